//! No shock gives no change, a tiny change gives a tiny change or a reported jump, and no result
//! is a limit in disguise.

use ebbtide_systems::random::StreamKey;
use rand::RngExt;
use rayon::prelude::*;

use super::*;
use crate::continuity::{largest_gap, narrow, numeric_keys};
use crate::report::{command, page};

const SHARES: [&str; 2] = ["sub_investment_grade", "short_funding"];
const PATHS: f64 = 1000.0;
/// Interest rates of zero stay zero.
const NO_RISK: [(&str, f64); 5] = [
    ("economy.credit.asset_correlation", 0.0),
    ("economy.trading.volatility", 0.0),
    ("economy.rates.zero_curve.0", 0.0),
    ("economy.rates.zero_curve.1", 0.0),
    ("economy.rates.zero_curve.2", 0.0),
];

/// One of the two banks with few paths, and with inputs drawn from a seed.
#[derive(Clone)]
struct Bank {
    scenario: Scenario,
    seed: u64,
}

impl Bank {
    fn drawn(seed: u64) -> Self {
        let scenario = Scenario::load([LLOYDS, BARCLAYS][seed as usize % 2]).unwrap();
        let mut generator = StreamKey::new(seed).generator();
        let inputs = [
            ("risk_aversion", 1.5..4.0),
            ("liquid_assets", 0.03..0.15),
            ("bank.equity", 0.03..0.05),
            ("point.sub_investment_grade", 0.1..0.9),
            ("point.short_funding", 0.1..0.9),
        ];
        let inputs = inputs.map(|(key, range)| (key, generator.random_range(range)));
        let bank = Self { scenario, seed }.with(&inputs);
        bank.with(&[("paths", PATHS)]).with(&[
            ("grid.risk_aversions", "[2]"),
            ("raised_liquid_assets", "[0.2]"),
            ("reference", "None"),
        ])
    }

    fn with(&self, settings: &[(&str, impl ToString)]) -> Self {
        let mut bank = self.clone();
        for (key, value) in settings {
            bank.scenario.set(key, &value.to_string()).unwrap();
        }
        bank
    }

    fn without_risk(&self) -> Self {
        let never_downgraded = format!("[100{}]", ", 0".repeat(17));
        self.with(&NO_RISK)
            .with(&[("economy.ratings.transitions_pct.AAA", never_downgraded)])
    }

    fn run(&self) -> Outcome {
        let run = Run::new(self.seed).on_one_thread();
        self.scenario.check().unwrap().run(run).unwrap()
    }

    fn in_full(&self) -> Results {
        let mut tables = Vec::new();
        let run = Run::new(self.seed).on_one_thread().with_tables(&mut tables);
        let outcome = self.scenario.check().unwrap().run(run).unwrap();
        Results { outcome, tables }
    }
}

fn says(outcome: &Outcome, words: &str) -> bool {
    outcome.notes.iter().any(|note| note.contains(words))
}

#[test]
fn liquid_assets_raised_by_nothing_change_no_choice_or_statistic() {
    (0..4).into_par_iter().for_each(|seed| {
        let level = StreamKey::new(seed)
            .generator()
            .random_range(0.03..0.15_f64);
        // The level itself is not run twice, so the next number up stands in for it.
        let found = Bank::drawn(seed)
            .with(&[("liquid_assets", level)])
            .with(&[(
                "raised_liquid_assets",
                format!("[{level}, {}]", level.next_up()),
            )])
            .with(&[("importance_sampling", seed >= 2)])
            .in_full();
        for share in SHARES {
            let changes = found.column("liquid_assets_experiment", &format!("{share}_change"));
            assert_eq!(changes, [0.0, 0.0], "seed {seed}");
        }
        for name in [
            "payoff_mean",
            "payoff_sd",
            "payoff_kurtosis",
            "default_probability",
        ] {
            let at_optima = &found.column("payoff_statistics", name)[1..];
            assert_near(at_optima[1], at_optima[0], 1e-9);
        }
    });
}

