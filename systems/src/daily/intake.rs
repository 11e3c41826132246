//! Turns new firms into entities.

use bevy_ecs::bundle::NoBundleEffect;
use bevy_ecs::prelude::*;
use ebbtide_components::lines::{
    CASH, FUND_UNITS, INITIAL_MARGIN, OVERDUE, REPO_BORROWING, REPO_LENDING,
};
use ebbtide_components::{
    BalanceSheet, FirmId, MarketMaker, Parameters, Redeemable, RepoDesk, RunOff, Size, TypeId,
};
use smallvec::smallvec;

use super::Conditions;
use super::ledger::{Accounts, ByMarket, Log, Orders, pledge_at_opening};
use super::margin::{FundState, RunOffLeft};
use super::price_clearing::Inventory;
use super::routing::Lending;
use super::waterfall::Plan;

use super::start::{Behaviour, Linked};

/// A firm before the first day.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct NewFirm {
    pub kind: TypeId,
    pub size: f64,
    pub sheet: BalanceSheet,
    pub parameters: Parameters,
    /// Secured debt for which it has no collateral.
    uncovered: f64,
    /// Copies of lines, so that the steps on one thread need not fetch every sheet from memory.
    net_cash: f64,
    initial_margin: f64,
    pub repo_borrowing: f64,
    pub repo_lending: f64,
    pub fund_units: f64,
    pub(super) holdings: ByMarket,
}

#[doc(hidden)]
impl NewFirm {
    /// Pledges collateral for the secured debt on `sheet`.
    pub fn new(
        kind: TypeId,
        size: f64,
        mut sheet: BalanceSheet,
        parameters: Parameters,
        behaviour: &Behaviour,
        opening: &Conditions,
    ) -> Self {
        let mut holdings: ByMarket = smallvec![0.0; opening.markets.len()];
        for line in opening.rules.line_ids() {
            if let Some(market) = opening.market_of(line) {
                holdings[market.index()] += sheet.amount(line);
            }
        }
        Self {
            uncovered: pledge_at_opening(&mut sheet, &behaviour.collateral, opening),
            net_cash: sheet.amount(CASH) - sheet.amount(OVERDUE),
            initial_margin: sheet.amount(INITIAL_MARGIN),
            repo_borrowing: sheet.amount(REPO_BORROWING),
            repo_lending: sheet.amount(REPO_LENDING),
            fund_units: sheet.amount(FUND_UNITS),
            holdings,
            kind,
            size,
            sheet,
            parameters,
        }
    }
}

/// Firms on their way into the world.
pub(super) struct Intake<'a> {
    pub types: &'a [&'a Behaviour],
    pub firms: Vec<NewFirm>,
    pub links: Vec<Linked>,
    pub conditions: &'a Conditions,
    pub log: &'a dyn Fn(FirmId) -> Log,
}

/// The components that only some firms have, each with its state.
struct Optional {
    desk: Option<(RepoDesk, Lending)>,
    dealer: Option<(MarketMaker, Inventory)>,
    run_off: Option<(RunOff, RunOffLeft)>,
    fund: Option<(Redeemable, FundState)>,
}

impl Intake<'_> {
    /// The usual sets of components go in as whole batches, which is faster than one firm at a
    /// time and sizes each table once.
    pub(super) fn spawn_all(&mut self, world: &mut World, entities: &mut Vec<Entity>) {
        let [mut plain, mut banks, mut funds, mut others] = [const { Vec::new() }; 4];
        for (id, firm) in self.firms.iter().enumerate() {
            let it = self.types[firm.kind.index()];
            match (&it.repo_desk, &it.market_maker, &it.run_off, &it.redeemable) {
                (None, None, None, None) => plain.push(id),
                (Some(_), Some(_), Some(_), None) => banks.push(id),
                (None, None, None, Some(_)) => funds.push(id),
                _ => others.push(id),
            }
        }
        entities.resize(self.firms.len(), Entity::PLACEHOLDER);
        let mut enrol = |ids: &[usize], spawned: &mut dyn Iterator<Item = Entity>| {
            spawned
                .zip(ids)
                .for_each(|(entity, id)| entities[*id] = entity);
        };
        const SORTED: &str = "firms were sorted by the components that they have";
        enrol(
            &plain,
            &mut world.spawn_batch(plain.iter().map(|id| self.components(*id).0)),
        );
        let bank = |id: &usize| {
            let (core, it) = self.components(*id);
            (core, it.desk.zip(it.dealer).zip(it.run_off).expect(SORTED))
        };
        enrol(&banks, &mut world.spawn_batch(banks.iter().map(bank)));
        let fund = |id: &usize| {
            let (core, it) = self.components(*id);
            (core, it.fund.expect(SORTED))
        };
        enrol(&funds, &mut world.spawn_batch(funds.iter().map(fund)));
        for id in others {
            let (core, it) = self.components(id);
            let mut entity = world.spawn(core);
            insert_some(&mut entity, it.desk);
            insert_some(&mut entity, it.dealer);
            insert_some(&mut entity, it.run_off);
            insert_some(&mut entity, it.fund);
            entities[id] = entity.id();
        }
    }

    fn components(&mut self, id: usize) -> (impl Bundle<Effect: NoBundleEffect> + use<>, Optional) {
        let (firm, linked) = (&mut self.firms[id], self.links[id]);
        let (sheet, parameters) = (
            std::mem::take(&mut firm.sheet),
            std::mem::take(&mut firm.parameters),
        );
        let (behaviour, size) = (self.types[firm.kind.index()], firm.size);
        let markets = self.conditions.markets.len();
        let mut accounts = Accounts::default();
        accounts.uncovered = firm.uncovered;
        accounts.cash_from_outside = firm.net_cash;
        accounts.opening_initial_margin = firm.initial_margin;
        accounts.borrowed_from_firms = linked.borrowed;
        accounts.lent_to_firms = linked.lent;
        accounts.held_in_funds = linked.units_held;
        accounts.sold = smallvec![0.0; markets];
        let orders = Orders {
            offered: smallvec![0.0; markets],
            ..Orders::default()
        };

        let optional = Optional {
            desk: behaviour.repo_desk.clone().map(|desk| {
                let capacity = desk.capacity.of(&parameters) * size;
                (
                    desk,
                    Lending {
                        capacity,
                        lent: 0.0,
                    },
                )
            }),
            dealer: behaviour.market_maker.clone().map(|dealer| {
                let inventory = Inventory::new(&dealer, &parameters, size, markets);
                (dealer, inventory)
            }),
            run_off: behaviour.run_off.clone().map(|run_off| {
                let most = run_off.limit.of(&parameters) * sheet.amount(run_off.line);
                (run_off, RunOffLeft(most))
            }),
            fund: behaviour
                .redeemable
                .clone()
                .map(|fund| (fund, FundState::new(sheet.equity(), linked.units_issued))),
        };
        let rules = (
            behaviour.sensitivities.clone(),
            behaviour.margin.clone(),
            behaviour.collateral.clone(),
            behaviour.buffer.clone(),
            behaviour.reaction.clone(),
            behaviour.waterfall.clone(),
            behaviour.constraints.clone(),
            behaviour.responses.clone(),
            behaviour.failure.clone(),
        );
        let id = FirmId::new(id);
        let state = (sheet, accounts, orders, Plan::default(), (self.log)(id));
        (
            (id, firm.kind, Size(size), parameters, state, rules),
            optional,
        )
    }
}

fn insert_some(entity: &mut EntityWorldMut, bundle: Option<impl Bundle>) {
    if let Some(bundle) = bundle {
        entity.insert(bundle);
    }
}
