//! Capital from sponsors, outside the system and in it.

use super::{Results, assert_same, needy, toy};

#[test]
fn promised_capital_is_not_raised_until_it_arrives() {
    let firm = needy(
        "sponsor_commitment: 1",
        "sponsor: Recapitalise(delay_days: 2)",
    );
    let over = |days| toy(&[("firm", 100.0, &firm)], &[("days", days)]);
    let (waiting, arrived) = (over("2"), over("3"));
    assert_eq!(waiting.metric("met_by_sponsor"), 0.0);
    assert_same(waiting.metric("capital_promised"), 16.0);
    assert_same(waiting.day("firm_1", 1)["b3"], 10.0);
    assert_same(arrived.metric("met_by_sponsor"), 16.0);
    assert_same(arrived.day("firm_1", 3)["raised"], 16.0);
    assert_eq!(arrived.metric("capital_promised"), 0.0);
}

/// A fund that calls 16 on day 1, for day 2, of a scheme with these lines.
fn with_scheme(lines: &str, settings: &[(&str, &str)]) -> Results {
    let fund = needy(
        "sponsor_commitment: 1",
        "sponsor: Recapitalise(delay_days: 1)",
    );
    let fund = fund.replace("banks: (2, 2)", "sponsors: (1, 1)");
    let scheme = format!(
        r#"BalanceSheet(lines: ({lines})), Sponsor(), Waterfall(sell: Sell(lines: ["gilts"], cap: 0.1))"#
    );
    let settings = [&[("days", "3"), ("markets.gilt.impact", "0")], settings].concat();
    toy(
        &[("fund", 100.0, &fund), ("scheme", 100.0, &scheme)],
        &settings,
    )
}

#[test]
fn a_scheme_pays_as_fast_as_its_own_waterfall_allows() {
    let results = with_scheme("gilts: 1", &[]);
    assert_same(results.day("scheme_1", 2)["sales"], 10.0);
    assert_same(results.day("fund_1", 2)["capital_promised"], 6.0);
    assert_same(results.day("scheme_1", 3)["sales"], 6.0);
    assert_same(results.metric("recapitalisation"), 16.0);
    assert_same(results.equity("scheme_1"), 84.0);
}

#[test]
fn a_scheme_with_nothing_to_sell_or_that_has_failed_gives_nothing() {
    let illiquid = with_scheme("loans: 1", &[]);
    assert_eq!(
        (
            illiquid.metric("recapitalisation"),
            illiquid.metric("defaults")
        ),
        (0.0, 0.0)
    );
    let failed = with_scheme(
        "cash: 1",
        &[("events", r#"[FirmDefault(day: 1, firm: "scheme_1")]"#)],
    );
    assert_eq!(
        (
            failed.metric("recapitalisation"),
            failed.metric("capital_promised")
        ),
        (0.0, 0.0)
    );
}

#[test]
fn surplus_capital_goes_back_when_yields_fall() {
    let buffer =
        r#"YieldBuffer(liquid: (cash: 1), factors: ["yield"], minimum: 0, trigger: 0, target: 0)"#;
    let results = with_scheme(
        "cash: 1",
        &[
            ("shock.paths.yield", "[100, 100, 25]"),
            ("types.fund.components.YieldBuffer", buffer),
            (
                "types.fund.components.ReturnsCapital",
                "ReturnsCapital(constraint: YieldBuffer, above: 150)",
            ),
        ],
    );
    // Its cash is 30 − 20 + 16 + 15, and 150 bp needs 30.
    assert_same(results.firm("fund_1")["paid_to_owners"], 11.0);
    assert_same(results.equity("scheme_1"), 95.0);
}
