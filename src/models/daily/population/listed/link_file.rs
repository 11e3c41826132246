//! Reading the link file, which is a list with a row for each link, or a matrix.

use super::direction::{CLIENT, Direction, HUB, LinkRows, ROLES, names_an_end};
use super::table::{self, Column, Field, Table};
use super::{headers, reading, report_all};
use crate::error::Problem;
use crate::escape::unescape_text;
use crate::inputs::{FileRef, Inputs};
use crate::models::daily::population::{MAX_LINKS, Spec};
use crate::spreadsheet::{
    Header, Lack, Layout, Options, Sheet, filled, heads_index, is_missing, is_number, key,
    plain_name, split_unit,
};

const EXPOSURE: &[&str] = &["exposure", "amount", "weight", "value"];
const FIELDS: [(&[&str], Field); 6] = [
    (CLIENT, Field::Text),
    (HUB, Field::Text),
    (&["kind"], Field::Text),
    (EXPOSURE, Field::Amount),
    (&["limit"], Field::Amount),
    (&["initial_margin", "initialmargin"], Field::Amount),
];
pub(super) const HEADERS: &str =
    "`borrower,lender,amount`; or give a matrix names along its top and down its side";

/// A link file whose cells have been read, but not yet checked against the firms.
pub(super) struct LinkFile {
    /// A matrix's first column is the names, under the corner. Each other is named after its firm.
    pub table: Table,
    pub is_matrix: bool,
    pub direction: Direction,
    /// The file's name, and what its columns hold.
    pub reading: String,
    pub sums_are_firms: bool,
}

impl LinkFile {
    pub(super) fn open(inputs: &Inputs, spec: &Spec, file: FileRef) -> Result<Self, Problem> {
        let find_list = |rows: &[Vec<String>]| Header::find(rows, |row| ends(row).is_some());
        let layout = Layout {
            finders: &[&find_list, &find_matrix],
            explain: &explain,
            max_rows: MAX_LINKS,
        };
        let (decimal, sheet) = (spec.links_decimal, &spec.links_sheet);
        let mapping = (&spec.links_columns, &spec.links_where);
        let options = Options::of_keys("population.links_", decimal, sheet, mapping);
        let file = inputs.file(file);
        let mut sheet = Sheet::open(&file.location.to_string(), &file.bytes, &options, &layout)?;
        let ends = ends(&sheet.headers);
        let (columns, direction) = match ends {
            Some(ends) => list(inputs, &mut sheet, ends),
            None => matrix(&mut sheet),
        };
        let mut table = Table::of(inputs, &sheet, columns)?;
        report_all(inputs, table.rows.problems.take(|_| true));
        if direction == Direction::Headed && spec.links_rows.is_some() {
            let cause = "has no effect, because the file's header says which end is the client";
            inputs.warn(inputs.problem_at("population.links_rows", cause, "remove it"));
        }
        let stated = spec.links_rows.filter(|_| direction != Direction::Headed);
        Ok(Self {
            reading: match ends {
                Some(_) => reading::of_table(&sheet, &table, "link"),
                None => reading::of_matrix(&sheet, &table),
            },
            table,
            is_matrix: ends.is_none(),
            direction: stated.map_or(direction, Direction::Stated),
            sums_are_firms: spec.sums_are_firms,
        })
    }
}

fn ends(row: &[String]) -> Option<[usize; 2]> {
    Some([headers::find(row, CLIENT)?, headers::find(row, HUB)?])
}

fn list(inputs: &Inputs, sheet: &mut Sheet, ends: [usize; 2]) -> (Vec<Column>, Direction) {
    headers::absorb_subheaders(sheet, &ends);
    sheet.set_aside_index();
    let has = |names| headers::find(&sheet.headers, names).is_some();
    let hint = |column: usize| match key(&sheet.headers[column]) {
        name if name.starts_with("lim") || name.contains("margin") => None,
        // Numbers are most likely exposures, and a limit would load and mean something else.
        _ if !has(EXPOSURE) && sheet.sample_of(column).any(is_number) => {
            Some("if it holds what is owed on each link, head it `exposure`")
        }
        name => (name == "type").then_some("if it holds each link's kind, head it `kind`"),
    };
    let direction = match has(&CLIENT[..ROLES]) || has(&HUB[..ROLES]) {
        true => Direction::Headed,
        false => Direction::Guessed(LinkRows::Clients),
    };
    (table::columns_of(inputs, sheet, &FIELDS, hint), direction)
}

