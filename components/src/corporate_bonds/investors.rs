//! The behaviours of funds, insurers and pension funds, and the trades that they lead to.

use bevy_ecs::component::Component;
use serde::Deserialize;

use super::{AssetClass, AssetSet, Variance};
use crate::{BalanceSheet, NonNegative, Ratio, Share};

/// How an investor answers a shock. Each variant becomes a component.
#[derive(Clone, Copy, Debug, Deserialize)]
pub enum Behaviour {
    Redemptions(Redemptions),
    Switching(Switching),
    SolvencyTarget(SolvencyTarget),
    RebalancingBand(RebalancingBand),
    DeficitLimit(DeficitLimit),
}

/// An open-ended fund sells a slice of all that it holds to meet redemptions (equation 1).
#[derive(Component, Clone, Copy, Debug, Deserialize)]
pub struct Redemptions {
    /// The percentage redeemed after a loss of 1%.
    pub sensitivity: NonNegative,
}

/// A unit-linked fund's policyholders switch out of risky assets (equation 4).
#[derive(Component, Clone, Copy, Debug, Deserialize)]
pub struct Switching {
    /// The percentage who switch after a loss of 1%.
    pub sensitivity: NonNegative,
    pub risky: AssetSet,
    pub safe: AssetSet,
}

/// The yearly return on a holding or a liability.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Returns {
    pub mean: f64,
    pub volatility: NonNegative,
}

/// The elasticities of an insurer's liabilities (equation 10).
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Elasticities {
    pub credit: f64,
    pub liquidity: f64,
    pub rate: f64,
    pub risk_margin: f64,
    pub transitional: f64,
}

/// An insurer switches assets to hold its Solvency II ratio at a target (equations 5 to 11).
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct SolvencyTarget {
    pub target_ratio: NonNegative,
    pub risky: AssetSet,
    pub safe: AssetSet,
    /// The safe assets that are bought and sold in a switch.
    pub safe_traded: AssetSet,
    pub risky_returns: Returns,
    pub safe_returns: Returns,
    pub liability_returns: Returns,
    /// Standard deviations to the confidence level.
    pub quantile: NonNegative,
    pub asset_correlation: f64,
    /// `None` solves for the value that starts the insurer at its target.
    pub liability_correlation: Option<f64>,
    pub elasticities: Elasticities,
    /// The level of long-term government yields.
    pub government_yield: Share,
    pub slow_days: NonNegative,
}

impl SolvencyTarget {
    /// The squared capital requirement (equations 7 and 8).
    #[inline]
    pub fn squared_requirement(&self, sheet: &BalanceSheet, correlation: f64) -> Variance {
        let at_risk = |of: Returns| of.mean - self.quantile.value() * of.volatility.value();
        let risky = (self.risky.held(sheet), at_risk(self.risky_returns));
        let safe = (self.safe.held(sheet), at_risk(self.safe_returns));
        let liabilities = sheet.liabilities() * at_risk(self.liability_returns);
        let offset = 2.0 * correlation * liabilities;
        let mut variance = Variance::of_pair(risky, safe, self.asset_correlation);
        variance.constant += liabilities.powi(2) + offset * (risky.0 * risky.1 + safe.0 * safe.1);
        variance.slope += offset * (safe.1 - risky.1);
        variance
    }

    /// The correlation of liabilities with assets, for an insurer that opens with these books.
    pub fn correlation_for(&self, sheet: &BalanceSheet) -> f64 {
        self.liability_correlation.unwrap_or_else(|| {
            let square = |correlation| self.squared_requirement(sheet, correlation).constant;
            let wanted = (sheet.equity() / self.target_ratio.value()).powi(2);
            (wanted - square(0.0)) / (square(1.0) - square(0.0))
        })
    }
}

/// One insurer that follows a [`SolvencyTarget`].
#[derive(Component, Clone, Copy, Debug)]
pub struct Insurer {
    pub rule: SolvencyTarget,
    pub liability_correlation: f64,
    /// The ratio below which it trades at once. The paper's insurers have it at their target.
    pub trigger_ratio: f64,
    /// Own funds over the capital requirement, after the first shock and before any trade.
    pub shocked: Ratio,
}

