//! What a page needs of a batch's tables, in memory that does not grow with the batch.

use std::collections::BTreeMap;
use std::path::Path;

use crate::error::{Problem, Result};
use crate::experiments::batch::Manifest;
use crate::report::fans::Fans;
use crate::report::frame::{Frame, Row, rows};
use crate::report::metrics::Unit;
use crate::results::TableReader;
use crate::shocks::SHOCK;
use crate::table::Table;

/// The most values of a key that are drawn along a curve, and along a side of the heat map.
const CURVE_LEVELS: u64 = 101;
const MAP_LEVELS: u64 = 41;
pub(super) const SAMPLES_DRAWN: usize = 300;
pub(super) const RUNS_IN_FANS: u64 = 2000;
const BINS: f64 = 30.0;
pub(super) const QUANTILES: [&str; 5] = ["p05", "p25", "median", "p75", "p95"];

/// One metric over every run.
#[derive(Clone, Default)]
pub(super) struct Overall {
    pub count: f64,
    sum: f64,
    pub range: Option<(f64, f64)>,
    /// The middle of the first bin, the bins' width, and the runs in each.
    pub histogram: (f64, f64, Vec<u64>),
}

/// One combination of the swept keys' values.
#[derive(Default)]
pub(super) struct Point {
    /// Each key's value: as a number if it is one, and as text.
    pub keys: Vec<(f64, String)>,
    /// For each metric, the sums of its quantiles over the point's samples, and their number.
    sums: Vec<([f64; 5], f64)>,
}

pub(super) struct Tally<'a> {
    pub manifest: &'a Manifest,
    folder: &'a Path,
    /// The number of values of each swept key.
    pub levels: Vec<u64>,
    pub overall: Vec<Overall>,
    /// The points that are drawn, by their number.
    points: BTreeMap<u64, Point>,
    /// At the central point: the sampled keys' values and each metric's mean.
    pub samples: Vec<(Vec<f64>, Vec<f64>)>,
    /// The rows of `influence` for the central point.
    pub influence: Frame,
}

/// At most `most` of `count` positions, evenly spread from the first to the last.
fn spread(count: u64, most: u64) -> impl Iterator<Item = u64> {
    let taken = count.min(most);
    (0..taken).map(move |index| index * (count - 1) / (taken - 1).max(1))
}

impl Overall {
    pub(super) fn mean(&self) -> f64 {
        self.sum / self.count
    }

    /// Whether the runs differ by more than rounding.
    pub(super) fn varies(&self) -> bool {
        (self.range)
            .is_some_and(|(low, high)| high - low > 1e-9 * low.abs().max(high.abs()).max(1e-3))
    }
}

impl Point {
    pub(super) fn quantiles(&self, metric: usize) -> [f64; 5] {
        let sums = self.sums.get(metric);
        sums.map_or([f64::NAN; 5], |(sums, count)| sums.map(|sum| sum / count))
    }
}

impl<'a> Tally<'a> {
    pub(super) fn read(folder: &'a Path, manifest: &'a Manifest) -> Result<Self> {
        let mut tally = Self {
            manifest,
            folder,
            levels: manifest.design.levels()?,
            overall: vec![Overall::default(); manifest.design.metrics.len()],
            points: BTreeMap::new(),
            samples: Vec::new(),
            influence: Frame::default(),
        };
        let curves = (0..tally.levels.len()).flat_map(|key| tally.curve_numbers(key));
        let drawn = curves
            .chain(tally.map_numbers().concat())
            .chain([tally.number_of(&[])]);
        tally.points = drawn.map(|number| (number, Point::default())).collect();
        tally.read_summary()?;
        tally.read_runs()?;
        if !manifest.design.ranges.is_empty() {
            tally.read_influence()?;
        }
        Ok(tally)
    }

    /// The point with these keys at these positions, and the others at their middle values.
    fn number_of(&self, moved: &[(usize, u64)]) -> u64 {
        (self.levels.iter().enumerate()).fold(0, |number, (key, count)| {
            let moved = moved.iter().find(|moved| moved.0 == key);
            number * count + moved.map_or((count - 1) / 2, |moved| moved.1)
        })
    }

    fn curve_numbers(&self, key: usize) -> Vec<u64> {
        let positions = spread(self.levels[key], CURVE_LEVELS);
        positions.map(|it| self.number_of(&[(key, it)])).collect()
    }

