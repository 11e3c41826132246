//! Reading and checking the table of securities.

use std::collections::HashMap;

use ebbtide_components::rules::Rules;
use ebbtide_components::{FactorId, LineId};
use jiff::civil::Date;

use super::firm_file::lookup;
use super::table::{Field, Table};
use super::{amount_fault, report_all, warn_all};
use crate::error::suggest;
use crate::inputs::{FileRef, Inputs};
use crate::models::daily::population::securities::{
    Given, Listing, MAX_SECURITIES, MAX_YEARS, Spec, USUAL_PAYMENTS, depth_fault, suits,
};
use crate::models::daily::vocabulary::Vocabulary;
use crate::spreadsheet::{Findings, Options, is_missing, is_number, parse_unambiguous_date, quote};

/// In percent.
pub(in crate::models::daily::population) const LEAST_YIELD: f64 = -20.0;
pub(in crate::models::daily::population) const MOST_YIELD: f64 = 1000.0;
/// A yield below this is more often a fraction than a percentage, and one above 100 is in basis points.
const LIKE_A_FRACTION: f64 = 0.2;
const DAYS_A_YEAR: f64 = 365.25;
/// Says that a bond has no spread, though its line has one.
pub(in crate::models::daily::population) const NO_SPREAD: &str = "none";

const FIELDS: [(&[&str], Field); 15] = [
    (&["security"], Field::Text),
    (&["line"], Field::Text),
    (&["coupon"], Field::Percent),
    (&["yield"], Field::Percent),
    (&["years"], Field::Number),
    (&["maturity"], Field::Date),
    (&["payments"], Field::Number),
    (&["spread"], Field::Text),
    (&["duration"], Field::Number),
    (&["convexity"], Field::Number),
    (&["factor"], Field::Text),
    (&["beta"], Field::Number),
    (&["depth"], Field::Amount),
    (&["haircut"], Field::Share),
    (&["liquidity"], Field::Number),
];

/// `None` if a problem has been reported.
pub(in crate::models::daily::population) fn read_securities(
    inputs: &Inputs,
    (names, rules): (&Vocabulary, &Rules),
    spec: &Spec,
    file: FileRef,
) -> Option<Vec<Listing>> {
    let mapping = (&spec.columns, &spec.filter);
    let mut options = Options::of_keys("securities.", spec.decimal, &spec.sheet, mapping);
    options.dates = spec.dates;
    let table = Table::read(inputs, file, &options, (&FIELDS, 1), MAX_SECURITIES)?;
    let as_of = spec.as_of.as_deref().and_then(parse_unambiguous_date);
    let has_as_of = as_of.is_some() || spec.as_of.is_none() && !table.has("maturity");
    let cause = "must be the date from which each `maturity` is counted";
    let fix = "write it as \"2025-12-16\"";
    inputs.require(has_as_of, "securities.as_of", cause, fix);
    inputs.stop_if_problems().ok()?;

    let (problems, warnings) = (table.findings(), table.findings());
    let mut checker = Checker {
        table: &table,
        row: 0,
        names,
        rules,
        spec,
        as_of,
        problems,
        warnings,
    };
    let (mut listings, mut seen) = (Vec::new(), HashMap::new());
    for row in 0..table.rows() {
        checker.row = row;
        let first = *seen.entry(table.text("security", row)).or_insert(row);
        listings.extend(checker.listing(first));
    }
    warn_all(inputs, checker.warnings);
    report_all(inputs, checker.problems);
    inputs.stop_if_problems().ok().map(|()| listings)
}

struct Checker<'a> {
    table: &'a Table,
    row: usize,
    names: &'a Vocabulary,
    rules: &'a Rules,
    spec: &'a Spec,
    as_of: Option<Date>,
    problems: Findings,
    warnings: Findings,
}

impl<'a> Checker<'a> {
    fn number(&self, field: &str) -> f64 {
        self.table.number(field, self.row)
    }

