//! Which kinds of link two firms can have, and which is meant where a file does not say.

use ebbtide_components::lines::REPO_BORROWING;
use ebbtide_components::network::LinkKind;

use crate::models::daily::population::Population;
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
        let lines = population.unsecured_lines;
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

    fn draws(&self, firm: u32, kind: LinkKind) -> bool {
        self.type_of(firm).link_range(kind).1 > 0
    }

    pub(super) fn can_be_hub(&self, firm: u32, kind: LinkKind) -> bool {
        let has_lines = kind != LinkKind::Unsecured || self.population.unsecured_lines.is_some();
        has_lines && self.type_of(firm).is_hub(kind)
    }

    /// What a hub is to a client, when the file does not say.
    pub(super) fn usual(&self, client: u32, hub: u32) -> Option<LinkKind> {
        use LinkKind::*;
        let (own, other) = (self.holds[client as usize], self.holds[hub as usize]);
        let (is_bank, has_repo) = (
            self.can_be_hub(client, Bank),
            own.repo_borrowing == Some(true),
        );
        let is_interbank = is_bank && self.can_be_hub(hub, Bank);
        let is_unsecured = own.unsecured_borrowing != Some(false)
            && other.unsecured_lending != Some(false)
            && (is_interbank || own.unsecured_borrowing == Some(true) && !has_repo);
        let is_derivative =
            self.draws(client, Derivative) && !self.draws(client, Bank) && !has_repo;
        let candidates = [
            (Unsecured, is_unsecured),
            (Derivative, is_derivative),
            (Bank, true),
            (MoneyFund, is_bank),
            (Fund, true),
            (Sponsor, self.draws(client, Sponsor)),
            (Derivative, true),
            (Sponsor, true),
            (Unsecured, true),
        ];
        let mut suited = candidates.into_iter().filter(|(_, suits)| *suits);
        suited.find_map(|(kind, _)| self.can_be_hub(hub, kind).then_some(kind))
    }

    /// 0 if the link cannot be, 1 if it can, and 2 if the client's type also draws such links.
    pub(super) fn fit(&self, client: u32, hub: u32) -> i8 {
        self.usual(client, hub)
            .map_or(0, |kind| 1 + i8::from(self.draws(client, kind)))
    }

    /// Whether any firm draws a link when none is listed.
    pub(super) fn would_draw(&self) -> bool {
        let firms = || 0..self.holds.len() as u32;
        LinkKind::ALL.into_iter().any(|kind| {
            firms().any(|firm| self.can_be_hub(firm, kind))
                && firms().any(|firm| self.draws(firm, kind))
        })
    }

    /// What the hub of a link that cannot be would have been, and the fix.
    pub(super) fn refusal(
        &self,
        client: u32,
        hub: u32,
        stated: Option<LinkKind>,
    ) -> (&'static str, &'static str) {
        let role = match stated {
            None => "bank or fund",
            Some(LinkKind::Unsecured) => "unsecured lender",
            Some(LinkKind::Derivative) => "derivatives dealer",
            Some(kind) => kind.name(),
        };
        let fits_reversed = match stated {
            Some(kind) => self.can_be_hub(client, kind),
            None => self.usual(hub, client).is_some(),
        };
        let fix = match stated {
            _ if fits_reversed => "swap the two names: the bank or fund is the hub",
            Some(LinkKind::Unsecured) => {
                "name the lines that unsecured loans are on, as in `contagion: (lines: (lent: \
                 \"loans_to_banks\", borrowed: \"loans_from_banks\"))`: `contagion.lines` is not set"
            }
            Some(LinkKind::Derivative) => "name a firm whose type has a `DerivativesDesk`",
            Some(LinkKind::Sponsor) => "name a firm whose type is a `Sponsor`",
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
}

pub(super) fn kind_named(typed: &str) -> Option<LinkKind> {
    let exact = LinkKind::ALL.into_iter().find(|kind| kind.name() == typed);
    exact.or_else(|| {
        LinkKind::ALL
            .into_iter()
            .find(|kind| key(kind.name()) == key(typed))
    })
}
