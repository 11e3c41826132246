//! The terms on which each line can be pledged or sold today.

use ebbtide_components::rules::{BUILT_IN, Policy, Rules};
use ebbtide_components::{BalanceSheet, LineId, MarketId};

use super::MarketState;

/// A haircut stays below 1, so that collateral always secures something.
const MAX_HAIRCUT: f64 = 0.99;

#[derive(Clone, Copy)]
pub(crate) struct Terms {
    /// 1 for a line that cannot be pledged.
    pub haircut: f64,
    /// The loan that one unit of it secures.
    pub secures: f64,
    pub market: Option<MarketId>,
    /// The part of a sale that is carried out.
    pub sale_rate: f64,
}

#[derive(Clone)]
pub(crate) struct Lines {
    pub by_id: Vec<Terms>,
    /// The lines that can be pledged. No built-in line can.
    pub collateral: Vec<LineId>,
}

impl Lines {
    pub(crate) fn new(rules: &Rules) -> Self {
        let lines = rules.line_ids();
        let pledgeable = lines.filter(|line| rules.lines[line.index()].haircut.is_some());
        let terms = rules.lines.iter().map(|line| Terms {
            haircut: 1.0,
            secures: 0.0,
            market: line.market,
            sale_rate: 1.0,
        });
        Self {
            by_id: terms.collect(),
            collateral: pledgeable.collect(),
        }
    }

    /// What the pledged parts of a firm's lines secure.
    #[inline(always)]
    pub(crate) fn cover(&self, sheet: &BalanceSheet) -> f64 {
        let first = self
            .collateral
            .first()
            .map_or(self.by_id.len(), |it| it.index());
        let holdings = sheet.declared()[first - BUILT_IN.len()..].iter();
        let pairs = holdings.zip(&self.by_id[first..]);
        pairs.fold(0.0, |sum, (it, terms)| sum + it.pledged * terms.secures)
    }

    pub(crate) fn follow(
        &mut self,
        rules: &Rules,
        (levels, markets): (&[f64], &[MarketState]),
        today: u32,
    ) {
        for terms in &mut self.by_id[BUILT_IN.len()..] {
            if let Some(market) = terms.market {
                let floor = rules.realisation.sale_floor.value();
                terms.sale_rate = (1.0 - markets[market.index()].spread_bps / 100.0).max(floor);
            }
        }
        for line in &self.collateral {
            let Some(haircut) = &rules.lines[line.index()].haircut else {
                continue;
            };
            let points = haircut.factor.map_or(0.0, |factor| levels[factor.index()]);
            let floors = rules.policies.iter().map(|policy| match policy {
                Policy::HaircutFloor { day, lines, size }
                    if *day <= today && lines.contains(line) =>
                {
                    size.value()
                }
                _ => 0.0,
            });
            let haircut = (haircut.base.value() + points / 100.0).max(floors.fold(0.0, f64::max));
            let terms = &mut self.by_id[line.index()];
            terms.haircut = haircut.min(MAX_HAIRCUT);
            terms.secures = 1.0 - terms.haircut;
        }
    }
}
