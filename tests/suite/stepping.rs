//! Runs that are done a day at a time, changed and forked, against whole runs.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use ebbtide::plugin::{bevy_ecs::prelude::*, *};
use ebbtide::{Outcome, Run, Scenario, State, SteppedRun, Table};

fn whole(scenario: &Scenario, seed: u64) -> Outcome {
    scenario.check().unwrap().run(Run::new(seed)).unwrap()
}

fn after(days: u32, scenario: &Scenario, seed: u64) -> SteppedRun {
    let mut run = scenario.start(seed).unwrap();
    (0..days).for_each(|_| assert!(run.step().unwrap()));
    run
}

/// NaN is not equal to itself, and its text is.
fn text(table: &Table) -> String {
    format!("{table:?}")
}

#[test]
fn stepping_gives_a_whole_runs_metrics_and_tables_in_every_daily_scenario() {
    let mut stepped = 0;
    for name in Scenario::bundled() {
        let scenario = Scenario::load(name).unwrap();
        let mut run = match scenario.start(5) {
            Ok(run) => run,
            Err(error) => {
                assert!(error.to_string().contains("cannot be stepped"), "{error}");
                continue;
            }
        };
        let mut tables = Vec::<Table>::new();
        let with_tables = Run::new(5).with_tables(&mut tables);
        scenario.check().unwrap().run(with_tables).unwrap();
        let of = |name| tables.iter().filter(move |it| it.name == name).map(text);
        for (markets, factors) in of("markets").zip(of("factors")) {
            assert!(run.step().unwrap());
            // Reading must leave the run as it is.
            run.read(State::Firms).unwrap();
            assert_eq!(text(&run.read(State::Markets).unwrap()), markets, "{name}");
            assert_eq!(text(&run.read(State::Factors).unwrap()), factors, "{name}");
        }
        assert!(!run.step().unwrap() && run.day() == run.days());
        for (state, table) in [
            (State::Firms, "firms"),
            (State::Positions, "positions"),
            (State::Links, "network"),
        ] {
            assert!(
                of(table).eq([text(&run.read(state).unwrap())]),
                "{name}: {table}"
            );
        }
        assert_eq!(run.finish().unwrap(), whole(&scenario, 5), "{name}");
        stepped += 1;
    }
    assert!(stepped >= 15, "{stepped}");
}

