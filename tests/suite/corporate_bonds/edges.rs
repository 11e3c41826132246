//! The model beside its published points: no shock, tiny changes, and past the breaking point.

use std::sync::LazyLock;

use ebbtide::{Outcome, Run, Scenario};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{AS_PRINTED, CALIBRATED, metric, shocked};
use crate::continuity::{assert_smooth_in_each, largest_gap, narrow, numeric_keys, with};
use crate::support::{assert_near, outcome};

const PARTS: [&str; 3] = ["shock.credit_bps", "shock.liquidity_bps", "shock.rate_bps"];
/// Each result, with a change that a reader would notice.
const RESULTS: [(&str, f64); 9] = [
    ("amplification_bps", 0.1),
    ("net_sales", 10.0),
    ("slow_net_sales", 10.0),
    ("hedge_fund_purchase_global", 10.0),
    ("vix", 0.1),
    ("optimal_leverage", 0.01),
    ("spare_capacity_global", 1000.0),
    ("dealer_equity_global", 100.0),
    ("repo_rate_pct", 0.01),
];

const OPTIONS: [(&str, &str); 5] = [
    ("feedback.rounds", "0"),
    ("feedback.rounds", "20"),
    ("dealer.repo_share", "0.05"),
    ("dispersion.insurer_slack", "0.02"),
    ("insurers_react_slowly", "true"),
];

/// The keys that take any number, apart from the shock.
static KEYS: LazyLock<Vec<(String, f64)>> = LazyLock::new(|| {
    let mut keys = numeric_keys(CALIBRATED);
    let whole = ["feedback.rounds", "most_dealers"];
    keys.retain(|(key, _)| !key.starts_with("shock.") && !whole.contains(&key.as_str()));
    keys
});

/// The calibrated scenario with a shock, and no search for breaking points.
fn scenario(shock: [f64; 3]) -> Scenario {
    let mut scenario = Scenario::load(CALIBRATED).unwrap();
    scenario.set("breaking_points.up_to_bps", "0").unwrap();
    scenario.set("published", "[]").unwrap();
    for (key, size) in PARTS.into_iter().zip(shock) {
        scenario.set(key, &size.to_string()).unwrap();
    }
    scenario
}

/// The side of each tipping point on which a run says that it lies.
fn reported(run: &Outcome) -> [f64; 3] {
    let is_desk_full = run.notes.concat().contains("desk is full");
    [
        metric(run, "market_broken"),
        metric(run, "fast_insurers_share"),
        is_desk_full.into(),
    ]
}

#[track_caller]
fn assert_close_or_tipped(runs: [&Outcome; 2], what: &str) {
    let (name, gap) = largest_gap(runs, &RESULTS);
    let values = runs.map(|run| run.metrics[name]);
    let has_tipped = reported(runs[0]) != reported(runs[1]);
    assert!(gap < 1.0 || has_tipped, "{what}: {name} is {values:?}");
}

#[test]
fn a_trace_of_rates_does_not_repair_a_broken_market() {
    for rate in ["0", "0.001", "-0.001"] {
        let run = outcome(CALIBRATED, &[(PARTS[0], "110"), (PARTS[2], rate)]);
        assert_eq!(metric(&run, "market_broken"), 1.0);
        assert_near(metric(&run, "vix"), 18.6 + 0.21 * 110.0, 1e-9);
        assert_near(metric(&run, "firm_breaking_point_bps"), 99.8, 0.05);
    }
}

#[test]
fn the_vix_is_the_higher_of_those_that_the_parts_imply() {
    let vix =
        |kind, size, settings: &[_]| metric(&shocked(CALIBRATED, kind, size, settings), "vix");
    assert_near(vix("Mixed", 60.0, &[]), 18.6 + 0.21 * 40.0, 1e-9);
    assert_near(vix("Mixed", 60.0, &[("vix.rate.slope", "0.5")]), 30.0, 1e-9);
    let least = [("vix.mixed.intercept", "35")];
    assert_near(vix("Mixed", 60.0, &least), 35.0, 1e-9);
    assert_near(vix("Credit", 60.0, &least), 31.2, 1e-9);

    let small = shocked(CALIBRATED, "Credit", 2.0, &[]);
    assert_eq!(metric(&small, "vix"), 20.0);
    let says = |run: &Outcome| {
        run.notes
            .iter()
            .any(|it| it.contains("`vix.spread` gives a lower"))
    };
    assert!(says(&small) && !says(&shocked(CALIBRATED, "Credit", 7.0, &[])));
}

