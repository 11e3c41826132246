use rand::RngExt;

use super::*;

/// A row for each lender.
fn matrix(method: Method, totals: &Totals, seed: u64) -> Vec<Vec<f64>> {
    let placed = Placed::new(method, totals, StreamKey::new(seed));
    let firms = totals.lent.len();
    let mut matrix = vec![vec![0.0; firms]; firms];
    (0..firms).for_each(|borrower| {
        placed.loans_to(borrower, |(lender, amount)| {
            let cell = &mut matrix[lender as usize][borrower];
            assert!(*cell == 0.0 && amount > 0.0 && lender as usize != borrower);
            *cell = amount;
        });
    });
    matrix
}

/// Sizes over eight orders of magnitude, with zeros and ties, and often one firm on nearly every loan.
fn awkward(seed: u64) -> Totals {
    let mut generator = StreamKey::new(seed).generator();
    let (firms, orders) = (generator.random_range(2..14), (seed % 5 * 2) as f64);
    let mut amount = || match generator.random_range(0..6) {
        0 => 0.0,
        1 => 1.0,
        _ => libm::exp10(orders * generator.random::<f64>()),
    };
    let mut side = || Vec::from_iter((0..firms).map(|_| amount()));
    let (lent, borrowed) = (side(), side());
    let mut totals = Totals { lent, borrowed }.placeable();
    if seed.is_multiple_of(3) {
        let [all, _] = totals.sums();
        let nearly = all * libm::exp10((seed % 7) as f64);
        totals.lent.iter_mut().for_each(|it| *it += nearly * 0.1);
        totals
            .borrowed
            .iter_mut()
            .for_each(|it| *it += nearly * 0.3);
        totals.lent.push(nearly * 0.3 * firms as f64);
        totals.borrowed.push(nearly * 0.1 * firms as f64);
    }
    totals.placeable()
}

#[test]
fn both_methods_meet_every_total() {
    let cases = (0..3_000).map(|seed| (seed, awkward(seed)));
    for (seed, totals) in cases.filter(|(_, totals)| totals.pairs() > 0) {
        for method in [Method::MaximumEntropy, Method::MinimumDensity] {
            let (matrix, [all, _]) = (matrix(method, &totals, seed), totals.sums());
            for firm in 0..matrix.len() {
                let lent: f64 = matrix[firm].iter().sum();
                let borrowed: f64 = matrix.iter().map(|row| row[firm]).sum();
                for (found, total) in [(lent, totals.lent[firm]), (borrowed, totals.borrowed[firm])]
                {
                    assert!(
                        (found - total).abs() <= 1e-10 * total + 1e-15 * all,
                        "{method:?}, seed {seed}: {found} for {total} in {totals:?}"
                    );
                }
            }
            let links = matrix.iter().flatten().filter(|it| **it > 0.0).count();
            assert!(method == Method::MaximumEntropy || links <= 2 * matrix.len());
        }
    }
}

#[test]
fn maximum_entropy_is_where_rescaling_rows_and_columns_leads() {
    // In the second, the first firm is so large that it takes the larger root.
    for (lent, borrowed) in [
        ([7.0, 5.0, 3.0, 1.0], [4.0, 5.0, 0.0, 7.0]),
        ([9.0, 2.0, 3.0, 4.0], [8.0, 5.0, 4.0, 1.0]),
    ] {
        let mut rescaled = [0, 1, 2, 3].map(|i| [0, 1, 2, 3].map(|j| f64::from(i != j)));
        for _ in 0..5_000 {
            for (row, total) in rescaled.iter_mut().zip(lent) {
                let scale = total / row.iter().sum::<f64>();
                row.iter_mut().for_each(|cell| *cell *= scale);
            }
            for (j, total) in borrowed.into_iter().enumerate() {
                let scale = total / rescaled.iter().map(|row| row[j]).sum::<f64>().max(1e-300);
                rescaled.iter_mut().for_each(|row| row[j] *= scale);
            }
        }
        let (lent, borrowed) = (lent.into(), borrowed.into());
        let found = matrix(Method::MaximumEntropy, &Totals { lent, borrowed }, 0);
        for (found, expected) in found.iter().flatten().zip(rescaled.as_flattened()) {
            assert!((found - expected).abs() < 1e-12, "{found} for {expected}");
        }
    }
}

#[test]
fn minimum_density_pairs_large_with_small() {
    // Ten firms lend and borrow 100, and a hundred lend and borrow 1.
    let amounts = Vec::from_iter((0..110).map(|firm| if firm < 10 { 100.0 } else { 1.0 }));
    let (lent, borrowed) = (amounts.clone(), amounts);
    let matrix = matrix(Method::MinimumDensity, &Totals { lent, borrowed }, 0);
    let among_small: f64 = matrix[10..].iter().flat_map(|row| &row[10..]).sum();
    // Were partners drawn evenly, about 90 would be.
    assert!(among_small < 15.0, "{among_small}");
}
