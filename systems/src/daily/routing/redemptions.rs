//! Firms redeem their fund units. A fund that cannot pay all shares what it pays pro rata.

use bevy_ecs::prelude::*;
use ebbtide_components::network::{LinkKind, Network};
use ebbtide_components::{FirmId, Redeemable};

use super::{Dues, Post, Request, Want};
use crate::daily::Conditions;
use crate::daily::access::Firms;
use crate::daily::funds::{FundState, Redeemed};

pub(in crate::daily) type Funds<'w, 's> =
    Query<'w, 's, (&'static Redeemable, &'static mut FundState)>;

/// What one fund is asked, and then its answer for each unit.
#[derive(Clone, Copy, Default)]
struct Asked {
    units: f64,
    share_taken: f64,
    price: f64,
    owed: f64,
}

#[derive(Default)]
pub(super) struct Scratch {
    /// Each link that is asked, with the units asked of it.
    asks: Vec<(usize, f64)>,
    /// In the order of the roster's funds.
    funds: Vec<Asked>,
    /// By firm id: a fund's position there.
    positions: Vec<u32>,
}

impl Scratch {
    pub(super) fn redeem(
        &mut self,
        requests: &[(FirmId, Request)],
        (firms, funds): (&mut Firms, &mut Funds),
        (network, post, dues): (&mut Network, &mut Post, &mut Dues),
        conditions: &Conditions,
    ) {
        for (holder, request) in requests.iter().filter(|it| it.1.want == Want::Redemption) {
            let links = network.of_kind(*holder, LinkKind::Fund);
            let asks = links.map(|link| (link, request.amount * network[link].exposure));
            self.asks.extend(asks.filter(|(_, units)| *units > 0.0));
        }
        if self.asks.is_empty() {
            return;
        }
        self.positions.resize(firms.roster.entities.len(), 0);
        for (position, id) in firms.roster.funds.iter().enumerate() {
            self.positions[id.index()] = position as u32;
        }
        self.funds.clear();
        (self.funds).resize(firms.roster.funds.len(), Asked::default());
        let position = |fund: FirmId| self.positions[fund.index()] as usize;
        for (link, units) in &self.asks {
            self.funds[position(network.hub(*link))].units += units;
        }

        let reaches_funds = conditions.feeds_back(|it| it.redemptions);
        let asked = self.funds.iter_mut().enumerate();
        for (position, asked) in asked.filter(|(_, it)| it.units > 0.0) {
            let id = firms.roster.funds[position];
            let Ok((fund, mut state)) = funds.get_mut(firms.roster.entity(id)) else {
                continue;
            };
            let demand = asked.units * state.price;
            let redeemed = if reaches_funds {
                let books = &mut firms.books(id, conditions);
                let redeemed = state.redeem(books, fund, demand);
                books.owe_to_firms(redeemed.owed);
                books.counterparties.equity_from_firms -= redeemed.owed;
                redeemed
            } else {
                // With that channel of feedback shut, outside investors buy the units instead.
                state.linked_cost -= demand;
                Redeemed {
                    value: demand,
                    owed: demand,
                }
            };
            if demand > 0.0 {
                asked.share_taken = redeemed.value / demand;
            }
            (asked.price, asked.owed) = (state.price, redeemed.owed / asked.units);
            state.linked_units -= asked.share_taken * asked.units;
        }

        for (link, units) in self.asks.drain(..) {
            let asked = self.funds[position(network.hub(link))];
            let (taken, owed) = (asked.share_taken * units, asked.owed * units);
            network[link].exposure = (network[link].exposure - taken).max(0.0);
            network.record(link, units * asked.price, owed);
            let mail = post.to(network.client(link));
            mail.units_given_up += taken * asked.price;
            mail.owed_for_units += owed;
            if reaches_funds {
                dues.add(network, link, owed);
            }
        }
    }
}
