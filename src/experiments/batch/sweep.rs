//! The value of `--sweep`: a key, and a list of values or a stepped range.

use crate::document::parse_setting;
use crate::error::{Error, Problem, Result};
use crate::experiments::keys::{numbers_between_colons, split};
use crate::numbers::{finite_number, ron_number};

pub(crate) struct Sweep {
    pub key: String,
    values: Values,
}

enum Values {
    /// RON, as typed.
    Listed(Vec<String>),
    /// Counted in whole units of a power of ten, so that no rounding error builds up.
    Stepped {
        from: i128,
        step: i128,
        exponent: i32,
        count: u64,
    },
}

impl Sweep {
    pub(super) const OPTION: &str = "--sweep";

    pub(crate) fn parse(typed: &str) -> Result<Self> {
        let (key, text) = split(Self::OPTION, typed, "shock.scale=1,2,3")?;
        let place = format!("--sweep {typed}");
        let problem = |(cause, fix)| Error::from(Problem::new(&place, cause, fix));
        let starts_a_range = |value: &String| {
            let ends = value.split_once(':');
            ends.is_some_and(|(from, _)| finite_number(from).is_some())
        };
        let values = match numbers_between_colons(text).as_deref() {
            Some(&[from, to, step]) => stepped(from, to, step).map_err(problem)?,
            _ => {
                let values = split_list(text);
                if values.iter().any(starts_a_range) {
                    let fix = "write KEY=from:to:step or KEY=a,b,c; to sample a range use --vary";
                    return Err(problem(("a range must be three numbers, on its own", fix)));
                }
                for (index, value) in values.iter().enumerate() {
                    if value.is_empty() {
                        return Err(problem(("a value is empty", "remove the spare comma")));
                    }
                    if values[..index].contains(value) {
                        let fix = "list each value once, and use --seeds for replicates";
                        return Err(problem(("a value is repeated", fix)));
                    }
                    parse_setting(&place, value)?;
                }
                Values::Listed(values)
            }
        };
        let key = key.into();
        Ok(Self { key, values })
    }

    pub(crate) fn count(&self) -> u64 {
        match &self.values {
            Values::Listed(values) => values.len() as u64,
            Values::Stepped { count, .. } => *count,
        }
    }

    /// The positions of the values that have these ranks in size. Text keeps the order of its list.
    pub(crate) fn by_size(&self, ranks: impl Iterator<Item = u64>) -> Vec<u64> {
        match &self.values {
            Values::Stepped {
                step: ..0, count, ..
            } => ranks.map(|it| count - 1 - it).collect(),
            Values::Stepped { .. } => ranks.collect(),
            Values::Listed(values) => {
                let mut order = Vec::from_iter(0..values.len());
                let sizes = values.iter().map(|it| finite_number(it));
                if let Some(sizes) = sizes.collect::<Option<Vec<_>>>() {
                    order.sort_by(|a, b| sizes[*a].total_cmp(&sizes[*b]));
                }
                ranks.map(|it| order[it as usize] as u64).collect()
            }
        }
    }

    /// The RON of one value.
    pub(super) fn value(&self, index: u64) -> String {
        match self.values {
            Values::Listed(ref values) => values[index as usize].clone(),
            Values::Stepped {
                from,
                step,
                exponent,
                ..
            } => {
                let exact = format!("{}e{exponent}", from + step * i128::from(index));
                finite_number(&exact).map_or(exact, ron_number)
            }
        }
    }

    /// Values that stand for the whole sweep: all of a list, or the ends and first step of a range.
    pub(super) fn representatives(&self) -> Vec<String> {
        match &self.values {
            Values::Listed(values) => values.clone(),
            Values::Stepped { count, .. } => {
                let mut indices = vec![0, 1.min(count - 1), count - 1];
                indices.dedup();
                indices.into_iter().map(|index| self.value(index)).collect()
            }
        }
    }

    /// The text that parses back to this sweep, however it was first typed.
    pub(super) fn canonical(&self) -> String {
        match self.values {
            Values::Listed(ref values) => format!("{}={}", self.key, values.join(",")),
            Values::Stepped {
                step,
                exponent,
                count,
                ..
            } => {
                let step = finite_number(&format!("{step}e{exponent}")).unwrap_or_default();
                let (from, to) = (self.value(0), self.value(count - 1));
                format!("{}={from}:{to}:{}", self.key, ron_number(step))
            }
        }
    }
}

