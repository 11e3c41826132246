//! The network as a petgraph graph.

use std::collections::{HashSet, btree_map};
use std::iter::Map;
use std::ops::{Deref, Range};

use petgraph::visit::{
    Data, EdgeCount, EdgeRef, GraphBase, GraphProp, IntoEdgeReferences, IntoEdges,
    IntoEdgesDirected, IntoNeighbors, IntoNeighborsDirected, IntoNodeIdentifiers,
    IntoNodeReferences, NodeCompactIndexable, NodeCount, NodeIndexable, Visitable,
};
use petgraph::{Directed, Direction};

use super::{ContractKind, Link, NO_LINK, Network};
use crate::FirmId;

/// An edge of the [`Network`]. Its source is the client and its target is the hub.
///
/// It dereferences to the amounts on the [`Link`].
#[derive(Clone, Copy)]
pub struct LinkRef<'a> {
    network: &'a Network,
    number: usize,
}

impl<'a> LinkRef<'a> {
    /// The link's kind, as the table `network` names it.
    pub fn kind(&self) -> &'a str {
        &self.network.contracts[self.kind].name
    }

    /// The end that owes. That is the client, unless the hub is a fund or a sponsor.
    pub fn debtor(&self) -> FirmId {
        self.network.debtor_and_creditor(self.number).0
    }

    /// The end that is owed.
    pub fn creditor(&self) -> FirmId {
        self.network.debtor_and_creditor(self.number).1
    }

    /// What the creditor has written off its claim.
    pub fn credit_loss(&self) -> f64 {
        let cancelled = self.network.cancelled.get(&self.number);
        self.network
            .written_down(self.number)
            .iter()
            .chain(cancelled)
            .sum()
    }
}

impl Deref for LinkRef<'_> {
    type Target = Link;

    #[inline]
    fn deref(&self) -> &Link {
        &self.network[self.number]
    }
}

impl EdgeRef for LinkRef<'_> {
    type NodeId = FirmId;
    type EdgeId = usize;
    type Weight = Link;

    #[inline]
    fn source(&self) -> FirmId {
        self.network.client(self.number)
    }

    #[inline]
    fn target(&self) -> FirmId {
        self.hub
    }

    fn weight(&self) -> &Link {
        self
    }

    #[inline]
    fn id(&self) -> usize {
        self.number
    }
}

/// Some edges of the [`Network`].
#[derive(Clone)]
pub struct Links<'a>(&'a Network, Walk<'a>);

#[derive(Clone)]
enum Walk<'a> {
    /// Some opening links, and then some that were made during the run.
    Consecutive(
        Range<usize>,
        btree_map::Range<'a, (FirmId, ContractKind, FirmId), usize>,
    ),
    /// The next link of a hub's list, which goes from its last client to its first.
    OfHub(u32),
}

impl<'a> Iterator for Links<'a> {
    type Item = LinkRef<'a>;

    #[inline]
    fn next(&mut self) -> Option<LinkRef<'a>> {
        let network = self.0;
        let number = match &mut self.1 {
            Walk::Consecutive(numbers, made) => numbers.next().or_else(|| Some(*made.next()?.1))?,
            Walk::OfHub(NO_LINK) => return None,
            Walk::OfHub(next) => {
                std::mem::replace(next, network.earlier_of_hub[*next as usize]) as usize
            }
        };
        Some(LinkRef { network, number })
    }
}

impl GraphBase for Network {
    type NodeId = FirmId;
    type EdgeId = usize;
}

impl Data for Network {
    type NodeWeight = ();
    type EdgeWeight = Link;
}

impl GraphProp for Network {
    type EdgeType = Directed;
}

impl NodeCount for Network {
    fn node_count(&self) -> usize {
        self.starts.len()
    }
}

impl EdgeCount for Network {
    fn edge_count(&self) -> usize {
        self.links.len()
    }
}

impl NodeIndexable for Network {
    fn node_bound(&self) -> usize {
        self.node_count()
    }

    fn to_index(&self, firm: FirmId) -> usize {
        firm.index()
    }

    fn from_index(&self, index: usize) -> FirmId {
        FirmId::new(index)
    }
}

impl NodeCompactIndexable for Network {}

impl Visitable for Network {
    type Map = HashSet<FirmId>;

    fn visit_map(&self) -> Self::Map {
        HashSet::new()
    }

    fn reset_map(&self, map: &mut Self::Map) {
        map.clear();
    }
}

impl IntoNodeIdentifiers for &Network {
    type NodeIdentifiers = Map<Range<usize>, fn(usize) -> FirmId>;

    fn node_identifiers(self) -> Self::NodeIdentifiers {
        (0..self.node_count()).map(FirmId::new)
    }
}

