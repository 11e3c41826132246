//! Each firm's holdings by security: those that are listed for it, or else drawn.

use std::collections::BTreeSet;

use ebbtide_components::rules::Rules;
use ebbtide_components::security::Securities;
use ebbtide_components::{BalanceSheet, LineId, Parameters, SecurityId};
use ebbtide_systems::daily::internal::{Holdings, Portfolio};
use ebbtide_systems::random::StreamKey;
use rand::RngExt;

use super::listed::MAX_HOLDINGS;
use super::{Population, Source};
use crate::inputs::Inputs;
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::Vocabulary;

/// Spreads `amount` over `count` of a line's securities, chosen with equal chances. Each gets from
/// a half to one and a half of an even part.
fn draw(
    line: LineId,
    (amount, count): (f64, f64),
    securities: &Securities,
    stream: StreamKey,
) -> Portfolio {
    let (all, mut generator) = (securities.of_line(line), stream.generator());
    let count = (count.round() as usize).clamp(1, all.len());
    let chosen = rand::seq::index::sample(&mut generator, all.len(), count).into_iter();
    let mut chosen = Vec::from_iter(chosen.map(|it| SecurityId::new(all.start + it)));
    chosen.sort_unstable();
    let weights = Vec::from_iter((0..count).map(|_| generator.random_range(0.5..1.5)));
    let whole: f64 = weights.iter().sum();
    Portfolio::new(
        line,
        chosen.into(),
        weights.iter().map(|it| amount * it / whole).collect(),
    )
}

impl Population {
    pub(super) fn listed_portfolios(&self, firm: usize) -> &[Portfolio] {
        match self.members[firm].source {
            Source::Row(row) => self
                .listed
                .portfolios
                .get(row as usize)
                .map_or(&[], |it| it),
            Source::Cohort(_) => &[],
        }
    }

    /// With a file of holdings, a firm whose balance sheet is listed holds only what that file says.
    fn draws_holdings(&self, firm: usize) -> bool {
        let universe = self.universe.as_ref();
        universe.is_some_and(|it| it.spec.holdings.is_none() || !self.has_listed_sheet(firm))
    }

    /// A firm's holdings, if it has any. Each drawn line is set to their sum, to the last digit. If
    /// its lines have been adjusted, its listed holdings follow them pro rata.
    pub(super) fn holdings_of(
        &self,
        (firm, kind): (usize, &AgentType),
        (sheet, parameters, is_adjusted): (&mut BalanceSheet, &Parameters, bool),
        securities: &Securities,
        streams: StreamKey,
    ) -> Option<Holdings> {
        let mut portfolios = self.listed_portfolios(firm).to_vec();
        for it in portfolios
            .iter_mut()
            .filter(|it| is_adjusted && it.value() > 0.0)
        {
            let scale = sheet.amount(it.line()) / it.value();
            let (ids, amounts): (Vec<_>, Vec<_>) =
                it.opening().map(|(id, held)| (id, scale * held)).unzip();
            *it = Portfolio::new(it.line(), ids.into(), amounts.into());
            sheet.restate(it.line(), it.value());
            sheet.retotal(self.lines.iter().copied());
        }
        for (line, count) in kind.holdings.iter().filter(|_| self.draws_holdings(firm)) {
            if sheet.amount(*line) > 0.0 && !securities.of_line(*line).is_empty() {
                let stream = streams.named("holdings").numbered(line.index() as u64);
                let drawn = draw(
                    *line,
                    (sheet.amount(*line), count.of(parameters)),
                    securities,
                    stream,
                );
                sheet.restate(*line, drawn.value());
                sheet.retotal(self.lines.iter().copied());
                portfolios.push(drawn);
            }
        }
        portfolios.sort_by_key(Portfolio::line);
        (!portfolios.is_empty()).then(|| Holdings::new(portfolios, securities, &self.opening))
    }

    /// For each type, the lines that any of its firms holds by security.
    pub(in crate::models::daily) fn lines_by_security(
        &self,
        types: &[AgentType],
    ) -> Vec<BTreeSet<LineId>> {
        let mut lines = vec![BTreeSet::new(); types.len()];
        for firm in (0..self.members.len()).take_while(|_| self.universe.is_some()) {
            let kind = self.kind(firm).index();
            lines[kind].extend(self.listed_portfolios(firm).iter().map(Portfolio::line));
            lines[kind].extend(
                types[kind]
                    .holdings
                    .keys()
                    .filter(|_| self.draws_holdings(firm)),
            );
        }
        lines
    }

