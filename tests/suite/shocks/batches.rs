//! `batch --shocks`.

use super::{SENSITIVITIES, dot, folder, json, mean, moves_on, said, succeed, table, write};
use crate::batch_support::{Row, assert_same_bytes, contents, number};
use crate::support::assert_near;

const UK: &str = "shock,day,gilt_30y_yield,gilt_10y_yield,vix
s10,1,90,70,30\ns10,2,200,150,45\ns2,1,-40,-30,14\ns2,2,-60,-50,20\n=calm <b>,1,0,0,15\n=calm <b>,2,1,0,15\n";

fn having<'a>(rows: &'a [Row], column: &str, text: &str) -> Vec<&'a Row> {
    rows.iter().filter(|row| row[column] == text).collect()
}

#[test]
fn a_row_equals_the_single_run_with_that_path() {
    let folder = folder();
    write(&folder, "s.csv", UK);
    let batch = "batch swes --set days=3 --shocks s.csv --proxy sonia_swap=0.5*gilt_10y_yield";
    succeed(
        &folder,
        &format!("{batch} --seed 4 --seeds 2 --sweep shock.scale=1,2 --tables markets --out out"),
    );
    let runs = table(&folder, "out/runs.csv");
    let order = Vec::from_iter(runs.iter().take(4).map(|it| (&*it["seed"], &*it["shock"])));
    assert_eq!(
        order,
        [
            ("4", "'=calm <b>"),
            ("4", "s2"),
            ("4", "s10"),
            ("5", "'=calm <b>")
        ]
    );
    let paths = r#"{"gilt_30y_yield":[90,200],"gilt_10y_yield":[70,150],"vix":[30,45],"sonia_swap":[35,75]}"#;
    let rows = having(&runs, "shock", "s10");
    assert_eq!(rows.len(), 4);
    for row in rows {
        let (seed, scale) = (&row["seed"], &row["shock.scale"]);
        let run = format!(
            "run swes --set days=3 --seed {seed} --set shock.scale={scale} --set shock.paths={paths}"
        );
        for (metric, value) in json(&folder, &run)["metrics"].as_object().unwrap() {
            assert_eq!(row[metric].parse().ok(), value.as_f64(), "{metric}");
        }
    }
    assert_eq!(
        having(&table(&folder, "out/markets.csv"), "shock", "s2").len(),
        2 * 2 * 3 * 4
    );
    let page = std::fs::read_to_string(folder.path().join("out/report.html")).unwrap();
    assert!(page.contains("=calm &lt;b&gt;") && !page.contains("=calm <b>"));
}

#[test]
fn pooled_figures_are_those_of_the_shocks_own_losses() {
    let folder = folder();
    let drawn = "linear.ron --covariance covariance.csv --shock-days 2 --draws 400";
    succeed(&folder, &format!("draw {drawn} --out d.csv"));
    let asked = "--chance losses>50 --chance losses<-80 --sweep shock.scale=1,3";
    succeed(&folder, &format!("batch {drawn} {asked} --out out"));
    let moves = moves_on(2.0, &table(&folder, "d.csv"));
    let mut shocks = Vec::from_iter(
        moves
            .iter()
            .zip(1..)
            .map(|(it, name)| (dot(*it, SENSITIVITIES), name, it)),
    );
    shocks.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mean_of = |part: std::ops::Range<usize>| mean(shocks[part].iter().map(|it| it.0));
    let of_losses = |name| {
        Vec::from_iter(
            having(&table(&folder, name), "metric", "losses")
                .into_iter()
                .cloned(),
        )
    };

    let summary = of_losses("out/summary.csv");
    assert_eq!(summary.len(), 2);
    for (column, expected) in [
        ("count", 400.0),
        ("p99", 0.99 * shocks[395].0 + 0.01 * shocks[396].0),
        ("expected_shortfall_p95", mean_of(380..400)),
        ("expected_shortfall_p99", mean_of(396..400)),
        ("expected_shortfall_p05", mean_of(0..20)),
        ("expected_shortfall_p01", mean_of(0..4)),
        (
            "standard_error",
            number(&summary[0], "standard_deviation") / 20.0,
        ),
    ] {
        assert_near(number(&summary[0], column), expected, 1e-6);
    }
    let share = |holds: fn(f64) -> bool| mean(shocks.iter().map(|it| holds(it.0).into()));
    let chances = Vec::from_iter(
        table(&folder, "out/chances.csv")
            .iter()
            .map(|it| number(it, "chance")),
    );
    assert_eq!(
        chances[..3],
        [
            share(|it| it > 50.0),
            share(|it| it < -80.0),
            share(|it| 3.0 * it > 50.0)
        ]
    );

    let worst = of_losses("out/worst.csv");
    let names = Vec::from_iter([0, 1, 10].map(|it| number(&worst[it], "shock") as i32));
    assert_eq!(names, [shocks[399].1, shocks[398].1, shocks[0].1]);
    for row in &of_losses("out/tail_factors.csv")[..3] {
        let factor = super::FACTORS
            .iter()
            .position(|it| *it == row["factor"])
            .unwrap();
        let mean_move = |from: usize| mean(shocks[from..].iter().map(|it| it.2[factor]));
        assert_near(number(row, "mean_move"), mean_move(380), 1e-6);
        assert_near(
            number(row, "contribution"),
            SENSITIVITIES[factor] * (mean_move(380) - mean_move(0)),
            1e-4,
        );
    }
    let pairs = &of_losses("out/differences.csv")[0];
    assert_near(number(pairs, "mean"), 2.0 * mean_of(0..400), 1e-6);
    assert_near(number(pairs, "max"), 2.0 * shocks[399].0, 1e-6);
    assert_eq!(number(pairs, "share_higher"), share(|it| it > 0.0));

    // The same shocks in a file could overlap.
    succeed(&folder, "batch linear.ron --shocks d.csv --out filed");
    let filed = &of_losses("filed/summary.csv")[0];
    assert_eq!(
        (&*filed["standard_error"], &filed["p99"]),
        ("", &summary[0]["p99"])
    );
}

