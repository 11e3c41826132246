//! Which tiles, charts and map a scenario gets.

use serde_json::{Value, json};
use tempfile::tempdir;

use super::client::Server;
use super::{list, median, number, repeat, rows};
use crate::support::assert_near;

fn has_tile(answer: &Value, metric: &str) -> bool {
    list(&answer["tiles"])
        .iter()
        .any(|it| it["metric"] == metric)
}

#[test]
fn a_headline_has_a_tile_only_if_it_says_something_here_or_in_the_baseline() {
    let folder = tempdir().unwrap();
    let server = Server::start(folder.path(), &["interbank"]);
    let answer = server.outcomes(&json!({ "shock.scale": 0 }), 3);
    assert!(has_tile(&answer, "defaults"), "the baseline has defaults");
    assert!(!has_tile(&answer, "dealer_capacity_used") && !has_tile(&answer, "asset_sales"));
    let left_out = answer["left_out"].as_str().unwrap();
    assert!(left_out.starts_with("Zero in every run") && left_out.contains("forced sales"));

    let server = Server::start(folder.path(), &["ldi-2022", "--set", "days=5"]);
    let answer = server.outcomes(&json!({}), 3);
    assert!(!has_tile(&answer, "dealer_capacity_used"));
    assert!(
        answer["left_out"]
            .as_str()
            .unwrap()
            .contains("100% in every run")
    );
    let labels = Vec::from_iter(
        list(&answer["figures"][0]["panels"])
            .iter()
            .map(|it| &it["label"]),
    );
    assert!(labels.contains(&&json!("Forced sales")) && !labels.contains(&&json!("Defaults")));
    assert!(has_tile(
        &server.outcomes(&json!({ "shock.scale": 0.1 }), 3),
        "dealer_capacity_used"
    ));
}

#[test]
fn a_scenario_of_one_day_has_histograms_of_its_runs() {
    let folder = tempdir().unwrap();
    let server = Server::start(folder.path(), &["interbank"]);
    let answer = server.outcomes(&json!({ "shock.scale": 0.95 }), 10);
    repeat(folder.path(), &answer["command"]);
    let runs = rows(&folder.path().join("seeds/runs.csv"));
    let mut panels = list(&answer["figures"][0]["panels"]).iter();
    let panel = panels.find(|it| it["label"] == "Defaults").unwrap();
    let chart: Value = serde_json::from_str(panel["chart"].as_str().unwrap()).unwrap();
    let [baseline, now] = list(&chart["data"]) else {
        panic!("{chart}");
    };
    assert_eq!(
        (&baseline["name"], &now["type"]),
        (&json!("Baseline"), &json!("bar"))
    );
    let numbers =
        |axis: &str| Vec::from_iter(list(&now[axis]).iter().map(|it| it.as_f64().unwrap()));
    let (middles, shares) = (numbers("x"), numbers("y"));
    let half = (middles[1] - middles[0]) / 2.0;
    for (middle, share) in middles.iter().zip(&shares) {
        let within = |it: &&_| (middle - half..middle + half).contains(&number(it, "defaults"));
        assert_near(
            *share,
            10.0 * runs.iter().filter(within).count() as f64,
            1e-6,
        );
    }
    assert_near(shares.iter().sum(), 100.0, 1e-6);

    let server = Server::start(folder.path(), &["leverage-cascade", "--set", "days=1"]);
    let prices = &server.outcomes(&json!({}), 5)["figures"][1];
    assert_eq!(prices["title"], "Prices, across seeds");
}

#[test]
fn a_map_opens_on_a_metric_that_both_of_its_sliders_move() {
    let folder = tempdir().unwrap();
    // In each, the first two sliders leave `defaults` or the first headline flat along a side.
    for arguments in [
        &["ldi-2022", "--set", "days=3"][..],
        &["archegos-2021"],
        &["bank-choice-lloyds", "--set", "paths=2000"],
    ] {
        let server = Server::start(folder.path(), arguments);
        let mut map = server.ask(json!({ "opening_map": {} }));
        (map["changes"], map["steps"], map["seeds"]) = (json!({}), json!(4), json!(1));
        let answer = server.ask(json!({ "map": map }));
        let cells = list(&answer["cells"]);
        assert!(cells.iter().any(|row| *row != cells[0]), "{map}");
        assert!(
            cells
                .iter()
                .any(|row| list(row).iter().any(|it| *it != row[0])),
            "{map}"
        );
    }
}

#[test]
fn the_map_s_point_gives_the_cell_s_median_beside_the_headline_s() {
    let folder = tempdir().unwrap();
    let server = Server::start(folder.path(), &["interbank"]);
    repeat(folder.path(), &server.outcomes(&json!({}), 11)["command"]);
    let runs = rows(&folder.path().join("seeds/runs.csv"));
    let (cell, headline) = (median(&runs[..1], "defaults"), median(&runs, "defaults"));
    assert_ne!(cell, headline);
    let point = json!({ "changes": {}, "metric": "defaults", "seeds": 11, "map_seeds": 1 });
    let answer = server.ask(json!({ "map_point": point }));
    let expected =
        format!("{cell} over the map's 1 seed, but {headline} over the headlines' 11 seeds");
    assert!(
        answer["text"].as_str().unwrap().contains(&expected),
        "{answer}"
    );
}
