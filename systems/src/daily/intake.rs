//! Turns new firms into entities.

use std::mem::take;

use bevy_ecs::bundle::NoBundleEffect;
use bevy_ecs::prelude::*;
use ebbtide_components::lines::{
    CASH, FUND_UNITS, INITIAL_MARGIN, OVERDUE, REPO_BORROWING, REPO_LENDING, SPONSOR_COMMITMENT,
};
use ebbtide_components::{BalanceSheet, FirmId, Parameters, Side, Size, TypeId};
use smallvec::smallvec;

use super::Conditions;
use super::dealers::Inventory;
use super::funds::FundState;
use super::ledger::{
    ByMarket, Counterparties, Ledger, Liquidity, Log, MarginAccount, Orders, Promised, Standing,
    Totals, pledge_at_opening,
};
use super::margin::OpeningMargin;
use super::outflows::RunOffLeft;
use super::overhang::Overhang;
use super::routing::Lending;
use super::start::{Behaviour, Linked};
use super::waterfall::Plan;

/// A firm before the first day.
#[derive(Clone, Debug)]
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
    pub sponsor_commitment: f64,
    pub gross_notional: f64,
    pub(super) holdings: ByMarket,
}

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
        let mut gross_notional = 0.0;
        for line in opening.rules.line_ids() {
            if line.side() == Side::Notional {
                gross_notional += sheet.amount(line);
            }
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
            sponsor_commitment: sheet.amount(SPONSOR_COMMITMENT),
            gross_notional,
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
    /// For each type, whether buyers price its overhang.
    pub watched: &'a [bool],
    pub firms: Vec<NewFirm>,
    pub links: Vec<Linked>,
    pub conditions: &'a Conditions,
    pub log: &'a dyn Fn(FirmId) -> Log,
}

impl Intake<'_> {
    /// Returns the entities in the order of firm ids.
    ///
    /// Most firms go in as whole batches, which sizes their tables once. Any other gets its optional
    /// components first, while it is cheap to move from table to table.
    pub(super) fn spawn_all(mut self, world: &mut World) -> Vec<Entity> {
        let [mut plain, mut margined, mut others] = [const { Vec::new() }; 3];
        for (id, firm) in self.firms.iter().enumerate() {
            match self.types[firm.kind.index()].has_optional() || self.watched[firm.kind.index()] {
                true => others.push(id),
                false if firm.initial_margin > 0.0 => margined.push(id),
                false => plain.push(id),
            }
        }
        let mut entities = vec![Entity::PLACEHOLDER; self.firms.len()];
        let mut enrol = |ids: &[usize], spawned: &mut dyn Iterator<Item = Entity>| {
            spawned
                .zip(ids)
                .for_each(|(entity, id)| entities[*id] = entity);
        };
        let firms = plain.iter().map(|id| self.components(*id));
        enrol(&plain, &mut world.spawn_batch(firms));
        let with_margin = |id: &usize| {
            (
                OpeningMargin(self.firms[*id].initial_margin),
                self.components(*id),
            )
        };
        enrol(
            &margined,
            &mut world.spawn_batch(margined.iter().map(with_margin)),
        );
        enrol(&others, &mut world.spawn_batch(others.iter().map(|_| ())));
        let others: Vec<_> = others.into_iter().map(|id| (id, entities[id])).collect();
        self.insert_optional(world, &others);
        world.insert_batch(
            others
                .iter()
                .map(|(id, entity)| (*entity, self.components(*id))),
        );
        entities
    }

    /// The components that every firm has.
    fn components(&mut self, id: usize) -> impl Bundle<Effect: NoBundleEffect> + use<> {
        let (firm, linked) = (&mut self.firms[id], self.links[id]);
        let (id, it) = (FirmId::new(id), self.types[firm.kind.index()]);
        let rules = (
            (it.sensitivities.clone(), it.margin.clone()),
            (it.collateral.clone(), it.buffer.clone()),
            (it.reaction.clone(), it.waterfall.clone()),
            (it.constraints.clone(), it.responses.clone()),
            it.failure.clone(),
        );
        let books = firm.take_books(linked, self.conditions.markets.len());
        (id, books, (self.log)(id), rules)
    }

    /// Adds the components that only some firms have, each with its state.
    fn insert_optional(&self, world: &mut World, entities: &[(usize, Entity)]) {
        let markets = self.conditions.markets.len();
        self.insert(world, entities, |it, firm, _| {
            let desk = it.repo_desk.clone()?;
            let capacity = desk.capacity.of(&firm.parameters) * firm.size;
            let lent = 0.0;
            Some((desk, Lending { capacity, lent }))
        });
        self.insert(world, entities, |it, firm, _| {
            let dealer = it.market_maker.clone()?;
            let inventory = Inventory::new(
                &dealer,
                (&firm.parameters, firm.size),
                &self.conditions.rules,
            );
            Some((dealer, inventory))
        });
        self.insert(world, entities, |it, firm, _| {
            let run_off = it.run_off.clone()?;
            let most = run_off.limit.of(&firm.parameters) * firm.sheet.amount(run_off.line);
            Some((run_off, RunOffLeft(most)))
        });
        self.insert(world, entities, |it, firm, linked| {
            let state = FundState::new(firm.sheet.equity(), linked.units_issued);
            Some((it.redeemable.clone()?, state))
        });
        self.insert(world, entities, |_, firm, _| {
            (firm.initial_margin > 0.0).then_some(OpeningMargin(firm.initial_margin))
        });
        self.insert(world, entities, |it, firm, _| {
            it.calls_capital.then(|| Promised {
                opening_commitment: firm.sponsor_commitment,
                ..Promised::default()
            })
        });
        self.insert(world, entities, |it, _, _| it.returns_capital.clone());
        self.insert(world, entities, |it, _, _| it.derivatives_desk.clone());
        self.insert(world, entities, |it, _, _| it.runnable.clone());
        self.insert(world, entities, |_, firm, _| {
            self.watched[firm.kind.index()].then(|| Overhang(smallvec![0.0; markets]))
        });
    }

    fn insert<B: Bundle<Effect: NoBundleEffect>>(
        &self,
        world: &mut World,
        entities: &[(usize, Entity)],
        make: impl Fn(&Behaviour, &NewFirm, &Linked) -> Option<B>,
    ) {
        world.insert_batch(entities.iter().filter_map(|(id, entity)| {
            let (firm, linked) = (&self.firms[*id], &self.links[*id]);
            Some((*entity, make(self.types[firm.kind.index()], firm, linked)?))
        }));
    }
}

impl NewFirm {
    fn take_books(
        &mut self,
        linked: Linked,
        markets: usize,
    ) -> impl Bundle<Effect: NoBundleEffect> + use<> {
        let counterparties = Counterparties {
            cash_from_outside: self.net_cash,
            owed_secured: linked.owed[0],
            owed_unsecured: linked.owed[1],
            lent_to_firms: linked.lent,
            held_in_funds: linked.units_held,
            ..Counterparties::default()
        };
        let margin = MarginAccount {
            uncovered: self.uncovered,
            ..MarginAccount::default()
        };
        let standing = Standing {
            opening_equity: self.sheet.equity(),
            ..Standing::default()
        };
        let orders = Orders {
            offered: smallvec![0.0; markets],
            ..Orders::default()
        };
        (
            (
                self.kind,
                Size(self.size),
                take(&mut self.parameters),
                take(&mut self.sheet),
            ),
            Ledger {
                standing,
                liquidity: Liquidity::default(),
                margin,
                counterparties,
                totals: Totals::new(markets),
            },
            orders,
            Plan::default(),
        )
    }
}
