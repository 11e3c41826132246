//! The scenario's `securities`: what they are, and how they become the engine's table.

mod checks;
mod export;

use std::sync::Arc;

use ebbtide_components::rules::Rules;
use ebbtide_components::security::{Bond, Securities, Security, Terms};
use ebbtide_components::{FactorId, LineId};
use ebbtide_systems::random::StreamKey;
use indexmap::IndexMap;
use serde::Deserialize;

pub(super) use self::checks::{depth_fault, suits};
use super::listed;
use crate::inputs::{FileRef, Inputs};
use crate::models::daily::types::{Draw, DrawReader};
use crate::models::daily::vocabulary::Vocabulary;
use crate::spreadsheet::{DateOrder, Decimal};

pub(super) const MAX_SECURITIES: usize = 2_000_000;
pub(super) const MAX_YEARS: f64 = 200.0;
/// A bond's payments a year, where none are given.
pub(super) const USUAL_PAYMENTS: f64 = 2.0;

#[derive(Deserialize)]
pub(super) struct Spec {
    pub lines: IndexMap<LineId, LineTerms>,
    /// Drawn bonds. A `file` takes their place.
    #[serde(default)]
    cohorts: IndexMap<String, Cohort>,
    pub file: Option<FileRef>,
    #[serde(default)]
    pub columns: IndexMap<String, String>,
    #[serde(rename = "where")]
    pub filter: Option<String>,
    pub decimal: Option<Decimal>,
    pub sheet: Option<String>,
    /// The date from which a `maturity` is counted.
    pub as_of: Option<String>,
    pub dates: Option<DateOrder>,
    pub holdings: Option<FileRef>,
    #[serde(default)]
    pub holdings_columns: IndexMap<String, String>,
    pub holdings_where: Option<String>,
    pub holdings_decimal: Option<Decimal>,
    pub holdings_sheet: Option<String>,
}

/// The factors that move a line's securities.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct LineTerms {
    /// Yields, each with its maturity in years.
    pub curve: IndexMap<FactorId, f64>,
    /// For the bonds and the shares that name none of their own.
    pub spread: Option<FactorId>,
    pub factor: Option<FactorId>,
}

#[derive(Deserialize)]
struct Cohort {
    line: LineId,
    count: u32,
    years: Draw,
    coupon: Draw,
    #[serde(rename = "yield")]
    rate: Draw,
    depth: Option<Draw>,
}

/// A security as a user gives it. NaN stands for a blank.
#[derive(Clone)]
pub(super) struct Listing {
    pub name: String,
    pub line: LineId,
    pub given: Given,
    /// A bond's spread, or a share's factor.
    pub factor: Option<FactorId>,
    pub depth: f64,
    pub haircut: f64,
    pub liquidity: f64,
}

/// Coupons and yields are in percent.
#[derive(Clone, Copy)]
pub(super) enum Given {
    Bond {
        coupon: f64,
        rate: f64,
        years: f64,
        payments: f64,
    },
    Duration {
        duration: f64,
        convexity: f64,
        years: f64,
    },
    Share {
        beta: f64,
    },
}

fn or(value: f64, otherwise: f64) -> f64 {
    if value.is_nan() { otherwise } else { value }
}

impl LineTerms {
    /// The weights of the two points of the curve on either side of a maturity. It is flat beyond its ends.
    fn points_at(&self, years: f64) -> [(FactorId, f64); 2] {
        let points = || self.curve.iter().map(|(factor, at)| (*factor, *at));
        let below = points()
            .filter(|it| it.1 <= years)
            .max_by(|a, b| a.1.total_cmp(&b.1));
        let above = points()
            .filter(|it| it.1 > years)
            .min_by(|a, b| a.1.total_cmp(&b.1));
        match (below, above) {
            (Some(below), Some(above)) => {
                let share = (years - below.1) / (above.1 - below.1);
                [(below.0, 1.0 - share), (above.0, share)]
            }
            (Some(only), _) | (_, Some(only)) => [(only.0, 1.0), (only.0, 0.0)],
            (None, None) => [(FactorId::new(0), 0.0); 2],
        }
    }
}

/// A checked `securities`, less its holdings.
pub(super) struct Universe {
    pub spec: Spec,
    /// One unit of each factor as a yield.
    yield_units: Vec<f64>,
    /// `None` if they are drawn.
    listed: Option<(Vec<Listing>, Arc<Securities>)>,
}

impl Universe {
    /// `Ok(None)` if the scenario has no securities. An error has been reported.
    pub(super) fn read(
        inputs: &Inputs,
        names: &Vocabulary,
        rules: &Rules,
    ) -> Result<Option<Self>, ()> {
        let Some(node) = inputs.root.child("securities") else {
            return Ok(None);
        };
        let spec: Spec = inputs
            .read_part(node, "securities", &[], Some(&DrawReader(names)))
            .ok_or(())?;
        spec.check(inputs, names, rules);
        inputs.stop_if_problems().map_err(drop)?;
        let listings = spec
            .file
            .map(|file| listed::read_securities(inputs, (names, rules), &spec, file).ok_or(()));
        let mut universe = Self {
            spec,
            yield_units: rules.factors.iter().map(|it| it.unit.as_yield()).collect(),
            listed: None,
        };
        if let Some(mut listings) = listings.transpose()? {
            let table = universe.table_of(&mut listings);
            universe.listed = Some((listings, table));
        }
        Ok(Some(universe))
    }

