//! Reading the population file, which has a row for each firm, or for each firm and item.

use std::mem::take;

use ebbtide_components::LineId;

use super::overrides::{self, Override};
use super::table::{self, Field, Table};
use super::{ListedFirms, headers, reading, report_all};
use crate::error::Problem;
use crate::inputs::{FileRef, Inputs, MAX_FIRMS};
use crate::models::daily::population::Spec;
use crate::models::daily::vocabulary::Vocabulary;
use crate::spreadsheet::{
    Finder, Findings, Header, Lack, Layout, Options, Sheet, Texts, Unit, filled, heads_index, key,
    split_unit,
};

const NAME: &[&str] = &[
    "name",
    "firm",
    "firmname",
    "institution",
    "entity",
    "bank",
    "bankname",
];
const TYPE: &[&str] = &["type"];
const ITEM: &[&str] = &["item", "line", "variable", "field"];
const VALUE: &[&str] = &["amount", "value"];

/// A population file whose cells have been read, but not yet checked against the types.
pub(super) struct FirmFile {
    pub label: String,
    pub header_row: u32,
    /// Each firm's row in the file.
    pub rows: Vec<u32>,
    pub names: Texts,
    /// Absent only where the scenario has one type.
    pub type_names: Option<Texts>,
    /// Complete but for names and types.
    pub firms: ListedFirms,
    pub columns: Columns,
    pub overrides: Vec<Override>,
    pub problems: Findings,
    /// A cell that could not be read looks blank, and must not be blamed for that too.
    pub has_faulty_cells: bool,
    /// The assets that the link file makes up where they are blank.
    pub assets_from_links: Vec<LineId>,
    /// The lines that have securities.
    pub by_security: Vec<LineId>,
    pub sums_are_firms: bool,
}

/// Positions in the file.
pub(super) struct Columns {
    pub name: usize,
    pub kind: Option<usize>,
    pub size: Option<usize>,
    /// In the order of [`ListedFirms::lines`].
    pub lines: Vec<usize>,
}

/// The position of the name that is typed, whatever its letter case and spacing.
pub(super) fn lookup<'a>(
    typed: &str,
    names: impl Iterator<Item = &'a String> + Clone,
) -> Option<usize> {
    if typed.is_empty() {
        return None;
    }
    let exact = names.clone().position(|name| name == typed);
    exact.or_else(|| {
        let typed = key(typed);
        // Other singulars may be parameters: `gilt` is a dealer's capacity, and `gilts` a line.
        let plural = typed.ends_with("asset").then(|| format!("{typed}s"));
        let find = |wanted: &str| names.clone().position(|name| key(name) == wanted);
        find(&typed).or_else(|| find(&plural?))
    })
}

impl FirmFile {
    pub(super) fn open(
        inputs: &Inputs,
        names: &Vocabulary,
        spec: &Spec,
        file: FileRef,
    ) -> Result<Self, Problem> {
        let mapping = (&spec.columns, &spec.filter);
        let options = Options::of_keys("population.", spec.decimal, &spec.sheet, mapping);
        let file = inputs.file(file);
        let mut sheet = find_table(&file.location.to_string(), &file.bytes, &options, names)?;
        let (name, shared_unit) = arrange(inputs, &mut sheet)?;
        let kind = headers::find(&sheet.headers, TYPE);
        if kind.is_none() && names.types.len() != 1 {
            return Err(sheet.problem("the table has no `type`", NEEDS_TYPE));
        }

        let (mut size, mut lines, mut overrides) = (None, Vec::new(), Vec::new());
        let bare = |header| name_and_unit(header, names).0;
        let columns = table::columns(inputs, &sheet, bare, |column, header| {
            let (mut header, unit) = name_and_unit(header, names);
            match lookup(header, names.lines.keys()).map(|it| names.lines[it]) {
                _ if column == name => return Ok(("name", Field::Text, None)),
                _ if Some(column) == kind => return Ok(("type", Field::Text, None)),
                _ if key(header) == "size" => size = Some(column),
                Some(line) => {
                    lines.push((line, column));
                    header = names.line_name(line);
                }
                None => {
                    overrides.push(Override {
                        header: header.into(),
                        column,
                    });
                    return Ok((header, overrides::field_of(header), unit));
                }
            }
            Ok((header, Field::Amount, unit.or(shared_unit)))
        });
        let table = Table::of(inputs, &sheet, columns)?;
        inputs.show_reading(reading::of_table(&sheet, &table, "firm"));

        let mut rows = table.rows;
        let has_faulty_cells = !rows.problems.is_empty();
        // Text under a header that turns out to be unknown is not worth a problem of its own.
        let is_override = |column| overrides.iter().any(|it| it.column == column);
        report_all(inputs, rows.problems.take(|column| !is_override(column)));
        let mut numbers = |column: usize| take(&mut rows.columns[column].numbers);
        let firms = ListedFirms {
            sizes: size.map(&mut numbers).unwrap_or_default(),
            lines: lines.iter().map(|it| (it.0, numbers(it.1))).collect(),
            overrides: overrides.iter().map(|it| numbers(it.column)).collect(),
            ..ListedFirms::default()
        };
        let lines = lines.into_iter().map(|(_, column)| column).collect();
        Ok(Self {
            header_row: sheet.header_row,
            label: sheet.label,
            rows: rows.numbers,
            names: take(&mut rows.columns[name].texts),
            type_names: kind.map(|kind| take(&mut rows.columns[kind].texts)),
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
            assets_from_links: Vec::new(),
            by_security: Vec::new(),
            sums_are_firms: spec.sums_are_firms,
        })
    }
}

