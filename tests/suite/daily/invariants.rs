//! What must hold in every run.

use std::collections::HashMap;

use ebbtide::Scenario;
use proptest::prelude::*;

use super::{Results, run, seeded};
use crate::support::assert_near;

#[test]
fn with_no_shock_and_no_events_nobody_reacts_and_no_price_moves() {
    for (name, firms) in [
        ("swes", 70),
        ("swes", 3000),
        ("ldi-2022", 500),
        ("dash-for-cash-2020", 500),
    ] {
        let mut scenario = Scenario::load(name).unwrap();
        scenario.set_firms(firms).unwrap();
        let results = Results::of(
            scenario,
            &[("shock.scale", "0"), ("events", "[]"), ("days", "3")],
            1,
        );
        for metric in [
            "firms_reacted",
            "firms_breached",
            "e1",
            "e2",
            "asset_sales",
            "margin_calls",
        ] {
            assert_eq!(results.metric(metric), 0.0, "{metric} in {name}");
        }
        assert_eq!(results.metric("amplification"), 1.0);
        assert!(
            results
                .rows("markets", &[])
                .iter()
                .all(|row| row["price"] == 1.0)
        );
    }
}

#[test]
fn drains_add_up_to_e1_and_e2() {
    for measure in ["Unsigned", "NetLoss"] {
        let results = run(
            "swes",
            &[("shock.scale", "2.5"), ("stress.measure", measure)],
        );
        for stage in ["e1", "e2"] {
            assert_near(
                results.sum("drains", &[("stage", stage)], "amount"),
                results.metric(stage),
                1e-6,
            );
            assert_near(
                results.sum("sector_days", &[], stage),
                results.metric(stage),
                1e-6,
            );
        }
    }
}

const POLICIES: &str = r#"[
    RepoFacility(day: 2, types: ["ldi", "hedge_fund"], size: 3000),
    Purchases(day: 2, days: 2, market: "gilt", size: 9000),
    HaircutFloor(day: 3, lines: ["gilts", "treasuries"], size: 0.15),
    LiquidityInjection(day: 3, types: ["insurer"], size: 1000),
    ConstraintChange(day: 2, types: ["bank"], constraint: LeverageRatio, size: 0.025),
]"#;

fn check_stocks(results: &Results) {
    let mut firms: HashMap<String, HashMap<String, f64>> = HashMap::new();
    for row in results.rows("positions", &[]) {
        assert!(row["amount"] >= 0.0, "a negative holding: {row:?}");
        assert!(
            (0.0..=row["amount"] * (1.0 + 1e-12) + 1e-9).contains(&row["pledged"]),
            "{row:?}"
        );
        let lines = firms.entry(row.texts["name"].clone()).or_default();
        lines.insert(row.texts["line"].clone(), row["amount"]);
    }
    for row in results.rows("desks", &[]) {
        assert!(
            row["used"] <= row["capacity"] * (1.0 + 1e-12),
            "over capacity: {row:?}"
        );
    }
    assert!(results.metric("central_bank_facility_lent") <= 3000.0);
    assert!(
        results.metric("met_by_central_bank")
            >= results.metric("central_bank_facility_lent") - 1e-6
    );

    let mut lent: HashMap<String, f64> = HashMap::new();
    for row in results.rows("network", &[("kind", "bank")]) {
        assert!(row["exposure"] >= 0.0 && row["unsecured"] >= 0.0, "{row:?}");
        *lent.entry(row.texts["hub"].clone()).or_default() += row["exposure"] - row["credit_loss"];
    }
    for (bank, on_links) in lent {
        let booked = firms[&bank].get("repo_lending").copied().unwrap_or(0.0);
        assert!(
            on_links <= booked + 1e-6,
            "{bank} has lent more than it has booked"
        );
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn money_is_conserved_and_limits_hold(
        seed: u64,
        firms in 25usize..120,
        scale in -4.0..9.0f64,
        rounds in 0u32..6,
        channels: [bool; 4],
        with_policies: bool,
        capacity in 0.0..0.02f64,
        bank_default: bool,
    ) {
        let mut scenario = Scenario::load("swes").unwrap();
        scenario.set_firms(firms).unwrap();
        let names = ["price_impact", "repo_withdrawal", "redemptions", "defaults"];
        for (channel, open) in names.iter().zip(channels) {
            scenario.set(&format!("feedback.{channel}"), &open.to_string()).unwrap();
        }
        let failing = if bank_default { r#"["bank", "fund"]"# } else { r#"["ldi", "insurer"]"# };
        let settings = [
            ("days", "6"),
            ("shock.scale", &scale.to_string()),
            ("feedback.rounds", &rounds.to_string()),
            ("policies", if with_policies { POLICIES } else { "[]" }),
            ("events.0.types", failing),
            ("types.bank.components.RepoDesk.capacity", &capacity.to_string()),
        ];
        let results = Results::of(scenario, &settings, seed);
        prop_assert!(results.metric("ledger_residual") < 1e-13);
        prop_assert!(results.metric("value_residual") < 1e-13);
        prop_assert!((0.0..=1.0).contains(&results.metric("sold_share")));
        prop_assert!(results.metric("gilt_price") >= 0.0);
        check_stocks(&results);
    }
}
