//! A run with no price counts as worse than every run that has one, in every command and page.

use std::fs;
use std::path::Path;

use serde_json::{Value, json as object};
use tempfile::tempdir;

use crate::batch_support::{Row, assert_same_bytes, number, rows, words};
use crate::serve::client::Server;
use crate::support::{assert_near, ebbtide, json, outcome, succeed};

/// The market breaks in some of these seeds, and in fewer than half.
const SOME_BREAK: &str = "swp803 --firms 60 --set shock.credit_bps=107 --seeds 21";
/// The market breaks at the last three values.
const SWEEP: &str = "batch swp803 --sweep shock.credit_bps=60:140:20";

fn breaking_point() -> f64 {
    let run = outcome("swp803", &[]);
    run.metric("firm_breaking_point_bps").unwrap()
}

/// All that a command prints, with its lines joined.
fn said(folder: &Path, command: &str) -> String {
    let output = ebbtide(folder).args(words(command)).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    words(&text).join(" ")
}

/// A page without its scripts and styles.
fn page(path: impl AsRef<Path>) -> String {
    let page = fs::read_to_string(path).unwrap();
    page[page.find("<main").unwrap()..page.find("</main>").unwrap()].into()
}

#[track_caller]
fn assert_says(text: &str, expected: &str) {
    assert!(text.contains(expected), "no `{expected}` in: {text:.3000}");
}

fn summary_of(folder: &Path, metric: &str) -> Vec<Row> {
    let mut summary = rows(folder.join("summary.csv"));
    summary.retain(|row| row["metric"] == metric);
    summary
}

/// A metric's values in the runs that have one, from the least.
fn sorted(folder: &Path, metric: &str) -> Vec<f64> {
    let runs = rows(folder.join("runs.csv"));
    let mut values = Vec::from_iter(runs.iter().filter_map(|it| it[metric].parse().ok()));
    values.sort_by(f64::total_cmp);
    values
}

fn reverse(range: &str, until: &str) -> (Value, String) {
    let command = format!(
        "reverse swp803 --vary shock.credit_bps={range} --until {until} --steps 6 --tolerance 0.01"
    );
    let here = Path::new(".");
    (json(here, &words(&command)), said(here, &command))
}

#[test]
fn the_break_is_the_crossing_of_a_condition_on_the_bad_side() {
    let (found, text) = reverse("0:150", "amplification_bps>1000");
    assert_near(found["value"].as_f64().unwrap(), breaking_point(), 0.02);
    assert_eq!(found["seeds"][0]["no_price"], true);
    assert_eq!(found["seeds"][0]["metric"], Value::Null);
    assert_eq!(found["no_price"], 1);
    assert_says(&text, "The metric is unbounded there");
    assert_says(&text, "The market breaks at shock.credit_bps = 99.7");
}

#[test]
fn any_other_search_says_where_the_market_breaks() {
    for (until, crosses, is_past) in [
        ("amplification_bps>10", true, false),
        ("amplification_bps<-1", false, false),
        ("dealer_purchase_global>1e9", false, false),
        ("net_sales>3400", true, true),
    ] {
        let (found, text) = reverse("0:150", until);
        let seed = &found["seeds"][0];
        assert_eq!(found["value"].is_number(), crosses, "{until}");
        assert_eq!(seed["no_price"], is_past, "{until}");
        assert_near(
            seed["no_price_at"].as_f64().unwrap(),
            breaking_point(),
            0.02,
        );
        assert_says(&text, "The market breaks at shock.credit_bps = 99.7");
        assert!(!text.contains("No crossing:"), "{text}");
    }
    let (found, _) = reverse("150:0", "amplification_bps<10");
    let returns = found["seeds"][0]["price_returns_at"].as_f64().unwrap();
    assert_near(returns, breaking_point(), 0.02);
}

