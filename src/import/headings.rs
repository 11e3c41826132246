//! The names that a download gives each column, in any of the rows above its data.

use std::collections::HashMap;

use super::layout::{are_dates, block_above, cell, names_dates};
use super::series::Stated;
use crate::spreadsheet::{Sheet, filled, is_date, is_gap, is_number, key, quote};

/// A column's [`Heading::unlikeliness`] is below this if its header says that it is the close.
pub(super) const KNOWN_CLOSES: usize = 14;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holds {
    Dates,
    Numbers,
    Text,
    /// No value in the first rows.
    Nothing,
}

/// One cell that describes a column.
pub(super) struct Name<'a> {
    pub text: &'a str,
    /// The first cell of its row, which may say what the row holds, as `years:` does.
    pub row_label: &'a str,
    /// 0 in the header, 1 in the rows that adjoin it, and 2 above a blank row.
    pub distance: usize,
    /// It stands further left, over a group of columns.
    pub is_shared: bool,
}

impl Name<'_> {
    /// Whether its row says that it names the columns.
    pub(super) fn is_labelled(&self) -> bool {
        let labels = ["title", "description", "name", "label", "ticker"];
        labels.iter().any(|it| key(self.row_label).ends_with(it))
    }
}

pub(super) struct Heading<'a> {
    /// The nearest first.
    pub names: Vec<Name<'a>>,
    pub holds: Holds,
    pub position: usize,
}

pub(super) fn of<'a>(sheet: &'a Sheet) -> Vec<Heading<'a>> {
    let (header, block) = (sheet.header_row as usize - 1, block_above(&sheet.above));
    let near = &sheet.above[block.min(header)..];
    let ends = near
        .iter()
        .filter_map(|row| row.iter().rposition(|it| !it.is_empty()));
    let named = ends.max().map_or(0, |last| last + 1);
    // Dates may follow the last header.
    let mut beyond = named..sheet.sample.first().map_or(0, Vec::len);
    let last = beyond.rfind(|it| are_dates(sheet.sample_of(*it), false));
    let width = last.map_or(named, |it| it + 1);
    let mut headings = Vec::from_iter((0..width).map(|position| Heading {
        names: Vec::new(),
        holds: holds(sheet, near, position),
        position,
    }));
    let leftmost = (0..width).find(|it| sheet.sample_of(*it).next().is_some());
    // With no other dates, the table was found by serial numbers in its first column.
    if let Some(first) = leftmost.filter(|_| headings.iter().all(|it| it.holds != Holds::Dates)) {
        headings[first].holds = Holds::Dates;
    }

    let (entries, listed) = list_of_series(&sheet.above, header, leftmost.unwrap_or(0));
    let others = (0..sheet.above.len())
        .rev()
        .filter(|it| *it != header && !listed.contains(it));
    for index in std::iter::once(header).chain(others) {
        let row = &sheet.above[index];
        let distance = usize::from(index != header) + usize::from(index < block.min(header));
        // A heading over a group has a row of the group's own names below it.
        let is_grouping = sheet.above[index + 1..]
            .iter()
            .any(|it| filled(it).count() > 1);
        let mut shared = "";
        for heading in &mut headings {
            let own = cell(row, heading.position);
            if !own.is_empty() || !is_grouping {
                shared = own;
            }
            if !shared.is_empty() {
                heading.names.push(Name {
                    text: shared,
                    row_label: cell(row, leftmost.unwrap_or(0)),
                    distance: distance.max(own.is_empty().into()),
                    is_shared: own.is_empty(),
                });
            }
        }
    }
    for (row, column) in entries {
        let names = filled(&sheet.above[row]).map(|text| Name {
            text,
            row_label: "description",
            distance: 2,
            is_shared: false,
        });
        if let Some(heading) = headings.get_mut(column) {
            // They come before any title, which may be for other columns.
            let at = heading.names.partition_point(|it| it.distance == 0);
            heading.names.splice(at..at, names);
        }
    }
    headings
}

