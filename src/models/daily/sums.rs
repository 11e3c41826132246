//! A run's sums over its firms and markets, and the notes that they call for.

use std::collections::BTreeSet;

use bevy_ecs::prelude::*;
use ebbtide_components::rules::Rules;
use ebbtide_components::{LineId, Side, Size};
use ebbtide_systems::daily::internal::{
    Accounts, AccountsItem, Authorities, DefaultReason, Facilities, MOST_LINEAR_CHANGE,
    MarketState, Position, Tally,
};
use ebbtide_systems::daily::{Conditions, Roster};

use super::Daily;
use super::population::map_firms;
use super::progress::Progress;
use super::run_outs::RunOuts;
use super::vocabulary::Vocabulary;
use crate::numbers::count;

/// An E1 below this share of the firms' size is too small to divide by.
const LEAST_FIRST_DRAIN: f64 = 1e-3;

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
    pub outside_credit_losses: f64,
    /// What was sold because of the defaults that the scenario orders.
    pub ordered_default_sales: f64,
    /// Their bankruptcy costs.
    pub ordered_default_costs: f64,
    /// Firms with no repo desk that asked for repo, and those of them that once got none.
    pub repo_seekers: f64,
    pub refused: f64,
    pub cash: RunOuts,
    pub liquidity: RunOuts,
    /// Firms that ran out of cash and defaulted before the last day.
    cut_short: usize,
    tallies: Vec<f64>,
    pub added: Vec<f64>,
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

    fn add_firm(
        &mut self,
        (size, position, accounts): (&Size, &Position, AccountsItem),
        is_bank: bool,
        rules: &Rules,
    ) {
        let (added, standing) = (&rules.totals[..], &accounts.standing);
        let ends_early = standing.failed.is_some() && standing.default_day < rules.days;
        self.cut_short += usize::from(ends_early && position.cash.day.is_some());
        self.losses += accounts.totals.losses(added);
        self.gross_losses += accounts.totals.gross_losses(added);
        self.too_far.extend(accounts.standing.too_far);
        self.firms += 1.0;
        self.size += size.0;
        self.reacted += f64::from(accounts.standing.ever_reacted);
        self.breached += f64::from(accounts.standing.ever_breached);
        self.defaults += f64::from(accounts.standing.failed.is_some());
        if accounts.standing.failed.is_some() {
            self.outside_credit_losses += (-accounts.net_worth()).max(0.0);
        }
        if standing.failed == Some(DefaultReason::Event) {
            self.ordered_default_sales += accounts.totals[Tally::DefaultSales];
            self.ordered_default_costs += accounts.totals[Tally::BankruptcyCosts];
        }
        self.repo_seekers += f64::from(!is_bank && accounts.totals[Tally::RepoAsked] > 0.0);
        self.refused += f64::from(!is_bank && accounts.standing.ever_refused);
        self.cash.add_firm(position.cash);
        self.liquidity.add_firm(position.liquidity);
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
        self.ordered_default_sales += other.ordered_default_sales;
        self.ordered_default_costs += other.ordered_default_costs;
        self.repo_seekers += other.repo_seekers;
        self.refused += other.refused;
        self.cut_short += other.cut_short;
        self.cash.add(&other.cash);
        self.liquidity.add(&other.liquidity);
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
    /// In the order of [`super::metrics::Metrics::groupings`].
    pub groupings: Vec<Sums>,
    pub markets: Vec<MarketState>,
    pub facility_lent: f64,
    pub authorities: Authorities,
    /// For each type.
    too_far: Vec<BTreeSet<LineId>>,
    pub progress: Progress,
}

impl Totals {
    pub(super) fn gather(
        model: &Daily,
        world: &mut World,
        progress: Progress,
        parallel: bool,
    ) -> Self {
        let empty = Sums::new(&model.rules);
        let (firms, world) = (world.query::<(&Size, &Position, Accounts)>(), &*world);
        let mut members = vec![Vec::new(); model.types.len()];
        for (id, entity) in world.resource::<Roster>().iter().enumerate() {
            members[model.population.kind(id).index()].push(*entity);
        }
        let by_type = map_firms(members.len(), parallel, |kind| {
            let (mut sums, is_bank) = (
                empty.clone(),
                model.types[kind].behaviour.repo_desk.is_some(),
            );
            for firm in firms.iter_many_manual(world, &members[kind]).flatten() {
                sums.add_firm(firm, is_bank, &model.rules);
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
            authorities: world.resource::<Authorities>().clone(),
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
        let notes = notes.chain(self.on_linear_prices(&model.names));
        let cut_short = (self.system.cut_short > 0).then(|| {
            format!(
                "{} ran out of cash and defaulted before the last day. Calls stop at a default, so \
                 cash gaps and shortfalls are the least that they would have been.",
                count(self.system.cut_short, "firm")
            )
        });
        notes
            .chain(cut_short)
            .chain(self.on_capacity(model))
            .collect()
    }

    /// A shortfall is overstated if the scenario has merely left a haircut out.
    fn on_capacity(&self, model: &Daily) -> Option<String> {
        let lines = model.names.lines.iter().filter(|(_, line)| {
            let terms = &model.rules.lines[line.index()];
            line.side() == Side::Asset && terms.market.is_some() && terms.haircut.is_none()
        });
        let lines = Vec::from_iter(lines.map(|(name, _)| format!("`{name}`")));
        (self.system.liquidity.firms > 0.0 && !lines.is_empty()).then(|| {
            format!(
                "Shortfalls count no capacity for {}, which can be sold. Give a line a `haircut` \
                 to have it counted.",
                lines.join(", ")
            )
        })
    }

    pub(super) fn prices_too_far(&self) -> f64 {
        let lines = self.too_far.iter().map(BTreeSet::len);
        (lines.sum::<usize>() + self.progress.too_far.len()) as f64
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
