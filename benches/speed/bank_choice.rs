//! A million paths of the bank-choice model, with the 10 × 10 grid and four risk aversions.

use ebbtide::{Run, Scenario, Table};

use crate::harness::{Case, Unit, median_seconds};

const MILLION_PATHS: Case = Case {
    name: "`bank-choice-lloyds`: a million paths, 10 × 10 grid, four risk aversions, 2 threads",
    threads: 2,
    unit: Unit::Seconds,
    shows_memory: true,
    measure: || seconds("bank-choice-lloyds", &[], false),
};

pub const CASES: &[Case] = &[
    MILLION_PATHS,
    Case {
        name: "`bank-choice-barclays`: the same",
        measure: || seconds("bank-choice-barclays", &[], false),
        ..MILLION_PATHS
    },
    Case {
        name: "`bank-choice-lloyds` with importance sampling",
        shows_memory: false,
        measure: || {
            seconds(
                "bank-choice-lloyds",
                &[("importance_sampling", "true")],
                false,
            )
        },
        ..MILLION_PATHS
    },
    Case {
        name: "`bank-choice-lloyds` with its tables: two more grids, and every optimum refined",
        shows_memory: false,
        measure: || seconds("bank-choice-lloyds", &[], true),
        ..MILLION_PATHS
    },
];

/// The time to load, check and run a scenario.
fn seconds(name: &str, settings: &[(&str, &str)], with_tables: bool) -> f64 {
    median_seconds(|| {
        let mut scenario = Scenario::load(name).unwrap();
        for (key, value) in settings {
            scenario.set(key, value).unwrap();
        }
        let mut tables: Vec<Table> = Vec::new();
        let run = match with_tables {
            true => Run::new(0).with_tables(&mut tables),
            false => Run::new(0),
        };
        scenario.check().unwrap().run(run).unwrap()
    })
}
