//! What a page can ask, and the answers.

use serde::Deserialize;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::cli::embed::run_arguments;
use crate::cli::narration::{self, Depth};
use crate::cli::run::Prepared;
use crate::error::{Error, Problem, Result};
use crate::experiments::keys::seeds;
use crate::live::{Changes, MapRequest, PointRequest, Session};
use crate::report::explain::{Explanation, explain};
use crate::report::live;
use crate::results::REPORT;
use crate::scenario::Scenario;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Question {
    Description {},
    Search {
        words: String,
    },
    Outcomes {
        changes: Changes,
        baseline: Changes,
        seeds: usize,
    },
    OpeningMap {},
    Map(MapRequest),
    MapPoint(PointRequest),
    Run(OneRun),
    Story {
        run: OneRun,
        firm: String,
        day: Option<u32>,
    },
    Report(OneRun),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct OneRun {
    changes: Changes,
    /// As text, since JavaScript's numbers cannot hold every seed.
    seed: String,
}

pub(super) struct Api {
    pub session: Session,
    /// The scenario with no option applied, which its published figures describe.
    pub written: Scenario,
}

impl Api {
    pub(super) fn answer(&self, question: Question) -> Result<Value> {
        match question {
            Question::Description {} => Ok(self.session.description()),
            Question::Search { words } => Ok(self.session.search(&words)),
            Question::Outcomes {
                changes,
                baseline,
                seeds,
            } => self.session.outcomes(&changes, &baseline, seeds),
            Question::OpeningMap {} => self.session.opening_map(),
            Question::Map(request) => self.session.map(request),
            Question::MapPoint(request) => self.session.map_point(&request),
            Question::Run(run) => {
                let (folder, command) = self.results(&run, &["--json", "--no-report"])?;
                let mut answer = live::one_run(folder.path())?;
                answer["command"] = command.into();
                Ok(answer)
            }
            Question::Story { run, firm, day } => self.story(&run, &firm, day),
            Question::Report(run) => {
                let (folder, _) = self.results(&run, &[])?;
                let path = folder.path().join(REPORT);
                let html = std::fs::read_to_string(&path);
                Ok(json!({ "html": html.map_err(|error| Error::io("read", &path, error))? }))
            }
        }
    }

    /// Does what `run --out` does, in a temporary folder, and gives the command too.
    fn results(&self, run: &OneRun, options: &[&str]) -> Result<(TempDir, String)> {
        let not_a_seed =
            |_| Problem::new("seed", "a seed is a whole number", "write one, such as 7");
        let seed = seeds(run.seed.parse().map_err(not_a_seed)?, 1)?.start;
        let changed = self.session.changed(&run.changes)?;
        let folder = TempDir::with_prefix("ebbtide-");
        let folder =
            folder.map_err(|error| Error::io("make a folder in", &std::env::temp_dir(), error))?;
        let mut arguments = vec![
            format!("--seed={seed}"),
            format!("--out={}", folder.path().display()),
        ];
        arguments.extend(changed.settings.iter().map(|it| format!("--set={it}")));
        arguments.extend(options.iter().map(|it| it.to_string()));
        run_arguments(&arguments)?.perform(
            &Prepared {
                written: self.written.clone().into(),
                scenario: changed.scenario.into(),
                simulation: changed.simulation.into(),
            },
            None,
        )?;
        Ok((
            folder,
            self.session
                .command("run", seed, &changed.settings, "--out results"),
        ))
    }

    fn story(&self, run: &OneRun, firm: &str, day: Option<u32>) -> Result<Value> {
        let (folder, _) = self.results(run, &["--json", "--no-report"])?;
        let mut explanation =
            explain(folder.path(), firm, &|_, _| {}).map_err(|error| match error {
                // The usual fix points to a folder that is about to go.
                Error::Input(problems) if problems[0].place.starts_with("--firm") => {
                    Problem::new("firm", &problems[0].cause, "choose another").into()
                }
                other => other,
            })?;
        let depth = match day {
            Some(day) => {
                crate::cli::explain::keep_day(&mut explanation, day).map(|()| Depth::Days)?
            }
            None => Depth::Overview,
        };
        let Explanation::Daily(story) = explanation else {
            return Err(Problem::new("firm", "this model has no days", "use `explain`").into());
        };
        let text = narration::told(&story, depth);
        Ok(
            json!({ "text": console::strip_ansi_codes(text.trim_end_matches(narration::MORE).trim_end()) }),
        )
    }
}
