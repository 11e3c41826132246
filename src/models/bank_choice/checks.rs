//! What a bank-choice scenario must satisfy besides having the right types.

use std::ops::RangeInclusive;

use ebbtide_components::bank_choice::{Axis, Economy, Matrix, Regulation, TRADING_FACTOR};

use super::checker::Checker;
use super::spec::{Reference, Spec};
use crate::error::{Problem, suggest};
use crate::inputs::Inputs;

const MAX_PATHS: u64 = 10_000_000_000;
const MAX_YEARS: usize = 30;
/// Beyond this a log-normal rate collapses to zero on nearly every path, which would pass unseen.
const MAX_RATE_VARIANCE: f64 = 4.0;
/// Nodes times cases. Each keeps a sum for every batch of paths.
const MAX_UTILITIES: usize = 100_000;
/// With the smallest intercept, the square of a default's utility must not overflow.
const RISK_AVERSIONS: RangeInclusive<f64> = 0.0..=20.0;
const INTERCEPTS: RangeInclusive<f64> = 1e-6..=1e3;

pub(super) fn check(inputs: &Inputs, spec: &Spec) {
    if let Some(firms) = inputs.firms.filter(|&firms| firms != 1) {
        let cause = "the bank-choice model has exactly one bank";
        let fix = "leave out --firms; for a larger simulation, use --set paths=N";
        inputs.report(Problem::new(format!("--firms {firms}"), cause, fix));
    }
    let check = Checker(inputs);
    check.study(spec);
    check.bank(spec);
    check.economy(&spec.economy);
    check.regulation(&spec.regulation, &spec.economy);
    if let Some(reference) = &spec.reference {
        check.reference(reference);
    }
}

