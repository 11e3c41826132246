//! `firm_days` and `sector_days`: the bridge from B0 to B3, and what lay behind it.

use bevy_ecs::prelude::*;
use ebbtide_components::lines::CASH;
use ebbtide_components::steps::Responses;
use ebbtide_components::{Constraints, TypeId};
use ebbtide_systems::daily::Conditions;
use ebbtide_systems::daily::internal::{Accounts, AccountsItem, Tally, ratio_of};

use super::Recorder;
use super::columns::{Numbers, coded, day_table};
use crate::models::daily::Daily;
use crate::models::daily::vocabulary::CONSTRAINTS;
use crate::quantile::nearest_rank;
use crate::table::Table;

const BRIDGE: [&str; 7] = ["b0", "e1", "b1", "raised", "b2", "e2", "b3"];
const STOCKS: [&str; 4] = ["cash", "overdue", "equity", "capital_promised"];
/// The flows that are given for each firm. Sectors have them all.
const FLOWS: [&str; 5] = [
    "margin_calls",
    "outflows",
    "repo_asked",
    "repo_granted",
    "sales",
];
/// The tallies after E1 and E2, which the bridge already has.
const SECTOR_TALLIES: &[Tally] = Tally::ALL.split_at(2).1;
const QUANTILES: [(&str, f64); 3] = [("p10", 0.1), ("p50", 0.5), ("p90", 0.9)];

/// Running totals at the last close.
pub(super) struct Yesterday {
    firms: Vec<[f64; FLOWS.len()]>,
    sectors: Vec<Vec<f64>>,
    /// The labels of the constraints that any type has.
    pub constraints: Vec<u32>,
}

impl Yesterday {
    pub(super) fn new(model: &Daily, firms: usize) -> Self {
        let is_used = |label: &u32| {
            let mut responses = model
                .types
                .iter()
                .flat_map(|kind| kind.behaviour.responses.0.iter());
            responses.any(|response| response.label == *label)
        };
        Self {
            firms: vec![[0.0; FLOWS.len()]; firms],
            sectors: Vec::new(),
            constraints: (0..CONSTRAINTS.len() as u32).filter(is_used).collect(),
        }
    }
}

#[derive(Clone, Default)]
struct Sector {
    reacted: i64,
    failed: i64,
    firms: i64,
    bridge: [f64; BRIDGE.len()],
    /// Running totals of the tallies, then of sales by market.
    totals: Vec<f64>,
    /// B3/B0 of each firm that has a buffer and has not failed.
    buffers_left: Vec<f64>,
}

type Row = (
    &'static TypeId,
    Accounts,
    (&'static Constraints, &'static Responses),
);

fn bridge(accounts: &AccountsItem) -> [f64; BRIDGE.len()] {
    let b1 = accounts.liquidity.buffer - accounts.liquidity.first_drain;
    let b2 = b1 + accounts.liquidity.raised;
    let b3 = b2 - accounts.liquidity.feedback_drain;
    [
        accounts.liquidity.buffer,
        accounts.liquidity.first_drain,
        b1,
        accounts.liquidity.raised,
        b2,
        accounts.liquidity.feedback_drain,
        b3,
    ]
}

fn flows(accounts: &AccountsItem) -> [f64; FLOWS.len()] {
    let (asked, granted) = (
        accounts.totals[Tally::RepoAsked],
        accounts.totals[Tally::RepoGranted],
    );
    let sales = accounts
        .totals
        .sold
        .iter()
        .fold(0.0, |sum, sold| sum + sold);
    [
        accounts.totals.margin_calls(),
        accounts.totals[Tally::Outflows],
        asked,
        granted,
        sales,
    ]
}

