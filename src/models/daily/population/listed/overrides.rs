//! Columns that give a firm its own value of one of its type's parameters.

use ebbtide_components::TypeId;
use indexmap::IndexSet;

use super::firm_file::FirmFile;
use super::headers;
use crate::error::suggest;
use crate::models::daily::types::{AgentType, Slot};
use crate::models::daily::vocabulary::Vocabulary;
use crate::spreadsheet::{Percent, key, quote};

pub(super) struct Override {
    pub header: String,
    pub column: usize,
}

/// A parameter's unit ends its name. One that names none is a share or a ratio.
pub(super) fn percent_in(header: &str) -> Percent {
    match key(header) {
        name if name.ends_with("pct") => Percent::Points,
        name if name.ends_with("bps") || name.ends_with("days") => Percent::Refused,
        _ => Percent::Fraction,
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
                let (problems, at) = (&mut self.problems, (self.rows[firm], *column));
                let type_name = || quote(&names.types[kind.index()]);
                let earlier = |slot: &Slot| {
                    let mut others = slot.overridden_by.iter().copied();
                    others.find(|it| *it < index && !self.firms.overrides[*it][firm].is_nan())
                };
                match &targets[kind.index()][..] {
                    [] => problems.add("values for no parameter", at, || {
                        let cause = format!(
                            "`{value}` has no use: type {} has no such parameter",
                            type_name()
                        );
                        (
                            cause,
                            "leave the cell blank, or add the parameter to the type",
                        )
                    }),
                    [Target { slot, .. }] if !slot.bounds.contains(value) => {
                        problems.add("values out of range", at, || {
                            (
                                format!("`{value}` is out of range"),
                                format!("write {}", slot.bounds.describe()),
                            )
                        });
                    }
                    [
                        Target {
                            is_opening: true, ..
                        },
                    ] if self.firms.has_sheet(firm) => {
                        problems.add("values with no effect", at, || {
                            let cause = format!(
                                "`{value}` shapes a drawn balance sheet, and this firm's is listed"
                            );
                            (
                                cause,
                                "leave the cell blank, or give only a `size` and no lines",
                            )
                        });
                    }
                    [Target { slot, .. }] => {
                        if let Some(other) = earlier(slot) {
                            problems.add("values given twice", at, || {
                                let other = quote(&self.overrides[other].header);
                                (
                                    format!("`{value}` sets what column {other} has set"),
                                    "keep one of the two",
                                )
                            });
                        }
                    }
                    several => problems.add("values for several parameters", at, || {
                        let keys: Vec<_> = several.iter().map(|it| it.slot.key.as_str()).collect();
                        let cause = format!(
                            "the header fits more than one parameter of type {}",
                            type_name()
                        );
                        (
                            cause,
                            format!("head the column with one of: {}", keys.join(", ")),
                        )
                    }),
                }
            }
        }
        all_known
    }
}
