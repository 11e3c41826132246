//! One run beside the published figures that describe it.

use super::evaluate::variant;
use crate::models::no_price::Metrics;
use crate::models::{MetricValues, Outcome};
use crate::published::{Comparison, Estimate, Figure, LeftOut, Verdict};
use crate::quantile::Spread;
use crate::scenario::Scenario;

/// The figures that one run can stand beside: those whose own settings it has.
///
/// `written` is the scenario as it was loaded, and `ran` is the same after the command's options.
/// `seeds` has its metrics for the seeds from 0 on, as far as they were run.
pub(crate) fn compare_run(
    written: &Scenario,
    ran: &Scenario,
    figures: &[Figure],
    outcome: &Outcome,
    seeds: &[MetricValues],
) -> (Vec<Comparison>, Vec<LeftOut>) {
    let compare = |figure: &Figure| {
        let becomes_this_run = |scenario| {
            let changed = variant(scenario, figure, &figure.set);
            changed.is_ok_and(|changed| changed.root.same_value(&ran.root))
        };
        (figure.minus.is_none() && becomes_this_run(ran)).then(|| {
            let no_price = outcome.metrics.no_price().is_some().into();
            let beside = |value| Comparison::new(figure, Estimate { value, no_price });
            let mut comparison = beside(outcome.metric(&figure.metric));
            let own = seeds.get(..figure.seeds as usize).filter(|it| it.len() > 1);
            let values = own.and_then(|it| it.iter().map(|it| *it.get(&figure.metric)?).collect());
            comparison.spread =
                values.and_then(|it| Spread::of(it, comparison.model.unwrap_or(f64::NAN)));
            if ran.firms != written.firms || !becomes_this_run(written) {
                comparison.verdict = Verdict::OtherSettings;
            } else if let Some(spread) = comparison.spread {
                comparison.verdict = beside(Some(spread.median)).verdict;
            } else if figure.seeds > 1 {
                comparison.verdict = Verdict::OneSeed;
            }
            comparison
        })
    };
    let (mut shown, mut left_out) = (Vec::new(), Vec::new());
    for figure in figures {
        match compare(figure) {
            Some(comparison) => shown.push(comparison),
            None => left_out.push(LeftOut::new(figure)),
        }
    }
    (shown, left_out)
}
