//! Payments clear together, and a firm is unable to pay only if it could not raise enough.

use ebbtide_systems::random::StreamKey;
use rand::RngExt;

use super::tangle::seeds;
use super::{Results, UNSECURED, assert_same, listed, open_fund, toy};

/// Three banks with this cash. A owes B, B owes C and C owes A, and all of it is called on day 1.
fn ring([a, b, c]: [f64; 3], [ab, bc, ca]: [f64; 3], components: &str) -> Results {
    let firms = format!("name,type,cash,gilts\nA,bank,{a},100\nB,bank,{b},100\nC,bank,{c},100");
    let links = format!("borrower,lender,amount\nA,B,{ab}\nB,C,{bc}\nC,A,{ca}");
    let call = r#"[Withdrawal(day: 1, types: ["bank"], line: "borrowed", amount: 1000)]"#;
    let settings = [&UNSECURED[..], &[("events", call), ("shock.scale", "0")]].concat();
    listed(&[("bank", components)], [&firms, &links], &settings)
}

fn cash(results: &Results) -> [f64; 3] {
    ["A", "B", "C"].map(|bank| results.day(bank, 1)["cash"])
}

#[test]
fn equal_debts_in_a_ring_are_paid_with_no_cash() {
    for each in [10.0, 0.0] {
        let results = ring([each; 3], [100.0; 3], "Failure(grace_days: 0)");
        assert_eq!(results.metric("defaults"), 0.0);
        assert_eq!(cash(&results), [each; 3]);
        assert_eq!(results.sum("network", &[], "exposure"), 0.0);
    }
}

#[test]
fn a_ring_of_equal_debts_makes_nobody_sell() {
    let seller = r#"Buffer(weights: (cash: 1)), Reaction(threshold: 0.3, precaution: 0.2),
        Waterfall(sell: Sell(lines: ["gilts"]))"#;
    assert_eq!(
        ring([10.0; 3], [100.0; 3], seller).metric("asset_sales"),
        0.0
    );
}

/// A pays its 20 and C's 30. B passes those 50 on, and C keeps 20 of them.
#[test]
fn each_debtor_pays_the_lesser_of_its_debts_and_its_cash_plus_receipts() {
    let results = ring(
        [20.0, 0.0, 0.0],
        [100.0, 60.0, 30.0],
        "Failure(grace_days: 0)",
    );
    for (bank, due) in [("A", 50.0), ("B", 10.0), ("C", 0.0)] {
        assert_same(results.sum("network", &[("client", bank)], "exposure"), due);
    }
    assert_same(cash(&results)[2], 20.0);
    assert_same(results.firm("A")["unpaid_at_default"], 50.0);
    assert_same(results.firm("B")["unpaid_at_default"], 10.0);
    let stated = results.rows("actions", &[("name", "A"), ("kind", "default")]);
    assert_eq!(stated[0].texts["action"], "unable_to_pay");
    assert_same(stated[0]["amount"], 50.0);
}

#[test]
fn linked_and_outside_creditors_share_a_debtors_cash_pro_rata() {
    let calls = r#"[Withdrawal(day: 1, firm: "A", line: "deposits", amount: 60),
        Withdrawal(day: 1, firm: "A", line: "borrowed", amount: 20)]"#;
    let results = listed(
        &[("bank", "Failure(grace_days: 9)")],
        [
            "name,type,cash,loans,deposits\nA,bank,40,100,60\nB,bank,0,100,0",
            "borrower,lender,amount\nA,B,20",
        ],
        &[&UNSECURED[..], &[("events", calls)]].concat(),
    );
    assert_same(results.day("B", 1)["cash"], 10.0);
    assert_same(results.day("A", 1)["overdue"], 40.0);
}

