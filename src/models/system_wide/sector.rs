//! The eleven sectors, and their opening books (Table B.2).

use ebbtide_components::system_wide::lines::{self, *};
use ebbtide_components::system_wide::{Asset, Limit, share};
use ebbtide_components::{BalanceSheet, LineId};

use super::spec::{ByAsset, Spec};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sector {
    Insurer,
    PensionFund,
    MixedFund,
    SingleAssetFund(Asset),
    HedgeFund,
    MoneyMarketFund,
    Bank,
    Dealer,
}

impl Sector {
    pub const ALL: [Self; 11] = [
        Self::Insurer,
        Self::PensionFund,
        Self::MixedFund,
        Self::SingleAssetFund(Asset::Gilts),
        Self::SingleAssetFund(Asset::CorporateBonds),
        Self::SingleAssetFund(Asset::Equities),
        Self::SingleAssetFund(Asset::OtherAssets),
        Self::HedgeFund,
        Self::MoneyMarketFund,
        Self::Bank,
        Self::Dealer,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Insurer => "insurer",
            Self::PensionFund => "pension_fund",
            Self::MixedFund => "mixed_fund",
            Self::SingleAssetFund(Asset::Gilts) => "gilt_fund",
            Self::SingleAssetFund(Asset::CorporateBonds) => "corporate_bond_fund",
            Self::SingleAssetFund(Asset::Equities) => "equity_fund",
            Self::SingleAssetFund(Asset::OtherAssets) => "other_asset_fund",
            Self::HedgeFund => "hedge_fund",
            Self::MoneyMarketFund => "money_market_fund",
            Self::Bank => "bank",
            Self::Dealer => "dealer",
        }
    }

    /// The limits that can bind on its firms.
    pub fn limits(self) -> &'static [Limit] {
        use Limit::*;
        match self {
            Self::Insurer => &[Solvency, Collateral, Cash],
            Self::PensionFund | Self::HedgeFund => &[Funding, Collateral, Cash],
            Self::MixedFund => &[Collateral, Cash],
            Self::SingleAssetFund(_) | Self::MoneyMarketFund => &[Cash],
            Self::Bank => &[Leverage, RiskWeightedCapital, LiquidityCoverage],
            Self::Dealer => &[Leverage, Funding, Collateral],
        }
    }

    /// Whether investors can redeem from it.
    pub fn has_investors(self) -> bool {
        !matches!(
            self,
            Self::Insurer | Self::PensionFund | Self::Bank | Self::Dealer
        )
    }

    /// The liability that gives way when equity is added or dispersed.
    pub fn debt(self) -> LineId {
        match self {
            Self::Bank => CUSTOMER_DEPOSITS,
            _ => OTHER_LIABILITIES,
        }
    }

    /// Its books as the scenario gives them, multiplied by `scale`.
    pub fn books(self, spec: &Spec, scale: f64) -> BalanceSheet {
        let amounts = self.amounts(spec).into_iter();
        BalanceSheet::open(
            lines::ALL.len(),
            amounts.map(|(line, amount)| (line, scale * amount)),
        )
    }

    fn amounts(self, spec: &Spec) -> Vec<(LineId, f64)> {
        let with = |holdings: &ByAsset, rest: &[(LineId, f64)]| -> Vec<_> {
            let holdings = Asset::ALL
                .map(Asset::line)
                .into_iter()
                .zip(holdings.values());
            holdings.chain(rest.iter().copied()).collect()
        };
        match self {
            Self::Insurer => {
                let insurer = &spec.insurer;
                let non_market = 1.0 - insurer.market_risk_share.value();
                let rest = [
                    (CASH, insurer.cash_bn.value()),
                    (OBLIGATIONS, insurer.policies_bn.value()),
                    (OTHER_LIABILITIES, insurer.other_liabilities_bn.value()),
                    (SWAPS, insurer.swaps.notional_bn.value()),
                    (
                        NON_MARKET_RISK,
                        non_market * insurer.capital_requirement_bn.value(),
                    ),
                ];
                with(&insurer.holdings_bn, &rest)
            }
            Self::PensionFund => {
                let fund = &spec.pension_fund;
                let rest = [
                    (CASH, fund.cash_bn.value()),
                    (SHORT_REPO, fund.repo_bn.short.value()),
                    (LONG_REPO, fund.repo_bn.long.value()),
                    (OBLIGATIONS, fund.pensions_bn.value()),
                    (OTHER_LIABILITIES, fund.other_liabilities_bn.value()),
                    (SWAPS, fund.swaps.notional_bn.value()),
                ];
                with(&fund.holdings_bn, &rest)
            }
            Self::MixedFund => {
                let fund = &spec.mixed_fund;
                let rest = [
                    (CASH, fund.cash_bn.value()),
                    (SWAPS, fund.swaps.notional_bn.value()),
                ];
                with(&fund.holdings_bn, &rest)
            }
            Self::SingleAssetFund(asset) => {
                let funds = &spec.single_asset_funds;
                let holdings = funds.holdings_bn.values();
                let held = holdings[asset as usize];
                let cash = funds.cash_bn.value() * share(held, holdings.iter().sum());
                vec![(asset.line(), held), (CASH, cash)]
            }
            Self::HedgeFund => {
                let fund = &spec.hedge_fund;
                let rest = [
                    (CASH, fund.cash_bn.value()),
                    (SHORT_REPO, fund.repo_bn.short.value()),
                    (LONG_REPO, fund.repo_bn.long.value()),
                    (OTHER_LIABILITIES, fund.other_liabilities_bn.value()),
                    (SWAPS, fund.swaps.notional_bn.value()),
                ];
                with(&fund.holdings_bn, &rest)
            }
            Self::MoneyMarketFund => {
                let fund = &spec.money_market_fund;
                vec![
                    (CASH, fund.cash_bn.value()),
                    (SHORT_REVERSE_REPO, fund.reverse_repo_bn.short.value()),
                    (LONG_REVERSE_REPO, fund.reverse_repo_bn.long.value()),
                ]
            }
            Self::Bank => {
                let bank = &spec.bank;
                let rest = [
                    (CASH, bank.reserves_bn.value()),
                    (SHORT_REVERSE_REPO, bank.reverse_repo_bn.short.value()),
                    (LONG_REVERSE_REPO, bank.reverse_repo_bn.long.value()),
                    (LOANS, bank.loans_bn.value()),
                    (CUSTOMER_DEPOSITS, bank.deposits_bn.value()),
                ];
                with(&bank.holdings_bn, &rest)
            }
            Self::Dealer => {
                let mut amounts = with(&spec.dealer.holdings_bn, &dealers_repo(spec));
                let signed = amounts
                    .iter()
                    .map(|(line, amount)| line.side().sign() * amount);
                let bonds = signed.sum::<f64>() - spec.dealer.equity_bn.value();
                amounts.push((OTHER_LIABILITIES, bonds));
                amounts
            }
        }
    }
}

/// The dealer's repo is the other side of everyone else's, so both markets open in balance.
fn dealers_repo(spec: &Spec) -> [(LineId, f64); 4] {
    let borrowers = [&spec.pension_fund.repo_bn, &spec.hedge_fund.repo_bn];
    let lenders = [
        &spec.money_market_fund.reverse_repo_bn,
        &spec.bank.reverse_repo_bn,
    ];
    [
        (SHORT_REVERSE_REPO, borrowers.map(|repo| repo.short)),
        (LONG_REVERSE_REPO, borrowers.map(|repo| repo.long)),
        (SHORT_REPO, lenders.map(|repo| repo.short)),
        (LONG_REPO, lenders.map(|repo| repo.long)),
    ]
    .map(|(line, [first, second])| (line, first.value() + second.value()))
}
