//! Firms and links that a user lists in files.
//!
//! Reading has two stages, because types are read in between. [`Files::open`] decodes the files and
//! finds the columns that override parameters. [`Files::firms`] and [`Files::links`] then check the
//! rows. They return what they can even when they report problems, so that all are found at once.

mod direction;
mod firm_file;
mod firm_warnings;
mod firms;
mod headers;
mod holding_file;
mod link_file;
mod link_kinds;
mod link_warnings;
mod links;
mod loans;
mod matrix;
mod overrides;
mod reading;
mod scales;
mod security_file;
mod table;
mod totals;

use std::collections::HashSet;

use ebbtide_components::network::{ContractKind, Contracts};
use ebbtide_components::{LineId, Side, TypeId};
use ebbtide_systems::daily::internal::Portfolio;

pub(super) use self::direction::LinkRows;
use self::firm_file::FirmFile;
pub(super) use self::holding_file::{Holders, MAX_HOLDINGS};
use self::link_file::LinkFile;
pub(super) use self::security_file::{LEAST_YIELD, MOST_YIELD, NO_SPREAD, read_securities};
use super::{Population, Source, Spec};
use crate::error::Problem;
use crate::inputs::Inputs;
use crate::models::daily::types::AgentType;
use crate::models::daily::vocabulary::Vocabulary;
use crate::spreadsheet::Findings;

/// The largest amount, in millions. Sums and products of such amounts cannot overflow.
const MAX_AMOUNT: f64 = 1e18;
/// An excess that rounding in a spreadsheet could explain.
const ROUNDING: f64 = 1e-4;

/// Listed firms by column. NaN stands for an empty cell.
///
/// Once checked they are in order of name, as ids are, so that a pass over the firms reads each
/// column from end to end.
#[derive(Default)]
pub(super) struct ListedFirms {
    pub names: Vec<String>,
    pub kinds: Vec<TypeId>,
    /// Empty if there is no `size` column. A firm with no size takes its total assets.
    pub sizes: Vec<f64>,
    /// A firm with a size and no amount on any line draws its balance sheet from its type.
    pub lines: Vec<(LineId, Vec<f64>)>,
    /// A column for each of [`Files::overridden_keys`], in that order.
    pub overrides: Vec<Vec<f64>>,
    /// Each firm's listed holdings. It is empty in a scenario with no securities.
    pub portfolios: Vec<Vec<Portfolio>>,
}

impl ListedFirms {
    /// Whether a firm's balance sheet is listed, and not drawn.
    fn has_sheet(&self, firm: usize) -> bool {
        self.lines.iter().any(|(_, cells)| !cells[firm].is_nan())
    }

    fn cell(&self, firm: usize, line: LineId) -> Option<f64> {
        let (_, cells) = self.lines.iter().find(|(it, _)| *it == line)?;
        Some(cells[firm]).filter(|cell| !cell.is_nan())
    }

    /// The sum of a firm's lines, each with a weight.
    fn total(&self, firm: usize, weight: impl Fn(LineId) -> f64) -> f64 {
        let terms = self
            .lines
            .iter()
            .map(|(line, cells)| weight(*line) * cells[firm]);
        terms.filter(|term| !term.is_nan()).sum()
    }
}

impl Population {
    /// A firm's row, if its balance sheet is listed. A drawn one is not known until the run.
    fn listed_row(&self, firm: usize) -> Option<usize> {
        match self.members[firm].source {
            Source::Row(row) if self.listed.has_sheet(row as usize) => Some(row as usize),
            _ => None,
        }
    }

    pub(super) fn has_listed_sheet(&self, firm: usize) -> bool {
        self.listed_row(firm).is_some()
    }

    fn listed_total(&self, firm: usize, weight: impl Fn(LineId) -> f64) -> Option<f64> {
        Some(self.listed.total(self.listed_row(firm)?, weight))
    }

    /// The size of a firm whose balance sheet is listed.
    fn listed_size(&self, firm: usize) -> Option<f64> {
        let stated = self.listed.sizes.get(self.listed_row(firm)?).copied();
        let assets = || self.listed_total(firm, |line| f64::from(line.side() == Side::Asset));
        stated.filter(|it| !it.is_nan()).or_else(assets)
    }

    /// Like [`Self::listed_total`], of the sizes of the terms.
    fn listed_gross(&self, firm: usize, weight: impl Fn(LineId) -> f64) -> Option<f64> {
        let sign = |line| self.listed_cell(firm, line).map_or(1.0, f64::signum);
        self.listed_total(firm, |line| sign(line) * weight(line))
    }

    /// A firm's amount on a line, if the file has that cell and it is not blank.
    pub(super) fn listed_cell(&self, firm: usize, line: LineId) -> Option<f64> {
        self.listed.cell(self.listed_row(firm)?, line)
    }
}

/// A link whose ends are positions in the sorted list of all firms' names.
#[derive(Clone, Copy, Debug)]
pub(super) struct ListedLink {
    pub client: u32,
    pub hub: u32,
    pub kind: ContractKind,
    /// Its size. NaN leaves it to be shared out from the two firms' lines.
    pub exposure: f64,
    /// Whether a derivative link's exposure was written as negative.
    pub is_short: bool,
    /// Infinite if there is none.
    pub limit: f64,
    /// A derivative link's initial margin. NaN leaves it to the dealer's rate.
    pub margin: f64,
}

