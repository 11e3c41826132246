//! Initial margin, and the ways to damp it.

use super::super::{Results, assert_same, run};
use super::cleared;
use crate::support::{assert_near, outside_data};

/// Each member's exposure is 1 for each basis point.
fn on_path(path: &[f64], damping: &str) -> Results {
    let firms = "name,type,cash\nHouse,house,40\nA,member,1000\nB,member,1000";
    let links = "client,hub,kind,exposure\nA,House,cleared,1000\nB,House,cleared,-1000";
    let model = format!("(volatility: 4, decay: 0.97, deviations: 2.326348, days: 2, {damping})");
    let path = format!("{path:?}");
    cleared(
        [firms, links],
        &[("shock.paths.yield", &path), ("TERMS.margin", &model)],
    )
}

#[test]
#[ignore = "needs EBBTIDE_OUTSIDE_DATA"]
fn margin_in_march_2020_is_that_of_the_worked_table() {
    let text = std::fs::read_to_string(outside_data("fred_full/DGS10.csv")).unwrap();
    let rows = text.lines().filter_map(|it| it.split_once(','));
    let rows = rows.filter(|it| ("2020-02-14"..="2020-03-31").contains(&it.0));
    let levels = Vec::from_iter(rows.filter_map(|it| it.1.parse::<f64>().ok()));
    let path = Vec::from_iter(levels[1..].iter().map(|it| 100.0 * (it - levels[0])));
    for (damping, expected) in [
        ("", [13.160, 34.425, 4.235]),
        ("buffer: 0.25", [16.450, 34.425, 4.235]),
        (
            "stressed_weight: 0.25, stressed_volatility: 11",
            [18.917, 34.866, 3.176],
        ),
        ("floor: 5.5", [18.095, 34.425, 4.235]),
    ] {
        let run = on_path(&path, damping);
        let metrics = ["ccp_opening_margin", "ccp_peak_margin", "ccp_largest_call"];
        for (metric, expected) in metrics.into_iter().zip(expected) {
            assert_near(run.metric(metric) / 2.0, expected, 5e-4);
        }
    }
}

#[test]
fn margin_comes_out_of_opening_cash_and_then_follows_the_model() {
    let multiple = 2.326348 * 2_f64.sqrt();
    let run = on_path(&[20.0, 20.0], "");
    let variance: f64 = 0.97 * 16.0 + 0.03 * 400.0;
    assert_same(run.firm("A")["opening_cash"], 1000.0 - 4.0 * multiple);
    assert_same(run.firm("A")["opening_equity"], 1000.0);
    assert_same(
        run.firm("A")["initial_margin_calls"],
        multiple * (variance.sqrt() - 4.0),
    );
    let held = multiple * (0.97 * variance).sqrt();
    assert_same(run.holds("A", "cleared_margin"), held);
    assert_same(run.holds("House", "cleared_margin_held"), 2.0 * held);
    assert_same(run.holds("A", "cash"), 1000.0 - 20.0 - held);
    // The need is the fall in cash, for a firm that raises none.
    for firm in ["A", "B"] {
        let fall = run.firm(firm)["opening_cash"] - run.holds(firm, "cash");
        assert_same(run.day(firm, 2)["liquidity_need"], fall);
    }
}

#[test]
fn opening_margin_can_come_out_of_another_line_and_what_is_lacking_is_called() {
    let firms = "name,type,cash,initial_margin,loans\nHouse,house,40,0,0\nA,member,500,130,0\nB,member,10,60,900";
    let links = "client,hub,kind,exposure\nA,House,cleared,1000\nB,House,cleared,-1000";
    let run = cleared([firms, links], &[("TERMS.posted_from", "initial_margin")]);
    assert_same(run.firm("A")["opening_cash"], 500.0);
    assert_same(run.holds("A", "initial_margin"), 30.0);
    assert_same(run.firm("B")["opening_cash"], 0.0);
    assert_same(run.firm("B")["initial_margin_calls"], 30.0);
    assert_same(run.holds("B", "cleared_margin"), 100.0);
}

#[test]
fn no_way_of_damping_takes_margin_below_the_plain_model() {
    let path = [5.0, 90.0, -40.0, -40.0];
    let plain = on_path(&path, "").holds("A", "cleared_margin");
    for damping in [
        "floor: 5.5",
        "stressed_weight: 0.25, stressed_volatility: 11",
    ] {
        assert_same(on_path(&path, damping).holds("A", "cleared_margin"), plain);
    }
    // A buffer is built again as volatility falls.
    let buffered = on_path(&path, "buffer: 0.25").holds("A", "cleared_margin");
    assert_same(buffered, plain / 0.97_f64.sqrt());
}

#[test]
fn uncleared_margin_rises_only_by_its_own_rule() {
    let with = |elasticity| {
        let terms = format!(
            "Margin(variation_in_bonds: 0, top_up_in_bonds: 0, initial_margin_elasticity: {elasticity})"
        );
        let settings = [
            ("factors.vix", "(unit: Level, base: 15)"),
            ("volatility", r#"(factor: "vix", calm: 15)"#),
            ("shock.paths", r#"Replace({"yield": [25], "vix": [30]})"#),
            ("types.hedge_fund.components.Margin", &terms),
        ];
        let run = run("clearing-house", &settings);
        let posted = |line| run.holds("hedge_fund_01", line) / run.firm("hedge_fund_01")["size"];
        assert!(run.metric("ccp_peak_margin") > 1.4 * run.metric("ccp_opening_margin"));
        posted("initial_margin")
    };
    assert_same(with(0.0), 0.05);
    assert_same(with(0.5), 0.075);
}
