//! The units of metrics.

use super::words::{NO_VALUE, fixed, percent, rounded};
use crate::currency::Currency;
use crate::models::{added_total, no_price};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unit {
    Money,
    Share,
    Bps,
    Percent,
    Times,
    Firms,
    Day,
    Days,
    Price,
    Unknown,
}

/// A metric's unit follows from the words that end its name.
const ENDINGS: [(Unit, &str); 9] = [
    (Unit::Bps, "bps"),
    (Unit::Percent, "pct"),
    (Unit::Times, "amplification"),
    (Unit::Price, "price"),
    (
        Unit::Firms,
        "defaults reacted breached out_of_cash out_of_liquidity",
    ),
    (Unit::Day, "runs_out_day"),
    (Unit::Days, "survival_days"),
    (
        Unit::Share,
        "share used discount probability binds sub_investment_grade short_funding payoff_mean payoff_sd",
    ),
    (
        Unit::Money,
        "calls called sales margin_net recapitalisation outflows e1 e2 need asked wanted granted \
         withdrawn costs losses purchases lent profit_and_loss stress_measure \
         redemptions_stopped value_change promised gains relief owners transfers margin_found \
         receipts_netted short_covering gains_on_linked_units inflows other_receipts lines_drawn cash_gap \
         shortfall peak_exposure central_bank_gain injected used_defaulters used_own_capital \
         used_default_fund used_assessments opening_margin peak_margin largest_call",
    ),
];

impl Unit {
    pub(super) fn of(metric: &str) -> Self {
        let fits = |ending: &str| {
            let start = metric.strip_suffix(ending);
            start.is_some_and(|start| start.is_empty() || start.ends_with('_'))
        };
        match ENDINGS
            .iter()
            .find(|(_, endings)| endings.split(' ').any(fits))
        {
            _ if ["met_by_", "remedy_"]
                .iter()
                .any(|it| metric.starts_with(it)) =>
            {
                Self::Money
            }
            Some((unit, _)) => *unit,
            None if added_total(metric).is_some() => Self::Money,
            None => Self::Unknown,
        }
    }

    /// The unit of the number as it is stored.
    pub(super) fn name(self, currency: Currency) -> String {
        let name = match self {
            Self::Money => return currency.millions(),
            Self::Share => "share",
            Self::Bps => "bp",
            Self::Percent => "%",
            Self::Times => "times",
            Self::Firms => "firms",
            Self::Day => "day",
            Self::Days => "days",
            Self::Price => "opening = 1",
            Self::Unknown => "",
        };
        name.into()
    }

    /// A metric's value with its unit, or the words for a run with no price.
    pub(super) fn show_ranked(metric: &str, value: f64, currency: Currency) -> String {
        no_price::shown(metric, value, |it| Self::of(metric).show(it, currency))
    }

    /// A value with its unit.
    pub(super) fn show(self, value: f64, currency: Currency) -> String {
        match self {
            _ if !value.is_finite() => NO_VALUE.into(),
            Self::Money => currency.money(value),
            Self::Share => percent(value),
            Self::Bps => format!("{} bp", rounded(value)),
            Self::Percent => format!("{}%", rounded(value)),
            Self::Times if (value - 1.0).abs() < 0.1 => format!("{}×", fixed(value, 3)),
            Self::Times => format!("{}×", fixed(value, 2)),
            Self::Firms | Self::Day | Self::Days | Self::Price | Self::Unknown => rounded(value),
        }
    }
}

/// A metric's name, with its unit in brackets if that is known.
pub(crate) fn metric_with_unit(metric: &str, currency: Currency) -> String {
    match Unit::of(metric) {
        Unit::Unknown => metric.into(),
        unit => format!("{metric} ({})", unit.name(currency)),
    }
}
