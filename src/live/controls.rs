//! The sliders, switches and policies that a scenario's page offers.

use indexmap::IndexMap;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::keys::{Held, Key, Keys};
use super::slider::Slider;
use crate::currency::Currency;
use crate::document::{self, Location, Node, Reader};
use crate::error::{Error, Problem, Result, suggest};
use crate::report::words::title;
use crate::scenario::{Scenario, Simulation};

const USUAL: &str = "assets/live/controls.ron";
pub(super) const POLICIES: &str = "policies";
const OWN_GROUP: &str = "This scenario";

/// An entry of a scenario's `controls`.
#[derive(Deserialize)]
enum Spec {
    Slider {
        label: String,
        group: Option<String>,
        /// By default, the control's name.
        keys: Option<Vec<String>>,
        from: f64,
        to: f64,
        step: f64,
        /// The value multiplies what the keys hold, and does not replace it.
        #[serde(default)]
        multiplies: bool,
        /// The value of a key that the scenario leaves out.
        default: Option<f64>,
        /// The control is offered only if this key is there too.
        needs: Option<String>,
        /// A switch without which the slider does nothing.
        works_with: Option<String>,
    },
    Switch {
        label: String,
        group: Option<String>,
        needs: Option<String>,
    },
    Policy {
        label: String,
        #[expect(dead_code, reason = "the scenario's check reads it, from the tree")]
        policy: IgnoredAny,
    },
}

#[derive(Clone, Serialize)]
pub(super) struct Control {
    pub name: String,
    pub label: String,
    group: String,
    #[serde(flatten)]
    pub kind: Kind,
}

#[derive(Clone, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(super) enum Kind {
    Slider(Slider),
    Switch {
        value: bool,
    },
    Policy {
        value: bool,
        /// Its numbers, each of which can be changed as `NAME.FIELD`.
        fields: IndexMap<String, f64>,
        /// What each of those is called, with its unit.
        labels: IndexMap<String, String>,
        text: String,
    },
}

pub(super) struct Controls {
    pub offered: IndexMap<String, Control>,
    keys: Keys,
    currency: Currency,
}

/// Refuses `controls` that the page could not offer.
pub(crate) fn check_controls(scenario: &Scenario, simulation: &Simulation) -> Result<()> {
    match scenario.root.child("controls") {
        Some(_) => Controls::of(scenario, simulation).map(drop),
        None => Ok(()),
    }
}

/// A product or a sum without the noise in its last digits.
pub(super) fn tidy(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value) + 0.0
}

fn specs(node: &Node) -> Result<IndexMap<String, Spec>> {
    let reader = Reader::new(Vec::new(), &[]);
    let (specs, problems) = (reader.read(node, "controls"), reader.finish().0);
    specs
        .filter(|_| problems.is_empty())
        .ok_or(Error::Input(problems))
}

/// What a policy's number is called, with its unit.
fn field_label(policy: &str, field: &str, currency: Currency) -> String {
    match (policy, field) {
        (_, "day") => "Starts on day".into(),
        (_, "days") => "Lasts (days)".into(),
        (_, "daily_limit") => format!("Limit a day ({})", currency.m()),
        ("HaircutFloor", "size") => "Lowest haircut (share)".into(),
        ("ConstraintChange", "size") => "Change (in the constraint's unit)".into(),
        ("BufferUsability", "size") => "Usable share of buffers".into(),
        (_, "size") => format!("Total ({})", currency.m()),
        _ => title(field),
    }
}

impl Control {
    fn policy(name: String, label: String, policy: &Node, value: bool, currency: Currency) -> Self {
        let fields = policy.entries().iter();
        let fields = fields.filter_map(|it| Some((it.key.to_string(), it.node.number()?)));
        let fields: IndexMap<_, _> = fields.collect();
        let labelled = |field: &String| {
            (
                field.clone(),
                field_label(policy.name().unwrap_or_default(), field, currency),
            )
        };
        let kind = Kind::Policy {
            labels: fields.keys().map(labelled).collect(),
            text: policy.to_string(),
            value,
            fields,
        };
        let group = title(POLICIES);
        Self {
            name,
            label,
            group,
            kind,
        }
    }

    /// See [`Slider::fit`]. It takes a pass over the firms, which a mere check can do without.
    pub(super) fn fit(&mut self, scenario: &Scenario, simulation: &Simulation) {
        if let Kind::Slider(slider) = &mut self.kind {
            slider.fit(scenario, simulation);
        }
    }

