//! The agents and the market of Baranova, Douglas and Silvestri (2019), Bank of England Staff
//! Working Paper 803. Equation numbers are the paper's. A positive trade is a sale.

mod assets;
mod dealer_costs;
mod impact;
mod intermediaries;
mod investors;
mod market;
mod risk;
mod shock;

pub use assets::{AssetClass, AssetSet, lines};
pub use dealer_costs::{CostPricing, InventoryCosts, Price, UnitCost};
pub use impact::DealerCostRule;
pub use intermediaries::{Dealer, DealerRule, HedgeFund, HedgeFundRule};
pub use investors::{
    Behaviour, DeficitLimit, Insurer, Order, RebalancingBand, Redemptions, SolvencyTarget,
    Switching, Trades, WeakSponsor,
};
pub use market::{Break, Clearing, DealerTerms, MarketRules};
pub use risk::Variance;
pub use shock::{Durations, Linear, PriceFalls, Shock, VixMapping};

/// Basis points in one.
pub const BPS: f64 = 10_000.0;
