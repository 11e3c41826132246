//! Summaries of a sample.

/// The quantiles that summaries give, and their names.
pub(super) const QUANTILES: [(&str, f64); 7] = [
    ("min", 0.0),
    ("p05", 0.05),
    ("p25", 0.25),
    ("median", 0.5),
    ("p75", 0.75),
    ("p95", 0.95),
    ("max", 1.0),
];

/// Interpolates between the two nearest of `sorted`, as R, NumPy and spreadsheets do by default.
///
/// The sample has `size` members. Those that `sorted` lacks lie somewhere beyond its end, and a
/// quantile that depends on one of them is not known.
pub(crate) fn quantile(sorted: &[f64], size: usize, share: f64) -> Option<f64> {
    quantile_by_rank(|rank| sorted.get(rank).copied(), size, share)
}

/// The same, where `at` gives the members by their ranks from 0.
pub(super) fn quantile_by_rank(
    at: impl Fn(usize) -> Option<f64>,
    size: usize,
    share: f64,
) -> Option<f64> {
    let [below, above] = neighbours(size, share)?.map(at);
    let (below, above) = (below?, above?);
    // Between a number and an infinite member, the quantile is that member.
    Some(match below == above || below.is_infinite() {
        true => below,
        false => below + (share * (size - 1) as f64).fract() * (above - below),
    })
}

/// The ranks of the two members that a quantile lies between.
pub(super) fn neighbours(size: usize, share: f64) -> Option<[usize; 2]> {
    let position = share * size.checked_sub(1)? as f64;
    Some([position.floor() as usize, position.ceil() as usize])
}

pub(super) fn mean(values: &[f64]) -> Option<f64> {
    // Measuring from the first value makes the mean of equal values exact.
    let first = *values.first()?;
    let excess: f64 = values.iter().map(|value| value - first).sum();
    Some(first + excess / values.len() as f64)
}

/// The sample's standard deviation, with `n - 1` as the divisor.
pub(super) fn standard_deviation(values: &[f64]) -> Option<f64> {
    let mean = mean(values).filter(|_| values.len() > 1)?;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    Some((squares / (values.len() - 1) as f64).sqrt())
}

pub(super) fn standard_error(values: &[f64]) -> Option<f64> {
    Some(standard_deviation(values)? / (values.len() as f64).sqrt())
}

/// The highest or the lowest part of a sample.
#[derive(Clone, Copy)]
pub(super) struct Tail {
    /// Its mean.
    pub expected_shortfall: f64,
    /// The value at which it starts, which may be only partly inside it.
    edge: f64,
    is_upper: bool,
    /// The weights in that mean of a value beyond the edge, and of one on it.
    weights: (f64, f64),
}

impl Tail {
    pub(super) fn of(sorted: &[f64], share: f64, is_upper: bool) -> Option<Self> {
        let (last, size) = (sorted.len().checked_sub(1)?, share * sorted.len() as f64);
        let from_end = |rank: usize| sorted[if is_upper { last - rank } else { rank }];
        let edge = from_end((size as usize).min(last));
        let beyond = (0..=last).map(from_end).take_while(|it| *it != edge);
        let (count, excess) = beyond.fold((0, 0.0), |sum, it| (sum.0 + 1, sum.1 + (it - edge)));
        let on_edge = (count..=last)
            .take_while(|it| from_end(*it) == edge)
            .count();
        Some(Self {
            expected_shortfall: edge + excess / size,
            edge,
            is_upper,
            weights: (1.0 / size, (1.0 - count as f64 / size) / on_edge as f64),
        })
    }

    pub(super) fn weight(self, value: f64) -> f64 {
        match value.partial_cmp(&self.edge) {
            Some(order) if order.is_eq() => self.weights.1,
            Some(order) if order.is_gt() == self.is_upper => self.weights.0,
            _ => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worked_sample() {
        let sample = [2.0, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0, 9.0];
        assert_eq!(mean(&sample), Some(5.0));
        assert_eq!(standard_deviation(&sample), Some((32.0_f64 / 7.0).sqrt()));
        assert_eq!(quantile(&sample, 8, 0.5), Some(4.5));
        assert_eq!(quantile(&sample, 8, 0.75), Some(5.5));
        assert_eq!(quantile(&sample, 8, 1.0), Some(9.0));
    }

    #[test]
    fn a_tail_takes_part_of_the_values_on_its_edge() {
        let sample = [2.0, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0, 9.0];
        // The highest 2.5 values are 9, 7 and half a 5. The lowest two are 2 and 4.
        for (share, is_upper, mean) in [
            (2.5 / 8.0, true, 7.4),
            (0.25, false, 3.0),
            (0.01, true, 9.0),
        ] {
            let tail = Tail::of(&sample, share, is_upper).unwrap();
            let weighted: f64 = sample.iter().map(|it| it * tail.weight(*it)).sum();
            assert!(
                (tail.expected_shortfall - mean).abs() < 1e-12 && (weighted - mean).abs() < 1e-12
            );
        }
    }

    #[test]
    fn equal_values_have_no_spread_and_one_value_has_no_error() {
        assert_eq!(mean(&[0.1; 3]), Some(0.1));
        assert_eq!(standard_error(&[0.1; 3]), Some(0.0));
        assert_eq!(standard_error(&[0.1]), None);
        assert_eq!(quantile(&[], 0, 0.5), None);
    }

    #[test]
    fn a_quantile_among_unknown_members_is_unknown() {
        assert_eq!(quantile(&[1.0, 2.0, 3.0], 5, 0.5), Some(3.0));
        assert_eq!(quantile(&[1.0, 2.0, 3.0], 6, 0.5), None);
    }
}