fn matrix(sheet: &mut Sheet) -> (Vec<Column>, Direction) {
    let labels = sheet.sample.iter().find_map(|row| first_filled(row));
    let labels = labels.unwrap_or(0).min(sheet.headers.len() - 1);
    // What stands left of the names must be blank.
    sheet.headers[..labels].fill(String::new());
    let corner = &sheet.headers[labels];
    let unit = split_unit(&format!("firm {corner}")).map(|(_, unit)| unit);
    let mut columns = vec![Column::new(labels, (corner, Field::Text, None))];
    let firms = sheet.headers.iter().enumerate().skip(labels + 1);
    for (at, header) in firms.filter(|it| !it.1.is_empty()) {
        let name = plain_name(unescape_text(header));
        columns.push(Column::new(at, (&name, Field::Amount, unit)));
    }
    // In a pivot table, the corner's upper cell names the columns and its lower cell the rows.
    let words = match &sheet.above[sheet.header_row as usize - 1..] {
        [upper, _] if !names_an_end(corner) => format!("columns: {}", upper[0]),
        _ => corner.into(),
    };
    (columns, Direction::of_corner(&words))
}

fn first_filled(row: &[String]) -> Option<usize> {
    row.iter().position(|cell| !cell.is_empty())
}

/// A row of names, above rows that each hold a name and then numbers.
fn find_matrix(rows: &[Vec<String>]) -> Option<Header> {
    let is_header = |header: &Header| {
        let below = rows[header.body..].iter();
        let mut below = below.filter_map(|row| Some((row, first_filled(row)?)));
        let Some((first, labels)) = below.next() else {
            return false;
        };
        let Some([corner, names @ ..]) = rows[header.row].get(labels..) else {
            return false;
        };
        let is_square = names.contains(&first[labels]);
        let is_numeric = |row: &[String]| {
            let mut cells = row.iter().skip(labels + 1);
            cells.all(|it| is_number(it) || is_missing(it))
                && (filled(row).count() > 1 || is_square)
        };
        // A faulty cell in the first row should be named, and not hide the matrix.
        let is_faulty = first.iter().any(|cell| is_number(cell)) || is_square;
        let is_corner = heads_index(corner) && !is_number(corner) || names_an_end(corner);
        let is_named = |(row, at): (&Vec<String>, usize)| at == labels && names.contains(&row[at]);
        filled(names).next().is_some()
            && (header.is_split || is_corner || is_square || below.clone().any(is_named))
            && headers::find(names, &[EXPOSURE, CLIENT, HUB].concat()).is_none()
            && (is_numeric(first) || is_faulty && below.any(|it| is_numeric(it.0)))
    };
    // A pivot table gives the name of its index a row, which looks like that of a firm with no links.
    let pivot_at = |row: usize| {
        let header = Header::split_at(rows, row)?;
        let (name, top) = (&rows[row + 1][0], &rows[row.saturating_sub(1)]);
        let has_top = first_filled(top).is_some_and(|it| it > 0) && !rows[row][0].is_empty();
        (!rows[row].contains(name) && (names_an_end(name) || has_top)).then_some(header)
    };
    // Its top row repeats the name of the values.
    let candidates = (0..rows.len()).filter(|it| pivot_at(it + 1).is_none());
    let mut headers = candidates.map(|row| pivot_at(row).unwrap_or(Header::at(row)));
    headers.find(is_header)
}

fn explain(rows: &[Vec<String>]) -> Lack {
    let has = |names| rows.iter().any(|row| headers::find(row, names).is_some());
    let lacks = match (has(CLIENT), has(HUB)) {
        (true, false) => "the header has no column `hub`",
        (false, true) => "the header has no column `client`",
        _ => "no row is a header with the columns `client` and `hub`",
    };
    let fix = "head the borrowers or holders `client`, and their banks or funds `hub`; or give a \
               matrix, with names along its top and down its side";
    Lack::in_header(rows, lacks, fix).or_no_header(rows, HEADERS)
}
