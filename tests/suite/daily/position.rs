//! When a firm runs out and by how much, against worked examples and what a firm leaves unpaid.

use proptest::prelude::*;

use super::securities::held;
use super::tangle::{Tangle, seeds};
use super::{
    LEVERED, Results, Row, UNSECURED, assert_same, lender, listed, needy, open_fund, run, seeded,
    toy,
};

/// Cash of 100, 200 of free bonds that lose 0.1% a basis point, and swaps that lose 2.
const FIRM: &str = "BalanceSheet(lines: (cash: 1, gilts: 2, swaps: 20)),
    Sensitivities(gilts: (yield: -0.001), swaps: (yield: -0.001))";
const FOUR_DAYS: [(&str, &str); 3] = [
    ("shock.paths.yield", "[40, 80, 120, 150]"),
    ("lines.gilts.haircut.base", "0.02"),
    ("feedback.rounds", "0"),
];
const POSTS: &str = r#"Collateral(tiers: [["gilts"]])"#;

fn margin(variation: f64, top_up: f64) -> String {
    format!(
        "Margin(variation_in_bonds: {variation}, top_up_in_bonds: {top_up}, initial_margin_elasticity: 0)"
    )
}

fn four_days(components: &str) -> Results {
    toy(
        &[("firm", 100.0, &format!("{FIRM}, {components}"))],
        &FOUR_DAYS,
    )
}

#[track_caller]
fn assert_path(results: &Results, firm: &str, column: &str, expected: &[f64]) {
    let days = results.rows("firm_days", &[("name", firm)]);
    assert_eq!(days.len(), expected.len());
    (days.iter().zip(expected)).for_each(|(day, expected)| assert_same(day[column], *expected));
}

/// The days on which its cash and its liquidity run out, and the two peaks.
fn ran_out(firm: &Row) -> ([Option<f64>; 2], [f64; 2]) {
    let days = ["cash_runs_out_day", "liquidity_runs_out_day"];
    (
        days.map(|it| firm.numbers.get(it).copied()),
        [firm["peak_cash_gap"], firm["peak_shortfall"]],
    )
}

#[test]
fn the_worked_example_holds_whatever_the_firm_does_about_it() {
    let sells = r#"Waterfall(sell: Sell(lines: ["gilts"]))"#;
    let borrows = r#"Waterfall(borrow: CentralBank(lines: ["gilts"]))"#;
    for (components, source) in [("", ""), (sells, "sales"), (borrows, "central_bank")] {
        let results = four_days(components);
        for (column, path) in [
            ("liquidity_need", [80.0, 160.0, 240.0, 300.0]),
            ("cash_gap", [0.0, 60.0, 140.0, 200.0]),
            ("liquidity_capacity", [288.16, 280.32, 272.48, 266.6]),
            ("shortfall", [0.0, 0.0, 0.0, 33.4]),
        ] {
            assert_path(&results, "firm_1", column, &path);
        }
        let firm = results.firm("firm_1");
        assert_eq!(ran_out(&firm).0, [Some(2.0), Some(4.0)]);
        assert_eq!(firm.texts["main_source"], source);
        // What it raised, less what it had to post for that, and what it left unpaid, make the gap.
        let closed =
            firm["raised"] - firm["collateral_calls"] + results.day("firm_1", 4)["overdue"];
        assert_same(closed - results.day("firm_1", 4)["cash"], 200.0);
        for prefix in ["", "firm_", "nbfi_"] {
            for (metric, expected) in [
                ("firms_out_of_cash", 1.0),
                ("cash_runs_out_day", 2.0),
                ("total_cash_gap", 200.0),
                ("firms_out_of_liquidity", 1.0),
                ("liquidity_runs_out_day", 4.0),
                ("total_shortfall", 33.4),
                ("survival_days", 3.0),
            ] {
                assert_same(results.metric(&format!("{prefix}{metric}")), expected);
            }
        }
    }
}

