//! The dealer's cost pricing as a daily market's impact rule.

use ebbtide::Scenario;

use super::metric;
use crate::support::{assert_near, outcome};

const RULE: &str = r#"Include("bundled:assets/corporate-bonds/impact-rule.ron")"#;

#[test]
fn the_price_after_many_days_is_the_papers_for_all_that_was_sold() {
    let run = outcome(
        "leverage-cascade",
        &[
            ("markets.corporate_bonds.rule", RULE),
            ("markets.corporate_bonds.rule.market_share", "1"),
            ("markets.corporate_bonds.rule.resale_per_day", "50000"),
        ],
    );
    // Equations 20, 22 and 24 at a VIX of 20. With no dealer's desk, all capital is the dearer.
    let sold = metric(&run, "corporate_bonds_sales");
    let hedge = (65.2 + 1.4 * 20.0) / 1e4 + 0.0054 * 0.4 * sold / 1e3;
    let risk_capital = ((0.001 * 20.0 - 0.0021) * 9.0 * 0.64 + 0.056) * 12.5 * 0.11;
    let cost = 0.4 * (0.167 / 22.333 + 0.005 + hedge) + 0.6 * (risk_capital * 0.167 + 0.005);
    let discount = cost * sold / 50_000.0 / 252.0;
    assert!(discount > 1e-4, "{discount}");
    assert_near(metric(&run, "corporate_bonds_price"), 1.0 - discount, 1e-12);
}

#[test]
fn a_slower_resale_lowers_the_price_and_the_books_still_balance() {
    // At the paper's rate, this system's sales take the discount to its limit.
    let [quick, slow] = ["100000", "30000"].map(|resale| {
        let resale = ("markets.corporate.rule.resale_per_day", resale);
        outcome("swes", &[("markets.corporate.rule", RULE), resale])
    });
    assert!(metric(&slow, "corporate_price") < metric(&quick, "corporate_price"));
    assert!(metric(&slow, "corporate_peak_discount") < 0.5);
    assert!(metric(&slow, "ledger_residual") < 1e-12);
}

#[test]
fn a_resale_rate_of_zero_is_refused() {
    let mut scenario = Scenario::load("swes").unwrap();
    let key = "markets.corporate.rule.resale_per_day";
    scenario.set("markets.corporate.rule", RULE).unwrap();
    let error = scenario.set(key, "0").unwrap().check().err().unwrap();
    assert!(error.to_string().contains("above zero"), "{error}");
}
