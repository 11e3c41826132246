//! Likely mistakes in how firms are linked. They are warned of, and do not stop a run.

use ebbtide_components::LineId;
use ebbtide_components::lines::{FUND_UNITS, REPO_BORROWING, REPO_LENDING};
use ebbtide_components::network::LinkKind;

use super::{ListedLinks, ROUNDING};
use crate::error::Problem;
use crate::models::daily::population::{Population, Source};
use crate::models::daily::types::AgentType;
use crate::spreadsheet::quote;

pub(super) fn about_links(
    label: &str,
    types: &[AgentType],
    population: &Population,
    ListedLinks { links, in_matrix }: &ListedLinks,
) -> Vec<Problem> {
    let count = population.members.len();
    let kind = |firm: usize| &types[population.kind(firm).index()];
    // `None` where the balance sheet is drawn, and so is not known until the run.
    let listed = |firm: usize, weight: &dyn Fn(LineId) -> f64| match population.members[firm].source
    {
        Source::Row(row) if population.listed.has_sheet(row as usize) => {
            Some(population.listed.total(row as usize, weight))
        }
        _ => None,
    };
    let amount = |firm: usize, wanted: LineId| listed(firm, &|line| f64::from(line == wanted));

    let any_bank = (0..count).any(|firm| kind(firm).is_hub(LinkKind::Bank));
    let draws_bank = |firm: usize| any_bank && kind(firm).link_range(LinkKind::Bank).1 > 0;
    let mut has_bank: Vec<_> = (0..count).map(draws_bank).collect();
    for client in in_matrix {
        has_bank[*client as usize] = false;
    }
    for own in links.chunk_by(|a, b| a.client == b.client) {
        has_bank[own[0].client as usize] = own.iter().any(|link| link.kind == LinkKind::Bank);
    }
    let lacks_bank = |firm: &usize| {
        let borrows = || amount(*firm, REPO_BORROWING).is_some_and(|amount| amount > 0.0);
        !has_bank[*firm]
            && !kind(*firm).is_hub(LinkKind::Bank)
            && (kind(*firm).link_range(LinkKind::Bank).0 > 0 || borrows())
    };

    // Each firm's listed exposures: repo borrowed, units held, repo lent and units issued.
    let mut exposures = vec![[0.0; 4]; count];
    for link in links
        .iter()
        .filter(|it| it.exposure > 0.0 && it.kind <= LinkKind::Fund)
    {
        let class = usize::from(link.kind == LinkKind::Fund);
        exposures[link.client as usize][class] += link.exposure;
        exposures[link.hub as usize][2 + class] += link.exposure;
    }
    let overdrawn = |class: usize, line: Option<LineId>| {
        let exceeds = |firm: &usize| {
            let room = || match line {
                Some(line) => amount(*firm, line),
                None => listed(*firm, &|line| line.side().sign()),
            };
            let exposure = exposures[*firm][class];
            exposure > 0.0 && room().is_some_and(|room| exposure > room * (1.0 + ROUNDING))
        };
        (0..count).filter(exceeds).collect::<Vec<_>>()
    };

    let mut doubts = Vec::new();
    let mut doubt = |firms: Vec<usize>, cause: &str, fix: &str| {
        if !firms.is_empty() {
            let cause = format!("{cause}: {}", name_some(population, &firms));
            doubts.push(Problem::new(label, cause, fix));
        }
    };
    doubt(
        (0..count).filter(lacks_bank).collect(),
        "a borrower has no bank, and so can raise no repo",
        "list a bank in the population, and link the borrower to it",
    );
    let lines = [
        (Some(REPO_BORROWING), "`repo_borrowing`"),
        (Some(FUND_UNITS), "`fund_units`"),
        (Some(REPO_LENDING), "`repo_lending`"),
        (None, "net assets"),
    ];
    for (class, (line, name)) in lines.into_iter().enumerate() {
        doubt(
            overdrawn(class, line),
            &format!("exposures add up to more than a firm's {name}, and are scaled down to fit"),
            "make the two agree, or leave the exposures blank to have them shared out",
        );
    }
    let over_limit = links.iter().filter(|link| link.exposure > link.limit);
    let mut clients: Vec<_> = over_limit.map(|link| link.client as usize).collect();
    clients.dedup();
    let cause = "a client's exposure is already above the link's limit";
    doubt(
        clients,
        cause,
        "raise the limit, if the client should be able to borrow more",
    );
    doubts
}

fn name_some(population: &Population, firms: &[usize]) -> String {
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
