//! The calls for cash and collateral, by their cause.

use indexmap::IndexMap;

use super::view::{Daily, ROUNDING};
use crate::models::OUTFLOWS;
use crate::report::frame::{MINOR, Row, largest, leading};
use crate::report::page::Figure;
use crate::report::style::distinct;
use crate::report::words::{NEARLY_ALL, listed, part_of, title, words};

/// The columns that add up to the cash that is called, and their words.
const COLUMNS: [(&str, &str); 5] = [
    ("variation_margin_calls", "variation margin"),
    ("collateral_calls", "top-ups of collateral"),
    ("initial_margin_calls", "initial margin"),
    ("repo_withdrawn", "withdrawn repo"),
    ("outflows", "outflows"),
];

/// For each cause, the rows that have some of it, and how much.
type Calls<'a> = IndexMap<String, Vec<(Row<'a>, f64)>>;

/// The sum of some amounts for each of their rows' keys.
fn sums<'a, 'b, K: std::hash::Hash + Eq>(
    parts: impl IntoIterator<Item = &'b (Row<'a>, f64)>,
    key: impl Fn(Row<'a>) -> K,
) -> IndexMap<K, f64>
where
    'a: 'b,
{
    let mut sums = IndexMap::new();
    for (row, amount) in parts {
        *sums.entry(key(*row)).or_default() += amount;
    }
    sums
}

impl<'a> Daily<'a> {
    fn cause_of_outflow(&self, row: Row) -> String {
        let line = words(row.text("line"));
        match row.text("cause") {
            "run" => format!("runs on {line}"),
            "run_off" => format!("run-off of {line}"),
            "withdrawal" => format!("withdrawals of {line}"),
            "capital_call" => "calls on sponsors for capital".into(),
            "outflow" if self.run.metric("ccp_used_assessments") > 0.0 => {
                "assessments and other calls".into()
            }
            "outflow" => "other calls".into(),
            other => words(other),
        }
    }

    /// A folder from an earlier release does not split outflows by their cause.
    fn calls(&self) -> Calls<'a> {
        let (mut calls, outflows) = (Calls::new(), self.run.table(OUTFLOWS));
        for (column, name) in COLUMNS {
            if column != OUTFLOWS || outflows.rows().next().is_none() {
                let parts = self.sector_days.rows().map(|it| (it, it.number(column)));
                calls.insert(name.into(), parts.filter(|it| it.1.is_finite()).collect());
            }
        }
        for row in outflows.rows() {
            let parts = calls.entry(self.cause_of_outflow(row)).or_default();
            parts.push((row, row.number("amount")));
        }
        calls
    }

    /// The words for the largest of a firm's calls, and its amount.
    pub(super) fn largest_call(&self, firm: Row) -> Option<(String, f64)> {
        let calls = COLUMNS.map(|(column, name)| (name, firm.number(column)));
        let (name, amount) = largest(calls, |it| it.1).filter(|it| it.1 > 0.0)?;
        let outflows = self
            .run
            .table(OUTFLOWS)
            .having("sector", firm.text("sector"));
        let mut causes = outflows.map(|it| self.cause_of_outflow(it));
        let only = causes
            .next()
            .filter(|first| name == OUTFLOWS && causes.all(|it| it == *first));
        Some((only.unwrap_or(name.into()), amount))
    }

    pub(super) fn on_calls(&self) -> Vec<String> {
        let (calls, money) = (self.calls(), |amount| self.run.money(amount));
        let totals = calls
            .iter()
            .map(|it| (it, it.1.iter().map(|it| it.1).sum::<f64>()));
        let (all, main) = (totals.clone().map(|it| it.1).sum::<f64>(), leading(totals));
        let Some((((cause, parts), most), others)) = main.split_first() else {
            return Vec::new();
        };
        let by_day = sums(calls.values().flatten(), |it| it.day() as u32);
        let peak = largest(by_day, |it| it.1).filter(|_| self.last_day > 1.0);
        let peak = peak.map_or(String::new(), |(day, peak)| {
            match peak >= NEARLY_ALL * all {
                true => format!(", {} on day {day}", part_of(peak, all)),
                false => format!(", most heavily on day {day} ({})", money(peak)),
            }
        });
        let sector = largest(sums(*parts, |it| it.text("sector")), |it| it.1);
        let sector = sector.filter(|_| self.sectors.len() > 1);
        let sector = sector.map_or(String::new(), |(name, part)| {
            format!(
                ", {} of it in the {} sector",
                part_of(part, *most),
                words(name)
            )
        });
        let mut sentences = vec![
            format!(
                "Firms were called for {} of cash or collateral{peak}.",
                money(all)
            ),
            match *most >= (1.0 - ROUNDING) * all {
                true => format!("The only drain was {cause}{sector}."),
                false => format!("The largest drain was {cause}: {}{sector}.", money(*most)),
            },
        ];
        let others = listed(
            others
                .iter()
                .map(|it| format!("{} ({})", it.0.0, money(it.1))),
        );
        sentences.extend((!others.is_empty()).then(|| format!("Next came {others}.")));
        let stopped = Some(self.run.metric("redemptions_stopped")).filter(|it| *it >= MINOR * all);
        sentences.extend(stopped.map(|it| {
            format!(
                "Funds' gates and swing pricing held back another {}.",
                money(it)
            )
        }));
        let moved = Some(self.run.metric("inflows")).filter(|moved| *moved > 0.0);
        sentences
            .extend(moved.map(|it| format!("Safer firms and money funds took in {}.", money(it))));
        sentences
    }

    pub(super) fn calls_by_cause(&self) -> Figure {
        let calls = self.calls().into_iter().enumerate();
        let chart = calls.fold(self.stack(), |chart, (index, (cause, parts))| {
            let days = sums(&parts, |it| it.day() as u32).into_iter();
            let days = days.map(|(day, amount)| (day.into(), amount)).collect();
            chart.columns(self.amounts(&title(&cause), distinct(index), days))
        });
        let caption = "Every call for cash or collateral, before any that came back.";
        Figure::new("Cash called, by cause and day", caption, chart).wide()
    }
}
