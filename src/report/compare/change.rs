//! How one metric differs between two runs, in words.

use crate::currency::Currency;
use crate::report::metrics::Unit;
use crate::report::words::{number, percent};

/// A value or a change up to this is rounding error.
const NEGLIGIBLE: f64 = 1e-9;

pub(super) struct Change {
    pub unit: Unit,
    pub currency: Currency,
    /// NaN where a run has no value, and infinite where that is for lack of a price.
    pub values: [f64; 2],
    /// What is said in place of an infinite value.
    pub unbounded: &'static str,
}

impl Change {
    /// Whether each run has zero or no value.
    pub(super) fn is_blank(&self) -> bool {
        !self.values.iter().any(|it| it.abs() > NEGLIGIBLE)
    }

    /// The change over the larger value, which ranks metrics of any unit. It is above 1 across zero.
    pub(super) fn size(&self) -> f64 {
        let [first, second] = self.values;
        let (gap, larger) = ((second - first).abs(), first.abs().max(second.abs()));
        match gap {
            _ if self.is_blank() || first == second => 0.0,
            f64::INFINITY => f64::INFINITY,
            // A value that one run lacks is a difference, but the last to be told.
            _ if gap.is_nan() => f64::MIN_POSITIVE,
            _ if gap <= NEGLIGIBLE * larger.max(1.0) => 0.0,
            _ => gap / larger,
        }
    }

    /// The change as a share of the first value. It is NaN from zero, across zero and below it,
    /// where "more" and "less" would mislead.
    pub(super) fn relative(&self) -> f64 {
        match self.values {
            [first, second]
                if first > NEGLIGIBLE && second >= 0.0 && (second - first).is_finite() =>
            {
                second / first - 1.0
            }
            _ => f64::NAN,
        }
    }

    /// Both values with their unit, and with more digits if the usual ones hide the change.
    pub(super) fn shown(&self) -> [String; 2] {
        let usual = self.values.map(|it| match it.is_infinite() {
            true => self.unbounded.into(),
            false => self.unit.show(it, self.currency),
        });
        if usual[0] != usual[1] || self.size() == 0.0 {
            return usual;
        }
        self.values.map(|it| match self.unit {
            Unit::Money => {
                let sign = if it < 0.0 { "-" } else { "" };
                format!("{sign}{}{}m", self.currency.prefix(), number(it.abs()))
            }
            Unit::Share => format!("{}%", number(100.0 * it)),
            Unit::Percent => format!("{}%", number(it)),
            Unit::Bps => format!("{} bp", number(it)),
            Unit::Times => format!("{}×", number(it)),
            _ => number(it),
        })
    }

    pub(super) fn sentence(&self, label: &str, names: &[String; 2]) -> String {
        let shown = self.shown();
        let [first, second] = [0, 1].map(|run| match self.values[run].is_nan() {
            true => format!("no value in {}", names[run]),
            false => format!("{} in {}", shown[run], names[run]),
        });
        let (rise, relative) = (self.values[1] - self.values[0], self.relative());
        let (comparative, noun) = match rise > 0.0 {
            true => ("more", "rise"),
            false => ("less", "fall"),
        };
        // A share that rounds to 0% or to all of the first value would hide what is left.
        let is_clear = relative.abs() >= 1e-4 && relative > -0.995;
        let change = match self.unit {
            Unit::Money if is_clear => format!(", {} {comparative}", percent(relative.abs())),
            Unit::Money if rise.is_finite() => {
                format!(", a {noun} of {}", self.currency.money(rise.abs()))
            }
            _ => String::new(),
        };
        format!("{label}: {first} and {second}{change}.")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn change(unit: Unit, values: [f64; 2]) -> Change {
        let currency = Currency::default();
        Change {
            unit,
            currency,
            values,
            unbounded: "no price",
        }
    }

    #[test]
    fn a_percentage_is_given_only_between_amounts_above_zero() {
        for (values, expected) in [
            ([200.0, 150.0], "£200m in a and £150m in b, 25% less"),
            ([200.0, 500.0], "£200m in a and £500m in b, 150% more"),
            (
                [-2400.0, 2300.0],
                "-£2.4bn in a and £2.3bn in b, a rise of £4.7bn",
            ),
            ([20.0, -30.0], "£20m in a and -£30m in b, a fall of £50m"),
            ([-15.0, -9.0], "-£15m in a and -£9m in b, a rise of £6m"),
            ([-9.0, -15.0], "-£9m in a and -£15m in b, a fall of £6m"),
            ([0.0, 7.0], "£0 in a and £7m in b, a rise of £7m"),
            ([900.0, 1.0], "£900m in a and £1m in b, a fall of £899m"),
            ([f64::NAN, 7.0], "no value in a and £7m in b"),
            (
                [-105_274.0, -104_812.0],
                "-£105,274m in a and -£104,812m in b, a rise of £462m",
            ),
        ] {
            let said = change(Unit::Money, values).sentence("Losses", &["a".into(), "b".into()]);
            assert_eq!(said, format!("Losses: {expected}."));
        }
    }

    #[test]
    fn a_small_change_gets_more_digits_and_rounding_error_is_none() {
        let small = change(Unit::Share, [0.1947, 0.1873]);
        assert_eq!(small.shown(), ["19.47%", "18.73%"]);
        for values in [[0.0, 1e-13], [5e4, 5e4 + 1e-8], [f64::NAN; 2]] {
            assert_eq!(change(Unit::Money, values).size(), 0.0);
        }
    }
}
