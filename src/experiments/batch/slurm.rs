//! A batch as a Slurm job array of shards, and a job that merges them.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::checked::Batch;
use super::folder::{BatchFolder, Existing, Found};
use super::manifest::{Manifest, Shard};
use crate::error::{Error, Problem, Result};
use crate::escape::shell_word;
use crate::results::write_atomic;

/// The folders within `--out` for the shards, and for the scripts and logs.
const SHARDS: &str = "shards";
const JOBS: &str = "slurm";
const TASK_SCRIPT: &str = "task.sh";
const MERGE_SCRIPT: &str = "merge.sh";

pub(crate) struct Submission<'a> {
    pub batch: &'a Batch,
    /// What each task gives to `batch`, apart from its shard, its folder and its threads.
    pub arguments: Vec<String>,
    /// `None` uses the cores that Slurm gives a task.
    pub threads: Option<u16>,
    pub out: &'a Path,
    pub shards: u32,
    pub existing: Existing,
    pub sbatch_options: &'a [String],
    pub no_report: bool,
}

/// The jobs that were submitted.
pub(crate) struct Jobs {
    /// The array's id and its tasks, unless every shard was already finished.
    pub array: Option<(String, String)>,
    pub merge: String,
    pub logs: PathBuf,
}

impl Submission<'_> {
    pub(crate) fn submit(&self) -> Result<Jobs> {
        self.check()?;
        let logs = std::path::absolute(self.out.join(JOBS));
        let logs = logs.map_err(|error| Error::io("find", self.out, error))?;
        let scripts = self.scripts()?;
        let claim = BatchFolder::claim(self.out, &self.batch.design, self.existing)?;
        if self.existing == Existing::Overwrite {
            self.discard_shards()?;
        }
        let tasks = self.unfinished_tasks()?;
        let is_first = !logs.exists();
        for (name, script) in scripts {
            write_atomic(&logs.join(name), script)?;
        }
        // The merge may start, and need the folder, before `sbatch` returns.
        drop(claim);
        let array = tasks.map(|tasks| Ok((sbatch(&logs, &self.array_options(&tasks))?, tasks)));
        let array = array.transpose().inspect_err(|_: &Error| {
            if is_first {
                // Nothing was submitted, so the corrected command should find the folder unused.
                let _ = fs::remove_dir_all(&logs);
            }
        })?;
        let after = array
            .as_ref()
            .map(|(id, _)| format!("--dependency=afterany:{id}"));
        let options = [
            self.merge_options(),
            after.into_iter().collect(),
            vec![MERGE_SCRIPT.into()],
        ];
        let merge = sbatch(&logs, &options.concat()).map_err(|error| {
            Error::Failure(format!(
                "the merge was not submitted: {error}\n  fix: when the shards have finished, \
                 run the script {}",
                logs.join(MERGE_SCRIPT).display()
            ))
        })?;
        Ok(Jobs { array, merge, logs })
    }

    /// A shell script that writes the two job scripts and submits them. Nothing is changed.
    pub(crate) fn as_script(&self) -> Result<String> {
        self.check()?;
        drop(BatchFolder::claim(
            self.out,
            &self.batch.design,
            self.existing,
        )?);
        let logs = shell_word(text(&working_directory()?.join(self.out).join(JOBS))?);
        let mut script = format!("#!/bin/sh\nset -eu\nmkdir -p {logs}\ncd {logs}\n");
        for (name, body) in self.scripts()? {
            let mut end = String::from("END");
            while body.contains(&end) {
                end.push('_');
            }
            script += &format!("\ncat >{name} <<'{end}'\n{body}{end}\n");
        }
        let mut after = "";
        if let Some(tasks) = self.unfinished_tasks()? {
            script += &format!("\narray=$(sbatch {})", words(&self.array_options(&tasks)));
            after = r#" --dependency="afterany:${array%%;*}""#;
        }
        Ok(format!(
            "{script}\nsbatch {}{after} {MERGE_SCRIPT}",
            words(&self.merge_options())
        ))
    }

    fn check(&self) -> Result<()> {
        for option in self.sbatch_options {
            let name = option.split('=').next().unwrap_or_default();
            let (cause, fix) = if !option.starts_with('-') {
                (
                    "this is not an option",
                    "join each option to its value, as in --sbatch=--time=30",
                )
            } else if ["--array", "--wrap", "--chdir", "--test-only"].contains(&name)
                || name.starts_with("-a")
                || name.starts_with("-D")
            {
                (
                    "this option would break the array or the merge",
                    "use --print-scripts and edit them",
                )
            } else {
                continue;
            };
            return Err(Problem::new(format!("--sbatch={option}"), cause, fix).into());
        }
        let is_used = [SHARDS, JOBS]
            .iter()
            .any(|name| self.out.join(name).exists());
        if is_used && self.existing == Existing::Refuse {
            let cause = "a batch has already been submitted to this folder";
            let fix = "add --resume to finish it, or --force to discard it";
            return Err(Problem::new(self.out.display().to_string(), cause, fix).into());
        }
        Ok(())
    }

    fn shard_folder(&self, index: u32) -> PathBuf {
        self.out.join(SHARDS).join(index.to_string())
    }

    fn discard_shards(&self) -> Result<()> {
        for folder in (0..self.shards).map(|index| self.shard_folder(index)) {
            if !matches!(Found::in_folder(&folder), Ok(Found::Nothing)) {
                let _no_task_is_running =
                    BatchFolder::claim(&folder, &self.batch.design, Existing::Overwrite)?;
                fs::remove_dir_all(&folder).map_err(|error| Error::io("remove", &folder, error))?;
            }
        }
        Ok(())
    }

    /// The shards that are not finished, as `--array` takes them.
    fn unfinished_tasks(&self) -> Result<Option<String>> {
        let wanted = |shard| Manifest::new(self.batch.design.clone(), shard);
        if self.existing == Existing::Resume {
            Found::to_resume(self.out, &wanted(None))?;
        }
        let mut tasks = Vec::new();
        for index in 0..self.shards {
            let shard = Shard {
                index,
                count: self.shards,
            };
            let found = Found::to_resume(&self.shard_folder(index), &wanted(Some(shard)))?;
            tasks.extend((!matches!(found, Found::Finished(_))).then_some(index));
        }
        let stretches = tasks
            .chunk_by(|a, b| a + 1 == *b)
            .map(|stretch| match stretch {
                [first, .., last] => format!("{first}-{last}"),
                _ => stretch[0].to_string(),
            });
        Ok(Some(Vec::from_iter(stretches).join(",")).filter(|tasks| !tasks.is_empty()))
    }

    /// Of two like options `sbatch` takes the last, so the user's follow the defaults.
    fn options(&self, name: &str, log: &str) -> Vec<String> {
        let defaults = [format!("--job-name={name}"), format!("--output={log}")];
        [&defaults, self.sbatch_options, &["--parsable".into()]].concat()
    }

    fn array_options(&self, tasks: &str) -> Vec<String> {
        let own = vec![format!("--array={tasks}"), TASK_SCRIPT.into()];
        [self.options("ebbtide", "task-%A_%a.log"), own].concat()
    }

    /// The merge waits for the tasks to end in any way: a task with a failed run exits with 1, and
    /// the merge can say which shards are unfinished.
    fn merge_options(&self) -> Vec<String> {
        self.options("ebbtide-merge", "merge-%j.log")
    }

    fn scripts(&self) -> Result<[(&'static str, String); 2]> {
        let program = std::env::current_exe();
        let program = program.map_err(|error| Error::io("find", Path::new("ebbtide"), error))?;
        let program = shell_word(text(&program)?);
        let start = format!(
            "#!/bin/sh\nset -eu\ncd {}\n",
            shell_word(text(&working_directory()?)?)
        );
        // The leading `./` keeps a folder whose name starts with `-` from being read as an option.
        let out = shell_word(text(&Path::new(".").join(self.out))?);
        let threads = self.threads.map(|threads| threads.to_string());
        let threads = threads.unwrap_or(r#""${SLURM_CPUS_PER_TASK:-1}""#.into());
        let (count, fingerprint) = (self.shards, &self.batch.design.fingerprint);
        let arguments = words(&self.arguments);
        let task = format!(
            r#"{start}exec {program} batch --resume --threads {threads} \
    --shard "$SLURM_ARRAY_TASK_ID/{count}" --out {out}/{SHARDS}/"$SLURM_ARRAY_TASK_ID" \
    --fingerprint {fingerprint} \
    {arguments}
"#
        );
        let report = if self.no_report { " --no-report" } else { "" };
        let merge = format!(
            r#"{start}set --
while [ $# -lt {count} ]; do set -- "$@" {out}/{SHARDS}/$#; done
exec {program} merge "$@" --out {out} --force{report}
"#
        );
        Ok([(TASK_SCRIPT, task), (MERGE_SCRIPT, merge)])
    }
}

/// Submits a job from `folder`, and returns its id.
fn sbatch(folder: &Path, arguments: &[String]) -> Result<String> {
    let mut command = Command::new("sbatch");
    command
        .current_dir(folder)
        .args(arguments)
        .stdin(Stdio::null())
        .stderr(Stdio::inherit());
    let output = command.output().map_err(|error| {
        Error::Failure(format!(
            "cannot run sbatch: {error}\n  fix: submit from a node that has Slurm, or add \
             --print-scripts"
        ))
    })?;
    // With `--wait` the exit code is the job's, so only an id shows that there was a job.
    let printed = String::from_utf8_lossy(&output.stdout);
    let mut ids = printed
        .lines()
        .filter_map(|line| line.trim().split(';').next());
    let id = ids.find(|id| id.parse::<u64>().is_ok()).map(Into::into);
    id.ok_or_else(|| Error::Failure(format!("sbatch refused the job ({})", output.status)))
}

fn working_directory() -> Result<PathBuf> {
    std::env::current_dir().map_err(|error| Error::io("find", Path::new("."), error))
}

/// A path as it goes into a script.
pub(crate) fn text(path: &(impl AsRef<OsStr> + ?Sized)) -> Result<&str> {
    path.as_ref().to_str().ok_or_else(|| {
        let cause = "a job script cannot hold this path, which is not UTF-8";
        Problem::new(path.as_ref().to_string_lossy(), cause, "rename it").into()
    })
}

fn words(words: &[String]) -> String {
    Vec::from_iter(words.iter().map(|word| shell_word(word))).join(" ")
}
