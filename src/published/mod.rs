//! Published figures, and how a model's value stands against one.

mod comparison;
mod figure;

pub(crate) use comparison::{Comparison, Estimate, LeftOut, Verdict};
pub(crate) use figure::{Figure, Settings, Status, Tolerance};
