//! Scripts and plugins that read and sell securities.

use ebbtide::Run;
use ebbtide::plugin::{bevy_ecs::prelude::*, *};
use tempfile::TempDir;

use super::{Results, assert_all_near, load, refusal, small_system};

/// A shop with 10 of cash, 40 of a long bond and 20 of a short one.
fn shop(components: &str, script: &str) -> (TempDir, ebbtide::Scenario) {
    let folder = small_system(components, script);
    let mut scenario = load(&folder);
    scenario
        .set(
            "securities",
            r#"(lines: {"bonds": (curve: {"yield": 10})})"#,
        )
        .unwrap();
    for (key, text) in [
        ("population.file", "name,cash\nshop,10"),
        (
            "securities.file",
            "security,duration,depth\nlong,20,5\nshort,0,",
        ),
        (
            "securities.holdings",
            "firm,security,amount\nshop,long,40\nshop,short,20",
        ),
    ] {
        let path = folder.path().join(key);
        std::fs::write(&path, text).unwrap();
        scenario.set(key, &format!("{path:?}")).unwrap();
    }
    (folder, scenario)
}

const SCRIPTED: &str = r#"Own(script: "own.rhai", metrics: (left: Sum)), Waterfall(raise: Custom)"#;

#[test]
fn a_script_sells_the_holding_that_has_fallen() {
    let script = r#"
        fn trigger(firm, markets) { 15.0 }
        fn raise(firm, markets, need) {
            for it in firm.holdings() {
                if it.price < 1.0 && it.depth == 5.0 && it.line == "bonds" { return sell_security(it.security, need); }
            }
        }
        fn left(firm, markets) { firm.holding("long") / markets.security_price("long") }"#;
    let (_folder, scenario) = shop(SCRIPTED, script);
    let (results, price) = (Results::of(&scenario), (-0.02_f64).exp());
    let left = results.numbers("firm_days", ("name", "shop"), "metric_left");
    assert_all_near(&left, &[40.0 - 15.0 / price, 40.0 - 30.0 / price, 0.0]);
    assert_all_near(
        &results.numbers("holdings", ("name", "shop"), "sold"),
        &[0.0, 40.0 * price],
    );

    let (_folder, scenario) = shop(
        SCRIPTED,
        &script.replace(r#"holding("long")"#, r#"holding("lung")"#),
    );
    assert!(refusal(&scenario).contains("unknown security `lung`"));
}

#[test]
fn a_plugin_sells_a_security_and_marks_them_in_place_of_the_engine() {
    fn sell(mut firms: Query<Firm>, now: Res<Conditions>) {
        let mut firm = firms.single_mut().unwrap();
        let (books, short) = (&mut firm.books(&now), now.security("short").unwrap());
        assert_eq!(books.holdings().next(), Some((short, books.holding(short))));
        assert_eq!(books.sell_security(short, 6.0), 6.0);
    }
    fn mark(mut firms: Query<Firm>, now: Res<Conditions>) {
        firms
            .iter_mut()
            .for_each(|mut it| it.books(&now).revalue_securities());
    }
    let (_folder, mut scenario) = shop("", "");
    let plugin = Plugin::new("seller 1")
        .after(Phase::Open, sell)
        .instead_of(Phase::MarkToMarket, mark);
    let results = Results::of(scenario.add_plugin(plugin));
    let closing = results.numbers("holdings", ("name", "shop"), "closing");
    assert_all_near(&closing, &[2.0, 40.0 * (-0.02_f64).exp()]);
}

#[test]
fn the_audit_finds_a_line_that_is_not_what_its_holdings_add_up_to() {
    fn take(mut firms: Query<Firm>, now: Res<Conditions>, names: Res<Names>) {
        (firms.single_mut().unwrap().books(&now)).receive(Party::Market, 1.0, names.line("bonds"));
    }
    let (_folder, mut scenario) = shop("", "");
    let simulation = scenario
        .add_plugin(Plugin::new("taker 1").after(Phase::Open, take))
        .check()
        .unwrap();
    let error = simulation.run(Run::new(0)).unwrap_err().to_string();
    assert!(error.contains("does not balance on day 1"), "{error}");
}
