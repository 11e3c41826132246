//! How a table was read, in words: what `check` prints and a result folder keeps.

use ebbtide_components::network::{ContractKind, Contracts};

use super::ListedLink;
use crate::numbers::{count, number};
use crate::spreadsheet::{Rows, Sheet, key, quote};

/// The columns beyond these are counted.
const SHOWN: usize = 6;

/// `fields` are the name and the column of each. `scales` are the powers of ten of the amounts.
pub(super) fn of_table(
    sheet: &Sheet,
    rows: &Rows,
    noun: &str,
    fields: &[(&str, usize)],
    scales: &[(usize, i32)],
) -> String {
    let described = fields.iter().map(|&(field, column)| {
        let (cells, source) = (&rows.columns[column], sheet.source(column));
        let scale = scales.iter().find(|it| it.0 == column).map(|it| it.1);
        let (numbers, dates) = (
            cells.numbers.iter().filter(|it| !it.is_nan()),
            cells.dates.iter().flatten(),
        );
        let values = ends(cells.texts.iter().filter(|it| !it.is_empty()), quote)
            .or_else(|| ends(dates, ToString::to_string))
            .or_else(|| ends(numbers, |it| number(*it)));
        let unit = unit(scale);
        let is_plain = unit.is_empty() && key(source) == key(field);
        let origin = if is_plain {
            String::new()
        } else {
            format!(" (column {}{unit})", quote(source))
        };
        (
            is_plain,
            format!(
                "`{field}`{origin} {}",
                values.unwrap_or_else(|| "is blank".into())
            ),
        )
    });
    let mut described = Vec::from_iter(described);
    // A column that is renamed or rescaled is likelier to be misread.
    if described.len() > SHOWN {
        described[1..].sort_by_key(|it| it.0);
    }
    let rest = described.split_off(described.len().min(SHOWN));
    let rest = (!rest.is_empty()).then(|| format!("and {}", count(rest.len(), "more column")));
    let columns = Vec::from_iter(described.into_iter().map(|it| it.1).chain(rest)).join("; ");
    let unit = if scales.is_empty() {
        ""
    } else {
        ", with amounts in millions"
    };
    format!(
        "{} has {}. First and last{unit}: {columns}.",
        sheet.name,
        count(rows.numbers.len(), noun)
    )
}

/// The unit that amounts were in, unless it was millions.
pub(super) fn unit(scale: Option<i32>) -> &'static str {
    match scale {
        Some(0) => ", in ones",
        Some(3) => ", in thousands",
        Some(9) => ", in billions",
        Some(12) => ", in trillions",
        _ => "",
    }
}

fn ends<T>(
    mut values: impl DoubleEndedIterator<Item = T>,
    spell: impl Fn(T) -> String,
) -> Option<String> {
    let first = spell(values.next()?);
    Some(match values.next_back() {
        Some(last) => format!("is {first} and {}", spell(last)),
        None => format!("is {first}"),
    })
}

/// A link in words, such as "Birch owes Alder 30 million".
pub(super) fn of_link(link: &ListedLink, names: &[String], contracts: &Contracts) -> String {
    let [client, hub] =
        [link.client, link.hub].map(|it| names[it as usize].replace(char::is_control, " "));
    let amount = match link.exposure {
        amount if amount.is_nan() => "an amount that is left blank".into(),
        amount => format!(
            "{} million",
            number(if link.is_short && contracts.is_position(link.kind) {
                -amount
            } else {
                amount
            })
        ),
    };
    let words = match link.kind {
        ContractKind::FUND => format!("{client} holds units of {hub} worth {amount}"),
        ContractKind::DERIVATIVE => {
            format!("{client} has derivatives with the dealer {hub}, on {amount}")
        }
        ContractKind::SPONSOR => format!("{hub} has promised {client} {amount}"),
        kind if contracts.is_position(kind) => {
            format!("{client} has a position at {hub} of {amount}")
        }
        _ => format!("{client} owes {hub} {amount}"),
    };
    format!("{words}, on a link of kind `{}`", contracts[link.kind].name)
}
