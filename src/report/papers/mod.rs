//! The sections of the three published models.

pub(super) mod bank_choice;
pub(super) mod corporate_bonds;
pub(super) mod system_wide;

use super::chart::Chart;
use super::frame::Row;
use super::style::Style;
use super::words::title;

/// A bar for each row's sector, of an amount in £ million.
fn by_sector<'a>(rows: impl Iterator<Item = Row<'a>>, style: &Style, column: &str) -> Chart {
    let bar = |row: Row| {
        let sector = row.text("sector");
        (
            title(sector),
            style.colour(sector),
            style.money(row.number(column)),
        )
    };
    Chart::ranking(style.money_unit(), rows.map(bar).collect())
}
