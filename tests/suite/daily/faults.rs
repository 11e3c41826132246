//! Faults of the program that the model is drawn from, which this one must not have.

use super::{assert_same, lender, needy, run, toy};

#[test]
fn a_rally_pays_the_receiver_of_fixed() {
    let (crash, rally) = (run("swes", &[]), run("swes", &[("shock.scale", "-1")]));
    assert!(crash.metric("ldi_variation_margin_net") > 0.0);
    assert!(rally.metric("ldi_variation_margin_net") < 0.0);
    assert!(rally.metric("nbfi_margin_calls") < 0.6 * crash.metric("nbfi_margin_calls"));
    assert!(rally.metric("nbfi_gilt_sales") < 0.6 * crash.metric("nbfi_gilt_sales"));
}

#[test]
fn flat_days_add_no_calls() {
    let calls =
        |days| run("swes", &[("days", days), ("feedback.rounds", "0")]).metric("nbfi_margin_calls");
    assert_eq!(calls("20"), calls("10"));
}

#[test]
fn what_is_used_is_gone() {
    let firm = needy("credit_facility: 0.1", "facility: CreditFacility");
    let firms = [("bank", 1000.0, &*lender(0.1)), ("firm", 100.0, &firm)];
    let results = toy(&firms, &[("shock.paths.yield", "[100, 150]")]);
    // 80% of the facility of 10 is drawn on the first day, and 80% of the rest on the second.
    assert_same(results.day("firm_1", 2)["b0"], 30.0 - 20.0 + 8.0);
    assert_same(results.day("firm_1", 2)["raised"], 1.6);
    assert_same(results.holds("firm_1", "credit_facility"), 0.4);
}

#[test]
fn clients_share_one_capacity_pro_rata_and_committed_lines_come_first() {
    let (plain, committed) = (
        needy("", "repo: Repo"),
        needy("committed_repo_line: 1", "repo: CommittedRepo"),
    );
    let firms = [
        ("bank", 1000.0, &*lender(0.032)),
        ("a", 100.0, &plain),
        ("b", 300.0, &plain),
        ("c", 100.0, &committed),
    ];
    let results = toy(&firms, &[]);
    for (firm, granted) in [("c_1", 20.0), ("a_1", 3.0), ("b_1", 9.0)] {
        assert_same(results.did(firm, "repo"), granted);
    }
    assert_eq!(
        results.rows("lending", &[("name", "a_1")])[0].texts["verdict"],
        "no_capacity"
    );
}

#[test]
fn what_one_bank_cannot_lend_is_asked_of_another() {
    let firm = needy("", "repo: Repo");
    let firms = [
        ("small", 1000.0, &*lender(0.002)),
        ("large", 1000.0, &lender(0.1)),
        ("firm", 100.0, &firm),
    ];
    let results = toy(&firms, &[]);
    assert_same(
        results.sum("network", &[("hub", "small_1")], "granted"),
        2.0,
    );
    assert_same(
        results.sum("network", &[("hub", "large_1")], "granted"),
        18.0,
    );
}

#[test]
fn a_stressed_borrower_is_refused() {
    let aversion = (
        "types.bank.components.RepoDesk.borrower_stress_aversion",
        "1.5",
    );
    let (stressed, calm) = (
        needy("", "repo: Repo"),
        needy("", "repo: Repo").replace("cash: 0.3", "cash: 1"),
    );
    let results = toy(
        &[
            ("bank", 1000.0, &lender(0.1)),
            ("a", 100.0, &stressed),
            ("b", 100.0, &calm),
        ],
        &[aversion],
    );
    assert_same(results.did("b_1", "repo"), 20.0 * (1.0 - 1.5 * 0.2));
    assert_eq!(results.metric("repo_refused_share"), 0.5);
    assert_eq!(
        results.rows("lending", &[("name", "a_1")])[0].texts["verdict"],
        "borrower_stress"
    );
}

