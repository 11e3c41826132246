//! A run's totals, and the metrics that are made from them.

use std::collections::BTreeSet;

use bevy_ecs::prelude::*;
use ebbtide_components::rules::Rules;
use ebbtide_components::{LineId, Role, Size};
use ebbtide_systems::daily::internal::{
    Accounts, AccountsItem, Audit, Claims, Dues, Facilities, MOST_LINEAR_CHANGE, MarketState,
    Rounds, Tally,
};
use ebbtide_systems::daily::{Conditions, Roster};
use indexmap::IndexMap;

use super::Daily;
use super::population::map_firms;
use super::types::AgentType;
use super::vocabulary::Vocabulary;
use crate::error::{Error, Result};

/// A residual above this share of system assets is more than rounding error.
const AUDIT_TOLERANCE: f64 = 1e-9;
/// An E1 below this share of the firms' size is too small to divide by.
const LEAST_FIRST_DRAIN: f64 = 1e-3;

/// What is carried from day to day beside the world.
#[derive(Default)]
pub(super) struct Progress {
    most_rounds: u32,
    days_cut_short: u32,
    ledger_residual: f64,
    value_residual: f64,
    is_unsettled: bool,
    has_open_payments: bool,
    /// The highest at any close: for each market, and for any.
    peak_discounts: Vec<f64>,
    peak_security_discount: f64,
    peak_capacity_used: Option<f64>,
    /// The markets whose linear price indices have gone further than can be believed.
    too_far: BTreeSet<usize>,
    /// The rounds of all days, with each morning as one.
    pub rounds: u64,
}

impl Progress {
    /// Fails the run if money or value has not been conserved.
    pub(super) fn close_day(&mut self, rules: &Rules, rounds: Rounds, world: &World) -> Result<()> {
        let audit = world.resource::<Audit>();
        self.most_rounds = self.most_rounds.max(rounds.count);
        self.days_cut_short += u32::from(rounds.cut_short);
        self.ledger_residual = self.ledger_residual.max(audit.ledger_residual);
        self.value_residual = self.value_residual.max(audit.value_residual);
        let markets = world.resource::<Conditions>().market_states();
        self.peak_discounts.resize(markets.len(), 0.0);
        for (market, peak) in markets.iter().zip(&mut self.peak_discounts) {
            *peak = peak.max(1.0 - market.effect);
            self.peak_security_discount = self.peak_security_discount.max(market.security_discount);
            let used = [self.peak_capacity_used, market.capacity_used()];
            self.peak_capacity_used = used.into_iter().flatten().reduce(f64::max);
        }
        for (index, (state, market)) in markets.iter().zip(&rules.markets).enumerate() {
            let mut units = market.moves.keys().map(|it| rules.factors[it.index()].unit);
            let is_linear = !market.convex && units.next().is_some_and(|it| it.as_yield() > 0.0);
            if is_linear && (state.price - 1.0).abs() > MOST_LINEAR_CHANGE {
                self.too_far.insert(index);
            }
        }
        self.rounds += 1 + u64::from(rounds.count);
        self.is_unsettled = world.resource::<Claims>().unsettled;
        self.has_open_payments = world.resource::<Dues>().unsettled;
        let checks = [
            ("the ledger does not balance", audit.ledger_residual),
            ("the value bridge does not close", audit.value_residual),
        ];
        let is_sound = |residual: f64| residual <= AUDIT_TOLERANCE;
        let Some((fault, residual)) = checks.into_iter().find(|it| !is_sound(it.1)) else {
            return Ok(());
        };
        Err(Error::Failure(format!(
            "{fault} on day {}: the residual is {residual:e} of system assets. \
             Look for a shock or an amount of absurd size, or for a plugin's entry with only one end, \
             or on a line that is held by security",
            world.resource::<Conditions>().day()
        )))
    }
}

/// The sums over some firms.
#[derive(Clone, Default)]
pub(super) struct Sums {
    pub firms: f64,
    pub size: f64,
    pub reacted: f64,
    pub breached: f64,
    pub defaults: f64,
    /// Net of gains. Capital that is paid in or taken out is neither.
    pub losses: f64,
    pub gross_losses: f64,
    /// What estates are short of, beyond what linked creditors have written off.
    outside_credit_losses: f64,
    /// Firms with no repo desk that asked for repo, and those of them that once got none.
    repo_seekers: f64,
    refused: f64,
    tallies: Vec<f64>,
    added: Vec<f64>,
    pub sold: Vec<f64>,
    /// Lines whose linear prices have gone further than can be believed.
    too_far: BTreeSet<LineId>,
}

impl Sums {
    fn new(rules: &Rules) -> Self {
        Self {
            sold: vec![0.0; rules.markets.len()],
            added: vec![0.0; rules.totals.len()],
            tallies: vec![0.0; Tally::ALL.len()],
            ..Self::default()
        }
    }

    fn add_firm(&mut self, accounts: &AccountsItem, size: f64, is_bank: bool, added: &[Role]) {
        self.losses += accounts.totals.losses(added);
        self.gross_losses += accounts.totals.gross_losses(added);
        self.too_far.extend(accounts.standing.too_far);
        self.firms += 1.0;
        self.size += size;
        self.reacted += f64::from(accounts.standing.ever_reacted);
        self.breached += f64::from(accounts.standing.ever_breached);
        self.defaults += f64::from(accounts.standing.failed.is_some());
        if accounts.standing.failed.is_some() {
            self.outside_credit_losses += (-accounts.net_worth()).max(0.0);
        }
        self.repo_seekers += f64::from(!is_bank && accounts.totals[Tally::RepoAsked] > 0.0);
        self.refused += f64::from(!is_bank && accounts.standing.ever_refused);
        add_each(&mut self.tallies, &accounts.totals.tallies());
        add_each(&mut self.added, accounts.totals.added());
        add_each(&mut self.sold, &accounts.totals.sold);
    }

