//! Opening exposures, which must fit within the books at both ends of each link.

use ebbtide_components::FirmId;
use ebbtide_components::network::{LinkKind, Network};
use ebbtide_components::rules::UnsecuredLines;
use ebbtide_systems::daily::internal::NewFirm;

/// The classes of link that draw on one line each: repo, units, unsecured loans, notionals and
/// commitments. A hub has no limit on the last two.
const CLASSES: usize = 5;
const LIMITED_AT_HUB: usize = 3;

fn class(kind: LinkKind) -> usize {
    (kind as usize).saturating_sub(1)
}

/// What firms' books have room for.
#[derive(Clone, Copy)]
pub(super) struct Rooms<'a> {
    pub firms: &'a [NewFirm],
    pub unsecured: Option<UnsecuredLines>,
}

impl Rooms<'_> {
    fn as_client(self, firm: usize) -> [f64; CLASSES] {
        let it = &self.firms[firm];
        let unsecured = self
            .unsecured
            .map_or(0.0, |lines| it.sheet.amount(lines.borrowed));
        [
            it.repo_borrowing,
            it.fund_units,
            unsecured,
            it.gross_notional,
            it.sponsor_commitment,
        ]
    }

    fn as_hub(self, firm: usize) -> [f64; LIMITED_AT_HUB] {
        let it = &self.firms[firm];
        let unsecured = self
            .unsecured
            .map_or(0.0, |lines| it.sheet.amount(lines.lent));
        [it.repo_lending, it.sheet.equity().max(0.0), unsecured]
    }

    /// Scales down listed exposures that add up to more than either firm's books hold.
    pub(super) fn fit_listed(self, network: &mut Network) {
        /// Exposures that were shared out of a line may add up to it only within rounding.
        const ROUNDING: f64 = 1e-12;
        let ends =
            |network: &Network, link| [network.client(link), network.hub(link)].map(FirmId::index);
        let mut totals = vec![[[0.0; CLASSES]; 2]; self.firms.len()];
        for link in network.all().filter(|link| network[*link].exposure > 0.0) {
            for (end, firm) in ends(network, link).into_iter().enumerate() {
                totals[firm][end][class(network[link].kind)] += network[link].exposure;
            }
        }
        let fit = |total: f64, room: f64| {
            if total > room * (1.0 + ROUNDING) {
                room / total
            } else {
                1.0
            }
        };
        for link in network.all() {
            let ([client, hub], class) = (ends(network, link), class(network[link].kind));
            let at_client = fit(totals[client][0][class], self.as_client(client)[class]);
            let room = self.as_hub(hub).get(class).copied();
            let at_hub = room.map_or(1.0, |room| fit(totals[hub][1][class], room));
            network[link].exposure *= at_client.min(at_hub);
        }
    }

    /// Fills in the exposures that are not given. A client splits what is left of its line equally
    /// among such links, or among sponsors by their size, and a hub scales them down to what is left
    /// of its own. The rest of each line is with parties outside the system.
    pub(super) fn share_out(self, network: &mut Network) {
        let weight = |network: &Network, link: usize| match network[link].kind {
            LinkKind::Sponsor => self.firms[network.hub(link).index()].size,
            _ => 1.0,
        };
        // For each hub and class: what is given, and what is wanted beyond that.
        let mut hubs = vec![[[0.0; 2]; LIMITED_AT_HUB]; self.firms.len()];
        let mut open = Vec::new();
        for client in 0..self.firms.len() {
            let links = network.of_client(FirmId::new(client));
            let (mut left, mut weights) = (self.as_client(client), [0.0; CLASSES]);
            for link in links.clone() {
                match network[link].exposure {
                    blank if blank.is_nan() => {
                        weights[class(network[link].kind)] += weight(network, link)
                    }
                    given => left[class(network[link].kind)] -= given,
                }
            }
            for link in links {
                let (class, is_open) = (class(network[link].kind), network[link].exposure.is_nan());
                if is_open {
                    let part = left[class].max(0.0) * weight(network, link) / weights[class];
                    network[link].exposure = part.max(0.0).min(network.limit(link));
                }
                if class < LIMITED_AT_HUB {
                    hubs[network.hub(link).index()][class][usize::from(is_open)] +=
                        network[link].exposure;
                    open.extend(is_open.then_some(link as u32));
                }
            }
        }
        for (hub, classes) in hubs.iter_mut().enumerate() {
            if classes.iter().any(|[_, wanted]| *wanted > 0.0) {
                let pairs = classes.iter_mut().zip(self.as_hub(hub));
                pairs.for_each(|([given, _], room)| *given = (room - *given).max(0.0));
            }
        }
        for link in open.into_iter().map(|link| link as usize) {
            let [room, wanted] = hubs[network.hub(link).index()][class(network[link].kind)];
            if wanted > room {
                network[link].exposure *= room / wanted;
            }
        }
    }
}
