//! How much of each line is on links, and how much is with parties outside the system.

use super::exposures::{AS_CLIENT, Class};
use super::{Population, System};
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::Vocabulary;
use crate::table::Table;

/// A smaller share of a line is rounding error.
const ROUNDING: f64 = 1e-9;

impl Population {
    /// A row for each line that links can be on and that any firm has.
    pub(in crate::models::daily) fn outside_parties(
        &self,
        names: &Vocabulary,
        types: &[AgentType],
        seed: u64,
    ) -> Table {
        let System { firms, network, .. } = self.draw(types, seed, true);
        let rooms = self.rooms(&firms);
        let on_links = rooms.on_links(&network);
        let mut rows = Vec::new();
        for class in Class::all(&self.contracts) {
            let total = |room: &dyn Fn(usize) -> f64| (0..firms.len()).map(room).sum::<f64>();
            let linked = total(&|firm| on_links[(firm, class)][AS_CLIENT]);
            let [client, hub] = class.lines(names, &self.contracts);
            rows.push((client, total(&|firm| rooms.as_client(firm, class)), linked));
            if matches!(class, Class::Repo | Class::Loans(_)) {
                rows.push((hub, total(&|firm| rooms.as_hub(firm, class)), linked));
            }
        }
        rows.retain(|(_, total, _)| *total > 0.0);
        let outside = rows.iter().map(|(_, total, linked)| match total - linked {
            rest if rest > ROUNDING * total => rest,
            _ => 0.0,
        });
        let percents = outside.clone().zip(&rows);
        let percents = percents.map(|(outside, row)| 100.0 * outside / row.1);
        Table::new("What is with outside parties")
            .with_texts("line", rows.iter().map(|row| row.0))
            .with_numbers("total", rows.iter().map(|row| row.1))
            .with_numbers("on links", rows.iter().map(|row| row.2))
            .with_numbers("outside", outside)
            .with_numbers("% outside", percents)
    }
}
