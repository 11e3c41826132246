//! Losses and withdrawals that travel over the network.

use super::{assert_same, lender, needy, toy};

/// 100 of gilts, all pledged for 90 of repo, and 5 of cash.
const LEVERED: &str = r#"
    BalanceSheet(lines: (cash: 0.05, gilts: 1), financed: (gilts: 1)),
    Sensitivities(gilts: (yield: -0.001)),
    Collateral(tiers: [["gilts"]]),
    Failure(grace_days: 0, on_insolvency: true),
    Links(banks: (1, 1))"#;

#[test]
fn an_insolvent_firms_lender_sells_its_collateral_and_bears_the_rest() {
    let firms = [("bank", 1000.0, &*lender(0.0)), ("fund", 100.0, LEVERED)];
    let results = toy(
        &firms,
        &[("shock.scale", "2"), ("markets.gilt.impact", "0")],
    );
    // Gilts fall to 80. The fund posts 18 in cash, of which its bank advances 13, and fails. Its
    // collateral covers the repo with 8 to spare, so the bank loses what its equity was short.
    assert_eq!(results.firm("fund_1").texts["default_reason"], "insolvent");
    assert_same(results.firm("bank_1")["credit_losses"], 5.0);
    assert_same(results.holds("bank_1", "repo_lending"), 10.0);
    assert_same(results.metric("gilt_sales"), 80.0);

    let shut = toy(
        &firms,
        &[("shock.scale", "2"), ("feedback.defaults", "false")],
    );
    assert_eq!(
        (
            shut.metric("defaults"),
            shut.metric("e2"),
            shut.metric("gilt_sales")
        ),
        (1.0, 0.0, 0.0)
    );
}

#[test]
fn a_firm_that_cannot_pay_defaults_after_its_grace_period() {
    let firm = needy("", "") + ", Failure(grace_days: 2, on_insolvency: true)";
    let results = toy(
        &[("firm", 100.0, &firm)],
        &[("shock.scale", "2"), ("days", "5")],
    );
    assert_same(results.day("firm_1", 2)["overdue"], 10.0);
    assert_eq!(results.firm("firm_1")["default_day"], 3.0);
    assert_eq!(
        results.firm("firm_1").texts["default_reason"],
        "unable_to_pay"
    );
}

#[test]
fn the_event_brings_down_a_mid_sized_relative_value_fund_on_day_three() {
    let failed =
        super::run("swes", &[]).rows("actions", &[("kind", "default"), ("action", "event")]);
    assert_eq!((failed.len(), failed[0]["day"]), (1, 3.0));
    assert!(failed[0].texts["name"].starts_with("relative_value_medium"));
}

#[test]
fn a_stressed_bank_does_not_roll_all_its_maturing_repo() {
    let bank = lender(0.0)
        .replace("maturing: 0", "maturing: 0.2")
        .replace("own_stress_aversion: 0", "own_stress_aversion: 1")
        + ", Sensitivities(loans: (yield: -0.0001))";
    let fund = LEVERED.replace("Sensitivities(gilts: (yield: -0.001)),", "");
    let results = toy(&[("bank", 1000.0, &bank), ("fund", 100.0, &fund)], &[]);
    // The bank's stress is 7%, so it declines 7% of the fifth of 90 that matures.
    assert_same(results.firm("fund_1")["repo_withdrawn"], 1.26);
    assert_same(
        results.sum(
            "positions",
            &[("name", "fund_1"), ("line", "gilts")],
            "pledged",
        ),
        98.6,
    );
}

#[test]
fn a_money_fund_that_faces_redemptions_lends_less_to_banks() {
    let bank = LEVERED
        .replace("banks:", "money_funds:")
        .replace("cash: 0.05", "cash: 1");
    let fund = "BalanceSheet(lines: (cash: 0.1, repo_lending: 0.9)),
        Buffer(weights: (cash: 1), floor: 0),
        Reaction(threshold: 0.1, usability: 0, precaution: 1),
        Waterfall(cut: CutLending),
        Redeemable(outflow_per_loss: 0, limit: 1, brake: Gate(daily_share: 0), lends_to_banks: true)";
    let redemptions = r#"[Redemptions(day: 1, days: 1, types: ["fund"], share: 0.05)]"#;
    let results = toy(
        &[("bank", 100.0, &bank), ("fund", 200.0, fund)],
        &[("shock.scale", "0"), ("events", redemptions)],
    );
    // The bank has half of the fund's lending of 180.
    assert_same(results.did("fund_1", "cut"), 10.0);
    assert_same(results.day("bank_1", 1)["e2"], 5.0);
}
