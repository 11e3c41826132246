//! The figures that lead a summary or a page, and what is said about them.

use std::fs;
use std::path::Path;

use serde_json::Value;
use tempfile::tempdir;

use crate::explain::{number, records};
use crate::report::{between, charts, command, numbers, page};
use crate::support::{assert_near, json, outcome, refuse};

const HEADLINES: [(&str, &str); 6] = [
    ("Gross losses", "gross_losses"),
    ("Losses net of gains", "losses"),
    ("Cash called", "cash_called"),
    ("Forced sales", "asset_sales"),
    ("Peak fire-sale discount", "peak_discount"),
    ("Defaults", "defaults"),
];

/// Checks that text such as `£23.6bn` or `4.6%` is the value, to its last digit.
#[track_caller]
pub fn assert_shows(text: &str, value: f64) {
    let digits = text.replace(|it: char| !it.is_ascii_digit() && !".-".contains(it), "");
    let units = [("bn", 1e3), ("%", 0.01), ("pp", 0.01), ("", 1.0)];
    let unit = units.iter().find(|it| text.ends_with(it.0)).unwrap().1;
    let decimals = digits.split_once('.').map_or(0, |it| it.1.len());
    let step = 10_f64.powi(-(decimals as i32));
    assert_near(digits.parse().unwrap(), value / unit, 0.501 * step);
}

fn tile<'a>(page: &'a str, label: &str) -> &'a str {
    between(
        between(page, &format!("<dt>{label}</dt>"), "</div>"),
        ">",
        "</dd>",
    )
}

/// The last value of one of a chart's traces, in the metric's own unit.
fn last_value(page: &str, title: &str, label: &str, trace: &str) -> f64 {
    let charts = charts(page, title);
    let chart = &charts.iter().find(|it| it.0 == label).expect(label).1;
    let unit = match chart["layout"]["yaxis"]["title"]["text"].as_str().unwrap() {
        "£ billion" => 1e3,
        "%" => 0.01,
        _ => 1.0,
    };
    let mut traces = chart["data"].as_array().unwrap().iter();
    unit * numbers(&traces.find(|it| it["name"] == trace).expect(trace)["y"])
        .pop()
        .unwrap()
}

pub fn stored(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

#[test]
fn every_tile_agrees_with_its_chart_and_its_table() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let run = "run --set days=4 --set shock.scale=2 --set published=[] --seed 3";
    let text = command(folder, &format!("{run} --out out"));
    command(
        folder,
        &format!("{run} --set feedback.rounds=0 --out calm --json"),
    );
    command(folder, "report out calm");
    let [own, both] =
        ["report", "comparison"].map(|it| page(&folder.join(format!("out/{it}.html"))));
    let [with, without] = ["out", "calm"].map(|it| stored(&folder.join(it).join("summary.json")));
    let title = "The headlines, day by day";
    let seeds = records(&folder.join("out/seeds.csv"));
    let ordered = with["metrics"]["ordered_default_sales"].as_f64().unwrap();
    for (label, metric) in HEADLINES {
        let [with, without] = [&with, &without].map(|it| it["metrics"][metric].as_f64().unwrap());
        assert!(with > 0.0, "{metric}");
        let mut others = Vec::from_iter(seeds.iter().map(|it| number(it, metric)));
        others.sort_by(f64::total_cmp);
        let median = others[9].midpoint(others[10]);
        assert_shows(tile(&own, label), median);
        for (page, trace, value) in [
            (&own, "This run", with),
            (&own, "Without feedback", without),
            (&both, "out", with),
            (&both, "calm", without),
        ] {
            assert_near(last_value(page, title, label, trace), value, 1e-6 * with);
        }
        let row = between(&own, &format!("<small>{metric}</small>"), "</tr>");
        let cells: Vec<_> = (row.split("\">").skip(1))
            .map(|it| it.split('<').next().unwrap())
            .collect();
        let added = with
            - without
            - if metric == "asset_sales" {
                ordered
            } else {
                0.0
            };
        for (cell, value) in [(0, median), (2, with), (4, without), (5, added)] {
            assert_shows(cells[cell], value);
        }
        assert_eq!(tile(&both, label), [cells[2], cells[4]].join(" → "));
        let line = between(
            &text,
            &format!("\n  {}", label.replace("&#x27;", "'")),
            "\n",
        );
        assert!(
            line.split_whitespace()
                .eq(cells.iter().flat_map(|it| it.split(' ')))
        );
    }
    let sellers = charts(&own, "Who sold");
    let bars = sellers
        .iter()
        .flat_map(|it| it.1["data"].as_array().unwrap());
    assert_shows(
        between(
            between(&own, "<dt>Forced sales", "</div>"),
            "This run ",
            "<",
        ),
        1e3 * bars.flat_map(|it| numbers(&it["y"])).sum::<f64>(),
    );
    assert!(!between(&own, "<dl class=\"tiles\">", "</dl>").contains("Amplification"));
    assert!(
        text.contains("firms are stylised")
            && own.contains("firms are stylised")
            && both.contains("firms are stylised")
    );
}

