//! `ebbtide serve`: its answers beside those of the other commands. tests/browser has the page's tests.

pub mod client;
mod figures;
mod guards;
mod sliders;

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::tempdir;

use self::client::Server;
use crate::support::{assert_near, refuse, succeed};

type Row = HashMap<String, String>;

/// Runs a command that the page shows, in a shell.
fn repeat(folder: &Path, command: &Value) {
    let script = format!(
        "ebbtide() {{ \"$0\" \"$@\"; }}; {}",
        command.as_str().unwrap()
    );
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_ebbtide")]);
    let output = shell.current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

fn rows(file: &Path) -> Vec<Row> {
    let mut reader = csv::Reader::from_path(file).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// Of an odd number of runs.
fn median<'a>(runs: impl IntoIterator<Item = &'a Row>, metric: &str) -> f64 {
    let mut values: Vec<_> = runs.into_iter().map(|it| number(it, metric)).collect();
    values.sort_by(f64::total_cmp);
    assert_eq!(values.len() % 2, 1);
    values[values.len() / 2]
}

fn list(value: &Value) -> &[Value] {
    value
        .as_array()
        .unwrap_or_else(|| panic!("{value} is no list"))
}

fn names(controls: &Value) -> Vec<&str> {
    let controls = list(&controls["controls"]).iter();
    controls.map(|it| it["name"].as_str().unwrap()).collect()
}

#[test]
fn the_command_repeats_the_figures_and_the_fans_end_at_them() {
    let folder = tempdir().unwrap();
    let arguments = [
        "swes",
        "--seed",
        "5",
        "--firms",
        "90",
        "--set",
        "days=4",
        "--threads",
        "2",
    ];
    let server = Server::start(folder.path(), &arguments);
    let changes = json!({
        "shock.scale": 1.4, "cash": 0.7, "usability": 0.1, "dealers.capacity_scale": 0.5,
        "feedback.redemptions": false, "backstop": true, "backstop.daily_limit": 700,
        "markets.gilt.decay": 0.3,
    });
    assert_eq!(server.some_outcomes(&changes, 11)["done"], 4);
    let answer = server.outcomes(&changes, 11);
    repeat(folder.path(), &answer["command"]);
    let runs = rows(&folder.path().join("seeds/runs.csv"));
    assert_eq!((runs.len(), &*runs[0]["seed"]), (11, "5"));
    assert!(median(&runs, "central_bank_purchases") <= 3.0 * 700.0);
    let panels = list(&answer["figures"][0]["panels"]);
    assert!(list(&answer["tiles"]).len() >= 5);
    for tile in list(&answer["tiles"]) {
        let panel = panels
            .iter()
            .find(|it| it["label"] == tile["label"])
            .unwrap();
        let expected = median(&runs, tile["metric"].as_str().unwrap());
        assert_eq!(tile["median"], expected);
        let chart: Value = serde_json::from_str(panel["chart"].as_str().unwrap()).unwrap();
        let line = |name: &str| {
            list(&chart["data"])
                .iter()
                .find(|it| it["name"] == name)
                .unwrap()
        };
        let scale = match chart["layout"]["yaxis"]["title"]["text"].as_str().unwrap() {
            "£ billion" => 1e-3,
            "%" => 100.0,
            _ => 1.0,
        };
        let end = line("Median")["y"][3].as_f64().unwrap();
        assert_near(end, scale * expected, 1e-6 * end.abs());
        assert_eq!(list(&line("Baseline")["y"]).len(), 4);
    }
}

#[test]
fn every_control_of_every_bundled_scenario_can_go_to_both_ends() {
    let folder = tempdir().unwrap();
    let scenarios = [
        "swes",
        "leverage-cascade",
        "interbank",
        "swp803",
        "swp809-layer3",
        "bank-choice-lloyds",
    ];
    for scenario in ebbtide::Scenario::bundled() {
        let quick: &[&str] = match scenario {
            "swes" => &["--set", "days=2"],
            "bank-choice-lloyds" => &["--set", "paths=2000"],
            _ => &[],
        };
        let server = Server::start(folder.path(), &[&[scenario], quick].concat());
        let page = server.ask(json!({ "description": {} }));
        assert!(names(&page).len() >= 4, "{scenario} has {:?}", names(&page));
        for control in list(&page["controls"])
            .iter()
            .filter(|it| it["kind"] == "slider")
        {
            assert!(control["rest"].is_number(), "{scenario}: {control}");
        }
        if !scenarios.contains(&scenario) {
            continue;
        }
        for control in list(&page["controls"]) {
            let (name, other) = (
                control["name"].as_str().unwrap(),
                json!(control["value"] != true),
            );
            let ends = match control["kind"].as_str() {
                _ if name == "paths" => vec![&control["from"]],
                Some("slider") => vec![&control["from"], &control["to"]],
                _ => vec![&other],
            };
            for end in ends {
                server.outcomes(&json!({ name: end }), 1);
            }
        }
        let run = server.ask(json!({ "run": { "changes": {}, "seed": "0" } }));
        assert!(!list(&run["findings"]).is_empty());
        assert_eq!(run["network"].is_null(), !list(&run["figures"]).is_empty());
    }
}

#[test]
fn controls_are_offered_only_where_they_have_something_to_move() {
    let folder = tempdir().unwrap();
    let page =
        |scenario| Server::start(folder.path(), &[scenario]).ask(json!({ "description": {} }));
    let (uk, banks) = (page("swes"), page("leverage-cascade"));
    for name in [
        "dealers.capacity_scale",
        "usability",
        "capital_delay",
        "yield_buffer",
        "backstop",
        "repo_facility",
    ] {
        assert!(
            names(&uk).contains(&name) && !names(&banks).contains(&name),
            "{name}"
        );
    }
}

#[test]
fn a_scenario_declares_controls_and_its_own_policy_can_be_switched_off() {
    let folder = tempdir().unwrap();
    let write = |controls: &str| {
        let policy = r#"CapitalInjection(day: 1, types: ["leveraged_bank"], size: 9)"#;
        let text = format!(
            "(format: 1, extends: \"leverage-cascade\", policies: [{policy}],\ncontrols: {{{controls}}})"
        );
        fs::write(folder.path().join("own.ron"), text).unwrap();
    };
    write(
        r#""bonds": Slider(label: "Bonds", keys: ["types.*.components.BalanceSheet.lines.government_bonds"],
            multiplies: true, from: 0, to: 2, step: 0.1),
        "loan": Policy(label: "Loan", policy: LiquidityInjection(day: 2, types: ["leveraged_bank"], size: 5))"#,
    );
    succeed(folder.path(), &["run", "own.ron", "--json"]);
    let server = Server::start(folder.path(), &["own.ron"]);
    assert_eq!(
        names(&server.ask(json!({ "description": {} })))[..3],
        ["bonds", "policies.0", "loan"]
    );
    let changes = json!({ "bonds": 1.1, "policies.0": false, "loan": true, "loan.size": 7 });
    let command = server.outcomes(&changes, 1)["command"].clone();
    let settings = "--set 'policies=[LiquidityInjection(day: 2, types: [\"leveraged_bank\"], size: 5)]' \
        --set policies.0.size=7 \
        --set 'types.leveraged_bank.components.BalanceSheet.lines.government_bonds=Uniform(0.044, 0.176)'";
    assert!(command.as_str().unwrap().contains(settings), "{command}");

    for (controls, expected) in [
        (
            r#""shock.scal": Slider(label: "A", from: 0, to: 1, step: 1)"#,
            "did you mean `shock.scale`",
        ),
        (
            r#""days": Slider(label: "A", from: 3, to: 1, step: 1)"#,
            "has no range",
        ),
        (
            r#""days": Slider(label: "A", from: 1, to: 3, stp: 1)"#,
            "`step`",
        ),
        (
            r#""days": Slider(label: "A", from: 1, to: 3, step: 1, works_with: "feedback.default")"#,
            "did you mean `feedback.defaults`",
        ),
        (
            r#""days": Switch(label: "A")"#,
            "not written as true or false",
        ),
        (
            r#""p": Policy(label: "A", policy: Purchases(day: 1, days: 1, market: "tin", size: 1))"#,
            "tin",
        ),
    ] {
        write(controls);
        let error = refuse(folder.path(), &["check", "own.ron"]);
        assert!(
            error.contains("own.ron:2:") && error.contains(expected),
            "{error}"
        );
    }
}

