//! Neighbouring phases done in one visit to each firm.
//!
//! A large world does not fit in the cache, so its speed depends on how often each firm is fetched
//! from memory. Between two routings or clearings a firm's steps depend on no other firm, and so
//! can follow one another directly. These systems call the phases' own functions, in the phases'
//! order, and give the same results to the bit. They are used only when no script or plugin has put
//! systems between the phases.

use bevy_ecs::prelude::*;
use bevy_ecs::query::QueryItem;
use bevy_ecs::schedule::ScheduleLabel;
use ebbtide_components::{Buffer, Margin, Sensitivities, TypeId};

use super::feedback::{self, Costs, NotRolled};
use super::margin::{self, Runnable};
use super::phase::Systems;
use super::price_clearing::{self, Inventory};
use super::routing::{self, Traffic};
use super::waterfall::{self, Reacting};
use super::{Books, Conditions, Firm, defaults, mark_to_market, open};

#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Sweep {
    /// `Open`, `MarkToMarket`, `Margin`, and the firms' own part of the first `Waterfall`.
    Morning,
    /// The rest of that `Waterfall`.
    AfterReacting,
    /// `PriceClearing` and `Feedback`, and then `MarkToMarket` and `Margin` at the new prices.
    Aftermath,
}

impl Sweep {
    pub(super) const ALL: [Self; 3] = [Self::Morning, Self::AfterReacting, Self::Aftermath];

    pub(super) fn systems(self) -> Systems {
        match self {
            Self::Morning => (
                open::move_markets,
                open::apply_policies,
                take_changes,
                morning,
            )
                .chain(),
            Self::AfterReacting => (defaults::wind_up, routing::set_lending).chain(),
            Self::Aftermath => (
                price_clearing::clear,
                take_changes,
                feedback::decline_to_roll,
                aftermath,
            )
                .chain(),
        }
    }
}

fn take_changes(mut conditions: ResMut<Conditions>) {
    conditions.take_changes();
}

type Marked = (
    &'static Sensitivities,
    &'static Margin,
    &'static TypeId,
    Option<Runnable>,
);

#[inline]
fn mark_and_margin(books: &mut Books, (sensitivities, terms, kind, runnable): QueryItem<Marked>) {
    if books.conditions.has_moved() {
        mark_to_market::revalue(books, sensitivities);
    }
    if margin::is_due(books.conditions) {
        margin::call(books, terms);
        if let Some(runnable) = runnable {
            margin::pay_outflows(books, *kind, runnable);
        }
    }
}

fn morning(
    mut firms: Query<(Firm, &Buffer, Marked, Reacting)>,
    conditions: Res<Conditions>,
    traffic: Res<Traffic>,
) {
    let mut first_round = conditions.clone();
    first_round.round = 1;
    conditions.for_each(&mut firms, |(mut firm, buffer, marked, reacting)| {
        let mut books = firm.books_in_turn(&conditions);
        open::measure_buffer(&mut books, buffer);
        mark_and_margin(&mut books, marked);
        books.conditions = &first_round;
        waterfall::decide(&mut books, reacting, &traffic);
    });
}

fn aftermath(
    mut firms: Query<(Firm, Option<&mut Inventory>, Marked)>,
    conditions: Res<Conditions>,
    costs: Res<Costs>,
    not_rolled: Res<NotRolled>,
) {
    let rate = costs.rate(&conditions);
    conditions.for_each(&mut firms, |(mut firm, inventory, marked)| {
        let mut books = firm.books_in_turn(&conditions);
        if let Some(mut inventory) = inventory {
            price_clearing::fill(&mut books, &mut inventory);
        }
        feedback::charge(&mut books, &not_rolled, rate);
        mark_and_margin(&mut books, marked);
    });
}
