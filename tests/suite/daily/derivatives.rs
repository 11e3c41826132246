//! Derivatives between a client and its dealers.

use super::{Results, assert_same, listed, toy};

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

#[test]
fn margin_that_a_dealer_finds_is_not_called_twice() {
    let results = two_dealers("[100]", &[]);
    assert_same(results.metric("margin_calls"), 20.0);
    assert_same(results.metric("margin_found"), 10.0);
}

/// Swaps of 100 on a share move 30% against a client with 10 of cash and 20 of margin. Its one
/// dealer closes them at once, and each 100 that it trades moves the price by 10%.
fn closed_out(side: f64, settings: &[(&str, &str)]) -> Results {
    let firms = format!(
        "name,type,cash,initial_margin,swaps\nclient,client,10,20,{}\ndealer,dealer,100,0,0",
        100.0 * side
    );
    let links = format!(
        "client,hub,kind,exposure\nclient,dealer,derivative,{}",
        100.0 * side
    );
    let path = format!("[{}]", 1.0 - 0.3 * side);
    let usual = [
        ("factors.share", "(unit: Price, base: 1)"),
        ("shock.paths.share", &*path),
        (
            "markets.share",
            r#"(rule: Linear, impact: 0.1, depth: Amount(100), moves: {"share": -1})"#,
        ),
        ("events", r#"[FirmDefault(day: 2, firm: "client")]"#),
        ("days", "2"),
    ];
    let client = "Sensitivities(swaps: (share: 0.01)), Failure(grace_days: 9)";
    let types = [("client", client), ("dealer", &dealer(0.2, 1))];
    listed(&types, [&firms, &links], &[&usual, settings].concat())
}

/// The call of 30 uses up the cash and the margin. The dealer then deals at the mean price.
#[test]
fn closing_a_short_raises_the_price_as_closing_a_long_lowers_it() {
    let [long, short] = [1.0, -1.0].map(|side| closed_out(side, &[]));
    assert_same(long.metric("share_price"), 0.7 * (1.0 - 0.07));
    assert_same(long.firm("dealer")["credit_losses"], 70.0 * 0.035);
    assert_same(short.metric("short_covering"), 130.0);
    assert_same(short.metric("share_price"), 1.3 * (1.0 + 0.13));
    assert_same(short.firm("dealer")["credit_losses"], 130.0 * 0.065);
    assert_eq!(short.sum("network", &[], "opening_exposure"), -100.0);
}

#[test]
fn a_failed_dealers_hedge_is_still_sold() {
    let both = r#"[FirmDefault(day: 1, firm: "dealer"), FirmDefault(day: 2, firm: "client")]"#;
    let [standing, failed] = [&[][..], &[("events", both)]].map(|it| closed_out(1.0, it));
    for metric in ["share_price", "credit_losses", "losses"] {
        assert_same(failed.metric(metric), standing.metric(metric));
    }
}
