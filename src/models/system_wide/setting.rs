//! What the scenario and its shock mean for markets, beliefs and constraints.

use ebbtide_components::system_wide::lines::{
    CASH, CUSTOMER_DEPOSITS, LOANS, LONG_REVERSE_REPO, NON_MARKET_RISK, SHORT_REVERSE_REPO,
};
use ebbtide_components::system_wide::{Asset, BPS, Conditions, HaircutRule, Prices, Quote, share};
use ebbtide_components::{Constraint, Constraints, Measure, Weights};
use ebbtide_systems::system_wide::clearing;
use ebbtide_systems::system_wide::markowitz::Beliefs;

use super::sector::Sector;
use super::shock::Shock;
use super::spec::{BankWeights, Portfolio, Profile, Spec};
use crate::currency::Currency;

/// The long-term investors.
pub(super) const INVESTORS: [Sector; 3] = [Sector::Insurer, Sector::PensionFund, Sector::MixedFund];

pub(super) struct Setting {
    pub currency: Currency,
    pub spec: Spec,
    /// The scenario's shock with its case added.
    pub shock: Shock,
    pub firms: usize,
}

impl Setting {
    pub fn conditions(&self) -> Conditions {
        let (markets, shock) = (&self.spec.markets, &self.shock);
        let corporate_loans = self.spec.bank.corporate_loan_share.value();
        Conditions {
            gilts: markets.gilts.bond(),
            haircut: HaircutRule {
                base: markets.haircut.opening.value() + shock.haircut_bps / BPS,
                elasticity: markets.haircut.elasticity.value(),
                threshold: markets.haircut.threshold.value(),
            },
            initial_margin: markets.initial_margin_share.value(),
            other_asset_price: 1.0 - shock.other_asset_loss_bps / BPS,
            loan_loss: (shock.loan_loss_bps + corporate_loans * shock.credit_loss_bps) / BPS,
            dealer_switching: self.spec.population.dealer_switching.value(),
        }
    }

    /// Prices and the haircut before the shock.
    pub fn opening_quote(&self) -> Quote {
        let mut conditions = self.conditions();
        conditions.haircut.base = self.spec.markets.haircut.opening.value();
        conditions.other_asset_price = 1.0;
        Quote::new(conditions, [1.0; 3])
    }

    /// The hedge fund's view of value (equations 13 to 15).
    pub fn targets(&self) -> Prices {
        let (markets, shock) = (&self.spec.markets, &self.shock);
        let corporate_bonds = markets.corporate_bonds.bond();
        [
            markets.gilts.bond().price(shock.rate_bps),
            corporate_bonds.price(shock.rate_bps + shock.credit_loss_bps),
            markets.dividend_yield.value() / self.dividend_yield(),
        ]
    }

    /// The gap between a price and its target at which the hedge fund trades all that it can.
    pub fn full_conviction_gap(&self) -> f64 {
        self.spec.hedge_fund.full_conviction_gap.value() / (1.0 + self.shock.conviction_rise)
    }

    /// The dividend yield that the hedge fund asks for after the shock.
    pub fn dividend_yield(&self) -> f64 {
        let rise_bps = self.shock.rate_bps - self.shock.dividend_growth_bps;
        self.spec.markets.dividend_yield.value() + rise_bps / BPS
    }

    /// The multiple of its size in the scenario at which a sector opens.
    pub fn scale(&self, sector: Sector) -> f64 {
        match sector {
            Sector::MixedFund | Sector::SingleAssetFund(_) => 1.0 + self.shock.fund_size_rise,
            _ => 1.0,
        }
    }

    /// The assets among which a long-term investor chooses, and how it chooses.
    pub fn investor(&self, sector: Sector) -> Option<(&'static [Asset], &Portfolio, &Profile)> {
        let Spec {
            insurer,
            pension_fund,
            mixed_fund,
            ..
        } = &self.spec;
        match sector {
            Sector::Insurer => Some((
                &Asset::ALL,
                &insurer.portfolio,
                insurer.profiles.get(&insurer.profile)?,
            )),
            Sector::PensionFund => Some((
                &Asset::RISKY,
                &pension_fund.portfolio,
                &pension_fund.profile,
            )),
            Sector::MixedFund => Some((&Asset::ALL, &mixed_fund.portfolio, &mixed_fund.profile)),
            _ => None,
        }
    }

