//! Who runs out, as the commands tell it: over a batch, in a search, and in words.

use std::path::Path;

use crate::batch_support::{Row, assert_same_bytes, number, rows, words};
use crate::support::{assert_near, ebbtide, json, succeed};

/// Three listed firms whose swaps lose 300 in four days.
fn write_scenario(folder: &Path) {
    let scenario = r#"(
        format: 1,
        extends: "bundled:assets/daily.ron",
        shock: (scale: 1, paths: {"yield": [40, 80, 120, 150]}),
        factors: {"yield": (unit: Bps)},
        lines: {"bonds": (side: Asset, haircut: (base: 0.02)), "swaps": (side: Notional)},
        types: {"fund": (components: [
            Sensitivities(bonds: (yield: -0.001), swaps: (yield: -0.001)),
            Failure(grace_days: 2, on_insolvency: false),
        ])},
        population: (file: "firms.csv"),
    )"#;
    let firms = "name,cash,bonds,swaps\nalder,100,200,2000\nbirch,290,200,2000\ncedar,900,0,2000\n";
    std::fs::write(folder.join("scenario.ron"), scenario).unwrap();
    std::fs::write(folder.join("firms.csv"), firms).unwrap();
}

/// Holds each row of `firm_summary` to the runs' own tables, by NumPy's rule for quantiles.
fn check_against_tables(out: &Path, key: &str) -> Vec<Row> {
    let (summary, firms) = (
        rows(out.join("firm_summary.csv")),
        rows(out.join("firms.csv")),
    );
    for row in &summary {
        let by = if row["level"] == "type" {
            "type"
        } else {
            "name"
        };
        let own = Vec::from_iter(
            firms
                .iter()
                .filter(|it| it[by] == row["name"] && it[key] == row[key]),
        );
        assert_eq!(own.len() as f64, number(row, "runs") * number(row, "firms"));
        for (share, day) in [
            ("out_of_cash_share", "cash_runs_out_day"),
            ("out_of_liquidity_share", "liquidity_runs_out_day"),
            ("default_share", "default_day"),
        ] {
            let count = own.iter().filter(|it| !it[day].is_empty()).count();
            assert_eq!(number(row, share), count as f64 / own.len() as f64);
        }
        for measure in
            words("cash_runs_out_day peak_cash_gap liquidity_runs_out_day peak_shortfall")
        {
            let mut values = Vec::from_iter(
                own.iter()
                    .map(|it| it[measure].parse().unwrap_or(f64::INFINITY)),
            );
            values.sort_by(f64::total_cmp);
            for (name, share) in [
                ("min", 0.0),
                ("p05", 0.05),
                ("median", 0.5),
                ("p95", 0.95),
                ("max", 1.0),
            ] {
                let place = share * (values.len() - 1) as f64;
                let [low, high] = [place.floor(), place.ceil()].map(|it| values[it as usize]);
                let column = format!("{measure}_{name}");
                match high.is_finite() {
                    true => assert_near(
                        number(row, &column),
                        low + place.fract() * (high - low),
                        1e-9,
                    ),
                    false => assert_eq!(row[&column], ""),
                }
            }
        }
    }
    summary
}

#[test]
fn a_batch_follows_each_listed_firm_and_its_shards_merge_to_the_same_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    write_scenario(here);
    let batch = "batch scenario.ron --seeds 21 --set population.adjust.cash.error=0.5 \
                 --sweep population.adjust.cash.scale=1,1.5 --tables firms";
    succeed(here, &words(&format!("{batch} --out whole")));
    let summary = check_against_tables(&here.join("whole"), "population.adjust.cash.scale");
    let names = Vec::from_iter(
        summary
            .iter()
            .map(|it| format!("{} {}", it["level"], it["name"])),
    );
    assert_eq!(names, ["firm alder", "firm birch", "firm cedar"].repeat(2));
    assert!((0.2..0.8).contains(&number(&summary[1], "out_of_cash_share")));
    assert!(number(&summary[0], "default_share") > 0.5);
    for shard in 0..5 {
        succeed(
            here,
            &words(&format!(
                "{batch} --shard {shard}/5 --threads 1 --out {shard}"
            )),
        );
    }
    succeed(here, &words("merge 4 3 2 1 0 --out merged"));
    assert_same_bytes(&here.join("whole"), &here.join("merged"));
    let page = std::fs::read_to_string(here.join("whole/report.html")).unwrap();
    assert!(page.contains("run out of liquidity is alder"));
}

