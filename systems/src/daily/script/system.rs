//! What a script can read beyond its own books: totals over firms, and its links.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use ebbtide_components::lines::CASH;
use ebbtide_components::network::{Link, Network};
use ebbtide_components::{FirmId, Size, TypeId};
use petgraph::Direction::Incoming;
use petgraph::visit::{EdgeRef, IntoEdges, IntoEdgesDirected};
use rhai::{Engine, ImmutableString};

use super::faults::Mistake;
use super::properties::Register;
use super::views::{Answer, FirmView, MarketsView, Scene, Snapshot};
use crate::daily::Roster;
use crate::daily::ledger::{Accounts, AccountsItem, Tally};

/// A script that calls neither of these is spared the survey.
pub(super) const TOTAL: &str = "total";
pub(super) const LINKS: &str = "links";

type Figure = (&'static str, fn(&AccountsItem, &Size) -> f64);

/// What can be totalled beside the tallies.
const FIGURES: [Figure; 9] = [
    ("firms", |_, _| 1.0),
    ("size", |_, size| size.0),
    ("defaults", |it, _| it.standing.failed.is_some().into()),
    ("assets", |it, _| it.sheet.assets()),
    ("equity", |it, _| it.net_worth()),
    ("cash", |it, _| it.sheet.amount(CASH)),
    ("overdue", |it, _| it.overdue()),
    ("margin_calls", |it, _| it.totals.margin_calls()),
    ("asset_sales", |it, _| it.totals.sold.iter().sum()),
];

type Sums = [f64; FIGURES.len() + Tally::ALL.len()];

fn figure_names() -> impl Iterator<Item = &'static str> {
    let tallies = Tally::ALL.iter().map(|it| it.name());
    FIGURES.iter().map(|it| it.0).chain(tallies)
}

/// How all firms stood before any script of this pass was called, so that their order cannot matter.
#[derive(Resource, Clone, Default)]
pub struct Survey {
    by_type: Arc<[Sums]>,
    has_failed: Arc<[bool]>,
}

pub(super) fn survey(
    firms: Query<(&TypeId, &Size, Accounts)>,
    roster: Res<Roster>,
    mut survey: ResMut<Survey>,
) {
    let (mut by_type, mut has_failed) = (Vec::<Sums>::new(), Vec::new());
    for (kind, size, accounts) in roster.iter().filter_map(|it| firms.get(*it).ok()) {
        by_type.resize(by_type.len().max(kind.index() + 1), [0.0; _]);
        let figures = FIGURES.iter().map(|(_, figure)| figure(&accounts, size));
        let figures = figures.chain(accounts.totals.tallies());
        let sums = by_type[kind.index()].iter_mut().zip(figures);
        sums.for_each(|(sum, figure)| *sum += figure);
        has_failed.push(accounts.standing.failed.is_some());
    }
    *survey = Survey {
        by_type: by_type.into(),
        has_failed: has_failed.into(),
    };
}

impl Scene {
    pub(super) fn total(&self, figure: &str, among: Option<&str>) -> Result<f64, Mistake> {
        let position = figure_names().position(|it| it == figure);
        let position = position.ok_or_else(|| self.unknown("figure", figure, figure_names()))?;
        let (sums, sets) = (&self.survey.by_type, &self.names.declared.sets_of_types);
        let Some(name) = among else {
            return Ok(sums.iter().fold(0.0, |sum, it| sum + it[position]));
        };
        let unknown = || self.unknown("type, sector or group", name, sets.keys());
        let types = sets.get(name).ok_or_else(unknown)?.iter();
        let sums = types.filter_map(|kind| sums.get(*kind));
        Ok(sums.fold(0.0, |sum, it| sum + it[position]))
    }
}

/// A link, as one of its ends sees it.
#[derive(Clone, Copy)]
pub(super) struct End {
    link: Link,
    other: FirmId,
    pub is_client: bool,
    credit_loss: f64,
}

type LinkFigure = (&'static str, fn(&End) -> f64);

pub(super) const LINK_FIGURES: [LinkFigure; 4] = [
    ("exposure", |it| it.link.exposure),
    ("unsecured", |it| it.link.unsecured),
    ("due", |it| it.link.due),
    ("credit_loss", |it| it.credit_loss),
];

impl End {
    pub(super) fn kind<'a>(&self, scene: &'a Scene) -> &'a str {
        &scene.conditions.rules.contracts[self.link.kind].name
    }

    pub(super) fn other<'a>(&self, scene: &'a Scene) -> &'a str {
        scene.names.of_firm(self.other)
    }

    pub(super) fn other_failed(&self, scene: &Scene) -> bool {
        scene.survey.has_failed[self.other.index()]
    }
}

/// A firm's links as a client and then as a hub, each in the order of the network.
pub(super) fn ends_of(firm: FirmId, network: &Network) -> Vec<End> {
    let mut as_hub = Vec::from_iter(network.edges_directed(firm, Incoming));
    as_hub.sort_unstable_by_key(|link| link.id());
    let ends = network.edges(firm).chain(as_hub).map(|link| {
        let is_client = link.source() == firm;
        End {
            link: *link,
            other: if is_client {
                link.target()
            } else {
                link.source()
            },
            is_client,
            credit_loss: link.credit_loss(),
        }
    });
    ends.collect()
}

#[derive(Clone)]
struct LinkView(Arc<Snapshot>, End);

/// An iterator and not an array, because a hub can have more links than a script's array may hold.
#[derive(Clone)]
struct Links(Arc<Snapshot>, usize);

impl Iterator for Links {
    type Item = LinkView;

    fn next(&mut self) -> Option<LinkView> {
        let end = *self.0.links.get(self.1)?;
        self.1 += 1;
        Some(LinkView(Arc::clone(&self.0), end))
    }
}

pub(super) fn register(engine: &mut Engine) {
    engine
        .register_fn(TOTAL, |markets: &mut MarketsView, figure: &str| {
            Answer::Ok(markets.0.scene.total(figure, None)?)
        })
        .register_fn(
            TOTAL,
            |markets: &mut MarketsView, figure: &str, among: ImmutableString| {
                Answer::Ok(markets.0.scene.total(figure, Some(&among))?)
            },
        )
        .register_fn(LINKS, |firm: &mut FirmView| Links(Arc::clone(&firm.0), 0))
        .register_type_with_name::<Links>("Links")
        .register_iterator::<Links>()
        .register_type_with_name::<LinkView>("Link")
        .property("kind", |it: &mut LinkView| {
            it.1.kind(&it.0.scene).to_owned()
        })
        .property("other", |it: &mut LinkView| {
            it.1.other(&it.0.scene).to_owned()
        })
        .property("other_failed", |it: &mut LinkView| {
            it.1.other_failed(&it.0.scene)
        })
        .property("is_client", |it: &mut LinkView| it.1.is_client);
    for (name, read) in LINK_FIGURES {
        engine.property(name, move |it: &mut LinkView| read(&it.1));
    }
}
