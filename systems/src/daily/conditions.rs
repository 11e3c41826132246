//! What every firm sees: the clock and the markets.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use bevy_ecs::query::{IterQueryData, QueryFilter, QueryItem};
use ebbtide_components::rules::{Feedback, Rules, Volatility};
use ebbtide_components::{FactorId, LineId, MarketId};

use super::ledger::ByMarket;
use super::markets::{Factors, ImpactFunction, Lines, MarketState, Marks};
use super::securities::Quotes;
use super::settlement::Deals;
use super::start::Behaviour;
use super::workers::Workers;

/// The day, the factors' levels, and what follows from them.
#[derive(Resource, Clone)]
pub struct Conditions {
    pub(super) rules: Arc<Rules>,
    /// The rules of each type.
    pub(super) types: Arc<[Behaviour]>,
    pub(super) workers: Workers,
    /// Whether [`fused`](super::fused) takes the place of the systems that it combines.
    pub(super) is_fused: bool,
    pub(super) replaced: Replaced,
    /// Whether any type meets outflows pro rata.
    pub(super) has_pro_rata: bool,
    /// Whether this round's sales have cleared and their sellers have yet to bear the discount.
    pub(super) has_cleared: bool,
    /// Whether the phase is `Waterfall` or `Routing`.
    pub(super) are_firms_reacting: bool,
    /// Whether a policy may buy today or later, so that it matters what is sold.
    pub(super) central_bank_may_buy: bool,
    pub(super) clock: Clock,
    pub(super) factors: Factors,
    pub(super) lines: Lines,
    pub(super) markets: Vec<MarketState>,
    pub(super) marks: Marks,
    /// Shared, since scripts are given copies of the conditions.
    pub(super) securities: Option<Arc<Quotes>>,
    /// What follows from the level of volatility.
    volatility: f64,
    repo_availability: f64,
    /// Whether the price of any fund's units changed when they were last priced.
    pub(super) funds_repriced: bool,
    pub(super) valuation: Valuation,
    pub(super) deals: Deals,
}

/// Whether a plugin's systems take the place of these phases' own.
#[derive(Clone, Copy, Default)]
pub(super) struct Replaced {
    pub marking: bool,
    pub margin: bool,
}

/// What the last valuation of claims did.
#[derive(Clone, Copy, Default)]
pub(super) struct Valuation {
    /// Whether it made a firm fail that has debts which it left out, or changed a stake's value.
    pub is_incomplete: bool,
    pub changed_values: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Clock {
    pub day: u32,
    pub round: u32,
}

#[doc(hidden)]
impl Conditions {
    /// The markets before the first day.
    pub fn opening(rules: Arc<Rules>) -> Self {
        let markets = rules.markets.iter();
        let mut conditions = Self {
            types: Arc::default(),
            workers: Workers::default(),
            is_fused: false,
            replaced: Replaced::default(),
            has_pro_rata: false,
            has_cleared: false,
            are_firms_reacting: false,
            central_bank_may_buy: false,
            funds_repriced: false,
            valuation: Valuation::default(),
            deals: Deals::default(),
            clock: Clock::default(),
            marks: Marks::default(),
            securities: None,
            volatility: 1.0,
            repo_availability: 1.0,
            factors: Factors::opening(&rules),
            lines: Lines::new(&rules),
            markets: markets.map(|it| MarketState::opening(&rules, it)).collect(),
            rules,
        };
        conditions.reprice();
        conditions
    }

    /// Puts a plugin's rule in the place of a market's own.
    pub fn set_impact_rule(&mut self, market: MarketId, rule: ImpactFunction) {
        self.markets[market.index()].custom_impact = Some(rule);
    }

    pub fn market_states(&self) -> &[MarketState] {
        &self.markets
    }
}

impl Conditions {
    /// The day, counted from 1.
    pub fn day(&self) -> u32 {
        self.clock.day
    }

    /// 0 until the day's first `Waterfall` phase, then the number of the feedback round.
    pub fn round(&self) -> u32 {
        self.clock.round
    }

    /// A factor's level: the scenario's path plus the effect of sales.
    pub fn level(&self, factor: FactorId) -> f64 {
        self.factors.levels[factor.index()]
    }

    /// The level that a factor would have with no sales.
    pub fn fundamental(&self, factor: FactorId) -> f64 {
        self.factors.fundamentals[factor.index()]
    }

    /// The move in a factor that this `MarkToMarket` phase applies.
    #[inline]
    pub fn change(&self, factor: FactorId) -> f64 {
        self.factors.changes[factor.index()]
    }

    /// How far a factor has moved from its base, as lines were last marked. It is in percent of the
    /// base for a `Price` factor.
    pub fn moved(&self, factor: FactorId) -> f64 {
        self.factors.moves[factor.index()]
    }

