//! Each constraint's ratio, worked out by hand, and the remedy that restores its target.

use super::{Results, assert_same, toy};

/// Assets of 100 and equity of 10, which the day's 100 bp cut to 96 and 6.
const FIRM: &str = r#"
    BalanceSheet(lines: (cash: 0.1, gilts: 0.4, loans: 0.5, deposits: 0.9, sponsor_commitment: 1)),
    Sensitivities(gilts: (yield: -0.001))"#;
const SELL: &str = r#"remedies: (sell: Sell(lines: ["gilts"]))"#;

fn with(constraint: &str) -> Results {
    toy(
        &[("firm", 100.0, &format!("{FIRM}, {constraint}"))],
        &[("feedback.rounds", "0")],
    )
}

#[test]
fn headroom_is_the_ratio_less_its_minimum() {
    for (constraint, column, ratio) in [
        ("LeverageRatio(", "leverage_ratio", 6.0 / 96.0),
        (
            "RiskWeightedCapital(weights: (loans: 1, gilts: 0.25),",
            "risk_weighted_capital",
            6.0 / 59.0,
        ),
        (
            "LiquidityCoverage(liquid: (cash: 1, gilts: 0.5), outflows: (deposits: 0.2),",
            "liquidity_coverage",
            28.0 / 18.0,
        ),
        (
            "StableFunding(available: (deposits: 0.5), required: (loans: 0.8),",
            "stable_funding",
            51.0 / 40.0,
        ),
        (
            "SolvencyRatio(charges: (gilts: 0.1),",
            "solvency_ratio",
            6.0 / 3.6,
        ),
        (
            r#"YieldBuffer(liquid: (cash: 1), factors: ["yield"],"#,
            "yield_buffer",
            10.0 / 0.04,
        ),
        (
            "ValueAtRisk(limit: 0.1, moves: (yield: 10),",
            "value_at_risk",
            0.6 / 0.4,
        ),
    ] {
        let results = with(&format!(
            "{constraint} minimum: 0.01, trigger: 0.02, target: 0.03)"
        ));
        assert_same(
            results.day("firm_1", 1)[&format!("headroom_{column}")],
            ratio - 0.01,
        );
        assert_same(results.day("firm_1", 1)[&format!("ratio_{column}")], ratio);
        assert_eq!(results.metric("firms_breached"), 0.0);
    }
}