/// A list above the table gives each series a row, which repeats that series' header. Returns
/// each such row with its series' column, and all the rows of the list.
fn list_of_series(
    above: &[Vec<String>],
    header: usize,
    first: usize,
) -> (Vec<(usize, usize)>, Vec<usize>) {
    let mut columns = HashMap::new();
    for (column, name) in above[header].iter().enumerate() {
        for name in [Some(&**name), code(name)].into_iter().flatten().map(key) {
            // A name that two columns have is neither's.
            let known = columns.entry(name).or_insert(Some(column));
            *known = known.filter(|it| *it == column && !names_dates(&above[header][column]));
        }
    }
    let has_cells = |row: usize| filled(&above[row]).count() > 1;
    // The row, the place in it of the one header that it repeats, and that header's column.
    let mut entries = Vec::from_iter((0..header).filter_map(|row| {
        let cells = above[row].iter().enumerate();
        let ids = cells.filter(|(at, it)| !key(it).is_empty() && (*at == first || !is_number(it)));
        let mut repeats = ids.filter_map(|(at, it)| Some((row, at, (*columns.get(&key(it))?)?)));
        let entry = repeats
            .next()
            .filter(|it| it.2 != first && has_cells(row))?;
        repeats.all(|it| it.2 == entry.2).then_some(entry)
    }));
    let is_list = |at: usize| at == first || entries.iter().filter(|it| it.1 == at).count() > 1;
    let misplaced = entries.iter().find(|it| it.1 != it.2 && is_list(it.1));
    let at = misplaced.map(|it| it.1);
    entries.retain(|it| Some(it.1) == at);
    // The list may have a header of its own, and series that were not downloaded.
    let adjoins = |row: usize, entry: usize| (row.min(entry)..=row.max(entry)).all(has_cells);
    let listed = (0..header).filter(|row| entries.iter().any(|it| adjoins(*row, it.0)));
    (
        entries.iter().map(|it| (it.0, it.2)).collect(),
        listed.collect(),
    )
}

/// What a column holds, by its first cells and the rows that are `near` above them.
fn holds(sheet: &Sheet, near: &[Vec<String>], column: usize) -> Holds {
    let mut cells = sheet.sample_of(column).filter(|it| !is_gap(it));
    let mut names = near.iter().map(|row| cell(row, column));
    let is_headed = names.clone().any(names_dates);
    if is_headed && sheet.options.epoch.is_some() {
        return Holds::Dates;
    }
    let is_headed = is_headed && cells.clone().take(1).all(is_date);
    // A note below the table may hold a date.
    if cells.clone().take(3).any(is_date) && are_dates(cells.clone(), is_headed) {
        Holds::Dates
    } else if cells.clone().any(is_number) {
        Holds::Numbers
    } else if cells.next().is_some() || names.any(|name| key(name).contains("flag")) {
        Holds::Text
    } else {
        Holds::Nothing
    }
}

