//! `explain`, and `run --attribution`.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use serde_json::Value;
use tempfile::tempdir;

use crate::support::{assert_checks_agree, assert_near, ebbtide, json, refuse, succeed};

pub type Record = HashMap<String, String>;

pub fn records(path: &Path) -> Vec<Record> {
    let reader = csv::Reader::from_path(path).unwrap();
    reader.into_deserialize().map(Result::unwrap).collect()
}

pub fn number(record: &Record, column: &str) -> f64 {
    record[column].parse().unwrap()
}

fn sum(items: &Value, field: &str, keep: impl Fn(&Value) -> bool) -> f64 {
    let kept = items.as_array().unwrap().iter().filter(|item| keep(item));
    kept.map(|item| item[field].as_f64().unwrap()).sum()
}

/// Adds up a story's parts here, and sets them against the firm's row of `firms.csv`.
fn assert_adds_up(story: &Value, firm: &Record) {
    let days = story["days"].as_array().unwrap();
    let near = |found, expected| assert_near(found, expected, 1e-9 * number(firm, "size"));
    let over_days = |list: &str, field: &str, keep: &dyn Fn(&Value) -> bool| -> f64 {
        days.iter().map(|day| sum(&day[list], field, keep)).sum()
    };
    let is_step = |it: &Value| it["kind"] == "step" || it["kind"] == "last_pass";
    for day in days {
        let of = |name: &str| day[name].as_f64().unwrap();
        for stage in ["e1", "e2"] {
            near(
                sum(&day["drains"], "amount", |it| it["stage"] == stage),
                of(stage),
            );
        }
        near(sum(&day["events"], "amount", is_step), of("raised"));
        near(of("b0") - of("e1") + of("raised") - of("e2"), of("b3"));
    }
    for stage in ["e1", "e2"] {
        near(
            sum(&story["drains"], "amount", |it| it["stage"] == stage),
            number(firm, stage),
        );
    }
    let closing = [
        number(firm, "closing_equity"),
        days.last().unwrap()["cash"].as_f64().unwrap(),
    ];
    for (bridge, closing) in ["equity", "cash"].into_iter().zip(closing) {
        let changes = story[bridge]["changes"].as_object().unwrap().values();
        let change: f64 = changes.map(|it| it.as_f64().unwrap()).sum();
        near(number(firm, &format!("opening_{bridge}")) + change, closing);
    }
    let is_call = |it: &Value| {
        ["variation_margin", "collateral_top_up", "initial_margin"]
            .iter()
            .any(|cause| it["cause"] == *cause)
    };
    near(
        over_days("drains", "amount", &is_call),
        number(firm, "margin_calls"),
    );
    near(
        over_days("events", "sought", &|it| it["kind"] == "trigger"),
        number(firm, "need"),
    );
    near(
        over_days("lending", "granted", &|it| it["product"] == "repo"),
        number(firm, "repo_granted"),
    );
    assert_checks_agree(story);
}

#[test]
fn the_parts_of_a_story_add_up_to_the_recorded_totals() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    succeed(
        folder,
        &[
            "run",
            "--set",
            "shock.scale=1.25",
            "--set",
            "days=5",
            "--out",
            "out",
            "--no-report",
        ],
    );
    let mut firms = records(&folder.join("out/firms.csv"));
    let is_borrower = |firm: &&Record| number(firm, "repo_granted") > 0.0;
    let borrower = firms.iter().find(is_borrower).unwrap().clone();
    // The hardest hit of each type, those that defaulted, and one that was granted repo.
    firms.sort_by(|a, b| {
        a["type"]
            .cmp(&b["type"])
            .then(number(b, "need").total_cmp(&number(a, "need")))
    });
    firms
        .dedup_by(|firm, first| firm["type"] == first["type"] && firm["default_reason"].is_empty());
    firms.push(borrower);
    assert!(firms.iter().any(|firm| !firm["default_reason"].is_empty()));
    for firm in &firms {
        assert_adds_up(
            &json(folder, &["explain", "out", "--firm", &firm["name"]]),
            firm,
        );
    }

    let lending = records(&folder.join("out/lending.csv"));
    let refusal = lending
        .iter()
        .find(|it| it["verdict"] != "granted")
        .unwrap();
    let text = succeed(
        folder,
        &["explain", "out", "--firm", &refusal["name"], "--all"],
    );
    let is_refusal = |line: &str| {
        line.contains(&refusal["bank"])
            && (line.contains("refused: ") || line.contains("cut back: "))
    };
    assert!(text.lines().any(is_refusal), "{text}");
    for part in [
        "Day 1:",
        "What drained the buffer",
        "so it sought",
        "What feedback cost",
    ] {
        assert!(text.contains(part), "{part} is not in {text}");
    }
}

