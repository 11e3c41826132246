//! Reading and checking a shock file.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use ebbtide_components::market::Unit;
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use super::store::{LEADING, Store, StoreWriter, scratch_error};
use super::{DAY, Options, SHOCK, find_factor};
use crate::document::Location;
use crate::error::{Error, Problem, Result};
use crate::models::{Factor, MAX_DAYS};
use crate::numbers::{count, number};
use crate::results::TableReader;
use crate::spreadsheet::{
    Header, Kind, Lack, Layout, MAX_BYTES, Percent, Sheet, heads_index, key, plain_name, quote,
    read_bytes,
};
use crate::table::Values;

const MAX_ROWS: usize = 200_000_000;
const MAX_FILE_BYTES: u64 = 64 << 30;
/// The usual reader holds a whole table, so a larger file is read in batches if it is plain enough.
const IN_BATCHES_FROM_BYTES: u64 = 1 << 20;
const PROBLEMS_SHOWN: usize = 10;

pub(super) struct ShockFile {
    pub label: String,
    /// Its name in a result folder.
    pub stored_name: String,
    pub digest: [u8; 32],
    /// In the scenario's order.
    pub factors: Vec<Factor>,
    pub days: u32,
    /// Each factor's largest move on any day, in either direction.
    pub largest_moves: Vec<f64>,
    pub store: Store,
    /// The file as it was read, whatever happens to it later.
    copy: Mutex<File>,
}

/// Positions in the header.
struct Columns {
    shock: usize,
    day: usize,
    /// Each factor's position among those declared, and its column.
    factors: Vec<(usize, usize)>,
}

impl ShockFile {
    pub(super) fn read(
        path: &Path,
        options: &Options,
        declared: &[Factor],
        warnings: &mut Vec<Problem>,
    ) -> Result<Self> {
        let label = path.display().to_string();
        let ending = path.extension().and_then(|it| it.to_str());
        let ending = ending.filter(|it| it.chars().all(|it| it.is_ascii_alphanumeric()));
        let ending = path.is_dir().then_some("zip").or(ending);
        let stored_name = format!("shocks.{}", ending.unwrap_or("csv"));
        let (copy, size, digest) = copy_of(path, &stored_name)?;
        let is_large = size >= IN_BATCHES_FROM_BYTES && options.decimal.is_none();
        let plain = is_large.then(|| read_in_batches(copy.path(), declared));
        // Whatever is wrong with a large file, the usual reader either copes or names the cell.
        let (columns, store) = match plain.flatten() {
            Some(read) => read,
            None => read_whole(&label, copy.path(), options, declared, warnings)?,
        };
        let factors = Vec::from_iter(columns.factors.iter().map(|it| declared[it.0].clone()));
        let mut file = Self {
            label,
            stored_name,
            digest,
            days: 0,
            largest_moves: vec![0.0; factors.len()],
            factors,
            store: store.finish()?,
            copy: Mutex::new(copy.into_file()),
        };
        file.check()?;
        Ok(file)
    }

    pub(super) fn reading(&self) -> Option<String> {
        let (rows, name) = (self.store.rows(0).ok()?, quote(self.store.name(0)));
        let ends = rows.first()?.iter().zip(rows.last()?).skip(LEADING);
        let paths = self
            .factors
            .iter()
            .zip(ends)
            .map(|(factor, (first, last))| {
                let unit = match factor.unit {
                    Unit::Bps => "a move in basis points",
                    Unit::Percent => "a move in percent",
                    Unit::Points => "a move in percentage points",
                    _ => "a level",
                };
                format!(
                    "`{}` is {unit}, from {} to {}",
                    factor.name,
                    number(*first),
                    number(*last)
                )
            });
        let (shocks, days) = (
            count(self.store.count() as usize, "shock"),
            count(self.days as usize, "day"),
        );
        Some(format!(
            "{} has {shocks} of {days}. In {name}, {}.",
            self.stored_name,
            Vec::from_iter(paths).join("; ")
        ))
    }

    pub(super) fn copy_to(&self, path: &Path) -> io::Result<()> {
        let mut copy = self.copy.lock().unwrap_or_else(PoisonError::into_inner);
        copy.rewind()?;
        io::copy(&mut *copy, &mut File::create(path)?).map(drop)
    }

