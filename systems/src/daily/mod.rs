//! The daily model: a shock drains buffers, firms react, and their reactions feed back.
//!
//! [`Phase`] lists the eight steps of a day. Each has a module here of the same name.

mod close;
mod conditions;
mod defaults;
mod engine;
mod extension;
mod feedback;
mod intake;
mod ledger;
mod margin;
mod mark_to_market;
mod open;
mod phase;
mod price_clearing;
mod routing;
mod script;
mod start;
mod sweep;
mod waterfall;

pub use conditions::Conditions;
pub use extension::Names;
pub use ledger::{Books, Firm, Party};
pub use phase::{Phase, Roster};

/// What the scenario loader and the recorder need. It is not part of the stable API.
#[doc(hidden)]
pub mod internal {
    pub use super::close::Audit;
    pub use super::conditions::MarketState;
    pub use super::engine::{Engine, Rounds};
    pub use super::extension::Declared;
    pub use super::intake::NewFirm;
    pub use super::ledger::{
        Accounts, Cause, DefaultReason, Entry, Log, Note, Orders, Tally, Trigger, pledge_at_opening,
    };
    pub use super::phase::{DayPlan, Systems};
    pub use super::price_clearing::Inventory;
    pub use super::routing::{Decision, Decisions, Lending, Verdict};
    pub use super::script::{
        Fault, Faults, Function, Hook, Limit, Mistake, Program, Script, Scripted,
    };
    pub use super::start::Behaviour;
    pub use super::waterfall::{Plan, ratio_of};
}
