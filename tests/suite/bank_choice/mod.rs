//! The bank-choice model. Expected statistics come from an independent program's 24 million paths.

mod edges;
mod sampling;

use ebbtide::{Outcome, Run, Scenario, Simulation, Table};

use crate::support::{assert_near, json, outcome, refuse, succeed};

const LLOYDS: &str = "bank-choice-lloyds";
const BARCLAYS: &str = "bank-choice-barclays";
const FEW_PATHS: (&str, &str) = ("paths", "20000");
/// The least search, for tests of the payoff alone.
const NO_SEARCH: [(&str, &str); 3] = [
    ("grid.sub_investment_grade.nodes", "2"),
    ("grid.short_funding.nodes", "2"),
    ("method.halvings", "0"),
];

fn checked(name: &str, settings: &[(&str, &str)]) -> Simulation {
    let mut scenario = Scenario::load(name).unwrap();
    for (key, value) in settings {
        scenario.set(key, value).unwrap();
    }
    scenario.check().unwrap()
}

struct Results {
    outcome: Outcome,
    tables: Vec<Table>,
}

impl Results {
    fn of(name: &str, settings: &[(&str, &str)]) -> Self {
        let mut tables = Vec::new();
        let run = Run::new(0).with_tables(&mut tables);
        let outcome = checked(name, settings).run(run).unwrap();
        Self { outcome, tables }
    }

    fn column(&self, table: &str, column: &str) -> Vec<f64> {
        let table = self.tables.iter().find(|t| t.name == table).unwrap();
        let values = table.column(column).unwrap();
        (0..table.rows())
            .map(|row| values.number(row).unwrap_or(f64::NAN))
            .collect()
    }

    fn metric(&self, name: &str) -> f64 {
        metric(&self.outcome, name)
    }
}

#[track_caller]
fn metric(outcome: &Outcome, name: &str) -> f64 {
    outcome.metric(name).expect(name)
}

#[test]
fn a_million_paths_give_the_independent_statistics() {
    for (name, [mean, sd, skewness, kurtosis], [default_pct, tolerance_pct]) in [
        (LLOYDS, [0.0737, 0.0129, -0.98, 4.56], [0.022, 0.006]),
        (BARCLAYS, [0.0865, 0.0104, -0.87, 4.45], [0.0017, 0.002]),
    ] {
        let found = outcome(name, &NO_SEARCH);
        assert_near(metric(&found, "payoff_mean"), mean, 0.0001);
        assert_near(metric(&found, "payoff_sd"), sd, 0.0001);
        assert_near(metric(&found, "payoff_skewness"), skewness, 0.02);
        assert_near(metric(&found, "payoff_kurtosis"), kurtosis, 0.1);
        assert_near(
            100.0 * metric(&found, "default_probability"),
            default_pct,
            tolerance_pct,
        );
    }
}

#[test]
fn more_liquid_assets_give_the_independent_statistics() {
    for (name, [liquid, x, s], [mean, sd]) in [
        (LLOYDS, ["0.1", "0.48", "0.418"], [0.0720, 0.0127]),
        (LLOYDS, ["0.125", "0.502", "0.427"], [0.0700, 0.0123]),
        (BARCLAYS, ["0.1", "0.52", "0.604"], [0.0844, 0.0103]),
        (BARCLAYS, ["0.125", "0.51", "0.631"], [0.0823, 0.0102]),
    ] {
        let choice = [
            ("liquid_assets", liquid),
            ("point.sub_investment_grade", x),
            ("point.short_funding", s),
            ("paths", "300000"),
        ];
        let found = outcome(name, &[&NO_SEARCH[..], &choice].concat());
        assert_near(metric(&found, "payoff_mean"), mean, 0.00015);
        assert_near(metric(&found, "payoff_sd"), sd, 0.00015);
    }
}

