//! Against the paper, and against a separate implementation of the same readings.

use super::{Results, outcome, prices};
use crate::support::{assert_near, succeed};

const PROFILES: [&str; 2] = ["insurer.profile=adjusted", "insurer.profile=printed"];

/// The separate implementation gave two decimals.
const ROUNDING: f64 = 0.011;

#[track_caller]
fn assert_all_near(found: [f64; 3], expected: [f64; 3], tolerance: f64) {
    let near = found
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(near, "found {found:?}, expected {expected:?}");
}

#[test]
fn no_shock_and_loan_losses_leave_prices_at_exactly_one() {
    for settings in [
        "",
        "insurer.profile=printed",
        "case=loans_3sd",
        "population.firms=200",
    ] {
        let outcome = outcome("swp809", settings);
        assert_eq!(prices(&outcome), [0.0; 3], "{settings}");
        assert_eq!(outcome.notes, ["No constraint binds."], "{settings}");
    }
}

#[test]
fn prices_match_the_separate_implementation() {
    let same = |prices| [prices, prices];
    for (case, expected) in [
        ("credit_1sd", [[1.20, -2.22, -0.01], [0.43, -1.98, -0.01]]),
        ("credit_3sd", [[2.92, -7.27, -0.15], [0.99, -6.51, -0.11]]),
        ("rate_1sd", same([-0.70, -0.63, -3.30])),
        ("rate_3sd", same([-2.89, -2.69, -11.66])),
        ("growth_1sd", [[0.32, 2.68, -9.17], [2.08, 3.05, -8.45]]),
        ("growth_3sd", [[0.95, 6.62, -24.63], [3.80, 7.24, -23.04]]),
        ("other_2sd", same([-4.60, -5.96, -5.25])),
        ("other_3sd", same([-26.05, -25.49, -33.98])),
    ] {
        for (profile, expected) in PROFILES.into_iter().zip(expected) {
            let found = outcome("swp809", &format!("case={case} {profile}"));
            assert_all_near(prices(&found), expected, ROUNDING);
        }
    }
}

#[test]
fn the_layers_match_the_separate_implementation_as_scenarios_and_as_cases() {
    for (layer, expected) in [
        (
            1,
            [([2.60, -3.36, -9.82], -5.4), ([2.73, -2.27, -9.04], -4.3)],
        ),
        (
            2,
            [
                ([0.86, -5.31, -11.02], -90.3),
                ([0.93, -4.05, -10.07], -87.3),
            ],
        ),
        (
            3,
            [
                ([-3.80, -8.86, -23.69], -100.0),
                ([-2.18, -6.80, -21.29], -100.0),
            ],
        ),
    ] {
        for (profile, (expected, repo)) in PROFILES.into_iter().zip(expected) {
            let found = outcome(&format!("swp809-layer{layer}"), profile);
            assert_all_near(prices(&found), expected, ROUNDING);
            assert_near(found.metric("short_repo_pct").unwrap(), repo, 0.06);
            assert_eq!(
                found,
                outcome("swp809", &format!("case=layer{layer} {profile}"))
            );
        }
    }
    for (profile, value) in PROFILES.into_iter().zip([-261_000.0, -216_000.0]) {
        let found = outcome("swp809-layer3", profile).metric("traded_value_change");
        assert_near(found.unwrap(), value, 1000.0);
    }
}

#[test]
fn sensitivities_match_the_separate_implementation() {
    for (layer, case, expected) in [
        (
            3,
            "more_redemptions",
            [[-11.0, -8.1, -8.6], [-11.9, -8.3, -8.8]],
        ),
        (3, "larger_funds", [[-1.1, -2.1, 0.0], [-0.6, -1.5, 0.2]]),
        (3, "faster_adjustment", [[1.9, -1.9, -2.0], [3.0, 0.0, 0.3]]),
        (3, "more_conviction", [[0.0; 3]; 2]),
        (
            1,
            "more_conviction",
            [[-1.4, -0.6, -3.0], [-1.6, -0.8, -3.4]],
        ),
    ] {
        let name = format!("swp809-layer{layer}");
        for (profile, expected) in PROFILES.into_iter().zip(expected) {
            let base = prices(&outcome(&name, profile));
            let varied = prices(&outcome(&name, &format!("case={case} {profile}")));
            assert_all_near([0, 1, 2].map(|i| varied[i] - base[i]), expected, 0.06);
        }
    }
}

#[test]
fn injections_match_the_separate_implementation() {
    for (help, amounts, expected) in [
        (
            "BankCapital",
            [5.0, 10.0, 15.0],
            [[0.0, 0.0, 160.0], [0.0, 129.0, 129.0]],
        ),
        (
            "DealerCapital",
            [5.0, 10.0, 50.0],
            [[38.0, 53.0, 81.0], [19.0, 66.0, 62.0]],
        ),
        (
            "FundLiquidity",
            [5.0, 25.0, 50.0],
            [[32.0, 96.0, 131.0], [31.0, 76.0, 110.0]],
        ),
        (
            "HedgeFundLiquidity",
            [5.0, 25.0, 50.0],
            [[9.0, 45.0, 77.0], [9.0, 45.0, 66.0]],
        ),
    ] {
        for (profile, expected) in PROFILES.into_iter().zip(expected) {
            let gains = amounts.map(|amount| {
                let settings =
                    format!("injection.of={help} injection.amount_bn={amount} {profile}");
                let found = outcome("swp809-layer3", &settings);
                let gain = found.metric("injection_gain").unwrap() / 1000.0;
                assert_near(found.metric("bang_for_buck").unwrap(), gain / amount, 1e-9);
                gain
            });
            assert_all_near(gains, expected, 0.6);
        }
    }
}

