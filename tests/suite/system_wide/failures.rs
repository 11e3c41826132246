//! Markets that do not clear, and firms that fail.

use super::{Results, outcome, prices};
use crate::support::assert_near;

const WITHIN_COLLATERAL: &str = "hedge_fund.borrows_within_collateral=true";
const RALLIES: [&str; 8] = [
    "shock.rate_bps=-39",
    "shock.dividend_growth_bps=100",
    "shock.other_asset_loss_bps=-500",
    "shock.rate_bps=-100",
    "shock.rate_bps=-150",
    "shock.rate_bps=-170",
    "shock.rate_bps=-180",
    "shock.pensions_rise=0.011",
];

fn blamed(results: &Results) -> Vec<[&str; 2]> {
    let rows = results.rows("constraints");
    let blamed = rows.filter(|row| row.value("ran_away") == Some(1.0));
    blamed
        .map(|row| [row.text("sector"), row.text("constraint")])
        .collect()
}

#[test]
fn the_constraint_that_is_blamed_is_the_one_without_which_markets_clear() {
    for news in RALLIES {
        for insurer in ["", "shock.insurer_minimum_rise=-0.9"] {
            let results = Results::of("swp809", &format!("{news} {insurer}"));
            assert_eq!(blamed(&results), [["hedge_fund", "collateral"]], "{news}");
            assert!(results.outcome.notes[0].contains("hedge fund's collateral constraint"));
            assert_eq!(results.metric("gilts_ran_up"), 1.0);
        }
        let [gilts, _, equities] =
            prices(&outcome("swp809", &format!("{news} {WITHIN_COLLATERAL}")));
        assert!(gilts > 0.0 && equities > 0.0, "{news}");
    }
    let spiral = Results::of("swp809", RALLIES[0]);
    assert_eq!(spiral.metric("insurer_solvency_binds"), 0.0);
    let losses = "shock.credit_loss_bps=300";
    assert_eq!(
        blamed(&Results::of("swp809", losses)),
        [["insurer", "solvency"]]
    );
    let spared = outcome(
        "swp809",
        &format!("{losses} shock.insurer_minimum_rise=-0.9 {WITHIN_COLLATERAL}"),
    );
    assert_eq!(spared.metric("cleared"), Some(1.0));
}

/// Whatever gilts cost, once the other two markets clear there are too few gilts.
#[test]
fn no_gilt_price_clears_after_good_news_on_dividends() {
    for gilts in [-60.0, -20.0, -5.0, 0.0, 1.0, 1.5, 2.0, 5.0, 15.0] {
        let excess = |[bonds, equities]: [f64; 2]| {
            let imposed = format!("clearing.imposed_prices_pct=({gilts},{bonds},{equities})");
            let results = Results::of("swp809", &format!("{} {imposed}", RALLIES[1]));
            Vec::from_iter(results.rows("markets").map(|row| row.bn("excess_demand")))
        };
        let (mut others, mut gaps) = ([-7.0, 12.0], excess([-7.0, 12.0]));
        for _ in 0..12 {
            if gaps[1].abs().max(gaps[2].abs()) < 1e-3 {
                break;
            }
            let [a, b] = [[0.01, 0.0], [0.0, 0.01]].map(|step| {
                let moved = excess([others[0] + step[0], others[1] + step[1]]);
                [1, 2].map(|market| (moved[market] - gaps[market]) / 0.01)
            });
            let determinant = a[0] * b[1] - a[1] * b[0];
            others[0] -= ((b[1] * gaps[1] - b[0] * gaps[2]) / determinant).clamp(-15.0, 15.0);
            others[1] -= ((a[0] * gaps[2] - a[1] * gaps[1]) / determinant).clamp(-15.0, 15.0);
            gaps = excess(others);
        }
        assert!(
            gaps[1].abs().max(gaps[2].abs()) < 1e-3 && gaps[0] > 0.05,
            "{gilts}: {gaps:?}"
        );
    }
}

#[test]
fn an_equilibrium_that_good_news_puts_above_the_highest_price_is_found() {
    let news = "shock.credit_loss_bps=-400";
    let found = prices(&outcome("swp809", news));
    let unlimited = prices(&outcome(
        "swp809",
        &format!("{news} clearing.highest_price=10"),
    ));
    assert!(found[1] > 50.0 && found == unlimited, "{found:?}");
}

#[test]
fn a_fund_that_borrows_within_its_collateral_keeps_its_leverage_with_swaps() {
    let imposed = "clearing.imposed_prices_pct=(10,10,10)";
    let [buys, swaps] =
        ["", WITHIN_COLLATERAL].map(|it| Results::of("swp809", &format!("{imposed} {it}")));
    let exposure =
        |it: &Results| it.closing("hedge_fund", "short_repo") + it.closing("hedge_fund", "swaps");
    assert_near(exposure(&swaps), exposure(&buys), 1e-9);
    let bound = |it: &Results| it.firm("hedge_fund").text("binding").contains("collateral");
    assert!(bound(&buys) && !bound(&swaps));
    let secured = swaps.closing("hedge_fund", "short_repo")
        + 35.0
        + 0.01 * swaps.closing("hedge_fund", "swaps");
    assert_near(secured / 0.98, swaps.closing("hedge_fund", "gilts"), 1e-9);
}

