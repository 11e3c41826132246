//! What a reader must know beside the numbers.

use ebbtide_systems::bank_choice::STANDARDS;

use super::Findings;
use super::metrics::SHARES;

/// A default probability whose standard error is more than this part of it deserves a warning.
const ROUGH: f64 = 0.2;

impl Findings<'_> {
    pub(super) fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if !self.model.fitted_keys.is_empty() {
            let keys = self.model.fitted_keys.join(", ");
            notes.push(format!("Fitted, not published: {keys}."));
        }
        notes.push(
            "The model does not reproduce the far left tail of Perraudin and Yang (2010), nor \
             their utilities at a risk aversion of 3 or more."
                .into(),
        );
        notes.extend(self.sampling_note());
        notes.extend(self.optimum_notes());
        notes
    }

    fn sampling_note(&self) -> Option<String> {
        let defaults = &self.decision.payoffs.statistics[0].default_probability;
        let is_sharp = defaults.standard_error() < ROUGH * defaults.value;
        let note = match (self.model.spec.importance_sampling, is_sharp) {
            (true, _) if self.model.shifts.is_empty() => {
                "Importance sampling found no rare default to aim at, so the paths are plain."
            }
            (_, true) => return None,
            (true, false) => "The default probability is rough. More paths would sharpen it.",
            (false, false) => {
                "Few paths default, so the default probability and the optimum are rough, and so \
                 are their standard errors. Set importance_sampling=true to sharpen them."
            }
        };
        Some(note.into())
    }

    fn optimum_notes(&self) -> Vec<String> {
        let (case, mut notes) = (self.own_case(), Vec::new());
        let Some(best) = &case.best else { return notes };
        let shares = best.choice.shares();
        for ((name, share), axis) in SHARES.into_iter().zip(shares).zip(self.study.axes) {
            if axis.ends().contains(&share) {
                notes.push(format!("The optimum is at an end of grid.{name}, {share}."));
            }
        }
        let boundaries = self.model.boundaries(case.liquid_assets);
        for (standard, boundary) in STANDARDS.into_iter().zip(boundaries) {
            if !boundary.allows(shares) {
                let standard = standard.replace('_', " ");
                notes.push(format!(
                    "The unconstrained optimum breaches the {standard} standard."
                ));
            }
        }
        if case.constrained.is_none() {
            notes.push("No choice within the grid meets both standards.".into());
        }
        notes
    }
}
