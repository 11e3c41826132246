//! Reading a table of firms, links, securities or holdings, once its columns are known.

use std::collections::HashMap;

use jiff::civil::Date;

use super::{headers, reading, report_all, scales};
use crate::error::{Problem, suggest};
use crate::inputs::{FileRef, Inputs};
use crate::spreadsheet::{
    Cells, Findings, Header, Kind, Lack, Layout, Options, Percent, Rows, Sheet, Unit, heads_index,
    is_missing, key, quote, shifted, split_unit,
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Field {
    Text,
    Date,
    Number,
    Percent,
    /// From 0 to 1, unless its cell or its header says that it is in percent.
    Share,
    /// It is turned into millions.
    Amount,
}

/// Each field's headers, the usual one first, and what it holds.
pub(super) type Fields = [(&'static [&'static str], Field)];

/// What a column is called here, what it holds, and the unit in its header.
pub(super) type Meaning<'a> = (&'a str, Field, Option<Unit>);

pub(super) struct Column {
    pub name: String,
    pub field: Field,
    pub unit: Option<Unit>,
    /// Its position in the file.
    pub at: usize,
    /// The power of ten that its amounts were in.
    pub scale: Option<i32>,
}

pub(super) struct Table {
    pub label: String,
    pub header_row: u32,
    pub rows: Rows,
    pub columns: Vec<Column>,
}

impl Column {
    pub(super) fn new(at: usize, (name, field, unit): Meaning) -> Self {
        Self {
            name: name.into(),
            field,
            unit,
            at,
            scale: None,
        }
    }

    fn is_share_in_percent(&self) -> bool {
        self.field == Field::Share && self.unit.is_some_and(|it| it.is_percent)
    }
}

