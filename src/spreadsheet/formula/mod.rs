//! The formulas with which a scenario picks fields and rows out of a user's own table.
//!
//! The crates for this cannot name a column such as `[Coupon (%)]`, or leave it to the formula
//! whether a cell is text or a number.

mod evaluate;

use std::cmp::Ordering;

pub(super) use self::evaluate::Cells;
use super::{is_date, key, parse_unambiguous_date, quote};

/// Parsing recurses, so a formula's length is bounded.
const MAX_TOKENS: usize = 400;
/// From the loosest to the tightest. `not` comes between the second and the third.
const LEVELS: [&[&str]; 5] = [
    &["or"],
    &["and"],
    &["==", "!=", "<=", ">=", "=", "<", ">"],
    &["+", "-"],
    &["*", "/"],
];
const COMPARING: usize = 2;
/// Each takes two values. With no bracket after it, the word is a column.
const FUNCTIONS: [&str; 2] = ["min", "max"];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Formula {
    Number(f64),
    Text(String),
    Column(usize),
    Not(Box<Formula>),
    Pair(&'static str, Box<[Formula; 2]>),
}

#[derive(Debug, PartialEq)]
pub(super) enum Flaw {
    NoColumn(String),
    /// What is wrong, as it follows the formula in a sentence.
    Other(String),
}

#[derive(Clone, Debug, PartialEq)]
enum Token<'a> {
    Value(Formula),
    Mark(&'a str),
}

fn flaw<T>(cause: impl Into<String>) -> Result<T, Flaw> {
    Err(Flaw::Other(cause.into()))
}

/// The column of this name, or else the only one that differs in case, spacing or punctuation.
fn column(name: &str, headers: &[String]) -> Result<Formula, Flaw> {
    let (loose, all) = (key(name), || {
        (0..headers.len()).filter(|it| !headers[*it].is_empty())
    });
    let mut found = Vec::from_iter(all().filter(|it| headers[*it] == name));
    if found.is_empty() && !loose.is_empty() {
        found.extend(all().filter(|it| key(&headers[*it]) == loose));
    }
    match found[..] {
        [] => Err(Flaw::NoColumn(name.into())),
        [only] => Ok(Formula::Column(only)),
        _ => flaw(format!(
            "names {}, which fits {} columns",
            quote(name),
            found.len()
        )),
    }
}

fn tokens<'a>(text: &'a str, headers: &[String]) -> Result<Vec<Token<'a>>, Flaw> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let is_word = |it: char| it.is_alphanumeric() || "_.".contains(it);
        let word = &rest[..rest.find(|it| !is_word(it)).unwrap_or(rest.len())];
        let marks = LEVELS.concat().into_iter().chain(["not", "(", ")"]);
        let mut marks = marks
            .filter(|it| word.eq_ignore_ascii_case(it) || word.is_empty() && rest.starts_with(it));
        let is_called = rest[word.len()..].trim_start().starts_with('(');
        let function =
            (FUNCTIONS.into_iter()).find(|it| is_called && word.eq_ignore_ascii_case(it));
        let (token, length) = if let Some(mark) = marks.next().or(function) {
            (Token::Mark(mark), mark.len())
        } else if first == ',' && FUNCTIONS.iter().any(|it| tokens.contains(&Token::Mark(it))) {
            (Token::Mark(","), 1)
        } else if "['\"`".contains(first) {
            let Some(end) = rest[1..].find(if first == '[' { ']' } else { first }) else {
                return flaw(format!("opens a {first} and never closes it"));
            };
            let value = match first {
                '[' | '`' => column(rest[1..=end].trim(), headers)?,
                _ => Formula::Text(rest[1..=end].into()),
            };
            (Token::Value(value), end + 2)
        } else if first.is_ascii_digit() || first == '.' {
            let digits = &rest[..rest
                .find(|it: char| !it.is_ascii_digit() && !"-/".contains(it))
                .unwrap_or(rest.len())];
            if digits.matches(['-', '/']).count() == 2 && digits.len() >= 8 && is_date(digits) {
                return flaw(format!(
                    "has the date {digits} without single quotes around it"
                ));
            }
            // The sign of an exponent is no part of a word.
            let is_signed =
                word.ends_with(['e', 'E']) && rest[word.len()..].starts_with(['+', '-']);
            let after = &rest[word.len() + usize::from(is_signed)..];
            let length = rest.len()
                - after
                    .trim_start_matches(|it: char| it.is_ascii_digit())
                    .len();
            let number = rest[..length]
                .parse()
                .ok()
                .filter(|it: &f64| it.is_finite());
            let value = number.map_or_else(
                || column(&rest[..length], headers),
                |it| Ok(Formula::Number(it)),
            );
            (Token::Value(value?), length)
        } else if word.is_empty() {
            return flaw(format!("has a `{first}` that means nothing"));
        } else {
            (Token::Value(column(word, headers)?), word.len())
        };
        tokens.push(token);
        rest = rest[length..].trim_start();
    }
    Ok(tokens)
}

