//! One house's accounts, and the margin that flows through them.

use ebbtide::plugin::*;

use super::margin_model::MarginModel;
use super::waterfall::{Defaulted, Shares};

pub(super) const PAYMENT: ContractKind = ContractKind::PAYMENT;

/// A house's rules, as numbers.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub house: FirmId,
    pub contract: ContractKind,
    pub margin: ContractKind,
    pub margin_held: LineId,
    pub fund: ContractKind,
    pub withheld: ContractKind,
    pub close_out: TotalId,
    pub factor: FactorId,
    pub sensitivity: f64,
    pub own_capital: f64,
    pub assessments: f64,
    pub gain_haircuts: f64,
    pub close_out_days: f64,
    pub clients_moved: f64,
    pub posted_from: Option<LineId>,
}

#[derive(Clone)]
pub(super) struct Account {
    pub firm: FirmId,
    pub position: f64,
    /// What the house owes it for the margin that has been called.
    pub margin: f64,
    /// The part of its position that is closed each day, once that has begun.
    pub daily_close: Option<f64>,
    /// The trade whose cost it has yet to be charged, and the firm that made it.
    pub trade: Option<(Trade, FirmId)>,
}

#[derive(Clone)]
pub(super) struct MemberAccount {
    pub own: Account,
    /// Its weight when a client needs a member.
    pub weight: f64,
    pub shares: Shares,
    /// The margin and the fund that have been called since it last owed the house nothing.
    pub recent_calls: [f64; 2],
    pub default: Option<Defaulted>,
}

#[derive(Clone)]
pub(super) struct ClientAccount {
    pub own: Account,
    /// A position among the members.
    pub member: usize,
    pub has_failed: bool,
    /// Whether it has failed, and has no position or margin left.
    pub is_done: bool,
    /// Decides where it goes if its member fails.
    pub stream: StreamKey,
}

/// What is reported of initial margin.
#[derive(Clone, Copy, Default)]
pub(super) struct Record {
    pub opening_margin: f64,
    pub peak_margin: f64,
    pub largest_call: f64,
}

#[derive(Clone)]
pub(super) struct Book {
    pub terms: Terms,
    pub model: MarginModel,
    /// Both lists are in the order of firm ids.
    pub members: Vec<MemberAccount>,
    pub clients: Vec<ClientAccount>,
    /// The position of parties outside the system, who take over what is closed out.
    pub outside: f64,
    /// The factor's move from its base when positions were last marked, and yesterday morning.
    pub marked_at: f64,
    pub last_morning: f64,
    /// Positions among the members, in the order in which they failed.
    pub defaulters: Vec<usize>,
    /// Positions among the clients, of those that have failed or are being closed out.
    pub troubled: Vec<usize>,
    /// The number of firms that had defaulted when it last looked.
    pub defaults_seen: usize,
    pub own_capital_used: f64,
    /// The day on which the house failed.
    pub failed_on: Option<u32>,
    pub record: Record,
}

impl Account {
    pub(super) fn new(firm: FirmId, position: f64) -> Self {
        Self {
            firm,
            position,
            margin: 0.0,
            daily_close: None,
            trade: None,
        }
    }

    pub(super) fn is_open(&self) -> bool {
        self.position != 0.0 || self.trade.is_some()
    }
}

impl Terms {
    /// Has a firm pay for a larger claim on the house, or be paid for a smaller one. `from` is the
    /// house, or a member that passes the claim on.
    pub(super) fn post(
        &self,
        deals: &mut Dealings,
        (from, firm): (FirmId, FirmId),
        kind: ContractKind,
        change: f64,
    ) {
        let purpose = match change > 0.0 {
            true => Purpose::InitialMargin,
            false => Purpose::Repayment,
        };
        sell_or_buy_back(deals, (from, firm), (self.house, kind), change, purpose);
    }
}

/// Sells so much of a claim, or buys it back if `change` is negative.
pub(super) fn sell_or_buy_back(
    deals: &mut Dealings,
    (seller, buyer): (FirmId, FirmId),
    claim: (FirmId, ContractKind),
    change: f64,
    purpose: Purpose,
) {
    match change > 0.0 {
        true => deals.sell_claim((seller, buyer), claim, change, purpose),
        false => deals.sell_claim((buyer, seller), claim, -change, purpose),
    };
}

impl MemberAccount {
    /// Whom its clients pay: itself, or the house once it has failed.
    pub(super) fn payee_of_clients(&self, house: FirmId) -> FirmId {
        self.default.as_ref().map_or(self.own.firm, |_| house)
    }
}

impl Book {
    /// The initial margin on a position of 1.
    pub(super) fn margin_rate(&self) -> f64 {
        self.model.margin * self.terms.sensitivity.abs()
    }

