//! Defaults that meet other defaults, and what a failed firm must no longer be counted on for.

use super::{assert_same, needy, open_fund, toy};

fn failing(name: &str, day: u32) -> String {
    format!(r#"[FirmDefault(day: {day}, firm: "{name}_1")]"#)
}

/// It has no collateral for its repo of 90, and its loans lose 50.
const BORROWER: &str = "BalanceSheet(lines: (loans: 1, repo_borrowing: 0.9)),
    Sensitivities(loans: (yield: -0.005)), Failure(grace_days: 0), Links(banks: (1, 1))";

const DESK: &str =
    "RepoDesk(capacity: 0, own_stress_aversion: 0, borrower_stress_aversion: 0, maturing: 0)";

#[test]
fn a_chain_of_defaults_over_repo_ends_within_the_day() {
    let bank = format!(
        "BalanceSheet(lines: (repo_lending: 0.9, repo_borrowing: 0.8)), {DESK},
         Failure(grace_days: 0), Links(money_funds: (1, 1))"
    );
    let fund = open_fund("repo_lending: 0.8").replace("limit: 1", "limit: 1, lends_to_banks: true");
    let firms = [
        ("borrower", 100.0, BORROWER),
        ("bank", 100.0, &bank),
        ("fund", 100.0, &fund),
    ];
    let results = toy(&firms, &[]);
    assert_same(results.firm("bank_1")["credit_losses"], 40.0);
    assert_same(results.firm("fund_1")["credit_losses"], 30.0);
    assert_same(results.metric("outside_credit_losses"), 0.0);
}

#[test]
fn a_dealer_that_fails_first_still_has_its_clients_initial_margin() {
    let client = "BalanceSheet(lines: (initial_margin: 0.2, loans: 0.4, swaps: 1, deposits: 0.45)),
        Sensitivities(swaps: (yield: -0.001), loans: (yield: -0.004)),
        Failure(grace_days: 1, on_insolvency: false), Links(dealers: (1, 1))";
    let dealer =
        "BalanceSheet(lines: (cash: 1)), DerivativesDesk(initial_margin: 0.2, days_to_sell: 1)";
    let results = toy(
        &[("client", 100.0, client), ("dealer", 100.0, dealer)],
        &[("days", "2"), ("events", &failing("dealer", 2))],
    );
    // The dealer found 10 on day 1, and holds 20. Depositors bear all of the shortfall of 11.
    assert_eq!(results.metric("defaults"), 2.0);
    assert_same(results.equity("dealer_1"), 100.0);
    assert_same(results.metric("outside_credit_losses"), 11.0);
}

#[test]
fn a_firm_does_not_wait_for_a_sponsor_that_has_failed() {
    let fund = needy(
        "sponsor_commitment: 1",
        r#"call: Recapitalise(delay_days: 5), sell: Sell(lines: ["gilts"])"#,
    )
    .replace("banks: (2, 2)", "sponsors: (2, 2)");
    let scheme = "BalanceSheet(lines: (cash: 1)), Sponsor()";
    let with = |day, days| {
        let firms = [
            ("fund", 100.0, &*fund),
            ("large", 300.0, scheme),
            ("small", 100.0, scheme),
        ];
        let events = failing("large", day);
        toy(
            &firms,
            &[
                ("events", &events),
                ("days", days),
                ("markets.gilt.impact", "0"),
            ],
        )
    };
    // It calls its need of 20. Three quarters of the call go with their sponsor.
    assert_same(with(2, "2").metric("capital_promised"), 5.0);
    assert_same(with(2, "2").holds("fund_1", "sponsor_commitment"), 20.0);
    assert_same(with(2, "6").holds("small_1", "cash"), 95.0);
    // If that sponsor fails before the call, the other is asked for all of it.
    assert_same(with(1, "6").holds("small_1", "cash"), 80.0);
}

#[test]
fn a_holder_does_not_wait_for_a_fund_that_has_failed() {
    let holder = "BalanceSheet(lines: (fund_units: 1, deposits: 0.5)), Waterfall(redeem: Redeem),
        Failure(grace_days: 2), Links(funds: (2, 2))";
    let (stuck, liquid) = (
        open_fund("loans: 1") + ", Failure(grace_days: 0)",
        open_fund("cash: 1"),
    );
    let event = r#"[Withdrawal(day: 1, firm: "holder_1", line: "deposits", amount: 20)]"#;
    let results = toy(
        &[
            ("holder", 100.0, holder),
            ("liquid", 100.0, &liquid),
            ("stuck", 100.0, &stuck),
        ],
        &[("events", event), ("days", "6")],
    );
    assert_eq!(results.firm("stuck_1")["default_day"], 2.0);
    assert_eq!(results.metric("defaults"), 1.0);
    assert_same(results.holds("liquid_1", "cash"), 80.0);
}

#[test]
fn an_estate_carries_nothing_at_cost() {
    let borrower = format!(r#"{BORROWER}, CarriedAtCost(lines: ["loans"])"#);
    let bank = format!("BalanceSheet(lines: (repo_lending: 0.9)), {DESK}");
    let firms = [("borrower", 100.0, &*borrower), ("bank", 100.0, &bank)];
    let results = toy(&firms, &[("events", &failing("borrower", 1))]);
    assert_same(results.metric("credit_losses"), 40.0);
    assert_same(results.equity("borrower_1"), 0.0);
}

#[test]
fn owners_keep_nothing_while_a_fixed_recovery_rate_costs_creditors() {
    let bank = format!("BalanceSheet(lines: (repo_lending: 0.9)), {DESK}");
    let results = toy(
        &[("borrower", 100.0, BORROWER), ("bank", 100.0, &bank)],
        &[
            ("shock.scale", "0"),
            ("events", &failing("borrower", 1)),
            ("contagion", "(rule: Cascade, recovery: 0.4)"),
        ],
    );
    assert_same(results.metric("credit_losses"), 54.0);
    assert_same(results.equity("borrower_1"), 0.0);
    assert_same(results.metric("bankruptcy_costs"), 64.0);
}
