//! The link file: a row for each client and hub.

use std::collections::{HashMap, HashSet};

use ebbtide_components::network::LinkKind;

use super::{ListedLink, amount_fault, headers, report_all, says_total, totals_row};
use crate::error::{Problem, suggest};
use crate::inputs::{FileRef, Inputs, MAX_FIRMS};
use crate::models::daily::population::{Population, Spec};
use crate::models::daily::types::AgentType;
use crate::spreadsheet::{Kind, Layout, Options, Percent, Rows, Sheet, is_missing, key, quote};

/// Room for every firm to have its banks and its funds.
const MAX_LINKS: usize = 10 * MAX_FIRMS;
const CLIENT: &[&str] = &["client", "borrower", "from", "source"];
const HUB: &[&str] = &["hub", "lender", "to", "target"];
const OPTIONAL: [&str; 3] = ["kind", "exposure", "limit"];

/// A link file whose cells have been read, but not yet checked against the firms.
pub(super) struct LinkFile {
    pub label: String,
    rows: Rows,
    client: usize,
    hub: usize,
    kind: Option<usize>,
    exposure: Option<usize>,
    limit: Option<usize>,
}

/// The firms that links may name.
struct Directory<'a> {
    ids: HashMap<&'a str, u32>,
    population: &'a Population,
    types: &'a [AgentType],
    untyped: &'a HashSet<String>,
}

impl Directory<'_> {
    /// A no-break space, as pasting from a web page leaves, looks like any other and matches one.
    fn find(&self, name: &str) -> Option<u32> {
        let respaced = |from: char, to: &str| self.ids.get(name.replace(from, to).as_str());
        let exact = self.ids.get(name);
        exact
            .or_else(|| respaced('\u{a0}', " "))
            .or_else(|| respaced(' ', "\u{a0}"))
            .copied()
    }

    fn can_be_hub(&self, firm: u32, kind: LinkKind) -> bool {
        self.types[self.population.kind(firm as usize).index()].is_hub(kind)
    }

    /// What a hub is to a client, when the file does not say.
    fn usual_kind(&self, client: u32, hub: u32) -> Option<LinkKind> {
        let fits = |kind: &LinkKind| {
            let suits_client =
                *kind != LinkKind::MoneyFund || self.can_be_hub(client, LinkKind::Bank);
            suits_client && self.can_be_hub(hub, *kind)
        };
        LinkKind::ALL.into_iter().find(fits)
    }

    /// In a large population, only the names that sort nearby are compared.
    fn suggest(&self, typed: &str) -> String {
        const NEARBY: usize = 5_000;
        let names = &self.population.names;
        let start = names
            .partition_point(|name| name.as_str() < typed)
            .saturating_sub(NEARBY);
        let nearest = suggest(typed, names[start..].iter().take(2 * NEARBY));
        format!("add the firm to the population, or delete the link. Or {nearest}")
    }
}

impl LinkFile {
    pub(super) fn open(inputs: &Inputs, spec: &Spec, file: FileRef) -> Result<Self, Problem> {
        let ends = |row: &[String]| headers::find(row, CLIENT).zip(headers::find(row, HUB));
        let layout = Layout {
            find_header: &|rows| rows.iter().position(|row| ends(row).is_some()),
            needs: "a header with the columns `client` and `hub`",
            max_rows: MAX_LINKS,
        };
        let options = Options {
            decimal: spec.links_decimal,
            dates: None,
            sheet: spec.links_sheet.clone(),
            key_prefix: Some("population.links_"),
        };
        let file = inputs.file(file);
        let sheet = Sheet::open(&file.location.to_string(), &file.bytes, &options, &layout)?;
        let (client, hub) = ends(&sheet.headers).unwrap_or_default();
        let [kind, exposure, limit] = OPTIONAL.map(|name| headers::find(&sheet.headers, &[name]));
        let mut unknown = sheet.findings();
        let kinds = headers::kinds(inputs, &sheet, |column, header| match Some(column) {
            at if [Some(client), Some(hub), kind].contains(&at) => Kind::Text,
            at if [exposure, limit].contains(&at) => Kind::Number(Percent::Refused),
            _ => {
                let describe = || headers::unknown(header, suggest(header, OPTIONAL));
                unknown.add("unknown columns", (sheet.header_row, column), describe);
                Kind::Skipped
            }
        });
        report_all(inputs, unknown);
        let mut rows = sheet.read(&kinds)?;
        rows.warnings.drain(..).for_each(|it| inputs.warn(it));
        report_all(inputs, rows.problems.take(|_| true));
        let label = sheet.label;
        Ok(Self {
            label,
            rows,
            client,
            hub,
            kind,
            exposure,
            limit,
        })
    }