    /// Finds the shocks' length and largest moves, or what is wrong with them.
    fn check(&mut self) -> Result<()> {
        let (mut problems, mut faulty) = (Vec::new(), 0);
        // For each length, how many shocks have it, and the first of them.
        let mut lengths = BTreeMap::new();
        for index in 0..self.store.count() {
            let rows = self.store.rows(index)?;
            if let Some(problem) = self.fault_in(self.store.name(index), &rows) {
                problems.extend((faulty < PROBLEMS_SHOWN).then_some(problem));
                faulty += 1;
                continue;
            }
            lengths.entry(rows.len()).or_insert((0, index)).0 += 1;
            for row in &rows {
                let values = row[LEADING..].iter().zip(&self.factors);
                for ((value, factor), most) in values.zip(&mut self.largest_moves) {
                    *most = most.max((value - factor.base).abs());
                }
            }
        }
        if faulty > PROBLEMS_SHOWN {
            let cause = format!("{} have such faults", count(faulty, "shock"));
            problems.push(Problem::new(&self.label, cause, "mend them all alike"));
        }
        let usual = lengths.iter().max_by_key(|it| it.1.0);
        let (days, (_, example)) = usual.map_or((0, (0, 0)), |it| (*it.0, *it.1));
        let others = lengths.iter().filter(|it| *it.0 != days);
        for (length, (shocks, first)) in others.take(PROBLEMS_SHOWN) {
            let [name, example] = [*first, example].map(|it| quote(self.store.name(it)));
            let more = match shocks - 1 {
                0 => String::new(),
                more => format!(", as do {more} more"),
            };
            let has = count(*length, "day");
            let cause = format!("shock {name} has {has}{more}, but {example} has {days}");
            let fix = "give every shock the same length; to hold a level, repeat its value";
            problems.push(Problem::new(&self.label, cause, fix));
        }
        if self.store.count() == 0 {
            let fix = "add a row for each day of each shock";
            problems.push(Problem::new(&self.label, "the table has no shocks", fix));
        }
        self.days = days as u32;
        problems
            .is_empty()
            .then_some(())
            .ok_or(Error::Input(problems))
    }

    /// The first fault in a shock's rows, which are in the order of their days.
    fn fault_in(&self, name: &str, rows: &[Vec<f64>]) -> Option<Problem> {
        let problem = |row: &[f64], column: &str, cause: &str, fix: &str| {
            let place = format!("{}, row {}, column {}", self.label, row[0], quote(column));
            Some(Problem::new(place, cause, fix))
        };
        if name.is_empty() {
            return problem(
                &rows[0],
                SHOCK,
                "the cell is blank",
                "name the shock in every row",
            );
        }
        let is_day = |day: f64| day.fract() == 0.0 && (1.0..=MAX_DAYS.into()).contains(&day);
        if let Some(row) = rows.iter().find(|row| !is_day(row[1])) {
            let cause = format!("this is not a whole number from 1 to {MAX_DAYS}");
            let fix = "count days from 1, and leave out the day before the shock";
            return problem(row, DAY, &cause, fix);
        }
        for (index, row) in rows.iter().enumerate() {
            let (day, next) = (row[1], index as f64 + 1.0);
            if day != next {
                let cause = match day < next {
                    true => format!("has day {day} in row {} too", rows[index - 1][0]),
                    false => format!("has no day {next}"),
                };
                let fix = "give each shock one row for each day, from day 1";
                return problem(row, DAY, &format!("shock {} {cause}", quote(name)), fix);
            }
            for (value, factor) in row[LEADING..].iter().zip(&self.factors) {
                if !value.is_finite() {
                    let fix = format!("give a value; {} stands for no move", factor.base);
                    return problem(row, &factor.name, "the value is missing", &fix);
                }
                if *value < 0.0 && factor.is_never_negative {
                    let fix = format!("give levels, not changes: it starts at {}", factor.base);
                    return problem(row, &factor.name, "this cannot be negative", &fix);
                }
            }
        }
        None
    }
}

