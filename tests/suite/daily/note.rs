//! The worked examples and rules of das-soham/swes's calibration note.

use super::{Results, assert_same, lender, needy, run, toy};

/// `swes` with one bundled bank, whose lines are these shares of £500,000m.
fn one_bank(parameters: &str) -> Results {
    let cohort = format!(
        r#"{{"bank": (type: "bank", count: 1, size: 500000, parameters: {{{parameters}}})}}"#
    );
    run(
        "swes",
        &[
            ("population.cohorts", &cohort),
            ("events", "[]"),
            ("days", "1"),
        ],
    )
}

#[test]
fn forty_basis_points_on_15_000_of_gilts_are_270() {
    let results = one_bank(r#""lines.gilts": 0.03, "lines.repo_borrowing": 0"#);
    let term = [
        ("stage", "e1"),
        ("line", "gilts"),
        ("factor", "gilt_10y_yield"),
    ];
    assert_same(results.sum("drains", &term, "amount"), 270.0);
}

#[test]
fn a_banks_buffer_follows_the_formula_down_to_its_floor() {
    let b0 = |wholesale: f64| {
        let lines = format!(
            r#""lines.boe_eligible": 0.05, "equity.share": 0.06, "lines.wholesale_funding": {wholesale}"#
        );
        one_bank(&lines).day("bank_1", 1)["b0"]
    };
    assert_same(b0(0.1), 25_000.0 * 0.3 + 30_000.0 * 0.15 - 50_000.0 * 0.1);
    assert_same(b0(0.3), 500_000.0 * 0.002);
}

#[test]
fn the_stress_measure_adds_gains_and_losses_unless_it_is_set_to_net_them() {
    let hedged = "BalanceSheet(lines: (gilts: 1, loans: 1)),
        Sensitivities(gilts: (yield: -0.001), loans: (yield: 0.0004))";
    let e1 = |measure| toy(&[("firm", 100.0, hedged)], &[("stress.measure", measure)]).metric("e1");
    assert_same(e1("Unsigned"), 14.0);
    assert_same(e1("NetLoss"), 6.0);
}

/// What one step raises of a need of 20, when volatility is `vix` and a calm spread is 2 bp.
fn realised(step: &str, vix: &str) -> f64 {
    let lines = "fund_units: 1, sponsor_commitment: 1, credit_facility: 1, committed_repo_line: 1";
    let firm = needy(lines, &format!("step: {step}"));
    let settings = [
        ("factors.vix", "(unit: Level, base: 15)"),
        ("volatility", r#"(factor: "vix", calm: 15)"#),
        ("shock.paths.vix", &format!("[{vix}]")),
        ("markets.gilt.spread_bps", "2"),
    ];
    let firms = [("bank", 1000.0, &*lender(0.1)), ("firm", 100.0, &firm)];
    let order = toy(&firms, &settings)
        .rows("actions", &[("action", "step")])
        .remove(0);
    order["amount"] / order["sought"]
}

#[test]
fn each_kind_of_step_has_its_realisation_rate() {
    let (sell, collateral) = (
        r#"Sell(lines: ["gilts"])"#,
        r#"PostCollateral(lines: ["gilts"])"#,
    );
    for (step, vix, rate) in [
        (sell, "15", 0.98),
        (sell, "45", 0.94),
        (sell, "600", 0.5),
        ("Repo", "15", 1.0),
        ("Repo", "45", 0.5),
        ("Repo", "90", 0.25),
        ("CommittedRepo", "45", 0.5),
        (r#"CentralBank(lines: ["gilts"])"#, "45", 0.95),
        ("Redeem", "45", 0.9),
        (collateral, "45", 0.8),
        ("Recapitalise(delay_days: 1)", "45", 0.8),
        ("CreditFacility", "45", 0.8),
    ] {
        assert_same(realised(step, vix), rate);
    }
}

#[test]
fn the_bundled_waterfalls_run_in_the_notes_order() {
    let orders: [(&str, &[&str]); 5] = [
        (
            "bank_",
            &[
                "central_bank",
                "cut_repo_lending",
                "sell_gilts",
                "sell_corporate_bonds",
            ],
        ),
        (
            "macro_",
            &["seek_repo", "sell_gilts", "sell_treasuries", "redeem_funds"],
        ),
        (
            "ldi_",
            &[
                "post_collateral",
                "recapitalise",
                "sell_gilts",
                "sell_index_linked_gilts",
                "sell_corporate_bonds",
                "seek_repo",
                "redeem_funds",
            ],
        ),
        (
            "insurer_",
            &[
                "draw_repo_line",
                "draw_credit_facility",
                "sell_gilts",
                "sell_corporate_bonds",
                "sell_equities",
                "seek_repo",
                "redeem_funds",
            ],
        ),
        (
            "credit_fund_",
            &["use_cash_buffer", "sell_gilts", "sell_corporate_bonds"],
        ),
    ];
    let steps =
        ["0.7", "3"].map(|scale| run("swes", &[("shock.scale", scale)]).rows("actions", &[]));
    let turn = |row: &super::Row| (row.texts["name"].clone(), row["day"], row["round"]);
    for (prefix, order) in orders {
        let mut seen = vec![false; order.len()];
        let turns = steps
            .iter()
            .flat_map(|rows| rows.chunk_by(|a, b| turn(a) == turn(b)));
        for rows in turns.filter(|rows| rows[0].texts["name"].starts_with(prefix)) {
            let position =
                |row: &super::Row| order.iter().position(|step| *step == row.texts["action"]);
            let first_pass = rows
                .iter()
                .take_while(|row| row.texts["kind"] != "last_pass");
            let steps = first_pass.filter(|row| row.texts["kind"] != "remedy");
            let positions: Vec<_> = steps.filter_map(position).collect();
            assert!(positions.is_sorted(), "out of order: {rows:?}");
            positions
                .into_iter()
                .for_each(|position| seen[position] = true);
        }
        assert!(seen.iter().all(|seen| *seen), "{prefix} took only {seen:?}");
    }
}

#[test]
fn a_last_pass_ignores_shares_to_cover_a_payment() {
    let firm = needy(
        "",
        r#"sell: Sell(lines: ["gilts"], share: 0.01, cap: 0.01)"#,
    );
    let results = toy(
        &[("firm", 100.0, &firm)],
        &[("shock.scale", "2"), ("feedback.rounds", "0")],
    );
    assert_same(results.did("firm_1", "sell"), 10.0);
    assert_same(results.day("firm_1", 1)["overdue"], 0.0);
}

#[test]
fn new_capital_arrives_after_its_delay() {
    let firm = needy(
        "sponsor_commitment: 1",
        "sponsor: Recapitalise(delay_days: 2)",
    );
    let results = toy(&[("firm", 100.0, &firm)], &[("days", "3")]);
    assert_same(results.day("firm_1", 2)["cash"], 10.0);
    assert_same(results.day("firm_1", 3)["cash"], 30.0);
}

#[test]
fn past_fifteen_percent_a_fund_gates_or_swings() {
    let outflows = |brake: &str| {
        let fund = format!(
            "BalanceSheet(lines: (cash: 1)), Redeemable(outflow_per_loss: 0, limit: 0.15, brake: {brake})"
        );
        let run = r#"[Redemptions(day: 1, days: 1, types: ["fund"], share: 0.25)]"#;
        toy(&[("fund", 100.0, &fund)], &[("events", run)]).metric("outflows")
    };
    assert_same(outflows("Gate(daily_share: 0.01)"), 16.0);
    assert_same(outflows("SwingPricing(deterred: 0.4)"), 15.0 + 6.0 * 0.99);
}
