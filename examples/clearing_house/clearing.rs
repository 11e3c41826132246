//! A clearing house whose initial margin follows volatility, and whose members share the cost of
//! a default through a fund.

use ebbtide::plugin::{bevy_ecs::prelude::*, *};
use serde::Deserialize;

pub fn plugin() -> Plugin {
    Plugin::new("clearing house 1")
        .component::<Member>("ClearingMember")
        .component::<House>("ClearingHouse")
        .after(Phase::Margin, call_margin)
        .after(Phase::Close, cover_defaults)
        .metric("cleared_margin_calls", Total::Sum, |it: &Member, _| {
            it.called
        })
        .metric("default_fund_losses", Total::Sum, |it: &Member, _| it.lost)
}

#[derive(Component, Clone, Deserialize)]
struct Member {
    /// The asset lines of what it has posted as margin, and paid into the default fund.
    margin: LineId,
    fund: LineId,
    /// The relative rise in margin for a relative rise in volatility.
    procyclicality: NonNegative,
    /// What closing out its positions would cost in calm markets, over its opening margin.
    close_out_cost: NonNegative,
    /// Its opening margin. It is taken away once the member is closed out.
    #[serde(skip)]
    base: f64,
    #[serde(skip)]
    called: f64,
    #[serde(skip)]
    lost: f64,
}

#[derive(Component, Clone, Deserialize)]
struct House {
    /// The liability line of what it holds for members.
    owed: LineId,
}

type Members<'w, 's> = Query<'w, 's, (Firm, &'static mut Member)>;
type Houses<'w, 's> = Query<'w, 's, (Firm, &'static House), Without<Member>>;

/// Books a receipt of members' money, or with `as_held` false of the houses' own. Houses share it.
fn receive(houses: &mut Houses, now: &Conditions, from: Party, amount: f64, as_held: bool) {
    let share = amount / houses.count() as f64;
    for (mut firm, house) in houses {
        let line = as_held.then_some(house.owed);
        firm.books(now).receive(from, share, line);
    }
}

fn call_margin(mut members: Members, mut houses: Houses, all: Res<Roster>, now: Res<Conditions>) {
    let (mut opening, mut net) = (0.0, 0.0);
    // A sum over firms is taken in the roster's order, which is the same on any number of threads.
    for entity in all.iter() {
        let Ok((mut firm, mut member)) = members.get_mut(*entity) else {
            continue;
        };
        let mut books = firm.books(&now);
        let posted = books.sheet().amount(member.margin);
        if (now.day(), now.round()) == (1, 0) {
            member.base = posted;
            opening += posted + books.sheet().amount(member.fund);
        }
        let rise = member.procyclicality.of(books.parameters()) * (now.volatility() - 1.0);
        let call = member.base * (1.0 + rise.max(0.0)) - posted;
        if call > 0.0 && !books.has_failed() {
            member.called += call;
            net += books.post_margin(Party::Firm, call, member.margin);
        } else if !books.has_failed() {
            net -= books.receive(Party::Firm, -call, Some(member.margin));
        }
    }
    // What members had posted before the run comes in from outside it.
    receive(&mut houses, &now, Party::Clearing, opening, true);
    receive(&mut houses, &now, Party::Firm, net, true);
}

/// A loss falls on the defaulter's margin and its part of the fund, then on the survivors' parts,
/// which they refill at once, and last on the houses.
fn cover_defaults(
    mut members: Members,
    mut houses: Houses,
    all: Res<Roster>,
    now: Res<Conditions>,
) {
    let (mut loss, mut seized, mut fund) = (0.0, 0.0, 0.0);
    for entity in all.iter() {
        let Ok((mut firm, mut member)) = members.get_mut(*entity) else {
            continue;
        };
        let mut books = firm.books(&now);
        if !books.has_failed() {
            fund += books.sheet().amount(member.fund);
            continue;
        }
        let rate = member.close_out_cost.of(books.parameters()) * now.volatility();
        let cost = rate * std::mem::take(&mut member.base);
        let mut taken = books.receive(Party::Firm, cost, Some(member.margin));
        taken += books.receive(Party::Firm, cost - taken, Some(member.fund));
        seized += books.pay(Party::Firm, taken, None);
        loss += cost;
    }
    let shared = (loss - seized).min(fund);
    for (mut firm, mut member) in members.iter_mut().filter(|_| shared > 0.0) {
        let mut books = firm.books(&now);
        if !books.has_failed() {
            let part = shared * books.sheet().amount(member.fund) / fund;
            member.lost += books.pay_outflow(Party::Firm, part, None);
        }
    }
    receive(&mut houses, &now, Party::Firm, -seized, true);
    receive(&mut houses, &now, Party::Firm, seized + shared, false);
    receive(&mut houses, &now, Party::Market, -loss, false);
}
