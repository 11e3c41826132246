//! What the firms hold of the parameters that some keys of their types set.

use ebbtide_components::TypeId;
use ebbtide_systems::random::StreamKey;
use indexmap::{IndexMap, IndexSet};

use super::reshape::Part;
use super::{Population, Source};
use crate::document::Node;
use crate::models::daily::Daily;
use crate::models::daily::types::{AgentType, Draw};

#[derive(Default)]
pub(crate) struct FirmValues {
    /// The ends of each firm's range, which are equal if it has one value.
    pub ranges: Vec<[f64; 2]>,
    /// Whether no one value can stand for all: types have unlike ranges, or some firm has its own
    /// value from a file or a cohort.
    pub has_own: bool,
    /// Whether any is a `buffer.ratio`, which is only the least that a firm opens with.
    pub is_buffer: bool,
    /// The keys that stand for any firm. Other types have no firms, or are overridden in full.
    pub used_keys: IndexSet<String>,
    /// The parameter of each of those keys, with the types that they are written in.
    pub parameters: IndexMap<String, Vec<String>>,
    /// The types whose `buffer.plus` comes on top of the value, with its amount.
    pub on_top: IndexMap<String, f64>,
}

impl Daily {
    /// `keys` come with the ends of their written ranges. It is `None` unless each is a parameter
    /// that `population.adjust` can scale for every firm, and some firm has one of them.
    /// Keys that `are_multiplied` keep their differences anyway.
    pub(crate) fn firm_values(
        &self,
        root: &Node,
        keys: &[(&str, [f64; 2])],
        are_multiplied: bool,
    ) -> Option<FirmValues> {
        let (population, mut all) = (&self.population, FirmValues::default());
        let mut scaled = Vec::new();
        for &(key, [low, high]) in keys {
            let (name, parameter) = key.strip_prefix("types.")?.split_once(".components.")?;
            let decides = |id: &&TypeId| {
                let own = &self.names.types[id.index()];
                let key = format!("types.{own}.components.{parameter}");
                own == name || root.get(&key).is_some()
            };
            let follows = Vec::from_iter(self.types.iter().map(|kind| {
                let nearest = kind.lineage.iter().find(decides);
                nearest.is_some_and(|id| self.names.types[id.index()] == name)
            }));
            let part = Part::named(parameter, &self.names);
            for firm in
                (0..population.members.len()).filter(|it| follows[population.kind(*it).index()])
            {
                let id = population.kind(firm);
                let (kind, written) = (&self.types[id.index()], Draw { low, high });
                let (draw, is_own) =
                    population.value_of((firm, kind), (parameter, part), written)?;
                let scale = population.adjustments.scale_of(id, parameter);
                all.ranges.extend(draw.map(|it| [it.low, it.high]));
                scaled.extend(draw.map(|it| [scale * it.low, scale * it.high]));
                all.has_own |= is_own;
                all.is_buffer |= part == Some(Part::BufferRatio);
                if all.used_keys.insert(key.into()) {
                    let types = all.parameters.entry(parameter.into()).or_default();
                    types.push(name.into());
                }
                let plus = population.buffers[id.index()]
                    .as_ref()
                    .map_or(0.0, |it| it.plus);
                if part == Some(Part::BufferRatio) && plus > 0.0 {
                    all.on_top
                        .insert(self.names.types[id.index()].clone(), plus);
                }
            }
        }
        let mut used = keys.iter().filter(|it| all.used_keys.contains(it.0));
        all.has_own |= !are_multiplied
            && used
                .next()
                .is_some_and(|first| used.any(|it| it.1 != first.1));
        // A value that is set takes the place of the type's, and a scale comes on top of the scenario's.
        if all.has_own {
            all.ranges = scaled;
        }
        (!all.ranges.is_empty()).then_some(all)
    }

    /// The ratio with which each firm that has a `BalanceSheet.buffer` opens in this seed.
    pub(crate) fn opening_buffers(&self, seed: u64) -> Vec<f64> {
        let population = &self.population;
        if population.buffers.iter().all(Option::is_none) {
            return Vec::new();
        }
        let streams = StreamKey::new(seed);
        let securities = population.universe.as_ref().map(|it| it.table(streams));
        let firms = population.draw_firms(&self.types, (streams, securities.as_deref()), false);
        let ratios = population
            .members
            .iter()
            .zip(&firms)
            .filter_map(|(member, firm)| {
                let kind = &self.types[member.kind.index()];
                population
                    .listed_firm((member, kind), &firm.parameters)
                    .ratio(&firm.sheet)
            });
        ratios.collect()
    }
}

impl Population {
    /// A firm's range, unless its sheet has no such ratio, and whether the range is its own.
    fn value_of(
        &self,
        (firm, kind): (usize, &AgentType),
        (key, part): (&str, Option<Part>),
        written: Draw,
    ) -> Option<(Option<Draw>, bool)> {
        let (member, exactly) = (&self.members[firm], |it| Draw { low: it, high: it });
        let mut both = [(&kind.slots, false), (&kind.opening_slots, true)].into_iter();
        let (slots, is_opening) = both.find(|it| it.0.keys.iter().any(|own| own == key))?;
        if let (Source::Row(row), true) = (member.source, is_opening && self.has_listed_sheet(firm))
        {
            let streams = StreamKey::new(0)
                .named("parameters")
                .numbered(member.name_hash);
            let (sheet, parameters) = self.sheet_and_parameters((member, kind), 0.0, streams);
            let size = self.listed.sizes.get(row as usize).copied();
            let size = size.filter(|it| !it.is_nan()).unwrap_or(sheet.assets());
            let value = match part? {
                Part::Line(line) => Some(sheet.amount(line) / size),
                Part::BufferRatio => self
                    .listed_firm((member, kind), &parameters)
                    .buffer_ratio(&sheet),
            };
            return Some((value.filter(|it| it.is_finite()).map(exactly), true));
        }
        let Some(index) = slots.varying.iter().position(|it| it.key == key) else {
            return Some((Some(written), false));
        };
        let draw = match member.source {
            Source::Cohort(cohort) if is_opening => {
                self.cohorts[cohort as usize].opening_draws[index]
            }
            Source::Cohort(cohort) => self.cohorts[cohort as usize].draws[index],
            Source::Row(row) => self
                .listed_value(row, &slots.varying[index])
                .map_or(written, exactly),
        };
        Some((Some(draw), self.has_own_value(member, slots, key)))
    }
}