impl Heading<'_> {
    /// The column's own nearest name, on one line.
    pub(super) fn title(&self) -> String {
        match self.names.iter().find(|name| !name.is_shared) {
            Some(name) => Vec::from_iter(name.text.split_whitespace()).join(" "),
            None => self.number(),
        }
    }

    /// How the column is chosen by its position.
    pub(super) fn number(&self) -> String {
        format!("#{}", self.position + 1)
    }

    /// How well one of the names fits what the user typed. Less is better.
    pub(super) fn fit(&self, typed: &str) -> Option<(bool, usize, usize)> {
        let fit = |name: &Name| {
            let labelled = typed
                .rsplit_once(':')
                .filter(|(label, _)| key(label) == key(name.row_label));
            let by_label = || closeness(name.text, labelled?.1);
            let closeness = closeness(name.text, typed).or_else(by_label)?;
            Some((name.distance > 1, name.distance, closeness))
        };
        let by_number = (typed == self.number()).then_some((true, usize::MAX, 0));
        self.names.iter().filter_map(fit).min().or(by_number)
    }

    /// What could be typed for the column, the shortest kinds first.
    pub(super) fn spellings(&self) -> Vec<String> {
        /// More names than this are metadata, and would not make a good hint.
        const MOST: usize = 4;
        let names = || self.names.iter().filter(|it| it.distance < 2).take(MOST);
        let singles = names().flat_map(|name| code(name.text).into_iter().chain([name.text]));
        let singles = singles.map(|it| Vec::from_iter(it.split_whitespace()).join(" "));
        let labelled = names().filter(|it| !it.row_label.is_empty());
        let labelled =
            labelled.map(|it| format!("{}:{}", it.row_label.trim_end_matches(':'), it.text));
        let pairs = names()
            .skip(1)
            .map(|it| format!("{}:{}", it.text, self.title()));
        singles.chain(pairs).chain(labelled).collect()
    }

    /// The unit in the nearest of the column's names that has one.
    pub(super) fn unit(&self) -> Option<Stated> {
        // A title may be for other columns, but not a heading that stands over this one.
        let is_own = |it: &&Name| !it.is_shared || it.text == it.row_label;
        self.names.iter().filter(is_own).find_map(|name| {
            let text = name.text.to_lowercase();
            let has = |word| {
                text.split(|it: char| !it.is_alphanumeric())
                    .any(|it| it == word)
            };
            // BP alone is also a company.
            let ends = [" in bp", "_bp", ", bp", "[bp]"];
            let is_bps = text.contains("basis points") || text.contains("(bp)") || has("bps");
            let is_bps = is_bps || ends.iter().any(|end| text.ends_with(end));
            let is_percent = text.contains('%') || text.contains("per cent");
            match (is_bps, is_percent || has("percent") || has("pct")) {
                (true, false) => Some(Some(Stated::BasisPoints)),
                (false, true) => Some(Some(Stated::Percent)),
                (both, _) => both.then_some(None),
            }
        })?
    }

    /// How likely the column is to hold the day's close. Less is likelier.
    pub(super) fn unlikeliness(&self) -> usize {
        const CLOSES: [&str; KNOWN_CLOSES] = [
            "obsvalue",
            "value",
            "close",
            "closelast",
            "pxlast",
            "last",
            "lastprice",
            "price",
            "settle",
            "adjclose",
            "zuletzt",
            "schluss",
            "dernier",
            "mid",
        ];
        const OTHERS: [&str; 7] = ["open", "high", "low", "vol", "change", "net", "unnamed"];
        let names = self
            .names
            .iter()
            .filter(|it| it.distance < 2 && !it.is_shared);
        let keys = names
            .flat_map(|it| parts(it.text).chain([last_word(it.text)]))
            .map(key);
        let is_other = |key: String| OTHERS.iter().any(|it| key.starts_with(it));
        let close = keys
            .clone()
            .filter_map(|key| CLOSES.iter().position(|it| *it == key));
        let otherwise = CLOSES.len() + usize::from(keys.clone().any(is_other));
        close.min().unwrap_or(otherwise)
    }
}

/// The first few titles, and a count of the rest.
pub(super) fn list(headings: &[&Heading]) -> String {
    const SHOWN: usize = 12;
    let shown = &headings[..headings.len().min(SHOWN)];
    let spell = |heading: &&Heading| {
        let title = heading.title();
        match shown.iter().filter(|it| it.title() == title).count() {
            1 => quote(&title),
            _ => format!("{} ({})", quote(&title), heading.number()),
        }
    };
    let shown = Vec::from_iter(shown.iter().map(spell)).join(", ");
    match headings.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

fn last_word(text: &str) -> &str {
    text.split_whitespace().next_back().unwrap_or_default()
}

/// The series code that ends a long header.
pub(super) fn code(text: &str) -> Option<&str> {
    let word = last_word(text).trim_matches(['(', ')', '[', ']']);
    let is_code =
        word.len() > 3 && word.contains(char::is_uppercase) && !word.contains(char::is_lowercase);
    is_code.then_some(word)
}

/// A text, and its parts if it is a tuple, as pandas saves a header of several rows to Parquet.
fn parts(text: &str) -> impl Iterator<Item = &str> + Clone {
    let inside = text.strip_prefix("('").and_then(|it| it.strip_suffix("')"));
    std::iter::once(text).chain(inside.into_iter().flat_map(|it| it.split("', '")))
}

/// How well a name fits what was typed: 0 exactly, 1 but for case, 2 but for spelling, and 3 by
/// its last word. Numbers fit only if they are equal.
pub(super) fn closeness(name: &str, typed: &str) -> Option<usize> {
    let typed = typed.trim();
    let parse = |text: &str| text.replace(',', ".").parse::<f64>().ok();
    let number = |text: &str| parse(text).filter(|it| it.is_finite());
    let is_like = |text: &str| match number(text).zip(number(typed)) {
        Some((a, b)) => a == b,
        None => !key(text).is_empty() && key(text) == key(typed),
    };
    let fits = |text: &str| {
        [
            text == typed,
            text.eq_ignore_ascii_case(typed),
            is_like(text),
            is_like(last_word(text)),
        ]
    };
    parts(name)
        .filter_map(|text| fits(text).iter().position(|it| *it))
        .min()
}