/// The values, or the cause and the fix.
fn stepped(from: f64, to: f64, step: f64) -> Result<Values, (&'static str, &'static str)> {
    if step == 0.0 || (to != from && (to > from) != (step > 0.0)) {
        let fix = "write from:to:step, with a negative step to go down";
        return Err(("the step never reaches the end of the range", fix));
    }
    let too_fine = (
        "the range has too many steps or digits",
        "take larger steps",
    );
    let decimals = [from, to, step].map(decimal);
    let exponent = decimals.iter().map(|(_, power)| *power).min().unwrap_or(0);
    let [Some(from), Some(to), Some(step)] = decimals.map(|(digits, power)| {
        let units = digits.checked_mul(10_i128.checked_pow(power.abs_diff(exponent))?)?;
        (units.abs() < i128::MAX / 2).then_some(units)
    }) else {
        return Err(too_fine);
    };
    let count = u64::try_from((to - from) / step + 1).map_err(|_| too_fine)?;
    Ok(Values::Stepped {
        from,
        step,
        exponent,
        count,
    })
}

/// The digits and the power of ten of the shortest decimal that reads as this number.
fn decimal(number: f64) -> (i128, i32) {
    let text = format!("{number:e}");
    let (mantissa, power) = text.split_once('e').unwrap_or_default();
    let places = mantissa.split_once('.').map_or(0, |(_, rest)| rest.len());
    let digits = mantissa.replace('.', "").parse().unwrap_or_default();
    (digits, power.parse().unwrap_or(0) - places as i32)
}

/// Splits at the commas that are outside brackets and strings.
fn split_list(text: &str) -> Vec<String> {
    let (mut depth, mut quoted, mut escaped) = (0_usize, false, false);
    let is_separator = |character| {
        match character {
            _ if escaped => escaped = false,
            '\\' if quoted => escaped = true,
            '"' => quoted = !quoted,
            '(' | '[' | '{' if !quoted => depth += 1,
            ')' | ']' | '}' if !quoted => depth = depth.saturating_sub(1),
            ',' => return !quoted && depth == 0,
            _ => {}
        }
        false
    };
    let values = text.split(is_separator);
    values.map(|value| value.trim().into()).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn values(text: &str) -> Vec<String> {
        let sweep = Sweep::parse(&format!("key={text}")).unwrap();
        (0..sweep.count()).map(|index| sweep.value(index)).collect()
    }

    #[test]
    fn steps_give_clean_decimals() {
        assert_eq!(values("0:0.3:0.1"), ["0", "0.1", "0.2", "0.3"]);
        assert_eq!(values("0.1:-0.25:-0.1"), ["0.1", "0", "-0.1", "-0.2"]);
        assert_eq!(values("1e3:3e3:1_000"), ["1000", "2000", "3000"]);
    }

    #[test]
    fn commas_inside_brackets_and_strings_do_not_split() {
        let listed = ["[1, 2]", "Uniform(0, 1)", r#""a,\"(b""#, "bundled:c.csv"];
        assert_eq!(values(&listed.join(",")), listed);
    }

    #[test]
    fn malformed_sweeps_are_refused() {
        let ranges = ["0:1", "0:1:0", "1:0:1", "0:1:x", "0:1:1e-300", "0,1:2:1"];
        for text in ranges.into_iter().chain(["", "1,,2", "1,1", "[1,2"]) {
            assert!(Sweep::parse(&format!("key={text}")).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_range_in_thousandths_reaches_its_end(from in -5000..5000, step in 1..900, steps in 0..30) {
            let at = |index: i32| f64::from(from + index * step) / 1000.0;
            let text = format!("{}:{}:{}", at(0), at(steps), f64::from(step) / 1000.0);
            let expected: Vec<_> = (0..=steps).map(|index| at(index).to_string()).collect();
            prop_assert_eq!(values(&text), expected.clone());
            let canonical = Sweep::parse(&format!("key={text}")).unwrap().canonical();
            prop_assert_eq!(values(&canonical["key=".len()..]), expected);
        }
    }
}
