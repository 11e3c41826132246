//! What each of a script's functions does, against sums done by hand.

use ebbtide::{Run, Scenario};

use super::{Results, assert_all_near, load, small_system};
use crate::support::{assert_near, json, outcome, succeed};

const SHOPS: (&str, &str) = ("sector", "shop");

fn run(components: &str, script: &str) -> Results {
    Results::of(&load(&small_system(components, script)))
}

#[test]
fn an_outflow_drains_the_buffer_once_a_day() {
    let results = run(
        r#"Own(script: "own.rhai", parameters: (rate: 0.025), metrics: (left: Mean))"#,
        r#"fn outflow(firm, markets) { pay("deposits", this.rate * firm.amount("deposits")) }
           fn left(firm, markets) { firm.amount("deposits") }"#,
    );
    let days = |column| results.numbers("sector_days", SHOPS, column);
    assert_all_near(&days("metric_left"), &[78.0, 76.05, 74.14875]);
    assert_all_near(&days("outflows"), &[4.0, 3.9, 3.8025]);
    assert_all_near(&days("e1"), &[4.0 + 1.2, 3.9, 3.8025]);
    assert_near(results.metric("shop_left"), 74.14875, 1e-9);
}

#[test]
fn a_margin_rule_posts_and_takes_back() {
    let results = run(
        r#"Own(script: "own.rhai", metrics: (posted: Max))"#,
        r#"fn margin(firm, markets) {
               let required = [5, 8, 2][markets.day - 1];
               post_margin("initial_margin", required - posted(firm, markets))
           }
           fn posted(firm, markets) { firm.amount("initial_margin") }"#,
    );
    let days = |column| results.numbers("sector_days", SHOPS, column);
    assert_all_near(&days("metric_posted"), &[5.0, 8.0, 2.0]);
    assert_all_near(&days("initial_margin_calls"), &[10.0, 6.0, 0.0]);
    let need = results.numbers("firm_days", ("name", "shop_1"), "liquidity_need");
    assert_all_near(&need, &[5.0, 8.0, 2.0]);
}

#[test]
fn a_trigger_starts_the_waterfall_and_a_step_takes_its_share() {
    let results = run(
        r#"Own(script: "own.rhai"),
           Waterfall(borrow: Custom(share: 0.25), shed: Custom(share: 0.5), sell: Sell(lines: ["bonds"]))"#,
        r#"fn trigger(firm, markets) { if markets.day == 2 { 8 } }
           fn borrow(firm, markets, need) { [receive("deposits", need), pay(0.5)] }
           fn shed(firm, markets, need) { sell("bonds", need) }"#,
    );
    let step = |name| results.numbers("actions", ("action", name), "amount");
    assert_all_near(&step("borrow"), &[1.5, 1.5]);
    assert_all_near(&step("shed"), &[3.25, 3.25]);
    assert_all_near(&step("sell"), &[3.25, 3.25]);
    assert_near(results.metric("bond_sales"), 13.0, 1e-9);
    assert_near(results.metric("need"), 16.0, 1e-9);
    // What a step raises is no part of the need, but what it pays is an outflow.
    assert_all_near(
        &results.numbers("firms", SHOPS, "liquidity_need"),
        &[0.5; 2],
    );
}

