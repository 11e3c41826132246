//! What a firm and a market *are* in Ebbtide: data, units and small pure methods.
//!
//! A kind of firm is a list of these components. Amounts are in the scenario's money unit, which
//! is £ million unless a model says otherwise, and shares lie between 0 and 1.

#![forbid(unsafe_code)]

mod balance_sheet;
mod constraint;
#[doc(hidden)]
pub mod corporate_bonds;
mod desks;
mod exposure;
mod ids;
pub mod lines;
#[doc(hidden)]
pub mod market;
#[doc(hidden)]
pub mod network;
mod param;
#[doc(hidden)]
pub mod pricing;
mod reaction;
#[doc(hidden)]
pub mod rules;
#[doc(hidden)]
pub mod security;
#[doc(hidden)]
pub mod steps;
#[doc(hidden)]
pub mod system_wide;
mod total;

pub use balance_sheet::BalanceSheet;
pub use constraint::{CappedCoverage, Constraint, Constraints, Measure, Ratio, Weights};
pub use desks::{Brake, DerivativesDesk, MarketMaker, Redeemable, RepoDesk, RunOff, Runnable};
pub use exposure::{Collateral, Margin, Sensitivities};
pub use ids::{FactorId, FirmId, LineId, MarketId, SecurityId, Side, TotalId, TypeId};
pub use network::{ContractKind, Link, LinkRef, Network};
pub use param::{NonNegative, Param, Parameters, Share};
pub use reaction::{Buffer, Failure, Reaction, Size};
pub use total::Role;

#[doc(hidden)]
pub mod bank_choice;