    /// A long-term investor's assets, and how far the news moves their weights in the month.
    ///
    /// The rate shock is no news here, since it moves all expected returns alike.
    pub fn shift_in_weights(&self, sector: Sector) -> Option<(&'static [Asset], [f64; 4])> {
        let (assets, portfolio, profile) = self.investor(sector)?;
        let (markets, shock) = (&self.spec.markets, &self.shock);
        let volatilities = [
            markets.gilt_volatility,
            portfolio.corporate_bond_volatility,
            markets.equity_volatility,
            portfolio.other_asset_volatility,
        ];
        let beliefs = Beliefs {
            assets,
            volatilities: volatilities.map(|volatility| volatility.value()),
            correlations: markets
                .correlations
                .matrix(portfolio.correlation_scale.value()),
            risk_aversion: profile.risk_aversion.value(),
        };
        let growth = shock.dividend_growth_bps / BPS;
        let other_assets = if profile.other_assets_follow_growth {
            growth
        } else {
            0.0
        };
        let shift = beliefs.shift([0.0, -shock.credit_loss_bps / BPS, growth, other_assets])?;
        let speed = (1.0 + shock.rebalancing_speed_rise) / portfolio.horizon_months.value();
        Some((assets, shift.map(|change| change * speed.min(1.0))))
    }

    /// A sector's constraints before the shock, in the order in which it tests them (Table B.3).
    pub fn opening_constraints(&self, sector: Sector) -> Constraints {
        let all = self.minima(sector).into_iter();
        all.map(|(measure, minimum, _)| Constraint::new(measure, minimum))
            .collect()
    }

    pub fn constraints(&self, sector: Sector) -> Constraints {
        let all = self.minima(sector).into_iter();
        all.map(|(measure, minimum, rise)| Constraint::new(measure, minimum * (1.0 + rise)))
            .collect()
    }

    /// Each measure, its minimum, and the share by which the shock raises that.
    fn minima(&self, sector: Sector) -> Vec<(Measure, f64, f64)> {
        let (
            Spec {
                insurer,
                bank,
                dealer,
                ..
            },
            shock,
        ) = (&self.spec, &self.shock);
        match sector {
            Sector::Insurer => {
                let holdings = insurer.holdings_bn.values();
                let risky = Asset::RISKY.map(|asset| holdings[asset as usize]);
                let market_risk =
                    insurer.capital_requirement_bn.value() * insurer.market_risk_share.value();
                let charge = share(market_risk, risky.iter().sum());
                let charges = Asset::RISKY.map(|asset| (asset.line(), charge));
                let charges = charges
                    .into_iter()
                    .chain([(NON_MARKET_RISK, 1.0)])
                    .collect();
                let minimum = insurer.minimum_solvency.value();
                vec![(
                    Measure::SolvencyRatio { charges },
                    minimum,
                    shock.insurer_minimum_rise,
                )]
            }
            Sector::Bank => {
                let risk_weighted = Measure::RiskWeightedCapital {
                    weights: weights(&bank.risk_weights),
                };
                let liquidity = Measure::LiquidityCoverage {
                    liquid: weights(&bank.liquidity_weights),
                    outflows: Weights::from_iter([(
                        CUSTOMER_DEPOSITS,
                        bank.deposit_run_off.value(),
                    )]),
                };
                vec![
                    (
                        Measure::LeverageRatio,
                        bank.minimum_leverage.value(),
                        shock.bank_minimum_leverage_rise,
                    ),
                    (
                        risk_weighted,
                        bank.minimum_risk_weighted_capital.value(),
                        shock.bank_minimum_rise,
                    ),
                    (
                        liquidity,
                        bank.minimum_liquidity_coverage.value(),
                        shock.bank_minimum_liquidity_rise,
                    ),
                ]
            }
            Sector::Dealer => {
                let minimum = dealer.minimum_leverage.value();
                vec![(Measure::LeverageRatio, minimum, shock.dealer_minimum_rise)]
            }
            _ => Vec::new(),
        }
    }

    pub fn clearing_rule(&self) -> clearing::Rule {
        let clearing = &self.spec.clearing;
        clearing::Rule {
            gain: clearing.gain_per_bn.value(),
            gain_cut: clearing.gain_cut.value(),
            gain_growth: clearing.gain_growth.value(),
            smallest_gain: clearing.smallest_gain_per_bn.value(),
            largest_move: clearing.largest_move.value(),
            tolerance: clearing.tolerance_bn.value(),
            lowest_price: clearing.lowest_price.value(),
            highest_price: clearing.highest_price.value(),
            most_steps: clearing.most_steps,
        }
    }

    /// The prices to hand to the agents in place of a search, if the scenario gives any.
    pub fn imposed_prices(&self) -> Option<Prices> {
        let changes = self.spec.clearing.imposed_prices_pct?;
        Some(changes.map(|change| 1.0 + change / 100.0))
    }
}

fn weights(weights: &BankWeights) -> Weights {
    let holdings = Asset::ALL
        .map(Asset::line)
        .into_iter()
        .zip(weights.holdings.values());
    let rest = [
        (CASH, weights.reserves.value()),
        (SHORT_REVERSE_REPO, weights.reverse_repo.value()),
        (LONG_REVERSE_REPO, weights.reverse_repo.value()),
        (LOANS, weights.loans.value()),
    ];
    holdings
        .chain(rest)
        .filter(|(_, weight)| *weight > 0.0)
        .collect()
}
