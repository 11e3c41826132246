//! The keys of a corporate bond scenario.

use ebbtide_components::corporate_bonds::{
    AssetClass, Behaviour, DealerRule, Durations, HedgeFundRule, MarketRules, Shock, VixMapping,
    lines,
};
use ebbtide_components::{BalanceSheet, NonNegative, Share};
use ebbtide_systems::corporate_bonds::{Dispersion, Search, Sector};
use indexmap::IndexMap;
use serde::Deserialize;

pub(super) const HEDGE_FUND: &str = "hedge_fund";
pub(super) const DEALER: &str = "dealer";
/// The other end of every trade in the `network` table.
pub(super) const MARKET: &str = "market";
/// Holders that the model leaves out.
pub(super) const OUTSIDE: &str = "outside";

#[derive(Deserialize)]
pub(super) struct Spec {
    pub parameter_set: ParameterSet,
    pub shock: ShockSpec,
    pub vix: VixMapping,
    pub insurers_react_slowly: bool,
    pub feedback: Feedback,
    pub breaking_points: Search,
    pub curves: Curves,
    pub dispersion: Dispersion,
    pub most_dealers: usize,
    pub duration_years: Durations,
    pub uk_share: Share,
    pub days_per_year: NonNegative,
    pub investors: IndexMap<String, Investor>,
    pub hedge_fund: HedgeFundRule,
    pub dealer: DealerRule,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
pub(super) enum ParameterSet {
    Calibrated,
    AsPrinted,
}

impl ParameterSet {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Calibrated => "calibrated",
            Self::AsPrinted => "as printed",
        }
    }
}

#[derive(Deserialize)]
pub(super) struct ShockSpec {
    credit_bps: f64,
    liquidity_bps: f64,
    rate_bps: f64,
    /// Recasts the shock as another kind of the same size.
    pub kind: Option<ShockKind>,
    /// Rescales the shock.
    pub size_bps: Option<NonNegative>,
}

impl ShockSpec {
    pub(super) fn resolve(&self) -> Shock {
        let given = Shock {
            credit_bps: self.credit_bps,
            liquidity_bps: self.liquidity_bps,
            rate_bps: self.rate_bps,
        };
        let size = self.size_bps.map_or(given.size_bps(), |size| size.value());
        match (self.kind, self.size_bps) {
            (None, None) => given,
            (kind, _) => kind.map_or(given, ShockKind::mix).resized(size),
        }
    }
}

/// The shocks that the paper studies.
#[derive(Clone, Copy, Deserialize)]
pub(super) enum ShockKind {
    Credit,
    Liquidity,
    RateUp,
    RateDown,
    Mixed,
}

impl ShockKind {
    pub(super) fn mix(self) -> Shock {
        let (credit_bps, liquidity_bps, rate_bps) = match self {
            Self::Credit => (1.0, 0.0, 0.0),
            Self::Liquidity => (0.0, 1.0, 0.0),
            Self::RateUp => (0.0, 0.0, 1.0),
            Self::RateDown => (0.0, 0.0, -1.0),
            Self::Mixed => (1.0, 1.0, 1.0),
        };
        Shock {
            credit_bps,
            liquidity_bps,
            rate_bps,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Credit => "credit",
            Self::Liquidity => "liquidity",
            Self::RateUp => "rate_up",
            Self::RateDown => "rate_down",
            Self::Mixed => "mixed",
        }
    }
}

#[derive(Deserialize)]
pub(super) struct Feedback {
    pub rounds: u32,
    tolerance_bps: NonNegative,
}

/// What the `curves` table holds.
#[derive(Deserialize)]
pub(super) struct Curves {
    pub kinds: Vec<ShockKind>,
    pub step_bps: NonNegative,
}

#[derive(Deserialize)]
pub(super) struct Investor {
    holdings: IndexMap<AssetClass, NonNegative>,
    #[serde(default)]
    liabilities: Liabilities,
    behaviour: Behaviour,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Liabilities {
    obligations: NonNegative,
    risk_margin: NonNegative,
    /// Taken off the other two.
    transitional_relief: NonNegative,
}

impl Spec {
    pub(super) fn rules(&self) -> MarketRules {
        MarketRules {
            durations: self.duration_years,
            vix: self.vix,
            dealer: self.dealer,
            hedge_fund: self.hedge_fund,
            uk_share: self.uk_share.value(),
            days_per_year: self.days_per_year.value(),
            insurers_react_slowly: self.insurers_react_slowly,
            further_rounds: self.feedback.rounds,
            tolerance_bps: self.feedback.tolerance_bps.value(),
        }
    }

    pub(super) fn sectors(&self) -> Vec<Sector> {
        let sector = |(name, investor): (&String, &Investor)| {
            let owed = &investor.liabilities;
            let holdings = investor.holdings.iter();
            let assets = holdings.map(|(class, amount)| (class.line(), amount.value()));
            let liabilities = [
                (lines::OBLIGATIONS, owed.obligations.value()),
                (lines::RISK_MARGIN, owed.risk_margin.value()),
                (lines::TRANSITIONAL, -owed.transitional_relief.value()),
            ];
            Sector {
                name: name.clone(),
                sheet: BalanceSheet::open(lines::COUNT, assets.chain(liabilities)),
                behaviour: investor.behaviour,
            }
        };
        self.investors.iter().map(sector).collect()
    }

    /// The firms in each sector, with hedge funds and dealers last. They are as equal as the
    /// limit on dealers allows.
    pub(super) fn counts(&self, firms: usize) -> Vec<usize> {
        let others = self.investors.len() + 1;
        let dealers = (firms / (others + 1)).min(self.most_dealers);
        let rest = firms - dealers;
        let count = |sector| rest / others + usize::from(sector < rest % others);
        (0..others).map(count).chain([dealers]).collect()
    }
}
