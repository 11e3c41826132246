//! What the engine remembers about each firm, beside its balance sheet.

mod collateral;
mod counterparties;
mod liquidity;
mod log;
mod standing;
mod totals;

use bevy_ecs::query::QueryData;

pub use collateral::pledge_at_opening;
pub use counterparties::{Counterparties, MarginAccount, Promised};
pub use liquidity::{Liquidity, Orders};
pub use log::{Cause, DefaultReason, Entry, Log, Note, Trigger};
pub use standing::Standing;
pub use totals::{ByMarket, Tally, Totals};

/// Query data for reporting on a firm.
#[derive(QueryData)]
pub struct Accounts {
    pub liquidity: &'static Liquidity,
    pub standing: &'static Standing,
    pub totals: &'static Totals,
}
