//! `archegos-2021`, `bank-run-2023` and its example, and a square-root fire sale against syslosseval.

use std::collections::HashMap;
use std::fmt::Write;

use super::{Results, assert_same, run};
use crate::support::{assert_near, outside_data};

#[test]
fn archegos_fails_by_itself_and_thin_margin_and_slow_sales_lose_most() {
    let results = run("archegos-2021", &[]);
    assert_same(
        results.day("archegos_1", 1)["equity"],
        20_000.0 - 0.15 * 70_000.0,
    );
    assert_eq!(failures(&results), [("archegos_1".into(), 2.0)]);
    assert_eq!(
        results.firm("archegos_1").texts["default_reason"],
        "unable_to_pay"
    );
    let [thin_slow, thin_fast, thick_slow, thick_fast, middling] = [
        "thin_slow",
        "thin_fast",
        "thick_slow",
        "thick_fast",
        "middling",
    ]
    .map(|name| results.firm(&format!("{name}_1"))["credit_losses"]);
    for between in [thin_fast, thick_slow, middling] {
        assert!(thin_slow > between && between > thick_fast, "{between}");
    }
    assert_eq!(results.holds("archegos_1", "long_swaps"), 0.0);
}

#[test]
fn archegos_brokers_lose_only_through_their_own_sales() {
    // The fall of 20% leaves each broker owed 1,500, and the thinnest holds 2,256.
    let results = run("archegos-2021", &[("markets.stock.impact", "0")]);
    assert_eq!(results.metric("credit_losses"), 0.0);
    assert_same(results.equity("archegos_1"), 20_000.0 - 0.2 * 70_000.0);
    let mild = run("archegos-2021", &[("shock.scale", "0.4")]);
    assert_eq!(mild.metric("defaults"), 0.0);
}

fn failures(results: &Results) -> Vec<(String, f64)> {
    let rows = results.rows("actions", &[("kind", "default")]).into_iter();
    rows.map(|it| (it.texts["name"].clone(), it["day"]))
        .collect()
}

#[test]
fn silicon_valley_bank_alone_fails_and_its_books_look_sound_the_day_before() {
    let results = run("bank-run-2023", &[("days", "30")]);
    assert_eq!(results.outcome.firms, 15);
    assert_eq!(failures(&results), [("silicon_valley_1".into(), 2.0)]);
    assert!(results.day("silicon_valley_1", 1)["equity"] > 15_000.0);
    // The survivors borrow, and sell nothing.
    assert_same(
        results.metric("asset_sales"),
        results.firm("silicon_valley_1")["sold_bond"],
    );
    assert!(results.firm("heritage_1")["met_by_central_bank"] > 0.0);
    let calm = run("bank-run-2023", &[("shock.scale", "0")]);
    assert_eq!(calm.metric("outflows"), 0.0);
}

#[test]
fn one_failure_among_sound_banks_does_not_fail_the_rest() {
    let settings = [
        ("shock.scale", "0"),
        ("policies", "[]"),
        ("days", "250"),
        ("types.us_bank.components.Runnable.contagion", "0.5"),
        (
            "events",
            r#"[FirmDefault(day: 1, firm: "silicon_valley_1")]"#,
        ),
    ];
    let results = run("bank-run-2023", &settings);
    assert!(results.metric("outflows") > 0.0);
    assert_eq!(results.metric("defaults"), 1.0);
}

fn outside_table(name: &str) -> Vec<HashMap<String, String>> {
    let rows = csv::Reader::from_path(outside_data(name)).unwrap();
    rows.into_deserialize().map(Result::unwrap).collect()
}

fn number(row: &HashMap<String, String>, column: &str) -> f64 {
    row[column].parse().unwrap()
}

#[test]
#[ignore = "needs the public data in EBBTIDE_OUTSIDE_DATA"]
fn the_fifteen_banks_are_those_of_the_call_reports() {
    let opening = run("bank-run-2023", &[("shock.scale", "0")]);
    let mut reports = outside_table("fdic_call_reports.csv");
    reports.retain(|it| it["REPDTE"] == "20221231");
    assert_eq!(reports.len(), opening.outcome.firms);
    for report in reports {
        let millions = |column| number(&report, column) / 1000.0;
        let mut banks = opening.rows("firms", &[]).into_iter();
        let bank = banks
            .find(|it| (it["opening_assets"] - millions("ASSET")).abs() < 1.0)
            .unwrap();
        let holds = |line| opening.holds(&bank.texts["name"], line);
        for (found, column) in [
            (bank["opening_equity"], "EQ"),
            (holds("uninsured_deposits"), "DEPUNINS"),
            (holds("bonds_held") + holds("bonds_for_sale"), "SC"),
        ] {
            assert_near(found, millions(column), 2e-4 * millions("ASSET"));
        }
    }
}

/// Spearman's, with tied values given their mean rank.
fn rank_correlation(pairs: &[[f64; 2]]) -> f64 {
    let [x, y] = [0, 1].map(|side| {
        let sign = |a: f64, b: f64| f64::from(a > b) - f64::from(a < b);
        let from_middle = |it: &[f64; 2]| pairs.iter().map(|to| sign(it[side], to[side])).sum();
        Vec::<f64>::from_iter(pairs.iter().map(from_middle))
    });
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    dot(&x, &y) / (dot(&x, &x) * dot(&y, &y)).sqrt()
}

