//! `ebbtide import`: dated series become a scenario.

use std::collections::HashMap;
use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{self, assert_near, outside_data};

const BASE: &str = r#"(format: 1, factors: {
    "yield": (unit: Bps), "equity": (unit: Percent), "haircut": (unit: Points),
    "vix": (unit: Level, base: 15), "bond": (unit: Price, base: 2),
})"#;
/// Thursday to Tuesday, with a row for the Saturday.
const UK: &str =
    "date,close\n2021-07-01,2\n2021-07-02,2.5\n2021-07-03,9\n2021-07-05,1.5\n2021-07-06,3\n";
/// The Monday is a holiday.
const US: &str = "DATE,DGS\n2021-07-01,1.48\n2021-07-02,1.44\n2021-07-05,.\n2021-07-06,1.37\n";
const WEEK: &str = "--from 2021-07-01 --to 2021-07-06";

struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        let usual = [("base.ron", BASE), ("uk.csv", UK), ("us.csv", US)];
        for (name, text) in usual.iter().chain(files) {
            fs::write(folder.path().join(name), text).unwrap();
        }
        Self(folder)
    }

    fn words(line: &str) -> Vec<&str> {
        let start = ["import", "--base", "base.ron"].into_iter();
        start.chain(line.split_whitespace()).collect()
    }

    fn import(&self, line: &str) -> Value {
        support::json(self.0.path(), &Self::words(line))
    }

    #[track_caller]
    fn refuses(&self, line: &str, parts: &[&str]) {
        let message = support::refuse(self.0.path(), &Self::words(line));
        for part in parts {
            assert!(message.contains(part), "no `{part}` in: {message}");
        }
    }
}

#[test]
fn each_unit_is_converted_and_weekends_are_dropped() {
    let factors = ["yield", "equity", "haircut", "vix", "bond"];
    let factors = factors.map(|name| format!("--factor {name}=uk.csv"));
    let found = Folder::with(&[]).import(&format!("{WEEK} {}", factors.join(" ")));
    let dates = json!(["2021-07-02", "2021-07-05", "2021-07-06"]);
    let paths = json!({
        "yield": [50.0, -50.0, 100.0],
        "equity": [25.0, -25.0, 50.0],
        "haircut": [0.5, -0.5, 1.0],
        "vix": [2.5, 1.5, 3.0],
        "bond": [2.5, 1.5, 3.0],
    });
    assert_eq!((&found["dates"], &found["paths"]), (&dates, &paths));
}

#[test]
fn the_first_file_sets_the_calendar_and_others_carry_forward() {
    let folder = Folder::with(&[]);
    let found = folder.import(&format!("{WEEK} --factor vix=uk.csv --factor yield=us.csv"));
    assert_eq!(found["paths"]["yield"], json!([-4.0, -4.0, -11.0]));
    let note = found["notes"][0].as_str().unwrap();
    assert!(note.contains("2021-07-05") && note.contains("carried forward"));

    let found = folder.import(&format!("{WEEK} --factor yield=us.csv --factor vix=uk.csv"));
    assert_eq!(found["dates"], json!(["2021-07-02", "2021-07-06"]));
    let from_sunday = folder.import("--from 2021-07-04 --to 2021-07-06 --factor yield=uk.csv");
    assert_eq!(from_sunday["paths"]["yield"], json!([-100.0, 50.0]));
}

