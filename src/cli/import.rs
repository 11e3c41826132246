//! `ebbtide import`.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::{ValueEnum, value_parser};
use jiff::civil::Date;

use super::layout::count;
use super::options::claim_file;
use super::terminal;
use crate::document::FORMAT;
use crate::error::{Error, Problem, Result};
use crate::import::{History, SIGNATURE, Source, Windows};
use crate::models::MAX_DAYS;
use crate::results::write_atomic;
use crate::shocks::{format_of, write_shocks};
use crate::spreadsheet::{Options, key, parse_unambiguous_date};

const EXAMPLES: &str = "Examples:
  ebbtide import --from 2022-09-22 --to 2022-10-14 --out history.ron \\
      --factor gilt_10y_yield=boe.csv:IUDMNPY --factor vix=VIXCLS.csv
  ebbtide run history.ron
  ebbtide import --from 2007-01-02 --to 2025-12-31 --windows 10 --out shocks.csv \\
      --factor ust_10y_yield=DGS10.csv";

/// Turn dated market series into a scenario, or into a file of shocks
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The last day before the shock, from whose close moves are measured
    #[arg(long, value_name = "DATE", value_parser = date)]
    from: Date,
    /// The last day of the shock
    #[arg(long, value_name = "DATE", value_parser = date)]
    to: Date,
    /// A factor and its series. The first file sets the calendar
    #[arg(long = "factor", value_name = "NAME=FILE[:COLUMN]", required = true, num_args = 1..)]
    factors: Vec<String>,
    /// The scenario to extend, which declares the factors and their units
    #[arg(long, value_name = "SCENARIO", default_value = "swes")]
    base: PathBuf,
    /// Where a file leaves it open: day-first or month-first, for all factors or for one
    #[arg(long, value_name = "[NAME=]ORDER")]
    dates: Vec<String>,
    /// Where a file leaves it open: point or comma, for all factors or for one
    #[arg(long, value_name = "[NAME=]MARK")]
    decimal: Vec<String>,
    /// Where a file has several columns of dates: the one to use, for all factors or for one
    #[arg(long, value_name = "[NAME=]COLUMN")]
    date_column: Vec<String>,
    /// Whether a time such as 23:00 is that day's close or the next day's midnight: as-written or next-day
    #[arg(long, value_name = "[NAME=]DAY")]
    stamps: Vec<String>,
    /// What a bare number in the dates counts from: excel, excel-1904, stata, sas, r, unix, matlab or spss
    #[arg(long, value_name = "[NAME=]PROGRAM")]
    epoch: Vec<String>,
    /// The unit of a rate, or of a price's changes: percent, bp or fraction
    #[arg(long, value_name = "[NAME=]UNIT")]
    unit: Vec<String>,
    /// Whether a column holds levels, or each day's changes: levels or changes
    #[arg(long, value_name = "[NAME=]KIND")]
    values: Vec<String>,
    /// The sheet to read in a workbook, for all factors or for one
    #[arg(long, value_name = "[NAME=]SHEET")]
    sheet: Vec<String>,
    /// Write every stretch of this many days to --out as a shock, in CSV or Parquet
    #[arg(long, value_name = "DAYS", requires = "out", value_parser = value_parser!(u32).range(1..=i64::from(MAX_DAYS)))]
    windows: Option<u32>,
    /// Keep only every Nth window. With N equal to DAYS they do not overlap
    #[arg(long, value_name = "N", requires = "windows", value_parser = value_parser!(u32).range(1..))]
    every: Option<u32>,
    /// Write the scenario here instead of printing it
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Overwrite a file that is not an imported scenario
    #[arg(long, requires = "out")]
    force: bool,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
}

