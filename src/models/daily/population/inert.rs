//! Warnings about input that is valid but will not act as its author expects.

use ebbtide_systems::daily::internal::{Holdings, pledge_at_opening};

use super::draw::map_firms;
use super::{Member, Population, Source, may_spread};
use crate::document::Origin;
use crate::inputs::Inputs;
use crate::models::daily::types::{AgentType, Slots, names_parameter};

/// Secured debt that collateral covers to within this share of assets counts as covered.
const ROUNDING: f64 = 1e-9;

impl Population {
    /// Warns of each setting of a type's parameter that reaches no firm.
    pub(super) fn warn_of_unused_settings(&self, inputs: &Inputs, types: &[AgentType]) {
        let all_slots = types
            .iter()
            .flat_map(|kind| [&kind.slots, &kind.opening_slots]);
        let mut settings: Vec<&Origin> = Vec::new();
        for (origin, _) in all_slots.flat_map(|slots| &slots.settings) {
            if !settings.contains(&origin) {
                settings.push(origin);
            }
        }
        for origin in settings {
            let uses = |(firm, member): (usize, &Member)| {
                let kind = &types[member.kind.index()];
                let takes = |slots: &Slots| {
                    let mut keys = slots.settings.iter().filter(|(at, _)| at == origin);
                    keys.any(|(_, key)| !self.has_own_value(member, slots, key))
                };
                takes(&kind.slots) || (takes(&kind.opening_slots) && !self.has_listed_sheet(firm))
            };
            if !self.members.iter().enumerate().any(uses) {
                inputs.warn(origin.problem(
                    "no firm uses this value",
                    "set it where it is overridden: in the types that extend this one, in a cohort, \
                     or in the population file, whose amounts also take the place of `BalanceSheet`",
                ));
            }
        }
    }

    /// Whether a firm's cohort or row gives its own value for a parameter.
    pub(super) fn has_own_value(&self, member: &Member, slots: &Slots, key: &str) -> bool {
        match member.source {
            Source::Cohort(cohort) => {
                let mut own = self.cohorts[cohort as usize].overridden.iter();
                own.any(|typed| names_parameter(typed, key))
            }
            Source::Row(row) => {
                let mut named = slots.varying.iter().filter(|slot| slot.key == key);
                named.any(|slot| self.listed_value(row, slot).is_some())
            }
        }
    }

    /// Warns of listed firms whose secured debt is more than their collateral can secure.
    pub(super) fn warn_of_uncovered_debt(&self, inputs: &Inputs, types: &[AgentType]) {
        if self.listed.lines.is_empty() {
            return;
        }
        let count = self.members.len();
        let debts = map_firms(count, may_spread(count), |firm| {
            let member = &self.members[firm];
            let mut sheet = self.listed_sheet(member)?;
            let collateral = &types[member.kind.index()].behaviour.collateral;
            let securities = self.universe.as_ref().and_then(|it| it.listed());
            let securities = securities.filter(|_| !collateral.tiers.is_empty());
            let holdings = securities
                .map(|it| Holdings::new(self.listed_portfolios(firm).to_vec(), it, &self.opening));
            let debt =
                pledge_at_opening(&mut sheet, (collateral, holdings.as_ref()), &self.opening);
            (debt > ROUNDING * sheet.assets()).then_some(debt)
        });
        let firms = self.names.iter().zip(debts);
        let mut uncovered = firms.filter_map(|(name, debt)| Some((name, debt?)));
        if let Some((name, debt)) = uncovered.next() {
            let others = match uncovered.count() {
                0 => String::new(),
                count => format!(", and {count} more firms have some"),
            };
            let cause = format!(
                "gives `{name}` {debt:.1} of secured debt with no collateral behind it{others}; \
                 such debt is never margined, and is lost in a default"
            );
            let fix = "list the assets that back it, or add their lines to the type's `Collateral`";
            inputs.warn(inputs.problem_at("population.file", &cause, fix));
        }
    }
}
