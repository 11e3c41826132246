//! Turns sectors into entities, each with the rules of its kind.

use std::sync::Arc;

use bevy_ecs::world::{EntityWorldMut, World};
use ebbtide_components::system_wide::lines::{
    LOANS, LONG_REPO, LONG_REVERSE_REPO, OTHER_ASSETS, SHORT_REPO, SHORT_REVERSE_REPO, SWAPS,
};
use ebbtide_components::system_wide::{
    Arbitrage, Asset, BorrowsWithinCollateral, Dealer, Deleveraging, Derisking, FlowRule, Flows,
    Injection, LeverageTarget, LiabilityHedge, MoneyFund, Obligations, Opening, Quote, Response,
    Swaps, WindUp,
};
use ebbtide_components::{BalanceSheet, FirmId};
use ebbtide_systems::random::StreamKey;
use ebbtide_systems::system_wide::population::{self, Dispersion, Part, Whole};
use ebbtide_systems::system_wide::{Economy, markowitz};

use super::sector::Sector;
use super::setting::Setting;
use super::spec::{self, Help};
use crate::error::{Problem, Result};

/// The number of firms in each of [`Sector::ALL`]. Ids run through the sectors in that order.
pub(super) fn counts(firms: usize) -> [usize; Sector::ALL.len()] {
    let sectors = Sector::ALL.len();
    std::array::from_fn(|place| firms / sectors + usize::from(place < firms % sectors))
}

/// `injected` is the amount of the scenario's injection, which a reference run leaves out.
pub(super) fn economy(
    setting: &Setting,
    seed: u64,
    injected: f64,
    parallel: bool,
) -> Result<Economy> {
    let mut world = World::new();
    let mut firms = Vec::with_capacity(setting.firms);
    for (sector, count) in Sector::ALL.into_iter().zip(counts(setting.firms)) {
        let constraints = setting.constraints(sector);
        let shift = setting.shift_in_weights(sector);
        for part in split(setting, sector, count, seed)? {
            let mut firm = world.spawn((
                FirmId::new(firms.len()),
                Opening(part.sheet.clone()),
                part.sheet.clone(),
                Response::default(),
                constraints.clone(),
            ));
            add_rules(&mut firm, setting, sector, &part);
            if let Some((assets, shift)) = shift {
                let holdings = Asset::ALL.map(|asset| part.sheet.amount(asset.line()));
                firm.insert(markowitz::portfolio(assets, holdings, shift));
            }
            if let Some(injection) =
                injection(setting.spec.injection.of, sector, injected * part.size)
            {
                firm.insert(injection);
            }
            firms.push(firm.id());
        }
    }
    Ok(Economy::new(world, firms, setting.conditions(), parallel))
}

/// The firms do not depend on the shock, so a sweep over shocks meets the same ones.
fn split(setting: &Setting, sector: Sector, count: usize, seed: u64) -> Result<Vec<Part>> {
    let sheet = sector.books(&setting.spec, setting.scale(sector));
    let whole = Whole {
        sheet: &sheet,
        encumbered_gilts: encumbered_gilts(&setting.opening_quote(), &sheet),
        constraints: &setting.opening_constraints(sector),
        debt: sector.debt(),
    };
    let dispersion = &setting.spec.population.dispersion;
    let dispersion = Dispersion {
        size: dispersion.size.value(),
        holdings: dispersion.holdings.value(),
        headroom: dispersion.headroom.value(),
    };
    let key = StreamKey::new(seed)
        .named("system_wide")
        .named(sector.name());
    let parts = population::split(&whole, count, dispersion, key);
    let owes_less_than_nothing = |part: &Part| {
        part.sheet.amount(whole.debt)
            < -ebbtide_systems::system_wide::NEGLIGIBLE * part.sheet.assets()
    };
    if parts.iter().any(owes_less_than_nothing) {
        let cause = format!(
            "the sector `{}` has too little debt for its equity to vary this much",
            sector.name()
        );
        let fix = "lower `population.dispersion.headroom` and `population.dispersion.holdings`";
        return Err(Problem::new("population.dispersion", cause, fix).into());
    }
    Ok(parts)
}

