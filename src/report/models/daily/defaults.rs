//! Who failed, when and why, and who lost by it.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use super::cascade::debtor_and_creditor;
use super::losses::main_cause;
use super::view::Daily;
use crate::models::{BREAKDOWNS, DEFAULT_WATERFALL};
use crate::report::frame::{MINOR, Row, largest, leading};
use crate::report::page::{Cell, Listing, Section};
use crate::report::words::{count, listed, number, rounded, title, words};

/// Up to this many defaults, each is told on its own.
const TOLD_SINGLY: usize = 2;
/// The largest defaults that are listed, for each cause.
const LISTED: usize = 500;

/// The failed firms for each cause, commonest first. The firms are from the largest down.
pub(super) struct Defaults<'a>(Vec<(String, Vec<Row<'a>>)>);

/// What follows "the firm" or a count of firms.
fn cause(firm: Row) -> String {
    let cause = match firm.text("default_reason") {
        "event" => "failed on the scenario's order",
        _ if firm.number("default_wave") > 0.0 => "fell with other firms' failures",
        "unable_to_pay" => "could not pay",
        "insolvent" => "lost all equity",
        "below_minimum" => "fell below a constraint's minimum",
        other => return words(other),
    };
    cause.into()
}

impl<'a> Defaults<'a> {
    pub(super) fn of(daily: &Daily<'a>) -> Self {
        let firms = daily.run.table("firms").rows();
        let failed = firms.filter(|it| !it.text("default_reason").is_empty());
        let mut failed = Vec::from_iter(failed.map(|it| (it.number("size"), it)));
        failed.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut causes = IndexMap::<_, Vec<_>>::new();
        for (_, firm) in failed {
            causes.entry(cause(firm)).or_default().push(firm);
        }
        causes.sort_by(|_, a, _, b| b.len().cmp(&a.len()));
        Self(causes.into_iter().collect())
    }

    fn all(&self) -> impl Iterator<Item = Row<'a>> + Clone {
        self.0.iter().flat_map(|it| it.1.iter().copied())
    }

    /// Whether any firm failed that the scenario did not order to.
    pub(super) fn has_unordered(&self) -> bool {
        self.all().any(|it| it.text("default_reason") != "event")
    }
}

impl<'a> Daily<'a> {
    pub(super) fn on_defaults(&self, defaults: &Defaults<'a>) -> Vec<String> {
        let mut sentences = match defaults.all().count() {
            0 => vec!["No firm defaulted.".into()],
            firms @ ..=TOLD_SINGLY => {
                let each = defaults.all().map(|it| self.on_one_default(it));
                let others = (firms < self.run.summary.firms).then(|| "No other firm did.".into());
                each.chain(others).collect()
            }
            _ => self.on_many_defaults(defaults),
        };
        sentences.extend(self.on_defaults_without_feedback(defaults));
        sentences.extend(self.on_creditors());
        sentences
    }

