//! Opening exposures, which must fit within the books at both ends of each link.

use ebbtide_components::network::{Link, LinkKind, Network, Part};
use ebbtide_components::rules::UnsecuredLines;
use ebbtide_components::{FirmId, lines};
use ebbtide_systems::daily::internal::NewFirm;
use rayon::prelude::*;

use crate::models::daily::vocabulary::Vocabulary;

/// The kinds of link that draw on one line.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Repo,
    Units,
    Unsecured,
    Notionals,
    Commitments,
}

const CLASSES: usize = Class::ALL.len();
/// A hub has no limit on the classes after these.
const LIMITED_AT_HUB: usize = 3;

impl Class {
    pub(super) const ALL: [Self; 5] = [
        Self::Repo,
        Self::Units,
        Self::Unsecured,
        Self::Notionals,
        Self::Commitments,
    ];

    pub(super) fn of(kind: LinkKind) -> Self {
        match kind {
            LinkKind::Bank | LinkKind::MoneyFund => Self::Repo,
            LinkKind::Fund => Self::Units,
            LinkKind::Unsecured => Self::Unsecured,
            LinkKind::Derivative => Self::Notionals,
            LinkKind::Sponsor => Self::Commitments,
        }
    }

    /// The names of the client's line and the hub's, where there is one.
    pub(super) fn lines(self, names: &Vocabulary, unsecured: Option<UnsecuredLines>) -> [&str; 2] {
        match self {
            Self::Repo => ["repo_borrowing", "repo_lending"],
            Self::Units => ["fund_units", ""],
            Self::Unsecured => unsecured.map_or([""; 2], |it| {
                [it.borrowed, it.lent].map(|line| names.line_name(line))
            }),
            Self::Notionals => ["all notionals", ""],
            Self::Commitments => ["sponsor_commitment", ""],
        }
    }
}

fn class(kind: LinkKind) -> usize {
    Class::of(kind) as usize
}

/// A number for each class at each of a firm's two ends.
#[derive(Clone, Copy, Default)]
pub(super) struct Ends {
    pub as_client: [f64; CLASSES],
    pub as_hub: [f64; CLASSES],
}

/// What firms' books have room for.
#[derive(Clone, Copy)]
pub(super) struct Rooms<'a> {
    pub firms: &'a [NewFirm],
    pub unsecured: Option<UnsecuredLines>,
}

