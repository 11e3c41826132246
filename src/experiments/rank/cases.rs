//! The failures that a ranking tries: firms one at a time, or in pairs.

use indexmap::IndexSet;

use crate::error::{Problem, Result, suggest};
use crate::models::Candidate;
use crate::numbers::count;
use crate::scenario::Simulation;

/// Each is a whole run, and the number grows with the square of the firms.
const MOST_PAIRS: usize = 1_000_000;

pub(crate) struct Cases<'a> {
    firms: Vec<Candidate<'a>>,
    /// Positions among the firms, so many for each case.
    positions: Vec<usize>,
    pub(super) are_pairs: bool,
    /// The day on which they fail.
    pub(super) day: u32,
}

impl<'a> Cases<'a> {
    /// `among` names types, sectors, groups or firms. If it is empty, every firm is tried.
    pub(crate) fn new(
        simulation: &'a Simulation,
        among: &[String],
        in_pairs: bool,
        day: u32,
    ) -> Result<Self> {
        let firms = simulation.model.firms_that_can_fail();
        if firms.is_empty() {
            let cause = "only firms of the daily model can be made to fail";
            let fix = "rank a daily scenario, such as `interbank` or `swes`";
            return Err(Problem::new(simulation.name(), cause, fix).into());
        }
        let days = simulation.model.markets().map_or(1, |it| it.days);
        if !(1..=days).contains(&day) {
            let (cause, fix) = (
                "the run has no such day",
                format!("choose one from 1 to {days}"),
            );
            return Err(Problem::new(format!("--day {day}"), cause, fix).into());
        }
        let is_named =
            |firm: &Candidate, name: &str| firm.name == name || firm.sets.contains(&name);
        if let Some(name) = among
            .iter()
            .find(|name| !firms.iter().any(|it| is_named(it, name)))
        {
            let sets = IndexSet::<&str>::from_iter(firms.iter().flat_map(|it| &it.sets).copied());
            let cause = "no firm has this name, or is of such a type, sector or group";
            return Err(Problem::new(format!("--among {name}"), cause, suggest(name, sets)).into());
        }
        let is_chosen =
            |id: &usize| among.is_empty() || among.iter().any(|it| is_named(&firms[*id], it));
        let mut positions = Vec::from_iter((0..firms.len()).filter(is_chosen));
        if in_pairs {
            let (chosen, pairs) = (
                count(positions.len(), "firm"),
                positions.len() * (positions.len() - 1) / 2,
            );
            if !(1..=MOST_PAIRS).contains(&pairs) {
                let cause = format!(
                    "there can be 1 to {MOST_PAIRS} pairs, and {chosen} would make {pairs}"
                );
                let fix = "choose the firms with --among";
                return Err(Problem::new("--pairs", cause, fix).into());
            }
            let with_later = |(at, one): (usize, &usize)| {
                let one = *one;
                positions[at + 1..]
                    .iter()
                    .flat_map(move |other| [one, *other])
            };
            positions = positions.iter().enumerate().flat_map(with_later).collect();
        }
        Ok(Self {
            firms,
            positions,
            are_pairs: in_pairs,
            day,
        })
    }

    /// At most so many of the cases, evenly spread, for another simulation of the same firms.
    pub(super) fn some<'b>(&self, most: usize, simulation: &'b Simulation) -> Option<Cases<'b>> {
        let (all, firms) = (self.all(), simulation.model.firms_that_can_fail());
        let chosen = all.iter().step_by(all.len().div_ceil(most).max(1));
        (firms.len() == self.firms.len()).then(|| Cases {
            firms,
            positions: chosen.flat_map(|it| it.iter().copied()).collect(),
            are_pairs: self.are_pairs,
            day: self.day,
        })
    }

    pub(super) fn all(&self) -> Vec<&[usize]> {
        self.positions
            .chunks(1 + usize::from(self.are_pairs))
            .collect()
    }

    pub(super) fn firms_in_system(&self) -> usize {
        self.firms.len()
    }

    pub(super) fn firm(&self, position: usize) -> &Candidate<'a> {
        &self.firms[position]
    }

    /// As in `a fails` or `a and b fail`.
    pub(super) fn in_words(&self, case: &[usize]) -> String {
        let names = Vec::from_iter(case.iter().map(|it| self.firms[*it].name));
        let verb = if self.are_pairs { "fail" } else { "fails" };
        format!("{} {verb}", names.join(" and "))
    }
}
