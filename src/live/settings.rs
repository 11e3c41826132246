//! From the values of controls to the `--set` options that they stand for.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::controls::{Controls, Kind, POLICIES, tidy};
use super::keys::Held;
use crate::error::{Problem, Result};
use crate::numbers::ron_number;

/// A number or a switch for each control that has been moved, by its name.
pub(crate) type Changes = BTreeMap<String, Json>;

/// One `--set`, and the control that it comes from.
#[derive(Clone)]
pub(super) struct Setting {
    pub control: String,
    pub key: String,
    pub value: String,
}

impl Controls {
    /// Offered controls come first, so that an added key has the last word.
    pub(super) fn settings(&self, changes: &Changes) -> Result<Vec<Setting>> {
        let mut settings = self.policy_settings(changes)?;
        let mut changes: Vec<_> = changes
            .iter()
            .filter(|it| !self.is_policy_field(it.0))
            .collect();
        changes.sort_by_key(|it| self.offered.get_index_of(it.0).unwrap_or(usize::MAX));
        for (name, value) in changes {
            let mut set = |key: &str, value: String| {
                settings.push(Setting {
                    control: name.clone(),
                    key: key.into(),
                    value,
                });
            };
            match self.named(name)?.kind {
                Kind::Policy { .. } => {}
                Kind::Switch { .. } => set(name, switch(name, value)?.to_string()),
                Kind::Slider(slider) => {
                    let value = number(name, value)?;
                    let times = |held: f64| ron_number(tidy(held * value));
                    for (key, held) in &slider.keys {
                        set(
                            key,
                            match (slider.multiplies, *held) {
                                (true, Held::Number(held)) => times(held),
                                (true, Held::Uniform(low, high)) => {
                                    format!("Uniform({}, {})", times(low), times(high))
                                }
                                _ => ron_number(value),
                            },
                        );
                    }
                }
            }
        }
        Ok(settings)
    }

    fn is_policy_field(&self, name: &str) -> bool {
        name.rsplit_once('.').is_some_and(|(policy, field)| {
            let kind = self.offered.get(policy).map(|it| &it.kind);
            matches!(kind, Some(Kind::Policy { fields, .. }) if fields.contains_key(field))
        })
    }

    /// The list, if a policy has been switched, and then the numbers of those that are on.
    fn policy_settings(&self, changes: &Changes) -> Result<Vec<Setting>> {
        let (mut list, mut switched, mut settings) = (Vec::new(), None, Vec::new());
        for (name, control) in &self.offered {
            let Kind::Policy {
                value,
                fields,
                text,
            } = &control.kind
            else {
                continue;
            };
            let is_on = changes
                .get(name)
                .map_or(Ok(*value), |it| switch(name, it))?;
            if is_on != *value {
                switched = Some(name.clone());
            }
            for field in fields.keys().filter(|_| is_on) {
                let control = format!("{name}.{field}");
                if let Some(value) = changes.get(&control) {
                    let value = ron_number(number(&control, value)?);
                    let key = format!("{POLICIES}.{}.{field}", list.len());
                    settings.push(Setting {
                        control,
                        key,
                        value,
                    });
                }
            }
            list.extend(is_on.then_some(text.as_str()));
        }
        let list = switched.map(|control| Setting {
            control,
            key: POLICIES.into(),
            value: format!("[{}]", list.join(", ")),
        });
        Ok(list.into_iter().chain(settings).collect())
    }
}

fn number(name: &str, value: &Json) -> Result<f64> {
    let problem = || {
        Problem::new(
            name,
            format!("`{name}` takes a number"),
            "write one, such as 1.5",
        )
    };
    Ok(value.as_f64().ok_or_else(problem)? + 0.0)
}

fn switch(name: &str, value: &Json) -> Result<bool> {
    let problem = || Problem::new(name, format!("`{name}` is a switch"), "write true or false");
    Ok(value.as_bool().ok_or_else(problem)?)
}