/// What a link file says.
#[derive(Default)]
pub(super) struct ListedLinks {
    /// Sorted by client, kind and hub.
    pub links: Vec<ListedLink>,
    /// The clients of a matrix, in order. They draw no links, even if all their cells are zero.
    pub in_matrix: Vec<u32>,
    /// How to have every link read the other way round.
    pub reversal: String,
    /// A warning, if the direction of the links is a guess.
    pub guess: Option<Problem>,
}

/// The decoded population and link files, either of which may be absent.
pub(super) struct Files {
    firms: Option<FirmFile>,
    links: Option<LinkFile>,
    /// Firms whose type is at fault. Their links are passed over, so as not to be blamed too.
    untyped: HashSet<String>,
    /// Where a warning about links points, if any file is used.
    label: Option<String>,
}

impl Files {
    pub(super) fn open(inputs: &Inputs, names: &Vocabulary, spec: &Spec) -> Option<Self> {
        let report = |problem: Problem| inputs.report(problem);
        let firms = spec
            .file
            .map(|file| FirmFile::open(inputs, names, spec, file));
        let links = spec.links.map(|file| LinkFile::open(inputs, spec, file));
        let firms = firms.transpose().map_err(report);
        let links = links.transpose().map_err(report).unwrap_or_default();
        let firms = firms.ok()?;
        let label = links.as_ref().map(|file| file.table.label.clone());
        Some(Self {
            label: label.or_else(|| firms.as_ref().map(|file| file.label.clone())),
            firms,
            links,
            untyped: HashSet::new(),
        })
    }

    /// The headers of the columns that override parameters.
    pub(super) fn overridden_keys(&self) -> Vec<String> {
        let columns = self.firms.iter().flat_map(|file| &file.overrides);
        columns.map(|column| column.header.clone()).collect()
    }

    /// `drawn` are the names of the drawn firms, which a listed firm may not take. `by_security`
    /// are the lines that have securities.
    pub(super) fn firms(
        &mut self,
        inputs: &Inputs,
        (names, types): (&Vocabulary, &[AgentType]),
        drawn: &[String],
        contracts: &Contracts,
        (by_security, mut holders): (&[LineId], Option<Holders>),
    ) -> ListedFirms {
        if let (Some(file), Some(_)) = (&mut self.firms, &self.links) {
            file.assets_from_links = contracts.loans().map(|(_, lines)| lines.lent).collect();
        }
        let check = |file: FirmFile| {
            file.check(
                inputs,
                (names, types),
                (drawn, &mut self.untyped),
                (by_security, holders.as_mut()),
            )
        };
        let firms = self.firms.take().map(check).unwrap_or_default();
        if let Some(holders) = holders {
            holders.finish(inputs, &firms.names);
        }
        firms
    }

    /// `population` is complete but for its links.
    pub(super) fn links(
        self,
        inputs: &Inputs,
        (names, types): (&Vocabulary, &[AgentType]),
        population: &mut Population,
    ) -> ListedLinks {
        let has_link_file = self.links.is_some();
        let check = |file: LinkFile| file.check(inputs, types, population, &self.untyped);
        let links = self.links.map(check).unwrap_or_default();
        if let (Some(label), Ok(())) = (&self.label, inputs.stop_if_problems()) {
            if has_link_file {
                population.match_loans(inputs, (label, names), &links);
            }
            let warnings = link_warnings::about_links(label, types, population, &links);
            warnings.into_iter().for_each(|it| inputs.warn(it));
        }
        links
    }
}

/// Warns of the options that are set for a file which is not. Their keys start with `prefix`.
pub(super) fn warn_of_idle_options(
    inputs: &Inputs,
    (prefix, options): (&str, &[&str]),
    file: &str,
) {
    let keys = options.iter().map(|it| format!("{prefix}{it}"));
    for key in keys.filter(|it| inputs.root.get(it).is_some() && inputs.root.get(file).is_none()) {
        inputs.warn(inputs.problem_at(
            &key,
            "has no effect",
            &format!("set `{file}`, or remove it"),
        ));
    }
}

fn report_all(inputs: &Inputs, findings: Findings) {
    for problem in findings.finish() {
        inputs.report(problem);
    }
}

fn warn_all(inputs: &Inputs, findings: Findings) {
    findings.finish().into_iter().for_each(|it| inputs.warn(it));
}

/// The cause and the fix, if a number cannot be an amount.
fn amount_fault(amount: f64, may_be_negative: bool) -> Option<(String, &'static str)> {
    if amount.abs() > MAX_AMOUNT {
        let cause = format!("`{amount:e}` is above the limit of {MAX_AMOUNT:e}");
        return Some((cause, "write amounts in millions"));
    }
    let fix = "write assets, liabilities and exposures alike as positive amounts";
    (amount < 0.0 && !may_be_negative).then(|| (format!("`{amount}` is negative"), fix))
}