#[test]
fn a_large_run_is_repeated_and_checked_against_what_was_stored() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    succeed(
        folder,
        &[
            "run",
            "--firms",
            "2600",
            "--set",
            "days=2",
            "--seed",
            "4",
            "--out",
            "out",
            "--no-report",
        ],
    );
    let firms = records(&folder.join("out/firms.csv"));
    let firm = firms
        .iter()
        .find(|it| number(it, "repo_granted") > 0.0)
        .unwrap();
    let explain = ["explain", "out", "--firm", &firm["name"]];
    let story = json(folder, &explain);
    assert_eq!(
        (&story["repeated"], &story["disagreements"]),
        (&true.into(), &Value::Array(Vec::new()))
    );
    assert_adds_up(&story, firm);

    let manifest = folder.join("out/manifest.json");
    let other_seed =
        fs::read_to_string(&manifest)
            .unwrap()
            .replacen("\"seed\": 4", "\"seed\": 5", 1);
    fs::write(manifest, other_seed).unwrap();
    let output = ebbtide(folder).args(explain).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("the repeated run disagrees"));
    assert!(String::from_utf8_lossy(&output.stdout).contains("stored run alone"));

    // Every figure is now the stored run's, and what only a repeat can give is left out.
    let stored = json(folder, &explain);
    assert_ne!(stored["disagreements"], story["disagreements"]);
    assert_eq!(stored["equity"], story["equity"]);
    assert!(stored["cash"].is_null() && stored["drains"] == serde_json::json!([]));
    for day in 0..2 {
        let (stored, first) = (&stored["days"][day], &story["days"][day]);
        for part in ["b0", "e1", "raised", "e2", "b3", "events", "equity", "cash"] {
            assert_eq!(stored[part], first[part], "{part}");
        }
        assert!(stored["lending"][0].is_null() && stored["drains"][0].is_null());
    }
}

#[test]
fn the_overview_fits_two_screens_and_its_buffers_lead_from_day_to_day() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    json(
        folder,
        &[
            "run",
            "--set",
            "days=30",
            "--firms",
            "40",
            "--out",
            "out",
            "--no-report",
        ],
    );
    let firms = records(&folder.join("out/firms.csv"));
    let by_need = |a: &&Record, b: &&Record| number(a, "need").total_cmp(&number(b, "need"));
    let explain = [
        "explain",
        "out",
        "--firm",
        &firms.iter().max_by(by_need).unwrap()["name"],
    ];
    let text = succeed(folder, &explain);
    assert!(
        text.lines().count() <= 64 && text.contains("The days that mattered"),
        "{text}"
    );
    let rows = text
        .lines()
        .skip_while(|line| !line.contains("next opening"))
        .skip(1);
    let cells = |row: &str| {
        row.replace(',', "")
            .split_whitespace()
            .map(str::parse)
            .collect::<Result<_, _>>()
            .ok()
    };
    let rows: Vec<Vec<f64>> = rows.map_while(cells).collect();
    assert_eq!(rows.len(), 12);
    for pair in rows.windows(2) {
        let (today, rounding) = (&pair[0], 1e-3 * pair[0][1].max(-rows[0][2]));
        assert_near(today[1..5].iter().sum(), today[5], 3.0 * rounding);
        assert_near(today[5..8].iter().sum(), pair[1][1], 3.0 * rounding);
        assert_eq!(today[8], pair[1][1]);
    }

    let on_day = |day| [&explain[..], &["--day", day]].concat();
    let day = succeed(folder, &on_day("2"));
    assert!(day.contains("Day 2: buffer") && day.contains("Overnight") && !day.contains("Day 1"));
    assert!(refuse(folder, &on_day("31")).contains("from 1 to 30"));
}

