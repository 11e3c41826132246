//! What a plugin can read of securities, and do with them.

use ebbtide_components::{LineId, SecurityId};

use super::Quotes;
use crate::daily::ledger::Tally;
use crate::daily::{Books, Conditions};

impl Conditions {
    /// `None` in a scenario with no securities.
    #[doc(hidden)]
    pub fn quotes(&self) -> Option<&Quotes> {
        self.securities.as_deref()
    }

    fn quotes_with(&self, _: SecurityId) -> &Quotes {
        self.quotes()
            .expect("only a scenario with securities has their ids")
    }

    /// The security of this name.
    pub fn security(&self, name: &str) -> Option<SecurityId> {
        self.quotes()?.securities.find(name)
    }

    /// A security's name.
    pub fn security_name(&self, security: SecurityId) -> &str {
        &self.quotes_with(security).securities.names[security.index()]
    }

    /// The line that a security belongs to.
    pub fn security_line(&self, security: SecurityId) -> LineId {
        self.quotes_with(security).securities.list[security.index()].line
    }

    /// A security's price, which opens at 1.
    pub fn security_price(&self, security: SecurityId) -> f64 {
        self.quotes_with(security).price(security.index())
    }

    /// The sales of a security that move its price by its market's `impact`, if it has a depth.
    pub fn security_depth(&self, security: SecurityId) -> Option<f64> {
        Some(self.quotes_with(security).depths[security.index()]).filter(|it| it.is_finite())
    }
}

impl Books<'_> {
    /// Each security that the firm holds, with its value: line by line, and the most liquid first.
    pub fn holdings(&self) -> impl Iterator<Item = (SecurityId, f64)> {
        let both = self.holdings.as_deref().zip(self.conditions.quotes());
        both.into_iter()
            .flat_map(|(holdings, all)| holdings.values(all))
    }

    /// The value of what the firm holds of a security.
    pub fn holding(&self, security: SecurityId) -> f64 {
        let both = self.holdings.as_deref().zip(self.conditions.quotes());
        both.map_or(0.0, |(holdings, all)| holdings.value_of(security, all))
    }

    /// Sells up to `amount` of one security, as [`Books::sell`] does of a line, and returns how much
    /// that was. It sells no more than is free on the line, or than its daily limit allows.
    pub fn sell_security(&mut self, security: SecurityId, amount: f64) -> f64 {
        let taken = self.take_holding(security, amount);
        let sold = taken.and_then(|(line, sale)| {
            Some(self.offer(line, self.conditions.market_of(line)?, sale))
        });
        sold.unwrap_or(0.0)
    }

    /// Marks the lines that are held by security. A system that takes the place of the phase
    /// `MarkToMarket` must call it, or the audit fails.
    pub fn revalue_securities(&mut self) {
        let [gain, stress] = self.mark_holdings();
        self.ledger.totals[Tally::ProfitAndLoss] += gain;
        self.count_stress(stress);
    }
}
