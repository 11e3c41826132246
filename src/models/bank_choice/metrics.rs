//! The metrics of a run. The same code lists their names when there is no run.

use ebbtide_systems::bank_choice::{Case, Estimate, Optimum, Payoff, Preferences, STANDARDS};
use indexmap::IndexMap;

use super::{BankChoice, Findings};

/// The names of the bank's two shares, in order.
pub(super) const SHARES: [&str; 2] = ["sub_investment_grade", "short_funding"];

type Statistic = fn(&Payoff) -> &Estimate;

pub(super) const STATISTICS: [(&str, Statistic); 5] = [
    ("payoff_mean", |payoff| &payoff.mean),
    ("payoff_sd", |payoff| &payoff.standard_deviation),
    ("payoff_skewness", |payoff| &payoff.skewness),
    ("payoff_kurtosis", |payoff| &payoff.kurtosis),
    ("default_probability", |payoff| &payoff.default_probability),
];

#[derive(Default)]
struct Metrics(IndexMap<String, Option<f64>>);

pub(super) fn all(
    model: &BankChoice,
    findings: Option<&Findings>,
) -> IndexMap<String, Option<f64>> {
    let mut metrics = Metrics::default();
    let preferences = model.bank.preferences;
    let payoff = |index: usize| findings?.decision.payoffs.statistics.get(index);
    metrics.payoff("", payoff(0));
    metrics.utility("", payoff(0).map(|payoff| &payoff.utility), preferences);

    let own = findings.map(Findings::own_case);
    let best = own.and_then(|case| case.best.as_ref());
    metrics.optimum("best_", best, preferences);
    metrics.limits("best_", findings.zip(best));
    metrics.payoff("best_", payoff(1));
    let constrained = own.and_then(|case| case.constrained.as_ref());
    metrics.optimum("constrained_", constrained, preferences);
    metrics.limits("constrained_", findings.zip(constrained));
    metrics.flag("standards_can_be_met".into(), Some(constrained.is_some()));
    metrics.standards(model);
    let at_limit = !model.spec.default_rates_at_limit().is_empty();
    metrics.flag("default_rate_at_limit".into(), Some(at_limit));

    for &risk_aversion in &model.spec.grid.risk_aversions {
        let suffix = format!("gamma_{risk_aversion}").replace('.', "_");
        let has_it = |case: &&Case| case.preferences.risk_aversion == risk_aversion;
        let case = findings.and_then(|findings| findings.cases().iter().find(has_it));
        let node = findings
            .zip(case)
            .map(|(findings, case)| findings.study.best_node(case));
        for (axis, share) in SHARES.into_iter().enumerate() {
            metrics.add(
                format!("best_node_{share}_{suffix}"),
                node.map(|node| node.shares()[axis]),
            );
        }
        let at_end = findings
            .zip(node)
            .map(|(findings, node)| findings.is_at_grid_end(node));
        metrics.flag(format!("best_node_at_grid_end_{suffix}"), at_end);
        if model.spec.reference.is_some() {
            let compared = case.and_then(|case| compare_with_reference(model, case));
            metrics.add(
                format!("reference_ratio_{suffix}"),
                compared.map(|[ratio, _]| ratio),
            );
            metrics.add(
                format!("reference_node_loss_{suffix}"),
                compared.map(|[_, loss]| loss),
            );
        }
    }
    metrics.0
}

/// The ratio of utility to the reference's that is farthest from 1, and the share of sure wealth
/// that is lost by taking the reference's best node instead of the run's.
fn compare_with_reference(model: &BankChoice, case: &Case) -> Option<[f64; 2]> {
    let aversion = case.preferences.risk_aversion;
    let reference = model
        .spec
        .reference_utilities(case.liquid_assets, aversion)?;
    let ratios = case
        .utilities
        .iter()
        .zip(&reference)
        .map(|(own, other)| own.value / other);
    let distance = |ratio: &f64| match *ratio > 0.0 {
        true => ratio.max(ratio.recip()),
        false => f64::INFINITY,
    };
    let farthest = ratios.max_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    let theirs = (0..reference.len()).max_by(|&a, &b| reference[a].total_cmp(&reference[b]))?;
    let wealth = |node: usize| case.preferences.sure_wealth(case.utilities[node].value);
    Some([farthest, 1.0 - wealth(theirs) / wealth(case.best_node())])
}

impl Metrics {
    fn add(&mut self, name: String, value: Option<f64>) {
        self.0.insert(name, value.filter(|value| value.is_finite()));
    }

    fn flag(&mut self, name: String, value: Option<bool>) {
        self.add(name, value.map(f64::from));
    }

    fn estimate(&mut self, name: String, estimate: Option<&Estimate>) {
        let error = format!("{name}_se");
        self.add(name, estimate.map(|estimate| estimate.value));
        self.add(error, estimate.map(Estimate::standard_error));
    }

    fn payoff(&mut self, prefix: &str, payoff: Option<&Payoff>) {
        for (name, statistic) in STATISTICS {
            self.estimate(format!("{prefix}{name}"), payoff.map(statistic));
        }
    }

    fn utility(&mut self, prefix: &str, utility: Option<&Estimate>, preferences: Preferences) {
        let sure = utility.map(|utility| utility.map(|u| preferences.certainty_equivalent(u)));
        self.estimate(format!("{prefix}utility"), utility);
        self.estimate(format!("{prefix}certainty_equivalent"), sure.as_ref());
    }

    fn optimum(&mut self, prefix: &str, optimum: Option<&Optimum>, preferences: Preferences) {
        for (axis, share) in SHARES.into_iter().enumerate() {
            self.estimate(
                format!("{prefix}{share}"),
                optimum.map(|best| &best.shares[axis]),
            );
        }
        self.utility(prefix, optimum.map(|best| &best.utility), preferences);
    }

    /// How far an optimum can be taken at its word.
    fn limits(&mut self, prefix: &str, found: Option<(&Findings, &Optimum)>) {
        for (axis, share) in SHARES.into_iter().enumerate() {
            let range = found.map(|(_, optimum)| optimum.tied_range(axis));
            self.add(format!("{prefix}{share}_low"), range.map(|[low, _]| low));
            self.add(format!("{prefix}{share}_high"), range.map(|[_, high]| high));
        }
        let at_end = found.map(|(run, optimum)| run.is_at_grid_end(optimum.reported()));
        self.flag(format!("{prefix}at_grid_end"), at_end);
        let range_at_end = found.map(|(run, optimum)| run.range_is_at_grid_end(optimum));
        self.flag(format!("{prefix}range_at_grid_end"), range_at_end);
        let has_rival = found.map(|(run, optimum)| run.study.has_rival(optimum));
        self.flag(format!("{prefix}has_rival"), has_rival);
    }

    fn standards(&mut self, model: &BankChoice) {
        let spec = &model.spec;
        for (prefix, choice) in [("", spec.point()), ("observed_", spec.observed())] {
            let ratios = model.ratios(choice);
            let required = ratios[0].exposure * spec.regulation.capital.minimum_ratio.value();
            self.add(format!("{prefix}required_capital"), Some(required));
            for (standard, ratio) in STANDARDS.into_iter().zip(ratios) {
                self.add(format!("{prefix}{standard}_ratio"), ratio.value());
            }
        }
        let boundaries = model.boundaries(spec.liquid_assets.value());
        let shares = spec.point().shares();
        for (axis, (standard, boundary)) in STANDARDS.into_iter().zip(boundaries).enumerate() {
            let limit = boundary.crossing(axis, shares[1 - axis]);
            self.add(format!("{standard}_line_{}", SHARES[axis]), Some(limit));
        }
    }
}
