//! Ensembles of market shocks: read from a file or drawn, and handed out by number.
//!
//! A shock has a path for each factor that moves, as `shock.paths` does. A *move* is a path's value
//! less the factor's base.

mod covariance;
mod draws;
mod file;
mod options;
mod proxy;
mod store;
mod warnings;
mod write;

use std::path::Path;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub(crate) use self::covariance::Covariance;
use self::draws::{Draws, Method};
use self::file::ShockFile;
pub(crate) use self::options::{HEADING, Options};
use self::proxy::Proxy;
pub(crate) use self::write::{format_of, write_shocks};
use crate::error::{Error, Problem, Result, suggest};
use crate::models::{Factor, Markets};
use crate::numbers::ron_number;
use crate::results::{INPUTS, hexadecimal};
use crate::scenario::{Scenario, Simulation};
use crate::spreadsheet::{position_named, quote};

/// The column that names a shock, in a shock file and in results.
pub(crate) const SHOCK: &str = "shock";
pub(crate) const PATHS: &str = "shock.paths";
const DAY: &str = "day";
const COVARIANCE_FILE: &str = "covariance.csv";

/// For each of an ensemble's factors, a value for each day.
pub(crate) type Shock = Vec<Vec<f64>>;

/// What a result folder keeps of an ensemble. With the folder's `inputs`, it gives the same one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct About {
    pub count: u64,
    pub days: u32,
    /// Those that the shocks move themselves, in the scenario's order, and then those with proxies.
    pub factors: Vec<Factor>,
    /// With every default filled in, and files named from within the result folder.
    pub options: Options,
    /// Covers those options and their files.
    pub fingerprint: String,
}

impl About {
    /// The factors that have no proxy.
    pub(crate) fn own_factors(&self) -> &[Factor] {
        let own = self.factors.len();
        &self.factors[..own.saturating_sub(self.options.proxies.len())]
    }

    /// Drawn shocks are independent of each other. Those of a file may overlap.
    pub(crate) fn is_drawn(&self) -> bool {
        self.options.draws.is_some()
    }
}

pub(crate) struct Ensemble {
    pub about: About,
    /// The names of `about.factors`.
    pub names: Vec<String>,
    pub warnings: Vec<Problem>,
    /// Sentences that a reader of the results needs. They name no file.
    pub notes: Vec<String>,
    source: Source,
    proxies: Vec<Proxy>,
}

enum Source {
    File(ShockFile),
    Blocks(ShockFile, Draws, usize),
    /// With the file that the covariance was estimated from, unless it was given.
    Moves(Option<ShockFile>, Draws, Covariance),
}

impl Source {
    fn file(&self) -> Option<&ShockFile> {
        match self {
            Self::File(file) | Self::Blocks(file, ..) => Some(file),
            Self::Moves(file, ..) => file.as_ref(),
        }
    }
}

impl Ensemble {
    /// The shocks that `options` ask for, and the scenario as it is checked. A scenario that takes
    /// its `days` from its own paths is given the shocks'.
    pub(crate) fn for_scenario(
        options: &Options,
        seed: u64,
        scenario: &mut Scenario,
    ) -> Result<(Self, Simulation)> {
        let takes_days = (options.shocks.is_some() || options.shock_days.is_some())
            && scenario.root.get("days").is_none()
            && scenario.root.get(PATHS).is_some();
        if takes_days {
            scenario.set("days", "1")?;
        }
        let mut simulation = scenario.check()?;
        let Some(markets) = simulation.model.markets() else {
            let cause = format!("`{}` has no daily paths to shock", simulation.name());
            let fix = "name a scenario of the daily model, such as swes";
            return Err(Problem::new(options.place(), cause, fix).into());
        };
        let mut ensemble = Self::open(options, seed, &markets.factors, markets.days)?;
        let days = if takes_days {
            simulation = (scenario.set("days", &ensemble.about.days.to_string())?).check()?;
            ensemble.about.days
        } else {
            markets.days
        };
        let markets = Markets { days, ..markets };
        ensemble.compare_with(options, scenario, &markets);
        Ok((ensemble, simulation))
    }

    /// How the shock file was read, if there is one.
    pub(crate) fn reading(&self) -> Option<String> {
        self.source.file()?.reading()
    }

