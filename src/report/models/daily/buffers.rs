//! What the days did to each sector's liquidity buffer.

use super::view::{Daily, SMALL};
use crate::report::chart::{Axis, Chart, Series, places};
use crate::report::frame::largest;
use crate::report::page::{Figure, Section};
use crate::report::words::title;

impl<'a> Daily<'a> {
    pub(super) fn buffers(&self) -> Section {
        let sectors = || self.sectors.iter().copied();
        let figures = [
            Figure::new(
                "How buffers ran down",
                "Each sector's liquidity buffer in the morning (B0), as a share of its first.",
                sectors().fold(self.over_days("Buffer (% of day 1)"), |chart, sector| {
                    chart.line(self.run_down(sector))
                }),
            )
            .wide(),
            Figure::grid(
                "What each day left, and its spread across firms",
                "The buffer that is left at each day's close (B3), as a share of that morning's \
                 (B0). The line is the median firm, and the band holds the middle 80% of firms. \
                 Market moves count against a day's buffer but cost no cash, so the next morning's \
                 can be higher. Each sector has its own scale.",
                sectors().map(|sector| (title(sector), self.buffer_left(sector))),
            ),
            Figure::grid(
                "The bridge from B0 to B3",
                "On the day of each sector's heaviest drain: the shock takes E1 from the morning's \
                 buffer B0, firms raise liquidity to reach B2, and feedback takes E2 to leave B3.",
                sectors().filter_map(|sector| Some((title(sector), self.bridge(sector)?))),
            ),
        ];
        Section::new("Buffers", figures.into_iter().filter(|_| self.has_buffers))
    }

    fn run_down(&self, sector: &'a str) -> Series {
        let first = self
            .of(sector)
            .next()
            .map_or(f64::NAN, |row| row.number("b0"));
        let days = self
            .of(sector)
            .map(|row| (row.day(), 100.0 * row.number("b0") / first));
        Series::new(&title(sector), self.style.colour(sector), days)
    }

    fn buffer_left(&self, sector: &'a str) -> Chart {
        let series = |name, quantile: &str| {
            let column = format!("b3_over_b0_{quantile}");
            let days = self
                .of(sector)
                .map(|row| (row.day(), 100.0 * row.number(&column)));
            Series::new(name, self.style.colour(sector), days)
        };
        (self.over_days("Buffer left (%)").height(SMALL - 30))
            .band(
                series("10th percentile", "p10"),
                series("90th percentile", "p90"),
            )
            .line(series("Median", "p50"))
            .without_legend()
    }

    fn bridge(&self, sector: &'a str) -> Option<Chart> {
        let day = largest(self.of(sector), |row| row.number("e1") + row.number("e2"))?;
        let amount = |column| self.style.money(day.number(column));
        let steps = [
            ("B0", amount("b0")),
            ("E1", -amount("e1")),
            ("B1", amount("b1")),
            ("Raised", amount("raised")),
            ("B2", amount("b2")),
            ("E2", -amount("e2")),
            ("B3", amount("b3")),
        ];
        let stages = Axis::names(&format!("Day {}", day.day())).with("tickangle", 0);
        // Leaves room for the labels beyond the ends of the bars.
        let levels = || steps.iter().step_by(2).map(|step| step.1);
        let (low, high) = (levels().fold(0.0, f64::min), levels().fold(0.0, f64::max));
        let room = 0.15 * (high - low);
        let bottom = if levels().any(|level| level < room) {
            low - room
        } else {
            0.0
        };
        let money =
            Axis::titled(self.style.money_unit()).with("range", places([bottom, high + room]));
        let chart = Chart::new(stages, money).height(SMALL);
        let is_empty = steps.iter().all(|step| step.1 == 0.0);
        (!is_empty).then(|| chart.bridge(self.style.colour(sector), &steps))
    }
}
