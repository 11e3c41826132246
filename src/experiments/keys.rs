//! Keys that an experiment varies, and the ranges that it varies them over.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Problem, Result};
use crate::numbers::{finite_number, ron_number};
use crate::scenario::{Scenario, Simulation};

/// Splits `KEY=REST`. `example` shows the form that `option` takes.
pub(super) fn split<'a>(option: &str, typed: &'a str, example: &str) -> Result<(&'a str, &'a str)> {
    match typed.split_once('=') {
        Some((key, rest)) if !key.trim().is_empty() => Ok((key.trim(), rest.trim())),
        _ => {
            let fix = format!("write it as in {option} {example}");
            Err(Problem::new(format!("{option} {typed}"), "there is no `KEY=`", fix).into())
        }
    }
}

/// The numbers in `a:b:c`, if all the parts are finite numbers.
pub(super) fn numbers_between_colons(text: &str) -> Option<Vec<f64>> {
    text.split(':').map(finite_number).collect()
}

/// Refuses to vary a key twice, or a key and a part of it, since one would undo the other.
pub(crate) fn refuse_overlaps(varied: &[&str], settings: &[String]) -> Result<()> {
    let within = |inner: &str, outer: &str| {
        let rest = inner.strip_prefix(outer);
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    for (index, key) in varied.iter().enumerate() {
        if *key == "currency" {
            let cause = "it only names the unit of every amount, and nothing is converted";
            return Err(Problem::new("`currency`", cause, "choose one with --set").into());
        }
        let mut earlier = varied[..index].iter();
        if let Some(other) = earlier.find(|other| within(key, other) || within(other, key)) {
            let cause = format!("it overlaps `{other}`, which is varied too");
            return Err(Problem::new(format!("`{key}`"), cause, "vary each key once").into());
        }
        let is_undone = |setting: &&String| {
            let set = setting.split_once('=');
            set.is_some_and(|(set, _)| within(set.trim(), key))
        };
        if let Some(setting) = settings.iter().find(is_undone) {
            let cause = format!("it would have no effect, since `{key}` is varied");
            return Err(Problem::new(format!("--set {setting}"), cause, "remove it").into());
        }
    }
    Ok(())
}

/// The value of `--vary`: a key and the two ends of its range.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Range {
    pub key: String,
    pub from: f64,
    pub to: f64,
    /// The key takes whole numbers only, as `days` does.
    pub whole: bool,
}

impl Range {
    pub(super) const OPTION: &str = "--vary";

    /// Reads `KEY=from:to`, and asks the scenario whether the key takes fractions.
    pub(crate) fn parse(typed: &str, scenario: &Scenario) -> Result<Self> {
        let (key, ends) = split(Self::OPTION, typed, "shock.scale=0:3")?;
        let problem = |cause, fix| Error::from(Problem::new(format!("--vary {typed}"), cause, fix));
        let Some(&[from, to]) = numbers_between_colons(ends).as_deref() else {
            let fix = "write KEY=from:to, as in shock.scale=0:3";
            return Err(problem("the range is not two finite numbers", fix));
        };
        if from == to {
            return Err(problem("the range is empty", "give two different ends"));
        }
        if !(to - from).is_finite() {
            return Err(problem("the range is too wide", "narrow it"));
        }
        let mut range = Self {
            key: key.into(),
            from,
            to,
            whole: false,
        };
        let takes = |value: f64| range.check_at(scenario, value).is_ok();
        let inside = [from.midpoint(to), from.min(to), from.max(to) - 1.0].map(f64::floor);
        range.whole = !inside.iter().any(|value| takes(value + 0.5))
            && inside.iter().any(|value| takes(value + 1.0));
        if range.whole && (from.fract() != 0.0 || to.fract() != 0.0) {
            let fix = "give whole numbers as its ends";
            return Err(problem("the key takes whole numbers only", fix));
        }
        Ok(range)
    }

    pub(super) fn set(&self, scenario: &mut Scenario, value: f64) -> Result<()> {
        scenario.set_from(Self::OPTION, &self.key, &ron_number(value))?;
        Ok(())
    }

    pub(super) fn check_at(&self, scenario: &Scenario, value: f64) -> Result<Simulation> {
        let mut scenario = scenario.clone();
        self.set(&mut scenario, value)?;
        scenario.check()
    }

    pub(super) fn width(&self) -> f64 {
        (self.to - self.from).abs()
    }

    /// The value that lies `share` of the way along the range, without rounding noise.
    pub(super) fn at(&self, share: f64) -> f64 {
        /// Decimal places kept beyond the leading digit of the range's width.
        const PLACES: f64 = 10.0;
        let value = match share {
            ..=0.0 => self.from,
            1.0.. => self.to,
            _ => {
                let value = self.from + share * (self.to - self.from);
                self.rounded(value, self.width() / libm::exp10(PLACES))
            }
        };
        value + 0.0
    }

    /// How far along the range a value lies.
    pub(super) fn share_of(&self, value: f64) -> f64 {
        (value - self.from) / (self.to - self.from)
    }

    /// A short decimal in the range, no further than `precision` from `value`.
    pub(super) fn rounded(&self, value: f64, precision: f64) -> f64 {
        let places = match self.whole {
            true => 0,
            false => (-libm::log10(precision)).ceil().clamp(0.0, 320.0) as usize,
        };
        let rounded = finite_number(&format!("{value:.places$}")).unwrap_or(value);
        rounded.clamp(self.from.min(self.to), self.from.max(self.to))
    }
}

/// Consecutive seeds.
pub(crate) fn seeds(first: u64, count: u64) -> Result<std::ops::Range<u64>> {
    // Result tables hold whole numbers in 64 bits with a sign.
    const LARGEST: u64 = i64::MAX as u64;
    match first.checked_add(count).filter(|end| *end <= LARGEST + 1) {
        Some(end) => Ok(first..end),
        None => {
            let cause = format!("the seeds would pass the limit of {LARGEST}");
            Err(Problem::new(
                format!("--seed {first}"),
                cause,
                "start from a smaller seed",
            )
            .into())
        }
    }
}
