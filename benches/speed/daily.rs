//! The daily model: `swes` with feedback on, from reading the scenario to the last metric.

use ebbtide::plugin::{Phase, Plugin};
use ebbtide::{Run, Scenario, Simulation, Table, TableSink};

use crate::harness::{
    Case, Unit, command_seconds, command_seconds_once, median_ratio, median_seconds, peak_memory_mb,
};

const fn case(name: &'static str, threads: usize, unit: Unit, measure: fn() -> f64) -> Case {
    Case {
        name,
        threads,
        unit,
        shows_memory: false,
        measure,
    }
}

pub const CASES: &[Case] = &[
    case(
        "Daily: 80 firms, a run in a batch, one thread",
        1,
        Unit::Seconds,
        || in_a_batch(None),
    ),
    case("Daily: the same with a plugin", 1, Unit::Seconds, || {
        in_a_batch(Some(Plugin::new("idle 1").after(Phase::Open, || {})))
    }),
    case("Daily: 2,100 firms, one thread", 1, Unit::Seconds, || {
        whole_run(2_100, &[])
    }),
    Case {
        shows_memory: true,
        ..case(
            "Daily: 100,000 firms, two threads",
            2,
            Unit::Seconds,
            || large_run(100_000),
        )
    },
    case(
        "Daily: 100,000 firms, two threads' speed over one's",
        2,
        Unit::Ratio,
        speed_up,
    ),
    Case {
        shows_memory: true,
        ..case(
            "Daily: 1,000,000 firms, two threads",
            2,
            Unit::Seconds,
            || large_run(1_000_000),
        )
    },
    case(
        "Daily: time for 250 days over 25, 2,100 firms",
        1,
        Unit::Ratio,
        || whole_run(2_100, &[("days", "250")]) / whole_run(2_100, &[("days", "25")]),
    ),
    case(
        "Daily: peak memory for 250 days over 25, tables streamed",
        1,
        Unit::Ratio,
        memory_growth,
    ),
    case(
        "Daily: 100,000 clients, time with one bank over time with 1,000",
        2,
        Unit::Ratio,
        one_hub,
    ),
];

fn swes(firms: usize, settings: &[(&str, &str)]) -> Simulation {
    let mut scenario = Scenario::load("swes").unwrap();
    for (key, value) in settings {
        scenario.set(key, value).unwrap();
    }
    scenario.set_firms(firms).unwrap().check().unwrap()
}

fn whole_run(firms: usize, settings: &[(&str, &str)]) -> f64 {
    median_seconds(|| swes(firms, settings).run(Run::new(0)).unwrap())
}

/// A batch reads the scenario once, and draws new firms for each seed.
fn in_a_batch(plugin: Option<Plugin>) -> f64 {
    const SEEDS: u64 = 100;
    let mut scenario = Scenario::load("swes").unwrap();
    if let Some(plugin) = plugin {
        scenario.add_plugin(plugin);
    }
    let simulation = scenario.check().unwrap();
    let run = |seed| drop(simulation.run(Run::new(seed).on_one_thread()).unwrap());
    median_seconds(|| (0..SEEDS).for_each(run)) / SEEDS as f64
}

/// A large run is timed as a process of its own, since an earlier world would still be being freed.
/// One run in this process gives the peak memory.
fn large_run(firms: usize) -> f64 {
    swes(firms, &[]).run(Run::new(0)).unwrap();
    command_seconds(&[
        "run",
        "--json",
        "--threads",
        "2",
        "--firms",
        &firms.to_string(),
    ])
}

fn speed_up() -> f64 {
    let time = |threads| {
        command_seconds_once(&["run", "--json", "--firms", "100000", "--threads", threads])
    };
    median_ratio(|| time("1") / time("2"))
}

fn one_hub() -> f64 {
    let counts = [
        ("bank_large", "1"),
        ("bank_medium", "0"),
        ("bank_small", "0"),
    ];
    let mut scenario = Scenario::load("swes").unwrap();
    for (cohort, count) in counts {
        scenario
            .set(&format!("population.cohorts.{cohort}.count"), count)
            .unwrap();
    }
    scenario
        .set("population.cohorts.macro_small.count", "100000")
        .unwrap();
    scenario
        .set("population.cohorts.macro_small.size", "Uniform(1, 3)")
        .unwrap();
    let time = |scenario: &Scenario| {
        median_seconds(|| scenario.check().unwrap().run(Run::new(0)).unwrap())
    };
    let one = time(&scenario);
    scenario
        .set("population.cohorts.bank_large.count", "1000")
        .unwrap();
    scenario
        .set("population.cohorts.bank_large.size", "400")
        .unwrap();
    one / time(&scenario)
}

struct Discard;

impl TableSink for Discard {
    fn write(&mut self, _: Table) -> ebbtide::Result<()> {
        Ok(())
    }
}

fn memory_growth() -> f64 {
    let [short, long] = ["25", "250"].map(|days| {
        swes(10_000, &[("days", days)])
            .run(Run::new(0).with_tables(&mut Discard))
            .unwrap();
        peak_memory_mb().unwrap_or(f64::NAN)
    });
    long / short
}
