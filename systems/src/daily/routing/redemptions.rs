//! Firms redeem their fund units. A fund that cannot pay all shares what it pays pro rata.

use bevy_ecs::prelude::*;
use ebbtide_components::network::Network;
use ebbtide_components::{FirmId, Redeemable};

use super::{Post, Request, Want};
use crate::daily::outflows::FundState;
use crate::daily::{Conditions, Firm, Party, Roster};

pub(in crate::daily) type Parties<'w, 's> =
    Query<'w, 's, (Firm, Option<(&'static Redeemable, &'static mut FundState)>)>;

#[derive(Default)]
pub(super) struct Scratch {
    /// Each link that is asked, with the units asked of it.
    asks: Vec<(usize, f64)>,
    /// By firm id: the units asked of a fund, then the share of them that it takes back.
    units: Vec<f64>,
    prices: Vec<f64>,
    funds: Vec<FirmId>,
}

impl Scratch {
    pub(super) fn redeem(
        &mut self,
        requests: &[(FirmId, Request)],
        network: &mut Network,
        firms: &mut Parties,
        roster: &Roster,
        post: &mut Post,
        conditions: &Conditions,
    ) {
        if self.units.len() != roster.entities.len() {
            // Fresh zeroed memory costs nothing until it is written, and only funds' places are.
            self.units = vec![0.0; roster.entities.len()];
            self.prices = vec![0.0; roster.entities.len()];
        }
        for (holder, request) in requests.iter().filter(|it| it.1.want == Want::Redemption) {
            let share = request.amount;
            for link in network
                .of_client(*holder)
                .filter(|link| !network[*link].is_loan())
            {
                let (fund, units) = (network.hub(link), share * network[link].exposure);
                if units > 0.0 {
                    self.funds
                        .extend((self.units[fund.index()] == 0.0).then_some(fund));
                    self.units[fund.index()] += units;
                    self.asks.push((link, units));
                }
            }
        }

        let reaches_funds = conditions.feeds_back(|it| it.redemptions);
        // Funds lie in memory in the order of their ids.
        self.funds.sort_unstable();
        for id in &self.funds {
            let Ok((mut firm, Some((fund, mut state)))) = firms.get_mut(roster.entity(*id)) else {
                continue;
            };
            let asked = self.units[id.index()];
            let demand = asked * state.price;
            // With that channel of feedback shut, outside investors buy the units instead.
            let paid = match reaches_funds {
                true => state.pay(&mut firm.books(conditions), fund, Party::Firm, demand),
                false => demand,
            };
            let fill = if demand > 0.0 { paid / demand } else { 0.0 };
            state.linked_units -= fill * asked;
            self.units[id.index()] = fill;
            self.prices[id.index()] = state.price;
        }

        for (link, units) in self.asks.drain(..) {
            let fund = network.hub(link).index();
            let (fill, value) = (self.units[fund], units * self.prices[fund]);
            network[link].exposure = (network[link].exposure - fill * units).max(0.0);
            network.record(link, value, fill * value);
            let mail = post.to(network.client(link));
            mail.granted += fill * value;
            mail.units_given_up += fill * value;
            if reaches_funds {
                mail.paid_by_funds += fill * value;
            }
        }
        for fund in self.funds.drain(..) {
            self.units[fund.index()] = 0.0;
        }
    }
}