/// A bank with 100, 120 and 60 of levels 1, 2A and 2B, outflows of 400 and inflows of 350.
fn with_levels(fields: &str, more: &str) -> Results {
    let bank = format!(
        "BalanceSheet(lines: (cash: 1, agencies: 1.2, gilts: 0.6, loans: 7, deposits: 8), {more}),
         LiquidityCoverage(liquid: (cash: 1), level_2a: (agencies: 0.85), level_2b: (gilts: 0.5),
                           outflows: (deposits: 0.5), inflows: (loans: 0.5), {fields})"
    );
    let settings = [
        ("lines.agencies", r#"(side: Asset, market: "gilt")"#),
        ("feedback.rounds", "0"),
    ];
    toy(&[("bank", 100.0, &bank)], &settings)
}

#[test]
fn the_liquidity_coverage_ratio_caps_level_2_and_inflows() {
    for (caps, ratio) in [
        ("", 100.0 / 0.6 / 100.0),
        ("inflow_cap: 1,", 100.0 / 0.6 / 50.0),
        ("inflow_cap: 0,", 100.0 / 0.6 / 400.0),
        ("level_2_cap: 1,", 232.0 / 100.0),
        ("level_2_cap: 1, level_2b_cap: 0.05,", 202.0 / 0.95 / 100.0),
    ] {
        let results = with_levels(&format!("{caps} minimum: 0, trigger: 0, target: 0"), "");
        assert_same(results.day("bank_1", 1)["ratio_liquidity_coverage"], ratio);
    }
}

#[test]
fn a_level_takes_shares_of_assets_that_no_better_level_has() {
    for (level, cause) in [
        ("gilts: 85", "a share between 0 and 1"),
        ("wholesale_funding: 1", "is not an asset"),
        ("cash: 1", "already counts"),
    ] {
        let mut scenario = ebbtide::Scenario::load("swes").unwrap();
        let level = format!("({level})");
        scenario
            .set("types.bank.components.LiquidityCoverage.level_2a", &level)
            .unwrap();
        let error = scenario.check().err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_remedy_and_an_opening_buffer_stop_at_the_target_though_a_cap_stops_binding() {
    // While level 2 is capped, each sale for cash adds 1 / 0.6. Selling them all would add far less.
    let sell = r#"remedies: (sell: Sell(lines: ["agencies"]))"#;
    let results = with_levels(&format!("minimum: 1, trigger: 1.8, target: 2, {sell}"), "");
    assert_same(results.did("bank_1", "sell"), 20.0);
    let buffer = r#"buffer: (line: "cash", constraint: LiquidityCoverage, ratio: 2)"#;
    let results = with_levels("minimum: 1, trigger: 1, target: 1", buffer);
    assert_same(results.firm("bank_1")["opening_cash"], 120.0);
}

#[test]
fn a_breach_forces_the_sales_that_restore_the_target() {
    for (constraint, sold) in [
        (
            "RiskWeightedCapital(weights: (loans: 0.5, gilts: 1), minimum: 0.08, trigger: 0.1, target: 0.12",
            11.0,
        ),
        (
            "LiquidityCoverage(liquid: (cash: 1, gilts: 0.5), outflows: (deposits: 0.3), minimum: 1, trigger: 1.1, target: 1.2",
            8.8,
        ),
        (
            "StableFunding(available: (deposits: 0.5), required: (loans: 0.8, gilts: 0.5), minimum: 1, trigger: 1, target: 1",
            14.0,
        ),
        (
            "SolvencyRatio(charges: (gilts: 0.15), minimum: 1, trigger: 1.2, target: 1.6",
            11.0,
        ),
        (
            r#"YieldBuffer(liquid: (cash: 1), factors: ["yield"], minimum: 100, trigger: 300, target: 1000"#,
            30.0 / (1.0 + 40.0 / 36.0),
        ),
        (
            "ValueAtRisk(limit: 0.05, moves: (yield: 10), minimum: 1, trigger: 1, target: 1",
            9.0,
        ),
    ] {
        let results = with(&format!("{constraint}, {SELL})"));
        assert_same(results.did("firm_1", "sell"), sold);
        assert_eq!(
            (
                results.metric("firms_breached"),
                results.metric("firms_reacted")
            ),
            (1.0, 1.0)
        );
    }
}

#[test]
fn remedies_are_taken_in_order() {
    let remedies = r#"(repay: Repay(line: "deposits"), sell: Sell(lines: ["gilts"]))"#;
    let results = with(&format!(
        "LeverageRatio(minimum: 0.05, trigger: 0.07, target: 0.08, remedies: {remedies})"
    ));
    // Assets must fall from 96 to 75.
    assert_same(results.did("firm_1", "repay"), 10.0);
    assert_same(results.did("firm_1", "sell"), 11.0);
}

#[test]
fn promised_capital_counts_only_above_the_minimum() {
    let sold = |minimum: f64| {
        let remedies = r#"(sponsor: Recapitalise(delay_days: 5), sell: Sell(lines: ["gilts"]))"#;
        let levels = format!("minimum: {minimum}, trigger: 1.2, target: 1.6, remedies: {remedies}");
        with(&format!("SolvencyRatio(charges: (gilts: 0.15), {levels})")).metric("asset_sales")
    };
    assert_same(sold(1.0), 0.0);
    assert_same(sold(1.15), 11.0);
}

#[test]
fn a_banks_breach_pulls_repo_from_its_clients() {
    let remedies = r#"(repay: Repay(line: "deposits", cap: 0), cut: CutLending)"#;
    let lender = super::lender(0.0);
    let bank = format!(
        "{lender}, LeverageRatio(minimum: 0.1, trigger: 0.102, target: 0.125, remedies: {remedies})"
    );
    let client = r#"BalanceSheet(lines: (cash: 1, gilts: 1), financed: (gilts: 0.5)),
        Collateral(tiers: [["gilts"]]), Links(banks: (1, 1))"#;
    let results = toy(&[("bank", 1000.0, &bank), ("client", 100.0, client)], &[]);
    assert_same(results.did("bank_1", "cut"), 100.0);
    assert_same(results.firm("client_1")["repo_withdrawn"], 45.0);
}

#[test]
fn unwinding_sells_pledged_bonds_and_repays_the_lender() {
    let fund = r#"BalanceSheet(lines: (cash: 0.1, gilts: 1), financed: (gilts: 1)),
        Sensitivities(gilts: (yield: -0.001)), Collateral(tiers: [["gilts"]]), Links(banks: (1, 1)),
        YieldBuffer(liquid: (cash: 1), factors: ["yield"], minimum: 0, trigger: 150, target: 300,
            remedies: (unwind: Unwind(lines: ["gilts"])))"#;
    let settings = [("shock.scale", "0"), ("feedback.rounds", "0")];
    let results = toy(
        &[("bank", 1000.0, &super::lender(0.0)), ("fund", 100.0, fund)],
        &settings,
    );
    // Selling 50 frees its haircut of 5, and 15 covers 300 bp on the 50 that is left.
    assert_same(results.did("fund_1", "unwind"), 50.0);
    assert_same(results.holds("bank_1", "repo_lending"), 55.0);
    assert_same(results.day("fund_1", 1)["headroom_yield_buffer"], 300.0);
}
