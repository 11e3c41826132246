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
    assert_same(waiting.metric("capital_promised"), 20.0);
    assert_same(waiting.day("firm_1", 1)["b3"], 10.0);
    assert_same(arrived.metric("met_by_sponsor"), 20.0);
    assert_same(arrived.day("firm_1", 3)["raised"], 20.0);
    assert_eq!(arrived.metric("capital_promised"), 0.0);
}

/// A fund that calls 20 on day 1, for day 2, of a scheme with these lines.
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
    assert_same(results.day("fund_1", 2)["capital_promised"], 10.0);
    assert_same(results.day("scheme_1", 3)["sales"], 9.0);
    assert_same(results.metric("recapitalisation"), 19.0);
    assert_same(results.holds("scheme_1", "sponsored_stakes"), 19.0);
    assert_same(results.equity("scheme_1"), 100.0);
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
    // Its cash is 30 − 20 + 20 + 15, and 150 bp needs 30.
    assert_same(results.firm("fund_1")["paid_to_owners"], 15.0);
    assert_same(results.holds("scheme_1", "cash"), 95.0);
    assert_same(results.holds("scheme_1", "sponsored_stakes"), 5.0);
}

/// After the call of 20 the fund's equity is 130. A further 625 bp takes 125 of that.
#[test]
fn a_stake_is_written_down_as_far_as_the_funds_equity_falls_short_of_it() {
    let results = with_scheme("cash: 1", &[("shock.paths.yield", "[100, 100, 725]")]);
    assert_same(results.equity("fund_1"), 5.0);
    assert_same(results.holds("scheme_1", "sponsored_stakes"), 5.0);
    assert_same(results.did("scheme_1", "stake_written_down"), 15.0);
    assert_same(results.metric("losses"), 145.0);
}

#[test]
fn a_sponsor_that_owns_no_stake_pays_from_its_equity() {
    let gift = ("types.scheme.components.Sponsor.owns_stake", "false");
    assert_same(with_scheme("cash: 1", &[gift]).equity("scheme_1"), 80.0);
}

/// The scheme's equity of 10 does not cover a gift of 20, or a write-down of 15.
#[test]
fn a_sponsor_that_is_left_insolvent_fails_at_that_close() {
    let failure = ("types.scheme.components.Failure", "Failure(grace_days: 0)");
    for cause in [
        ("types.scheme.components.Sponsor.owns_stake", "false"),
        ("shock.paths.yield", "[100, 100, 725]"),
    ] {
        let results = with_scheme("cash: 1, deposits: 0.9", &[failure, cause]);
        let days = results.rows("firm_days", &[("name", "scheme_1")]);
        let first = days.iter().find(|it| it["equity"] < 0.0).unwrap();
        assert_eq!(results.firm("scheme_1")["default_day"], first["day"]);
    }
}

/// Equity is 5 on assets of 94. With no capital, assets must fall to 5 / 12%.
#[test]
fn a_promise_that_is_not_kept_lapses_and_the_fund_sells() {
    let fund = r#"BalanceSheet(lines: (gilts: 1, deposits: 0.89, sponsor_commitment: 1)),
        Sensitivities(gilts: (yield: -0.001)), Links(sponsors: (1, 1)),
        LeverageRatio(minimum: 0.01, trigger: 0.1, target: 0.12, remedies: (
            call: Recapitalise(delay_days: 1), repay: Repay(line: "deposits"), sell: Sell(lines: ["gilts"])))"#;
    let scheme = "BalanceSheet(lines: (loans: 1)), Sponsor(grace_days: 2)";
    let results = toy(
        &[("fund", 100.0, fund), ("scheme", 100.0, scheme)],
        &[
            ("shock.paths.yield", "[60]"),
            ("markets.gilt.impact", "0"),
            ("days", "8"),
        ],
    );
    // It is due on day 2, and still unpaid at a third close on day 4.
    assert_eq!(results.rows("actions", &[("kind", "lapse")])[0]["day"], 4.0);
    assert_same(results.day("fund_1", 5)["sales"], 94.0 - 5.0 / 0.12);
    assert_eq!(results.metric("capital_promised"), 0.0);
}
