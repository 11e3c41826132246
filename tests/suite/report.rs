//! What pages hold. `.ci/browser` tests how they behave.

use std::fs;
use std::path::Path;

use serde_json::Value;
use tempfile::tempdir;

use crate::explain::{number, records};
use crate::support::{assert_near, ebbtide, refuse, succeed};

pub fn command(folder: &Path, line: &str) -> String {
    succeed(folder, &Vec::from_iter(line.split(' ')))
}

/// A page, up to the scripts at its end.
pub fn page(path: &Path) -> String {
    let html = fs::read_to_string(path).unwrap();
    html.split_once("</footer>").unwrap().0.into()
}

/// Each chart under a title: its label, and what Plotly is given.
pub fn charts(page: &str, title: &str) -> Vec<(String, Value)> {
    let figure = between(page, &format!("<h3>{title}</h3>"), "</figure>");
    let chart = |panel: &str| {
        let label = between(panel, &format!("aria-label=\"{title} "), "\"");
        let json = between(panel, "application/json\">", "</script>");
        (label.into(), serde_json::from_str(json).unwrap())
    };
    figure
        .split("<div class=\"chart\"")
        .skip(1)
        .map(chart)
        .collect()
}

#[track_caller]
pub fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start)
        .expect(start)
        .1
        .split_once(end)
        .expect(end)
        .0
}

/// The traces of the first chart under a title.
fn traces(page: &str, title: &str) -> Vec<Value> {
    charts(page, title)[0].1["data"].as_array().unwrap().clone()
}

pub fn numbers(list: &Value) -> Vec<f64> {
    list.as_array()
        .unwrap()
        .iter()
        .map(|it| it.as_f64().unwrap())
        .collect()
}

#[test]
fn a_page_is_the_same_from_the_run_and_from_files_of_either_format() {
    for run in [
        "swes --attribution",
        "leverage-cascade",
        "swp803",
        "swp809-layer3",
        "bank-choice-lloyds --set paths=200",
    ] {
        let folder = tempdir().unwrap();
        let folder = folder.path();
        command(folder, &format!("run {run} --out csv"));
        command(
            folder,
            &format!("run {run} --out parquet --format parquet --no-report --threads 1"),
        );
        assert!(!folder.join("parquet/report.html").exists());
        command(folder, "report csv --out again.html");
        command(folder, "report parquet");
        let first = page(&folder.join("csv/report.html"));
        assert!(first == page(&folder.join("again.html")), "{run}");
        assert!(first == page(&folder.join("parquet/report.html")), "{run}");
        assert!(!first.contains("NaN"), "{run}");
    }
}

#[test]
fn charts_add_up_to_the_runs_metrics() {
    let folder = tempdir().unwrap();
    let summary = command(folder.path(), "run --set shock.scale=1.5 --out out --json");
    let metrics = serde_json::from_str::<Value>(&summary).unwrap()["metrics"].take();
    let page = page(&folder.path().join("out/report.html"));
    assert!(page.contains("<code>shock.scale=1.5</code>"));
    let assert_sums_to = |title, values: &str, metric: &str| {
        let traces = traces(&page, title);
        let billions: f64 = traces
            .iter()
            .flat_map(|it| numbers(it.pointer(values).unwrap()))
            .sum();
        let expected = metrics[metric].as_f64().unwrap();
        assert!(expected > 0.0, "{metric}");
        assert_near(1e3 * billions, expected, 1e-4 * expected);
    };
    assert_sums_to("Margin calls by sector and day", "/y", "margin_calls");
    assert_sums_to("Who sold", "/y", "gilt_sales");
    assert_sums_to("Who bought", "/y", "gilt_sales");
    assert_sums_to(
        "Repo asked, granted and refused, by day",
        "/y",
        "repo_asked",
    );
    assert_sums_to(
        "Repo asked, granted and refused, by sector",
        "/x",
        "repo_asked",
    );
    let flows = &traces(&page, "From needs to the sources that met them")[0];
    let labels = flows["node"]["label"].as_array().unwrap();
    let sponsor = labels
        .iter()
        .position(|it| it.as_str().unwrap().starts_with("Sponsor"));
    let links = numbers(&flows["link"]["target"])
        .into_iter()
        .zip(numbers(&flows["link"]["value"]));
    let capital: f64 = links
        .filter(|it| Some(it.0 as usize) == sponsor)
        .map(|it| 1e3 * it.1)
        .sum();
    let [all, for_calls] =
        ["recapitalisation", "met_by_sponsor"].map(|it| metrics[it].as_f64().unwrap());
    assert!(all > for_calls, "remedies should call for capital here");
    assert_near(capital, all, 1e-4 * all);

    let bridge = numbers(&traces(&page, "The bridge from B0 to B3")[0]["y"]);
    for level in [2, 4, 6] {
        assert_near(
            bridge[level - 2] + bridge[level - 1],
            bridge[level],
            1e-5 * bridge[0],
        );
    }
    let colour = |title, part: &str| {
        let traces = traces(&page, title).into_iter();
        traces
            .filter(|it| it["name"] == "LDI")
            .map(|it| it[part]["color"].clone())
            .next()
            .unwrap()
    };
    assert_eq!(
        colour("Margin calls by sector and day", "marker"),
        colour("How buffers ran down", "line")
    );
    for name in metrics.as_object().unwrap().keys() {
        assert!(
            page.contains(&format!(">{name}</td>")),
            "{name} is not listed"
        );
    }
}