#[test]
fn a_messy_download_gives_what_a_clean_one_does() {
    let messy = "\u{feff}Yields; daily\r\nExported:;1 Aug 2021\r\n\r\nOther;Ten-year yield: par   ABC10 ; Date \r\n\
        x;3,00%;06-Jul-21\r\n;1,50%;05-Jul-21\r\n\r\n;2,50%;02-Jul-21\r\n;2,00%;01-Jul-21\r\nSource: a bank";
    let serials = ",close\n44378,2\n44379,2.5\n44382,1.5\n44383,3\n";
    let folder = Folder::with(&[("messy:1.csv", messy), ("serials.csv", serials)]);
    let clean = folder.import(&format!("{WEEK} --factor yield=uk.csv"));
    for source in ["messy:1.csv:abc10", "messy:1.csv", "serials.csv"] {
        let mut found = folder.import(&format!("{WEEK} --factor yield={source}"));
        // A reading names its own file.
        found["readings"] = clean["readings"].clone();
        assert_eq!(found, clean, "{source}");
    }
    let reading = "`yield` is from uk.csv, column 2 `close`, with the dates in column 1: \
                   levels taken to be in percent, from 2 on 2021-07-01 to 3 on 2021-07-06";
    assert_eq!(clean["readings"], json!([reading]));
}

#[test]
fn ambiguity_stops_and_names_the_option_that_settles_it() {
    let folder = Folder::with(&[
        ("uk.csv", "date;y\n01/07/2021;1,250\n02/07/2021;1,500\n"),
        ("us.csv", "date,y\n07/01/2021,1\n07/02/2021,3\n"),
    ]);
    let line = "--from 2021-07-01 --to 2021-07-02 --factor yield=uk.csv --factor vix=us.csv";
    folder.refuses(
        line,
        &["uk.csv, row 2", "--decimal comma", "--dates day-first"],
    );
    let options = "--decimal comma --dates day-first --dates vix=month-first";
    let found = folder.import(&format!("{line} {options}"));
    assert_eq!(found["paths"], json!({"yield": [25.0], "vix": [3.0]}));
    folder.refuses(&format!("{line} --dates typo=day-first"), &["NAME="]);
}

#[test]
fn mistakes_name_their_place_and_fix() {
    let folder = Folder::with(&[
        ("two.csv", "date,bid,ask\n2021-07-01,1,0\n2021-07-06,2,3\n"),
        (
            "text.csv",
            "date,y\n2021-07-01,1\n2021-07-02,shut\n2021-07-32,1\n",
        ),
        ("twice.csv", "date,y\n2021-07-01,1\n2021-07-01,2\n"),
        ("gap.csv", "date,y\n2020-01-02,1\n2021-07-06,2\n"),
    ]);
    let cases: [(&str, &[&str]); 9] = [
        ("yeild=uk.csv", &["--factor yeild", "did you mean `yield`"]),
        ("yield=none.csv", &["cannot read none.csv"]),
        ("yield=two.csv", &["`bid`, `ask`", "yield=two.csv:bid"]),
        ("yield=two.csv:aks", &["`aks`", "did you mean `ask`"]),
        ("equity=two.csv:ask", &["a price cannot be 0"]),
        ("yield=text.csv", &["row 3, column `y`", "`shut`", "row 4"]),
        ("yield=twice.csv", &["row 3", "row 2"]),
        ("yield=gap.csv", &["gap", "2020-01-02"]),
        ("yield=uk.csv --factor yield=us.csv", &["twice"]),
    ];
    for (factor, parts) in cases {
        folder.refuses(&format!("{WEEK} --factor {factor}"), parts);
    }
    for range in ["2021-06-30 --to 2021-07-06", "2021-07-01 --to 2021-07-07"] {
        let line = format!("--factor yield=uk.csv --from {range}");
        folder.refuses(&line, &["uk.csv", "from 2021-07-01 to 2021-07-06"]);
    }
    let backwards = "--factor yield=uk.csv --from 2021-07-06 --to 2021-07-01";
    folder.refuses(backwards, &["not after --from"]);
}

#[test]
fn only_an_imported_file_is_overwritten_unasked() {
    let folder = Folder::with(&[]);
    let line = format!("{WEEK} --factor vix=uk.csv --out");
    folder.refuses(&format!("{line} us.csv"), &["--force"]);
    folder.refuses(&format!("{line} base.ron --force"), &["extend itself"]);
    for _ in 0..2 {
        folder.import(&format!("{line} sub/week.ron"));
    }
    let written = folder.0.path().join("sub/week.ron");
    assert!(
        fs::read_to_string(&written)
            .unwrap()
            .contains("\"../base.ron\"")
    );
    ebbtide::Scenario::load(written).unwrap();
}

