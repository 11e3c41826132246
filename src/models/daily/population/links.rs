//! Who links to whom, and with what opening exposure.

use ebbtide_components::FirmId;
use ebbtide_components::network::{ContractKind, Network};
use ebbtide_systems::daily::internal::NewFirm;
use ebbtide_systems::random::StreamKey;
use rand::RngExt;
use rand_distr::weighted::WeightedAliasIndex;
use smallvec::SmallVec;

use super::Population;
use super::draw::map_firms;
use super::exposures::{Class, Rooms};
use crate::models::daily::types::AgentType;

/// The kinds of link that types can draw, in the order of their ids.
pub(super) const DRAWN: [ContractKind; 5] = [
    ContractKind::BANK,
    ContractKind::MONEY_FUND,
    ContractKind::FUND,
    ContractKind::DERIVATIVE,
    ContractKind::SPONSOR,
];

/// Draws that hit a hub already chosen before the next one in order is taken instead.
const MAX_REPEATS: usize = 64;

impl AgentType {
    /// Whether a firm of this type can be the hub of such a link.
    pub(super) fn is_hub(&self, link: ContractKind) -> bool {
        let fund = self.behaviour.redeemable.as_ref();
        match link {
            ContractKind::BANK => self.behaviour.repo_desk.is_some(),
            ContractKind::MONEY_FUND => fund.is_some_and(|fund| fund.lends_to_banks),
            ContractKind::FUND => fund.is_some(),
            ContractKind::DERIVATIVE => self.behaviour.derivatives_desk.is_some(),
            ContractKind::SPONSOR => self.behaviour.sponsor.is_some(),
            // Any firm can make a loan that needs no desk.
            _ => true,
        }
    }

    /// The least and the most links of this kind that a firm draws.
    pub(super) fn link_range(&self, link: ContractKind) -> (u8, u8) {
        match link {
            ContractKind::BANK => self.links.banks,
            ContractKind::MONEY_FUND => self.links.money_funds,
            ContractKind::FUND => self.links.funds,
            ContractKind::DERIVATIVE => self.links.dealers,
            ContractKind::SPONSOR => self.links.sponsors,
            _ => (0, 0),
        }
    }
}

/// The hubs of one kind, to be drawn in proportion to their size.
struct Hubs {
    kind: ContractKind,
    streams: StreamKey,
    ids: Vec<u32>,
    by_size: Option<WeightedAliasIndex<f64>>,
}

type Chosen = SmallVec<[(ContractKind, u32); 8]>;

impl Hubs {
    fn choose(&self, client: u32, name_hash: u64, (least, most): (u8, u8), chosen: &mut Chosen) {
        let (Some(by_size), true) = (&self.by_size, most > 0) else {
            return;
        };
        let mut generator = self.streams.numbered(name_hash).generator();
        let first = chosen.len();
        for _ in 0..generator.random_range(least..=most) {
            let is_new =
                |hub: &u32| *hub != client && !chosen[first..].contains(&(self.kind, *hub));
            let tries = if self.ids.len() > chosen.len() - first + 1 {
                MAX_REPEATS
            } else {
                1
            };
            let mut drawn = (0..tries).map(|_| self.ids[generator.sample(by_size)]);
            match drawn
                .find(is_new)
                .or_else(|| self.ids.iter().copied().find(is_new))
            {
                Some(hub) => chosen.push((self.kind, hub)),
                None => break,
            }
        }
        chosen[first..].sort_unstable();
    }
}

impl Population {
    pub(super) fn rooms<'a>(&'a self, firms: &'a [NewFirm]) -> Rooms<'a> {
        let contracts = &self.contracts;
        Rooms { firms, contracts }
    }

    pub(super) fn network(
        &self,
        types: &[AgentType],
        firms: &[NewFirm],
        streams: StreamKey,
        parallel: bool,
    ) -> Network {
        let known = self.known_links(types, firms, streams, parallel);
        let mut network = self.reconstruct(types, self.rooms(firms), known, streams);
        for listed in self.listed_links.iter().filter(|it| !it.margin.is_nan()) {
            let mut own = network.of_kind(FirmId::new(listed.client as usize), listed.kind);
            if let Some(link) = own.find(|link| network.hub(*link).index() == listed.hub as usize) {
                network.set_margin(link, listed.margin);
            }
        }
        // A position is on no line, so it has been kept out of the fitting to firms' books.
        let listed = self.listed_links.iter();
        for it in listed.filter(|it| self.contracts.is_position(it.kind)) {
            let [client, hub] = [it.client, it.hub].map(|id| FirmId::new(id as usize));
            let link = network.find_or_make(client, it.kind, hub);
            network[link].exposure = if it.is_short {
                -it.exposure
            } else {
                it.exposure
            };
        }
        self.rooms(firms).sign_notionals(&mut network);
        network
    }

    /// All but the loans that are placed from totals. A firm with listed links as a client has just
    /// those. Any other draws by its type's rule.
    pub(super) fn known_links(
        &self,
        types: &[AgentType],
        firms: &[NewFirm],
        streams: StreamKey,
        parallel: bool,
    ) -> Network {
        let streams = streams.named("links");
        let hubs = DRAWN.map(|kind| {
            let is_drawn = types.iter().any(|it| it.link_range(kind).1 > 0);
            let is_hub: Vec<_> = types.iter().map(|it| is_drawn && it.is_hub(kind)).collect();
            let ids = (0..firms.len() as u32).filter(|id| is_hub[self.kind(*id as usize).index()]);
            let ids: Vec<_> = ids.collect();
            let sizes = ids.iter().map(|id| firms[*id as usize].size).collect();
            Hubs {
                kind,
                streams: streams.named(&self.contracts[kind].name),
                by_size: WeightedAliasIndex::new(sizes).ok(),
                ids,
            }
        });
        let drawn = map_firms(firms.len(), parallel, |client| {
            let (member, mut chosen) = (&self.members[client], Chosen::new());
            if self.matrix_clients.binary_search(&(client as u32)).is_ok() {
                return chosen;
            }
            let placed = self.has_repo_placed(client, &firms[client]);
            let is_drawn = |hubs: &&Hubs| !placed || Class::of(hubs.kind) != Class::Repo;
            for hubs in hubs.iter().filter(is_drawn) {
                let range = types[member.kind.index()].link_range(hubs.kind);
                hubs.choose(client as u32, member.name_hash, range, &mut chosen);
            }
            chosen
        });

        let links = self.listed_links.len() + drawn.iter().map(SmallVec::len).sum::<usize>();
        let mut network = Network::with_capacity(self.contracts.clone(), firms.len(), links);
        let mut listed = self
            .listed_links
            .chunk_by(|a, b| a.client == b.client)
            .peekable();
        for (client, drawn) in drawn.into_iter().enumerate() {
            let id = |hub: u32| FirmId::new(hub as usize);
            match listed.next_if(|links| links[0].client as usize == client) {
                Some(links) => network.add_client(
                    links
                        .iter()
                        .map(|it| (id(it.hub), it.kind, it.exposure, it.limit)),
                ),
                None => network.add_client(
                    drawn
                        .iter()
                        .map(|(kind, hub)| (id(*hub), *kind, f64::NAN, f64::INFINITY)),
                ),
            }
        }
        let rooms = self.rooms(firms);
        if self.listed_links.iter().any(|link| link.exposure > 0.0) {
            rooms.fit_listed(&mut network);
        }
        rooms.share_out(&mut network, parallel);
        network
    }
}
