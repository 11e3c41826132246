//! Runs each case in a process of its own, so that it has its own thread pools and peak memory.

use std::io;
use std::process::Command;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

const CASE_VARIABLE: &str = "EBBTIDE_BENCH_CASE";
const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/performance.md");
const TABLE_HEAD: &str = "| Case | Measured | Peak memory |\n|---|---|---|\n";

static CHILD_MEMORY_MB: OnceLock<f64> = OnceLock::new();

#[derive(Clone, Copy)]
pub struct Case {
    pub name: &'static str,
    pub threads: usize,
    pub unit: Unit,
    /// Whether the table gives its peak memory.
    pub shows_memory: bool,
    pub measure: fn() -> f64,
}

#[derive(Clone, Copy)]
pub enum Unit {
    Seconds,
    Ratio,
}

/// The median time of `work`, repeated for about two seconds and at least three times.
pub fn median_seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    let start = Instant::now();
    let mut times = Vec::new();
    while times.len() < 3 || start.elapsed() < Duration::from_secs(2) {
        let began = Instant::now();
        std::hint::black_box(work());
        times.push(began.elapsed().as_secs_f64());
    }
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

/// The median of a ratio of two times taken close together, repeated for about twenty seconds and
/// at least three times.
pub fn median_ratio(mut ratio: impl FnMut() -> f64) -> f64 {
    let (start, mut ratios) = (Instant::now(), Vec::new());
    while ratios.len() < 3 || ratios.len() % 2 == 0 || start.elapsed() < Duration::from_secs(20) {
        ratios.push(ratio());
    }
    ratios.sort_by(f64::total_cmp);
    ratios[ratios.len() / 2]
}

/// The median time of the whole `ebbtide` command. It runs in a new empty folder each time.
pub fn command_seconds(arguments: &[&str]) -> f64 {
    let mut folders = Vec::new();
    median_seconds(|| folders.push(run_command(arguments)))
}

/// The time of one run of it.
pub fn command_seconds_once(arguments: &[&str]) -> f64 {
    let began = Instant::now();
    let _folder = run_command(arguments);
    began.elapsed().as_secs_f64()
}

fn run_command(arguments: &[&str]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_ebbtide"));
    let output = command
        .current_dir(&folder)
        .args(arguments)
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{said}");
    folder
}

pub fn main(cases: &[Case]) -> io::Result<()> {
    if let Ok(name) = std::env::var(CASE_VARIABLE) {
        let case = cases.iter().find(|case| case.name == name).unwrap();
        ebbtide_systems::threads::limit(case.threads);
        let value = (case.measure)();
        let memory = CHILD_MEMORY_MB.get().copied().or_else(peak_memory_mb);
        println!("{value} {}", memory.unwrap_or(f64::NAN));
        return Ok(());
    }
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` starts this program too, without `--bench`.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let word = arguments
        .iter()
        .find(|argument| !argument.starts_with("--"));
    let mut table = TABLE_HEAD.to_owned();
    print!("{table}");
    for case in cases
        .iter()
        .filter(|case| word.is_none_or(|word| case.name.contains(word)))
    {
        let row = row(case)?;
        print!("{row}");
        table += &row;
    }
    if word.is_none() && arguments.iter().any(|argument| argument == "--write") {
        let page = std::fs::read_to_string(PAGE)?;
        let (before, rest) = page.split_once(TABLE_HEAD).expect("the page has the table");
        let after = rest
            .split_inclusive('\n')
            .skip_while(|line| line.starts_with('|'));
        std::fs::write(
            PAGE,
            format!("{before}{table}{}", after.collect::<String>()),
        )?;
    }
    Ok(())
}

fn row(case: &Case) -> io::Result<String> {
    let output = Command::new(std::env::current_exe()?)
        .env(CASE_VARIABLE, case.name)
        .output()?;
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let printed = String::from_utf8_lossy(&output.stdout);
    let (value, memory) = printed.trim().split_once(' ').unwrap();
    let (value, memory): (f64, f64) = (value.parse().unwrap(), memory.parse().unwrap());
    let measured = match case.unit {
        Unit::Seconds => time(value),
        Unit::Ratio => format!("{value:.2}×"),
    };
    let peak = match case.shows_memory {
        true => format!("{memory:.0} MB"),
        false => String::new(),
    };
    Ok(format!("| {} | {measured} | {peak} |\n", case.name))
}

fn time(seconds: f64) -> String {
    match seconds {
        ..0.01 => format!("{:.2} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        _ => format!("{seconds:.1} s"),
    }
}

/// The peak resident memory of this process. Only Linux reports it this way.
pub fn peak_memory_mb() -> Option<f64> {
    peak_memory_mb_of("self")
}

/// Makes the peak memory of a running child process count as the case's.
pub fn note_memory_of(child: u32) {
    CHILD_MEMORY_MB.get_or_init(|| peak_memory_mb_of(&child.to_string()).unwrap_or(f64::NAN));
}

pub fn peak_memory_mb_of(process: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find(|line| line.starts_with("VmHWM:"))?;
    let kilobytes: f64 = line.split_whitespace().nth(1)?.parse().ok()?;
    Some(kilobytes / 1024.0)
}
