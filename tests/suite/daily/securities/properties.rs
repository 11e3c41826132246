use std::fmt::Write;

use ebbtide::{Run, Scenario};
use proptest::prelude::*;

use super::{Results, held};
use crate::daily::{assert_same, listed, run, seeded};
use crate::support::{assert_checks_agree, json, succeed};

/// Firms that borrow against gilts, lose deposits, sell, unwind and may fail.
fn levered(order: &str) -> String {
    format!(
        r#"Sensitivities(gilts: (yield: -0.0015)), Convex(lines: ["gilts"]), Selling(order: {order}),
        Collateral(tiers: [["gilts"]]), Buffer(weights: (cash: 1)), Reaction(threshold: 0.3, precaution: 0.2),
        Margin(variation_in_bonds: 0, top_up_in_bonds: 0.5, initial_margin_elasticity: 0),
        Waterfall(sell: Sell(lines: ["gilts"], cap: 0.2), unwind: Unwind(lines: ["gilts"], cap: 0.2)),
        YieldBuffer(liquid: (cash: 1, gilts: 1), factors: ["yield"], minimum: 50, trigger: 150, target: 200,
            remedies: (unwind: Unwind(lines: ["gilts"], cap: 0.3))),
        Failure(grace_days: 1, liquidates: ["gilts"])"#
    )
}

#[derive(Clone, Debug)]
struct Case {
    /// Cash, gilts, and the shares of those that repo and deposits fund.
    firms: Vec<(f64, f64, f64, f64)>,
    scale: f64,
    rule: &'static str,
    order: &'static str,
    measure: &'static str,
}

fn cases() -> impl Strategy<Value = Case> {
    let firms = prop::collection::vec((0.0..10.0, 20.0..100.0, 0.0..0.7, 0.0..0.25), 2..6);
    let pick = |items: &'static [&'static str]| prop::sample::select(items);
    let (rules, orders) = (
        pick(&["Linear", "Exponential", "SquareRoot"]),
        pick(&["Even", "ProRata", "MostLiquidFirst"]),
    );
    let parts = (
        firms,
        -2.0..4.0,
        rules,
        orders,
        pick(&["AssetLoss", "Unsigned"]),
    );
    parts.prop_map(|(firms, scale, rule, order, measure)| Case {
        firms,
        scale,
        rule,
        order,
        measure,
    })
}

impl Case {
    fn firms(&self) -> String {
        let mut text = String::from("name,cash,gilts,repo_borrowing,deposits");
        for (name, (cash, gilts, repo, deposits)) in self.firms.iter().enumerate() {
            write!(
                text,
                "\nf{name},{cash},{gilts},{},{}",
                repo * gilts,
                deposits * gilts
            )
            .unwrap();
        }
        text
    }

    /// With `securities`, each firm holds these shares of its gilts in them.
    fn run(&self, securities: Option<(&str, &[(&str, f64)])>) -> Results {
        let scale = self.scale.to_string();
        let settings = [
            ("shock.scale", &*scale),
            ("days", "4"),
            ("markets.gilt.rule", self.rule),
            ("markets.gilt.decay", "0.2"),
            ("markets.gilt.spread_bps", "10"),
            ("markets.gilt.anticipation", "0.3"),
            ("feedback.rounds", "3"),
            ("stress.measure", self.measure),
            (
                "events",
                r#"[Withdrawal(day: 2, types: ["firm"], line: "deposits", amount: 15)]"#,
            ),
        ];
        let types = [("firm", &*levered(self.order))];
        let Some((table, shares)) = securities else {
            return listed(&types, [&self.firms(), "client,hub"], &settings);
        };
        let mut holdings = String::from("firm,security,amount");
        for (name, firm) in self.firms.iter().enumerate() {
            shares.iter().for_each(|(it, share)| {
                write!(holdings, "\nf{name},{it},{}", share * firm.1).unwrap()
            });
        }
        held(&types, [&self.firms(), table, &holdings], &settings)
    }
}

