//! Tells a reader where the firms come from.

use super::{Cohort, Population, Source};
use crate::models::daily::types::AgentType;
use crate::numbers::count;

impl Population {
    pub(in crate::models::daily) fn origin(&self, types: &[AgentType]) -> String {
        let members = self.members.iter();
        let drawn = members
            .filter(|it| matches!(it.source, Source::Cohort(_)))
            .count();
        let rest = "The seed draws any link that is not given, and any parameter that is given as a range.";
        let firms = match (drawn, self.members.len() - drawn) {
            (_, 0) if self.cohorts.iter().all(Cohort::is_one_stated_firm) => format!("The scenario states each firm. {rest}"),
            (_, 0) => "The firms are stylised: the seed draws them from assumed ranges, and none is a real firm.".into(),
            (0, _) => format!("The firms are read from a file. {rest}"),
            _ => format!("Beside {} read from a file, the system has {}, drawn from assumed ranges. {rest}", count(self.members.len() - drawn, "firm"), count(drawn, "stylised firm")),
        };
        let firms =
            Vec::from_iter([firms].into_iter().chain(self.adjustments.in_words())).join(" ");
        let may_be_held = |line| {
            let mut openings = types.iter().flat_map(|it| &it.opening);
            self.listed.lines.iter().any(|it| it.0 == line) || openings.any(|it| it.may_hold(line))
        };
        let has_loans = self.contracts.loans().any(|it| may_be_held(it.1.lent));
        let reconstruction = (self.reconstruction).filter(|it| it.is_asked_for || has_loans);
        match reconstruction.map(|it| it.in_words()) {
            Some(method) => format!(
                "{firms} Loans that are not listed are estimated from each firm's totals, by {method}."
            ),
            None => firms,
        }
    }
}
