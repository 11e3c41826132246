//! When a firm ran out, how it met its calls, and where its ratios stood.

use indexmap::IndexMap;

use super::day::{Teller, cause_of};
use crate::cli::layout::{Grid, count, paragraph};
use crate::cli::summary::titled;
use crate::report::explain::{Day, Event, Position, PositionToday, Story};
use crate::report::words::{listed, number, words};

/// A longer run's table has only the days that tell most.
const MOST_ROWS: usize = 4;

impl Teller {
    pub(super) fn running_out(&self, it: &Position, days: &[Day]) -> String {
        let is_unable = |event: &Event| event.action == "unable_to_pay";
        // What an estate leaves unpaid says nothing of whether the firm had the cash.
        let is_late = |day: &Day| day.overdue > self.dust && !day.has_failed;
        let was_late = (days.iter()).any(|day| is_late(day) || day.events.iter().any(is_unable));
        let Some(day) = it.cash_runs_out_day else {
            let covered = "Its opening cash was enough for all that was called from it in cash";
            return match was_late {
                true => format!(
                    "{covered}, but it put cash or collateral to other uses, and could not pay on time."
                ),
                false => format!("{covered}."),
            };
        };
        let mut text = format!(
            "Leaving out what it raised, its cash ran out on day {day}, with a peak gap of {}",
            self.amount(it.peak_cash_gap)
        );
        text += &match it.liquidity_runs_out_day {
            Some(day) => format!(
                ", and its liquidity on day {day}, with a peak shortfall of {}.",
                self.amount(it.peak_shortfall)
            ),
            None if was_late => ". Its collateral and credit were enough on paper, but it did not \
                                 turn them into cash in time."
                .into(),
            None => ". Its collateral and credit were enough to cover that.".into(),
        };
        let sources = self.largest(it.raised_by.iter().map(|(name, it)| (words(name), *it)));
        text += &sources.map_or(" In the run it raised nothing.".into(), |sources| {
            let [raised, cost] = [it.raised, it.trading_costs].map(|it| self.amount(it));
            format!(" In the run it raised {raised}, by {sources}, and trading cost it {cost}.")
        });
        text
    }

    /// Its need against its capacity by day, if anything was called from it.
    pub(super) fn position(&self, story: &Story) -> Option<String> {
        let position = story.position.as_ref()?;
        let all = story.days.iter();
        let all = Vec::from_iter(all.filter_map(|day| Some((day.day, day.position.as_ref()?))));
        let height = |it: &PositionToday| it.need.max(it.cash_need);
        let peak = (all.iter().rev()).max_by(|a, b| height(a.1).total_cmp(&height(b.1)));
        let peak = peak.filter(|it| height(it.1) > self.dust)?.0;
        let last = all.last()?.0;
        let telling = [
            position.cash_runs_out_day,
            position.liquidity_runs_out_day,
            Some(peak),
            Some(last),
        ];
        let days = all
            .iter()
            .filter(|it| all.len() <= MOST_ROWS || telling.contains(&Some(it.0)));
        let days = Vec::from_iter(days);
        let column =
            |value: fn(&PositionToday) -> f64| days.iter().map(move |it| self.amount(value(it.1)));
        let mut grid = Grid::default()
            .figures("day", days.iter().map(|it| it.0.to_string()))
            .figures("need", column(|it| it.need))
            .figures("capacity", column(|it| it.capacity))
            .figures("shortfall", column(|it| it.shortfall))
            .figures("need in cash", column(|it| it.cash_need))
            .figures("cash gap", column(|it| it.cash_gap));
        let coverage = days.iter().map(|it| it.1.redemption_coverage);
        if coverage.clone().any(|it| it.is_some()) {
            grid = grid.numbers("redemption coverage", coverage);
        }
        let mut title = "Its liquidity position, before what it raised".to_owned();
        if days.len() < all.len() {
            title += &format!(", on {} of {}", days.len(), count(all.len(), "day"));
        }
        let parts = position.parts_of_need.iter();
        let parts = listed(parts.map(|(name, it)| {
            let name = match *name {
                "outflows" => self.outflows(story, *it),
                name => name.into(),
            };
            format!("{name} ({})", self.amount(*it))
        }));
        let remark =
            (!parts.is_empty()).then(|| format!("The need on day {last} is made of {parts}."));
        let lines = [titled(&title, &grid)].into_iter();
        Some(Vec::from_iter(lines.chain(remark.map(|it| paragraph("  - ", &it)))).join("\n"))
    }

    /// What to call outflows that came to `all` over the run.
    fn outflows(&self, story: &Story, all: f64) -> String {
        let named = story.drains.iter().filter(|it| !it.purposes.is_empty());
        let rest = all - named.clone().map(|it| it.amount).sum::<f64>();
        match named.map(cause_of).next() {
            None => "outflows".into(),
            Some(purposes) if rest > self.dust => format!("outflows including {purposes}"),
            Some(purposes) => purposes,
        }
    }

    pub(super) fn position_today(&self, day: &Day) -> Vec<String> {
        let position = day.position.iter().filter(|it| it.need.abs() > self.dust);
        let position = position.map(|it| {
            let [need, capacity, gap] = [it.need, it.capacity, it.cash_gap].map(|it| self.amount(it));
            format!("Its need so far was {need}, against a capacity of {capacity}, with a cash gap of {gap}.")
        });
        let ratios = listed(
            day.ratios
                .iter()
                .map(|(name, it)| format!("{} {}", words(name), number(*it))),
        );
        let ratios = (!ratios.is_empty()).then(|| format!("Its ratios: {ratios}."));
        position
            .chain(ratios)
            .map(|it| paragraph("  ", &it))
            .collect()
    }
}

/// Each constraint's ratio at its lowest close.
pub(super) fn lowest_ratios(days: &[Day]) -> Option<String> {
    let mut lowest = IndexMap::<&str, (f64, u32)>::new();
    for day in days {
        for (name, ratio) in &day.ratios {
            let known = lowest.entry(name).or_insert((*ratio, day.day));
            if *ratio < known.0 {
                *known = (*ratio, day.day);
            }
        }
    }
    let each = lowest
        .iter()
        .map(|(name, (ratio, day))| format!("{} {} on day {day}", words(name), number(*ratio)));
    (!lowest.is_empty()).then(|| format!("Its lowest ratios at a close: {}.", listed(each)))
}