    /// The swept keys that take more than one value.
    pub(super) fn swept(&self) -> Vec<usize> {
        (0..self.levels.len())
            .filter(|key| self.levels[*key] > 1)
            .collect()
    }

    fn map_numbers(&self) -> Vec<Vec<u64>> {
        let [x, y, ..] = self.swept()[..] else {
            return Vec::new();
        };
        let along = |key: usize| spread(self.levels[key], MAP_LEVELS);
        let row = |row| {
            along(x)
                .map(|it| self.number_of(&[(x, it), (y, row)]))
                .collect()
        };
        along(y).map(row).collect()
    }

    pub(super) fn centre(&self) -> &Point {
        &self.points[&self.number_of(&[])]
    }

    pub(super) fn curve(&self, key: usize) -> Vec<&Point> {
        self.curve_numbers(key)
            .iter()
            .map(|it| &self.points[it])
            .collect()
    }

    /// The points of the first two swept keys, with a row for each value of the second.
    pub(super) fn map(&self) -> Vec<Vec<&Point>> {
        let row = |row: Vec<u64>| row.iter().map(|it| &self.points[it]).collect();
        self.map_numbers().into_iter().map(row).collect()
    }

    fn open(&self, table: &str) -> Result<TableReader> {
        let format = self.manifest.design.table_format;
        TableReader::open(&self.folder.join(format.file_name(table)))
    }

    fn read_summary(&mut self) -> Result<()> {
        let design = &self.manifest.design;
        let (metrics, samples) = (
            design.metrics.len().max(1),
            u64::from(design.samples.max(1)),
        );
        let (swept, sampled) = design
            .keys
            .split_at(self.levels.len().min(design.keys.len()));
        let (centre, mut index) = (self.number_of(&[]), 0);
        for batch in self.open("summary")? {
            for row in rows(&batch?) {
                let (metric, sample) = (index % metrics, (index / metrics) as u64);
                index += 1;
                self.overall[metric].add(row);
                if let Some(point) = self.points.get_mut(&(sample / samples)) {
                    point.add(row, metric, swept);
                }
                if sample / samples == centre && sample % samples < SAMPLES_DRAWN as u64 {
                    if metric == 0 {
                        let keys = sampled.iter().map(|key| row.number(key));
                        self.samples.push((keys.collect(), Vec::new()));
                    }
                    if let Some((_, means)) = self.samples.last_mut() {
                        means.push(row.number("mean"));
                    }
                }
            }
        }
        match self
            .points
            .values()
            .all(|point| point.sums.len() == design.metrics.len())
        {
            true => Ok(()),
            false => {
                let file = self.folder.join(design.table_format.file_name("summary"));
                let fix = "restore the file as it was written, or do the batch again";
                Err(Problem::new(file.display().to_string(), "rows are missing", fix).into())
            }
        }
    }

    fn read_runs(&mut self) -> Result<()> {
        let design = &self.manifest.design;
        for (overall, metric) in self.overall.iter_mut().zip(&design.metrics) {
            overall.plan_bins(Unit::of(metric) == Unit::Firms);
        }
        for batch in self.open("runs")? {
            let batch = batch?;
            for (overall, metric) in self.overall.iter_mut().zip(&design.metrics) {
                overall.count_into_bins(&batch, &design.metric_column(metric));
            }
        }
        Ok(())
    }

    fn read_influence(&mut self) -> Result<()> {
        let design = &self.manifest.design;
        let for_each_point = (design.metrics.len() * design.ranges.len()).max(1);
        let (centre, mut before) = (self.number_of(&[]) as usize, 0);
        for batch in self.open("influence")? {
            let batch = batch?;
            let kept = (0..batch.rows()).filter(|row| (before + row) / for_each_point == centre);
            self.influence.push_rows(&batch, &Vec::from_iter(kept));
            before += batch.rows();
        }
        Ok(())
    }

    pub(super) fn runs_at_a_point(&self) -> u64 {
        let design = &self.manifest.design;
        design.seeds * design.runs_of_a_seed() * u64::from(design.samples.max(1))
    }

    /// The first rows of a table that are wanted.
    pub(super) fn first_rows(
        &self,
        table: &str,
        most: usize,
        is_wanted: impl Fn(Row) -> bool,
    ) -> Result<Frame> {
        let (mut frame, mut left) = (Frame::default(), most);
        for batch in self.open(table)? {
            let batch = batch?;
            let wanted = rows(&batch).enumerate().filter(|it| is_wanted(it.1));
            let kept = Vec::from_iter(wanted.map(|it| it.0).take(left));
            frame.push_rows(&batch, &kept);
            left -= kept.len();
            if left == 0 {
                break;
            }
        }
        Ok(frame)
    }

