//! `actions`, `drains`, `cash_flows` and `lending`: what each firm did and why.

use bevy_ecs::prelude::*;
use ebbtide_components::{FactorId, LineId};
use ebbtide_systems::daily::Conditions;
use ebbtide_systems::daily::internal::{Cause, Decisions, Entry, Log, Note, Tally, Trigger};
use indexmap::{IndexMap, IndexSet};

use super::Recorder;
use super::columns::{coded, day_table, few};
use crate::table::{Table, Values};

impl Recorder<'_> {
    /// Empties today's logs into tables.
    pub(super) fn logs(&self, world: &mut World) -> [Table; 4] {
        let day = world.resource::<Conditions>().day();
        let (mut actions, mut drains, mut cash) = (Vec::new(), Vec::new(), IndexMap::new());
        let mut logs = world.query::<&mut Log>();
        for (firm, entity) in self.entities.iter().enumerate() {
            if let Ok(mut log) = logs.get_mut(world, *entity) {
                for entry in log.entries.drain(..) {
                    match entry.note {
                        Note::Cash(party, line) => {
                            let line = line.map_or("", |line| self.model.names.line_name(line));
                            *cash.entry((firm as u32, party.name(), line)).or_default() +=
                                entry.amount;
                        }
                        Note::Drain(_) | Note::MarginedMove(..) => {
                            drains.push((firm as u32, entry))
                        }
                        _ => actions.push((firm as u32, entry)),
                    }
                }
            }
        }
        [
            self.actions(day, &actions),
            self.drains(day, &drains),
            self.cash_flows(day, cash),
            self.lending(day, world),
        ]
    }

    fn by_firm(&self, name: &str, day: u32, rows: &[(u32, Entry)]) -> Table {
        day_table(name, day, rows.len())
            .with_integers("round", rows.iter().map(|(_, entry)| entry.round.into()))
            .with(
                "name",
                coded(&self.labels.firms, rows.iter().map(|(firm, _)| *firm)),
            )
    }

    fn actions(&self, day: u32, rows: &[(u32, Entry)]) -> Table {
        let words = || {
            rows.iter()
                .map(|(_, entry)| self.kind_and_action(entry.note))
        };
        self.by_firm("actions", day, rows)
            .with("kind", few(words().map(|(kind, _)| kind)))
            .with("action", few(words().map(|(_, action)| action)))
            .with_numbers("sought", rows.iter().map(|(_, entry)| entry.sought))
            .with_numbers("amount", rows.iter().map(|(_, entry)| entry.amount))
            .with("debtor", self.debtors(rows))
    }

    fn debtors(&self, rows: &[(u32, Entry)]) -> Values {
        let mut named = IndexSet::from([""]);
        let codes = rows.iter().map(|(_, entry)| match entry.note {
            Note::MarginFound(id) | Note::HedgeSold(id) | Note::CreditLoss(id) => {
                named
                    .insert_full(&self.model.population.names()[id.index()])
                    .0 as u32
            }
            _ => 0,
        });
        Values::Text {
            codes: codes.collect(),
            labels: named.into_iter().map(String::from).collect(),
        }
    }

    fn kind_and_action(&self, note: Note) -> (&str, &str) {
        let label = |label: u32| self.model.names.labels[label as usize].as_str();
        match note {
            Note::Trigger(Trigger::Threshold) => ("trigger", "threshold"),
            Note::Trigger(Trigger::CannotPay) => ("trigger", "cannot_pay"),
            Note::Trigger(Trigger::Breach) => ("trigger", "breach"),
            Note::Trigger(Trigger::Custom) => ("trigger", "custom"),
            Note::Trigger(Trigger::Constraint(constraint)) => ("breach", label(constraint)),
            Note::Step(step) => ("step", label(step)),
            Note::LastPass(step) => ("last_pass", label(step)),
            Note::Promise(step) => ("promise", label(step)),
            Note::Awaited(Tally::BySponsor) => ("step", "promised_capital"),
            Note::Awaited(_) => ("step", "late_redemption"),
            Note::Facility => ("step", "central_bank_facility"),
            Note::Remedy(remedy) => ("remedy", label(remedy)),
            Note::Gate => ("brake", "gate"),
            Note::SwingPricing => ("brake", "swing_pricing"),
            Note::Injection => ("receipt", "injection"),
            Note::CapitalArrived => ("receipt", "capital_arrived"),
            Note::CapitalReturned => ("payment", "capital_returned"),
            Note::CapitalPaid => ("payment", "capital_paid"),
            Note::MarginFound(_) => ("payment", "margin_found"),
            Note::HedgeSold(_) => ("close_out", "hedge_sold"),
            Note::CreditLoss(_) => ("loss", "credit_loss"),
            Note::CollateralSold => ("receipt", "collateral_sold"),
            Note::Default(reason) => ("default", reason.name()),
            Note::Drain(cause) => ("drain", cause.name()),
            Note::Cash(party, _) => ("cash", party.name()),
            Note::MarginedMove(..) => ("drain", "margined_gain"),
        }
    }

    fn drains(&self, day: u32, rows: &[(u32, Entry)]) -> Table {
        let names = &self.model.names;
        let entries = || rows.iter().map(|(_, entry)| entry);
        let term = |entry: &Entry| -> Option<(LineId, FactorId)> {
            match entry.note {
                Note::Drain(Cause::Move(line, factor)) | Note::MarginedMove(line, factor) => {
                    Some((line, factor))
                }
                _ => None,
            }
        };
        let stage = |entry: &Entry| match (entry.note, entry.round) {
            (Note::MarginedMove(..), _) => "memo",
            (_, 0) => "e1",
            _ => "e2",
        };
        self.by_firm("drains", day, rows)
            .with("stage", few(entries().map(stage)))
            .with(
                "cause",
                few(entries().map(|entry| self.kind_and_action(entry.note).1)),
            )
            .with(
                "line",
                few(entries().map(|it| term(it).map_or("", |(line, _)| names.line_name(line)))),
            )
            .with(
                "factor",
                few(entries().map(|it| term(it).map_or("", |(_, id)| &names.factors[id.index()]))),
            )
            .with_numbers("amount", entries().map(|entry| entry.amount))
    }

    fn cash_flows(&self, day: u32, mut flows: IndexMap<(u32, &str, &str), f64>) -> Table {
        flows.retain(|_, amount| *amount != 0.0);
        day_table("cash_flows", day, flows.len())
            .with(
                "name",
                coded(&self.labels.firms, flows.keys().map(|it| it.0)),
            )
            .with("party", few(flows.keys().map(|it| it.1)))
            .with("line", few(flows.keys().map(|it| it.2)))
            .with_numbers("amount", flows.values().copied())
    }

    fn lending(&self, day: u32, world: &mut World) -> Table {
        let rows = std::mem::take(&mut world.resource_mut::<Decisions>().0);
        let firms = &self.labels.firms;
        day_table("lending", day, rows.len())
            .with_integers("round", rows.iter().map(|it| it.round.into()))
            .with(
                "name",
                coded(firms, rows.iter().map(|it| it.borrower.index() as u32)),
            )
            .with(
                "bank",
                coded(firms, rows.iter().map(|it| it.bank.index() as u32)),
            )
            .with("product", few(rows.iter().map(|it| it.product)))
            .with_numbers("asked", rows.iter().map(|it| it.asked))
            .with_numbers("granted", rows.iter().map(|it| it.granted))
            .with("verdict", few(rows.iter().map(|it| it.verdict.name())))
    }
}