#[test]
fn mean_horizon_values_are_the_independent_ones_and_add_up_to_the_mean_payoff() {
    let settings = [
        ("paths", "400000"),
        ("raised_liquid_assets", "[]"),
        ("point.sub_investment_grade", "0.391"),
        ("point.short_funding", "0.4"),
    ];
    let found = Results::of(LLOYDS, &[&NO_SEARCH[..], &settings].concat());
    let means = found.column("markets", "horizon_mean");
    let expected = [
        1.0553, 1.1265, 1.1437, 1.1541, 1.1559, 1.1494, 1.1424, 1.1847, 1.1016, 1.1233,
    ];
    assert_eq!(means.len(), expected.len());
    means
        .iter()
        .zip(expected)
        .for_each(|(&mean, expected)| assert_near(mean, expected, 0.0002));

    // Both books hold the six pools, and the last two lines are debts.
    let by_line = [&means[..7], &means[1..8], &[-means[8], -means[9]]].concat();
    let amounts = found.column("network", "amount");
    let net_worth: f64 = amounts
        .iter()
        .zip(by_line)
        .map(|(amount, mean)| amount * mean)
        .sum();
    let limited_liability = found.metric("payoff_mean") - net_worth;
    assert!(
        (0.0..1e-5).contains(&limited_liability),
        "{limited_liability}"
    );
}

#[test]
fn the_unfitted_reading_misses_the_paper_and_shuns_low_grades() {
    let unfitted = [
        ("economy.credit.starting_loss_rate", "None"),
        ("economy.funding.extra_short_spread", "0"),
        ("bank.rating", "A"),
        ("paths", "100000"),
    ];
    for (name, mean, sd) in [(LLOYDS, 0.101, 0.009), (BARCLAYS, 0.115, 0.008)] {
        let found = outcome(name, &unfitted);
        assert_near(metric(&found, "payoff_mean"), mean, 0.001);
        assert_near(metric(&found, "payoff_sd"), sd, 0.001);
        assert_eq!(metric(&found, "best_sub_investment_grade"), 0.01);
        assert!(!found.notes.concat().contains("Fitted"));
    }
}

#[test]
fn a_lower_starting_rating_makes_short_debt_dearer() {
    let short_debt = |rating| {
        let settings = [("paths", "100000"), ("bank.rating", rating)];
        Results::of(LLOYDS, &[&NO_SEARCH[..], &settings].concat()).column("markets", "horizon_mean")
            [8]
    };
    assert_near(
        short_debt("A") - short_debt("AAA"),
        1.1030 - 1.1016,
        0.00015,
    );
}

#[test]
fn the_standards_are_slack_as_observed_and_capital_caps_credit_risk() {
    let capital_only = ("regulation.stable_funding.minimum_ratio", "0.5");
    for (name, most_low_grade, stable_funding) in [(LLOYDS, 0.572, 1.061), (BARCLAYS, 0.732, 1.140)]
    {
        let found = Results::of(name, &[FEW_PATHS, ("risk_aversion", "1"), capital_only]);
        let line = found.metric("capital_line_sub_investment_grade");
        assert_near(line, most_low_grade, 0.0005);
        assert_near(
            found.metric("observed_stable_funding_ratio"),
            stable_funding,
            0.0006,
        );
        assert!(found.metric("best_sub_investment_grade") > line);
        assert_near(found.metric("constrained_sub_investment_grade"), line, 1e-9);
        assert_near(
            found.column("constraint_lines", "sub_investment_grade")[0],
            line,
            1e-9,
        );
    }
}

#[test]
fn the_constrained_optimum_beats_every_allowed_node_and_is_booked_without_loss() {
    let tighter = ("regulation.stable_funding.minimum_ratio", "1.07");
    let found = Results::of(LLOYDS, &[FEW_PATHS, tighter, ("risk_aversion", "2")]);
    let (capital, stable) = (
        found.column("optima", "capital_ratio"),
        found.column("optima", "stable_funding_ratio"),
    );
    assert!(stable[0] < 1.07 && capital[0] < 0.08);
    assert!(capital[1] >= 0.08 && (1.07..1.070_001).contains(&stable[1]));

    let grid = |column| found.column("utility_grid", column);
    let (utility, capital, stable) = (
        grid("utility"),
        grid("capital_ratio"),
        grid("stable_funding_ratio"),
    );
    let allowed = (0..100).filter(|&node| capital[node] >= 0.08 && stable[node] >= 1.07);
    let best_allowed = allowed.map(|node| utility[node]).reduce(f64::max).unwrap();
    assert!(found.metric("constrained_utility") > best_allowed);
    assert!(
        utility[..100]
            .iter()
            .all(|&node| node <= found.metric("best_utility"))
    );

    let (after, change) = (
        found.column("actions", "after"),
        found.column("actions", "change"),
    );
    assert_near(after[..14].iter().sum(), 1.0, 1e-12);
    assert_near(change[0], 0.0, 1e-12);
    assert_near(
        after[14] / (after[14] + after[15]),
        found.metric("constrained_short_funding"),
        1e-12,
    );
}