#[test]
fn runs_with_nothing_to_show_say_so() {
    let folder = tempdir().unwrap();
    let cases = [
        (
            "run --set shock.scale=0 --set events=[] --set days=1",
            "No firm lost or gained anything.",
        ),
        ("run swp803 --set shock.credit_bps=140", "The market breaks"),
        ("batch --set days=1", "One run gave a result"),
    ];
    for (run, sentence) in cases {
        command(folder.path(), &format!("{run} --out out --force"));
        let page = page(&folder.path().join("out/report.html"));
        assert!(page.contains(sentence) && !page.contains("NaN"), "{run}");
    }
    let failing = ["batch", "--sweep", "days=-1,-2", "--out", "failed"];
    ebbtide(folder.path()).args(failing).assert().code(1);
    assert!(page(&folder.path().join("failed/report.html")).contains("2 of 2 runs failed"));
}

#[test]
fn a_batch_page_draws_the_summary_and_a_merge_gives_the_same_page() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let batch =
        "batch --set days=2 --seeds 3 --sweep shock.scale=2,0.5,1 --sweep feedback.rounds=1,3";
    command(folder, &format!("{batch} --out whole"));
    let whole = page(&folder.join("whole/report.html"));
    assert!(whole.contains("<code>days=2</code>"));
    let summary = records(&folder.join("whole/summary.csv"));
    let median = |scale, rounds| {
        let mut rows = summary.iter().filter(|row| row["metric"] == "gross_losses");
        let row = rows.find(|row| {
            (number(row, "shock.scale"), number(row, "feedback.rounds")) == (scale, rounds)
        });
        number(row.unwrap(), "median")
    };
    let map = &traces(&whole, "Heat map of shock.scale and feedback.rounds")[0];
    let curve = traces(&whole, "Response to shock.scale").pop().unwrap();
    for (column, scale) in [0.5, 1.0, 2.0].into_iter().enumerate() {
        assert_near(numbers(&curve["y"])[column] / median(scale, 1.0), 1.0, 1e-6);
        assert_near(
            numbers(&map["z"][1])[column] / median(scale, 3.0),
            1.0,
            1e-6,
        );
    }
    assert_eq!(
        numbers(&traces(&whole, "Any metric")[0]["y"])
            .iter()
            .sum::<f64>(),
        18.0
    );

    for shard in 0..2 {
        command(folder, &format!("{batch} --shard {shard}/2 --out {shard}"));
    }
    assert!(refuse(folder, &["report", "0"]).contains("ebbtide merge"));
    command(folder, "merge 0 1 --out merged");
    assert!(whole == page(&folder.join("merged/report.html")));
    command(folder, "merge 0 1 --out merged --force --no-report");
    assert!(!folder.join("merged/report.html").exists());
    assert!(refuse(folder, &["report", "whole", "merged"]).contains("holds a batch"));

    fs::write(folder.join("whole/summary.csv"), "metric\n").unwrap();
    assert!(refuse(folder, &["report", "whole"]).contains("summary.csv: rows are missing"));
}

