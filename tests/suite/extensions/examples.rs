//! The three examples tell their stories, and repeat to the bit on any number of threads.

use ebbtide::Scenario;

use super::{Results, clearing};
use crate::support::{assert_near, json, outcome, succeed};

const ENERGY_TRADER: &str = "bundled:examples/energy_trader/scenario.ron";
const STABLECOIN: &str = "bundled:examples/stablecoin/scenario.ron";
const CLEARING_HOUSE: &str = "bundled:examples/clearing_house/scenario.ron";

#[test]
fn energy_traders_pay_margin_on_a_rise_and_receive_it_on_a_fall() {
    let rise = outcome(ENERGY_TRADER, &[]);
    assert!(rise.metric("energy_trader_variation_margin_net").unwrap() > 0.0);
    assert!(rise.metric("energy_trader_gas_sales").unwrap() > 0.0);
    assert!(rise.metric("gas_price").unwrap() < 2.0);
    let fall = outcome(ENERGY_TRADER, &[("shock.scale", "-0.2")]);
    assert!(fall.metric("energy_trader_variation_margin_net").unwrap() < 0.0);
}

#[test]
fn a_stablecoin_is_run_on_only_once_its_backing_falls() {
    let (calm, run) = (
        outcome(STABLECOIN, &[("shock.scale", "0")]),
        outcome(STABLECOIN, &[]),
    );
    assert!(calm.metric("backing").unwrap() > 1.0 && run.metric("backing").unwrap() < 1.0);
    let redeemed = run.metric("coins_redeemed").unwrap();
    assert!(redeemed > 5.0 * calm.metric("coins_redeemed").unwrap());
    assert_near(run.metric("stablecoin_outflows").unwrap(), redeemed, 1e-6);
    assert!(run.metric("stablecoin_gilt_sales").unwrap() > 0.5 * redeemed);
    let without = outcome("swes", &[]).metric("gilt_price").unwrap();
    assert!(run.metric("gilt_price").unwrap() < without);
}

#[test]
fn a_custom_metric_is_in_every_output() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    let header = |file: &str| {
        let text = std::fs::read_to_string(here.join(file)).unwrap();
        text.lines().next().unwrap().to_owned()
    };
    assert!(succeed(here, &["run", STABLECOIN, "--out", "run"]).contains("coins_redeemed"));
    assert!(succeed(here, &["check", STABLECOIN, "--metrics"]).contains("stablecoin_backing"));
    let story = json(here, &["explain", "run", "--firm", "issuer_1"]);
    assert!(story["metrics"]["coins_redeemed"].as_f64().unwrap() > 0.0);
    let page = std::fs::read_to_string(here.join("run/report.html")).unwrap();
    assert!(page.contains("Reported by scripts and plugins"));
    for table in ["firms", "firm_days", "sector_days"] {
        assert!(header(&format!("run/{table}.csv")).contains("metric_coins_redeemed"));
    }
    succeed(
        here,
        &["batch", STABLECOIN, "--seeds", "2", "--out", "batch"],
    );
    assert!(header("batch/runs.csv").contains(",coins_redeemed"));
    let search = ["--vary", "shock.scale=0:1", "--until", "backing<1"];
    let found = json(here, &[&["reverse", STABLECOIN], &search[..]].concat());
    assert!((0.1..1.0).contains(&found["value"].as_f64().unwrap()));
}

#[test]
fn scripts_and_plugins_give_the_same_bits_on_one_thread_and_on_four() {
    let mut scenario = Scenario::load(CLEARING_HOUSE).unwrap();
    let script = r#"Run(script: "bundled:examples/stablecoin/stablecoin.rhai", metrics: (backing: Mean, coins_redeemed: Sum),
        parameters: (calm_outflow: 0.1, flight: 1, herding: 0, noise: 1, daily_limit: 1, cash_target: 0))"#;
    let issuer = format!(
        r#"(components: [BalanceSheet(lines: (short_gilts: 1, coins: 1)), {script}, Waterfall(sell_short_gilts: Custom)])"#
    );
    for (key, value) in [
        ("days", "3"),
        ("lines.coins", "(side: Liability)"),
        ("lines.short_gilts", r#"(side: Asset, market: "gilt")"#),
        ("types.issuer", &issuer),
        (
            "population.cohorts.issuer",
            r#"(type: "issuer", count: 20, size: Uniform(1, 900))"#,
        ),
    ] {
        scenario.set(key, value).unwrap();
    }
    scenario.add_plugin(clearing::plugin());
    scenario.set_firms(5_000).unwrap();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(4)
        .build()
        .unwrap();
    let parallel = pool.install(|| Results::of(&scenario));
    assert!(
        parallel.metric("default_fund_losses") > 0.0 && parallel.metric("issuer_gilt_sales") > 0.0
    );
    assert!(parallel.bits() == Results::with(&scenario, |run| run.on_one_thread()).bits());
}

#[test]
fn the_books_close_when_a_clearing_house_and_all_its_members_fail() {
    for (house, members) in [(1, 3), (3, 3), (4, 2)] {
        let events = format!(
            r#"[FirmDefault(day: {house}, firm: "house_1"),
                Default(day: {members}, types: ["hedge_fund", "bank"], share: 1)]"#
        );
        let mut scenario = Scenario::load(CLEARING_HOUSE).unwrap();
        scenario.set("events", &events).unwrap();
        scenario.set("days", "5").unwrap();
        scenario.add_plugin(clearing::plugin());
        let results = Results::of(&scenario);
        assert_eq!(results.metric("clearing_house_defaults"), 1.0);
        assert!(results.metric("value_residual") < 1e-12);
    }
}
