//! A payment that cash does not cover gives its payee a claim, and nothing more.

use super::{LEVERED, assert_same, open_fund, toy};

/// It is 40 short after margin, and its only recourse is the 90 that it has lent.
const SHORT_BANK: &str = "BalanceSheet(lines: (cash: 0.1, repo_lending: 0.9, swaps: 1)),
    Sensitivities(swaps: (yield: -0.005)), Buffer(weights: (cash: 1)), Waterfall(cut: CutLending), Failure(grace_days: 0),
    RepoDesk(capacity: 0, own_stress_aversion: 0, borrower_stress_aversion: 0, maturing: 0)";

fn client(cash: f64, components: &str) -> String {
    let unmoved = LEVERED.replace("Sensitivities(gilts: (yield: -0.001)),", components);
    unmoved.replace("cash: 0.05", &format!("cash: {cash}"))
}

const ROUNDS: [(&str, &str); 2] = [("feedback.rounds", "4"), ("markets.gilt.impact", "0")];

#[test]
fn a_lender_gets_only_what_its_client_has_and_frees_only_that_collateral() {
    let client = client(0.09, "").replace("grace_days: 0", "grace_days: 9");
    let results = toy(
        &[("bank", 100.0, SHORT_BANK), ("client", 100.0, &client)],
        &ROUNDS,
    );
    assert_same(results.firm("bank_1")["met_by_cutting_lending"], 9.0);
    assert_eq!(
        results.firm("bank_1").texts["default_reason"],
        "unable_to_pay"
    );
    assert_same(results.day("client_1", 1)["overdue"], 31.0);
    assert_same(
        results.sum("positions", &[("name", "client_1")], "pledged"),
        90.0,
    );
}

#[test]
fn a_default_on_a_well_secured_loan_moves_no_wealth() {
    let firms = [
        ("bank", 100.0, SHORT_BANK),
        ("client", 100.0, &*client(0.0, "")),
    ];
    let results = toy(&firms, &[ROUNDS[0], ROUNDS[1], ("days", "2")]);
    assert_eq!(
        (results.metric("defaults"), results.metric("credit_losses")),
        (2.0, 0.0)
    );
    assert_same(results.equity("bank_1"), 50.0);
    assert_same(results.equity("client_1"), 10.0);
}

#[test]
fn a_client_sells_just_the_collateral_of_the_loan_that_is_called() {
    let client = client(0.0, r#"Waterfall(unwind: Unwind(lines: ["gilts"])),"#);
    let results = toy(
        &[("bank", 100.0, SHORT_BANK), ("client", 100.0, &client)],
        &ROUNDS,
    );
    assert_same(results.metric("gilt_sales"), 40.0);
    assert_eq!(results.metric("defaults"), 0.0);
    assert_same(results.day("bank_1", 1)["overdue"], 0.0);
}

const SHORT_HOLDER: &str = "BalanceSheet(lines: (fund_units: 1, swaps: 1)),
    Sensitivities(swaps: (yield: -0.002)), Waterfall(redeem: Redeem), Links(funds: (1, 1))";

#[test]
fn a_holder_waits_for_a_fund_that_has_no_cash() {
    let firms = [
        ("fund", 100.0, &*open_fund("loans: 0.96, cash: 0.04")),
        ("holder", 50.0, SHORT_HOLDER),
    ];
    let results = toy(&firms, &ROUNDS);
    assert_same(results.firm("holder_1")["met_by_redemptions"], 4.0);
    assert_same(results.day("holder_1", 1)["overdue"], 6.0);
    assert_same(results.day("fund_1", 1)["overdue"], 6.0);
    assert_same(results.equity("holder_1"), 40.0);
}

#[test]
fn swing_pricing_moves_value_from_those_who_leave_to_those_who_stay() {
    let fund = "BalanceSheet(lines: (cash: 1)),
        Redeemable(outflow_per_loss: 0, limit: 0, brake: SwingPricing(deterred: 0), swing: 0.02)";
    let results = toy(
        &[("fund", 100.0, fund), ("holder", 50.0, SHORT_HOLDER)],
        &[],
    );
    let left = results.sum("network", &[], "exposure");
    let paid = results.firm("fund_1")["paid_to_owners"];
    assert_same(paid, 0.98 * (50.0 - left));
    assert_same(
        results.holds("holder_1", "fund_units"),
        left * (100.0 - paid) / (50.0 + left),
    );
    assert!(results.holds("holder_1", "fund_units") > left);
}

/// The fund gains 10 on the day that its last units go at the old price. The holders' odd sizes
/// leave rounding error in its count of units.
#[test]
fn what_an_emptied_fund_has_left_stays_with_it() {
    let holder = "BalanceSheet(lines: (fund_units: 1, deposits: 1)),
        Waterfall(redeem: Redeem), Links(funds: (1, 1))";
    let fund = open_fund("cash: 0.9, gilts: 0.1");
    let events = r#"[Redemptions(day: 1, days: 1, types: ["fund"], share: 1),
        Withdrawal(day: 1, types: ["a", "b"], line: "deposits", amount: 10),
        Withdrawal(day: 2, types: ["a", "b"], line: "deposits", amount: 1000)]"#;
    let results = toy(
        &[
            ("fund", 1000.0, &*fund),
            ("a", 100.1, holder),
            ("b", 10.1, holder),
        ],
        &[
            ("shock.paths.yield", "[0, -100]"),
            ("realisation.redemption", "1"),
            ("events", events),
        ],
    );
    assert_same(results.equity("fund_1"), 10.0);
    assert_same(results.equity("a_1") + results.equity("b_1"), 0.0);
}

/// Two funds of 1,000 each hold 50 of the other's units, and gain 10 as their investors leave.
fn ring_of_funds(leaving: f64) -> super::Results {
    let fund = open_fund("cash: 0.85, fund_units: 0.05, gilts: 0.1") + ", Links(funds: (1, 1))";
    let events = format!(r#"[Redemptions(day: 1, days: 1, types: ["a", "b"], share: {leaving})]"#);
    toy(
        &[("a", 1000.0, &fund), ("b", 1000.0, &fund)],
        &[("shock.paths.yield", "[-100, -100]"), ("events", &events)],
    )
}

#[test]
fn funds_that_only_each_other_own_count_a_gain_once() {
    let results = ring_of_funds(1.0);
    for fund in ["a_1", "b_1"] {
        assert_same(results.holds(fund, "fund_units"), 50.0);
        assert_same(results.equity(fund), 60.0);
    }
}

/// Outsiders keep 150 of each fund's 200 units, and it has 160 of assets outside the ring.
#[test]
fn the_investors_who_stay_in_a_ring_of_funds_get_its_gain() {
    let results = ring_of_funds(0.8);
    for fund in ["a_1", "b_1"] {
        assert_same(results.equity(fund), 200.0 * 160.0 / 150.0);
    }
}
