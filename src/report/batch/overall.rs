//! One metric's count, range and histogram over all of a batch's runs.

use crate::models::no_price;

const BINS: f64 = 30.0;

/// One metric over every run.
#[derive(Clone, Default)]
pub(super) struct Overall {
    pub count: f64,
    /// The runs that rank beyond every value, as those with no price do. `count` leaves them out.
    pub unbounded: f64,
    /// Those of them that rank above every value.
    pub above: f64,
    sum: f64,
    pub range: Option<(f64, f64)>,
    /// The middle of the first bin, the bins' width, and the runs in each.
    pub histogram: (f64, f64, Vec<u64>),
}

impl Overall {
    pub(super) fn mean(&self) -> f64 {
        match self.unbounded > 0.0 {
            true => f64::INFINITY,
            false => self.sum / self.count,
        }
    }

    /// Whether the runs differ by more than rounding, or some have a price and some have none.
    pub(super) fn varies(&self) -> bool {
        self.has_width() || (self.unbounded > 0.0 && self.count > 0.0)
    }

    fn has_width(&self) -> bool {
        (self.range)
            .is_some_and(|(low, high)| high - low > 1e-9 * low.abs().max(high.abs()).max(1e-3))
    }

    /// The lowest and the highest of all runs, with those that have no price.
    pub(super) fn ends(&self, metric: &str) -> [f64; 2] {
        let mut ends = Vec::from_iter(self.range.into_iter().flat_map(<[f64; 2]>::from));
        ends.extend((self.above > 0.0).then_some(f64::INFINITY));
        ends.extend((self.unbounded > self.above).then_some(f64::NEG_INFINITY));
        no_price::sort(metric, &mut ends);
        [ends.first(), ends.last()].map(|it| it.copied().unwrap_or(f64::NAN))
    }

    pub(super) fn add(&mut self, count: f64, mean: f64, (low, high): (f64, f64)) {
        if count > 0.0 {
            self.count += count;
            self.sum += count * mean;
            let (least, most) = self.range.unwrap_or((low, high));
            self.range = Some((least.min(low), most.max(high)));
        }
    }

    pub(super) fn plan_bins(&mut self, is_whole: bool) {
        let Some((low, high)) = self.range.filter(|_| self.varies()) else {
            return;
        };
        let bins = (2.0 * self.count.sqrt()).ceil().min(BINS);
        let (first, width, bins) = match (is_whole, ((high - low + 1.0) / BINS).ceil()) {
            (true, width) => (
                low + (width - 1.0) / 2.0,
                width,
                ((high - low + 1.0) / width).ceil(),
            ),
            // Plotly takes a bar's width from its neighbours, so a lone one gets two empty ones.
            (false, _) if !self.has_width() => {
                let width = low.abs().max(1.0) / BINS;
                (low - width, width, 3.0)
            }
            (false, _) => (low + (high - low) / bins / 2.0, (high - low) / bins, bins),
        };
        self.histogram = (first, width, vec![0; bins as usize]);
    }

    pub(super) fn count_into_bin(&mut self, value: f64) {
        let (first, width, bins) = &mut self.histogram;
        if let Some(last) = bins.len().checked_sub(1).filter(|_| value.is_finite()) {
            bins[(((value - *first) / *width).round() as usize).min(last)] += 1;
        }
    }
}
