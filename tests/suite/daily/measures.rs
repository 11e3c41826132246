//! What counts as stress, and what as a loss.

use super::{HOLDER, assert_same, open_fund, toy};
use crate::support::outcome;

#[test]
fn a_gain_is_a_drain_only_under_the_unsigned_measure() {
    let fund = r#"BalanceSheet(lines: (cash: 0.05, gilts: 0.95)), Sensitivities(gilts: (yield: -0.001)),
        Buffer(weights: (cash: 1)), Reaction(threshold: 0.3, precaution: 0.2),
        Waterfall(sell: Sell(lines: ["gilts"]))"#;
    let sales = |settings: &[_]| {
        let settings = [&[("shock.scale", "-2")], settings].concat();
        toy(&[("fund", 100.0, fund)], &settings).metric("asset_sales")
    };
    assert_eq!(sales(&[]), 0.0);
    assert_same(
        sales(&[("stress.measure", "Unsigned")]),
        19.0 - 5.0 + 0.2 * 19.0,
    );
}

/// The fund loses 10, half of it for its holder. The scheme's liabilities fall by 30.
#[test]
fn gross_losses_leave_out_other_firms_gains_and_count_a_funds_loss_once() {
    let scheme =
        "BalanceSheet(lines: (cash: 1, deposits: 1)), Sensitivities(deposits: (yield: -0.003))";
    let firms = [
        ("fund", 100.0, &*open_fund("gilts: 1")),
        ("holder", 50.0, HOLDER),
        ("scheme", 100.0, scheme),
    ];
    let results = toy(&firms, &[]);
    assert_same(results.metric("losses"), 10.0 + 5.0 - 30.0);
    assert_same(results.metric("gross_losses"), 10.0);
    assert_same(results.sum("sector_days", &[], "gross_losses"), 10.0);
}

#[test]
fn gross_losses_rise_with_the_gilt_shock() {
    let losses = ["0.5", "1", "2", "4"].map(|scale| {
        let outcome = outcome("ldi-2022", &[("shock.scale", scale)]);
        outcome.metric("gross_losses").unwrap()
    });
    assert!(losses[0] > 0.0 && losses.is_sorted(), "{losses:?}");
}