/// The columns that have a meaning. `bare` takes the unit off a header, and `classify` gives a
/// column's meaning, or else a fix. A header that starts with `#` is the user's, and is skipped.
pub(super) fn columns<'a>(
    inputs: &Inputs,
    sheet: &'a Sheet,
    bare: impl Fn(&'a str) -> &'a str,
    mut classify: impl FnMut(usize, &'a str) -> Result<Meaning<'a>, String>,
) -> Vec<Column> {
    let (mut problems, mut seen, mut columns) = (sheet.findings(), HashMap::new(), Vec::new());
    for (at, header) in sheet.headers.iter().enumerate() {
        if header.is_empty() || header.starts_with('#') {
            continue;
        }
        let first = *seen.entry(key(bare(header))).or_insert(at);
        let place = (sheet.header_row, at);
        if first != at {
            let cause = format!("{} repeats column {}", quote(header), first + 1);
            problems.add("repeated columns", place, || (cause, "keep one of them"));
            continue;
        }
        match classify(at, header) {
            Ok(meaning) => columns.push(Column::new(at, meaning)),
            Err(fix) => problems.add("unknown columns", place, || headers::unknown(header, fix)),
        }
    }
    report_all(inputs, problems);
    columns
}

/// The same for a fixed list of fields. `hint` may know better than to suggest a name.
pub(super) fn columns_of(
    inputs: &Inputs,
    sheet: &Sheet,
    fields: &Fields,
    hint: impl Fn(usize) -> Option<&'static str>,
) -> Vec<Column> {
    columns(inputs, sheet, headers::without_unit, |at, header| {
        let is_here = |it: &&(&[&str], _)| headers::find(&sheet.headers, it.0) == Some(at);
        let other = || suggest(header, fields.iter().map(|it| it.0[0]));
        let found = fields.iter().find(is_here);
        let (names, field) = found.ok_or_else(|| hint(at).map_or_else(other, Into::into))?;
        let unit = split_unit(header).map(|it| it.1);
        let is_heeded = |it: &Unit| *field == Field::Amount || it.is_percent;
        Ok((names[0], *field, unit.filter(is_heeded)))
    })
}

impl Table {
    /// Reads these columns, with amounts in millions and shares as fractions. The caller reports
    /// the problems in its rows.
    pub(super) fn of(
        inputs: &Inputs,
        sheet: &Sheet,
        mut columns: Vec<Column>,
    ) -> Result<Self, Problem> {
        let mut kinds = sheet.unread_kinds();
        for column in &columns {
            kinds[column.at] = match column.field {
                Field::Text => Kind::Text,
                Field::Date => Kind::Date,
                Field::Share if !column.is_share_in_percent() => Kind::Number(Percent::Fraction),
                Field::Percent | Field::Share => Kind::Number(Percent::Points),
                Field::Number | Field::Amount => Kind::Number(Percent::Refused),
            };
        }
        let mut rows = sheet.read(&kinds)?;
        scales::apply(inputs, sheet, &mut columns, &mut rows);
        for column in columns.iter().filter(|it| it.is_share_in_percent()) {
            let shares = rows.columns[column.at].numbers.iter_mut();
            shares.for_each(|it| *it = shifted(*it, -2));
        }
        rows.warnings.drain(..).for_each(|it| inputs.warn(it));
        let (label, header_row) = (sheet.label.clone(), sheet.header_row);
        Ok(Self {
            label,
            header_row,
            rows,
            columns,
        })
    }

    /// A table of which the first `required` fields must be there. `None` if a problem has been reported.
    pub(super) fn read(
        inputs: &Inputs,
        file: FileRef,
        options: &Options,
        (fields, required): (&Fields, usize),
        max_rows: usize,
    ) -> Option<Self> {
        let needed = Vec::from_iter(fields[..required].iter().map(|it| it.0));
        let has = |row: &[String], names| headers::find(row, names).is_some();
        let lack = |row: &[String]| {
            let name = needed.iter().find(|it| !has(row, it)).unwrap_or(&needed[0])[0];
            format!("the header has no column `{name}`")
        };
        let prefix = options.key_prefix.unwrap_or_default();
        let fix = format!("head a column so, or say in `{prefix}columns` which column gives it");
        let example = Vec::from_iter(needed.iter().map(|it| it[0])).join(",");
        let explain = |rows: &[Vec<String>]| {
            let fullest = rows.get(Lack::in_header(rows, "", "").row);
            let cause = lack(fullest.map_or(&[], |it| it));
            Lack::in_header(rows, &cause, &fix).or_no_header(rows, &format!("`{example},…`"))
        };
        let has_rest = |row: &[String]| needed[1..].iter().all(|it| has(row, it));
        let is_named = |row: &[String]| has(row, needed[0]) && has_rest(row);
        let is_indexed = |row: &[String]| {
            heads_index(&row[0]) && has_rest(row) && fields.iter().any(|it| has(row, it.0))
        };
        let layout = Layout {
            finders: &[&|rows| Header::find(rows, is_named), &|rows| {
                Header::find(rows, is_indexed)
            }],
            explain: &explain,
            max_rows,
        };
        let file = inputs.file(file);
        let read = || {
            let mut sheet = Sheet::open(&file.location.to_string(), &file.bytes, options, &layout)?;
            let names = headers::find(&sheet.headers, needed[0]).unwrap_or(0);
            headers::absorb_subheaders(&mut sheet, &[names]);
            let first = headers::find_or_index(&mut sheet, needed[0]);
            first.ok_or_else(|| sheet.problem(lack(&[]), &fix))?;
            let mut table = Self::of(inputs, &sheet, columns_of(inputs, &sheet, fields, |_| None))?;
            inputs.show_reading(reading::of_table(&sheet, &table, "row"));
            report_all(inputs, table.rows.problems.take(|_| true));
            let (cause, fix) = ("the table has no rows", "add some below the header");
            (table.rows() > 0)
                .then_some(table)
                .ok_or_else(|| Problem::new(&sheet.label, cause, fix))
        };
        let table = read().map_err(|it| inputs.report(it));
        inputs.stop_if_problems().ok().and(table.ok())
    }

    /// A field's position in the file.
    pub(super) fn find(&self, field: &str) -> Option<usize> {
        Some(self.columns.iter().find(|it| it.name == field)?.at)
    }

    pub(super) fn rows(&self) -> usize {
        self.rows.numbers.len()
    }

    pub(super) fn has(&self, field: &str) -> bool {
        self.find(field).is_some()
    }

    /// An empty list of problems.
    pub(super) fn findings(&self) -> Findings {
        self.rows.problems.fresh()
    }

    /// A cell's row in the file and its column. A field that the file lacks is put at the first.
    pub(super) fn place(&self, field: &str, row: usize) -> (u32, usize) {
        let column = self.find(field).unwrap_or(self.columns[0].at);
        (self.rows.numbers[row], column)
    }

    fn cells(&self, field: &str) -> Option<&Cells> {
        Some(&self.rows.columns[self.find(field)?])
    }

    pub(super) fn text(&self, field: &str, row: usize) -> &str {
        self.cells(field).map_or("", |it| it.texts.get(row))
    }

    pub(super) fn number(&self, field: &str, row: usize) -> f64 {
        self.cells(field).map_or(f64::NAN, |it| it.numbers[row])
    }

    pub(super) fn date(&self, field: &str, row: usize) -> Option<Date> {
        self.cells(field)?.dates[row]
    }

    pub(super) fn is_filled(&self, field: &str, row: usize) -> bool {
        let column = self.columns.iter().find(|it| it.name == field);
        column.is_some_and(|column| match column.field {
            Field::Text => !is_missing(self.text(field, row)),
            Field::Date => self.date(field, row).is_some(),
            _ => !self.number(field, row).is_nan(),
        })
    }
}
