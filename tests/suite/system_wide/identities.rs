//! What must add up at every equilibrium, worked out from the tables alone.

use std::collections::HashMap;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::Results;
use crate::support::assert_near;

/// In £ billion: a thousand pounds.
const TOLERANCE: f64 = 1e-6;

fn sign(side: &str) -> f64 {
    match side {
        "asset" => 1.0,
        "liability" => -1.0,
        _ => 0.0,
    }
}

fn assert_markets_clear(results: &Results) {
    let total = |column| results.rows("firms").map(|row| row.bn(column)).sum::<f64>();
    for column in ["gilts_bought", "corporate_bonds_bought", "equities_bought"] {
        assert_near(total(column), 0.0, TOLERANCE);
    }
    let repo = |column, dealers: bool| {
        let rows = results
            .rows("firms")
            .filter(|row| (row.text("sector") == "dealer") == dealers);
        rows.map(|row| row.bn(column)).sum::<f64>()
    };
    assert_near(
        repo("repo_lent", true),
        repo("repo_granted", false),
        TOLERANCE,
    );
    assert_near(
        repo("repo_lent", false),
        repo("repo_granted", true),
        TOLERANCE,
    );
    for market in results.rows("markets") {
        let lines = results.rows("balance_sheets");
        let held = lines.filter(|row| row.text("line") == market.text("market"));
        let units = held.map(|row| row.bn("closing")).sum::<f64>() / market.value("price").unwrap();
        assert_near(units, market.bn("opening_holdings"), TOLERANCE);
    }
}

/// The opening books plus the actions are the closing books, which balance.
fn assert_books_balance(results: &Results) {
    let mut sides = HashMap::from([("equity", -1.0)]);
    let mut unexplained = HashMap::new();
    let mut net_assets = HashMap::new();
    for row in results.rows("balance_sheets") {
        let (name, line, closing) = (row.text("name"), row.text("line"), row.bn("closing"));
        assert!(
            closing > -TOLERANCE && row.bn("pledged") <= closing + TOLERANCE,
            "{name} {line}: {closing}"
        );
        sides.insert(line, sign(row.text("side")));
        unexplained.insert((name, line), closing - row.bn("opening"));
        *net_assets.entry(name).or_insert(0.0) += sides[line] * closing;
    }
    for firm in results.rows("firms") {
        let name = firm.text("name");
        assert_near(net_assets[name], firm.bn("closing_equity"), TOLERANCE);
        assert!(firm.bn("repo_granted") <= firm.bn("repo_wanted") + TOLERANCE);
        assert!(firm.bn("repo_lent") <= firm.bn("repo_offered") + TOLERANCE);
        unexplained.insert((name, "equity"), firm.bn("equity_change"));
    }
    for action in results.rows("actions") {
        let [name, line, counter] =
            ["name", "line", "counter_line"].map(|column| action.text(column));
        let amount = action.bn("amount");
        *unexplained.entry((name, line)).or_default() -= amount;
        *unexplained.entry((name, counter)).or_default() += amount * sides[line] * sides[counter];
    }
    for (place, amount) in unexplained {
        assert!(amount.abs() < TOLERANCE, "{place:?}: {amount}");
    }
}

fn assert_identities(results: &Results) {
    assert_markets_clear(results);
    assert_books_balance(results);
    assert!(results.metric("ledger_residual") < 1e-12);
    let on_capital = results
        .rows("constraints")
        .filter(|row| row.text("constraint") != "liquidity_coverage");
    for row in on_capital.filter(|_| results.metric("defaults") == 0.0) {
        if let Some(minimum) = row.value("minimum") {
            assert!(
                row.value("closing_ratio").unwrap() > minimum - 1e-9,
                "{}",
                row.text("sector")
            );
        }
    }
}

#[test]
fn everything_adds_up_in_the_papers_cases() {
    for case in [
        "none",
        "credit_3sd",
        "rate_3sd",
        "growth_3sd",
        "other_3sd",
        "layer1",
        "layer2",
    ] {
        assert_identities(&Results::of("swp809", &format!("case={case}")));
    }
    for settings in [
        "",
        "case=more_redemptions",
        "case=larger_funds",
        "injection.of=FundLiquidity injection.amount_bn=20",
        "injection.of=HedgeFundLiquidity injection.amount_bn=20",
        "injection.of=DealerCapital injection.amount_bn=20",
        "population.firms=120 population.dealer_switching=0",
    ] {
        assert_identities(&Results::of("swp809-layer3", settings));
    }
}

fn settings() -> impl Strategy<Value = String> {
    let ranges = [
        ("shock.credit_loss_bps", -20.0..80.0),
        ("shock.dividend_growth_bps", -100.0..40.0),
        ("shock.rate_bps", -30.0..60.0),
        ("shock.other_asset_loss_bps", 0.0..700.0),
        ("shock.loan_loss_bps", 0.0..3000.0),
        ("shock.haircut_bps", 0.0..1500.0),
        ("shock.pensions_rise", 0.0..0.05),
        ("shock.fund_redemption_share", 0.0..0.05),
        ("shock.hedge_fund_redemption_share", 0.0..0.1),
        ("shock.money_market_fund_redemption_share", 0.0..0.8),
        ("shock.dealer_capital_loss_share", 0.0..0.2),
        ("shock.bank_minimum_rise", 0.0..1.2),
        ("shock.bank_minimum_liquidity_rise", 0.0..0.5),
        ("population.dealer_switching", 0.0..1.0),
    ];
    let setting = |(key, range): (&'static str, std::ops::Range<f64>)| {
        let value = prop::option::weighted(0.4, range);
        value
            .prop_map(move |value| value.map_or_else(String::new, |value| format!("{key}={value}")))
    };
    (ranges.map(setting), prop_oneof![Just(11), 12..60])
        .prop_map(|(settings, firms)| format!("population.firms={firms} {}", settings.join(" ")))
}

#[test]
fn any_shock_gives_an_equilibrium_that_adds_up_or_a_reason_for_none() {
    let mut runner = proptest::test_runner::TestRunner::new(Config {
        cases: 80,
        rng_seed: RngSeed::Fixed(809),
        failure_persistence: None,
        ..Config::default()
    });
    let cleared = std::cell::Cell::new(0);
    let check = |(settings, seed): (String, u64)| {
        let results = Results::seeded("swp809", &settings, seed);
        if results.metric("cleared") == 1.0 {
            cleared.set(cleared.get() + 1);
            assert_identities(&results);
        } else {
            assert_eq!(results.outcome.metric("gilt_price_pct"), None);
            assert!(results.outcome.notes[0].starts_with("Markets did not clear: "));
        }
        Ok(())
    };
    runner.run(&(settings(), 0..1000_u64), check).unwrap();
    assert!(cleared.get() >= 40, "only {} cases cleared", cleared.get());
}
