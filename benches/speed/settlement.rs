//! Settlement of payments that go round rings.

use std::fmt::Write;

use ebbtide::{Run, Scenario};
use ebbtide_systems::random::StreamKey;
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::harness::{Case, median_seconds};
use crate::networks::case;

pub const CASES: &[Case] = &[
    case(
        "Settlement: what a million equal payments in rings add to a day",
        || in_rings(0.0, false),
    ),
    case(
        "Settlement: the same with unequal payments, so that most banks stay short all day",
        || in_rings(0.5, false),
    ),
    case(
        "Settlement: the same with rings that cross each other at random",
        || in_rings(0.5, true),
    ),
];

const BANKS: usize = 100_000;
const RINGS: usize = 10;

/// Each bank owes ten others round a circle, whose order is not that of their names. They are the
/// next ten, or else at ten random distances. A debt is 100, give or take half of `spread` as a share.
fn loans(spread: f64, is_tangled: bool) -> String {
    let mut generator = StreamKey::new(0).generator();
    let (mut order, mut steps) = (Vec::from_iter(0..BANKS), Vec::from_iter(1..BANKS));
    order.shuffle(&mut generator);
    if is_tangled {
        steps.shuffle(&mut generator);
    }
    let mut text = String::from("borrower,lender,amount\n");
    for (place, borrower) in order.iter().enumerate() {
        for step in &steps[..RINGS] {
            let amount = 100.0 * (1.0 + spread * generator.random_range(-0.5..0.5));
            let lender = order[(place + step) % BANKS];
            writeln!(text, "b{borrower},b{lender},{amount}").unwrap();
        }
    }
    text
}

/// Every loan is called in, and each bank has cash for a thousandth of what it owes.
fn in_rings(spread: f64, is_tangled: bool) -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let mut banks = String::from("name,cash,external_assets,external_liabilities\n");
    (0..BANKS).for_each(|bank| writeln!(banks, "b{bank},1,1000,0").unwrap());
    let scenario = r#"(format: 1, extends: "bundled:scenarios/interbank.ron", shock: (scale: 0),
        types: {"network_bank": (components: [Failure(grace_days: 1)])},
        population: (file: "banks.csv", links: "links.csv"))"#;
    for (name, text) in [
        ("banks.csv", &*banks),
        ("links.csv", &loans(spread, is_tangled)),
        ("scenario.ron", scenario),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let call = r#"[Withdrawal(day: 1, types: ["network_bank"], line: "interbank_liabilities", amount: 1e9)]"#;
    let [with, without] = [(call, true), ("[]", false)].map(|(events, is_called)| {
        let mut scenario = Scenario::load(folder.path().join("scenario.ron")).unwrap();
        let simulation = scenario.set("events", events).unwrap().check().unwrap();
        median_seconds(|| {
            let outcome = simulation.run(Run::new(0)).unwrap();
            assert_eq!(outcome.metric("outflows").unwrap() > 9e7, is_called);
        })
    });
    with - without
}
