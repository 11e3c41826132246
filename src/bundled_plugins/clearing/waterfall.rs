//! The default waterfall: who bears what failed members leave unpaid (EMIR, Articles 43 to 45).
//!
//! A survivor that bears a part takes over that much of the house's claims on the estates. So what
//! the estates can pay goes to those who lost, and no default adds to anybody's wealth.

use ebbtide::plugin::*;

use super::book::{Book, MemberAccount, PAYMENT, Terms, sell_or_buy_back};

/// A smaller share of an amount is rounding error.
const ROUNDING: f64 = 1e-12;
/// A refund to a failed member lowers the loss, and so brings a smaller refund.
const MOST_REFUNDS: usize = 200;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layer {
    DefaultersMargin,
    DefaultersFund,
    OwnCapital,
    SurvivorsFund,
    Assessments,
    Haircuts,
}

use Layer::*;

impl Layer {
    /// In the order in which they are used.
    pub(super) const ALL: [Self; 6] = [
        DefaultersMargin,
        DefaultersFund,
        OwnCapital,
        SurvivorsFund,
        Assessments,
        Haircuts,
    ];
    const OF_SURVIVORS: [Self; 3] = [SurvivorsFund, Assessments, Haircuts];

    pub(super) fn name(self) -> &'static str {
        match self {
            DefaultersMargin => "margin_of_defaulters",
            DefaultersFund => "fund_of_defaulters",
            OwnCapital => "own_capital",
            SurvivorsFund => "fund_of_survivors",
            Assessments => "assessments",
            Haircuts => "haircuts_on_gains",
        }
    }
}

/// A member's part in the layers that survivors bear.
#[derive(Clone, Default)]
pub(super) struct Shares {
    /// Its part of the fund: as agreed, as it stands, and what its opening cash did not cover.
    pub opening_fund: f64,
    pub fund: f64,
    pub fund_unpaid: f64,
    /// Its net variation margin since the last calm morning, and the haircuts on that.
    pub gains: f64,
    pub gains_cut: f64,
    /// The assessments and haircuts since it last owed the house nothing.
    pub recently_called: f64,
    /// By layer.
    borne: [f64; Layer::ALL.len()],
    /// Its claims on estates, in the order of [`Book::defaulters`].
    claims: Vec<f64>,
}

/// A failed member's account.
#[derive(Clone)]
pub(super) struct Defaulted {
    /// What it had paid in.
    margin: f64,
    fund: f64,
    /// What it left unpaid, and all that its positions have cost since.
    pub loss: f64,
    /// Whether its position and its clients' are all gone.
    pub is_closed: bool,
    /// Whether they are, and it has been given back what was not needed.
    pub is_released: bool,
}

impl Defaulted {
    /// Calls for margin or the fund that it never paid are struck off, so that they cover nothing.
    pub(super) fn open(member: &mut MemberAccount, terms: &Terms, deals: &mut Dealings) -> Self {
        let (firm, house) = (member.own.firm, terms.house);
        let mut loss = deals.owed(firm, PAYMENT, house) - deals.owed(house, PAYMENT, firm);
        loss *= f64::from(deals.now().defaults_spread());
        let held = [
            (terms.margin, &mut member.own.margin),
            (terms.fund, &mut member.shares.fund),
        ];
        for ((kind, held), called) in held.into_iter().zip(member.recent_calls) {
            let unpaid = called.min(*held).min(loss).max(0.0);
            terms.post(deals, (house, firm), kind, -unpaid);
            *held -= unpaid;
            loss -= unpaid;
        }
        // What it never paid towards another's default, and cannot cover, goes back to that loss.
        let shares = &mut member.shares;
        let mut unpaid = (loss - member.own.margin - shares.fund)
            .min(shares.recently_called)
            .max(0.0);
        for layer in [Haircuts, Assessments] {
            let part = unpaid.min(shares.borne[layer as usize]);
            shares.borne[layer as usize] -= part;
            unpaid -= part;
            loss -= part;
        }
        deals.set_off(firm, house);
        Self {
            margin: member.own.margin,
            fund: member.shares.fund,
            loss,
            is_closed: false,
            is_released: false,
        }
    }

    fn excess(&self) -> f64 {
        (self.loss - self.margin - self.fund).max(0.0)
    }
}

impl Book {
    fn defaults(&self) -> impl Iterator<Item = &Defaulted> {
        (self.defaulters.iter()).flat_map(|it| &self.members[*it].default)
    }

    /// What failed members owe, before any layer. One member's gain does not cover another's loss.
    pub(super) fn loss(&self) -> f64 {
        self.defaults().fold(0.0, |sum, it| sum + it.loss.max(0.0))
    }

    fn excess(&self) -> f64 {
        self.defaults().fold(0.0, |sum, it| sum + it.excess())
    }