#[test]
fn a_search_finds_numbers_even_at_their_defaults_and_no_files() {
    let folder = tempdir().unwrap();
    let server = Server::start(folder.path(), &["leverage-cascade"]);
    let search = |words: &str| server.ask(json!({ "search": { "words": words } }));
    assert_eq!(
        names(&search("Corporate IMPACT")),
        ["markets.corporate_bonds.impact"]
    );
    assert_eq!(
        names(&search("government antici")),
        ["markets.government_bonds.anticipation"]
    );
    assert_eq!(names(&search("population.file")), [""; 0]);
}

#[test]
fn the_map_holds_the_medians_of_its_command() {
    let folder = tempdir().unwrap();
    let server = Server::start(
        folder.path(),
        &["leverage-cascade", "--set", "shock.scale=2"],
    );
    let (x, y) = ("shock.scale", "markets.government_bonds.impact");
    let map = server.ask(json!({ "map": {
        "changes": { "price_impact": 2, x: 1 }, "metric": "sold_share", "x": x, "y": y, "steps": 3, "seeds": 3,
    } }));
    assert_eq!(
        (&map["x"], &map["y"]),
        (&json!([0.0, 1.5, 3.0]), &json!([0.0, 0.01, 0.02]))
    );
    repeat(folder.path(), &map["command"]);
    let runs = rows(&folder.path().join("map/runs.csv"));
    for (row, column) in (0..9).map(|cell| (cell / 3, cell % 3)) {
        let is_here =
            |it: &&Row| map["x"][column] == number(it, x) && map["y"][row] == number(it, y);
        assert_eq!(
            map["cells"][row][column],
            median(runs.iter().filter(is_here), "sold_share")
        );
    }
}