const NO_NAMES: &str = "the header has no column `name`";
const NEEDS_NAMES: &str = "head the firms' names `name`, or add them";
const NEEDS_TYPE: &str = "add a column `type`, which gives each firm one of the scenario's `types`";

fn find_table<'a>(
    label: &str,
    bytes: &'a [u8],
    options: &'a Options,
    names: &Vocabulary,
) -> Result<Sheet<'a>, Problem> {
    let has_one_type = names.types.len() == 1;
    let has_amounts =
        |row: &[String]| filled(row).any(|it| is_amount(name_and_unit(it, names).0, names));
    let has = |row: &[String], names| headers::find(row, names).is_some();
    let is_wide = |row: &[String], name| has(row, name) && has(row, TYPE);
    let is_long = |row: &[String]| has(row, NAME) && has(row, ITEM) && has(row, VALUE);
    let is_untyped = |row: &[String]| has_one_type && has(row, NAME) && filled(row).count() > 1;
    // A data frame that is indexed by name may leave that column unheaded.
    let is_indexed = |row: &[String]| heads_index(&row[0]) && (has(row, TYPE) || has_amounts(row));
    let is_turned = |rows: &[Vec<String>]| {
        let leads = |names| rows.iter().position(|row| has(&row[..1], names));
        leads(NAME).is_some() && leads(NAME) < leads(TYPE)
    };
    let finders: [Finder; 5] = [
        &|rows| Header::find(rows, |row| is_wide(row, &NAME[..1]) || is_long(row)),
        &|rows| Header::find(rows, |row| is_wide(row, NAME)).filter(|_| !is_turned(rows)),
        &|rows| Header::find(rows, |row| is_indexed(row) && has(row, TYPE)),
        &|rows| Header::find(rows, is_untyped),
        &|rows| Header::find(rows, |row| is_indexed(row) && has_one_type),
    ];
    // A sheet that describes the columns may be headed `name` and `type` too, but has no numbers.
    let strict = finders
        .map(|find| move |rows: &[Vec<String>]| find(rows).filter(|it| it.has_numbers(rows)));
    let finders = Vec::from_iter(strict.iter().map(|it| it as Finder).chain(finders));
    let explain = |rows: &[Vec<String>]| {
        let is_header = |row: &&Vec<String>| has(row, NAME) || has(row, TYPE) || has_amounts(row);
        let header = rows.iter().find(is_header);
        let (lacks, fix) = match header.map(|it| has(it, NAME) || is_indexed(it)) {
            _ if is_turned(rows) => (
                "the table has a column for each firm",
                "transpose it, so that each firm has a row",
            ),
            Some(true) if !has_one_type => ("the header has no column `type`", NEEDS_TYPE),
            Some(false) => (NO_NAMES, NEEDS_NAMES),
            _ => (
                "no row is a header with a column `name` and the lines of a balance sheet",
                "add one, or say in `population.columns` which column gives each",
            ),
        };
        let kind = if has_one_type { "" } else { "type," };
        Lack::in_header(rows, lacks, fix).or_no_header(rows, &format!("`name,{kind}size`"))
    };
    let layout = Layout {
        finders: &finders,
        explain: &explain,
        max_rows: MAX_FIRMS,
    };
    Sheet::open(label, bytes, options, &layout)
}

/// Leaves one row for each firm under one row of headers. Returns the column of names, and the
/// unit of a long table's amounts.
fn arrange(inputs: &Inputs, sheet: &mut Sheet) -> Result<(usize, Option<Unit>), Problem> {
    let find = |sheet: &Sheet, names| headers::find(&sheet.headers, names);
    let keys = [find(sheet, NAME).or(Some(0)), find(sheet, TYPE)];
    headers::absorb_subheaders(sheet, &Vec::from_iter(keys.into_iter().flatten()));
    let subject = headers::find_or_index(sheet, NAME);
    let subject = subject.ok_or_else(|| sheet.problem(NO_NAMES, NEEDS_NAMES))?;
    let Some((item, value)) = find(sheet, ITEM).zip(find(sheet, VALUE)) else {
        return Ok((subject, None));
    };
    let unit = split_unit(&sheet.headers[value]).map(|(_, unit)| unit);
    report_all(inputs, sheet.widen(subject, item, value)?);
    Ok((subject, unit))
}

fn is_amount(name: &str, names: &Vocabulary) -> bool {
    key(name) == "size" || lookup(name, names.lines.keys()).is_some()
}

/// A header's name and unit. A line's own name may end like a unit, as `loans_usd` does.
fn name_and_unit<'a>(header: &'a str, names: &Vocabulary) -> (&'a str, Option<Unit>) {
    let marked = headers::marked_unit(header);
    match split_unit(header) {
        Some((name, unit)) if !is_amount(marked.0, names) && is_amount(name, names) => {
            (name, Some(unit))
        }
        _ => marked,
    }
}
