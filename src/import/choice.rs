//! Which column of a download holds the series that was asked for.

use super::Source;
use super::headings::{self, Heading, Holds};
use super::labels::Filter;
use crate::error::{Problem, nearest};
use crate::escape::shell_word;
use crate::spreadsheet::{Sheet, heads_index, quote};

/// A download, and what was asked of it.
pub(super) struct Chooser<'a> {
    pub sheet: &'a Sheet<'a>,
    pub headings: &'a [Heading<'a>],
    pub source: &'a Source,
}

impl<'a> Chooser<'a> {
    /// The option that asks for these parts, as a shell must be given it.
    pub(super) fn hint<'b>(&self, parts: impl IntoIterator<Item = &'b str>) -> String {
        let Source { factor, file, .. } = self.source;
        let column = Vec::from_iter(parts).join(":");
        let option = format!("{factor}={}:{column}", file.display());
        format!("--factor {}", shell_word(&option))
    }

    pub(super) fn holding(&self, fits: impl Fn(Holds) -> bool) -> Vec<&'a Heading<'a>> {
        self.headings.iter().filter(|it| fits(it.holds)).collect()
    }

    /// The columns that `typed` fits best. Those of numbers come before those of flags.
    pub(super) fn fitting(among: &[&'a Heading<'a>], typed: &str) -> Vec<&'a Heading<'a>> {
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
    pub(super) fn spelling(heading: &Heading, among: &[&'a Heading<'a>]) -> String {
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
            keep_if_any(&mut found, is_own);
            keep_if_any(&mut found, |it| {
                it.holds != Holds::Text && !self.is_index(it)
            });
            if self.is_stacked(&found) {
                keep_if_any(&mut found, is_value);
            }
        }
        let rank = |it: &Heading| (it.holds != Holds::Numbers, it.unlikeliness());
        let likeliest = found
            .iter()
            .min_by_key(|it| (rank(it), self.could_label(it)));
        let (cause, likeliest) = match (likeliest, found.len()) {
            (Some(only), 1) => return Ok((only, filters)),
            (None, _) => {
                let cause = "no column of values has a header";
                return Err(self.sheet.problem(cause, "give it one"));
            }
            (Some(it), _) if is_named => {
                (format!("{} fits more than one column", quote(typed)), it)
            }
            (Some(it), _) => ("the file has more than one series".into(), it),
        };
        // Among the open, high, low and close in another language, the first is no help.
        let spelling = match !is_named
            && found.len() > 3
            && likeliest.unlikeliness() >= headings::KNOWN_CLOSES
        {
            true => "COLUMN".into(),
            false => Self::spelling(likeliest, &all),
        };
        let hint = self.hint(rest.into_iter().chain([spelling.as_str()]));
        let cause = format!("{cause}: {}", headings::list(&found));
        Err(self.sheet.problem(cause, format!("name one, as in {hint}")))
    }

    /// Warns if the column was chosen by a cell that may not be meant to stand over it.
    pub(super) fn stray_warning(&self, heading: &Heading) -> Option<Problem> {
        let typed = self.source.column.as_deref()?;
        let mut fitting = heading
            .names
            .iter()
            .filter(|it| headings::closeness(it.text, typed).is_some());
        let is_open = self.holding(|it| it == Holds::Numbers).len() > 1;
        let name = fitting
            .clone()
            .next()
            .filter(|_| is_open && fitting.all(|it| it.distance == 2 && !it.is_labelled()))?;
        let cause = format!(
            "{} is apart from the header, and is taken to stand over column {}",
            quote(name.text),
            quote(&heading.title())
        );
        Some(
            self.sheet
                .problem(cause, "name the column by its own header"),
        )
    }

    /// The problem with a name that is no column's, and none of the `labels` of rows.
    pub(super) fn unknown<'b>(
        &self,
        typed: &str,
        all: &[&'a Heading<'a>],
        labels: impl Iterator<Item = &'b str>,
    ) -> Problem
    where
        'a: 'b,
    {
        let (name, columns) = (quote(typed), headings::list(all));
        let cause = format!("there is no column or series {name}; the columns are {columns}");
        let names = all.iter().flat_map(|it| &it.names);
        let names = names.filter(|it| it.distance < 2 || it.is_labelled());
        let names = names.flat_map(|it| headings::code(it.text).into_iter().chain([it.text]));
        let mut known: Vec<&str> = labels.filter(|it| !it.is_empty()).collect();
        known.extend(names.map(|it| -> &str { it }));
        known.sort_unstable();
        // The maturity nearest to 25 is 30, however like it 2.5 is spelt.
        let gap = |name: &str| Some((name.parse::<f64>().ok()? - typed.parse::<f64>().ok()?).abs());
        let gaps = known.iter().filter_map(|name| Some((gap(name)?, name)));
        let by_value = gaps.min_by(|a, b| a.0.total_cmp(&b.0)).map(|it| it.1);
        let Some(&best) = by_value.or_else(|| nearest(typed, &known)) else {
            return self
                .sheet
                .problem(cause, format!("name one, as in {}", self.hint(["COLUMN"])));
        };
        let asked = self.source.column.as_deref().unwrap_or_default();
        let mend = |part| if part == typed { best } else { part };
        let hint = match asked == typed {
            true => self.hint([best]),
            false => self.hint(asked.split(':').map(mend)),
        };
        let fix = format!("did you mean {}? Then write {hint}", quote(best));
        self.sheet.problem(cause, fix)
    }

    /// Whether a column counts the rows, as a data frame's index does.
    fn is_index(&self, heading: &Heading) -> bool {
        let mut cells = self.sheet.sample_of(heading.position);
        heading.position == 0
            && heads_index(&heading.title())
            && cells.all(|it| it.parse::<u32>().is_ok())
    }

    /// Whether the other columns only describe the one that is headed as the value.
    fn is_stacked(&self, found: &[&Heading]) -> bool {
        let is_observed = found.iter().any(|it| it.unlikeliness() == 0);
        is_observed || self.headings.iter().any(|it| it.holds == Holds::Text)
    }
}

/// Keeps the items that fit, unless none does.
pub(super) fn keep_if_any<T>(items: &mut Vec<T>, fits: impl Fn(&T) -> bool) {
    if items.iter().any(&fits) {
        items.retain(fits);
    }
}
