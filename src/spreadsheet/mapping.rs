//! A table under a user's own headers, rewritten as one with just the fields and rows that the
//! scenario asks for. Its rows keep their numbers, and problems name the user's columns.

use std::borrow::Cow;

use indexmap::IndexMap;
use jiff::civil::Date;

use super::columns::unknown_value;
use super::formula::{Cells, Flaw, Formula};
use super::grid::{Grid, number_cell, untagged};
use super::marks::is_unknown;
use super::readings::{Reading, Way};
use super::search::{Header, Lack, Layout, filled};
use super::{
    DateOrder, Findings, Kind, Options, Rows, Sheet, Unit, dates, is_date, plain_name, quote,
    split_unit,
};
use crate::error::{Problem, suggest};

const SYNTAX: &str = "write a header, or a formula such as `([Loans, net] + Bonds) / 1000`, \
    with any text in single quotes";

/// What a scenario says about a table's own columns and rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Mapping {
    /// The formula for each field. With none, the table's headers are the fields.
    pub columns: IndexMap<String, String>,
    /// The test that a row must pass.
    pub filter: Option<String>,
}

/// A formula for each field, and the test.
type Formulas = (Vec<Formula>, Option<Formula>);

impl Options {
    fn key_of(&self, option: &str) -> String {
        format!("`{}{option}`", self.key_prefix.unwrap_or_default())
    }

    /// Each formula, with the cause and the fix if it does not fit these headers. The test is last.
    fn each_formula(
        &self,
        headers: &[String],
    ) -> impl Iterator<Item = Result<Formula, (String, String)>> {
        let Mapping { columns, filter } = &self.mapping;
        let fields = columns
            .iter()
            .map(|(field, text)| (format!("columns.{field}"), text, false));
        let all = fields.chain(filter.iter().map(|text| ("where".into(), text, true)));
        all.map(move |(option, text, is_test)| {
            let fault = |cause: &str, fix: &str| (format!("{} {cause}", self.key_of(&option)), fix.to_owned());
            match Formula::parse(text, headers) {
                Ok(formula) if formula.is_test() == is_test => Ok(formula),
                Ok(_) if is_test => Err(fault("compares nothing", "write a test, such as `Quarter = '2022Q4'`")),
                Ok(_) => Err(fault("is a comparison", SYNTAX)),
                Err(Flaw::Other(cause)) => Err(fault(&format!("is {}, which {cause}", quote(text)), SYNTAX)),
                Err(Flaw::NoColumn(name)) => {
                    let fix = format!(
                        "put a header with spaces or signs in [square brackets], and text in single quotes. Or {}",
                        suggest(if text.contains(['[', '`']) || is_test { &name } else { text }, filled(headers))
                    );
                    Err(fault(&format!("names {}, and there is no such column", quote(&name)), &fix))
                }
            }
        })
    }

    fn formulas(&self, headers: &[String]) -> Result<Formulas, (String, String)> {
        let mut fields = self.each_formula(headers).collect::<Result<Vec<_>, _>>()?;
        let test = fields.pop_if(|it| it.is_test());
        Ok((fields, test))
    }

    /// The first row that has every column which the formulas name.
    pub(super) fn find_mapped_header(&self, rows: &[Vec<String>]) -> Option<Header> {
        let fits = |row: &Vec<String>| filled(row).next().is_some() && self.formulas(row).is_ok();
        rows.iter().position(fits).map(Header::at)
    }

    /// The first flaw in the row that fits most formulas, or else in the fullest.
    pub(super) fn explain_mapping(&self, rows: &[Vec<String>]) -> Lack {
        let fit = |row: &usize| {
            (
                self.each_formula(&rows[*row]).flatten().count(),
                filled(&rows[*row]).count(),
            )
        };
        let row = (0..rows.len()).rev().max_by_key(fit).unwrap_or(0);
        let flaw = rows.get(row).and_then(|it| self.formulas(it).err());
        let (cause, fix) =
            flaw.unwrap_or_else(|| ("the table has no header".into(), "add one".into()));
        Lack { row, cause, fix }
    }
}

