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
            || seconds(&load(files().path(), &[])),
        )
    },
    case("Securities: the same, as a whole command", || {
        let folder = files();
        command_seconds(&["run", folder.path().to_str().unwrap(), "--json"])
    }),
    Case {
        unit: Unit::Ratio,
        ..case(
            "Securities: ten times the funds and holdings, on one thread",
            || growth(50_000),
        )
    },
    Case {
        unit: Unit::Ratio,
        ..case("Securities: ten times the bonds as well", || growth(5_000))
    },
    case(
        "Securities: one round of marking and selling those holdings pro rata",
        || round(false),
    ),
    case("Securities: that round on one thread", || round(true)),
];

/// `bond-funds` as files, with 400 holdings for each fund.
fn files() -> TempDir {
    files_of(5_000, 50_000)
}

fn files_of(funds: usize, bonds: usize) -> TempDir {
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
        .map(|(name, share)| format!("securities.cohorts.{name}.count={}", bonds * share / 100));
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

/// From a tenth of the funds, with so many bonds.
fn growth(bonds: usize) -> f64 {
    let [small, large] = [files_of(500, bonds), files()].map(|it| load(it.path(), &[]));
    median_ratio(|| on_one_thread(&large) / on_one_thread(&small))
}

/// What one more round of feedback costs, when every fund sells, every bond is priced afresh and
/// every holding is marked. python/sparse_round.py does the same.
fn round(has_one_thread: bool) -> f64 {
    let folder = files();
    let [short, long] = [1, 41].map(|rounds| {
        // Each round's losses cause nearly as much selling again, so that none of them is idle.
        let settings = [
            ("days", "1"),
            ("shock.scale", "0.1"),
            ("feedback.rounds", &*rounds.to_string()),
            ("feedback.tolerance", "0"),
            ("markets.bonds.depth", "Amount(24500)"),
            (
                "types.bond_fund.components.Selling",
                "Selling(order: ProRata)",
            ),
        ];
        let simulation = load(folder.path(), &settings);
        median_seconds(|| {
            let run = if has_one_thread {
                Run::new(0).on_one_thread()
            } else {
                Run::new(0)
            };
            assert_eq!(
                simulation.run(run).unwrap().metric("feedback_rounds"),
                Some(rounds.into())
            );
        })
    });
    (long - short) / 40.0
}
