//! Firms redeem their fund units. A fund that cannot pay all shares what it pays pro rata.

use bevy_ecs::prelude::*;
use ebbtide_components::network::ContractKind;
use ebbtide_components::{FirmId, Redeemable};

use super::chunks::Routing;
use super::{Requests, Want};
use crate::daily::funds::{Answer, FundState, Redeemed};
use crate::daily::settlement::Dues;
use crate::daily::{Books, Firm, Roster};

/// Working space. Each list is by firm id.
#[derive(Default)]
pub(in crate::daily) struct Scratch {
    /// The units that each fund is asked to take back.
    asked: Vec<f64>,
    answers: Vec<Answer>,
}

pub(in crate::daily) fn any_redemption(requests: Res<Requests>) -> bool {
    requests.has_like(Want::Redemption)
}

pub(in crate::daily) fn redeem_units(
    mut routing: Routing,
    mut funds: Query<(Firm, (&Redeemable, &mut FundState))>,
    (requests, roster, mut dues): (Res<Requests>, Res<Roster>, ResMut<Dues>),
    mut scratch: Local<Scratch>,
) {
    let Scratch { asked, answers } = &mut *scratch;
    if asked.is_empty() {
        let firms = roster.entities.len();
        (*asked, *answers) = (vec![0.0; firms], vec![[0.0; 3]; firms]);
    }
    let lists = requests.0.iter().zip(&mut dues.chunks);
    routing.each_chunk(lists, |mut it, (requests, local)| {
        for (holder, request) in requests.like(Want::Redemption) {
            for (_, link) in it.links.of_kind(*holder, ContractKind::FUND) {
                let units = request.amount * link.exposure;
                if units > 0.0 {
                    local.amounts.push((link.hub, units));
                }
            }
        }
    });
    for local in &mut dues.chunks {
        (local.amounts.drain(..)).for_each(|(fund, units)| asked[fund.index()] += units);
    }

    let conditions = &*routing.conditions;
    let is_asked = |id: FirmId| asked[id.index()] > 0.0;
    conditions.for_some_firms(&mut funds, is_asked, |books, (fund, mut state)| {
        state.answer = answer(books, (fund, &mut state), asked[books.id.index()]);
    });
    for id in &roster.funds {
        if std::mem::take(&mut asked[id.index()]) > 0.0 {
            let fund = funds.get(roster.entity(*id));
            answers[id.index()] = fund.map(|(_, (_, state))| state.answer).unwrap_or_default();
        }
    }

    let (answers, reaches_funds) = (&answers[..], conditions.feeds_back(|it| it.redemptions));
    let lists = requests.0.iter().zip(&mut dues.chunks);
    routing.each_chunk(lists, |mut it, (requests, local)| {
        for (holder, request) in requests.like(Want::Redemption) {
            let transfer = it.transfers.to(*holder);
            for number in it.links.numbers(*holder, ContractKind::FUND) {
                let link = it.links.link(number);
                let units = request.amount * link.exposure;
                if units > 0.0 {
                    let [share_taken, price, owed] = answers[link.hub.index()];
                    let (taken, owed) = (share_taken * units, owed * units);
                    link.exposure = (link.exposure - taken).max(0.0);
                    transfer.units_given_up += taken * price;
                    transfer.owed_for_units += owed;
                    if reaches_funds {
                        local.fresh.add(link, (number, *holder), owed);
                    }
                    it.links.record(number, units * price, owed);
                }
            }
        }
    });
}

fn answer(books: &mut Books, (fund, state): (&Redeemable, &mut FundState), units: f64) -> Answer {
    let demand = units * state.price;
    let redeemed = if books.conditions.feeds_back(|it| it.redemptions) {
        let redeemed = state.redeem(books, fund, demand);
        books.owe_to_firms(redeemed.owed);
        books.ledger.counterparties.equity_from_firms -= redeemed.owed;
        redeemed
    } else {
        // With `feedback.redemptions` off, outside investors buy the units instead.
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
