//! What the types of the keys cannot check.

use ebbtide_components::system_wide::lines::OTHER_LIABILITIES;

use super::sector::Sector;
use super::setting::{INVESTORS, Setting};
use crate::error::{Problem, Result, suggest};
use crate::inputs::{Inputs, MAX_FIRMS};

/// Beyond this, a few firms hold nearly all of a sector and the rest are lost in rounding.
const MOST_SIZE_DISPERSION: f64 = 3.0;
/// Every step is kept for the `clearing` table.
const MOST_STEPS: u64 = 1_000_000;

pub(super) fn check(setting: &Setting, inputs: &Inputs) -> Result<()> {
    check_divisors(setting, inputs);
    check_agents(setting, inputs);
    check_population(setting, inputs);
    check_clearing(setting, inputs);
    // What follows would only repeat these problems in other words.
    inputs.stop_if_problems()?;
    check_markets(setting, inputs);
    inputs.stop_if_problems()
}

fn check_divisors(setting: &Setting, inputs: &Inputs) {
    let positive = |key: &str, value: f64| {
        inputs.require(value > 0.0, key, "cannot be 0", "write a number above 0");
    };
    let spec = &setting.spec;
    let (markets, clearing) = (&spec.markets, &spec.clearing);
    for (key, value) in [
        (
            "markets.gilts.duration_years",
            *markets.gilts.duration_years,
        ),
        (
            "markets.corporate_bonds.duration_years",
            *markets.corporate_bonds.duration_years,
        ),
        ("markets.dividend_yield", *markets.dividend_yield),
        ("markets.gilt_volatility", *markets.gilt_volatility),
        ("markets.equity_volatility", *markets.equity_volatility),
        (
            "pension_fund.pension_duration_years",
            *spec.pension_fund.pension_duration_years,
        ),
        (
            "hedge_fund.full_conviction_gap",
            *spec.hedge_fund.full_conviction_gap,
        ),
        ("bank.minimum_leverage", *spec.bank.minimum_leverage),
        ("dealer.minimum_leverage", *spec.dealer.minimum_leverage),
        ("clearing.gain_per_bn", *clearing.gain_per_bn),
        ("clearing.gain_cut", *clearing.gain_cut),
        ("clearing.largest_move", *clearing.largest_move),
        ("clearing.tolerance_bn", *clearing.tolerance_bn),
        ("clearing.lowest_price", *clearing.lowest_price),
    ] {
        positive(key, value.value());
    }
    for sector in INVESTORS {
        let Some((_, portfolio, profile)) = setting.investor(sector) else {
            continue;
        };
        let profile_key = match sector {
            Sector::Insurer => format!("profiles.{}", spec.insurer.profile),
            _ => "profile".into(),
        };
        for (block, key, value) in [
            ("portfolio", "horizon_months", portfolio.horizon_months),
            (
                "portfolio",
                "corporate_bond_volatility",
                portfolio.corporate_bond_volatility,
            ),
            (
                "portfolio",
                "other_asset_volatility",
                portfolio.other_asset_volatility,
            ),
            (&profile_key, "risk_aversion", profile.risk_aversion),
        ] {
            positive(&format!("{}.{block}.{key}", sector.name()), value.value());
        }
    }
}

fn check_agents(setting: &Setting, inputs: &Inputs) {
    let spec = &setting.spec;
    let insurer = &spec.insurer;
    inputs.require(
        insurer.profiles.contains_key(&insurer.profile),
        "insurer.profile",
        "is not one of `insurer.profiles`",
        &suggest(&insurer.profile, insurer.profiles.keys()),
    );
    let order = &spec.bank.order_of_sale;
    inputs.require(
        (0..order.len()).all(|place| !order[..place].contains(&order[place])),
        "bank.order_of_sale",
        "names an asset twice",
        "name each asset at most once",
    );
    let bonds = Sector::Dealer.books(spec, 1.0).amount(OTHER_LIABILITIES);
    let most = spec.dealer.equity_bn.value() + bonds;
    inputs.require(
        bonds >= 0.0,
        "dealer.equity_bn",
        &format!("is more than the dealer's assets less its repo, which come to {most}"),
        "lower it, or raise `dealer.holdings_bn`",
    );
    let funds = &spec.single_asset_funds;
    inputs.require(
        funds.cash_bn.value() == 0.0 || funds.holdings_bn.values() != [0.0; 4],
        "single_asset_funds.cash_bn",
        "is shared by size among funds that hold nothing",
        "set it to 0, or give the funds holdings",
    );
}

