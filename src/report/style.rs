//! The colours and the unit of money that a whole page keeps to.

use indexmap::IndexSet;

use super::metrics::Unit;
use super::words::title;
use crate::currency::Currency;

/// Okabe and Ito's colours, then some of Paul Tol's. Both sets suit colour-blind readers.
const DISTINCT: [&str; 12] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288", "#999933",
    "#882255", "#44aa99", "#ddcc77", "#117733",
];

// What is not a sector takes one of these, so that it is never mistaken for one.
pub(super) const INK: &str = "#1d2f45";
pub(super) const SLATE: &str = "#7388a0";
pub(super) const MIST: &str = "#c3ccd6";
pub(super) const ALERT: &str = "#a4262c";

/// From little to much. It darkens steadily, so it reads without hue.
pub(super) const HEAT: [&str; 5] = ["#fff7e6", "#fdd08a", "#f58b4c", "#c73a2b", "#5e0b1e"];

/// From this size of system, in millions, charts are in billions.
const BILLIONS_FROM: f64 = 100_000.0;

pub(super) struct Style {
    sectors: IndexSet<String>,
    in_billions: bool,
    pub currency: Currency,
    money_unit: String,
}

/// The colour of one among several things of a kind.
pub(super) fn distinct(index: usize) -> &'static str {
    DISTINCT[index % DISTINCT.len()]
}

impl Style {
    pub(super) fn new<'a>(
        sectors: impl IntoIterator<Item = &'a str>,
        system_size: f64,
        currency: Currency,
    ) -> Self {
        let in_billions = system_size >= BILLIONS_FROM;
        let scale = if in_billions { "billion" } else { "million" };
        Self {
            sectors: sectors.into_iter().map(Into::into).collect(),
            in_billions,
            currency,
            money_unit: format!("{} {scale}", currency.symbol()),
        }
    }

    pub(super) fn colour(&self, sector: &str) -> &'static str {
        self.sectors.get_index_of(sector).map_or(SLATE, distinct)
    }

    pub(super) fn money_unit(&self) -> &str {
        &self.money_unit
    }

    /// The title of an axis for a headline, and what its values are multiplied by.
    pub(super) fn axis_for(&self, metric: &str) -> (String, f64) {
        match Unit::of(metric) {
            Unit::Money => (self.money_unit.clone(), self.money(1.0)),
            Unit::Share => ("%".into(), 100.0),
            unit => (title(&unit.name(self.currency)), 1.0),
        }
    }

    /// An amount in millions, in the page's unit.
    pub(super) fn money(&self, millions: f64) -> f64 {
        millions / if self.in_billions { 1e3 } else { 1.0 }
    }
}
