//! The state of the markets: factors' levels, and the haircuts, prices and spreads that follow.

mod factors;
mod haircuts;
mod state;

pub(super) use factors::Factors;
pub(super) use haircuts::Haircuts;
pub use state::MarketState;
