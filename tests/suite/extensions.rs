//! New kinds of firm: in RON, as scripts, and as plugins.

#[path = "../../examples/clearing_house/clearing.rs"]
pub mod clearing;
mod dealings;
mod deals;
mod examples;
mod language;
mod plugins;
mod schedules;
mod script_errors;
mod scripts;
mod securities;
mod system_reads;

use ebbtide::{Outcome, Run, Scenario, Table};
use tempfile::TempDir;

/// Firms of size 100 with 10 of cash, 60 of bonds, 30 of loans and 80 of deposits. Bonds lose 1% on
/// the first day, and sales move no price and cost nothing unless a test sets `impact`.
const SMALL_SYSTEM: &str = r#"(
    format: 1,
    extends: "bundled:assets/daily.ron",
    days: 3,
    shock: (scale: 1, paths: {"yield": [10]}),
    feedback: (crowding_bps: 0, reputation_bps: 0),
    factors: {"yield": (unit: Bps)},
    lines: {
        "bonds": (side: Asset, market: "bond"),
        "loans": (side: Asset),
        "deposits": (side: Liability),
        "swaps": (side: Notional),
    },
    markets: {"bond": (rule: Linear, impact: 0, depth: Amount(100), moves: {"yield": 10})},
    types: {"shop": (components: [
        BalanceSheet(lines: (cash: 0.1, bonds: 0.6, loans: 0.3, deposits: 0.8)),
        Sensitivities(bonds: (yield: -0.001)),
        COMPONENTS
    ])},
    population: (cohorts: {"shop": (type: "shop", count: 2, size: 100)}),
)"#;

/// A folder that holds the small system with these further components, and `own.rhai`.
fn small_system(components: &str, script: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let scenario = SMALL_SYSTEM.replace("COMPONENTS", components);
    std::fs::write(folder.path().join("scenario.ron"), scenario).unwrap();
    std::fs::write(folder.path().join("own.rhai"), script).unwrap();
    folder
}

fn load(folder: &TempDir) -> Scenario {
    Scenario::load(folder.path()).unwrap()
}

/// Runs a scenario with seed 0, and keeps its tables.
struct Results {
    outcome: Outcome,
    tables: Vec<Table>,
}

impl Results {
    fn of(scenario: &Scenario) -> Self {
        Self::with(scenario, |run| run)
    }

    fn with(scenario: &Scenario, change: fn(Run) -> Run) -> Self {
        let mut tables = Vec::new();
        let run = change(Run::new(0).with_tables(&mut tables));
        let outcome = scenario.check().unwrap().run(run).unwrap();
        Self { outcome, tables }
    }

    #[track_caller]
    fn metric(&self, name: &str) -> f64 {
        self.outcome.metric(name).unwrap()
    }

    /// A column's numbers, in the rows where `key` holds `text`. NaN stands for no value.
    fn numbers(&self, table: &str, (key, text): (&str, &str), column: &str) -> Vec<f64> {
        let batches = self.tables.iter().filter(|it| it.name == table);
        let numbers = batches.flat_map(|batch| {
            let (keys, values) = (batch.column(key).unwrap(), batch.column(column).unwrap());
            let rows = (0..batch.rows()).filter(move |row| keys.text(*row) == Some(text));
            rows.map(|row| values.number(row).unwrap_or(f64::NAN))
        });
        let numbers = Vec::from_iter(numbers);
        assert!(!numbers.is_empty(), "no row of `{table}` has `{text}`");
        numbers
    }

    /// Every metric, and the bits of every number in the tables.
    fn bits(&self) -> (String, Vec<Option<u64>>) {
        let cells = self.tables.iter().flat_map(|table| {
            table.columns.iter().flat_map(|column| {
                (0..table.rows()).map(|row| column.values.number(row).map(f64::to_bits))
            })
        });
        (format!("{:?}", self.outcome.metrics), cells.collect())
    }
}

#[track_caller]
fn assert_all_near(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len(), "{found:?}");
    for (found, expected) in found.iter().zip(expected) {
        crate::support::assert_near(*found, *expected, 1e-9);
    }
}

/// The message with which a scenario is refused, when it is checked or as it runs.
#[track_caller]
fn refusal(scenario: &Scenario) -> String {
    let outcome = scenario.check().and_then(|it| it.run(Run::new(0)));
    let error = outcome.expect_err("it is refused");
    assert_eq!(error.exit_code(), 2, "{error}");
    error.to_string()
}