#[test]
fn firms_are_followed_by_name_over_the_shocks_of_one_seed() {
    let folder = folder();
    write(&folder, "s.csv", UK);
    let batch = "batch swes --set days=3 --set shock.scale=2 --shocks s.csv --tables firms";
    succeed(&folder, &format!("{batch} --out one"));
    let (firms, summary) = (
        table(&folder, "one/firms.csv"),
        table(&folder, "one/firm_summary.csv"),
    );
    assert_eq!(summary.len(), 80);
    for row in &summary {
        let own = having(&firms, "name", &row["name"]);
        let out = mean(
            own.iter()
                .map(|it| f64::from(!it["cash_runs_out_day"].is_empty())),
        );
        assert_eq!(
            (number(row, "runs"), number(row, "out_of_cash_share")),
            (3.0, out)
        );
    }
    assert!(
        summary
            .iter()
            .any(|it| number(it, "out_of_cash_share") > 0.0)
    );
    succeed(&folder, &format!("{batch} --seeds 2 --out two"));
    let summary = table(&folder, "two/firm_summary.csv");
    assert!(
        summary.iter().all(|it| it["runs"] == "6")
            && summary.iter().any(|it| it["level"] == "type")
    );
}

#[test]
fn shards_threads_and_the_folders_own_inputs_give_the_same_bytes() {
    let folder = folder();
    write(&folder, "s.csv", UK);
    let options = "--seeds 2 --sweep days=2,3 --chance defaults>0 --format parquet";
    for (name, shocks, stored) in [
        ("file", "--shocks s.csv", "--shocks file/inputs/shocks.csv"),
        (
            "blocks",
            "--shocks s.csv --draw blocks:1 --draws 3",
            "--shocks blocks/inputs/shocks.csv --draw blocks:1 --draws 3",
        ),
        (
            "given",
            r#"--covariance {"equity":[30]} --draws 3"#,
            "--covariance given/inputs/covariance.csv --draws 3",
        ),
    ] {
        let batch = format!("batch swes {shocks} {options}");
        succeed(&folder, &format!("{batch} --threads 1 --out {name}"));
        for shard in 0..3 {
            succeed(
                &folder,
                &format!("{batch} --shard {shard}/3 --out part{shard} --force"),
            );
        }
        succeed(&folder, "merge part2 part0 part1 --out merged --force");
        succeed(
            &folder,
            &format!("batch {name}/inputs {stored} {options} --out again --force"),
        );
        for other in ["merged", "again"] {
            assert_same_bytes(&folder.path().join(name), &folder.path().join(other));
        }
    }
    write(&folder, "s.csv", &UK.replace("200", "201"));
    let resumed = said(
        &folder,
        &format!("batch swes --shocks s.csv {options} --out file --resume"),
        2,
    );
    assert!(resumed.contains("the ensemble is"), "{resumed}");
    write(
        &folder,
        "part0/inputs/covariance.csv",
        "factor,equity\nequity,31\n",
    );
    assert!(said(&folder, "merge part0 part1 part2 --out no", 2).contains("not the shocks"));
}

