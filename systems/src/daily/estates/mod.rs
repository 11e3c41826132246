//! Firms that have defaulted. An estate keeps its books and goes on being marked, while its secured
//! creditors are paid from their collateral and the others value their claims on the rest.

mod claim_graph;
mod claims;
mod collateral;
mod contagion;
mod derivatives;

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use ebbtide_components::lines::{CASH_COLLATERAL, INITIAL_MARGIN, OTHER_BORROWING};
use ebbtide_components::network::{Form, Network};
use ebbtide_components::{DerivativesDesk, FirmId, LineId, TypeId};
use petgraph::Direction::Incoming;
use petgraph::visit::{EdgeRef, IntoEdges, IntoEdgesDirected};

pub use claims::Claims;
pub(super) use claims::{any_at_risk, value_claims, write_down};
pub(super) use collateral::{offer_assets, pay_secured_creditors};
pub use contagion::{ContagionFunction, Debtor};
pub use derivatives::OpeningNotionals;
pub(super) use derivatives::find_margin;

use self::derivatives::Hedge;
use super::access::Firms;
use super::funds::FundPrices;
use super::ledger::UnpaidMargin;
use super::margin;
use super::markets::Sale;
use super::pending::Pending;
use super::routing;
use super::settlement::Dues;
use super::waterfall::Plan;
use super::{Books, Conditions, Party};

struct Estate {
    id: FirmId,
    /// The links on which it owes.
    debts: Vec<usize>,
    /// Cash from collateral that is not traded, and the collateral that is on offer.
    proceeds: f64,
    offered: Vec<(LineId, Sale)>,
    hedges: Vec<Hedge>,
}

/// In the order of firm ids.
#[derive(Resource, Default)]
pub(super) struct Estates(Vec<Estate>);

impl Estates {
    pub(super) fn ids(&self) -> impl Iterator<Item = FirmId> {
        self.0.iter().map(|it| it.id)
    }

    /// If the debtor has been wound up, adds a link to its estate's debts and returns true.
    #[inline]
    pub(super) fn add_debt(&mut self, debtor: FirmId, link: usize) -> bool {
        let found = self.0.binary_search_by_key(&debtor, |it| it.id);
        found.map(|it| self.0[it].debts.push(link)).is_ok()
    }
}

pub(super) fn any(estates: Res<Estates>) -> bool {
    !estates.0.is_empty()
}

/// The size of each type's firms, and of those of them that have failed.
#[derive(Resource, Default)]
pub(super) struct FailuresByType(pub Vec<(f64, f64)>);

impl FailuresByType {
    pub(super) fn failed_share(&self, kind: TypeId) -> f64 {
        let (all, failed) = self.0[kind.index()];
        if failed > 0.0 { failed / all } else { 0.0 }
    }
}

/// What settling with a failed or late firm touches.
#[derive(SystemParam)]
pub(super) struct Parties<'w, 's> {
    firms: Firms<'w, 's>,
    network: ResMut<'w, Network>,
    dues: ResMut<'w, Dues>,
    notionals: Res<'w, OpeningNotionals>,
    prices: Res<'w, FundPrices>,
    /// What creditors are to be paid, by whom and on which line, once all estates have paid.
    receipts: Local<'s, Vec<(FirmId, Party, f64, LineId)>>,
    /// What dealers are to pay: for which client, and to whom.
    margin_found: Local<'s, Vec<(FirmId, FirmId, Party, f64)>>,
    desks: Query<'w, 's, &'static DerivativesDesk>,
}

/// Opens an estate for each firm that has just defaulted. It changes nobody's wealth.
pub(super) fn wind_up(
    mut with: Parties,
    mut plans: Query<&mut Plan>,
    (conditions, pending): (Res<Conditions>, Res<Pending>),
    (mut estates, mut by_type): (ResMut<Estates>, ResMut<FailuresByType>),
) {
    let failed = pending.failed.take();
    for id in failed.iter().copied() {
        if let Ok(mut plan) = plans.get_mut(with.firms.roster.entity(id)) {
            let books = with.firms.books(id, &conditions);
            by_type.0[books.kind.index()].1 += books.size.0;
            let repaid = std::mem::take(&mut *plan).repaid;
            routing::repay(&mut with.network, id, repaid, |link, amount| {
                let [line, _] = conditions.rules.contracts.creditors_lines(link.kind);
                with.receipts.push((link.hub, Party::Firm, amount, line));
            });
        }
        estates.0.push(with.open_estate(id, &conditions));
    }
    with.book_entries(&conditions);
    if !failed.is_empty() {
        estates.0.sort_by_key(|estate| estate.id);
    }
}

