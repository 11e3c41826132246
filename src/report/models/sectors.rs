//! A chart that the paper models share.

use crate::report::chart::Chart;
use crate::report::frame::Row;
use crate::report::style::Style;
use crate::report::words::title;

/// A bar for each row's sector, of an amount in £ million.
pub(super) fn by_sector<'a>(
    rows: impl Iterator<Item = Row<'a>>,
    style: &Style,
    column: &str,
) -> Chart {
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
