//! A factor that moves as a multiple of another does.

use super::{Shock, find_factor, value_after};
use crate::error::{Problem, Result};
use crate::models::Factor;
use crate::numbers::{finite_number, ron_number};

/// Positions are among the ensemble's factors.
pub(super) struct Proxy {
    factor: usize,
    pub leader: usize,
    pub multiple: f64,
}

impl Proxy {
    /// Reads each `--proxy`, and adds its factor to those that move.
    pub(super) fn parse_all(
        typed: &[String],
        moving: &mut Vec<Factor>,
        declared: &[Factor],
    ) -> Result<Vec<Self>> {
        let own = moving.len();
        let parse = |typed: &String| {
            let problem = |(cause, fix)| Problem::new(format!("--proxy {typed}"), cause, fix);
            let refuse = |cause: &str, fix: &str| problem((cause.to_owned(), fix.to_owned()));
            let parts = typed.split_once('=').and_then(|(factor, rest)| {
                let (multiple, leader) = rest.split_once('*').unwrap_or(("1", rest));
                Some((factor.trim(), finite_number(multiple)?, leader.trim()))
            });
            let Some((factor, multiple, leader)) = parts else {
                let fix = "write FACTOR=OTHER or FACTOR=NUMBER*OTHER, as in sonia_swap=0.8*gilt_10y_yield";
                return Err(refuse("this is not a factor and its proxy", fix));
            };
            let find = |name| find_factor(name, declared).map(|it| &declared[it]);
            let (factor, leader) = (
                find(factor).map_err(problem)?,
                find(leader).map_err(problem)?,
            );
            if moving.contains(factor) {
                let cause = format!("`{}` already moves", factor.name);
                return Err(refuse(&cause, "give a factor its own moves or one proxy"));
            }
            let Some(position) = moving[..own].iter().position(|it| it == leader) else {
                let names = Vec::from_iter(moving[..own].iter().map(|it| &*it.name));
                let cause = format!("the shocks have no moves of `{}`", leader.name);
                return Err(refuse(
                    &cause,
                    &format!("tie it to one of {}", names.join(", ")),
                ));
            };
            moving.push(factor.clone());
            Ok(Self {
                factor: moving.len() - 1,
                leader: position,
                multiple,
            })
        };
        Ok(typed.iter().map(parse).collect::<Result<_, _>>()?)
    }

    pub(super) fn typed(&self, factors: &[Factor]) -> String {
        let [factor, leader] = [self.factor, self.leader].map(|it| &factors[it].name);
        match self.multiple {
            1.0 => format!("{factor}={leader}"),
            other => format!("{factor}={}*{leader}", ron_number(other)),
        }
    }

    pub(super) fn path(&self, factors: &[Factor], shock: &Shock) -> Vec<f64> {
        let (factor, base) = (&factors[self.factor], factors[self.leader].base);
        let follow = |value: &f64| value_after(factor, self.multiple * (value - base));
        shock[self.leader].iter().map(follow).collect()
    }
}
