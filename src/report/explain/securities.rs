//! What a firm held by security, what it sold, and what sales cost it.

use serde::Serialize;

use super::firm_rows::FirmRows;

#[derive(Serialize)]
pub(crate) struct Securities {
    pub days_to_liquidate: Option<f64>,
    pub days_to_liquidate_half: Option<f64>,
    pub loss_from_sales: f64,
    pub loss_from_others_sales: f64,
    /// The largest sales come first, and then the largest holdings.
    pub holdings: Vec<Holding>,
    /// The sellers that cost it most, and the firms whose holdings are most like its own.
    pub hurt_by: Vec<Other>,
    pub overlaps: Vec<Other>,
}

#[derive(Serialize)]
pub(crate) struct Holding {
    pub security: String,
    pub opening: f64,
    pub sold: f64,
    pub closing: f64,
}

#[derive(Serialize)]
pub(crate) struct Other {
    pub firm: String,
    pub value: f64,
}

impl Securities {
    /// `None` for a firm that holds none.
    pub(super) fn of(tables: &FirmRows) -> Option<Self> {
        let firm = tables.table("firms").rows().next()?;
        let figure = |column| Some(firm.number(column)).filter(|it| it.is_finite());
        let loss_from_sales = figure("loss_from_sales")?;
        let mut holdings = Vec::from_iter(tables.table("holdings").rows().map(|row| Holding {
            security: row.text("security").into(),
            opening: row.number("opening"),
            sold: row.number("sold"),
            closing: row.number("closing"),
        }));
        holdings.sort_by(|a, b| {
            b.sold
                .total_cmp(&a.sold)
                .then(b.opening.total_cmp(&a.opening))
        });
        let others = |table, name, value| {
            let rows = tables.table(table).rows();
            Vec::from_iter(rows.map(|row| Other {
                firm: row.text(name).into(),
                value: row.number(value),
            }))
        };
        Some(Self {
            days_to_liquidate: figure("days_to_liquidate"),
            days_to_liquidate_half: figure("days_to_liquidate_half"),
            loss_from_others_sales: figure("loss_from_others_sales")?,
            hurt_by: others("spillovers", "seller", "loss"),
            overlaps: others("overlaps", "other", "overlap"),
            loss_from_sales,
            holdings,
        })
    }
}
