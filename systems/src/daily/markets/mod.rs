//! The state of the markets: factors' levels, and the haircuts, prices and spreads that follow.

mod factors;
mod haircuts;
mod impact;
mod marks;
mod state;

pub(super) use factors::Factors;
pub(super) use haircuts::Haircuts;
pub(super) use impact::{Impact, MAX_MOVE};
pub use impact::{ImpactFunction, Sales};
pub(super) use marks::{Mark, Marks};
pub use state::MarketState;
