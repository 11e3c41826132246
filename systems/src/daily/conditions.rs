//! The state of the markets, which every firm sees.

use std::sync::Arc;

use bevy_ecs::batching::BatchingStrategy;
use bevy_ecs::prelude::*;
use bevy_ecs::query::{IterQueryData, QueryFilter, QueryItem};
use bevy_tasks::ComputeTaskPool;
use ebbtide_components::market::Unit;
use ebbtide_components::rules::{Feedback, Policy, Rules, ScheduledDefaults};
use ebbtide_components::{FactorId, LineId, MarketId};

/// A haircut stays below 1, so that collateral always secures something.
const MAX_HAIRCUT: f64 = 0.99;
/// The last digits of results depend on this.
const FIRMS_IN_A_BLOCK: usize = 4096;

/// The day, the factors' levels, and what follows from them.
#[derive(Resource, Clone)]
pub struct Conditions {
    pub(super) rules: Arc<Rules>,
    pub(super) parallel: bool,
    pub(super) outgrows_cache: bool,
    day: u32,
    pub(super) round: u32,
    /// The scenario's own levels today.
    fundamentals: Vec<f64>,
    levels: Vec<f64>,
    /// The levels at which lines were last marked.
    marked: Vec<f64>,
    changes: Vec<f64>,
    has_moved: bool,
    haircuts: Vec<f64>,
    /// The lines that can be pledged, each with the loan that one unit of it secures.
    pub(super) collateral: Vec<(LineId, f64)>,
    pub(super) markets: Vec<MarketState>,
    pub(super) scheduled_defaults: ScheduledDefaults,
    /// For each policy, what it has spent or lent.
    pub(super) policy_used: Vec<f64>,
}

/// One market over a run. Amounts are running totals.
#[derive(Clone, Debug, Default)]
#[doc(hidden)]
pub struct MarketState {
    /// The price index, which opens at 1.
    pub price: f64,
    /// The price over what it would be with no sales.
    pub effect: f64,
    pub spread_bps: f64,
    pub opening_holdings: f64,
    pub sold: f64,
    /// Sales at opening prices if the market has a price factor, and otherwise as they were made.
    pub units_sold: f64,
    pub(super) has_price_factor: bool,
    pub dealer_capacity: f64,
    pub dealers_bought: f64,
    pub central_bank_bought: f64,
    /// The share of dealers' capacity that is gone. With no dealers it is 1.
    pub(super) strain: f64,
    /// The share of its remaining capacity that each dealer buys at this clearing.
    pub(super) dealer_fill: f64,
    /// The discount to the marks at which this clearing's sales are made.
    pub(super) discount: f64,
    /// Seized collateral that outside lenders will sell at the next clearing.
    pub(super) outside_offers: f64,
}

impl Conditions {
    /// The markets before the first day.
    #[doc(hidden)]
    pub fn opening(rules: Arc<Rules>) -> Self {
        let bases: Vec<_> = rules.factors.iter().map(|factor| factor.base).collect();
        let pledgeable = |line: &LineId| rules.lines[line.index()].haircut.is_some();
        let is_price =
            |(factor, _): (&FactorId, _)| rules.factors[factor.index()].unit == Unit::Price;
        let markets = rules.markets.iter().map(|market| MarketState {
            effect: 1.0,
            has_price_factor: market.moves.first().is_some_and(is_price),
            ..MarketState::default()
        });
        let mut conditions = Self {
            parallel: false,
            outgrows_cache: false,
            day: 0,
            round: 0,
            fundamentals: bases.clone(),
            levels: bases.clone(),
            changes: vec![0.0; bases.len()],
            has_moved: false,
            marked: bases,
            haircuts: vec![1.0; rules.lines.len()],
            collateral: rules
                .line_ids()
                .filter(pledgeable)
                .map(|line| (line, 0.0))
                .collect(),
            markets: markets.collect(),
            scheduled_defaults: Vec::new(),
            policy_used: vec![0.0; rules.policies.len()],
            rules,
        };
        conditions.reprice();
        conditions
    }

    /// The day, counted from 1.
    pub fn day(&self) -> u32 {
        self.day
    }

    /// 0 until the day's first `Waterfall` phase, then the number of the feedback round.
    pub fn round(&self) -> u32 {
        self.round
    }

    /// A factor's level: the scenario's path plus the effect of sales.
    pub fn level(&self, factor: FactorId) -> f64 {
        self.levels[factor.index()]
    }

