//! The phases of a day, and the sets of systems within them.

use bevy_ecs::schedule::{ScheduleLabel, SystemSet};

/// The steps of a day, in order. Each is a schedule.
///
/// A day runs `Open`, `MarkToMarket` and `Margin`. Each feedback round then runs `Waterfall`,
/// `Routing` until no firm is waiting, `PriceClearing`, `Feedback`, and `MarkToMarket` and `Margin`
/// at the new prices. `Close` ends the day.
#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// The scenario's moves, events and policies apply, and each firm measures its buffer, B0.
    Open,
    /// Lines move with the factors.
    MarkToMarket,
    /// Margin is called, investors redeem and funding runs off.
    Margin,
    /// Firms test their constraints and triggers, and start down their waterfalls.
    Waterfall,
    /// Requests travel over the network and are resolved together. The waterfalls go on.
    Routing,
    /// Sales meet dealers and outside buyers, and prices move.
    PriceClearing,
    /// Sellers bear the cost of their sales, and banks decline to roll maturing repo.
    Feedback,
    /// Capital arrives, firms that cannot pay default, claims are valued, and the books are audited.
    Close,
}

impl Phase {
    pub(super) const ALL: [Self; 8] = [
        Self::Open,
        Self::MarkToMarket,
        Self::Margin,
        Self::Waterfall,
        Self::Routing,
        Self::PriceClearing,
        Self::Feedback,
        Self::Close,
    ];
}

/// The sets of built-in systems, in the order in which they run. Each belongs to one [`Phase`].
///
/// A plugin orders its own systems against them with `before` and `after`.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DaySet {
    /// In `Open`: the central bank sets today's budget, and dealers sell on some inventory.
    Overnight,
    /// In `Open`: the factors move to today's levels. No line has been marked yet.
    MarketMoves,
    /// In `Open`: today's scheduled defaults, injections and changes of rules apply.
    Policies,
    /// In `Open`: each firm measures its buffer, B0, and starts counting today's drain from zero.
    Buffers,
    /// In `MarkToMarket`: each line is marked at its new price.
    Revaluation,
    /// In `Margin`: variation margin, collateral top-ups and initial margin are paid.
    MarginCalls,
    /// In `Margin`: outside investors redeem from funds.
    Redemptions,
    /// In `Margin`, in the morning only: funding runs off, runs, or is withdrawn.
    Outflows,
    /// In `Waterfall`, in the first round only: calls for capital that fall due reach sponsors.
    CapitalCalls,
    /// In `Waterfall`: creditors write their claims down, or back up. What is due is then settled,
    /// so that firms react only to what their receipts leave uncovered.
    Claims,
    /// In `Waterfall`: firms that sell pro rata take their slices. Then each firm defaults, or mends
    /// its constraints and starts down its waterfall.
    Reactions,
    /// In `Waterfall`: failed firms are wound up, and their collateral and hedges are put on sale.
    Liquidations,
    /// In `Waterfall`: each bank decides how much it will lend in this round.
    LendingLimits,
    /// In `Routing`: requests are answered over the network, and each firm books its side.
    Requests,
    /// In `PriceClearing`: dealers measure their room, and buyers estimate the sales to come.
    Quotes,
    /// In `PriceClearing`: the markets clear, and dealers buy.
    Clearing,
    /// In `Feedback`: securities move by their own sales, banks decline to roll repo, debtors and
    /// estates pay what they can, and firms bear the costs of their sales and their borrowing.
    Payments,
    /// In `Close`: sponsors pay in capital, or get some back, and their stakes are valued.
    Capital,
    /// In `Close`: funds price their units, debtors pay what they can, and holdings are revalued.
    Settlement,
    /// In `Close`: firms that cannot pay default, and dealers pay margin that clients have missed.
    Defaults,
    /// In `Close`: claims and fund units are valued, again and again until they agree.
    Valuation,
}
