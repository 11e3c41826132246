//! The live page's server, as a page meets it over loopback.

#[path = "../../tests/suite/serve/client.rs"]
mod client;

use serde_json::{Value, json};

use self::client::Server;
use crate::harness::{Case, Unit, median_seconds, peak_memory_mb_of};

const SEEDS: usize = 100;

pub const CASES: &[Case] = &[
    Case {
        name: "`serve`: first answer to a change of `swes`",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: || seconds_for(Server::some_outcomes),
    },
    Case {
        name: "`serve`: all 100 seeds of that change",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: || seconds_for(Server::outcomes),
    },
    Case {
        name: "`serve`: peak memory after 1,000 changes over that after 100",
        threads: 2,
        unit: Unit::Ratio,
        shows_memory: false,
        measure: growth_of_memory,
    },
];

/// A server whose baseline is done, as it is once a page has opened.
fn opened() -> Server {
    let server = Server::start(&std::env::temp_dir(), &["swes", "--threads", "2"]);
    server.outcomes(&json!({}), SEEDS);
    server
}

/// No two are alike, so none is answered from an earlier one.
fn change(number: u32) -> Value {
    json!({ "shock.scale": 1.0 + f64::from(number) / 1e5 })
}

fn seconds_for(ask: fn(&Server, &Value, usize) -> Value) -> f64 {
    let (server, mut number) = (opened(), 0);
    median_seconds(|| {
        number += 1;
        assert!(ask(&server, &change(number), SEEDS)["tiles"].is_array());
    })
}

fn growth_of_memory() -> f64 {
    let server = opened();
    let peak_after = |numbers: std::ops::RangeInclusive<u32>| {
        numbers.for_each(|number| drop(server.outcomes(&change(number), SEEDS)));
        peak_memory_mb_of(&server.child.id().to_string()).unwrap_or(f64::NAN)
    };
    let early = peak_after(1..=100);
    peak_after(101..=1_000) / early
}
