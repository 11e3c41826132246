//! The room that dealers have left, and that constraints leave.

use super::view::{Daily, SMALL};
use crate::report::chart::{Axis, Chart, Series, places};
use crate::report::page::{Figure, Section};
use crate::report::run_tables::{DESKS_SHOWN, Desks, Headroom};
use crate::report::style::{ALERT, INK, MIST, SLATE};
use crate::report::words::title;

fn height(desks: &Desks) -> usize {
    (100 + 20 * desks.banks.len()).max(SMALL)
}

impl Daily<'_> {
    pub(super) fn capacity(&self) -> Section {
        let kept = &self.run.kept;
        let mut desks: Vec<_> = kept.desks.iter().collect();
        desks.sort_by_key(|(kind, _)| *kind == "repo");
        let headrooms = kept.headrooms.iter();
        let figures = [
            Figure::menu(
                "Dealer capacity by bank and day",
                &format!(
                    "The share of opening capacity that is used at each close, for at most the \
                     {DESKS_SHOWN} largest desks. The headline can be higher: it is the peak, as a \
                     share of the capacity that losses and stress leave."
                ),
                desks
                    .iter()
                    .map(|(kind, it)| (title(kind), self.desk_use(it))),
            )
            .linked("desk"),
            Figure::menu(
                "Dealer capacity at the last close",
                "The same desks, in money.",
                desks
                    .iter()
                    .map(|(kind, it)| (title(kind), self.desk_room(it))),
            )
            .linked("desk"),
            Figure::grid(
                "Constraint headroom",
                "The distance of each ratio from its minimum at the close, for the weaker half of \
                 the firms that have the constraint and have not failed. Below zero is a breach.",
                headrooms.map(|(name, it)| (title(name), self.headroom(name, it))),
            ),
        ];
        Section::new("Dealers and constraints", figures)
    }

    fn desk_use(&self, desks: &Desks) -> Chart {
        let days = || desks.days.iter();
        let all: Vec<_> = days().map(|(_, capacity, used)| used / capacity).collect();
        let rows = [&all]
            .into_iter()
            .chain(desks.banks.values().map(|bank| &bank.shares));
        let cells = rows.map(|shares| shares.iter().map(|share| 100.0 * share).collect());
        let names = ["All banks".to_owned()]
            .into_iter()
            .chain(desks.banks.keys().cloned());
        let axes = [places(days().map(|day| day.0)), places(names)];
        Chart::new(Axis::days(self.last_day), Axis::rows())
            .height(height(desks))
            .heat(
                axes,
                cells.collect(),
                "Capacity used (%)",
                Some([0.0, 100.0]),
            )
    }

    fn desk_room(&self, desks: &Desks) -> Chart {
        let banks = || desks.banks.iter();
        let used = banks().map(|(name, desk)| (name.clone(), self.style.money(desk.used)));
        let left = banks().map(|(name, desk)| (name.clone(), self.style.money(desk.left)));
        (Chart::of_rows(self.style.money_unit(), 0)
            .height(height(desks))
            .stacked())
        .bars(Series::new("Used", INK, used))
        .bars(Series::new("Left", MIST, left))
    }

    fn headroom(&self, constraint: &str, headroom: &Headroom) -> Chart {
        let (unit, scale) = match constraint {
            "yield_buffer" => ("Headroom (bp)", 1.0),
            _ => ("Headroom (% points)", 100.0),
        };
        let series = |name, colour, index: usize| {
            let days = headroom.days.iter();
            Series::new(
                name,
                colour,
                days.map(|(day, it)| (*day, scale * it[index])),
            )
        };
        (self.over_days(unit).height(SMALL))
            .line(series("Median", INK, 2))
            .line(series("Worst 10%", SLATE, 1))
            .dashed(series("Worst", ALERT, 0))
    }
}
