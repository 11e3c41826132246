//! Unsecured loans between banks, networks from totals, and the files that give them.

mod link_files;
mod published;
mod rules;
mod totals;

use std::collections::HashMap;

use ebbtide::Scenario;
use tempfile::TempDir;

use super::{Results, assert_same};

const FOUR_LINES: &str =
    "name,external_assets,interbank_assets,external_liabilities,interbank_liabilities\n";

/// A scenario with files in a folder of their own.
struct System {
    scenario: Scenario,
    folder: TempDir,
}

impl System {
    /// An empty file is left out.
    fn of(scenario: &str, firms: &str, links: &str) -> Self {
        let (mut scenario, folder) = (Scenario::load(scenario).unwrap(), TempDir::new().unwrap());
        scenario.set("events", "[]").unwrap();
        for (key, text) in [("file", firms), ("links", links)] {
            let path = folder.path().join(format!("{key}.csv"));
            if !text.is_empty() {
                std::fs::write(&path, text).unwrap();
                let key = format!("population.{key}");
                scenario.set(&key, &format!("{path:?}")).unwrap();
            }
        }
        Self { scenario, folder }
    }

    /// `interbank` with no shock. A bank is its name and its outside assets and liabilities, and a
    /// loan is its borrower, its lender and its amount.
    fn banks(banks: &[(&str, f64, f64)], loans: &[(&str, &str, f64)]) -> Self {
        let banks = banks.iter().map(|(a, b, c)| format!("{a},{b},{c}\n"));
        let loans = loans.iter().map(|(a, b, c)| format!("{a},{b},{c}\n"));
        let firms = "name,external_assets,external_liabilities\n".to_owned();
        let links = "borrower,lender,amount\n".to_owned();
        let (firms, links) = (
            firms + &*String::from_iter(banks),
            links + &*String::from_iter(loans),
        );
        Self::of("interbank", &firms, &links).with("shock.scale", "0")
    }

    fn with(mut self, key: &str, value: &str) -> Self {
        self.scenario.set(key, value).unwrap();
        self
    }

    fn failing(self, firm: &str) -> Self {
        self.with("events", &format!("[FirmDefault(day: 1, firm: {firm:?})]"))
    }

    fn run(&self, settings: &[(&str, &str)]) -> Results {
        Results::of(self.scenario.clone(), settings, 0)
    }

    #[track_caller]
    fn is_refused(&self, parts: &[&str]) {
        let error = self.scenario.check().err().expect("it is refused");
        assert_eq!(error.exit_code(), 2);
        says(&error.to_string(), parts);
    }

    /// Has warnings with all these parts, or none if there are no parts.
    #[track_caller]
    fn warns(&self, parts: &[&str]) {
        let simulation = self.scenario.check().unwrap_or_else(|it| panic!("{it}"));
        let said = String::from_iter(simulation.warnings().iter().map(|it| it.to_string()));
        assert_eq!(said.is_empty(), parts.is_empty(), "{said}");
        says(&said, parts);
    }
}

#[track_caller]
fn says(said: &str, parts: &[&str]) {
    for part in parts {
        assert!(said.contains(part), "no `{part}` in: {said}");
    }
}

impl Results {
    #[track_caller]
    fn ends_with(&self, defaults: u32, credit_losses: f64) {
        assert_eq!(self.metric("defaults"), f64::from(defaults));
        assert_same(self.metric("credit_losses"), credit_losses);
    }

    /// The opening exposures of a kind, added up for each firm at one `end`.
    fn totals(&self, kind: &str, end: &str) -> HashMap<String, f64> {
        let mut totals = HashMap::new();
        for link in self.rows("network", &[("kind", kind)]) {
            *totals.entry(link.texts[end].clone()).or_default() += link["opening_exposure"];
        }
        totals
    }

    fn loan(&self, borrower: &str, lender: &str) -> f64 {
        let ends = [("client", borrower), ("hub", lender)];
        self.sum("network", &ends, "opening_exposure")
    }
}