#[test]
fn each_seed_breaks_at_its_own_breaking_point() {
    let here = Path::new(".");
    let command = "reverse swp803 --firms 60 --seeds 3 --vary shock.credit_bps=0:150 --steps 3 \
                   --tolerance 0.01 --until amplification_bps>1e9";
    let found = json(here, &words(command));
    for seed in 0..3 {
        let run = json(
            here,
            &words(&format!("run swp803 --firms 60 --seed {seed}")),
        );
        let own = run["metrics"]["firm_breaking_point_bps"].as_f64().unwrap();
        assert_near(found["seeds"][seed]["value"].as_f64().unwrap(), own, 0.02);
    }
    assert_says(&said(here, command), "The market breaks for 3 of 3 seeds");
}

#[test]
fn markets_that_do_not_clear_rank_below_every_price() {
    let folder = tempdir().unwrap();
    let (folder, key) = (folder.path(), "shock.insurer_minimum_rise");
    let search = format!("reverse swp809-layer3 --vary {key}=0:0.5 --steps 1 --tolerance 0.05");
    let found = json(
        folder,
        &words(&format!("{search} --until equity_price_pct<-99")),
    );
    let cleared = |end: &str| {
        let value = found["seeds"][0][end].to_string();
        outcome("swp809-layer3", &[(key, &value)]).metric("cleared")
    };
    assert_eq!(
        [cleared("before"), cleared("value")],
        [Some(1.0), Some(0.0)]
    );

    let chances = "--chance equity_price_pct<-99 --chance equity_price_pct>-99";
    let batch = format!("batch swp809-layer3 --sweep {key}=0,0.5 {chances} --out out");
    assert_says(&said(folder, &batch), "Markets do not clear in 1 of 2 runs");
    let chances = rows(folder.join("out/chances.csv"));
    let met = Vec::from_iter(chances.iter().map(|it| number(it, "met")));
    assert_eq!(met, [0.0, 1.0, 1.0, 0.0]);
    let page = page(folder.join("out/report.html"));
    assert_says(&page, &format!("There is no price with {key} at 0.5."));
}

#[test]
fn a_default_that_calms_the_market_is_pointed_out() {
    let folder = tempdir().unwrap();
    let (folder, key) = (folder.path(), "shock.dealer_capital_loss_share");
    let note = "a bank or dealer in default sells nothing";
    let batch = said(
        folder,
        &format!("batch swp809 --sweep {key}=0,0.2 --out out"),
    );
    assert_says(&batch, &format!("In 1 run, {note}"));
    assert_says(&page(folder.join("out/report.html")), note);
    let search = |to: f64| {
        let range = format!("--vary {key}=0:{to} --steps 1");
        said(
            folder,
            &format!("reverse swp809 {range} --until equity_price_pct<-99"),
        )
    };
    assert_says(&search(0.2), note);
    assert!(!search(0.01).contains(note));
}

#[test]
fn imposed_prices_are_no_failure_of_markets() {
    let folder = tempdir().unwrap();
    let imposed = "clearing.imposed_prices_pct=(-1,-1,-1)";
    let batch = format!("batch swp809-layer3 --set {imposed} --out out");
    succeed(folder.path(), &words(&batch));
    let cleared = &summary_of(&folder.path().join("out"), "cleared")[0];
    assert_eq!(
        [number(cleared, "max"), number(cleared, "no_price")],
        [0.0; 2]
    );
}

