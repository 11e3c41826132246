//! Slurm's `sbatch`: the user's options as it must be given them, and what its answer means.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::error::{Error, Problem, Result};

/// What is done with an option, its name, the shortest start of that which `sbatch` accepts, and
/// its letter.
const SPECIAL: [(Treatment, &str, &str, Option<char>); 11] = [
    (Treatment::Refuse, "--array", "--ar", Some('a')),
    (Treatment::Refuse, "--chdir", "--ch", Some('D')),
    (Treatment::Refuse, "--wrap", "--wr", None),
    (Treatment::Refuse, "--test-only", "--te", None),
    (Treatment::Refuse, "--help", "--he", Some('h')),
    (Treatment::Refuse, "--usage", "--usa", None),
    (Treatment::Refuse, "--version", "--vers", Some('V')),
    (Treatment::Drop, "--quiet", "--qu", Some('Q')),
    (Treatment::Locate, "--output", "--ou", Some('o')),
    (Treatment::Locate, "--error", "--er", Some('e')),
    (Treatment::Locate, "--input", "--in", Some('i')),
];
/// The letters that take no value, and so may be followed by others, as in `-QH`.
const SWITCHES: &str = "HOQsvW";

#[derive(Clone, Copy)]
enum Treatment {
    Refuse,
    /// `--quiet` would hide the job's id, which is all that `sbatch` prints, and only to us.
    Drop,
    /// The user's path is relative to the working directory, and `sbatch` runs elsewhere.
    Locate,
}

/// The options of `--sbatch`, typed in the directory `from`, as `sbatch` is to be given them.
pub(super) fn users_options(typed: &[String], from: &str) -> Result<Vec<String>> {
    let mut options = Vec::new();
    for option in typed {
        let problem = |cause: &str, fix| Problem::new(format!("--sbatch={option}"), cause, fix);
        let join = "join each option to its value, as in --sbatch=--time=30";
        if !option.starts_with('-') || option.trim_matches('-').is_empty() {
            return Err(problem("this is not an option", join).into());
        }
        for part in unbundled(option) {
            match special(&part) {
                None => options.push(part),
                Some((Treatment::Drop, ..)) => {}
                Some((Treatment::Refuse, ..)) => {
                    let cause = "this option would break the array or the merge";
                    return Err(problem(cause, "use --print-scripts and edit them").into());
                }
                Some((Treatment::Locate, _, "")) => {
                    return Err(problem("this names no file", join).into());
                }
                Some((Treatment::Locate, name, pattern)) => {
                    let path = located(pattern, from).map_err(|(cause, fix)| problem(&cause, fix));
                    options.push(format!("{name}={}", path?));
                }
            }
        }
    }
    Ok(options)
}

/// `-QHo1.log` as `-Q`, `-H` and `-o1.log`.
fn unbundled(option: &str) -> Vec<String> {
    let rest = option[1..].trim_start_matches(|letter| SWITCHES.contains(letter));
    let switches = option[1..option.len() - rest.len()].chars();
    let last = (!rest.is_empty()).then(|| format!("-{rest}"));
    switches.map(|it| format!("-{it}")).chain(last).collect()
}

/// An option's treatment, its full name and its value, if it is one of [`SPECIAL`].
fn special(option: &str) -> Option<(Treatment, &'static str, &str)> {
    let (typed, value) = option.split_once('=').unwrap_or((option, ""));
    SPECIAL
        .iter()
        .find_map(|&(treatment, name, least, letter)| {
            let long = (name.starts_with(typed) && typed.starts_with(least)).then_some(value);
            let value = long.or_else(|| option[1..].strip_prefix(letter?))?;
            Some((treatment, name, value))
        })
}

/// A user's file pattern made absolute, or the cause and the fix. Slurm makes no folder, and a job
/// that cannot open its log dies without a word.
fn located(pattern: &str, from: &str) -> Result<String, (String, &'static str)> {
    let folder = Path::new(pattern).parent().unwrap_or(Path::new(""));
    let is_known = |path: &&Path| !path.to_string_lossy().contains(['%', '\\']);
    let known = folder.ancestors().find(is_known).unwrap_or(Path::new(""));
    if !Path::new(from).join(known).is_dir() {
        let cause = format!("there is no folder {}", known.display());
        return Err((cause, "make it first, since Slurm will not"));
    }
    if Path::new(pattern).is_absolute() {
        return Ok(pattern.into());
    }
    if from.contains('\\') != pattern.contains('\\') && format!("{from}{pattern}").contains('%') {
        let cause = "Slurm reads `%` differently in a path that has a backslash";
        return Err((cause.into(), "give an absolute path that has none"));
    }
    Ok(format!("{}/{pattern}", literal(from)))
}

