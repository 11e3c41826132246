//! `breakdowns`: the amounts that plugins report in parts.

use bevy_ecs::prelude::*;
use ebbtide_systems::daily::Conditions;

use super::Recorder;
use super::columns::{coded, day_table, few};
use crate::models::BREAKDOWNS;
use crate::table::Table;

impl Recorder<'_> {
    /// `None` if no type has a component with a breakdown.
    pub(super) fn breakdowns(&self, world: &World) -> Option<Table> {
        let (all, mut rows) = (&self.model.extensions.breakdowns, Vec::new());
        if all.is_empty() {
            return None;
        }
        for breakdown in all {
            for (firm, entity) in self.ids.clone().zip(&self.entities) {
                let parts = (breakdown.read)(world.entity(*entity));
                rows.extend(parts.into_iter().map(|it| (firm, &*breakdown.name, it)));
            }
        }
        let day = world.resource::<Conditions>().day();
        let table = day_table(BREAKDOWNS, day, rows.len())
            .with(
                "name",
                coded(&self.labels.firms, rows.iter().map(|it| it.0)),
            )
            .with("breakdown", few(rows.iter().map(|it| it.1)))
            .with("part", few(rows.iter().map(|it| it.2.name)))
            .with_numbers("amount", rows.iter().map(|it| it.2.amount))
            .with_numbers("limit", rows.iter().map(|it| it.2.limit));
        Some(table)
    }
}
