//! Cells that hold no value, and what they say about why.

/// How programs and people write an empty cell.
const BLANKS: [&str; 14] = [
    "", ".", "-", "–", "—", "--", "na", "nan", "nat", "null", "none", "<na>", "\\n", "missing",
];
/// There is a value, and the writer did not have it.
const UNKNOWNS: [&str; 5] = ["#n/a", "n/a", "n.a.", "nd", ".."];
/// What publishers of series put on a day with no observation.
const GAPS: [&str; 17] = [
    ":",
    "...",
    "…",
    "x",
    "n.a",
    "n.d.",
    "n/d",
    "nc",
    "nil",
    "@na",
    "#na",
    "closed",
    "holiday",
    "bank holiday",
    "no data",
    "no value",
    "not available",
];

fn is_among(marks: &[&str], cell: &str) -> bool {
    marks.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// Whether a cell stands for no value, in any kind of table.
pub(crate) fn is_missing(cell: &str) -> bool {
    cell.is_empty() || is_among(&BLANKS, cell) || is_unknown(cell)
}

pub(super) fn is_unknown(cell: &str) -> bool {
    is_among(&UNKNOWNS, cell)
}

/// Whether a cell of a series stands for no value. Terminals add a reason after `#N/A`.
pub(crate) fn is_gap(cell: &str) -> bool {
    is_missing(cell) || is_among(&GAPS, cell) || cell.starts_with("#N/A ")
}

/// Whether a cell is a spreadsheet's error, such as `#REF!`.
pub(crate) fn is_error(cell: &str) -> bool {
    let is_code = |code: &str| !code.contains(|it: char| it.is_lowercase() || it == ' ');
    let code = cell.strip_prefix('#').filter(|code| is_code(code));
    code.is_some_and(|code| code == "N/A" || code.ends_with(['!', '?']))
}
