//! What works in bevy_ecs works in a plugin, in a world that is large enough to use threads.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, Mutex};

use ebbtide::plugin::bevy_ecs::entity_disabling::Disabled;
use ebbtide::plugin::network::petgraph::algo::{has_path_connecting, tarjan_scc};
use ebbtide::plugin::network::petgraph::visit::{EdgeRef, IntoEdgeReferences};
use ebbtide::plugin::{bevy_ecs::prelude::*, *};
use ebbtide::{Run, Scenario};

use super::{Results, load, refusal, small_system};
use crate::support::assert_near;

const FIRMS: usize = 5_200;

/// The small system with so many firms.
fn shops(components: &str, plugin: Plugin) -> Scenario {
    let mut scenario = load(&small_system(components, ""));
    let count = FIRMS.to_string();
    scenario
        .set("population.cohorts.shop.count", &count)
        .unwrap();
    scenario.add_plugin(plugin);
    scenario
}

fn swes(plugin: Plugin) -> Scenario {
    let mut scenario = Scenario::load("swes").unwrap();
    scenario.set_firms(FIRMS).unwrap().set("days", "2").unwrap();
    let events = r#"[
        Default(day: 1, types: ["hedge_fund"], share: 0.1),
        Default(day: 2, types: ["bank"], share: 0.1),
    ]"#;
    scenario.set("events", events).unwrap();
    scenario.set("shock.scale", "4").unwrap().add_plugin(plugin);
    scenario
}

/// The error of a run that starts and then fails. It is the same on one thread.
#[track_caller]
fn failure(scenario: &Scenario) -> String {
    let simulation = scenario.check().unwrap();
    let [error, alone] = [Run::new(0), Run::new(0).on_one_thread()]
        .map(|run| simulation.run(run).expect_err("the run fails"));
    assert_eq!(
        (error.exit_code(), error.to_string()),
        (1, alone.to_string())
    );
    error.to_string()
}

/// A list that a plugin's systems write to and the test then reads.
fn shared<T>() -> [Arc<Mutex<Vec<T>>>; 2] {
    let list = Arc::new(Mutex::new(Vec::new()));
    [list.clone(), list]
}

#[test]
fn a_system_runs_where_it_is_put_among_the_sets() {
    fn top_up(mut firms: Query<Firm>, now: Res<Conditions>) {
        now.for_each(&mut firms, |mut firm| {
            firm.books(&now).receive(Party::Authorities, 5.0, None);
        });
    }
    let buffers = |plugin| {
        let results = Results::of(&shops("Buffer(weights: (cash: 1))", plugin));
        results.numbers("firm_days", ("name", "shop_0001"), "b0")
    };
    let early = || top_up.after(DaySet::Policies).before(DaySet::Buffers);
    let late = || top_up.after(DaySet::Buffers);
    let plugin = || Plugin::new("top-up 1");
    assert_eq!(
        buffers(plugin().add_systems(Phase::Open, early)),
        [15.0, 20.0, 25.0]
    );
    assert_eq!(
        buffers(plugin().add_systems(Phase::Open, late)),
        [10.0, 15.0, 20.0]
    );
    let beside = || {
        top_up
            .after(DaySet::MarginCalls)
            .before(DaySet::Redemptions)
    };
    let replaced = plugin().instead_of(Phase::Margin, |_: Query<Firm>| {});
    let replaced = replaced.add_systems(Phase::Margin, move || beside().run_if(run_once));
    assert_eq!(buffers(replaced), [10.0, 15.0, 15.0]);
}

#[test]
fn a_sale_after_a_clearing_meets_the_next_one_or_the_run_says_so() {
    fn sell(mut firms: Query<Firm>, names: Res<Names>, now: Res<Conditions>) {
        for mut firm in firms.iter_mut().filter(|_| now.day() == 1) {
            firm.books(&now).sell(names.line("bonds").unwrap(), 5.0);
        }
    }
    let run = |plugin, days| {
        let mut scenario = load(&small_system("", ""));
        for (key, value) in [
            ("days", days),
            ("shock.scale", "0"),
            ("feedback.rounds", "1"),
            ("markets.bond.impact", "0.1"),
        ] {
            scenario.set(key, value).unwrap();
        }
        Results::of(scenario.add_plugin(plugin))
    };
    let plugin = || Plugin::new("seller 1");
    let in_time = run(plugin().before(Phase::PriceClearing, sell), "1");
    assert_near(in_time.metric("bond_sales"), 10.0, 1e-12);
    assert!(in_time.metric("trading_costs") > 0.0 && in_time.outcome.notes.is_empty());
    for phase in [Phase::PriceClearing, Phase::Feedback, Phase::Close] {
        let late = run(plugin().after(phase, sell), "2");
        for metric in ["bond_sales", "bond_price", "trading_costs"] {
            assert_near(late.metric(metric), in_time.metric(metric), 1e-12);
        }
        let too_late = run(plugin().after(phase, sell), "1");
        assert!(too_late.outcome.notes[0].contains("after the last clearing"));
    }
}

