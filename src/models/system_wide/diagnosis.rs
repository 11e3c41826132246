//! Why markets did not clear, in words.

use ebbtide_components::system_wide::{Asset, Limit, Reason, share};
use ebbtide_systems::system_wide::clearing::Stop;

use super::MILLIONS;
use super::sector::Sector;
use super::setting::Setting;
use super::solution::Solution;

pub(super) struct Breakdown {
    pub explanation: String,
    /// The constraint that ran away, if a constraint is to blame.
    pub culprit: Option<(Sector, Limit)>,
}

/// A name from a table, as it reads in a sentence.
pub(super) fn words(name: &str) -> String {
    name.replace("risk_weighted", "risk-weighted")
        .replace('_', " ")
}

pub(super) fn constraint_in_words(sector: Sector, limit: Limit) -> String {
    words(&format!(
        "the {}'s {} constraint",
        sector.name(),
        limit.name()
    ))
}

pub(super) fn breakdown(setting: &Setting, solution: &Solution, stop: Stop) -> Option<Breakdown> {
    let excess = solution.last().excess;
    let size = |asset: &Asset| excess[*asset as usize].abs();
    let furthest = Asset::TRADED
        .into_iter()
        .max_by(|a, b| size(a).total_cmp(&size(b)))?;
    let unexplained = |explanation: &str| {
        Some(Breakdown {
            explanation: explanation.into(),
            culprit: None,
        })
    };
    let rule = setting.clearing_rule();
    let (asset, symptom) = match stop {
        Stop::Cleared => return failed_sector(setting, solution),
        _ if solution.imposed => {
            return unexplained(
                "the prices were imposed, and the results are the agents' answers to them",
            );
        }
        Stop::Overflowed => return unexplained("the scenario's amounts are too large to add up"),
        Stop::RanAway(asset) => {
            let passed = match excess[asset as usize] > 0.0 {
                true => format!("rose past {}", rule.highest_price),
                false => format!("fell below {}", rule.lowest_price),
            };
            (
                asset,
                format!("the price of {} {passed}", words(asset.name())),
            )
        }
        Stop::Stalled => {
            let market = words(furthest.name());
            (
                furthest,
                format!(
                    "demand for {market} jumps from too much to too little, with no price between"
                ),
            )
        }
        Stop::OutOfSteps => {
            let steps = rule.most_steps;
            return unexplained(&format!(
                "prices were still moving after {steps} steps (`clearing.most_steps`)"
            ));
        }
    };
    let direction = excess[asset as usize].signum();
    let trades = if direction > 0.0 {
        "purchases"
    } else {
        "sales"
    };
    let push = largest_push(solution, asset, direction);
    let money = |billions: f64| setting.currency.money(MILLIONS * billions.round());
    let (cause, culprit) = match push.map(|it| (it.0, it.1, money(it.2))) {
        Some((sector, Reason::Forced(limit), value)) => {
            let constraint = constraint_in_words(sector, limit);
            let cause = format!(", as {constraint} ran away and forced {trades} of {value}");
            (cause, Some((sector, limit)))
        }
        Some((sector, reason, value)) => {
            let source = words(&format!("the {}'s {}", sector.name(), reason.name()));
            (
                format!(
                    ". No constraint led the way: the largest {trades}, {value}, came from {source}"
                ),
                None,
            )
        }
        None => (String::new(), None),
    };
    Some(Breakdown {
        explanation: symptom + cause.as_str(),
        culprit,
    })
}

/// The sector and reason behind the largest net trade in the direction of the excess.
fn largest_push(
    solution: &Solution,
    asset: Asset,
    direction: f64,
) -> Option<(Sector, Reason, f64)> {
    let mut pushes: Vec<(Sector, Reason, f64)> = Vec::new();
    for firm in solution.firms() {
        let entries = firm.response.journal.iter().flatten();
        for entry in entries.filter(|entry| entry.line == asset.line() && entry.counter.is_some()) {
            let value = direction * entry.change;
            match pushes
                .iter_mut()
                .find(|push| (push.0, push.1) == (firm.sector, entry.reason))
            {
                Some(push) => push.2 += value,
                None => pushes.push((firm.sector, entry.reason, value)),
            }
        }
    }
    pushes.into_iter().max_by(|a, b| a.2.total_cmp(&b.2))
}

/// An equilibrium needs every agent within its constraints. Among unlike firms, a few may fail.
fn failed_sector(setting: &Setting, solution: &Solution) -> Option<Breakdown> {
    let tolerated = setting.spec.clearing.failed_share_limit.value();
    solution.sectors.iter().find_map(|(sector, totals)| {
        let failed = |limit: &Limit| totals.pressure(*limit).failed_assets;
        let part = share(Limit::ALL.iter().map(failed).sum(), totals.opening_assets);
        let limit = Limit::ALL.into_iter().max_by(|a, b| failed(a).total_cmp(&failed(b)))?;
        (part.min(1.0) > tolerated).then(|| Breakdown {
            explanation: format!(
                "at the prices where orders match, {} cannot be met, and firms with {:.0}% of the sector's assets fail",
                constraint_in_words(*sector, limit),
                100.0 * part
            ),
            culprit: Some((*sector, limit)),
        })
    })
}
