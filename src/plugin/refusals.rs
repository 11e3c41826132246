//! How a plugin refuses a scenario.

use std::any;

use bevy_ecs::prelude::*;

use super::FirmId;

/// A resource in which the systems of [`Plugin::at_opening`](super::Plugin::at_opening) list what
/// is wrong with the input. A refusal stops the run, with an error that names the file.
#[derive(Resource, Default)]
pub struct Refusals {
    pub(crate) errors: Vec<Refusal>,
    pub(crate) warnings: Vec<Refusal>,
}

pub(crate) struct Refusal {
    /// A firm and one of its components, or `None` for the links.
    pub about: Option<(FirmId, any::TypeId)>,
    pub cause: String,
    pub fix: String,
}

impl Refusals {
    /// Blames the place at which a firm's type lists the component `C`.
    pub fn component<C: Component>(&mut self, firm: FirmId, cause: String, fix: &str) {
        let (about, fix) = (Some((firm, any::TypeId::of::<C>())), fix.into());
        self.errors.push(Refusal { about, cause, fix });
    }

    /// Blames the link file, or the population if it has none.
    pub fn links(&mut self, cause: String, fix: &str) {
        let (about, fix) = (None, fix.into());
        self.errors.push(Refusal { about, cause, fix });
    }

    /// Warns of a likely mistake at the same place as [`Refusals::component`], and lets the run go
    /// on. Warnings are given when the scenario is checked, and so on the firms of seed 0.
    pub fn warn<C: Component>(&mut self, firm: FirmId, cause: String, fix: &str) {
        let (about, fix) = (Some((firm, any::TypeId::of::<C>())), fix.into());
        self.warnings.push(Refusal { about, cause, fix });
    }

    /// Whether nothing has been refused.
    pub fn is_empty(&self) -> bool {
        self.errors.is_empty()
    }
}
