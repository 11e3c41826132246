//! A run's metrics, and the sentences that go with them.

use ebbtide_components::corporate_bonds::{Behaviour, Break, Price};
use ebbtide_components::{Ratio, corporate_bonds::AssetClass};
use ebbtide_systems::corporate_bonds::{BreakingPoints, FireSale, Response};
use indexmap::IndexMap;

use super::CorporateBonds;
use super::spec::ParameterSet;

/// The sums over one sector's firms.
#[derive(Clone, Copy, Default)]
pub(super) struct SectorTotals {
    pub assets: f64,
    pub bonds: f64,
    pub loss: f64,
    pub fast_sales: f64,
    pub slow_sales: f64,
    pub slow_sales_per_month: f64,
    pub solvency: Ratio,
}

pub(super) struct Findings<'a> {
    pub model: &'a CorporateBonds,
    pub response: Response,
    pub points: BreakingPoints,
    pub sectors: Vec<SectorTotals>,
    /// The share of insurers, by opening assets, that trade at once.
    fast_insurers: Option<f64>,
    ledger_residual: f64,
}

/// The shares of desk and of firm capacity that dealers are asked for. There is no share of a
/// capacity of zero.
fn capacity_used(response: &Response) -> [Option<f64>; 2] {
    let asked = response.clearing.dealer_purchase;
    let capacities = [response.terms.desk_capacity, response.terms.spare_capacity];
    capacities.map(|capacity| match asked > 0.0 {
        true => (capacity > 0.0).then(|| asked / capacity),
        false => Some(0.0),
    })
}

pub(super) fn state(response: &Response) -> &'static str {
    let clearing = &response.clearing;
    if clearing.broken.is_some() {
        "broken"
    } else if clearing.dealer_purchase > response.terms.desk_capacity {
        "beyond_desk"
    } else {
        "within_desk"
    }
}

impl<'a> Findings<'a> {
    /// Findings with no run behind them, which serve to name the metrics.
    pub(super) fn blank(model: &'a CorporateBonds) -> Self {
        Self {
            model,
            response: Response::default(),
            points: BreakingPoints::default(),
            sectors: vec![SectorTotals::default(); model.population.counts.len()],
            fast_insurers: None,
            ledger_residual: 0.0,
        }
    }

    pub(super) fn gather(
        model: &'a CorporateBonds,
        sale: &FireSale,
        response: Response,
        points: BreakingPoints,
    ) -> Self {
        let mut sectors = Self::blank(model).sectors;
        let (mut insurers, mut fast) = (0.0, 0.0);
        for firm in sale.firms() {
            let (totals, trades) = (&mut sectors[firm.sector], firm.trades);
            totals.assets += firm.opening.assets();
            totals.bonds += firm.opening.amount(AssetClass::UkIg.line());
            totals.loss += trades.loss;
            totals.fast_sales += trades.fast_sales;
            totals.slow_sales += trades.slow_sales;
            totals.slow_sales_per_month += trades.slow_sales_per_day * model.days_per_month();
            if let Some(insurer) = firm.insurer {
                totals.solvency.resources += insurer.shocked.resources;
                totals.solvency.exposure += insurer.shocked.exposure;
                insurers += firm.opening.assets();
                fast += f64::from(trades.fast_sales != 0.0) * firm.opening.assets();
            }
        }
        Self {
            model,
            response,
            points,
            sectors,
            fast_insurers: (insurers > 0.0).then(|| fast / insurers),
            ledger_residual: sale.ledger_residual(),
        }
    }

