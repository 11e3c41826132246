//! What a batch's page says, against sums that are done here from its runs.

use std::collections::BTreeMap;
use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use crate::batch_support::{Row, number, rows, words};
use crate::report::{between, charts, numbers, page};
use crate::support::{assert_near, ebbtide, succeed};

const PRECAUTION: &str = "types.ldi.components.Reaction.precaution";

struct Done {
    folder: TempDir,
    page: String,
    said: String,
}

impl Done {
    fn new(options: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let line = format!("batch {options} --out out");
        let done = ebbtide(folder.path()).args(words(&line)).assert().success();
        Self {
            page: page(&folder.path().join("out/report.html")),
            said: String::from_utf8_lossy(&done.get_output().stderr).into(),
            folder,
        }
    }

    fn table(&self, name: &str) -> Vec<Row> {
        rows(self.folder.path().join(format!("out/{name}.csv")))
    }

    fn findings(&self) -> Vec<&str> {
        let list = between(&self.page, "<ul class=\"findings\">", "</ul>");
        list.split("<li>").skip(1).collect()
    }

    fn traces(&self, title: &str, label: &str) -> Vec<Value> {
        let chart = charts(&self.page, title)
            .into_iter()
            .find(|it| it.0 == label);
        chart.expect(label).1["data"].as_array().unwrap().clone()
    }

    /// The places and the values of a fan's line.
    fn medians(&self, title: &str, label: &str) -> [Vec<f64>; 2] {
        let line = self.traces(title, label).pop().unwrap();
        ["x", "y"].map(|it| numbers(&line[it]))
    }

    /// The share of the variance of gross losses that the table gives to a key or another source.
    fn share(&self, name: &str) -> f64 {
        let is_it = |row: &&Row| row["key"] == name || row["source"] == name;
        let table = self.table("variance");
        let mut own = table.iter().filter(|row| row["metric"] == "gross_losses");
        number(own.find(is_it).expect(name), "variance_share")
    }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2].midpoint(values[(values.len() - 1) / 2])
}

/// The share of the variance of gross losses that lies between the runs' groups.
fn between_groups(runs: &[Row], columns: &[&str]) -> f64 {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let all = Vec::from_iter(runs.iter().map(|it| number(it, "gross_losses")));
    let mut groups = BTreeMap::<Vec<_>, Vec<_>>::new();
    for (run, value) in runs.iter().zip(&all) {
        let group = columns.iter().map(|it| &run[*it]).collect();
        groups.entry(group).or_default().push(*value);
    }
    let square = |value: f64| (value - mean(&all)).powi(2);
    let between = groups.values().map(|it| it.len() as f64 * square(mean(it)));
    between.sum::<f64>() / all.iter().copied().map(square).sum::<f64>()
}

#[test]
fn a_swept_key_is_ranked_with_the_sampled_keys_and_the_seeds() {
    let done = Done::new(&format!(
        "swes --set days=2 --seeds 2 --sweep shock.scale=0.5,1,2 --vary {PRECAUTION}=0.1:0.3 --samples 5"
    ));
    let runs = done.table("runs");
    let shock = between_groups(&runs, &["shock.scale"]);
    let seeds = 1.0 - between_groups(&runs, &["shock.scale", PRECAUTION]);
    assert!(shock > 0.9 && seeds > 1e-4);
    assert_near(done.share("shock.scale"), shock, 1e-5);
    assert_near(done.share("seeds"), seeds, 1e-5);
    assert!(done.share(PRECAUTION) < 1e-3);

    let first = done.findings()[0];
    assert!(
        first.starts_with("What matters most is shock.scale."),
        "{first}"
    );
    assert!(
        first.contains(&format!("{PRECAUTION} (under 0.1%)")),
        "{first}"
    );
    let line = done
        .said
        .lines()
        .skip_while(|it| !it.contains("gross_losses"))
        .nth(1)
        .unwrap();
    assert!(line.trim().starts_with("shock.scale"), "{}", done.said);
    let bars = &done.traces("Parameter influence", "Gross losses")[0];
    assert_eq!([&bars["y"][0], &bars["y"][1]], ["shock.scale", "the seed"]);
    assert_near(numbers(&bars["x"])[0], 100.0 * shock, 1e-3);

    // A median is of all the samples' runs, and is not a mean of each sample's.
    let [scales, medians] = done.medians("Response to shock.scale", "Cash called");
    for (scale, found) in scales.into_iter().zip(medians) {
        let own = runs.iter().filter(|it| number(it, "shock.scale") == scale);
        assert_near(
            found,
            median(own.map(|it| number(it, "cash_called"))),
            1e-6 * found,
        );
    }

    // A folder from an earlier release has no such table.
    fs::remove_file(done.folder.path().join("out/variance.csv")).unwrap();
    succeed(done.folder.path(), &words("report out --out again.html"));
    assert!(done.page == page(&done.folder.path().join("again.html")));
}

