//! A history as the text of a scenario.

use std::fmt::Write;
use std::path::{Component, Path, PathBuf};

use super::History;
use crate::document::{FORMAT, Location};
use crate::error::{Error, Result};

/// The first line of every scenario that is imported.
pub(crate) const SIGNATURE: &str = "// Market history, written by `ebbtide import`.";

impl History {
    /// A scenario that extends `base`, to be kept in `folder`.
    pub(crate) fn to_scenario(&self, base: &Path, folder: &Path) -> Result<String> {
        let (from, days) = (self.from, self.dates.len());
        let last = self.dates.last().unwrap_or(&from);
        let description = format!("Market moves from the close of {from} to that of {last}");
        let extends = reference(base, folder)?;
        let (mut notes, mut bases, mut paths) = (String::new(), String::new(), String::new());
        for note in self.readings.iter().chain(&self.notes) {
            let _ = writeln!(notes, "// {}.", note.replace(char::is_control, " "));
        }
        for path in &self.paths {
            let (factor, values) = (&path.factor, &path.values);
            if let Some(base) = path.base {
                let source = format!("{}, on {from}", path.source);
                let base = format!("Published({base:?}, {source:?})");
                let _ = writeln!(bases, "        {factor:?}: (base: {base}),");
            }
            let marked = format!("Published({values:?}, {:?})", path.source);
            let _ = writeln!(paths, "            {factor:?}: {marked},");
        }
        if !bases.is_empty() {
            bases = format!("    factors: {{\n{bases}    }},\n");
        }
        Ok(format!(
            "{SIGNATURE}
{notes}(
    format: {FORMAT},
    extends: {extends:?},
    description: {description:?},
    days: {days},
{bases}    // A value for each business day. Factors with no path stay at their base.
    shock: Replace((
        scale: 1.0,
        paths: {{
{paths}        }},
    )),
    events: [],
    // Observed prices already contain the fire sales of the time, so sales here move no price.
    // To add the model's own price impact on top, set this to true.
    feedback: (price_impact: false),
)
"
        ))
    }
}

/// How a file in `folder` names the base: a bundled name, or a relative path.
fn reference(base: &Path, folder: &Path) -> Result<String> {
    let typed = base.to_string_lossy();
    if Location::of_scenario(&typed).is_some() {
        return Ok(typed.into());
    }
    let resolve = |path: &Path| {
        path.canonicalize()
            .map_err(|error| Error::io("find", path, error))
    };
    let (mut base, folder) = (resolve(base)?, resolve(folder)?);
    if base.is_dir() {
        base.push("scenario.ron");
    }
    let pairs = base.components().zip(folder.components());
    let shared = pairs.take_while(|(a, b)| a == b).count();
    if shared == 0 {
        return Ok(base.to_string_lossy().into());
    }
    let up = folder.components().skip(shared);
    let steps = up.map(|_| Component::ParentDir);
    let relative: PathBuf = steps.chain(base.components().skip(shared)).collect();
    Ok(relative.to_string_lossy().into())
}