#[test]
fn every_firms_cash_is_bridged_through_defaults_and_each_loss_names_its_debtor() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let events = r#"events=[Default(day: 2, types: ["bank", "hedge_fund", "fund"], share: 0.4)]"#;
    let run = [
        "run",
        "--set",
        "shock.scale=7",
        "--set",
        "days=5",
        "--set",
        events,
        "--out",
        "out",
        "--no-report",
    ];
    json(folder, &run);
    let table = |name: &str| records(&folder.join(format!("out/{name}.csv")));
    let (firms, flows, days) = (table("firms"), table("cash_flows"), table("firm_days"));
    assert!(flows.iter().any(|flow| flow["line"] == "overdue"));
    for (firm, last) in firms.iter().zip(&days[days.len() - firms.len()..]) {
        let own = flows.iter().filter(|flow| flow["name"] == firm["name"]);
        let cash = number(firm, "opening_cash") + own.map(|it| number(it, "amount")).sum::<f64>();
        assert_near(cash, number(last, "cash"), 1e-9 * number(firm, "size"));
    }
    let by_loss =
        |a: &&Record, b: &&Record| number(a, "credit_loss").total_cmp(&number(b, "credit_loss"));
    let links = table("network");
    let worst = links.iter().max_by(by_loss).unwrap();
    assert!(number(worst, "credit_loss") > 0.0);
    let names = |creditor: &str, debtor: &str| {
        let text = succeed(
            folder,
            &["explain", "out", "--firm", &worst[creditor], "--all"],
        );
        text.contains(&format!("on what {} owes it", worst[debtor]))
    };
    assert!(names("hub", "client") || names("client", "hub"));
}

#[test]
fn a_mistyped_name_gets_suggestions() {
    let folder = tempdir().unwrap();
    succeed(
        folder.path(),
        &["run", "--set", "days=1", "--out", "out", "--no-report"],
    );
    let error = refuse(folder.path(), &["explain", "out", "--firm", "Insurer 3"]);
    assert!(error.contains("did you mean `insurer_3` or "), "{error}");
    let error = refuse(
        folder.path(),
        &["explain", "elsewhere", "--firm", "insurer_3"],
    );
    assert!(
        error.contains("elsewhere: there is no such folder"),
        "{error}"
    );
}

#[test]
fn a_model_without_days_gives_the_firms_own_rows() {
    let folder = tempdir().unwrap();
    succeed(
        folder.path(),
        &["run", "swp809-layer2", "--out", "out", "--no-report"],
    );
    let actions = records(&folder.path().join("out/actions.csv"));
    let name = &actions[0]["name"];
    let rows = json(folder.path(), &["explain", "out", "--firm", name]);
    let own = actions.iter().filter(|action| action["name"] == *name);
    assert!(own.clone().count() < actions.len());
    assert_eq!(
        rows["tables"]["actions"].as_array().unwrap().len(),
        own.count()
    );
    assert_eq!(rows["tables"]["firms"][0]["name"], **name);
}

#[test]
fn each_channel_adds_what_switching_it_off_takes_away() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let run = ["run", "--seed", "3", "--set", "days=4", "--firms", "90"];
    let with = |more: &[&str]| json(folder, &[&run, more].concat());
    let value = |summary: &Value, metric: &str| summary["metrics"][metric].as_f64().unwrap();
    let amplification = |summary: &Value| value(summary, "amplification");
    let whole = with(&["--attribution", "--out", "out"]);
    assert_eq!(whole["metrics"], with(&[])["metrics"]);

    let table = records(&folder.join("out/attribution.csv"));
    for (row, channel) in
        table
            .iter()
            .zip(["price_impact", "repo_withdrawal", "redemptions", "defaults"])
    {
        let off = with(&["--set", &format!("feedback.{channel}=false")]);
        for metric in ["losses", "asset_sales"] {
            let adds = number(row, &format!("adds_{metric}"));
            let own = |run: &Value| match metric {
                "asset_sales" => value(run, metric) - value(run, "ordered_default_sales"),
                _ => value(run, metric),
            };
            assert_near(adds, own(&whole) - own(&off), 1e-6);
            assert_eq!(whole["attribution_of"][metric][channel], adds);
        }
        let without = amplification(&off);
        assert_eq!(row["channel"], channel);
        assert_ne!(
            without,
            amplification(&whole),
            "{channel} should matter here"
        );
        assert_near(number(row, "adds"), amplification(&whole) - without, 1e-12);
        assert_eq!(whole["attribution"][channel], number(row, "adds"));
    }
    let parts: f64 = table.iter().map(|row| number(row, "adds")).sum();
    assert_near(parts, amplification(&whole) - 1.0, 1e-12);
    let calm = with(&["--set", "feedback.rounds=0"]);
    let parts: f64 = table.iter().map(|row| number(row, "adds_losses")).sum();
    assert_near(
        parts,
        value(&whole, "losses") - value(&calm, "losses"),
        1e-6,
    );
    let page = fs::read_to_string(folder.join("out/report.html")).unwrap();
    assert!(page.contains("What each channel adds"));
    assert!(succeed(folder, &[&run[..], &["--attribution"]].concat()).contains("repo withdrawal"));
    assert!(refuse(folder, &["run", "swp803", "--attribution"]).contains("only the daily model"));
}
