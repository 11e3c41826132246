//! Each sector's buffers against what it must hold, before and after trading (Figures B.4 and B.5).

use ebbtide_components::system_wide::lines::{CASH, GILTS};
use ebbtide_components::system_wide::{Limit, Quote};
use ebbtide_components::{BalanceSheet, Constraints};
use ebbtide_systems::system_wide::{Economy, NEGLIGIBLE};

use super::MILLIONS;
use super::agents::encumbered_gilts;
use super::sector::Sector;
use super::setting::Setting;
use super::totals::{self, Firm};
use crate::table::Table;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    Opening,
    /// At the hedge fund's target prices, with margin paid and nothing traded.
    ShockAlone,
    /// The same at the prices that the run ends with.
    BeforeTrading,
    AfterTrading,
}

impl Stage {
    fn name(self) -> &'static str {
        match self {
            Self::Opening => "opening",
            Self::ShockAlone => "shock_alone",
            Self::BeforeTrading => "before_trading",
            Self::AfterTrading => "after_trading",
        }
    }
}

/// One buffer of one sector at one stage.
pub(super) struct Buffer {
    /// The places of the sector and of the buffer within it, by which rows are sorted.
    order: (usize, usize),
    name: &'static str,
    stage: Stage,
    held: f64,
    required: f64,
    firms_short: usize,
}

/// Every sector's buffers, from the books as they stand or, for the opening stage, as they opened.
pub(super) fn measure(setting: &Setting, economy: &Economy, stage: Stage) -> Vec<Buffer> {
    let mut buffers = Vec::new();
    let mut firms = totals::firms(economy, setting.firms).peekable();
    for (place, sector) in Sector::ALL.into_iter().enumerate() {
        let (quote, constraints) = match stage {
            Stage::Opening => (setting.opening_quote(), setting.opening_constraints(sector)),
            _ => (economy.quote(), setting.constraints(sector)),
        };
        let first = buffers.len();
        while let Some(firm) = firms.next_if(|firm| firm.sector == sector) {
            let own = of_firm(&firm, stage, &quote, &constraints);
            for (index, (name, held, required)) in own.enumerate() {
                if buffers.len() == first + index {
                    buffers.push(Buffer {
                        order: (place, index),
                        name,
                        stage,
                        held: 0.0,
                        required: 0.0,
                        firms_short: 0,
                    });
                }
                let total = &mut buffers[first + index];
                total.held += held;
                total.required += required;
                total.firms_short +=
                    usize::from(required - held > NEGLIGIBLE * firm.opening.assets());
            }
        }
    }
    buffers
}

/// The name of each of a firm's buffers, what it holds, and what it must hold.
fn of_firm<'a>(
    firm: &'a Firm,
    stage: Stage,
    quote: &Quote,
    constraints: &'a Constraints,
) -> impl Iterator<Item = (&'static str, f64, f64)> + 'a {
    let is_opening = stage == Stage::Opening;
    let sheet: &BalanceSheet = if is_opening {
        firm.opening
    } else {
        firm.closing
    };
    let regulatory = constraints.iter().map(move |constraint| {
        let (limit, ratio) = (
            Limit::of(&constraint.measure),
            constraint.measure.ratio(sheet),
        );
        let deduction = if is_opening {
            0.0
        } else {
            firm.deduction(limit)
        };
        let required = constraint.minimum.value() * ratio.exposure;
        (limit.name(), ratio.resources - deduction, required)
    });
    let has = |limit: Limit| firm.sector.limits().contains(&limit);
    let cash = has(Limit::Cash).then(|| (Limit::Cash.name(), sheet.amount(CASH), 0.0));
    let collateral = has(Limit::Collateral).then(|| {
        let required = encumbered_gilts(quote, sheet);
        (Limit::Collateral.name(), sheet.amount(GILTS), required)
    });
    let equity = [("equity", sheet.equity(), 0.0)];
    equity
        .into_iter()
        .chain(regulatory)
        .chain(cash)
        .chain(collateral)
}

/// After a failed search there are no closing prices, so the last two stages have no rows.
pub(super) fn table(buffers: &[Buffer], has_close: bool) -> Table {
    let mut rows = Vec::from_iter(buffers);
    rows.retain(|it| has_close || it.stage <= Stage::ShockAlone);
    rows.sort_by_key(|it| (it.order, it.stage));
    // Adding zero turns -0 into 0.
    let amounts =
        |figure: fn(&Buffer) -> f64| rows.iter().map(move |it| MILLIONS * figure(it) + 0.0);
    Table::new("headroom")
        .with_texts(
            "sector",
            rows.iter().map(|it| Sector::ALL[it.order.0].name()),
        )
        .with_texts("buffer", rows.iter().map(|it| it.name))
        .with_texts("stage", rows.iter().map(|it| it.stage.name()))
        .with_numbers("held", amounts(|it| it.held))
        .with_numbers("required", amounts(|it| it.required))
        .with_numbers("headroom", amounts(|it| it.held - it.required))
        .with_integers("firms_short", rows.iter().map(|it| it.firms_short as i64))
}