/// A temporary copy of a file or a pipe, with its size and its SHA-256.
fn copy_of(path: &Path, name: &str) -> Result<(NamedTempFile, u64, [u8; 32])> {
    let refuse = |cause: String| Problem::new("--shocks", cause, "check the path");
    let unreadable = |error: io::Error| refuse(format!("cannot read {}: {error}", path.display()));
    let mut source: Box<dyn Read> = match path.is_dir() {
        true => {
            let bytes = read_bytes(&Location::Disk(path.into()));
            Box::new(io::Cursor::new(
                bytes.map_err(|(cause, fix)| Problem::new("--shocks", cause, fix))?,
            ))
        }
        false => Box::new(File::open(path).map_err(unreadable)?),
    };
    let mut copy = NamedTempFile::with_suffix(name).map_err(scratch_error)?;
    let limit = if path.is_file() {
        MAX_FILE_BYTES
    } else {
        MAX_BYTES
    };
    let (mut hash, mut size, mut buffer) = (Sha256::new(), 0, vec![0; 1 << 16]);
    while let length @ 1.. = source.read(&mut buffer).map_err(unreadable)? {
        size += length as u64;
        if size > limit {
            let (path, limit) = (path.display(), limit >> 30);
            return Err(refuse(format!("{path} is larger than the limit of {limit} GB")).into());
        }
        hash.update(&buffer[..length]);
        copy.write_all(&buffer[..length]).map_err(scratch_error)?;
    }
    Ok((copy, size, hash.finalize().into()))
}

impl Columns {
    fn position(headers: &[String], name: &str) -> Option<usize> {
        headers
            .iter()
            .position(|it| !it.starts_with('#') && key(it) == name)
    }

    /// `None` without the two fixed columns. `report` is told of each header that is wrong.
    fn of(
        headers: &[String],
        declared: &[Factor],
        mut report: impl FnMut(usize, (String, String)),
    ) -> Option<Self> {
        let (shock, day) = (
            Self::position(headers, SHOCK)?,
            Self::position(headers, DAY)?,
        );
        let mut factors: Vec<(usize, usize)> = Vec::new();
        for (column, header) in headers.iter().enumerate() {
            if [shock, day].contains(&column) || header.is_empty() || header.starts_with('#') {
                continue;
            }
            let bare = ["(bp)", "(bps)"]
                .iter()
                .find_map(|it| header.strip_suffix(it));
            match find_factor(bare.unwrap_or(header), declared) {
                Ok(factor)
                    if header.contains('%') && declared[factor].unit == Unit::Bps
                        || bare.is_some() && declared[factor].unit != Unit::Bps =>
                {
                    let cause = format!(
                        "the factor's unit is {:?}, and the header states another",
                        declared[factor].unit
                    );
                    report(column, (cause, "convert the column, and its header".into()));
                }
                Ok(factor) if factors.iter().any(|it| it.0 == factor) => {
                    report(
                        column,
                        ("this factor has another column".into(), "keep one".into()),
                    );
                }
                Ok(factor) => factors.push((factor, column)),
                Err((cause, fix)) => {
                    let own = "To keep a column of your own, start its header with #";
                    report(column, (cause, format!("{fix}. {own}").replace("?.", "?")));
                }
            }
        }
        factors.sort_unstable();
        Some(Self {
            shock,
            day,
            factors,
        })
    }

    /// Those of a stored row, after its number.
    fn numbers(&self) -> impl Iterator<Item = usize> {
        [self.day]
            .into_iter()
            .chain(self.factors.iter().map(|it| it.1))
    }
}

