//! Runs plugins' systems on the opening books, and words what they refuse or warn of.

use bevy_ecs::prelude::*;
use ebbtide_systems::daily::internal::Engine;

use crate::error::{Error, Problem, Result};
use crate::inputs::Inputs;
use crate::models::daily::Daily;
use crate::plugin::{Plugin, Refusals};

/// A mistake in a type or a file can be refused once for each of a million firms.
const SHOWN: usize = 5;

/// The link file, or else the place of the population.
pub(super) fn place_of_links(inputs: &Inputs) -> String {
    let node = inputs.root.nearest("population.links");
    let file = inputs.root.get("population.links").and_then(|it| it.text());
    match file.filter(|it| *it != "None") {
        Some(path) => node.origin.locate(path).to_string(),
        None => node.origin.problem("", "").place,
    }
}

/// Returns the warnings.
pub(super) fn run(
    plugins: &[Plugin],
    (model, links): (&Daily, &str),
    engine: &mut Engine,
) -> Result<Vec<Problem>> {
    let systems = plugins.iter().flat_map(|it| &it.at_opening);
    let Some(systems) = (systems.map(|make| make())).reduce(|all, next| (all, next).chain()) else {
        return Ok(Vec::new());
    };
    engine.world_mut().insert_resource(Refusals::default());
    engine.open_with(systems).map_err(Error::Failure)?;
    let refusals = engine.world_mut().remove_resource::<Refusals>();
    let Refusals { errors, warnings } = refusals.unwrap_or_default();
    let [errors, warnings] = [errors, warnings].map(|all| {
        let problems = all.iter().take(SHOWN).map(|it| {
            let component = it.about.and_then(|(firm, id)| {
                let kind = &model.types[model.population.kind(firm.index()).index()];
                kind.added.of_plugins.iter().find(|held| held.id == id)
            });
            match component {
                Some(held) => held.origin.problem(&it.cause, &it.fix),
                None => Problem::new(links, &it.cause, &it.fix),
            }
        });
        let mut problems = Vec::from_iter(problems);
        if let Some(last) = problems.last_mut().filter(|_| all.len() > SHOWN) {
            last.cause += &format!("; and {} more", all.len() - SHOWN);
        }
        problems
    });
    match errors.is_empty() {
        true => Ok(warnings),
        false => Err(Error::Input(errors)),
    }
}