impl Rooms<'_> {
    pub(super) fn as_client(self, firm: usize, class: Class) -> f64 {
        let it = &self.firms[firm];
        match class {
            Class::Repo => it.sheet.amount(lines::REPO_BORROWING),
            Class::Units => it.sheet.amount(lines::FUND_UNITS),
            Class::Unsecured => (self.unsecured).map_or(0.0, |on| it.sheet.amount(on.borrowed)),
            Class::Notionals => it.gross_notional,
            Class::Commitments => it.sheet.amount(lines::SPONSOR_COMMITMENT),
        }
    }

    pub(super) fn as_hub(self, firm: usize, class: Class) -> f64 {
        let it = &self.firms[firm];
        match class {
            Class::Repo => it.sheet.amount(lines::REPO_LENDING),
            Class::Units => it.sheet.equity().max(0.0),
            Class::Unsecured => self.unsecured.map_or(0.0, |on| it.sheet.amount(on.lent)),
            Class::Notionals | Class::Commitments => f64::INFINITY,
        }
    }

    /// The sums of each firm's exposures, of those that are known.
    pub(super) fn on_links(self, network: &Network) -> Vec<Ends> {
        let mut totals = vec![Ends::default(); self.firms.len()];
        for link in network.all().filter(|link| network[*link].exposure > 0.0) {
            let (class, exposure) = (class(network[link].kind), network[link].exposure);
            totals[network.client(link).index()].as_client[class] += exposure;
            totals[network.hub(link).index()].as_hub[class] += exposure;
        }
        totals
    }

    /// Scales down listed exposures that add up to more than either firm's books hold.
    pub(super) fn fit_listed(self, network: &mut Network) {
        /// Exposures that were shared out of a line may add up to it only within rounding.
        const ROUNDING: f64 = 1e-12;
        let fit = |total: f64, room: f64| {
            if total > room.max(0.0) * (1.0 + ROUNDING) {
                room.max(0.0) / total
            } else {
                1.0
            }
        };
        let mut scales = self.on_links(network);
        for (firm, ends) in scales.iter_mut().enumerate() {
            *ends = Ends {
                as_client: Class::ALL
                    .map(|it| fit(ends.as_client[it as usize], self.as_client(firm, it))),
                as_hub: Class::ALL.map(|it| fit(ends.as_hub[it as usize], self.as_hub(firm, it))),
            };
        }
        for link in network.all() {
            let class = class(network[link].kind);
            let at_client = scales[network.client(link).index()].as_client[class];
            let at_hub = scales[network.hub(link).index()].as_hub[class];
            network[link].exposure *= at_client.min(at_hub);
        }
    }

    /// Fills in the exposures that are not given. A client splits what is left of its line equally
    /// among such links, or among sponsors by their size, and a hub scales them down to what is left
    /// of its own. The rest of each line is with parties outside the system.
    pub(super) fn share_out(self, network: &mut Network, parallel: bool) {
        let links = network.links(network.all()).iter();
        let is_open = Vec::from_iter(links.map(|link| link.exposure.is_nan()));
        if !is_open.contains(&true) {
            return;
        }
        each_part(network, parallel, &|part| {
            part.clients().for_each(|client| self.split(client, part));
        });
        // For each hub and class: what is given, and what is wanted beyond that.
        let mut hubs = vec![[[0.0; 2]; LIMITED_AT_HUB]; self.firms.len()];
        for (link, is_open) in network.links(network.all()).iter().zip(&is_open) {
            if let Some(sums) = hubs[link.hub.index()].get_mut(class(link.kind)) {
                sums[usize::from(*is_open)] += link.exposure;
            }
        }
        for (hub, classes) in hubs.iter_mut().enumerate() {
            for ([given, wanted], class) in classes.iter_mut().zip(Class::ALL) {
                if *wanted > 0.0 {
                    *given = (self.as_hub(hub, class) - *given).max(0.0);
                }
            }
        }
        each_part(network, parallel, &|part| {
            for (_, link) in part.all().filter(|it| is_open[it.0]) {
                let sums = hubs[link.hub.index()].get(class(link.kind));
                if let Some([room, wanted]) = sums.filter(|[room, wanted]| wanted > room) {
                    link.exposure *= room / wanted;
                }
            }
        });
    }

    fn split(self, client: FirmId, part: &mut Part) {
        let weight = |link: &Link| match link.kind {
            LinkKind::Sponsor => self.firms[link.hub.index()].size,
            _ => 1.0,
        };
        let mut left = Class::ALL.map(|class| self.as_client(client.index(), class));
        let (mut weights, limit) = ([0.0; CLASSES], part.limits());
        for (_, link) in part.of_client(client) {
            match link.exposure.is_nan() {
                true => weights[class(link.kind)] += weight(link),
                false => left[class(link.kind)] -= link.exposure,
            }
        }
        for (number, link) in part.of_client(client).filter(|it| it.1.exposure.is_nan()) {
            let class = class(link.kind);
            let share = left[class].max(0.0) * weight(link) / weights[class];
            link.exposure = share.max(0.0).min(limit(number));
        }
    }
}

fn each_part(network: &mut Network, parallel: bool, work: &(dyn Fn(&mut Part) + Sync)) {
    const CLIENTS_IN_A_TASK: usize = 4096;
    let parts = network.split(CLIENTS_IN_A_TASK);
    match parallel {
        true => Vec::from_iter(parts).par_iter_mut().for_each(work),
        false => parts.for_each(|mut part| work(&mut part)),
    }
}
