//! Reading the link file, which is a list with a row for each link, or a matrix.

use serde::Deserialize;

use super::scales::{self, Measure};
use super::{headers, report_all};
use crate::error::{Problem, suggest};
use crate::inputs::{FileRef, Inputs};
use crate::models::daily::population::{MAX_LINKS, Spec};
use crate::spreadsheet::{
    Header, Kind, Lack, Layout, Mapping, Options, Percent, Rows, Sheet, filled, is_missing,
    is_number, key, plain_name, split_unit,
};

const CLIENT: &[&str] = &["client", "borrower", "debtor", "from", "source"];
const HUB: &[&str] = &["hub", "lender", "creditor", "to", "target"];
const EXPOSURE: &[&str] = &["exposure", "amount", "weight", "value"];
const AMOUNT: Kind = Kind::Number(Percent::Refused);

/// Which end of its links each row of a matrix is.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(in crate::models::daily::population) enum MatrixRows {
    Clients,
    Hubs,
}

/// A link file whose cells have been read, but not yet checked against the firms.
pub(super) struct LinkFile {
    pub label: String,
    pub header_row: u32,
    pub rows: Rows,
    pub shape: Shape,
}

pub(super) enum Shape {
    List(List),
    Matrix(Matrix),
}

/// Positions in the file.
#[derive(Clone, Copy)]
pub(super) struct List {
    pub client: usize,
    pub hub: usize,
    pub kind: Option<usize>,
    pub exposure: Option<usize>,
    pub limit: Option<usize>,
    pub margin: Option<usize>,
}

pub(super) struct Matrix {
    /// The column of names.
    pub labels: usize,
    /// Each column of exposures, and the firm that heads it.
    pub firms: Vec<(usize, String)>,
    /// What the scenario or the corner cell says.
    pub rows_are: Option<MatrixRows>,
}

impl LinkFile {
    pub(super) fn open(inputs: &Inputs, spec: &Spec, file: FileRef) -> Result<Self, Problem> {
        let layout = Layout {
            finders: &[
                &|rows| headers::row_where(rows, |row| ends(row).is_some()),
                &find_matrix,
            ],
            explain: &explain,
            max_rows: MAX_LINKS,
        };
        let options = Options {
            decimal: spec.links_decimal,
            sheet: spec.links_sheet.clone(),
            key_prefix: Some("population.links_"),
            mapping: Mapping {
                columns: spec.links_columns.clone(),
                filter: spec.links_where.clone(),
            },
            ..Options::default()
        };
        let file = inputs.file(file);
        let mut sheet = Sheet::open(&file.location.to_string(), &file.bytes, &options, &layout)?;
        let (shape, kinds, measures) = match ends(&sheet.headers) {
            Some(ends) => list(inputs, &mut sheet, ends),
            None => matrix(&sheet, spec.links_rows),
        };
        let mut rows = sheet.read(&kinds)?;
        scales::apply(inputs, &sheet, &measures, &mut rows);
        rows.warnings.drain(..).for_each(|it| inputs.warn(it));
        report_all(inputs, rows.problems.take(|_| true));
        Ok(Self {
            header_row: sheet.header_row,
            label: sheet.label,
            rows,
            shape,
        })
    }
}

fn ends(row: &[String]) -> Option<(usize, usize)> {
    headers::find(row, CLIENT).zip(headers::find(row, HUB))
}

type Plan = (Shape, Vec<Kind>, Vec<Measure>);