#[test]
fn the_manual_lists_every_set_in_its_phase_and_its_order() {
    use DaySet::*;
    let phases = [
        (
            Phase::Open,
            &[Overnight, MarketMoves, Policies, Buffers][..],
        ),
        (Phase::MarkToMarket, &[Revaluation]),
        (Phase::Margin, &[MarginCalls, Redemptions, Outflows]),
        (
            Phase::Waterfall,
            &[CapitalCalls, Claims, Reactions, Liquidations, LendingLimits],
        ),
        (Phase::Routing, &[Requests]),
        (Phase::PriceClearing, &[Quotes, Clearing]),
        (Phase::Feedback, &[Payments]),
        (Phase::Close, &[Capital, Settlement, Defaults, Valuation]),
    ];
    let manual = include_str!("../../../docs/extending-rust.md");
    let ([log, seen], mut plugin, mut expected) = (shared(), Plugin::new("probe 1"), Vec::new());
    for (phase, sets) in phases {
        let names = Vec::from_iter(sets.iter().map(|set| format!("`{set:?}`")));
        let row = format!("| `{phase:?}` | {} |", names.join(", "));
        assert!(manual.contains(&row), "{row}");
        for (position, set) in sets.iter().copied().enumerate() {
            let (log, next) = (log.clone(), sets.get(position + 1).copied());
            plugin = plugin.add_systems(phase, move || {
                let log = log.clone();
                let probe = (move |_: Query<Firm>| log.lock().unwrap().push(set)).after(set);
                next.into_iter().fold(probe, |it, next| it.before(next))
            });
            expected.push(set);
        }
    }
    swes(plugin).check().unwrap().run(Run::new(0)).unwrap();
    let (mut seen, mut known) = (seen.lock().unwrap().clone(), HashSet::new());
    seen.retain(|set| known.insert(*set));
    assert_eq!(seen, expected);
}

#[test]
fn an_order_that_is_open_or_impossible_is_refused() {
    fn touch(_: Query<Firm>) {}
    fn touch_too(_: Query<Firm>) {}
    let plugin = || Plugin::new("order 1");
    let (first, last) = (DaySet::MarginCalls, DaySet::Outflows);
    for (plugin, expected) in [
        (
            plugin().add_systems(Phase::Margin, move || touch.after(first)),
            ["indeterminate execution order", "touch"],
        ),
        (
            plugin().add_systems(Phase::Margin, move || (touch, touch_too).after(last)),
            ["indeterminate execution order", "touch_too"],
        ),
        (
            plugin().add_systems(Phase::Margin, move || touch.after(last).before(first)),
            ["cycle", "touch"],
        ),
        (
            plugin().add_systems(Phase::Close, move || (|| {}).after(first)),
            ["`DaySet::MarginCalls`", "in the phase `Margin`"],
        ),
    ] {
        let message = refusal(&shops("", plugin));
        assert!(message.starts_with("plugin `order 1`"), "{message}");
        assert!(expected.iter().all(|it| message.contains(it)), "{message}");
    }
}

#[test]
fn a_plugin_reads_the_links_that_the_table_shows() {
    let [log, seen] = shared();
    let read = move |network: Res<Network>, names: Res<Names>| {
        let rows = network.edge_references().map(|link| {
            let ends = [link.source(), link.target()].map(|it| names.of_firm(it).to_owned());
            (
                ends,
                link.kind().to_owned(),
                [link.exposure, link.due, link.credit_loss()],
            )
        });
        *log.lock().unwrap() = rows.collect();
    };
    let results = Results::of(&swes(Plugin::new("reader 1").after(Phase::Close, read)));
    let table = results
        .tables
        .iter()
        .find(|it| it.name == "network")
        .unwrap();
    let rows = (0..table.rows()).map(|row| {
        let text = |name| table.column(name).unwrap().text(row).unwrap().to_owned();
        let number = |name| table.column(name).unwrap().number(row).unwrap();
        let amounts = ["exposure", "due", "credit_loss"].map(number);
        (["client", "hub"].map(text), text("kind"), amounts)
    });
    assert!(table.rows() > FIRMS && *seen.lock().unwrap() == Vec::from_iter(rows));
}

