//! The terms on which each line can be pledged or sold today.

use ebbtide_components::lines::{
    CASH_COLLATERAL, CENTRAL_BANK_BORROWING, MARGIN_OWED, REPO_BORROWING,
};
use ebbtide_components::network::Form;
use ebbtide_components::rules::{BUILT_IN, Policy, Rules};
use ebbtide_components::{BalanceSheet, LineId, MarketId};

use super::MarketState;

/// A haircut stays below 1, so that collateral always secures something.
const MAX_HAIRCUT: f64 = 0.99;

const SECURED: [LineId; 3] = [REPO_BORROWING, MARGIN_OWED, CENTRAL_BANK_BORROWING];

#[derive(Clone, Copy)]
pub(crate) struct Terms {
    /// 1 for a line that cannot be pledged.
    pub haircut: f64,
    /// What a factor adds to a base haircut today, and the lowest that policies allow.
    added: f64,
    floor: f64,
    pub market: Option<MarketId>,
    /// The part of a sale that is carried out.
    pub sale_rate: f64,
}

#[derive(Clone)]
pub(crate) struct Lines {
    pub by_id: Vec<Terms>,
    /// The lines that can be pledged. No built-in line can.
    pub collateral: Vec<LineId>,
    /// The debtors' lines of the declared kinds of contract that are secured.
    also_secured: Vec<LineId>,
    /// The loan that one unit secures, for each of the scenario's own lines.
    secures: Vec<f64>,
    /// The position, among the scenario's own lines, of the first that can be pledged.
    first_pledged: usize,
}

impl Lines {
    pub(crate) fn new(rules: &Rules) -> Self {
        let lines = rules.line_ids();
        let pledgeable = lines.filter(|line| rules.lines[line.index()].haircut.is_some());
        let terms = rules.lines.iter().map(|line| Terms {
            haircut: 1.0,
            added: 0.0,
            floor: 0.0,
            market: line.market,
            sale_rate: 1.0,
        });
        let collateral = Vec::from_iter(pledgeable);
        let first = collateral
            .first()
            .map_or(rules.lines.len(), |it| it.index());
        let loans = rules.contracts.loans();
        let secured = loans.filter(|(kind, _)| rules.contracts[*kind].form == Form::SecuredLoan);
        Self {
            also_secured: secured.map(|(_, lines)| lines.borrowed).collect(),
            by_id: terms.collect(),
            secures: vec![0.0; rules.lines.len() - BUILT_IN.len()],
            first_pledged: first - BUILT_IN.len(),
            collateral,
        }
    }

    /// The liabilities that a firm's pool of collateral secures.
    pub(crate) fn secured(&self) -> impl Iterator<Item = LineId> {
        SECURED.into_iter().chain(self.also_secured.iter().copied())
    }

    /// Those of them that are loans under a kind of contract, which unwinding repays.
    #[inline]
    pub(crate) fn secured_loans(&self) -> impl Iterator<Item = LineId> + Clone {
        std::iter::once(REPO_BORROWING).chain(self.also_secured.iter().copied())
    }

    #[inline(always)]
    pub(crate) fn secured_debt(&self, sheet: &BalanceSheet) -> f64 {
        let [repo, margin, central_bank] = SECURED;
        let built_in = sheet.amount(repo) + sheet.amount(margin) + sheet.amount(central_bank);
        (self.also_secured.iter()).fold(built_in, |sum, line| sum + sheet.amount(*line))
    }

    /// The market value of what a firm has pledged, cash included.
    pub(crate) fn pledged_value(&self, sheet: &BalanceSheet) -> f64 {
        let pledged = self.collateral.iter().map(|line| sheet.pledged(*line));
        pledged.fold(sheet.amount(CASH_COLLATERAL), |sum, it| sum + it)
    }

    /// What the pledged parts of a firm's lines secure.
    #[inline(always)]
    pub(crate) fn cover(&self, sheet: &BalanceSheet) -> f64 {
        let holdings = &sheet.declared()[self.first_pledged..];
        let lines = holdings.iter().zip(&self.secures[self.first_pledged..]);
        lines.fold(0.0, |sum, (holding, secures)| {
            sum + holding.pledged * secures
        })
    }

    /// What the free parts of these lines would secure.
    #[inline(always)]
    pub(crate) fn lendable(&self, sheet: &BalanceSheet, lines: &[LineId]) -> f64 {
        let (holdings, mut sum) = (&sheet.declared()[..self.secures.len()], 0.0);
        for line in lines {
            let position = line.index().wrapping_sub(BUILT_IN.len());
            if let Some(holding) = holdings.get(position) {
                sum += holding.free().max(0.0) * self.secures[position];
            }
        }
        sum
    }

    /// Today's haircut on something on this line that has its own base, or else the line's.
    #[inline]
    pub(crate) fn haircut_from(&self, line: LineId, base: Option<f64>) -> f64 {
        let terms = &self.by_id[line.index()];
        base.map_or(terms.haircut, |it| {
            (it + terms.added).max(terms.floor).min(MAX_HAIRCUT)
        })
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
            let terms = &mut self.by_id[line.index()];
            (terms.added, terms.floor) = (points / 100.0, floors.fold(0.0, f64::max));
            let haircut = self.haircut_from(*line, Some(haircut.base.value()));
            self.by_id[line.index()].haircut = haircut;
            self.secures[line.index() - BUILT_IN.len()] = 1.0 - haircut;
        }
    }
}
