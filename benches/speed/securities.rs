//! Funds that hold bonds by security, read from files.

use std::path::Path;
use std::process::Command;

use ebbtide::{Run, Scenario, Simulation};
use tempfile::TempDir;

use crate::harness::{Case, Unit, command_seconds, median_ratio, median_seconds};
use crate::networks::case;

pub const CASES: &[Case] = &[
    Case {
        shows_memory: true,
        ..case(
            "Securities: 5,000 funds, 50,000 bonds and 2 million holdings, ten days, once read",
            || seconds(&load(files(5_000).path(), &[])),
        )
    },
    case("Securities: the same, as a whole command", || {
        let folder = files(5_000);
        command_seconds(&["run", folder.path().to_str().unwrap(), "--json"])
    }),
    Case {
        unit: Unit::Ratio,
        ..case(
            "Securities: ten times the funds, bonds and holdings, on one thread",
            growth,
        )
    },
    case(
        "Securities: one round of marking and selling those holdings pro rata",
        || round(false),
    ),
    case("Securities: that round on one thread", || round(true)),
];

/// `bond-funds` as files, with 400 holdings and ten bonds for each fund. A bond is held as widely
/// for its depth as in the bundled scenario.
fn files(funds: usize) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_ebbtide"));
    command
        .arg("init")
        .arg(folder.path())
        .args(["--from", "bond-funds", "--force"]);
    let cohorts = [
        ("short", 25),
        ("medium", 40),
        ("long", 20),
        ("high_yield", 15),
    ];
    let cohorts = cohorts
        .map(|(name, share)| format!("securities.cohorts.{name}.count={}", funds * share / 10));
    let others = [
        format!("population.cohorts.fund.count={funds}"),
        format!("markets.bonds.depth=Amount({})", 200 * funds),
        "types.bond_fund.components.Holdings.bonds=400".into(),
    ];
    for setting in cohorts.into_iter().chain(others) {
        command.args(["--set", &setting]);
    }
    assert!(command.output().unwrap().status.success());
    folder
}

fn load(folder: &Path, settings: &[(&str, &str)]) -> Simulation {
    let mut scenario = Scenario::load(folder).unwrap();
    for (key, value) in settings {
        scenario.set(key, value).unwrap();
    }
    scenario.check().unwrap()
}

fn seconds(simulation: &Simulation) -> f64 {
    median_seconds(|| {
        assert!(
            simulation
                .run(Run::new(0))
                .unwrap()
                .metric("feedback_rounds")
                > Some(1.0)
        )
    })
}

fn on_one_thread(simulation: &Simulation) -> f64 {
    median_seconds(|| simulation.run(Run::new(0).on_one_thread()).unwrap())
}

fn growth() -> f64 {
    let [small, large] = [500, 5_000].map(|funds| load(files(funds).path(), &[]));
    median_ratio(|| on_one_thread(&large) / on_one_thread(&small))
}

/// What one more day costs, when a day has one round in which every fund sells, every bond is
/// priced afresh, and every holding is marked and audited. python/sparse_round.py does the same.
fn round(has_one_thread: bool) -> f64 {
    let folder = files(5_000);
    let [short, long] = ["1", "41"].map(|days| {
        let settings = [
            ("days", days),
            ("feedback.rounds", "1"),
            ("markets.bonds.decay", "0"),
            (
                "types.bond_fund.components.Selling",
                "Selling(order: ProRata)",
            ),
            (
                "events",
                r#"[Redemptions(day: 1, days: 41, types: ["bond_fund"], share: 0.1)]"#,
            ),
        ];
        let simulation = load(folder.path(), &settings);
        match has_one_thread {
            true => on_one_thread(&simulation),
            false => median_seconds(|| simulation.run(Run::new(0)).unwrap()),
        }
    });
    (long - short) / 40.0
}
