//! Reading the table of holdings, and checking it against the lines of the firms that it names.

use ebbtide_components::security::Securities;
use ebbtide_components::{LineId, SecurityId, TypeId};
use ebbtide_systems::daily::internal::Portfolio;
use indexmap::IndexMap;

use super::firm_file::FirmFile;
use super::table::{Field, Table};
use super::{ROUNDING, amount_fault, report_all, totals, warn_all};
use crate::error::suggest;
use crate::inputs::Inputs;
use crate::models::daily::population::securities::Universe;
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::Vocabulary;
use crate::spreadsheet::{Findings, Options, quote};

pub(in crate::models::daily::population) const MAX_HOLDINGS: usize = 50_000_000;

const FIELDS: [(&[&str], Field); 3] = [
    (&["firm", "name", "holder", "fund"], Field::Text),
    (&["security"], Field::Text),
    (&["amount", "value"], Field::Amount),
];

/// The holdings of each firm that the file names.
pub(in crate::models::daily::population) struct Holders {
    /// With the cell that first names it. A firm is taken out when its own row is found.
    firms: IndexMap<String, ((u32, usize), Vec<Portfolio>)>,
    problems: Findings,
}

impl Holders {
    /// `Ok(None)` if there is no such file. An error has been reported.
    pub(in crate::models::daily::population) fn read(
        inputs: &Inputs,
        universe: Option<&Universe>,
    ) -> Result<Option<Self>, ()> {
        let found = universe.and_then(|it| Some((&it.spec, it.spec.holdings?, it.listed()?)));
        let Some((spec, file, securities)) = found else {
            return Ok(None);
        };
        let (decimal, sheet) = (spec.holdings_decimal, &spec.holdings_sheet);
        let mapping = (&spec.holdings_columns, &spec.holdings_where);
        let options = Options::of_keys("securities.holdings_", decimal, sheet, mapping);
        let table = Table::read(inputs, file, &options, (&FIELDS, 3), MAX_HOLDINGS).ok_or(())?;
        let mut warnings = table.findings();
        let mut holders = Self::of(&table, securities, &mut warnings);
        warn_all(inputs, warnings);
        report_all(inputs, holders.problems.take(|_| true));
        inputs.stop_if_problems().map_err(drop)?;
        Ok(Some(holders))
    }

    fn of(table: &Table, securities: &Securities, warnings: &mut Findings) -> Self {
        let mut problems = table.findings();
        // Each firm's first row, and the security in each of its rows.
        let mut by_firm = IndexMap::new();
        for row in 0..table.rows() {
            let (name, amount) = (table.text("security", row), table.number("amount", row));
            let firm = by_firm.entry(table.text("firm", row));
            let (_, rows) = firm.or_insert((row, Vec::new()));
            match securities.find(name) {
                Some(security) => rows.push((security, row as u32)),
                None => problems.add("unknown securities", table.place("security", row), || {
                    let hint = suggest(name, &securities.names);
                    let fix = format!("list it in `securities.file`. Or {hint}");
                    (format!("unknown security {}", quote(name)), fix)
                }),
            }
            let fault = match amount {
                _ if amount.is_nan() => Some((
                    "the amount is blank".into(),
                    "give its market value, or leave the row out",
                )),
                ..0.0 => Some((
                    format!("`{amount}` is negative"),
                    "a holding cannot be short: give it as a notional line",
                )),
                _ => amount_fault(amount, false),
            };
            if let Some(fault) = fault {
                problems.add("impossible amounts", table.place("amount", row), || fault);
            }
        }
        let firms = by_firm.into_iter().map(|(firm, (first, mut rows))| {
            rows.sort_unstable();
            for pair in rows.windows(2).filter(|it| it[0].0 == it[1].0) {
                let [earlier, at] =
                    [pair[0], pair[1]].map(|it| table.place("security", it.1 as usize));
                problems.add("repeated holdings", at, || {
                    let security = quote(&securities.names[pair[0].0.index()]);
                    let (firm, row) = (quote(firm), earlier.0);
                    let cause =
                        format!("{security} is repeated: {firm} also holds it in row {row}");
                    (cause, "add the two up, or keep one date")
                });
            }
            let amount = |it: &(SecurityId, u32)| table.number("amount", it.1 as usize);
            let line = |it: &(SecurityId, u32)| securities.list[it.0.index()].line;
            rows.retain(|it| amount(it) > 0.0);
            // A download that serves as both tables lists its total as a security.
            let whole: f64 = rows.iter().map(amount).sum();
            let is_total = |it: &(SecurityId, u32)| {
                totals::is_half(amount(it), whole, &securities.names[it.0.index()])
            };
            for row in rows.iter().filter(|it| rows.len() > 2 && is_total(it)) {
                let (name, at) = (
                    &securities.names[row.0.index()],
                    table.place("security", row.1 as usize),
                );
                let cause = format!(
                    "{} equals the firm's other holdings, like a row of totals",
                    quote(name)
                );
                let list = if totals::says_total(name) {
                    &mut problems
                } else {
                    &mut *warnings
                };
                list.add("rows of totals", at, || {
                    (cause, "if it is one, leave the row out")
                });
            }
            let portfolios = rows.chunk_by(|a, b| line(a) == line(b)).map(|rows| {
                let (ids, amounts) = (rows.iter().map(|it| it.0), rows.iter().map(amount));
                Portfolio::new(line(&rows[0]), ids.collect(), amounts.collect())
            });
            let at = table.place("firm", first);
            (firm.to_owned(), (at, portfolios.collect()))
        });
        Self {
            firms: firms.collect(),
            problems,
        }
    }

