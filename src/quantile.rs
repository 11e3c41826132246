//! Quantiles that are members of their sample.

/// The member of a sample at this share of its ranks.
pub(crate) fn nearest_rank(values: &mut [f64], share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else {
        return f64::NAN;
    };
    let rank = (share * last as f64).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}