fn list(inputs: &Inputs, sheet: &mut Sheet, (client, hub): (usize, usize)) -> Plan {
    headers::absorb_subheaders(sheet, &[client, hub]);
    sheet.set_aside_index();
    let [kind, exposure, limit, margin] = [&["kind"], EXPOSURE, &["limit"], &["initialmargin"]]
        .map(|names| headers::find(&sheet.headers, names));
    let (mut unknown, mut measures) = (sheet.findings(), Vec::new());
    let kinds = headers::kinds(inputs, sheet, headers::without_unit, |column, header| {
        if [Some(client), Some(hub), kind].contains(&Some(column)) {
            return Kind::Text;
        }
        if [exposure, limit, margin].contains(&Some(column)) {
            let unit = split_unit(header).map(|(_, unit)| unit);
            measures.push(Measure {
                column,
                unit,
                is_amount: true,
            });
            return AMOUNT;
        }
        // Numbers are most likely exposures, and a limit would load and mean something else.
        let holds_numbers = sheet.sample_of(column).any(is_number);
        let is_other = key(header).starts_with("lim") || key(header).contains("margin");
        let hint = match exposure.is_none() && holds_numbers && !is_other {
            true => "if it holds what is owed on each link, head it `exposure`".into(),
            false => suggest(header, ["kind", "exposure", "limit", "initial_margin"]),
        };
        let at = (sheet.header_row, column);
        unknown.add("unknown columns", at, || headers::unknown(header, hint));
        Kind::Skipped
    });
    report_all(inputs, unknown);
    let list = List {
        client,
        hub,
        kind,
        exposure,
        limit,
        margin,
    };
    (Shape::List(list), kinds, measures)
}

fn matrix(sheet: &Sheet, stated: Option<MatrixRows>) -> Plan {
    let labels = sheet
        .sample
        .iter()
        .find_map(|row| first_filled(row))
        .unwrap_or(0);
    let corner = sheet.headers.get(labels).map_or("", String::as_str);
    let unit = split_unit(&format!("firm {corner}")).map(|(_, unit)| unit);
    let (mut kinds, mut firms) = (
        vec![Kind::Unnamed; sheet.headers.len().max(labels + 1)],
        Vec::new(),
    );
    kinds[labels] = Kind::Text;
    for (column, header) in sheet.headers.iter().enumerate().skip(labels + 1) {
        if !header.is_empty() {
            kinds[column] = AMOUNT;
            firms.push((
                column,
                plain_name(crate::escape::unescape_text(header)).into_owned(),
            ));
        }
    }
    let measures = firms.iter().map(|&(column, _)| Measure {
        column,
        unit,
        is_amount: true,
    });
    let measures = measures.collect();
    let rows_are = stated.or_else(|| named_end(corner));
    (
        Shape::Matrix(Matrix {
            labels,
            firms,
            rows_are,
        }),
        kinds,
        measures,
    )
}

fn first_filled(row: &[String]) -> Option<usize> {
    row.iter().position(|cell| !cell.is_empty())
}

/// The end that a corner cell such as `borrower \ lender` names first.
fn named_end(corner: &str) -> Option<MatrixRows> {
    let mut words = corner.split(|it: char| !it.is_alphabetic()).map(key);
    words.find_map(|word| match word.trim_end_matches('s') {
        word if CLIENT.contains(&word) => Some(MatrixRows::Clients),
        word if HUB.contains(&word) => Some(MatrixRows::Hubs),
        _ => None,
    })
}

/// A row of names, above rows that each hold a name and then numbers.
fn find_matrix(rows: &[Vec<String>]) -> Option<Header> {
    let is_header = |(index, header): &(usize, &Vec<String>)| {
        let mut below = rows[index + 1..]
            .iter()
            .filter(|row| filled(row).next().is_some());
        let Some((first, labels)) = below.next().and_then(|row| Some((row, first_filled(row)?)))
        else {
            return false;
        };
        let names = header.get(labels + 1..).unwrap_or_default();
        let corner = header.get(labels).map_or("", String::as_str);
        let is_square = || filled(names).any(|name| name == first[labels]);
        let is_numeric = |row: &[String]| {
            let mut cells = row.iter().skip(labels + 1);
            cells.all(|cell| is_number(cell) || is_missing(cell))
                && (filled(row).count() > 1 || is_square())
        };
        // A faulty cell in the first row should be named, and not hide the matrix.
        let is_faulty = || first.iter().any(|cell| is_number(cell)) || is_square();
        filled(names).next().is_some()
            && (corner.is_empty() || named_end(corner).is_some() || is_square())
            && headers::find(names, &[EXPOSURE, CLIENT, HUB].concat()).is_none()
            && (is_numeric(first) || is_faulty() && below.any(|row| is_numeric(row)))
    };
    let found = rows.iter().enumerate().find(is_header);
    found.map(|(index, _)| Header::at(index))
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
    Lack::in_header(rows, lacks, fix)
}
