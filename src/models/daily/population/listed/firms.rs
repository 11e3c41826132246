//! The population file: a row for each firm.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::mem::take;

use ebbtide_components::{LineId, Side, TypeId};

use super::overrides::{self, Override};
use super::{ListedFirms, amount_fault, doubts, headers, report_all, says_total, totals_row};
use crate::error::{Problem, suggest};
use crate::inputs::{FileRef, Inputs, MAX_FIRMS};
use crate::models::daily::population::Spec;
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::Vocabulary;
use crate::spreadsheet::{Findings, Kind, Layout, Options, Percent, Sheet, Texts, key, quote};

/// A population file whose cells have been read, but not yet checked against the types.
pub(super) struct FirmFile {
    pub label: String,
    pub header_row: u32,
    /// Each firm's row in the file.
    pub rows: Vec<u32>,
    pub names: Texts,
    type_names: Texts,
    /// Complete but for names and types.
    pub firms: ListedFirms,
    pub columns: Columns,
    pub overrides: Vec<Override>,
    pub problems: Findings,
    /// A cell that could not be read looks blank, and must not be blamed for that too.
    has_faulty_cells: bool,
}

/// Positions in the file.
pub(super) struct Columns {
    pub name: usize,
    kind: usize,
    pub size: Option<usize>,
    /// In the order of [`ListedFirms::lines`].
    pub lines: Vec<usize>,
}

/// The position of the name that is typed, whatever its letter case and spacing.
fn lookup<'a>(typed: &str, mut names: impl Iterator<Item = &'a String> + Clone) -> Option<usize> {
    let exact = names.clone().position(|name| name == typed);
    exact.or_else(|| {
        let typed = key(typed);
        names.position(|name| key(name) == typed)
    })
}

impl FirmFile {
    pub(super) fn open(
        inputs: &Inputs,
        names: &Vocabulary,
        spec: &Spec,
        file: FileRef,
    ) -> Result<Self, Problem> {
        let required =
            |row: &[String]| headers::find(row, &["name"]).zip(headers::find(row, &["type"]));
        let layout = Layout {
            find_header: &|rows| rows.iter().position(|row| required(row).is_some()),
            needs: "a header with the columns `name` and `type`",
            max_rows: MAX_FIRMS,
        };
        let options = Options {
            decimal: spec.decimal,
            dates: None,
            sheet: spec.sheet.clone(),
            key_prefix: Some("population."),
        };
        let file = inputs.file(file);
        let sheet = Sheet::open(&file.location.to_string(), &file.bytes, &options, &layout)?;
        let (name, kind) = required(&sheet.headers).unwrap_or_default();
        let size = headers::find(&sheet.headers, &["size"]);
        let (mut lines, mut overrides): (Vec<(LineId, usize)>, _) = (Vec::new(), Vec::new());
        let kinds = headers::kinds(inputs, &sheet, |column, header| {
            if column == name || column == kind {
                return Kind::Text;
            }
            match lookup(header, names.lines.keys()) {
                _ if Some(column) == size => {}
                Some(line) => lines.push((names.lines[line], column)),
                None => {
                    let header = header.to_owned();
                    let percent = overrides::percent_in(&header);
                    overrides.push(Override { header, column });
                    return Kind::Number(percent);
                }
            }
            Kind::Number(Percent::Refused)
        });

        let mut rows = sheet.read(&kinds)?;
        rows.warnings.into_iter().for_each(|it| inputs.warn(it));
        let has_faulty_cells = !rows.problems.is_empty();
        // Text under a header that turns out to be unknown is not worth a problem of its own.
        let is_override = |column| overrides.iter().any(|it| it.column == column);
        report_all(inputs, rows.problems.take(|column| !is_override(column)));
        let mut numbers = |column: usize| take(&mut rows.columns[column].numbers);
        let firms = ListedFirms {
            sizes: size.map(&mut numbers).unwrap_or_default(),
            lines: lines
                .iter()
                .map(|(line, at)| (*line, numbers(*at)))
                .collect(),
            overrides: overrides.iter().map(|it| numbers(it.column)).collect(),
            ..ListedFirms::default()
        };
        let lines = lines.into_iter().map(|(_, column)| column).collect();
        Ok(Self {
            header_row: sheet.header_row,
            label: sheet.label,
            rows: rows.numbers,
            names: take(&mut rows.columns[name].texts),
            type_names: take(&mut rows.columns[kind].texts),
            firms,
            columns: Columns {
                name,
                kind,
                size,
                lines,
            },
            overrides,
            problems: rows.problems,
            has_faulty_cells,
        })
    }

