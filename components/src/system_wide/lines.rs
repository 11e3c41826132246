//! The balance-sheet lines of Table B.2.

use serde::Deserialize;

use crate::{LineId, Side};

pub const GILTS: LineId = Asset::Gilts.line();
pub const CORPORATE_BONDS: LineId = Asset::CorporateBonds.line();
pub const EQUITIES: LineId = Asset::Equities.line();
pub const OTHER_ASSETS: LineId = Asset::OtherAssets.line();
/// Deposits at the bank, or the bank's own reserves.
pub const CASH: LineId = LineId::new(4, Side::Asset);
pub const SHORT_REVERSE_REPO: LineId = LineId::new(5, Side::Asset);
pub const LONG_REVERSE_REPO: LineId = LineId::new(6, Side::Asset);
pub const LOANS: LineId = LineId::new(7, Side::Asset);
pub const SHORT_REPO: LineId = LineId::new(8, Side::Liability);
pub const LONG_REPO: LineId = LineId::new(9, Side::Liability);
/// The present value of policies or pensions.
pub const OBLIGATIONS: LineId = LineId::new(10, Side::Liability);
pub const CUSTOMER_DEPOSITS: LineId = LineId::new(11, Side::Liability);
/// Includes the dealer's bonds.
pub const OTHER_LIABILITIES: LineId = LineId::new(12, Side::Liability);
pub const SWAPS: LineId = LineId::new(13, Side::Notional);
/// A memorandum line: the capital that an insurer must hold whatever it invests in.
pub const NON_MARKET_RISK: LineId = LineId::new(14, Side::Notional);

/// Every line with its name, in the order of their ids.
pub const ALL: [(LineId, &str); 15] = [
    (GILTS, "gilts"),
    (CORPORATE_BONDS, "corporate_bonds"),
    (EQUITIES, "equities"),
    (OTHER_ASSETS, "other_assets"),
    (CASH, "cash"),
    (SHORT_REVERSE_REPO, "short_reverse_repo"),
    (LONG_REVERSE_REPO, "long_reverse_repo"),
    (LOANS, "loans"),
    (SHORT_REPO, "short_repo"),
    (LONG_REPO, "long_repo"),
    (OBLIGATIONS, "obligations"),
    (CUSTOMER_DEPOSITS, "customer_deposits"),
    (OTHER_LIABILITIES, "other_liabilities"),
    (SWAPS, "swaps"),
    (NON_MARKET_RISK, "non_market_risk"),
];

/// The name of a line in tables.
pub fn name(line: LineId) -> &'static str {
    ALL[line.index()].1
}

/// Something that can be bought and sold. As a number, it indexes prices, weights and trades.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub enum Asset {
    Gilts,
    CorporateBonds,
    Equities,
    /// Traded with the rest of the world, at a price that the model does not set.
    OtherAssets,
}

impl Asset {
    pub const ALL: [Self; 4] = [
        Self::Gilts,
        Self::CorporateBonds,
        Self::Equities,
        Self::OtherAssets,
    ];
    /// Those whose markets must clear.
    pub const TRADED: [Self; 3] = [Self::Gilts, Self::CorporateBonds, Self::Equities];
    /// Those that are sold to raise cash.
    pub const RISKY: [Self; 3] = [Self::CorporateBonds, Self::Equities, Self::OtherAssets];

    #[inline]
    pub const fn line(self) -> LineId {
        LineId::new(self as usize, Side::Asset)
    }

    pub fn name(self) -> &'static str {
        name(self.line())
    }
}
