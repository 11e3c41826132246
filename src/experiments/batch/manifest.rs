//! What a batch folder says about itself.

use std::fmt;
use std::io::ErrorKind;
use std::ops;
use std::path::Path;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::sweep::Sweep;
use crate::currency::Currency;
use crate::document::FORMAT;
use crate::error::{Error, Problem, Result};
use crate::experiments::condition::Condition;
use crate::experiments::keys::Range;
use crate::models::no_price::{NoPrice, note_on_defaults};
use crate::models::{Grouping, ModelKind, TOO_FAR};
use crate::numbers::count;
use crate::results::{COMMON_TABLES, TableFormat};
use crate::shocks::{About, SHOCK};

const KIND: &str = "batch";
pub(crate) const FIRM_SUMMARY: &str = "firm_summary";
pub(crate) const CHANCES: &str = "chances";
/// The column of `summary` and of `chances` that counts the runs with no price.
pub(crate) const NO_PRICE: &str = "no_price";
pub(crate) const DIFFERENCES: &str = "differences";
pub(super) const MOVES: &str = "moves";
pub(crate) const TAIL_FACTORS: &str = "tail_factors";
pub(crate) const VARIANCE: &str = "variance";
pub(crate) const WORST: &str = "worst";
/// The value of `--tables` that asks for every table.
pub(super) const ALL_TABLES: &str = "all";

/// `manifest.json`, less its list of files.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    format: u32,
    kind: String,
    #[serde(flatten)]
    pub design: Design,
    /// Each `--set`, which the report shows.
    #[serde(default)]
    pub settings: Vec<String>,
    /// Whether the firms are stylised, drawn or given.
    #[serde(default)]
    pub origin_of_firms: String,
    /// How each of the user's tables was read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub readings: Vec<String>,
    pub shard: Option<Shard>,
    /// The rows of the table `runs`.
    pub runs: u64,
    pub failed: u64,
    /// Which run failed first, and why.
    pub first_failure: Option<String>,
    /// The runs in which a linear price moved too far, if there are any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub too_far: Option<u64>,
    /// The runs that ended with no price, if there are any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub no_price: Option<u64>,
    /// The seed and the settings of the first of them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_no_price: Option<String>,
    /// The runs in which a firm in default sold nothing, if there are any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub defaults_not_wound_up: Option<u64>,
    /// What the rows of the table `firm_summary` stand for, if there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub firm_summary: Option<Level>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Level {
    Firm,
    /// Each seed draws other firms.
    Type,
    FirmAndType,
}

/// Everything that decides the bytes of a whole batch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Design {
    /// The release of Ebbtide.
    pub version: String,
    pub scenario: String,
    pub description: String,
    pub model: ModelKind,
    #[serde(default, skip_serializing_if = "Currency::is_default")]
    pub currency: Currency,
    /// The value of `--firms`.
    pub firms_option: Option<usize>,
    /// Covers the scenario, its settings, and every file that it or a swept value names.
    pub fingerprint: String,
    pub first_seed: u64,
    pub seeds: u64,
    /// Each `--sweep`, as `KEY=VALUES`. The last changes fastest.
    pub sweeps: Vec<String>,
    /// The ranges of the Latin hypercube, which is crossed with the sweeps.
    pub ranges: Vec<Range>,
    pub samples: u32,
    /// The swept keys, then the sampled ones.
    pub keys: Vec<String>,
    pub metrics: Vec<String>,
    /// The runs' own tables that were asked for.
    pub tables: Vec<String>,
    pub table_format: TableFormat,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shocks: Option<About>,
    /// What a reader must know about how the scenario meets those shocks.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// Each `--chance`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub chances: Vec<String>,
}

impl Manifest {
    pub(super) fn new(design: Design, shard: Option<Shard>) -> Self {
        Self {
            format: FORMAT,
            kind: KIND.into(),
            design,
            settings: Vec::new(),
            origin_of_firms: String::new(),
            readings: Vec::new(),
            shard,
            runs: 0,
            failed: 0,
            first_failure: None,
            too_far: None,
            no_price: None,
            first_no_price: None,
            defaults_not_wound_up: None,
            firm_summary: None,
        }
    }

    pub(crate) fn note_on_prices(&self) -> Option<String> {
        let runs = count(self.too_far? as usize, "run");
        Some(format!(
            "In {runs}, yields moved a linear price too far for a straight line to be believed, and such \
             runs are likely to be in the tail. The metric {TOO_FAR} marks them."
        ))
    }

    pub(crate) fn note_on_defaults(&self) -> Option<String> {
        let runs = count(self.defaults_not_wound_up? as usize, "run");
        Some(note_on_defaults(&runs))
    }

    /// Reads a batch's manifest, if the file is there.
    pub(crate) fn read(path: &Path) -> Result<Option<Self>> {
        let bytes = match std::fs::read(path) {
            Ok(bytes) => bytes,
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return Ok(None);
            }
            Err(error) => return Err(Error::io("read", path, error)),
        };
        let problem = |cause: String, fix| Problem::new(path.display().to_string(), cause, fix);
        let damaged = |error| problem(format!("it is damaged: {error}"), "do the batch again");
        let json: serde_json::Value = serde_json::from_slice(&bytes).map_err(damaged)?;
        if json["format"] != FORMAT {
            let cause = format!(
                "format {} is not one that this release reads",
                json["format"]
            );
            return Err(problem(cause, "use the release of Ebbtide that wrote it").into());
        }
        if json["kind"] != KIND {
            return Err(problem("it does not describe a batch".into(), "check the folder").into());
        }
        Ok(Some(serde_json::from_value(json).map_err(damaged)?))
    }
}

