//! Warnings about policies that can reach no firm.

use ebbtide_components::rules::{Policy, Rules};
use ebbtide_components::steps::Action;
use ebbtide_components::{LineId, TypeId};

use super::Population;
use crate::inputs::Inputs;
use crate::models::daily::types::AgentType;

impl Population {
    pub(super) fn warn_of_idle_policies(
        &self,
        inputs: &Inputs,
        rules: &Rules,
        types: &[AgentType],
    ) {
        for (index, policy) in rules.policies.iter().enumerate() {
            if let Some((why, fix)) = self.why_idle(policy, rules, types) {
                let cause = format!("has no effect, because {why}");
                inputs.warn(inputs.problem_at(&format!("policies.{index}"), &cause, fix));
            }
        }
    }

    /// The cause and the fix, if a policy can reach no firm.
    fn why_idle(
        &self,
        policy: &Policy,
        rules: &Rules,
        types: &[AgentType],
    ) -> Option<(&str, &str)> {
        let kind = |firm: usize| &types[self.kind(firm).index()];
        let all = || 0..self.members.len();
        let of =
            |named: &[TypeId]| Vec::from_iter(all().filter(|it| named.contains(&self.kind(*it))));
        let may_hold = |firm: usize, line: LineId| match self.has_listed_sheet(firm) {
            true => self
                .listed_cell(firm, line)
                .is_some_and(|amount| amount > 0.0),
            false => kind(firm).opening.iter().any(|it| it.may_hold(line)),
        };
        let (is_idle, why, fix) = match policy {
            Policy::RepoFacility { types, .. }
            | Policy::CapitalInjection { types, .. }
            | Policy::LiquidityInjection { types, .. }
            | Policy::ConstraintChange { types, .. }
            | Policy::BufferUsability { types, .. }
                if of(types).is_empty() =>
            {
                (
                    true,
                    "no firm is of its types",
                    "name types that have firms, or remove it",
                )
            }
            Policy::RepoFacility { types, at_par, .. } => {
                let pledgeable = rules
                    .line_ids()
                    .filter(|it| rules.lines[it.index()].haircut.is_some());
                let pledgeable = Vec::from_iter(pledgeable);
                let can_borrow = |firm: &usize| {
                    let lines = match &kind(*firm).behaviour.collateral.tiers[..] {
                        _ if !at_par.is_empty() => at_par.clone(),
                        [] => pledgeable.clone(),
                        tiers => tiers.concat(),
                    };
                    lines.into_iter().any(|line| may_hold(*firm, line))
                };
                (
                    !of(types).iter().any(can_borrow),
                    "no firm of its types holds collateral that it takes",
                    "give a line that they hold a `haircut`, and list it in `at_par` or in their `Collateral`",
                )
            }
            Policy::BufferUsability { types, .. } => (
                !of(types)
                    .iter()
                    .any(|it| kind(*it).behaviour.reaction.threshold.value().is_finite()),
                "no firm of its types has a `Reaction`",
                "name types that have one",
            ),
            Policy::ConstraintChange {
                types, constraint, ..
            } => (
                !of(types).iter().any(|it| {
                    kind(*it)
                        .behaviour
                        .responses
                        .0
                        .iter()
                        .any(|it| it.label == constraint.0)
                }),
                "no firm of its types has that constraint",
                "name types that have it, and that have firms",
            ),
            Policy::HaircutFloor { lines, .. } => {
                let has_facility =
                    (rules.policies.iter()).any(|it| matches!(it, Policy::RepoFacility { .. }));
                let pledges = |firm: usize, line: &LineId| {
                    let it = &kind(firm).behaviour;
                    let remedies = it.responses.0.iter().flat_map(|it| &it.remedies);
                    let in_steps = it.waterfall.0.iter().chain(remedies).any(|step| {
                        matches!(&step.action, Action::CentralBank { lines } | Action::PostCollateral { lines } if lines.contains(line))
                    });
                    has_facility
                        || in_steps
                        || it.collateral.tiers.iter().any(|tier| tier.contains(line))
                };
                (
                    !all().any(|firm| {
                        lines
                            .iter()
                            .any(|it| may_hold(firm, *it) && pledges(firm, it))
                    }),
                    "no firm holds and can pledge its lines",
                    "name lines that are in some type's `Collateral`",
                )
            }
            Policy::Purchases { market, .. } | Policy::Backstop { market, .. } => {
                let traded = rules
                    .line_ids()
                    .filter(|it| rules.lines[it.index()].market == Some(*market));
                let has_hedges = |firm: usize| kind(firm).behaviour.derivatives_desk.is_some();
                (
                    !all().any(|firm| {
                        has_hedges(firm) || traded.clone().any(|it| may_hold(firm, it))
                    }),
                    "no firm holds anything that is sold in its market",
                    "name another market, or remove it",
                )
            }
            Policy::CapitalInjection { .. } | Policy::LiquidityInjection { .. } => return None,
        };
        is_idle.then_some((why, fix))
    }
}
