//! A bank, a pension fund and an open-ended fund through one day, worked out on paper.

use super::{assert_same, toy};

const BANK: &str = r#"
    BalanceSheet(lines: (cash: 0.2, gilts: 0.1, loans: 0.7, deposits: 0.9)),
    Sensitivities(gilts: (yield: -0.001)),
    Buffer(weights: (cash: 0.5), floor: 0.002),
    Reaction(threshold: 0.5, usability: 0, precaution: 0),
    RepoDesk(capacity: 0.01, own_stress_aversion: 1, borrower_stress_aversion: 0, maturing: 0),
    MarketMaker(capacity: (gilt: 0.01))"#;

const PENSION: &str = r#"
    BalanceSheet(lines: (cash: 0.1, gilts: 1, fund_units: 0.2, swaps: 2, sponsor_commitment: 0.2)),
    Sensitivities(gilts: (yield: -0.001), swaps: (yield: -0.001)),
    Buffer(weights: (cash: 1), floor: 0.005),
    Reaction(threshold: 0.3, usability: 0.5, precaution: 0.2),
    Collateral(tiers: [["gilts"]]),
    Waterfall(
        repo: Repo(share: 0.5),
        sponsor: Recapitalise(delay_days: 0, share: 0.5),
        sell: Sell(lines: ["gilts"], share: 0.5),
        redeem: Redeem(share: 1),
    ),
    Links(banks: (1, 1), funds: (1, 1))"#;

const FUND: &str = r#"
    BalanceSheet(lines: (cash: 0.4, gilts: 0.6)),
    Sensitivities(gilts: (yield: -0.001)),
    Buffer(weights: (cash: 0.5), floor: 0.01),
    Reaction(threshold: 0.5, usability: 0, precaution: 0),
    Redeemable(outflow_per_loss: 0.5, limit: 0.15, brake: Gate(daily_share: 0))"#;

#[test]
fn all_eight_steps_match_the_working() {
    let firms = [
        ("bank", 1000.0, BANK),
        ("pension", 100.0, PENSION),
        ("fund", 50.0, FUND),
    ];
    let results = toy(&firms, &[("markets.gilt.spread_bps", "20")]);
    let [bank, pension, fund] = ["bank_1", "pension_1", "fund_1"].map(|name| results.day(name, 1));

    // 1. Open: B0 is half of 200, all of 10, and half of 20.
    assert_eq!([bank["b0"], pension["b0"], fund["b0"]], [100.0, 10.0, 10.0]);

    // 2 and 3. Gilts lose 10%. The swaps' loss of 20 is counted once, as a call. Outside investors
    // hold 30 of the fund's 50, and redeem half of their share of its loss of 3.
    assert_same(bank["e1"], 10.0);
    assert_same(pension["e1"], 10.0 + 20.0);
    assert_same(pension["b1"], -20.0);
    assert_same(fund["e1"], 3.0 + 0.9);

    // 4. Only the pension fund passes its threshold. It needs 20, and a fifth of 30.
    assert_eq!(
        [bank["reacted"], pension["reacted"], fund["reacted"]],
        [0.0, 1.0, 0.0]
    );
    assert_same(results.firm("pension_1")["need"], 26.0);

    // 5. It asks for 13 of repo. The bank's stress is 0.1, so it lends 0.9 of its capacity of 10,
    // against 10 of gilts. Then half of 17, half of 8.5, and the last 4.25.
    assert_same(pension["repo_asked"], 13.0);
    for (step, amount) in [
        ("repo", 9.0),
        ("sponsor", 8.5),
        ("sell", 4.25),
        ("redeem", 4.25),
    ] {
        assert_same(results.did("pension_1", step), amount);
    }
    assert_same(pension["b2"], -20.0 + 26.0);
    assert_same(results.holds("bank_1", "repo_lending"), 9.0);
    assert_same(results.holds("bank_1", "cash"), 191.0);

    // 6. The dealer takes all 4.25. The price falls 0.0425%, which at a price of 0.9 is 0.3825 bp.
    assert_same(results.metric("dealer_gilt_capacity_used"), 0.425);
    assert_same(
        results.sum("factors", &[("factor", "yield")], "level"),
        100.3825,
    );

    // 7. The seller bears half the fall and half the spread. All are marked at the new price: the
    // pension fund's 75.75 of free gilts, the 10 that it pledged at a haircut of 10%, and its swaps.
    let fall = 0.000425;
    let (discount, top_up, margin) = (
        4.25 * (fall + 0.002) / 2.0,
        10.0 * fall * 0.9,
        200.0 * 0.9 * fall,
    );
    let pension_e2 = discount + 75.75 * fall + top_up + margin;
    let bank_e2 = (90.0 + 4.25) * fall;
    let fund_e2 = 4.25 + 27.0 * fall * (1.0 + 0.5 * 29.1 / 44.85);
    assert_same(pension["e2"], pension_e2);
    assert_same(bank["e2"], bank_e2);
    assert_same(fund["e2"], fund_e2);
    assert_same(pension["b3"], 6.0 - pension_e2);
    assert_same(
        results.metric("amplification"),
        1.0 + (pension_e2 + bank_e2 + fund_e2) / 43.9,
    );

    // 8. The sponsor's cash arrives, and the books balance.
    let cash = 10.0 - 20.0 + 9.0 + 4.25 + 4.25 - discount - top_up - margin + 8.5;
    assert_same(pension["cash"], cash);
    assert_same(results.holds("pension_1", "sponsor_commitment"), 11.5);
    assert_eq!(results.metric("defaults"), 0.0);
    assert!(results.metric("ledger_residual") < 1e-15);
}