struct Parser<'a>(std::iter::Peekable<std::vec::IntoIter<Token<'a>>>);

impl Parser<'_> {
    fn takes(&mut self, mark: &str) -> bool {
        self.0.next_if(|it| *it == Token::Mark(mark)).is_some()
    }

    fn level(&mut self, level: usize) -> Result<Formula, Flaw> {
        let Some(marks) = LEVELS.get(level) else {
            return self.value();
        };
        if level == COMPARING && self.takes("not") {
            return match self.level(level)? {
                test if test.is_test() => Ok(Formula::Not(test.into())),
                _ => flaw("has `not` before something that is no comparison"),
            };
        }
        let mut left = self.level(level + 1)?;
        while let Some(mark) = marks.iter().find(|it| self.takes(it)) {
            left = Formula::pair(mark, level, [left, self.level(level + 1)?])?;
        }
        Ok(left)
    }

    fn call(&mut self, function: &'static str) -> Result<Formula, Flaw> {
        let mut value_after = |mark| self.takes(mark).then(|| self.level(0)).transpose();
        match (value_after("(")?, value_after(",")?, self.takes(")")) {
            (Some(first), Some(second), true) => {
                Formula::pair(function, LEVELS.len(), [first, second])
            }
            _ => flaw(format!(
                "needs two values for `{function}`, as in {function}(A, 0)"
            )),
        }
    }

    fn value(&mut self) -> Result<Formula, Flaw> {
        if let Some(function) = FUNCTIONS.into_iter().find(|it| self.takes(it)) {
            return self.call(function);
        }
        match self.0.next() {
            Some(Token::Value(value)) => Ok(value),
            Some(Token::Mark("-")) => {
                Formula::pair("*", LEVELS.len(), [Formula::Number(-1.0), self.value()?])
            }
            Some(Token::Mark("(")) => match (self.level(0)?, self.takes(")")) {
                (inner, true) => Ok(inner),
                (_, false) => flaw("opens a bracket and never closes it"),
            },
            Some(Token::Mark(mark)) => flaw(format!("has `{mark}` where a value should be")),
            None => flaw("ends where a value should be"),
        }
    }
}

impl Formula {
    /// A text that is a whole header is that column, whatever is in it.
    pub(super) fn parse(text: &str, headers: &[String]) -> Result<Self, Flaw> {
        let text = text.trim();
        let is_constant = text.parse::<f64>().is_ok_and(f64::is_finite);
        if !is_constant
            && headers
                .iter()
                .any(|it| !text.is_empty() && it.eq_ignore_ascii_case(text))
        {
            return column(text, headers);
        }
        let tokens = tokens(text, headers)?;
        if tokens.len() > MAX_TOKENS {
            return flaw(format!("has more parts than the limit of {MAX_TOKENS}"));
        }
        let mut parser = Parser(tokens.into_iter().peekable());
        match (parser.level(0)?, parser.0.next()) {
            (formula, None) => Ok(formula),
            _ => flaw("goes on after its end"),
        }
    }

    fn pair(mark: &'static str, level: usize, sides: [Self; 2]) -> Result<Self, Flaw> {
        let fits = |side: &Self| match level.cmp(&COMPARING) {
            Ordering::Less => side.is_test(),
            Ordering::Equal => !side.is_test(),
            Ordering::Greater => !side.is_test() && !matches!(side, Self::Text(_)),
        };
        let has = |is: fn(&Self) -> bool| sides.iter().any(is);
        let is_mixed = has(|it| matches!(it, Self::Text(_)))
            && has(|it| matches!(it, Self::Number(_) | Self::Pair(..)));
        let is_no_date =
            |it: &Self| matches!(it, Self::Text(text) if parse_unambiguous_date(text).is_none());
        if mark.starts_with(['<', '>']) && sides.iter().any(is_no_date) {
            return flaw(format!(
                "uses `{mark}` on text that is not a date written as '2022-12-31'"
            ));
        }
        match sides.iter().all(fits) && !is_mixed {
            true => Ok(Self::Pair(mark, sides.into())),
            false if level < COMPARING => {
                flaw(format!("needs a comparison on each side of `{mark}`"))
            }
            false => flaw(format!(
                "has something that is not a number beside `{mark}`"
            )),
        }
    }

