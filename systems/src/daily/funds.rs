//! Open-ended funds: their redemptions, the price of their units, and what that does to holders.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use ebbtide_components::lines::FUND_UNITS;
use ebbtide_components::network::{ContractKind, Link, Network};
use ebbtide_components::rules::Event;
use ebbtide_components::{Brake, FirmId, Redeemable};

use super::ledger::{Cause, Note, Tally};
use super::{Books, Conditions, Firm, Party, Roster};

/// When funds hold funds, each pass over them carries a change in price one fund further.
const MAX_PRICINGS: usize = 200;

/// The highest price of a unit, which opens at 1. Investors leave at the last close's price, so a
/// fund can be left with some assets and almost no units. Dividing one by the other would then turn
/// rounding error into wealth.
const MAX_PRICE: f64 = 1e4;

/// A share of a fund's units that is only rounding error.
const NO_SHARE: f64 = 1e-9;

/// A fund's register and its redemptions so far.
#[derive(Component, Default)]
pub(super) struct FundState {
    opening_net_assets: f64,
    /// The price of a unit at the last close, at which today's redemptions are dealt.
    pub price: f64,
    units: f64,
    /// The units that simulated firms hold.
    pub linked_units: f64,
    /// What such units were worth at the start, less those that outside investors have bought.
    pub linked_cost: f64,
    redeemed: f64,
    /// What has been redeemed past the limit today.
    braked_today: f64,
    /// Its gains up to when outflows were last worked out.
    known_gain: f64,
    /// Its answer to linked holders in the latest routing pass that asked it.
    pub answer: Answer,
}

/// For each unit that a fund is asked to take back: the share that it takes, its price, and what it owes.
pub(super) type Answer = [f64; 3];

/// Units that a fund has taken back.
#[derive(Clone, Copy, Default)]
pub(super) struct Redeemed {
    /// What they were worth at the last close.
    pub value: f64,
    /// What the fund owes for them, which is less if it has swung its price.
    pub owed: f64,
}

impl FundState {
    pub(super) fn new(net_assets: f64, linked_units: f64) -> Self {
        Self {
            opening_net_assets: net_assets.max(0.0),
            price: 1.0,
            units: net_assets.max(0.0),
            linked_units,
            linked_cost: linked_units,
            ..Self::default()
        }
    }

    /// Sells units to outside investors at the latest price. The caller books the cash.
    pub(super) fn issue(&mut self, amount: f64) {
        self.units += amount / self.price;
    }

    /// Takes back as much of `demand` as the brake and net assets allow. The caller books the payment.
    pub(super) fn redeem(&mut self, books: &mut Books, fund: &Redeemable, demand: f64) -> Redeemed {
        if books.has_failed() || self.price <= 0.0 {
            return Redeemed::default();
        }
        let parameters = books.parameters;
        let limit = fund.limit.of(parameters) * self.opening_net_assets;
        let freely = demand.min((limit - self.redeemed).max(0.0));
        let beyond = demand - freely;
        let (note, allowed, swing) = match &fund.brake {
            Brake::Gate { daily_share } => {
                let today = daily_share.of(parameters) * self.units * self.price;
                let allowed = beyond.min((today - self.braked_today).max(0.0));
                (Note::Gate, allowed, 0.0)
            }
            Brake::SwingPricing { deterred } => {
                let allowed = beyond * (1.0 - deterred.of(parameters));
                (Note::SwingPricing, allowed, fund.swing.of(parameters))
            }
            _ => (Note::Gate, beyond, 0.0),
        };
        if allowed < beyond || swing * allowed > 0.0 {
            books.ledger.totals[Tally::RedemptionsStopped] += beyond - allowed;
            books.note(note, beyond, allowed);
        }
        let (value, in_full) = (freely + allowed, freely + allowed * (1.0 - swing));
        let owed = in_full.min(books.sheet.equity().max(0.0));
        let value = if owed < in_full {
            value * owed / in_full
        } else {
            value
        };
        books.drain(Cause::Redemptions, owed);
        books.ledger.totals[Tally::PaidToOwners] += owed;
        self.braked_today += allowed;
        self.redeemed += value;
        self.units = (self.units - value / self.price).max(0.0);
        Redeemed { value, owed }
    }
}

pub(super) fn redeem(
    mut funds: Query<(Firm, (&Redeemable, &mut FundState))>,
    conditions: Res<Conditions>,
) {
    conditions.for_each_firm(&mut funds, |books, (fund, mut state)| {
        pay_outside_investors(books, fund, &mut state);
    });
}

/// Outside investors leave after a loss, or when an event says so.
#[inline]
fn pay_outside_investors(books: &mut Books, fund: &Redeemable, state: &mut FundState) {
    let conditions = books.conditions;
    let gain = books.ledger.totals[Tally::ProfitAndLoss] - books.ledger.totals[Tally::CreditLosses];
    let loss = std::mem::replace(&mut state.known_gain, gain) - gain;
    let outside_units = (state.units - state.linked_units).max(0.0);
    let mut demand = 0.0;
    let is_morning = conditions.is_morning();
    if state.units > 0.0 && (is_morning || conditions.feeds_back(|it| it.redemptions)) {
        let sensitivity = fund.outflow_per_loss.of(books.parameters);
        demand += sensitivity * loss.max(0.0) * outside_units / state.units;
    }
    if is_morning {
        state.braked_today = 0.0;
    }
    for event in conditions.rules.events.iter().filter(|_| is_morning) {
        if let Event::Redemptions {
            day,
            days,
            types,
            share,
        } = event
            && (*day..day.saturating_add(*days)).contains(&conditions.day())
            && types.contains(&books.kind)
        {
            demand += share.value() * state.opening_net_assets / f64::from(*days);
        }
    }
    if demand > 0.0 {
        let redeemed = state.redeem(books, fund, demand.min(outside_units * state.price));
        books.when_due(|books| books.transfer(Party::Investors, -redeemed.owed));
    }
}