#[test]
fn with_no_risk_the_payoff_is_the_closed_form_at_any_risk_aversion() {
    for seed in 0..4 {
        let mut generator = StreamKey::new(seed).generator();
        let [liquid, short, equity] = [(); 3].map(|()| generator.random_range(0.2..0.9));
        let found = Bank::drawn(seed).without_risk().with(&[
            ("liquid_assets", liquid),
            ("point.short_funding", short),
            ("bank.equity", equity),
            ("bank.trading_share", 1.0),
            ("bank.trading_credit_share", 0.0),
        ]);
        let found = found.run();
        let assets = liquid + (1.0 - liquid) * 1.04_f64.powi(3);
        let debt = 1.0 + 3.0 * (short * 0.015 + (1.0 - short) * 0.04);
        for name in ["payoff_mean", "certainty_equivalent"] {
            assert_near(metric(&found, name), assets - (1.0 - equity) * debt, 1e-11);
        }
        assert_eq!(found.metric("payoff_sd"), Some(0.0));
        assert_eq!(found.metric("payoff_skewness"), None);
    }
}

/// The payoff is then linear in normal draws, whose shape does not depend on their size.
#[test]
fn skewness_and_kurtosis_settle_as_risk_vanishes() {
    let bank = Bank::drawn(0).without_risk();
    let [small, tiny] =
        [1e-5, 1e-8].map(|size| bank.with(&[("economy.trading.volatility", size)]).run());
    let shape = [("payoff_skewness", 1e-3), ("payoff_kurtosis", 1e-3)];
    assert!(largest_gap([&small, &tiny], &shape).1 < 1.0);
    assert_near(metric(&tiny, "payoff_kurtosis"), 3.0, 0.6);
    assert_near(
        metric(&small, "payoff_sd") / metric(&tiny, "payoff_sd"),
        1e3,
        0.1,
    );
}

#[test]
fn a_tiny_change_of_any_input_changes_every_metric_a_little() {
    let counts = ["paths", "nodes", "halvings", "bins", "memory_mb"];
    let mut keys = numeric_keys(LLOYDS);
    keys.retain(|(key, _)| {
        !key.starts_with("reference") && !counts.iter().any(|it| key.ends_with(it))
    });
    let in_lists = [
        ("economy.rates.zero_curve.1", 0.0097),
        ("economy.rates.forward_covariance.1 year.0", 0.3121),
        ("economy.ratings.transitions_pct.AAA.17", 0.0),
        ("economy.ratings.transitions_pct.BB.17", 0.84),
    ];
    keys.extend(in_lists.map(|(key, value)| (key.into(), value)));
    assert!(keys.len() > 70);

    let scenario = Scenario::load(LLOYDS).unwrap();
    let bank = Bank { scenario, seed: 0 }.with(&[("paths", PATHS)]);
    // Fewer nodes are quicker. With less equity some paths default and capital binds.
    let bank = bank.with(&[("grid.risk_aversions", "[2]"), ("reference", "None")]);
    let bank = bank.with(&NO_SEARCH[..2]).with(&[("bank.equity", 0.03)]);
    let before = bank.run();
    let sizes = before.metrics.iter();
    let sizes = sizes.map(|(name, value)| (&**name, 1e-5 * value.unwrap_or(0.0).abs().max(0.01)));
    let sizes: Vec<_> = sizes.collect();
    keys.par_iter().for_each(|(key, value)| {
        let value = if key == "bank.equity" { 0.03 } else { *value };
        // Inwards from 1, which is as far as a share or a maturity goes.
        let is_highest = value == 1.0 && !key.ends_with("maturity_years");
        let nudged = value + if is_highest { -1e-10 } else { 1e-10 };
        let after = bank.with(&[(key, nudged)]).run();
        let (name, gap) = largest_gap([&before, &after], &sizes);
        assert!(gap < 1.0, "{key} moves {name} by {gap}");
    });
}

