//! Sectors that are split into unlike firms.

use ebbtide::Run;

use super::{Results, outcome, prices, scenario};
use crate::support::{assert_near, json};

const ALIKE: &str = "population.dispersion.holdings=0 population.dispersion.headroom=0";

#[test]
fn firms_that_differ_only_in_size_give_the_representative_result() {
    for (name, settings) in [
        ("swp809-layer1", ""),
        ("swp809-layer2", "population.dealer_switching=0"),
        ("swp809-layer3", "population.dispersion.size=0"),
        (
            "swp809-layer3",
            "case=more_redemptions injection.of=DealerCapital injection.amount_bn=10",
        ),
        ("swp809-layer3", "shock.insurer_minimum_rise=0.4"),
        ("swp809-tipping-point", ""),
        ("swp809", "case=other_3sd"),
    ] {
        let whole = outcome(name, settings);
        let split = outcome(name, &format!("{settings} {ALIKE} population.firms=100"));
        assert_eq!((whole.firms, split.firms), (11, 100));
        for (metric, value) in &whole.metrics {
            if !["steps", "excess_demand"].contains(&&**metric) {
                let (whole, split) = (*value, split.metrics[metric]);
                assert_eq!(whole.is_some(), split.is_some(), "{metric}");
                let (whole, split) = (whole.unwrap_or(0.0), split.unwrap_or(0.0));
                let tolerance = if metric.ends_with("_pct") {
                    1e-6
                } else {
                    1e-6 * whole.abs().max(1.0)
                };
                assert!(
                    (whole - split).abs() <= tolerance,
                    "{name} {settings} {metric}: {whole}, {split}"
                );
            }
        }
    }
}

#[test]
fn unlike_firms_add_up_to_their_sectors_and_open_within_their_constraints() {
    let whole = Results::of("swp809-tipping-point", "shock.rate_bps=0");
    let settings = "shock.rate_bps=0 population.firms=330 population.dispersion=(size:2,holdings:1,headroom:1)";
    let split = Results::of("swp809-tipping-point", settings);
    for line in whole.rows("balance_sheets") {
        let same = |column| move |row: &super::Row| row.text(column) == line.text(column);
        let parts = split
            .rows("balance_sheets")
            .filter(same("sector"))
            .filter(same("line"));
        assert_near(
            parts.map(|row| row.bn("opening")).sum(),
            line.bn("opening"),
            1e-9,
        );
    }
    assert_eq!(split.outcome.notes, ["No constraint binds."]);
    assert_eq!(prices(&split.outcome), [0.0; 3]);

    let spread = |sector: &str, ratio: &dyn Fn(super::Row) -> f64| {
        let firms = split
            .rows("firms")
            .filter(|row| row.text("sector") == sector);
        let ratios: Vec<_> = firms.map(ratio).collect();
        ratios.iter().fold(0.0, |most, r| r.max(most))
            / ratios.iter().fold(f64::MAX, |least, r| r.min(least))
    };
    assert!(
        spread("dealer", &|row| row.bn("opening_equity")
            / row.bn("opening_assets")
            - 0.073)
            > 2.0
    );
    assert!(
        spread("insurer", &|row| split
            .closing(row.text("name"), "equities")
            / row.bn("opening_assets"))
            > 2.0
    );
}

#[test]
fn dispersion_brings_the_tipping_point_forward() {
    let overshoot = |settings: &str| {
        let settings = format!("shock.rate_bps=28 population.firms=550 {settings}");
        outcome("swp809-tipping-point", &settings)
            .metric("equity_overshoot_pct")
            .unwrap()
    };
    assert!(overshoot(ALIKE) < 0.0 && overshoot("") > 0.0);
}

#[test]
fn threads_do_not_change_the_result_and_the_seed_does() {
    let simulation = scenario("swp809", "case=rate_1sd population.firms=2200")
        .check()
        .unwrap();
    let shared = simulation.run(Run::new(1)).unwrap();
    assert_eq!(shared, simulation.run(Run::new(1).on_one_thread()).unwrap());
    assert_ne!(
        prices(&shared),
        prices(&simulation.run(Run::new(2)).unwrap())
    );
}

#[test]
fn the_firms_option_sets_the_number_of_firms() {
    let folder = tempfile::tempdir().unwrap();
    let summary = json(
        folder.path(),
        &["run", "swp809-layer1", "--firms", "25", "--out", "out"],
    );
    assert_eq!(summary["firms"], 25);
    let firms = std::fs::read_to_string(folder.path().join("out/firms.csv")).unwrap();
    assert_eq!(firms.lines().count(), 26);
    assert!(firms.contains("\ninsurer_3,") && firms.contains("\ndealer_2,"));
}
