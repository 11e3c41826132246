//! A threshold on a metric, such as `defaults>1`.

use std::fmt;

use crate::error::{Error, Problem, Result, suggest};
use crate::models::no_price;
use crate::numbers::{finite_number, ron_number};

/// The value of `--until` or `--chance`.
pub(crate) struct Condition {
    pub metric: String,
    comparison: &'static str,
    threshold: f64,
}

impl Condition {
    pub(crate) fn parse(option: &str, typed: &str, metrics: &[String]) -> Result<Self> {
        let problem = |cause: String, fix: String| {
            Error::from(Problem::new(format!("{option} {typed}"), cause, fix))
        };
        let parts = [">=", "<=", ">", "<"].into_iter().find_map(|comparison| {
            let (metric, threshold) = typed.split_once(comparison)?;
            Some((metric.trim(), comparison, finite_number(threshold)?))
        });
        let Some((metric, comparison, threshold)) = parts else {
            return Err(problem(
                "this is not a metric, then >, >=, < or <=, then a number".into(),
                format!(
                    "write it as in {option} 'defaults>0', in quotes so that the shell leaves it alone"
                ),
            ));
        };
        if !metrics.iter().any(|known| known == metric) {
            let cause = format!("the scenario has no metric `{metric}`");
            return Err(problem(cause, suggest(metric, metrics)));
        }
        Ok(Self {
            metric: metric.into(),
            comparison,
            threshold,
        })
    }

    /// Whether high values meet it.
    pub(crate) fn is_upper(&self) -> bool {
        self.comparison.starts_with('>')
    }

    /// How far a value is past the threshold. It is negative on the near side.
    pub(crate) fn excess(&self, metric: f64) -> f64 {
        if self.is_upper() {
            metric - self.threshold
        } else {
            self.threshold - metric
        }
    }

    /// A run with no price meets a condition that points at the metric's bad end.
    pub(crate) fn holds(&self, metric: f64) -> bool {
        match self.comparison {
            _ if metric.is_infinite() && !no_price::has_bad_end(&self.metric) => false,
            ">=" => metric >= self.threshold,
            "<=" => metric <= self.threshold,
            ">" => metric > self.threshold,
            _ => metric < self.threshold,
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let threshold = ron_number(self.threshold);
        write!(formatter, "{} {} {threshold}", self.metric, self.comparison)
    }
}
