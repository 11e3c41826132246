//! Firms that are drawn: so many of a type, with sizes from a range.

use ebbtide_components::TypeId;
use indexmap::IndexMap;
use serde::Deserialize;

use crate::error::{Problem, suggest};
use crate::inputs::{Inputs, MAX_FIRMS};
use crate::models::daily::types::{AgentType, Draw, Slots, names_parameter};

#[derive(Deserialize)]
pub(super) struct CohortSpec {
    #[serde(rename = "type")]
    kind: TypeId,
    count: u32,
    size: Draw,
    /// Whether it is left out when `--firms` is too few for every cohort to have a firm.
    #[serde(default)]
    optional: bool,
    /// Whether `--firms` leaves its count as it is.
    #[serde(default)]
    keeps_count: bool,
    /// Values or ranges that take the place of the type's.
    #[serde(default)]
    pub parameters: IndexMap<String, Draw>,
}

/// A checked cohort, cut to the number of firms that the run asks for.
pub(super) struct Cohort {
    pub name: String,
    pub kind: TypeId,
    pub count: usize,
    pub size: Draw,
    /// What its sizes add up to, whatever the seed and the number of firms.
    pub total_size: f64,
    /// The range of each of the type's slots, and of each of its opening slots.
    pub draws: Vec<Draw>,
    pub opening_draws: Vec<Draw>,
    /// The parameters for which it has values of its own, as it names them.
    pub overridden: Vec<String>,
}

impl Cohort {
    pub(super) fn is_one_stated_firm(&self) -> bool {
        self.count == 1 && self.size.low == self.size.high
    }

    /// Names padded so that they sort in the order of their numbers.
    pub(super) fn firm_names(&self) -> impl Iterator<Item = String> {
        let width = self.count.to_string().len();
        (1..=self.count).map(move |number| {
            let mut buffer = itoa::Buffer::new();
            let digits = buffer.format(number);
            // An exact capacity halves the memory that a million names take.
            let mut name = String::with_capacity(self.name.len() + 1 + width);
            name.push_str(&self.name);
            name.push_str(&"_0000000000"[..=width - digits.len()]);
            name.push_str(digits);
            name
        })
    }
}

pub(super) fn check(
    inputs: &Inputs,
    specs: &IndexMap<String, CohortSpec>,
    types: &[AgentType],
) -> Option<Vec<Cohort>> {
    let counts = counts(inputs, specs)?;
    let cohorts = specs.iter().zip(counts).map(|((name, spec), count)| {
        let (key, kind) = (
            format!("population.cohorts.{name}"),
            &types[spec.kind.index()],
        );
        inputs.require(
            spec.size.low > 0.0,
            &format!("{key}.size"),
            "must be above zero",
            "give an amount",
        );
        let (cause, fix) = (
            "has no `BalanceSheet` to draw from",
            "add one, or list its firms in a file",
        );
        inputs.require(kind.opening.is_some(), &format!("{key}.type"), cause, fix);
        check_parameters(inputs, &key, spec, kind);
        let draws = |slots: &Slots| {
            let own = |key: &str| {
                spec.parameters
                    .iter()
                    .find(|(typed, _)| names_parameter(typed, key))
            };
            let slots = slots.varying.iter();
            slots
                .map(|slot| own(&slot.key).map_or(slot.draw, |(_, draw)| *draw))
                .collect()
        };
        Cohort {
            name: name.clone(),
            kind: spec.kind,
            count,
            size: spec.size,
            total_size: f64::from(spec.count) * spec.size.mean(),
            overridden: spec.parameters.keys().cloned().collect(),
            draws: draws(&kind.slots),
            opening_draws: draws(&kind.opening_slots),
        }
    });
    Some(cohorts.collect())
}

