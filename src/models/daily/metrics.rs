//! The metrics that are made from a run's totals.

use ebbtide_components::rules::Rules;
use ebbtide_systems::daily::internal::{Authorities, MarketState, Tally};
use indexmap::IndexMap;

use super::sums::{Sums, Totals};
use super::types::AgentType;
use super::vocabulary::Vocabulary;
use crate::models::{ORDERED_COSTS, ORDERED_SALES, TOO_FAR};

type Formula = Box<dyn Fn(&Totals) -> Option<f64> + Send + Sync>;

/// The metrics of who runs out, from the sums over some firms and the length of the run.
type OfRunOuts = fn(&Sums, u32) -> Option<f64>;
const RUN_OUTS: [(&str, OfRunOuts); 7] = [
    ("firms_out_of_cash", |it, _| Some(it.cash.firms)),
    ("cash_runs_out_day", |it, _| {
        it.cash.first_day.map(f64::from)
    }),
    ("total_cash_gap", |it, _| Some(it.cash.total)),
    ("firms_out_of_liquidity", |it, _| Some(it.liquidity.firms)),
    ("liquidity_runs_out_day", |it, _| {
        it.liquidity.first_day.map(f64::from)
    }),
    ("total_shortfall", |it, _| Some(it.liquidity.total)),
    ("survival_days", |it, days| {
        Some(it.liquidity.first_day.map_or(days, |day| day - 1).into())
    }),
];

type OfPolicy = fn(&Authorities) -> f64;
const POLICY_COSTS: [(&str, OfPolicy); 3] = [
    ("central_bank_peak_exposure", |it| it.peak_exposure),
    ("central_bank_gain", |it| it.gain),
    ("capital_injected", |it| it.capital_injected),
];

/// The names of a scenario's metrics, and how each is worked out.
pub(super) struct Metrics {
    /// Each group and sector, with the positions of its types.
    pub groupings: IndexMap<String, Vec<usize>>,
    formulas: Vec<Formula>,
    /// Cloned for each run, which spares hashing every name again.
    blank: IndexMap<String, Option<f64>>,
}

fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

impl Metrics {
    pub(super) fn plan(names: &Vocabulary, types: &[AgentType], rules: &Rules) -> Self {
        let mut groupings: IndexMap<String, Vec<usize>> = IndexMap::new();
        for name in types
            .iter()
            .map(|it| &it.group)
            .chain(types.iter().map(|it| &it.sector))
        {
            let members = (0..types.len())
                .filter(|kind| types[*kind].group == *name || types[*kind].sector == *name);
            groupings
                .entry(name.clone())
                .or_insert_with(|| members.collect());
        }
        let mut metrics = Self {
            groupings,
            formulas: Vec::new(),
            blank: IndexMap::new(),
        };
        metrics.plan_system();
        for (index, market) in names.markets.iter().enumerate() {
            metrics.plan_market(index, market);
        }
        for (index, name) in metrics
            .groupings
            .keys()
            .cloned()
            .enumerate()
            .collect::<Vec<_>>()
        {
            metrics.plan_grouping(index, &name, names);
        }
        // These came later, so any of the names above keeps its meaning.
        for tally in &Tally::ALL[Tally::MarginFound as usize..] {
            metrics.add(tally.name(), |it| it.system.of(*tally));
        }
        metrics.add("gross_losses", |it| it.system.gross_losses);
        for (index, column) in super::totals::columns(names, &rules.totals)
            .into_iter()
            .enumerate()
        {
            metrics.add(column, move |it| it.system.added[index]);
        }
        metrics.plan_run_outs(None, rules.days);
        (0..metrics.groupings.len()).for_each(|it| metrics.plan_run_outs(Some(it), rules.days));
        for (name, cost) in POLICY_COSTS {
            metrics.add(name, move |it| cost(&it.authorities));
        }
        metrics.add(TOO_FAR, Totals::prices_too_far);
        metrics.add(ORDERED_SALES, |it| it.system.ordered_default_sales);
        metrics.add(ORDERED_COSTS, |it| it.system.ordered_default_costs);
        metrics
    }

    fn add(
        &mut self,
        name: impl Into<String>,
        formula: impl Fn(&Totals) -> f64 + Send + Sync + 'static,
    ) {
        self.add_optional(name, move |totals| Some(formula(totals)));
    }

    /// A name that is taken, as by a market and a sector that share one, keeps its first meaning.
    fn add_optional(
        &mut self,
        name: impl Into<String>,
        formula: impl Fn(&Totals) -> Option<f64> + Send + Sync + 'static,
    ) {
        if self.blank.insert(name.into(), None).is_none() {
            self.formulas.push(Box::new(formula));
        }
    }

