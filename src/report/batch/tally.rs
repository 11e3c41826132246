//! What a page needs of a batch's tables, in memory that does not grow with the batch.

use std::collections::BTreeMap;
use std::mem::take;
use std::path::Path;

use super::overall::Overall;
use crate::error::{Problem, Result};
use crate::experiments::batch::{Manifest, Source, Sweep};
use crate::models::no_price::{self, Metrics, ranked_row};
use crate::report::fans::quantiles;
use crate::report::frame::{Frame, Row, number_in, rows};
use crate::report::metrics::Unit;
use crate::results::TableReader;

/// The most values of a key that are drawn along a curve, and along a side of the heat map.
const CURVE_LEVELS: u64 = 101;
const MAP_LEVELS: u64 = 41;
pub(super) const SAMPLES_DRAWN: usize = 300;
/// Quantiles over a point's samples are taken from about this many runs at most.
pub(super) const RUNS_POOLED: u64 = 10_000;
const QUANTILES: [&str; 5] = ["p05", "p25", "median", "p75", "p95"];

/// One combination of the swept keys' values.
#[derive(Default)]
pub(super) struct Point {
    /// Each key's value: as a number if it is one, and as text.
    pub keys: Vec<(f64, String)>,
    /// For each metric, over all the point's samples, seeds and shocks. One that falls among runs
    /// with no price is infinite.
    quantiles: Vec<[f64; 5]>,
    /// The runs with no price.
    pub no_price: u64,
    /// The runs in which a firm in default sells nothing.
    pub not_wound_up: u64,
}

pub(super) struct Tally<'a> {
    pub manifest: &'a Manifest,
    folder: &'a Path,
    sweeps: Vec<Sweep>,
    /// The position of each swept key's middle value in size.
    middles: Vec<u64>,
    /// The swept keys that take more than one value, with the one that matters most first.
    pub swept: Vec<usize>,
    pub overall: Vec<Overall>,
    /// The points that are drawn, by their number.
    points: BTreeMap<u64, Point>,
    /// At the central point: the sampled keys' values and each metric's mean.
    pub samples: Vec<(Vec<f64>, Vec<f64>)>,
    /// The runs with no price.
    pub no_price: u64,
    /// The runs in which a firm in default sells nothing.
    pub not_wound_up: u64,
}

/// At most `most` of `count` positions, evenly spread from the first to the last.
pub(super) fn spread(count: u64, most: u64) -> impl Iterator<Item = u64> {
    let taken = count.min(most);
    (0..taken).map(move |index| index * (count - 1) / (taken - 1).max(1))
}

/// Chooses about `most` of `count` runs, or all if there are no more. It steps by the golden
/// ratio, because every Nth run could be the same seed or shock each time.
pub(super) fn is_chosen(run: u64, count: u64, most: u64) -> bool {
    let place = u128::from(run.wrapping_mul(0x9E37_79B9_7F4A_7C15));
    (place * u128::from(count)) >> 64 < u128::from(most)
}

impl Point {
    pub(super) fn quantiles(&self, metric: usize) -> [f64; 5] {
        self.quantiles.get(metric).copied().unwrap_or([f64::NAN; 5])
    }

    pub(super) fn median(&self, metric: usize) -> f64 {
        self.quantiles(metric)[2]
    }
}

impl<'a> Tally<'a> {
    /// `sources` are what makes the runs differ, in order of importance.
    pub(super) fn read(
        folder: &'a Path,
        manifest: &'a Manifest,
        sources: &[(&Source, f64)],
    ) -> Result<Self> {
        let sweeps = manifest.design.parsed_sweeps()?;
        let mut swept = Vec::from_iter((0..sweeps.len()).filter(|it| sweeps[*it].count() > 1));
        swept.sort_by_cached_key(|key| {
            let source = Source::Key(sweeps[*key].key.clone());
            (sources.iter().position(|it| *it.0 == source), source)
        });
        let middle = |it: &Sweep| it.by_size([(it.count() - 1) / 2].into_iter());
        let mut tally = Self {
            manifest,
            folder,
            middles: sweeps.iter().flat_map(middle).collect(),
            sweeps,
            swept,
            overall: vec![Overall::default(); manifest.design.metrics.len()],
            points: BTreeMap::new(),
            samples: Vec::new(),
            no_price: 0,
            not_wound_up: 0,
        };
        let curves = tally.swept.iter().flat_map(|key| tally.curve_numbers(*key));
        let drawn = curves
            .chain(tally.map_numbers().concat())
            .chain([tally.number_of(&[])]);
        tally.points = drawn.map(|number| (number, Point::default())).collect();
        tally.read_summary()?;
        if manifest.design.no_price().is_some() {
            tally.count_runs()?;
        }
        tally.read_runs()?;
        Ok(tally)
    }

