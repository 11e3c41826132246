//! Changes to a random system that must leave its results alone.

use super::tangle::{LINES, Tangle, seeds};
use super::{Results, run};

/// Each firm's day of default, or 0.
fn defaults(results: &Results) -> Vec<f64> {
    let firms = results.rows("firms", &[]).into_iter();
    Vec::from_iter(firms.map(|it| {
        it.numbers
            .get("default_day")
            .map_or(0.0, |day| day.max(0.0))
    }))
}

/// The first way in which two runs' firms fare differently.
fn difference([first, second]: [&Results; 2], tolerance: f64) -> Option<String> {
    if defaults(first) != defaults(second) {
        return Some("the defaults differ".into());
    }
    let [first, second] = [first, second].map(|it| it.rows("firms", &[]));
    let columns = [
        "closing_equity",
        "credit_losses",
        "margin_found",
        "sold_gilt",
    ];
    let cells = first
        .iter()
        .zip(&second)
        .flat_map(|(a, b)| columns.map(|it| (it, a[it], b[it])));
    let mut unlike = cells.filter(|(_, a, b)| (a - b).abs() > tolerance);
    unlike
        .next()
        .map(|(column, a, b)| format!("{column} is {a}, and then {b}"))
}

/// Only swaps can be short. So they get a factor of their own, which is turned over with them.
#[test]
fn mirroring_the_swaps_and_their_shock_changes_no_firms_result() {
    let swaps = LINES.iter().position(|it| it.0 == "swaps").unwrap();
    let mut dealers_lost = 0.0;
    for seed in seeds(25) {
        let [long, short] = [1.0, -1.0].map(|sign: f64| {
            let mut tangle = Tangle::drawn(seed);
            tangle
                .firms
                .iter_mut()
                .for_each(|it| it.lines[swaps] *= sign);
            let path = [120.0, 250.0, 90.0, 300.0].map(|it| sign * it);
            tangle.set("factors.rate", "(unit: Bps)");
            tangle.set("shock.paths.rate", &format!("{path:?}"));
            tangle.set_for_all("Sensitivities.swaps", "Replace((rate: -0.001))");
            tangle.run()
        });
        assert_eq!(difference([&long, &short], 1e-9), None, "seed {seed}");
        dealers_lost += short.sum("network", &[("kind", "derivative")], "credit_loss");
    }
    assert!(dealers_lost > 100.0, "{dealers_lost}");
}

/// A ring makes its members' balance sheets longer, so no rule here reads leverage. Nor is there
/// DebtRank, under which any exposure spreads distress. A member that cannot meet its other debts
/// pays the ring only pro rata, so the ring is among the firms that can on that day.
#[test]
fn a_ring_of_equal_debts_that_all_fall_due_changes_no_default() {
    let mut rings = 0;
    for seed in seeds(80) {
        let mut tangle = Tangle::drawn(seed);
        if tangle.settings.iter().any(|it| it.1.contains("DebtRank")) {
            continue;
        }
        tangle.set_for_all(
            "LeverageRatio",
            "LeverageRatio(minimum: 0, trigger: 0, target: 0)",
        );
        tangle.set_for_all("ReturnsCapital.above", "1");
        tangle.set_for_all(
            "Runnable",
            r#"Runnable(line: "deposits", starts_below: 1e-9, daily_share: 0.3)"#,
        );
        tangle
            .firms
            .iter_mut()
            .step_by(2)
            .for_each(|it| it.lines[0] += 60.0);
        let without = tangle.run();
        let can_pay = |firm: &usize| {
            let (cash, day) = (
                tangle.firms[*firm].lines[0],
                without.day(&tangle.firms[*firm].name, 1),
            );
            day["failed"] == 0.0 && day["e1"] + day["e2"] <= cash
        };
        let members = Vec::from_iter((0..tangle.firms.len()).filter(can_pay));
        if members.len() < 2 {
            continue;
        }
        for (position, firm) in members.iter().enumerate() {
            let next = members[(position + 1) % members.len()];
            tangle.links.push((*firm, next, "plain", 500.0));
        }
        tangle.withdrawals += r#"Withdrawal(day: 1, types: ["brittle", "patient", "fund"],
            line: "plain_debt", amount: 9999),"#;
        assert_eq!(defaults(&tangle.run()), defaults(&without), "seed {seed}");
        rings += 1;
    }
    assert!(rings >= 15, "{rings}");
}

fn tiny_policies(types: &str, size: f64) -> [String; 6] {
    [
        format!(
            r#"[Backstop(day: 1, days: 10000, market: "gilt", daily_limit: {size}, size: 65000)]"#
        ),
        format!(
            r#"[Backstop(day: 1, days: 10, market: "gilt", daily_limit: 65000, size: {size})]"#
        ),
        format!(r#"[Purchases(day: 1, days: 4, market: "gilt", size: {size})]"#),
        format!("[RepoFacility(day: 1, types: {types}, size: {size})]"),
        format!("[CapitalInjection(day: 1, types: {types}, size: {size})]"),
        format!("[LiquidityInjection(day: 1, types: {types}, size: {size})]"),
    ]
}

/// Some rules have an edge that a crumb can cross: a dealer that sells anything buys nothing. So a
/// few systems may move.
#[test]
fn a_tiny_policy_changes_next_to_nothing_in_a_random_system() {
    let (mut all, mut moved) = (0, Vec::new());
    for seed in seeds(25) {
        let mut tangle = Tangle::drawn(seed);
        tangle.set("markets.gilt.anticipation", "0.3");
        tangle.set_for_all("Buffer.floor", "0.001");
        let without = tangle.run();
        for policy in tiny_policies(r#"["brittle", "patient", "fund"]"#, 1e-7) {
            let mut tangle = tangle.clone();
            tangle.set("policies", &policy);
            moved.extend(difference([&without, &tangle.run()], 1e-3).map(|it| (seed, it)));
            all += 1;
        }
    }
    assert!(
        moved.len() <= all / 50,
        "{} of {all}: {moved:?}",
        moved.len()
    );
}

#[test]
fn a_tiny_policy_changes_next_to_nothing_in_the_gilt_crisis() {
    let without = run("ldi-2022-no-support", &[]);
    for policy in tiny_policies(r#"["ldi", "pension_scheme"]"#, 1.0) {
        let with = run("ldi-2022-no-support", &[("policies", &policy)]);
        for metric in ["gilt_peak_discount", "asset_sales", "gross_losses"] {
            let change = with.metric(metric) / without.metric(metric) - 1.0;
            assert!(change.abs() < 0.01, "{policy} changes {metric} by {change}");
        }
    }
}
