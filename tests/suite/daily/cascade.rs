//! `leverage-cascade` against ox-inet-resilience/firesale_stresstest, on the 48 EBA banks.

use std::fmt::Write;

use super::run;
use crate::support::{assert_near, outside_data};

/// Impact, shock, defaults by day, and the sold share and two prices at the close of day 5.
const RESULTS: [(f64, f64, [u32; 6], [f64; 3]); 6] = [
    (
        0.0,
        0.10,
        [2, 0, 0, 0, 0, 0],
        [0.149758, 0.900000, 1.000000],
    ),
    (
        0.01,
        0.05,
        [0, 0, 0, 0, 0, 0],
        [0.157905, 0.924115, 0.959263],
    ),
    (
        0.01,
        0.15,
        [4, 0, 1, 1, 0, 0],
        [0.914501, 0.705035, 0.838421],
    ),
    (
        0.01,
        0.20,
        [7, 8, 3, 0, 0, 0],
        [0.914501, 0.663562, 0.838421],
    ),
    (
        0.03,
        0.05,
        [0, 2, 3, 17, 1, 0],
        [0.986880, 0.520062, 0.549897],
    ),
    (
        0.05,
        0.20,
        [7, 35, 2, 0, 0, 0],
        [0.996054, 0.287330, 0.361809],
    ),
];

fn eba_population() -> String {
    let mut rows =
        "name,type,cash,government_bonds,corporate_bonds,other_assets,debt,other_liabilities\n"
            .to_owned();
    let source = std::fs::read_to_string(outside_data("eba2018_firesale.csv")).unwrap();
    for line in source.lines().skip(1) {
        let cells: Vec<_> = line.split_whitespace().collect();
        let sum = |cell: &str| {
            cell.split('+')
                .map(|term| term.parse::<f64>().unwrap())
                .sum::<f64>()
        };
        let [equity, leverage_pct, securities, government] =
            [1, 2, 3, 4].map(|index| sum(cells[index]));
        let assets = equity / (leverage_pct / 100.0);
        let (cash, half) = (0.05 * assets, (assets - equity) / 2.0);
        let (corporate, other) = (securities - government, assets - cash - securities);
        writeln!(
            rows,
            "{},leveraged_bank,{cash},{government},{corporate},{other},{half},{half}",
            cells[0]
        )
        .unwrap();
    }
    rows
}

#[test]
#[ignore = "needs the public data in EBBTIDE_OUTSIDE_DATA"]
fn every_row_of_the_other_programs_results_is_reproduced() {
    let folder = tempfile::tempdir().unwrap();
    let population = folder.path().join("banks.csv");
    std::fs::write(&population, eba_population()).unwrap();
    for (impact, shock, defaults, closing) in RESULTS {
        let (impact, scale) = (impact.to_string(), (shock / 0.2).to_string());
        let over = |days| {
            let settings = [
                ("population.file", population.to_str().unwrap()),
                ("markets.government_bonds.impact", &impact),
                ("markets.corporate_bonds.impact", &impact),
                ("shock.scale", &scale),
                ("days", days),
            ];
            run("leverage-cascade", &settings)
        };
        let mut by_day = [0; 6];
        for row in over("6").rows("actions", &[("kind", "default")]) {
            by_day[row["day"] as usize - 1] += 1;
        }
        assert_eq!(by_day, defaults, "impact {impact}, shock {shock}");
        let five_days = over("5");
        assert_eq!(five_days.outcome.firms, 48);
        for (metric, expected) in [
            "sold_share",
            "government_bonds_price",
            "corporate_bonds_price",
        ]
        .iter()
        .zip(closing)
        {
            assert_near(five_days.metric(metric), expected, 1e-6);
        }
    }
}

#[test]
fn prices_follow_the_exponential_rule_on_the_stand_in_banks() {
    let results = run("leverage-cascade", &[("days", "1")]);
    let sold = results.sum("markets", &[("market", "corporate_bonds")], "sold");
    let price = results.metric("corporate_bonds_price");
    let opening = sold + results.sum("positions", &[("line", "corporate_bonds")], "amount") / price;
    assert!(sold > 0.0);
    assert_near(price, (0.99_f64.ln() / 0.05 * sold / opening).exp(), 1e-12);
}

#[test]
fn three_made_up_banks_match_the_working() {
    let folder = tempfile::tempdir().unwrap();
    let population = folder.path().join("banks.csv");
    let rows = "name,cash,government_bonds,corporate_bonds,other_assets,debt,other_liabilities
        fails,50,100,100,750,480,480
        shrinks,50,100,300,550,472,473
        sound,50,200,100,650,400,400";
    std::fs::write(&population, rows).unwrap();
    let results = run(
        "leverage-cascade",
        &[
            ("population.file", population.to_str().unwrap()),
            ("days", "1"),
        ],
    );
    // Government bonds fall 20%. The first bank has 20 on 980, and sells all its bonds. The second
    // has 35 on 980 and wants assets of 700: it repays 50, and sells 230 of its 380 of bonds.
    let share = 230.0 / 380.0;
    let fall = |units: f64, held: f64| (0.99_f64.ln() / 0.05 * units / held).exp();
    let government = 0.8 * fall(100.0 + 100.0 * share, 400.0);
    let corporate = fall(100.0 + 300.0 * share, 500.0);
    assert_eq!(results.metric("defaults"), 1.0);
    assert_near(results.metric("government_bonds_price"), government, 1e-12);
    assert_near(results.metric("corporate_bonds_price"), corporate, 1e-12);
    assert_near(
        results.metric("sold_share"),
        (200.0 + 400.0 * share) / 900.0,
        1e-12,
    );
    let proceeds = share * (100.0 * government.midpoint(0.8) + 300.0 * corporate.midpoint(1.0));
    assert_near(results.holds("shrinks", "cash"), proceeds, 1e-9);
    assert_near(
        results.equity("sound"),
        200.0 * government + 100.0 * corporate - 100.0,
        1e-9,
    );
}
