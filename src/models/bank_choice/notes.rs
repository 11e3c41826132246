//! What a reader must know beside the numbers.

use ebbtide_systems::bank_choice::{Case, Optimum, STANDARDS};

use super::Findings;
use super::metrics::SHARES;

/// A default probability whose standard error is more than this part of it deserves a warning.
const ROUGH: f64 = 0.2;
/// Within this of a risk aversion of 1, the level of utility is mostly the constant 1 / (1 − γ).
const NEAR_ONE: f64 = 0.1;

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
        notes.extend(self.other_cases_note());
        notes.extend(self.input_notes());
        notes
    }

    fn sampling_note(&self) -> Option<String> {
        let defaults = &self.decision.payoffs.statistics[0].default_probability;
        let (paths, is_shifted) = (self.model.spec.paths, !self.model.shifts.is_empty());
        let is_sharp = defaults.standard_error() < ROUGH * defaults.value;
        let note = match (self.model.spec.importance_sampling, is_sharp) {
            _ if defaults.value == 1.0 => {
                "Every path defaults at the scenario's point, so the payoff there is 0 and has no \
                 skewness or kurtosis."
            }
            _ if defaults.value == 0.0 && !is_shifted => {
                // The exact binomial bound, which is about 3 / paths.
                let bound = -libm::expm1(libm::log(0.05) / paths as f64);
                return Some(format!(
                    "No path defaults at the scenario's point. That shows only that the default \
                     probability is below {bound:.1e}, with 95% confidence. More paths or \
                     importance sampling may find some."
                ));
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
        let mut is_arbitrary = false;
        for (name, share) in SHARES.into_iter().zip(best.reported().shares()) {
            if share.is_nan() {
                is_arbitrary = true;
                notes.push(format!(
                    "Utility is the same all along grid.{name}, so that share has no best value."
                ));
            }
        }
        notes.extend(self.limit_notes("optimum", best));
        let boundaries = self.model.boundaries(case.liquid_assets);
        for (standard, boundary) in STANDARDS.into_iter().zip(boundaries) {
            if !is_arbitrary && !boundary.allows(best.choice.shares()) {
                let standard = standard.replace('_', " ");
                notes.push(format!(
                    "The unconstrained optimum breaches the {standard} standard."
                ));
            }
        }
        match &case.constrained {
            None => notes.push("No choice within the grid meets both standards.".into()),
            Some(same) if same.choice == best.choice => {}
            Some(other) => notes.extend(self.limit_notes("constrained optimum", other)),
        }
        notes
    }

    /// Where an optimum is only the end of the search, and where it may jump.
    fn limit_notes(&self, which: &str, optimum: &Optimum) -> Vec<String> {
        let mut notes = Vec::new();
        for (axis, share) in optimum.reported().shares().into_iter().enumerate() {
            if self.study.is_at_end(axis, share) {
                let meaning = match share {
                    0.0 | 1.0 => "The share can go no further.",
                    _ => "The search stops there, and a wider grid may hold a better choice.",
                };
                let name = SHARES[axis];
                notes.push(format!(
                    "The {which} is at an end of grid.{name}, {share:.3}. {meaning}"
                ));
            }
        }
        if self.study.has_rival(optimum) {
            let [across, up] = [0, 1].map(|axis| {
                let [low, high] = optimum.tied_range(axis);
                format!("{} from {low:.2} to {high:.2}", SHARES[axis])
            });
            let beyond = match self.range_is_at_grid_end(optimum) {
                true => ", and perhaps beyond the grid",
                false => "",
            };
            notes.push(format!(
                "The paths cannot tell the {which} from choices with {across} and {up}{beyond}. \
                 A tiny change of an input can make it jump among them."
            ));
        }
        notes
    }

    fn other_cases_note(&self) -> Option<String> {
        let is_at_end = |case: &&Case| self.is_at_grid_end(self.study.best_node(case));
        let name = |case: &Case| match self.is_base(case) {
            true => format!("risk aversion {}", case.preferences.risk_aversion),
            false => format!("liquid assets {}", case.liquid_assets),
        };
        let names: Vec<_> = self.cases()[1..]
            .iter()
            .filter(is_at_end)
            .map(name)
            .collect();
        (!names.is_empty()).then(|| {
            let names = names.join(", ");
            format!("The best node is at an end of the grid for: {names}.")
        })
    }

    /// Inputs at which some result does not change smoothly.
    fn input_notes(&self) -> Vec<String> {
        let (spec, mut notes) = (&self.model.spec, Vec::new());
        if spec.importance_sampling {
            notes.push(String::from(match self.model.shifts.is_empty() {
                true => {
                    "Importance sampling found no rare default to aim at, so the paths are plain."
                }
                false => {
                    "Importance sampling aims its paths by the inputs, so even a tiny change of \
                     one can move results by their standard errors."
                }
            }));
        }
        let aversion = |case: &Case| case.preferences.risk_aversion;
        if self
            .cases()
            .iter()
            .any(|case| (aversion(case) - 1.0).abs() < NEAR_ONE)
        {
            notes.push(
                "The level of utility grows without bound as risk aversion nears 1, where it \
                 becomes a logarithm. Compare certainty equivalents instead."
                    .into(),
            );
        }
        for key in spec.default_rates_at_limit() {
            notes.push(format!(
                "{key} gives a default rate of exactly 0 or 1. Its probit is infinite and the run \
                 uses ±37, so a rate just beside it can give quite different results."
            ));
        }
        let is_compared = |case: &Case| {
            let utilities = spec.reference_utilities(case.liquid_assets, aversion(case));
            utilities.is_some()
        };
        if spec.reference.is_some() && !self.cases().iter().any(is_compared) {
            notes.push(
                "Utilities are not compared with the reference, which is for another grid, level of \
                 liquid assets or risk aversion."
                    .into(),
            );
        }
        notes
    }
}