#[test]
fn the_order_of_the_sweeps_and_of_their_values_changes_no_finding() {
    let [one, other] = [
        "--sweep days=3,1,2 --sweep shock.scale=3,0.2,1",
        "--sweep shock.scale=0.2,1,3 --sweep days=3:1:-1",
    ]
    .map(|it| Done::new(&format!("swes --seeds 2 {it}")));
    let runs = one.table("runs");
    let [scale, days, both] = [&["shock.scale"][..], &["days"], &["shock.scale", "days"]]
        .map(|it| between_groups(&runs, it));
    for done in [&one, &other] {
        for (name, share) in [
            ("shock.scale", scale),
            ("days", days),
            ("rest", both - scale - days),
            ("seeds", 1.0 - both),
        ] {
            assert_near(done.share(name), share, 1e-9);
        }
        assert!(
            done.page
                .contains("follow shock.scale alone. This holds days at 2.")
        );
        assert!(done.page.contains("This holds shock.scale at 1."));
    }
    assert_eq!(one.findings()[..6], other.findings()[..6]);
}

#[test]
fn the_curves_include_the_lowest_value_and_the_highest() {
    let done = Done::new(
        "swes --set days=1 --sweep shock.scale=1,3 --sweep feedback.crowding_bps=3,7,0,1,2,4,5,6",
    );
    let curves = done.traces("Curves for values of feedback.crowding_bps", "Gross losses");
    let names = Vec::from_iter(curves.iter().map(|it| it["name"].as_str().unwrap()));
    assert_eq!(names, ["0", "1", "2", "4", "5", "7"]);
}

#[test]
fn a_finding_says_where_a_sweep_gives_no_result() {
    let done = Done::new("swp803 --sweep shock.credit_bps=150,50,10,140");
    let runs = done.table("runs");
    let blank = runs.iter().filter(|it| it["amplification_bps"].is_empty());
    assert!(blank.map(|it| &it["shock.credit_bps"]).eq(["150", "140"]));
    let finding = done.findings()[1];
    assert!(
        finding.contains("at 50. No price at 140 and 150."),
        "{finding}"
    );
    assert!(!finding.contains("median"), "{finding}");
}

#[test]
fn a_buffer_is_drawn_against_its_first_day() {
    let done = Done::new("swes --set days=4 --seeds 3 --tables sector_days");
    let mut days = done.table("sector_days");
    days.retain(|row| row["sector"] == "ldi");
    let title = "Fan charts of each sector&#x27;s buffer in the morning (B0)";
    let [_, found] = done.medians(title, "LDI");
    for (day, found) in found.iter().enumerate() {
        let left = days
            .chunks(4)
            .map(|it| number(&it[day], "b0") / number(&it[0], "b0"));
        assert_near(*found, 100.0 * median(left), 1e-4);
    }
    assert!(found.len() == 4 && found[3] < 90.0, "{found:?}");
}

#[test]
fn a_fan_ends_on_the_last_day_that_every_run_reaches() {
    let done = Done::new("swes --seeds 2 --vary days=2:4 --samples 3 --tables markets");
    let [days, _] = done.medians("Fan charts of the headlines", "Forced sales");
    assert_eq!(days, [1.0, 2.0]);
    assert!(done.page.contains("Runs last from 2 to 4 days"));
}

#[test]
fn equal_samples_of_one_day_are_not_added_together_in_a_fan() {
    let done = Done::new(
        "swes --set days=1 --set shock.scale=3 --vary feedback.rounds=0:1 --samples 12 --tables sector_days",
    );
    let fan = done.traces("Fan charts of the headlines", "Gross losses");
    let runs = done.table("runs");
    let most = runs
        .iter()
        .map(|it| number(it, "gross_losses"))
        .fold(0.0, f64::max);
    assert_near(1e3 * numbers(&fan[0]["y"])[0], most, 1e-6 * most);
}

#[test]
fn what_does_not_vary_gets_one_sentence_and_no_tile_or_chart() {
    let done = Done::new("interbank --seeds 5 --tables markets,sector_days");
    let runs = done.table("runs");
    assert!(runs.iter().all(|it| it["dealer_capacity_used"].is_empty()));
    assert!(runs.iter().all(|it| number(it, "cash_called") == 0.0));
    let findings = done.findings();
    let last = findings.last().unwrap();
    assert!(
        last.starts_with("The same in every run: cash called (£0)"),
        "{last}"
    );
    assert!(last.contains("no run has a value for dealers"), "{last}");
    for label in ["Cash called", "Dealers"] {
        assert!(!done.page.contains(&format!("<dt>{label}")), "{label}");
        assert!(!done.page.contains(&format!("<h4>{label}")), "{label}");
    }
    assert!(findings[0].starts_with("Gross losses: the median is"));
    let defaults = median(runs.iter().map(|it| number(it, "defaults")));
    assert!(
        done.page
            .contains(&format!("<dt>Defaults</dt><dd>{defaults}</dd>"))
    );
}

#[test]
fn a_chance_is_told_where_it_is_highest_and_not_only_in_the_middle_of_a_sweep() {
    let done = Done::new("interbank --seeds 3 --sweep shock.scale=1.5,0.1,0.2 --chance defaults>1");
    let (runs, page) = (done.table("runs"), &done.page);
    let met = Vec::from_iter(runs.iter().filter(|it| number(it, "defaults") > 1.0));
    assert!(met.len() == 3 && met.iter().all(|it| it["shock.scale"] == "1.5"));
    assert!(page.contains("most often with shock.scale=1.5: in 3 of 3 runs, or 100%"));
    let table = between(page, "<h3>Chances</h3>", "</table>");
    assert_eq!(table.matches("defaults &gt; 1").count(), 3);
}
