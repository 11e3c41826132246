//! The daily model: a shock drains buffers, firms react, and their reactions feed back.
//!
//! [`Phase`] lists the eight steps of a day. Each is a schedule, and [`DaySet`] lists the sets of
//! systems within them.
#![allow(
    missing_docs,
    reason = "only the modules of the stable API ask for them"
)]

#[warn(missing_docs)]
mod access;
mod audit;
mod authorities;
#[warn(missing_docs)]
mod books;
mod capital;
mod close;
#[warn(missing_docs)]
mod conditions;
mod day;
mod dealers;
mod engine;
mod estates;
#[warn(missing_docs)]
mod extension;
mod feedback;
mod funds;
mod fused;
mod guards;
mod ledger;
mod margin;
mod mark_to_market;
mod markets;
mod notice;
mod open;
mod opening;
mod outflows;
mod overhang;
mod pending;
#[warn(missing_docs)]
mod phase;
mod position;
mod price_clearing;
mod prices;
mod purchases;
#[warn(missing_docs)]
mod roster;
mod routing;
mod runs;
mod schedules;
mod script;
mod securities;
mod settlement;
mod spawn;
mod stakes;
mod start;
mod targets;
mod waterfall;
mod workers;

pub use access::Firm;
pub use books::{Books, Party};
pub use conditions::Conditions;
pub use estates::Debtor;
pub use extension::Names;
pub use markets::Sales;
pub use phase::{DaySet, Phase};
pub use roster::Roster;
pub use settlement::{Dealings, Purpose, Trade};

/// What the scenario loader and the recorder need. It is not part of the stable API.
#[doc(hidden)]
pub mod internal {
    pub use super::audit::Audit;
    pub use super::authorities::Authorities;
    pub use super::day::Systems;
    pub use super::dealers::Inventory;
    pub use super::engine::{Engine, Rounds};
    pub use super::estates::{Claims, ContagionFunction, OpeningNotionals};
    pub use super::extension::Declared;
    pub use super::ledger::{
        Accounts, AccountsItem, Cause, DefaultReason, Entry, Ledger, Log, Note, Orders, Tally,
        Trigger, pledge_at_opening,
    };
    pub use super::markets::{ImpactFunction, MOST_LINEAR_CHANGE, MarketState};
    pub use super::opening::NewFirm;
    pub use super::position::{Measures, Position, RunsOut};
    pub use super::prices::Prices;
    pub use super::routing::{Decision, Decisions, Facilities, Lending, Verdict};
    pub use super::schedules::{AddedSystems, Place};
    pub use super::script::{
        Cells, Class, Fault, Faults, Firms, Function, Groups, Hook, Limit, Mistake, Object,
        Program, Requests, Returned, Returns, Script, Scripted, Survey, script_systems,
    };
    pub use super::securities::{Holdings, Outcome, Portfolio, Quotes, SecurityState};
    pub use super::settlement::Dues;
    pub use super::start::Behaviour;
    pub use super::waterfall::{
        MOST_YIELD_BUFFER, Plan, has_caps, ratio_at, ratio_of, relief_under_caps,
    };
    pub use crate::random::names::hash_name;
}