    pub(super) fn borne_by(&self, member: &MemberAccount, layer: Layer) -> f64 {
        match (layer, &member.default) {
            (DefaultersMargin, Some(it)) => it.loss.min(it.margin).max(0.0),
            (DefaultersFund, Some(it)) => (it.loss - it.margin).min(it.fund).max(0.0),
            _ => member.shares.borne[layer as usize],
        }
    }

    /// What a member could still bear in a layer.
    fn room(&self, member: &MemberAccount, layer: Layer) -> f64 {
        let (shares, borne) = (&member.shares, self.borne_by(member, layer));
        let room = match (layer, &member.default) {
            (DefaultersMargin, Some(it)) => it.margin - borne,
            (DefaultersFund, Some(it)) => it.fund - borne,
            (SurvivorsFund, None) => shares.fund,
            (Assessments, None) => self.terms.assessments * shares.opening_fund - borne,
            (Haircuts, None) => self.terms.gain_haircuts * shares.gains - shares.gains_cut,
            _ => 0.0,
        };
        room.max(0.0)
    }

    pub(super) fn used(&self, layer: Layer) -> f64 {
        let own = f64::from(layer == OwnCapital) * self.own_capital_used;
        (self.members.iter()).fold(own, |sum, it| sum + self.borne_by(it, layer))
    }

    /// What a layer has borne and could still bear.
    pub(super) fn size(&self, layer: Layer) -> f64 {
        match layer {
            OwnCapital => self.terms.own_capital,
            _ => (self.members.iter()).fold(self.used(layer), |sum, it| sum + self.room(it, layer)),
        }
    }

    /// What the layers after the defaulters' own have yet to bear. It is negative if they have borne too much.
    fn gap(&self) -> f64 {
        let (excess, layers) = (self.excess(), Layer::ALL[OwnCapital as usize..].iter());
        let gap = layers.fold(excess, |left, it| left - self.used(*it));
        if gap.abs() > ROUNDING * excess {
            gap
        } else {
            0.0
        }
    }

    /// The loss that is beyond every layer.
    pub(super) fn uncovered(&self) -> f64 {
        self.gap().max(0.0)
    }

    /// The loss beyond defaulters' own resources, over the house's capital and the survivors' fund.
    pub(super) fn cover_used(&self) -> f64 {
        match self.excess() {
            0.0 => 0.0,
            excess => excess / (self.size(OwnCapital) + self.size(SurvivorsFund)),
        }
    }

    /// Applies the layers, and fails the house if it cannot bear the rest.
    pub(super) fn cover_losses(&mut self, deals: &mut Dealings) {
        self.apply_layers(deals);
        if self.shortfall(deals) > 0.0 {
            deals.declare_insolvent(self.terms.house);
            self.notice_defaults(deals);
        }
    }

    /// Brings the layers into line with the loss so far.
    pub(super) fn apply_layers(&mut self, deals: &mut Dealings) {
        self.secure_failed_clients(deals);
        if !self.defaulters.is_empty() {
            let funds = Vec::from_iter(self.members.iter().map(|it| it.shares.fund));
            self.share_out();
            self.take_from_defaulters(deals);
            self.take_from_survivors(&funds, deals);
        }
    }

    /// How far the house's equity is below zero without its claims on estates, which pay no cash.
    fn shortfall(&self, deals: &mut Dealings) -> f64 {
        let house = self.terms.house;
        let estates = self.defaulters.iter().map(|it| self.members[*it].own.firm);
        let claims = estates.fold(0.0, |sum, it| sum + deals.worth(it, PAYMENT, house));
        let claims = f64::from(deals.now().defaults_spread()) * claims;
        let books = deals.books(house);
        let shortfall = claims - books.sheet().equity();
        f64::from(shortfall > 1e3 * ROUNDING * books.sheet().assets()) * shortfall
    }

    /// Survivors' margin is not the house's to spend (EMIR, Article 45). So a house that fails takes
    /// back the gains that it could not afford, and owes them as an ordinary debt.
    pub(super) fn withhold_gains(&mut self, deals: &mut Dealings) {
        let survivors = self.members.iter().filter(|it| it.default.is_none());
        let gains = survivors.map(|it| {
            (
                it.own.firm,
                (it.shares.gains - it.shares.gains_cut).max(0.0),
            )
        });
        let (house, all) = (self.terms.house, gains.clone().map(|it| it.1).sum::<f64>());
        let share = (self.shortfall(deals) / all).min(1.0);
        for (firm, gain) in gains {
            deals.sell_claim(
                (house, firm),
                (house, self.terms.withheld),
                share * gain,
                Purpose::Outflow,
            );
        }
    }

