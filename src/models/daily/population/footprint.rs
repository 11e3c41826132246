//! The memory that a population takes in a run.

use ebbtide_components::network::Link;
use ebbtide_components::rules::Rules;
use ebbtide_systems::daily::internal::{Ledger, NewFirm, Orders, Plan, Position, Tally};

use super::Member;
use super::links::DRAWN;
use crate::memory::Need;
use crate::models::daily::types::AgentType;

const NUMBER: usize = size_of::<f64>();
/// A firm's components. It is held as a `NewFirm` too while the world is built.
const COMPONENTS: usize = size_of::<(NewFirm, Ledger, Orders, Plan, Position)>();
/// As measured: its name, its entity, the engine's private components and lists, and the
/// allocator's headers.
const BOOKKEEPING: usize = size_of::<Member>() + 800;
/// An edge of the graph, and the requests that pass along it.
const LINK: usize = size_of::<Link>() + 48;
/// What valuing a claim adds to a link: its place in the solver, and what is written off it.
const CLAIM: usize = 24;
/// A firm's liquidity position, in `firms`.
const POSITION_CELLS: usize = 11;
/// A link's row of `network`.
const LINK_CELLS: usize = 10;
/// Its name, its terms and its prices.
const SECURITY: usize = 500;
/// Its id, its opening amount, its units as listed and in the run, and its sales.
const HOLDING: usize = 4 + 5 * NUMBER;
/// Its past sales, and its entries in the search for overlaps and spillovers.
const HOLDING_RESULTS: usize = 12 * NUMBER;
/// A script's state.
const SCRIPT: usize = 800;

/// The need of so many firms of each type. Listed firms are taken to have the links that their
/// type would draw.
pub(super) fn of<'a>(rules: &Rules, firms: impl Iterator<Item = (&'a AgentType, usize)>) -> Need {
    let (lines, markets) = (rules.line_ids().count(), rules.markets.len());
    let mut need = Need::default();
    for (kind, count) in firms {
        let ranges = DRAWN.map(|link| kind.link_range(link));
        let ends = ranges.iter().flat_map(|range| [range.0, range.1]);
        let links = ends.map(usize::from).sum::<usize>().div_ceil(2);
        // Each line has an amount, and may have a pledged part.
        let numbers = 2 * lines + kind.slots.varying.len();
        let scripts = kind.added.scripts.len() * SCRIPT;
        let firm = COMPONENTS + BOOKKEEPING + numbers * NUMBER + links * LINK + scripts;
        // Its cells of `firms`, `positions` and `network`, as numbers and again as they are written.
        let cells = Tally::ALL.len() + POSITION_CELLS + markets + 3 * lines + LINK_CELLS * links;
        need.firms += count;
        need.for_firms += count * firm;
        need.for_tables += count * 2 * cells * NUMBER;
    }
    need
}

/// Adds loans that no type draws: unsecured ones, and those that are placed from totals.
pub(super) fn with_loans(mut need: Need, loans: usize) -> Need {
    need.loans += loans;
    need.for_firms += loans * (LINK + CLAIM);
    need.for_tables += loans * 2 * LINK_CELLS * NUMBER;
    need
}

/// Adds so many securities and holdings.
pub(super) fn with_holdings(mut need: Need, (securities, holdings): (usize, usize)) -> Need {
    need.for_firms += securities * SECURITY + holdings * HOLDING;
    need.for_tables += securities * SECURITY + holdings * HOLDING_RESULTS;
    need
}