    /// The metrics of the market as a whole.
    pub(super) fn of_market(
        model: &CorporateBonds,
        response: &Response,
    ) -> [(&'static str, Option<f64>); 18] {
        let (terms, clearing) = (response.terms, response.clearing);
        let priced = |value: &dyn Fn(Price) -> f64| clearing.price().map(value);
        let dealt = |value: f64| priced(&|_| value).filter(|_| clearing.dealer_purchase > 0.0);
        let [desk_used, firm_used] = capacity_used(response);
        let slow_per_month = clearing.slow_sales_per_day * model.days_per_month();
        [
            ("amplification_bps", response.amplification_bps),
            ("net_sales", Some(clearing.net_sales)),
            ("desk_capacity_used", desk_used),
            ("firm_capacity_used", firm_used),
            ("market_broken", Some(clearing.broken.is_some().into())),
            ("slow_net_sales", Some(clearing.slow_sales)),
            ("slow_net_sales_per_month", Some(slow_per_month)),
            ("discount_pct", priced(&|price| 100.0 * price.discount)),
            ("unit_cost_pct", dealt(100.0 * clearing.quote.unit_cost)),
            ("holding_days", dealt(clearing.quote.holding_days)),
            (
                "dealer_purchase_global",
                priced(&|_| clearing.dealer_purchase),
            ),
            (
                "hedge_fund_purchase_global",
                priced(&|_| clearing.hedge_fund_purchase),
            ),
            ("desk_capacity_global", Some(terms.desk_capacity)),
            ("spare_capacity_global", Some(terms.spare_capacity)),
            ("dealer_equity_global", Some(terms.equity)),
            ("optimal_leverage", Some(terms.optimal_leverage)),
            ("repo_rate_pct", Some(100.0 * terms.repo_rate)),
            ("vix", Some(terms.vix)),
        ]
    }

    pub(super) fn metrics(&self) -> IndexMap<String, Option<f64>> {
        let model = self.model;
        let calibrated = model.spec.parameter_set == ParameterSet::Calibrated;
        let others = [
            ("desk_breaking_point_bps", self.points.desk_bps),
            ("firm_breaking_point_bps", self.points.firm_bps),
            ("shock_bps", Some(model.shock.size_bps())),
            ("rounds", Some(self.response.rounds.into())),
            ("calibrated", Some(calibrated.into())),
            ("ledger_residual", Some(self.ledger_residual)),
        ];
        let mut metrics = IndexMap::with_capacity(64);
        // Adding zero turns a negative zero into a plain one.
        let mut add = |name: String, value: Option<f64>| {
            metrics.insert(name, value.map(|value| value + 0.0));
        };
        let of_market = Self::of_market(model, &self.response);
        for (name, value) in of_market.into_iter().chain(others) {
            add(name.into(), value);
        }
        for (sector, totals) in model.population.sectors.iter().zip(&self.sectors) {
            let mut add = |suffix, value| add([&sector.name, "_", suffix].concat(), value);
            let (fast, slow) = match sector.behaviour {
                Behaviour::Redemptions(_) | Behaviour::Switching(_) => (true, false),
                Behaviour::SolvencyTarget(_) => (true, true),
                Behaviour::RebalancingBand(_) | Behaviour::DeficitLimit(_) => (false, true),
            };
            if fast {
                add("fast_sales", Some(totals.fast_sales));
            }
            if slow {
                add("slow_sales", Some(totals.slow_sales));
                add("slow_sales_per_month", Some(totals.slow_sales_per_month));
            }
            if let Behaviour::SolvencyTarget(rule) = &sector.behaviour {
                let correlation = rule.correlation_for(&sector.sheet);
                let opening = rule.squared_requirement(&sector.sheet, correlation);
                add("solvency_ratio", totals.solvency.value());
                add("opening_requirement", Some(opening.risk()));
                add("liability_correlation", Some(correlation));
            }
        }
        add("fast_insurers_share".into(), self.fast_insurers);
        metrics
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let (model, response) = (self.model, &self.response);
        let mut notes = vec![String::from(match model.spec.parameter_set {
            ParameterSet::Calibrated => {
                "Parameter set: calibrated. Three parameters depart from the paper and are fitted \
                 to its results."
            }
            ParameterSet::AsPrinted => {
                "Parameter set: as printed. It does not reproduce the paper's results for insurers \
                 or for the dealer's desk."
            }
        })];
        if let Some(cause) = response.clearing.broken {
            let cause = match cause {
                Break::NoCapacity if response.terms.spare_capacity == 0.0 => {
                    "dealers have no spare capacity at all"
                }
                Break::NoCapacity => "dealers are asked to buy more than their spare capacity",
                Break::NoResale => "slow sellers leave dealers nobody to sell on to",
                Break::NoPositivePrice => "the bonds cost as much to hold as they are worth",
            };
            let round = match response.rounds {
                1 => String::new(),
                round => format!(" in round {round}"),
            };
            notes.push(format!(
                "The market is broken{round}: {cause}. It has no price, and the sales shown are \
                 those that investors wanted to make."
            ));
        } else if response.clearing.dealer_purchase > response.terms.desk_capacity {
            let note = "The market-making desk is full, so dealers draw on dearer capital.";
            notes.push(note.into());
        }
        notes.extend(self.on_vix());
        if let Some(share) = self.fast_insurers.filter(|it| *it > 0.0)
            && model.population.dispersion.insurer_slack.value() > 0.0
        {
            notes.push(format!(
                "By assets, {:.0}% of insurers trade at once. Results jump each time that \
                 one with slack passes its trigger, because its whole trade turns from slow to fast.",
                100.0 * share
            ));
        }
        let further = model.rules.further_rounds;
        if further > 0 && !response.died_out && response.clearing.broken.is_none() {
            notes.push(format!(
                "The price was still moving when `feedback.rounds` ({further}) was reached."
            ));
        }
        let searched = model.spec.breaking_points.up_to_bps.value();
        if searched > 0.0 && model.shock.size_bps() > 0.0 && self.points.firm_bps.is_none() {
            let what = match self.points.desk_bps {
                Some(_) => "breaks the market",
                None => "fills the desk or breaks the market",
            };
            notes.push(format!(
                "No shock of this kind up to {searched} bps {what}."
            ));
        }
        notes
    }

    /// Says so if a shock with one part does not get the VIX of its own mapping.
    fn on_vix(&self) -> Option<String> {
        let (vix, shock) = (&self.model.rules.vix, self.model.shock);
        let [of_spread, of_rate] = vix.levels_by_part(shock);
        let (own, level, other) = match (shock.spread_bps() != 0.0, shock.rate_bps != 0.0) {
            (true, false) => ("spread", of_spread, "rate"),
            (false, true) => ("rate", of_rate, "spread"),
            _ => return None,
        };
        let used = self.response.terms.vix;
        (vix.fixed.is_none() && level < used).then(|| {
            format!(
                "`vix.{own}` gives a lower VIX for this shock than `vix.{other}` gives with no \
                 shock. The run uses the higher level, {used:.1}."
            )
        })
    }
}
