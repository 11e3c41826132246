//! `ebbtide rank`.

use std::fs;
use std::path::Path;

use serde_json::Value;
use tempfile::TempDir;

use crate::batch_support::words;
use crate::report::{between, page};
use crate::support::{assert_near, json, refuse, succeed};

/// A owes B 30, and B owes `<C>` 20. B's equity of 10 cannot bear A's failure, and `<C>`'s can bear B's.
fn chain() -> TempDir {
    let folder = TempDir::new().unwrap();
    let banks = "name,external_assets,interbank_assets,external_liabilities,interbank_liabilities
A,100,0,60,30\nB,100,30,100,20\n<C>,100,20,50,0\nD,100,0,50,0\n";
    let links = "client,hub,exposure\nA,B,30\nB,<C>,20\n";
    fs::write(folder.path().join("banks.csv"), banks).unwrap();
    fs::write(folder.path().join("links.csv"), links).unwrap();
    let scenario = r#"(format: 1, extends: "bundled:scenarios/interbank.ron", shock: (scale: 0),
        contagion: (rule: Cascade), population: (file: "banks.csv", links: "links.csv"))"#;
    fs::write(folder.path().join("chain.ron"), scenario).unwrap();
    folder
}

fn column<'a>(ranking: &'a Value, key: &str) -> Vec<&'a Value> {
    let firms = ranking["firms"].as_array().unwrap();
    firms.iter().map(|firm| &firm[key]).collect()
}

#[test]
fn each_failure_is_worth_what_it_adds() {
    let folder = chain();
    let rank = |more: &[&str]| json(folder.path(), &[&["rank", "chain.ron"], more].concat());
    let ranking = rank(&[]);
    assert_eq!(column(&ranking, "name"), ["A", "B", "<C>", "D"]);
    assert_eq!(column(&ranking, "value"), [50.0, 20.0, 0.0, 0.0]);
    assert_eq!(column(&ranking, "defaults"), [2.0, 1.0, 1.0, 1.0]);
    assert_eq!(
        column(&rank(&["--metric", "defaults"]), "value"),
        [2.0, 1.0, 1.0, 1.0]
    );

    assert!(ranking["notes"][0].is_null());
    let solvent = rank(&["--set", "contagion.rule=Clearing"]);
    assert_eq!(column(&solvent, "value"), [0.0; 4]);
    assert!(solvent["notes"][0].to_string().contains("in full"));

    // The scenario's own events stay, and what they cost is not put down to anyone.
    let ranking = rank(&["--set", "events=[FirmDefault(day: 1, firm: \"B\")]"]);
    assert_eq!(ranking["baseline"], 20.0);
    assert_eq!(column(&ranking, "name"), ["A", "<C>", "B", "D"]);
    assert_eq!(column(&ranking, "value"), [30.0, 0.0, 0.0, 0.0]);
}

#[test]
fn a_value_is_the_mean_over_seeds_of_two_runs_apart_at_any_thread_count() {
    let here = Path::new(".");
    let system = ["swes", "--firms", "40", "--set", "days=2"];
    let rank = |threads| {
        let options = ["--metric", "losses", "--seed", "3", "--seeds", "2"];
        let more = ["--set", "events=[]", "--threads", threads];
        json(here, &[&["rank"], &system[..], &options, &more].concat())
    };
    let ranking = rank("2");
    assert_eq!(ranking, rank("1"));
    let first = &ranking["firms"][0];
    let added = ["3", "4"].map(|seed| {
        let losses = |events: &str| {
            let more = ["--seed", seed, "--set", events];
            let run = json(here, &[&["run"], &system[..], &more].concat());
            run["metrics"]["losses"].as_f64().unwrap()
        };
        let event = format!("events=[FirmDefault(day: 1, firm: {})]", first["name"]);
        losses(&event) - losses("events=[]")
    });
    assert!(added[0] != added[1]);
    for (key, expected) in [
        ("value", added[0].midpoint(added[1])),
        ("lowest", added[0].min(added[1])),
        ("highest", added[0].max(added[1])),
    ] {
        assert_near(first[key].as_f64().unwrap(), expected, 1e-6);
    }
}

