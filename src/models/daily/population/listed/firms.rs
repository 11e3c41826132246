//! Checking a population file's rows against the types.

use std::collections::{HashMap, HashSet};

use ebbtide_components::{LineId, Side, TypeId};
use rayon::prelude::*;

use super::firm_file::{FirmFile, lookup};
use super::totals::{self, says_total, sum_of_others, totals_row};
use super::{Holders, ListedFirms, amount_fault, firm_warnings, report_all, warn_all};
use crate::error::{Problem, suggest};
use crate::inputs::{Inputs, MAX_FIRMS};
use crate::models::daily::population::draw::map_firms;
use crate::models::daily::population::may_spread;
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::Vocabulary;
use crate::spreadsheet::{is_error, quote};

impl FirmFile {
    /// Reports every problem, and returns the firms that have a name and a type.
    pub(super) fn check(
        mut self,
        inputs: &Inputs,
        (names, types): (&Vocabulary, &[AgentType]),
        (drawn, untyped): (&[String], &mut HashSet<String>),
        holdings: (&[LineId], Option<&mut Holders>),
    ) -> ListedFirms {
        if self.rows.len() + drawn.len() > MAX_FIRMS {
            let cause = format!("has more listed and drawn firms than the limit of {MAX_FIRMS}");
            inputs.report(inputs.problem_at("population", &cause, "draw fewer"));
        }
        if self.rows.is_empty() {
            let fix = "add a row for each firm below the header";
            inputs.report(Problem::new(&self.label, "the file lists no firms", fix));
        }
        let mut kinds = self.kinds(names, untyped);
        let mut order = self.in_order_of_name();
        self.check_names(&order, drawn, &mut kinds);
        if !holdings.0.is_empty() {
            self.take_holdings(holdings, (names, types), &kinds);
        }
        self.check_totals(inputs, &kinds);
        self.has_faulty_cells |= !self.check_overrides(names, types, &kinds);
        self.check_amounts(types, &kinds);
        if self.problems.is_empty() && !self.has_faulty_cells {
            let found = firm_warnings::about_firms(&self, names, types, &kinds);
            warn_all(inputs, found);
        }
        report_all(inputs, self.problems);

        let mut firms = self.firms;
        order.retain(|(_, firm)| kinds[*firm as usize].is_some());
        let kept: Vec<u32>;
        (firms.names, kept) = order.into_iter().unzip();
        firms.kinds = kept.iter().filter_map(|it| kinds[*it as usize]).collect();
        if kept.len() < self.rows.len() {
            // The numbers no longer line up with the firms, and there will be no run.
            (firms.sizes, firms.lines, firms.overrides) = Default::default();
        }
        if !firms.portfolios.is_empty() {
            let own = |row: &u32| std::mem::take(&mut firms.portfolios[*row as usize]);
            firms.portfolios = kept.iter().map(own).collect();
        }
        let lines = firms.lines.iter_mut().map(|(_, cells)| cells);
        let columns = lines.chain(&mut firms.overrides).chain([&mut firms.sizes]);
        for cells in columns.filter(|cells| !cells.is_empty()) {
            *cells = map_firms(kept.len(), may_spread(kept.len()), |at| {
                cells[kept[at] as usize]
            });
        }
        firms
    }

    /// Each firm's name and its position in the file, sorted.
    fn in_order_of_name(&self) -> Vec<(String, u32)> {
        let firms = (0..self.rows.len()).map(|firm| (self.names.get(firm), firm as u32));
        let mut firms: Vec<_> = firms.collect();
        let parallel = may_spread(firms.len());
        match parallel {
            true => firms.par_sort_unstable(),
            false => firms.sort_unstable(),
        }
        map_firms(firms.len(), parallel, |at| {
            (firms[at].0.into(), firms[at].1)
        })
    }