/// A pension fund with a strong sponsor keeps its UK bonds within a band (equation 12).
#[derive(Component, Clone, Copy, Debug, Deserialize)]
pub struct RebalancingBand {
    /// The band's half-width, as a share of the opening weight.
    pub tolerance: Share,
    pub slow_days: NonNegative,
}

/// A pension fund with a weak sponsor caps the volatility of its deficit (equations 13 to 15).
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct DeficitLimit {
    /// The rise that is tolerated, as a share of the opening volatility.
    pub tolerance: NonNegative,
    pub risky: AssetSet,
    pub safe: AssetSet,
    pub risky_volatility: NonNegative,
    pub safe_volatility: NonNegative,
    pub liability_volatility: NonNegative,
    pub asset_correlation: f64,
    pub liability_correlation: f64,
    pub liability_duration_years: NonNegative,
    pub slow_days: NonNegative,
}

impl DeficitLimit {
    /// Equation 14, in money.
    #[inline]
    pub fn asset_variance(&self, sheet: &BalanceSheet) -> Variance {
        Variance::of_pair(
            (self.risky.held(sheet), self.risky_volatility.value()),
            (self.safe.held(sheet), self.safe_volatility.value()),
            self.asset_correlation,
        )
    }

    /// Equation 13, in money.
    #[inline]
    pub fn deficit_volatility(&self, sheet: &BalanceSheet) -> f64 {
        let assets = (self.asset_variance(sheet).risk(), 1.0);
        let liabilities = (sheet.liabilities(), self.liability_volatility.value());
        Variance::of_pair(assets, liabilities, self.liability_correlation).risk()
    }
}

/// One pension fund that follows a [`DeficitLimit`].
#[derive(Component, Clone, Copy, Debug)]
pub struct WeakSponsor {
    pub rule: DeficitLimit,
    /// The most volatility of the deficit that the sponsor accepts, in money.
    pub volatility_limit: f64,
}

/// What a firm wants to do at once.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Order {
    #[default]
    Nothing,
    /// Sell this share of everything and pay it out. Negative for inflows.
    Redeem(f64),
    /// Move an amount between two sets of assets, each pro rata. Negative moves it back.
    Switch {
        from: AssetSet,
        to: AssetSet,
        amount: f64,
    },
}

impl Order {
    /// A switch, cut to what there is to sell.
    #[inline]
    pub fn switch(from: AssetSet, to: AssetSet, amount: f64, sheet: &BalanceSheet) -> Self {
        let amount = amount.min(from.held(sheet)).max(-to.held(sheet));
        Self::Switch { from, to, amount }
    }

    /// How much of each asset class the order sells.
    #[inline]
    pub fn sales(self, sheet: &BalanceSheet) -> [f64; 7] {
        match self {
            Self::Nothing => [0.0; 7],
            Self::Redeem(share) => AssetClass::ALL.map(|class| share * sheet.amount(class.line())),
            Self::Switch { from, to, amount } => {
                let (sold, bought) = (from.mix(sheet), to.mix(sheet));
                std::array::from_fn(|class| amount * (sold[class] - bought[class]))
            }
        }
    }
}

/// A firm's losses, and its trades in UK investment-grade bonds.
#[derive(Component, Clone, Copy, Debug, Default)]
pub struct Trades {
    /// This round's loss, as a share of assets (equation 2).
    pub loss_share: f64,
    /// The loss on assets over all rounds.
    pub loss: f64,
    /// This round's order, until it is settled.
    pub order: Order,
    /// Sales wanted at once in this round.
    pub round_sales: f64,
    /// Sales wanted at once over all rounds.
    pub fast_sales: f64,
    /// Sales that have gone through the books.
    pub settled_sales: f64,
    /// Sales planned over the coming weeks. Each round plans them afresh.
    pub slow_sales: f64,
    pub slow_sales_per_day: f64,
}

impl Trades {
    #[inline]
    pub fn order_now(&mut self, order: Order, sheet: &BalanceSheet) {
        self.order = order;
        self.round_sales = order.sales(sheet)[AssetClass::UkIg as usize];
        self.fast_sales += self.round_sales;
    }

    #[inline]
    pub fn plan(&mut self, sales: f64, days: NonNegative) {
        self.slow_sales = sales;
        self.slow_sales_per_day = sales / days.value();
    }
}
