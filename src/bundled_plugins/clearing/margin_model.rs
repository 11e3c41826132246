//! Initial margin from an exponentially weighted variance, with the three ways to damp it of
//! RTS 153/2013, Article 28.

use ebbtide::plugin::{NonNegative, Parameters, Share};
use serde::Deserialize;

/// Volatilities are of a day's move, in the factor's unit.
#[derive(Clone, Deserialize)]
pub(super) struct MarginTerms {
    /// Before the first day.
    volatility: NonNegative,
    /// The weight of yesterday's variance.
    decay: Share,
    /// Margin covers a move of so many standard deviations over so many days.
    deviations: NonNegative,
    days: NonNegative,
    /// Margin stays as it was while it is between the model's and this much above it.
    #[serde(default)]
    buffer: Share,
    #[serde(default)]
    stressed_weight: Share,
    #[serde(default)]
    stressed_volatility: NonNegative,
    #[serde(default)]
    floor: NonNegative,
}

#[derive(Clone)]
pub(super) struct MarginModel {
    variance: f64,
    decay: f64,
    multiple: f64,
    buffer: f64,
    stressed_weight: f64,
    stressed_volatility: f64,
    floor: f64,
    /// The margin on an exposure of 1 for each unit of the factor.
    pub margin: f64,
}

impl MarginModel {
    pub(super) fn new(terms: &MarginTerms, of: &Parameters) -> Self {
        let volatility = terms.volatility.of(of);
        let mut model = Self {
            variance: volatility * volatility,
            decay: terms.decay.of(of),
            multiple: terms.deviations.of(of) * terms.days.of(of).sqrt(),
            buffer: terms.buffer.of(of),
            stressed_weight: terms.stressed_weight.of(of),
            stressed_volatility: terms.stressed_volatility.of(of),
            floor: terms.floor.of(of),
            margin: 0.0,
        };
        model.margin = (1.0 + model.buffer) * model.least();
        model
    }

    pub(super) fn lacks_stressed_volatility(&self) -> bool {
        self.stressed_weight > 0.0 && self.stressed_volatility == 0.0
    }

    /// Takes in a day's move.
    pub(super) fn update(&mut self, change: f64) {
        self.variance = self.decay * self.variance + (1.0 - self.decay) * change * change;
        let least = self.least();
        self.margin = self.margin.min((1.0 + self.buffer) * least).max(least);
    }

    /// The weight on past stress only raises margin, so that a worse crisis is still covered.
    fn least(&self) -> f64 {
        let volatility = self.variance.sqrt();
        let extra = self.stressed_weight * (self.stressed_volatility - volatility).max(0.0);
        self.multiple * (volatility + extra).max(self.floor)
    }
}
