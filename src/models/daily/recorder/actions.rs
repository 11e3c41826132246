//! `actions`, `drains`, `outflows`, `cash_flows` and `lending`: what each firm did and why.

use bevy_ecs::prelude::*;
use ebbtide_components::{FactorId, FirmId, LineId};
use ebbtide_systems::daily::Conditions;
use ebbtide_systems::daily::internal::{Cause, Decisions, Entry, Ledger, Note, Tally, Trigger};
use indexmap::{IndexMap, IndexSet};

use super::Recorder;
use super::columns::{Few, coded, day_table, few};
use crate::models::OUTFLOWS;
use crate::table::{Table, Values};

/// The columns of `actions`. It is the longest table, so they are filled in one pass.
struct Actions<'a> {
    rounds: Vec<i64>,
    firms: Vec<u32>,
    kinds: Few<'a>,
    actions: Few<'a>,
    sought: Vec<f64>,
    amounts: Vec<f64>,
    /// The rows that name another firm.
    others: Vec<(usize, FirmId, Note)>,
}

impl<'a> Actions<'a> {
    fn with_capacity(rows: usize) -> Self {
        Self {
            rounds: Vec::with_capacity(rows),
            firms: Vec::with_capacity(rows),
            kinds: Few::with_capacity(rows),
            actions: Few::with_capacity(rows),
            sought: Vec::with_capacity(rows),
            amounts: Vec::with_capacity(rows),
            others: Vec::new(),
        }
    }

    #[inline]
    fn push(&mut self, firm: u32, entry: Entry, (kind, action): (&'a str, &'a str)) {
        if let Some(id) = entry.note.other_firm() {
            self.others.push((self.firms.len(), id, entry.note));
        }
        self.rounds.push(entry.round.into());
        self.firms.push(firm);
        self.kinds.push(kind);
        self.actions.push(action);
        self.sought.push(entry.sought);
        self.amounts.push(entry.amount);
    }
}

