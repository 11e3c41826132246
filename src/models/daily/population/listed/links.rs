//! Checking a link file's rows against the firms.

use std::collections::{HashMap, HashSet};

use ebbtide_components::network::ContractKind;

use super::direction::{Direction, LinkRows};
use super::link_file::{LinkFile, List, Shape};
use super::link_kinds::Kinds;
use super::totals::{says_total, totals_row};
use super::{ListedLink, ListedLinks, ROUNDING, amount_fault, reading, report_all};
use crate::error::{Problem, suggest};
use crate::inputs::Inputs;
use crate::models::daily::population::Population;
use crate::models::daily::types::AgentType;
use crate::spreadsheet::{Findings, Rows, is_missing, quote};

/// The firms that links may name, and the links that are sound so far.
pub(super) struct Checker<'a> {
    ids: HashMap<&'a str, u32>,
    population: &'a Population,
    pub kinds: Kinds<'a>,
    untyped: &'a HashSet<String>,
    /// Each with its row and column.
    links: Vec<(ListedLink, (u32, usize))>,
    pub problems: Findings,
    pub direction: Direction,
}

/// The two firms of a link, and the cell to blame if they cannot be linked.
pub(super) struct Ends {
    pub client: u32,
    pub hub: u32,
    pub at: (u32, usize),
}

impl LinkFile {
    /// Reports every problem, and returns the sound links in order.
    pub(super) fn check(
        self,
        inputs: &Inputs,
        types: &[AgentType],
        population: &Population,
        untyped: &HashSet<String>,
    ) -> ListedLinks {
        let names = population.names.iter().map(String::as_str);
        let mut checker = Checker {
            ids: names.zip(0..).collect(),
            population,
            kinds: Kinds::new(population, types),
            untyped,
            links: Vec::new(),
            problems: self.rows.problems.fresh(),
            direction: self.direction,
        };
        let mut in_matrix = Vec::new();
        match &self.shape {
            Shape::Matrix(matrix) => in_matrix = checker.matrix(matrix, &self),
            Shape::List(list) => {
                let mut list = *list;
                let pairs = (0..self.rows.numbers.len()).filter_map(|index| {
                    let text = |column: usize| self.rows.columns[column].texts.get(index);
                    let kind = list.kind.and_then(|it| checker.kinds.named(text(it)));
                    Some((
                        checker.find(text(list.client))?,
                        checker.find(text(list.hub))?,
                        kind,
                    ))
                });
                checker.direction = self.direction.with_types(&checker.kinds, pairs);
                if checker.direction == Direction::Stated(LinkRows::Hubs) {
                    (list.client, list.hub) = (list.hub, list.client);
                }
                for index in 0..self.rows.numbers.len() {
                    checker.row(list, &self.rows, index);
                }
            }
        }
        if self.rows.numbers.is_empty() && checker.kinds.would_draw() {
            let cause = "the file has no rows, so every firm's links are drawn at random";
            let fix = "add a row for each link, or remove `population.links`";
            inputs.warn(Problem::new(&self.label, cause, fix));
        }
        in_matrix.sort_unstable();
        let mut links = checker.links.iter().map(|it| &it.0);
        let example = links.clone().find(|it| it.exposure > 0.0).or(links.next());
        let example =
            example.map(|it| reading::of_link(it, &population.names, &population.contracts));
        inputs.show_reading(
            Vec::from_iter(
                [self.reading]
                    .into_iter()
                    .chain(example.iter().map(|it| format!("For example, {it}."))),
            )
            .join(" "),
        );
        let (rows, is_guess) = match checker.direction {
            Direction::Stated(rows) => (rows, false),
            Direction::Guessed(rows) => (rows, true),
            Direction::Open => (LinkRows::Clients, false),
        };
        let reversal = match self.shape {
            Shape::List(list) if list.has_roles => "swap the headers of the two ends".into(),
            _ => format!("set `population.links_rows` to {:?}", rows.other()),
        };
        let guess = example.filter(|_| is_guess).map(|example| {
            let cause = format!(
                "the header does not say which firm is the lender, and it is guessed that {example}"
            );
            let fix =
                format!("if it is the other way round, {reversal}; if not, set it to {rows:?}");
            Problem::new(
                format!("{}, row {}", self.label, self.header_row),
                cause,
                fix,
            )
        });
        ListedLinks {
            links: checker.finish(inputs),
            in_matrix,
            reversal,
            guess,
        }
    }
}

