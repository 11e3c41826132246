//! The keys of a bank-choice scenario.

use ebbtide_components::Share;
use ebbtide_components::bank_choice::{
    Axis, BusinessModel, Choice, Economy, Lines, Pool, Regulation,
};
use ebbtide_systems::bank_choice::Study;
use indexmap::IndexMap;
use serde::Deserialize;

#[derive(Deserialize)]
pub(super) struct Spec {
    pub paths: u64,
    #[serde(default)]
    pub importance_sampling: bool,
    pub liquid_assets: Share,
    #[serde(default)]
    pub raised_liquid_assets: Vec<Share>,
    pub risk_aversion: f64,
    pub utility_intercept: f64,
    pub point: Point,
    pub grid: Grid,
    pub bank: BankSpec,
    pub economy: Economy,
    pub regulation: Regulation,
    pub method: Method,
    #[serde(default)]
    pub reference: Option<Reference>,
}

#[derive(Deserialize)]
pub(super) struct Point {
    pub sub_investment_grade: Share,
    pub short_funding: Share,
}

#[derive(Deserialize)]
pub(super) struct Grid {
    pub sub_investment_grade: Axis,
    pub short_funding: Axis,
    pub risk_aversions: Vec<f64>,
}

#[derive(Deserialize)]
pub(super) struct BankSpec {
    pub name: String,
    pub equity: Share,
    pub trading_share: Share,
    pub trading_credit_share: Share,
    pub short_funding: Share,
    pub credit: IndexMap<String, Share>,
    pub rating: String,
}

#[derive(Deserialize)]
pub(super) struct Method {
    pub shifted_share: Share,
    pub halvings: u32,
    pub confidence: Share,
    pub histogram_bins: usize,
    pub memory_mb: u32,
}

/// Utilities from elsewhere, to compare the grid with.
#[derive(Deserialize)]
pub(super) struct Reference {
    pub liquid_assets: Share,
    pub sub_investment_grade: Axis,
    pub short_funding: Axis,
    pub grids: Vec<ReferenceGrid>,
}

#[derive(Deserialize)]
pub(super) struct ReferenceGrid {
    pub risk_aversion: f64,
    /// A row for each level of short funding.
    pub utilities: Vec<Vec<f64>>,
}

impl Spec {
    pub fn axes(&self) -> [Axis; 2] {
        [self.grid.sub_investment_grade, self.grid.short_funding]
    }

    fn credit_share(&self, pool: &str) -> f64 {
        self.bank
            .credit
            .get(pool)
            .map_or(0.0, |share| share.value())
    }

    /// The observed share of credit that is, or is not, investment grade.
    pub fn grade_share(&self, investment_grade: bool) -> f64 {
        let pools = self.economy.credit.pools.iter();
        let of_grade = pools.filter(|(_, terms)| terms.investment_grade == investment_grade);
        of_grade.map(|(pool, _)| self.credit_share(pool)).sum()
    }

    pub fn observed(&self) -> Choice {
        let (higher, lower) = (self.grade_share(true), self.grade_share(false));
        let shares = [lower / (higher + lower), self.bank.short_funding.value()];
        Choice::new(self.liquid_assets.value(), shares)
    }

    pub fn point(&self) -> Choice {
        let shares = [self.point.sub_investment_grade, self.point.short_funding];
        Choice::new(
            self.liquid_assets.value(),
            shares.map(|share| share.value()),
        )
    }

    pub fn business_model(&self) -> BusinessModel {
        let pools = &self.economy.credit.pools;
        let held = pools.iter().map(|(pool, terms)| Pool {
            investment_grade: terms.investment_grade,
            share_of_grade: self.credit_share(pool) / self.grade_share(terms.investment_grade),
        });
        BusinessModel {
            equity: self.bank.equity.value(),
            trading_share: self.bank.trading_share.value(),
            trading_credit_share: self.bank.trading_credit_share.value(),
            pools: held.collect(),
            lines: Lines::new(pools.len()),
        }
    }

    /// The default rates of exactly 0 or 1 that carry over to later years. Their probits are
    /// infinite, so the run has to put a large number in their place.
    pub fn default_rates_at_limit(&self) -> Vec<String> {
        let Economy {
            credit,
            ratings,
            rates,
            ..
        } = &self.economy;
        if credit.factor_persistence.value() == 0.0 {
            return Vec::new();
        }
        let is_at_limit = |rate: f64| rate <= 0.0 || rate >= 1.0;
        let start = credit
            .starting_loss_rate
            .filter(|rate| is_at_limit(rate.value()));
        let start = start.map(|_| "economy.credit.starting_loss_rate".to_owned());
        let pools = credit.pools.keys().filter(|pool| {
            let yearly = ratings.default_probabilities(pool, rates.zero_curve.len());
            yearly.into_iter().any(is_at_limit)
        });
        let pools = pools.map(|pool| format!("economy.ratings.transitions_pct.{pool}"));
        start.into_iter().chain(pools).collect()
    }

    pub fn study(&self, in_full: bool) -> Study {
        Study {
            point: self.point(),
            axes: self.axes(),
            risk_aversions: self.grid.risk_aversions.clone(),
            raised_liquid_assets: self
                .raised_liquid_assets
                .iter()
                .map(|level| level.value())
                .collect(),
            halvings: self.method.halvings,
            confidence: self.method.confidence.value(),
            histogram_bins: self.method.histogram_bins,
            in_full,
        }
    }

    /// The reference's utilities in the order of the grid's nodes, if it has them for this very
    /// grid, level of liquid assets and risk aversion.
    pub fn reference_utilities(&self, liquid_assets: f64, risk_aversion: f64) -> Option<Vec<f64>> {
        let reference = self.reference.as_ref().filter(|reference| {
            reference.liquid_assets.value() == liquid_assets
                && [reference.sub_investment_grade, reference.short_funding] == self.axes()
        })?;
        let mut grids = reference.grids.iter();
        let rows = &grids
            .find(|grid| grid.risk_aversion == risk_aversion)?
            .utilities;
        let column = |column: usize| rows.iter().map(move |row| row[column]);
        Some(
            (0..reference.sub_investment_grade.nodes)
                .flat_map(column)
                .collect(),
        )
    }
}
