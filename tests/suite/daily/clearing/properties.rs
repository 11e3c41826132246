//! What holds for any shock, with two houses that share their members and clients.

use ebbtide::{Run, Scenario};
use proptest::prelude::*;

use super::super::{Results, assert_same, run, seeded};
use super::TERMS;
use crate::support::assert_near;

const HOUSES: [&str; 2] = ["house_1", "second_1"];

fn two_houses() -> Scenario {
    let mut scenario = Scenario::load("clearing-house").unwrap();
    for (key, value) in [
        ("contracts.futures", "(position: true)"),
        (
            "types.second",
            r#"(extends: "house", components: [CentralCounterparty(contract: "futures", default_fund: 800, close_out_days: 2)])"#,
        ),
        (
            "population.cohorts.second",
            r#"(type: "second", count: 1, size: 400, keeps_count: true)"#,
        ),
        (
            "types.bank.components.CcpMember.positions.futures",
            "Uniform(-0.4, 0.4)",
        ),
        (
            "types.trader.components.CcpMember.positions.futures",
            "Uniform(-9, 9)",
        ),
        (
            "types.hedge_fund.components.CcpClient.positions.futures",
            "Uniform(-6, 6)",
        ),
    ] {
        scenario.set(key, value).unwrap();
    }
    scenario
}

