//! Reading a table whose columns come from a fixed list of fields.

use jiff::civil::Date;

use super::scales::{self, Measure};
use super::{headers, reading, report_all};
use crate::error::{Problem, suggest};
use crate::inputs::{FileRef, Inputs};
use crate::spreadsheet::{
    Findings, Header, Kind, Lack, Layout, Options, Percent, Rows, Sheet, heads_index, is_missing,
    shifted, split_unit,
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

pub(super) struct Table {
    rows: Rows,
    /// The fields that the file has, with their columns.
    columns: Vec<(&'static str, Field, usize)>,
}

impl Table {
    /// The first `required` fields must be there. `None` if a problem has been reported.
    pub(super) fn read(
        inputs: &Inputs,
        file: FileRef,
        options: &Options,
        (fields, required): (&Fields, usize),
        max_rows: usize,
    ) -> Option<Self> {
        let prefix = options.key_prefix.unwrap_or_default();
        let lacking = |row: &[String]| {
            fields[..required]
                .iter()
                .find(|it| headers::find(row, it.0).is_none())
        };
        let explain = |rows: &[Vec<String>]| {
            let fullest = Lack::in_header(rows, "", "").row;
            let name = rows
                .get(fullest)
                .and_then(|it| lacking(it))
                .unwrap_or(&fields[0])
                .0[0];
            let fix =
                format!("head a column so, or say in `{prefix}columns` which column gives it");
            Lack::in_header(rows, &format!("the header has no column `{name}`"), &fix).or_no_header(
                rows,
                &format!(
                    "`{},…`",
                    Vec::from_iter(fields[..required].iter().map(|it| it.0[0])).join(",")
                ),
            )
        };
        let is_indexed = |row: &[String]| {
            let has = |it: &(&[&str], Field)| headers::find(row, it.0).is_some();
            row.first().is_some_and(|it| heads_index(it))
                && fields[1..required].iter().all(has)
                && fields.iter().any(has)
        };
        let layout = Layout {
            finders: &[
                &|rows| Header::find(rows, |row| lacking(row).is_none()),
                &|rows| Header::find(rows, is_indexed),
            ],
            explain: &explain,
            max_rows,
        };
        let file = inputs.file(file);
        let sheet = Sheet::open(&file.location.to_string(), &file.bytes, options, &layout);
        let table = sheet
            .and_then(|mut it| Self::of(inputs, &mut it, fields))
            .map_err(|it| inputs.report(it));
        inputs.stop_if_problems().ok().and(table.ok())
    }

    fn of(inputs: &Inputs, sheet: &mut Sheet, fields: &Fields) -> Result<Self, Problem> {
        headers::absorb_subheaders(
            sheet,
            &Vec::from_iter(headers::find(&sheet.headers, fields[0].0)),
        );
        if headers::find_or_index(sheet, fields[0].0).is_none() {
            let (place, name) = (
                format!("{}, row {}", sheet.label, sheet.header_row),
                fields[0].0[0],
            );
            return Err(Problem::new(
                place,
                format!("the header has no column `{name}`"),
                "head the names so",
            ));
        }
        let found = fields.iter().filter_map(|(names, field)| {
            Some((names[0], *field, headers::find(&sheet.headers, names)?))
        });
        let (columns, mut unknown) = (Vec::from_iter(found), sheet.findings());
        let unit = |column: usize| split_unit(&sheet.headers[column]).map(|it| it.1);
        let is_percent = |column: usize| unit(column).is_some_and(|it| it.is_percent);
        let kinds =
            headers::kinds(
                inputs,
                sheet,
                headers::without_unit,
                |column, header| match columns.iter().find(|it| it.2 == column).map(|it| it.1) {
                    Some(Field::Text) => Kind::Text,
                    Some(Field::Date) => Kind::Date,
                    Some(Field::Share) if !is_percent(column) => Kind::Number(Percent::Fraction),
                    Some(Field::Percent | Field::Share) => Kind::Number(Percent::Points),
                    Some(Field::Number | Field::Amount) => Kind::Number(Percent::Refused),
                    None => {
                        let describe = || {
                            headers::unknown(
                                header,
                                suggest(header, fields.iter().map(|it| it.0[0])),
                            )
                        };
                        unknown.add("unknown columns", (sheet.header_row, column), describe);
                        Kind::Skipped
                    }
                },
            );
        report_all(inputs, unknown);
        let mut rows = sheet.read(&kinds)?;
        let amounts = columns.iter().filter(|it| it.1 == Field::Amount);
        let measures = Vec::from_iter(amounts.map(|it| Measure {
            column: it.2,
            unit: unit(it.2),
            is_amount: true,
        }));
        let scales = scales::apply(inputs, sheet, &measures, &mut rows);
        for (.., column) in columns
            .iter()
            .filter(|it| it.1 == Field::Share && is_percent(it.2))
        {
            (rows.columns[*column].numbers.iter_mut()).for_each(|it| *it = shifted(*it, -2));
        }
        let named = Vec::from_iter(columns.iter().map(|it| (it.0, it.2)));
        inputs.show_reading(reading::of_table(sheet, &rows, "row", &named, &scales));
        rows.warnings.drain(..).for_each(|it| inputs.warn(it));
        report_all(inputs, rows.problems.take(|_| true));
        match rows.numbers.is_empty() {
            true => Err(Problem::new(
                &sheet.label,
                "the table has no rows",
                "add some below the header",
            )),
            false => Ok(Self { rows, columns }),
        }
    }

    fn find(&self, field: &str) -> Option<(Field, usize)> {
        self.columns
            .iter()
            .find(|it| it.0 == field)
            .map(|it| (it.1, it.2))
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
        (
            self.rows.numbers[row],
            self.find(field).map_or(self.columns[0].2, |it| it.1),
        )
    }

    pub(super) fn text(&self, field: &str, row: usize) -> &str {
        self.find(field)
            .map_or("", |it| self.rows.columns[it.1].texts.get(row))
    }

    pub(super) fn number(&self, field: &str, row: usize) -> f64 {
        self.find(field)
            .map_or(f64::NAN, |it| self.rows.columns[it.1].numbers[row])
    }

    pub(super) fn date(&self, field: &str, row: usize) -> Option<Date> {
        self.rows.columns[self.find(field)?.1].dates[row]
    }

    pub(super) fn is_filled(&self, field: &str, row: usize) -> bool {
        self.find(field).is_some_and(|(kind, _)| match kind {
            Field::Text => !is_missing(self.text(field, row)),
            Field::Date => self.date(field, row).is_some(),
            _ => !self.number(field, row).is_nan(),
        })
    }
}
