//! What the bank takes as given. Rates are for a year, as fractions, unless the name ends in `_pct`.

use indexmap::IndexMap;
use serde::Deserialize;

use crate::{NonNegative, Share};

/// The name of the factor that moves the log-normal book. Each other factor is named by its pool.
pub const TRADING_FACTOR: &str = "trading";

/// Named rows, whose columns are in the same order as the rows.
pub type Matrix = IndexMap<String, Vec<f64>>;

#[derive(Clone, Debug, Deserialize)]
pub struct Economy {
    pub credit: Credit,
    pub trading: Trading,
    pub factor_correlation: Matrix,
    pub rates: Rates,
    pub funding: Funding,
    pub ratings: Ratings,
}

/// Diversified pools of loans, one for each rating.
#[derive(Clone, Debug, Deserialize)]
pub struct Credit {
    pub pools: IndexMap<String, PoolTerms>,
    /// The correlation of two borrowers in a pool, ρ.
    pub asset_correlation: Share,
    /// The part of a factor's variance that carries over to the next year, β.
    pub factor_persistence: Share,
    pub recovery_rate: Share,
    /// The loss rate θ₀ of every pool. With `None` each starts at its own long-run level.
    pub starting_loss_rate: Option<Share>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct PoolTerms {
    pub coupon: Share,
    pub investment_grade: bool,
}

/// The log-normal part of the trading book.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Trading {
    pub excess_return: f64,
    pub volatility: Share,
}

/// A Libor market model with steps of one year.
#[derive(Clone, Debug, Deserialize)]
pub struct Rates {
    /// Annually compounded, for 1 year, 2 years and so on. The last is the horizon.
    pub zero_curve: Vec<Share>,
    /// Of the logs of forward rates that reset in 1 year, 2 years and so on.
    pub forward_covariance: Matrix,
}

impl Rates {
    /// Today's one-year forward rates.
    pub fn forwards(&self) -> Vec<f64> {
        let mut before = 1.0;
        let years = self.zero_curve.iter().zip(1..);
        let forwards = years.map(|(rate, year)| {
            let grown = libm::pow(1.0 + rate.value(), f64::from(year));
            grown / std::mem::replace(&mut before, grown) - 1.0
        });
        forwards.collect()
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Funding {
    pub long_yield: Share,
    /// Over the one-year rate, whatever the bank's rating.
    pub short_spread: f64,
    /// Added to `short_spread`, and kept apart because it is fitted.
    pub extra_short_spread: f64,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Ratings {
    /// One year's moves, from the best rating to the worst. The last is default.
    pub transitions_pct: Matrix,
    /// What the bank pays to roll over its short debt, by its own rating.
    pub spreads_pct: IndexMap<String, NonNegative>,
    /// The factors that move the bank's own rating.
    pub factor_weights: IndexMap<String, Share>,
    /// The part of the variance of the bank's credit quality that is its own.
    pub idiosyncratic_share: Share,
}

impl Ratings {
    /// The transition matrix, with each row rescaled to add up to 1.
    pub fn transitions(&self) -> Vec<Vec<f64>> {
        let rescaled = |row: &Vec<f64>| {
            let total: f64 = row.iter().sum();
            row.iter().map(|entry| entry / total).collect()
        };
        self.transitions_pct.values().map(rescaled).collect()
    }

    /// For each year, the chance that a borrower of this rating defaults if it has not yet, q.
    pub fn default_probabilities(&self, rating: &str, years: usize) -> Vec<f64> {
        let transitions = self.transitions();
        let default = transitions.len() - 1;
        let names = self.transitions_pct.keys().take(default);
        let mut survivors: Vec<f64> = names.map(|name| f64::from(name == rating)).collect();
        let one_year = |_| {
            let moving_to = |to: usize| -> f64 {
                let rows = survivors.iter().zip(&transitions);
                rows.map(|(share, row)| share * row[to]).sum()
            };
            let (alive, defaulting) = (survivors.iter().sum::<f64>(), moving_to(default));
            survivors = (0..default).map(moving_to).collect();
            if alive > 0.0 { defaulting / alive } else { 1.0 }
        };
        (0..years).map(one_year).collect()
    }
}
