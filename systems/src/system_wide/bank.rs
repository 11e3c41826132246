//! The commercial bank: three constraints, an order of sale, and its offer of repo.

use bevy_ecs::prelude::*;
use ebbtide_components::system_wide::lines::{CASH, CUSTOMER_DEPOSITS, SHORT_REVERSE_REPO};
use ebbtide_components::system_wide::{Deleveraging, Limit, Reason, Standing};
use ebbtide_components::{Constraint, Constraints, LineId, Measure, Parameters};

use super::Trial;
use super::books::{Books, Firms, each};

/// One of the bank's constraints, as it bears on what the bank sells and lends.
struct Test<'a> {
    constraint: &'a Constraint,
    limit: Limit,
    deduction: f64,
}

impl<'a> Test<'a> {
    fn new(constraint: &'a Constraint, bank: &Deleveraging) -> Self {
        let limit = Limit::of(&constraint.measure);
        let deducted = limit == Limit::RiskWeightedCapital;
        Self {
            constraint,
            limit,
            deduction: if deducted { bank.deduction } else { 0.0 },
        }
    }

    fn surplus(&self, books: &Books) -> f64 {
        let ratio = self.constraint.measure.ratio(books.sheet);
        ratio.surplus(self.constraint.minimum.value()) - self.deduction
    }

    /// What shedding one pound of a line adds to the surplus.
    fn relief(&self, line: LineId) -> f64 {
        let (minimum, shared) = (self.constraint.minimum.value(), &Parameters::default());
        match &self.constraint.measure {
            Measure::RiskWeightedCapital { weights } => minimum * weights.of(line, shared),
            Measure::LiquidityCoverage { liquid, .. } => {
                liquid.of(CASH, shared) - liquid.of(line, shared)
            }
            _ => minimum,
        }
    }

    /// Sales for capital shrink deposits. Sales for liquidity become reserves.
    fn proceeds(&self) -> LineId {
        match self.limit {
            Limit::LiquidityCoverage => CASH,
            _ => CUSTOMER_DEPOSITS,
        }
    }

    /// Sells just enough, skipping what gives no relief, and returns the deficit that is left.
    fn sell(&self, books: &mut Books, bank: &Deleveraging) -> f64 {
        let mut deficit = -self.surplus(books);
        for asset in bank.order_of_sale.iter() {
            if deficit <= 0.0 {
                break;
            }
            let relief = self.relief(asset.line());
            if relief > 0.0 {
                let sale = (deficit / relief).min(books.amount(asset.line()));
                books.buy(Reason::Forced(self.limit), *asset, -sale, self.proceeds());
                books.note_forced(self.limit, sale);
                deficit -= sale * relief;
            }
        }
        deficit
    }
}

/// Equations 19 to 22, at trial prices and with the opening repo book.
pub(super) fn meet_constraints(trial: Res<Trial>, mut firms: Firms<(&Constraints, &Deleveraging)>) {
    each(&trial, &mut firms, |books, (constraints, bank)| {
        if books.sheet.equity() <= 0.0 {
            books.response.standing = Standing::Defaulted;
            return;
        }
        let tests = || constraints.iter().map(|each| Test::new(each, bank));
        for test in tests() {
            let deficit = test.sell(books, bank);
            if test.limit == Limit::LiquidityCoverage {
                books.fail_if_short(test.limit, deficit);
            }
        }
        // Where sales were not enough, the room is negative and short repo is cut.
        let lent = books.amount(SHORT_REVERSE_REPO);
        let mut offer = f64::INFINITY;
        for test in tests().filter(|test| test.limit != Limit::LiquidityCoverage) {
            let (surplus, relief) = (test.surplus(books), test.relief(SHORT_REVERSE_REPO));
            books.fail_if_short(test.limit, -surplus - lent * relief);
            if relief > 0.0 {
                books.note_forced(test.limit, (-surplus / relief).min(lent));
                offer = offer.min(lent + surplus / relief);
            }
        }
        books.response.repo_offered = offer.max(0.0);
    });
}
