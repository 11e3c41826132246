//! Dated market series to the paths of a daily scenario, or to many shocks.

mod calendar;
mod choice;
mod date_column;
mod factors;
mod headings;
mod labels;
mod layout;
mod scenario;
mod series;
mod warnings;
mod windows;

use std::path::{Path, PathBuf};

use jiff::civil::Date;

pub(crate) use scenario::SIGNATURE;
pub(crate) use series::{Stated, Values};
pub(crate) use windows::Windows;

use crate::error::{Error, Problem, Result};
use crate::scenario::Scenario;
use crate::spreadsheet::Options;
use calendar::Calendar;
use factors::Factor;
use series::Series;

/// Where one factor's history is.
pub(crate) struct Source {
    pub factor: String,
    pub file: PathBuf,
    pub column: Option<String>,
    pub date_column: Option<String>,
    pub unit: Option<Stated>,
    pub values: Option<Values>,
    pub options: Options,
}

/// The history of some factors, in their declared units.
pub(crate) struct History {
    from: Date,
    /// The business days after `from`.
    pub dates: Vec<Date>,
    pub paths: Vec<FactorPath>,
    /// How each factor's file was read.
    pub readings: Vec<String>,
    /// What was done about holidays.
    pub notes: Vec<String>,
    pub warnings: Vec<Problem>,
}

pub(crate) struct FactorPath {
    pub factor: String,
    /// A value for each date.
    pub values: Vec<f64>,
    /// The level on the first date, for a factor that is a level.
    base: Option<f64>,
    /// The file's name and the column's header.
    source: String,
}

impl History {
    /// Reads the days after `from` and up to `to`, for factors that `base` declares.
    pub(crate) fn read(base: &Path, from: Date, to: Date, sources: &[Source]) -> Result<Self> {
        let (mut problems, mut warnings) = (Vec::new(), Vec::new());
        let (factors, series, readings) = read_series(base, from, to, sources, &mut warnings)?;
        let in_first_file = series.iter().zip(sources);
        let in_first_file = in_first_file.filter(|(_, source)| source.file == sources[0].file);
        let leaders: Vec<_> = in_first_file.map(|(series, _)| series).collect();
        let mut notes = Vec::new();
        let calendar = Calendar::new(&leaders, from, to, &mut notes, &mut warnings)?;
        let paths = factors.iter().zip(&series).map(|(factor, series)| {
            let levels = calendar.levels(series, &mut notes)?;
            warnings.extend(series.spacing_warning(from, to));
            for (date, level) in [&from].into_iter().chain(&calendar.days).zip(&levels) {
                factor.require_price(series, *date, *level)?;
            }
            let path = factor.path(series, &levels)?;
            warnings.extend(factor.warning(series, &series.around(from, to)));
            Ok(path)
        });
        let paths = gather(paths, &mut problems);
        stop_at(&mut problems)?;
        Ok(Self {
            from,
            dates: calendar.days,
            paths,
            readings,
            notes,
            warnings,
        })
    }
}

/// Each factor, its series, and how that was read.
fn read_series(
    base: &Path,
    from: Date,
    to: Date,
    sources: &[Source],
    warnings: &mut Vec<Problem>,
) -> Result<(Vec<Factor>, Vec<Series>, Vec<String>)> {
    if to <= from {
        let cause = format!("this is not after --from {from}");
        let fix = "--from is the last day before the shock, and --to its last day";
        return Err(Problem::new(format!("--to {to}"), cause, fix).into());
    }
    let scenario = Scenario::load(base)?;
    let mut problems = Vec::new();
    let factors = gather(Factor::all(&scenario, sources)?, &mut problems);
    let mut series = gather(Series::all(sources, &(from..=to), warnings), &mut problems);
    stop_at(&mut problems)?;
    let readings = factors
        .iter()
        .zip(&mut series)
        .map(|(it, series)| it.prepare(series, [from, to]));
    let readings = readings.collect::<Result<_, _>>()?;
    Ok((factors, series, readings))
}

/// Keeps the successes, and adds each failure's problems to the list, once.
fn gather<T>(results: impl IntoIterator<Item = Result<T>>, problems: &mut Vec<Problem>) -> Vec<T> {
    let mut values = Vec::new();
    for result in results {
        match result {
            Ok(value) => values.push(value),
            Err(Error::Input(found)) => extend_once(problems, found),
            Err(Error::Failure(cause)) => problems.push(Problem::new("import", cause, "")),
        }
    }
    values
}

/// Several factors may come from one file, whose faults need saying only once.
fn extend_once(known: &mut Vec<Problem>, found: Vec<Problem>) {
    for problem in found {
        if !known.contains(&problem) {
            known.push(problem);
        }
    }
}

fn stop_at(problems: &mut Vec<Problem>) -> Result<()> {
    match problems.is_empty() {
        true => Ok(()),
        false => Err(Error::Input(std::mem::take(problems))),
    }
}
