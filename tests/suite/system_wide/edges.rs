//! The model beside its published points: no shock, tiny changes, and the limits of the search.

use std::sync::LazyLock;

use ebbtide::{Outcome, Scenario};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{PRICES, Results, outcome, scenario};
use crate::continuity::{assert_smooth_in_each, largest_gap, narrow, numeric_keys, with};

/// Each result, with a change that a reader would notice.
const RESULTS: [(&str, f64); 6] = [
    (PRICES[0], 0.1),
    (PRICES[1], 0.1),
    (PRICES[2], 0.1),
    ("short_repo_pct", 0.5),
    ("equity_change_pct", 0.1),
    ("redemptions_pct", 0.05),
];
/// Shocks, each with a range that runs from calm to past a tipping point.
const SHOCKS: [(&str, [f64; 2]); 11] = [
    ("shock.dealer_minimum_rise", [0.0, 1.0]),
    ("shock.credit_loss_bps", [-300.0, 300.0]),
    ("shock.dividend_growth_bps", [-300.0, 100.0]),
    ("shock.rate_bps", [-60.0, 300.0]),
    ("shock.loan_loss_bps", [0.0, 3000.0]),
    ("shock.other_asset_loss_bps", [-300.0, 1000.0]),
    ("shock.haircut_bps", [0.0, 1000.0]),
    ("shock.fund_redemption_share", [0.0, 0.4]),
    ("shock.dealer_capital_loss_share", [0.0, 0.2]),
    ("shock.bank_capital_loss_share", [0.0, 0.2]),
    ("shock.insurer_minimum_rise", [0.0, 0.8]),
];
const OPTIONS: [&str; 4] = [
    "population.firms=33",
    "",
    "wind_up=true",
    "hedge_fund.borrows_within_collateral=true",
];

/// The keys that take any number.
static KEYS: LazyLock<Vec<(String, f64)>> = LazyLock::new(|| {
    let mut keys = numeric_keys("swp809-layer2");
    let whole = ["population.firms", "clearing.most_steps"];
    keys.retain(|(key, _)| !key.starts_with("cases.") && !whole.contains(&key.as_str()));
    keys
});

/// Whether two runs say that a tipping point lies between them.
fn has_tipped(runs: [&Outcome; 2]) -> bool {
    let differs = |name| runs[0].metric(name) != runs[1].metric(name);
    differs("cleared")
        || differs("defaults")
        || runs.iter().any(|it| it.metric("spirals") > Some(0.0))
}

fn assert_jumps_are_reported(scenario: &Scenario, key: &str, range: [f64; 2]) {
    let run = |value| with(scenario, key, value).unwrap();
    let [(value, before), (_, after)] = narrow(range, 24, &RESULTS, run);
    let (metric, gap) = largest_gap([&before, &after], &RESULTS);
    let has_tipped = has_tipped([&before, &after]);
    assert!(
        gap < 1.0 || has_tipped,
        "{metric} at {value}: {before:?} {after:?}"
    );
}

/// A scenario without its published figures, which are slow to copy and check.
fn bare(name: &str, settings: &str) -> Scenario {
    scenario(name, &format!("published=[] {settings}"))
}

#[test]
fn every_key_can_move_a_little_with_little_effect() {
    let scenario = bare("swp809-layer2", "");
    assert!(KEYS.len() > 100);
    assert_smooth_in_each(&scenario, &KEYS, &RESULTS);
}

#[test]
fn the_jump_of_figure_a7_is_reported_as_a_tipping_point() {
    let scenario = bare("swp809-tipping-point", "");
    let run = |rate| with(&scenario, "shock.rate_bps", rate).unwrap();
    let [(_, before), (_, after)] = narrow([29.0, 30.0], 12, &RESULTS, run);
    assert!(largest_gap([&before, &after], &RESULTS).1 > 50.0);
    assert_eq!(
        [&before, &after].map(|it| it.metric("spirals")),
        [Some(0.0), Some(1.0)]
    );
    let says = |run: &Outcome| run.notes.concat().contains("passed a tipping point");
    assert!(says(&after) && !says(&before));
}