    fn text(&self, field: &str) -> &'a str {
        self.table.text(field, self.row)
    }

    fn refuse<T>(&mut self, field: &str, cause: impl AsRef<str>, fix: &str) -> Option<T> {
        let at = self.table.place(field, self.row);
        let describe = || (cause.as_ref(), fix);
        self.problems.add("faulty cells", at, describe);
        None
    }

    /// A number that is blank or in its range.
    fn within(&mut self, field: &str, least: f64, most: f64) -> Option<f64> {
        match self.number(field) {
            value if value < least || value > most => {
                let fix = format!("write a number from {least} to {most}");
                self.refuse(field, format!("`{value}` is out of range"), &fix)
            }
            value => Some(value),
        }
    }

    /// `first` is the first row that has this row's name.
    fn listing(&mut self, first: usize) -> Option<Listing> {
        let name = self.text("security");
        if is_missing(name) && !name.contains(char::is_alphanumeric) {
            let fix = "name it, or leave its row out";
            return self.refuse("security", "the security has no name", fix);
        } else if first != self.row {
            let (row, _) = self.table.place("security", first);
            let cause = format!("{} is repeated: it is also in row {row}", quote(name));
            return self.refuse("security", cause, "keep one row for each security");
        }
        let line = self.line()?;
        let (priced, depth, haircut) = (self.terms(line), self.depth(line), self.haircut(line));
        let ((given, factor), liquidity) = (priced?, self.number("liquidity"));
        if liquidity.is_nan() && self.table.has("liquidity") {
            let fix = "rank every security, or leave the column out";
            return self.refuse("liquidity", "the cell is blank", fix);
        }
        Some(Listing {
            name: name.into(),
            line,
            given,
            factor,
            depth: depth?,
            haircut: haircut?,
            liquidity,
        })
    }

    fn line(&mut self) -> Option<LineId> {
        let (typed, lines, names) = (self.text("line"), &self.spec.lines, self.names);
        let line = lookup(typed, names.lines.keys()).map(|it| names.lines[it]);
        let cause = match line.filter(|it| lines.contains_key(it)) {
            None if typed.is_empty() && lines.len() == 1 => return lines.keys().next().copied(),
            None if typed.is_empty() => {
                "the security has no `line`, and `securities.lines` has more than one".into()
            }
            None => format!("{} is not in `securities.lines`", quote(typed)),
            line => return line,
        };
        let fix = suggest(typed, lines.keys().map(|it| names.line_name(*it)));
        self.refuse("line", cause, &fix)
    }

    fn depth(&mut self, line: LineId) -> Option<f64> {
        let depth = self.number("depth");
        let fault = match depth {
            _ if depth.is_nan() => None,
            ..=0.0 => Some((
                format!("a depth of `{depth}` is not above zero"),
                "give the sales that move its price by its market's `impact`, or leave it blank",
            )),
            _ => amount_fault(depth, false).or_else(|| {
                depth_fault(self.rules, line).map(|(cause, fix)| (format!("a depth {cause}"), fix))
            }),
        };
        fault.map_or(Some(depth), |(cause, fix)| self.refuse("depth", cause, fix))
    }

    fn haircut(&mut self, line: LineId) -> Option<f64> {
        if !self.number("haircut").is_nan() && self.rules.lines[line.index()].haircut.is_none() {
            let fix = "give the line a `haircut` in `lines`, or leave this blank";
            return self.refuse("haircut", "its line cannot be pledged", fix);
        }
        self.within("haircut", 0.0, 1.0)
    }

    /// The time to maturity, which is NaN if it is not given.
    fn years(&mut self) -> Option<f64> {
        let dates = self.table.date("maturity", self.row).zip(self.as_of);
        let (field, years) = match (dates, self.number("years")) {
            (None, years) => ("years", years),
            (Some((date, as_of)), years) if years.is_nan() => {
                let days = date.duration_since(as_of).as_hours() as f64 / 24.0;
                ("maturity", days / DAYS_A_YEAR)
            }
            _ => {
                return self.refuse(
                    "years",
                    "the row has a `maturity` too",
                    "keep one of the two",
                );
            }
        };
        if years <= 0.0 {
            let cause = match dates {
                Some((date, as_of)) => format!("the bond has matured: {date} is not after {as_of}"),
                None => format!("the bond has matured: `{years}` is not above zero"),
            };
            let fix =
                "leave it out, and count what it paid as cash; or write its year with four digits";
            return self.refuse(field, cause, fix);
        } else if years > MAX_YEARS {
            let cause = format!("it matures in {years:.0} years, and the limit is {MAX_YEARS}");
            let fix = "give the time in years, or give a perpetual bond a `duration`";
            return self.refuse(field, cause, fix);
        }
        Some(years)
    }

    /// The factor that a cell names, or else the line's.
    fn factor(&mut self, field: &str, of_line: Option<FactorId>) -> Option<Option<FactorId>> {
        let (typed, names) = (self.text(field), &self.names.factors);
        match lookup(typed, names.iter()).map(FactorId::new) {
            None if field == "spread" && typed.eq_ignore_ascii_case(NO_SPREAD) => Some(None),
            None if is_missing(typed) => Some(of_line),
            None if is_number(typed) => {
                let cause = format!("`{typed}` is a number, and this column names a factor");
                let fix = "name the factor that moves it, or leave the column out";
                self.refuse(field, cause, fix)
            }
            None => {
                let cause = format!("unknown factor {}", quote(typed));
                self.refuse(field, cause, &suggest(typed, names))
            }
            Some(factor) => match suits(self.rules, factor, field == "factor") {
                Ok(()) => Some(Some(factor)),
                Err((cause, fix)) => self.refuse(field, format!("{} {cause}", quote(typed)), fix),
            },
        }
    }

    /// What kind of security the filled cells make it, and its spread or its factor.
    fn terms(&mut self, line: LineId) -> Option<(Given, Option<FactorId>)> {
        let (table, row, of_line) = (self.table, self.row, &self.spec.lines[&line]);
        let filled =
            |fields: &[&'static str]| fields.iter().copied().find(|it| table.is_filled(it, row));
        let kinds = [
            filled(&["coupon", "yield", "payments"]),
            filled(&["duration", "convexity"]),
            filled(&["factor", "beta"]),
        ];
        let fix = "give a bond its `coupon`, `yield` and `years` or `maturity`; or a `duration`; or give a share its `factor` or `beta`";
        let on_curve = filled(&["years", "maturity", "spread"]);
        let given = match (kinds, on_curve) {
            ([Some(_), None, None], _) => self.bond(),
            ([None, Some(_), None], _) => self.duration(),
            ([None, None, share], None) if share.is_some() || of_line.factor.is_some() => {
                let beta = self.within("beta", -100.0, 100.0)?;
                let beta = if beta.is_nan() { 1.0 } else { beta };
                let Some(factor) = self.factor("factor", of_line.factor)? else {
                    let fix = "name one, here or in `securities.lines`";
                    return self.refuse("factor", "the share has no `factor`", fix);
                };
                return Some((Given::Share { beta }, Some(factor)));
            }
            ([None, None, None], _) => {
                self.refuse("security", "nothing says how it is priced", fix)
            }
            _ => {
                let fields = Vec::from_iter(kinds.into_iter().chain([on_curve]).flatten());
                let (first, second) = (fields[0], fields[1]);
                let cause = format!("`{first}` and `{second}` price it in two different ways");
                self.refuse(second, cause, &format!("keep one: {fix}"))
            }
        }?;
        let spread = self.factor("spread", of_line.spread)?;
        if spread.is_none() && of_line.curve.is_empty() {
            let fix = "give its line a `curve` in `securities.lines`, or give it a `spread`";
            return self.refuse("security", "no factor moves its yield", fix);
        }
        Some((given, spread))
    }

    fn bond(&mut self) -> Option<Given> {
        let coupon = self.within("coupon", 0.0, MOST_YIELD);
        let rate = self.within("yield", LEAST_YIELD, MOST_YIELD);
        let (years, payments) = (self.years(), self.within("payments", 1.0, 12.0));
        let (coupon, rate, years, payments) = (coupon?, rate?, years?, payments?);
        let is_dated = self.table.has("maturity");
        let term = if is_dated { "maturity" } else { "years" };
        let needed = [("coupon", coupon), ("yield", rate), (term, years)];
        if let Some((field, _)) = needed.iter().find(|it| it.1.is_nan()) {
            let fix = "fill it in; a bond that pays no coupon has a `coupon` of 0";
            return self.refuse(field, format!("the bond has no `{field}`"), fix);
        }
        if payments.fract() > 0.0 {
            let cause = format!("`{payments}` is not a whole number");
            return self.refuse("payments", cause, "give the payments in a year");
        }
        let is_low_rate = rate != 0.0 && rate.abs() < LIKE_A_FRACTION;
        let is_low_coupon = coupon > 0.0 && coupon < 0.1 && rate > 1.0;
        let doubts = [
            ("yield", rate, is_low_rate, "a fraction"),
            ("coupon", coupon, is_low_coupon, "a fraction"),
            ("yield", rate, rate > 100.0, "basis points"),
        ];
        for (field, value, _, doubt) in doubts.into_iter().filter(|it| it.2) {
            let cause = format!("`{value}` looks like {doubt}, and is read as {value}%");
            let at = self.table.place(field, self.row);
            let fix = "write it in percent: 4.5 for 4.5%";
            self.warnings.add("unlikely rates", at, || (cause, fix));
        }
        let is_usual = payments.is_nan();
        let payments = if is_usual { USUAL_PAYMENTS } else { payments };
        Some(Given::Bond {
            coupon,
            rate,
            years,
            payments,
        })
    }

    fn duration(&mut self) -> Option<Given> {
        let duration = self.within("duration", 0.0, MAX_YEARS);
        let convexity = self.within("convexity", -1e4, 1e5);
        let (years, duration) = (self.years()?, duration?);
        if duration.is_nan() {
            let cause = "the row has a `convexity` and no `duration`";
            return self.refuse("duration", cause, "fill it in");
        }
        let convexity = convexity?;
        if duration > 2.0 && convexity > 0.0 && convexity < duration * duration / 10.0 {
            let place = self.table.place("convexity", self.row);
            let fix = "give it in years squared: multiply by 100 if its source has divided by that";
            self.warnings.add("unlikely convexities", place, || {
                let cause = format!("`{convexity}` is very small for a duration of {duration}");
                (cause, fix)
            });
        }
        Some(Given::Duration {
            duration,
            convexity,
            years,
        })
    }
}