#[test]
fn a_script_reads_the_firm_and_the_markets() {
    let readings = [
        ("firm.size", 100.0),
        ("firm.assets", 99.4),
        ("firm.liabilities", 80.0),
        ("firm.equity", 19.4),
        ("firm.cash", 10.0),
        ("firm.buffer", 5.0),
        ("firm.drained", 0.6),
        ("firm.profit_and_loss", -0.6),
        (r#"firm.free("bonds") - firm.pledged("bonds")"#, 59.4),
        (r#"firm.exposure("yield")"#, -0.06),
        (r#"markets.level("yield")"#, 10.0),
        (r#"markets.fundamental("yield")"#, 10.0),
        (r#"markets.change("yield")"#, 10.0),
        (r#"markets.price("bond")"#, 0.99),
        (r#"markets.haircut("bonds")"#, 1.0),
        ("markets.volatility + markets.day + markets.round", 2.0),
    ];
    for (expression, expected) in readings {
        let results = run(
            r#"Buffer(weights: (cash: 0.5), floor: 0), Own(script: "own.rhai", metrics: (seen: Min))"#,
            &format!(
                "fn outflow(firm, markets) {{ if markets.day == 1 {{ this.seen = {expression}; }} }}
                 fn seen(firm, markets) {{ this.seen }}"
            ),
        );
        let found = results.metric("seen");
        assert!((found - expected).abs() < 1e-9, "{expression} is {found}");
    }
}

#[test]
fn a_scripted_leverage_ratio_gives_the_built_in_fire_sale() {
    let folder = small_system(
        "",
        "fn constraint(firm, markets) { ratio(firm.equity, firm.assets) }",
    );
    let mut built_in = Scenario::load("leverage-cascade").unwrap();
    built_in.set("shock.scale", "1.5").unwrap();
    let text = include_str!("../../../assets/types/leveraged_bank.ron");
    let opening = r#"Own(script: "own.rhai", constraint: ("#;
    let text = text.replace("LeverageRatio(", opening);
    let text = text.replace("            ),\n            \"ox", ")), \"ox");
    let path = folder.path().join("bank.ron");
    std::fs::write(&path, text).unwrap();
    let mut scripted = built_in.clone();
    let include = format!("Include({path:?})");
    scripted.set("types.leveraged_bank", &include).unwrap();

    let (built_in, scripted) = (Results::of(&built_in), Results::of(&scripted));
    assert!(built_in.metric("defaults") > 0.0 && built_in.metric("sold_share") > 0.1);
    assert_eq!(scripted.outcome.metrics, built_in.outcome.metrics);
    let headroom = |results: &Results, column: &str| {
        let bank = results.tables[0].column("name").unwrap().text(0).unwrap();
        format!("{:?}", results.numbers("firm_days", ("name", bank), column))
    };
    for reading in ["headroom", "ratio"] {
        assert_eq!(
            headroom(&scripted, &format!("{reading}_own")),
            headroom(&built_in, &format!("{reading}_leverage_ratio"))
        );
    }
}

const WALK: &str = "
    fn start(firm, markets) { this.path = []; }
    fn close(firm, markets) { this.path.push(this.scale * firm.normal()); }
    fn days(firm, markets) { this.path.len() }
    fn last(firm, markets) { this.path[-1] }
    fn square(firm, markets) { this.path[-1] ** 2 }
    fn scale(firm, markets) { this.scale }";
const WALKER: &str = r#"Own(
    script: "own.rhai",
    parameters: (scale: Uniform(1, 1.001)),
    metrics: (days: Max, last: Mean, square: Mean, scale: Max),
)"#;

#[test]
fn draws_are_standard_normal_and_follow_the_seed() {
    let folder = small_system(WALKER, WALK);
    let mut scenario = load(&folder);
    let simulation = scenario.set_firms(2_000).unwrap().check().unwrap();
    let [first, other, again] = [1, 2, 1].map(|seed| simulation.run(Run::new(seed)).unwrap());
    // Four standard errors each.
    assert_near(first.metric("last").unwrap(), 0.0, 0.09);
    assert_near(first.metric("square").unwrap(), 1.0, 0.13);
    assert_ne!(first.metric("last"), other.metric("last"));
    // The third run reuses the engine of the first two, and none of their state.
    assert_eq!(again, first);
    assert_eq!(again.metric("days"), Some(3.0));
}

#[test]
fn a_copy_has_the_script_and_a_column_for_its_parameter() {
    let folder = small_system(WALKER, WALK);
    let here = folder.path();
    succeed(here, &["init", "copy", "--from", "scenario.ron"]);
    let original = json(here, &["run", "scenario.ron", "--out", "out"]);
    std::fs::remove_file(here.join("own.rhai")).unwrap();
    assert_eq!(json(here, &["run", "copy"]), original);
    assert_eq!(json(here, &["run", "out/inputs"]), original);

    let listed = "name,type,size,Own.parameters.scale\nmine,shop,100,7\n";
    std::fs::write(here.join("copy/population.csv"), listed).unwrap();
    assert_eq!(json(here, &["run", "copy"])["metrics"]["scale"], 7.0);
}

#[test]
fn a_script_that_asks_for_nothing_changes_nothing() {
    let folder = small_system(
        "",
        "fn margin(firm, markets) { firm.uniform(); [] }
         fn outflow(firm, markets) { pay(0) }
         fn trigger(firm, markets) { 0 }",
    );
    let scenario = r#"(format: 1, extends: "swes", types: {
        "hedge_fund": (components: [Idle(script: "own.rhai"), AlsoIdle(script: "own.rhai")]),
    })"#;
    std::fs::write(folder.path().join("scenario.ron"), scenario).unwrap();
    assert_eq!(outcome(folder.path(), &[]), outcome("swes", &[]));
}

#[test]
fn no_requests_unbalance_the_audit() {
    let folder = small_system(
        r#"Own(script: "own.rhai"), Waterfall(anything: Custom), Failure(grace_days: 5, on_insolvency: false)"#,
        r#"fn some(firm) { firm.size * 10.0 ** (4.0 * firm.uniform() - 3.0) }
           fn outflow(firm, markets) {
               [pay("deposits", some(firm)), receive("loans", some(firm)), pay(some(firm)),
                receive("deposits", some(firm)), pay("loans", some(firm)), receive(some(firm))]
           }
           fn margin(firm, markets) { post_margin("initial_margin", some(firm) - some(firm)) }
           fn anything(firm, markets, need) { [sell("bonds", some(firm)), pay(some(firm))] }"#,
    );
    let settings = [
        ("days", "12"),
        ("markets.bond.impact", "0.01"),
        ("population.cohorts.shop.count", "40"),
    ];
    let outcome = outcome(folder.path(), &settings);
    assert!(
        outcome.metric("bond_sales").unwrap() > 0.0 && outcome.metric("defaults").unwrap() > 0.0
    );
    assert!(outcome.metric("ledger_residual").unwrap() < 1e-12);
}
