//! What each column of a population or link file is.

use crate::spreadsheet::{Sheet, Unit, filled, is_missing, is_number, key, quote, split_unit};

/// A header less its unit: `Cash (£m)` is `Cash`.
pub(super) fn without_unit(header: &str) -> &str {
    split_unit(header).map_or(header, |(name, _)| name)
}

/// A header's name and unit, if a sign or a bracket shows the unit. That of `fx_usd` is part of it.
pub(super) fn marked_unit(header: &str) -> (&str, Option<Unit>) {
    let is_plain = |it: char| it.is_alphanumeric() || " _.-".contains(it);
    let (name, unit) = split_unit(header).unzip();
    let tail = &header[name.map_or(header.len(), str::len)..];
    match tail.find(|it| !is_plain(it)) {
        None => (header, None),
        // In `fx_usd (£m)`, the unit starts at the bracket.
        Some(at) if tail.starts_with(['_', '.']) => {
            let (name, unit) = header.split_at(header.len() - tail.len() + at);
            Unit::parse(unit).map_or((header, None), |unit| (name.trim_end(), Some(unit)))
        }
        Some(_) => (name.unwrap_or(header), unit),
    }
}

/// Takes in the rows below the header that go on with it: they leave the `keys` columns blank, or
/// repeat them, and hold units or the names of columns that share a heading above.
pub(super) fn absorb_subheaders(sheet: &mut Sheet, keys: &[usize]) {
    while let Some(row) = sheet.sample.first() {
        let is_vacant = |column: &usize| {
            let cell = row.get(*column).map_or("", String::as_str);
            cell == sheet.headers[*column] || matches!(&*key(cell), "" | "unit" | "units")
        };
        let is_label =
            |cell: &str| Unit::parse(cell).is_some() || !is_number(cell) && !is_missing(cell);
        if !keys.iter().all(is_vacant) || filled(row).next().is_none() || !filled(row).all(is_label)
        {
            return;
        }
        let row = sheet.sample.remove(0);
        for (column, cell) in row.iter().enumerate() {
            if cell.is_empty() || keys.contains(&column) {
                continue;
            }
            sheet
                .headers
                .resize(sheet.headers.len().max(column + 1), String::new());
            let header = &mut sheet.headers[column];
            *header = match Unit::parse(cell) {
                _ if header.starts_with('#') => continue,
                Some(_) => format!("{header} ({cell})"),
                None => cell.clone(),
            };
        }
        sheet.above.push(row);
    }
}

/// Sets a data frame's index aside, unless it is needed as the column with one of these `names`.
/// Returns that column.
pub(super) fn find_or_index(sheet: &mut Sheet, names: &[&str]) -> Option<usize> {
    let index = sheet.set_aside_index();
    find(&sheet.headers, names).or_else(|| index.inspect(|it| sheet.headers[*it] = names[0].into()))
}

/// The column whose header is one of `names`, which are keys, the most fitting first.
pub(super) fn find(headers: &[String], names: &[&str]) -> Option<usize> {
    let rank = |(column, header): (usize, &String)| {
        let whole = (!header.starts_with('#')).then(|| key(header))?;
        // Most cells are no header, and need no search for a unit.
        names.iter().find(|name| whole.starts_with(**name))?;
        let own = key(without_unit(header));
        Some((names.iter().position(|name| *name == own)?, column))
    };
    let best = headers.iter().enumerate().filter_map(rank).min();
    best.map(|(_, column)| column)
}

/// The cause and the fix for a header that means nothing.
pub(super) fn unknown(header: &str, suggestion: String) -> (String, String) {
    let cause = format!("unknown column {}", quote(header));
    let fix = format!(
        "to keep a column of your own, start its header with #, or map the `columns` that you need. Or {suggestion}"
    );
    (cause, fix)
}
