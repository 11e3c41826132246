//! The metrics that are made from a run's totals.

use ebbtide_components::rules::Rules;
use ebbtide_systems::daily::internal::{MarketState, Tally};
use indexmap::IndexMap;

use super::sums::Totals;
use super::types::AgentType;
use super::vocabulary::Vocabulary;

type Formula = Box<dyn Fn(&Totals) -> Option<f64> + Send + Sync>;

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
                over_markets(it, |market| market.units_sold),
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
