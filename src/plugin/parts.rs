//! What a plugin has registered, with the types erased.

use std::any::{self, type_name};
use std::sync::{Arc, OnceLock};

use bevy_ecs::component::Mutable;
use bevy_ecs::prelude::*;
use ebbtide_systems::daily::internal::{self, Place, Plan};
use serde::de::DeserializeOwned;

use super::{Books, Conditions, Firm, Part, Phase, Plugin, Total};
use crate::document::{Node, Reader};

/// The plugins that the command line was started with. Every scenario that is loaded gets them,
/// so that no command can be left out.
pub(crate) static OF_THE_PROGRAM: OnceLock<Vec<Plugin>> = OnceLock::new();

/// A Rust type's id, and its name for messages.
pub(crate) type RustType = (any::TypeId, &'static str);
/// Gives a firm its copy of a component.
pub(crate) type Attach = Box<dyn Fn(&mut EntityWorldMut) + Send + Sync>;
/// Each world needs systems of its own.
pub(crate) type MakeSystems = Arc<dyn Fn() -> internal::Systems + Send + Sync>;
pub(crate) type ReadNote = Arc<dyn Fn(EntityRef, &str) -> Option<String> + Send + Sync>;
pub(crate) type ReadMetric = Arc<dyn Fn(EntityRef) -> Option<f64> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct ComponentKind {
    pub name: String,
    pub id: any::TypeId,
    /// Reads the node at a dotted key.
    pub read: fn(&Reader, &Node, &str) -> Option<Attach>,
}

impl ComponentKind {
    pub(super) fn of<C: Component + Clone + DeserializeOwned>(name: String) -> Self {
        Self {
            name,
            id: any::TypeId::of::<C>(),
            read: |reader, node, key| {
                let component: C = reader.read(node, key)?;
                Some(Box::new(move |firm| {
                    firm.insert(component.clone());
                }))
            },
        }
    }
}

#[derive(Clone)]
pub(crate) struct Systems {
    pub place: Place,
    pub phase: Phase,
    pub make: MakeSystems,
}

#[derive(Clone)]
pub(crate) struct Metric {
    pub name: String,
    pub total: Total,
    pub component: RustType,
    pub read: ReadMetric,
}

#[derive(Clone)]
pub(crate) struct Breakdown {
    pub name: String,
    pub component: RustType,
    pub read: Arc<dyn Fn(EntityRef) -> Vec<Part> + Send + Sync>,
}

#[derive(Clone)]
pub(crate) struct Step {
    pub name: String,
    pub component: RustType,
    /// Makes the system that answers the steps with this label.
    pub make: Arc<dyn Fn(u32) -> internal::Systems + Send + Sync>,
}

type Pausing<C> = (Firm, &'static mut C, &'static mut Plan);

impl Step {
    pub(super) fn of<C: Component<Mutability = Mutable>>(
        name: String,
        raise: fn(&mut C, &mut Books, &Conditions, f64) -> f64,
    ) -> Self {
        let make = move |label| {
            let system = move |mut firms: Query<Pausing<C>>, now: Res<Conditions>| {
                now.for_each(&mut firms, |(mut firm, mut own, mut plan)| {
                    let books = &mut firm.books(&now);
                    if let Some((_, need)) = plan.custom_step(books).filter(|it| it.0 == label) {
                        plan.answer(raise(&mut own, books, &now, need));
                    }
                });
            };
            system.into_configs()
        };
        Self {
            name,
            component: (any::TypeId::of::<C>(), type_name::<C>()),
            make: Arc::new(make),
        }
    }
}

pub(super) fn trigger<C: Component<Mutability = Mutable>>(
    wanted: fn(&mut C, &Books, &Conditions) -> f64,
) -> impl Fn(Query<Pausing<C>>, Res<Conditions>) + Clone {
    move |mut firms, now| {
        now.for_each(&mut firms, |(mut firm, mut own, mut plan)| {
            let books = firm.books(&now);
            if !books.has_failed() {
                plan.demanded += wanted(&mut own, &books, &now).max(0.0);
            }
        });
    }
}
