//! Scripted firms, which run the stablecoin example's script.

use ebbtide::{Run, Scenario};

use crate::harness::{Case, Unit, command_seconds_once, median_ratio, median_seconds};

pub const CASES: &[Case] = &[
    Case {
        name: "Scripts: 10,000 scripted firms for ten days, one thread",
        threads: 1,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: ten_thousand_issuers,
    },
    Case {
        name: "Scripts: 10,000 scripted firms for ten days, two threads",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: ten_thousand_issuers,
    },
    Case {
        name: "Scripts: 100,000 firms, two threads, time with 1% scripted over time with none",
        threads: 2,
        unit: Unit::Ratio,
        shows_memory: false,
        measure: one_in_a_hundred,
    },
];

const STABLECOIN: &str = "bundled:examples/stablecoin/scenario.ron";

/// The time takes in checking the scenario and compiling the script.
fn ten_thousand_issuers() -> f64 {
    let cohorts = r#"{"issuer": (type: "stablecoin", count: 10000, size: Uniform(1, 5))}"#;
    let mut scenario = Scenario::load(STABLECOIN).unwrap();
    scenario.set("population.cohorts", cohorts).unwrap();
    median_seconds(|| {
        let outcome = scenario.check().unwrap().run(Run::new(0)).unwrap();
        assert_eq!(outcome.firms, 10_000);
        assert!(outcome.metric("stablecoin_gilt_sales").unwrap() > 0.0);
    })
}

fn one_in_a_hundred() -> f64 {
    // With 19 more of these, `swes` has 99 firms.
    const MORE: &str = "population.cohorts.macro_small.count=22";
    let time = |scenario: &[&str]| {
        let run = [
            "run",
            "--json",
            "--firms",
            "100000",
            "--threads",
            "2",
            "--set",
            MORE,
        ];
        command_seconds_once(&[&run, scenario].concat())
    };
    let scripted = [STABLECOIN, "--set", "population.cohorts.issuer.count=1"];
    median_ratio(|| time(&scripted) / time(&["swes"]))
}
