//! Which kinds of link two firms can have, and which is meant where a file does not say.

use ebbtide_components::lines::REPO_BORROWING;
use ebbtide_components::network::ContractKind;

use crate::models::daily::population::Population;
use crate::models::daily::population::links::DRAWN;
use crate::models::daily::types::AgentType;
use crate::spreadsheet::key;

/// Whether a firm has anything on a line, where its row says.
#[derive(Clone, Copy)]
struct Holds {
    repo_borrowing: Option<bool>,
    unsecured_borrowing: Option<bool>,
    unsecured_lending: Option<bool>,
}

pub(super) struct Kinds<'a> {
    population: &'a Population,
    types: &'a [AgentType],
    /// By firm id.
    holds: Vec<Holds>,
}

impl<'a> Kinds<'a> {
    pub(super) fn new(population: &'a Population, types: &'a [AgentType]) -> Self {
        let lines = population.contracts[ContractKind::UNSECURED].lines;
        let holds = (0..population.members.len()).map(|firm| {
            let holds = |line| Some(population.listed_cell(firm, line)? > 0.0);
            Holds {
                repo_borrowing: holds(REPO_BORROWING),
                unsecured_borrowing: lines.and_then(|it| holds(it.borrowed)),
                unsecured_lending: lines.and_then(|it| holds(it.lent)),
            }
        });
        Self {
            population,
            types,
            holds: holds.collect(),
        }
    }

    fn type_of(&self, firm: u32) -> &AgentType {
        &self.types[self.population.kind(firm as usize).index()]
    }

    fn draws(&self, firm: u32, kind: ContractKind) -> bool {
        self.type_of(firm).link_range(kind).1 > 0
    }

    pub(super) fn can_be_hub(&self, firm: u32, kind: ContractKind) -> bool {
        let has_lines =
            kind != ContractKind::UNSECURED || self.population.contracts[kind].lines.is_some();
        has_lines && self.type_of(firm).is_hub(kind)
    }

    /// What a hub is to a client, when the file does not say.
    pub(super) fn usual(&self, client: u32, hub: u32) -> Option<ContractKind> {
        use ContractKind as Kind;
        let (own, other) = (self.holds[client as usize], self.holds[hub as usize]);
        let (is_bank, has_repo) = (
            self.can_be_hub(client, Kind::BANK),
            own.repo_borrowing == Some(true),
        );
        let is_interbank = is_bank && self.can_be_hub(hub, Kind::BANK);
        let is_unsecured = own.unsecured_borrowing != Some(false)
            && other.unsecured_lending != Some(false)
            && (is_interbank || own.unsecured_borrowing == Some(true) && !has_repo);
        let is_derivative =
            self.draws(client, Kind::DERIVATIVE) && !self.draws(client, Kind::BANK) && !has_repo;
        let candidates = [
            (Kind::UNSECURED, is_unsecured),
            (Kind::DERIVATIVE, is_derivative),
            (Kind::BANK, true),
            (Kind::MONEY_FUND, is_bank),
            (Kind::FUND, true),
            (Kind::SPONSOR, self.draws(client, Kind::SPONSOR)),
            (Kind::DERIVATIVE, true),
            (Kind::SPONSOR, true),
            (Kind::UNSECURED, true),
        ];
        let mut suited = candidates.into_iter().filter(|(_, suits)| *suits);
        suited.find_map(|(kind, _)| self.can_be_hub(hub, kind).then_some(kind))
    }

    /// 0 if the link cannot be, 1 if it can, and 2 if the client's type also draws such links.
    pub(super) fn fit(&self, client: u32, hub: u32, stated: Option<ContractKind>) -> i8 {
        let kind = stated.or_else(|| self.usual(client, hub));
        kind.filter(|it| self.can_be_hub(hub, *it))
            .map_or(0, |kind| 1 + i8::from(self.draws(client, kind)))
    }

    /// Whether any firm draws a link when none is listed.
    pub(super) fn would_draw(&self) -> bool {
        let firms = || 0..self.holds.len() as u32;
        DRAWN.into_iter().any(|kind| {
            firms().any(|firm| self.can_be_hub(firm, kind))
                && firms().any(|firm| self.draws(firm, kind))
        })
    }

    /// What the hub of a link that cannot be would have been, and the fix.
    pub(super) fn refusal(
        &self,
        client: u32,
        hub: u32,
        stated: Option<ContractKind>,
    ) -> (&'a str, &'static str) {
        let role = match stated {
            None => "bank or fund",
            Some(ContractKind::UNSECURED) => "unsecured lender",
            Some(ContractKind::DERIVATIVE) => "derivatives dealer",
            Some(kind) => &self.population.contracts[kind].name,
        };
        let fits_reversed = match stated {
            Some(kind) => self.can_be_hub(client, kind),
            None => self.usual(hub, client).is_some(),
        };
        let fix = match stated {
            _ if fits_reversed => "swap the two names: the bank or fund is the hub",
            Some(ContractKind::UNSECURED) => {
                "name the lines that unsecured loans are on, as in `contagion: (lines: (lent: \
                 \"loans_to_banks\", borrowed: \"loans_from_banks\"))`: `contagion.lines` is not set"
            }
            Some(ContractKind::DERIVATIVE) => "name a firm whose type has a `DerivativesDesk`",
            Some(ContractKind::SPONSOR) => "name a firm whose type is a `Sponsor`",
            Some(_) => {
                "name a firm whose type has a `RepoDesk`, or is `Redeemable`, to suit the kind"
            }
            None => {
                "name a firm whose type has a `RepoDesk`, or is `Redeemable`; for an unsecured \
                 loan, set `contagion.lines`"
            }
        };
        (role, fix)
    }

    /// The kinds that a file can list, with their names. A `payment` arises only during a run.
    pub(super) fn listable(&self) -> impl Iterator<Item = (ContractKind, &'a str)> + use<'a> {
        let all = self
            .population
            .contracts
            .iter()
            .map(|(kind, it)| (kind, &*it.name));
        all.filter(|it| it.0 != ContractKind::PAYMENT)
    }

    pub(super) fn named(&self, typed: &str) -> Option<ContractKind> {
        let exact = self.listable().find(|it| it.1 == typed);
        let found = exact.or_else(|| self.listable().find(|it| key(it.1) == key(typed)));
        found.map(|it| it.0)
    }
}
