//! Ways in which an ensemble and a scenario may not do together what their user expects.

use ebbtide_components::market::Unit;

use super::{Ensemble, Options, PATHS, Source};
use crate::document::Node;
use crate::error::Problem;
use crate::models::{Factor, Markets};
use crate::numbers::{count, number};
use crate::scenario::Scenario;

/// Yields that never move by more than this many basis points are more likely in percent.
const LEAST_LIKELY_BPS: f64 = 2.0;

/// A larger move is more likely a mistake of unit.
fn most_likely(factor: &Factor) -> f64 {
    match factor.unit {
        Unit::Bps => 5_000.0,
        Unit::Points | Unit::Percent => 100.0,
        _ if factor.base > 0.0 => 10.0 * factor.base,
        _ => f64::INFINITY,
    }
}

impl Ensemble {
    /// Adds the warnings and the notes.
    pub(super) fn compare_with(
        &mut self,
        options: &Options,
        scenario: &Scenario,
        markets: &Markets,
    ) {
        let (about, sizes) = (&self.about, self.sizes());
        let sized = || about.factors.iter().zip(&sizes);
        let mut warn = |cause: &str, fix: &str| {
            self.warnings
                .push(Problem::new(options.place(), cause, fix))
        };
        let in_bps = sized().filter(|it| it.0.unit == Unit::Bps);
        let largest = in_bps.fold(0.0, |most, it| it.1.max(most));
        if largest > 0.0 && largest < LEAST_LIKELY_BPS {
            let cause = format!("yields and spreads move by only {} bp", number(largest));
            warn(&cause, "give their moves in basis points, not in percent");
        }
        for (factor, size) in sized().filter(|it| *it.1 > most_likely(it.0)) {
            let (name, unit, base) = (&factor.name, factor.unit, factor.base);
            let cause = format!("`{name}` moves by as much as {}", number(*size));
            warn(
                &cause,
                &format!("check its unit, which is {unit:?}, and its base of {base}"),
            );
        }
        let moves = |factor: &Factor| sized().any(|it| it.0 == factor && *it.1 > 0.0);
        let still = markets.factors.iter().filter(|it| it.is_used && !moves(it));
        let still = Vec::from_iter(still.map(|it| &*it.name));
        if let Some(first) = still.first() {
            let cause = format!(
                "no shock moves `{}`, to which firms are exposed, so the tail may be understated",
                still.join("`, `")
            );
            let other = &about.factors[0].name;
            warn(
                &cause,
                &format!("add the moves, or tie each to another, as in --proxy {first}={other}"),
            );
            self.notes
                .push(format!("N{}.", cause[1..].replace('`', "")));
        }
        if about.days > markets.days {
            let (days, run) = (about.days, count(markets.days as usize, "day"));
            let cause = format!("the shocks last {days} days, and the scenario stops after {run}");
            warn(&cause, &format!("add --set days={days}"));
            self.notes.push(format!("T{}.", &cause[1..]));
        }
        let paths = scenario.root.get(PATHS).map(Node::keys).unwrap_or_default();
        if let Some((_, set)) = paths.iter().find(|it| it.1.origin.is_command_line()) {
            let cause = "this has no effect, because each shock takes the place of `shock.paths`";
            self.warnings.push(set.origin.problem(cause, "remove it"));
        }
        if markets.events > 0 {
            let note =
                "The scenario's events happen in every shock. Set events to [] to leave them out.";
            self.notes.push(note.into());
        }
        if markets.scale != 1.0 {
            let scale = number(markets.scale);
            self.notes.push(format!(
                "The scenario's shock.scale is {scale}, and multiplies every move."
            ));
        }
    }

    /// For each factor, its largest move, or for normal and t draws its standard deviation.
    fn sizes(&self) -> Vec<f64> {
        let mut sizes = match &self.source {
            Source::File(file) | Source::Blocks(file, ..) => file.largest_moves.clone(),
            Source::Moves(_, _, covariance) => {
                let own = 0..self.about.own_factors().len();
                own.map(|it| covariance.variance(it).sqrt()).collect()
            }
        };
        for proxy in &self.proxies {
            sizes.push(proxy.multiple.abs() * sizes[proxy.leader]);
        }
        sizes
    }
}
