//! Drawn shocks. Each has a stream of its own, so it is the same whatever else is drawn.

use std::fmt;
use std::str::FromStr;

use ebbtide_components::market::Unit;
use ebbtide_systems::random::{StreamKey, standard_normal};
use nalgebra::DVector;
use rand::{Rng, RngExt};

use super::file::ShockFile;
use super::{Covariance, Shock, value_after};
use crate::error::{Error, Problem, Result};
use crate::models::Factor;
use crate::numbers::{count, finite_number, ron_number};

/// A trading week.
const USUAL_BLOCK_DAYS: u32 = 5;

/// The value of `--draw`.
#[derive(Clone, Copy)]
pub(super) enum Method {
    Normal,
    /// With its degrees of freedom.
    StudentT(f64),
    /// With the days in a block.
    Blocks(Option<u32>),
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(typed: &str) -> Result<Self> {
        let refuse = |cause, fix| Error::from(Problem::new(format!("--draw {typed}"), cause, fix));
        let parts = typed.split_once(':');
        match parts.map_or((typed, None), |(name, number)| (name, Some(number))) {
            ("normal", None) => Ok(Self::Normal),
            ("blocks", None) => Ok(Self::Blocks(None)),
            ("blocks", Some(days)) => match days.parse() {
                Ok(days @ 1..) => Ok(Self::Blocks(Some(days))),
                _ => Err(refuse(
                    "a block is a whole number of days",
                    "write it as in blocks:5",
                )),
            },
            ("t", degrees) => match degrees.and_then(finite_number) {
                Some(degrees) if degrees > 2.0 => Ok(Self::StudentT(degrees)),
                _ => Err(refuse(
                    "Student's t needs more than 2 degrees of freedom to have a covariance",
                    "write them as in t:4",
                )),
            },
            _ => Err(refuse(
                "there is no such method",
                "write normal, t:DEGREES or blocks:DAYS",
            )),
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Normal => write!(formatter, "normal"),
            Self::StudentT(degrees) => write!(formatter, "t:{}", ron_number(*degrees)),
            Self::Blocks(None) => write!(formatter, "blocks"),
            Self::Blocks(Some(days)) => write!(formatter, "blocks:{days}"),
        }
    }
}

pub(super) fn block_length(asked: Option<u32>, file: &ShockFile) -> Result<u32> {
    match asked {
        None => Ok(USUAL_BLOCK_DAYS.min(file.days)),
        Some(days) if days <= file.days => Ok(days),
        Some(days) => {
            let length = count(file.days as usize, "day");
            let cause = format!("the shocks of {} have only {length}", file.label);
            let fix = "take shorter blocks, or import longer windows";
            Err(Problem::new(format!("--draw blocks:{days}"), cause, fix).into())
        }
    }
}

pub(super) struct Draws {
    pub method: Method,
    pub count: u64,
    pub seed: u64,
}

impl Draws {
    fn stream(&self, purpose: &str, index: u64) -> StreamKey {
        (StreamKey::new(self.seed).named("shocks").named(purpose)).numbered(index)
    }

    /// A random walk whose last day has this covariance. Student's t scales the whole walk by one
    /// draw, so that a bad day comes with other bad days, in every factor.
    pub(super) fn walk(
        &self,
        index: u64,
        covariance: &Covariance,
        factors: &[Factor],
        days: usize,
    ) -> Shock {
        let variance = match self.method {
            Method::StudentT(degrees) => {
                let generator = &mut self.stream("variance", index).generator();
                (degrees - 2.0) / chi_squared(degrees, generator)
            }
            _ => 1.0,
        };
        let (size, generator) = (
            (variance / days as f64).sqrt(),
            &mut self.stream("steps", index).generator(),
        );
        let mut shock = vec![Vec::with_capacity(days); factors.len()];
        let mut so_far = DVector::zeros(factors.len());
        for _ in 0..days {
            (so_far.iter_mut()).for_each(|it| *it += size * standard_normal(generator));
            let moves = covariance.root() * &so_far;
            for ((path, factor), size) in shock.iter_mut().zip(factors).zip(&moves) {
                path.push(value_after(factor, *size));
            }
        }
        shock
    }

    /// Joins blocks of consecutive days, each from any place in any of a file's shocks.
    pub(super) fn blocks(&self, index: u64, file: &ShockFile, length: usize) -> Result<Shock> {
        let (stream, days) = (self.stream("blocks", index), file.days as usize);
        let mut shock = vec![Vec::with_capacity(days); file.factors.len()];
        for block in 0..days.div_ceil(length) {
            let stream = stream.numbered(block as u64);
            let pick =
                |purpose, among: u64| (stream.named(purpose).uniform() * among as f64) as u64;
            let source = file.store.shock(pick("shock", file.store.count()))?;
            let first = pick("day", (days - length + 1) as u64) as usize;
            for ((path, factor), source) in shock.iter_mut().zip(&file.factors).zip(&source) {
                let from = first.checked_sub(1).map_or(factor.base, |it| source[it]);
                let start = path.last().copied().unwrap_or(factor.base);
                let values = source[first..].iter().take(length.min(days - path.len()));
                path.extend(values.map(|to| continued(factor, start, from, *to)));
            }
        }
        Ok(shock)
    }
}

/// Where a path goes from `start`, if it changes as another did. Prices and volatility compound.
fn continued(factor: &Factor, start: f64, from: f64, to: f64) -> f64 {
    let zero = match factor.unit {
        _ if start == from => return to,
        Unit::Percent => factor.base - 100.0,
        _ if factor.is_never_negative => 0.0,
        _ => return start + (to - from),
    };
    match from > zero {
        true => zero + (start - zero) * (to - zero) / (from - zero),
        false => start,
    }
}

/// Twice a gamma variate, by the method of Marsaglia and Tsang (2000). `rand_distr` takes its
/// logarithms from the platform, so its draws differ between machines.
fn chi_squared(degrees: f64, generator: &mut impl Rng) -> f64 {
    let d = degrees / 2.0 - 1.0 / 3.0;
    loop {
        let x = standard_normal(generator);
        let root = 1.0 + x / (9.0 * d).sqrt();
        let (v, uniform) = (root * root * root, generator.random::<f64>());
        if v > 0.0 && libm::log(uniform) < x * x / 2.0 + d - d * v + d * libm::log(v) {
            return 2.0 * d * v;
        }
    }
}