impl Recorder<'_> {
    /// Empties today's logs into tables.
    pub(super) fn logs(&self, world: &mut World) -> [Table; 5] {
        let day = world.resource::<Conditions>().day();
        let (mut drains, mut cash) = (Vec::new(), IndexMap::new());
        let mut outflows = IndexMap::new();
        let mut ledgers = world.query::<&mut Ledger>();
        let logs = ledgers.iter(world).flat_map(|ledger| &ledger.log);
        let mut actions = Actions::with_capacity(logs.map(|log| log.entries.len()).sum());
        for (firm, entity) in self.ids.clone().zip(&self.entities) {
            if let Ok(mut ledger) = ledgers.get_mut(world, *entity)
                && let Some(log) = &mut ledger.log
            {
                for entry in log.entries.drain(..) {
                    match entry.note {
                        Note::Drain(cause) if cause.is_outflow() => {
                            let kind = self.model.population.kind(firm as usize).index();
                            let key = (
                                self.labels.sector_of[kind],
                                cause.name(),
                                cause.funding_line(),
                            );
                            *outflows.entry(key).or_default() += entry.amount;
                            drains.extend(log.traced.then_some((firm, entry)));
                        }
                        Note::Cash(party, line) => {
                            let line = line.map_or("", |line| self.model.names.line_name(line));
                            *cash.entry((firm, party.name(), line)).or_default() += entry.amount;
                        }
                        Note::Drain(_) | Note::MarginedMove(..) => drains.push((firm, entry)),
                        note => actions.push(firm, entry, self.kind_and_action(note)),
                    }
                }
            }
        }
        [
            self.actions(day, actions),
            self.drains(day, &drains),
            self.outflows(day, &outflows),
            self.cash_flows(day, cash),
            self.lending(day, world),
        ]
    }

    fn actions(&self, day: u32, rows: Actions) -> Table {
        let count = rows.firms.len();
        let names = |is_chosen: fn(&Note) -> bool| {
            let (mut named, mut codes) = (IndexSet::from([""]), vec![0; count]);
            for (row, firm, _) in rows.others.iter().filter(|it| is_chosen(&it.2)) {
                codes[*row] = named.insert_full(&self.labels.firms[firm.index()]).0 as u32;
            }
            let labels = named.into_iter().map(String::from).collect();
            Values::Text { labels, codes }
        };
        let is_debtor = |it: &Note| {
            use Note::{CreditLoss, HedgeBought, HedgeSold, MarginFound};
            matches!(
                it,
                MarginFound(_) | HedgeSold(_) | HedgeBought(_) | CreditLoss(_)
            )
        };
        let (debtors, others) = (names(is_debtor), names(|_| true));
        day_table("actions", day, count)
            .with("round", Values::Integer(rows.rounds))
            .with("name", coded(&self.labels.firms, rows.firms))
            .with("kind", rows.kinds.finish())
            .with("action", rows.actions.finish())
            .with_numbers("sought", rows.sought)
            .with_numbers("amount", rows.amounts)
            .with("debtor", debtors)
            .with("other", others)
    }

    fn kind_and_action(&self, note: Note) -> (&str, &str) {
        let label = |label: u32| self.model.names.labels[label as usize].as_str();
        match note {
            Note::Trigger(Trigger::Threshold) => ("trigger", "threshold"),
            Note::Trigger(Trigger::CannotPay) => ("trigger", "cannot_pay"),
            Note::Trigger(Trigger::Outflow) => ("trigger", "outflow"),
            Note::Trigger(Trigger::Breach) => ("trigger", "breach"),
            Note::Trigger(Trigger::Custom) => ("trigger", "custom"),
            Note::Trigger(Trigger::Constraint(constraint)) => ("breach", label(constraint)),
            Note::Step(step) => ("step", label(step)),
            Note::LastPass(step) => ("last_pass", label(step)),
            Note::Promise(step) => ("promise", label(step)),
            Note::Awaited(Tally::BySponsor) => ("step", "promised_capital"),
            Note::Awaited(_) => ("step", "late_redemption"),
            Note::ProRata(Tally::ByCash) => ("step", "pro_rata_cash"),
            Note::ProRata(_) => ("step", "pro_rata_sales"),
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
            Note::HedgeBought(_) => ("close_out", "hedge_bought"),
            Note::CreditLoss(_) => ("loss", "credit_loss"),
            Note::StakeWrittenDown(_) => ("loss", "stake_written_down"),
            Note::CapitalLapsed(_) => ("lapse", "capital_lapsed"),
            Note::PaymentOwed(_) => ("deal", "payment_owed"),
            Note::PaymentAwaited(_) => ("deal", "payment_awaited"),
            Note::Lent(_) => ("deal", "lent"),
            Note::Borrowed(_) => ("deal", "borrowed"),
            Note::LoanCalled(_) => ("deal", "loan_called"),
            Note::LoanRepayable(_) => ("deal", "loan_repayable"),
            Note::ClaimCancelled(_) => ("deal", "claim_cancelled"),
            Note::DebtCancelled(_) => ("deal", "debt_cancelled"),
            Note::ClaimBought(_) => ("deal", "claim_bought"),
            Note::PositionChanged(_) => ("position", "position_changed"),
            Note::FledToSafer => ("flight", "to_safer_firms"),
            Note::FledToMoneyFunds => ("flight", "to_money_funds"),
            Note::Inflow => ("flight", "inflow"),
            Note::TargetRaised(constraint) => ("target", label(constraint)),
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
        let term = |entry: &Entry| -> Option<(LineId, Option<FactorId>)> {
            match entry.note {
                Note::Drain(Cause::Move(line, factor)) | Note::MarginedMove(line, factor) => {
                    Some((line, Some(factor)))
                }
                Note::Drain(Cause::Securities(line)) => Some((line, None)),
                _ => None,
            }
        };
        let stage = |entry: &Entry| match (entry.note, entry.round) {
            (Note::MarginedMove(..), _) => "memo",
            (_, 0) => "e1",
            _ => "e2",
        };
        day_table("drains", day, rows.len())
            .with_integers("round", entries().map(|entry| entry.round.into()))
            .with(
                "name",
                coded(&self.labels.firms, rows.iter().map(|(firm, _)| *firm)),
            )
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
                few(entries().map(|it| {
                    term(it)
                        .and_then(|it| it.1)
                        .map_or("", |id| &names.factors[id.index()])
                })),
            )
            .with_numbers("amount", entries().map(|entry| entry.amount))
    }

    fn outflows(&self, day: u32, sums: &IndexMap<(u32, &str, Option<LineId>), f64>) -> Table {
        let line = |line: Option<LineId>| line.map_or("", |it| self.model.names.line_name(it));
        day_table(OUTFLOWS, day, sums.len())
            .with(
                "sector",
                coded(&self.labels.sectors, sums.keys().map(|it| it.0)),
            )
            .with("cause", few(sums.keys().map(|it| it.1)))
            .with("line", few(sums.keys().map(|it| line(it.2))))
            .with_numbers("amount", sums.values().copied())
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
