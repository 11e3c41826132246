//! Dealers, buyers who look ahead, backstops, and the square-root rule.

use super::{Results, assert_same, needy, toy};

const SELLS: &str = r#"sell: Sell(lines: ["gilts"])"#;

#[test]
fn a_dealer_in_breach_buys_nothing() {
    let dealer =
        "BalanceSheet(lines: (loans: 1, deposits: 0.965)), MarketMaker(capacity: (gilt: 0.5)),
        LeverageRatio(minimum: 0.03, trigger: TRIGGER, target: 0.045)";
    let bought = |trigger| {
        let firms = [
            ("dealer", 100.0, &*dealer.replace("TRIGGER", trigger)),
            ("seller", 100.0, &needy("", SELLS)),
        ];
        toy(&firms, &[]).market("dealers_bought")[0]
    };
    assert_eq!((bought("0.03"), bought("0.04")), (20.0, 0.0));
}

#[test]
fn a_dealer_does_not_buy_what_it_is_selling() {
    let dealer = needy("", SELLS) + ", MarketMaker(capacity: (gilt: 0.5))";
    let results = toy(&[("dealer", 100.0, &dealer)], &[]);
    assert_eq!(
        (
            results.market("sold")[0],
            results.market("dealers_bought")[0]
        ),
        (20.0, 0.0)
    );
}

#[test]
fn a_dealers_room_follows_its_losses_and_stress_and_its_inventory_runs_off() {
    // It loses 1, which is a tenth of its equity and a fifth of its buffer.
    let dealer = "BalanceSheet(lines: (cash: 0.05, loans: 1, deposits: 0.95)),
        Sensitivities(loans: (yield: -0.0001)), Buffer(weights: (cash: 1)),
        MarketMaker(capacity: (gilt: 0.1), loss_aversion: 2, stress_aversion: 1, run_off: 0.25)";
    let firms = [
        ("dealer", 100.0, dealer),
        ("seller", 100.0, &*needy("", SELLS)),
    ];
    let results = toy(
        &firms,
        &[
            ("days", "2"),
            ("markets.gilt.impact", "0"),
            ("dealers.capacity_scale", "2"),
        ],
    );
    assert_same(results.market("dealers_bought")[0], 20.0 * 0.8 * 0.8);
    assert_same(results.holds("dealer_1", "gilts"), 0.75 * 12.8);
    assert_same(results.metric("dealer_gilt_capacity_used"), 1.0);
}

/// Its 100 of cash covers 1,000 bp on its gilts. To regain the trigger it would have to sell 20,
/// but its share of that is none.
fn with_overhang(settings: &[(&str, &str)]) -> Results {
    let fund = r#"BalanceSheet(lines: (cash: 1, gilts: 1)), Sensitivities(gilts: (yield: -0.001)),
        YieldBuffer(liquid: (cash: 1), factors: ["yield"], minimum: 0, trigger: 1500, target: 2000,
            remedies: (sell: Sell(lines: ["gilts"], share: 0)))"#;
    let usual = [
        ("shock.scale", "0"),
        ("markets.gilt.impact", "0.1"),
        ("markets.gilt.anticipation", "0.5"),
    ];
    toy(&[("fund", 100.0, fund)], &[&usual, settings].concat())
}

#[test]
fn buyers_price_a_share_of_the_overhang() {
    let results = with_overhang(&[]);
    assert_same(results.market("overhang")[0], 20.0);
    assert_same(results.metric("gilt_peak_discount"), 0.01);
    assert_eq!(results.metric("gilt_sales"), 0.0);
    assert_eq!(
        with_overhang(&[("feedback.price_impact", "false")]).metric("gilt_price"),
        1.0
    );
}

#[test]
fn the_overhang_is_no_more_than_caps_let_firms_sell_within_the_horizon() {
    let cap = (
        "types.fund.components.YieldBuffer.remedies.sell.cap",
        "0.05",
    );
    let results = with_overhang(&[cap, ("feedback.horizon_days", "2")]);
    assert_same(results.market("overhang")[0], 100.0 * (1.0 - 0.95 * 0.95));
}