    /// Reports every problem, and returns the firms that have a name and a type.
    pub(super) fn check(
        mut self,
        inputs: &Inputs,
        (names, types): (&Vocabulary, &[AgentType]),
        drawn: &[String],
        untyped: &mut HashSet<String>,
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
        self.check_names(drawn, &mut kinds);
        self.has_faulty_cells |= !self.check_overrides(names, types, &kinds);
        self.check_amounts(types, &kinds);
        if self.problems.is_empty() && !self.has_faulty_cells {
            let found = doubts::about_firms(&self, names, types, &kinds);
            found.finish().into_iter().for_each(|it| inputs.warn(it));
        }
        report_all(inputs, self.problems);

        let mut firms = self.firms;
        let kept = kinds.iter().enumerate().filter(|(_, kind)| kind.is_some());
        firms.names = kept.map(|(firm, _)| self.names.get(firm).into()).collect();
        firms.kinds = kinds.into_iter().flatten().collect();
        if firms.kinds.len() < self.rows.len() {
            // The numbers no longer line up with the firms, and there will be no run.
            (firms.sizes, firms.lines, firms.overrides) = Default::default();
        }
        firms
    }

    /// Each row's type, or `None` if the row is not a firm of a known type.
    fn kinds(&mut self, names: &Vocabulary, untyped: &mut HashSet<String>) -> Vec<Option<TypeId>> {
        let mut known = HashMap::new();
        let mut kinds = Vec::with_capacity(self.rows.len());
        for (firm, &row) in self.rows.iter().enumerate() {
            let (name, typed) = (self.names.get(firm), self.type_names.get(firm));
            let find = || lookup(typed, names.types.iter()).map(TypeId::new);
            let kind = *known.entry(typed).or_insert_with(find);
            let (at_name, at_type) = ((row, self.columns.name), (row, self.columns.kind));
            let problems = &mut self.problems;
            kinds.push(match kind {
                _ if says_total(name) && (kind.is_none() || is_sum(&self.firms, firm)) => {
                    problems.add("rows of totals", at_name, || totals_row(name));
                    None
                }
                None if says_total(typed) => {
                    problems.add("rows of totals", at_type, || totals_row(typed));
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

    fn check_names(&mut self, drawn: &[String], kinds: &mut [Option<TypeId>]) {
        let mut rows: HashMap<&str, Option<u32>> = HashMap::with_capacity(self.rows.len());
        rows.extend(drawn.iter().map(|name| (name.as_str(), None)));
        for (firm, &row) in self.rows.iter().enumerate() {
            let name = self.names.get(firm);
            match rows.entry(name) {
                Entry::Vacant(entry) => drop(entry.insert(Some(row))),
                Entry::Occupied(_) if name.is_empty() => {}
                Entry::Occupied(entry) => {
                    kinds[firm] = None;
                    self.problems
                        .add("duplicate names", (row, self.columns.name), || {
                            let other = entry.get().map(|row| format!("the firm in row {row}"));
                            let other = other.unwrap_or_else(|| "a drawn firm".into());
                            let cause = format!("duplicate name: {} is also {other}", quote(name));
                            (cause, "rename one of them, or delete the row")
                        });
                }
            }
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

/// Whether a row is the sum of two or more others. A firm may really be called Total.
fn is_sum(firms: &ListedFirms, firm: usize) -> bool {
    /// Checking costs a pass over the file, so rows far from its ends are taken for firms.
    const NEAR_END: usize = 100;
    let columns = firms
        .lines
        .iter()
        .map(|(_, cells)| cells)
        .chain([&firms.sizes]);
    let mut filled = columns
        .filter(|cells| cells.get(firm).is_some_and(|it| *it > 0.0))
        .peekable();
    filled.peek().is_some()
        && filled.all(|cells| {
            let total = || cells.iter().filter(|cell| !cell.is_nan()).sum::<f64>();
            cells.len() > 2
                && firm.min(cells.len() - firm) < NEAR_END
                && (total() / cells[firm] - 2.0).abs() < 1e-3
        })
}
