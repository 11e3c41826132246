//! `firm_days` and `sector_days`: the bridge from B0 to B3, and what lay behind it.

use std::ops::Range;

use bevy_ecs::prelude::*;
use ebbtide_components::lines::CASH;
use ebbtide_components::steps::Responses;
use ebbtide_components::{Constraints, Role, TypeId};
use ebbtide_systems::daily::Conditions;
use ebbtide_systems::daily::internal::{Accounts, AccountsItem, Position, Tally, ratio_of};

use super::columns::{Numbers, coded, day_table};
use super::{Recorder, position};
use crate::models::daily::Daily;
use crate::models::daily::population::map_firms;
use crate::models::daily::run_outs::RunOuts;
use crate::models::daily::sums::add_each;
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
/// For each sector, as they stand so far.
const RUN_OUTS: [&str; 4] = [
    "firms_out_of_cash",
    "total_cash_gap",
    "firms_out_of_liquidity",
    "total_shortfall",
];
type Flows = [f64; FLOWS.len()];
const QUANTILES: [(&str, f64); 3] = [("p10", 0.1), ("p50", 0.5), ("p90", 0.9)];

/// Threads share a day's rows in blocks of so many firms. Sectors' last digits depend on this.
const FIRMS_IN_A_BLOCK: usize = 4096;

/// Running totals at the last close.
pub(super) struct Yesterday {
    /// By block.
    firms: Vec<Vec<Flows>>,
    sectors: Vec<Vec<f64>>,
    /// The labels of the constraints that any type has.
    pub constraints: Vec<u32>,
}

