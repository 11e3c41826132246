//! Rows of totals, which are found by their arithmetic whatever they are called.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::spreadsheet::quote;

/// Published totals are added up before their parts are rounded.
const TOLERANCE: f64 = 2e-3;
/// Sums that have this many digits in all do not agree by chance.
const TELLING_DIGITS: usize = 4;
/// More rows than this at a table's end are not its totals.
const MOST_SUBTOTALS: usize = 30;

/// A row that equals the sum of others, in every column that it fills.
pub(super) struct Total {
    /// False if round numbers could have agreed by chance.
    pub is_certain: bool,
}

/// Totals by their rows.
type Found = BTreeMap<usize, Total>;

/// Finds the sum of all other rows, and subtotals of the rows above or below. NaN is a blank cell.
pub(super) fn find((rows, width): (usize, usize), cell: impl Fn(usize, usize) -> f64) -> Found {
    let table = Amounts { rows, width, cell };
    let mut whole = vec![0.0; width];
    (0..rows).for_each(|row| table.add(row, &mut whole));
    let grand_total = |row| Some((row, table.total(row, 0..rows, &whole)?));
    let mut found = BTreeMap::from_iter((0..rows).filter_map(grand_total));
    for is_upwards in [false, true] {
        table.find_block_of_subtotals(is_upwards, &whole, &mut found);
        table.find_running_subtotals(is_upwards, &mut found);
    }
    found
}

struct Amounts<F> {
    rows: usize,
    width: usize,
    cell: F,
}

impl<F: Fn(usize, usize) -> f64> Amounts<F> {
    /// With no negative amount a sum doubles at each match, so few rows need to be weighed.
    fn amount(&self, row: usize, column: usize) -> Option<f64> {
        Some((self.cell)(row, column)).filter(|it| *it >= 0.0)
    }

    fn add(&self, row: usize, sums: &mut [f64]) {
        for (column, sum) in sums.iter_mut().enumerate() {
            *sum += self.amount(row, column).unwrap_or(0.0);
        }
    }

    /// `sums` are those of the `parts`, which may include the row itself.
    fn total(&self, row: usize, parts: Range<usize>, sums: &[f64]) -> Option<Total> {
        let times = if parts.contains(&row) { 2.0 } else { 1.0 };
        let fits = |own: f64, sum: f64| (sum - times * own).abs() <= TOLERANCE * own.abs();
        let agrees = |it| self.amount(row, it).is_none_or(|own| fits(own, sums[it]));
        let is_sum = (0..self.width).all(agrees);
        is_sum.then(|| judge(row, parts, self.width, &self.cell))?
    }

    /// The subtotals at one end add up to the other rows, or to twice that with a grand total.
    fn find_block_of_subtotals(&self, is_upwards: bool, whole: &[f64], found: &mut Found) {
        let end = |it| if is_upwards { self.rows - 1 - it } else { it };
        let mut block = vec![0.0; self.width];
        for count in 1..self.rows.div_ceil(2).min(MOST_SUBTOTALS) {
            self.add(end(count - 1), &mut block);
            let pairs = || block.iter().zip(whole).filter(|it| *it.1 != 0.0);
            let is_share = |share: f64| pairs().all(|(it, whole)| are_equal(*it, share * whole));
            let is_telling = || pairs().map(|it| digits_in(*it.0)).sum::<usize>() > TELLING_DIGITS;
            if count > 1 && (is_share(0.5) || is_share(2.0 / 3.0)) && is_telling() {
                found.extend((0..count).map(|it| (end(it), Total { is_certain: true })));
            }
        }
    }

    /// Each is the sum of the rows since the last.
    fn find_running_subtotals(&self, is_upwards: bool, found: &mut Found) {
        let (rows, mut sums, mut start) = (self.rows, vec![0.0; self.width], 0);
        for step in 0..rows {
            let (row, parts) = match is_upwards {
                true => (rows - 1 - step, rows - step..rows - start),
                false => (step, start..step),
            };
            if let Some(total) = self.total(row, parts, &sums).filter(|it| it.is_certain) {
                found.insert(row, total);
                sums.fill(0.0);
                start = step + 1;
            } else {
                self.add(row, &mut sums);
            }
        }
    }
}

fn are_equal(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() < 1e-9
}

/// The significant digits, less the noise of adding.
fn digits_in(amount: f64) -> usize {
    let digits = format!("{:.9e}", amount.abs()).replace('.', "");
    digits[..digits.len().min(10)].trim_end_matches('0').len()
}

/// Weighs a row that equals the sum of `parts`. It is no total if it merely repeats one of them.
fn judge(
    row: usize,
    parts: Range<usize>,
    width: usize,
    cell: impl Fn(usize, usize) -> f64,
) -> Option<Total> {
    let (mut most, mut digits, mut shares) = (0, Vec::new(), Vec::new());
    for column in (0..width).filter(|it| cell(row, *it).abs() > 0.0) {
        let (total, others) = (cell(row, column), parts.clone().filter(|it| *it != row));
        let terms = others.map(|it| cell(it, column));
        let terms = Vec::from_iter(terms.filter(|it| it.abs() > 0.0));
        if let [first, _, ..] = terms[..] {
            let (own, is_exact) = (digits_in(total), are_equal(terms.iter().sum(), total));
            // Equal parts are a firm that has been cut up, and a near miss shows little.
            let is_cut = terms.iter().all(|it| *it == first);
            digits.push(usize::from(!is_cut) * if is_exact { own } else { own.min(2) });
            shares.push(first / total);
            most = most.max(terms.len());
        }
    }
    // Firms that are multiples of each other agree in every column if they agree in one.
    let is_alike = |it: &f64| (it / shares[0] - 1.0).abs() < TOLERANCE;
    let is_certain = match shares.iter().all(is_alike) {
        true => *digits.iter().max()? >= TELLING_DIGITS && most > 2,
        false => most > 2 || digits.iter().sum::<usize>() >= TELLING_DIGITS,
    };
    Some(Total { is_certain })
}

/// Whether a lone amount is the total of the others in `whole`. Chance is likelier than among firms.
pub(super) fn is_half(amount: f64, whole: f64, name: &str) -> bool {
    let is_exact = are_equal(2.0 * amount, whole) && digits_in(amount) > 2;
    is_exact || (whole / amount - 2.0).abs() <= TOLERANCE && says_total(name)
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
    let name = quote(name);
    let cause = format!("{name} is the sum of other {noun}s, like a {noun} of totals");
    let if_firm = "if it is a firm, set `population.sums_are_firms` to true";
    let fix = format!("delete the {noun}, or its amounts would count twice; {if_firm}");
    (cause, fix)
}
