//! The state of the markets: factors' levels, and the haircuts, prices and spreads that follow.

mod factors;
mod impact;
mod lines;
mod marks;
mod measure;
mod state;

pub(super) use factors::Factors;
pub(super) use impact::{Impact, MAX_MOVE};
pub use impact::{ImpactFunction, Sales};
pub(super) use lines::Lines;
pub(super) use marks::{Marked, Marks};
pub use state::MarketState;
