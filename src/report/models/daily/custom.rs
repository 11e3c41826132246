//! The metrics that scripts and plugins report.

use super::view::{Daily, SMALL};
use crate::models::CUSTOM_METRIC;
use crate::report::chart::{Axis, Chart, Series};
use crate::report::page::{Figure, Section};
use crate::report::presentation::Presentation;
use crate::report::words::title;

impl Daily<'_> {
    pub(super) fn custom_metrics(&self, model: &Presentation) -> Option<Section> {
        let charts = self.sector_days.headers().filter_map(|column| {
            let metric = column.strip_prefix(CUSTOM_METRIC)?;
            let unit = Axis::titled(&model.axis_title(metric, self.style.currency));
            let blank = Chart::new(Axis::days(self.last_day), unit).height(SMALL);
            let has_it = |sector: &&&str| {
                let mut days = self.sector_days.having("sector", sector);
                days.any(|row| row.number(column).is_finite())
            };
            let sectors = self.sectors.iter().filter(has_it);
            let chart = sectors.fold(blank, |chart, sector| {
                let days = self.of(sector).map(|row| (row.day(), row.number(column)));
                chart.line(Series::new(&title(sector), self.style.colour(sector), days))
            });
            Some((title(metric), chart))
        });
        let figure = Figure::grid(
            "Reported by scripts and plugins",
            "Each metric at each day's close, taken over a sector's firms as the metric declares.",
            charts,
        );
        (!figure.panels.is_empty()).then(|| Section::new("Custom metrics", [figure]))
    }
}
