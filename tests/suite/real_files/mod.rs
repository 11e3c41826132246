//! Files as spreadsheets, data frames and publishers write them. All are made up.

mod banks;
mod firms;
mod links;
mod mutations;
mod series;
mod workbooks;

use std::fs;
use std::io::{Cursor, Write};
use std::path::Path;

use ebbtide::{Run, Scenario, Simulation};
use tempfile::TempDir;

use crate::support;

const FIRMS: &str = "name,type,size,cash,gilts,repo_borrowing
Heron Bank,bank,80000,,,
Sedge LDI,ldi_pooled,,120.5,3000,1400
";

/// What came of some files: the results, if they were accepted, and the warnings or errors.
struct Reading {
    results: Option<String>,
    said: String,
}

impl Reading {
    /// Gives these results, and says nothing but what has all the `parts`.
    #[track_caller]
    fn gives(&self, results: &str, parts: &[&str]) {
        assert!(
            self.results.as_deref() == Some(results),
            "{:.200?} {}",
            self.results,
            self.said
        );
        assert!(!parts.is_empty() || self.said.is_empty(), "{}", self.said);
        self.says(parts);
    }

    #[track_caller]
    fn is_refused(&self, parts: &[&str]) {
        assert!(self.results.is_none(), "accepted: {}", self.said);
        self.says(parts);
    }

    #[track_caller]
    fn says(&self, parts: &[&str]) {
        for part in parts {
            assert!(self.said.contains(part), "no `{part}` in: {}", self.said);
        }
    }
}

/// Checks `swes` with each of `files` under its key of `population`, and with more `settings`.
fn check(files: &[(&str, &[u8])], settings: &[(&str, &str)]) -> ebbtide::Result<Simulation> {
    load("swes", files, settings)
}

fn load(
    scenario: &str,
    files: &[(&str, &[u8])],
    settings: &[(&str, &str)],
) -> ebbtide::Result<Simulation> {
    let (folder, mut scenario) = (TempDir::new().unwrap(), Scenario::load(scenario)?);
    scenario.set("events", "[]")?.set("days", "2")?;
    for (key, bytes) in files {
        let path = folder.path().join(key);
        fs::write(&path, bytes).unwrap();
        scenario.set(&format!("population.{key}"), &format!("{path:?}"))?;
    }
    for (key, value) in settings {
        scenario.set(key, value)?;
    }
    scenario.check()
}

fn run(files: &[(&str, &[u8])], settings: &[(&str, &str)]) -> Reading {
    match check(files, settings) {
        Ok(simulation) => {
            let mut tables: Vec<ebbtide::Table> = Vec::new();
            let outcome = simulation.run(Run::new(0).with_tables(&mut tables));
            let warnings = simulation.warnings().iter().map(ToString::to_string);
            Reading {
                results: Some(format!("{:?} {tables:?}", outcome.unwrap())),
                said: warnings.collect(),
            }
        }
        Err(error) => {
            assert_eq!(error.exit_code(), 2);
            let said = error.to_string();
            Reading {
                results: None,
                said,
            }
        }
    }
}

fn population(file: impl AsRef<[u8]>) -> Reading {
    run(&[("file", file.as_ref())], &[])
}

fn results_of(file: &str) -> String {
    population(file).results.unwrap()
}

/// The path of a yield that is 2, 2.5, 1.5 and 3 on 1, 2, 5 and 6 July 2021.
const PATH: &str = "[50.0,-50.0,100.0]";

/// Imports those days. `column` follows the file's name.
fn import(file: impl AsRef<[u8]>, column: &str, options: &[&str]) -> Reading {
    let factor = format!("gilt_10y_yield=f{column}");
    import_with(file, &[&["--factor", &factor], options].concat())
}

fn import_with(file: impl AsRef<[u8]>, options: &[&str]) -> Reading {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("f"), file).unwrap();
    let mut command = support::ebbtide(folder.path());
    command.args("import --json --from 2021-07-01 --to 2021-07-06".split(' '));
    let output = command.args(options).output().unwrap();
    assert!(matches!(output.status.code(), Some(0 | 2)), "{output:?}");
    let json = serde_json::from_slice::<serde_json::Value>(&output.stdout).ok();
    let path =
        |json: serde_json::Value| Some(json["paths"].as_object()?.values().next()?.to_string());
    Reading {
        results: json.and_then(path),
        said: String::from_utf8(output.stderr).unwrap(),
    }
}

fn fixture(name: &str) -> Vec<u8> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/saved");
    fs::read(folder.join(name)).unwrap()
}

fn archive(parts: impl IntoIterator<Item = (String, Vec<u8>)>) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (name, bytes) in parts {
        writer.start_file(name, stored).unwrap();
        writer.write_all(&bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// An archive with each of its parts changed.
fn repacked(bytes: &[u8], change: impl Fn(&str, Vec<u8>) -> Vec<u8>) -> Vec<u8> {
    let mut old = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
    archive((0..old.len()).map(|index| {
        let (mut part, mut bytes) = (old.by_index(index).unwrap(), Vec::new());
        std::io::copy(&mut part, &mut bytes).unwrap();
        let name = part.name().unwrap().to_string();
        let bytes = change(&name, bytes);
        (name, bytes)
    }))
}