    /// The point with these keys at these positions, and the others at their middle values.
    fn number_of(&self, moved: &[(usize, u64)]) -> u64 {
        (self.sweeps.iter().enumerate()).fold(0, |number, (key, sweep)| {
            let moved = moved.iter().find(|moved| moved.0 == key);
            number * sweep.count() + moved.map_or(self.middles[key], |moved| moved.1)
        })
    }

    /// The positions of at most so many of a key's values, from the lowest to the highest.
    fn along(&self, key: usize, most: u64) -> impl Iterator<Item = u64> {
        let sweep = &self.sweeps[key];
        sweep.by_size(spread(sweep.count(), most)).into_iter()
    }

    fn curve_numbers(&self, key: usize) -> Vec<u64> {
        let positions = self.along(key, CURVE_LEVELS);
        positions.map(|it| self.number_of(&[(key, it)])).collect()
    }

    fn map_numbers(&self) -> Vec<Vec<u64>> {
        let [x, y, ..] = self.swept[..] else {
            return Vec::new();
        };
        let row = |row| {
            self.along(x, MAP_LEVELS)
                .map(|it| self.number_of(&[(x, it), (y, row)]))
                .collect()
        };
        self.along(y, MAP_LEVELS).map(row).collect()
    }

    pub(super) fn centre(&self) -> &Point {
        &self.points[&self.number_of(&[])]
    }