fn check_population(setting: &Setting, inputs: &Inputs) {
    let sectors = Sector::ALL.len();
    if !(sectors..=MAX_FIRMS).contains(&setting.firms) {
        let fix =
            format!("choose from {sectors}, which is one firm for each sector, to {MAX_FIRMS}");
        let cause = format!("cannot be {}", setting.firms);
        inputs.report(match inputs.firms {
            Some(firms) => Problem::new(
                format!("--firms {firms}"),
                "some sectors would have no firm",
                fix,
            ),
            None => inputs.problem_at("population.firms", &cause, &fix),
        });
    }
    inputs.require(
        setting.spec.population.dispersion.size.value() <= MOST_SIZE_DISPERSION,
        "population.dispersion.size",
        "is too large",
        &format!("write at most {MOST_SIZE_DISPERSION}"),
    );
}

fn check_clearing(setting: &Setting, inputs: &Inputs) {
    let rule = setting.clearing_rule();
    let steps = format!("write at most {MOST_STEPS}");
    for (holds, key, fix) in [
        (rule.gain_cut < 1.0, "gain_cut", "write a number below 1"),
        (rule.gain_growth >= 1.0, "gain_growth", "write at least 1"),
        (
            rule.smallest_gain < rule.gain,
            "smallest_gain_per_bn",
            "write less than `clearing.gain_per_bn`",
        ),
        (
            rule.highest_price > 1.0,
            "highest_price",
            "write more than the opening price of 1",
        ),
        (
            rule.lowest_price < 1.0,
            "lowest_price",
            "write less than the opening price of 1",
        ),
        (rule.most_steps <= MOST_STEPS, "most_steps", &steps),
    ] {
        inputs.require(holds, &format!("clearing.{key}"), "is out of range", fix);
    }
    let bounds = rule.lowest_price..=rule.highest_price;
    inputs.require(
        setting
            .imposed_prices()
            .iter()
            .flatten()
            .all(|price| bounds.contains(price)),
        "clearing.imposed_prices_pct",
        "takes a price beyond `clearing.lowest_price` or `clearing.highest_price`",
        "write changes in per cent, as in (2.7, -3.6, -9.1)",
    );
}

fn check_markets(setting: &Setting, inputs: &Inputs) {
    let (markets, shock) = (&setting.spec.markets, &setting.shock);
    for (name, market, rise_bps) in [
        ("gilts", &markets.gilts, shock.rate_bps),
        (
            "corporate_bonds",
            &markets.corporate_bonds,
            shock.rate_bps + shock.credit_loss_bps,
        ),
    ] {
        let price = market.bond().price(rise_bps);
        inputs.require(
            market.opening_yield.abs() < 0.5 && price.is_finite(),
            &format!("markets.{name}.opening_yield"),
            "gives the bond no price",
            "write the yield as a share, such as 0.025 for 2.5%",
        );
    }
    let moved = if shock.dividend_growth_bps > 0.0 {
        "dividend_growth_bps"
    } else {
        "rate_bps"
    };
    inputs.require(
        setting.dividend_yield() > f64::EPSILON,
        &format!("shock.{moved}"),
        "lets dividends grow faster than they are discounted, so equities have no finite value",
        "keep `shock.dividend_growth_bps` less `shock.rate_bps` below `markets.dividend_yield`",
    );
    let conditions = setting.conditions();
    let highest = conditions.haircut.at(setting.clearing_rule().lowest_price);
    inputs.require(
        conditions.haircut.base >= 0.0 && highest < 1.0,
        if shock.haircut_bps == 0.0 {
            "markets.haircut"
        } else {
            "shock.haircut_bps"
        },
        &format!(
            "lets the haircut run from {:.4} to {highest:.4}",
            conditions.haircut.base
        ),
        "keep the haircut from 0 to below 1 at every price that the search may try",
    );
    inputs.require(
        conditions.loan_loss <= 1.0,
        "shock.loan_loss_bps",
        "and the credit shock together write off more than all loans",
        "lower one of them",
    );
    inputs.require(
        INVESTORS
            .iter()
            .all(|sector| setting.shift_in_weights(*sector).is_some()),
        "markets.correlations",
        "contradict each other: their matrix is not positive definite",
        "move them towards 0",
    );
}
