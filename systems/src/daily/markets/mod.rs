//! The state of the markets: factors' levels, and the haircuts, prices and spreads that follow.

mod factors;
mod holding;
mod impact;
mod lines;
mod marks;
mod measure;
mod sale;
mod state;

pub(super) use factors::Factors;
pub(super) use holding::Basket;
pub(super) use impact::{Impact, MAX_MOVE};
pub use impact::{ImpactFunction, Sales};
pub(super) use lines::Lines;
pub(super) use marks::{Marked, Marks};
pub(super) use sale::Offers;
pub use sale::Sale;
pub use state::MarketState;

/// A run warns when yields move a linear price by more than this share. At a fall of a half, a
/// convex price with the same duration is a fifth higher.
pub const MOST_LINEAR_CHANGE: f64 = 0.5;
