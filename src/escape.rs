//! Keeps a user's text from being run, by a spreadsheet that opens a CSV file or by a shell.

use std::borrow::Cow;

/// Leading apostrophes are looked through, so that escaping can always be undone.
fn could_be_formula(text: &str) -> bool {
    let rest = text.trim_start_matches('\'');
    rest.starts_with(['\t', '\r']) || rest.trim_start().starts_with(['=', '+', '-', '@'])
}

/// Puts an apostrophe before text that a spreadsheet could take for a formula.
pub(crate) fn escape_text(text: &str) -> Cow<'_, str> {
    match could_be_formula(text) {
        true => format!("'{text}").into(),
        false => text.into(),
    }
}

/// The text that a CSV cell stands for: `'=1+1` is `=1+1`, and `'t Hooft` is itself.
pub(crate) fn unescape_text(cell: &str) -> &str {
    let escaped = cell
        .strip_prefix('\'')
        .filter(|rest| could_be_formula(rest));
    escaped.unwrap_or(cell)
}

/// A word that a POSIX shell reads back as `text`.
pub(crate) fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "_-./=:,+".contains(c);
    match !text.is_empty() && text.chars().all(is_plain) {
        true => text.into(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
