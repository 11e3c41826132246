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

#[track_caller]
fn assert_alike(seed: u64, [first, second]: [&Results; 2], tolerance: f64) {
    assert_eq!(defaults(first), defaults(second), "seed {seed}");
    for (a, b) in first
        .rows("firms", &[])
        .iter()
        .zip(second.rows("firms", &[]))
    {
        for column in [
            "closing_equity",
            "credit_losses",
            "margin_found",
            "sold_gilt",
        ] {
            let (name, a, b) = (&a.texts["name"], a[column], b[column]);
            assert!(
                (a - b).abs() <= tolerance,
                "seed {seed}: {name}'s {column} is {a}, and then {b}"
            );
        }
    }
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
            tangle.settings.push(("factors.rate", "(unit: Bps)".into()));
            tangle
                .settings
                .push(("shock.paths.rate", format!("{path:?}")));
            for key in [
                "types.brittle.components.Sensitivities.swaps",
                "types.patient.components.Sensitivities.swaps",
                "types.fund.components.Sensitivities.swaps",
            ] {
                tangle
                    .settings
                    .push((key, "Replace((rate: -0.001))".into()));
            }
            tangle.run()
        });
        assert_alike(seed, [&long, &short], 1e-9);
        dealers_lost += short.sum("network", &[("kind", "derivative")], "credit_loss");
    }
    assert!(dealers_lost > 100.0, "{dealers_lost}");
}

/// A ring makes its members' balance sheets longer, so they have no leverage ratio here. A member
/// that cannot pay its other debts pays the ring only pro rata, so the ring is among the rest.
#[test]
fn a_ring_of_equal_debts_that_all_fall_due_changes_no_default() {
    let mut rings = 0;
    for seed in seeds(60) {
        let mut tangle = Tangle::drawn(seed);
        for key in [
            "types.brittle.components.LeverageRatio.remedies",
            "types.patient.components.LeverageRatio.remedies",
            "types.fund.components.LeverageRatio.remedies",
        ] {
            tangle.settings.push((
                key,
                "Replace((call: Recapitalise(delay_days: 2, share: 0)))".into(),
            ));
        }
        let without = tangle.run();
        let is_sound = |firm: &usize| {
            let days = without.rows("firm_days", &[("name", &tangle.firms[*firm].name)]);
            defaults(&without)[*firm] == 0.0 && days[0]["overdue"] == 0.0
        };
        let members = Vec::from_iter((0..tangle.firms.len()).filter(is_sound));
        if members.len() < 2 {
            continue;
        }
        for (position, firm) in members.iter().enumerate() {
            let next = members[(position + 1) % members.len()];
            tangle.links.push((*firm, next, "plain", 500.0));
        }
        tangle.withdrawals += r#"Withdrawal(day: 1, types: ["brittle", "patient", "fund"], line: "plain_debt", amount: 9999),"#;
        let with = tangle.run();
        assert_eq!(defaults(&with), defaults(&without), "seed {seed}");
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

#[test]
fn a_tiny_policy_changes_next_to_nothing_in_a_random_system() {
    for seed in seeds(12) {
        let mut tangle = Tangle::drawn(seed);
        tangle
            .settings
            .push(("markets.gilt.anticipation", "0.3".into()));
        let without = tangle.run();
        for policy in tiny_policies(r#"["brittle", "patient", "fund"]"#, 1e-7) {
            let mut tangle = tangle.clone();
            tangle.settings.push(("policies", policy));
            assert_alike(seed, [&without, &tangle.run()], 1e-3);
        }
    }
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
