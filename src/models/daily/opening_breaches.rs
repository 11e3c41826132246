//! The note on firms whose own securities put them in breach before any shock.

use bevy_ecs::prelude::*;
use ebbtide_components::Constraints;
use ebbtide_systems::daily::internal::{Accounts, ratio_at};
use ebbtide_systems::daily::{Conditions, Roster};

use super::Daily;
use crate::numbers::count;

/// A shortfall below this share of a firm's assets is rounding error.
const ROUNDING: f64 = 1e-9;

impl Daily {
    /// A type's buffers suit its own sensitivities, and real holdings may be riskier than those.
    pub(super) fn on_opening_breaches(&self, world: &mut World) -> Option<String> {
        world.resource::<Conditions>().quotes()?;
        let firms = world.query::<(Accounts, &Constraints)>();
        let (now, roster) = (world.resource::<Conditions>(), world.resource::<Roster>());
        let mut breaches = roster.iter().enumerate().filter_map(|(id, entity)| {
            let (firm, constraints) = firms.get_manual(world, *entity).ok()?;
            firm.holdings?.portfolios().first()?;
            let position = constraints.iter().position(|it| {
                let trigger = it.trigger.of(firm.parameters);
                let ratio = ratio_at(trigger, it, firm.sheet, firm.prices(now));
                ratio.exposure > 0.0 && ratio.surplus(trigger) < -ROUNDING * firm.sheet.assets()
            })?;
            Some((id, position))
        });
        let (id, position) = breaches.next()?;
        let label = self.behaviours[self.population.kind(id).index()]
            .responses
            .0[position]
            .label;
        Some(format!(
            "{} with securities opened below a constraint's trigger, and so reacted to that as well as \
             to the shock. The first is {}, on its `{}`. Set `shock.scale` to 0 to see that part alone.",
            count(1 + breaches.count(), "firm"),
            self.population.names()[id],
            self.names.labels[label as usize],
        ))
    }
}