#[test]
fn a_comparison_names_what_differed_and_nothing_else() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let run = |options: &str| {
        command(
            folder,
            &format!("run own --no-report --set days=2 {options}"),
        )
    };
    let keys = |line: &str| {
        let text = command(folder, line);
        let rows = text.lines().skip(2).take_while(|line| !line.is_empty());
        Vec::from_iter(rows.map(|row| row.split_whitespace().next().unwrap().to_owned()))
    };
    command(folder, "init own");
    run("--out base");
    run("--out harder --set shock.scale=1.5 --seed 2 --set description=other");
    assert_eq!(keys("report base harder"), ["--seed", "shock.scale"]);
    let page = page(&folder.join("base/comparison.html"));
    for name in ["base", "harder"] {
        let days = records(&folder.join(name).join("sector_days.csv"));
        let drained: f64 = days.iter().map(|day| number(day, "e1")).sum();
        let bars = traces(&page, &format!("The drain on buffers, by day: {name}"));
        assert_near(
            1e3 * numbers(&bars[0]["y"]).iter().sum::<f64>(),
            drained,
            1e-5 * drained,
        );
    }
    assert!(command(folder, "report base base").contains("the same inputs"));

    let links = fs::read_to_string(folder.join("own/links.csv")).unwrap();
    fs::write(
        folder.join("own/links.csv"),
        links.trim_end().rsplit_once('\n').unwrap().0,
    )
    .unwrap();
    run("--out unlinked");
    let [key] = &keys("report base unlinked")[..] else {
        panic!("one file differs")
    };
    assert!(key.contains("links"), "{key}");

    command(folder, "run swp809-layer1 --out other --no-report");
    assert!(refuse(folder, &["report", "base", "other"]).contains("two runs of one model"));
    assert!(refuse(folder, &["report", "base", "--out", "base/firms.csv"]).contains(".html"));
    assert!(refuse(folder, &["report", "own"]).contains("no finished results"));
}

#[test]
fn a_comparison_leads_with_the_largest_change_and_reads_truly_across_zero() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    for (name, scale) in [("up", 1), ("down", -1)] {
        let options = format!("--set days=3 --set shock.scale={scale} --out {name}");
        command(folder, &format!("run --json --no-report {options}"));
    }
    let [up, down] = ["up", "down"].map(|it| {
        let summary = fs::read(folder.join(it).join("summary.json")).unwrap();
        serde_json::from_slice::<Value>(&summary).unwrap()["metrics"].take()
    });
    let [gain, loss] = [&down, &up].map(|it| it["losses"].as_f64().unwrap());
    assert!(gain < 0.0 && loss > 0.0);
    let printed = command(folder, "report down up");
    let row = between(&printed, "Losses net of gains", "\n").replace(',', "");
    let change = row.split_whitespace().last().unwrap().parse().unwrap();
    assert_near(change, loss - gain, 1.0);

    let page = page(&folder.join("down/comparison.html"));
    let lead = between(&page, "<ul class=\"findings\">\n<li>", "</li>");
    assert!(lead.starts_with("Losses net of gains: -£"), "{lead}");
    assert!(
        lead.contains("a rise of £") && !lead.contains('%'),
        "{lead}"
    );
    assert!(!between(&page, ">losses</td>", "</tr>").contains('%'));
    assert!(between(&page, ">gross_losses</td>", "</tr>").contains('%'));
    assert!([up, down].iter().all(|it| it["total_shortfall"] == 0.0));
    let tiles = between(&page, "<dl class=\"tiles\">", "</dl>");
    assert!(tiles.contains("Gross losses") && !tiles.contains("Liquidity shortfall"));
}

#[test]
fn a_comparison_pairs_figures_by_title_when_the_runs_have_different_sections() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    for (name, scenario) in [("a", "swes"), ("b", "clearing-house")] {
        command(
            folder,
            &format!("run {scenario} --json --set days=3 --out {name}"),
        );
    }
    command(folder, "report a b");
    let both = page(&folder.join("a/comparison.html"));
    let headings = |page: &str| {
        let figures = page.split("<figcaption>").skip(1);
        let drawn = figures.filter(|it| between(it, "<h3>", "</figure>").contains("<script"));
        Vec::from_iter(drawn.map(|it| between(it, "<h3>", "</h3>").to_owned()))
    };
    for name in ["a", "b"] {
        let own = page(&folder.join(name).join("report.html"));
        let overlaid = between(&own, "<h2>What happened", "</section>");
        for title in headings(&own.replace(overlaid, "")) {
            let heading = format!("<h3>{title}: {name}</h3>");
            assert_eq!(both.matches(&heading).count(), 1, "{heading}");
            assert!(headings(&both).contains(&format!("{title}: {name}")));
        }
    }
    let absent = between(&both, "<h3>Default waterfall: a</h3>", "</figure>");
    assert!(absent.contains("This run has nothing to show here."));
}
