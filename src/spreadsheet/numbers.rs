//! Numbers as people write them: `1,234.5`, `1.234,5`, `£1 234`, `(12)`, `3.5%`.

use super::grid::NUMBER_TAG;
use super::readings::{Reading, Way};

const CURRENCIES: [char; 4] = ['£', '€', '$', '¥'];
const MINUS: [char; 3] = ['-', '−', '–'];
/// Marks that part thousands in either convention.
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// What a percent sign means in a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Percent {
    /// The column holds shares, so `35%` is 0.35.
    Fraction,
    /// The column is in percent, so `35%` is 35.
    Points,
    /// The column is in another unit, so a percent sign is a mistake.
    Refused,
}

/// A number and the signs around it. [`Way::First`] is the decimal point.
#[derive(Debug, PartialEq)]
pub(super) struct Number {
    pub reading: Reading<f64>,
    pub is_percent: bool,
    pub currency: Option<char>,
}

pub(crate) fn is_number(cell: &str) -> bool {
    parse(cell, &mut String::new()).is_some()
}

/// Moves the decimal point. Unlike multiplying, this gives the float that typing the result would.
pub(crate) fn shifted(value: f64, places: i32) -> f64 {
    let text = format!("{value:e}");
    let moved = text.split_once('e').and_then(|(digits, exponent)| {
        let exponent = exponent.parse::<i32>().ok()? + places;
        format!("{digits}e{exponent}").parse().ok()
    });
    moved.unwrap_or(value)
}

/// The quick path, for a number as programs write it.
#[inline]
pub(super) fn parse_plain(cell: &str) -> Option<f64> {
    cell.parse().ok().filter(|value: &f64| value.is_finite())
}

/// Reads a cell in both conventions. `scratch` saves allocating for each cell.
pub(super) fn parse(cell: &str, scratch: &mut String) -> Option<Number> {
    let tagged = cell.strip_prefix(NUMBER_TAG);
    let mut body = tagged.unwrap_or(cell);
    let (mut sign, mut is_percent, mut currency) = (None, false, None);
    // Signs come in any order, as in `-£5`, `£-5`, `(5%)` and `(5)%`, but each only once.
    loop {
        let (first, last) = (body.chars().next()?, body.chars().next_back()?);
        let (after, before) = (
            &body[first.len_utf8()..],
            &body[..body.len() - last.len_utf8()],
        );
        body = match (first, last) {
            ('0'..='9', '0'..='9') => break,
            ('(', ')') if sign.replace(-1.0).is_none() => after.strip_suffix(')')?,
            (_, '%') if !std::mem::replace(&mut is_percent, true) => before,
            _ if CURRENCIES.contains(&first) && currency.replace(first).is_none() => after,
            _ if CURRENCIES.contains(&last) && currency.replace(last).is_none() => before,
            ('+', _) if sign.replace(1.0).is_none() => after,
            _ if MINUS.contains(&first) && sign.replace(-1.0).is_none() => after,
            _ if MINUS.contains(&last) && sign.replace(-1.0).is_none() => before,
            _ => break,
        }
        .trim();
    }
    let reading = match tagged {
        Some(_) => Reading::Plain(parse_plain(body)?),
        None => Reading::of(
            read(body, Way::First, scratch),
            read(body, Way::Second, scratch),
        )?,
    };
    Some(Number {
        reading: reading.map(|value| value * sign.unwrap_or(1.0)),
        is_percent,
        currency,
    })
}

/// Reads an unsigned number in one convention. Thousands must come in threes.
fn read(body: &str, way: Way, scratch: &mut String) -> Option<f64> {
    let (decimal, group) = match way {
        Way::First => ('.', ','),
        Way::Second => (',', '.'),
    };
    let whole_ends = body.find([decimal, 'e', 'E']).unwrap_or(body.len());
    let (whole, rest) = body.split_at(whole_ends);
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    scratch.clear();
    match whole.chars().find(|letter| !letter.is_ascii_digit()) {
        None => scratch.push_str(whole),
        Some(mark) if mark == group || GROUP_MARKS.contains(&mark) => {
            if whole.starts_with('0') || rest.contains(['e', 'E']) {
                return None;
            }
            for (index, part) in whole.split(mark).enumerate() {
                let shortest = if index == 0 { 1 } else { 3 };
                if !(shortest..=3).contains(&part.len()) || !is_digits(part) {
                    return None;
                }
                scratch.push_str(part);
            }
        }
        Some(_) => return None,
    }
    let fraction = rest.strip_prefix(decimal);
    scratch.extend(fraction.map(|_| '.'));
    scratch.push_str(fraction.unwrap_or(rest));
    parse_plain(scratch)
}