    /// A rise in the loss goes down the layers. A fall is refunded from the last layer up.
    fn share_out(&mut self) {
        for _ in 0..MOST_REFUNDS {
            let mut left = self.gap();
            if left >= 0.0 {
                break;
            }
            for layer in Layer::OF_SURVIVORS.into_iter().rev() {
                left -= self.spread(layer, left);
            }
            self.own_capital_used = (self.own_capital_used + left).max(0.0);
        }
        let mut left = self.uncovered();
        let own = left.min(self.terms.own_capital - self.own_capital_used);
        self.own_capital_used += own;
        left -= own;
        for layer in Layer::OF_SURVIVORS {
            left -= self.spread(layer, left);
        }
    }

    /// Lays as much as it can of a loss, or of a refund if it is negative, on a layer, pro rata.
    fn spread(&mut self, layer: Layer, amount: f64) -> f64 {
        let weight = |it| match amount > 0.0 {
            true => self.room(it, layer),
            false => -self.borne_by(it, layer),
        };
        let weights = Vec::from_iter(self.members.iter().map(weight));
        let all: f64 = weights.iter().sum();
        if amount == 0.0 || all == 0.0 {
            return 0.0;
        }
        let share = (amount / all).min(1.0);
        for (member, weight) in self.members.iter_mut().zip(weights) {
            let (shares, part) = (&mut member.shares, share * weight);
            shares.borne[layer as usize] += part;
            match (layer, &mut member.default) {
                (_, Some(default)) => default.loss += f64::from(!default.is_released) * part,
                (SurvivorsFund, None) => shares.fund -= part,
                _ => {
                    shares.gains_cut += f64::from(layer == Haircuts) * part;
                    shares.recently_called += part;
                }
            }
        }
        if share < 1.0 { amount } else { all }
    }

    /// A gain adds to a defaulter's margin. What is not needed goes back once all is closed.
    fn take_from_defaulters(&mut self, deals: &mut Dealings) {
        let (terms, mut is_open) = (self.terms, vec![false; self.members.len()]);
        for client in self.troubled.iter().map(|it| &self.clients[*it]) {
            let may_fail_owing =
                !client.has_failed && deals.owed(client.own.firm, PAYMENT, terms.house) > 0.0;
            is_open[client.member] |= client.own.is_open() || may_fail_owing;
        }
        for index in &self.defaulters {
            let member = &mut self.members[*index];
            let Some(default) = member.default.as_mut().filter(|it| !it.is_released) else {
                continue;
            };
            default.is_closed = !(member.own.is_open() || is_open[*index]);
            default.is_released = default.is_closed && default.excess() == 0.0;
            let margin = default.margin - default.loss;
            let left = [margin, default.fund + margin.min(0.0)];
            let held = [
                (terms.margin, &mut member.own.margin),
                (terms.fund, &mut member.shares.fund),
            ];
            for ((kind, held), left) in held.into_iter().zip(left) {
                let left = f64::from(!default.is_closed) * left.max(0.0);
                let change = left - std::mem::replace(held, left);
                terms.post(deals, (terms.house, member.own.firm), kind, change);
            }
        }
    }

    /// Survivors pay for their claims on the estates out of the fund, or else in cash. `funds` has
    /// their parts of the fund as they were.
    fn take_from_survivors(&mut self, funds: &[f64], deals: &mut Dealings) {
        let (terms, house, excess) = (self.terms, self.terms.house, self.excess());
        let estates = self.defaulters.iter().map(|it| &self.members[*it]);
        let estates = Vec::from_iter(estates.map(|it| {
            let own = it.default.as_ref().map_or(0.0, Defaulted::excess);
            (it.own.firm, if own > 0.0 { own / excess } else { 0.0 })
        }));
        // The house buys back before it sells, so that it holds all that it sells.
        for is_selling in [false, true] {
            for member in &mut self.members {
                let (firm, shares) = (member.own.firm, &mut member.shares);
                let borne: f64 = shares.borne.iter().sum();
                shares.claims.resize(estates.len(), 0.0);
                for ((estate, share), held) in estates.iter().zip(&mut shares.claims) {
                    let change = share * borne - *held;
                    if (change > 0.0) == is_selling && change.abs() > ROUNDING * borne {
                        // A claim on itself is only less that it owes.
                        if firm != *estate {
                            let claim = (*estate, PAYMENT);
                            sell_or_buy_back(deals, (house, firm), claim, change, Purpose::Outflow);
                        }
                        *held += change;
                    }
                }
            }
        }
        for (member, before) in self.members.iter().zip(funds) {
            let (firm, change) = (member.own.firm, member.shares.fund - before);
            if member.default.is_none() {
                let claim = (house, terms.fund);
                sell_or_buy_back(deals, (house, firm), claim, change, Purpose::Outflow);
            }
            if member.default.is_some() || change != 0.0 {
                deals.set_off(firm, house);
            }
        }
    }
}
