//! Where a firm stands with those that it deals with.

use bevy_ecs::component::Component;

/// The other ends of a firm's cash and claims, which the audit compares with theirs.
#[derive(Component, Clone, Debug, Default)]
pub struct Counterparties {
    /// Net cash received from other firms.
    pub cash_from_firms: f64,
    /// Opening cash plus net cash received from outside parties.
    pub cash_from_outside: f64,
    /// The parts of repo borrowing, of all lending and of fund units that are with linked firms.
    pub borrowed_from_firms: f64,
    pub lent_to_firms: f64,
    pub held_in_funds: f64,
    /// The credit facility drawn from linked banks.
    pub drawn_from_firms: f64,
}

/// Where a firm stands with those that margin it.
#[derive(Component, Clone, Debug, Default)]
pub struct MarginAccount {
    /// The gain on margined lines that has not been settled yet.
    pub unsettled_gain: f64,
    /// All gains since outflows were last worked out.
    pub recent_gain: f64,
    /// Secured debt that had no collateral at the start, and so is never called for.
    pub uncovered: f64,
    /// Variation margin paid in cash, which bonds could replace.
    pub paid_in_cash: f64,
}

/// Capital on its way from a sponsor, with the day on which it arrives. Only a firm that can call
/// for capital has this.
#[derive(Component, Clone, Debug, Default)]
pub struct Promised(pub Vec<(u32, f64)>);
