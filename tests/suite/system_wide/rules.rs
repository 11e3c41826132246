//! Each rule against an example worked by hand from Tables B.2 to B.7, at imposed prices.

use super::Results;
use crate::support::assert_near;

fn at_opening_prices(settings: &str) -> Results {
    Results::of(
        "swp809",
        &format!("clearing.imposed_prices_pct=(0,0,0) {settings}"),
    )
}

#[track_caller]
fn assert_amounts(results: &Results, expected: &[(&str, &str, f64)]) {
    for (firm, column, amount) in expected {
        let found = results.firm(firm).bn(column);
        assert!(
            (found - amount).abs() < 1e-3,
            "{firm} {column}: found {found}, expected {amount}"
        );
    }
}

#[test]
fn a_fall_in_gilts_calls_margin_and_raises_the_haircut() {
    let found = Results::of("swp809", "clearing.imposed_prices_pct=(-25,0,0)");
    let rise_bps = 1e4 * (1.025 / 0.75_f64.powf(1.0 / 16.0) - 1.025);
    assert_near(found.metric("haircut"), 0.04, 1e-12);
    assert_amounts(
        &found,
        &[
            ("insurer", "variation_margin_paid", 0.071 * rise_bps),
            ("pension_fund", "variation_margin_paid", 0.11 * rise_bps),
            ("mixed_fund", "variation_margin_paid", -0.01 * rise_bps),
            ("dealer", "gilts_bought", 78.0 / 0.96 - 0.75 * 92.0),
        ],
    );
    assert_near(
        found.closing("insurer", "obligations"),
        575.0 * 0.75_f64.powf(0.75),
        1e-9,
    );
}

#[test]
fn a_higher_haircut_makes_borrowers_buy_gilts() {
    let found = at_opening_prices("shock.haircut_bps=1800");
    assert_amounts(
        &found,
        &[
            ("hedge_fund", "gilts_bought", 165.51 / 0.8 - 184.0),
            ("hedge_fund", "equities_bought", 0.0),
            ("dealer", "gilts_bought", 5.5),
            ("dealer", "equities_bought", -5.5 * 35.0 / 1964.0),
            ("pension_fund", "gilts_bought", 0.0),
        ],
    );
}

#[test]
fn the_insurer_sells_just_enough_and_fails_if_all_is_not_enough() {
    let sold = 708.0 - 708.0 * (136.0 / 1.8 / 42.065 - 1.0);
    assert_amounts(
        &at_opening_prices("shock.insurer_minimum_rise=0.8"),
        &[
            ("insurer", "gilts_bought", sold),
            ("insurer", "equities_bought", -sold * 74.0 / 708.0),
        ],
    );
    let hopeless = at_opening_prices("shock.insurer_minimum_rise=3");
    assert_amounts(&hopeless, &[("insurer", "gilts_bought", 708.0)]);
    assert_eq!(hopeless.firm("insurer").text("standing"), "failed");
}

#[test]
fn the_pension_fund_hedges_with_gilts_or_else_with_swaps() {
    let lacking = 0.1 * (424.0 + 1100.0 / 16.0);
    assert_amounts(
        &at_opening_prices("shock.pensions_rise=0.1"),
        &[
            ("pension_fund", "gilts_bought", lacking),
            (
                "pension_fund",
                "repo_granted",
                13.0 + lacking * 64.0 / 424.0,
            ),
            (
                "pension_fund",
                "equities_bought",
                -lacking * 360.0 / 424.0 * 207.0 / 1318.0,
            ),
        ],
    );
    let refused = at_opening_prices("shock.pensions_rise=0.1 shock.dealer_minimum_rise=1");
    assert_amounts(&refused, &[("pension_fund", "gilts_bought", 0.0)]);
    assert_near(
        refused.closing("pension_fund", "swaps"),
        616.0 + lacking,
        1e-9,
    );
    assert_near(refused.closing("pension_fund", "cash"), 51.0 - 13.0, 1e-9);
}

#[test]
fn the_pension_fund_locks_in_a_better_funding_ratio() {
    let found = Results::of("swp809", "clearing.imposed_prices_pct=(0,0,10)");
    assert_amounts(&found, &[("pension_fund", "gilts_bought", 20.7)]);
}

#[test]
fn each_kind_of_fund_meets_redemptions_in_its_own_way() {
    let found = at_opening_prices(
        "shock.fund_redemption_share=0.04 shock.hedge_fund_redemption_share=0.02 \
         shock.money_market_fund_redemption_share=0.5",
    );
    let cash = 9.0 * 256.0 / 1070.0;
    let encumbered = 165.51 / 0.98;
    assert_amounts(
        &found,
        &[
            ("mixed_fund", "equities_bought", -0.04 * 28.0),
            (
                "equity_fund",
                "equities_bought",
                cash - 0.04 * (256.0 + cash),
            ),
            (
                "hedge_fund",
                "gilts_bought",
                -12.26 * (184.0 - encumbered) / (613.0 - encumbered),
            ),
            (
                "hedge_fund",
                "repo_wanted",
                125.0 - 12.26 * (1164.0 / 453.0 - 1.0),
            ),
            ("money_market_fund", "repo_lent", 43.0 - 16.0),
        ],
    );
    assert_near(found.closing("money_market_fund", "cash"), 43.0, 1e-9);
    assert_near(found.closing("mixed_fund", "swaps"), 0.96 * 256.0, 1e-9);
}

