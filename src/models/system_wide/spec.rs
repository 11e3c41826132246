//! The scenario's keys. `scenarios/swp809.ron` explains each beside its value.

use ebbtide_components::system_wide::{Asset, Bond, Prices};
use ebbtide_components::{NonNegative, Share};
use indexmap::IndexMap;
use serde::Deserialize;

use super::shock::Shock;

#[derive(Deserialize)]
pub(super) struct Spec {
    pub shock: Shock,
    pub case: String,
    pub cases: IndexMap<String, IndexMap<String, f64>>,
    pub injection: Injection,
    #[serde(default)]
    pub wind_up: bool,
    pub markets: Markets,
    pub insurer: Insurer,
    pub pension_fund: PensionFund,
    pub mixed_fund: MixedFund,
    pub single_asset_funds: SingleAssetFunds,
    pub hedge_fund: HedgeFund,
    pub money_market_fund: MoneyMarketFund,
    pub bank: Bank,
    pub dealer: Dealer,
    pub population: Population,
    pub clearing: Clearing,
}

#[derive(Deserialize)]
pub(super) struct Injection {
    pub of: Help,
    pub amount_bn: NonNegative,
}

#[derive(Clone, Copy, Deserialize)]
pub(super) enum Help {
    FundLiquidity,
    BankCapital,
    HedgeFundLiquidity,
    DealerCapital,
}

#[derive(Deserialize)]
pub(super) struct ByAsset {
    gilts: NonNegative,
    corporate_bonds: NonNegative,
    equities: NonNegative,
    other_assets: NonNegative,
}

impl ByAsset {
    pub fn values(&self) -> [f64; 4] {
        let all = [
            self.gilts,
            self.corporate_bonds,
            self.equities,
            self.other_assets,
        ];
        all.map(|amount| amount.value())
    }
}

#[derive(Deserialize)]
pub(super) struct Markets {
    pub gilts: BondMarket,
    pub corporate_bonds: BondMarket,
    pub dividend_yield: Share,
    pub haircut: Haircut,
    pub initial_margin_share: Share,
    pub gilt_volatility: NonNegative,
    pub equity_volatility: NonNegative,
    pub correlations: Correlations,
}

#[derive(Deserialize)]
pub(super) struct BondMarket {
    pub opening_yield: f64,
    pub duration_years: NonNegative,
}

impl BondMarket {
    pub fn bond(&self) -> Bond {
        Bond {
            opening_yield: self.opening_yield,
            duration_years: self.duration_years.value(),
        }
    }
}

#[derive(Deserialize)]
pub(super) struct Haircut {
    pub opening: Share,
    pub elasticity: NonNegative,
    pub threshold: Share,
}

#[derive(Deserialize)]
pub(super) struct Correlations {
    gilts_corporate_bonds: f64,
    gilts_equities: f64,
    gilts_other_assets: f64,
    corporate_bonds_equities: f64,
    corporate_bonds_other_assets: f64,
    equities_other_assets: f64,
}

impl Correlations {
    pub fn matrix(&self, scale: f64) -> [[f64; 4]; 4] {
        let mut matrix = [[1.0; 4]; 4];
        for (row, column, value) in [
            (0, 1, self.gilts_corporate_bonds),
            (0, 2, self.gilts_equities),
            (0, 3, self.gilts_other_assets),
            (1, 2, self.corporate_bonds_equities),
            (1, 3, self.corporate_bonds_other_assets),
            (2, 3, self.equities_other_assets),
        ] {
            matrix[row][column] = scale * value;
            matrix[column][row] = scale * value;
        }
        matrix
    }
}

#[derive(Deserialize)]
pub(super) struct Swaps {
    pub notional_bn: NonNegative,
    pub dv01_bn: f64,
}

#[derive(Deserialize)]
pub(super) struct Repo {
    pub short: NonNegative,
    pub long: NonNegative,
}

#[derive(Deserialize)]
pub(super) struct Portfolio {
    pub horizon_months: NonNegative,
    pub corporate_bond_volatility: NonNegative,
    pub other_asset_volatility: NonNegative,
    pub correlation_scale: Share,
}

#[derive(Deserialize)]
pub(super) struct Profile {
    pub risk_aversion: NonNegative,
    pub other_assets_follow_growth: bool,
}

