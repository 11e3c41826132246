//! What each line secures when it is pledged.

use ebbtide_components::LineId;
use ebbtide_components::rules::{Policy, Rules};

/// A haircut stays below 1, so that collateral always secures something.
const MAX_HAIRCUT: f64 = 0.99;

#[derive(Clone)]
pub(crate) struct Haircuts {
    /// 1 for a line that cannot be pledged.
    pub by_line: Vec<f64>,
    /// The lines that can be pledged, each with the loan that one unit of it secures.
    pub collateral: Vec<(LineId, f64)>,
}

impl Haircuts {
    pub(crate) fn new(rules: &Rules) -> Self {
        let lines = rules.line_ids();
        let pledgeable = lines.filter(|line| rules.lines[line.index()].haircut.is_some());
        Self {
            by_line: vec![1.0; rules.lines.len()],
            collateral: pledgeable.map(|line| (line, 0.0)).collect(),
        }
    }

    pub(crate) fn follow(&mut self, rules: &Rules, levels: &[f64], today: u32) {
        for (line, secures) in &mut self.collateral {
            let Some(haircut) = &rules.lines[line.index()].haircut else {
                continue;
            };
            let points = haircut.factor.map_or(0.0, |factor| levels[factor.index()]);
            let floors = rules.policies.iter().map(|policy| match policy {
                Policy::HaircutFloor { day, lines, size }
                    if *day <= today && lines.contains(line) =>
                {
                    size.value()
                }
                _ => 0.0,
            });
            let haircut = (haircut.base.value() + points / 100.0).max(floors.fold(0.0, f64::max));
            self.by_line[line.index()] = haircut.min(MAX_HAIRCUT);
            *secures = 1.0 - self.by_line[line.index()];
        }
    }
}
