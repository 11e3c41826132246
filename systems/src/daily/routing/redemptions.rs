//! Firms redeem their fund units. A fund that cannot pay all shares what it pays pro rata.

use ebbtide_components::FirmId;
use ebbtide_components::network::{LinkKind, Network};

use super::{Dues, Post, Request, Want};
use crate::daily::Conditions;
use crate::daily::funds::Redeemed;
use crate::daily::visit::Firms;

/// The units that are asked of one link.
struct Ask {
    link: u32,
    holder: FirmId,
    /// The fund's position in the roster's list.
    fund: u32,
    units: f64,
}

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
    asks: Vec<Ask>,
    /// In the order of the roster's funds.
    funds: Vec<Asked>,
}

impl Scratch {
    #[inline(never)]
    pub(super) fn redeem(
        &mut self,
        requests: &[(FirmId, Request)],
        firms: &mut Firms,
        (network, post, dues): (&mut Network, &mut Post, &mut Dues),
        conditions: &Conditions,
    ) {
        let mut requests = requests
            .iter()
            .filter(|it| it.1.want == Want::Redemption)
            .peekable();
        if requests.peek().is_none() {
            return;
        }
        self.funds.clear();
        (self.funds).resize(firms.roster.funds.len(), Asked::default());
        for (holder, request) in requests {
            let numbers = network.of_kind(*holder, LinkKind::Fund);
            for (link, number) in network.links(numbers.clone()).iter().zip(numbers) {
                let units = request.amount * link.exposure;
                if units > 0.0 {
                    let fund = firms.roster.fund_positions[link.hub.index()];
                    self.funds[fund as usize].units += units;
                    self.asks.push(Ask {
                        link: number as u32,
                        holder: *holder,
                        fund,
                        units,
                    });
                }
            }
        }

        let reaches_funds = conditions.feeds_back(|it| it.redemptions);
        let asked = self.funds.iter_mut().enumerate();
        for (position, asked) in asked.filter(|(_, it)| it.units > 0.0) {
            let id = firms.roster.funds[position];
            let (ref mut books, roles) = firms.open(id, conditions);
            let Some((fund, state)) = roles.fund else {
                continue;
            };
            let demand = asked.units * state.price;
            let redeemed = if reaches_funds {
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
            if demand > 0.0 {
                asked.share_taken = redeemed.value / demand;
            }
            (asked.price, asked.owed) = (state.price, redeemed.owed / asked.units);
            state.linked_units -= asked.share_taken * asked.units;
        }

        for ask in &self.asks {
            let (asked, number) = (&self.funds[ask.fund as usize], ask.link as usize);
            let (taken, owed) = (asked.share_taken * ask.units, asked.owed * ask.units);
            network.record(number, ask.units * asked.price, owed);
            let (link, mail) = (&mut network[number], post.to(ask.holder));
            link.exposure = (link.exposure - taken).max(0.0);
            mail.units_given_up += taken * asked.price;
            mail.owed_for_units += owed;
            if reaches_funds {
                dues.add(link, (number, ask.holder), owed);
            }
        }
        self.asks.clear();
    }
}
