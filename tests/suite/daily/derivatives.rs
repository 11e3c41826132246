//! Derivatives between a client and its dealers.

use super::{Results, assert_same, toy};

/// Swaps of 200 that lose 0.2 for each basis point, with 10 of cash and 20 of initial margin.
const CLIENT: &str = "BalanceSheet(lines: (cash: 0.1, initial_margin: 0.2, swaps: 2)),
    Sensitivities(swaps: (yield: -0.001)), Failure(grace_days: 9), Links(dealers: (2, 2))";

fn dealer(margin: f64, days: u32) -> String {
    format!(
        "BalanceSheet(lines: (cash: 1)), DerivativesDesk(initial_margin: {margin}, days_to_sell: {days})"
    )
}

fn two_dealers(path: &str, settings: &[(&str, &str)]) -> Results {
    let (careful, careless) = (dealer(0.15, 1), dealer(0.05, 2));
    let firms = [
        ("client", 100.0, CLIENT),
        ("careful", 100.0, &careful),
        ("careless", 100.0, &careless),
    ];
    toy(
        &firms,
        &[
            &[("shock.paths.yield", path), ("markets.gilt.impact", "0")],
            settings,
        ]
        .concat(),
    )
}

#[test]
fn a_dealer_finds_the_margin_that_its_client_does_not_pay_and_is_repaid() {
    let results = two_dealers("[50, 100, 0]", &[]);
    assert_eq!(
        [1, 2, 3].map(|day| results.day("careful_1", day)["cash"]),
        [100.0, 95.0, 100.0]
    );
    assert_same(results.day("client_1", 2)["overdue"], 10.0);
    assert_eq!(results.metric("credit_losses"), 0.0);
}

#[test]
fn the_dealer_with_thin_margin_and_slow_sales_loses() {
    let results = two_dealers("[160, 260, 400]", &[]);
    // The client fails on day 1 owing each 11. One holds 15 and sells at once. The other holds 5,
    // and loses 5 more on the half that it sells a day later. The estate is left with 4.
    assert_eq!(results.firm("client_1")["default_day"], 1.0);
    assert_same(results.equity("careful_1"), 100.0);
    assert_same(results.equity("careless_1"), 100.0 - (6.0 + 5.0 - 4.0));
    assert_same(results.equity("client_1"), 0.0);
    assert_eq!(results.holds("client_1", "swaps"), 0.0);
    // Each hedge is 100 of the reference bond at its opening price.
    assert_same(results.metric("gilt_sales"), 150.0 * 0.84 + 50.0 * 0.74);
}

#[test]
fn with_no_dealer_initial_margin_covers_the_close_out_before_other_creditors() {
    let client = CLIENT.replace("swaps: 2", "swaps: 2, deposits: 0.1");
    let results = toy(
        &[("client", 100.0, &client)],
        &[("shock.paths.yield", "[125, 300]")],
    );
    // The call of 25 takes the cash and 15 of the margin. Nothing is lost after the default.
    assert_same(results.holds("client_1", "cash"), 5.0);
    assert_same(results.metric("outside_credit_losses"), 5.0);
}