    fn add(&mut self, other: &Self) {
        self.firms += other.firms;
        self.size += other.size;
        self.reacted += other.reacted;
        self.breached += other.breached;
        self.defaults += other.defaults;
        self.losses += other.losses;
        self.gross_losses += other.gross_losses;
        self.outside_credit_losses += other.outside_credit_losses;
        self.repo_seekers += other.repo_seekers;
        self.refused += other.refused;
        add_each(&mut self.tallies, &other.tallies);
        add_each(&mut self.added, &other.added);
        add_each(&mut self.sold, &other.sold);
    }

    pub(super) fn of(&self, tally: Tally) -> f64 {
        self.tallies[tally as usize]
    }

    pub(super) fn margin_calls(&self) -> f64 {
        self.of(Tally::VariationMarginCalls)
            + self.of(Tally::CollateralCalls)
            + self.of(Tally::InitialMarginCalls)
    }

    pub(super) fn cash_called(&self) -> f64 {
        self.margin_calls() + self.of(Tally::Outflows) + self.of(Tally::RepoWithdrawn)
    }

    pub(super) fn amplification(&self) -> Option<f64> {
        amplification(
            self.of(Tally::FirstDrain),
            self.of(Tally::FeedbackDrain),
            self.size,
        )
    }
}

#[inline]
pub(super) fn add_each(sums: &mut [f64], values: &[f64]) {
    sums.iter_mut()
        .zip(values)
        .for_each(|(sum, value)| *sum += value);
}

/// (ΣE1 + ΣE2) / ΣE1. With no feedback, nothing is amplified.
pub(super) fn amplification(first: f64, feedback: f64, size: f64) -> Option<f64> {
    if feedback == 0.0 {
        Some(1.0)
    } else {
        (first > LEAST_FIRST_DRAIN * size).then(|| (first + feedback) / first)
    }
}

/// Everything that the metrics and the highlights are made from.
pub(super) struct Totals {
    pub system: Sums,
    /// In the order of [`Metrics::groupings`].
    pub groupings: Vec<Sums>,
    pub markets: Vec<MarketState>,
    facility_lent: f64,
    /// For each type.
    too_far: Vec<BTreeSet<LineId>>,
    progress: Progress,
}

impl Totals {
    pub(super) fn gather(
        model: &Daily,
        world: &mut World,
        progress: Progress,
        parallel: bool,
    ) -> Self {
        let empty = Sums::new(&model.rules);
        let (firms, world) = (world.query::<(&Size, Accounts)>(), &*world);
        let mut members = vec![Vec::new(); model.types.len()];
        for (id, entity) in world.resource::<Roster>().iter().enumerate() {
            members[model.population.kind(id).index()].push(*entity);
        }
        let by_type = map_firms(members.len(), parallel, |kind| {
            let (mut sums, is_bank) = (
                empty.clone(),
                model.types[kind].behaviour.repo_desk.is_some(),
            );
            for (size, accounts) in firms.iter_many_manual(world, &members[kind]).flatten() {
                sums.add_firm(&accounts, size.0, is_bank, &model.rules.totals);
            }
            sums
        });
        let sum = |types: &mut dyn Iterator<Item = usize>| {
            let mut sums = empty.clone();
            types.for_each(|kind| sums.add(&by_type[kind]));
            sums
        };
        let conditions = world.resource::<Conditions>();
        let facilities = world.resource::<Facilities>();
        let groupings = model.metrics.groupings.values();
        Self {
            system: sum(&mut (0..by_type.len())),
            groupings: groupings
                .map(|types| sum(&mut types.iter().copied()))
                .collect(),
            markets: conditions.market_states().to_vec(),
            too_far: by_type.iter().map(|it| it.too_far.clone()).collect(),
            facility_lent: facilities.lent.iter().fold(0.0, |sum, lent| sum + lent),
            progress,
        }
    }

    pub(super) fn notes(&self, model: &Daily) -> Vec<String> {
        let (rounds, days) = (model.rules.feedback.rounds, self.progress.days_cut_short);
        // With one round, reacting the next day is the design and not a cut.
        let note = (rounds > 1 && days > 0).then(|| {
            format!(
                "Feedback reached its limit of {rounds} rounds on {days} of {} days. \
                 Firms reacted to the rest on the next day; `feedback.rounds` raises the limit.",
                model.rules.days
            )
        });
        let unsettled = self.progress.is_unsettled.then(|| {
            "The values of claims did not converge, so credit losses may be understated.".into()
        });
        let open = self.progress.has_open_payments.then(|| {
            "A settlement did not converge, so some debtors paid more than they had, and owe the \
             difference outside the system."
                .into()
        });
        let notes = note.into_iter().chain(unsettled).chain(open);
        notes.chain(self.on_linear_prices(&model.names)).collect()
    }

    fn on_linear_prices(&self, names: &Vocabulary) -> Option<String> {
        let lines = names
            .types
            .iter()
            .zip(&self.too_far)
            .flat_map(|(kind, lines)| {
                lines
                    .iter()
                    .map(move |it| format!("`{}` of type `{kind}`", names.line_name(*it)))
            });
        let markets = self.progress.too_far.iter();
        let markets = markets.map(|it| format!("the index of market `{}`", names.markets[*it]));
        let prices = Vec::from_iter(lines.chain(markets));
        (!prices.is_empty()).then(|| {
format!(
"Yields moved a linear price by more than {}%, which is too far for a straight line \
to be believed: {}. Add `Convex` to a type, or `convex: true` to a market.",
100.0 * MOST_LINEAR_CHANGE,
prices.join(", ")
)
})
    }
}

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
