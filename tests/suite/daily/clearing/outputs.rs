//! The layers in the report and in `explain`, and the ranking of pairs.

use crate::support::{assert_checks_agree, assert_near, json, outcome, succeed};

#[test]
fn the_report_and_explain_show_the_layers() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    let summary = json(here, &["run", "clearing-house", "--out", "run"]);
    let fund = summary["metrics"]["ccp_used_default_fund"]
        .as_f64()
        .unwrap();
    assert!(fund > 0.0);
    let story = json(here, &["explain", "run", "--firm", "house_1"]);
    let layer = &story["breakdowns"]["default_waterfall"][3];
    assert_eq!(
        (&layer["part"], layer["amount"].as_f64()),
        (&"fund_of_survivors".into(), Some(fund))
    );
    for firm in ["house_1", "bank_03", "trader_2", "pension_fund_01"] {
        let story = json(here, &["explain", "run", "--firm", firm]);
        assert_checks_agree(&story);
        for bridge in ["equity", "cash"] {
            assert_near(story[bridge]["unexplained"].as_f64().unwrap(), 0.0, 1e-6);
        }
    }
    let told = succeed(here, &["explain", "run", "--firm", "bank_03", "--all"]);
    assert!(told.contains("fund of survivors") && told.contains("left unpaid"));
    let page = std::fs::read_to_string(here.join("run/report.html")).unwrap();
    assert!(
        page.contains("The default waterfall of house_1 came to")
            && page.contains("Fund of survivors")
    );
}

#[test]
fn a_batch_has_fan_charts_of_the_layers() {
    let folder = tempfile::tempdir().unwrap();
    for (scenario, has_layers) in [("clearing-house", true), ("interbank", false)] {
        succeed(
            folder.path(),
            &[
                "batch", scenario, "--seeds", "2", "--tables", "all", "--out", scenario,
            ],
        );
        let page = std::fs::read_to_string(folder.path().join(scenario).join("report.html"));
        assert_eq!(page.unwrap().contains("Haircuts on gains"), has_layers);
    }
}

#[test]
fn each_pair_gives_what_its_own_run_does_with_and_without_contagion() {
    let folder = tempfile::tempdir().unwrap();
    let (here, metric) = (folder.path(), "ccp_cover_used");
    let options = [
        "--pairs", "--among", "trader", "--among", "bank_01", "--metric", metric, "--out", "pairs",
    ];
    let ranking = json(here, &[&["rank", "clearing-house"], &options[..]].concat());
    let pairs = ranking["firms"].as_array().unwrap();
    assert_eq!(pairs.len(), 10);
    for pair in pairs {
        let events = format!(
            "[FirmDefault(day: 1, firm: {}), FirmDefault(day: 1, firm: {})]",
            pair["name"], pair["other"]
        );
        for (events_only, column) in [("false", "with_contagion"), ("true", "without_contagion")] {
            let run = outcome(
                "clearing-house",
                &[("events", &events), ("contagion.events_only", events_only)],
            );
            assert_eq!(pair[column].as_f64(), run.metric(metric));
        }
        let [added, whole] = ["value", "with_contagion"].map(|it| pair[it].as_f64().unwrap());
        assert_near(whole - added, ranking["baseline"].as_f64().unwrap(), 1e-12);
    }
    let table = std::fs::read_to_string(here.join("pairs/ranking.csv")).unwrap();
    assert!(
        table
            .lines()
            .next()
            .unwrap()
            .ends_with(",other,with_contagion,without_contagion")
    );
    let page = std::fs::read_to_string(here.join("pairs/report.html")).unwrap();
    assert!(page.contains("when trader_1 and trader_2 fail"));
}

#[test]
fn pairs_that_fail_on_a_quiet_day_get_a_note() {
    let folder = tempfile::tempdir().unwrap();
    let line = "rank clearing-house --pairs --among trader --metric ccp_cover_used --set shock.paths.yield=[1,1,90]";
    let rank = |day| {
        json(
            folder.path(),
            &Vec::from_iter(line.split(' ').chain(["--day", day])),
        )
    };
    let [quiet, busy] = ["1", "3"].map(rank);
    assert!(quiet["notes"][0].as_str().unwrap().contains("try --day 3"));
    assert!(!busy["notes"].to_string().contains("--day"));
    let worst = |it: &serde_json::Value| {
        let pairs = it["firms"].as_array().unwrap().iter();
        pairs.fold(0.0, |most, it| {
            it["without_contagion"].as_f64().unwrap().max(most)
        })
    };
    assert!(worst(&busy) > 2.0 * worst(&quiet));
}
