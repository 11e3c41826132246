//! The options that ask for an ensemble.

use std::path::{Path, PathBuf};

use clap::value_parser;
use serde::{Deserialize, Serialize};

use super::draws::{Draws, Method};
use crate::error::{Problem, Result};
use crate::models::MAX_DAYS;
use crate::spreadsheet::{self, Decimal};

const USUAL_DRAWS: u64 = 1_000;
pub(crate) const HEADING: &str = "Many shocks";

#[derive(clap::Args, Clone, Debug, PartialEq, Serialize, Deserialize)]
#[group(skip)]
#[command(group = clap::ArgGroup::new("ensemble").args(["shocks", "covariance"]))]
pub(crate) struct Options {
    /// A table of shocks, with the columns shock, day and one for each factor that moves
    #[arg(long, value_name = "FILE", help_heading = HEADING)]
    pub shocks: Option<PathBuf>,
    /// Draw from this covariance of last-day moves: a table, or '{"FACTOR": [ROW], ...}'
    #[arg(long, value_name = "FILE|MATRIX", help_heading = HEADING)]
    pub covariance: Option<String>,
    /// Draw shocks that are like the file's, or have that covariance: normal, t:DEGREES or blocks[:DAYS]
    #[arg(long, value_name = "METHOD", requires = "ensemble", help_heading = HEADING)]
    pub draw: Option<String>,
    /// The number of shocks to draw [default: 1000]
    #[arg(long, value_name = "N", requires = "ensemble", help_heading = HEADING, value_parser = value_parser!(u64).range(1..=1_000_000_000))]
    pub draws: Option<u64>,
    /// The seed of the drawn shocks [default: --seed]
    #[arg(long, value_name = "N", requires = "ensemble", help_heading = HEADING)]
    pub shock_seed: Option<u64>,
    /// The length of shocks that are drawn from --covariance [default: the scenario's days]
    #[arg(long, value_name = "DAYS", requires = "covariance", conflicts_with = "shocks", help_heading = HEADING, value_parser = value_parser!(u32).range(1..=i64::from(MAX_DAYS)))]
    pub shock_days: Option<u32>,
    /// Move a factor that the shocks lack as another moves, as in il_gilt_yield=0.9*gilt_10y_yield
    #[arg(long = "proxy", value_name = "FACTOR=[N*]OTHER", requires = "ensemble", help_heading = HEADING)]
    pub proxies: Vec<String>,
    /// The decimal mark, where the table leaves it open
    #[arg(long, value_enum, value_name = "MARK", requires = "ensemble", help_heading = HEADING)]
    pub decimal: Option<Decimal>,
    /// The sheet to read, if the table is in a workbook
    #[arg(long, value_name = "SHEET", requires = "ensemble", help_heading = HEADING)]
    pub sheet: Option<String>,
}

impl Options {
    pub(crate) fn are_given(&self) -> bool {
        self.shocks.is_some() || self.covariance.is_some()
    }

    /// The option to name in a problem with the whole ensemble.
    pub(super) fn place(&self) -> String {
        let file = self.shocks.as_ref();
        file.map_or("--covariance".into(), |it| {
            format!("--shocks {}", it.display())
        })
    }

    pub(super) fn for_reader(&self) -> spreadsheet::Options {
        spreadsheet::Options {
            decimal: self.decimal,
            sheet: self.sheet.clone(),
            ..Default::default()
        }
    }

    /// How to draw, unless a file's own shocks are wanted.
    pub(super) fn drawing(&self, seed: u64) -> Result<Option<Draws>> {
        if self.draw.is_none() && self.draws.is_none() && self.covariance.is_none() {
            let unused = Problem::new(
                "--shock-seed",
                "no shock is drawn",
                "add --draw, or remove it",
            );
            return self.shock_seed.map_or(Ok(None), |_| Err(unused.into()));
        }
        let method = self
            .draw
            .as_deref()
            .map_or(Ok(Method::Normal), str::parse)?;
        if let (Method::Blocks(_), None) = (method, &self.shocks) {
            let cause = "blocks are taken from history, and a covariance has none";
            let fix = "give --shocks in place of --covariance";
            return Err(Problem::new("--draw blocks", cause, fix).into());
        }
        Ok(Some(Draws {
            method,
            count: self.draws.unwrap_or(USUAL_DRAWS),
            seed: self.shock_seed.unwrap_or(seed),
        }))
    }

    /// The same options for a command that is not run in `folder`.
    pub(super) fn within(&self, folder: &Path) -> Self {
        let covariance = self.covariance.as_ref().map(|it| folder.join(it));
        Self {
            shocks: self.shocks.as_ref().map(|it| folder.join(it)),
            covariance: covariance.map(|it| Path::new(".").join(it).to_string_lossy().into()),
            ..self.clone()
        }
    }

    /// These options as a command's arguments.
    pub(crate) fn arguments(&self) -> Vec<String> {
        let file = self.shocks.as_ref().map(|it| it.to_string_lossy());
        let options = [
            ("shocks", file.map(Into::into)),
            ("covariance", self.covariance.clone()),
            ("draw", self.draw.clone()),
            ("draws", self.draws.map(|it| it.to_string())),
            ("shock-days", self.shock_days.map(|it| it.to_string())),
            ("shock-seed", self.shock_seed.map(|it| it.to_string())),
            (
                "decimal",
                self.decimal.map(|it| format!("{it:?}").to_lowercase()),
            ),
            ("sheet", self.sheet.clone()),
        ];
        let proxies = self.proxies.iter().map(|it| ("proxy", Some(it.clone())));
        let all = options.into_iter().chain(proxies);
        Vec::from_iter(all.filter_map(|(name, value)| Some(format!("--{name}={}", value?))))
    }
}
