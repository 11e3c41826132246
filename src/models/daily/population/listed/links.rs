//! Checking a link file's rows against the firms.

use std::collections::{HashMap, HashSet};

use ebbtide_components::network::ContractKind;

use super::direction::{Direction, LinkRows};
use super::link_file::LinkFile;
use super::link_kinds::Kinds;
use super::table::Table;
use super::totals::{self, says_total, totals_row};
use super::{ListedLink, ListedLinks, amount_fault, reading, report_all};
use crate::error::{Problem, suggest};
use crate::inputs::Inputs;
use crate::models::daily::population::Population;
use crate::models::daily::types::AgentType;
use crate::spreadsheet::{Findings, is_missing, quote};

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
            problems: self.table.findings(),
            direction: self.direction,
        };
        let mut in_matrix = Vec::new();
        match self.is_matrix {
            true => in_matrix.extend(checker.matrix(&self).into_iter().flatten()),
            false => checker.list(&self.table),
        }
        in_matrix.sort_unstable();
        if self.table.rows() == 0 && checker.kinds.would_draw() {
            let cause = "the file has no rows, so every firm's links are drawn at random";
            let fix = "add a row for each link, or remove `population.links`";
            inputs.warn(Problem::new(&self.table.label, cause, fix));
        }
        let rows = checker.direction.rows().unwrap_or(LinkRows::Clients);
        let reversal = match checker.direction {
            Direction::Headed => "swap the headers of the two ends".into(),
            _ => format!("set `population.links_rows` to {:?}", rows.other()),
        };
        let (mut reading, mut guess) = (self.reading, None);
        let mut links = checker.links.iter().map(|it| &it.0);
        if let Some(link) = links.clone().find(|it| it.exposure > 0.0).or(links.next()) {
            let words = reading::of_link(link, &population.names, &population.contracts);
            reading += &format!(" For example, {words}.");
            let place = format!("{}, row {}", self.table.label, self.table.header_row);
            let cause = "the header does not say which firm is the lender, and it is guessed that";
            let fix =
                format!("if it is the other way round, {reversal}; if not, set it to {rows:?}");
            let is_guess = checker.direction == Direction::Guessed(rows);
            guess = is_guess.then(|| Problem::new(place, format!("{cause} {words}"), fix));
        }
        inputs.show_reading(reading);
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
                    let fix = "name a firm, or delete the row";
                    return ("the cell is blank".into(), fix.into());
                }
                let start = names.partition_point(|known| known.as_str() < name);
                let nearby = names[start.saturating_sub(NEARBY)..].iter();
                let hint = suggest(name, nearby.take(2 * NEARBY));
                let fix = format!("add the firm to the population, or delete the link. Or {hint}");
                (format!("unknown firm {}", quote(name)), fix)
            });
        }
        id
    }

    fn list(&mut self, table: &Table) {
        let pairs = (0..table.rows()).filter_map(|row| {
            let [first, second] = ["client", "hub"].map(|it| self.find(table.text(it, row)));
            let kind = Some(table.text("kind", row)).filter(|it| !it.is_empty());
            Some((first?, second?, kind.and_then(|it| self.kinds.named(it))))
        });
        self.direction = self.direction.with_types(&self.kinds, pairs);
        let rows = self.direction.rows().unwrap_or(LinkRows::Clients);
        let fields = <[_; 2]>::from(rows.order("client", "hub"));
        let mut sums = None;
        for row in 0..table.rows() {
            let names = fields.map(|it| table.text(it, row));
            let ends = names.map(|it| self.find(it));
            let find = || totals::find((table.rows(), 1), |it, _| table.number("exposure", it));
            let is_labelled = || names.contains(&"") && names.into_iter().any(says_total);
            let mut is_sum = || sums.get_or_insert_with(find).contains_key(&row);
            if ends == [None; 2] && (is_labelled() || is_sum()) {
                let (at, name) = (table.place("client", row), names[0].max(names[1]));
                self.problems.add("rows of totals", at, || totals_row(name));
                continue;
            }
            let mut firm = |end: usize| self.firm(names[end], table.place(fields[end], row));
            let ends = [0, 1].map(|it| ends[it].or_else(|| firm(it)));
            self.row(table, row, ends, table.place(fields[1], row));
        }
    }

    /// `at` is the hub's cell.
    fn row(&mut self, table: &Table, row: usize, ends: [Option<u32>; 2], at: (u32, usize)) {
        let typed = Some(table.text("kind", row)).filter(|it| !is_missing(it));
        let stated = typed.and_then(|it| self.kinds.named(it));
        // A declared loan that is negative is owed by the hub, and a negative notional or position is short.
        let is_declared = stated.is_some_and(ContractKind::is_declared);
        let is_signed = is_declared || stated == Some(ContractKind::DERIVATIVE);
        let mut refuse = |kind, field, (cause, fix): (String, &str)| {
            let at = table.place(field, row);
            self.problems.add(kind, at, || (cause, fix));
        };
        let amounts = ["exposure", "limit", "initial_margin"].map(|field| {
            let amount = table.number(field, row);
            if let Some(fault) = amount_fault(amount, is_signed && field == "exposure") {
                refuse("impossible amounts", field, fault);
            }
            amount
        });
        let (contracts, has_margin) = (&self.population.contracts, amounts[2] > 0.0);
        let is_position = stated.is_some_and(|it| contracts.is_position(it));
        match (typed, stated, ends) {
            (Some(typed), None, _) => {
                let cause = format!("unknown kind {}", quote(typed));
                let fix = suggest(typed, self.kinds.listable().map(|it| it.1));
                refuse("unknown kinds", "kind", (cause, &fix));
            }
            (Some(typed), ..) if is_position && amounts[0].is_nan() => {
                let cause = format!("the position of kind {} has no exposure", quote(typed));
                let fix = "give its signed amount, or 0";
                refuse("blank positions", "exposure", (cause, fix));
            }
            (_, Some(kind), _) if has_margin && kind != ContractKind::DERIVATIVE => {
                let name = &contracts[kind].name;
                let cause = format!("a link of kind `{name}` has no initial margin");
                let fix = "leave the cell blank, or make the kind `derivative`";
                refuse("margins with no use", "initial_margin", (cause, fix));
            }
            (.., [Some(client), Some(hub)]) => {
                let is_turned = is_declared && !is_position && amounts[0] < 0.0;
                let ends = if is_turned {
                    (hub, client)
                } else {
                    (client, hub)
                };
                let kind = stated.or(has_margin.then_some(ContractKind::DERIVATIVE));
                self.add(ends, at, kind, amounts);
            }
            _ => {}
        }
    }

    /// Adds a link if it can be. A blank exposure, limit or initial margin is NaN.
    pub(super) fn add(
        &mut self,
        (client, hub): (u32, u32),
        at: (u32, usize),
        stated: Option<ContractKind>,
        [exposure, limit, margin]: [f64; 3],
    ) {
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
        let is_derivative = kind == ContractKind::DERIVATIVE;
        let link = ListedLink {
            client,
            hub,
            kind,
            exposure: exposure.abs(),
            is_short: exposure < 0.0,
            limit,
            margin: if is_derivative { margin } else { f64::NAN },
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
