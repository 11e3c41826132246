//! Monte Carlo estimates that carry their own sampling error, by the jackknife over batches.

/// An estimate, and what it would have been without each batch of paths in turn.
///
/// Keeping these, and not just a standard error, gives the right error for any function of
/// estimates from the same paths: a kurtosis, or the difference between two nearly equal utilities.
#[derive(Clone, Debug)]
pub struct Estimate {
    pub value: f64,
    replicates: Box<[f64]>,
}

impl Estimate {
    /// The weighted mean over paths, from each batch's weighted sum and its sum of weights.
    pub(super) fn mean(sums: impl Iterator<Item = f64> + Clone, weights: &[f64]) -> Self {
        let (total, total_weight): (f64, f64) = (sums.clone().sum(), weights.iter().sum());
        let without = |(sum, weight): (f64, &f64)| (total - sum) / (total_weight - weight);
        Self {
            value: total / total_weight,
            replicates: sums.zip(weights).map(without).collect(),
        }
    }

    /// A function of estimates that come from the same paths.
    pub fn of<const N: usize>(parts: [&Self; N], function: impl Fn([f64; N]) -> f64) -> Self {
        let replicate = |batch| function(parts.map(|part| part.replicates[batch]));
        Self {
            value: function(parts.map(|part| part.value)),
            replicates: (0..parts[0].replicates.len()).map(replicate).collect(),
        }
    }

    pub fn map(&self, function: impl Fn(f64) -> f64) -> Self {
        Self::of([self], |[value]| function(value))
    }

    pub fn minus(&self, other: &Self) -> Self {
        Self::of([self, other], |[this, other]| this - other)
    }

    /// Another value with the same error.
    pub(super) fn moved_to(&self, value: f64) -> Self {
        Self {
            value,
            ..self.clone()
        }
    }

    /// The same value, with an error that the paths cannot tell.
    pub(super) fn without_error(&self) -> Self {
        self.map(|_| f64::NAN).moved_to(self.value)
    }

    /// NaN if the paths cannot tell, as when there is only one.
    pub fn standard_error(&self) -> f64 {
        let count = self.replicates.len() as f64;
        // Measured from one of them, so that equal replicates give exactly zero.
        let offsets = self.replicates.iter().map(|one| one - self.replicates[0]);
        let mean = offsets.clone().sum::<f64>() / count;
        let squares: f64 = offsets.map(|one| (one - mean) * (one - mean)).sum();
        (squares * (count - 1.0) / count).sqrt()
    }
}