#[test]
fn results_pass_smoothly_through_risk_aversions_that_have_formulas_of_their_own() {
    let sizes = [
        ("certainty_equivalent", 1e-7),
        ("certainty_equivalent_se", 1e-7),
        ("best_certainty_equivalent", 1e-7),
        ("constrained_sub_investment_grade", 0.002),
        ("best_short_funding_low", 0.002),
    ];
    [1.0, 2.0, 2.5, 3.0, 3.5]
        .into_par_iter()
        .for_each(|special: f64| {
            let run = |aversion| Bank::drawn(0).with(&[("risk_aversion", aversion)]).run();
            let at = run(special);
            assert_eq!(says(&at, "Compare certainty equivalents"), special == 1.0);
            for beside in [special.next_down(), special + 1e-12, special - 2e-6] {
                let (name, gap) = largest_gap([&at, &run(beside)], &sizes);
                assert!(gap < 1.0, "{name} at {beside}: {gap}");
            }
        });
}

/// Utility has many low peaks, so an optimum does jump. It must land where the run said it might.
#[test]
fn an_optimum_jumps_only_among_choices_reported_as_tied_and_the_payoff_does_not_jump() {
    let sweeps = [
        ("risk_aversion", [1.2, 5.0]),
        ("bank.equity", [0.02, 0.04]),
        ("liquid_assets", [0.0, 0.5]),
        ("economy.funding.extra_short_spread", [0.0, 0.03]),
    ];
    // A path that changes rating moves its payoff by up to 0.2, which is a sampling step.
    let payoff = [
        ("payoff_mean", 0.2 / PATHS),
        ("default_probability", 1.5 / PATHS),
    ];
    let jumps = (0..8).into_par_iter().filter(|&seed| {
        let (key, range) = sweeps[seed as usize / 2];
        let prefix = ["best", "constrained"][(seed + seed / 2) as usize % 2];
        let names = SHARES.map(|share| format!("{prefix}_{share}"));
        let steps = [(&*names[0], 0.98 / 9.0), (&*names[1], 0.4 / 9.0)];
        let bank = Bank::drawn(seed).with(&[("grid.risk_aversions", "[]")]);
        let [(at, below), (_, above)] =
            narrow(range, 14, &steps, |it| bank.with(&[(key, it)]).run());
        let runs = [&below, &above];
        let place = format!("seed {seed}, {key} = {at}");
        assert!(largest_gap(runs, &payoff).1 < 1.0, "{place}");

        let jump = largest_gap(runs, &steps).1;
        if jump.is_infinite() {
            let can_be_met = runs.map(|run| metric(run, "standards_can_be_met"));
            assert_ne!(can_be_met[0], can_be_met[1], "{place}");
            return false;
        }
        for (name, step) in steps {
            let foresees = |[run, other]: [&Outcome; 2]| {
                let [low, high] = ["low", "high"].map(|end| metric(run, &format!("{name}_{end}")));
                // The search itself is good to a few of its last steps.
                (low - step / 16.0..=high + step / 16.0).contains(&metric(other, name))
            };
            assert!(
                foresees(runs) || foresees([&above, &below]),
                "{name}, {place}"
            );
        }
        let warns = |run: &&Outcome| {
            metric(run, &format!("{prefix}_has_rival")) == 1.0 && says(run, "can make it jump")
        };
        assert!(jump <= 1.0 || runs.iter().any(warns), "{place}");
        jump > 1.0
    });
    assert!(jumps.count() > 0, "no sweep found a jump to test");
}

#[test]
fn an_optimum_is_flagged_and_has_no_error_just_where_the_grid_ends() {
    let flagged = (0..8).into_par_iter().map(|seed| {
        let bank = Bank::drawn(seed).with(&[("importance_sampling", true)]);
        let found = bank.in_full();
        let mut at_end = vec![false; found.column("optima", "at_grid_end").len()];
        for share in SHARES {
            let nodes = found.column("utility_grid", share);
            let ends = [nodes[0], nodes[nodes.len() - 1]];
            let errors = found.column("optima", &format!("{share}_se"));
            for (row, value) in found.column("optima", share).into_iter().enumerate() {
                if ends
                    .iter()
                    .any(|end| (value - end).abs() < (ends[1] - ends[0]) / 300.0)
                {
                    assert!(errors[row].is_nan(), "seed {seed}");
                    at_end[row] = true;
                }
            }
            let best = found.metric(&format!("best_{share}"));
            let note = format!("The optimum is at an end of grid.{share}");
            assert_eq!(says(&found.outcome, &note), ends.contains(&best));
            if ends.contains(&best) {
                assert_eq!(found.metric("best_at_grid_end"), 1.0);
            }
            if ends.contains(&found.metric(&format!("best_{share}_low"))) {
                assert_eq!(found.metric("best_range_at_grid_end"), 1.0);
            }
        }
        let flags = Vec::from_iter(at_end.iter().map(|&it| f64::from(it)));
        assert_eq!(found.column("optima", "at_grid_end"), flags, "seed {seed}");
        at_end
    });
    let flagged: Vec<_> = flagged.flatten().collect();
    assert!(flagged.contains(&true) && flagged.contains(&false));
}

