//! Scripted firms, with every firm running the stablecoin example's script.

use ebbtide::{Run, Scenario};

use crate::harness::{Case, Target, median_seconds};

pub const CASES: &[Case] = &[
    Case {
        name: "Scripts: 10,000 scripted firms for ten days, one thread",
        threads: 1,
        target: Target::SecondsAtMost(2.0),
        memory_mb: None,
        measure: ten_thousand_issuers,
    },
    Case {
        name: "Scripts: 10,000 scripted firms for ten days, two threads",
        threads: 2,
        target: Target::SecondsAtMost(2.0),
        memory_mb: None,
        measure: ten_thousand_issuers,
    },
];

/// The time takes in checking the scenario and compiling the script.
fn ten_thousand_issuers() -> f64 {
    let cohorts = r#"{"issuer": (type: "stablecoin", count: 10000, size: Uniform(1, 5))}"#;
    let mut scenario = Scenario::load("bundled:examples/stablecoin/scenario.ron").unwrap();
    scenario.set("population.cohorts", cohorts).unwrap();
    median_seconds(|| {
        let outcome = scenario.check().unwrap().run(Run::new(0)).unwrap();
        assert_eq!(outcome.firms, 10_000);
        assert!(outcome.metric("stablecoin_gilt_sales") > Some(0.0));
    })
}
