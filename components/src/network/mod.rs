//! Who deals with whom.

mod contract;
mod graph;
mod part;

use std::collections::BTreeMap;
use std::ops::Range;

use bevy_ecs::resource::Resource;

pub use self::contract::{ContractKind, Contracts, DebtLines, Form, Terms};
pub use self::graph::{LinkRef, Links};
pub use self::part::Part;
use crate::FirmId;

/// The amounts on a link from a client to a hub. It is the weight of an edge of the [`Network`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    #[doc(hidden)]
    pub hub: FirmId,
    #[doc(hidden)]
    pub kind: ContractKind,
    /// Its kind's form, kept here to spare a look-up for each link.
    #[doc(hidden)]
    pub form: Form,
    /// Whether the end that owes has failed, so that only its estate pays.
    #[doc(hidden)]
    pub is_frozen: bool,
    /// Whether it is on the list of links with dues to collect.
    #[doc(hidden)]
    pub is_listed: bool,
    /// A loan, a number of fund units that open at a price of 1, a notional that is negative for a
    /// short client, or a sponsor's part of its client's commitment.
    pub exposure: f64,
    /// The credit facility drawn.
    pub unsecured: f64,
    /// What has fallen due and is not yet paid: the called part of a loan, the price of redeemed
    /// units, margin that the dealer has had to find, capital that has been called, or a payment.
    pub due: f64,
}

#[doc(hidden)]
impl Link {
    #[inline]
    pub fn is_repo(&self) -> bool {
        matches!(self.kind, ContractKind::BANK | ContractKind::MONEY_FUND)
    }

    #[inline]
    pub fn debtor_and_creditor(&self, client: FirmId) -> (FirmId, FirmId) {
        match self.form.hub_owes() {
            true => (self.hub, client),
            false => (client, self.hub),
        }
    }

    /// What the debtor owes: against collateral, and without.
    #[inline]
    pub fn debts(&self) -> [f64; 2] {
        match self.form {
            Form::SecuredLoan => [self.exposure, self.unsecured],
            Form::Loan => [0.0, self.exposure],
            Form::Units | Form::Notional | Form::Payment => [0.0, self.due],
            Form::Commitment => [0.0; 2],
        }
    }
}

/// A client's opening links lie in groups: one for each built-in kind that they can be, and a last
/// for all declared kinds.
const GROUPS: usize = ContractKind::PAYMENT.index() + 1;

/// Where each group starts, and where they all end.
type Starts = [u32; GROUPS + 1];

/// Marks the end of a hub's list of links.
const NO_LINK: u32 = u32::MAX;

/// The directed graph of firms, with an edge from each client to each of its hubs.
///
/// `&Network` implements the traits of [`petgraph::visit`], so petgraph's algorithms run on it. A
/// node is a [`FirmId`] and an edge is a [`LinkRef`]. Two firms can have links of several kinds.
// Unlike petgraph's own graphs, it can lend each thread the edges of some clients to change.
#[derive(Resource, Clone, Debug, Default)]
pub struct Network {
    contracts: Contracts,
    /// The opening links in the order of their clients, and then those made during the run.
    links: Vec<Link>,
    /// The numbers of the links made during the run, by client, kind and hub.
    made: BTreeMap<(FirmId, ContractKind, FirmId), usize>,
    /// For each link, its client, and the link before it that has the same hub.
    clients: Vec<FirmId>,
    earlier_of_hub: Vec<u32>,
    /// For each firm, the last link that has it as its hub.
    last_of_hub: Vec<u32>,
    /// For each client that has been added.
    starts: Vec<Starts>,
    /// The limits of the links up to the last that has one.
    limits: Vec<f64>,
    /// The initial margin of the links up to the last that has one stated. NaN stands for none.
    margins: Vec<f64>,
    /// What creditors have written off each link's [`Link::debts`]. Empty until one has.
    written_down: Vec<[f64; 2]>,
    /// What has been cancelled for good, on the links that have any.
    cancelled: BTreeMap<usize, f64>,
    /// What has been asked and granted on each link. Empty unless it is wanted.
    dealings: Vec<(f64, f64)>,
}

#[doc(hidden)]
impl Network {
    pub fn with_capacity(contracts: Contracts, firms: usize, links: usize) -> Self {
        Self {
            contracts,
            links: Vec::with_capacity(links),
            clients: Vec::with_capacity(links),
            earlier_of_hub: Vec::with_capacity(links),
            last_of_hub: vec![NO_LINK; firms],
            starts: Vec::with_capacity(firms),
            ..Self::default()
        }
    }

    /// Adds the links of the next client, in the order of firm ids: hub, kind, exposure and limit.
    /// They must be sorted by kind.
    pub fn add_client(
        &mut self,
        links: impl IntoIterator<Item = (FirmId, ContractKind, f64, f64)>,
    ) {
        let client = FirmId::new(self.starts.len());
        let mut starts = [0; _];
        starts[0] = self.links.len() as u32;
        for (hub, kind, exposure, limit) in links {
            if limit.is_finite() {
                self.limits.resize(self.links.len(), f64::INFINITY);
                self.limits.push(limit);
            }
            starts[kind.index().min(GROUPS - 1) + 1] += 1;
            self.push((client, kind, hub), exposure);
        }
        for group in 0..GROUPS {
            starts[group + 1] += starts[group];
        }
        self.starts.push(starts);
    }

