//! Diversified pools whose loss rates follow the dynamic Vasicek model.

use ebbtide_components::bank_choice::Economy;
use multiversion::multiversion;

use super::columns::Column;
use super::maths::{normal_cdf, normal_quantile};

/// The law of motion of Φ⁻¹(θ), where θ is a year's default rate among survivors.
#[derive(Debug)]
pub(super) struct PoolDynamics {
    pub factor: usize,
    coupon: f64,
    recovery_rate: f64,
    starting_probit: f64,
    persistence: f64,
    /// For each year, the pull towards the level that the transition matrix implies.
    drifts: Vec<f64>,
    volatility: f64,
}

/// One unit of a pool bought at par, on each path of a block.
pub(super) struct PoolState {
    probit: Column,
    surviving: Column,
    /// Coupons and recoveries, with the interest on them.
    received: Column,
}

impl PoolDynamics {
    pub fn new(economy: &Economy, rating: &str) -> Option<Self> {
        let credit = &economy.credit;
        let rho = credit.asset_correlation.value();
        let beta = credit.factor_persistence.value();
        let years = economy.rates.zero_curve.len();
        let probabilities = economy.ratings.default_probabilities(rating, years);
        let level = |probability: &f64| normal_quantile(*probability) / (1.0 - rho).sqrt();
        let levels: Vec<_> = probabilities.iter().map(level).collect();
        Some(Self {
            factor: economy.factor_correlation.get_index_of(rating)?,
            coupon: credit.pools.get(rating)?.coupon.value(),
            recovery_rate: credit.recovery_rate.value(),
            starting_probit: match credit.starting_loss_rate {
                Some(rate) => normal_quantile(rate.value()),
                None => *levels.first()?,
            },
            persistence: beta.sqrt(),
            drifts: levels.iter().map(|y| (1.0 - beta.sqrt()) * y).collect(),
            volatility: (rho * (1.0 - beta) / (1.0 - rho)).sqrt(),
        })
    }

    pub fn open(&self, paths: usize) -> PoolState {
        PoolState {
            probit: vec![self.starting_probit; paths],
            surviving: vec![1.0; paths],
            received: vec![0.0; paths],
        }
    }

    /// Takes a year's defaults and pays its coupon. The first year also bears θ₀.
    pub fn age(&self, state: &mut PoolState, year: usize, shocks: &[f64], rates: &[f64]) {
        let spared_at_start = match year {
            0 => 1.0 - normal_cdf(self.starting_probit),
            _ => 1.0,
        };
        age(
            self,
            state,
            [self.drifts[year], spared_at_start],
            shocks,
            rates,
        );
    }
}

#[multiversion(targets = "simd")]
fn age(pool: &PoolDynamics, state: &mut PoolState, year: [f64; 2], shocks: &[f64], rates: &[f64]) {
    let [drift, spared_at_start] = year;
    let &PoolDynamics {
        persistence,
        volatility,
        coupon,
        recovery_rate,
        ..
    } = pool;
    let paths = state.probit.iter_mut().zip(shocks);
    let books = state.surviving.iter_mut().zip(&mut state.received);
    for (((probit, shock), (surviving, received)), rate) in paths.zip(books).zip(rates) {
        *probit = persistence * *probit + drift - volatility * shock;
        let left = *surviving * spared_at_start * (1.0 - normal_cdf(*probit));
        *received = *received * (1.0 + rate) + coupon * left + recovery_rate * (*surviving - left);
        *surviving = left;
    }
}

impl PoolState {
    /// The value at the horizon, when the survivors repay.
    pub fn repay(self) -> Column {
        let parts = self.received.into_iter().zip(self.surviving);
        parts.map(|(received, repaid)| received + repaid).collect()
    }
}
