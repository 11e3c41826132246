//! `securities`, `holdings`, `overlaps` and `spillovers`, and the columns of `firms` that go with them.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use ebbtide_components::Parameters;
use ebbtide_systems::daily::internal::{Holdings, Quotes};
use ebbtide_systems::daily::{Conditions, Roster};

use super::Recorder;
use super::columns::{Numbers, coded};
use super::pairs::{self, Row};
use crate::table::Table;

/// The holders at the last close. Rows are by firm id.
pub(in crate::models::daily) struct Holders<'a> {
    recorder: &'a Recorder<'a>,
    all: &'a Quotes,
    firms: Vec<Option<(&'a Holdings, &'a Parameters)>>,
    /// What each firm lost to sales of each security, and then in each market.
    lost: Vec<f64>,
    /// The same for one of money of those sales, and the firm's own such sales.
    lost_per_sale: Vec<Row>,
    sales: Vec<Row>,
}

impl<'a> Holders<'a> {
    /// `None` in a scenario with no securities.
    pub(super) fn new(recorder: &'a Recorder, world: &'a World) -> Option<Self> {
        let now = world.resource::<Conditions>();
        let all = now.quotes()?;
        let firms = world.resource::<Roster>().iter().map(|entity| {
            let holdings = world
                .get::<Holdings>(*entity)
                .filter(|it| !it.portfolios().is_empty());
            holdings.zip(world.get::<Parameters>(*entity))
        });
        let (firms, mut lost, mut lost_per_sale, mut sales) =
            (Vec::from_iter(firms), Vec::new(), Vec::new(), Vec::new());
        for firm in &firms {
            let (mut sum, mut losses, mut own) = (0.0, Row::new(), Row::new());
            if let Some((holdings, _)) = firm {
                let securities = holdings.outcomes(all).map(|it| {
                    (
                        it.security.index(),
                        it.sold,
                        all.states[it.security.index()].sold,
                        it.loss,
                    )
                });
                let markets = holdings
                    .by_market(all, now)
                    .into_iter()
                    .zip(now.market_states())
                    .enumerate();
                let markets = markets.map(|(index, ((sold, loss), it))| {
                    (all.states.len() + index, sold, it.risk_sold, loss)
                });
                for (column, sold, by_all, loss) in securities.chain(markets) {
                    sum += loss;
                    losses.extend(
                        (by_all > 0.0 && loss != 0.0).then(|| (column as u32, loss / by_all)),
                    );
                    own.extend((sold > 0.0).then_some((column as u32, sold)));
                }
            }
            lost.push(sum);
            lost_per_sale.push(losses);
            sales.push(own);
        }
        Some(Self {
            recorder,
            all,
            firms,
            lost,
            lost_per_sale,
            sales,
        })
    }

    pub(super) fn add_to_firms(&self, table: Table) -> Table {
        let (model, ids) = (self.recorder.model, self.recorder.ids.clone());
        let names = [
            "days_to_liquidate",
            "days_to_liquidate_half",
            "loss_from_sales",
            "loss_from_others_sales",
        ];
        let mut numbers = Numbers::new(names.map(String::from), ids.len());
        for firm in ids.map(|it| it as usize) {
            let Some((holdings, parameters)) = self.firms[firm] else {
                numbers.push(&[f64::NAN; 4]);
                continue;
            };
            let limit = model.types[model.population.kind(firm).index()]
                .behaviour
                .selling
                .daily_limit;
            let limit = limit.map(|it| it.of(parameters)).filter(|it| *it > 0.0);
            numbers
                .push(&limit.map_or([f64::NAN; 2], |it| holdings.days_to_liquidate(it, self.all)));
            let (lost, own) = (
                self.lost[firm],
                pairs::product(&self.lost_per_sale[firm], &self.sales[firm]),
            );
            let is_all_own = (lost - own).abs() <= 1e-9 * lost.abs();
            numbers.push(&[lost, if is_all_own { 0.0 } else { lost - own }]);
        }
        numbers.append_to(table)
    }

    fn wanted(&self) -> impl Iterator<Item = (u32, &'a Holdings)> {
        (self.recorder.ids.clone()).filter_map(|firm| Some((firm, self.firms[firm as usize]?.0)))
    }

    pub(super) fn security_names(&self) -> Arc<[String]> {
        self.all.securities.names.iter().cloned().collect()
    }

