//! The fitted scenario as a file.

use std::convert::Infallible;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use super::Fit;
use crate::document::{Basis, Location, Value};
use crate::error::{Error, Result};
use crate::results::write_atomic;

impl Fit {
    /// Writes the whole scenario to a file in a folder that exists. Data files stay where they are.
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

        let absolute = |path: &Path| path.canonicalize().map_err(|e| Error::io("find", path, e));
        let folder = absolute(Path::new(".").join(path).parent().unwrap_or(Path::new(".")))?;
        for file in &scenario.check()?.files {
            let name: Arc<str> = match &file.location {
                Location::Disk(file) => {
                    relative(&absolute(file)?, &folder).to_string_lossy().into()
                }
                bundled => bundled.to_string().into(),
            };
            let Ok(()) = scenario.root.walk_mut(&mut |node| {
                if node.origin == file.named_at && node.text().is_some() {
                    node.value = Value::Text(Arc::clone(&name));
                }
                Ok::<_, Infallible>(())
            });
        }
        // With no name it takes its file's, so its results are not mistaken for the original's.
        scenario.root.take("name");
        let origin = origin.replace(char::is_control, " ");
        write_atomic(path, format!("// {origin}\n{}", scenario.root.to_file()))
    }
}

/// The way from `folder` to `file`, or the whole path if they have only the root in common.
fn relative(file: &Path, folder: &Path) -> PathBuf {
    let pairs = file.components().zip(folder.components());
    let shared = pairs.take_while(|(a, b)| a == b).count();
    if shared <= 1 {
        return file.into();
    }
    let up = folder
        .components()
        .skip(shared)
        .map(|_| Component::ParentDir);
    up.chain(file.components().skip(shared)).collect()
}