    /// Reports the firms that the population file has not claimed. `listed` are its names.
    pub(super) fn finish(mut self, inputs: &Inputs, listed: &[String]) {
        self.firms.sort_by(|_, a, _, b| a.0.cmp(&b.0));
        for (name, (at, _)) in &self.firms {
            self.problems.add("unknown firms", *at, || {
                let fix = format!("list it in `population.file`. Or {}", suggest(name, listed));
                (format!("{} is not a listed firm", quote(name)), fix)
            });
        }
        report_all(inputs, self.problems);
    }
}

impl FirmFile {
    /// Gives each firm its holdings, and each blank line their sum. A line that is filled must agree.
    pub(super) fn take_holdings(
        &mut self,
        (lines, mut holders): (&[LineId], Option<&mut Holders>),
        (names, types): (&Vocabulary, &[AgentType]),
        kinds: &[Option<TypeId>],
    ) {
        let (count, has_file) = (self.rows.len(), holders.is_some());
        let own = |firm: usize| Some(holders.as_mut()?.firms.swap_remove(self.names.get(firm))?.1);
        self.firms.portfolios = (0..count).map(own).map(Option::unwrap_or_default).collect();
        self.by_security = lines.to_vec();
        for line in lines {
            let known = self.firms.lines.iter().position(|it| it.0 == *line);
            let index = known.unwrap_or_else(|| {
                self.firms.lines.push((*line, vec![f64::NAN; count]));
                self.columns.lines.push(self.columns.name);
                self.firms.lines.len() - 1
            });
            for (firm, cell) in self.firms.lines[index].1.iter_mut().enumerate() {
                let mut own = self.firms.portfolios[firm].iter();
                let held = own.find(|it| it.line() == *line).map(Portfolio::value);
                let is_otherwise_priced =
                    kinds[firm].map(|it| &types[it.index()]).is_none_or(|kind| {
                        kind.behaviour.sensitivities.pricing(*line).is_some()
                            || !has_file && kind.holdings.contains_key(line)
                    });
                let (stated, sum) = (*cell, held.unwrap_or(0.0));
                if (stated - sum).abs() > ROUNDING * sum && (held.is_some() || !is_otherwise_priced)
                {
                    self.problems.add("lines that disagree with their holdings", (self.rows[firm], self.columns.lines[index]), || {
                        let (name, line) = (quote(self.names.get(firm)), names.line_name(*line));
                        let fix = match held {
                            Some(_) => "mend one of the two, or leave this cell blank to take their sum",
                            None => "list them in `securities.holdings`, or give its type `Sensitivities` for the line",
                        };
                        (format!("{name} has {stated} of `{line}`, and its holdings add up to {sum}"), fix)
                    });
                }
                *cell = held.unwrap_or(stated);
            }
        }
    }
}