#[test]
fn a_share_that_makes_no_difference_has_no_best_value() {
    let ruinous = [
        ("economy.funding.long_yield", 0.5),
        ("economy.funding.short_spread", 0.5),
    ];
    for (seed, (settings, matters)) in (0..).zip([
        (&[("liquid_assets", 1.0)][..], [false, true]),
        (&[("liquid_assets", 0.999_999)], [true, true]),
        (&[("bank.equity", 1.0)], [true, false]),
        (&ruinous, [false, false]),
    ]) {
        let found = Bank::drawn(seed).with(settings).in_full();
        for (share, matters) in SHARES.into_iter().zip(matters) {
            for name in [
                format!("best_{share}"),
                format!("best_node_{share}_gamma_2"),
            ] {
                assert_eq!(
                    found.outcome.metric(&name).is_some(),
                    matters,
                    "{name}: {settings:?}"
                );
            }
            for (table, row) in [("liquid_assets_experiment", 0), ("payoff_statistics", 1)] {
                assert_eq!(found.column(table, share)[row].is_finite(), matters);
            }
            let note = format!("the same all along grid.{share}");
            assert_eq!(says(&found.outcome, &note), !matters);
        }
        if matters == [false, false] {
            assert!(
                found
                    .column("actions", "change")
                    .iter()
                    .all(|&it| it == 0.0)
            );
            assert!(says(&found.outcome, "Every path defaults"));
            assert_eq!(found.outcome.metric("default_probability_se"), None);
        }
    }
}

#[test]
fn results_at_a_limit_say_so() {
    let safe = Bank::drawn(0).with(&[("bank.equity", 0.5)]).run();
    assert_eq!(safe.metric("default_probability"), Some(0.0));
    assert_eq!(safe.metric("default_probability_se"), None);
    assert!(says(&safe, "is below 3.0e-3"));

    for (rate, is_at_limit) in [(0.0, true), (1e-9, false)] {
        let found = Bank::drawn(0)
            .with(&[("economy.credit.starting_loss_rate", rate)])
            .run();
        assert_eq!(
            metric(&found, "default_rate_at_limit"),
            f64::from(is_at_limit)
        );
        assert_eq!(says(&found, "exactly 0 or 1"), is_at_limit);
    }
    for (level, is_compared) in [("0.0753", true), ("0.07530001", false)] {
        let found = outcome(LLOYDS, &[("paths", "200"), ("liquid_assets", level)]);
        assert_eq!(
            found.metric("reference_ratio_gamma_2").is_some(),
            is_compared
        );
        assert_eq!(
            says(&found, "not compared with the reference"),
            !is_compared
        );
    }
}

#[test]
fn the_page_says_where_an_optimum_is_a_limit_or_there_is_none() {
    let folder = tempfile::tempdir().unwrap();
    for (settings, words) in [
        ("risk_aversion=0", "That is at an end of the grid"),
        (
            "economy.trading.excess_return=-1 --set bank.trading_share=1",
            "none is best",
        ),
    ] {
        let line = format!("run {LLOYDS} --set paths=200 --set {settings} --out run --force");
        command(folder.path(), &line);
        assert!(
            page(&folder.path().join("run/report.html")).contains(words),
            "{settings}"
        );
    }
}
