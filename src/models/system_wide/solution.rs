//! One search for an equilibrium, and what it found.

use ebbtide_components::system_wide::{Asset, Prices};
use ebbtide_systems::system_wide::Economy;
use ebbtide_systems::system_wide::clearing::{self, Step, Stop};

use super::agents;
use super::diagnosis::{self, Breakdown};
use super::headroom::{self, Buffer, Stage};
use super::sector::Sector;
use super::setting::Setting;
use super::totals::{self, Firm, Totals};
use super::turns;
use crate::error::Result;
use crate::models::Run;

/// The steps in which progress is reported.
const PROGRESS: u64 = 100;

pub(super) struct Solution {
    pub economy: Economy,
    firm_count: usize,
    /// Every trial.
    pub path: Vec<Step>,
    /// The trial that the firms' books show: the last, or the one that shows why the search failed.
    pub reported: Step,
    pub sectors: Vec<(Sector, Totals)>,
    /// Empty unless the run makes tables.
    pub buffers: Vec<Buffer>,
    /// Why there is no equilibrium, if there is none.
    pub breakdown: Option<Breakdown>,
    /// Whether the scenario set the prices, in place of a search.
    pub imposed: bool,
}

impl Solution {
    pub fn find(setting: &Setting, injected: f64, run: &Run) -> Result<Self> {
        let mut economy = agents::economy(setting, run.seed, injected, run.parallel)?;
        let mut rule = setting.clearing_rule();
        let (stop, path) = match setting.imposed_prices() {
            Some(prices) => {
                let excess = economy.respond(prices);
                let step = Step { prices, excess };
                match step.largest_excess() < rule.tolerance {
                    true => (Stop::Cleared, vec![step]),
                    false => (Stop::OutOfSteps, vec![step]),
                }
            }
            None => search_beyond_targets(setting, &mut economy, &mut rule, run),
        };
        let failure = diagnosis::failed_search(setting, &mut economy, (&rule, stop, &path));
        let telling = failure.as_ref().and_then(|failure| failure.trial);
        let reported = telling.unwrap_or(path[path.len() - 1]);
        let mut buffers = Vec::new();
        if run.tables.is_some() {
            for (stage, prices) in [
                (Stage::ShockAlone, setting.targets()),
                (Stage::BeforeTrading, reported.prices),
            ] {
                economy.revalue(prices);
                buffers.extend(headroom::measure(setting, &economy, stage));
            }
            economy.keep_journals();
        }
        if run.tables.is_some() || failure.is_some() {
            economy.respond(reported.prices);
        }
        if run.tables.is_some() {
            for stage in [Stage::Opening, Stage::AfterTrading] {
                buffers.extend(headroom::measure(setting, &economy, stage));
            }
        }
        let mut sectors = Sector::ALL
            .map(|sector| (sector, Totals::default()))
            .to_vec();
        for firm in totals::firms(&economy, setting.firms) {
            if let Some((_, totals)) = sectors.iter_mut().find(|each| each.0 == firm.sector) {
                totals.add(&firm);
            }
        }
        Ok(Self {
            economy,
            firm_count: setting.firms,
            path,
            reported,
            breakdown: failure.or_else(|| diagnosis::failed_sector(setting, &sectors)),
            sectors,
            buffers,
            imposed: setting.imposed_prices().is_some(),
        })
    }

    pub fn firms(&self) -> impl Iterator<Item = Firm<'_>> {
        totals::firms(&self.economy, self.firm_count)
    }

    /// The equilibrium, if there is one.
    pub fn prices(&self) -> Option<Prices> {
        self.breakdown.is_none().then_some(self.reported.prices)
    }

    /// Whether what the firms did at the reported trial is a result, and not a moment in a failed search.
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

/// Good news can put an equilibrium above the highest price. So if excess demand is still shrinking
/// there, the limit is raised in proportion to that asset's target, and the search is made again.
fn search_beyond_targets(
    setting: &Setting,
    economy: &mut Economy,
    rule: &mut clearing::Rule,
    run: &Run,
) -> (Stop, Vec<Step>) {
    let (stop, path) = search(economy, rule, run);
    if let Stop::RanAway(asset) = stop {
        let target = setting.targets()[asset as usize];
        let is_rising = path[path.len() - 1].excess[asset as usize] > 0.0;
        if is_rising && target > 1.0 && turns::from_turn(turns::last_move(&path, asset)).is_none() {
            rule.highest_price *= target;
            return search(economy, rule, run);
        }
    }
    (stop, path)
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