#[test]
fn a_batch_ranks_broken_markets_last_and_a_merge_agrees() {
    let folder = tempdir().unwrap();
    let (folder, metric) = (folder.path(), "amplification_bps");
    let batch = format!("batch {SOME_BREAK} --chance {metric}>1e9 --chance {metric}<1e9");
    let text = said(folder, &format!("{batch} --out out"));
    let out = &folder.join("out");
    let priced = sorted(out, metric);
    let broken = 21 - priced.len();
    assert!((2..10).contains(&broken), "{broken}");
    let count = format!("The market breaks in {broken} of 21 runs");
    assert_says(&text, &count);
    assert_says(&page(out.join("report.html")), &count);
    assert_says(&page(out.join("report.html")), "Median of 21 runs");

    let row = &summary_of(out, metric)[0];
    assert_eq!(number(row, "no_price"), broken as f64);
    assert_eq!(number(row, "count"), priced.len() as f64);
    for (column, rank) in [("min", 0), ("p25", 5), ("median", 10)] {
        assert_eq!(number(row, column), priced[rank]);
    }
    for column in ["mean", "standard_error", "standard_deviation", "p95", "max"] {
        assert_eq!(row[column], "", "{column}");
    }
    // What dealers buy has no bad end, and sales have a value in every run.
    assert_eq!(summary_of(out, "dealer_purchase_global")[0]["min"], "");
    let mean = sorted(out, "net_sales").iter().sum::<f64>() / 21.0;
    assert_near(number(&summary_of(out, "net_sales")[0], "mean"), mean, 1e-6);
    let chances = rows(out.join("chances.csv"));
    let met = Vec::from_iter(chances.iter().map(|it| number(it, "met") as usize));
    assert_eq!(met, [broken, priced.len()]);

    for shard in 0..2 {
        succeed(
            folder,
            &words(&format!("{batch} --shard {shard}/2 --out {shard}")),
        );
    }
    assert_says(&said(folder, "merge 0 1 --out merged"), &count);
    assert_same_bytes(out, &folder.join("merged"));
}

#[test]
fn a_breaking_point_beyond_the_search_ranks_high_and_is_no_break() {
    let folder = tempdir().unwrap();
    let batch = "batch swp803 --firms 60 --set breaking_points.up_to_bps=120 --seeds 21 --out out";
    succeed(folder.path(), &words(batch));
    let (out, metric) = (&folder.path().join("out"), "firm_breaking_point_bps");
    let found = sorted(out, metric);
    assert!((11..21).contains(&found.len()), "{found:?}");
    let row = &summary_of(out, metric)[0];
    assert_eq!(number(row, "median"), found[10]);
    assert_eq!([&row["max"], &row["mean"], &row["no_price"]], ["", "", "0"]);
}

#[test]
fn no_variance_is_shared_out_among_the_runs_that_have_a_price() {
    let folder = tempdir().unwrap();
    let batch = "batch swp803 --vary shock.credit_bps=40:130 --vary dealer.market_making_share=0.02:0.08 \
                 --samples 20 --out out";
    succeed(folder.path(), &words(batch));
    for table in ["out/variance.csv", "out/influence.csv"] {
        let rows = rows(folder.path().join(table));
        let leader = |metric| rows.iter().find(|it| it["metric"] == metric);
        assert_eq!(leader("amplification_bps"), None);
        assert_eq!(leader("market_broken").unwrap()["key"], "shock.credit_bps");
    }
}

#[test]
fn a_sweeps_page_says_where_the_market_breaks_even_if_its_runs_hold_a_cap() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    succeed(folder, &words(&format!("{SWEEP} --out out")));
    let new = page(folder.join("out/report.html"));
    assert_says(&new, "The market breaks in 3 of 5 runs.");
    assert_says(
        &new,
        "There is no price with shock.credit_bps at 100 to 140.",
    );
    assert_says(&new, "→ no price");

    // Earlier releases wrote 100 for a share of no capacity.
    let path = folder.join("out/runs.csv");
    let mut runs = rows(&path);
    let cells = runs.iter_mut().flatten();
    let capped = cells.filter(|it| it.0.ends_with("capacity_used") && it.1.is_empty());
    assert_eq!(capped.map(|it| it.1.push_str("100.0")).count(), 4);
    let mut file = csv::Writer::from_path(&path).unwrap();
    file.write_record(runs[0].keys()).unwrap();
    runs.iter()
        .for_each(|it| file.write_record(it.values()).unwrap());
    file.flush().unwrap();
    succeed(folder, &["report", "out"]);
    assert!(page(folder.join("out/report.html")) == new);
}

#[test]
fn a_run_and_a_comparison_say_no_price() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    succeed(folder, &words("run swp803 --out calm"));
    let run = said(folder, "run swp803 --set shock.credit_bps=120 --out broken");
    assert_says(&run, "The market breaks, so this run has no price.");
    let tile = "<dt>Amplification</dt><dd>no price</dd>";
    assert_says(&page(folder.join("broken/report.html")), tile);
    let finding = "In broken the market breaks, so it has no price.";
    assert_says(&said(folder, "report calm broken"), finding);
    let comparison = page(folder.join("calm/comparison.html"));
    assert_says(&comparison, finding);
    assert_says(&comparison, "bp in calm and no price in broken.");
}