fn read_whole(
    label: &str,
    copy: &Path,
    options: &Options,
    declared: &[Factor],
    warnings: &mut Vec<Problem>,
) -> Result<(Columns, StoreWriter)> {
    let bytes = Location::Disk(copy.into()).read(MAX_BYTES).map_err(|_| {
        let cause = "a file this large must be plain CSV or Parquet with no faulty header or cell";
        Problem::new(
            label,
            cause,
            "try its first thousand rows, to have the fault named",
        )
    })?;
    let lacking = |row: &[String]| {
        [SHOCK, DAY]
            .into_iter()
            .find(|it| Columns::position(row, it).is_none())
    };
    let explain = |rows: &[Vec<String>]| {
        let fullest = rows.get(Lack::in_header(rows, "", "").row);
        let name = fullest.and_then(|it| lacking(it)).unwrap_or(SHOCK);
        let fix = "give the columns shock, day and one for each factor, or make them with `import --windows`";
        Lack::in_header(rows, &format!("the header has no column `{name}`"), fix)
            .or_no_header(rows, "`shock,day,equity`")
    };
    let is_indexed = |row: &[String]| heads_index(&row[0]) && Columns::position(row, DAY).is_some();
    let layout = Layout {
        finders: &[
            &|rows| Header::find(rows, |it| lacking(it).is_none()),
            &|rows| Header::find(rows, is_indexed),
        ],
        explain: &explain,
        max_rows: MAX_ROWS,
    };
    let options = options.for_reader();
    let mut sheet = Sheet::open(label, &bytes, &options, &layout)?;
    let index = sheet.set_aside_index();
    if Columns::position(&sheet.headers, SHOCK).is_none() {
        let lack = || {
            sheet.problem(
                "the header has no column `shock`",
                "add one, which names each shock",
            )
        };
        let names = index.ok_or_else(lack)?;
        sheet.headers[names] = SHOCK.into();
    }
    let mut problems = sheet.findings();
    let columns = Columns::of(&sheet.headers, declared, |column, fault| {
        problems.add("faulty headers", (sheet.header_row, column), || fault);
    });
    if !problems.is_empty() {
        return Err(Error::Input(problems.finish()));
    }
    let Some(columns) = columns.filter(|it| !it.factors.is_empty()) else {
        let fix = "add a column for each factor that moves";
        return Err(Problem::new(label, "the header names no factor", fix).into());
    };
    let mut kinds = sheet.unread_kinds();
    (kinds[columns.shock], kinds[columns.day]) = (Kind::Text, Kind::Number(Percent::Refused));
    for (factor, column) in &columns.factors {
        kinds[*column] = Kind::Number(match declared[*factor].unit {
            Unit::Percent | Unit::Points => Percent::Points,
            _ => Percent::Refused,
        });
    }
    let rows = sheet.read(&kinds)?;
    if !rows.problems.is_empty() {
        return Err(Error::Input(rows.problems.finish()));
    }
    warnings.extend(rows.warnings);
    let mut store = StoreWriter::new(columns.factors.len())?;
    for (index, row) in rows.numbers.iter().enumerate() {
        let name = rows.columns[columns.shock].texts.get(index);
        let numbers = columns.numbers().map(|it| rows.columns[it].numbers[index]);
        // A date in Parquet comes with a time.
        let name = name.strip_suffix("T00:00:00").unwrap_or(name);
        store.push(name, [f64::from(*row)].into_iter().chain(numbers))?;
    }
    Ok((columns, store))
}

/// `None` unless the file is as a program writes it: a header, and then a value in every cell.
fn read_in_batches(copy: &Path, declared: &[Factor]) -> Option<(Columns, StoreWriter)> {
    let mut batches = TableReader::of_plain_file(copy, SHOCK)?.peekable();
    let first = batches.peek()?.as_ref().ok()?;
    let (headers, mut is_sound) = (first.columns.iter().map(|it| it.name.clone()), true);
    let columns = Columns::of(&Vec::from_iter(headers), declared, |_, _| is_sound = false)?;
    let columns = Some(columns).filter(|it| is_sound && !it.factors.is_empty())?;
    let (mut store, mut row) = (StoreWriter::new(columns.factors.len()).ok()?, Vec::new());
    let mut number = 1;
    for batch in batches {
        let batch = batch.ok()?;
        for index in 0..batch.rows() {
            number += 1;
            row.clear();
            row.push((number <= MAX_ROWS).then_some(number as f64)?);
            for column in columns.numbers() {
                row.push(batch.columns[column].values.number(index)?);
            }
            let name = match &batch.columns[columns.shock].values {
                Values::Integer(names) => names[index].to_string().into(),
                other => plain_name(other.text(index)?.trim()),
            };
            store.push(&name, row.iter().copied()).ok()?;
        }
    }
    Some((columns, store))
}
