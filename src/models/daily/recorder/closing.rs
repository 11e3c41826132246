//! `firms`, `positions` and `network`: the run's totals, and how things stand at its end.

use bevy_ecs::prelude::*;
use ebbtide_components::network::{ContractKind, Network};
use ebbtide_components::{BalanceSheet, FirmId, Size};
use ebbtide_systems::daily::Conditions;
use ebbtide_systems::daily::internal::{Accounts, Ledger, OpeningNotionals, Tally};
use petgraph::visit::IntoEdgeReferences;

use super::Recorder;
use super::columns::{Numbers, coded, few};
use crate::models::daily::sums::amplification;
use crate::table::Table;

const STANDING: [&str; 11] = [
    "size",
    "opening_assets",
    "opening_equity",
    "closing_equity",
    "default_day",
    "peak_stress",
    "amplification",
    "margin_calls",
    "default_wave",
    "unrecognised_losses",
    "opening_cash",
];

impl Recorder<'_> {
    pub(super) fn firms(&self, world: &mut World) -> Table {
        let query = world.query::<(Accounts, &Size)>();
        let conditions = world.resource::<Conditions>();
        let rows: Vec<_> = self
            .entities
            .iter()
            .filter_map(|it| query.get_manual(world, *it).ok())
            .collect();
        let names = STANDING
            .into_iter()
            .chain(Tally::ALL.iter().map(|tally| tally.name()));
        let names = names.map(String::from).chain(self.further_totals());
        let mut numbers = Numbers::new(names.chain(["unpaid_at_default".into()]), rows.len());
        let roles = &self.model.rules.totals;
        for ((accounts, size), [assets, equity, cash]) in rows.iter().zip(&self.opening.totals) {
            let amplified = amplification(
                accounts.totals[Tally::FirstDrain],
                accounts.totals[Tally::FeedbackDrain],
                size.0,
            );
            let unrecognised = accounts.unrecognised_losses(conditions);
            let standing = [
                size.0,
                *assets,
                *equity,
                accounts.net_worth() + unrecognised,
                accounts
                    .standing
                    .failed
                    .map_or(f64::NAN, |_| accounts.standing.default_day.into()),
                accounts.liquidity.peak_strain(),
                amplified.unwrap_or(f64::NAN),
                accounts.totals.margin_calls(),
                (accounts.standing.failed)
                    .map_or(f64::NAN, |_| accounts.standing.default_wave.into()),
                unrecognised,
                *cash,
            ];
            numbers.push(&standing);
            numbers.push(&accounts.totals.tallies());
            numbers.push(&accounts.totals.sold);
            numbers.push(&[accounts.totals.gross_losses(roles)]);
            let added = accounts.totals.added();
            (0..roles.len()).for_each(|it| numbers.push(&[added.get(it).copied().unwrap_or(0.0)]));
            let unpaid = accounts
                .standing
                .failed
                .map(|_| accounts.standing.unpaid_at_default);
            numbers.push(&[unpaid.unwrap_or(f64::NAN)]);
        }

        let kinds = || {
            self.ids
                .clone()
                .map(|firm| self.model.population.kind(firm as usize).index())
        };
        let accounts = || rows.iter().map(|(accounts, ..)| accounts);
        let table = Table::new("firms")
            .with("name", coded(&self.labels.firms, self.ids.clone()))
            .with(
                "type",
                coded(&self.labels.types, kinds().map(|kind| kind as u32)),
            )
            .with(
                "sector",
                coded(
                    &self.labels.sectors,
                    kinds().map(|kind| self.labels.sector_of[kind]),
                ),
            )
            .with(
                "group",
                few(kinds().map(|kind| self.model.types[kind].group.as_str())),
            )
            .with_integers(
                "reacted",
                accounts().map(|it| it.standing.ever_reacted.into()),
            )
            .with_integers(
                "breached",
                accounts().map(|it| it.standing.ever_breached.into()),
            )
            .with_integers(
                "refused_repo",
                accounts().map(|it| it.standing.ever_refused.into()),
            )
            .with(
                "default_reason",
                few(accounts().map(|it| it.standing.failed.map_or("", |why| why.name()))),
            );
        self.add_positions(world, numbers.append_to(table))
    }

    /// Every line that is not zero at the last close.
    pub(in crate::models::daily) fn positions(&self, world: &World) -> Table {
        let lines = &self.model.names.lines;
        let sheets = self
            .entities
            .iter()
            .filter_map(|it| world.get::<BalanceSheet>(*it));
        let (mut firms, mut held) = (Vec::new(), Vec::new());
        let (mut amounts, mut pledged) = (Vec::new(), Vec::new());
        for (firm, sheet) in self.ids.clone().zip(sheets) {
            for line in lines.values().filter(|line| sheet.amount(**line) != 0.0) {
                firms.push(firm);
                held.push(line.index() as u32);
                amounts.push(sheet.amount(*line));
                pledged.push(sheet.pledged(*line));
            }
        }
        Table::new("positions")
            .with("name", coded(&self.labels.firms, firms))
            .with("line", coded(&lines.keys().cloned().collect(), held))
            .with_numbers("amount", amounts)
            .with_numbers("pledged", pledged)
    }

    pub(in crate::models::daily) fn network(&self, world: &World) -> Table {
        let network = world.resource::<Network>();
        let links = || network.all().map(|link| &network[link]);
        let end = |firm: FirmId| firm.index() as u32;
        // A client's calls pass through its banks in equal parts, and its variation margin to its
        // dealers by their notionals.
        let notionals = &world.resource::<OpeningNotionals>().0;
        let opening = |link: usize| self.opening.exposures.get(link).copied().unwrap_or(0.0);
        let margin = network.all().map(|link| {
            let client = network.client(link);
            let totals = || {
                world
                    .get::<Ledger>(self.entities[client.index()])
                    .map(|it| &it.totals)
            };
            let passed = match (network[link].kind, notionals[client.index()]) {
                (ContractKind::BANK, _) => {
                    let banks = network.of_kind(client, ContractKind::BANK).len();
                    totals().map(|it| it.margin_calls() / banks as f64)
                }
                (ContractKind::DERIVATIVE, notional) if notional != 0.0 => {
                    totals().map(|it| it[Tally::VariationMarginCalls] * opening(link) / notional)
                }
                _ => None,
            };
            passed.unwrap_or(0.0)
        });
        let limits = network.all().map(|link| network.limit(link));
        Table::new("network")
            .with(
                "client",
                coded(
                    &self.labels.firms,
                    network.all().map(|link| end(network.client(link))),
                ),
            )
            .with(
                "hub",
                coded(
                    &self.labels.firms,
                    network.all().map(|link| end(network.hub(link))),
                ),
            )
            .with(
                "kind",
                few(links().map(|link| &*network.contracts()[link.kind].name)),
            )
            .with_numbers("opening_exposure", network.all().map(opening))
            .with_numbers("exposure", links().map(|link| link.exposure))
            .with_numbers("unsecured", links().map(|link| link.unsecured))
            .with_numbers(
                "limit",
                limits.map(|limit| if limit.is_finite() { limit } else { f64::NAN }),
            )
            .with_numbers("asked", network.all().map(|link| network.dealings(link).0))
            .with_numbers(
                "granted",
                network.all().map(|link| network.dealings(link).1),
            )
            .with_numbers("margin_passed", margin)
            .with_numbers("due", links().map(|link| link.due))
            .with_numbers(
                "credit_loss",
                network.edge_references().map(|link| link.credit_loss()),
            )
    }
}