/// It can spend 2 a day, so 10 of the overhang of 20 within the horizon, however long it lasts.
#[test]
fn a_backstop_counts_for_what_it_can_buy_in_time() {
    for days in [5, 10_000] {
        let backstop = format!(
            r#"[Backstop(day: 1, days: {days}, market: "gilt", daily_limit: 2, size: 999)]"#
        );
        assert_same(
            with_overhang(&[("policies", &backstop)]).metric("gilt_peak_discount"),
            0.005,
        );
    }
}

#[test]
fn the_price_that_fails_a_firm_is_in_the_results() {
    let fund = r#"BalanceSheet(lines: (gilts: 1, deposits: 0.89)), Sensitivities(gilts: (yield: -0.001)),
        LeverageRatio(minimum: 0.01, trigger: 0.1, target: 0.12,
            remedies: (repay: Repay(line: "deposits"), sell: Sell(lines: ["gilts"], share: 0))),
        Failure(grace_days: 0)"#;
    let results = toy(
        &[("fund", 1000.0, fund)],
        &[
            ("shock.paths.yield", "[15]"),
            ("feedback.rounds", "50"),
            ("markets.gilt.impact", "0.05"),
            ("markets.gilt.anticipation", "0.5"),
        ],
    );
    assert_eq!(results.firm("fund_1").texts["default_reason"], "insolvent");
    assert!(results.equity("fund_1") < 0.0);
    assert!(results.metric("gilt_price") < 0.89);
}

#[test]
fn a_backstop_works_by_being_announced_and_fades_as_its_end_nears() {
    let backstop = r#"[Backstop(day: 2, days: 4, market: "gilt", daily_limit: 8, size: 30)]"#;
    let results = with_overhang(&[("days", "6"), ("policies", backstop)]);
    assert_eq!(
        results.market("backstop_left"),
        [0.0, 30.0, 24.0, 16.0, 8.0, 0.0]
    );
    assert_eq!(results.metric("central_bank_purchases"), 0.0);
    let prices = results.market("price");
    assert_eq!(prices[1..3], [1.0, 1.0]);
    // The price p is 1 − 0.0005 × (20p − 16).
    crate::support::assert_near(prices[3], 1.008 / 1.01, 2e-5);
    assert!(prices[5] < prices[4] && prices[4] < prices[3]);
}

#[test]
fn a_backstop_keeps_to_its_daily_limit_and_its_total() {
    let backstop = r#"[Backstop(day: 1, days: 5, market: "gilt", daily_limit: 6, size: 14)]"#;
    let results = toy(
        &[("seller", 100.0, &needy("", SELLS))],
        &[("days", "5"), ("policies", backstop)],
    );
    for (bought, expected) in results
        .market("central_bank_bought")
        .into_iter()
        .zip([6.0, 6.0, 2.0, 0.0])
    {
        assert_same(bought, expected);
    }
}

#[test]
fn the_central_bank_buys_no_more_than_was_sold() {
    let policy = r#"[Purchases(day: 2, days: 2, market: "gilt", size: 1000000)]"#;
    let results = toy(
        &[("seller", 100.0, &needy("", SELLS))],
        &[("days", "3"), ("policies", policy)],
    );
    assert_same(
        results.metric("central_bank_purchases"),
        results.metric("gilt_sales"),
    );
    assert_eq!(
        toy(
            &[("idle", 1.0, "BalanceSheet()")],
            &[("days", "3"), ("policies", policy)]
        )
        .metric("central_bank_purchases"),
        0.0
    );
}

#[test]
fn under_the_square_root_rule_cutting_a_sale_into_rounds_changes_nothing() {
    let estate = r#"BalanceSheet(lines: (gilts: 1)), Sensitivities(gilts: (yield: -0.001)), Failure(grace_days: 0, liquidates: ["gilts"])"#;
    let selling_on = |second: u32| {
        let events = format!(
            r#"[FirmDefault(day: 1, firm: "a_1"), FirmDefault(day: {second}, firm: "b_1")]"#
        );
        let settings = [
            ("shock.scale", "0"),
            ("days", "2"),
            ("events", &events),
            ("markets.gilt.rule", "SquareRoot"),
        ];
        toy(&[("a", 100.0, estate), ("b", 800.0, estate)], &settings)
    };
    for results in [selling_on(1), selling_on(2)] {
        assert_same(results.metric("gilt_price"), 0.97);
        // The mean discount along a square root is two thirds of the last.
        assert_same(results.metric("losses"), 900.0 * 0.02);
    }
}
