//! One run beside the published figures that describe it.

use super::evaluate::variant;
use crate::models::Outcome;
use crate::published::{Comparison, Figure, Verdict};
use crate::scenario::Scenario;

/// The figures that one run can stand beside: those whose own settings it has.
///
/// `written` is the scenario as it was loaded, and `ran` is the same after the command's options.
pub(crate) fn compare_run(
    written: &Scenario,
    ran: &Scenario,
    figures: &[Figure],
    outcome: &Outcome,
) -> Vec<Comparison> {
    let single_runs = figures.iter().filter(|figure| figure.minus.is_none());
    let compare = |figure: &Figure| {
        let becomes_this_run = |scenario| {
            let changed = variant(scenario, figure, &figure.set);
            changed.is_ok_and(|changed| changed.root.same_value(&ran.root))
        };
        becomes_this_run(ran).then(|| {
            let mut comparison = Comparison::new(figure, outcome.metric(&figure.metric));
            if ran.firms != written.firms || !becomes_this_run(written) {
                comparison.verdict = Verdict::OtherSettings;
            } else if figure.seeds > 1 {
                comparison.verdict = Verdict::OneSeed;
            }
            comparison
        })
    };
    single_runs.filter_map(compare).collect()
}
