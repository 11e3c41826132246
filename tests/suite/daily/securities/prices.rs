use ebbtide::Scenario;

use super::{Results, bond_funds, held};
use crate::daily::assert_same;
use crate::support::{assert_near, outside_data};

/// One fund with 1 of each of these securities.
fn priced(securities: &str, settings: &[(&str, &str)]) -> Results {
    let names = securities
        .lines()
        .skip(1)
        .map(|it| it.trim().split(',').next().unwrap());
    let holdings = String::from_iter(names.map(|it| format!("\nfund,{it},1")));
    let files = [
        "name,cash\nfund,",
        securities,
        &format!("firm,security,amount{holdings}"),
    ];
    bond_funds(
        files,
        &[&[("feedback.rounds", "0"), ("days", "1")], settings].concat(),
    )
}

/// QuantLib gives these to six decimals.
#[test]
fn bonds_have_their_published_prices() {
    let bonds = "security,coupon,years,yield\nlong,1.5,30,4.5\nfive,4,5,4\nbill,0,0.25,4";
    for (scale, expected) in [
        ("-1", [1.238999, 1.046111, 1.002460]),
        ("1.3", [0.770510, 0.943550, 0.996829]),
        ("2.6", [0.606419, 0.890786, 0.993688]),
        ("5", [0.412585, 0.802182, 0.987966]),
    ] {
        let results = priced(bonds, &[("shock.scale", scale)]);
        for (name, price) in ["long", "five", "bill"].into_iter().zip(expected) {
            assert_near(results.security(name, "price"), price, 5e-7);
        }
        assert_near(
            results.metric("profit_and_loss"),
            expected.iter().sum::<f64>() - 3.0,
            2e-6,
        );
    }
}

#[test]
fn a_yield_follows_the_curve_at_its_maturity_and_its_spread() {
    let securities = "security,duration,years,spread,factor,beta
        before,1,0.5,none,,\nbetween,1,6,none,,\nbeyond,1,50,none,,\ncredit,1,10,,,
        unplaced,20,,none,,\nshare,,,,stocks,1.5";
    let paths = r#"{"yield_2y": [100], "yield_10y": [200], "yield_30y": [400], "credit_spread": [50], "stocks": [-20]}"#;
    let results = priced(
        securities,
        &[
            ("factors.stocks", "(unit: Percent)"),
            ("shock.paths", paths),
        ],
    );
    for (name, fall) in [
        ("before", 0.01),
        ("between", 0.015),
        ("beyond", 0.04),
        ("credit", 0.025),
        ("unplaced", 0.6_f64),
    ] {
        assert_same(results.security(name, "price"), (-fall).exp());
    }
    assert_same(results.security("share", "price"), 0.7);
}

#[test]
fn a_maturity_is_counted_from_the_scenarios_date() {
    let by_date = "security,coupon,yield,maturity\nbond,3,4,\"Dec 16, 2033\"";
    let by_date = priced(by_date, &[("securities.as_of", "\"2025-12-16\"")]);
    let by_years = priced("security,coupon,yield,years\nbond,3,4,8", &[]);
    assert_eq!(
        by_date.security("bond", "price"),
        by_years.security("bond", "price")
    );
}

#[test]
fn constraints_see_exposures_and_costs_by_security() {
    let bank = r#"CarriedAtCost(lines: ["gilts"]),
        YieldBuffer(liquid: (cash: 1), factors: ["yield"], minimum: 0, trigger: 0, target: 0)"#;
    let files = [
        "name,cash\nbank,10",
        "security,duration\na,20\nb,5",
        "firm,security,amount\nbank,a,30\nbank,b,70",
    ];
    let results = held(&[("bank", bank)], files, &[]);
    let (a, b) = (30.0 * (-0.2_f64).exp(), 70.0 * (-0.05_f64).exp());
    let rise = results.day("bank", 1)["headroom_yield_buffer"];
    assert_same(
        a * (-0.002 * rise).exp_m1() + b * (-0.0005 * rise).exp_m1(),
        -10.0,
    );
    assert_same(results.firm("bank")["unrecognised_losses"], 100.0 - a - b);
    assert_same(results.metric("stress_measure"), 0.0);
    assert_eq!(results.outcome.notes.len(), 0);
    let stricter = bank.replace("trigger: 0, target: 0", "trigger: 150, target: 150");
    let notes = held(&[("bank", &stricter)], files, &[]).outcome.notes;
    assert!(
        notes[0].starts_with("1 firm with securities opened below"),
        "{notes:?}"
    );
}

#[test]
#[ignore = "needs the public data"]
fn a_real_funds_file_loads_as_it_is_and_loses_what_it_should() {
    let (folder, file) = (
        tempfile::tempdir().unwrap(),
        outside_data("ishares_lqd_holdings.csv"),
    );
    let page = include_str!("../../../../docs/securities.md");
    let example = page
        .split("```ron")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    std::fs::copy(file, folder.path().join("LQD_holdings.csv")).unwrap();
    std::fs::write(folder.path().join("fund.csv"), "name,cash\nLQD,363.5").unwrap();
    std::fs::write(folder.path().join("scenario.ron"), example).unwrap();
    for (scale, expected) in [("1", -2401.9), ("3", -6345.4), ("-1", 2771.5_f64)] {
        let results = Results::of(
            Scenario::load(folder.path()).unwrap(),
            &[("shock.scale", scale)],
            0,
        );
        assert_near(
            results.sum("securities", &[], "opening_holdings"),
            30_771.1,
            0.05,
        );
        assert_near(
            results.metric("profit_and_loss"),
            expected,
            1e-3 * expected.abs(),
        );
    }
}
