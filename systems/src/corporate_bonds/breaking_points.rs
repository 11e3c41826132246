//! The sizes of shock at which the dealer's desk, and then the market, give way.

use ebbtide_components::NonNegative;
use ebbtide_components::corporate_bonds::Shock;
use serde::Deserialize;

use super::fire_sale::{FireSale, Response};
use super::roots::last_before_positive;

const TOLERANCE_BPS: f64 = 1e-10;

/// Where to look for breaking points.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Search {
    /// Zero turns the search off.
    pub up_to_bps: NonNegative,
    /// The first step that breaches is narrowed down. A breach that heals within a step is missed.
    pub step_bps: NonNegative,
}

impl Search {
    /// The sizes that are tried, in order. Zero is not among them.
    pub fn sizes(self) -> impl Iterator<Item = f64> {
        let (most, step) = (self.up_to_bps.value(), self.step_bps.value());
        let steps = (most / step).ceil() as u32;
        (1..=steps).map(move |count| (f64::from(count) * step).min(most))
    }
}

/// The largest sizes that hold, or `None` where every size that was tried holds.
#[derive(Clone, Copy, Debug, Default)]
pub struct BreakingPoints {
    pub desk_bps: Option<f64>,
    pub firm_bps: Option<f64>,
}

/// Positive once dealers are asked for more than `capacity`, or the market has no price.
fn excess(response: &Response, capacity: f64) -> f64 {
    let over = response.clearing.dealer_purchase - capacity;
    match (response.clearing.broken, over) {
        (Some(_), ..=0.0) => 1.0,
        // Nothing asked of a dealer with no room is no breach, and no sign that one is near.
        (None, 0.0) if capacity == 0.0 => -1.0,
        _ => over,
    }
}

impl FireSale {
    /// The breaking points of shocks with the same mix of components as `mix`.
    pub fn breaking_points(&mut self, mix: Shock, search: Search) -> BreakingPoints {
        let limits: [fn(&Response) -> f64; 2] = [
            |response| excess(response, response.terms.desk_capacity),
            |response| excess(response, response.terms.spare_capacity),
        ];
        let mut found = [None; 2];
        let mut held = (0.0, [-1.0; 2]);
        for size in search.sizes().filter(|_| mix.size_bps() > 0.0) {
            let response = self.respond(mix.resized(size));
            let excesses = limits.map(|limit| limit(&response));
            for (index, limit) in limits.iter().enumerate() {
                if found[index].is_none() && excesses[index] > 0.0 {
                    found[index] = Some(last_before_positive(
                        |size| limit(&self.respond(mix.resized(size))),
                        (held.0, held.1[index]),
                        (size, excesses[index]),
                        TOLERANCE_BPS,
                    ));
                }
            }
            if response.clearing.broken.is_some() {
                break;
            }
            held = (size, excesses);
        }
        BreakingPoints {
            desk_bps: found[0],
            firm_bps: found[1],
        }
    }
}
