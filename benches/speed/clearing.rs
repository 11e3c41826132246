//! A clearing house with many clients, and the cover-2 test.

use ebbtide::{Run, Scenario};

use crate::harness::{Case, command_seconds, median_seconds};
use crate::networks::case;

pub const CASES: &[Case] = &[
    case(
        "Clearing house: 100 members and 10,000 clients, ten days",
        || {
            let mut scenario = Scenario::load("clearing-house").unwrap();
            for (key, count) in [
                ("population.cohorts.bank.count", "80"),
                ("population.cohorts.trader.count", "20"),
            ] {
                scenario.set(key, count).unwrap();
            }
            let simulation = scenario.set_firms(10_101).unwrap().check().unwrap();
            median_seconds(|| simulation.run(Run::new(0)).unwrap())
        },
    ),
    case(
        "Clearing house: `rank --pairs` of 50 members with 100 clients",
        || {
            let banks = "--set=population.cohorts.bank.count=46";
            command_seconds(&[
                "rank",
                "clearing-house",
                "--pairs",
                "--among=member",
                "--metric=ccp_cover_used",
                banks,
            ])
        },
    ),
];
