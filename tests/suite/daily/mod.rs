//! The daily model, against worked examples, identities and another program's results.

mod adjust;
mod bad_input;
mod capital;
mod cascade;
mod clearing;
mod conservation;
mod constraints;
mod contracts;
mod convexity;
mod defaults;
mod derivatives;
mod determinism;
mod episodes;
mod estates;
mod faults;
mod gilt_crisis;
mod invariants;
mod marks;
mod measures;
mod networks;
mod note;
mod policies;
mod position;
mod prices;
mod runs;
mod securities;
mod settlement;
mod symmetries;
mod tangle;
mod three_firms;
mod unpaid;

use std::collections::HashMap;
use std::path::Path;

use ebbtide::{Outcome, Run, Scenario, Table, Values};
use proptest::test_runner::{Config, RngSeed};

/// A one-day system with one yield, one market and no firms, for tests to build on. A 1% fall in
/// gilts is 10 bp, and selling 100 causes it.
const TOY: &str = r#"(
    format: 1,
    extends: "bundled:assets/daily.ron",
    shock: (scale: 1, paths: {"yield": [100]}),
    feedback: (rounds: 1, crowding_bps: 0, reputation_bps: 0),
    factors: {"yield": (unit: Bps)},
    lines: {
        "gilts": (side: Asset, market: "gilt", haircut: (base: 0.1)),
        "loans": (side: Asset),
        "deposits": (side: Liability),
        "swaps": (side: Notional),
    },
    markets: {
        "gilt": (rule: Linear, impact: 0.01, depth: Amount(100), moves: {"yield": 10}, inventory: "gilts"),
    },
    types: {},
    population: (cohorts: {}),
)"#;

fn toy_scenario(folder: &Path) -> Scenario {
    let path = folder.join("toy.ron");
    std::fs::write(&path, TOY).unwrap();
    Scenario::load(path).unwrap()
}

/// Runs [`TOY`] with one firm for each name, size and list of components. A firm's name is its
/// type's with `_1` after it.
fn toy(firms: &[(&str, f64, &str)], settings: &[(&str, &str)]) -> Results {
    let folder = tempfile::tempdir().unwrap();
    let mut scenario = toy_scenario(folder.path());
    for (name, size, components) in firms {
        let cohort = format!("(type: {name:?}, count: 1, size: {size})");
        scenario
            .set(
                &format!("types.{name}"),
                &format!("(components: [{components}])"),
            )
            .unwrap();
        scenario
            .set(&format!("population.cohorts.{name}"), &cohort)
            .unwrap();
    }
    Results::of(scenario, settings, 0)
}

/// [`TOY`] with these types, and with the firms and links of two CSV texts in `folder`.
fn listed_scenario(folder: &Path, types: &[(&str, &str)], [firms, links]: [&str; 2]) -> Scenario {
    let mut scenario = toy_scenario(folder);
    for (name, components) in types {
        let components = format!("(components: [{components}])");
        scenario.set(&format!("types.{name}"), &components).unwrap();
    }
    for (key, text) in [("population.file", firms), ("population.links", links)] {
        let path = folder.join(format!("{key}.csv"));
        let rows = Vec::from_iter(text.lines().map(str::trim));
        std::fs::write(&path, rows.join("\n")).unwrap();
        scenario.set(key, &format!("{path:?}")).unwrap();
    }
    scenario
}

fn listed(types: &[(&str, &str)], files: [&str; 2], settings: &[(&str, &str)]) -> Results {
    let folder = tempfile::tempdir().unwrap();
    Results::of(listed_scenario(folder.path(), types, files), settings, 0)
}

