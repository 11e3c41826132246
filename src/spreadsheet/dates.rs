//! Dates as people write them. [`Way::First`](super::readings::Way) is day first.

use jiff::Span;
use jiff::civil::{Date, date};

use super::grid::untagged;
use super::readings::Reading;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];
/// Two-digit years stand for this year and the 99 after it.
const FIRST_SHORT_YEAR: i16 = 1970;
/// The letters and names of Japan's eras, and the year before each began.
const ERAS: [(&str, &str, i16); 3] = [
    ("s", "昭和", 1925),
    ("h", "平成", 1988),
    ("r", "令和", 2018),
];
/// From 1927 to 2099. A smaller number is more likely a year or a count.
const SERIALS: std::ops::Range<f64> = 10_000.0..73_051.0;

/// The program whose count a bare number in a column of dates is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Epoch {
    Excel,
    #[value(name = "excel-1904")]
    Excel1904,
    #[value(alias = "sas")]
    Stata,
    #[value(alias = "unix")]
    R,
    Matlab,
    Spss,
}

impl Epoch {
    pub(crate) fn day_zero(self) -> Date {
        match self {
            Self::Excel => date(1899, 12, 30),
            Self::Excel1904 => date(1904, 1, 1),
            Self::Stata => date(1960, 1, 1),
            Self::R => date(1970, 1, 1),
            Self::Matlab => date(-1, 12, 31),
            Self::Spss => date(1582, 10, 14),
        }
    }

    /// A count as a date and a time. Its size shows whether it is of days, seconds or less.
    pub(super) fn spell(self, cell: &str) -> Option<String> {
        // Eight digits are a date as they stand.
        let is_date =
            untagged(cell).len() == 8 && serial(untagged(cell)).is_none() && is_date(cell);
        let count: f64 = untagged(cell).parse().ok().filter(|_| !is_date)?;
        let seconds = match count.abs() {
            ..1e6 => count * 86_400.0,
            ..1e11 => count,
            ..1e14 => count / 1e3,
            ..1e17 => count / 1e6,
            _ => count.is_finite().then_some(count / 1e9)?,
        };
        let since = jiff::SignedDuration::from_secs(seconds.round() as i64);
        let moment = self.day_zero().at(0, 0, 0, 0).checked_add(since).ok()?;
        Some(format!(
            "{moment}{}",
            if self == Self::R { "Z" } else { "" }
        ))
    }
}

pub(crate) fn is_date(cell: &str) -> bool {
    parse(cell).is_some()
}

/// A date that can be read in only one way.
pub(crate) fn parse_unambiguous_date(text: &str) -> Option<Date> {
    match parse(text.trim())? {
        Reading::Plain(date) | Reading::Only(_, date) => Some(date),
        Reading::Either(..) => None,
    }
}

/// Whether two cells are one date in some reading of each.
pub(crate) fn could_be_same_date(a: &str, b: &str) -> bool {
    let readings = |cell| match parse(cell) {
        Some(Reading::Plain(date) | Reading::Only(_, date)) => [Some(date); 2],
        Some(Reading::Either(first, second)) => [Some(first), Some(second)],
        None => [None; 2],
    };
    readings(a).iter().any(|date| readings(b).contains(date))
}

fn serial(cell: &str) -> Option<f64> {
    cell.parse().ok().filter(|day| SERIALS.contains(day))
}

/// A time of day.
#[derive(Clone, Copy)]
pub(super) struct Time {
    pub minutes: i32,
    pub is_utc: bool,
}

/// The time in a cell that is a date, if it has one.
pub(super) fn time_of(cell: &str) -> Option<Time> {
    let cell = untagged(cell);
    if let Some(day) = serial(cell) {
        let minutes = (day.fract() * 24.0 * 60.0).round() as i32;
        let is_utc = false;
        return (minutes < 24 * 60).then_some(Time { minutes, is_utc });
    }
    let clock = cell[without_time(cell).len()..]
        .get(1..)?
        .to_ascii_lowercase();
    let (hour, rest) = clock.split_once(':')?;
    let (hour, minute): (u8, u8) = (hour.parse().ok()?, rest.get(..2)?.parse().ok()?);
    let hour = match (rest.contains("am"), rest.contains("pm")) {
        (false, false) => hour,
        (_, is_late) => hour % 12 + 12 * u8::from(is_late),
    };
    let zones = ["z", "utc", "gmt", "+00", "+0000", "+00:00"];
    Some(Time {
        minutes: i32::from(hour) * 60 + i32::from(minute),
        is_utc: zones.iter().any(|zone| rest.ends_with(zone)),
    })
}