    /// The control that a search adds, with a range around what the key holds.
    fn for_key(name: &str, key: &Key) -> Self {
        let slider = |value: Option<f64>, size: f64| {
            let reach = if size == 0.0 { 1.0 } else { 2.0 * size.abs() };
            let is_whole = key
                .text
                .as_ref()
                .is_some_and(|it| it.parse::<i64>().is_ok());
            let is_count = ["day", "days", "count", "rounds"]
                .iter()
                .any(|it| name.ends_with(it));
            let step = tidy(libm::exp10(libm::log10(reach / 20.0).floor()));
            let (step, reach) = match is_count || (is_whole && size.abs() > 1.0) {
                true => (step.max(1.0), reach.max(10.0)),
                false => (step, reach),
            };
            let reach = tidy((reach / step).ceil() * step);
            let (from, to) = if size < 0.0 {
                (-reach, 0.0)
            } else {
                (0.0, reach)
            };
            let keys = vec![(name.into(), key.held)];
            Kind::Slider(Slider::new(keys, value, [from, to, step], false))
        };
        let kind = match key.held {
            Held::Switch(value) => Kind::Switch { value },
            Held::Number(value) => slider(Some(value), value),
            Held::Uniform(low, high) => slider(None, if low.abs() > high { low } else { high }),
            Held::Unknown => slider(None, 0.0),
        };
        let (label, group) = (name.into(), "Added keys".into());
        Self {
            name: name.into(),
            label,
            group,
            kind,
        }
    }
}

impl Controls {
    /// The scenario's own controls, then the model's usual ones that fit it.
    pub(super) fn of(scenario: &Scenario, simulation: &Simulation) -> Result<Self> {
        let mut controls = Self {
            offered: IndexMap::new(),
            keys: Keys::of(scenario, simulation),
            currency: simulation.currency,
        };
        let mut problems = Vec::new();
        if let Some(own) = scenario.root.child("controls") {
            for (name, spec) in specs(own)? {
                let node = own.child(&name).unwrap_or(own);
                if let Err((cause, fix)) = controls.add(scenario, &name, spec, node) {
                    problems.push(
                        node.origin
                            .problem(format!("the control `{name}` {cause}"), fix),
                    );
                }
            }
        }
        if !problems.is_empty() {
            return Err(Error::Input(problems));
        }
        let usual = document::load(&Location::Bundled(USUAL.into()), None)?;
        if let Some(usual) = usual.child(&format!("{:?}", simulation.kind)) {
            for (name, spec) in specs(usual)? {
                if !controls.offered.contains_key(&name) {
                    // One that does not fit this scenario is left out.
                    let _ =
                        controls.add(scenario, &name, spec, usual.child(&name).unwrap_or(usual));
                }
            }
        }
        let policies = scenario.root.child(POLICIES).map_or(&[][..], Node::items);
        let offered = &mut controls.offered;
        let first = (offered
            .values()
            .position(|it| matches!(it.kind, Kind::Policy { .. })))
        .unwrap_or(offered.len());
        for (index, policy) in policies.iter().enumerate() {
            let name = format!("{POLICIES}.{index}");
            let label = format!("The scenario's {}", policy.name_in_words());
            offered.insert_before(
                first + index,
                name.clone(),
                Control::policy(name, label, policy, true, simulation.currency),
            );
        }
        Ok(controls)
    }