impl Recorder<'_> {
    pub(super) fn firm_and_sector_days(&mut self, world: &mut World) -> [Table; 2] {
        let query = world.query::<Row>();
        let conditions = world.resource::<Conditions>();
        let (count, used) = (self.entities.len(), &self.yesterday.constraints);
        let headrooms = used
            .iter()
            .map(|label| format!("headroom_{}", CONSTRAINTS[*label as usize].1));
        let names = BRIDGE
            .iter()
            .chain(&FLOWS)
            .chain(&STOCKS)
            .map(|name| name.to_string());
        let mut numbers = Numbers::new(names.chain(headrooms), count);
        let (mut reacted, mut failed) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let totals = vec![0.0; SECTOR_TALLIES.len() + self.model.rules.markets.len()];
        let mut sectors = vec![
            Sector {
                totals,
                ..Sector::default()
            };
            self.labels.sectors.len()
        ];

        let rows = self
            .entities
            .iter()
            .filter_map(|entity| query.get_manual(world, *entity).ok());
        for (row, before) in rows.zip(&mut self.yesterday.firms) {
            let (kind, accounts, (constraints, responses)) = row;
            let (sheet, parameters, sensitivities) =
                (accounts.sheet, accounts.parameters, accounts.sensitivities);
            let (bridge, now) = (bridge(&accounts), flows(&accounts));
            let today: [f64; FLOWS.len()] = std::array::from_fn(|flow| now[flow] - before[flow]);
            *before = now;
            let headrooms = used.iter().map(|label| {
                let held = responses
                    .0
                    .iter()
                    .position(|response| response.label == *label);
                let headroom = held
                    .filter(|_| accounts.standing.failed.is_none())
                    .and_then(|index| {
                        let ratio = ratio_of(
                            &constraints[index],
                            sheet,
                            parameters,
                            sensitivities,
                            conditions,
                        );
                        Some(ratio.value()? - constraints[index].minimum.of(parameters))
                    });
                headroom.unwrap_or(f64::NAN)
            });
            let stocks = [
                sheet.amount(CASH),
                accounts.overdue(),
                accounts.net_worth() + accounts.unrecognised_losses(conditions),
                accounts.totals[Tally::CapitalPromised],
            ];
            numbers.push(
                [&bridge[..], &today, &stocks]
                    .into_iter()
                    .flatten()
                    .copied()
                    .chain(headrooms),
            );
            reacted.push(accounts.liquidity.reacted.into());
            failed.push(accounts.standing.failed.is_some().into());
            sectors[self.labels.sector_of[kind.index()] as usize].add(&accounts, bridge);
        }

        let firm_days = day_table("firm_days", conditions.day(), count)
            .with("name", coded(&self.labels.firms, self.ids.clone()))
            .with_integers("reacted", reacted)
            .with_integers("failed", failed);
        [
            numbers.append_to(firm_days),
            self.sector_days(conditions.day(), sectors),
        ]
    }

    fn sector_days(&mut self, day: u32, mut sectors: Vec<Sector>) -> Table {
        let names = BRIDGE.iter().map(|name| name.to_string());
        let names = names
            .chain(QUANTILES.map(|(name, _)| format!("b3_over_b0_{name}")))
            .chain(SECTOR_TALLIES.iter().map(|tally| tally.name().into()))
            .chain(
                self.model
                    .names
                    .markets
                    .iter()
                    .map(|market| format!("sold_{market}")),
            );
        let mut numbers = Numbers::new(names, sectors.len());
        let before = &mut self.yesterday.sectors;
        before.resize(sectors.len(), vec![0.0; sectors[0].totals.len()]);
        for (sector, before) in sectors
            .iter_mut()
            .zip(before)
            .filter(|(sector, _)| sector.firms > 0)
        {
            let quantiles =
                QUANTILES.map(|(_, share)| nearest_rank(&mut sector.buffers_left, share));
            let today = sector
                .totals
                .iter()
                .zip(&*before)
                .map(|(now, before)| now - before);
            numbers.push(sector.bridge.into_iter().chain(quantiles).chain(today));
            before.clone_from(&sector.totals);
        }
        let present = || {
            sectors
                .iter()
                .enumerate()
                .filter(|(_, sector)| sector.firms > 0)
        };
        let table = day_table("sector_days", day, present().count())
            .with(
                "sector",
                coded(
                    &self.labels.sectors,
                    present().map(|(index, _)| index as u32),
                ),
            )
            .with_integers("firms", present().map(|(_, sector)| sector.firms))
            .with_integers("reacted", present().map(|(_, sector)| sector.reacted))
            .with_integers("failed", present().map(|(_, sector)| sector.failed));
        numbers.append_to(table)
    }
}

impl Sector {
    fn add(&mut self, accounts: &AccountsItem, bridge: [f64; BRIDGE.len()]) {
        self.firms += 1;
        self.reacted += i64::from(accounts.liquidity.reacted);
        self.failed += i64::from(accounts.standing.failed.is_some());
        self.bridge
            .iter_mut()
            .zip(bridge)
            .for_each(|(sum, value)| *sum += value);
        let values = SECTOR_TALLIES
            .iter()
            .map(|tally| accounts.totals[*tally])
            .chain(accounts.totals.sold.iter().copied());
        self.totals
            .iter_mut()
            .zip(values)
            .for_each(|(sum, value)| *sum += value);
        let [b0, .., b3] = bridge;
        self.buffers_left
            .extend((b0 > 0.0 && accounts.standing.failed.is_none()).then(|| b3 / b0));
    }
}
