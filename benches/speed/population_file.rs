//! Loading a user's population file.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;

use crate::harness::{Case, Unit, command_seconds, median_seconds};

pub const CASES: &[Case] = &[
    Case {
        name: "`check`: a population file of 1 million rows, as `init` writes it",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: a_million_rows,
    },
    Case {
        name: "`check`: refusing a population file of 6 million rows",
        threads: 2,
        unit: Unit::Seconds,
        shows_memory: false,
        measure: too_many_rows,
    },
];

fn ebbtide(folder: &Path, arguments: &[&str]) -> Option<i32> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ebbtide"));
    let output = command.current_dir(folder).args(arguments).output();
    output.unwrap().status.code()
}

/// Every number has all its digits, and the rows are in no order.
fn a_million_rows() -> f64 {
    /// A prime, so that stepping by it visits each row once.
    const STRIDE: usize = 611_953;
    let folder = tempfile::tempdir().unwrap();
    let made = ebbtide(folder.path(), &["init", ".", "--firms", "1000000"]);
    assert_eq!(made, Some(0));
    let path = folder.path().join("population.csv");
    let text = std::fs::read_to_string(&path).unwrap();
    let (header, rows) = text.split_once('\n').unwrap();
    let rows: Vec<_> = rows.lines().collect();
    let mut file = BufWriter::new(File::create(&path).unwrap());
    writeln!(file, "{header}").unwrap();
    for step in 0..rows.len() {
        writeln!(file, "{}", rows[step * STRIDE % rows.len()]).unwrap();
    }
    file.flush().unwrap();
    let setting = format!("population.file={}", path.display());
    command_seconds(&["check", "swes", "--set", &setting])
}

fn too_many_rows() -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let rows = "a_firm,bank,123456.789\n".repeat(6_000_000);
    std::fs::write(
        folder.path().join("a.csv"),
        format!("name,type,size\n{rows}"),
    )
    .unwrap();
    let check = ["check", "swes", "--set", "population.file=a.csv"];
    median_seconds(|| assert_eq!(ebbtide(folder.path(), &check), Some(2)))
}
