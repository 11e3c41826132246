//! Where the dated rows of a download start, below whatever its publisher has put above them.

use crate::spreadsheet::{Header, Lack, filled, is_date, is_number, key, quote};

pub(super) const EPOCHS: &str = "say what the dates count from: add --epoch stata or --epoch sas for 1960, \
    --epoch r or --epoch unix for 1970, or --epoch matlab or --epoch spss; \
    write NAME=stata for one factor alone";
pub(super) const IN_ISO: &str = "write the dates in the Western calendar, as in 2022-09-27";

type Row = Vec<String>;

pub(super) fn cell(row: &[String], column: usize) -> &str {
    row.get(column).map_or("", String::as_str)
}

pub(super) fn names_dates(header: &str) -> bool {
    let (mut words, key) = (header.split(|it: char| !it.is_alphabetic()), key(header));
    words.any(|word| word.eq_ignore_ascii_case("date"))
        || key.ends_with("date")
        || matches!(&*key, "dates" | "day" | "datum" | "period")
        || matches!(&*key, "datetime" | "time" | "timeperiod" | "timestamp")
}

/// Whether these cells are dates. A price can pass for an Excel date, so bare numbers count only
/// where `is_expected`, or as eight digits.
pub(super) fn are_dates<'a>(
    cells: impl Iterator<Item = &'a str> + Clone,
    is_expected: bool,
) -> bool {
    let mut dates = cells.clone().filter(|cell| is_date(cell));
    let mut numbers = cells
        .skip_while(|cell| !is_date(cell))
        .filter(|cell| is_number(cell));
    dates.clone().next().is_some()
        && (is_expected
            || dates.any(|cell| !is_number(cell))
            || numbers.all(|cell| cell.len() == 8 && is_date(cell)))
}

/// The header of the longest column of dates.
pub(super) fn find_header(rows: &[Row]) -> Option<Header> {
    let dates = main_dates(rows)?;
    let is_dated = |row: &Row| is_date(cell(row, dates));
    let is_heading =
        |row: &Row| !is_dated(row) && (0..row.len()).any(|it| it != dates && !row[it].is_empty());
    let has_number = |row: &Row| (0..row.len()).any(|it| it != dates && is_number(&row[it]));
    let is_blank = |row: &&Row| filled(row).next().is_none();

    // A block of statistics may have dates in the same column, so each run of dates is weighed.
    let (mut starts, mut is_below_heading, mut previous) = (Vec::new(), false, None);
    for (index, row) in rows.iter().enumerate().filter(|(_, row)| !is_blank(row)) {
        if is_below_heading && is_dated(row) && previous.is_some_and(|it| !is_dated(it)) {
            let is_headed = previous.is_some_and(|it: &Row| names_dates(cell(it, dates)));
            let run = rows[index..].iter().filter(|row| !is_blank(row));
            let has_values = run.take_while(|row| is_dated(row)).any(has_number);
            starts.push((has_values, is_headed, index));
        }
        is_below_heading |= is_heading(row);
        previous = Some(row);
    }
    let &(.., body) = starts.iter().rev().max_by_key(|it| (it.0, it.1))?;
    let earlier = rows[..body]
        .iter()
        .filter(|row| is_dated(row) && has_number(row));
    /// More dated rows than this are data with no header, and must not be passed over.
    const MOST_STATISTICS: usize = 12;
    if earlier.count() > MOST_STATISTICS {
        return None;
    }

    let block = block_above(&rows[..body]);
    let rank = |index: &usize| {
        let row = &rows[*index];
        let mut names: Vec<_> = filled(row)
            .filter(|it| !is_date(it) && !key(it).is_empty())
            .collect();
        names.retain(|name| *name != cell(row, dates));
        names.sort_unstable();
        names.dedup();
        let is_headed = names_dates(cell(row, dates)) && !names.is_empty();
        (*index >= block, is_headed, names.len())
    };
    let row = (0..body)
        .filter(|it| is_heading(&rows[*it]))
        .max_by_key(rank)?;
    Some(Header {
        body,
        ..Header::at(row)
    })
}

/// The same, if the table has a number on more than one date. A sheet of notes does not.
pub(super) fn find_series(rows: &[Row]) -> Option<Header> {
    let is_observation = |row: &&Row| {
        let values = filled(row).filter(|it| is_number(it) || is_date(it));
        values.count() > 1 && filled(row).any(is_date) && filled(row).any(is_number)
    };
    let observations = |it: &Header| rows[it.body..].iter().filter(is_observation).count();
    find_header(rows).filter(|it| observations(it) > 1)
}

/// The header of a table whose dates are counts: in the column headed as dates, or else the first.
pub(super) fn find_counts(rows: &[Row]) -> Option<Header> {
    let headed = |row: &Row| row.iter().position(|it| names_dates(it));
    let column = rows.iter().rev().find_map(headed).unwrap_or(0);
    let mut rows = rows.to_vec();
    for row in rows.iter_mut().filter(|row| is_number(cell(row, column))) {
        row[column] = "2000-01-01".into();
    }
    find_header(&rows)
}

/// Where the last rows start that no blank row parts.
pub(super) fn block_above(rows: &[Row]) -> usize {
    let is_blank = |row: &Row| filled(row).next().is_none();
    let last = rows.iter().rposition(|row| filled(row).count() > 1);
    let blank = rows[..last.unwrap_or(0)].iter().rposition(is_blank);
    blank.map_or(0, |it| it + 1)
}

