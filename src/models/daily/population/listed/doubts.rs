//! Likely mistakes in listed firms and links. They are warned of, and do not stop a run.

use ebbtide_components::lines::{FUND_UNITS, REPO_BORROWING, REPO_LENDING};
use ebbtide_components::network::LinkKind;
use ebbtide_components::{LineId, Side, TypeId};

use super::firms::FirmFile;
use super::{ListedLink, overrides};
use crate::error::Problem;
use crate::models::daily::population::{Population, Source};
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::Vocabulary;
use crate::tabular::{Findings, quote};

/// Amounts this many times apart are more likely in different units than truly so unlike.
const UNIT_GAP: f64 = 100.0;
/// The same for firms of different types.
const UNIT_GAP_ACROSS_TYPES: f64 = 300.0;
/// A parameter this many times off its type's is likely in percent for a share, or the reverse.
const PARAMETER_GAP: f64 = 50.0;
/// An excess that rounding in a spreadsheet could explain.
const ROUNDING: f64 = 1e-4;
const IN_MILLIONS: &str = "check its unit: amounts are in £ million, not billions or thousands";

fn are_apart(a: f64, b: f64, gap: f64) -> bool {
    a > 0.0 && b > 0.0 && a.max(b) >= gap * a.min(b)
}

/// The upper median.
fn median(values: &mut [f64]) -> Option<f64> {
    let middle = (!values.is_empty()).then_some(values.len() / 2)?;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// A total to four significant digits.
fn rounded(amount: f64) -> f64 {
    format!("{amount:.3e}").parse().unwrap_or(amount)
}

/// `kinds` has a type for every row.
pub(super) fn about_firms(
    file: &FirmFile,
    names: &Vocabulary,
    types: &[AgentType],
    kinds: &[Option<TypeId>],
) -> Findings {
    let mut doubts = Doubts {
        file,
        names,
        kinds: kinds.iter().flatten().map(|kind| kind.index()).collect(),
        is_doubted: vec![false; kinds.len()],
        found: file.problems.fresh(),
    };
    doubts.totals();
    doubts.single_amounts();
    doubts.parameters(types);
    doubts.found
}

struct Doubts<'a> {
    file: &'a FirmFile,
    names: &'a Vocabulary,
    kinds: Vec<usize>,
    /// A firm that is wholly in the wrong unit is not blamed again for each of its amounts.
    is_doubted: Vec<bool>,
    found: Findings,
}

impl Doubts<'_> {
    fn totals(&mut self) {
        let FirmFile {
            firms,
            columns,
            rows,
            ..
        } = self.file;
        let size = |firm: usize| firms.sizes.get(firm).copied().unwrap_or(f64::NAN);
        let totals = (0..rows.len()).map(|firm| match firms.has_sheet(firm) {
            true => firms.total(firm, |line| f64::from(line.side() == Side::Asset)),
            false => size(firm),
        });
        let totals: Vec<_> = totals.collect();
        let mut by_type = vec![Vec::new(); self.names.types.len()];
        totals
            .iter()
            .zip(&self.kinds)
            .for_each(|(total, kind)| by_type[*kind].push(*total));
        let overall = median(&mut totals.clone()).unwrap_or_default();
        let usual = by_type.iter_mut().map(|totals| match totals.len() {
            0 | 1 => (overall, UNIT_GAP_ACROSS_TYPES, "firm"),
            _ => (
                median(totals).unwrap_or_default(),
                UNIT_GAP,
                "firm of its type",
            ),
        });
        let usual: Vec<_> = usual.collect();

        for (firm, &total) in totals.iter().enumerate() {
            let (at, name) = ((rows[firm], columns.name), || {
                quote(self.file.names.get(firm))
            });
            let has = || format!("{} has assets of {}", name(), rounded(total));
            let (usual, gap, peer) = usual[self.kinds[firm]];
            if are_apart(total, usual, gap) {
                self.is_doubted[firm] = true;
                self.found.add("firms of unlikely size", at, || {
                    (
                        format!("{}, and the median {peer} has {}", has(), rounded(usual)),
                        IN_MILLIONS,
                    )
                });
            } else if are_apart(total, size(firm), UNIT_GAP) {
                self.found.add("firms of unlikely size", at, || {
                    (
                        format!("{}, and a `size` of {}", has(), size(firm)),
                        IN_MILLIONS,
                    )
                });
            }
            let equity = firms.total(firm, |line| line.side().sign());
            if equity < -ROUNDING * total {
                self.found.add("insolvent firms", at, || {
                    let cause = format!(
                        "{}, and owes {} before any shock",
                        has(),
                        rounded(total - equity)
                    );
                    (
                        cause,
                        "check its amounts, and that none of its assets is left out",
                    )
                });
            }
        }
    }

    /// An amount that is far from those of all other firms of the type, on the same line.
    fn single_amounts(&mut self) {
        let FirmFile {
            firms,
            columns,
            rows,
            ..
        } = self.file;
        for ((_, cells), column) in firms.lines.iter().zip(&columns.lines) {
            let mut by_type = vec![Vec::new(); self.names.types.len()];
            for (firm, amount) in cells.iter().enumerate() {
                if *amount > 0.0 && !self.is_doubted[firm] {
                    by_type[self.kinds[firm]].push((*amount, firm));
                }
            }
            for amounts in by_type.iter_mut().filter(|amounts| amounts.len() > 2) {
                for direction in [1.0, -1.0] {
                    let order = |a: &(f64, _), b: &(f64, _)| {
                        (a.0 * direction).total_cmp(&(b.0 * direction))
                    };
                    amounts.select_nth_unstable_by(1, order);
                    let ((amount, firm), (nearest, _)) = (amounts[0], amounts[1]);
                    if are_apart(amount, nearest, UNIT_GAP) {
                        self.found.add("unlikely amounts", (rows[firm], *column), || {
                            let cause = format!("`{amount}` is far from every other firm of its type: the nearest has {nearest}");
                            (cause, IN_MILLIONS)
                        });
                    }
                }
            }
        }
    }

    fn parameters(&mut self, types: &[AgentType]) {
        for (index, cells) in self.file.firms.overrides.iter().enumerate() {
            let targets = overrides::targets(types, index);
            for (firm, value) in cells.iter().enumerate().filter(|(_, it)| !it.is_nan()) {
                let [target] = &targets[self.kinds[firm]][..] else {
                    continue;
                };
                let (low, high) = (target.slot.draw.low, target.slot.draw.high);
                let nearest = value.clamp(low, high);
                if are_apart(value.abs(), nearest.abs(), PARAMETER_GAP) {
                    let at = (self.file.rows[firm], self.file.overrides[index].column);
                    self.found.add("unlikely parameters", at, || {
                        let cause = format!("`{value}` is far from the {nearest} of its type");
                        (cause, "check its unit: a share is written 0.35 or 35%")
                    });
                }
            }
        }
    }
}

/// `links` are sorted by client.
pub(super) fn about_links(
    label: &str,
    types: &[AgentType],
    population: &Population,
    links: &[ListedLink],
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
    for link in links.iter().filter(|link| link.exposure > 0.0) {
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
