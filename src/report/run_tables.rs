//! What a page needs of a run's tables, gathered as their rows go past.
//!
//! The result does not depend on how the rows are cut into batches. Tables with a row for each
//! firm and day are boiled down a day at a time.

use indexmap::IndexMap;

use super::frame::{Frame, columns_of, meanings, number_in};
use super::positions::Positions;
use crate::models::bridge;
use crate::quantile::nearest_rank;
use crate::table::Table;

/// Small tables, which are kept as they are.
const WHOLE: &str = "attribution markets factors sector_days sectors curves breaking_points \
                     constraints utility_grid optima constraint_lines payoff_histogram \
                     seeds without_feedback without_policy breakdowns outflows headroom";
const FIRM_COLUMNS: &str = "name sector size assets opening_assets reacted breached refused_repo \
                            default_reason default_day default_wave peak_stress e1 e2 \
                            risk_aversion sub_investment_grade short_funding loss_from_sales \
                            loss_from_others_sales days_to_liquidate days_to_liquidate_half \
                            runs_out_rank cash_runs_out_day peak_cash_gap liquidity_runs_out_day \
                            peak_shortfall opening_cash raised main_source trading_costs outflows \
                            inflows redemption_coverage opening_equity closing_equity \
                            unrecognised_losses unpaid_at_default variation_margin_calls \
                            collateral_calls initial_margin_calls repo_withdrawn margin_found \
                            standing";
/// Columns that are added to `firms`: each firm's part of the metric `losses`, and all its sales.
pub(super) const LOSS: &str = "loss";
pub(super) const SOLD: &str = "sold";
/// Long tables, of which only the rows that are highest in one column are kept.
pub(super) const RANKED: [(&str, &str); 3] = [
    ("securities", "peak_discount"),
    ("spillovers", "loss"),
    ("overlaps", "overlap"),
];
pub(super) const RANKED_ROWS: usize = 20;
const LINK_COLUMNS: &str = "client hub kind credit_loss";
const HEADROOM: &str = "headroom_";
/// The banks that are shown one by one.
pub(super) const DESKS_SHOWN: usize = 15;

fn lists(names: &str, name: &str) -> bool {
    names.split(' ').any(|listed| listed == name)
}

#[derive(Default)]
pub(crate) struct RunTables {
    frames: IndexMap<String, Frame>,
    pub(super) headrooms: IndexMap<String, Headroom>,
    pub(super) positions: Positions,
    pub(super) desks: IndexMap<String, Desks>,
}

/// One constraint's headroom across the firms that have it.
#[derive(Default)]
pub(super) struct Headroom {
    /// The day, then the lowest, the 10th percentile and the median.
    pub days: Vec<(f64, [f64; 3])>,
    day: f64,
    today: Vec<f64>,
}

/// The desks of one kind, such as repo, across banks.
#[derive(Default)]
pub(super) struct Desks {
    /// The day, and the capacity and its use over all banks.
    pub days: Vec<(f64, f64, f64)>,
    /// Those with the most capacity on the first day, in that order.
    pub banks: IndexMap<String, Desk>,
}

#[derive(Default)]
pub(super) struct Desk {
    first_capacity: f64,
    /// The share of capacity that is used, on each day.
    pub shares: Vec<f64>,
    /// On the last day.
    pub used: f64,
    pub left: f64,
}

impl RunTables {
    /// Whether a page uses this table.
    pub(super) fn wants(table: &str) -> bool {
        lists(WHOLE, table)
            || lists("firms network firm_days desks", table)
            || RANKED.iter().any(|it| it.0 == table)
    }

    pub(crate) fn add(&mut self, batch: &Table) {
        match batch.name.as_str() {
            "firms" => self.add_firms(batch),
            "network" => self.keep(batch, |column| lists(LINK_COLUMNS, column)),
            "firm_days" => {
                self.add_headrooms(batch);
                self.positions.add(batch);
            }
            "desks" => self.add_desks(batch),
            name if lists(WHOLE, name) => self.keep(batch, |_| true),
            name => (RANKED.iter().filter(|it| it.0 == name))
                .for_each(|it| self.keep_highest(batch, it.1)),
        }
    }

    /// Completes the last day.
    pub(super) fn close(&mut self) {
        self.headrooms.values_mut().for_each(Headroom::close_day);
    }

    pub(super) fn table(&self, name: &str) -> &Frame {
        self.frames.get(name).unwrap_or(Frame::EMPTY)
    }

    fn keep(&mut self, batch: &Table, wanted: impl Fn(&str) -> bool) {
        let frame = self.frames.entry(batch.name.clone()).or_default();
        frame.push_columns(batch, wanted);
    }