#[derive(Deserialize)]
pub(super) struct Insurer {
    pub holdings_bn: ByAsset,
    pub cash_bn: NonNegative,
    pub policies_bn: NonNegative,
    pub policy_duration_years: NonNegative,
    pub other_liabilities_bn: NonNegative,
    pub swaps: Swaps,
    pub portfolio: Portfolio,
    pub profile: String,
    pub profiles: IndexMap<String, Profile>,
    pub minimum_solvency: NonNegative,
    pub capital_requirement_bn: NonNegative,
    pub market_risk_share: Share,
}

#[derive(Deserialize)]
pub(super) struct PensionFund {
    pub holdings_bn: ByAsset,
    pub cash_bn: NonNegative,
    pub repo_bn: Repo,
    pub pensions_bn: NonNegative,
    pub pension_duration_years: NonNegative,
    pub other_liabilities_bn: NonNegative,
    pub swaps: Swaps,
    pub portfolio: Portfolio,
    pub profile: Profile,
}

#[derive(Deserialize)]
pub(super) struct MixedFund {
    pub holdings_bn: ByAsset,
    pub cash_bn: NonNegative,
    pub swaps: Swaps,
    pub flow_sensitivity: NonNegative,
    pub portfolio: Portfolio,
    pub profile: Profile,
}

#[derive(Deserialize)]
pub(super) struct SingleAssetFunds {
    pub holdings_bn: ByAsset,
    pub cash_bn: NonNegative,
    pub flow_sensitivity: TradedSensitivities,
}

/// Flows answer gains on traded assets only, so the fund of other assets has no such key.
#[derive(Deserialize)]
pub(super) struct TradedSensitivities {
    gilts: NonNegative,
    corporate_bonds: NonNegative,
    equities: NonNegative,
}

impl TradedSensitivities {
    pub fn of(&self, asset: Asset) -> f64 {
        match asset {
            Asset::Gilts => self.gilts.value(),
            Asset::CorporateBonds => self.corporate_bonds.value(),
            Asset::Equities => self.equities.value(),
            Asset::OtherAssets => 0.0,
        }
    }
}

#[derive(Deserialize)]
pub(super) struct HedgeFund {
    pub holdings_bn: ByAsset,
    pub cash_bn: NonNegative,
    pub repo_bn: Repo,
    pub other_liabilities_bn: NonNegative,
    pub swaps: Swaps,
    pub flow_sensitivity: NonNegative,
    pub full_conviction_gap: NonNegative,
    #[serde(default)]
    pub borrows_within_collateral: bool,
}

#[derive(Deserialize)]
pub(super) struct MoneyMarketFund {
    pub cash_bn: NonNegative,
    pub reverse_repo_bn: Repo,
}

#[derive(Deserialize)]
pub(super) struct Bank {
    pub holdings_bn: ByAsset,
    pub reserves_bn: NonNegative,
    pub reverse_repo_bn: Repo,
    pub loans_bn: NonNegative,
    pub deposits_bn: NonNegative,
    pub corporate_loan_share: Share,
    pub minimum_leverage: Share,
    pub minimum_risk_weighted_capital: Share,
    pub risk_weights: BankWeights,
    pub minimum_liquidity_coverage: NonNegative,
    pub liquidity_weights: BankWeights,
    pub deposit_run_off: Share,
    pub order_of_sale: Vec<Asset>,
}

#[derive(Deserialize)]
pub(super) struct BankWeights {
    pub holdings: ByAsset,
    pub reserves: NonNegative,
    pub reverse_repo: NonNegative,
    pub loans: NonNegative,
}

#[derive(Deserialize)]
pub(super) struct Dealer {
    pub holdings_bn: ByAsset,
    pub equity_bn: NonNegative,
    pub minimum_leverage: Share,
}

#[derive(Deserialize)]
pub(super) struct Population {
    pub firms: usize,
    pub dispersion: Dispersion,
    pub dealer_switching: Share,
}

#[derive(Deserialize)]
pub(super) struct Dispersion {
    pub size: NonNegative,
    pub holdings: Share,
    pub headroom: Share,
}

#[derive(Deserialize)]
pub(super) struct Clearing {
    pub gain_per_bn: NonNegative,
    pub gain_cut: Share,
    pub gain_growth: NonNegative,
    pub smallest_gain_per_bn: NonNegative,
    pub largest_move: Share,
    pub tolerance_bn: NonNegative,
    pub lowest_price: Share,
    pub highest_price: NonNegative,
    pub most_steps: u64,
    pub failed_share_limit: Share,
    pub imposed_prices_pct: Option<Prices>,
}
