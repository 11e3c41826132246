//! A world of firms, and the steps by which it answers a shock.

use bevy_ecs::prelude::*;
use bevy_ecs::query::{IterQueryData, QueryItem};
use bevy_ecs::schedule::ScheduleLabel;
use ebbtide_components::corporate_bonds::{
    BPS, Clearing, Dealer, DealerTerms, Insurer, MarketRules, PriceFalls, Shock, Trades, lines,
};
use ebbtide_components::{BalanceSheet, TypeId};

use super::population::{Opening, Population, Roster};
use super::{books, clearing, dealers, investors};
use crate::threads;

/// Below this many firms, sharing a step among threads costs more than it saves.
const PARALLEL_FROM: usize = 20_000;

#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct Steps;

/// The round that is being played.
#[derive(Resource, Default)]
pub(super) struct Round {
    /// The paper's only round is 0.
    pub number: u32,
    pub vix: f64,
    pub falls: PriceFalls,
    parallel: bool,
}

impl Round {
    /// Runs `step` on each firm of a query. It may write to that firm alone.
    pub(super) fn for_each<D: IterQueryData>(
        &self,
        firms: &mut Query<D>,
        step: impl Fn(QueryItem<D>) + Sync,
    ) where
        for<'w, 's> QueryItem<'w, 's, D>: Send,
    {
        threads::for_each(self.parallel, firms.iter_mut(), step);
    }
}

/// Where a shock leaves the market.
#[derive(Clone, Copy, Debug, Default)]
pub struct Response {
    pub terms: DealerTerms,
    pub clearing: Clearing,
    /// The rounds played, the first included.
    pub rounds: u32,
    /// The rise in yield that the dealers' discount stands for. A broken market has none.
    pub amplification_bps: Option<f64>,
    /// Whether the last round moved the yield by no more than the tolerance.
    pub died_out: bool,
}

/// One firm, as the last round left it.
pub struct Firm<'w> {
    /// The investors' sectors in order, then hedge funds, then dealers.
    pub sector: usize,
    pub opening: &'w BalanceSheet,
    pub sheet: &'w BalanceSheet,
    pub trades: &'w Trades,
    pub insurer: Option<&'w Insurer>,
    pub dealer: Option<&'w Dealer>,
}

/// Firms that can be shocked again and again, each time from their opening books.
pub struct FireSale {
    world: World,
    steps: Schedule,
}

impl FireSale {
    pub fn new(rules: &MarketRules, population: &Population, seed: u64, parallel: bool) -> Self {
        let mut world = World::new();
        let roster = population.spawn(&mut world, rules, seed);
        let parallel = parallel && roster.firms.len() >= PARALLEL_FROM;
        world.insert_resource(roster);
        world.insert_resource(*rules);
        world.insert_resource(Round {
            parallel,
            ..Round::default()
        });
        world.init_resource::<DealerTerms>();
        world.init_resource::<Clearing>();
        // Each step needs the one before it, so threads share firms and not steps.
        let mut steps = threads::schedule(Steps);
        steps.add_systems(
            (
                books::reopen,
                dealers::set_terms,
                books::mark_to_market,
                investors::meet_redemptions,
                investors::switch_policies,
                investors::restore_solvency,
                investors::rebalance_to_band,
                investors::limit_deficit_volatility,
                clearing::clear,
                books::settle_investors,
                books::settle_intermediaries,
            )
                .chain(),
        );
        Self { world, steps }
    }

    pub fn respond(&mut self, shock: Shock) -> Response {
        self.respond_watched(shock, |_, _| {})
    }

    /// Plays the shock's rounds, and calls `watch` after each.
    pub fn respond_watched(
        &mut self,
        shock: Shock,
        mut watch: impl FnMut(&Self, &Response),
    ) -> Response {
        let rules = *self.world.resource::<MarketRules>();
        let in_bps = |discount: f64| discount / rules.durations.investment_grade.value() * BPS;
        let mut falls = PriceFalls::of(shock, &rules.durations);
        let (mut number, mut marked) = (0, 0.0);
        loop {
            threads::checkpoint();
            let mut round = self.world.resource_mut::<Round>();
            (round.number, round.vix, round.falls) = (number, rules.vix.level(shock), falls);
            self.steps.run(&mut self.world);
            let clearing = *self.world.resource::<Clearing>();
            let discount = clearing.price().map(|price| price.discount);
            let response = Response {
                terms: *self.world.resource(),
                clearing,
                rounds: number + 1,
                amplification_bps: discount.map(in_bps),
                died_out: discount
                    .is_some_and(|discount| in_bps(discount - marked).abs() <= rules.tolerance_bps),
            };
            watch(self, &response);
            match discount {
                Some(discount) if !response.died_out && number < rules.further_rounds => {
                    falls = PriceFalls::of_discount((discount - marked) / (1.0 - marked));
                    (number, marked) = (number + 1, discount);
                }
                _ => return response,
            }
        }
    }

    /// Every firm, in the order of their ids.
    pub fn firms(&self) -> impl ExactSizeIterator<Item = Firm<'_>> {
        self.world.resource::<Roster>().firms.iter().map(|entity| {
            const SPAWNED: &str = "every firm is spawned with a type, books and trades";
            let firm = self.world.entity(*entity);
            Firm {
                sector: firm.get::<TypeId>().expect(SPAWNED).index(),
                opening: &firm.get::<Opening>().expect(SPAWNED).0,
                sheet: firm.get().expect(SPAWNED),
                trades: firm.get().expect(SPAWNED),
                insurer: firm.get(),
                dealer: firm.get(),
            }
        })
    }

    /// The largest of the gaps in firms' books, and of the gap between the bonds that left books
    /// and those that reached others, as a share of all assets.
    pub fn ledger_residual(&self) -> f64 {
        let (mut assets, mut unmatched, mut imbalance) = (0.0, 0.0, 0.0f64);
        for firm in self.firms() {
            assets += firm.opening.assets();
            unmatched += firm.trades.settled_sales;
            imbalance = imbalance.max(firm.sheet.imbalance(lines::all()).abs());
        }
        unmatched += self.world.resource::<Roster>().outside_sales;
        imbalance.max(unmatched.abs()) / assets
    }
}
