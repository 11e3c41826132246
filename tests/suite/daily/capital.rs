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

const OWNS: (&str, &str) = ("types.scheme.components.Sponsor.stakes_from", r#""loans""#);

/// The fund opens with equity of 130, and loses 20.
#[test]
fn a_sponsor_bears_the_gains_and_losses_of_what_it_owned_at_the_start() {
    let results = with_scheme("cash: 1, loans: 2", &[OWNS]);
    assert_same(results.holds("scheme_1", "loans"), 70.0);
    assert_same(results.holds("scheme_1", "sponsored_stakes"), 130.0);
    assert_same(results.equity("scheme_1"), 280.0);
    assert_same(results.metric("losses"), 20.0);
    let rally = with_scheme("cash: 1, loans: 2", &[OWNS, ("shock.scale", "-1")]);
    assert_same(rally.equity("scheme_1"), 320.0);
    let ruin = with_scheme("cash: 1, loans: 2", &[OWNS, ("shock.scale", "9")]);
    assert!(ruin.holds("scheme_1", "sponsored_stakes") >= 0.0);
    // With 65 on the line, it can own only half.
    let half = with_scheme("cash: 1, loans: 0.65", &[OWNS]);
    assert_same(half.equity("scheme_1"), 155.0);
}

#[test]
fn a_sponsor_commits_no_more_than_its_limit_and_outsiders_take_the_rest() {
    let limit = ("types.scheme.components.Sponsor.commits_at_most", "0.25");
    let results = with_scheme("cash: 1, loans: 2", &[OWNS, limit]);
    assert_same(results.metric("recapitalisation"), 20.0);
    assert_same(results.holds("scheme_1", "cash"), 95.0);
    assert_same(results.equity("scheme_1"), 295.0);
}

/// The call of 20 is made on day 1 for day 5, and the scheme can sell only about 10 a day.
#[test]
fn a_sponsor_that_uses_its_notice_pays_on_the_day() {
    let with_notice = |uses| {
        let delay = "types.fund.components.Waterfall.sponsor.delay_days";
        let notice = "types.scheme.components.Sponsor.uses_notice";
        with_scheme("gilts: 1", &[(delay, "4"), (notice, uses), ("days", "7")])
    };
    let (early, late) = (with_notice("true"), with_notice("false"));
    for (day, sales) in (1..).zip([0.0, 5.0, 5.0, 5.0, 5.0, 0.0, 0.0]) {
        assert_same(early.day("scheme_1", day)["sales"], sales);
    }
    assert_same(early.day("fund_1", 4)["capital_promised"], 20.0);
    assert_same(early.day("fund_1", 5)["capital_promised"], 0.0);
    assert_same(late.day("fund_1", 5)["capital_promised"], 10.0);
}

/// The rises in the target of a fund whose buffer is never in doubt.
fn rises(path: &str, after: f64) -> Vec<[f64; 2]> {
    let fund = format!(
        r#"BalanceSheet(lines: (cash: 1, swaps: 1)), Sensitivities(swaps: (yield: -0.0001)),
        YieldBuffer(liquid: (cash: 1), factors: ["yield"], minimum: 40, trigger: 120, target: 150),
        RaisesTarget(constraint: YieldBuffer, factor: "yield", after: {after}, within_days: 2,
            per_unit: 2, up_to: 300)"#
    );
    let results = toy(&[("fund", 100.0, &fund)], &[("shock.paths.yield", path)]);
    let rows = results.rows("actions", &[("kind", "target")]);
    Vec::from_iter(rows.iter().map(|it| [it["day"], it["sought"]]))
}

#[test]
fn a_target_rises_after_a_sudden_move_only_and_stays_up() {
    assert!(rises("[20, 40, 60, 80, 100, 120]", 50.0).is_empty());
    assert!(rises("[-100, -200]", 50.0).is_empty());
    let expected = [[2.0, 170.0], [6.0, 300.0]];
    assert_eq!(rises("[30, 60, 60, 0, 55, 400, 900]", 50.0), expected);
    assert_eq!(
        rises("[-30, -60, -60, 0, -55, -400, -900]", -50.0),
        expected
    );
}

/// After 100 bp its cash of 20 covers 200 bp, and a target of 250 needs 25.
#[test]
fn a_raised_target_is_met_by_remedies() {
    let fund = r#"BalanceSheet(lines: (cash: 0.3, swaps: 1, sponsor_commitment: 1)),
        Sensitivities(swaps: (yield: -0.001)), ReturnsCapital(constraint: YieldBuffer, above: 150),
        YieldBuffer(liquid: (cash: 1), factors: ["yield"], minimum: 40, trigger: 120, target: 150,
            remedies: (call: Recapitalise(delay_days: 1))),
        RaisesTarget(constraint: YieldBuffer, factor: "yield", after: 50, within_days: 3,
            per_unit: 2, up_to: 300)"#;
    let results = toy(&[("fund", 100.0, fund)], &[("days", "5")]);
    assert_same(results.metric("recapitalisation"), 5.0);
    assert_same(results.holds("fund_1", "cash"), 25.0);

    // A minimum that is raised to 240 is no cause of default.
    let strict = fund.replace("minimum: 40", "minimum: 40, defaults_below_minimum: true");
    let strict = strict.replace("per_unit: 2, up_to: 300", "per_unit: 4, up_to: 400");
    let results = toy(&[("fund", 100.0, &strict)], &[("days", "5")]);
    assert_eq!(results.metric("defaults"), 0.0);
    assert_same(results.holds("fund_1", "cash"), 35.0);
}
