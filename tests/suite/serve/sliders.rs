//! Where sliders rest, and how they move firms that have their own values.

use std::path::Path;

use serde_json::{Value, json};
use tempfile::tempdir;

use super::client::Server;
use super::{list, median, number, repeat, rows};
use crate::support::{assert_near, succeed};

const CRISIS: &str = "ldi-2022-no-support";

fn control(server: &Server, name: &str) -> Value {
    let page = server.ask(json!({ "description": {} }));
    let mut controls = list(&page["controls"]).iter();
    controls.find(|it| it["name"] == name).unwrap().clone()
}

/// Serves the crisis with its firms listed in a file.
fn listed(folder: &Path, more: &[&str]) -> Server {
    succeed(folder, &["init", "own", "--from", CRISIS]);
    Server::start(folder, &[&["own", "--set", "days=6"], more].concat())
}

/// The firms that `init` writes with the settings of a page's command.
fn firms_of(folder: &Path, answer: &Value) -> Vec<super::Row> {
    let (command, _) = answer["command"]
        .as_str()
        .unwrap()
        .split_once(" --seeds")
        .unwrap();
    let command = command.replace("ebbtide batch", "ebbtide init moved --force --from");
    repeat(folder, &json!(command));
    rows(&folder.join("moved/population.csv"))
}

#[test]
fn a_slider_rests_at_what_the_firms_hold() {
    let folder = tempdir().unwrap();
    let drawn = Server::start(folder.path(), &[CRISIS]);
    let buffer = control(&drawn, "yield_buffer");
    assert_eq!(buffer["rest"], 150.0);
    let hint = buffer["hints"][0].as_str().unwrap();
    assert!(
        hint.contains("130 to 170") && hint.contains("segregated firms have 100 more"),
        "{hint}"
    );
    let found = drawn.ask(json!({ "search": { "words": "types.bank. reaction.threshold" } }));
    assert_eq!(found["controls"][0]["rest"], 0.4);

    let server = listed(folder.path(), &[]);
    let firms = rows(&folder.path().join("own/population.csv"));
    let own = Vec::from_iter(
        firms
            .iter()
            .filter_map(|it| it["Reaction.usability"].parse::<f64>().ok()),
    );
    let rest = |name| control(&server, name)["rest"].as_f64().unwrap();
    assert_near(
        rest("usability"),
        own.iter().sum::<f64>() / own.len() as f64,
        1e-9,
    );
    assert!((135.0..165.0).contains(&rest("yield_buffer")));
}

#[test]
fn buffer_sliders_move_listed_firms_without_warnings_and_the_command_repeats_them() {
    let folder = tempdir().unwrap();
    let server = listed(folder.path(), &[]);
    let opening = server.outcomes(&json!({}), 1);
    for (name, value) in [
        ("cash", 0.5),
        ("yield_buffer", 250.0),
        ("usability", 0.05),
        ("capital_delay", 1.0),
    ] {
        let answer = server.outcomes(&json!({ name: value }), 1);
        assert_eq!(answer["notes"], json!([]), "{name}");
        let command = format!(
            "{} --force --no-report",
            answer["command"].as_str().unwrap()
        );
        repeat(folder.path(), &json!(command));
        let runs = rows(&folder.path().join("seeds/runs.csv"));
        for tile in list(&answer["tiles"]) {
            assert_eq!(
                tile["median"],
                median(&runs, tile["metric"].as_str().unwrap())
            );
        }
        let sales = |answer: &Value| {
            let mut tiles = list(&answer["tiles"]).iter();
            tiles.find(|it| it["metric"] == "asset_sales").unwrap()["median"].clone()
        };
        assert_ne!(sales(&answer), sales(&opening), "{name}");
    }
}