impl Checker<'_> {
    fn study(&self, spec: &Spec) {
        self.within("paths", spec.paths, 1..=MAX_PATHS);
        self.within("risk_aversion", spec.risk_aversion, RISK_AVERSIONS);
        self.within("utility_intercept", spec.utility_intercept, INTERCEPTS);
        let method = &spec.method;
        self.within(
            "method.shifted_share",
            method.shifted_share.value(),
            0.01..=0.99,
        );
        self.within("method.halvings", method.halvings, 0..=30);
        self.within("method.confidence", method.confidence.value(), 0.5..=0.9999);
        self.within("method.histogram_bins", method.histogram_bins, 1..=10_000);

        let aversions = &spec.grid.risk_aversions;
        for (index, &aversion) in aversions.iter().enumerate() {
            self.within(
                &format!("grid.risk_aversions.{index}"),
                aversion,
                RISK_AVERSIONS,
            );
        }
        self.distinct("grid.risk_aversions", aversions);
        self.distinct("raised_liquid_assets", &spec.raised_liquid_assets);
        self.axes("grid", spec.axes());
        let cases = 1 + aversions.len() + spec.raised_liquid_assets.len();
        let utilities = spec
            .axes()
            .iter()
            .fold(cases, |count, axis| count.saturating_mul(axis.nodes));
        self.0.require(
            utilities <= MAX_UTILITIES,
            "grid",
            &format!("asks for {utilities} utilities, and the limit is {MAX_UTILITIES}"),
            "use fewer nodes or risk aversions; the optimum is refined between nodes anyway",
        );
    }

    fn axes(&self, key: &str, axes: [Axis; 2]) {
        for (name, axis) in ["sub_investment_grade", "short_funding"]
            .into_iter()
            .zip(axes)
        {
            let [from, to] = axis.ends();
            let (key, cause) = (format!("{key}.{name}"), format!("runs from {from} to {to}"));
            self.0
                .require(from < to, &key, &cause, "make `from` less than `to`");
            self.within(&format!("{key}.nodes"), axis.nodes, 2..=1001);
        }
    }

    fn bank(&self, spec: &Spec) {
        let (bank, economy) = (&spec.bank, &spec.economy);
        self.0.require(
            !bank.name.trim().is_empty(),
            "bank.name",
            "is empty",
            "name the bank",
        );
        let ratings = economy.ratings.transitions_pct.keys();
        if !ratings.clone().any(|rating| *rating == bank.rating) {
            let cause = format!("is `{}`, which the transition matrix lacks", bank.rating);
            self.fail("bank.rating", &cause, &suggest(&bank.rating, ratings));
        }
        self.names_among(
            "bank.credit",
            bank.credit.keys(),
            economy.credit.pools.keys(),
            "pool",
        );
        self.adds_up(
            "bank.credit",
            bank.credit.values().map(|share| share.value()),
            1.0,
        );
        for (investment_grade, grade) in [(true, "investment"), (false, "sub-investment")] {
            self.0.require(
                spec.grade_share(investment_grade) > 0.0,
                "bank.credit",
                &format!("has nothing of {grade} grade, so there is no mix of it to scale"),
                &format!("give a share, however small, to a pool of {grade} grade"),
            );
        }
    }

    fn economy(&self, economy: &Economy) {
        let (pools, ratings) = (&economy.credit.pools, &economy.ratings);
        let correlation = economy.credit.asset_correlation.value();
        self.within("economy.credit.asset_correlation", correlation, 0.0..=0.999);
        for (key, rate) in [
            (
                "economy.trading.excess_return",
                economy.trading.excess_return,
            ),
            ("economy.funding.short_spread", economy.funding.short_spread),
            (
                "economy.funding.extra_short_spread",
                economy.funding.extra_short_spread,
            ),
        ] {
            self.within(key, rate, -1.0..=1.0);
        }

        let key = "economy.ratings.transitions_pct";
        let transitions = &ratings.transitions_pct;
        if self.square(key, transitions) {
            self.transitions(key, transitions);
        }
        let alive = transitions.keys().take(transitions.len().saturating_sub(1));
        self.names_among(
            "economy.credit.pools",
            pools.keys(),
            alive,
            "rating above default",
        );
        let spreads = ratings.spreads_pct.keys();
        self.same_names(
            "economy.ratings.spreads_pct",
            spreads,
            transitions.keys(),
            "rating",
        );

        let key = "economy.factor_correlation";
        let (factors, trading) = (&economy.factor_correlation, TRADING_FACTOR.to_owned());
        self.same_names(key, factors.keys(), pools.keys().chain([&trading]), "pool");
        if self.covariance(key, factors) {
            for (index, (name, row)) in factors.iter().enumerate() {
                let cause = format!("has {} on the diagonal", row[index]);
                let fix = "write 1 there: this is a matrix of correlations";
                self.0
                    .require(row[index] == 1.0, &format!("{key}.{name}"), &cause, fix);
            }
        }
        let (key, weights) = ("economy.ratings.factor_weights", &ratings.factor_weights);
        self.names_among(key, weights.keys(), factors.keys(), "factor");
        self.adds_up(key, weights.values().map(|weight| weight.value()), 1.0);
        self.rates(economy);
    }

    fn transitions(&self, key: &str, matrix: &Matrix) {
        for (name, row) in matrix {
            let key = format!("{key}.{name}");
            let fix = "write each chance as a percentage from 0 to 100";
            self.0.require(
                row.iter().all(|&entry| entry >= 0.0),
                &key,
                "has a negative entry",
                fix,
            );
            self.adds_up(&key, row.iter().copied(), 100.0);
        }
        if let Some((name, row)) = matrix.last() {
            self.0.require(
                row.iter().rev().skip(1).all(|&entry| entry == 0.0),
                &format!("{key}.{name}"),
                "is the last row, which stands for default, but borrowers leave it",
                "end the matrix with a row of zeros and a last entry of 100",
            );
        }
    }

    fn rates(&self, economy: &Economy) {
        let (key, rates) = ("economy.rates.zero_curve", &economy.rates);
        let years = rates.zero_curve.len();
        if !(1..=MAX_YEARS).contains(&years) {
            let fix = format!("give one rate for each year, for 1 to {MAX_YEARS} years");
            return self.fail(key, &format!("has {years} rates"), &fix);
        }
        for (forward, year) in rates.forwards().into_iter().zip(1..) {
            self.0.require(
                forward >= 0.0,
                key,
                &format!("implies a forward rate of {forward:.5} for year {year}"),
                "forward rates are log-normal and cannot be negative, so make the curve fall less",
            );
        }
        let (key, rows) = (
            "economy.rates.forward_covariance",
            rates.forward_covariance.len(),
        );
        self.0.require(
            rows == years - 1,
            key,
            &format!("has {rows} rows, and a curve of {years} years needs {}", years - 1),
            "give one row for each year after the first, inside Replace(..) if the file extends another",
        );
        if self.covariance(key, &rates.forward_covariance) {
            for (index, (name, row)) in rates.forward_covariance.iter().enumerate() {
                self.0.require(
                    row[index] <= MAX_RATE_VARIANCE,
                    &format!("{key}.{name}"),
                    &format!("implies a volatility of {:.0}% a year", 100.0 * row[index].sqrt()),
                    &format!("write variances as fractions, up to {MAX_RATE_VARIANCE}: a volatility of 50% is 0.25"),
                );
            }
        }
    }

    fn regulation(&self, regulation: &Regulation, economy: &Economy) {
        let (capital, funding) = (&regulation.capital, &regulation.stable_funding);
        self.within(
            "regulation.capital.maturity_years",
            capital.maturity_years,
            1.0..=5.0,
        );
        self.within(
            "regulation.capital.confidence",
            capital.confidence.value(),
            0.9..=0.999_999,
        );
        // Below this the formula's maturity adjustment divides by zero.
        let floor = capital.default_probability_floor.value();
        self.within(
            "regulation.capital.default_probability_floor",
            floor,
            0.000_01..=1.0,
        );
        let (bonds, pools) = (funding.bonds_required.keys(), economy.credit.pools.keys());
        self.same_names(
            "regulation.stable_funding.bonds_required",
            bonds,
            pools,
            "pool",
        );
        self.0.require(
            funding.short_debt_available.value() <= funding.long_debt_available.value(),
            "regulation.stable_funding.short_debt_available",
            "makes short debt more stable than long debt",
            "make it no more than `long_debt_available`",
        );
    }

    fn reference(&self, reference: &Reference) {
        let [across, up] = [reference.sub_investment_grade, reference.short_funding];
        self.axes("reference", [across, up]);
        let aversions: Vec<_> = reference
            .grids
            .iter()
            .map(|grid| grid.risk_aversion)
            .collect();
        self.distinct("reference.grids", &aversions);
        for (index, grid) in reference.grids.iter().enumerate() {
            let rows = &grid.utilities;
            self.0.require(
                rows.len() == up.nodes && rows.iter().all(|row| row.len() == across.nodes),
                &format!("reference.grids.{index}.utilities"),
                "does not match the reference's axes",
                &format!("write {} rows of {} utilities", up.nodes, across.nodes),
            );
        }
    }
}