#[test]
fn standards_that_no_choice_meets_are_reported() {
    let found = outcome(LLOYDS, &[FEW_PATHS, ("bank.equity", "0.005")]);
    assert_eq!(found.metric("constrained_utility"), None);
    assert!(
        found
            .notes
            .concat()
            .contains("No choice within the grid meets both")
    );
}

#[test]
fn utility_is_continuous_in_risk_aversion_and_linear_at_zero() {
    let sure = |aversion| {
        let found = outcome(
            LLOYDS,
            &[&NO_SEARCH[..], &[FEW_PATHS, ("risk_aversion", aversion)]].concat(),
        );
        (
            metric(&found, "certainty_equivalent"),
            metric(&found, "payoff_mean"),
        )
    };
    // Each of the first has a formula of its own, and its neighbour takes the general one.
    for (special, near) in [
        ("1", "1.000002"),
        ("2", "2.0000001"),
        ("2.5", "2.5000001"),
        ("3", "3.0000001"),
        ("3.5", "3.5000001"),
    ] {
        assert_near(sure(special).0, sure(near).0, 1e-8);
    }
    let (neutral, mean) = sure("0");
    assert_near(neutral, mean, 1e-12);
}

#[test]
fn the_histogram_holds_every_path_and_has_the_payoffs_mean() {
    let found = Results::of(
        LLOYDS,
        &[
            &NO_SEARCH[..],
            &[("paths", "20001"), ("bank.equity", "0.01")],
        ]
        .concat(),
    );
    let [from, to, probability] =
        ["from", "to", "probability"].map(|name| found.column("payoff_histogram", name));
    assert_near(probability.iter().sum(), 1.0, 1e-12);
    assert_eq!(probability[0], found.metric("default_probability"));
    let defaults = probability[0] * 20001.0;
    assert!(defaults > 50.0 && (defaults - defaults.round()).abs() < 1e-9);
    let mean = (0..to.len() - 1).map(|bin| probability[bin] * (from[bin] + to[bin]) / 2.0);
    assert_near(mean.sum(), found.metric("payoff_mean"), 2e-5);
}

#[test]
fn the_experiment_is_a_run_at_each_level_and_raises_short_funding() {
    let settings = [("paths", "40000"), ("importance_sampling", "false")];
    let found = Results::of(LLOYDS, &settings);
    let alone = outcome(LLOYDS, &[settings[0], ("liquid_assets", "0.125")]);
    let optima = found.column("liquid_assets_experiment", "short_funding");
    assert_eq!(optima[2], metric(&alone, "best_short_funding"));
    assert_eq!(
        found.column("payoff_statistics", "payoff_sd")[3],
        metric(&alone, "best_payoff_sd")
    );

    let found = Results::of(
        LLOYDS,
        &[("paths", "200000"), ("importance_sampling", "true")],
    );
    let optima = found.column("liquid_assets_experiment", "short_funding");
    optima
        .iter()
        .zip([0.393, 0.413, 0.431])
        .for_each(|(&s, expected)| assert_near(s, expected, 0.012));
    assert!(optima.is_sorted());
    found
        .column("liquid_assets_experiment", "sub_investment_grade")
        .into_iter()
        .for_each(|x| assert_near(x, 0.515, 0.04));
}