    /// The ensemble of the batch in a result folder.
    pub(crate) fn in_folder(about: &About, folder: &Path) -> Result<Self> {
        let ensemble = Self::open(&about.options.within(folder), 0, &about.factors, about.days)?;
        if ensemble.about != *about {
            let place = folder.join(INPUTS).display().to_string();
            let cause = "these are not the shocks that the batch ran";
            return Err(Problem::new(place, cause, "copy the whole folder again").into());
        }
        Ok(ensemble)
    }

    /// `days` is the usual length of draws from a covariance that is given.
    fn open(options: &Options, seed: u64, declared: &[Factor], days: u32) -> Result<Self> {
        let (mut warnings, mut stored) = (Vec::new(), options.clone());
        let drawing = options.drawing(seed)?;
        let (source, mut factors, days) = match (&options.shocks, &options.covariance, drawing) {
            (Some(path), _, drawing) => {
                let file = ShockFile::read(path, options, declared, &mut warnings)?;
                stored.shocks = Some(format!("{INPUTS}/{}", file.stored_name).into());
                let (factors, days) = (file.factors.clone(), file.days);
                (
                    Self::source_from(file, drawing, &mut warnings)?,
                    factors,
                    days,
                )
            }
            (None, Some(typed), Some(draws)) => {
                let (factors, given) = Covariance::read(typed, options, declared)?;
                stored.covariance = Some(format!("{INPUTS}/{COVARIANCE_FILE}"));
                (stored.decimal, stored.sheet) = (None, None);
                let days = *stored.shock_days.get_or_insert(days);
                (Source::Moves(None, draws, given), factors, days)
            }
            _ => unreachable!("the options name a file or a covariance"),
        };
        let proxies = Proxy::parse_all(&options.proxies, &mut factors, declared)?;
        stored.proxies = proxies.iter().map(|it| it.typed(&factors)).collect();
        let count = match &source {
            Source::File(file) => file.store.count(),
            Source::Blocks(_, draws, _) | Source::Moves(_, draws, _) => {
                stored.draw = Some(draws.method.to_string());
                (stored.draws, stored.shock_seed) = (Some(draws.count), Some(draws.seed));
                draws.count
            }
        };
        let mut hash = Sha256::new_with_prefix(stored.arguments().join("\n"));
        match &source {
            Source::Moves(None, _, given) => given.hash_into(&factors, &mut hash),
            _ => source.file().iter().for_each(|it| hash.update(it.digest)),
        }
        Ok(Self {
            names: factors.iter().map(|it| it.name.clone()).collect(),
            about: About {
                count,
                days,
                factors,
                options: stored,
                fingerprint: hexadecimal(hash),
            },
            warnings,
            notes: Vec::new(),
            source,
            proxies,
        })
    }

    fn source_from(
        file: ShockFile,
        drawing: Option<Draws>,
        warnings: &mut Vec<Problem>,
    ) -> Result<Source> {
        let Some(mut draws) = drawing else {
            return Ok(Source::File(file));
        };
        if let Method::Blocks(length) = &mut draws.method {
            let length = *length.insert(draws::block_length(*length, &file)?);
            return Ok(Source::Blocks(file, draws, length as usize));
        }
        let moves = |index| Ok(last_moves(&file.factors, &file.store.shock(index)?));
        let size = (file.store.count(), file.factors.len());
        let covariance = Covariance::estimate(&file.label, size, moves, warnings)?;
        Ok(Source::Moves(Some(file), draws, covariance))
    }

    /// A file's shocks are in the order of their names. Drawn ones are numbered from 1.
    pub(crate) fn name(&self, index: u64) -> String {
        match &self.source {
            Source::File(file) => file.store.name(index).into(),
            _ => (index + 1).to_string(),
        }
    }

    pub(crate) fn find(&self, name: &str) -> Result<u64> {
        let count = self.about.count;
        let found = match &self.source {
            Source::File(file) => (0..count).find(|it| file.store.name(*it) == name),
            _ => (name.parse::<u64>().ok()).and_then(|it| it.checked_sub(1)),
        };
        found.filter(|it| *it < count).ok_or_else(|| {
            let fix = match self.about.is_drawn() {
                true => format!("give a number from 1 to {count}"),
                false => suggest(name, (0..count).map(|it| self.name(it))),
            };
            Problem::new(format!("--shock {name}"), "there is no such shock", fix).into()
        })
    }

