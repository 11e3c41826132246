//! The system-wide equilibrium model of SWP 809.

mod edges;
mod failures;
mod firms;
mod headroom;
mod identities;
mod input;
mod reference;
mod rules;

use ebbtide::{Outcome, Run, Scenario, Table};

const PRICES: [&str; 3] = [
    "gilt_price_pct",
    "corporate_bond_price_pct",
    "equity_price_pct",
];

/// Loads a scenario with settings written as `KEY=VALUE`, with spaces between.
fn scenario(name: &str, settings: &str) -> Scenario {
    let mut scenario = Scenario::load(name).unwrap();
    for setting in settings.split_whitespace() {
        let (key, value) = setting.split_once('=').unwrap();
        scenario.set(key, value).unwrap();
    }
    scenario
}

fn outcome(name: &str, settings: &str) -> Outcome {
    let simulation = scenario(name, settings).check().unwrap();
    simulation.run(Run::new(0)).unwrap()
}

fn prices(outcome: &Outcome) -> [f64; 3] {
    PRICES.map(|metric| outcome.metric(metric).unwrap())
}

/// A run with its tables.
struct Results {
    outcome: Outcome,
    tables: Vec<Table>,
}

#[derive(Clone, Copy)]
struct Row<'a>(&'a Table, usize);

impl<'a> Row<'a> {
    fn text(self, column: &str) -> &'a str {
        self.0.column(column).unwrap().text(self.1).unwrap()
    }

    fn value(self, column: &str) -> Option<f64> {
        self.0.column(column).unwrap().number(self.1)
    }

    /// An amount, in the paper's £ billion.
    fn bn(self, column: &str) -> f64 {
        self.value(column).unwrap() / 1000.0
    }
}

impl Results {
    fn of(name: &str, settings: &str) -> Self {
        Self::seeded(name, settings, 0)
    }

    fn seeded(name: &str, settings: &str, seed: u64) -> Self {
        let mut tables = Vec::new();
        let simulation = scenario(name, settings).check().unwrap();
        let outcome = simulation
            .run(Run::new(seed).with_tables(&mut tables))
            .unwrap();
        Self { outcome, tables }
    }

    fn metric(&self, name: &str) -> f64 {
        self.outcome.metric(name).unwrap()
    }

    fn rows(&self, table: &'static str) -> impl Iterator<Item = Row<'_>> {
        let batches = self.tables.iter().filter(move |batch| batch.name == table);
        batches.flat_map(|batch| (0..batch.rows()).map(move |row| Row(batch, row)))
    }

    fn firm(&self, name: &str) -> Row<'_> {
        self.rows("firms")
            .find(|row| row.text("name") == name)
            .unwrap()
    }

    /// A line of a firm's closing books, in £ billion.
    fn closing(&self, name: &str, line: &str) -> f64 {
        self.firm(name);
        let is_line = self
            .rows("balance_sheets")
            .any(|row| row.text("line") == line);
        assert!(is_line, "no firm has a line `{line}`");
        let mut rows = self.rows("balance_sheets");
        let row = rows.find(|row| row.text("name") == name && row.text("line") == line);
        row.map_or(0.0, |row| row.bn("closing"))
    }
}