#[test]
#[ignore = "needs the public data in EBBTIDE_OUTSIDE_DATA"]
fn among_278_listed_banks_the_weak_are_run_and_nearly_all_live() {
    let file = "us_banks/listed_banks_2022q4.csv";
    let results = run(
        concat!(env!("CARGO_MANIFEST_DIR"), "/examples/us_banks"),
        &[("population.file", &format!("{:?}", outside_data(file)))],
    );
    assert_eq!(failures(&results), [("SILICON VALLEY BANK".into(), 2.0)]);
    let mut lost = HashMap::new();
    for bank in outside_table(file) {
        let (firm, millions) = (results.firm(&bank["name"]), |it| number(&bank, it) / 1e3);
        assert_near(firm["opening_assets"], millions("assets"), 1e-3);
        assert_near(firm["opening_equity"], millions("equity"), 1e-3);
        let share = (firm["outflows"] - firm["inflows"]) / millions("deposits");
        lost.insert(bank["name"].clone(), share);
    }
    let run_on = lost.values().filter(|it| **it > 0.05).count();
    assert!(lost.len() == 278 && (15..60).contains(&run_on), "{run_on}");

    let outcomes = outside_table("us_banks/outcomes_half.csv");
    let pairs = outcomes.iter().filter_map(|it| {
        let growth = it["deposit_growth_2023q1"].parse().ok()?;
        Some([lost[&it["name"]], growth])
    });
    let pairs: Vec<_> = pairs.collect();
    let (fitted, score) = (
        pairs.iter().filter(|it| it[0] > 0.05).count(),
        rank_correlation(&pairs),
    );
    println!("{fitted} of {} lose over 5%; score {score:.3}", pairs.len());
    assert_eq!(fitted, pairs.iter().filter(|it| it[1] < -0.05).count());
    assert!(score <= -0.2, "{score}");
}

/// Banks that sell all their bonds pro rata, and repay debt, until assets are 33 times equity.
fn square_root_scenario(markets: &[HashMap<String, String>]) -> String {
    let each = |text: &str| {
        let filled = markets.iter().map(|it| {
            let impact = number(it, "kappa") * number(it, "daily_volatility");
            text.replace("NAME", &it["market"].to_lowercase())
                .replace("IMPACT", &impact.to_string())
                .replace("VOLUME", &it["daily_volume"])
        });
        filled.collect::<Vec<_>>().join(", ")
    };
    let factors = each(r#""NAME": (unit: Price, base: 1)"#);
    let lines = each(r#""NAME": (side: Asset, market: "NAME")"#);
    let rules = each(
        r#""NAME": (rule: SquareRoot, impact: IMPACT, depth: Amount(VOLUME), moves: {"NAME": -1})"#,
    );
    let (sensitivities, bonds, level) = (each("NAME: (NAME: 0.01)"), each(r#""NAME""#), 1.0 / 33.0);
    format!(
        r#"(
            format: 1, extends: "bundled:assets/daily.ron", days: 30, shock: (scale: 1, paths: {{}}),
            feedback: (rounds: 1, crowding_bps: 0, reputation_bps: 0),
            factors: {{{factors}}}, markets: {{{rules}}}, population: (file: "banks.csv"),
            lines: {{"loans": (side: Asset), "debt": (side: Liability), {lines}}},
            types: {{"bank": (components: [
                Sensitivities({sensitivities}),
                LeverageRatio(minimum: 0, trigger: {level}, target: {level},
                    remedies: (repay: Repay(line: "debt"), sell: Sell(lines: [{bonds}]))),
            ])}},
        )"#
    )
}

#[test]
#[ignore = "needs the public data in EBBTIDE_OUTSIDE_DATA"]
fn a_square_root_fire_sale_comes_near_the_other_programs_equilibrium() {
    let [banks, markets] =
        ["banks", "markets"].map(|it| outside_table(&format!("eba2016/{it}.csv")));
    let names: Vec<_> = markets
        .iter()
        .map(|it| it["market"].to_lowercase())
        .collect();
    let bonds = |bank: &HashMap<_, _>| -> Vec<f64> {
        markets
            .iter()
            .map(|it| number(bank, &it["market"]))
            .collect()
    };
    let mut population = format!("name,loans,debt,{}\n", names.join(","));
    for bank in &banks {
        let (loans, bonds) = (number(bank, "loans_1"), bonds(bank));
        let debt = loans + bonds.iter().sum::<f64>() - number(bank, "equity_1");
        let bonds: Vec<_> = bonds.iter().map(f64::to_string).collect();
        writeln!(
            population,
            "\"{}\",{loans},{debt},{}",
            bank["bank"],
            bonds.join(",")
        )
        .unwrap();
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("banks.csv"), population).unwrap();
    std::fs::write(
        folder.path().join("scenario.ron"),
        square_root_scenario(&markets),
    )
    .unwrap();
    let results = run(folder.path(), &[]);

    let mut sellers = 0;
    for bank in &banks {
        let left: f64 = names
            .iter()
            .map(|it| results.holds(&bank["bank"], it))
            .sum();
        let firm = results.firm(&bank["bank"]);
        let sells = names.iter().any(|it| firm[&format!("sold_{it}")] > 0.0);
        let expected = number(bank, "expected_share_sold");
        assert_eq!(
            (sells, sells && left < 1e-6),
            (expected > 0.0, expected == 1.0),
            "{}",
            bank["bank"]
        );
        sellers += usize::from(sells);
    }
    assert_eq!((banks.len(), sellers), (51, 7));
    for (market, name) in markets.iter().zip(names) {
        // Sellers get the mean price and not the last, so they lose less and sell less.
        let discount = 1.0 - results.metric(&format!("{name}_price"));
        let ratio = discount / number(market, "expected_discount_least");
        assert!((0.95..1.0 + 1e-9).contains(&ratio), "{name}: {ratio}");
    }
}