/// Settings that allow links of kind `unsecured`.
const UNSECURED: [(&str, &str); 3] = [
    ("lines.lent", "(side: Asset)"),
    ("lines.borrowed", "(side: Liability)"),
    ("contagion.lines", r#"(lent: "lent", borrowed: "borrowed")"#),
];

fn run(scenario: impl AsRef<Path>, settings: &[(&str, &str)]) -> Results {
    Results::of(Scenario::load(scenario).unwrap(), settings, 0)
}

/// A value of `shock.paths` that moves the four sterling yields together, and nothing else.
fn sterling_yields(path: &[f64]) -> String {
    let factors = [
        "gilt_10y_yield",
        "gilt_30y_yield",
        "il_gilt_yield",
        "sonia_swap",
    ];
    let paths = factors.map(|it| format!("{it:?}: {path:?}")).join(", ");
    format!("Replace({{{paths}}})")
}

struct Results {
    outcome: Outcome,
    tables: Vec<Table>,
}

/// One row of a table.
#[derive(Debug, Default)]
struct Row {
    texts: HashMap<String, String>,
    numbers: HashMap<String, f64>,
}

impl std::ops::Index<&str> for Row {
    type Output = f64;

    fn index(&self, column: &str) -> &f64 {
        self.numbers
            .get(column)
            .unwrap_or_else(|| panic!("no number `{column}` in {self:?}"))
    }
}

impl Results {
    fn of(mut scenario: Scenario, settings: &[(&str, &str)], seed: u64) -> Self {
        for (key, value) in settings {
            scenario.set(key, value).unwrap();
        }
        let mut tables = Vec::new();
        let simulation = scenario.check().unwrap_or_else(|error| panic!("{error}"));
        let outcome = simulation
            .run(Run::new(seed).with_tables(&mut tables))
            .unwrap();
        Self { outcome, tables }
    }

    fn metric(&self, name: &str) -> f64 {
        self.outcome
            .metric(name)
            .unwrap_or_else(|| panic!("no metric `{name}`"))
    }

    /// Whether a text column could hold `text`. The labels of `name` are all the firms, and those
    /// of `line` in `positions` are all the lines.
    fn has_label(&self, (table, column): (&str, &str), text: &str) -> bool {
        let table = self.tables.iter().find(|it| it.name == table).unwrap();
        let values = table.column(column).unwrap();
        matches!(values, Values::Text { labels, .. } if labels.iter().any(|it| it == text))
    }

    /// The rows of a table whose text columns are as given. The table must exist, and so must any
    /// firm, line or market that is named.
    #[track_caller]
    fn rows(&self, table: &str, having: &[(&str, &str)]) -> Vec<Row> {
        assert!(
            self.tables.iter().any(|it| it.name == table),
            "no table `{table}`"
        );
        for (column, text) in having {
            let list = match *column {
                "name" | "client" | "hub" | "bank" => ("firms", "name"),
                "line" => ("positions", "line"),
                "market" => ("markets", "market"),
                _ => continue,
            };
            assert!(self.has_label(list, text), "no {column} `{text}`");
        }
        let mut rows = Vec::new();
        for table in self.tables.iter().filter(|batch| batch.name == table) {
            let matches = |index: &usize| {
                having
                    .iter()
                    .all(|(name, text)| table.column(name).unwrap().text(*index) == Some(text))
            };
            for index in (0..table.rows()).filter(matches) {
                let mut row = Row::default();
                for column in &table.columns {
                    let name = || column.name.clone();
                    row.texts
                        .extend(column.values.text(index).map(|text| (name(), text.into())));
                    row.numbers
                        .extend(column.values.number(index).map(|number| (name(), number)));
                }
                rows.push(row);
            }
        }
        rows
    }

    fn sum(&self, table: &str, having: &[(&str, &str)], column: &str) -> f64 {
        self.rows(table, having).iter().map(|row| row[column]).sum()
    }

    /// A firm's row of `firm_days`.
    fn day(&self, firm: &str, day: usize) -> Row {
        self.rows("firm_days", &[("name", firm)]).remove(day - 1)
    }

    /// A firm's row of `firms`.
    fn firm(&self, firm: &str) -> Row {
        self.rows("firms", &[("name", firm)]).remove(0)
    }

    /// What a step or a remedy came to, over the run. The firm must have taken it.
    #[track_caller]
    fn did(&self, firm: &str, action: &str) -> f64 {
        let rows = self.rows("actions", &[("name", firm), ("action", action)]);
        assert!(!rows.is_empty(), "`{firm}` never took `{action}`");
        rows.iter().map(|row| row["amount"]).sum()
    }

    fn equity(&self, firm: &str) -> f64 {
        self.firm(firm)["closing_equity"]
    }

    /// One market's column of `markets`, by day.
    fn market(&self, column: &str) -> Vec<f64> {
        let rows = self.rows("markets", &[("market", "gilt")]);
        rows.iter().map(|row| row[column]).collect()
    }

    /// A line at the last close.
    fn holds(&self, firm: &str, line: &str) -> f64 {
        self.sum("positions", &[("name", firm), ("line", line)], "amount")
    }
}

/// Equal but for rounding.
#[track_caller]
fn assert_same(found: f64, expected: f64) {
    crate::support::assert_near(found, expected, 1e-9 * expected.abs().max(1.0));
}

/// The same few cases in every run of the tests.
fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    }
}

/// 100 of gilts, all pledged for 90 of repo, and 5 of cash.
const LEVERED: &str = r#"
    BalanceSheet(lines: (cash: 0.05, gilts: 1), financed: (gilts: 1)),
    Sensitivities(gilts: (yield: -0.001)),
    Collateral(tiers: [["gilts"]]),
    Failure(grace_days: 0, on_insolvency: true),
    Links(banks: (1, 1))"#;

/// A fund with these lines, which pays all who ask.
fn open_fund(lines: &str) -> String {
    format!(
        "BalanceSheet(lines: ({lines})), Sensitivities(gilts: (yield: -0.001)),
         Redeemable(outflow_per_loss: 0, limit: 1, brake: Gate(daily_share: 0))"
    )
}

const HOLDER: &str = "BalanceSheet(lines: (fund_units: 1)), Links(funds: (1, 1))";

/// A bank with 200 in cash that will lend up to `capacity` of its size, 1,000, to anyone.
fn lender(capacity: f64) -> String {
    format!(
        "BalanceSheet(lines: (cash: 0.2, repo_lending: 0.1, loans: 0.7, deposits: 0.9)),
         Buffer(weights: (cash: 0.5), floor: 0),
         RepoDesk(capacity: {capacity}, own_stress_aversion: 0, borrower_stress_aversion: 0, maturing: 0)"
    )
}

/// A firm whose swaps lose a fifth of its size on the day, and which seeks just that much.
fn needy(lines: &str, steps: &str) -> String {
    format!(
        "BalanceSheet(lines: (cash: 0.3, gilts: 1, swaps: 2, {lines})),
         Sensitivities(swaps: (yield: -0.001)),
         Buffer(weights: (cash: 1), floor: 0),
         Reaction(threshold: 0.1, usability: 0, precaution: 1),
         Collateral(tiers: [[\"gilts\"]]),
         Waterfall({steps}),
         Links(banks: (2, 2), funds: (1, 1))"
    )
}
