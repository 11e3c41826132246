//! `ebbtide report`.

use std::path::{Path, PathBuf};

use super::layout::{Grid, number, paragraph};
use super::summary::titled;
use super::terminal;
use crate::error::{Problem, Result};
use crate::models::no_price;
use crate::report::{self, Comparison};
use crate::results::{COMPARISON, REPORT, write_atomic};

/// The page has every difference in full. The terminal shows this many, this wide.
const DIFFERENCES_SHOWN: usize = 20;
const VALUE_WIDTH: usize = 36;

const EXAMPLES: &str = "Examples:
  ebbtide report results
  ebbtide run ldi-2022-no-support --out no-support
  ebbtide run ldi-2022-purchases --out purchases
  ebbtide report no-support purchases --out policy.html";

/// Write a folder's report again, or set two runs side by side
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The folder of a run, a batch or a ranking
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The folder of a run to compare it with
    #[arg(value_name = "OTHER_DIR")]
    other: Option<PathBuf>,
    /// The page to write [default: DIR/report.html, or DIR/comparison.html for two runs]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<()> {
        let is_page = |out: &&PathBuf| {
            out.extension()
                .is_some_and(|it| it == "html" || it == "htm")
        };
        if let Some(out) = self.out.as_ref().filter(|out| !is_page(out)) {
            let place = format!("--out {}", out.display());
            let fix = "name a file that ends in .html";
            return Err(Problem::new(place, "this is not the name of a page", fix).into());
        }
        let path = |name| self.out.clone().unwrap_or_else(|| self.folder.join(name));
        let Some(other) = &self.other else {
            return write(&path(REPORT), &report::of_folder(&self.folder)?);
        };
        let comparison = Comparison::of([&self.folder, other])?;
        terminal::print(&format!(
            "{}\n\n{}\n",
            inputs(&comparison),
            results(&comparison)
        ))?;
        write(&path(COMPARISON), &comparison.html()?)
    }
}

pub(super) fn write(path: &Path, page: &str) -> Result<()> {
    write_atomic(path, page)?;
    terminal::note(&format!("Wrote {}", path.display()));
    Ok(())
}

fn inputs(comparison: &Comparison) -> String {
    let all = &comparison.differences;
    if all.is_empty() {
        return "The two runs had the same inputs.".into();
    }
    let shown = || all.iter().take(DIFFERENCES_SHOWN);
    let grid = Grid::default().texts("input", shown().map(|it| &it.key));
    let grid = comparison
        .names
        .iter()
        .enumerate()
        .fold(grid, |grid, (run, name)| {
            grid.texts(
                name,
                shown().map(|it| console::truncate_str(&it.values[run], VALUE_WIDTH, "...")),
            )
        });
    let table = titled("What differed in the inputs", &grid);
    match all.len() - shown().count() {
        0 => table,
        more => format!("{table}\n  The page lists {more} more."),
    }
}

fn results(comparison: &Comparison) -> String {
    let rows = comparison.headlines();
    let column = |run: usize| {
        rows.iter()
            .map(move |row| no_price::shown(row.0, row.3[run], number))
    };
    let grid = Grid::default()
        .texts("metric", rows.iter().map(|row| row.1))
        .texts("unit", rows.iter().map(|row| &row.2))
        .figures(&comparison.names[0], column(0))
        .figures(&comparison.names[1], column(1))
        .numbers("change", rows.iter().map(|row| Some(row.3[1] - row.3[0])));
    let mut lines = vec![titled("Results", &grid)];
    lines.extend(
        comparison
            .on_prices()
            .iter()
            .map(|it| paragraph("  - ", it)),
    );
    lines.join("\n")
}
