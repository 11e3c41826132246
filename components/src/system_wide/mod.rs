//! The agents and markets of Aikman, Chichkanov, Douglas, Georgiev, Howat and King (2019),
//! Bank of England Staff Working Paper 809.
//!
//! Amounts are in £ billion, as in the paper, whose equation numbers the comments use.

mod agents;
pub mod lines;
mod market;
mod response;

pub use agents::{
    Arbitrage, BorrowsWithinCollateral, Dealer, Deleveraging, Derisking, FlowRule, Flows,
    HedgePlan, Injection, LeverageTarget, LiabilityHedge, MoneyFund, Obligations, Opening,
    Portfolio, Swaps, WindUp,
};
pub use lines::Asset;
pub use market::{Bond, Conditions, HaircutRule, Prices, Quote};
pub use response::{Entry, Limit, Reason, Response, Standing};

/// Basis points in a whole.
pub const BPS: f64 = 1e4;

/// `part` over `whole`, or zero if there is no whole.
#[inline]
pub fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}