fn check_parameters(inputs: &Inputs, cohort: &str, spec: &CohortSpec, kind: &AgentType) {
    let written = inputs.root.nearest(&format!("{cohort}.parameters"));
    for (typed, draw) in &spec.parameters {
        let origin = &written.child(typed).unwrap_or(written).origin;
        let slots = kind.slots.varying.iter().chain(&kind.opening_slots.varying);
        let named: Vec<_> = slots
            .filter(|slot| names_parameter(typed, &slot.key))
            .collect();
        let (cause, fix) = match named[..] {
            [slot] if slot.bounds.contains(draw.low) && slot.bounds.contains(draw.high) => continue,
            [slot] => (
                "is out of range",
                format!("write {}", slot.bounds.describe()),
            ),
            [] => {
                let keys = kind.slots.keys.iter().chain(&kind.opening_slots.keys);
                (
                    "is not a parameter of the cohort's type",
                    suggest(typed, keys),
                )
            }
            _ => {
                let keys = named.iter().map(|slot| &slot.key);
                ("names more than one parameter", suggest(typed, keys))
            }
        };
        inputs.report(origin.problem(format!("`{typed}` {cause}"), fix));
    }
}

/// Each cohort's number of firms: as written, or its share of `--firms`, and at least one.
fn counts(inputs: &Inputs, specs: &IndexMap<String, CohortSpec>) -> Option<Vec<usize>> {
    let cohorts = specs.values().filter(|spec| spec.count > 0).count();
    let is_cramped = inputs.firms.is_some_and(|wanted| wanted < cohorts);
    let count =
        |spec: &CohortSpec| usize::from(!(is_cramped && spec.optional)) * spec.count as usize;
    let written: Vec<_> = specs.values().map(count).collect();
    let total: usize = written.iter().sum();
    let Some(wanted) = inputs.firms else {
        let cause = format!("has {total} firms, and the limit is {MAX_FIRMS}");
        inputs.require(
            total <= MAX_FIRMS,
            "population.cohorts",
            &cause,
            "lower the counts",
        );
        return (total <= MAX_FIRMS).then_some(written);
    };
    let keeps = specs.values().zip(&written);
    let kept = Vec::from_iter(keeps.map(|(spec, count)| usize::from(spec.keeps_count) * count));
    let written = Vec::from_iter(written.iter().zip(&kept).map(|(all, kept)| all - kept));
    let all_kept: usize = kept.iter().sum();
    let cut = written.iter().filter(|count| **count > 0).count();
    let least = cut + all_kept;
    if cut == 0 || wanted < least {
        let cause = match (cut, all_kept) {
            (0, 0) => "the scenario lists its firms, and only drawn firms can be cut".into(),
            (0, _) => "every cohort has `keeps_count`".into(),
            (_, 0) => format!("the scenario has {cut} cohorts, and each needs a firm"),
            _ => format!(
                "cohorts with `keeps_count` have {all_kept} firms, and each other needs one"
            ),
        };
        let fix = match cut {
            0 => "leave it out".into(),
            _ => format!("ask for at least {least}"),
        };
        inputs.report(Problem::new(format!("--firms {wanted}"), cause, fix));
        return None;
    }
    let (wanted, total) = (wanted - all_kept, total - all_kept);
    let quota = |index: usize| written[index] as f64 * wanted as f64 / total as f64;
    let floors = (0..written.len()).map(|index| (quota(index) as usize).max(written[index].min(1)));
    let mut counts: Vec<_> = floors.collect();
    // Largest remainders get the firms that are left over, and the smallest give any excess back.
    loop {
        let excess = counts.iter().sum::<usize>().cmp(&wanted);
        let remainder = |index: &usize| quota(*index) - counts[*index] as f64;
        let by_remainder = |a: &usize, b: &usize| remainder(a).total_cmp(&remainder(b));
        let cohorts = (0..counts.len()).filter(|index| written[*index] > 0);
        if excess.is_lt() {
            let index = cohorts.max_by(by_remainder)?;
            counts[index] += 1;
        } else if excess.is_gt() {
            let index = cohorts
                .filter(|index| counts[*index] > 1)
                .min_by(by_remainder)?;
            counts[index] -= 1;
        } else {
            return Some(
                counts
                    .iter()
                    .zip(kept)
                    .map(|(cut, kept)| cut + kept)
                    .collect(),
            );
        }
    }
}