#[test]
fn a_plugin_runs_petgraphs_algorithms_on_the_network() {
    let folder = tempfile::tempdir().unwrap();
    let [firms, links] = ["firms.csv", "links.csv"].map(|name| folder.path().join(name));
    let rows = (0..FIRMS).map(|id| format!("b{id:04},network_bank,100,1,90,1\n"));
    let header =
        "name,type,external_assets,interbank_assets,external_liabilities,interbank_liabilities\n";
    std::fs::write(&firms, header.to_owned() + String::from_iter(rows).as_str()).unwrap();
    // Each four banks owe each other in a ring.
    let rows =
        (0..FIRMS).map(|id| format!("b{id:04},b{:04},unsecured,1\n", id / 4 * 4 + (id + 1) % 4));
    let header = "client,hub,kind,exposure\n";
    std::fs::write(&links, header.to_owned() + String::from_iter(rows).as_str()).unwrap();

    let [log, rings] = shared();
    let find_rings = move |network: Res<Network>| {
        let reaches =
            |from, to| has_path_connecting(&*network, FirmId::new(from), FirmId::new(to), None);
        assert!(reaches(3, 2) && !reaches(3, 4));
        *log.lock().unwrap() = tarjan_scc(&*network);
    };
    let mut scenario = Scenario::load("interbank").unwrap();
    for (key, path) in [("population.file", firms), ("population.links", links)] {
        scenario.set(key, &format!("{path:?}")).unwrap();
    }
    Results::of(scenario.add_plugin(Plugin::new("rings 1").before(Phase::Open, find_rings)));
    let rings = rings.lock().unwrap();
    assert_eq!(rings.len(), FIRMS / 4);
    for ring in &*rings {
        assert!(ring.len() == 4 && ring.iter().all(|id| id.index() / 4 == ring[0].index() / 4));
    }
}

#[test]
fn commands_take_effect_before_the_next_system() {
    #[derive(Component)]
    struct Failed;
    #[derive(Component)]
    struct Case;
    fn mark(
        mut firms: Query<(Entity, Firm), Without<Failed>>,
        now: Res<Conditions>,
        mut commands: Commands,
    ) {
        for (entity, mut firm) in &mut firms {
            if firm.books(&now).has_failed() {
                commands.entity(entity).insert(Failed);
                commands.spawn(Case);
            }
        }
    }
    // An entity that is no firm may be disabled or despawned.
    fn close_cases(cases: Query<Entity, With<Case>>, mut commands: Commands) {
        for case in &cases {
            commands.entity(case).insert(Disabled).despawn();
        }
    }
    let [log, counts] = shared();
    let count = move |failed: Query<&Failed>, cases: Query<&Case>| {
        log.lock().unwrap().push([failed.count(), cases.count()]);
    };
    let plugin = Plugin::new("cases 1").after(Phase::Close, (mark, count, close_cases));
    let results = Results::of(&swes(plugin));
    let [[first, first_cases], [all, new_cases]] = counts.lock().unwrap()[..] else {
        panic!("there are two days");
    };
    assert!(0 < first && first < all);
    assert_eq!([first_cases, new_cases], [first, all - first]);
    assert_eq!(all as f64, results.metric("defaults"));
    // The marked firms have moved to other tables, which changes nothing.
    assert!(results.bits() == Results::of(&swes(Plugin::new("idle 1"))).bits());
}

#[test]
fn changed_finds_the_balance_sheets_that_have_changed() {
    let [log, tallies] = shared();
    let compare = move |firms: Query<(&FirmId, Ref<BalanceSheet>)>,
                        changed: Query<(), Changed<BalanceSheet>>,
                        mut earlier: Local<BTreeMap<FirmId, BalanceSheet>>| {
        let mut different = 0;
        for (id, sheet) in &firms {
            if earlier
                .insert(*id, (*sheet).clone())
                .is_none_or(|it| it != *sheet)
            {
                assert!(sheet.is_changed(), "the change of {id:?} was missed");
                different += 1;
            }
        }
        log.lock().unwrap().push((different, changed.count()));
    };
    let run = |scenario: Scenario| {
        scenario.check().unwrap().run(Run::new(0)).unwrap();
        std::mem::take(&mut *tallies.lock().unwrap())
    };
    let watch = |phase| Plugin::new("watch 1").after(phase, compare.clone());

    // Bonds move on the first day and the third, and not on the second.
    let mut scenario = shops("", watch(Phase::Close));
    scenario.set("shock.paths.yield", "[10, 10, 30]").unwrap();
    assert_eq!(run(scenario), [(FIRMS, FIRMS), (0, 0), (FIRMS, FIRMS)]);

    for phase in [Phase::Margin, Phase::Routing, Phase::Close] {
        let tallies = run(swes(watch(phase)));
        assert!(tallies[1..].iter().any(|(different, _)| *different > 0));
        if phase == Phase::Routing {
            assert!(
                tallies.iter().any(|(_, changed)| *changed < FIRMS / 2),
                "{tallies:?}"
            );
        }
    }
}

