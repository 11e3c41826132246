//! The corporate bond model of SWP 803. Check values come from an independent implementation of
//! the paper, and are met within 0.5% or the last digit given.

mod daily;
mod edges;
mod extensions;
mod inputs;

use ebbtide::Outcome;

use crate::support::{assert_near, json, outcome};

const CALIBRATED: &str = "swp803";
const AS_PRINTED: &str = "swp803-as-printed";
const KINDS: [&str; 4] = ["Credit", "Liquidity", "RateUp", "RateDown"];

fn shocked(scenario: &str, kind: &str, size_bps: f64, settings: &[(&str, &str)]) -> Outcome {
    let size = size_bps.to_string();
    let shock = [("shock.kind", kind), ("shock.size_bps", &size)];
    outcome(scenario, &[&shock, settings].concat())
}

#[track_caller]
fn metric(outcome: &Outcome, name: &str) -> f64 {
    outcome.metric(name).unwrap_or_else(|| panic!("no {name}"))
}

#[track_caller]
fn check(outcome: &Outcome, name: &str, expected: f64) {
    let found = metric(outcome, name);
    let close = (found - expected).abs() <= 0.005 * expected.abs();
    assert!(close, "{name} is {found}, not {expected}");
}

#[test]
fn trades_and_prices_at_60_bps_meet_the_check_values() {
    let funds = [1719.0, 1719.0, 2714.0, -2913.0];
    let rows = [
        ("non_profit_insurer_fast_sales", [985.0, 136.0, 0.0, 2711.0]),
        ("non_profit_insurer_slow_sales", [0.0, 0.0, -2632.0, 0.0]),
        (
            "with_profit_insurer_fast_sales",
            [-919.0, -865.0, 0.0, -2446.0],
        ),
        ("with_profit_insurer_slow_sales", [0.0, 0.0, 2132.0, 0.0]),
        ("net_sales", [1785.0, 989.0, 2714.0, -2648.0]),
        ("hedge_fund_purchase_global", [1214.0, 1214.0, 2504.0, 0.0]),
        ("amplification_bps", [27.29, 12.22, 38.08, 0.0]),
    ];
    let unit_costs = [5.694, 4.82, 5.756];
    for (column, kind) in KINDS.into_iter().enumerate() {
        let run = shocked(CALIBRATED, kind, 60.0, &[]);
        for (name, values) in rows {
            check(&run, name, values[column]);
        }
        let names = run.metrics.keys();
        let of_funds = names.filter(|name| name.ends_with("fund_fast_sales"));
        let sold: f64 = of_funds.map(|name| metric(&run, name)).sum();
        assert_near(sold / funds[column], 1.0, 0.005);
        match unit_costs.get(column) {
            Some(cost) => check(&run, "unit_cost_pct", *cost),
            None => assert_eq!(run.metric("unit_cost_pct"), None),
        }
    }
}

#[test]
fn the_details_meet_the_check_values() {
    let credit = outcome(CALIBRATED, &[]);
    for (name, expected) in [
        ("corporate_bond_fund_fast_sales", 1577.0),
        ("government_bond_fund_fast_sales", 84.3),
        ("allocation_fund_fast_sales", 46.2),
        ("unit_linked_fund_fast_sales", 11.3),
        ("dealer_purchase_global", 21_380.0),
        ("holding_days", 71.26),
        ("discount_pct", 1.610),
        ("non_profit_insurer_liability_correlation", -0.2028),
        ("with_profit_insurer_liability_correlation", -0.7365),
        ("non_profit_insurer_opening_requirement", 87_100.0),
        ("with_profit_insurer_opening_requirement", 26_100.0),
    ] {
        check(&credit, name, expected);
    }
    for (insurer, ratio) in [("non_profit", 1.3976), ("with_profit", 1.3606)] {
        let name = format!("{insurer}_insurer_solvency_ratio");
        assert_near(metric(&credit, &name), ratio, 0.0001);
    }
    let rate = shocked(CALIBRATED, "RateUp", 60.0, &[]);
    check(&rate, "dealer_purchase_global", 31_850.0);
    check(&rate, "holding_days", 98.37);
}

#[test]
fn the_printed_parameters_meet_their_check_values() {
    let rows = [
        ("with_profit_insurer_fast_sales", -412.0, 42.0),
        ("with_profit_insurer_fast_sales", -388.0, 20.8),
        ("with_profit_insurer_fast_sales", -909.0, 15.3),
        ("with_profit_insurer_slow_sales", 896.0, 0.0),
    ];
    for (kind, (name, sales, amplification)) in KINDS.into_iter().zip(rows) {
        let run = shocked(AS_PRINTED, kind, 60.0, &[]);
        check(&run, name, sales);
        check(&run, "amplification_bps", amplification);
    }
    for (insurer, printed, requirement) in [("non", "-0.22", 86_100.0), ("with", "-0.71", 32_600.0)]
    {
        let key = format!("investors.{insurer}_profit_insurer.behaviour.liability_correlation");
        let name = format!("{insurer}_profit_insurer_opening_requirement");
        check(&outcome(AS_PRINTED, &[(&key, printed)]), &name, requirement);
    }
}

