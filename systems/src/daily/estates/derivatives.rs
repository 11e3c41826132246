//! Derivatives between firms. A dealer is hedged, so while its client pays, margin only passes
//! through it. When the client does not, the dealer must find the margin, and if the client fails
//! the dealer is left with the hedge.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::{FACILITY_LENDING, INITIAL_MARGIN, OTHER_BORROWING};

use ebbtide_components::network::ContractKind;
use ebbtide_components::{FirmId, LineId, MarketId, Side};
use smallvec::smallvec;

use super::{Estate, Parties, cancel};
use crate::daily::ledger::{ByMarket, Cause, Note, Tally};
use crate::daily::markets::Sale;
use crate::daily::pending::Pending;
use crate::daily::{Books, Conditions, Party};

/// Each firm's gross notional at the start, of which its links' exposures are parts. Both are
/// negative for a firm that is short on balance.
#[derive(Resource, Default)]
pub struct OpeningNotionals(pub Vec<f64>);

/// A failed client's position with one dealer. It stays on the estate's lines until it is sold.
pub(super) struct Hedge {
    link: usize,
    /// The client's initial margin that the dealer still holds.
    margin: f64,
    /// The notional that the dealer closes each day, and the last day on which it did.
    daily_sale: f64,
    sold_on: u32,
    /// What it has offered in each market. A purchase is negative.
    offered: ByMarket,
}

fn notionals(conditions: &Conditions) -> impl Iterator<Item = LineId> {
    let lines = conditions.rules.line_ids();
    lines.filter(|line| line.side() == Side::Notional)
}

fn gross_notional(books: &Books) -> f64 {
    let lines = notionals(books.conditions);
    lines.fold(0.0, |sum, line| sum + books.sheet.amount(line).abs())
}

fn keep_share_of_notionals(books: &mut Books, share: f64) {
    for line in notionals(books.conditions) {
        let kept = share * books.sheet.amount(line);
        books.sheet.restate(line, kept);
    }
}

/// What the firm's notionals come to as holdings in each market. A short position is negative.
fn equivalent_holdings(books: &Books) -> ByMarket {
    let factors = &books.conditions.factors;
    let mut holdings: ByMarket = smallvec![0.0; books.conditions.markets.len()];
    let lines = books.sensitivities.pricings().iter();
    for (line, pricing) in lines.filter(|(line, _)| line.side() == Side::Notional) {
        for (term, (factor, _)) in pricing.terms.iter().enumerate() {
            if let Some((market, step)) = books.conditions.market_that_moves(*factor) {
                let slope = pricing.slope(term, true, &factors.moves, books.parameters);
                holdings[market.index()] -= books.sheet.amount(*line) * slope * step;
            }
        }
    }
    holdings
}

impl Books<'_> {
    /// Counts the trades with which it closes so much of a client's position. A purchase is negative.
    pub(in crate::daily) fn count_hedge(
        &mut self,
        client: FirmId,
        closed: f64,
        trades: impl IntoIterator<Item = (MarketId, f64)>,
    ) {
        let (mut sold, mut bought) = (0.0, 0.0);
        for (market, amount) in trades {
            self.ledger.totals.sold[market.index()] += amount.max(0.0);
            sold += amount.max(0.0);
            bought -= amount.min(0.0);
        }
        if bought > 0.0 {
            self.ledger.totals[Tally::ShortCovering] += bought;
            self.note(Note::HedgeBought(client), closed, bought);
        }
        if sold > 0.0 || bought == 0.0 {
            self.note(Note::HedgeSold(client), closed, sold);
        }
    }
}

/// Dealers pay the variation margin that their clients have left unpaid at the close.
pub(in crate::daily) fn find_margin(
    mut with: Parties,
    (conditions, pending): (Res<Conditions>, Res<Pending>),
) {
    for client in pending.late_with_margin.take() {
        with.pass_on_unpaid_margin(client, &conditions);
    }
    with.book_entries(&conditions);
}

/// Books a dealer's side of the margin that it pays for a client.
pub(super) fn pay_for(dealer: &mut Books, client: FirmId, to: Party, amount: f64) {
    if dealer.has_failed() {
        // An estate pays no cash, so outside lenders pay for it and become its creditors.
        (dealer.sheet).exchange(FACILITY_LENDING, amount, OTHER_BORROWING);
        let to_client = f64::from(to == Party::Firm) * amount;
        dealer.ledger.counterparties.cash_from_firms -= to_client;
        dealer.ledger.counterparties.cash_from_outside += to_client;
    } else {
        dealer.pay_drain(Cause::MarginFound, to, amount, Some(FACILITY_LENDING));
    }
    dealer.ledger.counterparties.lent_to_firms += amount;
    dealer.note(Note::MarginFound(client), amount, amount);
}