#[test]
fn par_iter_works_in_a_world_of_any_size() {
    fn levy(mut firms: Query<Firm>, now: Res<Conditions>) {
        firms.par_iter_mut().for_each(|mut firm| {
            firm.books(&now).pay_outflow(Party::Authorities, 2.0, None);
        });
    }
    let mut scenario = shops("", Plugin::new("levy 1").after(Phase::Open, levy));
    let large = Results::of(&scenario);
    assert_near(large.metric("outflows"), 6.0 * FIRMS as f64, 1e-9);
    assert!(large.bits() == Results::with(&scenario, |run| run.on_one_thread()).bits());
    scenario.set("population.cohorts.shop.count", "2").unwrap();
    assert_near(Results::of(&scenario).metric("outflows"), 12.0, 1e-9);
}

#[test]
fn a_large_world_runs_its_systems_on_the_pools_threads() {
    let [log, threads] = shared();
    let note = move || log.lock().unwrap().push(std::thread::current().id());
    let simulation = shops("", Plugin::new("threads 1").after(Phase::Open, note))
        .check()
        .unwrap();
    let is_here = |run| {
        simulation.run(run).unwrap();
        threads.lock().unwrap().pop().unwrap() == std::thread::current().id()
    };
    assert!(is_here(Run::new(0).on_one_thread()));
    assert_eq!(is_here(Run::new(0)), rayon::current_num_threads() == 1);
}

#[test]
fn taking_a_firm_out_of_the_world_stops_the_run_and_names_it() {
    #[derive(Component)]
    struct Hidden;
    fn hide(mut firm: EntityWorldMut) {
        firm.world_scope(|world| world.register_disabling_component::<Hidden>());
        firm.insert(Hidden);
    }
    type Deed = fn(EntityWorldMut);
    let deeds: [(&str, Deed); 5] = [
        ("disabled", |mut it| _ = it.insert(Disabled)),
        ("disabled", hide),
        ("despawned", |it| it.despawn()),
        ("removed `BalanceSheet` from", |mut it| {
            _ = it.remove::<BalanceSheet>()
        }),
        ("cloned", |mut it| _ = it.clone_and_spawn()),
    ];
    for (word, deed) in deeds {
        let victim = |roster: &Roster| roster.entity(FirmId::new(41));
        let by_command =
            move |mut commands: Commands, roster: Res<Roster>, now: Res<Conditions>| {
                if now.day() == 2 {
                    commands.entity(victim(&roster)).queue(deed);
                }
            };
        let directly = move |world: &mut World| {
            if world.resource::<Conditions>().day() == 2 {
                deed(world.entity_mut(victim(world.resource())));
            }
        };
        let plugin = || Plugin::new("vandal 1");
        for plugin in [
            plugin().before(Phase::Open, by_command),
            plugin().after(Phase::Close, directly),
        ] {
            let message = failure(&shops("", plugin));
            let expected = format!("a plugin {word} the firm `shop_0042` on day 2");
            assert!(message.starts_with(&expected), "{message}");
        }
    }
}

#[test]
fn a_missing_resource_and_a_systems_own_error_are_named() {
    #[derive(Resource, Default)]
    struct Ceiling;
    fn cap(_: Res<Ceiling>) {}
    fn give_up() -> Result {
        Err("the limit is negative".into())
    }
    let plugin = || Plugin::new("cap 1").after(Phase::Margin, cap);
    let message = failure(&shops("", plugin()));
    for part in ["::cap`", "Ceiling", "Plugin::resource"] {
        assert!(message.contains(part), "{message}");
    }
    let plugin = plugin().resource::<Ceiling>().before(Phase::Close, give_up);
    let message = failure(&shops("", plugin));
    assert!(
        message.contains("::give_up` failed: the limit is negative"),
        "{message}"
    );
}
