//! Lines carried at cost, funding that runs, withdrawals, and lending at par.

use proptest::prelude::*;

use super::{LEVERED, Results, assert_same, lender, seeded, toy};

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

/// Four banks, of which one fails on day 1, and what another is asked for on each of four days.
fn asked_after_a_failure(fields: &str, scale: &str) -> Vec<f64> {
    let bank = format!(r#"{BANK}, Runnable(line: "deposits", starts_below: 0, {fields})"#);
    let settings = [
        ("population.cohorts.bank.count", "4"),
        ("days", "4"),
        ("shock.scale", scale),
        ("markets.gilt.impact", "0"),
        ("events", r#"[FirmDefault(day: 1, firm: "bank_2")]"#),
    ];
    let results = toy(&[("bank", 100.0, &bank)], &settings);
    Vec::from_iter((1..=4).map(|day| results.day("bank_1", day)["outflows"]))
}

#[test]
fn weakness_is_the_equity_lost_times_the_funding_that_can_run() {
    let fields = "daily_share: 0.1, loss_aversion: 1, worst_funding_share: 1, steepness: 2";
    let weakness: f64 = 8.0 / 10.0 * 90.0 / 92.0;
    assert_same(
        asked_after_a_failure(fields, "1")[0],
        90.0 * 0.1 * weakness.powi(2),
    );
    assert_eq!(asked_after_a_failure(fields, "-1"), [0.0; 4]);
}

#[test]
fn fear_fades() {
    let asked = asked_after_a_failure("daily_share: 0, contagion: 0.2, fading: 0.5", "0");
    assert_same(asked[1], 90.0 * 0.05);
    assert_same(asked[2], 85.5 * 0.025);
    assert_same(asked[3], 85.5 * 0.975 * 0.0125);
}

/// Weakness stays at 0.8, and yesterday's fear no longer moves anyone.
#[test]
fn depositors_follow_each_other_and_wake_up_to_a_failure() {
    let asked = |field| {
        let fields = format!("daily_share: 0.05, loss_aversion: 1, fading: 1, {field}");
        asked_after_a_failure(&fields, "1")
    };
    assert_eq!(asked("herding: 0")[1..], [0.0; 3]);
    assert_same(asked("herding: 2")[1], 86.4 * 2.0 * 0.8 * 0.04);
    assert_same(asked("wake_up: 6")[1], 86.4 * 0.04 * 6.0 / 4.0);
}

const MONEY_FUND: &str = "BalanceSheet(lines: (cash: 1)),
    Redeemable(outflow_per_loss: 0, limit: 1, brake: Gate(daily_share: 1), lends_to_banks: true)";

/// Banks `b0`, `b1` and so on, each with a size and a weakness, and a money fund.
fn fleeing(banks: &[(f64, f64)], settings: &[(&str, &str)]) -> Results {
    let types = banks.iter().enumerate().map(|(index, (size, weakness))| {
        let components = format!(
            r#"BalanceSheet(lines: (cash: 0.2, gilts: 0.8, deposits: 0.9)),
            Sensitivities(gilts: (yield: {})), Failure(grace_days: 0),
            Runnable(line: "deposits", starts_below: 0, loss_aversion: 1, daily_share: 0.1,
                to_safer: 0.5, to_money_funds: 0.25)"#,
            -weakness / 800.0
        );
        (format!("b{index}"), *size, components)
    });
    let types: Vec<_> = types.collect();
    let firms = types.iter().map(|it| (&*it.0, it.1, &*it.2));
    toy(
        &Vec::from_iter(firms.chain([("fund", 100.0, MONEY_FUND)])),
        settings,
    )
}

const THREE: [(f64, f64); 3] = [(100.0, 0.8), (200.0, 0.4), (300.0, 0.0)];

/// The two weak banks each lose 7.2. The weakest's depositors weigh the others 80 to 240.
#[test]
fn what_runs_is_booked_at_safer_firms_and_money_funds() {
    let results = fleeing(&THREE, &[]);
    assert_same(results.holds("b0_1", "deposits"), 90.0 - 7.2);
    assert_same(results.holds("b1_1", "deposits"), 180.0 - 7.2 + 0.9);
    assert_same(results.holds("b2_1", "deposits"), 270.0 + 2.7 + 3.6);
    assert_same(results.holds("b2_1", "cash"), 60.0 + 2.7 + 3.6);
    assert_same(results.equity("b2_1"), 30.0);
    assert_same(results.holds("fund_1", "cash"), 103.6);
    assert_same(results.did("b0_1", "to_money_funds"), 1.8);
    assert_same(results.metric("inflows"), 0.75 * 14.4);
    assert_same(results.metric("losses"), 16.0);

    let alone = fleeing(&THREE, &[("feedback.rounds", "0")]);
    assert_eq!(alone.metric("inflows"), 0.0);
}

#[test]
fn only_what_is_paid_is_placed_and_a_failed_firm_takes_nothing() {
    let settings = [
        ("types.b0.components.Runnable.daily_share", "1"),
        ("events", r#"[FirmDefault(day: 1, firm: "b2_1")]"#),
        ("types.b1.components.Runnable.fading", "1"),
        ("days", "3"),
    ];
    let results = fleeing(&THREE, &settings);
    // It is asked for 72, has 20, and fails.
    assert_same(results.firm("b1_1")["inflows"], 10.0);
    assert_eq!(results.firm("b2_1")["inflows"], 0.0);
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn flight_is_the_sum_over_pairs_of_banks(
        banks in prop::collection::vec((10.0..1000.0, (0..5).prop_map(|it| f64::from(it) / 5.0)), 2..7),
    ) {
        let results = fleeing(&banks, &[]);
        let pull = |from: f64, (size, to): (f64, f64)| size * (from - to).max(0.0);
        for (index, bank) in banks.iter().enumerate() {
            let sources = banks.iter().filter(|it| it.1 > bank.1);
            let parts = sources.map(|&(size, weakness)| {
                let all: f64 = banks.iter().map(|it| pull(weakness, *it)).sum();
                0.5 * 0.1 * weakness * 0.9 * size * pull(weakness, *bank) / all
            });
            let expected: f64 = parts.sum();
            let found = results.firm(&format!("b{index}_1"))["inflows"];
            prop_assert!((found - expected).abs() < 1e-6, "{found} against {expected}");
        }
    }
}