/// One row of the user's table.
struct Row<'a> {
    number: u32,
    cells: &'a [Cow<'a, str>],
    /// The columns that are read as numbers, and this row's position in them.
    read: (&'a Rows, usize),
    /// For each column, whether its dates have the day first, if that is known.
    date_orders: &'a [Option<Way>],
    warnings: &'a mut Findings,
    /// The blank cells that have been warned of.
    blanks: Vec<usize>,
}

impl Row<'_> {
    /// A formula came out blank. That is easy to miss if some of its cells are filled.
    fn warn_of_blank(&mut self, formula: &Formula, field: &str) {
        let columns = formula.numeric_columns().into_iter();
        let (blank, filled): (Vec<_>, Vec<_>) = columns.partition(|it| self.text(*it).is_empty());
        for column in blank {
            if !filled.is_empty() && !self.blanks.contains(&column) {
                self.blanks.push(column);
                let cause = format!("the cell is blank, so {} is blank too", quote(field));
                let describe = || (cause, "fill it in, or leave its row out with `where`");
                (self.warnings).add("blank cells in formulas", (self.number, column), describe);
            }
        }
    }
}

/// A column if the fault is in one, the cause and the fix.
type Fault = (Option<usize>, String, &'static str);

impl Cells for Row<'_> {
    type Fault = Fault;

    fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |it| untagged(it))
    }

    fn number(&mut self, column: usize) -> Result<f64, Fault> {
        let (cells, position) = (&self.read.0.columns[column], self.read.1);
        if let Ok(at) = cells.faults.binary_search_by_key(&position, |it| it.0) {
            let fix = "mend the cell, or leave its row out with `where`; in a formula, a date needs single quotes";
            return Err((Some(column), cells.faults[at].1.1.clone(), fix));
        }
        let (text, at) = (self.text(column), (self.number, column));
        if is_unknown(text) {
            let (kind, cause, fix) = unknown_value(text);
            self.warnings.add(kind, at, || (cause, fix));
        } else if text.contains('%') {
            let value = cells.numbers[position];
            let cause = format!("{} counts as {value} in a formula", quote(text));
            let fix = "check that the formula divides by 100 where it needs a share";
            self.warnings.add("percentages", at, || (cause, fix));
        }
        Ok(cells.numbers[position])
    }

    fn date(&self, column: usize) -> Result<Option<Date>, Fault> {
        match (dates::parse(self.text(column)), self.date_orders[column]) {
            (None, _) => Ok(None),
            (Some(Reading::Plain(date) | Reading::Only(_, date)), _)
            | (Some(Reading::Either(date, _)), Some(Way::First))
            | (Some(Reading::Either(_, date)), Some(Way::Second)) => Ok(Some(date)),
            (Some(Reading::Either(..)), None) => {
                let cause =
                    "could be day first or month first, and its column does not settle that";
                let cause = format!("{} {cause}", quote(self.text(column)));
                let fix = "compare it with `=` to the same text, or write the column as 2022-12-31";
                Err((Some(column), cause, fix))
            }
        }
    }

    fn division_by_zero(&self) -> Fault {
        let fix = "leave the row out with `where`";
        (None, "divides by zero".into(), fix)
    }
}