fn main_dates(rows: &[Row]) -> Option<usize> {
    let width = rows.iter().map(Vec::len).max()?;
    let leftmost = (0..width).find(|it| rows.iter().any(|row| !cell(row, *it).is_empty()));
    let rank = |column: usize| {
        let cells = rows.iter().map(move |row| cell(row, column));
        let cells = cells.filter(|cell| !cell.is_empty());
        let count = cells.clone().filter(|cell| is_date(cell)).count();
        let mut pairs = cells.clone().zip(cells.clone().skip(1));
        let is_headed = count > 0 && pairs.any(|(above, cell)| is_date(cell) && names_dates(above));
        let is_spelt = are_dates(cells.clone(), false);
        let is_dates = is_spelt || are_dates(cells, is_headed || Some(column) == leftmost);
        is_dates.then_some(((count.min(3), is_headed, is_spelt, count), column))
    };
    let ranked = (0..width).rev().filter_map(rank);
    Some(ranked.max_by_key(|(rank, _)| *rank)?.1)
}

/// Why [`find_header`] finds none.
pub(super) fn explain(rows: &[Row]) -> Lack {
    let lack = |row, cause: &str, fix: &str| Lack {
        row,
        cause: cause.into(),
        fix: fix.into(),
    };
    let find = |fits: &dyn Fn(&Row) -> bool| rows.iter().position(fits);
    let is_spelt = |cell: &&str| is_date(cell) && !is_number(cell);
    let spelt = |row: &Row| filled(row).filter(is_spelt).count();
    let has = |row: &Row, name: &str| filled(row).any(|cell| key(cell) == name);
    if let Some(row) = find(&|row| spelt(row) > 2) {
        let fix = "transpose the table, so that each date has a row";
        return lack(row, "the dates run along this row", fix);
    }
    if let Some(row) = find(&|row| has(row, "year") && has(row, "month")) {
        let cause = "the year and the month are in columns of their own";
        let fix = "add a column of whole dates, such as 2022-09-27";
        return lack(row, cause, fix);
    }
    if let Some(row) = find(&|row| spelt(row) > 0 && filled(row).any(is_number)) {
        let cause = "the dates start here, with no header above them";
        return lack(row, cause, "add a first row that names the columns");
    }
    let leading = rows.iter().enumerate().rev();
    let mut leading = leading.flat_map(|(at, row)| filled(row).take(3).map(move |cell| (at, cell)));
    let with_period = |(row, cell)| Some((row, quote(cell), period(cell)?));
    if let Some((row, cell, period)) = leading.clone().find_map(with_period) {
        let cause = format!("the periods are {period}, such as {cell}, and not days");
        let fix = "download the daily series: the model needs daily dates";
        return lack(row, &cause, fix);
    }
    let other_date = leading.find_map(|(row, cell)| {
        let (cause, fix) = match cell.parse::<f64>() {
            // Matlab's days, or seconds or parts of them from any epoch.
            Ok(7e5..7.7e5 | 1e8..) => ("looks like a Unix time or another count", EPOCHS),
            _ if is_botched_date(cell) && filled(&rows[row]).any(is_number) => {
                ("may be a date in another calendar or language", IN_ISO)
            }
            _ => return None,
        };
        Some(lack(row, &format!("{} {cause}", quote(cell)), fix))
    });
    let fix =
        "the table needs a header, and below it a date such as 2022-09-27 and a number in each row";
    let has_values = |row: &Row| filled(row).count() > 1 && filled(row).any(is_number);
    other_date.unwrap_or_else(|| match rows.iter().rposition(has_values) {
        Some(row) => {
            let cells = quote(&rows[row].join(", "));
            lack(
                row,
                &format!("no column holds dates; this row is {cells}"),
                fix,
            )
        }
        None => Lack::in_header(rows, "no row has a date and a number", fix),
    })
}

/// Whether a cell that is no number has several runs of digits, as a date does.
pub(super) fn is_botched_date(cell: &str) -> bool {
    let runs = cell.split(|it: char| !it.is_ascii_digit());
    runs.filter(|it| !it.is_empty()).count() > 1 && !is_number(cell)
}

/// What a cell such as `2022 Q3`, `2022-08` or `Aug 2022` counts in.
fn period(cell: &str) -> Option<&'static str> {
    let is_year = |part: &str| matches!(part.parse(), Ok(1900..2100_u16));
    let last = cell.split_at_checked(cell.len().checked_sub(4)?);
    let ends = [cell.split_at_checked(4), last.map(|(a, b)| (b, a))];
    let (_, rest) = ends.into_iter().flatten().find(|(year, _)| is_year(year))?;
    if rest.starts_with('.') || is_date(cell) {
        return None;
    }
    let rest = key(rest);
    let count = |prefix| {
        rest.strip_prefix(prefix)
            .filter(|it| it.parse::<u8>().is_ok())
    };
    match rest.as_str() {
        "" => Some("years"),
        _ if count('q').is_some() => Some("quarters"),
        _ if count('w').is_some() => Some("weeks"),
        month => is_date(&format!("13-{}-2000", count('m').unwrap_or(month))).then_some("months"),
    }
}