/// A path as a file pattern that stands for itself. A backslash anywhere turns `%` off.
fn literal(path: &str) -> String {
    match path.contains('\\') {
        true => path.replace('\\', r"\\"),
        false => path.replace('%', "%%"),
    }
}

/// The options that put a job's log in `folder`, as `NAME-IDS.log`.
pub(super) fn log_options(folder: &str, name: &str, ids: &str) -> Vec<String> {
    let output = format!("--output={}/{name}", literal(folder));
    match folder.contains('\\') {
        // Slurm would fill in no ids, so the jobs share a log.
        true => vec![format!("{output}.log"), "--open-mode=append".into()],
        false => vec![format!("{output}-{ids}.log")],
    }
}

/// Why `sbatch` gave no id.
pub(super) enum NoJob {
    Refused(String),
    /// It reported success, so there may be a job all the same.
    Unknown,
}

impl From<NoJob> for Error {
    fn from(no_job: NoJob) -> Self {
        Self::Failure(match no_job {
            NoJob::Refused(cause) => cause,
            NoJob::Unknown => "sbatch succeeded but gave no job id\n  fix: look for the job with \
                               squeue, and when it has ended repeat the command with --resume"
                .into(),
        })
    }
}

/// Submits a job from `folder`, and returns its id.
pub(super) fn submit(folder: &Path, arguments: &[String]) -> Result<String, NoJob> {
    let mut command = Command::new("sbatch");
    command
        .current_dir(folder)
        .args(arguments)
        .stdin(Stdio::null())
        .stderr(Stdio::inherit());
    let output = command.output().map_err(|error| {
        NoJob::Refused(format!(
            "cannot run sbatch: {error}\n  fix: submit from a node that has Slurm, or add \
             --print-scripts"
        ))
    })?;
    // With `--wait` the exit code is the job's, so only an id shows that there was a job.
    let printed = String::from_utf8_lossy(&output.stdout);
    let mut ids = printed
        .lines()
        .filter_map(|line| line.trim().split(';').next());
    match ids.find(|id| id.parse::<u64>().is_ok()) {
        Some(id) => Ok(id.into()),
        None if output.status.success() => Err(NoJob::Unknown),
        None => Err(NoJob::Refused(format!(
            "sbatch refused the job ({})",
            output.status
        ))),
    }
}

/// The cluster's `MaxArraySize`, which every task's number must be below.
pub(super) fn max_array_size() -> Option<u32> {
    let mut command = Command::new("scontrol");
    let output = command.args(["show", "config"]).output().ok()?;
    let config = String::from_utf8_lossy(&output.stdout);
    let mut settings = config.lines().filter_map(|line| line.split_once('='));
    let (_, size) = settings.find(|(key, _)| key.trim() == "MaxArraySize")?;
    size.trim().parse().ok()
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn options_are_known_however_sbatch_lets_them_be_spelt() {
        let root = tempfile::tempdir().unwrap();
        let here = root.path().join("5%j");
        std::fs::create_dir_all(here.join("logs")).unwrap();
        let given = |typed: &str| {
            let options = users_options(&[typed.into()], here.to_str().unwrap());
            let text = options.map_or_else(|error| error.to_string(), |all| all.join(" "));
            text.replace(root.path().to_str().unwrap(), "")
        };
        for (typed, expected) in [
            ("--quiet", ""),
            ("--qui", ""),
            ("-HQW", "-H -W"),
            ("--qos=long", "--qos=long"),
            ("-JQuiet", "-JQuiet"),
            ("--out=logs/%a.log", "--output=/5%%j/logs/%a.log"),
            ("-Qe%u/a=b", "--error=/5%%j/%u/a=b"),
            ("-o/dev/null", "--output=/dev/null"),
        ] {
            assert_eq!(given(typed), expected);
        }
        for (typed, cause) in [
            ("--arr=1-2", "would break"),
            ("-Ha1", "would break"),
            ("--output=absent/%u/x", "there is no folder absent"),
            ("--output", "names no file"),
            ("30", "not an option"),
            ("--", "not an option"),
        ] {
            assert!(given(typed).contains(cause), "{}", given(typed));
        }
    }
}
