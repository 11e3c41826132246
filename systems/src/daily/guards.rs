//! Stops a run with an error when a plugin's system fails, or takes a firm out of the world.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use bevy_ecs::entity_disabling::Disabled;
use bevy_ecs::error::{ErrorContext, FallbackErrorHandler, Severity, match_severity};
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParamValidationError;
use ebbtide_components::{
    BalanceSheet, Constraints, FirmId, Parameters, Sensitivities, Size, TypeId,
};

use super::engine::Engine;
use super::ledger::{Ledger, Orders};
use super::waterfall::Plan;
use super::{Conditions, Names, Roster};
use crate::threads;

const DISABLED: &str = "disabled";

/// The message of an error that ends the run.
struct Stop(String);

/// A schedule cannot return an error, and the systems that follow must not run. So this unwinds to
/// [`catch`], which prints nothing.
pub(super) fn stop(message: String) -> ! {
    if cfg!(panic = "abort") {
        panic!("{message}");
    }
    resume_unwind(Box::new(Stop(message)))
}

pub(super) fn refuse_deal(firm: &str, now: &Conditions, cause: &str, fix: &str) -> ! {
    stop(format!(
        "a plugin's deal for the firm `{firm}` on day {} cannot be booked: {cause}\n  fix: {fix}",
        now.day()
    ))
}

/// Turns a [`stop`] into an error. A real panic goes on unwinding.
pub(super) fn catch<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast::<Stop>() {
        Ok(stop) => stop.0,
        Err(panic) => resume_unwind(panic),
    })
}

impl Engine {
    /// Prepares a started world for plugins' systems. It needs the resource `Names`.
    pub fn admit_plugins(&mut self) {
        // Their systems may call `par_iter` in a world of any size.
        threads::start_ecs_pool();
        if std::mem::replace(&mut self.has_guards, true) {
            return;
        }
        let world = &mut self.world;
        world.insert_resource(FallbackErrorHandler(on_error));
        world.add_observer(|on: On<Add<Disabled>>, world: &World| {
            stop_if_firm(world, on.entity, DISABLED);
        });
        world.add_observer(|on: On<Despawn<Ledger>>, world: &World| {
            stop_if_firm(world, on.entity, "despawned");
        });
        let required = [
            require::<FirmId>,
            require::<TypeId>,
            require::<Size>,
            require::<Parameters>,
            require::<BalanceSheet>,
            require::<Sensitivities>,
            require::<Constraints>,
            require::<Ledger>,
            require::<Orders>,
            require::<Plan>,
        ];
        required.iter().for_each(|require| require(world));
        world.add_observer(|on: On<Add<Ledger>>, world: &World| {
            stop_if_firm(world, on.entity, "cloned");
        });
    }

    /// Fails if a plugin has hidden a firm from new queries, with a disabling component of its own.
    pub fn check_all_firms_visible(&mut self) -> Result<(), String> {
        let (firms, world) = (self.world.query::<&Ledger>(), &self.world);
        let mut entities = world.resource::<Roster>().iter();
        let hidden = entities.find(|entity| firms.get_manual(world, **entity).is_err());
        let message = hidden.and_then(|entity| lost_firm(world, *entity, DISABLED));
        message.map_or(Ok(()), Err)
    }
}

/// Stops the run if a firm loses its `C`.
fn require<C: Component>(world: &mut World) {
    world.add_observer(|on: On<Remove<C>>, world: &World| {
        let name = std::any::type_name::<C>()
            .rsplit("::")
            .next()
            .unwrap_or_default();
        stop_if_firm(world, on.entity, &format!("removed `{name}` from"));
    });
}

fn stop_if_firm(world: &World, entity: Entity, deed: &str) {
    if let Some(message) = lost_firm(world, entity, deed) {
        stop(message);
    }
}

/// `None` if the entity is no firm, and so is the plugin's own business.
fn lost_firm(world: &World, entity: Entity, deed: &str) -> Option<String> {
    world.get::<Ledger>(entity)?;
    let name = world.resource::<Names>().of_firm(*world.get(entity)?);
    let day = world.resource::<Conditions>().day();
    Some(format!(
        "a plugin {deed} the firm `{name}` on day {day}. Each firm must stay in the world as it is \
         until the run ends, because its links, the audits and the tables count on its books\n  \
         fix: mark the firm with a component of your own, or test `Books::has_failed`"
    ))
}

fn on_error(mut error: BevyError, context: ErrorContext) {
    if let Some(payload) = error.take_payload() {
        resume_unwind(payload);
    }
    if error.severity() != Severity::Panic {
        return match_severity(error, context);
    }
    let culprit = format!("the {} `{}`", context.kind(), context.name());
    stop(match error.downcast_ref::<SystemParamValidationError>() {
        Some(it) => format!(
            "{culprit} cannot get its parameter `{}{}`: {}\n  \
             fix: register a resource with `Plugin::resource`, or take it as an `Option`",
            it.param.shortname(),
            it.field,
            it.message
        ),
        None => format!("{culprit} failed: {}", error.to_string().trim_end()),
    })
}
