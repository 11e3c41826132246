//! Convex prices for plain lines, and sales that move a market by their risk.

use super::{Results, assert_same, toy};
use crate::support::{assert_near, outcome};

const LONG: &str = "BalanceSheet(lines: (gilts: 1)), Sensitivities(gilts: (yield: -0.002))";
const CONVEX: &str = r#"Convex(lines: ["gilts"])"#;

fn moved(components: &str, path: &str) -> Results {
    let settings = [("shock.paths.yield", path), ("markets.gilt.convex", "true")];
    toy(&[("firm", 100.0, components)], &settings)
}

#[test]
fn a_convex_bond_keeps_its_duration_and_a_linear_one_gets_a_note() {
    let convex = moved(&format!("{LONG}, {CONVEX}"), "[900, -200, 500]");
    assert_same(convex.equity("firm_1"), 100.0 * (-1.0_f64).exp());
    assert_same(convex.metric("gilt_price"), (-0.5_f64).exp());
    assert_eq!(convex.outcome.notes, [""; 0]);
    assert_same(convex.sum("drains", &[], "amount"), convex.metric("e1"));

    assert_eq!(moved(LONG, "[240]").outcome.notes, [""; 0]);
    let notes = moved(LONG, "[260, 0]").outcome.notes;
    assert!(notes[0].contains("`gilts` of type `firm`"), "{notes:?}");
    let index = toy(
        &[("firm", 100.0, "BalanceSheet(lines: (cash: 1))")],
        &[("shock.scale", "6")],
    );
    assert!(index.outcome.notes[0].contains("the index of market `gilt`"));
}

#[test]
fn a_convex_swap_hedges_a_convex_bond_at_any_move() {
    let hedged = r#"BalanceSheet(lines: (cash: 5, gilts: 1, swaps: 4)),
        Sensitivities(gilts: (yield: -0.002), swaps: (yield: 0.0005)),
        Convex(lines: ["gilts"], swaps: (swaps: 20))"#;
    for rise in [-400.0, 130.0, 900.0_f64] {
        let results = moved(hedged, &format!("[50, {rise}]"));
        assert_same(results.metric("profit_and_loss"), 0.0);
        assert_same(
            results.metric("variation_margin_net"),
            100.0 * (-0.002 * rise).exp_m1(),
        );
    }
}

#[test]
fn a_yield_buffer_is_the_rise_that_would_use_up_the_collateral() {
    let fund = r#"BalanceSheet(lines: (cash: 0.5, swaps: 1)), Sensitivities(swaps: (yield: -0.002)),
        Convex(swaps: (swaps: 20)),
        YieldBuffer(liquid: (cash: 1), factors: ["yield"], minimum: 0, trigger: 0, target: 0)"#;
    // Its cash is gone when the bond behind the swap has halved.
    assert_same(
        moved(fund, "[100]").day("firm_1", 1)["headroom_yield_buffer"],
        2.0_f64.ln() / 0.002 - 100.0,
    );
}

#[test]
fn the_long_gilt_is_worth_something_at_six_hundred_basis_points() {
    let [at_500, at_600] = [500.0, 600.0].map(|rise| {
        outcome(
            "ldi-2022",
            &[("shock.paths", &super::sterling_yields(&[rise]))],
        )
    });
    assert_near(at_500.metric("gilt_price").unwrap(), 0.37, 0.005);
    assert_near(at_600.metric("gilt_price").unwrap(), 0.30, 0.005);
    assert!(at_600.metric("gross_losses") > at_500.metric("gross_losses"));
}

#[test]
fn a_sale_moves_its_market_and_costs_its_seller_by_its_duration() {
    // The index has a duration of ten years, and selling 100 of it lowers it by 1%.
    for years in [0.25, 10.0, 40.0] {
        let seller = format!(
            r#"BalanceSheet(lines: (gilts: 1, deposits: 0.5)), Sensitivities(gilts: (yield: {})),
            Waterfall(sell: Sell(lines: ["gilts"]))"#,
            -years / 1e4
        );
        let events = r#"[Withdrawal(day: 1, types: ["firm"], line: "deposits", amount: 40)]"#;
        let settings = [("shock.scale", "0"), ("events", events)];
        let results = toy(&[("firm", 100.0, &seller)], &settings);
        let fall_of_index = 0.004 * years / 10.0;
        assert_same(results.metric("gilt_price"), 1.0 - fall_of_index);
        assert_same(
            results.metric("trading_costs"),
            40.0 * fall_of_index * years / 10.0 / 2.0,
        );
    }
}

#[test]
fn the_central_bank_takes_the_risk_of_what_it_buys() {
    let seller = r#"BalanceSheet(lines: (gilts: 1, deposits: 0.5)), Sensitivities(gilts: (yield: -0.002)),
        Waterfall(sell: Sell(lines: ["gilts"]))"#;
    let settings = [
        ("shock.scale", "0"),
        (
            "events",
            r#"[Withdrawal(day: 1, types: ["firm"], line: "deposits", amount: 40)]"#,
        ),
        (
            "policies",
            r#"[Purchases(day: 1, days: 1, market: "gilt", size: 30)]"#,
        ),
    ];
    let results = toy(&[("firm", 100.0, seller)], &settings);
    assert_same(
        results.metric("gilt_price"),
        1.0 - 0.01 * 2.0 * 10.0 / 100.0,
    );
}
