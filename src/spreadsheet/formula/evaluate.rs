//! A formula's value in one row.

use std::cmp::Ordering;

use jiff::civil::Date;

use super::Formula;
use crate::spreadsheet::parse_unambiguous_date;

/// The cells of one row.
pub(in crate::spreadsheet) trait Cells {
    type Fault;

    fn text(&self, column: usize) -> &str;
    /// NaN if it is blank.
    fn number(&mut self, column: usize) -> Result<f64, Self::Fault>;
    /// `None` if it is not a date.
    fn date(&self, column: usize) -> Result<Option<Date>, Self::Fault>;
    fn division_by_zero(&self) -> Self::Fault;
}

impl Formula {
    /// In a sum, a blank counts as zero unless both sides are blank. Any other result with a blank
    /// is blank.
    pub(in crate::spreadsheet) fn number<C: Cells>(&self, row: &mut C) -> Result<f64, C::Fault> {
        let (mark, [left, right]) = match self {
            Self::Number(number) => return Ok(*number),
            Self::Column(column) => return row.number(*column),
            Self::Pair(mark, sides) => (*mark, [sides[0].number(row)?, sides[1].number(row)?]),
            Self::Text(_) | Self::Not(_) => return Ok(f64::NAN),
        };
        let or_zero = |it: f64| if it.is_nan() { 0.0 } else { it };
        Ok(match mark {
            "*" => left * right,
            "/" if right == 0.0 && !left.is_nan() => return Err(row.division_by_zero()),
            "/" => left / right,
            "min" | "max" if left.is_nan() || right.is_nan() => f64::NAN,
            "min" => left.min(right),
            "max" => left.max(right),
            _ if left.is_nan() && right.is_nan() => f64::NAN,
            "+" => or_zero(left) + or_zero(right),
            _ => or_zero(left) - or_zero(right),
        })
    }

    /// A blank is neither above, below nor equal to a number.
    pub(in crate::spreadsheet) fn holds<C: Cells>(&self, row: &mut C) -> Result<bool, C::Fault> {
        let (mark, sides) = match self {
            Self::Not(test) => return Ok(!test.holds(row)?),
            Self::Pair("or", sides) => return Ok(sides[0].holds(row)? || sides[1].holds(row)?),
            Self::Pair("and", sides) => return Ok(sides[0].holds(row)? && sides[1].holds(row)?),
            Self::Pair(mark, sides) => (*mark, &**sides),
            _ => return Ok(false),
        };
        let order = match Self::compares_texts(mark, sides) {
            true => Self::order_of_texts(sides, row)?,
            false => sides[0].number(row)?.partial_cmp(&sides[1].number(row)?),
        };
        Ok(order.map_or(mark == "!=", |order| match mark {
            "!=" => order.is_ne(),
            "<" => order.is_lt(),
            "<=" => order.is_le(),
            ">" => order.is_gt(),
            ">=" => order.is_ge(),
            _ => order.is_eq(),
        }))
    }

    /// Dates compare as dates, and two columns of numbers as numbers. Other texts are only equal or not.
    fn order_of_texts<C: Cells>(sides: &[Self; 2], row: &C) -> Result<Option<Ordering>, C::Fault> {
        let [left, right] = sides.each_ref().map(|it| match it {
            Self::Column(column) => row.text(*column),
            Self::Text(text) => text,
            _ => "",
        });
        let are_columns = sides.iter().all(|it| matches!(it, Self::Column(_)));
        let number = |text: &str| {
            text.replace(',', "")
                .parse::<f64>()
                .ok()
                .filter(|_| are_columns)
        };
        let date = |side: &Self| match side {
            Self::Column(column) => row.date(*column),
            Self::Text(text) => Ok(parse_unambiguous_date(text)),
            _ => Ok(None),
        };
        let are_dates = sides
            .iter()
            .all(|it| !matches!(it, Self::Text(_)) || matches!(date(it), Ok(Some(_))));
        Ok(match number(left).zip(number(right)) {
            _ if left == right => Some(Ordering::Equal),
            Some((left, right)) => left.partial_cmp(&right),
            None if are_dates => date(&sides[0])?
                .zip(date(&sides[1])?)
                .map(|it| it.0.cmp(&it.1)),
            None => None,
        })
    }
}
