//! One equilibrium of SWP 809's third layer, which takes the most steps of the three.

use ebbtide::{Run, Scenario};

use crate::harness::{Case, Unit, median_seconds};

pub const CASES: &[Case] = &[
    REPRESENTATIVE,
    Case {
        name: "`swp809-layer3`: 5,000 unlike firms",
        measure: || seconds(5000),
        ..REPRESENTATIVE
    },
];

const REPRESENTATIVE: Case = Case {
    name: "`swp809-layer3`: one equilibrium",
    threads: 1,
    unit: Unit::Seconds,
    shows_memory: false,
    measure: || seconds(11),
};

fn seconds(firms: usize) -> f64 {
    let mut scenario = Scenario::load("swp809-layer3").unwrap();
    let simulation = scenario.set_firms(firms).unwrap().check().unwrap();
    median_seconds(|| {
        let outcome = simulation.run(Run::new(0).on_one_thread()).unwrap();
        assert_eq!(outcome.metric("cleared"), Some(1.0));
    })
}