#[track_caller]
fn assert_same_totals(found: &Results, expected: &Results, but_for: &str) {
    for (name, value) in expected.outcome.metrics.iter().filter(|it| it.0 != but_for) {
        let (found, value) = (
            found.outcome.metric(name).unwrap_or(-1.0),
            value.unwrap_or(-1.0),
        );
        assert!(
            (found - value).abs() <= 1e-7 * value.abs().max(1.0),
            "{name}: {found} is not {value}"
        );
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn one_security_for_a_line_gives_what_the_plain_line_gives(case in cases()) {
        let by_security = case.run(Some(("security,duration\nonly,15", &[("only", 1.0)])));
        // That headline takes in the security, which falls further than the index.
        assert_same_totals(&by_security, &case.run(None), "peak_discount");
    }

    #[test]
    fn splitting_a_security_with_its_depth_changes_no_total(case in cases(), share in 0.05..0.95) {
        let head = "security,coupon,yield,years,haircut,liquidity,depth\nshort,3,3,2,0.02,2,40";
        let whole = format!("{head}\nlong,2,4,25,0.2,1,30");
        let split = format!("{head}\nlong,2,4,25,0.2,1,{}\nrest,2,4,25,0.2,1,{}", 30.0 * share, 30.0 * (1.0 - share));
        let whole = case.run(Some((&whole, &[("short", 0.2), ("long", 0.8)])));
        let split = case.run(Some((&split, &[("short", 0.2), ("long", 0.8 * share), ("rest", 0.8 * (1.0 - share))])));
        assert_same_totals(&split, &whole, "");
        assert_same(split.sum("securities", &[], "sold"), split.metric("asset_sales"));
        assert_same(split.sum("holdings", &[], "sold"), split.metric("asset_sales"));
        assert_same(split.sum("holdings", &[], "closing"), split.sum("positions", &[("line", "gilts")], "amount"));
        assert_same(split.sum("drains", &[], "amount"), split.metric("e1") + split.metric("e2"));
    }
}

#[test]
fn the_losses_from_sales_are_all_that_a_fund_loses_in_a_calm_market() {
    let events = r#"[Redemptions(day: 1, days: 3, types: ["bond_fund"], share: 0.1)]"#;
    let results = run(
        "bond-funds",
        &[
            ("shock.scale", "0"),
            ("markets.bonds.spread_bps", "0"),
            ("events", events),
        ],
    );
    for firm in results.rows("firms", &[]) {
        assert_same(
            firm["loss_from_sales"],
            firm["trading_costs"] - firm["profit_and_loss"],
        );
        assert!((0.5..1.0).contains(&(firm["loss_from_others_sales"] / firm["loss_from_sales"])));
    }
}

#[test]
fn bond_funds_sell_nothing_into_a_rally_and_lose_more_as_yields_rise() {
    let [rally, usual, large] =
        ["-1", "1", "4"].map(|it| run("bond-funds", &[("shock.scale", it)]));
    assert!(
        rally.metric("asset_sales") == 0.0
            && rally.metric("profit_and_loss") > -usual.metric("profit_and_loss")
    );
    for metric in ["gross_losses", "asset_sales", "peak_discount"] {
        assert!(
            (2.0..4.0).contains(&(large.metric(metric) / usual.metric(metric))),
            "{metric}"
        );
    }
    assert!(usual.metric("peak_discount") > 5.0 * usual.metric("bonds_peak_discount"));
}

#[test]
fn neither_threads_nor_tables_nor_an_earlier_run_change_a_result() {
    let mut scenario = Scenario::load("bond-funds").unwrap();
    scenario
        .set("days", "2")
        .unwrap()
        .set("types.bond_fund.components.Holdings.bonds", "3")
        .unwrap();
    for firms in [50, 5_000] {
        let simulation = scenario.set_firms(firms).unwrap().check().unwrap();
        let (mut first, mut second) = (Vec::new(), Vec::new());
        let fresh = simulation.run(Run::new(1).with_tables(&mut first)).unwrap();
        simulation.run(Run::new(2)).unwrap();
        assert_eq!(simulation.run(Run::new(1)).unwrap().metrics, fresh.metrics);
        simulation
            .run(Run::new(1).on_one_thread().with_tables(&mut second))
            .unwrap();
        let closing = |all: &[ebbtide::Table]| {
            format!(
                "{:?}",
                Vec::from_iter(
                    all.iter()
                        .filter(|it| ["securities", "spillovers"].contains(&&*it.name))
                )
            )
        };
        assert!(closing(&first) == closing(&second) && closing(&first).contains("seller"));
    }
}

#[test]
fn a_copy_from_init_gives_the_same_run_in_any_order_of_rows_and_explains_it() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    succeed(
        folder,
        &["init", "copy", "--from", "bond-funds", "--firms", "20"],
    );
    for file in ["securities", "holdings"].map(|it| folder.join(format!("copy/{it}.csv"))) {
        let text = std::fs::read_to_string(&file).unwrap();
        let mut rows = Vec::from_iter(text.lines());
        rows[1..].reverse();
        std::fs::write(file, rows.join("\n")).unwrap();
    }
    let drawn = json(folder, &["run", "bond-funds", "--firms", "20"]);
    assert_eq!(
        json(folder, &["run", "copy", "--out", "out"])["metrics"],
        drawn["metrics"]
    );

    let story = json(folder, &["explain", "out", "--firm", "fund_03"]);
    assert_checks_agree(&story);
    let seller = story["securities"]["hurt_by"][0]["firm"].as_str().unwrap();
    assert!(succeed(folder, &["explain", "out", "--firm", "fund_03"]).contains(seller));
    let page = std::fs::read(folder.join("out/report.html")).unwrap();
    assert!(String::from_utf8_lossy(&page).contains("Who hurt whom"));
    succeed(folder, &["report", "out"]);
    assert!(std::fs::read(folder.join("out/report.html")).unwrap() == page);
}
