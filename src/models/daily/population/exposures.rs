//! Opening exposures, which must fit within the books at both ends of each link.

use ebbtide_components::network::{ContractKind, Contracts, Link, Network, Part};
use ebbtide_components::{FirmId, lines};
use ebbtide_systems::daily::internal::NewFirm;
use rayon::prelude::*;
use smallvec::{SmallVec, smallvec};

use crate::models::daily::vocabulary::Vocabulary;

/// The kinds of link that draw on one line.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Repo,
    Units,
    Notionals,
    Commitments,
    /// A kind of loan that has lines of its own: `unsecured`, or a declared kind.
    Loans(ContractKind),
}

/// A number for each class.
type ByClass = SmallVec<[f64; 6]>;

impl Class {
    /// In the order of [`Class::index`].
    pub(super) fn all(contracts: &Contracts) -> impl Iterator<Item = Self> {
        let declared = contracts.iter().filter(|it| it.0.is_declared());
        let unsecured = Self::Loans(ContractKind::UNSECURED);
        let built_in = [
            Self::Repo,
            Self::Units,
            unsecured,
            Self::Notionals,
            Self::Commitments,
        ];
        built_in
            .into_iter()
            .chain(declared.map(|it| Self::Loans(it.0)))
    }

    #[inline]
    pub(super) fn of(kind: ContractKind) -> Self {
        match kind {
            ContractKind::BANK | ContractKind::MONEY_FUND => Self::Repo,
            ContractKind::FUND => Self::Units,
            ContractKind::DERIVATIVE => Self::Notionals,
            ContractKind::SPONSOR => Self::Commitments,
            loan => Self::Loans(loan),
        }
    }

    #[inline]
    fn index(self) -> usize {
        match self {
            Self::Repo => 0,
            Self::Units => 1,
            Self::Loans(ContractKind::UNSECURED) => 2,
            Self::Notionals => 3,
            Self::Commitments => 4,
            Self::Loans(declared) => 5 + declared.index() - ContractKind::BUILT_IN.len(),
        }
    }

    /// The names of the client's line and the hub's, where there is one.
    pub(super) fn lines<'a>(self, names: &'a Vocabulary, contracts: &Contracts) -> [&'a str; 2] {
        match self {
            Self::Repo => ["repo_borrowing", "repo_lending"],
            Self::Units => ["fund_units", ""],
            Self::Loans(kind) => contracts[kind].lines.map_or([""; 2], |it| {
                [it.borrowed, it.lent].map(|line| names.line_name(line))
            }),
            Self::Notionals => ["all notionals", ""],
            Self::Commitments => ["sponsor_commitment", ""],
        }
    }
}

/// Two numbers for each firm and class.
pub(super) struct Pairs {
    classes: usize,
    values: Vec<[f64; 2]>,
}

impl std::ops::Index<(usize, Class)> for Pairs {
    type Output = [f64; 2];

    #[inline]
    fn index(&self, (firm, class): (usize, Class)) -> &[f64; 2] {
        &self.values[firm * self.classes + class.index()]
    }
}

impl std::ops::IndexMut<(usize, Class)> for Pairs {
    #[inline]
    fn index_mut(&mut self, (firm, class): (usize, Class)) -> &mut [f64; 2] {
        &mut self.values[firm * self.classes + class.index()]
    }
}

/// The positions of a firm's two ends in a pair.
pub(super) const AS_CLIENT: usize = 0;
pub(super) const AS_HUB: usize = 1;

/// What firms' books have room for. A notional counts by its size, whether it is long or short.
#[derive(Clone, Copy)]
pub(super) struct Rooms<'a> {
    pub firms: &'a [NewFirm],
    pub contracts: &'a Contracts,
}

