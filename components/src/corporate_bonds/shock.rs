//! Moves in yields, and what they mean for prices and for market stress.

use serde::Deserialize;

use super::{AssetClass, BPS};
use crate::{BalanceSheet, NonNegative};

/// A rise in each component of corporate bond yields.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shock {
    pub credit_bps: f64,
    pub liquidity_bps: f64,
    pub rate_bps: f64,
}

impl Shock {
    pub fn size_bps(self) -> f64 {
        self.credit_bps.abs() + self.liquidity_bps.abs() + self.rate_bps.abs()
    }

    pub fn spread_bps(self) -> f64 {
        self.credit_bps + self.liquidity_bps
    }

    /// The same mix of components at another size. No shock stays no shock.
    pub fn resized(self, size_bps: f64) -> Self {
        let size = self.size_bps();
        if size == 0.0 {
            return self;
        }
        Self {
            credit_bps: self.credit_bps / size * size_bps,
            liquidity_bps: self.liquidity_bps / size * size_bps,
            rate_bps: self.rate_bps / size * size_bps,
        }
    }
}

/// Modified durations, in years.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Durations {
    pub investment_grade: NonNegative,
    pub high_yield: NonNegative,
    pub government: NonNegative,
}

/// The fall in each asset class's price, as a share, by the component that causes it.
#[derive(Clone, Copy, Debug, Default)]
pub struct PriceFalls {
    pub credit: [f64; 7],
    pub liquidity: [f64; 7],
    pub rate: [f64; 7],
    /// The rise in the risk-free rate, as a share, which also moves liabilities.
    pub rate_rise: f64,
}

impl PriceFalls {
    /// Equation 26. Spreads leave government bonds alone.
    pub fn of(shock: Shock, durations: &Durations) -> Self {
        let falls = |rise_bps: f64, government: f64| {
            AssetClass::ALL.map(|class| {
                let duration = match class {
                    AssetClass::UkIg | AssetClass::OtherIg => durations.investment_grade.value(),
                    AssetClass::HighYield => durations.high_yield.value(),
                    AssetClass::Government => government,
                    AssetClass::Equity | AssetClass::Cash | AssetClass::Other => 0.0,
                };
                duration * rise_bps / BPS
            })
        };
        Self {
            credit: falls(shock.credit_bps, 0.0),
            liquidity: falls(shock.liquidity_bps, 0.0),
            rate: falls(shock.rate_bps, durations.government.value()),
            rate_rise: shock.rate_bps / BPS,
        }
    }

    /// The dealer's discount as a new shock: a liquidity premium on UK investment grade alone.
    pub fn of_discount(fall: f64) -> Self {
        let mut falls = Self::default();
        falls.liquidity[AssetClass::UkIg as usize] = fall;
        falls
    }

    #[inline]
    pub fn total(&self, class: AssetClass) -> f64 {
        let class = class as usize;
        self.credit[class] + self.liquidity[class] + self.rate[class]
    }

    /// What these books lose from credit, liquidity and rates, in that order.
    #[inline]
    pub fn losses(&self, sheet: &BalanceSheet) -> [f64; 3] {
        [&self.credit, &self.liquidity, &self.rate].map(|falls| {
            let loss = |class: &AssetClass| falls[*class as usize] * sheet.amount(class.line());
            AssetClass::ALL.iter().map(loss).sum()
        })
    }
}

/// A fitted straight line, for a quantity that cannot be negative.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Linear {
    pub intercept: f64,
    pub slope: f64,
}

impl Linear {
    pub fn at(self, x: f64) -> f64 {
        (self.intercept + self.slope * x).max(0.0)
    }
}

/// The VIX that goes with a shock. Slopes are in points for each basis point of shock.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct VixMapping {
    /// For the part of a shock that is in credit and liquidity premia.
    pub spread: Linear,
    /// For the part that is in the risk-free rate.
    pub rate: Linear,
    /// The least VIX for a shock that has both parts.
    pub mixed: Linear,
    /// Added to every slope.
    pub extra_slope: f64,
    /// A level that takes the place of all the mappings.
    pub fixed: Option<NonNegative>,
}

/// The smaller part's share of the paper's mixed shock. From here on, a shock is fully mixed.
const FULLY_MIXED: f64 = 1.0 / 3.0;

impl VixMapping {
    /// The higher of the levels that the shock's two parts imply, so that adding a little of one
    /// part never calms the market that the other has stressed.
    pub fn level(&self, shock: Shock) -> f64 {
        if let Some(level) = self.fixed {
            return level.value();
        }
        let [of_spread, of_rate] = self.levels_by_part(shock);
        let level = of_spread.max(of_rate);
        let (spread, rate) = (shock.spread_bps(), shock.rate_bps);
        let smaller = spread.abs().min(rate.abs());
        if smaller == 0.0 {
            return level;
        }
        let weight = (smaller / (spread.abs() + rate.abs()) / FULLY_MIXED).min(1.0);
        level + weight * (self.along(self.mixed, spread + rate) - level).max(0.0)
    }

    /// The levels that `spread` and `rate` give for their own parts of a shock.
    pub fn levels_by_part(&self, shock: Shock) -> [f64; 2] {
        [
            self.along(self.spread, shock.spread_bps()),
            self.along(self.rate, shock.rate_bps),
        ]
    }

    fn along(&self, mut line: Linear, shock_bps: f64) -> f64 {
        line.slope += self.extra_slope;
        line.at(shock_bps)
    }
}