fn date(text: &str) -> Result<Date, &'static str> {
    parse_unambiguous_date(text).ok_or("write a date as year-month-day, as in 2022-09-27")
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let sources = self.factors.iter().map(|factor| self.source(factor));
        let sources = sources.collect::<Result<Vec<_>>>()?;
        if let (Some(days), Some(out)) = (self.windows, &self.out) {
            return self.write_windows(&sources, days, out);
        }
        let history = History::read(&self.base, self.from, self.to, &sources)?;
        self.say(&history.readings, &history.warnings, &history.notes);
        if let Some(out) = &self.out {
            self.write(&history, out)?;
            let (days, out) = (history.dates.len(), out.display());
            let unit = if days == 1 { "day" } else { "days" };
            terminal::note(&format!("Wrote {out}: {days} {unit} after {}", self.from));
        }
        match (self.json, &self.out) {
            (true, _) => terminal::print(&format!("{:#}", summary(&history))),
            (false, None) => {
                terminal::print(history.to_scenario(&self.base, Path::new("."))?.trim_end())
            }
            (false, Some(_)) => Ok(()),
        }
    }

    /// With `--json` the readings are in the object.
    fn say(&self, readings: &[String], warnings: &[Problem], notes: &[String]) {
        for reading in readings.iter().filter(|_| !self.json) {
            terminal::note(&format!("read: {reading}"));
        }
        terminal::warn(warnings);
        for note in notes {
            terminal::note(&format!("note: {note}"));
        }
    }

    fn write_windows(&self, sources: &[Source], days: u32, out: &Path) -> Result<()> {
        format_of(out)?;
        let steps = (days as usize, self.every.unwrap_or(1) as usize);
        let windows = Windows::read(&self.base, (self.from, self.to), sources, steps)?;
        self.say(&windows.readings, &windows.warnings, &windows.notes);
        claim_file(out, self.force)?;
        let factors = windows.factors();
        write_shocks(out, &factors, windows.shocks())?;
        let (shocks, length) = (count(windows.names().len(), "shock"), count(steps.0, "day"));
        terminal::note(&format!("Wrote {}: {shocks} of {length}", out.display()));
        if !self.json {
            return Ok(());
        }
        let summary = serde_json::json!({
            "format": FORMAT,
            "days": days,
            "factors": factors,
            "shocks": Vec::from_iter(windows.names()),
            "notes": windows.notes,
            "readings": windows.readings,
        });
        terminal::print(&format!("{summary:#}"))
    }

    fn source(&self, typed: &str) -> Result<Source> {
        let parts = typed.split_once('=');
        let Some((factor, rest)) = parts.filter(|(_, rest)| !rest.is_empty()) else {
            let fix = "write NAME=FILE or NAME=FILE:COLUMN, as in --factor vix=vix.csv";
            return Err(Problem::new(format!("--factor {typed}"), "no file is named", fix).into());
        };
        // Both a path and a header may hold a colon, so the file is the longest part that exists.
        let mut splits = rest.rmatch_indices(':').map(|(at, _)| at);
        let split = match Path::new(rest).exists() {
            true => None,
            false => splits.find(|at| Path::new(&rest[..*at]).exists()),
        };
        let column = split.map(|at| rest[at + 1..].to_owned());
        Ok(Source {
            factor: factor.trim().into(),
            file: rest[..split.unwrap_or(rest.len())].into(),
            column: column.filter(|column| !column.is_empty()),
            date_column: self.value_for(&self.date_column, factor).map(Into::into),
            unit: self.choice("--unit", &self.unit, factor)?,
            values: self.choice("--values", &self.values, factor)?,
            options: Options {
                mapping: Default::default(),
                dates: self.choice("--dates", &self.dates, factor)?,
                decimal: self.choice("--decimal", &self.decimal, factor)?,
                stamps: self.choice("--stamps", &self.stamps, factor)?,
                epoch: self.choice("--epoch", &self.epoch, factor)?,
                sheet: self.value_for(&self.sheet, factor).map(Into::into),
                key_prefix: None,
            },
        })
    }

    /// The factor that an option is for, if it is for one, and its value.
    fn scope<'a>(&self, typed: &'a str) -> (Option<String>, &'a str) {
        let mut factors = self.factors.iter().filter_map(|f| f.split_once('='));
        match typed.split_once('=') {
            Some((name, value)) if factors.any(|(factor, _)| key(factor) == key(name)) => {
                (Some(key(name)), value)
            }
            _ => (None, typed),
        }
    }

    /// The value given for this factor, or else for all.
    fn value_for<'a>(&self, values: &'a [String], factor: &str) -> Option<&'a str> {
        let scoped = || values.iter().map(|typed| self.scope(typed));
        let own = scoped().rfind(|(name, _)| *name == Some(key(factor)));
        let found = own.or_else(|| scoped().rfind(|(name, _)| name.is_none()));
        found.map(|(_, value)| value)
    }

    fn choice<T: ValueEnum>(
        &self,
        option: &str,
        values: &[String],
        factor: &str,
    ) -> Result<Option<T>> {
        let parse = |value: &str| {
            T::from_str(value, true).map_err(|_| {
                let choices = T::value_variants().iter().filter_map(T::to_possible_value);
                let choices: Vec<_> = choices.map(|one| one.get_name().to_owned()).collect();
                let fix = format!(
                    "write {}, alone or after NAME= for a factor that is being imported",
                    choices.join(" or ")
                );
                Problem::new(format!("{option} {value}"), "this is not a choice", fix)
            })
        };
        for typed in values {
            parse(self.scope(typed).1)?;
        }
        Ok(self.value_for(values, factor).map(parse).transpose()?)
    }

    /// Writes the scenario whole or not at all.
    fn write(&self, history: &History, out: &Path) -> Result<()> {
        let refuse = |cause, fix| Err(Problem::new(format!("--out {}", out.display()), cause, fix));
        if out.is_dir() {
            refuse("this is a folder", "name a file, such as history.ron")?;
        }
        if out.exists() && !self.force && !was_imported(out) {
            let fix = "choose another name, or add --force";
            refuse("the file exists, and `import` did not write it", fix)?;
        }
        if out.exists() && out.canonicalize().ok() == self.base.canonicalize().ok() {
            refuse("a scenario cannot extend itself", "choose another name")?;
        }
        let folder = out.parent().filter(|folder| *folder != Path::new(""));
        let folder = folder.unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder).map_err(|error| Error::io("write", out, error))?;
        write_atomic(out, history.to_scenario(&self.base, folder)?)
    }
}

fn was_imported(path: &Path) -> bool {
    let mut start = [0; SIGNATURE.len()];
    let read = |mut file: std::fs::File| file.read_exact(&mut start);
    path.is_file()
        && std::fs::File::open(path).and_then(read).is_ok()
        && start == SIGNATURE.as_bytes()
}

fn summary(history: &History) -> serde_json::Value {
    let dates: Vec<_> = history.dates.iter().map(Date::to_string).collect();
    let paths = history.paths.iter();
    let paths: serde_json::Map<_, _> = paths
        .map(|path| (path.factor.clone(), path.values.clone().into()))
        .collect();
    serde_json::json!({ "format": FORMAT, "dates": dates, "paths": paths, "notes": history.notes, "readings": history.readings })
}