/// The gilts that secure a firm's net repo borrowing and its swaps.
pub(super) fn encumbered_gilts(quote: &Quote, sheet: &BalanceSheet) -> f64 {
    let borrowed = sheet.amount(SHORT_REPO) + sheet.amount(LONG_REPO);
    let lent = sheet.amount(SHORT_REVERSE_REPO) + sheet.amount(LONG_REVERSE_REPO);
    quote.collateral((borrowed - lent).max(0.0), sheet.amount(SWAPS))
}

fn add_rules(firm: &mut EntityWorldMut, setting: &Setting, sector: Sector, part: &Part) {
    let (spec, shock) = (&setting.spec, &setting.shock);
    let swaps = |swaps: &spec::Swaps| Swaps {
        dv01: swaps.dv01_bn * setting.scale(sector) * part.size,
    };
    let flows = |sensitivity: f64, redemption, rule| Flows {
        sensitivity: sensitivity * (1.0 + shock.flow_sensitivity_rise),
        redemption,
        rule,
    };
    match sector {
        Sector::Insurer => firm.insert((
            swaps(&spec.insurer.swaps),
            Obligations {
                duration_years: spec.insurer.policy_duration_years.value(),
                rise: shock.policies_rise,
            },
            Derisking,
        )),
        Sector::PensionFund => firm.insert((
            swaps(&spec.pension_fund.swaps),
            Obligations {
                duration_years: spec.pension_fund.pension_duration_years.value(),
                rise: shock.pensions_rise,
            },
            LiabilityHedge::default(),
        )),
        Sector::MixedFund => firm.insert((
            swaps(&spec.mixed_fund.swaps),
            flows(
                spec.mixed_fund.flow_sensitivity.value(),
                shock.fund_redemption_share,
                FlowRule::Slice,
            ),
            LeverageTarget::SwapsOnly,
        )),
        Sector::SingleAssetFund(asset) => firm.insert(flows(
            spec.single_asset_funds.flow_sensitivity.of(asset),
            shock.fund_redemption_share,
            FlowRule::CashFirst(asset),
        )),
        Sector::HedgeFund => firm.insert((
            swaps(&spec.hedge_fund.swaps),
            flows(
                spec.hedge_fund.flow_sensitivity.value(),
                shock.hedge_fund_redemption_share,
                FlowRule::SliceUnencumbered,
            ),
            LeverageTarget::RepoFirst,
            Arbitrage {
                targets: setting.targets(),
                full_conviction_gap: setting.full_conviction_gap(),
            },
        )),
        Sector::MoneyMarketFund => firm.insert((
            flows(
                0.0,
                shock.money_market_fund_redemption_share,
                FlowRule::AfterRepo,
            ),
            MoneyFund,
        )),
        Sector::Bank => firm.insert(Deleveraging {
            order_of_sale: Arc::from(&spec.bank.order_of_sale[..]),
            deduction: shock.bank_capital_loss_share * part.sheet.amount(LOANS),
        }),
        Sector::Dealer => firm.insert(Dealer {
            deduction: shock.dealer_capital_loss_share * part.sheet.amount(OTHER_ASSETS),
        }),
    };
    if spec.wind_up && matches!(sector, Sector::Bank | Sector::Dealer) {
        firm.insert(WindUp);
    }
    if spec.hedge_fund.borrows_within_collateral && sector == Sector::HedgeFund {
        firm.insert(BorrowsWithinCollateral);
    }
}

fn injection(help: Help, sector: Sector, amount: f64) -> Option<Injection> {
    match (help, sector) {
        (Help::FundLiquidity, Sector::MixedFund) => Some(Injection::Invested(amount)),
        (Help::HedgeFundLiquidity, Sector::HedgeFund) => Some(Injection::Cash(amount)),
        (Help::BankCapital, Sector::Bank) | (Help::DealerCapital, Sector::Dealer) => {
            let replaces = sector.debt();
            Some(Injection::Capital { amount, replaces })
        }
        _ => None,
    }
}
