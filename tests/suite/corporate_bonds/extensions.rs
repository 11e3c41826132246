//! Unlike firms, further rounds, and the tables.

use ebbtide::{Outcome, Run, Scenario, Table};

use super::{CALIBRATED, metric, shocked};
use crate::support::assert_near;

pub(super) fn split(firms: usize, run: Run, settings: &[(&str, &str)]) -> ebbtide::Result<Outcome> {
    let mut scenario = Scenario::load(CALIBRATED)?;
    for (key, value) in settings {
        scenario.set(key, value)?;
    }
    scenario.set_firms(firms)?.check()?.run(run)
}

fn tables(firms: usize, settings: &[(&str, &str)]) -> (Outcome, Vec<Table>) {
    let mut tables = Vec::new();
    let outcome = split(firms, Run::new(3).with_tables(&mut tables), settings).unwrap();
    (outcome, tables)
}

/// The sum of a column over the rows that have the given text in each of some other columns.
fn total(tables: &[Table], name: &str, column: &str, filters: &[(&str, &str)]) -> f64 {
    let table = tables.iter().find(|table| table.name == name).unwrap();
    let rows = (0..table.rows()).filter(|row| {
        let has =
            |(column, text): &(&str, &str)| table.column(column).unwrap().text(*row) == Some(text);
        filters.iter().all(has)
    });
    let values = table.column(column).unwrap();
    rows.filter_map(|row| values.number(row)).sum()
}

#[test]
fn with_no_dispersion_many_firms_equal_the_representative_ones() {
    for (kind, size, rounds) in [
        ("Credit", "90", "0"),
        ("Liquidity", "60", "5"),
        ("RateUp", "60", "0"),
        ("RateDown", "80", "0"),
        ("Mixed", "60", "5"),
    ] {
        let settings = [
            ("shock.kind", kind),
            ("shock.size_bps", size),
            ("feedback.rounds", rounds),
            ("dispersion.scale", "0"),
        ];
        let [few, many] = [11, 1003].map(|firms| split(firms, Run::new(1), &settings).unwrap());
        assert_eq!((few.firms, many.firms), (11, 1003));
        for (name, expected) in &few.metrics {
            let found = many.metric(name);
            assert_eq!(found.is_some(), expected.is_some(), "{kind} {name}");
            let (found, expected) = (found.unwrap_or(0.0), expected.unwrap_or(0.0));
            let close = (found - expected).abs() <= 1e-9 * expected.abs().max(1.0);
            assert!(close, "{kind} {name}: {found} and {expected}");
        }
    }
}

#[test]
fn unlike_firms_add_up_to_their_sectors_and_depend_on_the_seed() {
    let (outcome, tables) = tables(300, &[]);
    let pension = [("sector", "strong_sponsor_pension")];
    assert_near(total(&tables, "firms", "uk_ig", &pension), 75_000.0, 1e-6);
    assert_near(total(&tables, "firms", "assets", &pension), 626_000.0, 1e-6);
    let dealers = [("sector", "dealer")];
    assert_near(total(&tables, "firms", "equity", &dealers), 467_000.0, 1e-6);
    assert_eq!(total(&tables, "sectors", "firms", &dealers), 16.0);
    // Some funds have narrower bands than the representative one, which is idle at 60 bps.
    assert!(metric(&outcome, "strong_sponsor_pension_slow_sales") < 0.0);
    let metrics = |seed| split(300, Run::new(seed), &[]).unwrap().metrics;
    assert_eq!(metrics(3), outcome.metrics);
    assert_ne!(metrics(4), outcome.metrics);
}

#[test]
fn insurers_with_slack_make_the_same_trades_more_slowly() {
    let run = |slack| split(300, Run::new(0), &[("dispersion.insurer_slack", slack)]).unwrap();
    let (taut, slack) = (run("0"), run("0.02"));
    let sales = |run, speed| metric(run, &format!("non_profit_insurer_{speed}_sales"));
    assert_eq!(sales(&taut, "slow"), 0.0);
    assert!(sales(&slack, "slow") > sales(&slack, "fast"));
    let both = sales(&slack, "slow") + sales(&slack, "fast");
    assert_near(both, sales(&taut, "fast"), 1e-6);
}

