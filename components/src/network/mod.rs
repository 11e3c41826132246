//! Who deals with whom.

mod graph;
mod part;

use std::ops::Range;

use bevy_ecs::resource::Resource;

pub use self::graph::{LinkRef, Links};
pub use self::part::Part;
use crate::FirmId;

/// What the hub is to its client.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LinkKind {
    /// A bank that lends to it and passes its margin on.
    Bank,
    /// A money market fund that has lent to it.
    MoneyFund,
    /// A fund whose units it holds.
    Fund,
    /// A firm that has lent to it without collateral.
    Unsecured,
    /// A dealer that is the other side of its derivatives.
    Derivative,
    /// A firm that meets its calls for capital.
    Sponsor,
}

impl LinkKind {
    pub const ALL: [Self; 6] = [
        Self::Bank,
        Self::MoneyFund,
        Self::Fund,
        Self::Unsecured,
        Self::Derivative,
        Self::Sponsor,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Bank => "bank",
            Self::MoneyFund => "money_fund",
            Self::Fund => "fund",
            Self::Unsecured => "unsecured",
            Self::Derivative => "derivative",
            Self::Sponsor => "sponsor",
        }
    }
}

/// The amounts on a link from a client to a hub. It is the weight of an edge of the [`Network`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    #[doc(hidden)]
    pub hub: FirmId,
    #[doc(hidden)]
    pub kind: LinkKind,
    /// Whether the end that owes has failed, so that only its estate pays.
    #[doc(hidden)]
    pub is_frozen: bool,
    /// Whether it is on the list of links with dues to collect.
    #[doc(hidden)]
    pub is_listed: bool,
    /// A loan, a number of fund units that open at a price of 1, a notional, or a sponsor's part
    /// of its client's commitment.
    pub exposure: f64,
    /// The credit facility drawn.
    pub unsecured: f64,
    /// What has fallen due and is not yet paid: the called part of a loan, the price of redeemed
    /// units, margin that the dealer has had to find, or capital that has been called.
    pub due: f64,
}

#[doc(hidden)]
impl Link {
    #[inline]
    pub fn is_repo(&self) -> bool {
        matches!(self.kind, LinkKind::Bank | LinkKind::MoneyFund)
    }

    #[inline]
    pub fn debtor_and_creditor(&self, client: FirmId) -> (FirmId, FirmId) {
        match self.kind {
            LinkKind::Fund | LinkKind::Sponsor => (self.hub, client),
            _ => (client, self.hub),
        }
    }

    /// What the debtor owes: against collateral, and without.
    #[inline]
    pub fn debts(&self) -> [f64; 2] {
        match self.kind {
            LinkKind::Bank | LinkKind::MoneyFund => [self.exposure, self.unsecured],
            LinkKind::Unsecured => [0.0, self.exposure],
            LinkKind::Fund | LinkKind::Derivative => [0.0, self.due],
            LinkKind::Sponsor => [0.0; 2],
        }
    }
}

/// Where a client's links of each kind start, and where they all end.
type Starts = [u32; LinkKind::ALL.len() + 1];

/// Marks the end of a hub's list of links.
const NO_LINK: u32 = u32::MAX;

/// The directed graph of firms, with an edge from each client to each of its hubs.
///
/// `&Network` implements the traits of [`petgraph::visit`], so petgraph's algorithms run on it. A
/// node is a [`FirmId`] and an edge is a [`LinkRef`]. Two firms can have links of several kinds.
// Unlike petgraph's own graphs, it can lend each thread the edges of some clients to change.
#[derive(Resource, Clone, Debug, Default)]
pub struct Network {
    /// In the order of their clients.
    links: Vec<Link>,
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
    /// What has been asked and granted on each link. Empty unless it is wanted.
    dealings: Vec<(f64, f64)>,
}

#[doc(hidden)]
impl Network {
    pub fn with_capacity(firms: usize, links: usize) -> Self {
        Self {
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
    pub fn add_client(&mut self, links: impl IntoIterator<Item = (FirmId, LinkKind, f64, f64)>) {
        let client = FirmId::new(self.starts.len());
        let mut starts = [0; _];
        starts[0] = self.links.len() as u32;
        for (hub, kind, exposure, limit) in links {
            if limit.is_finite() {
                self.limits.resize(self.links.len(), f64::INFINITY);
                self.limits.push(limit);
            }
            starts[kind as usize + 1] += 1;
            let last = &mut self.last_of_hub[hub.index()];
            let earlier = std::mem::replace(last, self.links.len() as u32);
            self.earlier_of_hub.push(earlier);
            self.clients.push(client);
            self.links.push(Link {
                hub,
                kind,
                exposure,
                is_frozen: false,
                is_listed: false,
                unsecured: 0.0,
                due: 0.0,
            });
        }
        for kind in 0..LinkKind::ALL.len() {
            starts[kind + 1] += starts[kind];
        }
        self.starts.push(starts);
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
        if self.written_down.is_empty() {
            self.written_down = vec![[0.0; 2]; self.links.len()];
        }
        self.written_down[link] = amounts;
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

    /// What has been asked and granted on each link, if that is kept.
    pub fn dealings(&self) -> &[(f64, f64)] {
        &self.dealings
    }

    /// The numbers of all links, in the order of their clients.
    #[inline]
    pub fn all(&self) -> Range<usize> {
        0..self.links.len()
    }

    /// The numbers of a client's links.
    #[inline]
    pub fn of_client(&self, client: FirmId) -> Range<usize> {
        of_every_kind(&self.starts[client.index()])
    }

    /// The numbers of a client's links of one kind, which lie together.
    #[inline]
    pub fn of_kind(&self, client: FirmId, kind: LinkKind) -> Range<usize> {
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
fn of_kind(starts: &Starts, kind: LinkKind) -> Range<usize> {
    starts[kind as usize] as usize..starts[kind as usize + 1] as usize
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