#[test]
fn the_hedge_fund_trades_with_the_square_of_the_gap() {
    let gap = 1.0 - 0.024 / 0.026;
    assert_amounts(
        &at_opening_prices("shock.dividend_growth_bps=-20"),
        &[(
            "hedge_fund",
            "equities_bought",
            -85.0 * (gap / 0.15_f64).powi(2),
        )],
    );
    assert_amounts(
        &at_opening_prices("shock.dividend_growth_bps=50"),
        &[("hedge_fund", "equities_bought", 83.0 * 85.0 / 530.0)],
    );
}

#[test]
fn the_bank_sells_in_order_for_each_of_its_constraints() {
    let liquid = 212.0 + 216.0 + 74.0 + 0.7 * (158.0 + 1678.0) + 0.5 * 52.0;
    let risk = 0.46 * 2120.0 + 0.2 * 216.0 + 0.7 * 158.0 + 52.0 + 0.6 * 1678.0;
    for (setting, limit, other_sold) in [
        (
            "minimum_leverage=0.12",
            "leverage",
            4510.0 - 508.0 / 0.12 - 52.0,
        ),
        (
            "minimum_risk_weighted_capital=0.25",
            "risk_weighted_capital",
            (risk - 508.0 / 0.25 - 52.0) / 0.6,
        ),
        (
            "minimum_liquidity_coverage=10",
            "liquidity_coverage",
            (2001.0 - liquid - 26.0) / 0.3,
        ),
    ] {
        let found = at_opening_prices(&format!("bank.{setting}"));
        assert_eq!(found.firm("bank").text("binding"), limit);
        assert_amounts(
            &found,
            &[
                ("bank", "equities_bought", -52.0),
                ("bank", "other_assets_bought", -other_sold),
                ("bank", "gilts_bought", 0.0),
                ("bank", "repo_lent", 130.0),
            ],
        );
        let to_reserves = if limit == "liquidity_coverage" {
            52.0 + other_sold
        } else {
            0.0
        };
        assert_near(found.closing("bank", "cash"), 212.0 + to_reserves, 1e-9);
    }
}

#[test]
fn the_bank_cuts_repo_last_and_the_cut_runs_down_the_chain() {
    // Its assets must fall to 2,500, and selling everything leaves 2,548.
    let found = at_opening_prices("bank.minimum_leverage=0.2032 bank.minimum_liquidity_coverage=0");
    let lent = 138.0 - 48.0 * 138.0 / 200.0;
    assert_amounts(
        &found,
        &[
            ("bank", "corporate_bonds_bought", -158.0),
            ("bank", "repo_lent", 82.0),
            ("dealer", "repo_granted", 152.0),
            ("dealer", "repo_lent", lent),
            (
                "dealer",
                "equities_bought",
                -48.0 * 62.0 / 200.0 * 35.0 / 2056.0,
            ),
            ("hedge_fund", "repo_granted", lent * 125.0 / 138.0),
        ],
    );
    assert_near(
        found.closing("hedge_fund", "swaps"),
        551.0 + 125.0 * (1.0 - lent / 138.0),
        1e-9,
    );
}

#[test]
fn the_dealer_ends_its_lending_then_sells_other_assets_then_a_slice() {
    let found = at_opening_prices(&format!("dealer.minimum_leverage={}", 294.0 / 2030.0));
    assert_amounts(
        &found,
        &[
            ("dealer", "repo_lent", 0.0),
            ("dealer", "closing_assets", 2030.0),
            ("dealer", "gilts_bought", -50.0 * 92.0 / 1994.0),
            (
                "dealer",
                "other_assets_bought",
                -62.0 - 50.0 * 1815.0 / 1994.0,
            ),
        ],
    );
}

#[test]
fn the_money_market_fund_pulls_back_from_a_weaker_dealer_and_the_bank_steps_in() {
    let confidence = ((294.0 - 0.03 * 1877.0) / 2280.0 - 0.073) / (294.0 / 2280.0 - 0.073);
    assert_amounts(
        &at_opening_prices("shock.dealer_capital_loss_share=0.03"),
        &[
            ("money_market_fund", "repo_lent", 86.0 * confidence - 16.0),
            ("bank", "repo_lent", 216.0 - 86.0 * confidence),
        ],
    );
}

#[test]
fn a_bank_or_dealer_in_default_leaves_repo_and_sells_nothing() {
    for (firm, shock) in [
        ("bank", "loan_loss_bps=3000"),
        ("dealer", "dealer_capital_loss_share=0.2"),
    ] {
        let found = at_opening_prices(&format!("shock.{shock}"));
        assert_eq!(found.firm(firm).text("standing"), "defaulted");
        assert_eq!(found.metric("defaults"), 1.0);
        let columns = [
            "repo_lent",
            "repo_granted",
            "equities_bought",
            "other_assets_bought",
        ];
        assert_amounts(&found, &columns.map(|column| (firm, column, 0.0)));
    }
}

#[test]
fn there_is_no_equilibrium_while_an_agent_cannot_meet_a_constraint() {
    // Its long repo cannot be called in to pay for this.
    let found = Results::of("swp809", "shock.money_market_fund_redemption_share=0.95");
    assert_eq!(found.metric("cleared"), 0.0);
    let note = &found.outcome.notes[0];
    assert!(
        note.contains("money market fund's cash constraint cannot be met"),
        "{note}"
    );
}
