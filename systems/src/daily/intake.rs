//! Gives each firm its opening books.

use std::mem::take;

use bevy_ecs::world::World;
use ebbtide_components::lines::{CASH, INITIAL_MARGIN, OVERDUE, SPONSOR_COMMITMENT};
use ebbtide_components::network::{LinkKind, Network};
use ebbtide_components::{BalanceSheet, FirmId, Parameters, Side, Size, TypeId};
use smallvec::smallvec;

use super::funds::FundState;
use super::ledger::{ByMarket, Ledger, Log, Orders, Promised, pledge_at_opening};
use super::start::Behaviour;
use super::visit::{Firms, Roles, Visitor};
use super::waterfall::Plan;
use super::workers::FIRMS_IN_A_TASK;
use super::{Books, Conditions, dealers, outflows, overhang, routing};

/// A firm before the first day.
#[derive(Clone, Debug)]
pub struct NewFirm {
    pub kind: TypeId,
    pub size: f64,
    pub sheet: BalanceSheet,
    pub parameters: Parameters,
    /// Secured debt for which it has no collateral.
    uncovered: f64,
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
            gross_notional,
            holdings,
            kind,
            size,
            sheet,
            parameters,
        }
    }
}

/// What the network says of a hub.
#[derive(Clone, Copy, Default)]
struct AsHub {
    lent: f64,
    units_issued: f64,
}

/// Puts `new` in the place of whatever books the world's firms have.
pub(super) fn move_in(
    firms: &mut Firms,
    mut new: Vec<NewFirm>,
    network: &Network,
    log: &(dyn Fn(FirmId) -> Log + Sync),
    conditions: &Conditions,
) {
    let mut hubs = vec![AsHub::default(); new.len()];
    for link in network.links(network.all()) {
        let [secured, unsecured] = link.debts();
        match link.kind {
            LinkKind::Fund => hubs[link.hub.index()].units_issued += link.exposure,
            _ => hubs[link.hub.index()].lent += secured + unsecured,
        }
    }
    let tasks = firms
        .split(FIRMS_IN_A_TASK)
        .zip(new.chunks_mut(FIRMS_IN_A_TASK));
    conditions.workers.each(tasks, |(mut group, new)| {
        for (id, firm) in group.ids().zip(new) {
            group.replace(id, (Size(firm.size), take(&mut firm.parameters), log(id)));
            let (mut books, roles) = group.open(id, conditions);
            *books.sheet = take(&mut firm.sheet);
            open_books(&mut books, roles, hubs[id.index()], network);
            books.ledger.margin.uncovered = firm.uncovered;
        }
    });
}

fn open_books(books: &mut Books, roles: Roles, as_hub: AsHub, network: &Network) {
    let (sheet, ledger) = (&*books.sheet, &mut *books.ledger);
    *ledger = Ledger::default();
    ledger.totals.sold = smallvec![0.0; books.conditions.markets.len()];
    ledger.standing.opening_equity = sheet.equity();
    ledger.margin.opening = sheet.amount(INITIAL_MARGIN);
    let ends = &mut ledger.counterparties;
    ends.cash_from_outside = sheet.amount(CASH) - sheet.amount(OVERDUE);
    ends.lent_to_firms = as_hub.lent;
    for link in network.links(network.of_client(books.id)) {
        if link.kind == LinkKind::Fund {
            ends.held_in_funds += link.exposure;
        } else {
            let [secured, unsecured] = link.debts();
            ends.owed_secured += secured;
            ends.owed_unsecured += unsecured;
        }
    }
    *books.orders = Orders::default();
    *roles.plan = Plan::default();
    if let Some((_, state)) = roles.fund {
        *state = FundState::new(sheet.equity(), as_hub.units_issued);
    }
    if let Some(promised) = &mut books.promised {
        **promised = Promised {
            opening_commitment: sheet.amount(SPONSOR_COMMITMENT),
            ..Promised::default()
        };
    }
}

/// The numbers of the rules that set the rest of the state that only some firms have.
pub(super) fn prepare_rules(world: &mut World, visitor: &mut Visitor) -> Vec<usize> {
    vec![
        visitor.prepare(world, routing::open_desk),
        visitor.prepare(world, dealers::open_inventory),
        visitor.prepare(world, outflows::limit_run_off),
        visitor.prepare(world, overhang::reset),
    ]
}
