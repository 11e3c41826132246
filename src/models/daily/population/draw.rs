//! Each firm's size, parameters and opening balance sheet for a seed.

use std::sync::Arc;

use ebbtide_components::network::Network;
use ebbtide_components::security::Securities;
use ebbtide_components::{BalanceSheet, Parameters};
use ebbtide_systems::daily::internal::NewFirm;
use ebbtide_systems::random::StreamKey;
use rayon::prelude::*;

use super::reshape::ListedFirm;
use super::{Member, Population, Source};
use crate::models::daily::types::{AgentType, Draw, Slot, Slots};

/// Maps `0..count` in order, on all threads or on this one.
pub(in crate::models::daily) fn map_firms<T: Send>(
    count: usize,
    parallel: bool,
    make: impl Fn(usize) -> T + Sync + Send,
) -> Vec<T> {
    match parallel {
        true => (0..count).into_par_iter().map(make).collect(),
        false => (0..count).map(make).collect(),
    }
}

/// What one seed draws.
#[derive(Clone)]
pub(in crate::models::daily) struct System {
    /// In the order of their ids.
    pub firms: Vec<NewFirm>,
    pub network: Network,
    pub securities: Option<Arc<Securities>>,
}

impl Population {
    pub(in crate::models::daily) fn draw(
        &self,
        types: &[AgentType],
        seed: u64,
        parallel: bool,
    ) -> System {
        let streams = StreamKey::new(seed);
        let securities = self.universe.as_ref().map(|it| it.table(streams));
        let firms = self.draw_firms(types, (streams, securities.as_deref()), parallel);
        let network = self.network(types, &firms, streams, parallel);
        System {
            firms,
            network,
            securities,
        }
    }

    pub(super) fn draw_firms(
        &self,
        types: &[AgentType],
        (streams, securities): (StreamKey, Option<&Securities>),
        parallel: bool,
    ) -> Vec<NewFirm> {
        let sizes = self.sizes(streams.named("size"));
        let parameters = streams.named("parameters");
        map_firms(self.members.len(), parallel, |id| {
            let member = &self.members[id];
            self.firm(
                (id, &types[member.kind.index()]),
                sizes[id],
                securities,
                parameters.numbered(member.name_hash),
            )
        })
    }

    /// A cohort's sizes are scaled to its total, so that every seed cuts up the same system.
    fn sizes(&self, streams: StreamKey) -> Vec<f64> {
        let mut totals = vec![0.0; self.cohorts.len()];
        let sizes = self.members.iter().map(|member| match member.source {
            Source::Row(row) => self
                .listed
                .sizes
                .get(row as usize)
                .copied()
                .unwrap_or(f64::NAN),
            Source::Cohort(cohort) => {
                let size = self.cohorts[cohort as usize]
                    .size
                    .sample(streams.numbered(member.name_hash));
                totals[cohort as usize] += size;
                size
            }
        });
        let mut sizes: Vec<_> = sizes.collect();
        for (size, member) in sizes.iter_mut().zip(&self.members) {
            if let Source::Cohort(cohort) = member.source {
                *size *= self.cohorts[cohort as usize].total_size / totals[cohort as usize];
            }
        }
        sizes
    }

    /// The opening books that seed 0 gives each firm before its lines are adjusted.
    pub(super) fn unadjusted_sheets(&self, types: &[AgentType]) -> Vec<BalanceSheet> {
        let streams = StreamKey::new(0);
        let (sizes, parameters) = (
            self.sizes(streams.named("size")),
            streams.named("parameters"),
        );
        map_firms(
            self.members.len(),
            super::may_spread(self.members.len()),
            |id| {
                let member = &self.members[id];
                let streams = parameters.numbered(member.name_hash);
                self.sheet_and_parameters((member, &types[member.kind.index()]), sizes[id], streams)
                    .0
            },
        )
    }

