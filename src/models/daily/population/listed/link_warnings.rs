//! Likely mistakes in how firms are linked. They are warned of, and do not stop a run.

use ebbtide_components::lines::{
    FUND_UNITS, INITIAL_MARGIN, REPO_BORROWING, REPO_LENDING, SPONSOR_COMMITMENT,
};
use ebbtide_components::network::ContractKind;
use ebbtide_components::{LineId, Side};

use super::{ListedLink, ListedLinks, ROUNDING};
use crate::error::Problem;
use crate::models::daily::population::Population;
use crate::models::daily::population::exposures::Class;
use crate::models::daily::types::AgentType;
use crate::spreadsheet::quote;

/// One end of a link, and an amount on it.
type End = fn(&ListedLink) -> (u32, f64);
/// How much of each line counts.
type Weight<'a> = &'a dyn Fn(LineId) -> f64;

pub(super) fn about_links(
    label: &str,
    types: &[AgentType],
    population: &Population,
    ListedLinks {
        links, in_matrix, ..
    }: &ListedLinks,
) -> Vec<Problem> {
    let count = population.members.len();
    let kind = |firm: usize| &types[population.kind(firm).index()];
    let is = |wanted: LineId| move |line: LineId| f64::from(line == wanted);
    let amount = |firm: usize, line: LineId| population.listed_total(firm, is(line));

    let any_bank = (0..count).any(|firm| kind(firm).is_hub(ContractKind::BANK));
    let draws_bank = |firm: usize| any_bank && kind(firm).link_range(ContractKind::BANK).1 > 0;
    let mut has_bank: Vec<_> = (0..count).map(draws_bank).collect();
    for client in in_matrix {
        has_bank[*client as usize] = false;
    }
    for own in links.chunk_by(|a, b| a.client == b.client) {
        has_bank[own[0].client as usize] = own.iter().any(|link| link.kind == ContractKind::BANK);
    }
    let is_placed = any_bank && population.reconstruction.is_some_and(|it| it.is_asked_for);
    let lacks_bank = |firm: &usize| {
        let borrows = || amount(*firm, REPO_BORROWING).is_some_and(|amount| amount > 0.0);
        let is_served = has_bank[*firm] || is_placed && borrows();
        !is_served
            && !kind(*firm).is_hub(ContractKind::BANK)
            && (kind(*firm).link_range(ContractKind::BANK).0 > 0 || borrows())
    };

    // For each firm, the amounts that are stated at its end of a class of links.
    let stated = |class: Class, end: End| {
        let mut sums = vec![0.0; count];
        let of_class = links.iter().filter(|link| Class::of(link.kind) == class);
        for (firm, amount) in of_class.map(end).filter(|(_, amount)| *amount > 0.0) {
            sums[firm as usize] += amount;
        }
        sums
    };
    // The firms whose amounts add up to more than their books hold.
    let overdrawn = |class: Class, end: End, room: Weight| {
        let sums = stated(class, end);
        let exceeds = |firm: &usize| {
            let room = || match class {
                Class::Notionals => population.listed_gross(*firm, room),
                _ => population.listed_total(*firm, room),
            };
            sums[*firm] > 0.0 && room().is_some_and(|room| sums[*firm] > room * (1.0 + ROUNDING))
        };
        (0..count).filter(exceeds).collect::<Vec<_>>()
    };

    let mut warnings = Vec::new();
    let mut warn = |firms: Vec<usize>, cause: &str, fix: &str| {
        warnings.extend(about_firms(population, label, firms, cause, fix));
    };
    warn(
        (0..count).filter(lacks_bank).collect(),
        "a borrower has no bank, and so can raise no repo",
        "list a bank in the population, and link the borrower to it",
    );
    let (client, hub): (End, End) = (|it| (it.client, it.exposure), |it| (it.hub, it.exposure));
    let is_notional = |line: LineId| f64::from(line.side() == Side::Notional);
    let rooms: [(Class, End, Weight, &str); _] = [
        (Class::Repo, client, &is(REPO_BORROWING), "`repo_borrowing`"),
        (Class::Units, client, &is(FUND_UNITS), "`fund_units`"),
        (Class::Repo, hub, &is(REPO_LENDING), "`repo_lending`"),
        (Class::Units, hub, &|line| line.side().sign(), "net assets"),
        (Class::Notionals, client, &is_notional, "notionals"),
        (
            Class::Commitments,
            client,
            &is(SPONSOR_COMMITMENT),
            "`sponsor_commitment`",
        ),
    ];
    for (class, end, room, name) in rooms {
        warn(
            overdrawn(class, end, room),
            &format!("exposures add up to more than a firm's {name}, and are scaled down to fit"),
            "make the two agree, or leave the exposures blank to have them shared out",
        );
    }
    warn(
        overdrawn(
            Class::Notionals,
            |it| (it.client, it.margin),
            &is(INITIAL_MARGIN),
        ),
        "the initial margin on a firm's links adds up to more than its `initial_margin`, and its \
         dealers can take only what it has posted",
        "make the two agree",
    );
    let committed = stated(Class::Commitments, hub);
    let is_overcommitted = |firm: &usize| {
        let sponsor = kind(*firm).behaviour.sponsor.as_ref();
        let limit = sponsor.and_then(|it| Some(it.commits_at_most?.value()));
        let most = limit.and_then(|it| Some(it * population.listed_size(*firm)?));
        most.is_some_and(|most| committed[*firm] > most * (1.0 + ROUNDING))
    };
    warn(
        (0..count).filter(is_overcommitted).collect(),
        "a sponsor's stated exposures add up to more than its type's `commits_at_most`, and are kept",
        "leave the exposures blank to have them shared out within that limit",
    );
    let is_opposed = |link: &&ListedLink| {
        let net = || population.listed_total(link.client as usize, is_notional);
        let is_stated = link.kind == ContractKind::DERIVATIVE && link.exposure > 0.0;
        is_stated && net().is_some_and(|net| (net < 0.0) != link.is_short)
    };
    let clients = Vec::from_iter(links.iter().filter(is_opposed).map(|it| it.client as usize));
    warn(
        clients,
        "a derivative link takes the sign of its client's net notional, and not the one in the file, \
         because it is a part of all that client's notional lines",
        "make the exposure negative for a client that is short on balance, and otherwise positive",
    );
    let over_limit = links.iter().filter(|link| link.exposure > link.limit);
    let clients = over_limit.map(|link| link.client as usize).collect();
    let cause = "a client's exposure is already above the link's limit";
    warn(
        clients,
        cause,
        "raise the limit, if the client should be able to borrow more",
    );
    warnings
}

/// A warning that names these firms, if there are any. They must be in order.
pub(super) fn about_firms(
    population: &Population,
    label: &str,
    mut firms: Vec<usize>,
    cause: &str,
    fix: &str,
) -> Option<Problem> {
    firms.dedup();
    let cause = || format!("{cause}: {}", name_some(population, &firms));
    (!firms.is_empty()).then(|| Problem::new(label, cause(), fix))
}

pub(super) fn name_some(population: &Population, firms: &[usize]) -> String {
    const SHOWN: usize = 5;
    let shown = firms
        .iter()
        .take(SHOWN)
        .map(|firm| quote(&population.names[*firm]));
    let shown = shown.collect::<Vec<_>>().join(", ");
    match firms.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