impl Design {
    /// How this design differs from `other`, as in "--seeds is 5, not 10".
    pub(super) fn differences(&self, other: &Self) -> Option<String> {
        let pairs = self.options().into_iter().zip(other.options());
        let mut found: Vec<_> = pairs
            .filter(|(this, other)| this != other)
            .map(|((name, this), (_, other))| format!("{name} is {this}, not {other}"))
            .collect();
        if found.is_empty() && self != other {
            found.push(
                "the scenario, a --set, a plugin or a file that they name is different".into(),
            );
        }
        (!found.is_empty()).then(|| found.join("; "))
    }

    fn options(&self) -> [(&'static str, String); 12] {
        let listed = |items: &[String]| match items {
            [] => "absent".into(),
            _ => format!("`{}`", items.join("` `")),
        };
        let range = |range: &Range| format!("{}={}:{}", range.key, range.from, range.to);
        let firms = self.firms_option.map(|firms| firms.to_string());
        let shocks = self.shocks.as_ref().map(|it| {
            let options = it.options.arguments().join(" ");
            format!("{options}, with the fingerprint {:.8}", it.fingerprint)
        });
        [
            ("Ebbtide's release", self.version.clone()),
            ("the scenario", self.scenario.clone()),
            ("--firms", listed(firms.as_slice())),
            ("--seed", self.first_seed.to_string()),
            ("--seeds", self.seeds.to_string()),
            ("--sweep", listed(&self.sweeps)),
            (
                "--vary",
                listed(&Vec::from_iter(self.ranges.iter().map(range))),
            ),
            ("--samples", self.samples.to_string()),
            ("the ensemble", listed(shocks.as_slice())),
            ("--chance", listed(&self.chances)),
            ("--tables", listed(&self.tables)),
            ("--format", self.table_format.extension().into()),
        ]
    }

    /// The names of the table files that the batch is known to write before it has run.
    pub(super) fn table_files(&self) -> Vec<String> {
        let mut tables = vec!["runs", "summary", FIRM_SUMMARY];
        tables.extend((!self.ranges.is_empty()).then_some("influence"));
        tables.extend(self.has_variance().then_some(VARIANCE));
        tables.extend((!self.chances.is_empty()).then_some(CHANCES));
        if self.shocks.is_some() {
            tables.extend([MOVES, WORST, TAIL_FACTORS, DIFFERENCES]);
        }
        for table in &self.tables {
            match table == ALL_TABLES {
                true => tables.extend(COMMON_TABLES),
                false => tables.push(table),
            }
        }
        tables
            .into_iter()
            .map(|table| self.table_format.file_name(table))
            .collect()
    }

    /// Each `--chance`, with the position of its metric.
    pub(crate) fn conditions(&self) -> Result<Vec<(Condition, usize)>> {
        let parse = |typed: &String| {
            let condition = Condition::parse("--chance", typed, &self.metrics)?;
            let metric = self.metrics.iter().position(|it| *it == condition.metric);
            Ok((condition, metric.unwrap_or_default()))
        };
        self.chances.iter().map(parse).collect()
    }

    /// How its runs can end with no price, if they can.
    pub(crate) fn no_price(&self) -> Option<NoPrice> {
        NoPrice::possible_with(&self.metrics)
    }

    /// The runs that each seed has at each point.
    pub(crate) fn runs_of_a_seed(&self) -> u64 {
        self.shocks.as_ref().map_or(1, |it| it.count)
    }

    pub(super) fn grouping(&self) -> Grouping {
        match self.shocks.is_some() && self.seeds == 1 {
            true => Grouping::ByFirm,
            false => Grouping::ByType,
        }
    }

    /// Whether anything but the seed differs between runs, so that there is variance to share out.
    pub(super) fn has_variance(&self) -> bool {
        !self.keys.is_empty() || self.shocks.is_some()
    }

    pub(crate) fn parsed_sweeps(&self) -> Result<Vec<Sweep>> {
        self.sweeps.iter().map(|it| Sweep::parse(it)).collect()
    }

    /// The header of a metric's column in `runs`, where a key of the same name comes first.
    pub(crate) fn metric_column(&self, metric: &str) -> String {
        let is_taken = ["seed", "status", "reason"].contains(&metric)
            || (metric == SHOCK && self.shocks.is_some())
            || self.keys.iter().any(|key| key == metric);
        format!("{}{metric}", if is_taken { "metric." } else { "" })
    }
}

/// The value of `--shard`: one of `count` stretches of consecutive runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub index: u32,
    pub count: u32,
}

impl Shard {
    /// This shard's part of `runs` runs.
    pub(super) fn part_of(self, runs: u64) -> ops::Range<u64> {
        let bound = |index: u128| (u128::from(runs) * index / u128::from(self.count.max(1))) as u64;
        bound(self.index.into())..bound(u128::from(self.index) + 1)
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(typed: &str) -> Result<Self, Self::Err> {
        let (index, count) = typed.split_once('/').unwrap_or_default();
        match (index.parse(), count.parse()) {
            (Ok(index), Ok(count)) if index < count => Ok(Self { index, count }),
            _ => Err("write I/N with I from 0 to N-1, as in 0/4"),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}