    #[inline]
    pub(super) fn sheet_and_parameters(
        &self,
        (member, kind): (&Member, &AgentType),
        size: f64,
        streams: StreamKey,
    ) -> (BalanceSheet, Parameters) {
        let values = |slots: &Slots, draws: fn(&super::Cohort) -> &Vec<Draw>| {
            let values = slots.varying.iter().enumerate().map(|(index, slot)| {
                let stream = streams.numbered(slot.purpose);
                let value = match member.source {
                    Source::Cohort(cohort) => {
                        draws(&self.cohorts[cohort as usize])[index].sample(stream)
                    }
                    Source::Row(row) => {
                        (self.listed_value(row, slot)).unwrap_or_else(|| slot.draw.sample(stream))
                    }
                };
                self.adjustments
                    .parameter((member.kind, slot), value, streams)
            });
            Parameters::new(values.collect::<Box<[f64]>>())
        };
        let parameters = values(&kind.slots, |cohort| &cohort.draws);
        let sheet = match (self.listed_sheet(member), &kind.opening) {
            (Some(sheet), _) => sheet,
            (None, Some(opening)) if size > 0.0 => {
                let own = values(&kind.opening_slots, |cohort| &cohort.opening_draws);
                opening.sheet(
                    size,
                    &own,
                    (&kind.behaviour, &parameters),
                    (&self.opening, &self.lines),
                )
            }
            _ => BalanceSheet::open(self.lines.len(), []),
        };
        (sheet, parameters)
    }

    fn firm(
        &self,
        (id, kind): (usize, &AgentType),
        size: f64,
        securities: Option<&Securities>,
        streams: StreamKey,
    ) -> NewFirm {
        let member = &self.members[id];
        let (mut sheet, parameters) = self.sheet_and_parameters((member, kind), size, streams);
        let factors = self.adjustments.parts(member.kind, streams);
        let is_scaled = !factors.is_empty() && self.has_listed_sheet(id);
        if is_scaled {
            self.listed_firm((member, kind), &parameters)
                .scale(&mut sheet, &factors);
        }
        let is_adjusted = self.adjustments.lines(member.kind, &mut sheet, streams) || is_scaled;
        if is_adjusted {
            sheet.retotal(self.lines.iter().copied());
        }
        let holdings = securities.and_then(|it| {
            self.holdings_of(
                (id, kind),
                (&mut sheet, &parameters, is_adjusted),
                it,
                streams,
            )
        });
        let size = if size.is_nan() { sheet.assets() } else { size };
        NewFirm::new(
            member.kind,
            size,
            (sheet, holdings),
            parameters,
            &kind.behaviour,
            &self.opening,
        )
    }

    /// What a row of the population file gives for a parameter.
    #[inline]
    pub(super) fn listed_value(&self, row: u32, slot: &Slot) -> Option<f64> {
        let columns = slot.overridden_by.iter();
        let columns = columns.filter_map(|it| self.listed.overrides.get(*it));
        columns
            .map(|column| column[row as usize])
            .find(|cell| !cell.is_nan())
    }

    pub(super) fn listed_firm<'a>(
        &'a self,
        (member, kind): (&Member, &'a AgentType),
        parameters: &'a Parameters,
    ) -> ListedFirm<'a> {
        ListedFirm {
            buffer: self.buffers[member.kind.index()].as_ref(),
            conditions: &self.opening,
            kind,
            parameters,
        }
    }

    /// The books of a listed firm that has an amount on any line.
    pub(super) fn listed_sheet(&self, member: &Member) -> Option<BalanceSheet> {
        let Source::Row(row) = member.source else {
            return None;
        };
        let cells = self
            .listed
            .lines
            .iter()
            .map(|(line, column)| (*line, column[row as usize]));
        let mut amounts = cells.filter(|(_, amount)| !amount.is_nan()).peekable();
        amounts.peek()?;
        let mut sheet = BalanceSheet::open(self.lines.len(), amounts);
        // The order of the columns must not show in the last digit.
        sheet.retotal(self.lines.iter().copied());
        Some(sheet)
    }
}