impl Checker<'_> {
    pub(super) fn find(&self, name: &str) -> Option<u32> {
        self.ids.get(name).copied()
    }

    pub(super) fn name(&self, firm: u32) -> &str {
        &self.population.names[firm as usize]
    }

    /// The firm that a cell names.
    pub(super) fn firm(&mut self, name: &str, at: (u32, usize)) -> Option<u32> {
        /// In a large population, only the names that sort nearby are compared.
        const NEARBY: usize = 5_000;
        let (id, names) = (self.find(name), &self.population.names);
        if id.is_none() && !self.untyped.contains(name) {
            self.problems.add("unknown firms", at, || {
                if name.is_empty() {
                    return (
                        "the cell is blank".into(),
                        "name a firm, or delete the row".into(),
                    );
                }
                let start = names.partition_point(|known| known.as_str() < name);
                let nearest = suggest(
                    name,
                    names[start.saturating_sub(NEARBY)..]
                        .iter()
                        .take(2 * NEARBY),
                );
                let fix =
                    format!("add the firm to the population, or delete the link. Or {nearest}");
                (format!("unknown firm {}", quote(name)), fix)
            });
        }
        id
    }

    fn row(&mut self, list: List, rows: &Rows, index: usize) {
        let row = rows.numbers[index];
        let text = |column: usize| rows.columns[column].texts.get(index);
        let ends = [list.client, list.hub].map(text);
        let is_sum = |column: usize| {
            // Only the last row is tried, so that a file of faulty rows costs one pass.
            let (last, others) = rows.columns[column].numbers.split_last()?;
            let sum = || others.iter().filter(|it| !it.is_nan()).sum::<f64>();
            (index == others.len() && index > 1 && (sum() / last - 1.0).abs() < ROUNDING)
                .then_some(())
        };
        let is_total = || {
            ends.contains(&"") && ends.into_iter().any(says_total)
                || list.exposure.and_then(is_sum).is_some()
        };
        if is_total() && ends.iter().all(|it| self.find(it).is_none()) {
            let describe = || totals_row(ends.into_iter().max().unwrap_or_default());
            return self
                .problems
                .add("rows of totals", (row, list.client), describe);
        }
        let [client, hub] = [list.client, list.hub].map(|it| self.firm(text(it), (row, it)));
        let column = list.kind.filter(|column| !is_missing(text(*column)));
        let stated = column.and_then(|column| self.kinds.named(text(column)));
        // A declared loan that is negative is owed by the hub, and a negative notional or position is short.
        let is_declared = stated.is_some_and(ContractKind::is_declared);
        let is_signed = is_declared || stated == Some(ContractKind::DERIVATIVE);
        let columns = [
            (list.exposure, is_signed),
            (list.limit, false),
            (list.margin, false),
        ];
        let amounts = columns.map(|(column, is_signed)| {
            let amount = column.map_or(f64::NAN, |column| rows.columns[column].numbers[index]);
            if let Some((column, fault)) = column.zip(amount_fault(amount, is_signed)) {
                self.problems
                    .add("impossible amounts", (row, column), || fault);
            }
            amount
        });

        if let (Some(column), None) = (column, stated) {
            return self.problems.add("unknown kinds", (row, column), || {
                let (typed, valid) = (text(column), self.kinds.listable().map(|it| it.1));
                (
                    format!("unknown kind {}", quote(typed)),
                    suggest(typed, valid),
                )
            });
        }
        let is_position = stated.is_some_and(|it| self.population.contracts.is_position(it));
        if let Some(column) = column.filter(|_| is_position && amounts[0].is_nan()) {
            let cause = format!(
                "the position of kind {} has no exposure",
                quote(text(column))
            );
            let fix = "give its signed amount, or 0";
            let at = (row, list.exposure.unwrap_or(column));
            return self.problems.add("blank positions", at, || (cause, fix));
        }
        let margin = list.margin.filter(|_| amounts[2] > 0.0);
        if let (Some(column), Some(kind)) = (margin, stated)
            && kind != ContractKind::DERIVATIVE
        {
            let name = &self.population.contracts[kind].name;
            let cause = format!("a link of kind `{name}` has no initial margin");
            let fix = "leave the cell blank, or make the kind `derivative`";
            return self
                .problems
                .add("margins with no use", (row, column), || (cause, fix));
        }
        let stated = stated.or(margin.map(|_| ContractKind::DERIVATIVE));
        if let Some((client, hub)) = client.zip(hub) {
            let at = (row, list.hub);
            let (client, hub) = if is_declared && !is_position && amounts[0] < 0.0 {
                (hub, client)
            } else {
                (client, hub)
            };
            self.add(Ends { client, hub, at }, stated, amounts);
        }
    }

    /// Adds a link if it can be. A blank exposure, limit or initial margin is NaN.
    pub(super) fn add(
        &mut self,
        ends: Ends,
        stated: Option<ContractKind>,
        [exposure, limit, margin]: [f64; 3],
    ) {
        let Ends { client, hub, at } = ends;
        if client == hub {
            let cause = format!("{} is linked to itself", quote(self.name(client)));
            let fix = "delete the link: a firm cannot link to itself";
            return self.problems.add("self-links", at, || (cause, fix));
        }
        let kind = stated.or_else(|| self.kinds.usual(client, hub));
        let Some(kind) = kind.filter(|kind| self.kinds.can_be_hub(hub, *kind)) else {
            let (role, fix) = self.kinds.refusal(client, hub, stated);
            let [client, hub] = [client, hub].map(|firm| quote(self.name(firm)));
            let cause = format!("{hub} cannot be the {role} of {client}");
            return self.problems.add("impossible links", at, || (cause, fix));
        };
        let limit = if limit.is_nan() { f64::INFINITY } else { limit };
        let link = ListedLink {
            client,
            hub,
            kind,
            exposure: exposure.abs(),
            is_short: exposure < 0.0,
            limit,
            margin: if kind == ContractKind::DERIVATIVE {
                margin
            } else {
                f64::NAN
            },
        };
        self.links.push((link, at));
    }

    fn finish(mut self, inputs: &Inputs) -> Vec<ListedLink> {
        let identity = |link: &ListedLink| (link.client, link.kind, link.hub);
        self.links
            .sort_unstable_by_key(|(link, at)| (identity(link), *at));
        for [(first, (first_row, _)), (link, at)] in self.links.array_windows() {
            if identity(first) == identity(link) {
                self.problems.add("duplicate links", *at, || {
                    let [client, hub] = [link.client, link.hub]
                        .map(|id| quote(&self.population.names[id as usize]));
                    let cause =
                        format!("duplicate link: row {first_row} also links {client} to {hub}");
                    (cause, "keep one row, with the sum of the exposures")
                });
            }
        }
        report_all(inputs, self.problems);
        self.links.into_iter().map(|(link, _)| link).collect()
    }
}
