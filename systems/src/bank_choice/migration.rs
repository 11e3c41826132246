//! The bank's own rating: an ordered probit on the factors that also move its pools.

use ebbtide_components::bank_choice::Economy;

use super::columns::{Column, add_scaled, combine};
use super::maths::normal_quantile;

#[derive(Debug)]
pub(super) struct Migration {
    starting_rating: usize,
    /// The weight in the bank's credit quality of each of a year's independent factor draws.
    loadings: Vec<f64>,
    own_loading: f64,
    /// By this year's rating and next year's, the credit quality below which it is worse still.
    floors: Vec<Vec<f64>>,
    spreads: Vec<f64>,
}

impl Migration {
    pub fn new(economy: &Economy, factor_loadings: &[Vec<f64>], rating: &str) -> Option<Self> {
        let ratings = &economy.ratings;
        let mut loadings = vec![0.0; factor_loadings.len()];
        for (name, weight) in &ratings.factor_weights {
            let factor = economy.factor_correlation.get_index_of(name)?;
            add_scaled(&mut loadings, weight.value(), &factor_loadings[factor]);
        }
        let own_share = ratings.idiosyncratic_share.value();
        let variance: f64 = loadings.iter().map(|loading| loading * loading).sum();
        let scale = ((1.0 - own_share) / variance).sqrt();
        let floors = |row: &Vec<f64>| {
            let floor = |worse: usize| normal_quantile(row[worse..].iter().sum());
            (1..row.len()).map(floor).collect()
        };
        let spread = |name| Some(ratings.spreads_pct.get(name)?.value() / 100.0);
        let spreads = ratings.transitions_pct.keys().map(spread);
        Some(Self {
            starting_rating: ratings.transitions_pct.get_index_of(rating)?,
            loadings: loadings.iter().map(|loading| scale * loading).collect(),
            own_loading: own_share.sqrt(),
            floors: ratings.transitions().iter().map(floors).collect(),
            spreads: spreads.collect::<Option<_>>()?,
        })
    }

    /// The weights in the bank's credit quality of a year's factor draws, and of its own draw.
    pub fn loadings(&self) -> (&[f64], f64) {
        (&self.loadings, self.own_loading)
    }

    pub fn open(&self, paths: usize) -> Vec<usize> {
        vec![self.starting_rating; paths]
    }

    pub fn spreads(&self, ratings: &[usize]) -> Column {
        ratings.iter().map(|&rating| self.spreads[rating]).collect()
    }

    pub fn migrate(&self, ratings: &mut [usize], factor_draws: &[Column], own_draws: &[f64]) {
        let mut qualities = combine(ratings.len(), &self.loadings, factor_draws);
        add_scaled(&mut qualities, self.own_loading, own_draws);
        for (rating, quality) in ratings.iter_mut().zip(qualities) {
            let floors = self.floors[*rating].iter();
            *rating = floors.take_while(|&&floor| quality < floor).count();
        }
    }
}
