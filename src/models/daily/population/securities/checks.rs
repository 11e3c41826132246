//! Checks on the scenario's `securities`, apart from its files.

use ebbtide_components::market::Unit;
use ebbtide_components::rules::Rules;
use ebbtide_components::{FactorId, LineId, Side};

use super::{MAX_SECURITIES, MAX_YEARS, Spec};
use crate::inputs::Inputs;
use crate::models::daily::population::listed;
use crate::models::daily::vocabulary::Vocabulary;

/// Whether a factor can be a share's, or else a bond's.
pub(in crate::models::daily::population) fn suits(
    rules: &Rules,
    factor: FactorId,
    is_share: bool,
) -> Result<(), (&'static str, &'static str)> {
    match (rules.factors[factor.index()].unit, is_share) {
        (Unit::Percent | Unit::Price, true) | (Unit::Bps | Unit::Points, false) => Ok(()),
        (_, true) => Err((
            "is not a price",
            "name a factor whose unit is `Percent` or `Price`",
        )),
        (_, false) => Err((
            "is not a yield",
            "name a factor whose unit is `Bps` or `Points`",
        )),
    }
}

/// The cause and the fix, if the securities of a line cannot have a depth.
pub(in crate::models::daily::population) fn depth_fault(
    rules: &Rules,
    line: LineId,
) -> Option<(&'static str, &'static str)> {
    use ebbtide_components::market::ImpactRule::DealerCost;
    match rules.lines[line.index()]
        .market
        .map(|it| &rules.markets[it.index()].rule)
    {
        None => Some((
            "has no use, since the line is not sold",
            "leave it out, or give the line a `market`",
        )),
        Some(DealerCost(_)) => Some((
            "has no use under the rule `DealerCost`",
            "leave it out, or give the market another rule",
        )),
        Some(_) => None,
    }
}

impl Spec {
    pub(super) fn check(&self, inputs: &Inputs, names: &Vocabulary, rules: &Rules) {
        let fix = "name a line, with the `curve` that moves its bonds";
        inputs.require(!self.lines.is_empty(), "securities.lines", "is empty", fix);
        for (line, terms) in &self.lines {
            let key = format!("securities.lines.{}", names.line_name(*line));
            let is_own = line.side() == Side::Asset && !rules.is_moved_by_engine(*line);
            inputs.require(
                is_own,
                &key,
                "cannot be held by security",
                "name an asset that you have declared in `lines`",
            );
            let on_curve = terms
                .curve
                .keys()
                .map(|it| (format!("curve.{}", names.factors[it.index()]), *it));
            let others = [("spread", terms.spread), ("factor", terms.factor)];
            for (field, factor) in
                on_curve.chain(others.iter().filter_map(|it| Some((it.0.into(), it.1?))))
            {
                if let Err((cause, fix)) = suits(rules, factor, field == "factor") {
                    inputs.report(inputs.problem_at(&format!("{key}.{field}"), cause, fix));
                }
            }
            let years = Vec::from_iter(terms.curve.values());
            let is_sound = |at: usize| {
                *years[at] >= 0.0 && years[at].is_finite() && !years[..at].contains(&years[at])
            };
            let (cause, fix) = (
                "has a maturity that is negative or repeated",
                "give each factor its own maturity in years",
            );
            inputs.require(
                (0..years.len()).all(is_sound),
                &format!("{key}.curve"),
                cause,
                fix,
            );
        }
        let (cause, fix) = (
            "needs securities that are listed",
            "set `securities.file` too",
        );
        inputs.require(
            self.holdings.is_none() || self.file.is_some(),
            "securities.holdings",
            cause,
            fix,
        );
        let options = ["columns", "where", "decimal", "sheet"];
        listed::warn_of_idle_options(
            inputs,
            ("securities.", &[&options[..], &["as_of", "dates"]].concat()),
            "securities.file",
        );
        listed::warn_of_idle_options(
            inputs,
            ("securities.holdings_", &options),
            "securities.holdings",
        );
        if self.file.is_none() {
            self.check_cohorts(inputs, rules);
        }
    }

    fn check_cohorts(&self, inputs: &Inputs, rules: &Rules) {
        let count: usize = self.cohorts.values().map(|it| it.count as usize).sum();
        inputs.require(
            count > 0,
            "securities",
            "has none",
            "add `cohorts` or a `file`",
        );
        let cause = format!("has {count} securities, and the limit is {MAX_SECURITIES}");
        inputs.require(
            count <= MAX_SECURITIES,
            "securities.cohorts",
            &cause,
            "lower the counts",
        );
        for (name, it) in &self.cohorts {
            let require = |holds: bool, field: &str, cause: &str, fix: &str| {
                inputs.require(
                    holds,
                    &format!("securities.cohorts.{name}.{field}"),
                    cause,
                    fix,
                );
            };
            let moves = self
                .lines
                .get(&it.line)
                .is_some_and(|it| !it.curve.is_empty() || it.spread.is_some());
            require(
                moves,
                "line",
                "has no curve or spread",
                "give it one in `securities.lines`",
            );
            let fix = format!("give years above 0, and up to {MAX_YEARS}");
            require(
                it.years.low > 0.0 && it.years.high <= MAX_YEARS,
                "years",
                "is out of range",
                &fix,
            );
            for (field, range, least) in [
                ("coupon", it.coupon, 0.0),
                ("yield", it.rate, listed::LEAST_YIELD),
            ] {
                let holds = range.low >= least && range.high <= listed::MOST_YIELD;
                require(
                    holds,
                    field,
                    "is out of range",
                    &format!("give a percentage from {least} to {}", listed::MOST_YIELD),
                );
            }
            if let Some(depth) = it.depth {
                require(
                    depth.low > 0.0,
                    "depth",
                    "must be above zero",
                    "give an amount, or leave it out",
                );
                if let Some((cause, fix)) = depth_fault(rules, it.line) {
                    require(false, "depth", cause, fix);
                }
            }
        }
    }
}
