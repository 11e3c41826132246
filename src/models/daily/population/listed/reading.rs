//! How a table was read, in words: what `check` prints and a result folder keeps.

use ebbtide_components::network::{ContractKind, Contracts};

use super::ListedLink;
use super::table::{Column, Field, Table};
use crate::numbers::{count, number};
use crate::spreadsheet::{Sheet, key, quote};

/// The columns beyond these are counted.
const SHOWN: usize = 6;

pub(super) fn of_table(sheet: &Sheet, table: &Table, noun: &str) -> String {
    let describe = |column: &Column| {
        let (cells, source) = (&table.rows.columns[column.at], sheet.source(column.at));
        let numbers = cells.numbers.iter().filter(|it| !it.is_nan());
        let values = match column.field {
            Field::Text => ends(cells.texts.iter().filter(|it| !it.is_empty()), quote),
            Field::Date => ends(cells.dates.iter().flatten(), ToString::to_string),
            _ => ends(numbers, |it| number(*it)),
        };
        let (name, unit) = (&column.name, unit(column));
        match noun == "link" && ["client", "hub"].contains(&&**name) {
            // Which end is which is settled later.
            true => (false, format!("{} {values}", quote(source))),
            _ if unit.is_empty() && key(source) == key(name) => {
                (true, format!("`{name}` {values}"))
            }
            _ => (
                false,
                format!("`{name}` (column {}{unit}) {values}", quote(source)),
            ),
        }
    };
    let mut columns = Vec::from_iter(table.columns.iter().map(describe));
    if columns.len() > SHOWN {
        // A column that is renamed or rescaled is likelier to be misread.
        columns[1..].sort_by_key(|(is_plain, _)| *is_plain);
        let rest = count(columns.drain(SHOWN..).count(), "more column");
        columns.push((true, format!("and {rest}")));
    }
    let columns = Vec::from_iter(columns.into_iter().map(|it| it.1)).join("; ");
    let amounts = table.columns.iter().find_map(|it| it.scale);
    let unit = amounts.map_or("", |_| ", with amounts in millions");
    let rows = count(table.rows(), noun);
    format!(
        "{} has {rows}. First and last{unit}: {columns}.",
        sheet.name
    )
}

pub(super) fn of_matrix(sheet: &Sheet, table: &Table) -> String {
    let (name, rows) = (&sheet.name, count(table.rows(), "row"));
    let columns = count(table.columns.len() - 1, "column");
    let unit = table.columns.last().map_or("", unit);
    format!("{name} is a matrix of {rows} and {columns}{unit}.")
}

/// The unit that amounts were in, unless it was millions.
fn unit(column: &Column) -> &'static str {
    match column.scale {
        Some(0) => ", in ones",
        Some(3) => ", in thousands",
        Some(9) => ", in billions",
        Some(12) => ", in trillions",
        _ => "",
    }
}

fn ends<T>(mut values: impl DoubleEndedIterator<Item = T>, spell: impl Fn(T) -> String) -> String {
    match (values.next(), values.next_back()) {
        (Some(first), Some(last)) => format!("is {} and {}", spell(first), spell(last)),
        (only, _) => format!("is {}", only.map_or("blank".into(), spell)),
    }
}

/// A link in words, such as "Birch owes Alder 30 million".
pub(super) fn of_link(link: &ListedLink, names: &[String], contracts: &Contracts) -> String {
    let name = |firm: u32| names[firm as usize].replace(char::is_control, " ");
    let (client, hub) = (name(link.client), name(link.hub));
    let is_position = contracts.is_position(link.kind);
    let amount = match link.exposure {
        amount if amount.is_nan() => "an amount that is left blank".into(),
        amount if link.is_short && is_position => format!("{} million", number(-amount)),
        amount => format!("{} million", number(amount)),
    };
    let words = match link.kind {
        ContractKind::FUND => format!("{client} holds units of {hub} worth"),
        ContractKind::DERIVATIVE => format!("{client} has derivatives with the dealer {hub}, on"),
        ContractKind::SPONSOR => format!("{hub} has promised {client}"),
        _ if is_position => format!("{client} has a position at {hub} of"),
        _ => format!("{client} owes {hub}"),
    };
    let kind = &contracts[link.kind].name;
    format!("{words} {amount}, on a link of kind `{kind}`")
}