#[test]
fn the_folder_can_be_reported_and_repeated() {
    let folder = chain();
    let here = folder.path();
    let read = |name: &str| fs::read_to_string(here.join("out").join(name)).unwrap();
    let printed = succeed(here, &["rank", "chain.ron", "--out", "out"]);
    assert!(printed.contains("credit_losses (£ million)"), "{printed}");
    assert!(read("ranking.csv").contains("\n1,A,bank,50"));
    let stored: Value = serde_json::from_str(&read("summary.json")).unwrap();
    assert_eq!(stored, json(here, &["rank", "out/inputs"]));

    let page = read("report.html");
    assert!(page.contains("The failure of A adds most") && page.contains("\"type\":\"bar\""));
    assert!(!page.contains("<C>"));
    fs::remove_file(here.join("out/report.html")).unwrap();
    succeed(here, &["report", "out"]);
    assert!(read("report.html") == page);

    assert!(refuse(here, &["rank", "chain.ron", "--out", "out"]).contains("--force"));
    assert!(refuse(here, &["explain", "out", "--firm", "A"]).contains("holds a ranking"));
    let newer = read("manifest.json").replace("\"format\": 1", "\"format\": 99");
    fs::write(here.join("out/manifest.json"), newer).unwrap();
    assert!(refuse(here, &["report", "out"]).contains("newer Ebbtide"));
}

#[test]
fn a_ranking_that_says_little_gives_a_command_that_says_more() {
    let folder = TempDir::new().unwrap();
    let (here, out) = (folder.path(), folder.path().join("out"));
    let system = "interbank --firms 40 --seed 2";
    for (options, reason) in [
        ("", "nothing to rank"),
        (
            "--set contagion.rule=Cascade --set shock.scale=1.3",
            "firms fail anyway",
        ),
        ("--metric defaults", "add the same to defaults"),
    ] {
        let line = format!("rank {system} {options} --out out --force");
        let (printed, page) = (succeed(here, &words(&line)), page(&out.join("report.html")));
        let sentences = words(&printed).join(" ");
        assert!(
            sentences.contains(reason) && page.contains(reason),
            "{printed}"
        );
        assert!(!page.contains("adds most") && !page.contains("The most that one adds"));
        if options.contains("Cascade") {
            let run = json(here, &words(&format!("run {system} {options}")));
            let defaults = run["metrics"]["defaults"].as_f64().unwrap();
            assert!(page.contains(&format!(" {defaults} {reason}")));
        }
        let better = json(here, &words(between(&printed, "  ebbtide ", "\n")));
        assert_eq!(
            better,
            json(&out, &words(between(&page, "run: ebbtide ", "<")))
        );
        assert!(better["seed"] == 2 && better["advice"].is_null());
        let values = column(&better, "value");
        assert!(values.len() == 40 && values[0].as_f64() > values[10].as_f64());
        assert!(
            column(&better, "name")[0]
                .as_str()
                .unwrap()
                .starts_with("large")
        );
    }
}

#[test]
fn a_ranking_of_zeros_is_not_listed_and_no_remedy_is_made_up() {
    let folder = chain();
    let line =
        "rank chain.ron --among D --metric defaults --set events=[FirmDefault(day:1,firm:\"D\")]";
    let ranking = json(folder.path(), &words(line));
    assert!(
        ranking["advice"]["options"]
            .to_string()
            .contains("events=[]")
    );
    // D owes nothing and sells nothing, so no option makes its failure matter.
    let printed = succeed(folder.path(), &words("rank chain.ron --among D"));
    assert!(printed.contains("nothing to rank"), "{printed}");
    assert!(!printed.contains("ebbtide rank") && !printed.contains("sector"));
}

#[test]
fn what_cannot_be_ranked_is_refused() {
    let here = Path::new(".");
    assert!(refuse(here, &["rank", "swp803"]).contains("daily model"));
    let said = refuse(here, &["rank", "interbank", "--metric", "credit_loses"]);
    assert!(said.contains("`credit_losses`"), "{said}");
    let said = refuse(
        here,
        &["rank", "interbank", "--metric", "dealer_capacity_used"],
    );
    assert!(said.contains("has no value"), "{said}");
}
