//! Likely mistakes in listed firms. They are warned of, and do not stop a run.

use ebbtide_components::{Side, TypeId};

use super::firm_file::FirmFile;
use super::{ROUNDING, overrides};
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::Vocabulary;
use crate::spreadsheet::{Findings, quote};

/// Amounts this many times apart are more likely in different units than truly so unlike.
const UNIT_GAP: f64 = 100.0;
/// The same for firms of different types.
const UNIT_GAP_ACROSS_TYPES: f64 = 300.0;
/// A parameter this many times off its type's is likely in percent for a share, or the reverse.
const PARAMETER_GAP: f64 = 50.0;
/// Size is total assets or net assets, so assets well below it mean that lines are missing.
const LEAST_ASSETS_OVER_SIZE: f64 = 0.5;
const IN_MILLIONS: &str = "check its unit: amounts are in millions, not billions or thousands";

fn are_apart(a: f64, b: f64, gap: f64) -> bool {
    a > 0.0 && b > 0.0 && a.max(b) >= gap * a.min(b)
}

/// The upper median, or zero.
fn median(values: &mut [f64]) -> f64 {
    match values.len() {
        0 => 0.0,
        count => *values.select_nth_unstable_by(count / 2, f64::total_cmp).1,
    }
}

/// A total to four significant digits.
fn rounded(amount: f64) -> f64 {
    format!("{amount:.3e}").parse().unwrap_or(amount)
}

/// `kinds` has a type for every row.
pub(super) fn about_firms(
    file: &FirmFile,
    names: &Vocabulary,
    types: &[AgentType],
    kinds: &[Option<TypeId>],
) -> Findings {
    let mut warnings = Warnings {
        file,
        names,
        kinds: kinds.iter().flatten().map(|kind| kind.index()).collect(),
        is_in_wrong_unit: vec![false; kinds.len()],
        found: file.problems.fresh(),
    };
    warnings.totals();
    warnings.single_amounts();
    warnings.unshocked_holdings(types);
    warnings.parameters(types);
    warnings.found
}

struct Warnings<'a> {
    file: &'a FirmFile,
    names: &'a Vocabulary,
    kinds: Vec<usize>,
    /// A firm that is wholly in the wrong unit is not blamed again for each of its amounts.
    is_in_wrong_unit: Vec<bool>,
    found: Findings,
}