#[test]
fn unlike_firms_do_not_trade_without_a_shock() {
    let (outcome, tables) = tables(300, &[("shock.credit_bps", "0"), ("curves.kinds", "[]")]);
    assert_eq!(metric(&outcome, "amplification_bps"), 0.0);
    let actions = tables.iter().find(|table| table.name == "actions").unwrap();
    assert_eq!(actions.rows(), 0);
}

#[test]
fn sharing_firms_among_threads_changes_nothing() {
    let settings = [("breaking_points.up_to_bps", "0"), ("feedback.rounds", "2")];
    let run = |run| split(20_000, run, &settings).unwrap();
    assert_eq!(run(Run::new(5)), run(Run::new(5).on_one_thread()));
}

#[test]
fn the_second_round_is_the_funds_answer_to_the_first_discount() {
    let first = shocked(CALIBRATED, "Credit", 60.0, &[]);
    let second = shocked(CALIBRATED, "Credit", 60.0, &[("feedback.rounds", "1")]);
    // By hand, for the corporate bond fund: what the shock and the first redemptions leave.
    let loss = (128_000.0 + 271_000.0) * 0.0354 + 189_000.0 * 0.021;
    let kept = 1.0 - 0.6 * loss / 850_000.0;
    let (bonds, assets) = (128_000.0 * (1.0 - 0.0354) * kept, (850_000.0 - loss) * kept);
    let fall = metric(&first, "discount_pct") / 100.0;
    let more = bonds * (1.0 - fall) * 0.6 * bonds * fall / assets;
    let name = "corporate_bond_fund_fast_sales";
    assert_near(metric(&second, name) - metric(&first, name), more, 1e-6);
    assert!(
        second
            .notes
            .iter()
            .any(|note| note.contains("still moving"))
    );
}

#[test]
fn further_rounds_die_out_and_bring_the_desk_point_forward() {
    let first = shocked(CALIBRATED, "RateUp", 60.0, &[]);
    let last = shocked(CALIBRATED, "RateUp", 60.0, &[("feedback.rounds", "100")]);
    assert!((3.0..30.0).contains(&metric(&last, "rounds")));
    assert!(!last.notes.iter().any(|note| note.contains("still moving")));
    let change = |name| metric(&last, name) - metric(&first, name);
    assert!(change("amplification_bps") > 1.0);
    assert!(change("desk_breaking_point_bps") < -1.0);
}

#[test]
fn every_bond_sold_and_every_pound_lent_has_a_taker() {
    for kind in ["Credit", "RateDown"] {
        let (outcome, tables) = tables(60, &[("shock.kind", kind), ("feedback.rounds", "3")]);
        for flow in ["fast_trade", "repo"] {
            let through = |end| {
                total(
                    &tables,
                    "network",
                    "amount",
                    &[(end, "market"), ("kind", flow)],
                )
            };
            assert_near(through("to"), through("from"), 1e-6);
            assert!(through("to") > 0.0 || (kind, flow) == ("RateDown", "repo"));
        }
        let acted = total(&tables, "actions", "sales", &[("speed", "fast")]);
        assert_near(acted, total(&tables, "firms", "fast_sales", &[]), 1e-6);
        assert_near(acted, metric(&outcome, "net_sales").min(0.0), 1e-6);
        let planned = total(&tables, "actions", "sales", &[("speed", "slow")]);
        assert_near(planned, metric(&outcome, "slow_net_sales"), 1e-6);
    }
}

#[test]
fn a_curve_has_prices_up_to_its_breaking_point_and_none_beyond() {
    let (outcome, tables) = tables(11, &[("curves.kinds", "[Credit]")]);
    let curve = tables.iter().find(|table| table.name == "curves").unwrap();
    let point = metric(&outcome, "firm_breaking_point_bps");
    let at = |column, row| curve.column(column).unwrap().number(row);
    assert_eq!(curve.rows(), 33);
    for row in 0..curve.rows() {
        let holds = at("shock_bps", row).unwrap() <= point;
        assert_eq!(at("amplification_bps", row).is_some(), holds);
    }
    assert_eq!(
        at("amplification_bps", 12),
        outcome.metric("amplification_bps")
    );
    assert_eq!(total(&tables, "breaking_points", "firm_bps", &[]), point);
}