    /// Reports every problem, and returns the sound links in order.
    pub(super) fn check(
        mut self,
        inputs: &Inputs,
        types: &[AgentType],
        population: &Population,
        untyped: &HashSet<String>,
    ) -> Vec<ListedLink> {
        let ids = population
            .names
            .iter()
            .map(String::as_str)
            .zip(0..)
            .collect();
        let firms = Directory {
            ids,
            population,
            types,
            untyped,
        };
        let links = (0..self.rows.numbers.len())
            .filter_map(|index| Some((self.link(index, &firms)?, self.rows.numbers[index])));
        let mut links: Vec<_> = links.collect();
        let identity = |link: &ListedLink| (link.client, link.kind, link.hub);
        links.sort_unstable_by_key(|(link, row)| (identity(link), *row));
        for [(first, first_row), (link, row)] in links.array_windows() {
            if identity(first) == identity(link) {
                self.rows
                    .problems
                    .add("duplicate links", (*row, self.hub), || {
                        let [client, hub] =
                            [link.client, link.hub].map(|id| quote(&population.names[id as usize]));
                        let cause =
                            format!("duplicate link: row {first_row} also links {client} to {hub}");
                        (cause, "keep one row, with the sum of the exposures")
                    });
            }
        }
        report_all(inputs, self.rows.problems);
        links.into_iter().map(|(link, _)| link).collect()
    }

    fn link(&mut self, index: usize, firms: &Directory) -> Option<ListedLink> {
        let row = self.rows.numbers[index];
        let Rows {
            columns, problems, ..
        } = &mut self.rows;
        let text = |column: usize| columns[column].texts.get(index);
        let (client_name, hub_name) = (text(self.client), text(self.hub));
        if says_total(client_name) && hub_name.is_empty() {
            problems.add("rows of totals", (row, self.client), || {
                totals_row(client_name)
            });
            return None;
        }
        let [client, hub] = [self.client, self.hub].map(|column| {
            let name = text(column);
            let id = firms.find(name);
            if id.is_none() && !firms.untyped.contains(name) {
                problems.add("unknown firms", (row, column), || match name {
                    "" => (
                        "the cell is blank".into(),
                        "name a firm, or delete the row".into(),
                    ),
                    _ => (format!("unknown firm {}", quote(name)), firms.suggest(name)),
                });
            }
            id
        });
        let [exposure, limit] = [self.exposure, self.limit].map(|column| {
            let amount = column.map_or(f64::NAN, |column| columns[column].numbers[index]);
            if let Some((column, fault)) = column.zip(amount_fault(amount, false)) {
                problems.add("impossible amounts", (row, column), || fault);
            }
            amount
        });
        let typed = self.kind.map(|column| (column, text(column)));
        let stated = match typed.filter(|(_, typed)| !is_missing(typed)) {
            None => None,
            Some((column, typed)) => {
                let kind = kind_named(typed);
                if kind.is_none() {
                    problems.add("unknown kinds", (row, column), || {
                        let valid = LinkKind::ALL.map(LinkKind::name);
                        (
                            format!("unknown kind {}", quote(typed)),
                            suggest(typed, valid),
                        )
                    });
                }
                Some(kind?)
            }
        };

        let (client, hub) = client.zip(hub)?;
        let kind = stated.or_else(|| firms.usual_kind(client, hub));
        let Some(kind) = kind.filter(|kind| client != hub && firms.can_be_hub(hub, *kind)) else {
            problems.add("impossible links", (row, self.hub), || {
                let role = stated.map_or("bank or fund", LinkKind::name);
                let fix = match firms.usual_kind(hub, client) {
                    _ if client == hub => "delete the row: a firm cannot link to itself",
                    Some(_) => "swap the two names: the bank or fund goes in this column",
                    None => "name a firm whose type has a `RepoDesk`, or is `Redeemable`, to suit the kind",
                };
                (format!("{} cannot be the {role} of {}", quote(hub_name), quote(client_name)), fix)
            });
            return None;
        };
        let limit = if limit.is_nan() { f64::INFINITY } else { limit };
        Some(ListedLink {
            client,
            hub,
            kind,
            exposure,
            limit,
        })
    }
}

fn kind_named(typed: &str) -> Option<LinkKind> {
    let exact = LinkKind::ALL.into_iter().find(|kind| kind.name() == typed);
    exact.or_else(|| {
        LinkKind::ALL
            .into_iter()
            .find(|kind| key(kind.name()) == key(typed))
    })
}