#[test]
fn equities_jump_past_their_target_when_the_banks_leverage_binds() {
    for (rate, equities, binds) in [(29, -4.94, 0.0), (30, -17.36, 1.0)] {
        let found = outcome("swp809-tipping-point", &format!("shock.rate_bps={rate}"));
        assert_near(prices(&found)[2], equities, ROUNDING);
        assert_eq!(found.metric("bank_leverage_binds"), Some(binds));
    }
    let target = outcome("swp809-tipping-point", "").metric("equity_target_pct");
    assert_near(target.unwrap(), -11.1, 0.05);
}

#[test]
fn the_insurer_spiral_gives_no_prices_and_names_its_constraint() {
    for profile in PROFILES {
        let raised = |rise| {
            Results::of(
                "swp809-layer3",
                &format!("{profile} shock.insurer_minimum_rise={rise}"),
            )
        };
        assert_eq!(raised(0.3).metric("cleared"), 1.0);
        let spiral = raised(0.4);
        assert_eq!(spiral.metric("cleared"), 0.0);
        for metric in super::PRICES
            .into_iter()
            .chain(["short_repo_pct", "equity_change_pct"])
        {
            assert_eq!(spiral.outcome.metrics[metric], None);
        }
        let note = &spiral.outcome.notes[0];
        assert!(
            note.contains("gilts rose past 1.5")
                && note.contains("insurer's solvency constraint ran away"),
            "{note}"
        );
        let blamed = spiral
            .rows("constraints")
            .filter(|row| row.value("ran_away") == Some(1.0));
        let blamed: Vec<_> = blamed
            .map(|row| [row.text("sector"), row.text("constraint")])
            .collect();
        assert_eq!(blamed, [["insurer", "solvency"]]);
        assert!(
            spiral
                .rows("markets")
                .all(|row| row.value("price").is_none())
        );
        assert!(
            spiral
                .rows("firms")
                .all(|row| row.value("gilts_bought").is_none())
        );
        assert_eq!(spiral.rows("actions").count(), 0);
    }
}

#[test]
fn smaller_steps_find_the_same_equilibrium() {
    for case in ["rate_1sd", "other_3sd", "layer3"] {
        let slow = format!("case={case} clearing.gain_per_bn=0.00005 clearing.largest_move=0.0004");
        let usual = outcome("swp809", &format!("case={case}"));
        assert_all_near(prices(&outcome("swp809", &slow)), prices(&usual), 1e-5);
    }
}

/// Tables A.2 and A.3 and section 5.2, with no solver in between.
#[test]
fn the_published_prices_give_the_published_repo_equity_and_redemptions() {
    for (case, prices, [repo, equity, redemptions]) in [
        ("credit_1sd", "(1.4,-2.3,0.5)", [1.9, -0.9, 0.0]),
        ("credit_2sd", "(2.5,-5.0,0.7)", [3.1, -1.8, 0.0]),
        ("credit_3sd", "(3.5,-7.9,0.9)", [4.1, -2.7, 0.1]),
        ("rate_1sd", "(-0.7,-0.8,-3.3)", [-4.1, -0.9, 0.1]),
        ("rate_2sd", "(-1.9,-2.2,-7.6)", [-9.8, -2.1, 0.2]),
        ("rate_3sd", "(-3.4,-3.9,-11.8)", [-15.6, -3.1, 0.4]),
        ("growth_1sd", "(-0.1,3.6,-8.5)", [-6.7, -1.7, 0.1]),
        ("growth_2sd", "(-0.4,6.2,-16.8)", [-13.6, -3.4, 0.2]),
        ("growth_3sd", "(-0.6,8.4,-23.1)", [-18.7, -4.8, 0.3]),
        ("layer1", "(2.7,-3.6,-9.1)", [-4.7, -4.6, 0.3]),
    ] {
        let found = Results::of(
            "swp809",
            &format!("case={case} clearing.imposed_prices_pct={prices}"),
        );
        assert_near(found.metric("short_repo_pct"), repo, 0.4);
        assert_near(found.metric("equity_change_pct"), equity, 0.3);
        assert_near(found.metric("redemptions_pct"), redemptions, 0.15);
        if case == "credit_3sd" {
            let hedge_fund = found.firm("hedge_fund");
            assert_near(100.0 * hedge_fund.bn("equity_change") / 267.0, 2.1, 0.05);
            assert_near(hedge_fund.bn("repo_granted") - 125.0, 8.9, 0.1);
            assert_near(
                found.firm("insurer").bn("corporate_bonds_bought") / 0.921,
                6.5,
                0.1,
            );
        }
    }
}

#[test]
fn the_published_figures_are_within_their_tolerances() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["", "-layer1", "-layer2", "-layer3", "-tipping-point"] {
        succeed(folder.path(), &["validate", &format!("swp809{name}")]);
    }
}