/// The price of each fund's units, by firm id.
#[derive(Resource)]
pub(super) struct FundPrices(pub Vec<f64>);

#[inline]
fn holds_funds(network: &Network, firm: FirmId) -> bool {
    !network.of_kind(firm, ContractKind::FUND).is_empty()
}

/// The funds that have links to other funds.
#[derive(Resource)]
pub(super) struct FundsOfFunds(Vec<FirmId>);

impl FundsOfFunds {
    pub(super) fn among(funds: &[FirmId], network: &Network) -> Self {
        let holders = funds.iter().filter(|id| holds_funds(network, **id));
        Self(holders.copied().collect())
    }

    /// The funds whose units are all held by each other, with their last prices. Such a ring has no
    /// outside owner to pass a gain to, so each pricing would count the gain once more.
    fn ownerless(
        &self,
        (funds, roster): (&Funds, &Roster),
        network: &Network,
    ) -> BTreeMap<FirmId, f64> {
        let mut ring = BTreeMap::new();
        for id in &self.0 {
            if let Ok((_, state)) = funds.get(roster.entity(*id))
                && state.units > 0.0
                && state.linked_units >= (1.0 - NO_SHARE) * state.units
            {
                ring.insert(*id, (state.units, state.price));
            }
        }
        loop {
            let mut held = BTreeMap::<FirmId, f64>::new();
            for id in ring.keys() {
                for link in network.links(network.of_kind(*id, ContractKind::FUND)) {
                    *held.entry(link.hub).or_default() += link.exposure;
                }
            }
            let members = ring.len();
            ring.retain(|id, (units, _)| {
                (held.get(id)).is_some_and(|held| *held >= (1.0 - NO_SHARE) * *units)
            });
            if ring.len() == members {
                return ring
                    .into_iter()
                    .map(|(id, (_, price))| (id, price))
                    .collect();
            }
        }
    }
}

type Funds<'w, 's> = Query<'w, 's, (Firm, &'static mut FundState), With<Redeemable>>;

pub(super) fn price_units(
    (mut funds, roster): (Funds, Res<Roster>),
    (network, funds_of_funds): (Res<Network>, Res<FundsOfFunds>),
    (mut conditions, mut prices): (ResMut<Conditions>, ResMut<FundPrices>),
) {
    let ceilings = funds_of_funds.ownerless((&funds, &roster), &network);
    let mut any_change = false;
    for _ in 0..MAX_PRICINGS {
        let (mut has_changed, mut is_chain) = (false, false);
        for id in &roster.funds {
            let Ok((mut firm, mut state)) = funds.get_mut(roster.entity(*id)) else {
                continue;
            };
            let books = &mut firm.books(&conditions);
            is_chain |= books.ledger.counterparties.held_in_funds > 0.0;
            revalue_units(books, &network, &prices);
            if state.units > 0.0 {
                let net_assets = books.net_worth();
                let ceiling = ceilings.get(id).copied().unwrap_or(MAX_PRICE);
                state.price = (net_assets.max(0.0) / state.units).min(ceiling);
            }
            let before = std::mem::replace(&mut prices.0[id.index()], state.price);
            has_changed |= (state.price - before).abs() > 4.0 * f64::EPSILON * before;
        }
        any_change |= has_changed;
        if !(has_changed && is_chain) {
            break;
        }
    }
    conditions.funds_repriced = any_change;
}

pub(super) fn revalue_holdings(
    mut firms: Query<(Firm, ())>,
    (conditions, network, prices): (Res<Conditions>, Res<Network>, Res<FundPrices>),
) {
    let is_holder = |id| holds_funds(&network, id);
    conditions.for_some_firms(&mut firms, is_holder, |books, ()| {
        revalue_units(books, &network, &prices);
    });
}

#[inline]
fn revalue_units(books: &mut Books, network: &Network, prices: &FundPrices) {
    let links = network.of_kind(books.id, ContractKind::FUND);
    let links = network.links(links);
    if !links.is_empty() {
        let worth = |link: &Link| link.exposure * prices.0[link.hub.index()];
        if let Some(arrears) = &mut books.ledger.counterparties.arrears {
            let frozen = links.iter().filter(|link| link.is_frozen);
            arrears.units_in_estates = frozen.map(worth).sum();
        }
        let value = links.iter().fold(0.0, |sum, link| sum + worth(link));
        let held = std::mem::replace(&mut books.ledger.counterparties.held_in_funds, value);
        books.gain_on_units(value - held);
    }
}

impl Books<'_> {
    /// A failed fund redeems nothing, unless `feedback.redemptions` is off and outsiders buy its units.
    #[inline]
    pub(super) fn redeemable_units(&self) -> f64 {
        let arrears = self.ledger.counterparties.arrears.as_ref();
        let stuck = arrears.filter(|_| self.conditions.feeds_back(|it| it.redemptions));
        (self.sheet.amount(FUND_UNITS) - stuck.map_or(0.0, |it| it.units_in_estates)).max(0.0)
    }

    #[inline]
    pub(super) fn gain_on_units(&mut self, gain: f64) {
        let gain = gain.max(-self.sheet.amount(FUND_UNITS));
        self.sheet.book(FUND_UNITS, gain);
        self.ledger.totals[Tally::ProfitAndLoss] += gain;
        self.ledger.totals[Tally::GainsOnLinkedUnits] += gain;
        self.ledger.counterparties.equity_from_firms += gain;
    }
}