#[test]
fn a_hedge_fund_with_ample_repo_changes_its_purchase_smoothly_as_the_desk_fills() {
    let mut scenario = scenario([0.0; 3]);
    scenario.set("dealer.repo_share", "0.05").unwrap();
    let run = |size| with(&scenario, PARTS[0], size).unwrap();
    let purchase = [("hedge_fund_purchase_global", 10.0)];
    let [(_, before), (_, after)] = narrow([80.0, 82.0], 20, &purchase, run);
    assert!(largest_gap([&before, &after], &purchase).1 < 1.0);
    let desk = [80.0, 82.0].map(|size| metric(&run(size), "desk_capacity_used"));
    assert!(desk[0] < 1.0 && desk[1] > 1.0, "{desk:?}");
}

#[test]
fn every_key_can_move_a_little_with_little_effect() {
    let scenario = scenario([30.0, 15.0, 10.0]);
    assert!(KEYS.len() > 100);
    assert_smooth_in_each(&scenario, &KEYS, &RESULTS);
}

/// Often exactly zero, where a rule is most likely to change.
fn part() -> impl Strategy<Value = f64> {
    prop_oneof![Just(0.0), -60.0..130.0]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48, max_shrink_iters: 0,
        rng_seed: RngSeed::Fixed(803),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_shock_changes_no_books(printed: bool, firms in 11..60usize, seed: u64, rounds in 0..3u8) {
        let mut scenario = Scenario::load(if printed { AS_PRINTED } else { CALIBRATED }).unwrap();
        scenario.set(PARTS[0], "0").unwrap().set_firms(firms).unwrap();
        scenario.set("feedback.rounds", &rounds.to_string()).unwrap();
        let mut tables = Vec::new();
        let run = scenario.check().unwrap().run(Run::new(seed).with_tables(&mut tables)).unwrap();
        for name in ["amplification_bps", "net_sales", "slow_net_sales", "market_broken"] {
            prop_assert_eq!(run.metric(name), Some(0.0), "{}", name);
        }
        let books = tables.iter().find(|table| table.name == "firms").unwrap();
        for name in ["assets", "equity", "uk_ig"] {
            prop_assert_eq!(books.column(name).unwrap(), books.column(&format!("closing_{name}")).unwrap());
        }
    }

    #[test]
    fn a_trace_of_any_part_changes_little(shock in [part(), part(), part()], which in 0..3usize) {
        let scenario = scenario(shock);
        let [below, at, above] =
            [-1e-4, 0.0, 1e-4].map(|step| with(&scenario, PARTS[which], shock[which] + step).unwrap());
        prop_assert!(largest_gap([&below, &at], &RESULTS).1 < 1.0);
        prop_assert!(largest_gap([&at, &above], &RESULTS).1 < 1.0);
    }

    #[test]
    fn along_a_shock_results_jump_only_where_the_run_says(
        shock in [part(), part(), part()],
        which in 0..3usize,
        from in -60.0..130.0,
        (key, value) in prop::sample::select(&OPTIONS[..]),
        firms in prop_oneof![Just(11), 12..60usize],
    ) {
        let mut scenario = scenario(shock);
        scenario.set(key, value).unwrap().set_firms(firms).unwrap();
        let run = |size| with(&scenario, PARTS[which], size).unwrap();
        let [(size, before), (_, after)] = narrow([from, from + 40.0], 22, &RESULTS, run);
        assert_close_or_tipped([&before, &after], &format!("{} = {size} with {key} = {value}", PARTS[which]));
    }

    #[test]
    fn along_any_key_results_jump_only_where_the_run_says(
        (credit, liquidity, rate) in (0.0..60.0, 0.0..20.0, part()),
        (key, value) in prop::sample::select(KEYS.clone()),
    ) {
        let scenario = scenario([credit, liquidity, rate]);
        let range = if value == 0.0 { [0.0, 0.1] } else { [0.7 * value, 1.3 * value] };
        prop_assume!(range.iter().all(|end| with(&scenario, &key, *end).is_some()));
        let run = |value| with(&scenario, &key, value).unwrap();
        let [(value, before), (_, after)] = narrow(range, 22, &RESULTS, run);
        assert_close_or_tipped([&before, &after], &format!("{key} = {value}"));
    }

    #[test]
    fn a_share_of_capacity_is_the_true_ratio_or_has_no_value(credit in 90.0..130.0, rate in part()) {
        // With no hedge fund, dealers are asked for all net sales, on the global scale.
        let mut scenario = scenario([credit, 0.0, rate]);
        scenario.set("hedge_fund.buys", "false").unwrap();
        let run = with(&scenario, "uk_share", 0.08).unwrap();
        let asked = metric(&run, "net_sales").max(0.0) / 0.08;
        for (used, capacity) in [
            ("desk_capacity_used", "desk_capacity_global"),
            ("firm_capacity_used", "spare_capacity_global"),
        ] {
            let capacity = metric(&run, capacity);
            match run.metric(used) {
                Some(share) => assert_near(share * capacity, asked, 1e-9 * asked),
                None => prop_assert!(capacity == 0.0 && metric(&run, "market_broken") == 1.0),
            }
        }
    }
}
