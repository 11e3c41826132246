//! Holdings by security. A line that a firm holds by security is worth what its holdings add up
//! to, so waterfalls, collateral and constraints work on it as on any other.

#[warn(missing_docs)]
mod access;
mod clearing;
mod holdings;
mod losses;
mod marking;
mod quotes;
mod selling;

pub(super) use clearing::{clear, close_day, open_day, settle};
pub use holdings::{Holdings, Portfolio};
pub use losses::Outcome;
pub(super) use quotes::any;
pub use quotes::{Quotes, SecurityState};
