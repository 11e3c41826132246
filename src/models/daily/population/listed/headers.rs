//! What each column of a population or link file is.

use crate::inputs::Inputs;
use crate::spreadsheet::{Kind, Sheet, key, quote};

/// A header less a unit that is the usual one: `Cash (£m)` is `Cash`.
pub(super) fn without_unit(header: &str) -> &str {
    let Some(start) = header.find(['(', '[', '£', '（']) else {
        return header;
    };
    let unit = key(&header[start..]);
    match unit.trim_start_matches("gbp") {
        "m" | "mn" | "million" | "millions" => header[..start].trim_end(),
        _ => header,
    }
}

/// Decides how each column is read. `classify` is given each column that has a header of its own.
/// A header that starts with `#` marks the user's own column, which is skipped.
pub(super) fn kinds(
    inputs: &Inputs,
    sheet: &Sheet,
    mut classify: impl FnMut(usize, &str) -> Kind,
) -> Vec<Kind> {
    let mut problems = sheet.findings();
    let keys: Vec<_> = sheet
        .headers
        .iter()
        .map(|it| key(without_unit(it)))
        .collect();
    let is_own = |column: usize| sheet.headers[column].starts_with('#');
    let kinds = sheet.headers.iter().enumerate().map(|(column, header)| {
        let same = (0..column).find(|earlier| keys[*earlier] == keys[column] && !is_own(*earlier));
        match same {
            _ if header.is_empty() => Kind::Unnamed,
            _ if is_own(column) => Kind::Skipped,
            None => classify(column, without_unit(header)),
            Some(earlier) => {
                problems.add("repeated columns", (sheet.header_row, column), || {
                    let cause = format!("{} repeats column {}", quote(header), earlier + 1);
                    (cause, "keep one of them")
                });
                Kind::Skipped
            }
        }
    });
    let kinds = kinds.collect();
    super::report_all(inputs, problems);
    kinds
}

/// The column whose header is one of `names`.
pub(super) fn find(headers: &[String], names: &[&str]) -> Option<usize> {
    let is_named =
        |header: &String, name: &str| !header.starts_with('#') && key(without_unit(header)) == name;
    let position = |name: &&str| headers.iter().position(|header| is_named(header, name));
    names.iter().find_map(position)
}

/// The cause and the fix for a header that means nothing.
pub(super) fn unknown(header: &str, suggestion: String) -> (String, String) {
    let cause = format!("unknown column {}", quote(header));
    let fix = format!("to keep a column of your own, start its header with #. Or {suggestion}");
    (cause, fix)
}
