//! Clearing houses, against worked examples and identities.

mod bad_input;
mod margin;
mod outputs;
#[path = "../../../../src/bundled_plugins/clearing/mod.rs"]
mod plugin;
mod properties;
mod story;
mod waterfall;

use ebbtide::Scenario;

use super::{Results, listed_scenario};

/// A position of 1,000 loses 1 for each basis point, and its margin stays at 100.
const HOUSE: &str = r#"CentralCounterparty(
    contract: "cleared", factor: "yield", sensitivity: -0.001,
    margin: (volatility: 100, decay: 1, deviations: 1, days: 1),
    own_capital: 30, assessments: 1, gain_haircuts: 1, close_out_days: 1, clients_moved: 1,
)"#;
const TERMS: &str = "types.house.components.CentralCounterparty";

/// The toy system with the types `house`, `member` and `client`. Trades cost nothing and move no price.
fn system(folder: &std::path::Path, files: [&str; 2], settings: &[(&str, &str)]) -> Scenario {
    let types = [
        ("house", HOUSE),
        (
            "member",
            "CcpMember(takes_clients: true), Failure(grace_days: 0)",
        ),
        ("client", "CcpClient(), Failure(grace_days: 0)"),
    ];
    let mut scenario = listed_scenario(folder, &types, files);
    let usual = [
        ("contracts.cleared", "(position: true)"),
        ("markets.gilt.impact", "0"),
        ("markets.gilt.convex", "true"),
        ("feedback.rounds", "10"),
    ];
    for (key, value) in usual.iter().chain(settings) {
        let key = key.replace("TERMS", TERMS);
        scenario.set(&key, value).unwrap();
    }
    scenario
}

fn cleared(files: [&str; 2], settings: &[(&str, &str)]) -> Results {
    let folder = tempfile::tempdir().unwrap();
    Results::of(system(folder.path(), files, settings), &[], 0)
}

impl Results {
    /// What each layer of a house's waterfall has borne at the last close, and then what is uncovered.
    fn layers(&self, house: &str) -> [f64; 7] {
        let rows = self.rows("breakdowns", &[("name", house)]);
        std::array::from_fn(|layer| rows[rows.len() - 7 + layer]["amount"])
    }

    /// A member's part of a layer at the last close.
    fn bore(&self, member: &str, layer: &str) -> f64 {
        let days = self.rows("firm_days", &[("name", member)]).len() as f64;
        let rows = self.rows("breakdowns", &[("name", member), ("part", layer)]);
        let last = rows.iter().find(|it| it["day"] == days);
        last.map_or(0.0, |it| it["amount"])
    }

    fn link(&self, (client, kind, hub): (&str, &str, &str), column: &str) -> f64 {
        let ends = [("client", client), ("kind", kind), ("hub", hub)];
        self.sum("network", &ends, column)
    }
}

#[track_caller]
fn assert_all_same<const N: usize>(found: [f64; N], expected: [f64; N]) {
    let is_near = |(a, b): (&f64, f64)| (a - b).abs() <= 1e-9 * b.abs().max(1.0);
    assert!(
        found.iter().zip(expected).all(is_near),
        "{found:?} is not {expected:?}"
    );
}

/// The copy that is compiled here can name only what a user's crate can.
#[test]
fn the_plugin_needs_only_the_public_api() {
    let mut outside = Scenario::load("clearing-house").unwrap();
    outside.add_plugin(plugin::plugin());
    let scale = [("shock.scale", "3")];
    let [outside, bundled] = [
        Results::of(outside, &scale, 0),
        super::run("clearing-house", &scale),
    ];
    assert!(bundled.metric("ccp_used_gains") > 0.0);
    assert_eq!(outside.outcome.metrics, bundled.outcome.metrics);

    // The inner crates, and the network's hidden methods, compile but are no part of the API.
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/src/bundled_plugins/clearing");
    for file in std::fs::read_dir(folder).unwrap() {
        let source = std::fs::read_to_string(file.unwrap().path()).unwrap();
        for word in ["ebbtide_", "crate::", "Network", "market_states"] {
            assert!(!source.contains(word), "the plugin names `{word}`");
        }
    }
}