    fn is_central(&self, row: Row) -> bool {
        let mut centre = self.manifest.design.keys.iter().zip(&self.centre().keys);
        centre.all(|(key, (number, text))| row.number(key) == *number || row.text(key) == text)
    }

    /// A table's rows for the central point's first sample.
    pub(super) fn rows_at_centre(&self, table: &str) -> Result<Frame> {
        let (ranges, first) = (&self.manifest.design.ranges, self.samples.first());
        let sample = || ranges.iter().zip(first.into_iter().flat_map(|it| &it.0));
        self.first_rows(table, usize::MAX, |row| {
            self.is_central(row) && sample().all(|(range, value)| row.number(&range.key) == *value)
        })
    }

    /// Gives `fans` the central point's runs, from the tables that `--tables` kept.
    pub(super) fn fill(&self, fans: &mut Fans) -> Result<()> {
        let design = &self.manifest.design;
        let is_kept = |table: &&str| {
            let is_made = self
                .folder
                .join(design.table_format.file_name(table))
                .exists();
            (design.tables.iter()).any(|it| it == table || it == "all" && is_made)
        };
        if self.manifest.runs == self.manifest.failed {
            return Ok(());
        }
        let stride = self.runs_at_a_point().div_ceil(RUNS_IN_FANS).max(1);
        for table in fans.tables().into_iter().filter(is_kept) {
            let (mut last, mut runs) = (((f64::NAN, String::new()), Vec::new(), 0.0), 0_u64);
            for batch in self.open(table)? {
                for row in rows(&batch?).filter(|it| self.is_central(*it)) {
                    let sample = Vec::from_iter(design.ranges.iter().map(|it| row.number(&it.key)));
                    let run = (row.number("seed"), row.written(SHOCK));
                    let this = (run, sample, row.day());
                    if (&this.0, &this.1) != (&last.0, &last.1) || this.2 < last.2 {
                        fans.end_run();
                        runs += 1;
                    }
                    if (runs - 1).is_multiple_of(stride) {
                        fans.add_row(table, row);
                    }
                    last = this;
                }
            }
            fans.end_run();
        }
        Ok(())
    }
}

impl Overall {
    fn add(&mut self, row: Row) {
        let (count, low, high) = (row.number("count"), row.number("min"), row.number("max"));
        if count > 0.0 {
            self.count += count;
            self.sum += count * row.number("mean");
            let (least, most) = self.range.unwrap_or((low, high));
            self.range = Some((least.min(low), most.max(high)));
        }
    }

    fn plan_bins(&mut self, is_whole: bool) {
        let Some((low, high)) = self.range.filter(|_| self.varies()) else {
            return;
        };
        let bins = (2.0 * self.count.sqrt()).ceil().min(BINS);
        let (first, width, bins) = match (is_whole, ((high - low + 1.0) / BINS).ceil()) {
            (true, width) => (
                low + (width - 1.0) / 2.0,
                width,
                ((high - low + 1.0) / width).ceil(),
            ),
            (false, _) => (low + (high - low) / bins / 2.0, (high - low) / bins, bins),
        };
        self.histogram = (first, width, vec![0; bins as usize]);
    }

    fn count_into_bins(&mut self, runs: &Table, column: &str) {
        let (first, width, bins) = &mut self.histogram;
        let (Some(values), Some(last)) = (runs.column(column), bins.len().checked_sub(1)) else {
            return;
        };
        for value in (0..runs.rows()).filter_map(|row| values.number(row)) {
            bins[(((value - *first) / *width).round() as usize).min(last)] += 1;
        }
    }
}

impl Point {
    fn add(&mut self, row: Row, metric: usize, keys: &[String]) {
        if self.sums.is_empty() {
            let value = |key: &String| match row.number(key) {
                number if number.is_nan() => (number, row.text(key).into()),
                number => (number, number.to_string()),
            };
            self.keys = keys.iter().map(value).collect();
        }
        self.sums
            .resize(self.sums.len().max(metric + 1), ([0.0; 5], 0.0));
        if row.number("count") > 0.0 {
            let (sums, count) = &mut self.sums[metric];
            sums.iter_mut()
                .zip(QUANTILES)
                .for_each(|(sum, name)| *sum += row.number(name));
            *count += 1.0;
        }
    }
}
