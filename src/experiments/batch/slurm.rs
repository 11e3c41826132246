//! A batch as a Slurm job array of shards, and a job that merges them.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use super::checked::Batch;
use super::folder::{BatchFolder, Existing, Found};
use super::manifest::{Manifest, Shard};
use super::sbatch::{self, NoJob};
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
    pub program: PathBuf,
    /// What each task gives to `batch`, apart from its shard, its folder and its threads.
    pub arguments: Vec<String>,
    /// `None` uses the cores that Slurm gives a task.
    pub threads: Option<u16>,
    pub out: &'a Path,
    pub shards: u32,
    /// The most tasks that may run at once.
    pub throttle: Option<u32>,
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
        let [task_options, merge_options] = self.options()?;
        self.refuse_used_folder()?;
        let logs = self.logs()?;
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
        let array = tasks.map(|tasks| {
            let options = [task_options, self.array(&tasks).into()].concat();
            Ok((sbatch::submit(&logs, &options)?, tasks))
        });
        let array = array.transpose().map_err(|no_job| {
            let is_refused = matches!(no_job, NoJob::Refused(_));
            if is_first && is_refused {
                // Nothing was submitted, so the corrected command should find the folder unused.
                let _ = fs::remove_dir_all(&logs);
            }
            let too_large = is_refused.then(|| self.too_many_shards()).flatten();
            too_large.map_or_else(|| Error::from(no_job), Error::from)
        })?;
        // The merge waits for the tasks to end in any way: a task with a failed run exits with 1,
        // and the merge can say which shards are unfinished.
        let after = array
            .as_ref()
            .map(|(id, _)| format!("--dependency=afterany:{id}"));
        let options = [
            merge_options,
            after.into_iter().collect(),
            vec![MERGE_SCRIPT.into()],
        ];
        let merge = sbatch::submit(&logs, &options.concat()).map_err(|no_job| {
            let error = Error::from(no_job);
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
        let [task_options, merge_options] = self.options()?;
        self.refuse_used_folder()?;
        drop(BatchFolder::claim(
            self.out,
            &self.batch.design,
            self.existing,
        )?);
        let logs = shell_word(text(&self.logs()?)?);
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
            let (options, array) = (words(&task_options), words(&self.array(&tasks)));
            script += &format!("\narray=$(sbatch {options} {array})");
            after = r#" --dependency="afterany:${array%%;*}""#;
        }
        Ok(format!(
            "{script}\nsbatch {}{after} {MERGE_SCRIPT}",
            words(&merge_options)
        ))
    }

    fn refuse_used_folder(&self) -> Result<()> {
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
                // The claim shows that no task is running.
                let claim = BatchFolder::claim(&folder, &self.batch.design, Existing::Overwrite)?;
                claim.stage.remove_destination()?;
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

    fn logs(&self) -> Result<PathBuf> {
        let logs = std::path::absolute(self.out.join(JOBS));
        logs.map_err(|error| Error::io("find", self.out, error))
    }

    /// The options of the array and of the merge. Of two like options `sbatch` takes the last, so
    /// the user's follow the defaults.
    fn options(&self) -> Result<[Vec<String>; 2]> {
        let users = sbatch::users_options(self.sbatch_options, text(&working_directory()?)?)?;
        let logs = self.logs()?;
        let logs = text(&logs)?;
        let jobs = [
            ("ebbtide", "task", "%A_%a"),
            ("ebbtide-merge", "merge", "%j"),
        ];
        Ok(jobs.map(|(job, log, ids)| {
            let name = vec![format!("--job-name={job}")];
            let log = sbatch::log_options(logs, log, ids);
            [name, log, users.clone(), vec!["--parsable".into()]].concat()
        }))
    }

    fn array(&self, tasks: &str) -> [String; 2] {
        let throttle = self.throttle.map_or(String::new(), |it| format!("%{it}"));
        [format!("--array={tasks}{throttle}"), TASK_SCRIPT.into()]
    }

    /// Slurm says only that such an array is invalid.
    fn too_many_shards(&self) -> Option<Problem> {
        let limit = sbatch::max_array_size().filter(|limit| self.shards > *limit)?;
        Some(Problem::new(
            format!("--slurm {}", self.shards),
            format!("this cluster allows an array {limit} tasks, by its `MaxArraySize`"),
            match limit {
                0 => "submit each `batch --shard` as a job of its own".into(),
                _ => format!("use --slurm {limit} or fewer; each shard then does more runs"),
            },
        ))
    }

    fn scripts(&self) -> Result<[(&'static str, String); 2]> {
        let program = shell_word(text(&self.program)?);
        let start = format!(
            "#!/bin/sh\nset -eu\ncd {}\n",
            shell_word(text(&working_directory()?)?)
        );
        // The leading `./` keeps a folder whose name starts with `-` from being read as an option.
        let out = shell_word(text(&Path::new(".").join(self.out))?);
        let threads = self.threads.map(|threads| threads.to_string());
        // Slurm sets the first only if `--cpus-per-task` is given.
        let cores = r#""${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}""#;
        let threads = threads.unwrap_or(cores.into());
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
