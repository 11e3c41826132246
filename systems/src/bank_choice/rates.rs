//! The Libor market model, under the spot measure, with one log-Euler step a year.

use ebbtide_components::bank_choice::Rates;
use multiversion::multiversion;

use super::columns::{Column, add_scaled, combine};
use super::dynamics::cholesky;
use super::maths::exp;

#[derive(Debug)]
pub(super) struct LiborMarket {
    forwards: Vec<f64>,
    /// By the years left until a forward rate resets.
    covariance: Vec<Vec<f64>>,
    loadings: Vec<Vec<f64>>,
}

impl LiborMarket {
    pub fn new(rates: &Rates) -> Option<Self> {
        let covariance = &rates.forward_covariance;
        Some(Self {
            forwards: rates.forwards(),
            covariance: covariance.values().cloned().collect(),
            loadings: cholesky(covariance, covariance.len())?,
        })
    }

    /// Each year takes one draw for each forward rate that has not reset yet.
    pub fn draw_count(&self) -> usize {
        (0..self.forwards.len()).sum()
    }

    /// The rate that is earned during each year.
    pub fn one_year_rates(&self, paths: usize, mut draws: &[Column]) -> Vec<Column> {
        let mut rates: Vec<_> = self.forwards.iter().map(|&f| vec![f; paths]).collect();
        for year in 1..rates.len() {
            let live = &mut rates[year..];
            let discounts: Vec<Column> = live.iter().cloned().map(discount_rates).collect();
            for (ahead, forward) in live.iter_mut().enumerate() {
                let covariance = &self.covariance[ahead][..=ahead];
                let mut moves = combine(paths, &self.loadings[ahead], draws);
                for (&covariance, discount) in covariance.iter().zip(&discounts) {
                    add_scaled(&mut moves, covariance, discount);
                }
                grow(forward, &moves, covariance[ahead]);
            }
            draws = &draws[live.len()..];
        }
        rates
    }
}

#[multiversion(targets = "simd")]
fn discount_rates(mut forwards: Column) -> Column {
    for forward in &mut forwards {
        *forward /= 1.0 + *forward;
    }
    forwards
}

#[multiversion(targets = "simd")]
fn grow(forwards: &mut [f64], log_moves: &[f64], variance: f64) {
    for (forward, log_move) in forwards.iter_mut().zip(log_moves) {
        *forward *= exp(log_move - 0.5 * variance);
    }
}