impl Rooms<'_> {
    pub(super) fn as_client(self, firm: usize, class: Class) -> f64 {
        let it = &self.firms[firm];
        match class {
            Class::Repo => it.sheet.amount(lines::REPO_BORROWING),
            Class::Units => it.sheet.amount(lines::FUND_UNITS),
            Class::Loans(kind) => {
                (self.contracts[kind].lines).map_or(0.0, |on| it.sheet.amount(on.borrowed))
            }
            Class::Notionals => it.notional.abs(),
            Class::Commitments => it.sheet.amount(lines::SPONSOR_COMMITMENT),
        }
    }

    pub(super) fn as_hub(self, firm: usize, class: Class) -> f64 {
        let it = &self.firms[firm];
        match class {
            Class::Repo => it.sheet.amount(lines::REPO_LENDING),
            Class::Units => it.sheet.equity().max(0.0),
            Class::Loans(kind) => {
                (self.contracts[kind].lines).map_or(0.0, |on| it.sheet.amount(on.lent))
            }
            Class::Notionals | Class::Commitments => f64::INFINITY,
        }
    }

    fn zeros(self) -> Pairs {
        let classes = Class::all(self.contracts).count();
        let values = vec![[0.0; 2]; classes * self.firms.len()];
        Pairs { classes, values }
    }

    /// The sums of each firm's exposures at its two ends, of those that are known.
    pub(super) fn on_links(self, network: &Network) -> Pairs {
        let mut totals = self.zeros();
        for link in network
            .all()
            .filter(|link| !network[*link].exposure.is_nan())
        {
            let (class, exposure) = (Class::of(network[link].kind), network[link].exposure.abs());
            totals[(network.client(link).index(), class)][AS_CLIENT] += exposure;
            totals[(network.hub(link).index(), class)][AS_HUB] += exposure;
        }
        totals
    }

    /// Makes the derivative links of each client that is short on balance negative.
    pub(super) fn sign_notionals(self, network: &mut Network) {
        for client in (0..self.firms.len()).filter(|it| self.firms[*it].notional < 0.0) {
            for link in network.of_kind(FirmId::new(client), ContractKind::DERIVATIVE) {
                network[link].exposure = 0.0 - network[link].exposure;
            }
        }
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
        for firm in 0..self.firms.len() {
            for class in Class::all(self.contracts) {
                let [as_client, as_hub] = &mut scales[(firm, class)];
                *as_client = fit(*as_client, self.as_client(firm, class));
                *as_hub = fit(*as_hub, self.as_hub(firm, class));
            }
        }
        for link in network.all() {
            let class = Class::of(network[link].kind);
            let at_client = scales[(network.client(link).index(), class)][AS_CLIENT];
            let at_hub = scales[(network.hub(link).index(), class)][AS_HUB];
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
        let mut hubs = self.zeros();
        let is_limited = |link: &Link| Class::of(link.kind) != Class::Notionals;
        let at_hub = |link: &Link| (link.hub.index(), Class::of(link.kind));
        let links = network.links(network.all()).iter().zip(&is_open);
        for (link, is_open) in links.filter(|it| is_limited(it.0)) {
            hubs[at_hub(link)][usize::from(*is_open)] += link.exposure;
        }
        each_part(network, parallel, &|part| {
            for (_, link) in part.all().filter(|it| is_open[it.0] && is_limited(it.1)) {
                let ((hub, class), [given, wanted]) = (at_hub(link), hubs[at_hub(link)]);
                let most = match class {
                    Class::Commitments => self.firms[hub].most_committed,
                    _ => self.as_hub(hub, class),
                };
                let room = (most - given).max(0.0);
                if wanted > room {
                    link.exposure *= room / wanted;
                }
            }
        });
    }

    fn split(self, client: FirmId, part: &mut Part) {
        let weight = |link: &Link| match link.kind {
            ContractKind::SPONSOR => self.firms[link.hub.index()].size,
            _ => 1.0,
        };
        let class = |kind| Class::of(kind).index();
        let rooms = Class::all(self.contracts).map(|it| self.as_client(client.index(), it));
        let mut left = ByClass::from_iter(rooms);
        let (mut weights, limit): (ByClass, _) = (smallvec![0.0; left.len()], part.limits());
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