impl Parties<'_, '_> {
    /// A client's links to dealers, with the share of its notional on each. A failed dealer counts,
    /// because its estate keeps the position and the hedge.
    /// With `feedback.defaults` off there are none, and the outside world takes their place.
    fn dealers(&self, client: FirmId, conditions: &Conditions) -> Vec<(usize, f64)> {
        let links = self.network.of_kind(client, ContractKind::DERIVATIVE);
        let open = links.filter(|link| self.network[*link].exposure != 0.0);
        let whole = self.notionals.0[client.index()];
        open.filter(|_| conditions.feeds_back(|it| it.defaults))
            .map(|link| (link, self.network[link].exposure / whole))
            .collect()
    }

    fn pass_on_unpaid_margin(&mut self, client: FirmId, conditions: &Conditions) {
        let dealers = self.dealers(client, conditions);
        let mut books = self.firms.books(client, conditions);
        let mut unpaid = books.arrears().margin;
        let missed = std::mem::take(&mut unpaid.variation).min(books.overdue_to_outsiders());
        let found = missed * dealers.iter().map(|(_, share)| share).sum::<f64>();
        books.move_cash(Party::Firm, found, None);
        if books.awaits_settlement() {
            books.pay_overdue(found);
        }
        books.owe_to_firms(found);
        unpaid.cleared += (missed - found).max(0.0);
        books.arrears().margin = unpaid;
        for (link, share) in dealers {
            self.find(link, share * missed, Party::Firm);
        }
    }

    /// The dealer pays margin for its client, and holds a claim for it.
    fn find(&mut self, link: usize, amount: f64, to: Party) {
        if amount > 0.0 {
            let (dealer, client) = (self.network.hub(link), self.network.client(link));
            self.margin_found.push((dealer, client, to, amount));
            (self.dues.debts).add(&mut self.network[link], (link, client), amount);
        }
    }

    /// Closes a failed firm's derivatives against its initial margin, and returns the positions
    /// that dealers are left with.
    pub(super) fn close_out(&mut self, client: FirmId, conditions: &Conditions) -> Vec<Hedge> {
        self.pass_on_unpaid_margin(client, conditions);
        let dealers = self.dealers(client, conditions);
        let mut books = self.firms.books(client, conditions);
        let (gross, posted) = (gross_notional(&books), books.sheet.amount(INITIAL_MARGIN));
        keep_share_of_notionals(&mut books, dealers.iter().map(|(_, share)| share).sum());

        let mut hedges = Vec::new();
        for (link, share) in dealers.iter().copied() {
            let dealer = self.network.hub(link);
            let Ok(desk) = self.desks.get(self.firms.roster.entity(dealer)) else {
                continue;
            };
            let parameters = self.firms.books(dealer, conditions).parameters;
            let usual = desk.initial_margin.of(parameters) * self.network[link].exposure.abs();
            hedges.push(Hedge {
                link,
                margin: self.network.margin(link).unwrap_or(usual),
                daily_sale: share * gross / desk.days_to_sell.of(parameters).max(1.0),
                sold_on: 0,
                offered: smallvec![0.0; conditions.markets.len()],
            });
        }
        for link in self.network.of_kind(client, ContractKind::DERIVATIVE) {
            let share = dealers
                .iter()
                .find(|it| it.0 == link)
                .map_or(0.0, |it| it.1);
            let exposure = &mut self.network[link].exposure;
            *exposure = (share * gross).copysign(*exposure) + 0.0;
        }
        // Scale the links' margins as the client's line has moved, and never beyond that line.
        let opening = self.firms.books(client, conditions).ledger.margin.opening;
        let agreed: f64 = hedges.iter().map(|hedge| hedge.margin).sum();
        let whole = agreed.max(opening);
        let scale = if whole > 0.0 { posted / whole } else { 0.0 };
        hedges.iter_mut().for_each(|hedge| hedge.margin *= scale);

        let mut books = self.firms.books(client, conditions);
        let mut unpaid = books.arrears().margin;
        let outside = (posted - scale * agreed).max(0.0);
        unpaid.cleared = unpaid.cleared.min(outside);
        let returned = outside - unpaid.cleared;
        books.arrears().margin = unpaid;
        cancel(&mut books, INITIAL_MARGIN, |it| &mut it.cleared);
        // Outside payees now rank with all other creditors. They get neither later receipts, nor
        // the cash that was waiting for a settlement.
        let overdue = books.overdue_to_outsiders();
        books.book_receipt(Party::OutsideLenders, overdue, Some(OTHER_BORROWING));
        books.stop_awaiting_settlement();
        books.book_receipt(Party::Clearing, returned, Some(INITIAL_MARGIN));
        for hedge in &mut hedges {
            self.charge(hedge, 0.0, conditions);
        }
        hedges
    }

