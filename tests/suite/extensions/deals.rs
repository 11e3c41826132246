//! Scripts and plugins that pay, lend to and write down another firm, and the totals that they add.

use ebbtide::Scenario;
use ebbtide::plugin::{bevy_ecs::prelude::*, *};
use tempfile::TempDir;

use super::{Results, assert_all_near, load, refusal, small_system};
use crate::support::{json, succeed};

const DECLARATIONS: &str = r#"
    contracts: {"bridge": (lent: "bridge_loans", borrowed: "bridge_debt")},
    totals: {"fees": Cost, "gifts": CapitalOut},
    lines: {"bridge_loans": (side: Asset), "bridge_debt": (side: Liability),"#;

/// The first shop returns these requests each morning, one entry a day.
fn system(days: &str) -> TempDir {
    let script = format!(
        r#"fn outflow(firm, markets) {{ if firm.name == "shop_1" {{ switch markets.day {{ {days} }} }} }}"#
    );
    let folder = small_system(
        r#"Own(script: "own.rhai"), Failure(grace_days: 1)"#,
        &script,
    );
    let path = folder.path().join("scenario.ron");
    let text = std::fs::read_to_string(&path).unwrap();
    std::fs::write(path, text.replacen("lines: {", DECLARATIONS, 1)).unwrap();
    folder
}

fn run(days: &str) -> Results {
    Results::of(&load(&system(days)))
}

fn of_both(results: &Results, column: &str) -> Vec<f64> {
    results.numbers("firms", ("sector", "shop"), column)
}

fn cash(results: &Results, firm: &str) -> Vec<f64> {
    results.numbers("firm_days", ("name", firm), "cash")
}

#[test]
fn a_payment_reaches_the_other_firm_and_counts_in_its_total() {
    let results = run(r#"1 => pay_firm("shop_2", 1), 2 => pay_firm("shop_2", "fees", 3)"#);
    assert_all_near(&cash(&results, "shop_1"), &[9.0, 6.0, 6.0]);
    assert_all_near(&cash(&results, "shop_2"), &[11.0, 14.0, 14.0]);
    assert_all_near(&of_both(&results, "other_transfers"), &[-1.0, 1.0]);
    assert_all_near(&of_both(&results, "liquidity_need"), &[4.0, -4.0]);
    assert_all_near(&of_both(&results, "cost_fees"), &[3.0, -3.0]);
    assert_all_near(&of_both(&results, "closing_equity"), &[15.4, 23.4]);
}

#[test]
fn a_cost_is_a_loss_and_capital_is_not() {
    let results =
        run(r#"1 => [pay_as("fees", 3), pay_as("gifts", 2)], 2 => receive_as("fees", 1)"#);
    let metrics = ["cost_fees", "capital_out_gifts", "losses"].map(|it| results.metric(it));
    assert_all_near(&metrics, &[2.0, 2.0, 1.2 + 2.0]);
}

/// It owes 25, pays its cash of 10, and has 89.4 left for that 15 and deposits of 80.
#[test]
fn what_a_payer_cannot_pay_is_the_payees_claim() {
    let results = run(r#"1 => pay_firm("shop_2", 25)"#);
    assert_all_near(&cash(&results, "shop_2"), &[20.0; 3]);
    assert_all_near(
        &of_both(&results, "credit_losses"),
        &[0.0, 15.0 * (1.0 - 89.4 / 95.0)],
    );
}

/// Its cash of 10 meets a quarter of each.
#[test]
fn a_deal_and_an_outside_payment_share_the_payers_cash() {
    let results = run(r#"1 => [pay("deposits", 30), pay_firm("shop_2", 10)]"#);
    assert_all_near(&cash(&results, "shop_2")[..1], &[12.5]);
}

#[test]
fn a_loan_is_made_called_and_written_down() {
    let results = run(
        r#"1 => lend("shop_2", "bridge", 50), 2 => call_loan("shop_2", "bridge", 4),
           3 => write_down("shop_2", "bridge", 5)"#,
    );
    assert_all_near(&cash(&results, "shop_1"), &[0.0, 4.0, 4.0]);
    assert_all_near(&of_both(&results, "credit_losses"), &[5.0, 0.0]);
    assert_all_near(&of_both(&results, "debt_relief"), &[0.0, 5.0]);
    let link = |column| results.numbers("network", ("kind", "bridge"), column);
    assert_all_near(
        &[link("exposure"), link("credit_loss")].concat(),
        &[1.0, 5.0],
    );
    assert_all_near(&[results.metric("losses")], &[1.2]);
}

#[test]
fn explain_shows_an_added_total_and_the_deal() {
    let folder = system(r#"1 => pay_firm("shop_2", "fees", 3)"#);
    succeed(folder.path(), &["run", "scenario.ron", "--out", "out"]);
    let story = json(folder.path(), &["explain", "out", "--firm", "shop_1"]);
    assert_eq!(story["equity"]["changes"]["fees"], -3.0);
    assert!(story["equity"]["unexplained"].as_f64().unwrap().abs() < 1e-9);
    let day = succeed(
        folder.path(),
        &["explain", "out", "--firm", "shop_2", "--day", "1"],
    );
    assert!(day.contains("shop_1 came to owe it"), "{day}");
}

#[test]
fn a_deal_that_cannot_be_booked_is_refused() {
    for (request, expected) in [
        (r#"pay_firm("shop_3", 1)"#, "unknown firm `shop_3`"),
        (r#"pay_firm("shop_1", 1)"#, "deals with itself"),
        (r#"pay_firm("shop_2", -1)"#, "-1"),
        (r#"pay_firm("shop_2", "fee", 1)"#, "did you mean `fees`?"),
        (r#"lend("shop_2", "brigde", 1)"#, "did you mean `bridge`?"),
        (r#"lend("shop_2", "bank", 1)"#, "nothing can be lent under"),
        (
            r#"write_down("shop_2", "fund", 1)"#,
            "nothing can be written off",
        ),
        (r#"pay("bridge_debt", 1)"#, "bridge_debt"),
    ] {
        let said = refusal(&load(&system(&format!("1 => {request}"))));
        assert!(
            said.contains("own.rhai:1") && said.contains(expected),
            "{said}"
        );
    }
}

/// Lends 8 on day 1, and on each later day is paid a tenth of that by its borrower.
#[derive(Component, Clone, serde::Deserialize)]
struct Lender {
    kind: ContractKind,
    total: TotalId,
}

fn deal(mut firms: Query<(Firm, &FirmId, &Lender)>, names: Res<Names>, now: Res<Conditions>) {
    let [lender, borrower] = ["shop_1", "shop_2"].map(|it| names.firm(it).unwrap());
    now.for_each(&mut firms, |(mut firm, id, terms)| {
        match (*id == lender, now.day()) {
            (true, 1) => firm.books(&now).lend(borrower, terms.kind, 8.0),
            (false, 2..) => firm.books(&now).pay_firm(lender, 0.8, Some(terms.total)),
            _ => {}
        }
    });
}

fn lender() -> Plugin {
    Plugin::new("lender 1")
        .contract(
            "junior",
            Contract::new("junior_loans", "junior_debt").rank(-1),
        )
        .total("interest", Role::Gain)
        .component::<Lender>("Lender")
}

fn with_lender(folder: &TempDir, phase: Phase) -> Scenario {
    let mut scenario = load(folder);
    scenario.add_plugin(lender().after(phase, deal));
    scenario
}

#[test]
fn a_plugin_declares_a_kind_and_a_total_and_deals_in_any_phase() {
    let folder = small_system(r#"Lender(kind: "junior", total: "interest")"#, "");
    for phase in [Phase::Open, Phase::Close] {
        let results = Results::of(&with_lender(&folder, phase));
        assert_all_near(&cash(&results, "shop_1"), &[2.0, 2.8, 3.6]);
        assert_all_near(&of_both(&results, "gain_interest"), &[1.6, -1.6]);
        assert_all_near(
            &results.numbers("network", ("kind", "junior"), "exposure"),
            &[8.0],
        );
    }
}

/// On day 3 bonds have lost 24, and the borrower's equity of 20 has paid 0.8 of interest. What it
/// lacks falls on the junior loan alone.
#[test]
fn a_loan_made_in_the_run_keeps_its_rank() {
    let folder = small_system(r#"Lender(kind: "junior", total: "interest")"#, "");
    let mut scenario = with_lender(&folder, Phase::Open);
    scenario.set("shock.paths.yield", "[0, 0, 400]").unwrap();
    scenario
        .set("events", r#"[FirmDefault(day: 3, firm: "shop_2")]"#)
        .unwrap();
    let results = Results::of(&scenario);
    assert_all_near(&of_both(&results, "credit_losses"), &[4.8, 0.0]);
}

/// Lends 8 on day 1. On day 2 it calls in 1 and the borrower offers 2, and on day 3 it cancels 4.
fn wind_down(mut firms: Query<(Firm, &FirmId, &Lender)>, names: Res<Names>, now: Res<Conditions>) {
    let [lender, borrower] = ["shop_1", "shop_2"].map(|it| names.firm(it).unwrap());
    now.for_each(&mut firms, |(mut firm, id, terms)| {
        let mut books = firm.books(&now);
        match (*id == lender, now.day()) {
            (true, 1) => books.lend(borrower, terms.kind, 8.0),
            (true, 2) => books.call_loan(borrower, terms.kind, 1.0),
            (false, 2) => books.repay_loan(lender, terms.kind, 2.0),
            (true, 3) => books.write_down(borrower, terms.kind, 4.0),
            _ => {}
        }
    });
}

#[test]
fn a_plugin_calls_repays_and_writes_down_a_loan() {
    let folder = small_system(r#"Lender(kind: "junior", total: "interest")"#, "");
    let mut scenario = load(&folder);
    scenario.add_plugin(lender().after(Phase::Open, wind_down));
    let results = Results::of(&scenario);
    assert_all_near(&cash(&results, "shop_1"), &[2.0, 5.0, 5.0]);
    assert_all_near(&of_both(&results, "credit_losses"), &[4.0, 0.0]);
    assert_all_near(
        &results.numbers("network", ("kind", "junior"), "exposure"),
        &[1.0],
    );
}
