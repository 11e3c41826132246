//! Standard errors, importance sampling, and results that do not depend on how paths are run.

use super::*;

#[test]
fn importance_sampling_agrees_with_plain_sampling_and_is_over_three_times_sharper() {
    for (name, paths, independent) in [(LLOYDS, "200000", 0.00022), (BARCLAYS, "400000", 0.000017)]
    {
        let [plain, shifted] = ["false", "true"].map(|on| {
            outcome(
                name,
                &[
                    &NO_SEARCH[..],
                    &[("paths", paths), ("importance_sampling", on)],
                ]
                .concat(),
            )
        });
        for name in [
            "payoff_mean",
            "payoff_sd",
            "payoff_skewness",
            "default_probability",
            "utility",
        ] {
            let [a, b] = [&plain, &shifted].map(|run| metric(run, &format!("{name}_se")));
            assert_near(
                metric(&shifted, name),
                metric(&plain, name),
                3.5 * a.hypot(b),
            );
        }
        let error = |run| metric(run, "default_probability_se");
        assert!(3.0 * error(&shifted) < error(&plain));
        assert_near(
            metric(&shifted, "default_probability") / independent,
            1.0,
            0.15,
        );
    }
}

#[test]
fn standard_errors_match_the_spread_over_seeds_and_the_region_holds_the_optimum() {
    let simulation = checked(
        LLOYDS,
        &[("paths", "20000"), ("importance_sampling", "true")],
    );
    let runs: Vec<_> = (0..30)
        .map(|seed| simulation.run(Run::new(seed)).unwrap())
        .collect();
    let mean = |of: &dyn Fn(&Outcome) -> f64| runs.iter().map(of).sum::<f64>() / runs.len() as f64;
    for name in [
        "payoff_mean",
        "payoff_sd",
        "payoff_kurtosis",
        "default_probability",
        "utility",
        "best_short_funding",
        "best_sub_investment_grade",
    ] {
        let centre = mean(&|run| metric(run, name));
        let spread = mean(&|run| (metric(run, name) - centre).powi(2)).sqrt();
        let ratio = spread / mean(&|run| metric(run, &format!("{name}_se")));
        assert!((0.65..1.5).contains(&ratio), "{name}: {ratio}");
    }
    for (share, independent) in [("sub_investment_grade", 0.51), ("short_funding", 0.393)] {
        let end = |run: &Outcome, end| metric(run, &format!("best_{share}_{end}"));
        assert!(
            mean(&|run| f64::from((end(run, "low")..end(run, "high")).contains(&independent)))
                >= 0.9
        );
        assert!(mean(&|run| end(run, "high") - end(run, "low")) < 0.4);
    }
}

#[test]
fn results_depend_on_neither_threads_nor_memory_nor_tables() {
    let folder = tempfile::tempdir().unwrap();
    let run = [
        "run",
        BARCLAYS,
        "--json",
        "--set",
        "paths=10007",
        "--set",
        "importance_sampling=true",
    ];
    let printed = |more: &[&str]| succeed(folder.path(), &[&run[..], more].concat());
    let on_one = printed(&["--threads", "1"]);
    assert_eq!(on_one, printed(&["--threads", "5"]));
    assert_eq!(on_one, printed(&["--set", "method.memory_mb=0"]));
    assert_ne!(
        on_one,
        printed(&["--seed", "1"]).replace("\"seed\": 1", "\"seed\": 0")
    );

    let (shared, mut alone) = (Results::of(LLOYDS, &[FEW_PATHS]), Vec::new());
    let simulation = checked(LLOYDS, &[FEW_PATHS]);
    simulation
        .run(Run::new(0).on_one_thread().with_tables(&mut alone))
        .unwrap();
    assert_eq!(format!("{:?}", shared.tables), format!("{alone:?}"));
    assert_eq!(
        shared.outcome.metrics,
        outcome(LLOYDS, &[FEW_PATHS]).metrics
    );
    assert!(shared.outcome.metrics.keys().eq(&simulation.metric_names()));
}