#[test]
fn a_listed_sheet_changes_as_the_drawn_one_would() {
    let folder = tempdir().unwrap();
    let server = listed(folder.path(), &[]);
    let rest = control(&server, "yield_buffer")["rest"].as_f64().unwrap();
    let answer = server.outcomes(&json!({ "cash": 0.5, "yield_buffer": 1.5 * rest }), 1);
    let scaled = firms_of(folder.path(), &answer);
    let ratio = "types.ldi.components.BalanceSheet.buffer.ratio=Uniform(195, 255)";
    let drawn = Server::start(folder.path(), &[CRISIS, "--set", ratio]);
    let drawn = firms_of(folder.path(), &drawn.outcomes(&json!({ "cash": 0.5 }), 1));
    // A drawn firm whose balancing line stopped at zero has more than its type asks for.
    let opening = rows(&folder.path().join("own/population.csv"));
    let is_balanced =
        |firm: &super::Row| number(firm, "free_collateral") + number(firm, "other_assets") > 0.0;
    let firms = Vec::from_iter(
        scaled
            .iter()
            .zip(&drawn)
            .zip(&opening)
            .filter(|it| is_balanced(it.1)),
    );
    assert!(firms.iter().any(|it| it.1["type"] == "ldi_pooled") && firms.len() > 20);
    for ((scaled, drawn), _) in firms {
        for line in [
            "cash",
            "free_collateral",
            "other_assets",
            "other_liabilities",
        ] {
            let (is, should) = (number(scaled, line), number(drawn, line));
            let gap = (is - should).abs() / number(drawn, "size");
            assert!(
                gap < 1e-6,
                "{} has {is} of {line}, not {should}",
                drawn["name"]
            );
        }
    }
}

#[test]
fn a_slider_scales_on_top_of_the_scenario_s_own_adjustment() {
    let folder = tempdir().unwrap();
    let server = listed(
        folder.path(),
        &["--set", "population.adjust.Reaction_usability.scale=0.5"],
    );
    let firms = firms_of(
        folder.path(),
        &server.outcomes(&json!({ "usability": 0.2 }), 1),
    );
    let own = Vec::from_iter(
        firms
            .iter()
            .filter_map(|it| it["Reaction.usability"].parse::<f64>().ok()),
    );
    assert_near(own.iter().sum::<f64>() / own.len() as f64, 0.2, 1e-9);
    assert_ne!(own[0], own[1]);
}

#[test]
fn a_slider_leaves_out_a_key_that_every_type_overrides() {
    let folder = tempdir().unwrap();
    let server = Server::start(folder.path(), &[CRISIS, "--set", "days=2"]);
    let answer = server.outcomes(&json!({ "capital_delay": 1 }), 1);
    assert_eq!(answer["notes"], json!([]));
    let command = answer["command"].as_str().unwrap();
    assert!(
        command.contains("\"ldi_pooled\"") && !command.contains("\"ldi\""),
        "{command}"
    );
}

#[test]
fn a_policy_s_numbers_have_their_units() {
    let folder = tempdir().unwrap();
    let policy = control(
        &Server::start(folder.path(), &["bank-run-2023"]),
        "policies.0",
    );
    assert_eq!(policy["label"], "The scenario's repo facility");
    assert_eq!(
        policy["labels"],
        json!({ "day": "Starts on day", "size": "Total ($m)" })
    );
}

#[test]
fn the_page_says_what_buffers_firms_open_with_where_a_slider_cannot_lower_them() {
    let folder = tempdir().unwrap();
    let calm = [
        "--set",
        "days=1",
        "--set",
        "shock.scale=0",
        "--set",
        "feedback.rounds=0",
    ];
    let server = Server::start(folder.path(), &[&["swes"], &calm[..]].concat());
    let answer = server.outcomes(&json!({ "yield_buffer": 100 }), 1);
    let ratio = "types.ldi.components.BalanceSheet.buffer.ratio=100";
    succeed(
        folder.path(),
        &[
            &["run", "--out", "out", "--json", "--set", ratio],
            &calm[..],
        ]
        .concat(),
    );
    let days = rows(&folder.path().join("out/firm_days.csv"));
    let ratios = days
        .iter()
        .filter_map(|it| it["ratio_yield_buffer"].parse::<f64>().ok());
    let highest = ratios.fold(0.0, f64::max);
    assert!(highest > 200.0);
    let said = answer["opening_buffers"].as_str().unwrap();
    assert!(
        said.contains(&format!(" to {highest:.0}.")),
        "{said}: {highest}"
    );
}

#[test]
fn a_slider_over_unlike_types_changes_nothing_at_its_resting_value() {
    let folder = tempdir().unwrap();
    let server = Server::start(folder.path(), &[CRISIS, "--set", "days=6"]);
    let rest = control(&server, "capital_delay")["rest"].clone();
    let medians = |changes: Value| {
        let answer = server.outcomes(&changes, 1);
        Vec::from_iter(list(&answer["tiles"]).iter().map(|it| it["median"].clone()))
    };
    assert_eq!(
        medians(json!({ "capital_delay": rest })),
        medians(json!({}))
    );
    assert_ne!(medians(json!({ "capital_delay": 1 })), medians(json!({})));
}
