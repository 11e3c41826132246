//! The weights of the capital and stable-funding standards.

use indexmap::IndexMap;
use serde::Deserialize;

use crate::{NonNegative, Share};

#[derive(Clone, Debug, Deserialize)]
pub struct Regulation {
    pub capital: CapitalRules,
    pub stable_funding: StableFundingRules,
}

/// Basel II: the corporate IRB formula on the banking book, and a flat charge on the trading book.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct CapitalRules {
    /// Of equity to risk-weighted assets.
    pub minimum_ratio: Share,
    pub trading_charge: Share,
    pub loss_given_default: Share,
    pub default_probability_floor: Share,
    pub maturity_years: f64,
    pub confidence: Share,
    /// Multiplies the IRB charge.
    pub scaling: NonNegative,
}

/// The net stable funding ratio.
#[derive(Clone, Debug, Deserialize)]
pub struct StableFundingRules {
    pub minimum_ratio: NonNegative,
    pub short_debt_available: Share,
    pub long_debt_available: Share,
    pub liquid_assets_required: Share,
    pub other_trading_required: Share,
    pub loans_required: Share,
    /// By pool.
    pub bonds_required: IndexMap<String, Share>,
    /// The part of each pool that is bonds. The rest is loans.
    pub bond_share: Share,
}
