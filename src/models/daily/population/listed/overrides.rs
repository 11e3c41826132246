//! Columns that give a firm its own value of one of its type's parameters.

use ebbtide_components::TypeId;
use indexmap::IndexSet;

use super::firm_file::FirmFile;
use super::headers;
use super::table::Field;
use crate::error::suggest;
use crate::models::daily::types::{AgentType, Slot};
use crate::models::daily::vocabulary::Vocabulary;
use crate::spreadsheet::{key, quote};

pub(super) struct Override {
    pub header: String,
    pub column: usize,
}

/// A parameter's unit ends its name. One that names none is a share or a ratio.
pub(super) fn field_of(header: &str) -> Field {
    match key(header) {
        name if name.ends_with("pct") => Field::Percent,
        name if name.ends_with("bps") || name.ends_with("days") => Field::Number,
        _ => Field::Share,
    }
}

/// A parameter that a column names.
pub(super) struct Target<'a> {
    pub slot: &'a Slot,
    /// It only shapes a drawn balance sheet.
    is_opening: bool,
}

/// For each type, the parameters that the override at `index` names.
pub(super) fn targets(types: &[AgentType], index: usize) -> Vec<Vec<Target<'_>>> {
    let of_types = types.iter().map(|kind| {
        let groups = [(&kind.slots, false), (&kind.opening_slots, true)];
        let all = groups.into_iter().flat_map(|(slots, is_opening)| {
            slots
                .varying
                .iter()
                .map(move |slot| Target { slot, is_opening })
        });
        all.filter(|it| it.slot.overridden_by.contains(&index))
            .collect()
    });
    of_types.collect()
}

/// Every header that a population file may have, with a parameter's short form too.
fn valid_headers<'a>(names: &'a Vocabulary, types: &'a [AgentType]) -> IndexSet<&'a str> {
    let keys = types
        .iter()
        .flat_map(|it| it.slots.keys.iter().chain(&it.opening_slots.keys));
    let forms = keys.flat_map(|key| [key.as_str(), key.rsplit('.').next().unwrap_or(key)]);
    let lines = names.lines.keys().map(String::as_str);
    lines.chain(["size"]).chain(forms).collect()
}

impl FirmFile {
    /// Checks each filled cell against the firm's type, and says whether every column is known.
    pub(super) fn check_overrides(
        &mut self,
        names: &Vocabulary,
        types: &[AgentType],
        kinds: &[Option<TypeId>],
    ) -> bool {
        let mut all_known = true;
        for (index, Override { header, column }) in self.overrides.iter().enumerate() {
            let targets = targets(types, index);
            if targets.iter().all(Vec::is_empty) {
                all_known = false;
                self.problems.take(|faulty| faulty == *column);
                self.problems
                    .add("unknown columns", (self.header_row, *column), || {
                        headers::unknown(header, suggest(header, valid_headers(names, types)))
                    });
                continue;
            }
            let cells = self.firms.overrides[index].iter().zip(kinds).enumerate();
            for (firm, (&value, kind)) in cells.filter(|(_, (value, _))| !value.is_nan()) {
                let Some(kind) = kind else { continue };
                let earlier = |slot: &Slot| {
                    let mut others = slot.overridden_by.iter().copied();
                    others.find(|it| *it < index && !self.firms.overrides[*it][firm].is_nan())
                };
                let name = || quote(&names.types[kind.index()]);
                let (fault, cause, fix) = match &targets[kind.index()][..] {
                    [] => (
                        "values for no parameter",
                        format!(
                            "`{value}` has no use: type {} has no such parameter",
                            name()
                        ),
                        "leave the cell blank, or add the parameter to the type".into(),
                    ),
                    [it] if !it.slot.bounds.contains(value) => (
                        "values out of range",
                        format!("`{value}` is out of range"),
                        format!("write {}", it.slot.bounds.describe()),
                    ),
                    [it] if it.is_opening && self.firms.has_sheet(firm) => (
                        "values with no effect",
                        format!(
                            "`{value}` shapes a drawn balance sheet, and this firm's is listed"
                        ),
                        "leave the cell blank, or give only a `size` and no lines".into(),
                    ),
                    [it] => {
                        let Some(other) = earlier(it.slot) else {
                            continue;
                        };
                        let other = quote(&self.overrides[other].header);
                        let cause = format!("`{value}` sets what column {other} has set");
                        ("values given twice", cause, "keep one of the two".into())
                    }
                    several => {
                        let keys = Vec::from_iter(several.iter().map(|it| &*it.slot.key));
                        let cause = "the header fits more than one parameter of type";
                        let fix = format!("head the column with one of: {}", keys.join(", "));
                        (
                            "values for several parameters",
                            format!("{cause} {}", name()),
                            fix,
                        )
                    }
                };
                let at = (self.rows[firm], *column);
                self.problems.add(fault, at, || (cause, fix));
            }
        }
        all_known
    }
}