    pub(super) fn securities(&self, names: &Arc<[String]>) -> Table {
        let (all, count) = (self.all, names.len());
        let (mut holders, mut sellers, mut largest) =
            (vec![0; count], vec![0; count], vec![(None, 0.0); count]);
        for (firm, holdings) in self.wanted() {
            for it in holdings.outcomes(all) {
                let security = it.security.index();
                holders[security] += 1;
                sellers[security] += i64::from(it.sold > 0.0);
                if it.sold > largest[security].1 {
                    largest[security] = (Some(firm as usize), it.sold);
                }
            }
        }
        let (states, list) = (|| all.states.iter(), || all.securities.list.iter());
        let (lines, firms) = (
            self.recorder.model.names.lines.keys().cloned().collect(),
            &self.recorder.labels.firms,
        );
        Table::new("securities")
            .with("security", coded(names, 0..count as u32))
            .with(
                "line",
                coded(&lines, list().map(|it| it.line.index() as u32)),
            )
            .with_numbers(
                "depth",
                list().map(|it| {
                    Some(it.depth)
                        .filter(|it| it.is_finite())
                        .unwrap_or(f64::NAN)
                }),
            )
            .with_integers("holders", holders)
            .with_numbers("opening_holdings", states().map(|it| it.opening_holdings))
            .with_numbers("sold", states().map(|it| it.sold))
            .with_numbers("scenario_price", states().map(|it| it.in_scenario))
            .with_numbers("price", (0..count).map(|it| all.price(it)))
            .with_numbers("discount", (0..count).map(|it| all.discount(it)))
            .with_numbers("own_discount", states().map(|it| 1.0 - it.effect))
            .with_numbers("peak_discount", states().map(|it| it.peak_discount))
            .with_integers("sellers", sellers)
            .with_texts(
                "largest_seller",
                largest
                    .iter()
                    .map(|it| it.0.map_or("", |firm| &firms[firm])),
            )
            .with_numbers("largest_sale", largest.iter().map(|it| it.1))
    }

    /// In batches, so that the rows of a large run are not all held at once.
    pub(super) fn holdings(&self, names: &Arc<[String]>) -> impl Iterator<Item = Table> {
        const FIRMS_IN_A_BATCH: usize = 512;
        let wanted = Vec::from_iter(self.wanted());
        (0..wanted.len().max(1))
            .step_by(FIRMS_IN_A_BATCH)
            .map(move |start| {
                let firms = wanted[start..].iter().take(FIRMS_IN_A_BATCH);
                let rows = Vec::from_iter(
                    firms.flat_map(|(firm, it)| it.outcomes(self.all).map(|it| (*firm, it))),
                );
                Table::new("holdings")
                    .with(
                        "name",
                        coded(&self.recorder.labels.firms, rows.iter().map(|it| it.0)),
                    )
                    .with(
                        "security",
                        coded(names, rows.iter().map(|it| it.1.security.index() as u32)),
                    )
                    .with_numbers("opening", rows.iter().map(|it| it.1.opening))
                    .with_numbers("sold", rows.iter().map(|it| it.1.sold))
                    .with_numbers("closing", rows.iter().map(|it| it.1.closing))
            })
    }

    fn pairs(&self, [table, other, value]: [&str; 3], left: &[Row], right: &[Row]) -> Table {
        let (wanted, firms) = (
            Vec::from_iter(self.wanted().map(|it| it.0)),
            &self.recorder.labels.firms,
        );
        let pairs = pairs::largest(left, right, &wanted, self.recorder.parallel);
        Table::new(table)
            .with("name", coded(firms, pairs.iter().map(|it| it.0)))
            .with(other, coded(firms, pairs.iter().map(|it| it.1)))
            .with_numbers(value, pairs.iter().map(|it| it.2))
    }

    /// The cosine of two firms' opening holdings.
    pub(super) fn overlaps(&self) -> Table {
        let of_firm = |firm: &Option<(&Holdings, _)>| {
            let held = || {
                firm.iter()
                    .flat_map(|it| it.0.portfolios())
                    .flat_map(|it| it.opening())
            };
            let length = held().map(|it| it.1 * it.1).sum::<f64>().sqrt();
            Row::from_iter(
                held().map(|(security, amount)| (security.index() as u32, amount / length)),
            )
        };
        let rows = Vec::from_iter(self.firms.iter().map(of_firm));
        self.pairs(["overlaps", "other", "overlap"], &rows, &rows)
    }

    pub(super) fn spillovers(&self) -> Table {
        self.pairs(
            ["spillovers", "seller", "loss"],
            &self.lost_per_sale,
            &self.sales,
        )
    }
}
