//! A holding's value depends on the factors' levels, and never on the path to them.

use proptest::prelude::*;

use super::{Results, assert_same, seeded, toy};

#[test]
fn an_exact_hedge_stays_exact() {
    let hedged = "BalanceSheet(lines: (cash: 1, gilts: 1, swaps: 1)),
        Sensitivities(gilts: (yield: -0.002), swaps: (yield: 0.002))";
    let results = toy(
        &[("hedged", 100.0, hedged)],
        &[("shock.paths.yield", "[100, 250, -80, 0]")],
    );
    for day in 1..=4 {
        assert_same(results.day("hedged_1", day)["equity"], 200.0);
    }
}

#[test]
fn the_price_index_agrees_with_a_holder_of_the_reference_bond() {
    let holder = "BalanceSheet(lines: (gilts: 1)), Sensitivities(gilts: (yield: -0.001))";
    let seller = super::needy("", r#"sell: Sell(lines: ["gilts"])"#);
    let results = toy(
        &[("holder", 1.0, holder), ("seller", 1000.0, &seller)],
        &[("shock.paths.yield", "[100, 300, 1500, 50]")],
    );
    assert!(results.metric("gilt_peak_discount") > 0.02);
    for (day, price) in results.market("price").into_iter().enumerate() {
        assert_same(results.day("holder_1", day + 1)["equity"], price);
    }
}

/// A levered firm with a bond, a liability and a swap, each on two factors. Nobody reacts.
fn along(unit: &str, sensitivities: [f64; 6], moves: &[(f64, f64)]) -> Results {
    let [a, b, c, d, e, f] = sensitivities;
    let firm = format!(
        r#"BalanceSheet(lines: (cash: 0.2, gilts: 1, deposits: 0.3, swaps: 2), financed: (gilts: 0.5)),
           Sensitivities(gilts: (yield: {a}, other: {b}), deposits: (yield: {c}, other: {d}), swaps: (yield: {e}, other: {f})),
           Margin(variation_in_bonds: 0.5, top_up_in_bonds: 0.5, initial_margin_elasticity: 0),
           Collateral(tiers: [["gilts"]])"#
    );
    let path = |levels: Vec<f64>| format!("{levels:?}");
    let settings = [
        ("factors.other", &*format!("(unit: {unit}, base: 100)")),
        (
            "shock.paths.yield",
            &path(moves.iter().map(|it| it.0).collect()),
        ),
        (
            "shock.paths.other",
            &path(moves.iter().map(|it| 100.0 + it.1).collect()),
        ),
    ];
    toy(&[("firm", 100.0, &firm)], &settings)
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_round_trip_changes_nothing_and_steps_equal_one_move(
        unit in prop::sample::select(&["Bps", "Percent", "Points", "Level", "Price"][..]),
        sensitivities in prop::array::uniform6(-0.02..0.02f64),
        mut moves in prop::collection::vec((-200.0..200.0f64, -100.0..100.0f64), 2..6),
    ) {
        let in_steps = along(unit, sensitivities, &moves);
        let at_once = along(unit, sensitivities, &moves[moves.len() - 1..]);
        assert_same(in_steps.equity("firm_1"), at_once.equity("firm_1"));
        assert_same(in_steps.holds("firm_1", "gilts"), at_once.holds("firm_1", "gilts"));
        prop_assert!(at_once.holds("firm_1", "gilts") >= 0.0);

        moves.push((0.0, 0.0));
        let back = along(unit, sensitivities, &moves);
        assert_same(back.equity("firm_1"), 45.0);
        assert_same(back.holds("firm_1", "gilts"), 100.0);
        assert_same(back.holds("firm_1", "deposits"), 30.0);
    }
}