/// A firm with cash, gilts, fund units and a credit facility loses deposits. Prices stand still, so
/// what it can raise is the sum of the four, whatever the rates, shares, caps and rounds.
#[test]
fn a_firm_fails_for_want_of_cash_only_if_its_sources_fall_short() {
    let fund = open_fund("gilts: 1").replace("daily_share: 0", "daily_share: 1")
        + r#", Waterfall(sell: Sell(lines: ["gilts"]))"#;
    let bank = super::lender(0.2);
    let mut failures = 0;
    for seed in seeds(60) {
        let mut random = StreamKey::new(seed).generator();
        let mut draw = |range| random.random_range::<f64, std::ops::Range<f64>>(range);
        let [cash, gilts, units, facility] = [(); 4].map(|()| draw(-0.1..0.3).max(0.0));
        let sources = 100.0 * (cash + gilts + units + facility);
        let asked = sources * [draw(0.3..1.0), 0.999, 1.001, draw(1.0..1.5)][seed as usize % 4];
        let [a, b, c] =
            [(); 3].map(|()| format!("share: {}, cap: {}", draw(0.0..1.0), draw(0.0..1.0)));
        let firm = format!(
            r#"BalanceSheet(lines: (cash: {cash}, gilts: {gilts}, fund_units: {units},
                 credit_facility: {facility}, loans: 2, deposits: 2)),
               Waterfall(sell: Sell(lines: ["gilts"], {a}), redeem: Redeem({b}), draw: CreditFacility({c})),
               Failure(grace_days: {}, on_insolvency: false), Links(banks: (1, 1), funds: (1, 1))"#,
            draw(0.0..2.0).floor()
        );
        let events =
            format!(r#"[Withdrawal(day: 1, types: ["firm"], line: "deposits", amount: {asked})]"#);
        let results = toy(
            &[
                ("firm", 100.0, &firm),
                ("fund", 1000.0, &fund),
                ("bank", 1000.0, &bank),
            ],
            &[
                ("events", &events),
                ("days", "4"),
                ("shock.scale", "0"),
                ("markets.gilt.impact", "0"),
                (
                    "feedback.rounds",
                    ["0", "1", "2", "20"][draw(0.0..4.0) as usize],
                ),
                ("realisation.other", &draw(0.2..1.0).to_string()),
                ("realisation.redemption", &draw(0.2..1.0).to_string()),
            ],
        );
        assert_eq!(
            results.metric("defaults"),
            f64::from(asked > sources),
            "seed {seed}"
        );
        if asked > sources {
            let unpaid = results.firm("firm_1")["unpaid_at_default"];
            assert!(unpaid >= asked - sources - 1e-9, "seed {seed}: {unpaid}");
            failures += 1;
        }
    }
    assert!(failures >= 20, "{failures}");
}

#[test]
fn a_firm_orders_enough_for_the_realisation_rate() {
    let firm = "BalanceSheet(lines: (fund_units: 1, deposits: 0.5)), Waterfall(redeem: Redeem), Failure(grace_days: 0)";
    let events = r#"[Withdrawal(day: 1, types: ["firm"], line: "deposits", amount: 20)]"#;
    let results = toy(
        &[("firm", 100.0, firm)],
        &[("events", events), ("realisation.redemption", "0.5")],
    );
    let step = &results.rows("actions", &[("action", "redeem")])[0];
    assert_eq!((step["sought"], step["amount"]), (40.0, 20.0));
    assert_eq!(results.day("firm_1", 1)["overdue"], 0.0);
}

/// Equity falls from 11 to 5 on assets of 94, and 12% of 94 + x is 5 + x.
#[test]
fn a_fund_that_can_wait_calls_its_whole_gap_and_sells_nothing() {
    let fund = r#"BalanceSheet(lines: (gilts: 1, deposits: 0.89, sponsor_commitment: 1)),
        Sensitivities(gilts: (yield: -0.001)),
        LeverageRatio(minimum: 0.01, trigger: 0.1, target: 0.12, remedies: (
            call: Recapitalise(delay_days: 2), repay: Repay(line: "deposits"), sell: Sell(lines: ["gilts"])))"#;
    let results = toy(
        &[("fund", 100.0, fund)],
        &[("shock.paths.yield", "[60]"), ("days", "4")],
    );
    assert_same(
        results.metric("recapitalisation"),
        (0.12 * 94.0 - 5.0) / 0.88,
    );
    assert_eq!(results.metric("asset_sales"), 0.0);
}

#[test]
fn a_firm_whose_receipt_does_not_come_raises_the_cash_that_day() {
    let calls = r#"[Withdrawal(day: 1, firm: "A", line: "borrowed", amount: 50),
        Withdrawal(day: 1, firm: "B", line: "deposits", amount: 50)]"#;
    let settings = [
        ("events", calls),
        ("shock.scale", "0"),
        ("markets.gilt.impact", "0"),
        ("feedback.rounds", "5"),
    ];
    let results = listed(
        &[(
            "bank",
            r#"Failure(grace_days: 9), Waterfall(sell: Sell(lines: ["gilts"]))"#,
        )],
        [
            "name,type,loans,gilts,deposits\nA,bank,100,0,0\nB,bank,0,100,50",
            "borrower,lender,amount\nA,B,50",
        ],
        &[&UNSECURED[..], &settings].concat(),
    );
    assert_same(results.day("B", 1)["sales"], 50.0);
}