#[test]
fn a_rally_brings_cash_back_and_leaves_the_peak() {
    let path = [("shock.paths.yield", "[80, 20, -30]")];
    let results = toy(&[("firm", 100.0, FIRM)], &[&FOUR_DAYS[..], &path].concat());
    assert_path(&results, "firm_1", "liquidity_need", &[160.0, 40.0, -60.0]);
    assert_path(&results, "firm_1", "cash_gap", &[60.0, 0.0, 0.0]);
    assert_eq!(ran_out(&results.firm("firm_1")).0, [Some(1.0), None]);
    assert_same(results.metric("total_cash_gap"), 60.0);
    assert_eq!(results.outcome.metric("liquidity_runs_out_day"), None);
    assert_eq!(results.metric("survival_days"), 3.0);
}

#[test]
fn bonds_meet_margin_until_they_are_used_up_and_their_fall_counts_once() {
    let results = four_days(&format!("{}, {POSTS}", margin(1.0, 1.0)));
    // The bonds secure 172.48 on day 3, and 166.60 on day 4.
    assert_path(&results, "firm_1", "cash_need", &[0.0, 0.0, 67.52, 133.4]);
    assert_path(&results, "firm_1", "shortfall", &[0.0, 0.0, 0.0, 33.4]);
    assert!(results.firm("firm_1")["collateral_calls"] > 10.0);
    assert_same(results.day("firm_1", 4)["overdue"], 33.4);

    let without_collateral = four_days(&margin(1.0, 1.0));
    assert_path(
        &without_collateral,
        "firm_1",
        "cash_gap",
        &[0.0, 60.0, 140.0, 200.0],
    );
}

#[test]
fn pledged_bonds_and_secured_lines_are_no_capacity_and_a_credit_facility_is() {
    let firm = format!(
        "BalanceSheet(lines: (cash: 0.05, gilts: 1.2, repo_borrowing: 0.9, credit_facility: 0.02,
                              committed_repo_line: 1, sponsor_commitment: 1, loans: 1)),
         Sensitivities(gilts: (yield: -0.001)), {POSTS}, {}",
        margin(0.0, 0.5)
    );
    let settings = [
        ("shock.paths.yield", "[100, 200, 300]"),
        ("feedback.rounds", "0"),
    ];
    let results = toy(&[("firm", 100.0, &firm)], &settings);
    // The pledged 100 secures 9 less each day, and the free 20 secures 1.8 less.
    assert_path(&results, "firm_1", "liquidity_need", &[9.0, 18.0, 27.0]);
    assert_path(
        &results,
        "firm_1",
        "liquidity_capacity",
        &[23.2, 21.4, 19.6],
    );
    // Half of each call is in cash: of 9, and then of 9.5, since the bonds posted have fallen too.
    assert_path(&results, "firm_1", "cash_gap", &[0.0, 4.25, 9.4]);
    assert_path(&results, "firm_1", "shortfall", &[0.0, 0.0, 7.4]);
}

#[test]
fn capacity_follows_each_security_that_was_held_at_the_opening() {
    let firm = r#"Sensitivities(swaps: (yield: -0.001)), Selling(order: MostLiquidFirst),
        Waterfall(sell: Sell(lines: ["gilts"]))"#;
    let files = [
        "name,type,cash,swaps\nfirm,firm,10,700",
        "security,coupon,yield,years,depth,haircut\nbill,0,0,1,1e9,0.01\nlong,0,0,30,1e3,0.2",
        "firm,security,amount\nfirm,bill,50\nfirm,long,50",
    ];
    let results = held(&[("firm", firm)], files, &[("feedback.rounds", "0")]);
    let price = |name| results.rows("securities", &[("security", name)])[0]["price"];
    assert!(results.metric("asset_sales") > 50.0 && price("long") < 0.8);
    let capacity = 10.0 + 50.0 * 0.99 * price("bill") + 50.0 * 0.8 * price("long");
    assert_path(&results, "firm", "liquidity_capacity", &[capacity]);
}

