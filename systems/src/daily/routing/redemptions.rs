//! Firms redeem their fund units. A fund that cannot pay all shares what it pays pro rata.

use bevy_ecs::prelude::*;
use ebbtide_components::Redeemable;
use ebbtide_components::network::LinkKind;

use super::districts::{Exchange, FIRMS_IN_A_DISTRICT};
use super::{Dues, Requests, Want};
use crate::daily::funds::{FundState, Redeemed};
use crate::daily::{Books, prefetch};

/// A fund's answer for each unit that it is asked: the share that it takes, its price, and what it owes.
type Answer = [f64; 3];

/// Each list is by firm id. Memory that no fund uses is never touched.
#[derive(Default)]
pub(super) struct Scratch {
    /// The units that each fund is asked.
    asked: Vec<f64>,
    answers: Vec<Answer>,
}

impl Scratch {
    #[inline(never)]
    pub(super) fn redeem(&mut self, requests: &Requests, exchange: &mut Exchange, dues: &mut Dues) {
        if !requests.has_like(Want::Redemption) {
            return;
        }
        let (conditions, firms) = (exchange.conditions, exchange.firms.roster.entities.len());
        if self.asked.len() != firms {
            (self.asked, self.answers) = (vec![0.0; firms], vec![[0.0; 3]; firms]);
        }
        let papers = requests.0.iter().zip(&mut dues.districts);
        exchange.each(papers, |mut it, (filed, local)| {
            for (holder, request) in filed.like(Want::Redemption) {
                for (_, link) in it.links.of_kind(*holder, LinkKind::Fund) {
                    prefetch::beyond(link);
                    if request.amount * link.exposure > 0.0 {
                        local
                            .notices
                            .push((link.hub, request.amount * link.exposure));
                    }
                }
            }
        });
        for local in &mut dues.districts {
            let asked = &mut self.asked[..];
            (local.notices.iter()).for_each(|(fund, units)| asked[fund.index()] += units);
            local.notices.clear();
        }

        let funds = Res::clone(&exchange.firms.roster).into_inner();
        let asked = self.asked.chunks_mut(FIRMS_IN_A_DISTRICT);
        let papers = asked.zip(self.answers.chunks_mut(FIRMS_IN_A_DISTRICT));
        exchange.each(papers, |mut it, (asked, answers)| {
            let own = it.firms.among(&funds.funds);
            for (position, id) in own.iter().enumerate() {
                let place = id.index() % FIRMS_IN_A_DISTRICT;
                if asked[place] > 0.0 {
                    it.firms
                        .fetch_ahead(|places| own.get(position + places).copied());
                    let (mut books, roles) = it.firms.open(*id, conditions);
                    let units = std::mem::take(&mut asked[place]);
                    let given = roles.fund.map(|fund| answer(&mut books, fund, units));
                    answers[place] = given.unwrap_or_default();
                }
            }
        });

        let (answers, reaches_funds) = (
            &self.answers[..],
            conditions.feeds_back(|it| it.redemptions),
        );
        let papers = requests.0.iter().zip(&mut dues.districts);
        exchange.each(papers, |mut it, (filed, local)| {
            for (holder, request) in filed.like(Want::Redemption) {
                let mail = it.post.to(*holder);
                for number in it.links.numbers(*holder, LinkKind::Fund) {
                    let link = it.links.link(number);
                    prefetch::beyond(link);
                    let units = request.amount * link.exposure;
                    if units > 0.0 {
                        let [share_taken, price, owed] = answers[link.hub.index()];
                        let (taken, owed) = (share_taken * units, owed * units);
                        link.exposure = (link.exposure - taken).max(0.0);
                        mail.units_given_up += taken * price;
                        mail.owed_for_units += owed;
                        if reaches_funds {
                            local.fresh.add(link, (number, *holder), owed);
                        }
                        it.links.record(number, units * price, owed);
                    }
                }
            }
        });
    }
}

fn answer(books: &mut Books, (fund, state): (&Redeemable, &mut FundState), units: f64) -> Answer {
    let demand = units * state.price;
    let redeemed = if books.conditions.feeds_back(|it| it.redemptions) {
        let redeemed = state.redeem(books, fund, demand);
        books.owe_to_firms(redeemed.owed);
        books.ledger.counterparties.equity_from_firms -= redeemed.owed;
        redeemed
    } else {
        // With that channel of feedback shut, outside investors buy the units instead.
        state.linked_cost -= demand;
        Redeemed {
            value: demand,
            owed: demand,
        }
    };
    let share_taken = if demand > 0.0 {
        redeemed.value / demand
    } else {
        0.0
    };
    state.linked_units -= share_taken * units;
    [share_taken, state.price, redeemed.owed / units]
}