#[test]
fn drawn_firms_are_pooled_by_type_and_the_batch_says_so() {
    let folder = tempfile::tempdir().unwrap();
    let batch = "batch swes --seeds 4 --sweep shock.scale=1,3 --tables firms --out out";
    let said = ebbtide(folder.path()).args(words(batch)).assert().success();
    let said = String::from_utf8_lossy(&said.get_output().stderr).into_owned();
    assert!(
        said.contains("for each type, because every seed draws other firms"),
        "{said}"
    );
    let summary = check_against_tables(&folder.path().join("out"), "shock.scale");
    assert!(summary.iter().all(|it| it["level"] == "type"));
    assert!(
        summary
            .iter()
            .any(|it| number(it, "peak_shortfall_median") > 0.0)
    );
}

#[test]
fn reverse_finds_the_shock_and_the_cash_at_which_a_firm_runs_out() {
    let folder = tempfile::tempdir().unwrap();
    write_scenario(folder.path());
    // On day 4, 300 s = 100 + 196 (1 - 0.15 s), and the firm is 33.4 short of 300.
    for (search, expected) in [
        (
            "shock.scale=0:2 --until firms_out_of_liquidity>0",
            296.0 / 329.4,
        ),
        (
            "population.adjust.cash.scale=2:0 --until survival_days<4",
            1.334,
        ),
    ] {
        let found = json(
            folder.path(),
            &words(&format!("reverse scenario.ron --vary {search}")),
        );
        assert_near(found["value"].as_f64().unwrap(), expected, 3e-3);
    }
}

#[test]
fn the_summary_the_report_and_explain_say_who_runs_out() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    write_scenario(here);
    let before = |text: &str, parts: &[&str]| {
        let places = parts.iter().map(|it| {
            text.find(it)
                .unwrap_or_else(|| panic!("no `{it}` in {text:.3000}"))
        });
        assert!(places.is_sorted(), "{text:.3000}");
    };
    let summary = succeed(here, &words("run scenario.ron --out out"));
    before(
        &summary,
        &["runs out first", "alder", "33.4", "birch", "What happened"],
    );
    assert!(!summary.contains("cedar"));
    let page = std::fs::read_to_string(here.join("out/report.html")).unwrap();
    before(
        &page,
        &[
            "alder short by £33.4m, from day 4",
            "<h2>Who runs out",
            "[288.16,280.32,272.48,266.6]",
            "<h2>What happened",
        ],
    );

    let story = succeed(here, &words("explain out --firm alder")).replace('\n', " ");
    before(
        &story,
        &[
            "ran out on day 2, with a peak gap of 200",
            "liquidity on day 4",
            "It sought",
            "288.16",
        ],
    );
    let story = json(here, &words("explain out --firm alder"));
    assert_eq!(story["position"]["liquidity_runs_out_day"], 4);
    assert_eq!(
        story["position"]["parts_of_need"],
        serde_json::json!({"net variation margin": 300.0})
    );
    assert_eq!(story["days"][1]["position"]["cash_gap"], 60.0);
}

#[test]
fn init_writes_adjusted_firms_once() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    write_scenario(here);
    let adjusted = r#"(format: 1, extends: "scenario.ron", population: (adjust: {"cash": (scale: 0.5, error: 0.2)}))"#;
    std::fs::write(here.join("adjusted.ron"), adjusted).unwrap();
    succeed(here, &words("init copy --from adjusted.ron"));
    let [original, copy] = ["adjusted.ron", "copy"].map(|it| json(here, &["run", it]));
    assert_eq!(original["metrics"], copy["metrics"]);
}