#[test]
fn a_loan_that_an_event_calls_in_lessens_its_lenders_need_only_when_it_is_repaid() {
    for (cash, need) in [(30, 10.0), (12, 28.0)] {
        let firms = format!(
            "name,type,cash,loans,lent,borrowed\nlender,a,5,100,30,40\ndebtor,a,{cash},100,,30"
        );
        let links = "client,hub,kind,exposure\ndebtor,lender,unsecured,30";
        let event = [(
            "events",
            r#"[Withdrawal(day: 1, types: ["a"], line: "borrowed", amount: 70)]"#,
        )];
        let results = listed(
            &[("a", "")],
            [&firms, links],
            &[&UNSECURED[..], &event].concat(),
        );
        assert_path(&results, "lender", "liquidity_need", &[need]);
        assert_same(results.day("lender", 1)["overdue"], need - 5.0);
    }
}

#[test]
fn repo_that_a_lender_calls_in_is_its_borrowers_need_and_its_own_action() {
    let bank = format!("{}, Waterfall(cut: CutLending())", lender(0.0));
    let borrower = format!(
        "BalanceSheet(lines: (gilts: 1), financed: (gilts: 1)), {POSTS}, Links(banks: (1, 1))"
    );
    let event = r#"[Withdrawal(day: 1, types: ["bank"], line: "deposits", amount: 250)]"#;
    let results = toy(
        &[("bank", 1000.0, &bank), ("borrower", 100.0, &borrower)],
        &[("events", event)],
    );
    assert_path(&results, "bank_1", "cash_gap", &[50.0]);
    let withdrawn = results.firm("borrower_1")["repo_withdrawn"];
    assert!(withdrawn >= 45.0);
    assert_path(&results, "borrower_1", "liquidity_need", &[withdrawn]);
}

#[test]
fn a_firm_that_unwinds_its_repo_has_the_position_of_one_that_does_not() {
    let unwinds = r#"Waterfall(unwind: Unwind(lines: ["gilts"]))"#;
    let passive = LEVERED.replace("0, on_insolvency: true", "9, on_insolvency: false");
    let firms = [
        ("passive", 100.0, &*passive),
        ("unwinds", 100.0, &format!("{passive}, {unwinds}")),
    ];
    let results = toy(
        &firms,
        &[
            ("shock.paths.yield", "[60, 120, 180]"),
            ("feedback.rounds", "0"),
        ],
    );
    assert!(results.firm("unwinds_1")["collateral_calls"] < 0.9 * 16.2);
    for firm in ["passive_1", "unwinds_1"] {
        assert_path(&results, firm, "shortfall", &[0.4, 5.8, 11.2]);
    }
}

#[test]
fn withdrawn_repo_counts_in_full_and_its_collateral_calls_end() {
    let firm = format!(
        "BalanceSheet(lines: (cash: 1, gilts: 1), financed: (gilts: 1)), Sensitivities(gilts: (yield: -0.001)), {POSTS}"
    );
    let event = r#"[Withdrawal(day: 2, types: ["firm"], line: "repo_borrowing", amount: 90)]"#;
    let settings = [
        ("shock.paths.yield", "[100, 100, 200]"),
        ("events", event),
        ("feedback.rounds", "0"),
    ];
    let results = toy(&[("firm", 100.0, &firm)], &settings);
    assert_path(&results, "firm_1", "liquidity_need", &[9.0, 90.0, 90.0]);
    assert_path(&results, "firm_1", "cash", &[91.0, 10.0, 10.0]);
    assert_path(&results, "firm_1", "cash_need", &[9.0, 90.0, 90.0]);
}

#[test]
fn what_clients_draw_on_committed_lines_is_their_banks_need_and_other_lending_is_not() {
    for (step, need) in [
        ("CreditFacility", 20.0),
        ("CommittedRepo", 20.0),
        ("Repo", 0.0),
    ] {
        let client = needy(
            "credit_facility: 1, committed_repo_line: 1",
            &format!("draw: {step}()"),
        );
        let results = toy(
            &[("bank", 1000.0, &lender(0.5)), ("client", 100.0, &client)],
            &[],
        );
        assert_same(results.day("bank_1", 1)["cash"], 180.0);
        assert_path(&results, "bank_1", "cash_need", &[need]);
    }
}

