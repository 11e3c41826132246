//! Networks from totals: loans that add up to what each firm lends and borrows in all.

mod checks;
mod density;
mod entropy;
#[cfg(test)]
mod tests;
mod totals;

use ebbtide_components::network::{ContractKind, Network};
use ebbtide_components::{FirmId, lines};
use ebbtide_systems::daily::internal::NewFirm;
use ebbtide_systems::random::StreamKey;
use serde::Deserialize;

use self::density::Loan;
use self::entropy::Spread;
use self::totals::{Totals, less};
use super::Population;
use super::exposures::{AS_HUB, Class, Rooms};
use crate::models::daily::types::AgentType;

/// The value of `population.reconstruct`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(super) enum Method {
    MaximumEntropy,
    MinimumDensity,
}

/// Which loans are placed from totals, and how.
#[derive(Clone, Copy)]
pub(super) struct Reconstruction {
    method: Method,
    /// Whether the scenario asks for it. If not, repo is not placed.
    pub is_asked_for: bool,
}

impl Reconstruction {
    /// No type draws `unsecured` links or those of a declared kind, so with no link file they are
    /// placed even unasked.
    pub(super) fn new(asked: Option<Method>, lacks_loans: bool) -> Option<Self> {
        let usual = lacks_loans.then_some(Method::MinimumDensity);
        Some(Self {
            method: asked.or(usual)?,
            is_asked_for: asked.is_some(),
        })
    }

    pub(super) fn in_words(self) -> &'static str {
        match self.method {
            Method::MaximumEntropy => "maximum entropy",
            Method::MinimumDensity => "minimum density",
        }
    }
}

/// The loans of one kind.
enum Placed {
    Dense(Spread),
    Sparse(Vec<Loan>),
}

impl Placed {
    fn new(method: Method, totals: &Totals, stream: StreamKey) -> Self {
        match method {
            Method::MaximumEntropy => Self::Dense(Spread::of(totals)),
            Method::MinimumDensity => Self::Sparse(density::loans(totals, &mut stream.generator())),
        }
    }

    /// Calls `add` with each of a firm's lenders in order, and what it lends the firm.
    fn loans_to(&self, borrower: usize, add: impl FnMut((u32, f64))) {
        match self {
            Self::Dense(spread) => spread.loans_to(borrower).for_each(add),
            Self::Sparse(loans) => {
                let first = loans.partition_point(|it| (it.borrower as usize) < borrower);
                let own = loans[first..].iter();
                let own = own.take_while(|it| it.borrower as usize == borrower);
                own.map(|it| (it.lender, it.amount)).for_each(add);
            }
        }
    }
}

/// The totals of one kind of loan that listed links leave open.
struct Task {
    kind: ContractKind,
    open: Totals,
    placeable: Totals,
}

impl Task {
    /// The most links that it can take.
    fn links(&self, method: Method) -> usize {
        let pairs = self.placeable.pairs();
        match method {
            Method::MaximumEntropy => pairs,
            Method::MinimumDensity => pairs.min(2 * self.open.lent.len()),
        }
    }
}

impl Population {
    /// Whether the link file leaves a firm's borrowing of this class to be placed.
    fn is_left_open(&self, firm: usize, class: Class) -> bool {
        let listed = &self.listed_links;
        let first = listed.partition_point(|link| (link.client as usize) < firm);
        let mut own = listed[first..]
            .iter()
            .take_while(|link| link.client as usize == firm);
        !own.any(|link| Class::of(link.kind) == class)
            && self.matrix_clients.binary_search(&(firm as u32)).is_err()
    }

    /// Whether a firm's repo is placed from its total, so that it draws no lenders.
    pub(super) fn has_repo_placed(&self, id: usize, firm: &NewFirm) -> bool {
        self.reconstruction.is_some_and(|it| it.is_asked_for)
            && firm.sheet.amount(lines::REPO_BORROWING) > 0.0
            && self.is_left_open(id, Class::Repo)
    }

    /// Money funds lend only to banks, so they go first, and banks meet the rest of repo borrowing.
    fn tasks(&self, types: &[AgentType], rooms: Rooms, network: &Network) -> Vec<Task> {
        let (ids, on_links) = (0..rooms.firms.len(), rooms.on_links(network));
        let open = |class: Class| {
            let lent = |id| less(rooms.as_hub(id, class), on_links[(id, class)][AS_HUB]);
            let borrowed = |id| match self.is_left_open(id, class) {
                true => less(rooms.as_client(id, class), 0.0),
                false => 0.0,
            };
            Totals {
                lent: ids.clone().map(lent).collect(),
                borrowed: ids.clone().map(borrowed).collect(),
            }
        };
        let of_hubs = |amounts: &[f64], kind| {
            let is_hub = |id: usize| types[self.kind(id).index()].is_hub(kind);
            Vec::from_iter(ids.clone().map(|id| f64::from(is_hub(id)) * amounts[id]))
        };
        let task = |kind, open: Totals| Task {
            kind,
            placeable: open.placeable(),
            open,
        };
        let loans = self.contracts.loans();
        let mut tasks = Vec::from_iter(loans.map(|(kind, _)| task(kind, open(Class::Loans(kind)))));
        if self.reconstruction.is_some_and(|it| it.is_asked_for) {
            let mut repo = open(Class::Repo);
            let of_funds = Totals {
                lent: of_hubs(&repo.lent, ContractKind::MONEY_FUND),
                borrowed: of_hubs(&repo.borrowed, ContractKind::BANK),
            };
            let of_funds = task(ContractKind::MONEY_FUND, of_funds);
            for id in ids.clone() {
                repo.lent[id] = less(repo.lent[id], of_funds.placeable.lent[id]);
                repo.borrowed[id] = less(repo.borrowed[id], of_funds.placeable.borrowed[id]);
            }
            repo.lent = of_hubs(&repo.lent, ContractKind::BANK);
            tasks.extend([of_funds, task(ContractKind::BANK, repo)]);
        }
        tasks
    }

    /// Adds the loans that are placed from totals to the listed and drawn links.
    pub(super) fn reconstruct(
        &self,
        types: &[AgentType],
        rooms: Rooms,
        known: Network,
        streams: StreamKey,
    ) -> Network {
        let Some(Reconstruction { method, .. }) = self.reconstruction else {
            return known;
        };
        let mut tasks = self.tasks(types, rooms, &known);
        tasks.retain(|task| task.links(method) > 0);
        let place = |task: &Task| {
            let stream = streams
                .named("reconstruct")
                .named(&self.contracts[task.kind].name);
            (task.kind, Placed::new(method, &task.placeable, stream))
        };
        let placed: Vec<_> = tasks.iter().map(place).collect();
        let most = known.all().len() + tasks.iter().map(|it| it.links(method)).sum::<usize>();
        let (mut network, mut own) = (
            Network::with_capacity(self.contracts.clone(), rooms.firms.len(), most),
            Vec::new(),
        );
        for client in 0..rooms.firms.len() {
            own.extend(known.of_client(FirmId::new(client)).map(|link| {
                let (kind, exposure) = (known[link].kind, known[link].exposure);
                (known.hub(link), kind, exposure, known.limit(link))
            }));
            for (kind, placed) in &placed {
                placed.loans_to(client, |(hub, amount)| {
                    own.push((FirmId::new(hub as usize), *kind, amount, f64::INFINITY));
                });
            }
            own.sort_by_key(|link| link.1);
            network.add_client(own.drain(..));
        }
        network
    }
}
