//! What the parameters of a type's `BalanceSheet` mean for a firm whose balance sheet is listed.

use ebbtide_components::{BalanceSheet, Constraint, LineId, Parameters};
use ebbtide_systems::daily::Conditions;
use ebbtide_systems::daily::internal::{
    MOST_YIELD_BUFFER, Prices, pledge_at_opening, ratio_at, ratio_of,
};

use crate::document::Node;
use crate::inputs::Inputs;
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::Vocabulary;

/// One step is exact unless a cap bends the constraint's ratio.
const NEWTON_STEPS: usize = 4;
/// The share of assets over which a step measures the slope.
const SLOPE_OVER: f64 = 1e-3;

/// A parameter of `BalanceSheet` that can be read off a listed sheet.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Line(LineId),
    BufferRatio,
}

impl Part {
    pub(super) fn named(key: &str, names: &Vocabulary) -> Option<Self> {
        match key.strip_prefix("BalanceSheet.")? {
            "buffer.ratio" => Some(Self::BufferRatio),
            key => Some(Self::Line(*names.lines.get(key.strip_prefix("lines.")?)?)),
        }
    }
}

/// A type's `BalanceSheet.buffer`.
pub(super) struct Buffer {
    line: LineId,
    /// Its position among the type's constraints.
    constraint: usize,
    /// The middle of its range, if it has one.
    pub plus: f64,
}

impl Buffer {
    pub(super) fn of(inputs: &Inputs, names: &Vocabulary, kind: &AgentType) -> Option<Self> {
        let label = kind.opening.as_ref()?.buffer.as_ref()?.constraint.0;
        let mut responses = kind.behaviour.responses.0.iter();
        let field = |name: &str| {
            let key = format!("BalanceSheet.buffer.{name}");
            inputs.root.get(&kind.written_key(inputs, names, &key))
        };
        let middle = |node: &Node| match node.items() {
            [low, high] => Some(low.number()?.midpoint(high.number()?)),
            _ => node.number(),
        };
        let line = field("line")?;
        Some(Self {
            line: *names.lines.get(line.text().or(line.name())?)?,
            constraint: responses.position(|it| it.label == label)?,
            plus: field("plus").and_then(middle).unwrap_or(0.0),
        })
    }
}

/// All that a listed firm's sheet is measured with.
pub(super) struct ListedFirm<'a> {
    pub kind: &'a AgentType,
    pub buffer: Option<&'a Buffer>,
    pub parameters: &'a Parameters,
    pub conditions: &'a Conditions,
}

impl ListedFirm<'_> {
    fn prices(&self) -> Prices<'_> {
        Prices {
            sensitivities: &self.kind.behaviour.sensitivities,
            parameters: self.parameters,
            holdings: None,
            conditions: self.conditions,
        }
    }

    fn constraint(&self) -> Option<&Constraint> {
        self.kind.behaviour.constraints.get(self.buffer?.constraint)
    }

    fn pledged(&self, sheet: &BalanceSheet) -> BalanceSheet {
        let (mut sheet, collateral) = (sheet.clone(), &self.kind.behaviour.collateral);
        pledge_at_opening(&mut sheet, (collateral, None), self.conditions);
        sheet
    }

    /// The ratio of a sheet whose collateral is pledged. A firm with nothing at risk has none.
    pub(super) fn ratio(&self, pledged: &BalanceSheet) -> Option<f64> {
        ratio_of(self.constraint()?, pledged, self.prices()).filter(|it| *it < MOST_YIELD_BUFFER)
    }

    /// The `buffer.ratio` that the sheet has, which leaves out `plus`.
    pub(super) fn buffer_ratio(&self, sheet: &BalanceSheet) -> Option<f64> {
        Some(self.ratio(&self.pledged(sheet))? - self.buffer?.plus)
    }

    /// Multiplies some parts. The lines that balance a drawn sheet take the other entries, so that
    /// a listed firm changes as a drawn one would.
    pub(super) fn scale(&self, sheet: &mut BalanceSheet, factors: &[(Part, f64)]) {
        let Some(opening) = &self.kind.opening else {
            return;
        };
        let (assets, equity) = (sheet.assets(), sheet.equity());
        let (ratio, mut ratio_factor) = (self.buffer_ratio(sheet), 1.0);
        for &(part, factor) in factors {
            match part {
                Part::Line(line) => sheet.book(line, sheet.amount(line) * (factor - 1.0)),
                Part::BufferRatio => ratio_factor *= factor,
            }
        }
        if let Some(line) = opening.other_assets {
            sheet.book(line, (assets - sheet.assets()).max(-sheet.amount(line)));
        }
        if let Some(ratio) = ratio {
            // A firm that holds less than `plus` has no ratio of its own to scale.
            self.set_buffer(sheet, ratio.max(0.0) * ratio_factor + ratio.min(0.0));
        }
        if let Some(line) = opening.equity.as_ref().map(|it| it.funded_by) {
            sheet.book(line, (sheet.equity() - equity).max(-sheet.amount(line)));
        }
    }

    /// Moves the buffer's line towards this ratio. What is pledged stays.
    fn set_buffer(&self, sheet: &mut BalanceSheet, ratio: f64) {
        let Some((buffer, constraint)) = self.buffer.zip(self.constraint()) else {
            return;
        };
        let (pledged, level) = (self.pledged(sheet), ratio + buffer.plus);
        let surplus = |change: f64| {
            let mut trial = pledged.clone();
            trial.book(buffer.line, change);
            ratio_at(level, constraint, &trial, self.prices()).surplus(level)
        };
        let (width, mut change) = (SLOPE_OVER * sheet.assets(), 0.0);
        for _ in 0..NEWTON_STEPS {
            let here = surplus(change);
            let slope = (surplus(change + width) - here) / width;
            if slope > 0.0 {
                change = (change - here / slope).max(-pledged.free(buffer.line));
            }
        }
        sheet.book(buffer.line, change);
    }
}