#[test]
fn a_dealers_need_is_the_cash_that_its_failed_client_has_cost_it() {
    let results = run("archegos-2021", &[]);
    let brokers = results.rows("firms", &[("sector", "broker")]);
    assert!(brokers.iter().any(|it| it["other_receipts"] > 100.0));
    for broker in brokers {
        let last = results
            .rows("firm_days", &[("name", &broker.texts["name"])])
            .pop()
            .unwrap();
        assert_same(last["cash_need"], broker["opening_cash"] - last["cash"]);
    }
}

#[test]
fn a_position_ends_with_a_default_and_the_run_says_so() {
    let results = four_days("Failure(grace_days: 0, on_insolvency: false)");
    assert_eq!(
        ran_out(&results.firm("firm_1")),
        ([Some(2.0), None], [60.0, 0.0])
    );
    assert!(
        !results
            .day("firm_1", 3)
            .numbers
            .contains_key("liquidity_need")
    );
    assert!(
        results
            .outcome
            .notes
            .concat()
            .contains("Calls stop at a default")
    );
    assert!(four_days("").outcome.notes.is_empty());
}

#[test]
fn a_line_with_no_haircut_is_no_capacity_and_the_run_says_so() {
    let settings = [&FOUR_DAYS[..], &[("lines.gilts.haircut", "None")]].concat();
    let results = toy(&[("firm", 100.0, FIRM)], &settings);
    assert_path(&results, "firm_1", "liquidity_capacity", &[100.0; 4]);
    assert!(
        results
            .outcome
            .notes
            .concat()
            .contains("no capacity for `gilts`")
    );
}

#[test]
fn redemption_coverage_is_liquid_assets_over_net_outflows() {
    let fund = open_fund("cash: 0.1, gilts: 0.5, loans: 0.4, credit_facility: 1");
    let event = r#"[Redemptions(day: 2, days: 2, types: ["fund"], share: 0.4)]"#;
    let results = toy(
        &[("fund", 100.0, &fund)],
        &[("events", event), ("days", "3")],
    );
    assert!(
        !results
            .day("fund_1", 1)
            .numbers
            .contains_key("redemption_coverage")
    );
    // The gilts are worth 45, and secure 40.5.
    assert_same(results.day("fund_1", 2)["redemption_coverage"], 50.5 / 20.0);
    assert_same(results.firm("fund_1")["redemption_coverage"], 50.5 / 40.0);
}

#[test]
fn firms_are_ranked_by_liquidity_then_cash_and_by_day_then_amount() {
    let with = |lines: &str| FIRM.replace("cash: 1, gilts: 2", lines);
    let (early, sound) = (with("cash: 0, gilts: 9"), with("cash: 9"));
    let firms = [
        ("a", 100.0, &*early),
        ("b", 100.0, FIRM),
        ("c", 200.0, FIRM),
        ("d", 100.0, &*sound),
    ];
    let ranks = toy(&firms, &FOUR_DAYS).rows("firms", &[]);
    let ranks = Vec::from_iter(
        ranks
            .iter()
            .map(|it| it.numbers.get("runs_out_rank").copied()),
    );
    assert_eq!(ranks, [Some(3.0), Some(2.0), Some(1.0), None]);
}

