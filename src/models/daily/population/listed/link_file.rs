//! Reading the link file, which is a list with a row for each link, or a matrix.

use super::direction::{CLIENT, Direction, HUB, LinkRows, ROLES, names_an_end};
use super::scales::{self, Measure};
use super::{headers, reading, report_all};
use crate::error::{Problem, suggest};
use crate::inputs::{FileRef, Inputs};
use crate::models::daily::population::{MAX_LINKS, Spec};
use crate::numbers::count;
use crate::spreadsheet::{
    Header, Kind, Lack, Layout, Mapping, Options, Percent, Rows, Sheet, filled, heads_index,
    is_missing, is_number, key, plain_name, split_unit,
};

const EXPOSURE: &[&str] = &["exposure", "amount", "weight", "value"];
pub(super) const HEADERS: &str =
    "`borrower,lender,amount`; or give a matrix names along its top and down its side";
const AMOUNT: Kind = Kind::Number(Percent::Refused);

/// A link file whose cells have been read, but not yet checked against the firms.
pub(super) struct LinkFile {
    pub label: String,
    pub header_row: u32,
    pub rows: Rows,
    pub shape: Shape,
    pub direction: Direction,
    /// The file's name, and what its columns hold.
    pub reading: String,
    pub sums_are_firms: bool,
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
    /// Whether the headers say which end is the client.
    pub has_roles: bool,
}

pub(super) struct Matrix {
    /// The column of names.
    pub labels: usize,
    /// Each column of exposures, and the firm that heads it.
    pub firms: Vec<(usize, String)>,
    pub corner: String,
}

impl LinkFile {
    pub(super) fn open(inputs: &Inputs, spec: &Spec, file: FileRef) -> Result<Self, Problem> {
        let layout = Layout {
            finders: &[
                &|rows| Header::find(rows, |row| ends(row).is_some()),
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
            None => matrix(&sheet),
        };
        let mut rows = sheet.read(&kinds)?;
        let scales = scales::apply(inputs, &sheet, &measures, &mut rows);
        let direction = match (&shape, spec.links_rows) {
            (Shape::List(list), stated) if list.has_roles => {
                if stated.is_some() {
                    let cause =
                        "has no effect, because the file's header says which end is the client";
                    inputs.warn(inputs.problem_at("population.links_rows", cause, "remove it"));
                }
                Direction::Stated(LinkRows::Clients)
            }
            (_, Some(stated)) => Direction::Stated(stated),
            (Shape::List(_), None) => Direction::Guessed(LinkRows::Clients),
            (Shape::Matrix(matrix), None) => Direction::of_corner(&matrix.corner),
        };
        let reading = match &shape {
            Shape::List(list) => {
                let ends = [list.client, list.hub].map(|it| (&*sheet.headers[it], Some(it)));
                let others = [
                    ("kind", list.kind),
                    ("exposure", list.exposure),
                    ("limit", list.limit),
                    ("initial_margin", list.margin),
                ];
                let named = ends
                    .into_iter()
                    .chain(others)
                    .filter_map(|it| Some((it.0, it.1?)));
                reading::of_table(&sheet, &rows, "link", &Vec::from_iter(named), &scales)
            }
            Shape::Matrix(matrix) => {
                let (down, across) = (
                    count(rows.numbers.len(), "row"),
                    count(matrix.firms.len(), "column"),
                );
                let unit = reading::unit(scales.first().map(|it| it.1));
                format!("{} is a matrix of {down} and {across}{unit}.", sheet.name)
            }
        };
        rows.warnings.drain(..).for_each(|it| inputs.warn(it));
        report_all(inputs, rows.problems.take(|_| true));
        Ok(Self {
            header_row: sheet.header_row,
            label: sheet.label,
            rows,
            shape,
            direction,
            reading,
            sums_are_firms: spec.sums_are_firms,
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
            false if key(header) == "type" => "if it holds each link's kind, head it `kind`".into(),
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
        has_roles: [CLIENT, HUB]
            .iter()
            .any(|it| headers::find(&sheet.headers, &it[..ROLES]).is_some()),
    };
    (Shape::List(list), kinds, measures)
}

fn matrix(sheet: &Sheet) -> Plan {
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
    // In a pivot table, the corner's upper cell names the columns and its lower cell the rows.
    let corner = match &sheet.above[sheet.header_row as usize - 1..] {
        [upper, _] if !names_an_end(corner) => format!("columns: {}", upper[0]),
        _ => corner.into(),
    };
    (
        Shape::Matrix(Matrix {
            labels,
            firms,
            corner,
        }),
        kinds,
        measures,
    )
}

fn first_filled(row: &[String]) -> Option<usize> {
    row.iter().position(|cell| !cell.is_empty())
}

/// A row of names, above rows that each hold a name and then numbers.
fn find_matrix(rows: &[Vec<String>]) -> Option<Header> {
    let is_header = |header: &Header| {
        let mut below = rows[header.body..]
            .iter()
            .filter(|row| filled(row).next().is_some());
        let Some((first, labels)) = below.next().and_then(|row| Some((row, first_filled(row)?)))
        else {
            return false;
        };
        let names = rows[header.row].get(labels + 1..).unwrap_or_default();
        let corner = rows[header.row].get(labels).map_or("", String::as_str);
        let is_named = |row: &Vec<String>| {
            filled(names).any(|it| Some(it) == row.get(labels).map(String::as_str))
        };
        let is_square = || is_named(first);
        let is_numeric = |row: &[String]| {
            let mut cells = row.iter().skip(labels + 1);
            cells.all(|cell| is_number(cell) || is_missing(cell))
                && (filled(row).count() > 1 || is_square())
        };
        // A faulty cell in the first row should be named, and not hide the matrix.
        let is_faulty = || first.iter().any(|cell| is_number(cell)) || is_square();
        let is_corner = heads_index(corner) && !is_number(corner)
            || names_an_end(corner)
            || key(corner) == "rowlabels";
        filled(names).next().is_some()
            && (header.is_split || is_corner || is_square() || below.clone().any(is_named))
            && headers::find(names, &[EXPOSURE, CLIENT, HUB].concat()).is_none()
            && (is_numeric(first) || is_faulty() && below.any(|row| is_numeric(row)))
    };
    // A pivot table gives the name of its index a row, which looks like that of a firm with no links.
    let is_pivot = |it: &Header| {
        let (name, top) = (
            &rows[it.row + 1][0],
            it.row.checked_sub(1).map(|it| &rows[it]),
        );
        let has_top = top.is_some_and(|top| top[0].is_empty() && filled(top).next().is_some());
        !rows[it.row].contains(name)
            && (names_an_end(name) || has_top && !rows[it.row][0].is_empty())
    };
    // Its first row repeats the name of the values.
    let is_top = |row: usize| Header::split_at(rows, row + 1).is_some_and(|it| is_pivot(&it));
    let headers = (0..rows.len()).filter(|it| !is_top(*it));
    let mut headers = headers.map(|row| {
        Header::split_at(rows, row)
            .filter(is_pivot)
            .unwrap_or(Header::at(row))
    });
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