    /// The securities, and about how many holdings there are.
    pub(super) fn count_holdings(&self, types: &[AgentType]) -> (usize, usize) {
        let Some(universe) = &self.universe else {
            return (0, 0);
        };
        let drawn = |kind: &AgentType| -> usize {
            let lines = kind.holdings.iter();
            lines
                .map(|(line, count)| (count.value() as usize).min(universe.count_on(*line)))
                .sum()
        };
        let drawn = Vec::from_iter(types.iter().map(drawn));
        let of_firm = |firm: usize| match self.draws_holdings(firm) {
            true => drawn[self.kind(firm).index()],
            false => self
                .listed_portfolios(firm)
                .iter()
                .map(|it| it.opening().count())
                .sum(),
        };
        let securities = universe.spec.lines.keys().map(|it| universe.count_on(*it));
        (securities.sum(), (0..self.members.len()).map(of_firm).sum())
    }

    pub(super) fn check_holdings(
        &self,
        inputs: &Inputs,
        (names, rules): (&Vocabulary, &Rules),
        types: &[AgentType],
    ) {
        let held = self.lines_by_security(types);
        for (index, (kind, held)) in types.iter().zip(&held).enumerate() {
            let at = |key: &str| kind.written_key(inputs, names, key);
            for line in kind.holdings.keys() {
                let (name, count) = (
                    names.line_name(*line),
                    self.universe.as_ref().map(|it| it.count_on(*line)),
                );
                let is_declared = self
                    .universe
                    .as_ref()
                    .is_some_and(|it| it.spec.lines.contains_key(line));
                let holds = is_declared && (count > Some(0) || !held.contains(line));
                let fix = "put the line in `securities.lines`, and list or draw securities on it";
                inputs.require(
                    holds,
                    &at(&format!("Holdings.{name}")),
                    "names a line that has no securities",
                    fix,
                );
            }
            let markets = kind
                .behaviour
                .market_maker
                .iter()
                .flat_map(|it| it.capacity.keys());
            for market in markets.filter(|it| {
                rules.markets[it.index()]
                    .inventory
                    .is_some_and(|line| held.contains(&line))
            }) {
                let key = format!("markets.{}.inventory", names.markets[market.index()]);
                let cause = format!(
                    "is a line that dealers of type `{}` hold by security",
                    names.types[index]
                );
                let fix = "declare another line in this market, with `Sensitivities`, for what dealers buy";
                inputs.report(inputs.problem_at(&key, &cause, fix));
            }
            let lines = self.universe.iter().flat_map(|it| it.spec.lines.keys());
            let is_drawn = |line: &&LineId| {
                kind.opening.as_ref().is_some_and(|it| it.may_hold(**line))
                    && (0..self.members.len())
                        .any(|it| self.kind(it).index() == index && !self.has_listed_sheet(it))
            };
            let is_idle = |line: &&LineId| {
                !kind.holdings.contains_key(*line)
                    && kind.behaviour.sensitivities.pricing(**line).is_none()
            };
            for line in lines.filter(is_idle).filter(is_drawn) {
                let cause = format!("draws `{}`, which no shock moves", names.line_name(*line));
                let fix = "add the line to the type's `Holdings`, or to its `Sensitivities`";
                inputs.warn(inputs.problem_at(&at("BalanceSheet"), &cause, fix));
            }
        }
        if self.universe.is_some() && held.iter().all(BTreeSet::is_empty) {
            let fix = "set `securities.holdings`, or give a type `Holdings`";
            inputs.warn(inputs.problem_at(
                "securities",
                "has no effect, because no firm holds any",
                fix,
            ));
        }
        let cause = format!("would have more holdings than the limit of {MAX_HOLDINGS}");
        inputs.require(
            self.holdings <= MAX_HOLDINGS,
            "population",
            &cause,
            "draw fewer firms, or fewer `Holdings`",
        );
    }
}
