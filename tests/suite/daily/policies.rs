//! Each policy, from its start day and no sooner.

use super::{Results, assert_same, needy, toy};

fn with(policy: &str, firms: &[(&str, f64, &str)], days: &str) -> Results {
    toy(
        firms,
        &[("policies", &format!("[{policy}]")), ("days", days)],
    )
}

#[test]
fn purchases_offset_sales() {
    let seller = needy("", r#"sell: Sell(lines: ["gilts"])"#);
    let policy = r#"Purchases(day: 1, days: 2, market: "gilt", size: 30)"#;
    let results = with(policy, &[("seller", 100.0, &seller)], "1");
    assert_same(results.metric("central_bank_purchases"), 15.0);
    assert_same(results.sum("factors", &[], "level"), 100.45);
}

#[test]
fn a_repo_facility_is_shared_among_its_types_up_to_its_size() {
    let firm = needy("", "");
    let firms = [
        ("a", 100.0, &*firm),
        ("b", 300.0, &firm),
        ("c", 100.0, &firm),
    ];
    let results = with(
        r#"RepoFacility(day: 1, types: ["a", "b"], size: 40)"#,
        &firms,
        "1",
    );
    for (firm, loan) in [("a_1", 10.0), ("b_1", 30.0), ("c_1", 0.0)] {
        assert_same(results.holds(firm, "central_bank_borrowing"), loan);
    }
    assert_same(
        results.sum("positions", &[("name", "a_1")], "pledged"),
        10.0 / 0.9,
    );
}

#[test]
fn an_injection_is_equity_or_a_loan_shared_by_size() {
    let idle = "BalanceSheet(lines: (cash: 1))";
    let firms = [("a", 100.0, idle), ("b", 300.0, idle)];
    for (policy, equity) in [("CapitalInjection", 110.0), ("LiquidityInjection", 100.0)] {
        let results = with(
            &format!(r#"{policy}(day: 2, types: ["a", "b"], size: 40)"#),
            &firms,
            "3",
        );
        assert_eq!(
            [1, 2, 3].map(|day| results.day("a_1", day)["cash"]),
            [100.0, 110.0, 110.0]
        );
        assert_same(results.day("a_1", 3)["equity"], equity);
    }
}

#[test]
fn a_haircut_floor_calls_collateral() {
    let fund = r#"BalanceSheet(lines: (cash: 1, gilts: 1), financed: (gilts: 1)), Collateral(tiers: [["gilts"]])"#;
    let results = with(
        r#"HaircutFloor(day: 2, lines: ["gilts"], size: 0.25)"#,
        &[("fund", 100.0, fund)],
        "3",
    );
    for (day, call) in [(1, 0.0), (2, 15.0), (3, 0.0)] {
        assert_same(results.day("fund_1", day)["margin_calls"], call);
    }
}

#[test]
fn a_constraint_can_be_tightened() {
    let bank = "BalanceSheet(lines: (cash: 1, deposits: 0.9)), LeverageRatio(minimum: 0.04, trigger: 0.05, target: 0.06)";
    let policy =
        r#"ConstraintChange(day: 2, types: ["bank"], constraint: LeverageRatio, size: 0.055)"#;
    let results = with(policy, &[("bank", 100.0, bank)], "2");
    assert_eq!(
        [1, 2].map(|day| results.day("bank_1", day)["reacted"]),
        [0.0, 1.0]
    );
    assert_same(results.day("bank_1", 2)["headroom_leverage_ratio"], 0.005);
}

#[test]
fn a_more_usable_buffer_spares_a_reaction() {
    let firm = needy("", "");
    let reacted = |size: f64| {
        let policy = format!(r#"BufferUsability(day: 1, types: ["firm"], size: {size})"#);
        with(&policy, &[("firm", 100.0, &firm)], "1").metric("firms_reacted")
    };
    // E1/B0 is two thirds, and θ is 0.1.
    assert_eq!((reacted(5.6), reacted(5.7)), (1.0, 0.0));
}

#[test]
fn a_facility_stands_where_the_scenario_puts_it() {
    let steps = r#"sponsor: Recapitalise(delay_days: 0, share: 0.5), sell: Sell(lines: ["gilts"], share: 0.5)"#;
    let firm = needy("sponsor_commitment: 1", steps);
    // The need is 20. With no facility the sponsor gives 10, and the firm sells half of the rest.
    for (place, lent, called, sold) in [
        ("", 5.0, 10.0, 0.0),
        ("place: First", 20.0, 0.0, 0.0),
        (r#"place: Before("sell")"#, 10.0, 10.0, 0.0),
        ("place: Last", 5.0, 10.0, 5.0),
    ] {
        let policy = format!(r#"RepoFacility(day: 1, types: ["firm"], size: 99, {place})"#);
        let results = with(&policy, &[("firm", 100.0, &firm)], "1");
        assert_same(results.metric("central_bank_facility_lent"), lent);
        assert_same(results.metric("capital_called"), called);
        assert_same(results.metric("gilt_sales"), sold);
    }
}

#[test]
fn a_facility_lends_to_a_type_that_lists_no_collateral() {
    let firm = needy("", "").replace(r#"Collateral(tiers: [["gilts"]]),"#, "");
    let policy = r#"RepoFacility(day: 1, types: ["firm"], size: 99)"#;
    let results = with(policy, &[("firm", 100.0, &firm)], "1");
    assert_same(results.metric("central_bank_facility_lent"), 20.0);
}

#[test]
fn a_policy_that_can_reach_nobody_gets_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let warnings = |scenario, policy: &str| {
        let policy = format!("policies=[{policy}]");
        let mut command = crate::support::ebbtide(folder.path());
        let output = command
            .args(["check", scenario, "--set", &policy])
            .assert()
            .success();
        String::from_utf8_lossy(&output.get_output().stderr).into_owned()
    };
    for (scenario, policy, why) in [
        (
            "archegos-2021",
            r#"RepoFacility(day: 1, types: ["broker"], size: 9)"#,
            "holds collateral",
        ),
        (
            "archegos-2021",
            r#"BufferUsability(day: 1, types: ["broker"], size: 1)"#,
            "has a `Reaction`",
        ),
    ] {
        let said = warnings(scenario, policy);
        assert!(
            said.contains("has no effect") && said.contains(why),
            "{said}"
        );
    }
    let open = r#"RepoFacility(day: 1, types: ["pension_scheme"], size: 9)"#;
    assert_eq!(warnings("ldi-2022", open), "");
}

#[test]
fn the_central_bank_gains_or_loses_what_its_purchases_do() {
    let seller = needy("", r#"sell: Sell(lines: ["gilts"])"#);
    let policy = r#"[Purchases(day: 1, days: 1, market: "gilt", size: 1000)]"#;
    // It takes all 20 that are sold on day 1, so they move no price. The index is then 0.9.
    for (next, price) in [(100, 0.9), (10, 0.99), (190, 0.81)] {
        let paths = format!(r#"{{"yield": [100, {next}]}}"#);
        let settings = [
            ("policies", policy),
            ("shock.paths", &paths),
            ("markets.gilt.impact", "0"),
        ];
        let results = toy(&[("seller", 100.0, &seller)], &settings);
        assert_same(results.metric("central_bank_peak_exposure"), 20.0);
        assert_same(
            results.metric("central_bank_gain"),
            20.0 * (price / 0.9 - 1.0),
        );
    }
}

#[test]
fn the_central_bank_gets_the_discount_that_sellers_bear() {
    let seller = needy("", r#"sell: Sell(lines: ["gilts"])"#);
    let policy = r#"Purchases(day: 1, days: 2, market: "gilt", size: 30)"#;
    let results = with(policy, &[("seller", 100.0, &seller)], "1");
    // Of 20 that are sold it buys 15. The other 5 lower the price by 0.05%, and all deal halfway down.
    assert_same(results.metric("trading_costs"), 20.0 * 0.00025);
    assert_same(
        results.metric("central_bank_peak_exposure"),
        15.0 * (1.0 - 0.00025),
    );
    assert_same(results.metric("central_bank_gain"), -15.0 * 0.00025);
}

#[test]
fn an_injection_costs_what_is_given_and_a_loan_what_is_not_repaid() {
    let firm =
        "BalanceSheet(lines: (gilts: 1, deposits: 0.8)), Sensitivities(gilts: (yield: -0.001)),
        Failure(grace_days: 0, on_insolvency: true)";
    let costs = |policy: &str, rise: &str| {
        let policies = format!(r#"[{policy}(day: 1, types: ["a"], size: 20)]"#);
        let paths = format!(r#"{{"yield": [0, {rise}]}}"#);
        let results = toy(
            &[("a", 100.0, firm)],
            &[("policies", &policies), ("shock.paths", &paths)],
        );
        [
            "capital_injected",
            "central_bank_peak_exposure",
            "central_bank_gain",
        ]
        .map(|it| results.metric(it))
    };
    assert_eq!(costs("CapitalInjection", "500"), [20.0, 0.0, 0.0]);
    assert_eq!(costs("LiquidityInjection", "100"), [0.0, 20.0, 0.0]);
    // The estate has 70 for debts of 100.
    assert_same(costs("LiquidityInjection", "500")[2], -0.3 * 20.0);
}

#[test]
fn a_facility_loses_only_what_collateral_and_the_estate_do_not_cover() {
    let firm =
        "BalanceSheet(lines: (gilts: 1, deposits: 0.9)), Sensitivities(gilts: (yield: -0.001)),
        Collateral(tiers: [[\"gilts\"]]), Failure(grace_days: 0, on_insolvency: true)";
    let gain = |rise: &str| {
        let paths = format!(r#"{{"yield": [0, {rise}]}}"#);
        let settings = [
            (
                "policies",
                r#"[RepoFacility(day: 1, types: ["a"], size: 1000)]"#,
            ),
            (
                "events",
                r#"[Withdrawal(day: 1, types: ["a"], line: "deposits", amount: 72)]"#,
            ),
            ("shock.paths", &paths),
            ("markets.gilt.impact", "0"),
        ];
        let results = toy(&[("a", 100.0, firm)], &settings);
        assert_same(results.metric("central_bank_peak_exposure"), 72.0);
        assert_eq!(results.metric("defaults"), 1.0);
        (
            results.metric("central_bank_gain"),
            results.metric("outside_credit_losses"),
        )
    };
    // A fall of 10% leaves 80 of pledged gilts worth the loan.
    assert_same(gain("101").0.round(), 0.0);
    // The estate has 50. The central bank takes between its pledged 40 and all of it.
    let (gain, all) = gain("500");
    assert_same(all, 40.0);
    assert!((-32.0..=-22.0).contains(&gain), "{gain}");
}

/// The central bank buys on the first two days, and one factor then jumps.
#[test]
fn purchases_lose_on_every_factor_that_their_sellers_would_have() {
    let gain = |scenario, market, [still, jumps]: [&str; 2], last: f64| {
        let policy = format!("[Purchases(day: 1, days: 2, market: {market:?}, size: 50000)]");
        let paths =
            format!("{{{still:?}: [100, 100, 100, 100], {jumps:?}: [100, 100, 100, {last}]}}");
        let settings = [
            ("policies", &*policy),
            ("shock.paths", &paths),
            ("days", "4"),
            ("shock.scale", "1"),
        ];
        let results = super::run(scenario, &settings);
        results.metric("central_bank_gain") / results.metric("central_bank_peak_exposure")
    };
    // Neither factor is the one that its market's price index follows.
    for (scenario, market, factors, durations) in [
        ("bond-funds", "bonds", ["yield_2y", "yield_10y"], 1.0..8.0),
        (
            "ldi-2022-no-support",
            "gilt",
            ["gilt_10y_yield", "il_gilt_yield"],
            3.0..30.0,
        ),
    ] {
        let [fall, flat, rise] = [90.0, 100.0, 110.0].map(|it| gain(scenario, market, factors, it));
        for duration in [(flat - rise) / 0.001, (fall - flat) / 0.001] {
            assert!(durations.contains(&duration), "{scenario}: {duration}");
        }
    }
}

#[test]
fn what_is_bought_back_from_earlier_buyers_keeps_its_sellers_risk() {
    let seller = needy("", r#"sell: Sell(lines: ["gilts"])"#);
    let seller = seller.replace("Sensitivities(", "Sensitivities(gilts: (other: -0.002), ");
    let gain = |rise: f64| {
        let paths = format!(r#"{{"yield": [100, 100, 100], "other": [0, 0, {rise}]}}"#);
        let settings = [
            ("factors.other", "(unit: Bps)"),
            (
                "policies",
                r#"[Purchases(day: 2, days: 1, market: "gilt", size: 10)]"#,
            ),
            ("shock.paths", &paths),
        ];
        let results = toy(&[("seller", 100.0, &seller)], &settings);
        assert_same(results.metric("central_bank_purchases"), 10.0);
        results.metric("central_bank_gain")
    };
    assert_same(gain(0.0) - gain(50.0), 10.0 * 0.002 * 50.0);
}