    pub(crate) fn shock(&self, index: u64) -> Result<Shock> {
        let (factors, days) = (self.about.own_factors(), self.about.days as usize);
        Ok(self.with_proxies(match &self.source {
            Source::File(file) => file.store.shock(index)?,
            Source::Blocks(file, draws, length) => draws.blocks(index, file, *length)?,
            Source::Moves(_, draws, covariance) => draws.walk(index, covariance, factors, days),
        }))
    }

    /// Each factor's move on a shock's last day.
    pub(crate) fn moves(&self, shock: &Shock) -> Vec<f64> {
        last_moves(&self.about.factors, shock)
    }

    /// The shock that has made each share in `shape` of these own factors' moves, day by day.
    pub(crate) fn reaching(&self, moves: &[f64], shape: &[f64]) -> Shock {
        let path = |(factor, size): (&Factor, &f64)| {
            Vec::from_iter(shape.iter().map(|share| value_after(factor, share * size)))
        };
        self.with_proxies(self.about.factors.iter().zip(moves).map(path).collect())
    }

    fn with_proxies(&self, mut shock: Shock) -> Shock {
        for proxy in &self.proxies {
            shock.push(proxy.path(&self.about.factors, &shock));
        }
        shock
    }

    /// The second moments of the own factors' last-day moves: as they were asked for, or else as
    /// the shocks have them.
    pub(crate) fn covariance(&self, warnings: &mut Vec<Problem>) -> Result<Covariance> {
        let own = self.about.own_factors();
        let place = match &self.source {
            Source::Moves(.., covariance) => return Ok(covariance.clone()),
            Source::File(file) => file.label.clone(),
            Source::Blocks(_, draws, _) => format!("--draws {}", draws.count),
        };
        let moves = |index| Ok(last_moves(own, &self.shock(index)?));
        Covariance::estimate(&place, (self.about.count, own.len()), moves, warnings)
    }

    /// A shock as the value of `shock.paths`.
    pub(crate) fn as_ron(&self, shock: &Shock) -> String {
        let paths = self.names.iter().zip(shock).map(|(name, path)| {
            let values = Vec::from_iter(path.iter().copied().map(ron_number));
            format!("{name:?}: [{}]", values.join(", "))
        });
        format!("{{{}}}", Vec::from_iter(paths).join(", "))
    }

    /// The name of the file that [`Ensemble::write_input`] writes.
    pub(crate) fn input_name(&self) -> String {
        let file = self.source.file();
        file.map_or(COVARIANCE_FILE, |it| &it.stored_name).into()
    }

    /// Copies the shock file as it was read, or writes the covariance that was given.
    pub(crate) fn write_input(&self, inputs: &Path) -> Result<()> {
        let path = inputs.join(self.input_name());
        match &self.source {
            Source::Moves(None, _, given) => given.write(self.about.own_factors(), &path),
            other => (other.file().into_iter())
                .try_for_each(|file| file.copy_to(&path))
                .map_err(|error| Error::io("write", &path, error)),
        }
    }
}

fn last_moves(factors: &[Factor], shock: &Shock) -> Vec<f64> {
    let last = |(factor, path): (&Factor, &Vec<f64>)| path[path.len() - 1] - factor.base;
    factors.iter().zip(shock).map(last).collect()
}

/// What a path holds after a move. A price, or volatility, stops at zero.
fn value_after(factor: &Factor, size: f64) -> f64 {
    let value = factor.base + size;
    match factor.is_never_negative {
        true => value.max(0.0),
        false => value + 0.0,
    }
}

/// The position of the factor that a header or an option names, or the cause and the fix.
fn find_factor(typed: &str, factors: &[Factor]) -> Result<usize, (String, String)> {
    let names = || factors.iter().map(|it| it.name.as_str());
    let found = position_named(typed, names());
    let cause = || format!("unknown factor {}", quote(typed));
    found.ok_or_else(|| (cause(), suggest(typed, names())))
}
