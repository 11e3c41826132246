//! Which cells of a download are the series that was asked for, and which are its dates.

use std::borrow::Cow;
use std::collections::HashSet;

use super::Source;
use super::headings::{self, Heading, Holds, closeness};
use super::layout::cell;
use crate::error::{Problem, suggest};
use crate::escape::shell_word;
use crate::spreadsheet::{Sheet, could_be_same_date, is_number, key, quote, untagged};

/// A download, and what was asked of it.
pub(super) struct Chooser<'a> {
    pub sheet: &'a Sheet<'a>,
    pub headings: &'a [Heading<'a>],
    pub source: &'a Source,
}

/// In a table that stacks series, the rows with this label in this column.
pub(super) struct Filter {
    pub column: usize,
    pub label: String,
}

impl Filter {
    pub(super) fn keeps(&self, cells: &[Cow<str>]) -> bool {
        cells
            .get(self.column)
            .is_some_and(|it| untagged(it) == self.label)
    }
}

impl<'a> Chooser<'a> {
    fn problem(&self, cause: String, fix: String) -> Problem {
        let place = format!("{}, row {}", self.sheet.label, self.sheet.header_row);
        Problem::new(place, cause, fix)
    }

    /// The option that asks for these parts, as a shell must be given it.
    pub(super) fn hint<'b>(&self, parts: impl IntoIterator<Item = &'b str>) -> String {
        let Source { factor, file, .. } = self.source;
        let column = Vec::from_iter(parts).join(":");
        format!(
            "--factor {}",
            shell_word(&format!("{factor}={}:{column}", file.display()))
        )
    }

    fn holding(&self, fits: impl Fn(Holds) -> bool) -> Vec<&'a Heading<'a>> {
        self.headings.iter().filter(|it| fits(it.holds)).collect()
    }

    /// The columns that `typed` fits best. Those of numbers come before those of flags.
    fn fitting(among: &[&'a Heading<'a>], typed: &str) -> Vec<&'a Heading<'a>> {
        let rank = |it: &Heading| it.fit(typed).map(|fit| (fit, it.holds == Holds::Text));
        let ranks: Vec<_> = among.iter().map(|it| rank(it)).collect();
        let best = ranks.iter().flatten().min();
        let ranked = among
            .iter()
            .zip(&ranks)
            .filter(|(_, it)| best.is_some() && it.as_ref() == best);
        ranked.map(|(heading, _)| *heading).collect()
    }

    /// The shortest way to name one column among others.
    fn spelling(heading: &Heading, among: &[&'a Heading<'a>]) -> String {
        let mut spellings = heading.spellings().into_iter();
        let is_own = |typed: &String| {
            matches!(Self::narrow(among, typed), (found, rest) if rest.is_empty()
                && matches!(found[..], [only] if only.position == heading.position))
        };
        spellings.find(is_own).unwrap_or_else(|| heading.number())
    }

    /// The columns that fit `typed`, or else all its parts, and the parts that fit no column.
    fn narrow<'b>(
        among: &[&'a Heading<'a>],
        typed: &'b str,
    ) -> (Vec<&'a Heading<'a>>, Vec<&'b str>) {
        let whole = Self::fitting(among, typed);
        if !whole.is_empty() {
            return (whole, Vec::new());
        }
        let (mut found, mut rest) = (among.to_vec(), Vec::new());
        for part in typed.split(':').filter(|it| !it.trim().is_empty()) {
            match Self::fitting(&found, part) {
                none if none.is_empty() => rest.push(part),
                fewer => found = fewer,
            }
        }
        (found, rest)
    }

    /// The column of values, and the labels that its rows must have.
    pub(super) fn values(&self) -> Result<(&'a Heading<'a>, Vec<Filter>), Problem> {
        let mut all = self.holding(|it| it != Holds::Dates);
        all.retain(|it| !it.names.is_empty() || self.source.column == Some(it.number()));
        let typed = self.source.column.as_deref().unwrap_or_default();
        let (mut found, rest) = Self::narrow(&all, typed);
        let is_named = found.len() < all.len() || !typed.is_empty() && rest.is_empty();
        let filters = match rest.len() > 1 && !is_named {
            // A label may hold a colon itself.
            true => self.filter(typed, &all).ok().map(|it| vec![it]),
            false => None,
        };
        let each = || rest.iter().map(|part| self.filter(part, &all)).collect();
        let filters: Vec<_> = filters.map_or_else(each, Ok)?;

        found.retain(|it| filters.iter().all(|filter| filter.column != it.position));
        if !is_named {
            let is_own = |it: &&Heading| {
                it.names
                    .iter()
                    .any(|name| !name.is_shared && name.distance < 2)
            };
            let is_value = |it: &&Heading| it.unlikeliness() < 2;
            let is_flags =
                |it: &&Heading| it.holds == Holds::Nothing && key(&it.title()).contains("flag");
            keep_if_any(&mut found, is_own);
            keep_if_any(&mut found, |it| {
                it.holds != Holds::Text && !is_flags(it) && !self.is_index(it)
            });
            if self.is_stacked(&found) {
                keep_if_any(&mut found, is_value);
            }
        }
        let likeliest = found
            .iter()
            .min_by_key(|it| (it.holds != Holds::Numbers, it.unlikeliness()));
        let (cause, likeliest) = match (likeliest, found.len()) {
            (Some(only), 1) => return Ok((only, filters)),
            (None, _) => {
                let cause = "no column of values has a header".into();
                return Err(self.problem(cause, "give it one".into()));
            }
            (Some(it), _) if is_named => {
                (format!("{} fits more than one column", quote(typed)), it)
            }
            (Some(it), _) => ("the file has more than one series".into(), it),
        };
        let spelling = Self::spelling(likeliest, &all);
        let hint = self.hint(rest.into_iter().chain([spelling.as_str()]));
        let cause = format!("{cause}: {}", headings::list(&found));
        Err(self.problem(cause, format!("name one, as in {hint}")))
    }

    /// Whether a column counts the rows, as a data frame's index does.
    fn is_index(&self, heading: &Heading) -> bool {
        let mut cells = self.sheet.sample_of(heading.position);
        heading.position == 0
            && (key(&heading.title()).starts_with("unnamed")
                || matches!(&*key(&heading.title()), "x" | "index"))
            && cells.all(|it| it.parse::<u32>().is_ok())
    }

    /// Whether the other columns only describe the one that is headed as the value.
    fn is_stacked(&self, found: &[&Heading]) -> bool {
        let is_observed = found.iter().any(|it| it.unlikeliness() == 0);
        is_observed || self.headings.iter().any(|it| it.holds == Holds::Text)
    }

    /// The rows that `typed` labels. It may be `HEADER=LABEL`.
    fn filter(&self, typed: &str, all: &[&'a Heading<'a>]) -> Result<Filter, Problem> {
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
                let names = all
                    .iter()
                    .flat_map(|it| it.names.iter().filter(|it| it.distance < 2));
                let mut known: Vec<_> = names.map(|it| it.text).collect();
                known.extend(
                    labels
                        .iter()
                        .flat_map(|(seen, _)| seen)
                        .map(String::as_str)
                        .filter(|it| !it.is_empty()),
                );
                known.sort_unstable();
                known.dedup();
                let cause = format!("there is no column or series {}", quote(typed));
                Err(self.problem(cause, suggest(typed, known)))
            }
            [(first, _), _, ..] if found.iter().any(|(it, _)| it.holds == Holds::Numbers) => {
                let columns = Vec::from_iter(found.iter().map(|(it, _)| *it));
                let cause = format!("{} occurs in {}", quote(typed), headings::list(&columns));
                let hint = self.hint([format!("{}={label}", first.title()).as_str()]);
                Err(self.problem(cause, format!("name its column too, as in {hint}")))
            }
            [(heading, (_, label)), ..] => Ok(Filter {
                column: heading.position,
                label: label.clone(),
            }),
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

    /// The column of dates for a column of values, with a warning if another could have been meant.
    pub(super) fn dates(&self, values: usize) -> Result<(usize, Option<Problem>), Problem> {
        let all = self.holding(|it| it == Holds::Dates);
        if let Some(typed) = &self.source.date_column {
            return match Self::fitting(&self.holding(|_| true), typed)[..] {
                [only] if only.position != values => Ok((only.position, None)),
                _ => {
                    let cause = format!("{} does not name one column of dates", quote(typed));
                    Err(self.problem(cause, self.date_advice(&all, &all)))
                }
            };
        }
        let mut columns = all.clone();
        // The day of a download is the same in every row.
        keep_if_any(&mut columns, |it| {
            let mut cells = self.sheet.sample_of(it.position);
            cells
                .next()
                .is_some_and(|first| cells.any(|cell| cell != first))
        });
        let (Some(first), Some(last)) = (columns.first(), columns.last()) else {
            let fix = "name it, as in --date-column '#1' for the first".into();
            return Err(self.problem("no column of dates was found".into(), fix));
        };
        let has_values = |from: usize, to: usize| {
            self.headings[from..to]
                .iter()
                .any(|it| it.holds == Holds::Numbers && !it.names.is_empty())
        };
        let dates_follow =
            has_values(0, first.position) && !has_values(last.position, self.headings.len());
        let nearest = match dates_follow {
            true => columns.iter().find(|it| it.position > values),
            false => columns.iter().rfind(|it| it.position < values),
        };
        let nearest = *nearest.unwrap_or(first);
        let rivals = columns
            .iter()
            .filter(|it| !self.agree(it.position, nearest.position));
        let is_apart = |it: &Heading| {
            has_values(
                it.position.min(nearest.position),
                it.position.max(nearest.position),
            )
        };
        // Series that stand side by side each have their dates, headed alike or after a gap.
        let stem = |it: &Heading| {
            key(&it.title())
                .replace(|it: char| !it.is_alphabetic(), "")
                .replace("unnamed", "")
        };
        let has_gap = |it: &Heading| {
            let start = it.position.max(nearest.position) - 1;
            self.headings[start].holds == Holds::Nothing
        };
        let rivals: Vec<_> = rivals
            .filter(|it| !(is_apart(it) && (stem(it) == stem(nearest) || has_gap(it))))
            .copied()
            .collect();
        if rivals.is_empty() {
            return Ok((nearest.position, None));
        }
        let is_plain = |it: &Heading| {
            matches!(
                &*key(&it.title()),
                "date" | "dates" | "datum" | "timeperiod" | "observationdate"
            )
        };
        let contenders = [&[nearest], &rivals[..]].concat();
        let plain = contenders.iter().filter(|it| is_plain(it) && !is_apart(it));
        let is_alone = rivals.iter().all(|it| it.position > values) && nearest.position < values;
        let chosen = match plain.collect::<Vec<_>>()[..] {
            _ if is_alone => Some(nearest),
            [only] => Some(*only),
            _ => None,
        };
        let mut contenders = contenders;
        contenders.sort_by_key(|it| it.position);
        let cause = format!(
            "more than one column holds dates: {}",
            headings::list(&contenders)
        );
        let fix = self.date_advice(&contenders, &self.holding(|_| true));
        match chosen {
            Some(it) => {
                let cause = format!("{cause}; those of {} are used", quote(&it.title()));
                Ok((it.position, Some(self.problem(cause, fix))))
            }
            None => Err(self.problem(cause, fix)),
        }
    }

    /// Whether two columns have the same dates in the first rows.
    fn agree(&self, a: usize, b: usize) -> bool {
        let mut pairs = self
            .sheet
            .sample
            .iter()
            .map(|row| (cell(row, a), cell(row, b)));
        pairs.all(|(a, b)| {
            a == b
                || could_be_same_date(a, b)
                || ![a, b].into_iter().any(crate::spreadsheet::is_date)
        })
    }

    fn date_advice(&self, columns: &[&'a Heading<'a>], among: &[&'a Heading<'a>]) -> String {
        const SHOWN: usize = 4;
        let spell = |it: &&Heading| format!("{}={}", self.source.factor, Self::spelling(it, among));
        let choices = Vec::from_iter(columns.iter().take(SHOWN).map(spell));
        self.sheet.options.advice("date-column", &choices)
    }
}

/// Keeps the items that fit, unless none does.
fn keep_if_any<T>(items: &mut Vec<T>, fits: impl Fn(&T) -> bool) {
    if items.iter().any(&fits) {
        items.retain(fits);
    }
}
