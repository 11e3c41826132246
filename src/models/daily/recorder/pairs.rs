//! The largest products of one sparse row with another, without a matrix of all pairs.

use rayon::prelude::*;

/// A firm's entries, in the order of their columns.
pub(super) type Row = Vec<(u32, f64)>;

/// The partners that are kept for each firm.
const KEPT: usize = 3;
/// The most multiplications. Past it, partners are sought among each column's largest entries.
const MOST_WORK: usize = 2_000_000_000;

pub(super) fn product(left: &Row, right: &Row) -> f64 {
    let mut right = right.iter().peekable();
    left.iter().fold(0.0, |sum, (column, value)| {
        while right.next_if(|it| it.0 < *column).is_some() {}
        sum + right
            .next_if(|it| it.0 == *column)
            .map_or(0.0, |it| value * it.1)
    })
}

/// The entries of `right` by column, each list cut to the length that the work allows.
fn by_column(left: &[Row], right: &[Row], most_work: usize) -> Vec<Row> {
    let last = left.iter().chain(right).filter_map(|it| it.last());
    let count = last.map(|it| it.0 as usize + 1).max().unwrap_or(0);
    let (mut columns, mut readers) = (vec![Row::new(); count], vec![0; count]);
    for (firm, row) in right.iter().enumerate() {
        row.iter()
            .for_each(|(column, value)| columns[*column as usize].push((firm as u32, *value)));
    }
    left.iter()
        .flatten()
        .for_each(|it| readers[it.0 as usize] += 1);
    let work = |length: usize| -> usize {
        columns
            .iter()
            .zip(&readers)
            .map(|(it, readers)| it.len().min(length) * readers)
            .sum()
    };
    let mut length = right.len();
    while length > 2 * KEPT && work(length) > most_work {
        length /= 2;
    }
    for column in columns.iter_mut().filter(|it| it.len() > length) {
        column.sort_by(|a, b| b.1.total_cmp(&a.1));
        column.truncate(length);
    }
    columns
}

/// For each of `wanted`, the other firms whose rows of `right` give the largest products with its
/// row of `left`, and those products, if they are above zero.
pub(super) fn largest(
    left: &[Row],
    right: &[Row],
    wanted: &[u32],
    parallel: bool,
) -> Vec<(u32, u32, f64)> {
    largest_within(MOST_WORK, (left, right), wanted, parallel)
}

fn largest_within(
    most_work: usize,
    (left, right): (&[Row], &[Row]),
    wanted: &[u32],
    parallel: bool,
) -> Vec<(u32, u32, f64)> {
    let columns = by_column(left, right, most_work);
    let of_firm = |(sums, met): &mut (Vec<f64>, Vec<u32>), firm: u32| {
        for (column, value) in &left[firm as usize] {
            for (other, theirs) in &columns[*column as usize] {
                let sum = &mut sums[*other as usize];
                if *sum == 0.0 {
                    met.push(*other);
                }
                *sum += value * theirs;
            }
        }
        let by_size = |a: &(u32, f64), b: &(u32, f64)| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0));
        let found = met
            .drain(..)
            .map(|other| (other, std::mem::take(&mut sums[other as usize])));
        let mut best = Vec::from_iter(found.filter(|it| it.0 != firm && it.1 > 0.0));
        if best.len() > KEPT {
            best.select_nth_unstable_by(KEPT, by_size);
            best.truncate(KEPT);
        }
        // A list that was cut has left part of a product out.
        best.iter_mut()
            .for_each(|it| it.1 = product(&left[firm as usize], &right[it.0 as usize]));
        best.sort_by(by_size);
        Vec::from_iter(best.into_iter().map(|(other, value)| (firm, other, value)))
    };
    let of_firms = |firms: &[u32]| {
        let mut scratch = (vec![0.0; right.len()], Vec::new());
        Vec::from_iter(firms.iter().flat_map(|firm| of_firm(&mut scratch, *firm)))
    };
    match parallel {
        true => wanted
            .par_chunks(wanted.len() / 64 + 1)
            .flat_map_iter(of_firms)
            .collect(),
        false => of_firms(wanted),
    }
}

#[cfg(test)]
mod tests {
    use ebbtide_systems::random::StreamKey;

    use super::*;

    #[test]
    fn it_finds_what_a_dense_matrix_would_and_stays_exact_when_it_must_cut_its_search() {
        let cell = |firm, column| StreamKey::new(firm).numbered(column).uniform() - 0.6;
        let dense = Vec::from_iter(
            (0..40).map(|firm| Vec::from_iter((0..25).map(|it| cell(firm, it).max(0.0)))),
        );
        let sparse =
            |row: &Vec<f64>| Row::from_iter((0..).zip(row.iter().copied()).filter(|it| it.1 > 0.0));
        let (rows, all) = (
            Vec::from_iter(dense.iter().map(sparse)),
            Vec::from_iter(0..40),
        );
        let whole = |a: u32, b: u32| -> f64 {
            dense[a as usize]
                .iter()
                .zip(&dense[b as usize])
                .map(|(a, b)| a * b)
                .sum()
        };
        let expected = all.iter().flat_map(|firm| {
            let mut others = Vec::from_iter(
                all.iter()
                    .filter(|it| *it != firm)
                    .map(|it| (*firm, *it, whole(*firm, *it))),
            );
            others.sort_by(|a, b| b.2.total_cmp(&a.2));
            others.into_iter().take(KEPT)
        });
        let expected = Vec::from_iter(expected);
        assert_eq!(largest(&rows, &rows, &all, true), expected);
        let cut = largest_within(0, (&rows, &rows), &all, false);
        assert!(cut != expected && cut.iter().all(|it| it.2 == whole(it.0, it.1)));
    }
}
