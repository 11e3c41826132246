//! A type's opening balance sheet, from which drawn firms get theirs.

use ebbtide_components::lines::REPO_BORROWING;
use ebbtide_components::rules::ConstraintLabel;
use ebbtide_components::{BalanceSheet, LineId, NonNegative, Parameters, Share};
use ebbtide_systems::daily::Conditions;
use ebbtide_systems::daily::internal::{
    Behaviour, Prices, has_caps, pledge_at_opening, ratio_at, relief_under_caps,
};
use indexmap::IndexMap;
use serde::Deserialize;

/// The `BalanceSheet` component in RON. Its parts apply in the order of the fields.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(in crate::models::daily) struct Opening {
    /// Amounts as shares of size.
    lines: IndexMap<LineId, NonNegative>,
    pub leverage: Option<NonNegative>,
    /// Amounts as shares of size times leverage.
    levered: IndexMap<LineId, NonNegative>,
    /// The line that makes assets up to size times leverage.
    pub other_assets: Option<LineId>,
    /// The share of each line that is bought with repo.
    pub financed: IndexMap<LineId, Share>,
    pub buffer: Option<OpeningBuffer>,
    pub equity: Option<OpeningEquity>,
}

/// Tops a line up until a constraint's ratio is as given.
#[derive(Clone, Debug, Deserialize)]
pub(in crate::models::daily) struct OpeningBuffer {
    line: LineId,
    pub constraint: ConstraintLabel,
    ratio: NonNegative,
    /// Added to `ratio`, so that a type can hold more than the one that it extends.
    #[serde(default)]
    plus: NonNegative,
}

#[derive(Clone, Debug, Deserialize)]
pub(in crate::models::daily) struct OpeningEquity {
    /// Equity as a share of size.
    share: NonNegative,
    /// The liability that funds the rest.
    pub funded_by: LineId,
}

impl Opening {
    /// Whether a drawn firm could have anything on an asset line.
    pub(in crate::models::daily) fn may_hold(&self, line: LineId) -> bool {
        let is_filled =
            self.other_assets == Some(line) || self.buffer.iter().any(|it| it.line == line);
        is_filled || self.lines.contains_key(&line) || self.levered.contains_key(&line)
    }

    /// The books of one firm. `own` holds its draws for this component, `parameters` for the others.
    pub(in crate::models::daily) fn sheet(
        &self,
        size: f64,
        own: &Parameters,
        (behaviour, parameters): (&Behaviour, &Parameters),
        (conditions, lines): (&Conditions, &[LineId]),
    ) -> BalanceSheet {
        let gross = size * self.leverage.map_or(1.0, |leverage| leverage.of(own));
        let plain = self
            .lines
            .iter()
            .map(|(line, share)| (*line, size * share.of(own)));
        let levered = self
            .levered
            .iter()
            .map(|(line, share)| (*line, gross * share.of(own)));
        let mut sheet = BalanceSheet::open(lines.len(), plain.chain(levered));
        if let Some(line) = self.other_assets {
            sheet.book(line, (gross - sheet.assets()).max(0.0));
        }
        for (line, share) in &self.financed {
            let loan = share.of(own) * sheet.amount(*line) * (1.0 - conditions.haircut(*line));
            sheet.book(REPO_BORROWING, loan);
        }
        if let Some(buffer) = &self.buffer {
            let top_up = buffer.top_up(&sheet, size, own, behaviour, parameters, conditions);
            sheet.book(buffer.line, top_up);
        }
        if let Some(equity) = &self.equity {
            sheet.book(
                equity.funded_by,
                (sheet.equity() - size * equity.share.of(own)).max(0.0),
            );
        }
        // Adding up afresh gives the very totals that the same amounts give when read from a file.
        sheet.retotal(lines.iter().copied());
        sheet
    }
}

impl OpeningBuffer {
    fn top_up(
        &self,
        sheet: &BalanceSheet,
        size: f64,
        own: &Parameters,
        behaviour: &Behaviour,
        parameters: &Parameters,
        conditions: &Conditions,
    ) -> f64 {
        let mut pairs = behaviour
            .constraints
            .iter()
            .zip(behaviour.responses.0.iter());
        let Some((constraint, _)) = pairs.find(|(_, it)| it.label == self.constraint.0) else {
            return 0.0;
        };
        let surplus = |sheet: &BalanceSheet| {
            let sensitivities = &behaviour.sensitivities;
            let level = self.ratio.of(own) + self.plus.of(own);
            let ratio = ratio_at(
                level,
                constraint,
                sheet,
                Prices {
                    sensitivities,
                    parameters,
                    holdings: None,
                    conditions,
                },
            );
            ratio.surplus(level)
        };
        let mut trial = sheet.clone();
        pledge_at_opening(&mut trial, (&behaviour.collateral, None), conditions);
        let before = surplus(&trial);
        let relief = |share: f64| {
            let mut trial = trial.clone();
            trial.book(self.line, share * size);
            surplus(&trial) - before
        };
        let relief = match before < 0.0 && has_caps(constraint) {
            true => relief_under_caps(-before, relief),
            false => relief(1.0),
        };
        if before < 0.0 && relief > 0.0 {
            -before / relief * size
        } else {
            0.0
        }
    }
}