#[test]
fn the_dealer_meets_the_check_values_at_two_levels_of_stress() {
    let rows = [
        ("dealer_equity_global", [467_000.0, 461_400.0]),
        ("spare_capacity_global", [1_669_500.0, 809_000.0]),
        ("desk_capacity_global", [68_500.0, 33_200.0]),
        ("repo_rate_pct", [1.140, 1.189]),
        ("unit_cost_pct", [3.004, 3.847]),
    ];
    let levels = [("20", 22.333, 51_800.0), ("31.2", 20.738, 25_100.0)];
    for (column, (vix, leverage, printed_desk)) in levels.into_iter().enumerate() {
        let tiny = |scenario| shocked(scenario, "Credit", 0.001, &[("vix.fixed", vix)]);
        let run = tiny(CALIBRATED);
        for (name, values) in rows {
            check(&run, name, values[column]);
        }
        assert_near(metric(&run, "optimal_leverage"), leverage, 0.001);
        check(&tiny(AS_PRINTED), "desk_capacity_global", printed_desk);
    }
}

#[test]
fn pension_funds_wait_for_their_triggers() {
    for (fund, kind, idle, active) in [
        ("strong", "Credit", 84.6, 84.8),
        ("weak", "RateDown", 58.8, 59.0),
    ] {
        let name = format!("{fund}_sponsor_pension_slow_sales");
        assert_eq!(metric(&shocked(CALIBRATED, kind, idle, &[]), &name), 0.0);
        assert!(metric(&shocked(CALIBRATED, kind, active, &[]), &name) < 0.0);
    }
    let credit = shocked(CALIBRATED, "Credit", 90.0, &[]);
    check(&credit, "strong_sponsor_pension_slow_sales", -230.0);
    let rate = shocked(CALIBRATED, "RateDown", 80.0, &[]);
    check(&rate, "weak_sponsor_pension_slow_sales", -19_300.0);
}

#[test]
fn breaking_points_meet_the_check_values_and_are_where_capacity_runs_out() {
    for (scenario, kind, limit, expected) in [
        (CALIBRATED, "Credit", "desk", 70.1),
        (CALIBRATED, "Liquidity", "desk", 81.8),
        (CALIBRATED, "RateUp", "desk", 129.2),
        (CALIBRATED, "Credit", "firm", 99.8),
        (CALIBRATED, "Liquidity", "firm", 100.6),
        (AS_PRINTED, "Credit", "desk", 57.3),
        (AS_PRINTED, "Liquidity", "desk", 68.5),
        (AS_PRINTED, "Credit", "firm", 99.3),
        (AS_PRINTED, "Liquidity", "firm", 100.1),
    ] {
        let name = format!("{limit}_breaking_point_bps");
        let run = shocked(scenario, kind, 60.0, &[]);
        check(&run, &name, expected);
        let used = |offset: f64| {
            let run = shocked(scenario, kind, metric(&run, &name) + offset, &[]);
            metric(&run, &format!("{limit}_capacity_used"))
        };
        assert!(used(-1e-6) < 1.0 && used(1e-6) > 1.0, "{kind} {limit}");
    }
    let rate = shocked(CALIBRATED, "RateUp", 60.0, &[]);
    assert_eq!(rate.metric("firm_breaking_point_bps"), None);
    assert!(rate.notes.iter().any(|note| note.contains("up to 150 bps")));
}

#[test]
fn the_three_sensitivities_meet_the_check_values() {
    let (no_fund, slow) = (
        ("hedge_fund.buys", "false"),
        ("insurers_react_slowly", "true"),
    );
    let calm = ("vix.fixed", "20");
    for (setting, kind, name, expected) in [
        (no_fund, "Credit", "amplification_bps", 27.29 * 1.076),
        (no_fund, "Liquidity", "amplification_bps", 12.22 * 1.132),
        (no_fund, "Credit", "desk_breaking_point_bps", 69.4),
        (slow, "Credit", "amplification_bps", 26.2),
        (slow, "Liquidity", "amplification_bps", 23.2),
        (slow, "Liquidity", "desk_breaking_point_bps", 71.0),
        (calm, "Mixed", "amplification_bps", 24.9),
        (calm, "Credit", "amplification_bps", 21.3),
        (("vix.extra_slope", "0.01"), "Credit", "vix", 31.8),
    ] {
        check(&shocked(CALIBRATED, kind, 60.0, &[setting]), name, expected);
    }
}

#[test]
fn a_broken_market_has_no_price_and_says_why() {
    let slow_sellers = [
        ("insurers_react_slowly", "true"),
        ("dealer.resale_per_day", "1"),
    ];
    for (size, settings, cause) in [
        (101.0, &[][..], "spare capacity"),
        (150.0, &[], "spare capacity"),
        (60.0, &slow_sellers, "nobody to sell on to"),
        (60.0, &slow_sellers[1..], "as they are worth"),
    ] {
        let run = shocked(CALIBRATED, "Credit", size, settings);
        assert_eq!(metric(&run, "market_broken"), 1.0);
        assert_eq!(run.metric("amplification_bps"), None);
        assert_eq!(run.metric("discount_pct"), None);
        assert!(metric(&run, "net_sales") > 0.0);
        assert!(metric(&run, "firm_breaking_point_bps") < size);
        assert!(run.notes.iter().any(|note| note.contains(cause)), "{cause}");
    }
}

#[test]
fn the_command_line_names_the_parameter_set_and_takes_the_three_components() {
    let folder = tempfile::tempdir().unwrap();
    for (scenario, calibrated, amplification) in [(CALIBRATED, 1.0, 24.9), (AS_PRINTED, 0.0, 14.9)]
    {
        let arguments = format!(
            "run {scenario} --set shock.credit_bps=20 --set shock.liquidity_bps=20 \
             --set shock.rate_bps=20 --set vix.fixed=20"
        );
        let summary = json(folder.path(), &arguments.split(' ').collect::<Vec<_>>());
        let metrics = &summary["metrics"];
        assert_eq!(metrics["calibrated"], calibrated);
        let found = metrics["amplification_bps"].as_f64().unwrap();
        assert_near(found / amplification, 1.0, 0.005);
    }
}