    /// Whether it is true or false.
    pub(super) fn is_test(&self) -> bool {
        match self {
            Self::Pair(mark, _) => LEVELS[..=COMPARING].iter().any(|it| it.contains(mark)),
            other => matches!(other, Self::Not(_)),
        }
    }

    /// Whether it only adds, subtracts and chooses among columns, and so has their unit.
    pub(super) fn is_sum(&self) -> bool {
        match self {
            Self::Pair("+" | "-" | "min" | "max", sides) => sides.iter().all(Self::is_sum),
            other => matches!(other, Self::Column(_)),
        }
    }

    fn compares_texts(mark: &str, sides: &[Self; 2]) -> bool {
        LEVELS[COMPARING].contains(&mark)
            && sides
                .iter()
                .all(|it| matches!(it, Self::Text(_) | Self::Column(_)))
    }

    /// The columns that it reads as numbers.
    pub(super) fn numeric_columns(&self) -> Vec<usize> {
        match self {
            Self::Not(test) => test.numeric_columns(),
            Self::Pair(mark, sides) if !Self::compares_texts(mark, sides) => {
                let of_side = |it: &Self| match it {
                    Self::Column(column) => vec![*column],
                    other => other.numeric_columns(),
                };
                sides.iter().flat_map(of_side).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The columns that it compares as text or as dates.
    pub(super) fn text_columns(&self) -> Vec<usize> {
        match self {
            Self::Not(test) => test.text_columns(),
            Self::Pair(mark, sides) if Self::compares_texts(mark, sides) => {
                let columns = sides.iter().map(|it| {
                    if let Self::Column(column) = it {
                        Some(*column)
                    } else {
                        None
                    }
                });
                columns.flatten().collect()
            }
            Self::Pair(_, sides) => sides.iter().flat_map(Self::text_columns).collect(),
            _ => Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::Date;

    use super::*;

    const HEADERS: [&str; 5] = ["A", "Coupon (%)", "A-B", "Date", "blank"];

    impl Cells for [&str; 5] {
        type Fault = &'static str;

        fn text(&self, column: usize) -> &str {
            self[column]
        }

        fn number(&mut self, column: usize) -> Result<f64, Self::Fault> {
            Ok(self[column].parse().unwrap_or(f64::NAN))
        }

        fn date(&self, column: usize) -> Result<Option<Date>, Self::Fault> {
            Ok(parse_unambiguous_date(self[column]))
        }

        fn division_by_zero(&self) -> Self::Fault {
            "zero"
        }
    }

    fn parse(text: &str) -> Result<Formula, Flaw> {
        Formula::parse(text, &HEADERS.map(String::from))
    }

    #[test]
    fn arithmetic_and_comparisons_bind_as_usual() {
        let row = &mut ["10", "4", "7", "Dec 31, 2022", ""];
        for (text, expected) in [
            ("a - [Coupon (%)] - 1", 5.0),
            ("2 + A * -3 / (1 + 1)", -13.0),
            ("A-B", 7.0),
            ("Coupon (%)", 4.0),
            ("A * 1e-1 + blank", 1.0),
            ("2 * MIN(A, max (1, [A-B] - 1))", 12.0),
            ("min(A, blank) + 1", 1.0),
        ] {
            assert_eq!(parse(text).unwrap().number(row), Ok(expected), "{text}");
        }
        assert_eq!(parse("A / (A - 10)").unwrap().number(row), Err("zero"));
        for (text, expected) in [
            ("A > 9 or A < 0 and A = 3", true),
            ("not A >= 10 OR blank < 1", false),
            ("Date = '2022-12-31' and Date > '2022-09-30'", true),
            ("A > [A-B] and blank = '' and blank != 0", true),
        ] {
            assert_eq!(parse(text).unwrap().holds(row), Ok(expected), "{text}");
        }
    }

    #[test]
    fn what_is_not_a_formula_is_refused() {
        assert_eq!(parse("A + Z"), Err(Flaw::NoColumn("Z".into())));
        let nested = "(".repeat(100_000);
        for text in [
            "",
            "A +",
            "(A",
            "A A",
            "min(A)",
            "min(A, 1,000)",
            "max(A, 'x')",
            "A + 'x'",
            "A and A",
            "1 < A < 3",
            "[A",
            "A § 1",
            "Date >= 2022-12-31",
            "Date < '01/02/2040'",
            &nested,
        ] {
            assert!(matches!(parse(text), Err(Flaw::Other(_))), "{text}");
        }
    }
}
