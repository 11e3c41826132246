use super::{Files, Results, held};
use crate::daily::assert_same;
use crate::support::assert_near;

/// After Greenwood, Landier and Thesmar (2015).
const TWO_FUNDS: Files = [
    "name,type,cash\nfirst,leaving,10\nsecond,staying,0",
    "security,duration,depth\nA,5,12\nB,5,2\nC,5,",
    "firm,security,amount\nfirst,A,60\nfirst,B,30\nsecond,B,50\nsecond,C,50",
];

/// The first fund's investors take out this share. Only each security's own depth matters.
fn two_funds(selling: &str, share: f64, settings: &[(&str, &str)]) -> Results {
    let fund = format!(
        r#"Selling({selling}), Waterfall(sell: Sell(lines: ["gilts"])), Failure(grace_days: 0),
        Buffer(weights: (cash: 1)),
        Redeemable(outflow_per_loss: 0, limit: 1, brake: Gate(daily_share: 0))"#
    );
    let events = format!(r#"[Redemptions(day: 1, days: 1, types: ["leaving"], share: {share})]"#);
    let own = [
        ("shock.scale", "0"),
        ("markets.gilt.depth", "Amount(1e15)"),
        ("events", &events),
    ];
    held(
        &[("leaving", &fund), ("staying", "")],
        TWO_FUNDS,
        &[&own, settings].concat(),
    )
}

#[test]
fn a_fund_that_sells_pro_rata_hurts_one_that_does_nothing() {
    let results = two_funds("order: ProRata", 0.1, &[]);
    assert_same(results.did("first", "pro_rata_cash"), 1.0);
    assert_same(results.sold("first", "A"), 6.0);
    assert_same(results.sold("first", "B"), 3.0);
    assert_same(results.security("A", "discount"), 0.005);
    assert_same(results.metric("peak_discount"), 0.015);
    assert_same(results.equity("second"), 99.25);
    let [first, second] = ["first", "second"].map(|it| results.firm(it));
    assert_same(second["loss_from_others_sales"], 0.75);
    assert_same(first["loss_from_others_sales"], 0.0);
    assert_same(first["loss_from_sales"], 90.0 - first["closing_equity"]);
    let hurt = results.rows("spillovers", &[]);
    assert_eq!(
        (
            hurt.len(),
            &*hurt[0].texts["name"],
            &*hurt[0].texts["seller"]
        ),
        (1, "second", "first")
    );
    assert_same(hurt[0]["loss"], 0.75);
    assert_near(
        results.rows("overlaps", &[("name", "first")])[0]["overlap"],
        0.3162,
        5e-5,
    );

    let settled = two_funds(
        "order: ProRata",
        0.1,
        &[(
            "feedback",
            "(rounds: 20, tolerance: 0, crowding_bps: 0, reputation_bps: 0, price_impact: true, repo_withdrawal: true, redemptions: true, defaults: true)",
        )],
    );
    let loss = settled.firm("second")["loss_from_others_sales"];
    assert!(loss > 0.75 && loss < 0.7575, "{loss}");
}

#[test]
fn the_most_liquid_go_first_once_the_cash_is_spent() {
    let results = two_funds("order: MostLiquidFirst", 0.3, &[]);
    assert_eq!(
        [results.sold("first", "A"), results.sold("first", "B")],
        [20.0, 0.0]
    );
    assert_same(results.equity("second"), 100.0);
    let more = two_funds("order: MostLiquidFirst", 0.75, &[]);
    assert_same(more.sold("first", "A"), 60.0);
    assert_same(more.sold("first", "B"), 5.0);
}

#[test]
fn a_daily_limit_spreads_sales_over_days_and_gives_the_time_to_liquidate() {
    let settings = [("days", "5"), ("feedback.rounds", "0")];
    for order in ["Even", "MostLiquidFirst"] {
        // It can sell 6 of A and 1 of B in a day, and is 20 short.
        let results = two_funds(&format!("order: {order}, daily_limit: 0.5"), 0.3, &settings);
        for (found, expected) in results
            .market("sold")
            .into_iter()
            .zip([7.0, 7.0, 6.0, 0.0, 0.0])
        {
            assert_same(found, expected);
        }
        assert_eq!(results.metric("defaults"), 0.0);
        assert_same(results.firm("first")["days_to_liquidate"], 30.0);
        assert_same(results.firm("first")["days_to_liquidate_half"], 45.0 / 7.0);
    }
    // Pro rata, it goes on until its cash is a tenth of it again.
    let results = two_funds("order: ProRata, daily_limit: 0.5", 0.3, &settings);
    assert_same(results.metric("asset_sales"), 27.0);
    assert_same(results.holds("first", "cash"), 7.0);
}

#[test]
fn a_securitys_discount_wears_off_and_the_central_bank_prevents_it() {
    let results = two_funds(
        "order: MostLiquidFirst",
        0.22,
        &[("days", "2"), ("markets.gilt.decay", "0.5")],
    );
    assert_same(results.security("A", "peak_discount"), 0.01);
    assert_near(results.security("A", "discount"), 0.005, 1e-4);
    let policies = r#"[Purchases(day: 1, days: 1, market: "gilt", size: 6)]"#;
    let bought = two_funds("order: ProRata", 0.1, &[("policies", policies)]);
    assert_same(bought.security("B", "discount"), 0.005);
    // A day late, it buys two thirds of what was sold.
    let late = two_funds(
        "order: ProRata",
        0.1,
        &[
            ("policies", &policies.replace("day: 1", "day: 2")),
            ("days", "2"),
            ("markets.gilt.depth", "Amount(1e9)"),
        ],
    );
    assert_near(late.security("B", "discount"), 0.005, 1e-4);
}

#[test]
fn a_loss_through_the_market_is_put_down_to_those_who_sold_its_risk() {
    let seller = r#"Waterfall(sell: Sell(lines: ["gilts"]))"#;
    let files = [
        "name,type,deposits\nbills,firm,20\nbonds,firm,20\nidle,firm,0",
        "security,duration\nbill,1\nbond,9\nother,10",
        "firm,security,amount\nbills,bill,50\nbonds,bond,50\nidle,other,100",
    ];
    let events = r#"[Withdrawal(day: 1, types: ["firm"], line: "deposits", amount: 40)]"#;
    let results = held(
        &[("firm", seller)],
        files,
        &[("shock.scale", "0"), ("events", events)],
    );
    // Together they sell the risk of 20 of the index, which raises yields by 2 bp.
    let loss = -100.0 * (-0.002_f64).exp_m1();
    assert_same(results.firm("idle")["loss_from_others_sales"], loss);
    assert_same(
        results.sum(
            "spillovers",
            &[("name", "idle"), ("seller", "bonds")],
            "loss",
        ),
        0.9 * loss,
    );
}

#[test]
fn a_bond_that_its_market_does_not_move_does_not_move_its_market() {
    let files = [
        "name,cash\nfund,0",
        "security,duration,spread,liquidity\nbill,0.25,none,2\ncredit,7,,1",
        "firm,security,amount\nfund,bill,500\nfund,credit,500",
    ];
    let results = super::bond_funds(
        files,
        &[(
            "types.bond_fund.components.Selling.order",
            "MostLiquidFirst",
        )],
    );
    assert!(results.sold("fund", "bill") > 10.0);
    assert_eq!(results.metric("peak_discount"), 0.0);
}

#[test]
fn securities_are_pledged_at_their_own_haircuts_and_seized_as_a_slice() {
    let files = [
        "name,cash,repo_borrowing\nfund,0,40",
        "security,duration,haircut,depth\nsafe,0,0%,\nrisky,0,50%,1",
        "firm,security,amount\nfund,safe,60\nfund,risky,40",
    ];
    let fund = [(
        "fund",
        r#"Collateral(tiers: [["gilts"]]), Selling(order: MostLiquidFirst, daily_limit: 0.1)"#,
    )];
    let pledged = |settings| {
        held(&fund, files, settings).rows("positions", &[("line", "gilts")])[0]["pledged"]
    };
    assert_same(pledged(&[]), 50.0);
    let floor = r#"[HaircutFloor(day: 2, lines: ["gilts"], size: 0.25)]"#;
    let floored = held(&fund, files, &[("days", "2"), ("policies", floor)]);
    assert_same(
        floored.metric("collateral_calls"),
        40.0 - 50.0 * (0.6 * 0.75 + 0.4 * 0.5),
    );

    let failed = held(
        &fund,
        files,
        &[("events", r#"[FirmDefault(day: 1, firm: "fund")]"#)],
    );
    assert_same(failed.sold("fund", "safe"), 24.0);
    assert_same(failed.sold("fund", "risky"), 16.0);
    // Selling 16 depths lowers its price by 16%, and the lender gets the mean price along the way.
    assert_same(failed.holds("fund", "repo_borrowing"), 16.0 * 0.08);
}