impl IntoNodeReferences for &Network {
    type NodeRef = (FirmId, ());
    type NodeReferences = Map<Range<usize>, fn(usize) -> (FirmId, ())>;

    fn node_references(self) -> Self::NodeReferences {
        (0..self.node_count()).map(|index| (FirmId::new(index), ()))
    }
}

impl<'a> IntoEdgeReferences for &'a Network {
    type EdgeRef = LinkRef<'a>;
    type EdgeReferences = Links<'a>;

    fn edge_references(self) -> Links<'a> {
        Links(self, Walk::Consecutive(self.all(), Default::default()))
    }
}

impl<'a> IntoEdges for &'a Network {
    type Edges = Links<'a>;

    #[inline]
    fn edges(self, client: FirmId) -> Links<'a> {
        let first = |client| (client, ContractKind::new(0), FirmId::new(0));
        let made = self
            .made
            .range(first(client)..first(FirmId::new(client.index() + 1)));
        Links(self, Walk::Consecutive(self.of_client(client), made))
    }
}

impl<'a> IntoEdgesDirected for &'a Network {
    type EdgesDirected = Links<'a>;

    #[inline]
    fn edges_directed(self, firm: FirmId, direction: Direction) -> Links<'a> {
        match direction {
            Direction::Outgoing => self.edges(firm),
            Direction::Incoming => Links(self, Walk::OfHub(self.last_of_hub[firm.index()])),
        }
    }
}

type Neighbors<'a> = Map<Links<'a>, fn(LinkRef<'a>) -> FirmId>;

impl<'a> IntoNeighbors for &'a Network {
    type Neighbors = Neighbors<'a>;

    fn neighbors(self, client: FirmId) -> Neighbors<'a> {
        self.neighbors_directed(client, Direction::Outgoing)
    }
}

impl<'a> IntoNeighborsDirected for &'a Network {
    type NeighborsDirected = Neighbors<'a>;

    fn neighbors_directed(self, firm: FirmId, direction: Direction) -> Neighbors<'a> {
        self.edges_directed(firm, direction).map(match direction {
            Direction::Outgoing => |link| link.target(),
            Direction::Incoming => |link| link.source(),
        })
    }
}

#[cfg(test)]
mod tests {
    use petgraph::algo::{dijkstra, page_rank};
    use petgraph::graph::{DiGraph, NodeIndex};
    use petgraph::visit::Reversed;

    use super::*;

    #[test]
    fn it_behaves_as_petgraphs_own_graph_of_the_same_links() {
        const FIRMS: usize = 40;
        let (mut network, mut own) = (
            Network::with_capacity(Default::default(), FIRMS, 0),
            DiGraph::<(), f64>::new(),
        );
        let nodes = Vec::from_iter((0..FIRMS).map(|_| own.add_node(())));
        for client in 0..FIRMS {
            // Some firms have no links, and some have two to one hub.
            let hubs = (0..client % 5).map(|link| (7 * client + 20 * link + 1) % FIRMS);
            network.add_client(hubs.map(|hub| {
                let exposure = (1 + client + 3 * hub) as f64;
                own.add_edge(nodes[client], nodes[hub], exposure);
                (
                    FirmId::new(hub),
                    ContractKind::BANK,
                    exposure,
                    f64::INFINITY,
                )
            }));
        }
        for (client, hub) in [(5, 9), (0, 3), (5, 2), (FIRMS - 1, 0)] {
            let ends = [client, hub].map(FirmId::new);
            let link = network.find_or_make(ends[0], ContractKind::PAYMENT, ends[1]);
            assert_eq!(
                network.find_or_make(ends[0], ContractKind::PAYMENT, ends[1]),
                link
            );
            own.add_edge(nodes[client], nodes[hub], 0.0);
        }
        assert_eq!(
            (network.node_count(), network.edge_count()),
            (FIRMS, own.edge_count())
        );
        assert_eq!(page_rank(&network, 0.85, 20), page_rank(&own, 0.85, 20));
        for (firm, node) in network.node_identifiers().zip(nodes) {
            let clients = network.neighbors_directed(firm, Direction::Incoming);
            let expected = own.neighbors_directed(node, Direction::Incoming);
            assert!(
                clients
                    .map(FirmId::index)
                    .eq(expected.map(NodeIndex::index))
            );
            let found = dijkstra(Reversed(&network), firm, None, |it| it.weight().exposure);
            let expected = dijkstra(Reversed(&own), node, None, |it| *it.weight());
            assert_eq!(found.len(), expected.len());
            assert!(
                (found.iter()).all(|(id, cost)| expected[&NodeIndex::new(id.index())] == *cost)
            );
        }
    }
}
