//! Unsecured networks: clearing, maximum entropy and `rank`.

use std::fmt::Write;
use std::path::Path;

use ebbtide::{Run, Scenario};
use ebbtide_systems::random::StreamKey;
use rand::RngExt;

use crate::harness::{Case, Unit, command_seconds, median_seconds};

pub const fn case(name: &'static str, measure: fn() -> f64) -> Case {
    Case {
        name,
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure,
    }
}

pub const CASES: &[Case] = &[
    case(
        "Networks: clearing for 100,000 banks and a million links, once read",
        clearing,
    ),
    case(
        "Networks: the same, as a whole command",
        clearing_from_files,
    ),
    case(
        "Networks: maximum entropy for 2,000 banks, and clearing, as a whole command",
        || {
            let dense = "population.reconstruct=MaximumEntropy";
            command_seconds(&[
                "run",
                "interbank",
                "--firms",
                "2000",
                "--set",
                dense,
                "--json",
            ])
        },
    ),
    case(
        "Networks: `rank` of 1,000 banks, as a whole command",
        || command_seconds(&["rank", "interbank", "--firms", "1000", "--json"]),
    ),
];

/// Each bank borrows from ten others, drawn evenly. Its equity is such that `interbank`'s shock
/// brings down about one in six. Returns the scenario's file.
fn write_system(folder: &Path) -> String {
    const BANKS: usize = 100_000;
    const LENDERS: usize = 10;
    let mut generator = StreamKey::new(0).generator();
    let (mut links, mut net) = (String::from("borrower,lender,amount\n"), vec![0.0; BANKS]);
    for borrower in 0..BANKS {
        for part in 0..LENDERS {
            let step = part * (BANKS / LENDERS) + generator.random_range(1..BANKS / LENDERS);
            let (lender, amount) = ((borrower + step) % BANKS, generator.random_range(1.0..3.0));
            net[lender] += amount;
            net[borrower] -= amount;
            writeln!(links, "b{borrower},b{lender},{amount}").unwrap();
        }
    }
    let mut banks = String::from("name,external_assets,external_liabilities\n");
    for (bank, net) in net.into_iter().enumerate() {
        let owed: f64 = 100.0 + net - generator.random_range(9.0..15.0);
        writeln!(banks, "b{bank},100,{owed}").unwrap();
    }
    let scenario = r#"(format: 1, extends: "bundled:scenarios/interbank.ron",
        population: (file: "banks.csv", links: "links.csv"))"#;
    for (name, text) in [
        ("banks.csv", &*banks),
        ("links.csv", &links),
        ("scenario.ron", scenario),
    ] {
        std::fs::write(folder.join(name), text).unwrap();
    }
    folder.join("scenario.ron").display().to_string()
}

fn clearing() -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let scenario = Scenario::load(write_system(folder.path())).unwrap();
    let simulation = scenario.check().unwrap();
    median_seconds(|| {
        let outcome = simulation.run(Run::new(0)).unwrap();
        assert!(outcome.metric("credit_losses").is_some_and(|it| it > 0.0));
    })
}

fn clearing_from_files() -> f64 {
    let folder = tempfile::tempdir().unwrap();
    command_seconds(&["run", &write_system(folder.path()), "--json"])
}