    fn add_firms(&mut self, batch: &Table) {
        let names = || batch.columns.iter().map(|it| it.name.as_str());
        let bridge = Vec::from_iter(bridge(names()).map(|(column, role, _)| (column, role.loss())));
        let sales = Vec::from_iter(
            names()
                .filter(|it| it.starts_with("sold_"))
                .map(|it| (it, 1.0)),
        );
        let sum = |terms: &[(&str, f64)]| {
            let mut sums = vec![0.0; batch.rows()];
            for (column, weight) in terms.iter().map(|it| (batch.column(it.0), it.1)) {
                (sums.iter_mut().enumerate())
                    .for_each(|(row, sum)| *sum += weight * number_in(column, row));
            }
            sums
        };
        let is_wanted = |name: &str| {
            lists(FIRM_COLUMNS, name) || bridge.iter().any(|it| it.0 == name && it.1 != 0.0)
        };
        let kept = columns_of(batch, is_wanted)
            .with_numbers(LOSS, sum(&bridge))
            .with_numbers(SOLD, sum(&sales));
        self.frames
            .entry(batch.name.clone())
            .or_default()
            .push(kept);
    }

    fn keep_highest(&mut self, batch: &Table, column: &str) {
        let (values, mut rows) = (batch.column(column), Vec::from_iter(0..batch.rows()));
        rows.sort_by(|a, b| number_in(values, *b).total_cmp(&number_in(values, *a)));
        rows.truncate(RANKED_ROWS);
        self.frames
            .entry(batch.name.clone())
            .or_default()
            .push_rows(batch, &rows);
    }

    fn add_headrooms(&mut self, batch: &Table) {
        let Some(days) = batch.column("day") else {
            return;
        };
        for column in &batch.columns {
            let Some(constraint) = column.name.strip_prefix(HEADROOM) else {
                continue;
            };
            let headroom = self.headrooms.entry(constraint.into()).or_default();
            for row in 0..batch.rows() {
                let value = column.values.number(row).filter(|value| value.is_finite());
                if let Some((value, day)) = value.and_then(|it| Some((it, days.number(row)?))) {
                    if day != headroom.day {
                        headroom.close_day();
                        headroom.day = day;
                    }
                    headroom.today.push(value + 0.0);
                }
            }
        }
    }

    fn add_desks(&mut self, batch: &Table) {
        let kinds = meanings(batch, "desk", |kind| {
            let entry = self.desks.entry(kind.into());
            let position = entry.index();
            entry.or_default();
            position
        });
        let [days, names, capacities, used] =
            ["day", "name", "capacity", "used"].map(|it| batch.column(it));
        for (row, kind) in kinds.into_iter().enumerate() {
            let [day, capacity, used] = [days, capacities, used].map(|it| number_in(it, row));
            let bank = names.and_then(|it| it.text(row)).unwrap_or("");
            self.desks[kind].add(day, bank, capacity, used);
        }
    }
}

impl Headroom {
    fn close_day(&mut self) {
        if !self.today.is_empty() {
            let spread = [0.0, 0.1, 0.5].map(|share| nearest_rank(&mut self.today, share));
            self.days.push((self.day, spread));
            self.today.clear();
        }
    }
}

impl Desks {
    fn add(&mut self, day: f64, bank: &str, capacity: f64, used: f64) {
        match self.days.last_mut().filter(|last| last.0 == day) {
            Some(last) => *last = (day, last.1 + capacity, last.2 + used),
            None => self.days.push((day, capacity, used)),
        }
        if self.days.len() == 1 {
            let rank = self
                .banks
                .partition_point(|_, other| other.first_capacity >= capacity);
            if rank < DESKS_SHOWN {
                self.banks.insert_before(
                    rank,
                    bank.into(),
                    Desk {
                        first_capacity: capacity,
                        ..Desk::default()
                    },
                );
                self.banks.truncate(DESKS_SHOWN);
            }
        }
        if let Some(desk) = self.banks.get_mut(bank) {
            desk.shares.resize(self.days.len() - 1, f64::NAN);
            desk.shares.push(used / capacity);
            (desk.used, desk.left) = (used, (capacity - used).max(0.0));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_that_is_cut_across_batches_is_one_day() {
        let mut kept = RunTables::default();
        for (days, values) in [
            ([1, 1, 1], [5.0, f64::NAN, -1.0]),
            ([1, 2, 2], [3.0, 7.0, 7.0]),
        ] {
            let batch = Table::new("firm_days").with_integers("day", days);
            kept.add(&batch.with_numbers("headroom_own", values));
        }
        kept.close();
        let expected = [(1.0, [-1.0, -1.0, 3.0]), (2.0, [7.0; 3])];
        assert_eq!(kept.headrooms["own"].days, expected);
    }

    #[test]
    fn the_largest_desks_are_kept_and_all_are_summed() {
        let mut desks = Desks::default();
        for day in [1.0, 2.0] {
            (1..=40).for_each(|size| desks.add(day, &size.to_string(), size.into(), day));
        }
        assert_eq!(desks.days, [(1.0, 820.0, 40.0), (2.0, 820.0, 80.0)]);
        let kept: Vec<_> = (26..=40).rev().map(|size| size.to_string()).collect();
        assert!(desks.banks.keys().eq(&kept));
        assert_eq!(desks.banks["40"].shares, [0.025, 0.05]);
    }
}
