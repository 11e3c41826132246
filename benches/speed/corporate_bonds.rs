//! The corporate bond model of SWP 803.

use ebbtide::{Run, Scenario};
use rayon::prelude::*;

use crate::harness::{Case, Unit, median_seconds};

pub const CASES: &[Case] = &[
    Case {
        name: "swp803: 150 sizes of three shocks, each with its breaking points, 2 threads",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: sweep,
    },
    Case {
        name: "swp803: one shock and its breaking points for 10,000 firms, 1 thread",
        threads: 1,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: many_firms,
    },
];

/// Each run is set, checked and built afresh, as in a batch.
fn sweep() -> f64 {
    let kinds = ["Credit", "Liquidity", "RateUp"];
    median_seconds(|| {
        let base = Scenario::load("swp803").unwrap();
        (0..kinds.len() * 150).into_par_iter().for_each(|point| {
            let mut scenario = base.clone();
            let size = (point / kinds.len() + 1).to_string();
            scenario
                .set("shock.kind", kinds[point % kinds.len()])
                .unwrap();
            let simulation = scenario.set("shock.size_bps", &size).unwrap().check();
            let run = Run::new(0).on_one_thread();
            std::hint::black_box(simulation.unwrap().run(run).unwrap());
        });
    })
}

fn many_firms() -> f64 {
    median_seconds(|| {
        let mut scenario = Scenario::load("swp803").unwrap();
        let simulation = scenario.set_firms(10_000).unwrap().check().unwrap();
        simulation.run(Run::new(0)).unwrap()
    })
}
