//! The same inputs give the same bytes, and the same system gives the same totals.

use std::collections::BTreeMap;
use std::path::Path;

use ebbtide::{Run, Scenario};

use crate::support::succeed;

fn files(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let read = |path: std::path::PathBuf| {
        (
            path.file_name().unwrap().to_string_lossy().into_owned(),
            std::fs::read(path).unwrap(),
        )
    };
    paths.filter(|path| path.is_file()).map(read).collect()
}

#[test]
fn output_files_are_the_same_at_any_thread_count() {
    for (firms, days) in [("70", "days=10"), ("20000", "days=3")] {
        let folder = tempfile::tempdir().unwrap();
        let outputs = ["1", "2", "8"].map(|threads| {
            let run = [
                "run",
                "--firms",
                firms,
                "--set",
                days,
                "--set",
                "shock.scale=2.5",
            ];
            succeed(
                folder.path(),
                &[&run[..], &["--threads", threads, "--out", threads]].concat(),
            );
            files(&folder.path().join(threads))
        });
        assert!(outputs[0]["actions.csv"].len() > 10_000);
        for (name, bytes) in &outputs[0] {
            assert!(
                outputs[1][name] == *bytes && outputs[2][name] == *bytes,
                "{name} differs"
            );
        }
    }
}

#[test]
fn a_run_does_not_depend_on_the_runs_before_it() {
    // The policies change firms' own rules, and the next run has the same entities.
    const POLICIES: &str = r#"[
        ConstraintChange(day: 2, types: ["bank"], constraint: LeverageRatio, size: 0.025),
        BufferUsability(day: 5, types: ["hedge_fund"], size: 9),
    ]"#;
    for (scenario, scale, policies) in [
        ("swes", "4", "[]"),
        ("swes", "1", POLICIES),
        ("bundled:examples/stablecoin/scenario.ron", "2", "[]"),
    ] {
        let mut scenario = Scenario::load(scenario).unwrap();
        scenario.set("shock.scale", scale).unwrap();
        scenario.set("policies", policies).unwrap();
        let reused = scenario.check().unwrap();
        let first = reused.run(Run::new(1)).unwrap();
        let second = reused.run(Run::new(2)).unwrap();
        assert_ne!(first, second);
        assert_eq!(second, scenario.check().unwrap().run(Run::new(2)).unwrap());
    }
}

#[test]
fn firms_that_do_nothing_change_nothing_wherever_their_names_sort() {
    let run = |idle: u32, closed: &[&str]| {
        let mut scenario = Scenario::load("swes").unwrap();
        let kind = "(components: [BalanceSheet(lines: (cash: 1))])";
        scenario.set("types.idle", kind).unwrap();
        scenario.set("shock.scale", "4").unwrap();
        // Crowding depends on the size of the whole system.
        scenario.set("feedback.crowding_bps", "0").unwrap();
        for channel in closed {
            scenario
                .set(&format!("feedback.{channel}"), "false")
                .unwrap();
        }
        // They part banks, borrowers, funds and sponsors, so that routing must join its chunks.
        for name in ["bank_n", "c", "insurer_3", "m", "n"] {
            let cohort = format!(r#"(type: "idle", count: {idle}, size: 1)"#);
            scenario
                .set(&format!("population.cohorts.{name}"), &cohort)
                .unwrap();
        }
        scenario.check().unwrap().run(Run::new(3)).unwrap()
    };
    for closed in [&[][..], &["repo_withdrawal", "redemptions"]] {
        let (plain, padded) = (run(0, closed), run(1_021, closed));
        assert_eq!(padded.firms, plain.firms + 5_105);
        for used in [
            "met_by_repo",
            "met_by_redemptions",
            "met_by_cutting_lending",
            "defaults",
        ] {
            assert!(plain.metric(used).unwrap() > 0.0, "{used} is not tried");
        }
        for (name, value) in plain
            .metrics
            .iter()
            .filter(|it| !it.0.ends_with("amplification"))
        {
            let other = padded.metrics[name];
            assert_eq!(value.is_some(), other.is_some(), "{name}");
            let (value, other) = (value.unwrap_or(0.0), other.unwrap_or(0.0));
            assert!(
                (value - other).abs() <= 1e-9 * (1.0 + value.abs()),
                "{name}: {value}, {other}"
            );
        }
    }
}

#[test]
fn an_idle_component_changes_nothing() {
    // It moves the type's firms to another table, and so changes the order of every query.
    let idle = r#"RunOff(line: "other_liabilities", daily_share: Uniform(0, 1), limit: 0)"#;
    let with = super::run("swes", &[("types.credit.components.RunOff", idle)]);
    let without = super::run("swes", &[]);
    assert_eq!(with.outcome.metrics, without.outcome.metrics);
    assert_eq!(
        format!("{:?}", with.tables),
        format!("{:?}", without.tables)
    );
}

#[test]
fn cutting_the_system_finer_keeps_its_totals() {
    let run = |firms, seed| {
        let mut scenario = Scenario::load("swes").unwrap();
        let simulation = scenario.set_firms(firms).unwrap().check().unwrap();
        simulation.run(Run::new(seed)).unwrap()
    };
    // A few schemes make much of the gilt sales, so one draw of the smaller system is noisy.
    let (coarse, fine) = ([0, 1, 2].map(|seed| run(7_000, seed)), run(70_000, 0));
    assert_eq!((coarse[0].firms, fine.firms), (7_000, 70_000));
    let totals = [
        "nbfi_margin_calls",
        "nbfi_variation_margin_net",
        "nbfi_gilt_sales",
        "asset_sales",
        "ldi_recapitalisation",
        "repo_refused_share",
        "dealer_gilt_capacity_used",
        "amplification",
    ];
    for metric in totals {
        let mean = coarse
            .iter()
            .map(|it| it.metric(metric).unwrap())
            .sum::<f64>()
            / 3.0;
        let ratio = mean / fine.metric(metric).unwrap();
        assert!(
            (ratio - 1.0).abs() < 0.1,
            "{metric} differs by a factor of {ratio}"
        );
    }
}