#[test]
fn the_need_is_the_sum_of_its_totals_and_the_peaks_are_those_of_the_path() {
    let tangles = seeds(8).map(|seed| Tangle::drawn(seed).run());
    for results in tangles.chain([run("swes", &[("shock.scale", "4")])]) {
        for firm in results.rows("firms", &[]) {
            let calls = "variation_need collateral_need initial_margin_calls margin_found outflows repo_withdrawn lines_drawn";
            let calls: f64 = calls.split(' ').map(|it| firm[it]).sum();
            assert_same(
                firm["liquidity_need"],
                calls - firm["inflows"] - firm["other_receipts"],
            );
            let days = results.rows("firm_days", &[("name", &firm.texts["name"])]);
            let lacking = ["cash_gap", "shortfall"].map(|column| {
                Vec::from_iter(days.iter().filter_map(|day| {
                    Some((
                        day["day"],
                        *day.numbers.get(column).filter(|it| **it > 0.0)?,
                    ))
                }))
            });
            let first = lacking.each_ref().map(|days| days.first().map(|it| it.0));
            let peaks = lacking.map(|days| days.iter().fold(0.0, |most, it| it.1.max(most)));
            assert_eq!(ran_out(&firm), (first, peaks));
            assert!(peaks[0] >= peaks[1] - 1e-6, "{firm:?}");
        }
    }
}

#[test]
fn with_no_feedback_more_cash_brings_no_firms_day_forward() {
    let [poor, rich] = ["0.7", "1.2"].map(|cash| {
        let settings = [
            ("shock.scale", "4"),
            ("feedback.rounds", "0"),
            ("population.adjust.cash.scale", cash),
        ];
        run("swes", &settings).rows("firms", &[])
    });
    let mut later = 0;
    for (poor, rich) in poor.iter().zip(&rich) {
        for (poor, rich) in ran_out(poor).0.into_iter().zip(ran_out(rich).0) {
            let [poor, rich] = [poor, rich].map(|it| it.unwrap_or(f64::INFINITY));
            assert!(rich >= poor);
            later += usize::from(rich > poor);
        }
    }
    assert!(later > 5, "{later}");
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_firm_that_does_nothing_leaves_its_cash_gap_unpaid(
        path in prop::collection::vec(-150.0..300.0, 6),
        (cash, debt, swaps) in (0.0..0.3, 0.0..1.2, -3e-3..3e-3),
        (variation, top_up) in (0.0..1.0, 0.0..1.0),
    ) {
        let firm = format!(
            r#"BalanceSheet(lines: (cash: {cash}, gilts: 0.6, bills: 0.3, loans: 0.5, repo_borrowing: {debt}, swaps: 1, deposits: 1)),
             Sensitivities(gilts: (yield: -0.001), loans: (yield: -0.0005), swaps: (yield: {swaps})),
             Collateral(tiers: [["gilts", "bills"], ["loans"]]), {}"#, margin(variation, top_up)
        );
        let settings = [
            ("shock.paths.yield", &*format!("{path:?}")),
            ("events", r#"[Withdrawal(day: 2, types: ["firm"], line: "deposits", amount: 20)]"#),
            ("feedback.rounds", "0"),
            ("lines.bills", "(side: Asset, haircut: (base: 0.01))"),
            ("lines.loans.haircut", "(base: 0.4)"),
        ];
        for day in toy(&[("firm", 100.0, &firm)], &settings).rows("firm_days", &[]) {
            assert_same(day["cash_gap"], day["overdue"]);
        }
    }

    #[test]
    fn splitting_a_firm_splits_its_gap_and_its_shortfall(part in 1.0..99.0, in_bonds in 0.0..1.0) {
        let firm = format!(r#"{FIRM}, {}, {POSTS}, Waterfall(sell: Sell(lines: ["gilts"], cap: 0.3))"#, margin(in_bonds, 0.5));
        let settings = &FOUR_DAYS[..2];
        let (days, peaks) = ran_out(&toy(&[("a", 100.0, &firm)], settings).firm("a_1"));
        let split = toy(&[("a", part, &firm), ("b", 100.0 - part, &firm)], settings);
        assert!(peaks[1] > 30.0);
        for (name, size) in [("a_1", part), ("b_1", 100.0 - part)] {
            let own = ran_out(&split.firm(name));
            assert_eq!(own.0, days);
            (own.1.into_iter().zip(peaks)).for_each(|(own, whole)| assert_same(own, whole * size / 100.0));
        }
    }
}