    #[inline(always)]
    fn push(&mut self, (client, kind, hub): (FirmId, ContractKind, FirmId), exposure: f64) {
        let last = &mut self.last_of_hub[hub.index()];
        let earlier = std::mem::replace(last, self.links.len() as u32);
        self.earlier_of_hub.push(earlier);
        self.clients.push(client);
        self.links.push(Link {
            hub,
            kind,
            form: self.contracts[kind].form,
            exposure,
            is_frozen: false,
            is_listed: false,
            unsecured: 0.0,
            due: 0.0,
        });
    }

    /// The number of the link of this kind from a client to a hub, if there is one.
    pub fn find(&self, client: FirmId, kind: ContractKind, hub: FirmId) -> Option<usize> {
        let is_it = |link: &usize| (self[*link].kind, self[*link].hub) == (kind, hub);
        let made = self.made.get(&(client, kind, hub)).copied();
        made.or_else(|| self.of_client(client).find(is_it))
    }

    /// The same, but it makes an empty link if there is none. No other link's number changes.
    pub fn find_or_make(&mut self, client: FirmId, kind: ContractKind, hub: FirmId) -> usize {
        self.find(client, kind, hub).unwrap_or_else(|| {
            let number = self.links.len();
            self.push((client, kind, hub), 0.0);
            self.made.insert((client, kind, hub), number);
            number
        })
    }

    /// The links that were made during the run.
    pub fn made(&self) -> &[Link] {
        &self.links[self.links.len() - self.made.len()..]
    }

    pub fn contracts(&self) -> &Contracts {
        &self.contracts
    }

    /// The most that the hub lends to this client. Infinite if there is no limit.
    #[inline]
    pub fn limit(&self, link: usize) -> f64 {
        limit(&self.limits, link)
    }

    /// A derivative link's initial margin, if it has its own.
    pub fn margin(&self, link: usize) -> Option<f64> {
        self.margins.get(link).copied().filter(|it| !it.is_nan())
    }

    pub fn set_margin(&mut self, link: usize, amount: f64) {
        let links = self.margins.len().max(link + 1);
        self.margins.resize(links, f64::NAN);
        self.margins[link] = amount;
    }

    #[inline]
    pub fn written_down(&self, link: usize) -> [f64; 2] {
        self.written_down.get(link).copied().unwrap_or_default()
    }

    pub fn write_down_to(&mut self, link: usize, amounts: [f64; 2]) {
        self.written_down.resize(self.links.len(), [0.0; 2]);
        self.written_down[link] = amounts;
    }

    pub fn count_cancelled(&mut self, link: usize, amount: f64) {
        *self.cancelled.entry(link).or_default() += amount;
    }

    /// Starts to keep what [`Network::record`] is told.
    pub fn keep_dealings(&mut self) {
        self.dealings.resize(self.links.len(), (0.0, 0.0));
    }

    /// Notes a request for a loan or a redemption, and what it got.
    #[inline]
    pub fn record(&mut self, link: usize, asked: f64, granted: f64) {
        record(self.dealings.get_mut(link), asked, granted);
    }

    /// What has been asked and granted on a link. That is kept for opening links, if it is wanted.
    pub fn dealings(&self, link: usize) -> (f64, f64) {
        self.dealings.get(link).copied().unwrap_or_default()
    }

    /// The numbers of all links.
    #[inline]
    pub fn all(&self) -> Range<usize> {
        0..self.links.len()
    }

    /// The numbers of a client's opening links.
    #[inline]
    pub fn of_client(&self, client: FirmId) -> Range<usize> {
        of_every_kind(&self.starts[client.index()])
    }

    /// The numbers of a client's opening links of one built-in kind, which lie together.
    #[inline]
    pub fn of_kind(&self, client: FirmId, kind: ContractKind) -> Range<usize> {
        of_kind(&self.starts[client.index()], kind)
    }

    #[inline]
    pub fn links(&self, numbers: Range<usize>) -> &[Link] {
        &self.links[numbers]
    }

    /// The end of a link that owes, and the end that is owed.
    #[inline]
    pub fn debtor_and_creditor(&self, link: usize) -> (FirmId, FirmId) {
        self[link].debtor_and_creditor(self.client(link))
    }

    #[inline]
    pub fn client(&self, link: usize) -> FirmId {
        self.clients[link]
    }

    #[inline]
    pub fn hub(&self, link: usize) -> FirmId {
        self.links[link].hub
    }
}

#[doc(hidden)]
impl std::ops::Index<usize> for Network {
    type Output = Link;

    #[inline]
    fn index(&self, link: usize) -> &Link {
        &self.links[link]
    }
}

#[doc(hidden)]
impl std::ops::IndexMut<usize> for Network {
    #[inline]
    fn index_mut(&mut self, link: usize) -> &mut Link {
        &mut self.links[link]
    }
}

#[inline(always)]
fn of_every_kind([start, .., end]: &Starts) -> Range<usize> {
    *start as usize..*end as usize
}

#[inline(always)]
fn of_kind(starts: &Starts, kind: ContractKind) -> Range<usize> {
    starts[kind.index()] as usize..starts[kind.index() + 1] as usize
}

#[inline(always)]
fn limit(limits: &[f64], link: usize) -> f64 {
    limits.get(link).copied().unwrap_or(f64::INFINITY)
}

#[inline(always)]
fn record(totals: Option<&mut (f64, f64)>, asked: f64, granted: f64) {
    if let Some(totals) = totals {
        *totals = (totals.0 + asked, totals.1 + granted);
    }
}
