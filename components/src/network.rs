//! Who deals with whom.

use std::ops::Range;

use bevy_ecs::resource::Resource;
use petgraph::Direction;
use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use petgraph::visit::EdgeRef;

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
}

impl LinkKind {
    pub const ALL: [Self; 3] = [Self::Bank, Self::MoneyFund, Self::Fund];

    pub fn name(self) -> &'static str {
        match self {
            Self::Bank => "bank",
            Self::MoneyFund => "money_fund",
            Self::Fund => "fund",
        }
    }
}

/// An edge from a client to a hub.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub kind: LinkKind,
    /// Repo outstanding, or the number of fund units, which open at a price of 1.
    pub exposure: f64,
    /// The credit facility drawn.
    pub unsecured: f64,
}

impl Link {
    pub fn is_loan(&self) -> bool {
        self.kind != LinkKind::Fund
    }
}

/// The graph of firms. A node's index is its firm's id, and each client's edges lie together.
#[derive(Resource, Clone, Debug, Default)]
pub struct Network {
    graph: DiGraph<(), Link>,
    /// The first edge of each client that has been added.
    first_link: Vec<u32>,
    /// The limits of the links up to the last that has one.
    limits: Vec<f64>,
    /// What has been asked and granted on each link. Empty unless it is wanted.
    dealings: Vec<(f64, f64)>,
}

impl Network {
    pub fn with_capacity(firms: usize, links: usize) -> Self {
        let mut graph = DiGraph::with_capacity(firms, links);
        for _ in 0..firms {
            graph.add_node(());
        }
        Self {
            graph,
            first_link: Vec::with_capacity(firms),
            ..Self::default()
        }
    }

    /// Adds the links of the next client, in the order of firm ids: hub, kind, exposure and limit.
    pub fn add_client(&mut self, links: impl IntoIterator<Item = (FirmId, LinkKind, f64, f64)>) {
        let client = NodeIndex::new(self.first_link.len());
        self.first_link.push(self.graph.edge_count() as u32);
        for (hub, kind, exposure, limit) in links {
            if limit.is_finite() {
                self.limits.resize(self.graph.edge_count(), f64::INFINITY);
                self.limits.push(limit);
            }
            let link = Link {
                kind,
                exposure,
                unsecured: 0.0,
            };
            self.graph
                .add_edge(client, NodeIndex::new(hub.index()), link);
        }
    }

    /// The most that the hub lends to this client. Infinite if there is no limit.
    #[inline]
    pub fn limit(&self, link: usize) -> f64 {
        self.limits.get(link).copied().unwrap_or(f64::INFINITY)
    }

    /// Starts to keep what [`Network::record`] is told.
    pub fn keep_dealings(&mut self) {
        self.dealings.resize(self.graph.edge_count(), (0.0, 0.0));
    }

    /// Notes a request for a loan or a redemption, and what it got.
    #[inline]
    pub fn record(&mut self, link: usize, asked: f64, granted: f64) {
        if let Some(totals) = self.dealings.get_mut(link) {
            *totals = (totals.0 + asked, totals.1 + granted);
        }
    }

    /// What has been asked and granted on each link, if that is kept.
    pub fn dealings(&self) -> &[(f64, f64)] {
        &self.dealings
    }

    /// The numbers of all links, in the order of their clients.
    #[inline]
    pub fn all(&self) -> Range<usize> {
        0..self.graph.edge_count()
    }

    /// The numbers of a client's links.
    #[inline]
    pub fn of_client(&self, client: FirmId) -> Range<usize> {
        let start = |index| {
            let first = self.first_link.get(index);
            first.map_or(self.graph.edge_count(), |first: &u32| *first as usize)
        };
        start(client.index())..start(client.index() + 1)
    }

    /// The numbers of the links that lead to a hub.
    pub fn of_hub(&self, hub: FirmId) -> impl Iterator<Item = usize> {
        let edges = self
            .graph
            .edges_directed(NodeIndex::new(hub.index()), Direction::Incoming);
        edges.map(|edge| edge.id().index())
    }

    #[inline]
    pub fn client(&self, link: usize) -> FirmId {
        FirmId::new(self.graph.raw_edges()[link].source().index())
    }

    #[inline]
    pub fn hub(&self, link: usize) -> FirmId {
        FirmId::new(self.graph.raw_edges()[link].target().index())
    }
}

impl std::ops::Index<usize> for Network {
    type Output = Link;

    #[inline]
    fn index(&self, link: usize) -> &Link {
        &self.graph[EdgeIndex::new(link)]
    }
}

impl std::ops::IndexMut<usize> for Network {
    #[inline]
    fn index_mut(&mut self, link: usize) -> &mut Link {
        &mut self.graph[EdgeIndex::new(link)]
    }
}