impl Sheet<'_> {
    /// A field's header, with the unit of the columns that it comes from unless it states its own.
    fn header_of(&self, field: &str, formula: &Formula) -> Result<String, Problem> {
        let sources = match formula {
            Formula::Column(column) => vec![*column],
            other => other.numeric_columns(),
        };
        let unit_of = |column: &usize| {
            let header = &self.headers[*column];
            let (name, unit) = split_unit(header)?;
            let text = header[name.len()..].trim_matches([' ', '_', ',', '.', '(', ')']);
            Some((text, unit))
        };
        let units = Vec::from_iter(sources.iter().map(unit_of));
        let known = units.iter().flatten().map(|it| it.1);
        let scaled = known.filter(|it| it.scale.is_some() || it.currency.is_some());
        let scales = Vec::from_iter(scaled.map(|it| it.scale));
        let stated = split_unit(field).filter(|_| field.ends_with([')', ']']));
        let key = self.options.key_of(&format!("columns.{field}"));
        let mut all = scales.iter().copied().chain(stated.map(|it| it.1.scale));
        if formula.is_sum() && !scales.is_empty() && all.any(|it| it != scales[0]) {
            let fix = "multiply each column into one unit, and state that unit in the field's name";
            return Err(self.problem(format!("{key} mixes units"), fix));
        }
        let is_shared = |unit| units.iter().all(|it| it.map(|it| it.1) == Some(unit));
        match units.iter().flatten().next() {
            _ if stated.is_some() => Ok(field.into()),
            Some((text, it)) if formula.is_sum() && is_shared(*it) => {
                Ok(format!("{field} ({text})"))
            }
            _ if !scales.is_empty() => {
                let cause =
                    "works on columns that state a unit, and the unit of its result is not clear";
                let fix = format!("state it in the field's name, as in \"{field} (millions)\"");
                Err(self.problem(format!("{key} {cause}"), fix))
            }
            _ => Ok(field.into()),
        }
    }

    /// Applies the mapping in its options. The fields follow the table's own columns, which are
    /// left blank, so that no title above one of those seems to be a field's.
    pub(super) fn map(&mut self, layout: &Layout) -> Result<(), Problem> {
        let (options, width) = (self.options, self.headers.len());
        let formulas = options.formulas(&self.headers);
        let (fields, test) = formulas.map_err(|(cause, fix)| self.problem(cause, fix))?;
        let mut headers = self.headers.clone();
        if !fields.is_empty() {
            headers.fill(String::new());
        }
        for (field, formula) in options.mapping.columns.keys().zip(&fields) {
            headers.push(self.header_of(field, formula)?);
        }
        let top = [headers];
        if !fields.is_empty() && layout.finders.iter().all(|it| it(&top).is_none()) {
            let Lack { cause, fix, .. } = (layout.explain)(&top);
            let key = options.key_of("columns");
            return Err(self.problem(format!("with the fields that {key} gives, {cause}"), fix));
        }
        let grid = self.mapped_rows(&top[0], (&fields, test.as_ref()))?;
        self.replace_text(grid)?;
        let formulas = options.mapping.columns.values();
        self.sources = (width..)
            .zip(formulas.map(|it| plain_name(it).into()))
            .collect();
        Ok(())
    }

    /// For each column that a test compares as dates, the order that its cells or the options show.
    fn date_orders(&self, test: Option<&Formula>) -> Result<Vec<Option<Way>>, Problem> {
        let mut columns = test.map(Formula::text_columns).unwrap_or_default();
        columns.retain(|it| self.sample_of(*it).any(is_date));
        let mut orders = vec![self.options.dates.map(DateOrder::way); self.headers.len()];
        if !columns.is_empty() {
            self.scan(|_, cells| {
                for column in &columns {
                    if let Some(Reading::Only(way, _)) =
                        cells.get(*column).and_then(|it| dates::parse(untagged(it)))
                    {
                        orders[*column] = Some(way);
                    }
                }
                Ok(())
            })?;
        }
        Ok(orders)
    }

    fn mapped_rows(
        &mut self,
        headers: &[String],
        (fields, test): (&[Formula], Option<&Formula>),
    ) -> Result<Grid, Problem> {
        let (width, mut kinds) = (self.headers.len(), vec![Kind::Skipped; self.headers.len()]);
        let numeric = fields.iter().chain(test).flat_map(Formula::numeric_columns);
        numeric.for_each(|column| kinds[column] = Kind::Observation);
        let copied = |column| {
            fields.is_empty()
                || fields
                    .iter()
                    .any(|it| matches!(it, Formula::Column(it) if *it == column))
        };
        let tested = test.map(Formula::text_columns).unwrap_or_default();
        let used = (0..width)
            .filter(|it| kinds[*it] != Kind::Skipped || copied(*it) || tested.contains(it));
        let (used, doubts) = (Vec::from_iter(used), std::mem::take(&mut self.doubts));
        // Reading the last column that is used brings the warning of rows that end before it.
        if let Some(last) = used.last().filter(|it| kinds[**it] == Kind::Skipped) {
            kinds[*last] = Kind::Copied;
        }
        let mut read = self.read(&kinds)?;
        if let Some(problem) = read.problems.take(|_| true).finish().into_iter().next() {
            return Err(problem);
        }
        let (mut grid, mut warnings) = (Grid::default(), self.findings());
        let mut put = |row: u32, column: usize, cell: &str| {
            let put = grid.put((row - 1, column as u32), cell);
            put.map_err(|cause| Problem::new(&self.label, cause, "cut the table"))
        };
        (headers.iter().enumerate())
            .try_for_each(|(column, it)| put(self.header_row, column, it))?;
        let (mut position, mut kept, date_orders) = (0, Vec::new(), &self.date_orders(test)?);
        let key_of = |option: &str| self.options.key_of(option);
        self.scan(|number, cells| {
            if read.numbers.get(position) != Some(&number) {
                return Ok(());
            }
            let row = &mut Row {
                number,
                cells,
                read: (&read, position),
                date_orders,
                warnings: &mut warnings,
                blanks: Vec::new(),
            };
            position += 1;
            let problem = |option: &str, (column, cause, fix): Fault| {
                let (place, key) = (format!("{}, row {number}", self.label), key_of(option));
                let Some(header) = column.map(|it| quote(&self.headers[it])) else {
                    return Problem::new(place, format!("{key} {cause}"), fix);
                };
                let place = format!("{place}, column {header}");
                Problem::new(place, format!("{cause}, and {key} reads it"), fix)
            };
            // A row of units below the header is passed on as it is, for the table's reader to find.
            let is_unit = |it: &str| it.is_empty() || Unit::parse(it).is_some();
            let are_units =
                position == 1 && !fields.is_empty() && cells.iter().all(|it| is_unit(untagged(it)));
            if !are_units {
                let holds = test.map_or(Ok(true), |it| it.holds(row));
                if !holds.map_err(|it| problem("where", it))? {
                    return Ok(());
                }
                kept.push(number);
            }
            for (column, cell) in cells.iter().enumerate().filter(|_| fields.is_empty()) {
                put(number, column, cell)?;
            }
            let names = self.options.mapping.columns.keys();
            for ((field, name), column) in fields.iter().zip(names).zip(width..) {
                let problem = |fault| problem(&format!("columns.{name}"), fault);
                let is_blank = |column: &usize| row.text(*column).is_empty();
                let cell: Cow<str> = match field {
                    Formula::Column(column) => cells.get(*column).map_or("", |it| it).into(),
                    _ if are_units && field.numeric_columns().iter().all(is_blank) => continue,
                    _ if are_units => {
                        let cause = "works on a column whose unit is in this row";
                        let fix = "delete the row, and state the unit in the field's name";
                        return Err(problem((None, cause.into(), fix)));
                    }
                    Formula::Text(text) => text.into(),
                    _ => match field.number(row).map_err(problem)? {
                        value if value.is_nan() => {
                            row.warn_of_blank(field, name);
                            continue;
                        }
                        value => number_cell(value, false).into(),
                    },
                };
                put(number, column, &cell)?;
            }
            Ok(())
        })?;
        if kept.is_empty() && position > 0 {
            let cause = format!("{} keeps none of the {position} rows", key_of("where"));
            let fix = "check it against the file: text must match in full, and in letter case";
            return Err(Problem::new(&self.label, cause, fix));
        }
        let doubts = doubts.warnings(&self.label, (&kept, &used), grid.text.split(['\t', '\n']));
        self.warnings = [read.warnings, doubts, warnings.finish()].concat();
        Ok(grid)
    }
}