#[test]
fn a_run_stands_among_the_seeds_of_its_figure() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let mut losses: Vec<_> = (0..5)
        .map(|seed| {
            let run = json(
                folder,
                &["run", "--set", "days=2", "--seed", &seed.to_string()],
            );
            (run["metrics"]["losses"].as_f64().unwrap(), seed)
        })
        .collect();
    losses.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (median, (highest, seed)) = (losses[2].0, losses[4]);
    let scenario = format!(
        r#"(format: 1, extends: "swes", days: 2, published: [(label: "Made up", metric: "losses",
            value: {median:?}, tolerance: Relative(1e-9), status: Fitted, source: "", seeds: 5)])"#
    );
    fs::write(folder.join("own.ron"), scenario).unwrap();
    let text = command(folder, &format!("run own.ron --seed {seed} --out out"));
    assert!(
        between(&text, "Losses net of gains", "\n").contains("higher than 4 of 5"),
        "{text}"
    );
    assert!(
        between(&text, "Made up", "\n").contains(" within "),
        "{text}"
    );
    let figure = &stored(&folder.join("out/manifest.json"))["published"][0];
    let spread = &figure["spread"];
    assert_eq!(
        [&spread["lowest"], &spread["median"], &figure["model"]],
        [losses[0].0, median, highest]
    );
    assert!(page(&folder.join("out/report.html")).contains("This run among other seeds"));

    // A program does not wait for more runs.
    command(folder, "run own.ron --json --out quick");
    for table in ["seeds.csv", "without_feedback.csv"] {
        assert!(
            folder.join("out").join(table).exists() && !folder.join("quick").join(table).exists()
        );
    }
}

#[test]
fn a_batch_keeps_unlike_settings_apart_in_its_tiles_and_fans() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let batch =
        "batch --set days=3 --seeds 4 --sweep shock.scale=1,2,3 --tables markets,sector_days";
    command(folder, &format!("{batch} --out out"));
    let (page, summary) = (
        page(&folder.join("out/report.html")),
        records(&folder.join("out/summary.csv")),
    );
    assert!(page.contains("firms are stylised") && page.contains("This holds shock.scale at 2."));
    // The one default is the same in every run, so it has no tile.
    assert!(!page.contains("<dt>Defaults"));
    for (label, metric) in HEADLINES.into_iter().take(5) {
        let medians = summary.iter().filter(|row| row["metric"] == metric);
        let medians: Vec<_> = medians.map(|row| number(row, "median")).collect();
        let (first, last) = tile(&page, label).split_once(" → ").unwrap();
        assert_shows(first, medians[0]);
        assert_shows(last, medians[2]);
        let fan = last_value(&page, "Fan charts of the headlines", label, "Median");
        assert_near(fan, medians[1], 1e-6 * medians[1]);
    }
}

#[test]
fn the_ratio_of_drains_is_blank_where_the_shock_drains_next_to_nothing() {
    let event = r#"[Default(day: 1, types: ["relative_value"], share: 0.2)]"#;
    let calm = outcome(
        "swes",
        &[("shock.scale", "0"), ("days", "2"), ("events", event)],
    );
    assert!(calm.metric("e1").unwrap() > 0.0 && calm.metric("e2").unwrap() > 0.0);
    assert_eq!(calm.metrics["amplification"], None);
}

#[test]
fn every_summary_and_page_follows_the_currency_and_nothing_is_converted() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let own = "--set published=[] --set description=Own";
    for (run, code, unit) in [
        ("swes --set days=3 --attribution", "USD", "$ million"),
        ("swp803", "EUR", "€ million"),
        ("swp809-layer2", "CHF", "CHF million"),
    ] {
        let mut said = command(
            folder,
            &format!("run {run} {own} --set currency={code} --out {code}"),
        );
        let firm = &records(&folder.join(code).join("firms.csv"))[0]["name"];
        said += &command(folder, &format!("explain {code} --firm {firm}"));
        said += &command(folder, &format!("report {code} {code}"));
        for file in ["report.html", "comparison.html"] {
            said += &page(&folder.join(code).join(file));
        }
        assert!(said.contains(unit) && !said.contains('£'), "{run}");
        command(
            folder,
            &format!("run {run} {own} --json --no-report --out pounds --force"),
        );
        let firms = [code, "pounds"].map(|it| fs::read(folder.join(it).join("firms.csv")).unwrap());
        assert!(firms[0] == firms[1], "{run}");
    }
    assert!(refuse(folder, &["report", "pounds", "CHF"]).contains("nothing is converted"));
    command(
        folder,
        &format!("batch --set days=1 {own} --set currency=USD --seeds 2 --tables all --out batch"),
    );
    let page = page(&folder.join("batch/report.html"));
    assert!(page.contains("$ million") && !page.contains('£'));
    for typed in ["currency=usd", "currency=\"£\"", "currency=\"<b>\""] {
        assert!(refuse(folder, &["run", "--set", typed]).contains("three capital letters"));
    }
}

#[test]
fn a_small_custom_metric_keeps_its_digits_beside_a_large_one() {
    let folder = tempdir().unwrap();
    let script = "fn small(firm, markets) { 0.58 }\nfn large(firm, markets) { 1234.5 }";
    fs::write(folder.path().join("own.rhai"), script).unwrap();
    let scenario = r#"(format: 1, extends: "swes", days: 1, published: [], types: {"insurer":
        (components: [Own(script: "own.rhai", metrics: (small: Max, large: Max))])})"#;
    fs::write(folder.path().join("own.ron"), scenario).unwrap();
    assert!(between(&command(folder.path(), "run own.ron"), "  small ", "\n").ends_with(" 0.58"));
}