#[test]
fn an_imported_scenario_runs_on_the_observed_prices() {
    let folder = Folder::with(&[]);
    let line =
        format!("import {WEEK} --factor gilt_30y_yield=uk.csv --factor vix=us.csv --out a.ron");
    support::succeed(folder.0.path(), &Vec::from_iter(line.split(' ')));
    support::succeed(folder.0.path(), &["run", "a.ron", "--out", "out"]);
    let mut markets = csv::Reader::from_path(folder.0.path().join("out/markets.csv")).unwrap();
    let rows = markets
        .deserialize::<HashMap<String, String>>()
        .map(Result::unwrap);
    let gilts: Vec<_> = rows.filter(|row| row["market"] == "gilt").collect();
    let column =
        |name: &str| Vec::from_iter(gilts.iter().map(|row| row[name].parse::<f64>().unwrap()));
    // The yield is up 50 bp, down 50 bp and up 100 bp, and nothing else moves the price.
    let falls: Vec<_> = column("price").iter().map(|price| 1.0 - price).collect();
    assert!(falls[0] > 0.0 && falls[1] < 0.0 && falls[2] > falls[0]);
    assert!(column("sold").iter().sum::<f64>() > 0.0);
    assert_eq!(column("effect_of_sales_pct"), [0.0; 3]);
}

/// The value of the last factor on `to`.
fn published(from: &str, to: &str, factors: &[(&str, &str)]) -> (f64, String) {
    let mut line = vec![format!("--from={from}"), format!("--to={to}")];
    for (factor, source) in factors {
        line.push(format!(
            "--factor={factor}={}",
            outside_data(source).display()
        ));
    }
    let words = std::iter::once("import").chain(line.iter().map(String::as_str));
    let found = support::json(&std::env::temp_dir(), &words.collect::<Vec<_>>());
    assert_eq!(found["dates"].as_array().unwrap().last().unwrap(), to);
    let path = found["paths"][factors.last().unwrap().0]
        .as_array()
        .unwrap();
    let last = path.last().unwrap().as_f64().unwrap();
    (last, found["notes"].to_string())
}

#[test]
#[ignore = "reads public downloads from EBBTIDE_OUTSIDE_DATA"]
fn public_downloads_load_as_they_are() {
    let (ldi, covid) = (("2022-09-22", "2022-09-27"), ("2020-03-09", "2020-03-20"));
    let february = ("2020-02-03", "2020-02-05");
    let bps = "gilt_10y_yield";
    for ((from, to), factor, source, expected) in [
        (ldi, bps, "boe_spot_curve_excerpt.csv:uk_30yr", 112.84),
        (ldi, bps, "investing_uk10y_mdy.csv:Price", 101.2),
        (covid, bps, "boe_web_export_sonia.csv:IUDSOIA", -63.85),
        (
            ("2020-02-14", "2020-02-18"),
            "vix",
            "fred_old_VIXCLS.csv",
            14.83,
        ),
        (february, "vix", "fred_VIXCLS.csv", 15.15),
        (february, bps, "fred_BAMLC0A0CM.csv", -3.0),
        (february, bps, "fred_BAMLH0A0HYM2.csv", -22.0),
        (
            ("2020-03-02", "2020-03-04"),
            "fx_gbpusd",
            "boe_iadb_gilts_excerpt.csv:XUDLUSS",
            0.573,
        ),
    ] {
        assert_near(published(from, to, &[(factor, source)]).0, expected, 0.005);
    }
    let uk = (bps, "boe_iadb_gilts_excerpt.csv:IUDMNPY");
    let us = ("ust_10y_yield", "fred_DGS10.csv");
    let (change, notes) = published("2022-10-07", "2022-10-10", &[uk, us]);
    assert_eq!(change, 0.0);
    assert!(notes.contains("carried forward"), "{notes}");
}