impl Yesterday {
    pub(super) fn new(model: &Daily) -> Self {
        let is_used = |label: &u32| {
            let mut responses = model
                .types
                .iter()
                .flat_map(|kind| kind.behaviour.responses.0.iter());
            responses.any(|response| response.label == *label)
        };
        Self {
            firms: Vec::new(),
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
    /// Of cash, and of liquidity.
    run_outs: [RunOuts; 2],
    bridge: [f64; BRIDGE.len()],
    /// Running totals of the tallies, then of sales by market, gross losses and the added totals.
    totals: Vec<f64>,
    /// B3/B0 of each firm that has a buffer and has not failed.
    buffers_left: Vec<f64>,
}

type Row = (
    &'static TypeId,
    Accounts,
    &'static Constraints,
    &'static Position,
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

#[inline]
fn flows(accounts: &AccountsItem) -> Flows {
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

/// How far the constraint with this label is above its minimum, and its ratio, if the firm stands
/// and has it.
#[inline]
fn headroom_and_ratio(
    accounts: &AccountsItem,
    (constraints, responses): (&Constraints, &Responses),
    label: u32,
    conditions: &Conditions,
) -> Option<[f64; 2]> {
    let position = responses.0.iter().position(|it| it.label == label);
    let constraint = &constraints[position.filter(|_| accounts.standing.failed.is_none())?];
    let (sheet, parameters) = (accounts.sheet, accounts.parameters);
    let ratio = ratio_of(constraint, sheet, accounts.prices(conditions))?;
    Some([ratio - constraint.minimum.of(parameters), ratio])
}

/// The rows of some firms with neighbouring ids, and what the day's other rows need of them.
struct Block {
    ids: Range<u32>,
    rows: Table,
    flows: Vec<Flows>,
    sectors: Vec<Sector>,
}

impl Recorder<'_> {
    /// Batches of `firm_days`, each with the ids of its firms, and then `sector_days`.
    pub(super) fn firm_and_sector_days(
        &mut self,
        world: &mut World,
    ) -> (Vec<(Range<u32>, Table)>, Table) {
        let (query, world) = (world.query::<Row>(), &*world);
        let count = self.entities.len().div_ceil(FIRMS_IN_A_BLOCK).max(1);
        let blocks = map_firms(count, self.parallel, |number| {
            self.block(number, &query, world)
        });
        let (mut batches, mut sectors) = (Vec::new(), self.empty_sectors());
        self.yesterday.firms.clear();
        for block in blocks {
            batches.push((block.ids, block.rows));
            self.yesterday.firms.push(block.flows);
            (sectors.iter_mut().zip(block.sectors)).for_each(|(all, part)| all.absorb(part));
        }
        let day = world.resource::<Conditions>().day();
        (batches, self.sector_days(day, sectors))
    }

    fn empty_sectors(&self) -> Vec<Sector> {
        let empty = Sector {
            totals: vec![0.0; SECTOR_TALLIES.len() + self.further_totals().count()],
            ..Sector::default()
        };
        vec![empty; self.labels.sectors.len()]
    }

    fn block(&self, number: usize, query: &QueryState<Row>, world: &World) -> Block {
        let conditions = world.resource::<Conditions>();
        let entities = self
            .entities
            .chunks(FIRMS_IN_A_BLOCK)
            .nth(number)
            .unwrap_or_default();
        let (count, used) = (entities.len(), &self.yesterday.constraints);
        let of_constraints = |reading: &'static str| {
            (used.iter()).map(move |label| format!("{reading}_{}", CONSTRAINTS[*label as usize].1))
        };
        let names = BRIDGE.iter().chain(&FLOWS).chain(&STOCKS);
        let names = (names.map(|name| name.to_string()))
            .chain(of_constraints("headroom"))
            .chain(of_constraints("ratio"))
            .chain(position::BY_DAY.map(String::from));
        let mut numbers = Numbers::new(names, count);
        let (mut reacted, mut failed) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let (mut so_far, mut sectors) = (Vec::with_capacity(count), self.empty_sectors());
        let yesterday = self.yesterday.firms.get(number);

        for (kind, accounts, constraints, position) in
            query.iter_many_manual(world, entities).flatten()
        {
            let limits = (constraints, &self.model.behaviours[kind.index()].responses);
            let (bridge, now) = (bridge(&accounts), flows(&accounts));
            let before = yesterday.map_or(Flows::default(), |it| it[so_far.len()]);
            let stocks = [
                accounts.sheet.amount(CASH),
                accounts.overdue(),
                accounts.net_worth() + accounts.unrecognised_losses(conditions),
                accounts.totals[Tally::CapitalPromised],
            ];
            let today: Flows = std::array::from_fn(|flow| now[flow] - before[flow]);
            numbers.push(&bridge);
            numbers.push(&today);
            numbers.push(&stocks);
            let mut ratios = [f64::NAN; CONSTRAINTS.len()];
            for (label, ratio) in used.iter().zip(&mut ratios) {
                let found = headroom_and_ratio(&accounts, limits, *label, conditions);
                numbers.push(&[found.map_or(f64::NAN, |it| it[0])]);
                *ratio = found.map_or(f64::NAN, |it| it[1]);
            }
            numbers.push(&ratios[..used.len()]);
            numbers.push(&self.position_today(*kind, (position, &accounts), conditions));
            so_far.push(now);
            reacted.push(accounts.liquidity.reacted.into());
            failed.push(accounts.standing.failed.is_some().into());
            sectors[self.labels.sector_of[kind.index()] as usize].add(
                (&accounts, position),
                bridge,
                &self.model.rules.totals,
            );
        }

        let first = self.ids.start + (number * FIRMS_IN_A_BLOCK) as u32;
        let ids = first..first + count as u32;
        let rows = day_table("firm_days", conditions.day(), count)
            .with("name", coded(&self.labels.firms, ids.clone()))
            .with_integers("reacted", reacted)
            .with_integers("failed", failed);
        Block {
            rows: numbers.append_to(rows),
            flows: so_far,
            ids,
            sectors,
        }
    }

    fn sector_days(&mut self, day: u32, mut sectors: Vec<Sector>) -> Table {
        let names = BRIDGE.iter().map(|name| name.to_string());
        let names = names
            .chain(QUANTILES.map(|(name, _)| format!("b3_over_b0_{name}")))
            .chain(SECTOR_TALLIES.iter().map(|tally| tally.name().into()))
            .chain(self.further_totals())
            .chain(RUN_OUTS.map(String::from));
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
            numbers.push(&sector.bridge);
            numbers.push(&quantiles);
            numbers.push(&Vec::from_iter(today));
            sector
                .run_outs
                .iter()
                .for_each(|it| numbers.push(&[it.firms, it.total]));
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
    #[inline]
    fn add(
        &mut self,
        (accounts, position): (&AccountsItem, &Position),
        bridge: [f64; BRIDGE.len()],
        roles: &[Role],
    ) {
        self.firms += 1;
        self.reacted += i64::from(accounts.liquidity.reacted);
        self.failed += i64::from(accounts.standing.failed.is_some());
        self.run_outs[0].add_firm(position.cash);
        self.run_outs[1].add_firm(position.liquidity);
        add_each(&mut self.bridge, &bridge);
        let (tallies, rest) = self.totals.split_at_mut(SECTOR_TALLIES.len());
        let (sold, rest) = rest.split_at_mut(accounts.totals.sold.len());
        rest[0] += accounts.totals.gross_losses(roles);
        add_each(&mut rest[1..], accounts.totals.added());
        add_each(
            tallies,
            &accounts.totals.tallies()[SECTOR_TALLIES[0] as usize..],
        );
        add_each(sold, &accounts.totals.sold);
        let [b0, .., b3] = bridge;
        self.buffers_left
            .extend((b0 > 0.0 && accounts.standing.failed.is_none()).then(|| b3 / b0));
    }

    fn absorb(&mut self, other: Self) {
        self.firms += other.firms;
        self.reacted += other.reacted;
        self.failed += other.failed;
        (self.run_outs.iter_mut().zip(&other.run_outs)).for_each(|(all, part)| all.add(part));
        add_each(&mut self.bridge, &other.bridge);
        add_each(&mut self.totals, &other.totals);
        self.buffers_left.extend(other.buffers_left);
    }
}