#[test]
fn with_firms_wound_up_a_larger_loss_never_moves_prices_less() {
    for (key, losses, firm) in [
        (
            "dealer_capital_loss_share",
            [0.1, 0.12, 0.14, 0.2],
            "dealer",
        ),
        ("loan_loss_bps", [1000.0, 1500.0, 2000.0, 3000.0], "bank"),
    ] {
        let runs =
            losses.map(|loss| Results::of("swp809", &format!("wind_up=true shock.{key}={loss}")));
        for pair in runs.windows(2) {
            let [before, after] = [0, 1].map(|it| prices(&pair[it].outcome));
            assert!(
                (0..3).all(|it| after[it] <= before[it] + 1e-4),
                "{before:?} {after:?}"
            );
        }
        let last = &runs[3];
        assert_eq!(last.firm(firm).text("standing"), "defaulted");
        for line in [
            "gilts",
            "corporate_bonds",
            "equities",
            "other_assets",
            "short_reverse_repo",
        ] {
            assert_eq!(last.closing(firm, line), 0.0, "{firm} {line}");
        }
        assert!(last.metric("ledger_residual") < 1e-12);
        assert_eq!(last.metric("defaults_not_wound_up"), 0.0);
        assert!(!last.outcome.notes.concat().contains("not comparable"));
    }
}

#[test]
fn without_a_wind_up_the_run_says_that_prices_past_a_default_are_not_comparable() {
    let lost = |share| {
        outcome(
            "swp809",
            &format!("shock.dealer_capital_loss_share={share}"),
        )
    };
    for (share, count) in [(0.1, 0.0), (0.2, 1.0)] {
        let run = lost(share);
        assert_eq!(run.metric("defaults_not_wound_up"), Some(count));
        assert_eq!(run.notes.concat().contains("not comparable"), count > 0.0);
    }
    let between = lost(0.14).notes.concat();
    assert!(
        between.contains("a dealer is on the edge of failure") && between.contains("`wind_up`")
    );
}

#[test]
fn a_rescue_is_not_measured_against_a_default_that_calms_the_market() {
    let rescue = "shock.dealer_capital_loss_share=0.2 injection=(of:DealerCapital,amount_bn:170)";
    let run = outcome("swp809", rescue);
    assert_eq!(run.metric("cleared"), Some(1.0));
    assert_eq!(
        [run.metric("injection_gain"), run.metric("bang_for_buck")],
        [None; 2]
    );
    assert!(run.notes[0].contains("not comparable"));
    let wound_up = outcome("swp809", &format!("{rescue} wind_up=true"));
    assert!(wound_up.metric("injection_gain").unwrap() > 0.0);
}

#[test]
fn among_unlike_firms_every_failed_dealer_is_wound_up() {
    let results = Results::of(
        "swp809",
        "population.firms=550 shock.dealer_capital_loss_share=0.1 wind_up=true",
    );
    let dealers = results
        .rows("firms")
        .filter(|it| it.text("sector") == "dealer");
    let failed = Vec::from_iter(dealers.filter(|it| it.text("standing") != "sound"));
    assert!(failed.len() > 1 && results.metric("ledger_residual") < 1e-12);
    for dealer in failed {
        assert_eq!(
            [
                results.closing(dealer.text("name"), "gilts"),
                dealer.bn("repo_lent")
            ],
            [0.0; 2]
        );
    }
}

#[test]
fn gilts_that_run_away_upwards_are_not_counted_as_a_fall() {
    let folder = tempfile::tempdir().unwrap();
    let until = |condition| {
        let search = [
            "reverse",
            "swp809",
            "--vary",
            "shock.rate_bps=0:-60",
            "--steps",
            "6",
            "--tolerance",
            "1",
        ];
        crate::support::json(
            folder.path(),
            &[&search[..], &["--until", condition]].concat(),
        )["value"]
            .as_f64()
    };
    assert_eq!(
        [until("gilt_price_pct<-20"), until("gilt_yield_bps>100")],
        [None; 2]
    );
    assert_near(until("gilt_price_pct>20").unwrap(), -38.0, 1.0);
}

#[test]
fn the_page_names_a_default_and_says_whether_prices_can_be_compared() {
    let folder = tempfile::tempdir().unwrap();
    for wind_up in [false, true] {
        let command = format!(
            "run swp809 --set shock.loan_loss_bps=3000 --set wind_up={wind_up} --out {wind_up}"
        );
        crate::support::succeed(folder.path(), &Vec::from_iter(command.split(' ')));
        let page =
            std::fs::read_to_string(folder.path().join(format!("{wind_up}/report.html"))).unwrap();
        // The bank's equity of £508bn, less 30% of £2,120bn of loans, in the table of headroom.
        assert!(page.contains("Shock alone") && page.contains("128,000"));
        assert!(page.contains("The firm bank fails, with no equity left."));
        assert_eq!(page.contains("these prices cannot be compared"), !wind_up);
    }
}
