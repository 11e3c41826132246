//! The UK system in the autumn of 2022.

use ebbtide::{Run, Scenario};

use super::run;
use crate::support::{assert_near, ebbtide, outcome, succeed};

#[test]
fn the_ldi_sector_has_its_published_size() {
    let mut scenario = Scenario::load("ldi-2022").unwrap();
    scenario.set_firms(800).unwrap();
    let results = super::Results::of(scenario, &[("shock.scale", "0"), ("days", "1")], 0);
    let assets = |key, value| results.sum("firms", &[(key, value)], "opening_assets");
    let all = assets("sector", "ldi");
    // Its buffers set its free collateral, which leaves it about 7% smaller.
    assert_near(all, 300_000.0, 25_000.0);
    assert_near(assets("type", "ldi_pooled") / all, 0.15, 0.02);
    assert_near(
        all - results.sum("firms", &[("sector", "ldi")], "opening_equity"),
        135_000.0,
        7_000.0,
    );
}

#[test]
fn with_no_support_there_is_a_spiral_that_buffers_or_a_backstop_end() {
    let [none, backstop, buffers] = ["no-support", "backstop", "buffers-250"]
        .map(|it| run(format!("ldi-2022-{it}"), &[("days", "5")]));
    let discount =
        |results: &super::Results, day: usize| -results.market("effect_of_sales_pct")[day - 1];
    assert!(discount(&none, 3) > 7.0 && discount(&none, 4) > 5.0);
    assert_eq!(discount(&backstop, 3), discount(&none, 3));
    assert!(discount(&backstop, 4) < discount(&none, 4));
    assert!(discount(&backstop, 5) < 0.6 * discount(&none, 5));
    assert!(discount(&buffers, 3) < 0.1);
    assert_eq!(none.metric("days_at_round_limit"), 0.0);

    let blind = run(
        "ldi-2022-no-support",
        &[("days", "3"), ("markets.gilt.anticipation", "0")],
    );
    assert!(discount(&blind, 3) < 0.5 * discount(&none, 3));
}

#[test]
fn a_slow_rise_is_absorbed_where_a_fast_one_is_not() {
    let sales = |days: u32| {
        let path = Vec::from_iter((1..=days).map(|it| f64::from(130 * it) / f64::from(days)));
        let paths = super::sterling_yields(&path);
        let outcome = outcome("ldi-2022", &[("shock.paths", &paths), ("days", "50")]);
        outcome.metric("ldi_gilt_sales").unwrap()
    };
    assert!(sales(40) < 0.2 * sales(3));
}

#[test]
fn schemes_own_their_funds_promise_what_they_can_pay_and_stay_in_surplus() {
    for seed in 0..5 {
        let results = super::Results::of(Scenario::load("swes").unwrap(), &[], seed);
        for scheme in results.rows("firms", &[("sector", "pension_scheme")]) {
            let links = [("hub", &*scheme.texts["name"]), ("kind", "sponsor")];
            let committed = results.sum("network", &links, "opening_exposure");
            assert!(committed < 0.34 * scheme["opening_assets"], "{scheme:?}");
            assert!(scheme["closing_equity"] > 0.0, "{scheme:?}");
        }
        let stakes = results.sum("positions", &[("line", "sponsored_stakes")], "amount");
        let owned = stakes / results.sum("firms", &[("sector", "ldi")], "closing_equity");
        assert!((0.5..1.0 + 1e-9).contains(&owned), "seed {seed}: {owned}");
    }
}

#[test]
fn stated_commitments_beyond_a_sponsors_limit_are_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    succeed(folder.path(), &["init", "copy"]);
    let warns = |limit: f64| {
        let setting = format!("types.pension_scheme.components.Sponsor.commits_at_most={limit}");
        let mut command = ebbtide(folder.path());
        let output = command.args(["check", "copy", "--set", &setting]).output();
        String::from_utf8_lossy(&output.unwrap().stderr).contains("`commits_at_most`")
    };
    assert!(warns(0.01) && !warns(0.33));
}

#[test]
fn a_spiral_that_is_cut_short_says_so() {
    let notes = outcome("ldi-2022-no-support", &[("feedback.rounds", "3")]).notes;
    assert!(
        notes[0].contains("reached its limit of 3 rounds"),
        "{notes:?}"
    );
}

#[test]
fn dealers_capacity_moves_the_price() {
    let discount = |scale| {
        outcome("swes", &[("dealers.capacity_scale", scale)])
            .metric("gilt_peak_discount")
            .unwrap()
    };
    assert!(discount("0") > 1.5 * discount("4"));
}

#[test]
fn schemes_are_left_out_of_a_cut_that_has_no_room_for_them() {
    let mut scenario = Scenario::load("ldi-2022").unwrap();
    let simulation = scenario.set_firms(25).unwrap().check().unwrap();
    let outcome = simulation.run(Run::new(0)).unwrap();
    assert_eq!(
        (outcome.firms, outcome.metric("pension_scheme_outflows")),
        (25, Some(0.0))
    );
    assert!(outcome.metric("ldi_recapitalisation").unwrap() > 0.0);
}