    pub(super) fn listed(&self) -> Option<&Arc<Securities>> {
        self.listed.as_ref().map(|it| &it.1)
    }

    pub(super) fn factors(&self) -> Vec<FactorId> {
        // Drawn bonds are taken from one seed, since any seed spreads them alike along the curve.
        let table = self.table(StreamKey::new(0));
        let weights = table.list.iter().flat_map(|it| it.factors);
        weights.filter(|it| it.1 != 0.0).map(|it| it.0).collect()
    }

    pub(super) fn count_on(&self, line: LineId) -> usize {
        let cohorts = self.spec.cohorts.values().filter(|it| it.line == line);
        self.listed().map_or_else(
            || cohorts.map(|it| it.count as usize).sum(),
            |it| it.of_line(line).len(),
        )
    }

    pub(super) fn table(&self, streams: StreamKey) -> Arc<Securities> {
        self.listed()
            .cloned()
            .unwrap_or_else(|| self.table_of(&mut self.draw(streams)))
    }

    /// In the order of their ids.
    pub(super) fn listings(&self, streams: StreamKey) -> Vec<Listing> {
        let mut listings = self
            .listed
            .as_ref()
            .map_or_else(|| self.draw(streams), |it| it.0.clone());
        put_in_order(&mut listings);
        listings
    }

    fn draw(&self, streams: StreamKey) -> Vec<Listing> {
        let streams = streams.named("securities");
        let cohorts = self.spec.cohorts.iter().flat_map(|(name, cohort)| {
            let width = cohort.count.to_string().len();
            (1..=cohort.count).map(move |number| {
                let stream = streams.named(name).numbered(number.into());
                let draw = |range: Draw, purpose: &str| range.sample(stream.named(purpose));
                Listing {
                    name: format!("{name}_{number:0width$}"),
                    line: cohort.line,
                    given: Given::Bond {
                        coupon: draw(cohort.coupon, "coupon"),
                        rate: draw(cohort.rate, "yield"),
                        years: draw(cohort.years, "years"),
                        payments: USUAL_PAYMENTS,
                    },
                    factor: self.spec.lines[&cohort.line].spread,
                    depth: cohort.depth.map_or(f64::NAN, |it| draw(it, "depth")),
                    haircut: f64::NAN,
                    liquidity: f64::NAN,
                }
            })
        });
        cohorts.collect()
    }

    fn table_of(&self, listings: &mut [Listing]) -> Arc<Securities> {
        put_in_order(listings);
        Arc::new(Securities {
            names: listings.iter().map(|it| it.name.clone()).collect(),
            list: listings.iter().map(|it| self.security(it)).collect(),
        })
    }

    fn security(&self, it: &Listing) -> Security {
        let on_curve = |years: f64| {
            let [below, above] = self.spec.lines[&it.line].points_at(years);
            let points = [
                below,
                above,
                it.factor.map_or((below.0, 0.0), |spread| (spread, 1.0)),
            ];
            points.map(|(factor, weight)| (factor, weight * self.yield_units[factor.index()]))
        };
        let (terms, factors) = match it.given {
            Given::Bond {
                coupon,
                rate,
                years,
                payments,
            } => (
                Terms::Bond(Bond::new(coupon / 100.0, years, rate / 100.0, payments)),
                on_curve(years),
            ),
            Given::Duration {
                duration,
                convexity,
                years,
            } => {
                let convexity = or(convexity, duration * duration);
                (
                    Terms::Duration {
                        years: duration,
                        convexity,
                    },
                    on_curve(or(years, duration)),
                )
            }
            Given::Share { beta } => {
                let factor = it.factor.unwrap_or(FactorId::new(0));
                (
                    Terms::Share { beta },
                    [(factor, 0.01), (factor, 0.0), (factor, 0.0)],
                )
            }
        };
        Security {
            line: it.line,
            terms,
            factors,
            depth: or(it.depth, f64::INFINITY),
            haircut: Some(it.haircut).filter(|it| !it.is_nan()),
            liquidity: it.rank(),
        }
    }
}

impl Listing {
    fn rank(&self) -> f64 {
        or(self.liquidity, or(self.depth, f64::INFINITY)) + 0.0
    }
}

/// Ids do not depend on the order of a file's rows.
fn put_in_order(listings: &mut [Listing]) {
    listings.sort_unstable_by(|a, b| {
        let by_rank = || b.rank().total_cmp(&a.rank());
        a.line
            .cmp(&b.line)
            .then_with(by_rank)
            .then_with(|| a.name.cmp(&b.name))
    });
}