    /// Whether a key has more values than its curve shows.
    pub(super) fn is_thinned(&self, key: usize) -> bool {
        self.sweeps[key].count() > CURVE_LEVELS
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

    pub(super) fn has(&self, table: &str) -> bool {
        let format = self.manifest.design.table_format;
        self.folder.join(format.file_name(table)).exists()
    }

    pub(super) fn open(&self, table: &str) -> Result<TableReader> {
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
            .split_at(self.sweeps.len().min(design.keys.len()));
        let (centre, mut index) = (self.number_of(&[]), 0);
        for batch in self.open("summary")? {
            for row in rows(&batch?) {
                let (metric, sample) = (index % metrics, (index / metrics) as u64);
                index += 1;
                let range = (row.number("min"), row.number("max"));
                self.overall[metric].add(row.number("count"), row.number("mean"), range);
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
            .all(|point| point.quantiles.len() == design.metrics.len())
        {
            true => Ok(()),
            false => {
                let file = self.folder.join(design.table_format.file_name("summary"));
                let fix = "restore the file as it was written, or do the batch again";
                Err(Problem::new(file.display().to_string(), "rows are missing", fix).into())
            }
        }
    }

    /// Hands over each run's number, and its metrics' names and values.
    fn each_run(&self, mut visit: impl FnMut(u64, (&[String], &[f64]))) -> Result<()> {
        let (design, mut run) = (&self.manifest.design, 0);
        for batch in self.open("runs")? {
            let batch = batch?;
            let names = design.metrics.iter().map(|it| design.metric_column(it));
            let columns = Vec::from_iter(names.map(|it| batch.column(&it)));
            for row in 0..batch.rows() {
                let values = Vec::from_iter(columns.iter().map(|it| number_in(*it, row)));
                visit(run, (&design.metrics, &values));
                run += 1;
            }
        }
        Ok(())
    }

    /// Counts the runs with no price. The table `summary` has no range for the others, and in a
    /// folder of an earlier release it describes those others alone.
    fn count_runs(&mut self) -> Result<()> {
        let (at_a_point, centre) = (self.runs_at_a_point().max(1), self.number_of(&[]));
        let seeds = self.manifest.design.seeds.max(1);
        let mut overall = vec![Overall::default(); self.overall.len()];
        let (mut points, mut samples) = (take(&mut self.points), take(&mut self.samples));
        let (mut no_price, mut not_wound_up) = (0, 0);
        self.each_run(|run, row| {
            let (values, lacks_price) = (&ranked_row(row), row.no_price().is_some());
            no_price += u64::from(lacks_price);
            not_wound_up += u64::from(row.has_default_not_wound_up());
            if let Some(point) = points.get_mut(&(run / at_a_point)) {
                point.no_price += u64::from(lacks_price);
                point.not_wound_up += u64::from(row.has_default_not_wound_up());
            }
            let sample = samples.get_mut((run % at_a_point / seeds) as usize);
            let means = sample.filter(|_| run / at_a_point == centre);
            for (mean, value) in means.into_iter().flat_map(|it| &mut it.1).zip(values) {
                if value.is_infinite() {
                    *mean = *value;
                }
            }
            for (overall, value) in overall.iter_mut().zip(values) {
                overall.unbounded += f64::from(value.is_infinite());
                overall.above += f64::from(*value == f64::INFINITY);
                overall.add(f64::from(value.is_finite()), *value, (*value, *value));
            }
        })?;
        (self.overall, self.points, self.samples) = (overall, points, samples);
        (self.no_price, self.not_wound_up) = (no_price, not_wound_up);
        Ok(())
    }

    /// Whether a metric's quantiles are taken from the runs. `summary` has each sample's, which do
    /// not give those of all together, and it does not say why one is empty.
    pub(super) fn is_pooled(&self, metric: usize) -> bool {
        self.manifest.design.samples > 1 || self.overall[metric].unbounded > 0.0
    }

    fn read_runs(&mut self) -> Result<()> {
        let design = &self.manifest.design;
        for (overall, metric) in self.overall.iter_mut().zip(&design.metrics) {
            overall.plan_bins(Unit::of(metric) == Unit::Firms);
        }
        let at_a_point = self.runs_at_a_point().max(1);
        let metrics = (0..design.metrics.len()).filter(|it| self.is_pooled(*it));
        let mut pooled = Vec::from_iter(metrics.map(|it| (it, Vec::new())));
        let is_ranked = self.overall.iter().any(|it| it.unbounded > 0.0);
        let (mut overall, mut points) = (take(&mut self.overall), take(&mut self.points));
        self.each_run(|run, row| {
            let ranked = is_ranked.then(|| ranked_row(row));
            let values = ranked.as_deref().unwrap_or(row.1);
            for (overall, value) in overall.iter_mut().zip(values) {
                overall.count_into_bin(*value);
            }
            let (number, within) = (run / at_a_point, run % at_a_point);
            let Some(point) = points.get_mut(&number) else {
                return;
            };
            for (metric, pool) in &mut pooled {
                if is_chosen(within, at_a_point, RUNS_POOLED) && !values[*metric].is_nan() {
                    pool.push(values[*metric]);
                }
                if within + 1 == at_a_point {
                    no_price::sort(&design.metrics[*metric], pool);
                    point.quantiles[*metric] = quantiles(take(pool));
                }
            }
        })?;
        (self.overall, self.points) = (overall, points);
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

    pub(super) fn is_central(&self, row: Row) -> bool {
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
}

impl Point {
    fn add(&mut self, row: Row, metric: usize, keys: &[String]) {
        if self.quantiles.is_empty() {
            let value = |key: &String| match row.number(key) {
                number if number.is_nan() => (number, row.text(key).into()),
                number => (number, number.to_string()),
            };
            self.keys = keys.iter().map(value).collect();
        }
        if metric == self.quantiles.len() {
            self.quantiles.push(QUANTILES.map(|it| row.number(it)));
        }
    }
}