#[test]
fn explain_says_when_a_run_has_no_price_or_a_default_that_calms_the_market() {
    let folder = tempdir().unwrap();
    let notes = ["The market breaks", "Markets do not clear", "sells nothing"];
    for (run, expected) in [
        ("swp803", None),
        ("swp803 --set shock.credit_bps=120", Some(0)),
        ("swp809 --set shock.rate_bps=-60", Some(1)),
        ("swp809 --set shock.dealer_capital_loss_share=0.2", Some(2)),
    ] {
        succeed(
            folder.path(),
            &words(&format!("run {run} --out out --force")),
        );
        let told = said(folder.path(), "explain out --firm dealer");
        assert_says(&told, "The firm, with amounts");
        assert_eq!(
            notes.iter().position(|it| told.contains(it)),
            expected,
            "{run}"
        );
    }
}

/// A scenario with one figure, which is `swp803`'s own value at this credit shock.
fn write_scenario(folder: &Path, metric: &str, credit_bps: &str) {
    let run = outcome("swp803", &[("shock.credit_bps", credit_bps)]);
    let value = run.metric(metric).unwrap();
    let scenario = format!(
        r#"(format: 1, extends: "swp803", published: Replace([(label: "Aim", metric: "{metric}", value: {value},
            tolerance: Relative(0.01), status: Fitted, source: "a run")]))"#
    );
    fs::write(folder.join("aim.ron"), scenario).unwrap();
}

#[test]
fn validate_says_which_figures_have_no_price() {
    let folder = tempdir().unwrap();
    let command = "validate aim.ron --set shock.credit_bps=120";
    write_scenario(folder.path(), "amplification_bps", "60");
    assert_says(&said(folder.path(), command), "no price ±1% fitted OUTSIDE");
    write_scenario(folder.path(), "net_sales", "120");
    assert_says(&said(folder.path(), command), "runs with no price: Aim.");
}

#[test]
fn a_fit_stays_where_there_is_a_price_if_it_can() {
    let folder = tempdir().unwrap();
    write_scenario(folder.path(), "net_sales", "120");
    let fit = |range: &str| {
        let command = format!(
            "calibrate aim.ron --vary shock.credit_bps={range} --evaluations 60 --out fit.ron --force"
        );
        let found = json(folder.path(), &words(&command));
        let value = found["fit"]["keys"][0]["value"].as_f64().unwrap();
        (value, said(folder.path(), &command))
    };
    let (value, text) = fit("50:150");
    assert!((90.0..breaking_point()).contains(&value), "{value}");
    assert_says(&text, "in which a target's run had no price");
    let (value, text) = fit("110:150");
    assert_near(value, 120.0, 0.1);
    assert_says(&text, "at the fitted values its run has no price");
}

#[test]
fn the_live_page_ranks_as_a_batch_does() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    succeed(folder, &words(&format!("batch {SOME_BREAK} --out out")));
    let priced = sorted(&folder.join("out"), "amplification_bps");
    let server = Server::start(folder, &["swp803", "--firms", "60"]);
    let some = server.outcomes(&object!({ "shock.credit_bps": 107 }), 21);
    assert_eq!(some["tiles"][0]["median"], priced[10]);
    assert_says(&some["tiles"][0]["range"].to_string(), "to no price");
    let count = format!("The market breaks in {} of 21 runs", 21 - priced.len());
    assert_says(&some["notes"].to_string(), &count);
    let all = server.outcomes(&object!({ "shock.credit_bps": 160 }), 1);
    assert_eq!(all["tiles"][0]["value"], "no price");
    let map = server.ask(object!({ "map": {
        "changes": {}, "metric": "net_sales", "steps": 3, "seeds": 1,
        "x": "shock.credit_bps", "y": "dealer.market_making_share",
    } }));
    assert_says(
        &map["figures"][0]["caption"].to_string(),
        "A cross means no price",
    );
}
