//! The parts of an amount that a plugin reports for a firm.

/// One part of a [breakdown](super::Plugin::breakdown).
#[derive(Clone, Copy, Debug)]
pub struct Part {
    pub(crate) name: &'static str,
    pub(crate) amount: f64,
    /// NaN if it has none.
    pub(crate) limit: f64,
}

impl Part {
    /// An amount in millions. The name is shown with spaces for its underscores.
    pub fn new(name: &'static str, amount: f64) -> Self {
        let limit = f64::NAN;
        Self {
            name,
            amount,
            limit,
        }
    }

    /// States the most that the amount could be.
    #[must_use]
    pub fn out_of(self, limit: f64) -> Self {
        Self { limit, ..self }
    }
}