#[test]
fn a_bank_with_its_own_ratings_and_curve_gets_the_payoff_worked_out_by_hand() {
    let folder = tempfile::tempdir().unwrap();
    let scenario = r#"(
        format: 1, extends: "bank-choice-lloyds", paths: 100, reference: None, liquid_assets: 0.2,
        point: (sub_investment_grade: 0.5, short_funding: 0.5),
        bank: (name: "Mine", equity: 0.1, trading_share: 0, rating: "Good", credit: Replace({"Good": 0.7, "Bad": 0.3})),
        economy: (
            credit: (
                pools: Replace({"Good": (coupon: 0.05, investment_grade: true), "Bad": (coupon: 0.1, investment_grade: false)}),
                asset_correlation: 0, factor_persistence: 0, recovery_rate: 0.5, starting_loss_rate: 0,
            ),
            factor_correlation: Replace({"Good": [1, 0.5, 0], "Bad": [0.5, 1, 0], "trading": [0, 0, 1]}),
            rates: (zero_curve: [0.02], forward_covariance: Replace({})),
            funding: (long_yield: 0.04, short_spread: 0.005, extra_short_spread: 0),
            ratings: Replace((
                transitions_pct: {"Good": [90, 9, 1], "Bad": [10, 80, 10], "Gone": [0, 0, 100]},
                spreads_pct: {"Good": 0.5, "Bad": 2, "Gone": 9},
                factor_weights: {"Bad": 1}, idiosyncratic_share: 0.2,
            )),
        ),
        regulation: (stable_funding: (bonds_required: Replace({"Good": 0.2, "Bad": 1}))),
    )"#;
    std::fs::write(folder.path().join("mine.ron"), scenario).unwrap();
    let metrics = &json(folder.path(), &["run", "mine.ron"])["metrics"];
    let (good, bad) = (0.99 * 1.05 + 0.01 * 0.5, 0.9 * 1.1 + 0.1 * 0.5);
    let payoff = 0.2 * 1.02 + 0.4 * good + 0.4 * bad - 0.45 * 1.03 - 0.45 * 1.04;
    assert_near(metrics["payoff_mean"].as_f64().unwrap(), payoff, 1e-12);
    assert_eq!(metrics["payoff_sd"], 0.0);
    assert!(metrics.get("payoff_skewness").unwrap().is_null());
}

#[test]
fn bad_input_is_refused_with_its_key_and_cause() {
    let folder = tempfile::tempdir().unwrap();
    for (setting, cause) in [
        (
            "economy.factor_correlation.CCC.6=0.5",
            "is not positive definite: it first fails at the row `CCC`",
        ),
        (
            "economy.factor_correlation.CCC.6=2",
            "has 2 on the diagonal",
        ),
        ("economy.factor_correlation.A.1=0.9", "is not symmetric"),
        ("economy.factor_correlation.A=[1]", "has 1 entries"),
        (
            "economy.rates.forward_covariance={\"1\": [0.1, 0.2], \"2\": [0.2, 0.1]}",
            "is not positive definite",
        ),
        (
            "economy.rates.zero_curve=[0.05, 0.01, 0.02]",
            "implies a forward rate",
        ),
        (
            "economy.rates.zero_curve=[0.01, 0.02]",
            "a curve of 2 years needs 1",
        ),
        (
            "economy.rates.forward_covariance={\"1\": [31, 12], \"2\": [12, 7]}",
            "a volatility of 557%",
        ),
        ("economy.rates.zero_curve=[]", "has 0 rates"),
        (
            "economy.ratings.transitions_pct.AAA.0=50",
            "adds up to 58.04",
        ),
        ("economy.ratings.transitions_pct={}", "names no rating"),
        ("economy.ratings.factor_weights.A=0.7", "adds up to 1.1"),
        ("economy.credit.asset_correlation=1", "cannot be 1"),
        ("bank.credit.AA=0.2", "`bank.credit` adds up to 1.112"),
        ("bank.credit={\"AA\": 1}", "nothing of sub-investment grade"),
        ("bank.credit.AB=0", "names no pool"),
        ("bank.rating=AAAA", "did you mean `AAA`"),
        ("grid.short_funding.from=0.7", "runs from 0.7 to 0.6"),
        ("grid.short_funding.nodes=1", "from 2 to 1001"),
        ("reference.short_funding.nodes=9", "write 9 rows of 10"),
        ("liquid_assets=1.5", "between 0 and 1"),
        ("utility_intercept=0", "cannot be 0"),
        ("risk_aversion=-1", "cannot be -1"),
        ("paths=0", "`paths` cannot be 0"),
    ] {
        let said = refuse(folder.path(), &["run", LLOYDS, "--set", setting]);
        assert!(said.contains(cause), "{setting}: {said}");
    }
    assert!(refuse(folder.path(), &["run", LLOYDS, "--firms", "5"]).contains("exactly one bank"));
}