#[test]
fn a_jump_of_one_point_is_reported_too() {
    let scenario = bare("swp809-layer2", "");
    let run = |rise| with(&scenario, "shock.dealer_minimum_rise", rise).unwrap();
    let [(_, before), (_, after)] = narrow([0.224, 0.2243], 14, &RESULTS, run);
    assert!(largest_gap([&before, &after], &RESULTS).1 > 5.0);
    assert!(has_tipped([&before, &after]));
}

#[test]
fn prices_that_stop_answering_a_larger_shock_come_with_a_note() {
    for (name, rates, is_at_limit) in [
        ("swp809", [20, 40], false),
        ("swp809", [600, 1500], true),
        ("swp809-layer3", [-50, -100], true),
    ] {
        let runs = rates.map(|rate| outcome(name, &format!("shock.rate_bps={rate}")));
        assert_eq!(
            largest_gap([&runs[0], &runs[1]], &RESULTS).1 < 1e-3,
            is_at_limit
        );
        for run in runs {
            assert_eq!(
                run.metric("arbitrage_at_limit"),
                Some(3.0 * f64::from(is_at_limit))
            );
            assert_eq!(
                run.notes.concat().contains("can trade no more"),
                is_at_limit
            );
        }
    }
}

fn shock() -> impl Strategy<Value = (&'static str, [f64; 2])> {
    (prop::sample::select(&SHOCKS[..]), [0.0..1.0f64, 0.0..1.0]).prop_map(
        |((key, [from, to]), shares)| (key, shares.map(|share| from + share * (to - from))),
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        rng_seed: RngSeed::Fixed(809),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_shock_changes_no_books_and_no_headroom(
        firms in 11..60usize,
        seed: u64,
        option in prop::sample::select(&OPTIONS[..]),
    ) {
        let results = Results::seeded("swp809", &format!("{option} population.firms={firms}"), seed);
        prop_assert_eq!(super::prices(&results.outcome), [0.0; 3]);
        for row in results.rows("balance_sheets") {
            prop_assert!((row.bn("closing") - row.bn("opening")).abs() < 1e-9);
        }
        let buffers = Vec::from_iter(results.rows("headroom").map(|row| row.bn("headroom")));
        prop_assert!(buffers.len() > 100);
        for stages in buffers.chunks(4) {
            prop_assert!(stages.iter().all(|it| (it - stages[0]).abs() < 1e-9), "{:?}", stages);
        }
    }

    #[test]
    fn along_a_shock_results_jump_only_where_the_run_says(
        (key, range) in shock(),
        name in prop::sample::select(&["swp809", "swp809-layer1", "swp809-tipping-point"][..]),
        option in prop::sample::select(&OPTIONS[..]),
    ) {
        let scenario = bare(name, option);
        assert_jumps_are_reported(&scenario, key, range);
    }

    #[test]
    fn along_any_key_results_jump_only_where_the_run_says((key, value) in prop::sample::select(KEYS.clone())) {
        let scenario = bare("swp809-layer2", "");
        let range = if value == 0.0 { [0.0, 0.1] } else { [0.9 * value, 1.1 * value] };
        prop_assume!(range.iter().all(|end| with(&scenario, &key, *end).is_some()));
        assert_jumps_are_reported(&scenario, &key, range);
    }

    /// A result that moved with the limits of the search would be one of those limits in disguise.
    #[test]
    fn no_result_depends_on_the_limits_of_the_search((key, [value, _]) in shock()) {
        let limits = ["", "clearing.highest_price=2 clearing.lowest_price=0.1"];
        let [near, far] = limits.map(|it| outcome("swp809-layer1", &format!("{key}={value} {it}")));
        for (name, value) in near.metrics.iter().filter(|it| it.0 != "steps") {
            prop_assert_eq!(*value, far.metrics[name], "{}", name);
        }
    }
}
