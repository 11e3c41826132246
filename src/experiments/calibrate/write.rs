//! The fitted scenario as a file.

use std::path::Path;
use std::sync::Arc;

use super::Fit;
use crate::document::Basis;
use crate::error::Result;
use crate::results::write_scenario;

impl Fit {
    /// Writes the whole scenario, with its fitted keys and their targets marked.
    pub(crate) fn write(&self, path: &Path, origin: &str) -> Result<()> {
        let mut scenario = self.scenario.clone();
        let targets = self
            .figures
            .iter()
            .enumerate()
            .filter(|(_, figure)| figure.is_target);
        for (index, figure) in targets.clone() {
            // A figure that was aimed at must never pass for a prediction.
            if !figure.fitted_seeds.verdict.is_of_known_miss() {
                scenario.set(&format!("published.{index}.status"), "Fitted")?;
            }
        }
        let labels: Vec<_> = targets.map(|(_, f)| &*f.fitted_seeds.label).collect();
        let basis = Arc::new(Basis::Fitted(labels.join("; ")));
        for key in &self.keys {
            if let Some(node) = scenario.root.get_mut(&key.key) {
                node.basis = Some(Arc::clone(&basis));
            }
        }

        write_scenario(scenario, path, origin)
    }
}