#[test]
fn the_effect_of_sales_reaches_balance_sheets_and_calls_margin() {
    let (seller, bystander) = (needy("", r#"sell: Sell(lines: ["gilts"])"#), needy("", ""));
    let results = toy(
        &[("seller", 100.0, &seller), ("bystander", 100.0, &bystander)],
        &[],
    );
    // Sales of 20 take 0.2% off a price of 0.9, which is 1.8 bp, on swaps that lose 0.2 for each.
    assert_same(results.firm("bystander_1")["margin_calls"], 20.36);
    assert_same(results.day("bystander_1", 1)["e2"], 0.36);
}

#[test]
fn impact_steepens_as_dealers_fill_up_and_then_decays() {
    let dealer = "BalanceSheet(lines: (cash: 1)), MarketMaker(capacity: (gilt: 0.1))";
    let seller =
        needy("", r#"sell: Sell(lines: ["gilts"])"#).replace("threshold: 0.1", "threshold: 0.5");
    let settings = [
        ("markets.gilt.steepening", "1"),
        ("markets.gilt.decay", "0.25"),
        ("days", "2"),
    ];
    let results = toy(
        &[("dealer", 100.0, dealer), ("seller", 100.0, &seller)],
        &settings,
    );
    // The dealer takes 10 at a mean slope of 1.5, and outside buyers 10 at a slope of 2.
    let levels: Vec<_> = results
        .rows("factors", &[])
        .iter()
        .map(|row| row["level"])
        .collect();
    assert_same(levels[0], 100.0 + 0.9 * 3.5);
    assert_same(levels[1], 100.0 + 0.75 * 0.9 * 3.5);
}

#[test]
fn amplification_is_exactly_one_with_feedback_off() {
    for scale in ["1", "4"] {
        let results = run("swes", &[("feedback.rounds", "0"), ("shock.scale", scale)]);
        assert_eq!(
            (results.metric("amplification"), results.metric("e2")),
            (1.0, 0.0)
        );
        assert!(results.metric("asset_sales") > 0.0);
        assert!(
            results
                .rows("factors", &[])
                .iter()
                .all(|row| row["level"] == row["scenario_level"])
        );
    }
    assert!(run("swes", &[]).metric("amplification") > 1.0);
}

#[test]
fn totals_do_not_depend_on_the_order_of_firms() {
    // Ids follow names, so renaming the clients reverses the order in which they are summed.
    let totals = |names: [&str; 3]| {
        let steps = r#"repo: Repo(share: 0.5), sell: Sell(lines: ["gilts"])"#;
        let (bank, firm) = (lender(0.01), needy("", steps));
        let firms = [
            ("bank", 1000.0, &*bank),
            (names[0], 100.0, &firm),
            (names[1], 200.0, &firm),
            (names[2], 700.0, &firm),
        ];
        let results = toy(&firms, &[("feedback.rounds", "5")]);
        let largest = results.did(&format!("{}_1", names[2]), "repo");
        [results.metric("asset_sales"), results.metric("e2"), largest]
    };
    for (forward, backward) in totals(["x", "y", "z"])
        .into_iter()
        .zip(totals(["z", "y", "x"]))
    {
        assert_same(forward, backward);
    }
}

#[test]
fn with_250_bp_buffers_the_forced_sales_of_2022_fall_sharply() {
    let buffers = ("types.ldi.components.BalanceSheet.buffer.ratio", "250");
    let sales = |settings| run("ldi-2022", settings).metric("ldi_gilt_sales");
    assert!(sales(&[buffers]) < 0.25 * sales(&[]));
}

#[test]
fn a_replay_adds_no_price_impact() {
    for scenario in ["ldi-2022", "dash-for-cash-2020"] {
        let results = run(scenario, &[]);
        assert!(results.metric("gilt_sales") > 0.0);
        assert!(
            results
                .rows("factors", &[])
                .iter()
                .all(|row| row["level"] == row["scenario_level"])
        );
    }
}

#[test]
fn the_last_rounds_drain_is_answered_on_the_next_day() {
    let holder = needy("fund_units: 1", "redeem: Redeem");
    let fund = "BalanceSheet(lines: (cash: 1)), Buffer(weights: (cash: 0.5), floor: 0),
        Reaction(threshold: 0.1, usability: 0, precaution: 0.5), Waterfall(cash: UseCash),
        Redeemable(outflow_per_loss: 0, limit: 1, brake: Gate(daily_share: 0))";
    let results = toy(
        &[("holder", 100.0, &holder), ("fund", 200.0, fund)],
        &[("days", "3")],
    );
    assert_eq!(
        [1, 2, 3].map(|day| results.day("fund_1", day)["reacted"]),
        [0.0, 1.0, 0.0]
    );
    assert_same(results.firm("fund_1")["need"], 0.5 * 20.0);
}

#[test]
fn two_halves_of_a_bank_lend_what_the_whole_would() {
    let bank = lender(0.1).replace(
        "borrower_stress_aversion: 0",
        "borrower_stress_aversion: 0.75",
    );
    let firm = needy("", "repo: Repo");
    let whole = toy(&[("bank", 1000.0, &bank), ("firm", 100.0, &firm)], &[]);
    let halves = toy(
        &[
            ("a", 500.0, &bank),
            ("b", 500.0, &bank),
            ("firm", 100.0, &firm),
        ],
        &[],
    );
    assert_same(whole.metric("repo_granted"), 10.0);
    assert_same(halves.metric("repo_granted"), 10.0);
}

#[test]
fn repayments_restore_a_banks_capacity() {
    let firms = [
        ("bank", 1000.0, &*lender(0.1)),
        ("firm", 100.0, &needy("", "repo: Repo")),
    ];
    let event = r#"[Withdrawal(day: 2, types: ["firm"], line: "repo_borrowing", amount: 2)]"#;
    let desks = toy(&firms, &[("days", "2"), ("events", event)]).rows("desks", &[]);
    assert_same(desks[0]["used"], 20.0);
    assert_same(desks[1]["used"], 18.0);
}
