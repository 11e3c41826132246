//! The metrics of a run, and the sentences that go with them.

use ebbtide_components::system_wide::lines::{CASH, SHORT_REPO, SHORT_REVERSE_REPO};
use ebbtide_components::system_wide::{Asset, Limit, share};
use ebbtide_systems::system_wide::NEGLIGIBLE;

use super::MILLIONS;
use super::diagnosis::{constraint_in_words, prices_in_words, words};
use super::sector::Sector;
use super::setting::Setting;
use super::solution::Solution;
use super::totals::{Firm, Totals};
use super::turns;

/// All that a metric may need.
pub(super) struct Findings<'a> {
    pub setting: &'a Setting,
    pub solution: &'a Solution,
    /// What the injection adds to the value of traded assets, or why that is not known.
    pub injection_gain: Result<f64, &'static str>,
}

type Metric = (&'static str, fn(&Findings) -> Option<f64>);

pub(super) const METRICS: [Metric; 32] = [
    ("cleared", |f| {
        Some(f64::from(f.solution.prices().is_some()))
    }),
    ("gilt_price_pct", |f| f.price_pct(0)),
    ("corporate_bond_price_pct", |f| f.price_pct(1)),
    ("equity_price_pct", |f| f.price_pct(2)),
    ("gilt_yield_bps", |f| f.yield_bps(0)),
    ("corporate_bond_yield_bps", |f| f.yield_bps(1)),
    ("corporate_bond_spread_bps", |f| {
        Some(f.yield_bps(1)? - f.yield_bps(0)?)
    }),
    ("equity_target_pct", |f| Some(f.target_pct(2))),
    ("equity_overshoot_pct", |f| {
        Some(f.target_pct(2) - f.price_pct(2)?)
    }),
    ("traded_value_change", |f| {
        Some(MILLIONS * f.solution.traded_value_change()?)
    }),
    ("short_repo_pct", |f| f.short_repo_pct()),
    ("repo_wanted", |f| {
        f.amount(|sector| sector != Sector::Dealer, |t| t.repo_wanted)
    }),
    ("repo_granted", |f| {
        f.amount(
            |sector| sector == Sector::Dealer,
            |t| t.closing(SHORT_REVERSE_REPO),
        )
    }),
    ("haircut", |f| {
        f.solution
            .stands()
            .then(|| f.solution.economy.quote().haircut)
    }),
    ("equity_change_pct", |f| {
        f.pct(|_| true, Totals::equity_change, |t| t.opening_equity)
    }),
    ("redemptions_pct", |f| {
        f.pct(Sector::has_investors, |t| -t.inflow, |t| t.opening_assets)
    }),
    ("defaults", |f| {
        f.solution
            .stands()
            .then(|| f.solution.sum(|t| t.defaults as f64))
    }),
    ("insurer_solvency_binds", |f| {
        f.binds(Sector::Insurer, Limit::Solvency)
    }),
    ("bank_leverage_binds", |f| {
        f.binds(Sector::Bank, Limit::Leverage)
    }),
    ("bank_risk_weighted_capital_binds", |f| {
        f.binds(Sector::Bank, Limit::RiskWeightedCapital)
    }),
    ("bank_liquidity_coverage_binds", |f| {
        f.binds(Sector::Bank, Limit::LiquidityCoverage)
    }),
    ("dealer_leverage_binds", |f| {
        f.binds(Sector::Dealer, Limit::Leverage)
    }),
    ("dealer_funding_binds", |f| {
        f.binds(Sector::Dealer, Limit::Funding)
    }),
    ("injection_gain", |f| {
        Some(MILLIONS * f.injection_gain.ok()?)
    }),
    ("bang_for_buck", |f| {
        Some(f.injection_gain.ok()? / f.setting.spec.injection.amount_bn.value())
    }),
    ("excess_demand", |f| {
        Some(MILLIONS * f.solution.reported.largest_excess())
    }),
    ("ledger_residual", |f| Some(f.ledger_residual())),
    ("steps", |f| Some((f.solution.path.len() - 1) as f64)),
    ("defaults_not_wound_up", |f| {
        f.solution
            .stands()
            .then(|| f.solution.sum(|t| t.not_wound_up as f64))
    }),
    ("gilts_ran_up", |f| {
        let breakdown = f.solution.breakdown.as_ref();
        Some(breakdown.is_some_and(|it| it.gilts_ran_up).into())
    }),
    ("arbitrage_at_limit", |f| {
        f.solution
            .prices()
            .map(|_| f.markets_beyond_arbitrage().len() as f64)
    }),
    ("spirals", |f| {
        f.solution
            .prices()
            .map(|_| turns::spirals(&f.solution.path).len() as f64)
    }),
];

impl Findings<'_> {
    pub fn price_pct(&self, market: usize) -> Option<f64> {
        Some(100.0 * (self.solution.prices()?[market] - 1.0))
    }

    pub fn target_pct(&self, market: usize) -> f64 {
        100.0 * (self.setting.targets()[market] - 1.0)
    }

    pub fn yield_bps(&self, market: usize) -> Option<f64> {
        let markets = &self.setting.spec.markets;
        let bond = [&markets.gilts, &markets.corporate_bonds]
            .get(market)?
            .bond();
        Some(bond.yield_rise_bps(self.solution.prices()?[market]))
    }

    fn amount(&self, chosen: fn(Sector) -> bool, figure: fn(&Totals) -> f64) -> Option<f64> {
        let solution = self.solution;
        solution
            .stands()
            .then(|| MILLIONS * solution.sum_over(chosen, figure))
    }

    fn pct(
        &self,
        chosen: fn(Sector) -> bool,
        part: fn(&Totals) -> f64,
        whole: fn(&Totals) -> f64,
    ) -> Option<f64> {
        let whole = self.amount(chosen, whole).filter(|whole| *whole > 0.0)?;
        Some(100.0 * (self.amount(chosen, part)? / whole))
    }

    /// Both legs count: what dealers lend and what they borrow.
    fn short_repo_pct(&self) -> Option<f64> {
        let dealers = |sector| sector == Sector::Dealer;
        let closing = |t: &Totals| t.closing(SHORT_REPO) + t.closing(SHORT_REVERSE_REPO);
        let opening = |t: &Totals| t.opening(SHORT_REPO) + t.opening(SHORT_REVERSE_REPO);
        Some(self.pct(dealers, closing, opening)? - 100.0)
    }

    /// The share of a sector's opening assets on which a limit binds at the reported trial.
    fn binds(&self, sector: Sector, limit: Limit) -> Option<f64> {
        let (_, totals) = self.solution.sectors.iter().find(|each| each.0 == sector)?;
        Some(share(totals.pressure(limit).assets, totals.opening_assets))
    }

    /// The worst of any firm's imbalance and the gap between repo lent and borrowed, over assets.
    fn ledger_residual(&self) -> f64 {
        let solution = self.solution;
        let unmatched = solution.sum(|t| t.closing(SHORT_REVERSE_REPO) - t.closing(SHORT_REPO));
        let imbalances = solution.sectors.iter().map(|(_, totals)| totals.imbalance);
        share(
            imbalances.fold(unmatched.abs(), f64::max),
            solution.sum(|t| t.opening_assets),
        )
    }

    /// If the shock moves any target, the markets in which hedge funds can trade no more towards
    /// theirs: their conviction is full, or they have no cash to buy or nothing free to sell.
    fn markets_beyond_arbitrage(&self) -> Vec<Asset> {
        let (setting, solution) = (self.setting, self.solution);
        let funds = || solution.firms().filter(|it| it.sector == Sector::HedgeFund);
        let targets = setting.targets();
        if targets == [1.0; 3] {
            return Vec::new();
        }
        let is_at_limit = |asset: &Asset| {
            let target = targets[*asset as usize];
            let gap = target - solution.reported.prices[*asset as usize];
            let line = if gap > 0.0 { CASH } else { asset.line() };
            let is_spent = |it: Firm| it.closing.free(line) <= NEGLIGIBLE * it.opening.assets();
            gap.abs() >= setting.full_conviction_gap() || funds().all(is_spent)
        };
        Asset::TRADED.into_iter().filter(is_at_limit).collect()
    }

    pub fn notes(&self) -> Vec<String> {
        let solution = self.solution;
        let mut notes = Vec::new();
        if let Some(breakdown) = &solution.breakdown {
            notes.push(format!("Markets did not clear: {}.", breakdown.explanation));
        } else if let Err(reason) = self.injection_gain {
            notes.push(reason.into());
        }
        if !solution.stands() {
            return notes;
        }
        for start in turns::spirals(&solution.path) {
            notes.push(format!(
                "Prices passed a tipping point. Starting with {}, each move in prices widened the \
                 gap between orders. Near such a point, a tiny change of the shock makes prices jump.",
                prices_in_words(start)
            ));
        }
        let markets = self.markets_beyond_arbitrage().into_iter();
        let markets = Vec::from_iter(markets.map(|it| words(it.name()))).join(", ");
        if !markets.is_empty() && solution.prices().is_some() {
            notes.push(format!(
                "The hedge fund can trade no more towards its targets for: {markets}. A shock to \
                 rates acts only through those targets, so more of it may move these prices no further."
            ));
        }
        let mut binding = Vec::new();
        for (sector, totals) in &solution.sectors {
            for limit in sector.limits() {
                let constraint = constraint_in_words(*sector, *limit);
                match (totals.pressure(*limit).firms, totals.firms) {
                    (0, _) => {}
                    (_, 1) => binding.push(constraint),
                    (bound, all) => binding.push(format!("{constraint} ({bound} of {all} firms)")),
                }
            }
            if totals.defaults > 0 {
                let (defaults, all, name) = (totals.defaults, totals.firms, words(sector.name()));
                let wound_up = match totals.wound_up {
                    0 => String::new(),
                    count => format!(" Wound up: {count}."),
                };
                notes.push(format!(
                    "Failed or in default in the {name} sector: {defaults} of {all}.{wound_up}"
                ));
            }
        }
        if solution.sum(|t| t.not_wound_up as f64) > 0.0 {
            notes.push(
                "These prices are not comparable with those of a run without a default. A bank or \
                 dealer in default sells nothing, so a larger shock can move prices less. To have \
                 it sell what it holds, set `wind_up` to true."
                    .into(),
            );
        }
        notes.push(match binding.is_empty() {
            true => "No constraint binds.".into(),
            false => format!("Binding: {}.", binding.join(", ")),
        });
        notes
    }
}
