//! A constraint's ratio, in today's markets.

use ebbtide_components::{BalanceSheet, Constraint, Measure, Ratio};

use crate::daily::Books;
use crate::daily::prices::Prices;

/// A yield buffer is given as this if convex holdings can never lose all the collateral.
pub const MOST_YIELD_BUFFER: f64 = 1e4;
const MAX_ITERATIONS: usize = 200;

/// The ratio on these books, to be compared with `level`.
///
/// A yield buffer is the rise that collateral can absorb. With convex prices each basis point
/// loses less than the last, so its exposure is the mean loss over a rise of `level`.
#[inline]
pub fn ratio_at(
    level: f64,
    constraint: &Constraint,
    sheet: &BalanceSheet,
    prices: Prices,
) -> Ratio {
    match &constraint.measure {
        Measure::YieldBuffer { liquid, factors } if level > 0.0 && prices.is_curved() => Ratio {
            resources: liquid.total_free(sheet, prices.parameters),
            exposure: -prices.gain_from(factors, level, sheet) / level,
        },
        it @ (Measure::LiquidityCoverage { .. }
        | Measure::CappedLiquidityCoverage(_)
        | Measure::YieldBuffer { .. }
        | Measure::ValueAtRisk { .. }) => measure(it, sheet, prices),
        it if prices.sensitivities.at_cost().is_empty() => measure(it, sheet, prices),
        it => measure_at_cost(it, sheet, prices),
    }
}

/// The level at which the constraint would just be met, or `None` with no exposure.
#[inline]
pub fn ratio_of(constraint: &Constraint, sheet: &BalanceSheet, prices: Prices) -> Option<f64> {
    let mut level = ratio_at(0.0, constraint, sheet, prices).value()?;
    if matches!(constraint.measure, Measure::YieldBuffer { .. }) && prices.is_curved() {
        for _ in 0..MAX_ITERATIONS {
            let next = ratio_at(level, constraint, sheet, prices).value();
            let next = next.map_or(MOST_YIELD_BUFFER, |it| it.min(MOST_YIELD_BUFFER));
            if (next - std::mem::replace(&mut level, next)).abs() <= 1e-12 * next.abs() {
                break;
            }
        }
    }
    Some(level)
}

/// Whether a ratio's surplus bends as a line changes, because a cap starts or stops binding.
#[inline]
pub fn has_caps(constraint: &Constraint) -> bool {
    matches!(constraint.measure, Measure::CappedLiquidityCoverage(_))
}

/// What the whole of an action would do towards `gap`, if it went on helping at the rate of the part
/// that is of use. So `gap` over this is the share to take. `relief` gives what any share does.
///
/// Caps only ever make the next part of an action help less, so the relief has a single peak.
#[cold]
pub fn relief_under_caps(gap: f64, relief: impl Fn(f64) -> f64) -> f64 {
    const NUDGE: f64 = 1e-6;
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = f64::midpoint(low, high);
        let found = relief(middle);
        match found < gap && relief(middle + NUDGE) > found + NUDGE * NUDGE * gap {
            true => low = middle,
            false => high = middle,
        }
    }
    match relief(high) {
        found if high < 1.0 && found > NUDGE * NUDGE * gap => gap / high,
        found if high < 1.0 => found.min(0.0),
        whole => whole,
    }
}

#[inline(never)]
fn measure(it: &Measure, sheet: &BalanceSheet, prices: Prices) -> Ratio {
    let volatility = prices.conditions.volatility();
    it.ratio_in_market(sheet, prices.parameters, prices.exposure(sheet), volatility)
}

#[inline(never)]
fn measure_at_cost(it: &Measure, sheet: &BalanceSheet, prices: Prices) -> Ratio {
    let mut at_cost = sheet.clone();
    let losses = prices.unrecognised_losses(sheet);
    losses.for_each(|(line, loss)| at_cost.revalue(line, loss));
    measure(it, &at_cost, prices)
}

impl Books<'_> {
    /// [`ratio_at`], if the firm's books were `sheet`.
    #[inline]
    pub(in crate::daily) fn ratio_at(
        &self,
        level: f64,
        constraint: &Constraint,
        sheet: &BalanceSheet,
    ) -> Ratio {
        ratio_at(level, constraint, sheet, self.prices())
    }
}
