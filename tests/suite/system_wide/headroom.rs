//! The table `headroom`, against sums worked from Tables B.2, B.3 and B.6.

use super::Results;
use crate::support::assert_near;

fn headroom(results: &Results, key: [&str; 3]) -> Option<f64> {
    let mut rows = results.rows("headroom");
    let row = rows.find(|row| ["sector", "buffer", "stage"].map(|it| row.text(it)) == key)?;
    assert_near(
        row.bn("held") - row.bn("required"),
        row.bn("headroom"),
        1e-9,
    );
    Some(row.bn("headroom"))
}

#[test]
fn a_rise_in_rates_alone_takes_margin_from_cash_and_value_from_collateral() {
    let results = Results::of("swp809", "shock.rate_bps=50 shock.haircut_bps=100");
    let at = |key| headroom(&results, key).unwrap();
    let gilt_price = (1.025f64 / 1.03).powi(16);
    let haircut = 0.03 + 0.1 * (1.0 - gilt_price - 0.05);
    let mut lines = results.rows("balance_sheets");
    let gilts = lines.find(|row| [row.text("name"), row.text("line")] == ["hedge_fund", "gilts"]);
    let (gilts, secured) = (gilts.unwrap().bn("opening"), 125.0 + 35.0 + 5.51);
    assert_near(
        at(["hedge_fund", "collateral", "opening"]),
        gilts - secured / 0.98,
        1e-9,
    );
    let shocked = gilts * gilt_price - secured / (1.0 - haircut);
    assert_near(
        at(["hedge_fund", "collateral", "shock_alone"]),
        shocked,
        1e-9,
    );
    let margin =
        at(["pension_fund", "cash", "opening"]) - at(["pension_fund", "cash", "shock_alone"]);
    assert_near(margin, 0.11 * 50.0, 1e-9);
}

#[test]
fn a_bank_in_breach_trades_back_to_its_minimum() {
    let results = Results::of("swp809-layer3", "");
    let at = |stage| headroom(&results, ["bank", "risk_weighted_capital", stage]).unwrap();
    assert!(at("opening") > 0.0 && at("before_trading") < -1.0);
    assert!(at("after_trading") > -1e-9);
    let dealer = |stage| headroom(&results, ["dealer", "leverage", stage]).unwrap();
    assert_near(dealer("opening"), 294.0 - 0.073 * 2280.0, 1e-9);
    assert_near(dealer("after_trading"), 0.0, 1e-9);
}

#[test]
fn every_sector_has_every_stage_and_its_equity_agrees_with_the_sectors_table() {
    let results = Results::of("swp809-layer3", "population.firms=40");
    for sector in results.rows("sectors") {
        let at = |stage| headroom(&results, [sector.text("sector"), "equity", stage]).unwrap();
        assert_near(at("opening"), sector.bn("opening_equity"), 1e-9);
        assert_near(at("after_trading"), sector.bn("closing_equity"), 1e-9);
        // Trades at market prices change no equity, so only investors' flows lie between the two.
        assert_near(
            at("after_trading") - at("before_trading"),
            sector.bn("inflow"),
            1e-9,
        );
    }
}

#[test]
fn the_shock_alone_is_given_even_when_markets_do_not_clear() {
    let results = Results::of("swp809", "shock.loan_loss_bps=2000");
    assert_eq!(results.metric("cleared"), 0.0);
    let at = |stage| headroom(&results, ["bank", "equity", stage]);
    assert_near(at("shock_alone").unwrap(), 508.0 - 0.2 * 2120.0, 1e-9);
    assert_eq!([at("before_trading"), at("after_trading")], [None; 2]);
}