const CHANGES: [(&str, &str); 11] = [
    (
        "policies",
        r#"Purchases(day: D, days: 3, market: "gilt", size: 9000)"#,
    ),
    (
        "policies",
        r#"Backstop(day: D, days: 5, market: "gilt", daily_limit: 5000, size: 25000)"#,
    ),
    (
        "policies",
        r#"RepoFacility(day: D, types: ["ldi"], size: 9000, place: First)"#,
    ),
    (
        "policies",
        r#"CapitalInjection(day: D, types: ["ldi"], size: 9000)"#,
    ),
    (
        "policies",
        r#"LiquidityInjection(day: D, types: ["ldi"], size: 9000)"#,
    ),
    (
        "policies",
        r#"HaircutFloor(day: D, lines: ["gilts"], size: 0.3)"#,
    ),
    (
        "policies",
        r#"ConstraintChange(day: D, types: ["ldi"], constraint: "YieldBuffer", size: -50)"#,
    ),
    (
        "policies",
        r#"BufferUsability(day: D, types: ["ldi"], size: 0.9)"#,
    ),
    ("events", r#"Default(day: D, types: ["ldi"], share: 0.5)"#),
    ("events", r#"FirmDefault(day: D, firm: "bank_large_1")"#),
    (
        "events",
        r#"Redemptions(day: D, days: 2, types: ["money_fund"], share: 0.2)"#,
    ),
];

#[test]
fn a_fork_equals_the_run_with_its_change_written_in_and_leaves_its_parent_alone() {
    let mut scenario = Scenario::load("swes").unwrap();
    scenario
        .set("events", "[]")
        .unwrap()
        .set("shock.scale", "1.5")
        .unwrap();
    for (seed, (list, change)) in (0..).zip(CHANGES) {
        let past = 1 + seed as u32 % 3;
        let change = change.replace("day: D", &format!("day: {}", past + 1));
        let mut parent = after(past, &scenario, seed);
        let mut fork = parent.fork();
        match list {
            "policies" => fork.add_policy(&change).unwrap(),
            _ => fork.add_event(&change).unwrap(),
        };
        let firms = |run: &mut SteppedRun| text(&run.read(State::Firms).unwrap());
        assert_eq!(firms(&mut fork), firms(&mut parent), "{change}");
        let mut written = scenario.clone();
        written.set(list, &format!("[{change}]")).unwrap();
        let (forked, kept) = (fork.finish().unwrap(), parent.finish().unwrap());
        assert_eq!(forked, whole(&written, seed), "{change}");
        assert_eq!(forked, whole(fork.scenario(), seed), "{change}");
        assert_eq!(kept, whole(&scenario, seed), "{change}");
        assert_ne!(forked.metrics, kept.metrics, "{change}");
    }
}

#[test]
fn a_large_run_steps_and_forks_on_its_threads() {
    let mut scenario = Scenario::load("swes").unwrap();
    scenario.set("days", "3").unwrap().set_firms(5000).unwrap();
    let mut fork = after(1, &scenario, 2).fork();
    assert_eq!(fork.finish().unwrap(), whole(&scenario, 2));
}

#[test]
fn new_paths_keep_the_past_hold_their_last_level_and_can_lengthen_the_run() {
    let mut scenario = Scenario::load("swes").unwrap();
    let paths = r#"{"equity": [-1, -2, -3], "gilt_10y_yield": [10, 20, 30]}"#;
    scenario
        .set("events", "[]")
        .unwrap()
        .set("days", "4")
        .unwrap();
    scenario.set("shock.paths", paths).unwrap();
    let mut run = after(2, &scenario, 0);
    let future = [
        ("equity", vec![-9.0]),
        ("gilt_30y_yield", vec![5.0, 6.0, 7.0]),
    ];
    assert_eq!(run.set_paths(&future).unwrap().days(), 5);

    let paths = r#"{"equity": [-1, -2, -9, -9, -9], "gilt_10y_yield": [10, 20, 30, 30, 30],
        "gilt_30y_yield": [0, 0, 5, 6, 7]}"#;
    scenario
        .set("days", "5")
        .unwrap()
        .set("shock.paths", paths)
        .unwrap();
    assert_eq!(run.finish().unwrap(), whole(&scenario, 0));
}

#[test]
fn a_refused_change_leaves_the_run_as_it_was() {
    let scenario = Scenario::load("swes").unwrap();
    let mut run = after(2, &scenario, 0);
    let mut refusal = |change: &dyn Fn(&mut SteppedRun) -> ebbtide::Result<&mut SteppedRun>| {
        change(&mut run).err().unwrap().to_string()
    };
    let late = r#"FirmDefault(day: 2, firm: "bank_large_1")"#;
    assert!(refusal(&|it| it.add_event(late)).contains("choose day 3 or later"));
    assert!(refusal(&|it| it.add_policy(late)).starts_with("add_policy: "));
    assert!(refusal(&|it| it.set_paths(&[("equty", vec![1.0])])).contains("`equity`"));
    assert!(refusal(&|it| it.set_paths(&[("equity", vec![])])).contains("no levels"));
    assert!(refusal(&|it| it.set_paths(&[("equity", vec![f64::NAN])])).contains("finite"));
    assert_eq!(run.finish().unwrap(), whole(&scenario, 0));
}

#[test]
fn a_fork_fails_if_its_past_does_not_repeat() {
    static CALLS: AtomicU32 = AtomicU32::new(0);
    fn pay_more_each_time(mut firms: Query<Firm>, now: Res<Conditions>) {
        let amount = f64::from(CALLS.fetch_add(1, Relaxed) + 1);
        for mut firm in &mut firms {
            firm.books(&now).pay_outflow(Party::Investors, amount, None);
        }
    }
    let mut scenario = Scenario::load("swes").unwrap();
    scenario.add_plugin(Plugin::new("restless").after(Phase::Open, pay_more_each_time));
    let error = after(1, &scenario, 0)
        .fork()
        .step()
        .unwrap_err()
        .to_string();
    assert!(error.contains("up to day 1 was done again"), "{error}");
}