    fn plan_system(&mut self) {
        let over_markets = |totals: &Totals, amount: fn(&MarketState) -> f64| {
            totals
                .markets
                .iter()
                .fold(0.0, |sum, market| sum + amount(market))
        };
        self.add_optional("amplification", |it| it.system.amplification());
        self.add("firms_reacted", |it| it.system.reacted);
        self.add("firms_breached", |it| it.system.breached);
        self.add("defaults", |it| it.system.defaults);
        self.add("margin_calls", |it| it.system.margin_calls());
        self.add("asset_sales", move |it| {
            over_markets(it, |market| market.sold)
        });
        self.add("sold_share", move |it| {
            share(
                // What is sold in a market in which nothing was held is a hedge.
                over_markets(it, |market| {
                    f64::from(market.opening_holdings > 0.0) * market.units_sold
                }),
                over_markets(it, |market| market.opening_holdings),
            )
            .min(1.0)
        });
        self.add("repo_refused_share", |it| {
            share(it.system.refused, it.system.repo_seekers)
        });
        for tally in &Tally::ALL[..Tally::MarginFound as usize] {
            self.add(tally.name(), |it| it.system.of(*tally));
        }
        self.add("central_bank_purchases", move |it| {
            over_markets(it, |market| market.central_bank_bought)
        });
        self.add("central_bank_facility_lent", |it| it.facility_lent);
        self.add("losses", |it| it.system.losses);
        self.add("cash_called", |it| it.system.cash_called());
        self.add("peak_discount", |it| {
            it.progress
                .peak_discounts
                .iter()
                .copied()
                .fold(it.progress.peak_security_discount, f64::max)
        });
        self.add_optional("dealer_capacity_used", |it| it.progress.peak_capacity_used);
        self.add("feedback_rounds", |it| it.progress.most_rounds.into());
        self.add("days_at_round_limit", |it| {
            it.progress.days_cut_short.into()
        });
        self.add("ledger_residual", |it| it.progress.ledger_residual);
        self.add("value_residual", |it| it.progress.value_residual);
        self.add("outside_credit_losses", |it| {
            it.system.outside_credit_losses
        });
    }

    fn plan_market(&mut self, index: usize, name: &str) {
        self.add(format!("{name}_price"), move |it| it.markets[index].price);
        self.add(format!("{name}_peak_discount"), move |it| {
            it.progress.peak_discounts[index]
        });
        self.add(format!("{name}_sales"), move |it| it.markets[index].sold);
        self.add_optional(format!("dealer_{name}_capacity_used"), move |it| {
            it.markets[index].capacity_used()
        });
    }

    fn plan_grouping(&mut self, index: usize, name: &str, names: &Vocabulary) {
        self.add(format!("{name}_margin_calls"), move |it| {
            it.groupings[index].margin_calls()
        });
        for tally in [
            Tally::VariationMarginNet,
            Tally::Recapitalisation,
            Tally::Outflows,
        ] {
            self.add(format!("{name}_{}", tally.name()), move |it| {
                it.groupings[index].of(tally)
            });
        }
        for (market, market_name) in names.markets.iter().enumerate() {
            self.add(format!("{name}_{market_name}_sales"), move |it| {
                it.groupings[index].sold[market]
            });
        }
        self.add_optional(format!("{name}_amplification"), move |it| {
            it.groupings[index].amplification()
        });
        self.add(format!("{name}_defaults"), move |it| {
            it.groupings[index].defaults
        });
    }

    /// For one of the groupings, or with `None` for the system.
    fn plan_run_outs(&mut self, grouping: Option<usize>, days: u32) {
        let name = grouping.and_then(|it| self.groupings.get_index(it));
        let prefix = name.map_or(String::new(), |(name, _)| format!("{name}_"));
        for (name, formula) in RUN_OUTS {
            self.add_optional(format!("{prefix}{name}"), move |it| {
                formula(
                    grouping.map_or(&it.system, |index| &it.groupings[index]),
                    days,
                )
            });
        }
    }

    /// Whether a metric came after format 1, so that a scenario may have its own of that name.
    pub(super) fn is_later_addition(&self, name: &str) -> bool {
        const LATER: [&str; 6] = [
            "losses",
            "gross_losses",
            "cash_called",
            "dealer_capacity_used",
            "value_residual",
            "outside_credit_losses",
        ];
        let mut tallies = Tally::ALL[Tally::CapitalCalled as usize..].iter();
        LATER.contains(&name)
            || name.ends_with("peak_discount")
            || RUN_OUTS.iter().any(|it| name.ends_with(it.0))
            || [TOO_FAR, ORDERED_SALES, ORDERED_COSTS].contains(&name)
            || POLICY_COSTS.iter().any(|it| it.0 == name)
            || tallies.any(|it| it.name() == name)
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.blank.keys().cloned().collect()
    }

    pub(super) fn evaluate(&self, totals: &Totals) -> IndexMap<String, Option<f64>> {
        let mut metrics = self.blank.clone();
        for (value, formula) in metrics.values_mut().zip(&self.formulas) {
            *value = formula(totals).filter(|value| value.is_finite());
        }
        metrics
    }
}
