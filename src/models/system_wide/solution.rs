//! One search for an equilibrium, and what it found.

use ebbtide_components::system_wide::{Asset, Prices};
use ebbtide_systems::system_wide::Economy;
use ebbtide_systems::system_wide::clearing::{self, Step, Stop};

use super::agents;
use super::diagnosis::{self, Breakdown};
use super::sector::Sector;
use super::setting::Setting;
use super::totals::{self, Firm, Totals};
use crate::error::Result;
use crate::models::Run;

/// The steps in which progress is reported.
const PROGRESS: u64 = 100;

pub(super) struct Solution {
    pub economy: Economy,
    firm_count: usize,
    /// Every trial. The firms stand as the last one left them.
    pub path: Vec<Step>,
    pub sectors: Vec<(Sector, Totals)>,
    /// Why the last trial is no equilibrium, if it is none.
    pub breakdown: Option<Breakdown>,
    /// Whether the scenario set the prices, in place of a search.
    pub imposed: bool,
}

impl Solution {
    pub fn find(setting: &Setting, injected: f64, run: &Run) -> Result<Self> {
        let mut economy = agents::economy(setting, run.seed, injected, run.parallel)?;
        let rule = setting.clearing_rule();
        let (stop, path) = match setting.imposed_prices() {
            Some(prices) => {
                let step = Step {
                    prices,
                    excess: economy.respond(prices),
                };
                let cleared = step.largest_excess() < rule.tolerance;
                (
                    if cleared {
                        Stop::Cleared
                    } else {
                        Stop::OutOfSteps
                    },
                    vec![step],
                )
            }
            None => search(&mut economy, &rule, run),
        };
        let last = path[path.len() - 1];
        if run.tables.is_some() || stop != Stop::Cleared {
            economy.keep_journals();
            economy.respond(last.prices);
        }
        let mut sectors = Sector::ALL
            .map(|sector| (sector, Totals::default()))
            .to_vec();
        for firm in totals::firms(&economy, setting.firms) {
            if let Some((_, totals)) = sectors.iter_mut().find(|each| each.0 == firm.sector) {
                totals.add(&firm);
            }
        }
        let mut solution = Self {
            economy,
            firm_count: setting.firms,
            path,
            sectors,
            breakdown: None,
            imposed: setting.imposed_prices().is_some(),
        };
        solution.breakdown = diagnosis::breakdown(setting, &solution, stop);
        Ok(solution)
    }

    pub fn firms(&self) -> impl Iterator<Item = Firm<'_>> {
        totals::firms(&self.economy, self.firm_count)
    }

    pub fn last(&self) -> Step {
        self.path[self.path.len() - 1]
    }

    /// The equilibrium, if there is one.
    pub fn prices(&self) -> Option<Prices> {
        self.breakdown.is_none().then(|| self.last().prices)
    }

    /// Whether what the firms did at the last trial is a result, and not a moment in a failed search.
    pub fn stands(&self) -> bool {
        self.breakdown.is_none() || self.imposed
    }

    pub fn sum(&self, figure: impl Fn(&Totals) -> f64) -> f64 {
        self.sum_over(|_| true, figure)
    }

    pub fn sum_over(
        &self,
        chosen: impl Fn(Sector) -> bool,
        figure: impl Fn(&Totals) -> f64,
    ) -> f64 {
        let sectors = self.sectors.iter().filter(|(sector, _)| chosen(*sector));
        sectors.map(|(_, totals)| figure(totals)).sum()
    }

    /// The change in the value of all opening holdings of the three traded assets.
    pub fn traded_value_change(&self) -> Option<f64> {
        let changes = Asset::TRADED.into_iter().zip(self.prices()?);
        let gain = |(asset, price): (Asset, f64)| {
            (price - 1.0) * self.sum(|totals| totals.opening(asset.line()))
        };
        Some(changes.map(gain).sum())
    }
}

/// The number of steps is not known beforehand, so progress is the digits of excess demand removed.
fn search(economy: &mut Economy, rule: &clearing::Rule, run: &Run) -> (Stop, Vec<Step>) {
    let (mut digits_at_start, mut done) = (None, 0);
    let found = clearing::search(rule, |prices| {
        let excess = economy.respond(prices);
        let digits = (Step { prices, excess }.largest_excess() / rule.tolerance).log10();
        let removed = 1.0 - digits / *digits_at_start.get_or_insert(digits);
        let now = ((removed * PROGRESS as f64) as u64).min(PROGRESS - 1);
        if now > done {
            done = now;
            run.advance(done, PROGRESS);
        }
        excess
    });
    run.advance(PROGRESS, PROGRESS);
    found
}
