//! How the agents of Bank of England Staff Working Paper 809 answer a trial price vector, and the
//! search for prices at which their answers agree.

mod bank;
mod books;
pub mod clearing;
mod dealer;
mod funds;
mod hedge_fund;
mod investors;
pub mod markowitz;
mod pension_fund;
pub mod population;
mod repo;
mod valuation;
mod wind_up;

use bevy_ecs::prelude::*;
use bevy_ecs::schedule::ScheduleLabel;
use ebbtide_components::system_wide::{Asset, Conditions, Prices, Quote, Response, WindUp};

use crate::threads;
pub use books::NEGLIGIBLE;

/// Below this many firms, sharing a trial among threads costs more than it saves.
const PARALLEL_FROM_FIRMS: usize = 2000;

/// The trial that the schedule is answering.
#[derive(Resource)]
struct Trial {
    quote: Quote,
    keep_journal: bool,
    parallel: bool,
}

/// Every firm in id order, so that sums never depend on how the world stores them.
#[derive(Resource)]
struct Roster(Vec<Entity>);

/// Net purchases of the three traded assets, in units that opened at a price of 1.
#[derive(Resource, Default)]
struct ExcessDemand([f64; 3]);

#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct Respond;

#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct Revalue;

/// One trial, from the opening books to the excess demand.
fn schedule(winds_up: bool) -> Schedule {
    // Every step writes to balance sheets, so the threads share out firms, not systems.
    let mut schedule = threads::schedule(Respond);
    let before_repo = (
        valuation::mark_to_market,
        valuation::inject,
        investors::settle_margin,
        funds::meet_flows,
        investors::rebalance,
        investors::derisk,
        bank::meet_constraints,
        pension_fund::ask_for_repo,
        hedge_fund::ask_for_repo,
    );
    let repo_chain = (
        dealer::lend,
        funds::offer_repo,
        repo::fund_dealers,
        dealer::meet_funding_gap,
        repo::ration_borrowers,
    );
    let after_repo = (
        funds::pay_out_of_repo,
        funds::resize_swaps,
        pension_fund::hedge,
        hedge_fund::settle_repo,
        investors::post_collateral,
        hedge_fund::arbitrage,
        add_up_orders,
    );
    schedule.add_systems((before_repo.chain(), repo_chain.chain(), after_repo.chain()).chain());
    if winds_up {
        let (banks, dealers) = (wind_up::banks, wind_up::dealers);
        schedule.add_systems((
            banks.after(dealer::lend).before(funds::offer_repo),
            dealers
                .after(dealer::meet_funding_gap)
                .before(repo::ration_borrowers),
        ));
    }
    schedule
}

fn add_up_orders(
    trial: Res<Trial>,
    roster: Res<Roster>,
    responses: Query<&Response>,
    mut excess: ResMut<ExcessDemand>,
) {
    let mut bought = [0.0; 3];
    for response in roster.0.iter().flat_map(|firm| responses.get(*firm)) {
        for (total, value) in bought.iter_mut().zip(response.bought) {
            *total += value;
        }
    }
    excess.0 = Asset::TRADED.map(|asset| bought[asset as usize] / trial.quote.price(asset));
}

/// The firms, and the schedule by which they answer prices.
pub struct Economy {
    world: World,
    schedule: Schedule,
}

impl Economy {
    /// Takes a world in which each of `firms`, given in id order, has its `Opening` books, a
    /// `BalanceSheet`, a `Response` and its rules.
    pub fn new(
        mut world: World,
        firms: Vec<Entity>,
        conditions: Conditions,
        parallel: bool,
    ) -> Self {
        let parallel = parallel && firms.len() >= PARALLEL_FROM_FIRMS;
        world.insert_resource(Trial {
            quote: Quote::new(conditions, [1.0; 3]),
            keep_journal: false,
            parallel,
        });
        world.insert_resource(repo::RepoMarket::among(&world, &firms));
        let winds_up = firms
            .iter()
            .any(|it| world.entity(*it).contains::<WindUp>());
        world.insert_resource(Roster(firms));
        world.init_resource::<ExcessDemand>();
        let schedule = schedule(winds_up);
        Self { world, schedule }
    }

    /// Lets every firm answer these prices afresh, and returns the excess demand.
    pub fn respond(&mut self, prices: Prices) -> [f64; 3] {
        self.quote_at(prices);
        self.schedule.run(&mut self.world);
        self.world.resource::<ExcessDemand>().0
    }

    /// Leaves the books as they are at these prices before any trade: revalued, helped by any
    /// injection of capital or cash, and with variation margin paid from cash.
    pub fn revalue(&mut self, prices: Prices) {
        self.quote_at(prices);
        let steps = (
            valuation::mark_to_market,
            valuation::inject,
            investors::call_margin,
        );
        threads::schedule(Revalue)
            .add_systems(steps.chain())
            .run(&mut self.world);
    }

    fn quote_at(&mut self, prices: Prices) {
        threads::checkpoint();
        let mut trial = self.world.resource_mut::<Trial>();
        trial.quote = Quote::new(trial.quote.conditions, prices);
    }

    /// Makes later trials record each entry in the books.
    pub fn keep_journals(&mut self) {
        self.world.resource_mut::<Trial>().keep_journal = true;
    }

    /// The markets at the last trial.
    pub fn quote(&self) -> Quote {
        self.world.resource::<Trial>().quote
    }

    /// The firms in id order, as the last trial left them.
    pub fn firms(&self) -> impl Iterator<Item = EntityRef<'_>> {
        let roster = &self.world.resource::<Roster>().0;
        roster.iter().map(|firm| self.world.entity(*firm))
    }
}