pub(super) fn parse(cell: &str) -> Option<Reading<Date>> {
    const LONGEST: usize = 64;
    let cell = untagged(cell);
    if cell.len() > LONGEST {
        return None;
    }
    if let Some(day) = serial(cell) {
        let days = Span::new().days(day.floor() as i64);
        let date = Epoch::Excel.day_zero().checked_add(days);
        return date.ok().map(Reading::Plain);
    }
    let mut text = without_time(cell).to_ascii_lowercase();
    if !text.is_ascii() || text.ends_with('.') {
        // As China, Japan, Korea and Hungary write them.
        text = text
            .replace(['年', '月', '日', '년', '월', '일'], ".")
            .replace(". ", ".");
        text = ERAS
            .iter()
            .fold(text, |text, era| text.replace(era.1, era.0));
    }
    let parts = parts(&text)?;
    let only = |year, month, day| calendar_date(year, month, day).map(Reading::Plain);
    match parts[..] {
        [digits] if digits.len() == 8 && matches!(&digits[..2], "19" | "20") => {
            only(&digits[..4], &digits[4..6], &digits[6..])
        }
        [year, "m", month, "d", day] => only(year, month, day),
        [era, year, month, day] => {
            let (.., before) = ERAS.iter().find(|it| it.0 == era)?;
            only(
                &before.checked_add(year.parse().ok()?)?.to_string(),
                month,
                day,
            )
        }
        [month, day, year] if is_word(month) => only(year, month, day),
        [year, month, day] if year.len() == 4 => only(year, month, day),
        [day, month, year] if is_word(month) => only(year, month, day),
        [first, second, year] => Reading::of(
            calendar_date(year, second, first),
            calendar_date(year, first, second),
        ),
        _ => None,
    }
}

/// Drops a time of day and all that follows it.
fn without_time(cell: &str) -> &str {
    let Some((before, clock)) = cell.split_once(':') else {
        // As in Matlab's `20220927T163000`.
        let compact = cell
            .split_once('T')
            .filter(|it| it.0.len() == 8 && it.1.len() == 6);
        return compact.map_or(cell, |it| it.0);
    };
    let date = before.trim_end_matches(|letter: char| letter.is_ascii_digit());
    // SAS puts a colon between the year and the hour.
    let otherwise = if clock.contains(':') { before } else { cell };
    date.strip_suffix([' ', 'T'])
        .filter(|_| before.len() - date.len() <= 2)
        .unwrap_or(otherwise)
}

/// The runs of digits and of letters, less a weekday and the `th` of `27th`.
fn parts(text: &str) -> Option<Vec<&str>> {
    // A comma belongs in `Sep 27, 2022`, but `1,234.56` is a number.
    let has_words = text.contains(|letter: char| letter.is_ascii_alphabetic());
    let mark = text.chars().find(|letter| "-/.".contains(*letter));
    let is_mark = |letter: char| match has_words {
        true => "-/., \u{a0}".contains(letter),
        false => Some(letter) == mark,
    };
    let mut parts = Vec::new();
    let mut rest = text.trim_matches(is_mark);
    while !rest.is_empty() {
        let of_letters = is_word(rest);
        let end = rest.find(|letter: char| match of_letters {
            true => !letter.is_ascii_alphabetic(),
            false => !letter.is_ascii_digit(),
        });
        let (part, after) = rest.split_at(end.unwrap_or(rest.len()));
        if part.is_empty() {
            return None;
        }
        if position(part, &WEEKDAYS).is_none() && !matches!(part, "st" | "nd" | "rd" | "th") {
            parts.push(part);
        }
        rest = after.trim_start_matches(is_mark);
    }
    Some(parts)
}

fn is_word(part: &str) -> bool {
    part.starts_with(|letter: char| letter.is_ascii_alphabetic())
}

/// The name that `word` is, or begins with at least three letters.
fn position(word: &str, names: &[&str]) -> Option<usize> {
    let abbreviates = |name: &&str| word.len() >= 3 && name.starts_with(word);
    names.iter().position(abbreviates)
}

fn calendar_date(year: &str, month: &str, day: &str) -> Option<Date> {
    let year = match (year.len(), year.parse::<i16>().ok()?) {
        (2, short) => FIRST_SHORT_YEAR + (short - FIRST_SHORT_YEAR).rem_euclid(100),
        (4, year @ 1000..) => year,
        _ => return None,
    };
    let named = position(month, &MONTHS).map(|index| index as i8 + 1);
    let month = named.or_else(|| month.parse().ok())?;
    Date::new(year, month, day.parse().ok()?).ok()
}