    /// Whether creditors bear the losses of a default. If not, the outside world takes their place.
    pub fn defaults_spread(&self) -> bool {
        self.feeds_back(|it| it.defaults)
    }

    /// The haircut on a line. It is 1 if the line cannot be pledged.
    #[inline]
    pub fn haircut(&self, line: LineId) -> f64 {
        self.lines.by_id[line.index()].haircut
    }

    /// A market's price index, which opens at 1.
    pub fn price(&self, market: MarketId) -> f64 {
        self.markets[market.index()].price
    }

    /// Volatility over its level in calm markets.
    #[inline]
    pub fn volatility(&self) -> f64 {
        self.volatility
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
        self.workers.for_each(query, work);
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
    pub(super) fn volatility_has_moved(&self) -> bool {
        (self.rules.volatility).is_some_and(|it| self.change(it.factor) != 0.0)
    }

    #[inline]
    pub(super) fn has_moved(&self) -> bool {
        self.factors.has_moved
    }

    /// Whether no firm has yet reacted today.
    #[inline]
    pub(super) fn is_morning(&self) -> bool {
        self.clock.round == 0
    }

    #[inline]
    pub(super) fn is_first_round(&self) -> bool {
        self.clock.round == 1
    }

    pub(super) fn funds_repriced(&self) -> bool {
        self.funds_repriced
    }

    pub(super) fn claims_changed(&self) -> bool {
        self.valuation.changed_values
    }

    pub(super) fn claims_moved_funds(&self) -> bool {
        self.claims_changed() && self.funds_repriced
    }

    /// A fund's loss on a claim is its holders' loss, and they may be debtors too.
    pub(super) fn claims_are_stale(&self) -> bool {
        self.valuation.is_incomplete || self.claims_moved_funds()
    }

    /// For each market, the share by which expected sales lower its price.
    pub(super) fn expected_falls(&self) -> ByMarket {
        let markets = self.markets.iter();
        markets
            .map(|it| 1.0 - it.effect / it.effect_of_sales)
            .collect()
    }

    /// The level of the volatility factor, if there is one.
    pub(super) fn vix(&self) -> Option<f64> {
        self.rules.volatility.map(|it| self.level(it.factor))
    }

    pub(super) fn has_feedback(&self) -> bool {
        self.rules.feedback.rounds > 0
    }

    /// Whether anything but an event can bring a default.
    #[inline]
    pub(super) fn firms_can_fail(&self) -> bool {
        !self.rules.contagion.events_only
    }

    /// The first market that moves a factor, and the factor's move for a fall of all of its price.
    pub(super) fn market_that_moves(&self, factor: FactorId) -> Option<(MarketId, f64)> {
        (self.market_ids()).find_map(|it| Some((it, self.factors.move_for_fall(it, factor)?)))
    }

    /// Whether a channel of feedback is open.
    pub(super) fn feeds_back(&self, channel: impl Fn(&Feedback) -> bool) -> bool {
        self.has_feedback() && channel(&self.rules.feedback)
    }

    #[inline]
    pub(super) fn market_of(&self, line: LineId) -> Option<MarketId> {
        self.lines.by_id[line.index()].market
    }

    /// The part of a sale of this line that is carried out.
    #[inline]
    pub(super) fn sale_rate(&self, line: LineId) -> f64 {
        self.lines.by_id[line.index()].sale_rate
    }

    /// The part of a repo step that is carried out: the availability of the repo market.
    #[inline]
    pub(super) fn repo_availability(&self) -> f64 {
        self.repo_availability
    }

    pub(super) fn begin_day(&mut self) -> Feedback {
        self.clock = Clock {
            day: self.clock.day + 1,
            round: 0,
        };
        self.rules.feedback
    }

    /// Works out levels, haircuts, prices and spreads from the fundamentals and the markets.
    pub(super) fn reprice(&mut self) {
        let rules = &*self.rules;
        self.factors.add_effect_of_sales(rules, &self.markets);
        let over_calm = |it: Volatility| self.level(it.factor).max(0.0) / it.calm;
        let (volatility, rates) = (rules.volatility.map_or(1.0, over_calm), &rules.realisation);
        let fall = rates.repo_slope.value() * (volatility - 1.0).max(0.0);
        (self.volatility, self.repo_availability) =
            (volatility, (1.0 - fall).max(rates.repo_floor.value()));
        for (state, market) in self.markets.iter_mut().zip(&rules.markets) {
            state.quote((rules, market), &self.factors, volatility);
        }
        (self.lines).follow(rules, (&self.factors.levels, &self.markets), self.clock.day);
    }
}