    /// A firm that failed, and whose default waterfall the run reports.
    pub(super) fn failed_house(&self) -> Option<Row<'a>> {
        let waterfalls = self
            .run
            .table(BREAKDOWNS)
            .having("breakdown", DEFAULT_WATERFALL);
        let houses: HashSet<_> = waterfalls.map(|it| it.text("name")).collect();
        let mut firms = self
            .run
            .table("firms")
            .rows()
            .filter(|_| !houses.is_empty());
        firms.find(|it| !it.text("default_reason").is_empty() && houses.contains(it.text("name")))
    }

    /// Tells the failures that the shock alone causes from those that need fire sales or contagion.
    fn on_defaults_without_feedback(&self, defaults: &Defaults) -> Option<String> {
        let without = (*self
            .run
            .context
            .without_feedback
            .as_ref()?
            .get("defaults")?)?;
        let are_fewer = without < defaults.all().count() as f64 && defaults.has_unordered();
        are_fewer.then(|| match without {
            0.0 => "Without feedback between firms, none would have failed.".into(),
            _ => format!(
                "Without feedback between firms, {} would have failed.",
                number(without)
            ),
        })
    }

    fn on_one_default(&self, firm: Row) -> String {
        let (name, day) = (firm.text("name"), firm.number("default_day"));
        format!(
            "The firm {name} defaulted on day {day}: {}.",
            self.why(firm)
        )
    }

    fn why(&self, firm: Row) -> String {
        let money = |column| self.run.money(firm.number(column));
        let own = match firm.text("default_reason") {
            "event" => return "the scenario orders it".into(),
            "unable_to_pay" => {
                let unpaid = match firm.number("unpaid_at_default") > 0.0 {
                    true => format!("it could not pay {}", money("unpaid_at_default")),
                    false => "it could not pay".into(),
                };
                let call = self.largest_call(firm);
                let call = call.map(|it| format!(", after {} of {}", self.run.money(it.1), it.0));
                format!("{unpaid}{}", call.unwrap_or_default())
            }
            "insolvent" => format!(
                "it lost its equity of {}, mainly on {}",
                money("opening_equity"),
                main_cause(firm, "bankruptcy_costs")
            ),
            "below_minimum" => "it fell below a constraint's minimum".into(),
            other => words(other),
        };
        match (
            firm.number("default_wave") > 0.0,
            firm.number("credit_losses") > 0.0,
        ) {
            (false, _) => own,
            (true, false) => format!("once other firms had failed, {own}"),
            (true, true) => format!(
                "once other firms had failed, costing it {}, {own}",
                money("credit_losses")
            ),
        }
    }

    fn on_many_defaults(&self, defaults: &Defaults<'a>) -> Vec<String> {
        let days = || defaults.all().map(|it| it.number("default_day"));
        let when = match (
            days().fold(f64::NAN, f64::min),
            days().fold(f64::NAN, f64::max),
        ) {
            _ if self.last_day == 1.0 => String::new(),
            (first, last) if first == last => format!(" on day {first}"),
            (first, last) => format!(" from day {first} to day {last}"),
        };
        let causes = match &defaults.0[..] {
            [(only, _)] => format!("each {only}"),
            all => listed(
                all.iter()
                    .map(|it| format!("{} {}", number(it.1.len() as f64), it.0)),
            ),
        };
        let failed = number(defaults.all().count() as f64);
        let all = count(self.run.summary.firms, "firm");
        let first = format!("{failed} of {all} defaulted{when}: {causes}.");
        let biggest = largest(defaults.all(), |it| it.number("size")).map(|it| {
            let (name, day) = (it.text("name"), it.number("default_day"));
            let day = if when.starts_with(" from") {
                format!(", on day {day}")
            } else {
                String::new()
            };
            match self.why(it) {
                told if told.ends_with(&*cause(it)) && defaults.0.len() == 1 => {
                    format!("The largest was {name}{day}.")
                }
                why => format!("The largest was {name}{day}: {why}."),
            }
        });
        let mut sectors = IndexMap::<_, f64>::new();
        defaults
            .all()
            .for_each(|it| *sectors.entry(it.text("sector")).or_default() += 1.0);
        let sectors = leading(sectors).into_iter().map(|(name, failed)| {
            let all = self
                .of(name)
                .next()
                .map_or(f64::NAN, |it| it.number("firms"));
            format!(
                "{} of {} in the {} sector",
                number(failed),
                number(all),
                words(name)
            )
        });
        let sectors =
            (self.sectors.len() > 1).then(|| format!("They include {}.", listed(sectors)));
        let house = self.failed_house().map(|it| {
            format!(
                "The clearing house {} failed on day {}.",
                it.text("name"),
                it.number("default_day")
            )
        });
        [house, Some(first), sectors, biggest]
            .into_iter()
            .flatten()
            .collect()
    }

    fn on_creditors(&self) -> Option<String> {
        let money = |amount| self.run.money(amount);
        let firms = self.run.table("firms").rows();
        let main = leading(firms.map(|it| (it, it.number("credit_losses"))));
        let main = main
            .iter()
            .map(|it| format!("{} ({})", it.0.text("name"), money(it.1)));
        let positive = |metric| Some(self.run.metric(metric)).filter(|it| *it > 0.0);
        let inside = positive("credit_losses").map(|lost| {
            format!(
                "Creditors in the system lost {}, led by {}.",
                money(lost),
                listed(main)
            )
        });
        let outside = positive("outside_credit_losses")
            .filter(|lost| *lost >= MINOR * positive("credit_losses").unwrap_or(0.0))
            .map(|lost| format!("Creditors outside the system lost {}.", money(lost)));
        let sentences = Vec::from_iter(inside.into_iter().chain(outside));
        (!sentences.is_empty()).then(|| sentences.join(" "))
    }

    pub(super) fn defaults(&self, defaults: &Defaults<'a>) -> Section {
        let listing = self.default_listing(defaults);
        let mut section = self.cascade();
        let rounds = std::mem::take(&mut section.listings);
        rounds
            .into_iter()
            .fold(section.with(listing), Section::with)
    }

    fn default_listing(&self, defaults: &Defaults<'a>) -> Listing {
        let listed = defaults.0.iter().flat_map(|it| it.1.iter().take(LISTED));
        let mut firms = Vec::from_iter(listed.copied());
        firms.sort_by_key(|it| {
            ["default_day", "default_wave"].map(|column| it.number(column) as u32)
        });
        let mut cost: HashMap<_, _> = firms.iter().map(|it| (it.text("name"), 0.0)).collect();
        let links = self
            .run
            .table("network")
            .rows()
            .filter(|_| !firms.is_empty());
        for link in links.filter(|link| link.number("credit_loss") > 0.0) {
            if let Some(cost) = cost.get_mut(debtor_and_creditor(link)[0]) {
                *cost += link.number("credit_loss");
            }
        }
        let cells = |firm: &Row| {
            let mut cells = Vec::from(self.name_and_sector(*firm));
            cells.extend([
                Cell::number(firm.number("default_day")),
                Cell::text(title(&self.why(*firm))).class("prose"),
                Cell::shown(firm.number("size"), rounded),
                Cell::shown(cost[firm.text("name")], rounded),
            ]);
            cells
        };
        let caption = match defaults.all().count() {
            all if all == firms.len() => "Every default, in the order in which they came.".into(),
            all => format!(
                "{} of {}: the {LISTED} largest for each cause. The table firms has them all.",
                number(firms.len() as f64),
                count(all, "default")
            ),
        };
        let [size, cost] = ["Size", "Lost on it by other firms"].map(|it| self.in_millions(it));
        let headers = ["Firm", "Sector", "Day", "Why", &size, &cost];
        let listing = Listing::new(
            "The firms that failed",
            &caption,
            &headers,
            firms.iter().map(cells),
        );
        if firms.len() > 10 {
            listing.searchable()
        } else {
            listing
        }
    }
}