    /// A defaulter's account is left out, since it also holds its gains.
    pub(super) fn margin_held(&self) -> f64 {
        let members = self.members.iter().filter(|it| it.default.is_none());
        let clients = self.clients.iter().filter(|it| !it.has_failed);
        let accounts = members.map(|it| &it.own).chain(clients.map(|it| &it.own));
        accounts.fold(0.0, |sum, it| sum + it.margin)
    }

    /// Gains can be cut only as far back as the last morning on which nothing was amiss.
    pub(super) fn open_day(&mut self, deals: &mut Dealings) {
        self.recount_deposits(deals);
        let mut is_calm = self.uncovered() == 0.0;
        for member in &mut self.members {
            if let Some(default) = &member.default {
                is_calm &= default.is_closed;
            } else if deals.owed(member.own.firm, PAYMENT, self.terms.house) > 0.0 {
                is_calm = false;
            } else {
                (member.recent_calls, member.shares.recently_called) = ([0.0; 2], 0.0);
            }
        }
        if is_calm {
            (self.members.iter_mut())
                .for_each(|it| (it.shares.gains, it.shares.gains_cut) = (0.0, 0.0));
        }
    }

    /// A member pays the house on its clients' positions too, whether or not they pay it.
    pub(super) fn settle_variation_margin(&mut self, deals: &mut Dealings) {
        let (terms, moved) = (self.terms, deals.now().moved(self.terms.factor));
        let gain = terms.sensitivity * (moved - std::mem::replace(&mut self.marked_at, moved));
        if gain == 0.0 {
            return;
        }
        let mut positions = Vec::from_iter(self.members.iter().map(|it| it.own.position));
        for ClientAccount { own, member, .. } in &self.clients {
            let payer = self.members[*member].payee_of_clients(terms.house);
            deals.pay_variation_margin(payer, own.firm, gain * own.position);
            positions[*member] += f64::from(payer != terms.house) * own.position;
        }
        for (member, position) in self.members.iter_mut().zip(positions) {
            deals.pay_variation_margin(terms.house, member.own.firm, gain * position);
            match &mut member.default {
                Some(default) => default.loss -= gain * position,
                None => member.shares.gains += gain * position,
            }
        }
        deals.pay_variation_margin_outside(terms.house, gain * self.outside);
    }

    /// Each client's margin is its own claim on the house, and passes through its member.
    pub(super) fn call_initial_margin(&mut self, deals: &mut Dealings) {
        let terms = self.terms;
        let yesterday = std::mem::replace(&mut self.last_morning, self.marked_at);
        self.model.update(self.marked_at - yesterday);
        let (rate, mut called) = (self.margin_rate(), 0.0);
        // For each member: what it must hold itself, and what its clients post and get back.
        let members = self.members.iter();
        let mut sums = Vec::from_iter(members.map(|it| [rate * it.own.position.abs(), 0.0, 0.0]));
        let mut passed_on = Vec::new();
        for client in &mut self.clients {
            let [required, posted, returned] = &mut sums[client.member];
            let change = rate * client.own.position.abs() - client.own.margin;
            if client.has_failed {
                *required += change.max(0.0);
                continue;
            }
            let from = self.members[client.member].payee_of_clients(terms.house);
            if change > 0.0 {
                passed_on.push(((from, client.own.firm), change));
                *posted += change;
            } else {
                terms.post(deals, (from, client.own.firm), terms.margin, change);
                *returned += change;
            }
            client.own.margin += change;
            called += change.max(0.0);
        }
        for (member, [required, posted, returned]) in self.members.iter_mut().zip(sums) {
            if member.default.is_none() {
                let ends = (terms.house, member.own.firm);
                let change = required - std::mem::replace(&mut member.own.margin, required);
                terms.post(deals, ends, terms.margin, posted + change.max(0.0));
                terms.post(deals, ends, terms.margin, returned + change.min(0.0));
                let fund = std::mem::take(&mut member.shares.fund_unpaid);
                terms.post(deals, ends, terms.fund, fund);
                member.shares.fund += fund;
                member.recent_calls[0] += change.max(0.0);
                member.recent_calls[1] += fund;
                called += change.max(0.0);
            }
        }
        for (ends, change) in passed_on {
            terms.post(deals, ends, terms.margin, change);
        }
        self.record.peak_margin = self.record.peak_margin.max(self.margin_held());
        self.record.largest_call = self.record.largest_call.max(called);
    }
}

/// Draws a member that stands and takes clients, by size. `draw` is from 0 up to 1.
pub(super) struct Choice(Vec<f64>);

impl Choice {
    pub(super) fn among(members: &[MemberAccount]) -> Self {
        let mut sum = 0.0;
        let sums = members.iter().map(|it| {
            sum += f64::from(it.default.is_none()) * it.weight;
            sum
        });
        Self(sums.collect())
    }

    pub(super) fn pick(&self, draw: f64) -> Option<usize> {
        let point = draw * self.0.last()?;
        Some(self.0.partition_point(|it| *it <= point)).filter(|it| *it < self.0.len())
    }
}
