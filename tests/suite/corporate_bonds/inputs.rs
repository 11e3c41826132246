//! Impossible and extreme parameters.

use ebbtide::{Error, Run, Scenario};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::extensions::split;
use super::{CALIBRATED, metric};

#[test]
fn impossible_parameters_are_refused_by_name() {
    let insurer = "investors.non_profit_insurer";
    for (key, value, cause) in [
        ("shock.credit_bps", "2000", "price to zero"),
        ("uk_share", "0", "is zero"),
        ("uk_share", "1.5", "between 0 and 1"),
        ("dealer.resale_per_day", "0", "is zero"),
        ("dealer.equity", "9e6", "more than the dealer's assets"),
        ("dealer.assets", "1e300", "too large"),
        ("dealer.costs.risk_free_rate", "0", "optimal leverage"),
        ("breaking_points.step_bps", "0", "too small"),
        ("breaking_points.up_to_bps", "5000", "price to zero"),
        ("feedback.rounds", "5000", "limit of 1000"),
        ("dispersion.size", "50", "limit of 3"),
        (
            &format!("{insurer}.liabilities.obligations"),
            "5e5",
            "no own funds",
        ),
        (
            &format!("{insurer}.behaviour.target_ratio"),
            "0.1",
            "opening ratio",
        ),
        (
            &format!("{insurer}.behaviour.asset_correlation"),
            "2",
            "not a correlation",
        ),
        (
            &format!("{insurer}.behaviour.safe_traded"),
            "[cash]",
            "part of `safe`",
        ),
        (
            &format!("{insurer}.holdings.gilts"),
            "5",
            "choose one of: uk_ig",
        ),
    ] {
        let error = split(11, Run::new(0), &[(key, value)]).unwrap_err();
        let message = error.to_string();
        assert_eq!(error.exit_code(), 2);
        assert!(message.contains(cause), "{key}: {message}");
        assert!(
            message.contains(key.split('.').next().unwrap()),
            "{message}"
        );
    }
    let too_few = split(5, Run::new(0), &[]).unwrap_err();
    assert!(too_few.to_string().contains("at least 11"));
}

#[test]
fn a_dealer_in_breach_gets_a_warning_and_breaks_at_once() {
    let mut scenario = Scenario::load(CALIBRATED).unwrap();
    assert!(scenario.check().unwrap().warnings().is_empty());
    let simulation = scenario
        .set("dealer.equity", "1000")
        .unwrap()
        .check()
        .unwrap();
    assert!(simulation.warnings()[0].cause.contains("no spare capacity"));
    let outcome = simulation.run(Run::new(0)).unwrap();
    assert!(metric(&outcome, "firm_breaking_point_bps") < 1e-6);
}

const KEYS: [&str; 20] = [
    "vix.fixed",
    "vix.extra_slope",
    "uk_share",
    "dispersion.scale",
    "duration_years.investment_grade",
    "hedge_fund.liquid_assets",
    "hedge_fund.haircut_add_on",
    "dealer.equity",
    "dealer.repo_share",
    "dealer.market_making_share",
    "dealer.minimum_leverage_ratio",
    "dealer.debt_maturity_years",
    "dealer.asset_volatility_pct.slope",
    "dealer.costs.risk_free_rate",
    "dealer.costs.hedged_share",
    "investors.corporate_bond_fund.behaviour.sensitivity",
    "investors.unit_linked_fund.behaviour.sensitivity",
    "investors.with_profit_insurer.behaviour.elasticities.credit",
    "investors.non_profit_insurer.holdings.government",
    "investors.weak_sponsor_pension.behaviour.tolerance",
];
const VALUES: [&str; 9] = ["-1", "0", "1e-8", "0.01", "0.5", "1", "3", "500", "1e9"];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300,
        rng_seed: RngSeed::Fixed(803),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_parameters_give_sound_books_or_a_named_refusal(
        changes in prop::collection::vec((0..KEYS.len(), 0..VALUES.len()), 0..3),
        shock in [-100..200i32, -100..100, -400..400],
        rounds in 0..4i32,
        firms in 11..40usize,
    ) {
        let numbers = [shock[0], shock[1], shock[2], rounds].map(|number| number.to_string());
        let keys = ["shock.credit_bps", "shock.liquidity_bps", "shock.rate_bps", "feedback.rounds"];
        let mut settings: Vec<_> = keys.into_iter().zip(numbers.iter().map(|n| &**n)).collect();
        settings.extend(changes.iter().map(|(key, value)| (KEYS[*key], VALUES[*value])));
        match split(firms, Run::new(0), &settings) {
            Ok(outcome) => {
                let broken = metric(&outcome, "market_broken") == 1.0;
                prop_assert_eq!(outcome.metrics["amplification_bps"].is_none(), broken);
                prop_assert!(broken || metric(&outcome, "amplification_bps") >= 0.0);
                prop_assert!(broken || metric(&outcome, "firm_capacity_used") <= 1.0);
                // Inflows at an absurd sensitivity dwarf the opening assets, and so does rounding.
                let growth = (metric(&outcome, "net_sales").abs() / 1e5).max(1.0);
                prop_assert!(metric(&outcome, "ledger_residual") < 1e-12 * growth);
            }
            Err(Error::Input(problems)) => {
                prop_assert!(!changes.is_empty());
                prop_assert!(problems[0].place != "the scenario", "{settings:?}: {}", problems[0]);
            }
            Err(other) => prop_assert!(false, "{other}"),
        }
    }
}
