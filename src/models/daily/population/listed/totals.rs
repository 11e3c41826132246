//! Rows of totals, which are found by their arithmetic whatever they are called.

use std::ops::Range;

use crate::spreadsheet::quote;

/// Published totals are added up before their parts are rounded.
const TOLERANCE: f64 = 2e-3;
/// Sums that have this many digits in all do not agree by chance.
const TELLING_DIGITS: usize = 4;

/// A row that equals the sum of others, in every column that it fills.
pub(super) struct Total {
    pub row: usize,
    /// False if round numbers could have agreed by chance.
    pub is_certain: bool,
}

/// Finds the sum of all other rows, and subtotals of the rows above or below. NaN is a blank cell.
pub(super) fn find(
    (rows, columns): (usize, usize),
    cell: impl Fn(usize, usize) -> f64,
) -> Vec<Total> {
    let is_sum = |row: usize, sums: &[f64], own: f64| {
        let filled = (0..columns)
            .map(|it| (cell(row, it), sums[it]))
            .filter(|it| !it.0.is_nan());
        filled
            .clone()
            .all(|(it, sum)| (sum - own * it - it).abs() <= TOLERANCE * it.abs())
            && filled.clone().any(|it| it.0 != 0.0)
    };
    let judge = |row: usize, parts: Range<usize>| {
        Some(Total {
            row,
            is_certain: certainty(row, parts, columns, &cell)?,
        })
    };
    let (mut found, mut whole) = (Vec::new(), vec![0.0; columns]);
    for is_upwards in [false, true] {
        let (mut sums, mut start) = (vec![0.0; columns], 0);
        for step in 0..rows {
            let (row, parts) = match is_upwards {
                true => (rows - 1 - step, rows - step..rows - start),
                false => (step, start..step),
            };
            if let Some(total) = is_sum(row, &sums, 0.0)
                .then(|| judge(row, parts))
                .flatten()
                .filter(|it| it.is_certain)
            {
                found.push(total);
                (sums, start) = (vec![0.0; columns], step + 1);
                continue;
            }
            for (column, sum) in sums.iter_mut().enumerate() {
                let amount = Some(cell(row, column))
                    .filter(|it| !it.is_nan())
                    .unwrap_or(0.0);
                *sum += amount;
                whole[column] += if is_upwards { 0.0 } else { amount };
            }
        }
    }
    found.extend(
        (0..rows)
            .filter(|it| is_sum(*it, &whole, 1.0))
            .filter_map(|it| judge(it, 0..rows)),
    );
    found.sort_by_key(|it| (it.row, !it.is_certain));
    found.dedup_by_key(|it| it.row);
    found
}

/// Whether a row can only be a total of `parts`, or `None` if it merely repeats one of them.
fn certainty(
    row: usize,
    parts: Range<usize>,
    columns: usize,
    cell: impl Fn(usize, usize) -> f64,
) -> Option<bool> {
    let (mut most, mut digits, mut shares) = (0, Vec::new(), Vec::new());
    for column in (0..columns).filter(|it| cell(row, *it).abs() > 0.0) {
        let total = cell(row, column);
        let terms = parts
            .clone()
            .filter(|it| *it != row)
            .map(|it| cell(it, column));
        let terms = Vec::from_iter(terms.filter(|it| it.abs() > 0.0));
        if let [first, _, ..] = terms[..] {
            let is_exact = (terms.iter().sum::<f64>() / total - 1.0).abs() < 1e-9;
            let own = format!("{total:e}")
                .split('e')
                .next()?
                .matches(char::is_numeric)
                .count();
            let is_split = terms.iter().all(|it| *it == first);
            digits.push(if is_split {
                0
            } else if is_exact {
                own
            } else {
                own.min(2)
            });
            shares.push(first / total);
            most = most.max(terms.len());
        }
    }
    // Firms that are multiples of each other agree in every column if they agree in one.
    Some(
        match shares
            .iter()
            .all(|it| (it / shares[0] - 1.0).abs() < TOLERANCE)
        {
            true => *digits.iter().max()? >= TELLING_DIGITS,
            false => most > 2 || digits.iter().sum::<usize>() >= TELLING_DIGITS,
        },
    )
}

/// Whether a cell labels a row of totals.
pub(super) fn says_total(cell: &str) -> bool {
    let mut words = cell.split(|letter: char| !letter.is_alphabetic());
    let labels = ["total", "totals", "subtotal", "sum"];
    words.any(|word| labels.iter().any(|label| word.eq_ignore_ascii_case(label)))
}

pub(super) fn totals_row(cell: &str) -> (String, &'static str) {
    let cause = format!("{} marks a row of totals", quote(cell));
    (cause, "delete the row, or its amounts would count twice")
}

/// The same for a row or a column that could also be a firm's.
pub(super) fn sum_of_others(name: &str, noun: &str) -> (String, String) {
    let cause = format!(
        "{} is the sum of other {noun}s, like a {noun} of totals",
        quote(name)
    );
    let fix = format!(
        "delete the {noun}, or its amounts would count twice; if it is a firm, set `population.sums_are_firms` to true"
    );
    (cause, fix)
}