fn check(run: &Results) {
    let near = |found: f64, expected: f64| assert_near(found, expected, 1e-6);
    assert!(run.metric("ledger_residual") + run.metric("value_residual") < 1e-13);
    let layers = HOUSES.map(|it| run.layers(it));
    near(
        layers.as_flattened().iter().sum(),
        run.metric("ccp_default_losses"),
    );
    for house in HOUSES {
        for day in run.rows("breakdowns", &[("name", house)]).chunks(7) {
            assert!(day.iter().all(|it| it["amount"] >= 0.0), "{day:?}");
            assert!(day[..6].iter().all(|it| it["amount"] <= it["limit"] + 1e-6));
            // No layer after the defaulters' own is touched before those ahead of it are spent.
            for (index, layer) in day.iter().enumerate().take(6).skip(2) {
                if day[index + 1..].iter().any(|it| it["amount"] > 1e-6) {
                    near(layer["amount"], layer["limit"]);
                }
            }
        }
    }
    for line in [
        "cleared_margin",
        "default_fund",
        "cleared_margin_held",
        "facility_lending",
    ] {
        let rows = run.rows("positions", &[("line", line)]);
        assert!(
            rows.iter().all(|it| it["amount"] > -1e-6),
            "{line} is below zero"
        );
    }
    // A house fails by an event, or for a loss that is beyond its layers.
    for (house, layers) in HOUSES.into_iter().zip(layers) {
        let reason = &run.firm(house).texts["default_reason"];
        assert!(
            ["", "event"].contains(&&**reason) || layers[6] > 0.0,
            "{reason}"
        );
    }
    // A house takes no market risk, and charges all its costs to others.
    for house in HOUSES {
        near(run.firm(house)["profit_and_loss"], 0.0);
        near(run.firm(house)["cost_close_out"], 0.0);
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_audits_hold_and_the_layers_stay_in_order(
        seed in 0..1000_u64,
        moves in prop::collection::vec(-150.0..150.0_f64, 7),
        (clients_moved, haircuts) in (0.0..1.0_f64, prop::sample::select(vec![0.0, 0.2, 1.0])),
        (victim, day) in (prop::sample::select(vec!["bank_01", "bank_07", "trader_2", "house_1"]), 1..8),
        variant in prop::sample::select(vec![
            ("feedback.rounds", "0"),
            ("feedback.rounds", "1"),
            ("feedback.rounds", "20"),
            ("feedback.defaults", "false"),
            ("contagion.rule", "Cascade"),
            ("contagion.rule", "DebtRank"),
            ("contagion.external_recovery", "0.5"),
            ("contagion.events_only", "true"),
            ("types.participant.components.Failure.grace_days", "2"),
        ]),
    ) {
        let path = Vec::from_iter(moves.iter().scan(0.0, |level, it| {
            *level += it;
            Some(*level)
        }));
        let settings = [
            ("shock.paths.yield", &*format!("{path:?}")),
            ("events", &format!("[FirmDefault(day: {day}, firm: {victim:?})]")),
            (&format!("{TERMS}.clients_moved"), &clients_moved.to_string()),
            (&format!("{TERMS}.gain_haircuts"), &haircuts.to_string()),
            variant,
        ];
        check(&Results::of(two_houses(), &settings, seed));
    }
}

/// Traders clear for nobody, and fail before they have paid anything.
#[test]
fn the_layers_add_up_to_what_the_ledger_says_was_lost() {
    for scale in ["0.5", "1", "2", "4"] {
        let settings = [
            (
                "events",
                r#"[Default(day: 1, types: ["trader"], share: 1)]"#,
            ),
            ("types.trader.components.Sensitivities.gilts.yield", "0"),
            ("contagion.events_only", "true"),
            ("shock.scale", scale),
        ];
        let run = run("clearing-house", &settings);
        let traders = |column| run.sum("firms", &[("sector", "trader")], column);
        let layers = run.layers("house_1");
        assert_same(
            layers.iter().sum(),
            traders("cost_close_out") - traders("profit_and_loss"),
        );
        let claims = |hub: &str| {
            let links = run.rows("network", &[("kind", "payment")]).into_iter();
            let links = links.filter(|it| {
                it.texts["client"].starts_with("trader") && it.texts["hub"].starts_with(hub)
            });
            links.map(|it| it["due"]).sum::<f64>()
        };
        assert_same(claims("bank"), layers[3..6].iter().sum());
        assert_same(claims("house"), layers[2] + layers[6]);
    }
}

#[test]
fn with_no_shock_nobody_gains_or_loses_however_long_the_run() {
    let run = run("clearing-house", &[("shock.scale", "0"), ("days", "100")]);
    assert_eq!(
        ["gross_losses", "defaults", "cash_called"].map(|it| run.metric(it)),
        [0.0; 3]
    );
}

#[test]
fn a_mirror_image_gives_the_same_waterfall() {
    let run = |sensitivity, scale| {
        let settings = [
            (&*format!("{TERMS}.sensitivity"), sensitivity),
            ("shock.scale", scale),
            (
                "types.participant.components.Sensitivities.gilts.yield",
                "0",
            ),
            ("feedback.price_impact", "false"),
        ];
        run("clearing-house", &settings).layers("house_1")
    };
    let layers = run("-0.0008", "2");
    assert!(layers[4] > 0.0);
    super::assert_all_same(run("0.0008", "-2"), layers);
}

/// Each run takes over the world of the one before, in which the house has failed.
#[test]
fn a_run_is_the_same_after_other_runs() {
    let mut scenario = two_houses();
    scenario.set("shock.scale", "4").unwrap();
    let used = scenario.check().unwrap();
    for seed in 0..3 {
        let fresh = scenario.check().unwrap().run(Run::new(seed)).unwrap();
        assert!(
            fresh
                .notes
                .iter()
                .any(|it| it.contains("house_1 failed on day"))
        );
        assert_eq!(used.run(Run::new(seed)).unwrap(), fresh);
    }
}

#[test]
fn a_large_run_gives_the_same_bits_on_one_thread_and_on_four() {
    let mut scenario = two_houses();
    scenario
        .set("shock.scale", "2")
        .unwrap()
        .set("days", "4")
        .unwrap();
    let simulation = scenario.set_firms(5_000).unwrap().check().unwrap();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(4)
        .build()
        .unwrap();
    let parallel = pool.install(|| simulation.run(Run::new(0)).unwrap());
    assert!(parallel.metric("ccp_used_default_fund") > Some(0.0));
    assert_eq!(parallel.firms, 5_000);
    assert_eq!(
        parallel.metrics,
        simulation.run(Run::new(0).on_one_thread()).unwrap().metrics
    );
}