    /// Once a day each dealer closes part of its hedge, and the estate's position shrinks with it.
    pub(super) fn offer_hedges(&mut self, estate: &mut Estate, conditions: &mut Conditions) {
        self.settle_hedges(estate, conditions);
        let today = conditions.day();
        if estate.hedges.iter().all(|hedge| hedge.sold_on == today) {
            return;
        }
        let holdings = equivalent_holdings(&self.firms.books(estate.id, conditions));
        let open = self.open_notional(estate);
        for hedge in estate.hedges.iter_mut().filter(|_| open > 0.0) {
            let left = &mut self.network[hedge.link].exposure;
            let is_last = left.abs() <= hedge.daily_sale * (1.0 + 1e-9);
            let closed = if is_last {
                left.abs()
            } else {
                hedge.daily_sale
            };
            *left -= closed.copysign(*left);
            hedge.sold_on = today;
            let mut dealer = self.firms.books(self.network.hub(hedge.link), conditions);
            for (offered, holding) in hedge.offered.iter_mut().zip(&holdings) {
                *offered = holding * closed / open;
            }
            let trades = conditions.market_ids().zip(hedge.offered.iter().copied());
            dealer.count_hedge(estate.id, closed, trades);
            let sold = hedge.offered.iter().map(|it| it.max(0.0)).sum();
            (self.firms.books(estate.id, conditions)).count_default_sale(sold);
            for (market, offered) in conditions.markets.iter_mut().zip(&hedge.offered) {
                market.offer_hedge(*offered);
            }
        }
        let kept = self.open_notional(estate) / open;
        let books = &mut self.firms.books(estate.id, conditions);
        keep_share_of_notionals(books, if open > 0.0 { kept } else { 0.0 });
    }

    fn open_notional(&self, estate: &Estate) -> f64 {
        let hedges = estate.hedges.iter();
        hedges.fold(0.0, |sum, hedge| {
            sum + self.network[hedge.link].exposure.abs()
        })
    }

    /// Charges the estate with what its dealers' hedges have lost, and with the cost of sales that
    /// have cleared.
    pub(super) fn settle_hedges(&mut self, estate: &mut Estate, conditions: &Conditions) {
        if estate.hedges.is_empty() {
            return;
        }
        let open = self.open_notional(estate);
        let books = self.firms.books(estate.id, conditions);
        let gain = match open > 0.0 {
            true => std::mem::take(&mut books.ledger.margin.unsettled_gain),
            false => 0.0,
        };
        books.ledger.totals[Tally::VariationMarginNet] -= gain;
        estate.hedges.retain_mut(|hedge| {
            let markets = hedge.offered.iter_mut().zip(&conditions.markets);
            let cleared =
                markets.filter(|(_, market)| market.hedges_offered + market.hedges_wanted == 0.0);
            let cost = cleared.fold(0.0, |sum, (offered, market)| {
                sum + market.cost_of(Sale::of_index(std::mem::take(offered)))
            });
            let mut books = self.firms.books(estate.id, conditions);
            books.count_cost(Cause::SaleDiscount, cost);
            let notional = self.network[hedge.link].exposure.abs();
            let share = if gain == 0.0 { 0.0 } else { notional / open };
            self.charge(hedge, cost - share * gain, conditions);
            let is_open = notional > 0.0 || hedge.offered.iter().any(|it| *it != 0.0);
            if !is_open {
                let mut books = self.firms.books(estate.id, conditions);
                books.book_receipt(Party::Clearing, hedge.margin, Some(INITIAL_MARGIN));
            }
            is_open
        });
    }

    /// A loss falls on the initial margin first, and then on the dealer. A gain adds to the margin.
    fn charge(&mut self, hedge: &mut Hedge, loss: f64, conditions: &Conditions) {
        let (client, dealer) = self.network.debtor_and_creditor(hedge.link);
        let due = self.network[hedge.link].due;
        let net = hedge.margin - loss - due;
        let (margin, claim) = (net.max(0.0), (-net).max(0.0));
        let mut estate = self.firms.books(client, conditions);
        let change = (margin - hedge.margin).max(-estate.sheet.amount(INITIAL_MARGIN));
        estate.sheet.book(INITIAL_MARGIN, change);
        estate.owe_to_firms(claim - due);
        hedge.margin = margin;
        if claim > due {
            self.find(hedge.link, claim - due, Party::Clearing);
        } else {
            self.receipts
                .push((dealer, Party::Clearing, due - claim, FACILITY_LENDING));
            self.network[hedge.link].due = claim;
        }
    }
}
