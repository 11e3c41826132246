//! Losses and withdrawals that travel over the network.

use super::{HOLDER, LEVERED, assert_same, lender, needy, open_fund, toy};

#[test]
fn an_insolvent_firms_collateral_is_sold_and_its_lender_bears_the_rest() {
    let firms = [("bank", 1000.0, &*lender(0.0)), ("fund", 100.0, LEVERED)];
    let results = toy(
        &firms,
        &[("shock.scale", "2"), ("markets.gilt.impact", "0")],
    );
    // Gilts fall to 80. The fund can post only 5 of the 18 that is called, and fails. So 85 of
    // collateral stands against the loan of 90.
    assert_eq!(results.firm("fund_1").texts["default_reason"], "insolvent");
    assert_same(results.firm("bank_1")["credit_losses"], 5.0);
    assert_same(results.holds("bank_1", "repo_lending"), 10.0);
    assert_same(results.holds("bank_1", "cash"), 285.0);
    assert_same(results.metric("gilt_sales"), 80.0);
    assert_same(results.equity("fund_1"), 0.0);
    let loss = results
        .rows("actions", &[("action", "credit_loss")])
        .remove(0);
    assert_eq!(loss.texts["debtor"], "fund_1");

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

fn failing(name: &str) -> String {
    format!(r#"[FirmDefault(day: 1, firm: "{name}_1")]"#)
}

#[test]
fn a_haircut_protects_the_lender_and_the_estate_bears_the_discount() {
    let client = LEVERED.replace("cash: 0.05", "cash: 0");
    let firms = [("bank", 1000.0, &*lender(0.0)), ("client", 100.0, &client)];
    let settings = [
        ("shock.scale", "0"),
        ("events", &*failing("client")),
        ("markets.gilt.impact", "0.05"),
    ];
    let results = toy(&firms, &settings);
    // Selling 90 takes 4.5% off the price: half of that on what is sold, and all of it on the rest.
    assert_same(results.equity("bank_1"), 100.0);
    assert_same(
        results.equity("client_1"),
        10.0 - 90.0 * 0.0225 - 10.0 * 0.045,
    );
    assert_same(results.holds("client_1", "repo_borrowing"), 90.0 * 0.0225);

    let later = toy(&firms, &[&settings[..], &[("days", "12")]].concat());
    assert_same(later.holds("bank_1", "cash"), 290.0);
}

#[test]
fn an_estate_goes_on_being_marked() {
    let firms = [
        ("fund", 100.0, &*open_fund("gilts: 1")),
        ("holder", 100.0, HOLDER),
    ];
    let results = toy(
        &firms,
        &[
            ("shock.paths.yield", "[0, 200]"),
            ("events", &failing("fund")),
        ],
    );
    assert_same(results.equity("holder_1"), 80.0);
}

#[test]
fn a_fund_that_fails_still_owes_what_it_had_not_paid() {
    let fund = open_fund("loans: 1") + ", Failure(grace_days: 0)";
    let firms = [("fund", 100.0, &*fund), ("holder", 50.0, HOLDER)];
    let event = r#"[Redemptions(day: 1, days: 1, types: ["fund"], share: 0.4)]"#;
    let results = toy(&firms, &[("events", event), ("days", "3")]);
    assert_eq!(results.metric("defaults"), 1.0);
    assert_same(results.equity("fund_1"), 60.0);
    assert_same(results.equity("holder_1"), 50.0);

    let costly = toy(
        &firms,
        &[("events", event), ("contagion.external_recovery", "0.9")],
    );
    assert_same(costly.metric("bankruptcy_costs"), 10.0);
    assert_same(costly.equity("holder_1"), 50.0 * 50.0 / 60.0);
}

#[test]
fn unsecured_creditors_inside_and_outside_share_what_is_left_pro_rata() {
    // 80 of collateral leaves 10 of the loan, beside 30 of deposits, with 20 of other assets.
    let client = LEVERED.replace("cash: 0.05", "loans: 0.2, deposits: 0.3");
    let firms = [("bank", 1000.0, &*lender(0.0)), ("client", 100.0, &client)];
    let results = toy(
        &firms,
        &[("shock.scale", "2"), ("markets.gilt.impact", "0")],
    );
    assert_same(results.metric("credit_losses"), 5.0);
    assert_same(results.metric("outside_credit_losses"), 15.0);
    assert_same(results.metric("losses"), 20.0);
}

#[test]
fn a_claim_is_written_back_up_when_the_estate_recovers() {
    let client = LEVERED.replace("cash: 0.05", "loans: 0.2, deposits: 0.3");
    let client = client.replace("(gilts: (yield", "(loans: (yield: -0.002), gilts: (yield");
    let firms = [("bank", 1000.0, &*lender(0.0)), ("client", 100.0, &client)];
    let results = toy(
        &firms,
        &[
            ("shock.paths.yield", "[200, -1000]"),
            ("markets.gilt.impact", "0"),
        ],
    );
    assert_same(
        results.day("bank_1", 1)["equity"],
        100.0 - 10.0 * (1.0 - 12.0 / 40.0),
    );
    assert_same(results.equity("bank_1"), 100.0);
    assert_same(results.equity("client_1"), 20.0);
}

#[test]
fn failing_every_bank_does_not_cut_the_systems_loss() {
    let losses = |events| {
        let settings = [
            ("events", events),
            (
                "shock.paths",
                r#"Replace({"gilt_30y_yield": [130], "sonia_swap": [100]})"#,
            ),
        ];
        // Net losses would not do: sales raise yields, which cuts what pension schemes owe.
        super::run("swes", &settings).metric("gross_losses")
    };
    assert!(losses(r#"[Default(day: 1, types: ["bank"], share: 1)]"#) >= losses("[]"));
}
