//! Plugins, on the public API alone.

use ebbtide::plugin::{bevy_ecs::prelude::*, *};
use ebbtide::{Run, Scenario};
use indexmap::IndexMap;
use serde::Deserialize;

use super::{Results, assert_all_near, clearing, load, refusal, small_system};
use crate::support::assert_near;

#[derive(Component, Clone, Deserialize)]
struct Saver {
    line: LineId,
    wants: NonNegative,
    #[serde(skip)]
    borrowed: f64,
}

const SAVER: &str = r#"Saver(line: "deposits", wants: 4)"#;

fn saver() -> Plugin {
    Plugin::new("saver 1").component::<Saver>("Saver")
}

fn run(components: &str, plugin: Plugin, settings: &[(&str, &str)]) -> Results {
    let folder = small_system(components, "");
    let mut scenario = load(&folder);
    for (key, value) in settings {
        scenario.set(key, value).unwrap();
    }
    Results::of(scenario.add_plugin(plugin))
}

#[test]
fn a_plugin_supplies_a_trigger_a_step_and_a_metric() {
    let plugin = saver()
        .trigger(|saver: &mut Saver, books, now| {
            saver.wants.of(books.parameters()) * f64::from(now.day()) - saver.borrowed
        })
        .step("borrow", |saver: &mut Saver, books, _, need| {
            saver.borrowed += need;
            books.receive(Party::OutsideLenders, need, Some(saver.line))
        })
        .metric("borrowed", Total::Sum, |saver: &Saver, _| saver.borrowed);
    let results = run(
        &format!("{SAVER}, Waterfall(borrow: Custom)"),
        plugin,
        &[("population.cohorts.shop.parameters", r#"{"wants": 5}"#)],
    );
    let firm = ("name", "shop_1");
    let days = |column| results.numbers("firm_days", firm, column);
    assert_all_near(&days("metric_borrowed"), &[5.0, 10.0, 15.0]);
    assert_all_near(&days("cash"), &[15.0, 20.0, 25.0]);
    assert_all_near(&results.numbers("firms", firm, "metric_borrowed"), &[15.0]);
    for name in ["borrowed", "shop_borrowed", "nbfi_borrowed", "met_by_other"] {
        assert_near(results.metric(name), 30.0, 1e-9);
    }
}

#[test]
fn a_plugin_replaces_price_clearing() {
    fn clear(mut firms: Query<Firm>, roster: Res<Roster>, mut now: ResMut<Conditions>) {
        for market in now.market_ids() {
            let mut offered = 0.0;
            for entity in roster.iter() {
                offered += firms.get_mut(*entity).unwrap().books(&now).offered(market);
            }
            now.clear_market(market, offered, |sales| 0.01 * sales.sqrt());
        }
    }
    let plugin = saver()
        .trigger(|_: &mut Saver, _, _| 8.0)
        .instead_of(Phase::PriceClearing, clear);
    let components = format!(r#"{SAVER}, Waterfall(sell: Sell(lines: ["bonds"]))"#);
    let settings = [
        ("days", "1"),
        ("feedback.rounds", "1"),
        ("shock.scale", "0"),
    ];
    let results = run(&components, plugin, &settings);
    // Sales of 16 take 4% off the price, and sellers bear half of that.
    assert_near(results.metric("bond_price"), 0.96, 1e-12);
    assert_near(results.metric("trading_costs"), 0.32, 1e-12);
    assert!(results.outcome.notes[0].contains("`saver 1` replaced the phase `PriceClearing`"));
}

#[test]
fn a_plugin_replaces_marking_and_margin() {
    fn mark(mut firms: Query<Firm>, names: Res<Names>, now: Res<Conditions>) {
        let change = now.change(names.factor("yield").unwrap());
        for mut firm in &mut firms {
            let mut books = firm.books(&now);
            books.revalue(names.line("loans").unwrap(), -0.3 * change);
            books.revalue(names.line("swaps").unwrap(), -0.1 * change);
        }
    }
    fn settle(mut firms: Query<(Firm, &Margin)>, now: Res<Conditions>) {
        for (mut firm, terms) in &mut firms {
            firm.books(&now).settle_variation_margin(terms);
        }
    }
    let plugin = Plugin::new("marks 1")
        .instead_of(Phase::MarkToMarket, mark)
        .instead_of(Phase::Margin, settle);
    let haircuts = [
        ("lines.bonds.haircut", "(base: 0)"),
        ("lines.loans.haircut", "(base: 0.5)"),
    ];
    let results = run("", plugin, &haircuts);
    // The bonds' own sensitivity is no longer applied.
    let capacity = results.numbers("firm_days", ("name", "shop_1"), "liquidity_capacity");
    assert_all_near(&capacity, &[10.0 + 60.0 + 0.5 * 27.0; 3]);
    assert_near(results.metric("profit_and_loss"), -8.0, 1e-12);
    assert_near(results.metric("stress_measure"), 6.0, 1e-12);
    assert_near(results.metric("variation_margin_calls"), 2.0, 1e-12);
}

#[test]
fn a_plugin_can_move_firms_between_tables_and_give_one_rules_of_its_own() {
    #[derive(Component)]
    struct Marked;
    // The two firms swap tables each day, so no table changes its size.
    fn swap(mut commands: Commands, firms: Query<(Entity, &FirmId)>, now: Res<Conditions>) {
        for (entity, id) in &firms {
            match (id.index() + now.day() as usize) % 2 {
                0 => commands.entity(entity).insert(Marked),
                _ => commands.entity(entity).remove::<Marked>(),
            };
        }
    }
    fn hedge(mut firms: Query<(&FirmId, &mut Sensitivities)>, names: Res<Names>) {
        let term = (names.factor("yield").unwrap(), Param::fixed(-0.001));
        let lines = [(names.line("loans").unwrap(), IndexMap::from([term]))];
        for (_, mut own) in firms.iter_mut().filter(|it| it.0.index() == 1) {
            *own = IndexMap::from(lines.clone()).into();
        }
    }
    let plugin = Plugin::new("swap 1")
        .before(Phase::MarkToMarket, swap)
        .before(Phase::MarkToMarket, hedge)
        .after(Phase::Close, swap);
    let results = run("", plugin, &[("shock.paths.yield", "[10, 30, 40]")]);
    let equity = |firm| results.numbers("firm_days", ("name", firm), "equity");
    // One loses 0.1% a basis point on bonds of 60, and the other on loans of 30.
    assert_all_near(&equity("shop_1"), &[19.4, 18.2, 17.6]);
    assert_all_near(&equity("shop_2"), &[19.7, 19.1, 18.8]);
}

#[test]
fn no_state_passes_from_one_run_to_the_next() {
    #[derive(Resource, Default)]
    struct Calls(f64);
    fn count(mut savers: Query<&mut Saver>, mut calls: ResMut<Calls>, mut own: Local<f64>) {
        calls.0 += 1.0;
        *own += 10.0;
        for mut saver in &mut savers {
            saver.borrowed += calls.0 + *own;
        }
    }
    let plugin = saver()
        .resource::<Calls>()
        .before(Phase::Open, count)
        .metric("counted", Total::Max, |saver: &Saver, _| saver.borrowed);
    let folder = small_system(SAVER, "");
    let simulation = load(&folder).add_plugin(plugin).check().unwrap();
    for _ in 0..2 {
        let outcome = simulation.run(Run::new(0)).unwrap();
        assert_eq!(outcome.metric("counted"), Some(66.0));
    }
}

#[test]
fn the_audit_catches_a_flow_with_one_end_at_the_very_last_close() {
    fn leak(mut firms: Query<Firm>, now: Res<Conditions>) {
        for mut firm in firms.iter_mut().filter(|_| now.day() == 3) {
            firm.books(&now).receive(Party::Firm, 1.0, None);
        }
    }
    let folder = small_system("", "");
    let plugin = Plugin::new("leak 1").after(Phase::Close, leak);
    let simulation = load(&folder).add_plugin(plugin).check().unwrap();
    let error = simulation.run(Run::new(0)).unwrap_err().to_string();
    assert!(error.contains("does not balance on day 3"), "{error}");
}

#[test]
fn a_plugin_whose_components_are_unused_changes_nothing() {
    let mut scenario = Scenario::load("swes").unwrap();
    let plain = Results::of(&scenario);
    scenario.add_plugin(clearing::plugin());
    assert!(Results::of(&scenario).bits() == plain.bits());
}

#[test]
fn own_copies_of_rules_and_unfused_systems_give_the_same_bits() {
    // Any plugin gives each firm copies of its type's rules. This one also stands between
    // marking and margin calls.
    for (scale, rounds) in [("1", "4"), ("4", "3"), ("3", "0")] {
        let mut scenario = Scenario::load("swes").unwrap();
        scenario.set_firms(1_000).unwrap().set("days", "4").unwrap();
        scenario
            .set("shock.scale", scale)
            .unwrap()
            .set("feedback.rounds", rounds)
            .unwrap();
        let shared = Results::of(&scenario);
        scenario.add_plugin(Plugin::new("idle 1").before(Phase::Margin, || {}));
        assert!(Results::of(&scenario).bits() == shared.bits());
    }
}

#[test]
fn a_plugin_changes_a_rule_of_one_firm() {
    fn alarm(mut firms: Query<(&FirmId, &mut ebbtide_components::Reaction)>) {
        for (_, mut reaction) in firms.iter_mut().filter(|it| it.0.index() == 1) {
            reaction.threshold = NonNegative::fixed(0.01);
        }
    }
    let components = "Buffer(weights: (cash: 1)), Reaction(threshold: 0.5, precaution: 1)";
    let plugin = Plugin::new("alarm 1").before(Phase::Open, alarm);
    // The loss of 0.6 is 6% of each buffer.
    let reacted = run(components, plugin, &[]).numbers("firms", ("type", "shop"), "reacted");
    assert_eq!(reacted, [0.0, 1.0]);
}

#[test]
fn mistakes_in_a_plugin_or_its_component_are_refused() {
    let twice = |phase| saver().instead_of(phase, || {}).instead_of(phase, || {});
    let metric = |plugin: Plugin, name| plugin.metric(name, Total::Sum, |_: &Saver, _| 0.0);
    for (components, plugin, expected) in [
        ("Savr()", saver(), "did you mean `Saver`?"),
        (
            r#"Saver(line: "deposit", wants: 1)"#,
            saver(),
            "unknown line",
        ),
        (
            r#"Saver(line: "deposits", wants: -1)"#,
            saver(),
            "not negative",
        ),
        (
            r#"Saver(line: "deposits", wants: 1, borrowed: 1)"#,
            saver(),
            "unknown field",
        ),
        (
            "",
            Plugin::new("p").component::<Saver>("Margin"),
            "is taken",
        ),
        ("", saver().component::<Saver>("Other"), "another name"),
        (
            "",
            saver().impact_rule("bund", |_| 0.0),
            "did you mean `bond`?",
        ),
        ("", twice(Phase::Routing), "cannot be replaced"),
        ("", twice(Phase::Margin), "replaced twice"),
        ("", metric(Plugin::new("p"), "x"), "register it"),
        (SAVER, metric(saver(), "a,b"), "cannot have this name"),
        (SAVER, metric(saver(), "defaults"), "already a metric"),
    ] {
        let folder = small_system(components, "");
        let message = refusal(load(&folder).add_plugin(plugin));
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn the_clearing_house_follows_its_default_waterfall() {
    let member = r#"ClearingMember(margin: "loans", fund: "fund", procyclicality: 0.1, close_out_cost: 0.6)"#;
    let house =
        r#"(components: [BalanceSheet(lines: (cash: 1)), ClearingHouse(owed: "deposits")])"#;
    let settings = [
        ("lines.fund", "(side: Asset)"),
        ("types.shop.components.BalanceSheet.lines.fund", "0.01"),
        ("factors.vix", "(unit: Level, base: 15)"),
        ("volatility", r#"(factor: "vix", calm: 15)"#),
        ("shock.paths.vix", "[30]"),
        ("types.house", house),
        (
            "population.cohorts.house",
            r#"(type: "house", count: 1, size: 50)"#,
        ),
        ("events", r#"[FirmDefault(day: 2, firm: "shop_1")]"#),
    ];
    let results = run(member, clearing::plugin(), &settings);
    // Volatility doubles, so each margin of 30 rises to 33, and closing one out costs 36. The
    // defaulter bears 33 + 1, the survivor 1, and the house the last 1.
    assert_near(results.metric("cleared_margin_calls"), 6.0, 1e-9);
    assert_near(results.metric("default_fund_losses"), 1.0, 1e-9);
    let house = |column| results.numbers("firms", ("type", "house"), column);
    assert_all_near(&house("closing_equity"), &[49.0]);
    let owed = results.numbers("positions", ("line", "deposits"), "amount");
    assert_all_near(&owed, &[34.0, 80.0, 80.0]);
}

#[test]
fn the_value_bridge_catches_a_write_off_with_one_end() {
    fn write_off(mut sheets: Query<&mut BalanceSheet>, names: Res<Names>) {
        for mut sheet in &mut sheets {
            sheet.book(names.line("deposits").unwrap(), -1.0);
        }
    }
    let folder = small_system("", "");
    let plugin = Plugin::new("leak 1").after(Phase::Close, write_off);
    let simulation = load(&folder).add_plugin(plugin).check().unwrap();
    let error = simulation.run(Run::new(0)).unwrap_err().to_string();
    assert!(
        error.contains("value bridge does not close on day 1"),
        "{error}"
    );
}

#[test]
fn a_plugin_replaces_one_markets_impact_rule() {
    let plugin = saver()
        .trigger(|_: &mut Saver, _, _| 8.0)
        .impact_rule("bond", |sales| 0.01 * sales.amount.sqrt());
    let components = format!(r#"{SAVER}, Waterfall(sell: Sell(lines: ["bonds"]))"#);
    let settings = [
        ("days", "1"),
        ("feedback.rounds", "1"),
        ("shock.scale", "0"),
    ];
    let results = run(&components, plugin, &settings);
    assert_near(results.metric("bond_price"), 0.96, 1e-12);
    assert!(results.outcome.notes[0].contains("replaced the impact rule of `bond`"));
}