impl Warnings<'_> {
    fn totals(&mut self) {
        let (firms, columns, rows) = (&self.file.firms, &self.file.columns, &self.file.rows);
        let size = |firm: usize| firms.sizes.get(firm).copied().unwrap_or(f64::NAN);
        let totals = (0..rows.len()).map(|firm| match firms.has_sheet(firm) {
            true => firms.total(firm, |line| f64::from(line.side() == Side::Asset)),
            false => size(firm),
        });
        let totals: Vec<_> = totals.collect();
        let mut by_type = vec![Vec::new(); self.names.types.len()];
        for (total, kind) in totals.iter().zip(&self.kinds) {
            by_type[*kind].push(*total);
        }
        let overall = median(&mut totals.clone());
        let usual = Vec::from_iter(by_type.iter_mut().map(|totals| match totals.len() {
            0 | 1 => (overall, UNIT_GAP_ACROSS_TYPES, "firm"),
            _ => (median(totals), UNIT_GAP, "firm of its type"),
        }));

        for (firm, &total) in totals.iter().enumerate() {
            let mut warn = |kind, other: String, fix| {
                let (name, total) = (quote(self.file.names.get(firm)), rounded(total));
                let describe = || (format!("{name} has assets of {total}, and {other}"), fix);
                self.found.add(kind, (rows[firm], columns.name), describe);
            };
            let ((usual, gap, peer), size) = (usual[self.kinds[firm]], size(firm));
            let is_off_size = are_apart(total, size, UNIT_GAP);
            if are_apart(total, usual, gap) {
                self.is_in_wrong_unit[firm] = true;
                let other = format!("the median {peer} has {}", rounded(usual));
                warn("firms of unlikely size", other, IN_MILLIONS);
            } else if is_off_size {
                let other = format!("a `size` of {size}");
                warn("firms of unlikely size", other, IN_MILLIONS);
            }
            if total < LEAST_ASSETS_OVER_SIZE * size && !is_off_size {
                let other = format!("a `size` of {size}");
                let fix = "give all its lines, or none: a row with any amount draws nothing from its type";
                warn("firms with part of a balance sheet", other, fix);
            }
            let equity = firms.total(firm, |line| line.side().sign());
            let mut awaited = self.file.assets_from_links.iter();
            let is_whole = awaited.all(|line| firms.cell(firm, *line).is_some());
            if is_whole && equity < -ROUNDING * total {
                let other = format!("owes {} before any shock", rounded(total - equity));
                let fix = "check its amounts, and that none of its assets is left out";
                warn("insolvent firms", other, fix);
            }
        }
    }

    /// An amount that is far from those of all other firms of the type, on the same line.
    fn single_amounts(&mut self) {
        let (firms, columns, rows) = (&self.file.firms, &self.file.columns, &self.file.rows);
        for ((_, cells), column) in firms.lines.iter().zip(&columns.lines) {
            let mut by_type = vec![Vec::new(); self.names.types.len()];
            for (firm, amount) in cells.iter().enumerate() {
                if *amount > 0.0 && !self.is_in_wrong_unit[firm] {
                    by_type[self.kinds[firm]].push((*amount, firm));
                }
            }
            for amounts in by_type.iter_mut().filter(|amounts| amounts.len() > 2) {
                for direction in [1.0, -1.0] {
                    let order = |a: &(f64, _), b: &(f64, _)| {
                        (a.0 * direction).total_cmp(&(b.0 * direction))
                    };
                    amounts.select_nth_unstable_by(1, order);
                    let ((amount, firm), (nearest, _)) = (amounts[0], amounts[1]);
                    if are_apart(amount, nearest, UNIT_GAP) {
                        self.found.add("unlikely amounts", (rows[firm], *column), || {
                            let cause = format!("`{amount}` is far from every other firm of its type: the nearest has {nearest}");
                            (cause, IN_MILLIONS)
                        });
                    }
                }
            }
        }
    }

    /// A holding that the shock moves for other types, and not for the firm's own.
    fn unshocked_holdings(&mut self, types: &[AgentType]) {
        let (firms, columns, rows) = (&self.file.firms, &self.file.columns, &self.file.rows);
        for ((line, cells), column) in firms.lines.iter().zip(&columns.lines) {
            let moves = |kind: &AgentType| {
                let sensitivities = &kind.behaviour.sensitivities;
                sensitivities.iter().any(|(it, _)| it == *line)
            };
            let mut is_settled: Vec<_> = types.iter().map(moves).collect();
            // An insurer's liabilities move with yields, but a bank's deposits rightly do not.
            if line.side() == Side::Liability
                || self.file.by_security.contains(line)
                || !is_settled.contains(&true)
            {
                continue;
            }
            for (firm, amount) in cells.iter().enumerate().filter(|(_, it)| it.abs() > 0.0) {
                let kind = self.kinds[firm];
                if !std::mem::replace(&mut is_settled[kind], true) {
                    self.found.add("unshocked holdings", (rows[firm], *column), || {
                        let name = quote(&self.names.types[kind]);
                        let cause = format!("no shock moves this `{amount}`: type {name} has no sensitivity for the line");
                        (cause, "add the line to the type's `Sensitivities`, or use a line that it has")
                    });
                }
            }
        }
    }

    fn parameters(&mut self, types: &[AgentType]) {
        for (index, cells) in self.file.firms.overrides.iter().enumerate() {
            let targets = overrides::targets(types, index);
            for (firm, value) in cells.iter().enumerate().filter(|(_, it)| !it.is_nan()) {
                let [target] = &targets[self.kinds[firm]][..] else {
                    continue;
                };
                let (low, high) = (target.slot.draw.low, target.slot.draw.high);
                let nearest = value.clamp(low, high);
                if are_apart(value.abs(), nearest.abs(), PARAMETER_GAP) {
                    let at = (self.file.rows[firm], self.file.overrides[index].column);
                    self.found.add("unlikely parameters", at, || {
                        let cause = format!("`{value}` is far from the {nearest} of its type");
                        (cause, "check its unit: a share is written 0.35 or 35%")
                    });
                }
            }
        }
    }
}
