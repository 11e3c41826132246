//! From a path's normal draws to what one unit of each asset and debt is worth at the horizon.

use ebbtide_components::bank_choice::{Economy, Funding, Line, Matrix, TRADING_FACTOR, Trading};
use multiversion::multiversion;
use nalgebra::DMatrix;

use super::columns::{Column, combine};
use super::maths::exp;
use super::migration::Migration;
use super::pools::PoolDynamics;
use super::rates::LiborMarket;

/// The rows of the lower Cholesky factor of a matrix's first `size` rows and columns, or `None`
/// if they are not positive definite.
pub fn cholesky(matrix: &Matrix, size: usize) -> Option<Vec<Vec<f64>>> {
    let lower = DMatrix::from_fn(size, size, |row, column| matrix[row][column])
        .cholesky()?
        .unpack();
    let row = |row: usize| (0..=row).map(|column| lower[(row, column)]).collect();
    Some((0..size).map(row).collect())
}

/// The position among [`Dynamics::horizon_values`] of what a line holds.
pub fn holding(line: Line) -> usize {
    match line {
        Line::LiquidAssets => 0,
        Line::OtherTrading => 1,
        Line::ShortDebt => 2,
        Line::LongDebt => 3,
        Line::BankingPool(pool) | Line::TradingPool(pool) => 4 + pool,
    }
}

/// An economy, with all that is the same on every path worked out.
#[derive(Debug)]
pub struct Dynamics {
    years: usize,
    factor_loadings: Vec<Vec<f64>>,
    trading_factor: usize,
    trading: Trading,
    funding: Funding,
    pools: Vec<PoolDynamics>,
    rates: LiborMarket,
    migration: Migration,
}

impl Dynamics {
    /// `None` if a name is unknown or a matrix is not positive definite.
    pub fn new(economy: &Economy, bank_rating: &str) -> Option<Self> {
        let factors = &economy.factor_correlation;
        let factor_loadings = cholesky(factors, factors.len())?;
        let pools = economy.credit.pools.keys();
        let pools = pools.map(|rating| PoolDynamics::new(economy, rating));
        Some(Self {
            years: economy.rates.zero_curve.len(),
            trading_factor: factors.get_index_of(TRADING_FACTOR)?,
            trading: economy.trading,
            funding: economy.funding,
            pools: pools.collect::<Option<_>>()?,
            rates: LiborMarket::new(&economy.rates)?,
            migration: Migration::new(economy, &factor_loadings, bank_rating)?,
            factor_loadings,
        })
    }

    /// The draws of a path: for the factors, year by year, then for rates, then the bank's own.
    pub(super) fn draw_counts(&self) -> [usize; 3] {
        let factors = self.years * self.factor_loadings.len();
        [factors, self.rates.draw_count(), self.years - 1]
    }

    pub fn draw_count(&self) -> usize {
        self.draw_counts().iter().sum()
    }

    /// The likeliest draws that lower the bank's credit quality by `fall(year)` in each year.
    pub(super) fn downgrade(&self, fall: impl Fn(usize) -> f64) -> Vec<f64> {
        let (on_factors, on_own) = self.migration.loadings();
        let falls: Vec<_> = (0..self.years).map(fall).collect();
        let in_year = |&fall: &f64| on_factors.iter().map(move |loading| -fall * loading);
        let own = falls[..self.years - 1].iter().map(|fall| -fall * on_own);
        let rates = vec![0.0; self.rates.draw_count()];
        falls
            .iter()
            .flat_map(in_year)
            .chain(rates)
            .chain(own)
            .collect()
    }

    pub(super) fn holding_count(&self) -> usize {
        holding(Line::BankingPool(self.pools.len()))
    }

    /// A column for each [`holding`], from a column for each draw. All that is paid or received on
    /// the way is carried to the horizon at the one-year rate.
    pub fn horizon_values(&self, draws: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let paths = draws[0].len();
        let [for_factors, for_rates, _] = self.draw_counts();
        let (factor_draws, others) = draws.split_at(for_factors);
        let (rate_draws, own_draws) = others.split_at(for_rates);

        let mut cash = vec![1.0; paths];
        let mut trading = vec![1.0; paths];
        let mut short_interest = vec![0.0; paths];
        let mut long_interest = vec![0.0; paths];
        let mut pools: Vec<_> = self.pools.iter().map(|pool| pool.open(paths)).collect();
        let mut ratings = self.migration.open(paths);

        let yearly_draws = factor_draws.chunks(self.factor_loadings.len());
        let one_year_rates = self.rates.one_year_rates(paths, rate_draws);
        for (year, (draws, rates)) in yearly_draws.zip(&one_year_rates).enumerate() {
            let shock = |factor: usize| combine(paths, &self.factor_loadings[factor], draws);
            for (pool, state) in self.pools.iter().zip(&mut pools) {
                pool.age(state, year, &shock(pool.factor), rates);
            }
            let shocks = shock(self.trading_factor);
            earn(self.trading, &mut trading, &mut cash, &shocks, rates);
            let spreads = self.migration.spreads(&ratings);
            let interest = [&mut short_interest, &mut long_interest];
            accrue(self.funding, interest, &spreads, rates);
            if let Some(own_draws) = own_draws.get(year) {
                self.migration.migrate(&mut ratings, draws, own_draws);
            }
        }

        let with_principal = |interest: Column| interest.into_iter().map(|sum| 1.0 + sum).collect();
        let debts = [short_interest, long_interest].map(with_principal);
        let pools = pools.into_iter().map(|pool| pool.repay());
        let values = [cash, trading].into_iter().chain(debts).chain(pools);
        values.collect()
    }
}

/// A year's return on the log-normal book and on liquid assets.
#[multiversion(targets = "simd")]
fn earn(terms: Trading, book: &mut [f64], cash: &mut [f64], shocks: &[f64], rates: &[f64]) {
    let volatility = terms.volatility.value();
    for ((book, cash), (shock, rate)) in book.iter_mut().zip(cash).zip(shocks.iter().zip(rates)) {
        let surprise = exp(volatility * shock - 0.5 * volatility * volatility);
        *book *= (1.0 + rate + terms.excess_return) * surprise;
        *cash *= 1.0 + rate;
    }
}

/// A year's interest on short and on long debt, added to what earlier years' has grown to.
#[multiversion(targets = "simd")]
fn accrue(terms: Funding, interest: [&mut Column; 2], rating_spreads: &[f64], rates: &[f64]) {
    let [short, long] = interest;
    let (spread, long_yield) = (
        terms.short_spread + terms.extra_short_spread,
        terms.long_yield.value(),
    );
    let costs = rating_spreads.iter().zip(rates);
    for ((short, long), (rating_spread, rate)) in short.iter_mut().zip(long).zip(costs) {
        *short = *short * (1.0 + rate) + rate + spread + rating_spread;
        *long = *long * (1.0 + rate) + long_yield;
    }
}
