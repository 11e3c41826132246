//! A scenario with everything resolved, and the files that it names: all that a run reads.

use std::convert::Infallible;
use std::path::Path;
use std::sync::Arc;

use sha2::{Digest, Sha256};

use crate::document::{Location, Node, Value};
use crate::error::{Error, Result};
use crate::inputs::DataFile;
use crate::scenario::{Scenario, Simulation};
use crate::supplied::{PythonClass, note_on};

/// The folder of a result folder that holds the snapshot.
pub(crate) const INPUTS: &str = "inputs";
pub(crate) const SCENARIO_FILE: &str = "scenario.ron";

pub(crate) struct Snapshot {
    /// The scenario, naming each file by its name in `files`.
    pub root: Node,
    pub files: Vec<(String, Arc<DataFile>)>,
    firms: Option<usize>,
    /// The plugins' names, and a hash of each Python class.
    code: Vec<String>,
}

impl Snapshot {
    /// `simulation` is what `scenario.check()` gave. The seed and `--firms` are not written.
    pub(crate) fn new(scenario: &Scenario, simulation: &Simulation) -> Self {
        Self::avoiding(&[], scenario, simulation)
    }

    /// As [`Snapshot::new`], giving no file one of the `reserved` names.
    pub(crate) fn avoiding(
        reserved: &[String],
        scenario: &Scenario,
        simulation: &Simulation,
    ) -> Self {
        let reserved = [reserved, &[SCENARIO_FILE.into()]].concat();
        let mut snapshot = Self {
            root: scenario.root.clone(),
            files: Vec::new(),
            firms: scenario.firms,
            code: scenario.plugin_names(),
        };
        snapshot.name_classes(&simulation.classes);
        for file in &simulation.files {
            let name: Arc<str> = snapshot.add(file, &reserved).into();
            let Ok(()) = snapshot.root.walk_mut(&mut |node| {
                if node.origin == file.named_at && node.text().is_some() {
                    node.value = Value::Text(Arc::clone(&name));
                }
                Ok::<_, Infallible>(())
            });
        }
        snapshot.keep_name(simulation.name());
        snapshot.lead_with_common_keys();
        snapshot
    }

    /// Gives a file a name that no other has, even where letter case is ignored.
    fn add(&mut self, file: &Arc<DataFile>, reserved: &[String]) -> String {
        // A colon could be read as the prefix of a bundled file.
        let mut own = file.location.file_name().replace(':', "-");
        if matches!(&file.location, Location::Disk(path) if path.is_dir()) {
            own += ".zip";
        }
        let (mut name, mut number) = (own.clone(), 1);
        loop {
            let mut files = self.files.iter();
            match files.find(|(taken, _)| taken.to_lowercase() == name.to_lowercase()) {
                Some((taken, other)) if other.bytes == file.bytes => return taken.clone(),
                None if !reserved.iter().any(|r| r.eq_ignore_ascii_case(&name)) => break,
                _ => number += 1,
            }
            name = format!("{number}-{own}");
        }
        self.files.push((name.clone(), Arc::clone(file)));
        name
    }

    fn name_classes(&mut self, classes: &[Arc<PythonClass>]) {
        (self.code).extend(classes.iter().map(|it| it.digest.clone()));
        let above = self.root.comment.as_deref().unwrap_or_default();
        if let Some(note) = note_on(classes).filter(|it| !above.contains(it)) {
            self.root.comment = Some(format!("// {note}\n{above}").into());
        }
    }

    /// A scenario with no `name` takes its file's, which the copy does not share.
    fn keep_name(&mut self, name: &str) {
        let name = Value::Text(name.into());
        match self.root.get_mut("name") {
            Some(node) => node.value = name,
            None => self.root.insert_field(1, "name", name),
        }
    }

    /// `extends` leaves the description below all that was inherited.
    fn lead_with_common_keys(&mut self) {
        const LEADING: [&str; 4] = ["format", "name", "description", "model"];
        if let Value::Fields { entries, .. } = &mut self.root.value {
            let place = |key: &str| LEADING.iter().position(|leading| *leading == key);
            entries.sort_by_key(|entry| place(&entry.key).unwrap_or(LEADING.len()));
        }
    }

    /// Writes `scenario.ron` and the files beside it. `Scenario::load(folder)` reads them back.
    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        std::fs::create_dir_all(folder).map_err(|error| Error::io("make", folder, error))?;
        let text = self.root.to_file();
        let files = self.files.iter().map(|(name, f)| (&**name, &*f.bytes));
        for (name, bytes) in files.chain([(SCENARIO_FILE, text.as_bytes())]) {
            let path = folder.join(name);
            std::fs::write(&path, bytes).map_err(|error| Error::io("write", &path, error))?;
        }
        Ok(())
    }

    /// Each `--set` with its value as it is stored here, so that a file has no folder.
    pub(crate) fn settings(&self, typed: &[String]) -> Vec<String> {
        let stored = |setting: &String| {
            let key = setting.split('=').next()?.trim();
            Some(format!("{key}={}", self.root.get(key)?))
        };
        typed.iter().filter_map(stored).collect()
    }

    /// SHA-256, in hexadecimal, of the values, the files' contents, `--firms`, plugins and classes.
    /// It does not depend on the scenario's comments or layout, or on the files' folders.
    pub(crate) fn fingerprint(&self) -> String {
        let mut hash = Sha256::new();
        let values = format!("{} {}", self.firms.unwrap_or(0), self.root);
        let files = self.files.iter().map(|(_, file)| &*file.bytes);
        let code = self.code.iter().map(String::as_bytes);
        for part in [values.as_bytes()].into_iter().chain(files).chain(code) {
            hash.update((part.len() as u64).to_le_bytes());
            hash.update(part);
        }
        hexadecimal(hash)
    }
}

pub(crate) fn hexadecimal(hash: Sha256) -> String {
    let digest = hash.finalize();
    digest.iter().map(|byte| format!("{byte:02x}")).collect()
}
