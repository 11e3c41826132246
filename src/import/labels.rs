//! Tables that stack several series, each in the rows that carry its label.

use std::borrow::Cow;
use std::collections::HashSet;

use super::choice::Chooser;
use super::headings::{self, Heading, Holds, closeness};
use super::layout;
use crate::error::{Problem, Result};
use crate::spreadsheet::{is_number, key, quote, untagged};

/// In a table that stacks series, the rows with this label in this column.
pub(super) struct Filter {
    pub column: usize,
    pub label: String,
    /// Another label that differs only in its spelling.
    pub lookalike: Option<String>,
}

impl Filter {
    /// Warns of rows that may have been meant for this series.
    pub(super) fn warning(&self, place: &str) -> Option<Problem> {
        let label = quote(self.lookalike.as_ref()?);
        let cause = format!("the rows labelled {label} are left out");
        let fix = "if they belong to this series, spell its label in one way";
        Some(Problem::new(place, cause, fix))
    }

    pub(super) fn keeps(&self, cells: &[Cow<str>]) -> bool {
        cells
            .get(self.column)
            .is_some_and(|it| untagged(it) == self.label)
    }
}

impl<'a> Chooser<'a> {
    /// The rows that `typed` labels. It may be `HEADER=LABEL`.
    pub(super) fn filter(&self, typed: &str, all: &[&'a Heading<'a>]) -> Result<Filter, Problem> {
        let stated = typed
            .split_once('=')
            .map(|(header, label)| (Self::fitting(all, header), label));
        let stated = stated.filter(|(columns, _)| !columns.is_empty());
        let is_stated = stated.is_some();
        let (mut columns, label) = stated.unwrap_or_else(|| (all.to_vec(), typed));
        // A number could be met by chance among the values, unless dates repeat.
        if !is_stated {
            let repeats = is_number(label) && all.len() > 1 && self.dates_repeat()?;
            columns.retain(|it| it.holds != Holds::Numbers || repeats && it.unlikeliness() > 1);
        }
        let mut labels = vec![(HashSet::new(), None::<(usize, String)>); columns.len()];
        self.sheet.scan(|_, cells| {
            for (heading, (seen, best)) in columns.iter().zip(&mut labels) {
                let cell = cells.get(heading.position).map_or("", |it| untagged(it));
                if seen.contains(cell) {
                    continue;
                }
                seen.insert(cell.to_owned());
                let fit = closeness(cell, label).filter(|it| *it < 3);
                if let Some(fit) = fit.filter(|fit| best.as_ref().is_none_or(|best| *fit < best.0))
                {
                    *best = Some((fit, cell.into()));
                }
            }
            Ok(())
        })?;
        let found = columns.iter().zip(&labels);
        let found: Vec<_> = found
            .filter_map(|(it, (_, best))| Some((*it, best.as_ref()?)))
            .collect();
        match found[..] {
            [] => {
                let seen = labels.iter().flat_map(|(seen, _)| seen);
                Err(self.unknown(typed, all, seen.map(String::as_str)))
            }
            [(first, _), _, ..] if found.iter().any(|(it, _)| it.holds == Holds::Numbers) => {
                let columns = Vec::from_iter(found.iter().map(|(it, _)| *it));
                let cause = format!("{} occurs in {}", quote(typed), headings::list(&columns));
                let hint = self.hint([format!("{}={label}", first.title()).as_str()]);
                Err(self
                    .sheet
                    .problem(cause, format!("name its column too, as in {hint}")))
            }
            [(heading, (_, label)), ..] => {
                let seen = labels.iter().flat_map(|(seen, _)| seen);
                let alike = seen.filter(|it| *it != label && key(it) == key(label));
                Ok(Filter {
                    column: heading.position,
                    label: label.clone(),
                    lookalike: alike.min().cloned(),
                })
            }
        }
    }

    fn dates_repeat(&self) -> Result<bool, Problem> {
        let columns = self.holding(|it| it == Holds::Dates);
        let (mut seen, mut rows) = (HashSet::new(), 0);
        self.sheet.scan(|_, cells| {
            let dates = columns
                .iter()
                .filter_map(|it| cells.get(it.position).map(|it| &**it));
            let dates = String::from_iter(dates);
            if !dates.is_empty() {
                seen.insert(dates);
                rows += 1;
            }
            Ok(())
        })?;
        Ok(rows * 2 >= seen.len() * 3)
    }

    /// Whether a column holds text, or a few numbers over and over, as maturities do.
    pub(super) fn could_label(&self, heading: &Heading) -> bool {
        let cells = self.sheet.sample_of(heading.position);
        let distinct = cells.clone().collect::<HashSet<_>>().len();
        heading.holds == Holds::Text
            || heading.holds == Holds::Numbers && distinct * 2 <= cells.count()
    }
}

/// Fails if two rows with one date have different labels, and so belong to different series.
pub(super) fn refuse_stack(
    chooser: &Chooser,
    rows: [u32; 2],
    (dates, values): (usize, usize),
) -> Result<()> {
    let mut pair = Vec::new();
    chooser.sheet.scan(|row, cells| {
        if rows.contains(&row) {
            pair.push(Vec::from_iter(
                cells.iter().map(|it| untagged(it).to_owned()),
            ));
        }
        Ok(())
    })?;
    let [first, second] = &pair[..] else {
        return Ok(());
    };
    let cells = |column| [first, second].map(|row| layout::cell(row, column));
    let differs = |it: &&Heading| cells(it.position)[0] != cells(it.position)[1];
    if differs(&&chooser.headings[dates]) {
        return Ok(());
    }
    let is_label = |it: &&Heading| chooser.could_label(it);
    let labels = chooser.headings.iter().filter(|it| it.position != values);
    let labels = labels.filter(is_label).filter(differs);
    let Some(heading) = labels.min_by_key(|it| it.holds != Holds::Text) else {
        return Ok(());
    };
    let [a, b] = cells(heading.position);
    let (title, [first, second]) = (heading.title(), rows);
    let cause = format!(
        "the file stacks several series: rows {first} and {second} have one date, for {} and {} in column {}",
        quote(a),
        quote(b),
        quote(&title)
    );
    let label = match is_number(a) {
        true => format!("{title}={a}"),
        false => a.into(),
    };
    let column = chooser.source.column.as_deref();
    let hint = chooser.hint([label.as_str()].into_iter().chain(column));
    let fix = format!("name one, as in {hint}");
    Err(Problem::new(&chooser.sheet.label, cause, fix).into())
}