impl Parties<'_, '_> {
    /// Books the other ends of what estates have done, firm by firm, which spares the cache. A firm
    /// that is short of cash shares a receipt among all that it owes at that moment. So receipts are
    /// booked after all payments, or the order of firms would matter.
    fn book_entries(&mut self, conditions: &Conditions) {
        self.margin_found.sort_by_key(|it| it.0);
        for own in self.margin_found.chunk_by(|a, b| a.0 == b.0) {
            let dealer = &mut self.firms.books(own[0].0, conditions);
            (own.iter()).for_each(|it| derivatives::pay_for(dealer, it.1, it.2, it.3));
        }
        self.margin_found.clear();
        self.receipts.retain(|it| it.2 != 0.0);
        self.receipts.sort_by_key(|it| it.0);
        for (creditor, from, amount, line) in self.receipts.drain(..) {
            let mut books = self.firms.books(creditor, conditions);
            books.collect(from, amount, line);
            // A dealer takes the margin that it found back out of its client's.
            books.count_receipt(f64::from(from == Party::Clearing) * amount);
        }
    }

    fn open_estate(&mut self, id: FirmId, conditions: &Conditions) -> Estate {
        let mut books = self.firms.books(id, conditions);
        margin::settle_variation_margin(&mut books, &Default::default());
        books.cancel_calls(&mut self.network);
        books.ledger.standing.wound_up = true;
        // Collateral that was called for and never paid is not there for a creditor to take.
        cancel(&mut books, CASH_COLLATERAL, |it| &mut it.top_up);
        cancel(&mut books, INITIAL_MARGIN, |it| &mut it.initial);
        let hedges = self.close_out(id, conditions);

        self.firms.books(id, conditions).arrears().called.clear();
        self.give_up_on(id, conditions);

        let network = &mut *self.network;
        let links = network
            .edges(id)
            .chain(network.edges_directed(id, Incoming));
        let debts = links.filter(|link| link.form != Form::Commitment && link.debtor() == id);
        let mut debts = Vec::from_iter(debts.map(|link| link.id()));
        for link in &debts {
            network[*link].is_frozen = true;
        }
        if !conditions.feeds_back(|it| it.defaults) {
            debts
                .drain(..)
                .for_each(|it| self.take_over(it, conditions));
        }
        Estate {
            id,
            debts,
            proceeds: 0.0,
            offered: Vec::new(),
            hedges,
        }
    }

    /// Stops the clients of a failed sponsor or fund from counting on it for cash.
    fn give_up_on(&mut self, hub: FirmId, conditions: &Conditions) {
        let links = self.network.edges_directed(hub, Incoming);
        let links = links.filter(|link| link.form.hub_owes());
        for number in Vec::from_iter(links.map(|link| link.id())) {
            let mut client = self.firms.books(self.network.client(number), conditions);
            let link = &mut self.network[number];
            match link.form {
                Form::Commitment => client.lose_sponsor(link),
                Form::Units => {
                    let arrears = client.arrears();
                    arrears.awaited_from_funds = (arrears.awaited_from_funds - link.due).max(0.0);
                    arrears.units_in_estates += link.exposure * self.prices.0[hub.index()];
                }
                Form::SecuredLoan | Form::Loan | Form::Notional | Form::Payment => {}
            }
        }
    }

    /// With `feedback.defaults` off, outside lenders buy a claim on an estate at par.
    fn take_over(&mut self, number: usize, conditions: &Conditions) {
        let (debtor, creditor) = self.network.debtor_and_creditor(number);
        let link = &mut self.network[number];
        let (debts, kind) = (link.debts(), link.kind);
        (link.unsecured, link.due) = (0.0, 0.0);
        let mut books = self.firms.books(debtor, conditions);
        let contracts = &conditions.rules.contracts;
        if let Some(lines) = contracts[kind].lines.filter(|_| link.form.is_loan()) {
            link.exposure = 0.0;
            *books.owed_on(lines.borrowed) -= debts[0];
            books.ledger.counterparties.owed_otherwise -= debts[1];
        } else {
            books.owe_to_firms(-debts[1]);
            books.sheet.book(OTHER_BORROWING, debts[1]);
        }
        for (amount, line) in debts.into_iter().zip(contracts.creditors_lines(kind)) {
            self.receipts
                .push((creditor, Party::OutsideLenders, amount, line));
        }
    }
}

/// Sets up to all of a line off against one kind of unpaid margin, and leaves the other kinds as
/// they are.
fn cancel(books: &mut Books, line: LineId, part: fn(&mut UnpaidMargin) -> &mut f64) {
    let mut unpaid = books.arrears().margin;
    let due = part(&mut unpaid).min(books.overdue_to_outsiders());
    let set_off = books.book_receipt(Party::Clearing, due, Some(line));
    if books.awaits_settlement() {
        books.pay_overdue(set_off);
    }
    *part(&mut unpaid) -= set_off;
    books.arrears().margin = unpaid;
}
