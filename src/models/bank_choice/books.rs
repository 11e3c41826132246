//! The four tables that every model has, which here describe one bank's books.

use ebbtide_components::bank_choice::Line;
use ebbtide_components::{LineId, Side};
use ebbtide_systems::bank_choice::holding;

use super::Findings;
use crate::table::Table;

impl Findings<'_> {
    pub(super) fn firms(&self) -> Table {
        let (spec, sheet) = (&self.model.spec, &self.model.bank.sheet);
        let table = Table::new("firms")
            .with_texts("name", [&spec.bank.name])
            .with_texts("rating", [&spec.bank.rating])
            .with_numbers("assets", [sheet.assets()])
            .with_numbers("equity", [sheet.equity()])
            .with_numbers("risk_aversion", [spec.risk_aversion])
            .with_choices([spec.observed()].into_iter());
        self.with_ratios(table, [spec.observed()].into_iter())
    }

    fn lines(&self) -> impl Iterator<Item = (LineId, Line)> + Clone {
        self.model.bank.business.lines.iter()
    }

    /// The name of what a line holds, or of those who lend it.
    fn market_name(&self, line: Line) -> String {
        let pools = &self.model.spec.economy.credit.pools;
        match line {
            Line::LiquidAssets => "liquid_assets".into(),
            Line::OtherTrading => "other_trading".into(),
            Line::ShortDebt => "short_debt".into(),
            Line::LongDebt => "long_debt".into(),
            Line::BankingPool(pool) | Line::TradingPool(pool) => {
                format!("credit_{}", pools.keys()[pool])
            }
        }
    }

    fn line_name(&self, line: Line) -> String {
        let book = match line {
            Line::BankingPool(_) => "banking_",
            Line::TradingPool(_) => "trading_",
            _ => "",
        };
        format!("{book}{}", self.market_name(line))
    }

    pub(super) fn markets(&self) -> Table {
        let lines = self.lines().map(|(_, line)| line);
        let lines = lines.filter(|line| !matches!(line, Line::TradingPool(_)));
        let values = lines
            .clone()
            .map(|line| &self.horizon_values[holding(line)]);
        Table::new("markets")
            .with_texts("market", lines.map(|line| self.market_name(line)))
            .with_estimates("horizon_mean", values.clone().map(|value| &value.mean))
            .with_estimates("horizon_sd", values.map(|value| &value.standard_deviation))
    }

    pub(super) fn actions(&self) -> Table {
        let (before, after) = (&self.model.bank.sheet, &self.decision.sheet);
        let ids = self.lines().map(|(id, _)| id);
        Table::new("actions")
            .with_texts("firm", ids.clone().map(|_| &self.model.spec.bank.name))
            .with_texts("line", self.lines().map(|(_, line)| self.line_name(line)))
            .with_numbers("before", ids.clone().map(|id| before.amount(id)))
            .with_numbers("after", ids.clone().map(|id| after.amount(id)))
            .with_numbers("change", ids.map(|id| after.amount(id) - before.amount(id)))
    }

    pub(super) fn network(&self) -> Table {
        let party = |bank_side: Side| {
            self.lines()
                .map(move |(id, line)| match id.side() == bank_side {
                    true => self.model.spec.bank.name.clone(),
                    false => self.market_name(line),
                })
        };
        Table::new("network")
            .with_texts("from", party(Side::Asset))
            .with_texts("to", party(Side::Liability))
            .with_texts("kind", self.lines().map(|(_, line)| self.line_name(line)))
            .with_numbers(
                "amount",
                self.lines().map(|(id, _)| self.model.bank.sheet.amount(id)),
            )
    }
}
