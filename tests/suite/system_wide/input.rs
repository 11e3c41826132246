//! Bad and extreme input.

use ebbtide::Run;

use super::scenario;
use crate::support::{ebbtide, refuse};

#[test]
fn bad_values_are_refused_with_their_key_and_a_fix() {
    for (settings, expected) in [
        ("case=layr3", "did you mean `layer3`?"),
        ("cases.none.rate_bp=1", "did you mean `rate_bps`?"),
        ("insurer.profile=print", "did you mean `printed`?"),
        (
            "shock.dividend_growth_bps=240",
            "equities have no finite value",
        ),
        (
            "shock.rate_bps=-300",
            "`shock.rate_bps` lets dividends grow faster",
        ),
        (
            "shock.fund_redemption_share=0.99 case=more_redemptions",
            "with the case `more_redemptions`",
        ),
        (
            "shock.haircut_bps=9500",
            "`shock.haircut_bps` lets the haircut run",
        ),
        ("markets.gilts.opening_yield=2.5", "0.025 for 2.5%"),
        (
            "markets.correlations.gilts_equities=0.99",
            "not positive definite",
        ),
        (
            "insurer.portfolio.horizon_months=0",
            "`insurer.portfolio.horizon_months` cannot be 0",
        ),
        ("bank.loans_bn=-1", "not negative"),
        ("bank.order_of_sale=[Gilts,Gilts]", "names an asset twice"),
        ("dealer.equity_bn=2000", "which come to 1978"),
        (
            "clearing.imposed_prices_pct=(-100,0,0)",
            "write changes in per cent",
        ),
        ("population.firms=10", "one firm for each sector"),
    ] {
        let error = scenario("swp809", settings).check().err().expect(settings);
        assert_eq!(error.exit_code(), 2);
        assert!(error.to_string().contains(expected), "{settings}: {error}");
    }
}

#[test]
fn too_few_firms_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let error = refuse(folder.path(), &["run", "swp809-layer1", "--firms", "5"]);
    assert!(
        error.contains("--firms 5") && error.contains("choose from 11"),
        "{error}"
    );
}

#[test]
fn empty_sectors_leave_a_system_that_is_at_rest() {
    let nothing = "holdings_bn=(gilts:0,corporate_bonds:0,equities:0,other_assets:0)";
    for settings in [
        format!("single_asset_funds.{nothing} single_asset_funds.cash_bn=0"),
        format!(
            "mixed_fund.{nothing} mixed_fund.cash_bn=0 mixed_fund.swaps=(notional_bn:0,dv01_bn:0)"
        ),
        "money_market_fund=(cash_bn:0,reverse_repo_bn:(short:0,long:0))".into(),
        "hedge_fund.repo_bn.short=0 pension_fund.repo_bn.short=0 bank.reverse_repo_bn.short=0"
            .into(),
    ] {
        let settings = format!("{settings} population.firms=30");
        assert_eq!(
            super::prices(&super::outcome("swp809", &settings)),
            [0.0; 3],
            "{settings}"
        );
        let shocked = super::outcome("swp809-layer1", &settings);
        assert_eq!(shocked.metric("cleared"), Some(1.0), "{settings}");
    }
}

#[test]
fn extreme_values_end_in_a_reason_and_never_in_a_price() {
    for (settings, expected) in [
        ("clearing.most_steps=5", "still moving after 5 steps"),
        ("shock.other_asset_loss_bps=9000", "Markets did not clear"),
        ("clearing.lowest_price=0.95", "No constraint led the way"),
        (
            "insurer.holdings_bn=(gilts:1e308,corporate_bonds:1e308,equities:1,other_assets:1)",
            "too large",
        ),
    ] {
        let simulation = scenario("swp809-layer1", settings).check().unwrap();
        let outcome = simulation
            .run(Run::new(0).with_tables(&mut Vec::new()))
            .unwrap();
        assert_eq!(outcome.metric("cleared"), Some(0.0), "{settings}");
        assert_eq!(outcome.metric("equity_price_pct"), None);
        assert!(
            outcome.notes[0].contains(expected),
            "{settings}: {:?}",
            outcome.notes
        );
    }
}

#[test]
fn json_output_comes_with_the_reason_for_its_nulls() {
    let folder = tempfile::tempdir().unwrap();
    let arguments = [
        "run",
        "swp809-layer3",
        "--set",
        "shock.insurer_minimum_rise=0.4",
        "--json",
    ];
    let assert = ebbtide(folder.path()).args(arguments).assert().success();
    let summary: serde_json::Value = serde_json::from_slice(&assert.get_output().stdout).unwrap();
    assert!(summary["metrics"].get("gilt_price_pct").unwrap().is_null());
    let said = String::from_utf8_lossy(&assert.get_output().stderr);
    assert!(said.contains("solvency constraint ran away"), "{said}");
}
