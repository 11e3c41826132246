//! From the values of controls to the `--set` options that they stand for.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::controls::{Controls, Kind, POLICIES};
use super::session::Session;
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

impl Session {
    /// Offered controls come first, so that an added key has the last word.
    pub(super) fn settings(&self, changes: &Changes) -> Result<Vec<Setting>> {
        let controls = &self.controls;
        let mut settings = controls.policy_settings(changes)?;
        let mut changes =
            Vec::from_iter(changes.iter().filter(|it| !controls.is_policy_field(it.0)));
        changes.sort_by_key(|it| controls.offered.get_index_of(it.0).unwrap_or(usize::MAX));
        for (name, value) in changes {
            let (own, is_scaling) = match self.control(name)?.kind {
                Kind::Policy { .. } => continue,
                Kind::Switch { .. } => (
                    vec![(name.clone(), switch(name, value)?.to_string())],
                    false,
                ),
                Kind::Slider(it) => (it.settings(number(name, value)?), it.is_scaling()),
            };
            for (mut key, value) in own {
                // A scale must not replace another. Punctuation does not change what an entry names.
                while is_scaling
                    && (self.scenario.root.get(&key).is_some()
                        || settings.iter().any(|it| it.key == key))
                {
                    key.push('_');
                }
                let control = name.clone();
                settings.push(Setting {
                    control,
                    key,
                    value,
                });
            }
        }
        Ok(settings)
    }
}

impl Controls {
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
                ..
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
