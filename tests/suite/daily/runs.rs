//! Lines carried at cost, funding that runs, withdrawals, and lending at par.

use super::{LEVERED, Results, assert_same, lender, toy};

/// Its bonds of 80 lose 8 at market value, which is all its equity but 2.
const BANK: &str = r#"BalanceSheet(lines: (cash: 0.2, gilts: 0.8, deposits: 0.9)),
    Sensitivities(gilts: (yield: -0.001)), CarriedAtCost(lines: ["gilts"]),
    LeverageRatio(minimum: 0.04, trigger: 0.04, target: 0.04),
    Buffer(weights: (cash: 1)), Waterfall(sell: Sell(lines: ["gilts"])), Failure(grace_days: 0)"#;

fn withdrawing(amount: f64, policies: &str) -> Results {
    let event =
        format!(r#"[Withdrawal(day: 1, types: ["bank"], line: "deposits", amount: {amount})]"#);
    toy(
        &[("bank", 100.0, BANK)],
        &[
            ("events", &event),
            ("policies", policies),
            ("markets.gilt.impact", "0"),
        ],
    )
}

#[test]
fn a_loss_at_cost_reaches_book_equity_only_when_the_line_is_sold() {
    let held = withdrawing(0.0, "[]");
    assert_same(held.equity("bank_1"), 10.0);
    assert_same(held.day("bank_1", 1)["headroom_leverage_ratio"], 0.06);
    assert_same(held.firm("bank_1")["unrecognised_losses"], 8.0);
    assert_same(held.metric("losses"), 8.0);
    // It must sell 36, which is half its bonds.
    assert_same(withdrawing(56.0, "[]").equity("bank_1"), 6.0);
}

#[test]
fn a_facility_at_par_lends_more_than_the_bonds_would_fetch() {
    let facility = r#"[RepoFacility(day: 1, types: ["bank"], size: 100, at_par: ["gilts"])]"#;
    let results = withdrawing(56.0, facility);
    assert_same(results.holds("bank_1", "central_bank_borrowing"), 36.0);
    assert_same(results.sum("positions", &[], "pledged"), 36.0 * 0.9);
    assert_eq!(
        (results.metric("gilt_sales"), results.metric("margin_calls")),
        (0.0, 0.0)
    );
    assert_same(results.equity("bank_1"), 10.0);
}

#[test]
fn funding_runs_on_equity_at_market_value_and_on_like_firms_failures() {
    let runnable =
        r#"Runnable(line: "deposits", starts_below: 0.05, daily_share: 0.1, contagion: 0.2)"#;
    let bank = format!("{BANK}, {runnable}");
    let outflows = |settings: &[(&str, &str)], day| {
        let settings = [
            &[("population.cohorts.bank.count", "4"), ("days", "2")],
            settings,
        ]
        .concat();
        toy(&[("bank", 100.0, &bank)], &settings).day("bank_1", day)["outflows"]
    };
    assert_same(outflows(&[], 1), 90.0 * 0.1 * (1.0 - 2.0 / 92.0 / 0.05));
    assert_eq!(outflows(&[("shock.scale", "0")], 2), 0.0);
    let failure = ("events", r#"[FirmDefault(day: 1, firm: "bank_2")]"#);
    assert_same(
        outflows(&[("shock.scale", "0"), failure], 2),
        90.0 * 0.2 / 4.0,
    );
}

#[test]
fn a_withdrawal_of_repo_is_shared_by_linked_and_outside_lenders() {
    let bank = lender(0.0).replace("repo_lending: 0.1", "repo_lending: 0.03");
    let fund = LEVERED
        .replace("cash: 0.05", "cash: 0.09")
        .replace("grace_days: 0", "grace_days: 5");
    let event = r#"[Withdrawal(day: 1, firm: "fund_1", line: "repo_borrowing", amount: 18)]"#;
    let results = toy(
        &[("bank", 1000.0, &bank), ("fund", 100.0, &fund)],
        &[("events", event), ("shock.scale", "0")],
    );
    // A third of the loan is the bank's. The fund's cash covers half of what is called.
    assert_same(results.holds("bank_1", "cash"), 203.0);
    assert_same(results.day("fund_1", 1)["overdue"], 9.0);
    assert_same(
        results.sum("positions", &[("name", "fund_1")], "pledged"),
        90.0,
    );
}