    /// The level that a factor would have with no sales.
    pub fn fundamental(&self, factor: FactorId) -> f64 {
        self.fundamentals[factor.index()]
    }

    /// The move in a factor that this `MarkToMarket` phase applies.
    #[inline]
    pub fn change(&self, factor: FactorId) -> f64 {
        self.changes[factor.index()]
    }

    /// The haircut on a line. It is 1 if the line cannot be pledged.
    #[inline]
    pub fn haircut(&self, line: LineId) -> f64 {
        self.haircuts[line.index()]
    }

    /// A market's price index, which opens at 1.
    pub fn price(&self, market: MarketId) -> f64 {
        self.markets[market.index()].price
    }

    /// Volatility over its level in calm markets.
    #[inline]
    pub fn volatility(&self) -> f64 {
        let volatility = self.rules.volatility;
        volatility.map_or(1.0, |it| self.level(it.factor).max(0.0) / it.calm)
    }

    /// Runs `work` on every item of a query, on all threads if the world is large.
    ///
    /// `work` should change only the item it is given, or results will depend on the threads.
    #[inline]
    pub fn for_each<'s, D: IterQueryData, F: QueryFilter>(
        &self,
        query: &mut Query<'_, 's, D, F>,
        work: impl for<'w> Fn(QueryItem<'w, 's, D>) + Send + Sync + Clone,
    ) {
        if self.parallel {
            // Kinds of firm differ in cost, so many batches keep the threads evenly loaded.
            let batches = BatchingStrategy::new()
                .batches_per_thread(16)
                .min_batch_size(128);
            query
                .par_iter_mut()
                .batching_strategy(batches)
                .for_each(work);
        } else {
            query.iter_mut().for_each(work);
        }
    }

    /// Adds up `entities` in fixed blocks, and then the blocks, so that the result is the same on
    /// any number of threads.
    pub(super) fn sum_over<T: Send + 'static>(
        &self,
        entities: &[Entity],
        sum_block: impl Fn(&[Entity]) -> T + Sync,
        add: impl Fn(T, T) -> T,
    ) -> T {
        let blocks = entities.chunks(FIRMS_IN_A_BLOCK);
        let total = if self.parallel {
            let sum_block = &sum_block;
            let sums = ComputeTaskPool::get().scope(|scope| {
                blocks.for_each(|block| scope.spawn(async move { sum_block(block) }));
            });
            sums.into_iter().reduce(add)
        } else {
            blocks.map(&sum_block).reduce(add)
        };
        total.unwrap_or_else(|| sum_block(&[]))
    }

    /// The position of the first line that can be pledged.
    #[doc(hidden)]
    pub fn first_pledgeable(&self) -> usize {
        self.collateral
            .first()
            .map_or(usize::MAX, |(line, _)| line.index())
    }

    #[doc(hidden)]
    pub fn market_states(&self) -> &[MarketState] {
        &self.markets
    }

    #[doc(hidden)]
    pub fn policy_used(&self) -> &[f64] {
        &self.policy_used
    }

    /// The rise in volatility since before the first day, and its latest change, over that level.
    #[inline]
    pub(super) fn volatility_moves(&self) -> (f64, f64) {
        self.rules.volatility.map_or((0.0, 0.0), |it| {
            let base = self.rules.factors[it.factor.index()].base;
            (
                self.level(it.factor) / base - 1.0,
                self.change(it.factor) / base,
            )
        })
    }

    #[inline]
    pub(super) fn has_moved(&self) -> bool {
        self.has_moved
    }

    #[inline]
    pub(super) fn changes(&self) -> &[f64] {
        &self.changes
    }

    /// Whether a channel of feedback is open.
    pub(super) fn feeds_back(&self, channel: impl Fn(&Feedback) -> bool) -> bool {
        self.rules.feedback.rounds > 0 && channel(&self.rules.feedback)
    }

    #[inline]
    pub(super) fn market_of(&self, line: LineId) -> Option<MarketId> {
        self.rules.lines[line.index()].market
    }

    /// The part of a sale of this line that is carried out.
    #[inline]
    pub(super) fn sale_rate(&self, line: LineId) -> f64 {
        self.market_of(line).map_or(1.0, |market| {
            let floor = self.rules.realisation.sale_floor.value();
            (1.0 - self.markets[market.index()].spread_bps / 100.0).max(floor)
        })
    }

    /// The part of a repo step that is carried out: the availability of the repo market.
    #[inline]
    pub(super) fn repo_rate(&self) -> f64 {
        let rates = &self.rules.realisation;
        let fall = rates.repo_slope.value() * (self.volatility() - 1.0).max(0.0);
        (1.0 - fall).max(rates.repo_floor.value())
    }

    pub(super) fn begin_day(&mut self) -> Feedback {
        self.day += 1;
        self.round = 0;
        self.rules.feedback
    }

    /// Moves to today's point on each path, and lets the effect of earlier sales decay.
    pub(super) fn follow_paths(&mut self) {
        let rules = &self.rules;
        for (index, (factor, path)) in rules.factors.iter().zip(&rules.paths).enumerate() {
            let point = path.get(self.day as usize - 1).or(path.last());
            let scale = if factor.unsigned {
                rules.scale.abs()
            } else {
                rules.scale
            };
            let level = factor.base + scale * point.map_or(0.0, |point| point - factor.base);
            self.fundamentals[index] = match factor.unit {
                Unit::Price => level.max(0.0),
                _ => level,
            };
        }
        for (state, market) in self.markets.iter_mut().zip(&rules.markets) {
            state.effect += (1.0 - state.effect) * market.decay.value();
        }
        self.reprice();
    }

    /// Works out levels, haircuts, prices and spreads from the fundamentals and the markets.
    pub(super) fn reprice(&mut self) {
        let rules = &self.rules;
        self.levels.copy_from_slice(&self.fundamentals);
        for (state, market) in self.markets.iter().zip(&rules.markets) {
            let fall_pct = 100.0 * (1.0 - state.effect);
            for (factor, per_percent) in &market.moves {
                let level = &mut self.levels[factor.index()];
                match rules.factors[factor.index()].unit {
                    Unit::Price => *level *= (1.0 + per_percent * fall_pct / 100.0).max(0.0),
                    _ => *level += per_percent * fall_pct,
                }
            }
        }
        for index in 0..self.collateral.len() {
            let line = self.collateral[index].0;
            if let Some(haircut) = &rules.lines[line.index()].haircut {
                let points = haircut
                    .factor
                    .map_or(0.0, |factor| self.levels[factor.index()]);
                let haircut = haircut.base.value() + points / 100.0;
                self.haircuts[line.index()] = haircut.max(self.floor(line)).min(MAX_HAIRCUT);
                self.collateral[index].1 = 1.0 - self.haircuts[line.index()];
            }
        }
        let volatility = self.volatility();
        for (state, market) in self.markets.iter_mut().zip(&rules.markets) {
            let widening = 1.0 + market.widening.value() * state.strain;
            state.spread_bps = market.spread_bps.value() * volatility * widening;
            let Some((factor, per_percent)) = market.moves.first() else {
                continue;
            };
            let (index, declared) = (factor.index(), &rules.factors[factor.index()]);
            let fall = |level: f64| (level - declared.base) / per_percent / 100.0;
            state.price = match declared.unit {
                Unit::Price => self.levels[index] / declared.base,
                Unit::Percent => (1.0 - fall(self.levels[index])).max(0.0),
                // A yield's effect on a price compounds, so the price never reaches zero.
                _ => libm::exp(-fall(self.fundamentals[index])) * state.effect,
            };
        }
    }

    fn floor(&self, line: LineId) -> f64 {
        let floors = self.rules.policies.iter().map(|policy| match policy {
            Policy::HaircutFloor { day, lines, size }
                if *day <= self.day && lines.contains(&line) =>
            {
                size.value()
            }
            _ => 0.0,
        });
        floors.fold(0.0, f64::max)
    }

    /// Sets the changes that the next marking applies.
    pub(super) fn take_changes(&mut self) {
        for (index, factor) in self.rules.factors.iter().enumerate() {
            let (new, old) = (self.levels[index], self.marked[index]);
            self.changes[index] = match factor.unit {
                Unit::Price if old > 0.0 => 100.0 * (new / old - 1.0),
                Unit::Price => 0.0,
                _ => new - old,
            };
            self.marked[index] = new;
        }
        self.has_moved = self.changes.iter().any(|change| *change != 0.0);
    }
}

impl MarketState {
    /// The share of dealers' capacity that they have used, if there are dealers.
    pub fn capacity_used(&self) -> Option<f64> {
        (self.dealer_capacity > 0.0).then(|| (self.dealers_bought / self.dealer_capacity).min(1.0))
    }
}