    /// Each row's type, or `None` if the row is not a firm of a known type.
    fn kinds(&mut self, names: &Vocabulary, untyped: &mut HashSet<String>) -> Vec<Option<TypeId>> {
        let mut known = HashMap::new();
        let mut kinds = Vec::with_capacity(self.rows.len());
        for (firm, &row) in self.rows.iter().enumerate() {
            let name = self.names.get(firm);
            let typed = match &self.type_names {
                Some(listed) => listed.get(firm),
                None => &names.types[0],
            };
            let find = || lookup(typed, names.types.iter()).map(TypeId::new);
            let kind = *known.entry(typed).or_insert_with(find);
            let at_name = (row, self.columns.name);
            let at_type = (row, self.columns.kind.unwrap_or(self.columns.name));
            let problems = &mut self.problems;
            kinds.push(match kind {
                _ if says_total(name) && kind.is_none() => {
                    problems.add("rows of totals", at_name, || totals_row(name));
                    None
                }
                None if says_total(typed) => {
                    problems.add("rows of totals", at_type, || totals_row(typed));
                    None
                }
                _ if is_error(name) => {
                    let cause = format!("{} is a spreadsheet's error, not a name", quote(name));
                    problems.add("missing names", at_name, || (cause, "name the firm"));
                    None
                }
                _ if name.is_empty() => {
                    let fix = "name the firm, or delete the row if it holds totals or units";
                    problems.add("missing names", at_name, || ("the name is blank", fix));
                    None
                }
                None => {
                    untyped.insert(name.into());
                    problems.add("unknown types", at_type, || match typed {
                        "" => {
                            let fix = "give its type, or delete the row if it is not a firm";
                            (format!("{} has no type", quote(name)), fix.to_owned())
                        }
                        _ => (
                            format!("unknown type {}", quote(typed)),
                            suggest(typed, &names.types),
                        ),
                    });
                    None
                }
                kind => kind,
            });
        }
        kinds
    }

    fn check_totals(&mut self, inputs: &Inputs, kinds: &[Option<TypeId>]) {
        if self.sums_are_firms {
            return;
        }
        let lines = self.firms.lines.iter();
        let lines = lines.filter(|it| it.0.side() != Side::Notional);
        let lines = lines.map(|it| &it.1).chain([&self.firms.sizes]);
        let columns = Vec::from_iter(lines.filter(|it| !it.is_empty()));
        let found = totals::find((self.rows.len(), columns.len()), |row, column| {
            columns[column][row]
        });
        let mut warnings = self.problems.fresh();
        for (row, total) in found.into_iter().filter(|it| kinds[it.0].is_some()) {
            let (name, at) = (self.names.get(row), (self.rows[row], self.columns.name));
            let list = if total.is_certain || says_total(name) {
                &mut self.problems
            } else {
                &mut warnings
            };
            list.add("rows of totals", at, || sum_of_others(name, "row"));
        }
        warn_all(inputs, warnings);
    }

    fn check_names(
        &mut self,
        order: &[(String, u32)],
        drawn: &[String],
        kinds: &mut [Option<TypeId>],
    ) {
        let drawn: HashSet<_> = drawn.iter().collect();
        // Each firm whose name is taken, and the listed firm that has it, if a drawn one does not.
        let mut duplicates = Vec::new();
        for same in order.chunk_by(|a, b| a.0 == b.0) {
            let first = (!drawn.contains(&same[0].0)).then_some(same[0].1);
            let later = same[usize::from(first.is_some())..].iter();
            let named = later.filter(|(name, _)| !name.is_empty());
            duplicates.extend(named.map(|(name, firm)| (*firm, name, first)));
        }
        duplicates.sort_unstable();
        for (firm, name, first) in duplicates {
            kinds[firm as usize] = None;
            let at = (self.rows[firm as usize], self.columns.name);
            self.problems.add("duplicate names", at, || {
                let other = first.map(|it| format!("the firm in row {}", self.rows[it as usize]));
                let other = other.unwrap_or_else(|| "a drawn firm".into());
                let cause = format!("duplicate name: {} is also {other}", quote(name));
                (cause, "rename one of them, or delete the row")
            });
        }
    }

    fn check_amounts(&mut self, types: &[AgentType], kinds: &[Option<TypeId>]) {
        let Self {
            firms,
            columns,
            problems,
            rows,
            ..
        } = self;
        let lines = firms.lines.iter().zip(&columns.lines);
        let lines = lines.map(|((line, cells), at)| (*at, cells, line.side() == Side::Notional));
        let size = columns.size.map(|at| (at, &firms.sizes, false));
        for (column, cells, is_signed) in size.into_iter().chain(lines) {
            for (amount, row) in cells.iter().zip(&*rows) {
                if let Some(fault) = amount_fault(*amount, is_signed) {
                    problems.add("impossible amounts", (*row, column), || fault);
                }
            }
        }
        for (firm, kind) in kinds.iter().enumerate() {
            let Some(kind) = kind.filter(|_| !self.has_faulty_cells && !firms.has_sheet(firm))
            else {
                continue;
            };
            let has_size = firms.sizes.get(firm).is_some_and(|size| *size > 0.0);
            let fix = match (types[kind.index()].opening.is_some(), has_size) {
                (true, true) => continue,
                (true, false) => "fill in its lines, or give a `size` from which they are drawn",
                (false, _) => "fill in its lines: its type has no `BalanceSheet` to draw them from",
            };
            problems.add("firms with no amounts", (rows[firm], columns.name), || {
                (
                    format!("{} has no amount on any line", quote(self.names.get(firm))),
                    fix,
                )
            });
        }
    }
}
