//! What a firm and a market *are* in Ebbtide: data, units and small pure methods.
//!
//! A kind of firm is a list of these components. Amounts are in the scenario's money unit, which
//! is £ million unless a model says otherwise, and shares lie between 0 and 1.

mod balance_sheet;
mod constraint;
mod ids;
mod param;

pub use balance_sheet::BalanceSheet;
pub use constraint::{Constraint, Constraints, Measure, Ratio, Weights};
pub use ids::{FactorId, FirmId, LineId, MarketId, Side, TypeId};
pub use param::{Bounds, NonNegative, Param, Parameters, Share};