    /// Gives the cause and the fix if the control does not fit the scenario.
    fn add(
        &mut self,
        scenario: &Scenario,
        name: &str,
        spec: Spec,
        node: &Node,
    ) -> Result<(), (String, String)> {
        let find = |pattern: &str| {
            let found = self
                .keys
                .matching(pattern)
                .map(|(name, key)| (name.clone(), key.held));
            Some(Vec::from_iter(found)).filter(|it| !it.is_empty())
        };
        let unknown = |key: &str| {
            let cause = format!("names `{key}`, which is no number or switch of the scenario");
            (cause, suggest(key, self.keys.0.keys()))
        };
        let refuse = |cause: &str, fix: &str| Err((cause.into(), fix.into()));
        let (label, group, needs, kind) = match spec {
            Spec::Slider {
                label,
                group,
                keys,
                from,
                to,
                step,
                multiplies,
                default,
                needs,
                works_with,
            } => {
                let patterns = keys.unwrap_or_else(|| vec![name.into()]);
                let mut keys = Vec::new();
                for pattern in &patterns {
                    match find(pattern) {
                        Some(found) => keys.extend(found),
                        None if pattern.contains('*') => {}
                        None => return Err(unknown(pattern)),
                    }
                }
                let Some(&(_, first)) = keys.first() else {
                    return Err(unknown(patterns.first().map_or("", String::as_str)));
                };
                if !(from < to && step > 0.0 && step <= to - from && (to - from).is_finite()) {
                    return refuse(
                        "has no range",
                        "put `from` below `to`, with a `step` that fits between them",
                    );
                }
                if keys.iter().any(|it| matches!(it.1, Held::Switch(_))) {
                    return refuse("slides a key that is true or false", "make it a `Switch`");
                }
                if multiplies && keys.iter().any(|it| it.1 == Held::Unknown) {
                    return refuse(
                        "multiplies a key that is no number or `Uniform`",
                        "remove `multiplies`",
                    );
                }
                let value = match first {
                    _ if multiplies => Some(1.0),
                    _ if keys.iter().any(|it| it.1 != first) => None,
                    Held::Number(value) => Some(value),
                    _ => default.filter(|_| self.keys.0[&keys[0].0].text.is_none()),
                };
                if let Some(key) = works_with
                    .as_ref()
                    .filter(|it| !self.keys.0.contains_key(*it))
                {
                    return Err(unknown(key));
                }
                let mut slider = Slider::new(keys, value, [from, to, step], multiplies);
                slider.works_with = works_with;
                (label, group, needs, Kind::Slider(slider))
            }
            Spec::Switch {
                label,
                group,
                needs,
            } => match self.keys.0.get(name).map(|it| it.held) {
                Some(Held::Switch(value)) => (label, group, needs, Kind::Switch { value }),
                Some(_) => {
                    return refuse(
                        "switches a key that is not written as true or false",
                        "write the key's value, or make it a `Slider`",
                    );
                }
                None => return Err(unknown(name)),
            },
            Spec::Policy { label, .. } => {
                let policy = node.child("policy").unwrap_or(node);
                let mut tried = scenario.clone();
                let tried = tried
                    .set(POLICIES, &format!("[{policy}]"))
                    .and_then(|it| it.check());
                if let Err(Error::Input(problems)) = tried {
                    let Problem { cause, fix, .. } = &problems[0];
                    return refuse(&format!("has a policy that cannot be used: {cause}"), fix);
                }
                let control = Control::policy(name.into(), label, policy, false, self.currency);
                self.offered.insert(name.into(), control);
                return Ok(());
            }
        };
        if needs.is_none_or(|it| find(&it).is_some()) {
            let group = group.unwrap_or(OWN_GROUP.into());
            let control = Control {
                name: name.into(),
                label,
                group,
                kind,
            };
            self.offered.insert(name.into(), control);
        }
        Ok(())
    }

    /// An offered control, or one for any key that a page may set.
    pub(super) fn named(&self, name: &str) -> Result<Control> {
        let for_key = || Some(Control::for_key(name, self.keys.0.get(name)?));
        self.offered
            .get(name)
            .cloned()
            .or_else(for_key)
            .ok_or_else(|| {
                let cause = format!("`{name}` is no number, switch or policy of the scenario");
                let names = self.offered.keys().chain(self.keys.0.keys());
                Problem::new(name, cause, suggest(name, names)).into()
            })
    }

    /// The keys that have all these words in them.
    pub(super) fn search(&self, scenario: &Scenario, words: &str) -> Vec<&String> {
        const SHOWN: usize = 12;
        /// Each trial is a check of the whole scenario.
        const TRIED: usize = 24;
        let lower = words.to_lowercase();
        let mut found = Vec::from_iter(self.keys.0.iter().filter(|(name, _)| {
            let name = name.to_lowercase();
            lower.split_whitespace().all(|word| name.contains(word))
        }));
        found.sort_by_key(|(name, key)| (*name != words, key.held == Held::Unknown));
        let takes = |name: &str, value| {
            (scenario.clone().set(name, value)).is_ok_and(|it| it.check().is_ok())
        };
        let found = (found.into_iter().take(TRIED)).filter(|(name, key)| {
            key.held != Held::Unknown || takes(name, "1") || takes(name, "0")
        });
        found.map(|it| it.0).take(SHOWN).collect()
    }
}
