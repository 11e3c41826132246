//! A changed scenario as one file.

use std::convert::Infallible;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use super::atomic::write_atomic;
use crate::document::{Location, Value};
use crate::error::{Error, Result};
use crate::scenario::Scenario;

/// Writes it in a folder that exists, under a comment on its `origin`. Data files stay where they are.
pub(crate) fn write_scenario(mut scenario: Scenario, path: &Path, origin: &str) -> Result<()> {
    let absolute = |path: &Path| path.canonicalize().map_err(|e| Error::io("find", path, e));
    let folder = absolute(Path::new(".").join(path).parent().unwrap_or(Path::new(".")))?;
    for file in &scenario.check()?.files {
        let name: Arc<str> = match &file.location {
            Location::Disk(file) => relative(&absolute(file)?, &folder).to_string_lossy().into(),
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
