//! `ebbtide rank`.

use std::path::PathBuf;

use super::layout::{Grid, count, heading, number, paragraph, shell_word};
use super::options::{OutputOptions, RunOptions};
use super::progress::Meter;
use super::terminal;
use crate::error::Result;
use crate::experiments::keys;
use crate::experiments::rank::{Cases, Ranked, Ranking, USUAL_METRIC};
use crate::report;
use crate::results::{REPORT, json_text};
use crate::scenario::{Scenario, Simulation};

const FIRMS_SHOWN: usize = 20;

const EXAMPLES: &str = "Examples:
  ebbtide rank interbank --set contagion.external_recovery=0.7
  ebbtide rank interbank --set contagion.rule=DebtRank --set shock.scale=0 --seeds 20 --out ranking
  ebbtide rank swes --metric asset_sales --json
  ebbtide rank clearing-house --pairs --among member --metric ccp_cover_used";

/// Fail each firm in turn, and list what that adds to a metric
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A bundled scenario's name, or a path
    #[arg(default_value = "swes")]
    scenario: PathBuf,
    /// The metric to rank by; `check --metrics` lists them
    #[arg(long, value_name = "METRIC", default_value = USUAL_METRIC)]
    metric: String,
    /// Fail each pair of firms together, with and without contagion
    #[arg(long)]
    pairs: bool,
    /// Fail only the firms of these types, sectors, groups or names
    #[arg(long, value_name = "NAME")]
    among: Vec<String>,
    /// The day on whose morning they fail
    #[arg(long, value_name = "N", default_value_t = 1)]
    day: u32,
    /// Take the mean over this many consecutive seeds, starting at --seed
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    seeds: u64,
    #[command(flatten)]
    options: RunOptions,
    #[command(flatten)]
    output: OutputOptions,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let scenario = self.options.load(&self.scenario)?;
        let simulation = scenario.check()?;
        terminal::warn(simulation.warnings());
        self.perform(&scenario, &simulation)
    }

    fn perform(&self, scenario: &Scenario, simulation: &Simulation) -> Result<()> {
        let cases = Cases::new(simulation, &self.among, self.pairs, self.day)?;
        Ranking::check(simulation, &self.metric)?;
        let seeds = keys::seeds(self.options.seed, self.seeds)?;
        let claim = |out: &PathBuf| {
            Ranking::claim(out, (self.output.format, self.output.force), simulation)
        };
        let folder = self.output.out.as_ref().map(claim).transpose()?;
        let mut ranking = Ranking::of(
            simulation,
            (&self.metric, &cases),
            seeds,
            &Meter::new("failure"),
        )?;
        ranking.advise(scenario, &cases, self.choices());
        if let Some(folder) = folder {
            let settings = &self.options.settings;
            let manifest = ranking.write(
                &folder,
                self.output.format,
                (scenario, simulation),
                settings,
            )?;
            if !self.output.no_report {
                folder.write(REPORT, report::of_folder(folder.path())?)?;
                folder.write_manifest(&manifest)?;
            }
            folder.commit()?;
        }
        terminal::print(&match self.json {
            true => json_text(&ranking)?,
            false => [self.advice(&ranking), readable(&ranking, simulation)].concat(),
        })?;
        let notes = match self.json {
            true => &ranking.notes,
            false => ranking.other_notes(),
        };
        for note in notes {
            terminal::note(&paragraph("note: ", note));
        }
        if !self.json {
            self.output.announce("the ranking");
        }
        Ok(())
    }

    /// The options that choose the seeds, the firms and the failures, where they are not the defaults.
    fn choices(&self) -> Vec<String> {
        let numbers = [
            ("seed", self.options.seed, 0),
            ("seeds", self.seeds, 1),
            ("firms", self.options.firms.unwrap_or(0) as u64, 0),
            ("day", self.day.into(), 1),
        ];
        let numbers = numbers.iter().filter(|it| it.1 != it.2);
        (numbers.map(|it| format!("--{}={}", it.0, it.1)))
            .chain(self.among.iter().map(|it| format!("--among={it}")))
            .chain(self.pairs.then(|| "--pairs".into()))
            .collect()
    }

    /// Comes before a ranking that says little, with the whole command on a line of its own.
    fn advice(&self, ranking: &Ranking) -> String {
        let Some(advice) = &ranking.advice else {
            return String::new();
        };
        let mut text = paragraph("", &format!("{} {}", advice.reason, advice.remedy));
        if !advice.options.is_empty() {
            let scenario = self.scenario.to_string_lossy();
            let folder = if scenario.starts_with('-') { "./" } else { "" };
            let mut words = vec![format!("{folder}{scenario}")];
            let key = |it: &str| it.split_once('=').map(|it| it.0.trim().to_owned());
            let is_kept = |own: &&String| advice.options.iter().all(|it| key(it) != key(own));
            let settings = self.options.settings.iter().filter(is_kept);
            words.extend(settings.flat_map(|it| ["--set".into(), it.clone()]));
            words.extend_from_slice(&advice.options);
            let words = Vec::from_iter(words.iter().map(|it| shell_word(it)));
            text += &format!("\n\n  ebbtide rank {}", words.join(" "));
        }
        text + "\n\n"
    }
}

fn readable(ranking: &Ranking, simulation: &Simulation) -> String {
    let shown = &ranking.firms[..ranking.firms.len().min(FIRMS_SHOWN)];
    let column = |value: fn(&Ranked) -> Option<f64>| shown.iter().map(value);
    let noun = ranking.noun();
    let mut grid = Grid::default()
        .figures("", (1..=shown.len()).map(|rank| rank.to_string()))
        .texts(noun, shown.iter().map(Ranked::label))
        .texts("sector", shown.iter().map(|firm| &firm.sector))
        .numbers("adds", column(|firm| firm.value));
    let mut seeds = format!("seed {}", ranking.seed);
    if ranking.seeds > 1 {
        seeds = format!("the mean of {}", count(ranking.seeds as usize, "seed"));
        grid = grid
            .numbers("lowest", column(|firm| firm.lowest))
            .numbers("highest", column(|firm| firm.highest));
    }
    if ranking.is_of_pairs() {
        grid = grid
            .numbers("comes to", column(|firm| firm.with_contagion))
            .numbers("without contagion", column(|firm| firm.without_contagion));
    }
    let grid = grid.numbers("defaults added", column(|firm| firm.defaults));
    let metric = report::metric_with_unit(&ranking.metric, simulation.currency);
    let title = format!(
        "{}: what each {noun}'s failure on day {} adds to {metric}, {seeds}",
        ranking.scenario, ranking.day
    );
    let defaults = ranking
        .baseline_defaults
        .filter(|_| ranking.metric != "defaults");
    let defaults = defaults.map_or(String::new(), |it| {
        format!(" and the number of defaults is {}", number(it))
    });
    let mut foot = format!(
        "With no added failure, {metric} is {}{defaults}.",
        number(ranking.baseline)
    );
    if ranking.is_all_zero() {
        return paragraph("", &foot);
    }
    foot += &format!(" Defaults added include the {noun}'s own.");
    if let Some((pair, value)) = ranking.first_without_contagion() {
        let (pair, value) = (pair.label(), number(value));
        foot += &format!(" Without contagion it comes to most, {value}, when {pair} fail.");
    }
    if shown.len() < ranking.firms.len() {
        let all = count(ranking.firms.len(), noun);
        foot += &format!(" --json and --out give all {all}.");
    }
    [heading(&title), grid.render(), paragraph("", &foot)].join("\n")
}