#[test]
fn neither_the_order_of_a_file_nor_its_size_changes_a_shock() {
    let folder = folder();
    succeed(
        &folder,
        "draw linear.ron --covariance covariance.csv --shock-days 200 --draws 100 --out large.csv",
    );
    let text = std::fs::read_to_string(folder.path().join("large.csv")).unwrap();
    assert!(
        text.len() > 1 << 20,
        "it must be large enough to be read in batches"
    );
    let (header, body) = text.split_once('\n').unwrap();
    let mut lines = Vec::from_iter(body.lines());
    lines.sort_by_key(|it| it.rsplit(',').next());
    write(
        &folder,
        "shuffled.csv",
        &format!("{header}\n{}\n", lines.join("\n")),
    );
    write(
        &folder,
        "titled.csv",
        &format!("My shocks\n\n{}", text.replace(',', ";").replace('.', ",")),
    );
    for name in ["large", "shuffled", "titled"] {
        succeed(
            &folder,
            &format!("draw linear.ron --shocks {name}.csv --out again/{name}.csv"),
        );
    }
    assert!(
        contents(&folder.path().join("again"))
            .values()
            .all(|it| it == text.as_bytes())
    );
    write(&folder, "bad.csv", &format!("{text}101,1,0,oops,0\n"));
    let error = said(&folder, "batch linear.ron --shocks bad.csv --out out", 2);
    assert!(
        error.contains("bad.csv, row 20002, column `y10`"),
        "{error}"
    );
}

#[cfg(unix)]
#[test]
fn the_reports_command_repeats_the_worst_run() {
    let folder = folder();
    let shocks = r#"--covariance {"gilt_30y_yield":[900]} --draw t:3 --draws 4 --proxy il_gilt_yield=2*gilt_30y_yield"#;
    succeed(
        &folder,
        &format!("batch swes {shocks} --seed 2 --seeds 2 --firms 90 --sweep days=3,4 --out out"),
    );
    let page = std::fs::read_to_string(folder.path().join("out/report.html")).unwrap();
    let command = page
        .split("ebbtide run ")
        .nth(1)
        .unwrap()
        .split('<')
        .next()
        .unwrap();
    let command = command.replace("&#x27;", "'").replace("&#x2f;", "/");
    let script = format!("'{}' run {command} --json", env!("CARGO_BIN_EXE_ebbtide"));
    let mut shell = std::process::Command::new("sh");
    let output = shell
        .args(["-c", &script])
        .current_dir(folder.path().join("out"))
        .output()
        .unwrap();
    let run: serde_json::Value = serde_json::from_slice(&output.stdout).expect(&script);
    let worst = &table(&folder, "out/worst.csv")[0];
    assert_eq!(
        run["metrics"][&worst["metric"]].as_f64(),
        Some(number(worst, "value"))
    );
}

#[test]
fn a_failed_run_is_counted_in_every_account_of_the_tail() {
    let folder = folder();
    let mild = String::from_iter((1..=9).map(|it| format!("{it},1,{it}\n")));
    write(
        &folder,
        "s.csv",
        &format!("shock,day,gilt_10y_yield\n{mild}absurd,1,-1e150\n"),
    );
    let batch = "batch swes --set days=1 --shocks s.csv --chance gross_losses>1e12 --out out";
    assert!(said(&folder, batch, 1).contains("1 of 10 runs failed"));
    let chance = &table(&folder, "out/chances.csv")[0];
    assert_eq!(
        ["chance", "chance_with_failed"].map(|it| number(chance, it)),
        [0.0, 0.1]
    );
    let first = &table(&folder, "out/worst.csv")[0];
    assert_eq!((&*first["status"], &*first["shock"]), ("failed", "absurd"));
    assert!(
        table(&folder, "out/summary.csv")
            .iter()
            .all(|it| it["failed"] == "1")
    );
    let page = std::fs::read_to_string(folder.path().join("out/report.html")).unwrap();
    assert!(page.contains("They may be the worst"));
    let found = json(
        &folder,
        "reverse swes --set days=1 --shocks s.csv --until gross_losses>1e12",
    );
    assert_eq!(found["ensemble"]["failed"], 1);
}

/// The loss is the scale times x. With scales of 1 and 3, the points' means have a variance of
/// mean(x)², and the mean variance within a point is 5 var(x). No seed changes this firm.
#[test]
fn the_variance_is_shared_among_the_key_the_seeds_and_the_shocks() {
    let folder = folder();
    write(&folder, "s.csv", "shock,day,y5\na,1,10\nb,1,20\nc,1,60\n");
    let batch = "batch linear.ron --shocks s.csv --seeds 2 --sweep shock.scale=3,1 --out out";
    assert!(said(&folder, batch, 0).contains("the choice of shock"));
    let (key, shocks) = (60.0 * 60.0, 5.0 * (1600.0 + 400.0 + 3600.0) / 3.0);
    let shares = table(&folder, "out/variance.csv");
    let shares = Vec::from_iter(having(&shares, "metric", "losses"));
    let expected = [("shocks", shocks), ("sweep", key), ("seeds", 0.0)];
    assert_eq!(shares.len(), expected.len());
    for (row, (source, part)) in shares.into_iter().zip(expected) {
        assert_eq!(row["source"], source);
        assert_near(number(row, "variance_share"), part / (key + shocks), 1e-9);
    }
    let page = std::fs::read_to_string(folder.path().join("out/report.html")).unwrap();
    assert!(page.contains("the choice of shock (72%), shock.scale (28%)"));
}