#[test]
fn the_network_the_story_and_the_report_are_those_of_the_run() {
    let event = r#"events=[Default(day: 2, types: ["hedge_fund"], share: 0.1)]"#;
    let folder = tempdir().unwrap();
    let server = Server::start(
        folder.path(),
        &[
            "swes",
            "--set",
            "days=3",
            "--set",
            "published=[]",
            "--set",
            event,
        ],
    );
    let run = json!({ "changes": { "shock.scale": 2 }, "seed": "3" });
    let answer = server.ask(json!({ "run": run }));
    repeat(folder.path(), &answer["command"]);
    let report = fs::read_to_string(folder.path().join("results/report.html")).unwrap();
    assert!(server.ask(json!({ "report": run }))["html"] == report);

    let firms = rows(&folder.path().join("results/firms.csv"));
    let (nodes, days) = (
        list(&answer["network"]["nodes"]),
        list(&answer["network"]["days"]),
    );
    assert_eq!((nodes.len(), days.len()), (firms.len(), 3));
    let label = |day: &Value, node: usize| day["chart"]["data"][2]["hovertext"][node].to_string();
    for firm in &firms {
        let node = nodes
            .iter()
            .position(|it| it["firm"] == firm["name"])
            .unwrap();
        let stress = |day: &Value| {
            day["chart"]["data"][2]["marker"]["color"][node]
                .as_f64()
                .unwrap()
        };
        let peak = days.iter().map(stress).fold(0.0, f64::max);
        assert_near(peak, 100.0 * number(firm, "peak_stress"), 0.051);
        let first = |what: &str| days.iter().position(|day| label(day, node).contains(what));
        assert_eq!(
            first("Defaulted").map(|it| it as f64 + 1.0),
            firm["default_day"].parse().ok()
        );
        assert_eq!(
            first("Refused").is_some(),
            firm["refused_repo"] == "1",
            "{}",
            firm["name"]
        );
    }
    assert!(firms.iter().any(|it| !it["default_day"].is_empty()));

    let firm = &firms[firms.len() / 2]["name"];
    let story = server.ask(json!({ "story": { "run": run, "firm": firm, "day": 2 } }));
    let told = succeed(
        folder.path(),
        &["explain", "results", "--firm", firm, "--day", "2"],
    );
    assert_eq!(story["text"], told.trim_end());
    assert_eq!(
        fs::read_dir(folder.path()).unwrap().count(),
        1,
        "a temporary folder is left"
    );
}

#[test]
fn a_large_system_is_drawn_in_groups() {
    let folder = tempdir().unwrap();
    let server = Server::start(folder.path(), &["leverage-cascade", "--firms", "400"]);
    let answer = server.ask(json!({ "run": { "changes": {}, "seed": "0" } }));
    let nodes = list(&answer["network"]["nodes"]);
    assert_eq!(
        (nodes.len(), &nodes[0]["label"]),
        (10, &json!("Bank: 40 firms"))
    );
}
