//! Checks that a type's components make sense with the scenario's lines and markets.

use ebbtide_components::pricing::Shape;
use ebbtide_components::rules::{ConstraintLabel, Rules};
use ebbtide_components::steps::{Action, Step};
use ebbtide_components::{LineId, Measure, Side};

use super::AgentType;
use crate::inputs::Inputs;
use crate::models::daily::vocabulary::{CONSTRAINTS, Vocabulary};

pub(in crate::models::daily) fn check_against_rules(
    inputs: &Inputs,
    names: &Vocabulary,
    types: &[AgentType],
    rules: &Rules,
) {
    for kind in types {
        let checker = Checker {
            inputs,
            names,
            rules,
            kind,
        };
        checker.lines();
        checker.runs();
        checker.capital();
        checker.shapes();
        checker.steps();
        checker.desks();
        checker.levels();
    }
}

struct Checker<'a> {
    inputs: &'a Inputs<'a>,
    names: &'a Vocabulary,
    rules: &'a Rules,
    kind: &'a AgentType,
}

impl Checker<'_> {
    fn require(&self, holds: bool, key: &str, cause: &str, fix: &str) {
        if !holds {
            let key = self.kind.written_key(self.inputs, self.names, key);
            self.inputs.report(self.inputs.problem_at(&key, cause, fix));
        }
    }

    fn require_line(&self, holds: bool, key: &str, line: LineId, fault: &str, fix: &str) {
        if !holds {
            let name = self.names.line_name(line);
            // The field that holds the line may have been written in another file than its parent.
            let mut fields = [name, "lines", "tiers"]
                .into_iter()
                .map(|field| format!("{key}.{field}"));
            let key = fields
                .find(|field| {
                    let written = self.kind.written_key(self.inputs, self.names, field);
                    self.inputs.root.get(&written).is_some()
                })
                .unwrap_or_else(|| key.into());
            self.require(false, &key, &format!("names `{name}`, which {fault}"), fix);
        }
    }

    /// The levels and the inflows of a liquidity coverage ratio.
    fn levels(&self) {
        for constraint in self.kind.behaviour.constraints.iter() {
            let Measure::CappedLiquidityCoverage(it) = &constraint.measure else {
                continue;
            };
            let mut counted = Vec::from_iter(
                it.liquid
                    .iter()
                    .filter(|it| it.1.value() != 0.0)
                    .map(|it| it.0),
            );
            for (field, weights) in [
                ("level_2a", &it.level_2a),
                ("level_2b", &it.level_2b),
                ("inflows", &it.inflows),
            ] {
                let key = format!("LiquidityCoverage.{field}");
                // A weight of zero is how a type drops one that it inherits.
                for (line, _) in weights.iter().filter(|it| it.1.value() != 0.0) {
                    self.require_line(
                        line.side() == Side::Asset,
                        &key,
                        *line,
                        "is not an asset",
                        "name an asset",
                    );
                    let is_new = field == "inflows" || !counted.contains(line);
                    self.require_line(
                        is_new,
                        &key,
                        *line,
                        "already counts at a better level",
                        "keep it in one",
                    );
                    counted.push(*line);
                }
            }
        }
    }

    fn pledgeable(&self, key: &str, line: LineId) {
        let holds = self.rules.lines[line.index()].haircut.is_some();
        self.require_line(
            holds,
            key,
            line,
            "cannot be pledged",
            "give it a `haircut` in `lines`",
        );
    }

    fn saleable(&self, key: &str, line: LineId) {
        let holds = self.rules.lines[line.index()].market.is_some();
        self.require_line(
            holds,
            key,
            line,
            "cannot be sold",
            "give it a `market` in `lines`",
        );
    }

    fn on_side(&self, key: &str, line: LineId, side: Side) {
        let fault = format!("is not on the side `{side:?}`");
        self.require_line(
            line.side() == side,
            key,
            line,
            &fault,
            "name a line that is on that side",
        );
    }

    /// Links, pledges and the audit depend on the built-in lines, so only the engine moves them.
    fn is_own(&self, key: &str, line: LineId) {
        let fix = "declare a line of your own in `lines`, and use that";
        self.require_line(
            !self.rules.is_moved_by_engine(line),
            key,
            line,
            "only the engine moves",
            fix,
        );
    }

    fn is_by_security(&self, line: LineId) -> bool {
        let key = format!("securities.lines.{}", self.names.line_name(line));
        self.inputs.root.get(&key).is_some()
    }

    fn listed_once(&self, key: &str, lines: &[LineId]) {
        for (index, line) in lines.iter().enumerate() {
            self.require_line(
                !lines[..index].contains(line),
                key,
                *line,
                "is there twice",
                "remove one",
            );
        }
    }

    fn has_constraint(&self, key: &str, constraint: ConstraintLabel) {
        let mut responses = self.kind.behaviour.responses.0.iter();
        let cause = "names a constraint that the type does not have";
        let is_held = responses.any(|it| it.label == constraint.0);
        self.require(is_held, key, cause, "add the constraint");
    }

    fn lines(&self) {
        let behaviour = &self.kind.behaviour;
        for (line, _) in behaviour.sensitivities.iter() {
            self.is_own("Sensitivities", line);
            let holds = line.side() != Side::Commitment;
            self.require_line(
                holds,
                "Sensitivities",
                line,
                "has no market value",
                "remove it",
            );
        }
        let collateral = behaviour.collateral.tiers.concat();
        collateral
            .iter()
            .for_each(|line| self.pledgeable("Collateral", *line));
        self.listed_once("Collateral", &collateral);
        for line in behaviour.failure.liquidates.iter() {
            self.saleable("Failure.liquidates", *line);
        }
        if let Some(run_off) = &behaviour.run_off {
            self.on_side("RunOff.line", run_off.line, Side::Liability);
            self.is_own("RunOff.line", run_off.line);
        }
        let at_cost = behaviour.sensitivities.at_cost();
        self.listed_once("CarriedAtCost", at_cost);
        for line in at_cost {
            self.on_side("CarriedAtCost", *line, Side::Asset);
            let moves =
                behaviour.sensitivities.pricing(*line).is_some() || self.is_by_security(*line);
            let fix = "give it `Sensitivities`, or remove it";
            self.require_line(moves, "CarriedAtCost", *line, "never moves", fix);
            let mut markets = behaviour
                .market_maker
                .iter()
                .flat_map(|it| it.capacity.keys());
            let deals = markets.any(|it| self.rules.markets[it.index()].inventory == Some(*line));
            let fix = "hold the bonds at cost on a line of their own";
            self.require_line(
                !deals,
                "CarriedAtCost",
                *line,
                "the type also deals in",
                fix,
            );
        }
        let Some(opening) = &self.kind.opening else {
            return;
        };
        for line in opening.financed.keys() {
            let (key, fix) = ("BalanceSheet.financed", "add it to the type's `Collateral`");
            self.require_line(
                collateral.contains(line),
                key,
                *line,
                "the type cannot pledge",
                fix,
            );
        }
        if let Some(line) = opening.other_assets {
            self.on_side("BalanceSheet.other_assets", line, Side::Asset);
        }
        if let Some(equity) = &opening.equity {
            self.on_side(
                "BalanceSheet.equity.funded_by",
                equity.funded_by,
                Side::Liability,
            );
        }
        if let Some(buffer) = &opening.buffer {
            self.has_constraint("BalanceSheet.buffer.constraint", buffer.constraint);
        }
    }

    fn runs(&self) {
        let Some(funding) = &self.kind.behaviour.runnable else {
            return;
        };
        self.on_side("Runnable.line", funding.line, Side::Liability);
        self.is_own("Runnable.line", funding.line);
        let placed = funding.to_safer.value() + funding.to_money_funds.value();
        self.require(
            placed as f32 <= 1.0,
            "Runnable.to_safer",
            "and `to_money_funds` add up to more than all that leaves",
            "make their sum at most 1",
        );
    }

    fn capital(&self) {
        let behaviour = &self.kind.behaviour;
        if let Some(terms) = &behaviour.returns_capital {
            self.has_constraint("ReturnsCapital.constraint", terms.constraint);
            let (cause, fix) = (
                "has no capital to return",
                "add a `Recapitalise` step or remedy",
            );
            self.require(behaviour.calls_capital, "ReturnsCapital", cause, fix);
        }
        if let Some(rule) = &behaviour.raises_target {
            self.has_constraint("RaisesTarget.constraint", rule.constraint);
            let (key, sees_a_day) = ("RaisesTarget.within_days", rule.within_days.value() >= 1.0);
            self.require(sees_a_day, key, "is less than a day", "write 1 or more");
        }
        if let Some(line) = behaviour.sponsor.as_ref().and_then(|it| it.stakes_from) {
            let key = "Sponsor.stakes_from";
            self.on_side(key, line, Side::Asset);
            self.is_own(key, line);
            let fix = "name another line, such as `other_assets`, or write `None`";
            let is_plain = !self.is_by_security(line);
            self.require_line(is_plain, key, line, "is held by security", fix);
        }
    }

    fn shapes(&self) {
        let bonds = self.kind.shapes.iter().filter(|it| it.1 == Shape::Bond);
        self.listed_once("Convex", &Vec::from_iter(bonds.map(|it| it.0)));
        let key = format!(
            "types.{}.components.Convex",
            self.names.types[self.kind.lineage[0].index()]
        );
        for (line, shape) in &self.kind.shapes {
            // A type that inherits the component may have dropped some of its lines.
            let pricing = self.kind.behaviour.sensitivities.pricing(*line);
            if self.inputs.root.get(&key).is_some()
                && pricing.is_none_or(|it| it.yield_units.iter().all(|it| *it == 0.0))
            {
                let cause = format!(
                    "has no effect on `{}`, which has no sensitivity to a yield",
                    self.names.line_name(*line)
                );
                self.inputs
                    .warn(self.inputs.problem_at(&key, &cause, "leave the line out"));
            }
            if *shape == Shape::Bond {
                let fix = "put a notional in `swaps`, with the duration of its contracts in years";
                self.require_line(
                    line.side().sign() != 0.0,
                    "Convex",
                    *line,
                    "is neither an asset nor a liability",
                    fix,
                );
            } else {
                self.on_side("Convex.swaps", *line, Side::Notional);
            }
        }
        for (line, count) in &self.kind.holdings {
            self.require_line(
                count.value() >= 1.0,
                "Holdings",
                *line,
                "needs at least one security",
                "give the number that a firm holds",
            );
        }
    }

    fn steps(&self) {
        let behaviour = &self.kind.behaviour;
        for step in behaviour.waterfall.0.iter() {
            let key = self.step("Waterfall", step);
            let raises = !matches!(step.action, Action::Repay { .. });
            self.require(
                raises,
                &key,
                "raises no liquidity",
                "use `Repay` as a constraint's remedy",
            );
        }
        let constraints = behaviour
            .constraints
            .iter()
            .zip(behaviour.responses.0.iter());
        let built_in = constraints.map(|(it, response)| {
            let name = CONSTRAINTS[response.label as usize].0.to_owned();
            (name, [it.minimum, it.trigger, it.target], response)
        });
        let scripted = self.kind.added.scripts.iter().filter_map(|script| {
            let (name, limit) = (
                format!("{}.constraint", script.name),
                script.limit.as_ref()?,
            );
            Some((name, limit.levels, &limit.response))
        });
        for (name, levels, response) in built_in.chain(scripted) {
            let fix = "make minimum ≤ trigger ≤ target";
            let in_order = levels.map(|level| level.value() as f32).is_sorted();
            let cause = format!("is out of order: the levels are {levels:?}");
            self.require(in_order, &format!("{name}.trigger"), &cause, fix);
            for step in &response.remedies {
                use Action::*;
                let key = self.step(&format!("{name}.remedies"), step);
                let mends = matches!(
                    step.action,
                    Sell { .. }
                        | Unwind { .. }
                        | Repay { .. }
                        | CutLending
                        | CentralBank { .. }
                        | Recapitalise { .. }
                );
                let fix = "use Sell, Unwind, Repay, CutLending, CentralBank or Recapitalise";
                self.require(mends, &key, "cannot be a remedy", fix);
            }
        }
    }

    /// Checks a step's lines, and returns its key.
    fn step(&self, parent: &str, step: &Step) -> String {
        let key = format!("{parent}.{}", self.names.labels[step.label as usize]);
        match &step.action {
            Action::PostCollateral { lines } | Action::CentralBank { lines } => {
                lines.iter().for_each(|line| self.pledgeable(&key, *line));
                self.listed_once(&key, lines);
            }
            Action::Unwind { lines } => {
                lines.iter().for_each(|line| self.pledgeable(&key, *line));
                lines.iter().for_each(|line| self.saleable(&key, *line));
                self.listed_once(&key, lines);
            }
            Action::Sell { lines } => {
                // Closing out a derivative cuts risk but raises no cash.
                let closes_out =
                    |line: &&LineId| parent != "Waterfall" && line.side() == Side::Notional;
                lines
                    .iter()
                    .filter(|line| !closes_out(line))
                    .for_each(|line| self.saleable(&key, *line));
                self.listed_once(&key, lines);
            }
            Action::Repay { line } => {
                self.on_side(&key, *line, Side::Liability);
                self.is_own(&key, *line);
            }
            _ => {}
        }
        key
    }

    fn desks(&self) {
        let dealer = self.kind.behaviour.market_maker.iter();
        for market in dealer.flat_map(|dealer| dealer.capacity.keys()) {
            let name = &self.names.markets[market.index()];
            let cause = format!("deals in `{name}`, which has no line for dealers to hold it on");
            let fix = format!("set `markets.{name}.inventory`");
            let holds = self.rules.markets[market.index()].inventory.is_some();
            self.require(holds, "MarketMaker", &cause, &fix);
        }
        let links = self.kind.links;
        let in_order = [
            links.banks,
            links.money_funds,
            links.funds,
            links.dealers,
            links.sponsors,
        ]
        .iter()
        .all(|(least, most)| least <= most);
        self.require(
            in_order,
            "Links",
            "has a range out of order",
            "write (least, most)",
        );
    }
}
