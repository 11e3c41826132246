//! The few figures that say what happened, each beside another run and other seeds.

use super::metrics::Unit;
use super::models::presentation;
use super::page::Tile;
use super::words::{NO_VALUE, in_a_sentence, listed};
use crate::currency::Currency;
use crate::experiments::context::{Context, added_by_feedback};
use crate::models::{MetricValues, ModelKind};
use crate::quantile::Spread;

/// A sentence leaves out a change of less than this share of a figure.
const LEAST_CHANGE: f64 = 0.01;
/// It also leaves out a change in a share that is too small to show.
const LEAST_SHARE: f64 = 1e-4;
/// A difference below this share of its terms is rounding error.
const ROUNDING: f64 = 1e-9;
const CAPACITY: &str = "dealer_capacity_used";

pub(crate) struct Headline {
    pub metric: &'static str,
    pub label: &'static str,
    /// NaN where the run has no value, and infinite where that is for lack of a price.
    pub value: f64,
    pub without_feedback: Option<f64>,
    /// What feedback adds.
    added: Option<f64>,
    pub spread: Option<Spread>,
    currency: Currency,
}

/// A model's headlines. `Context::default()` gives them with nothing beside them.
pub(crate) fn headlines(
    model: ModelKind,
    currency: Currency,
    metrics: &MetricValues,
    context: &Context,
) -> Vec<Headline> {
    let headline = |&(metric, label): &(&'static str, &'static str)| {
        let of = |metrics: &MetricValues| *metrics.get(metric)?;
        let (value, without) = (of(metrics).unwrap_or(f64::NAN), &context.without_feedback);
        Headline {
            metric,
            label,
            value,
            without_feedback: without.as_ref().and_then(of),
            added: (without.as_ref()).and_then(|it| added_by_feedback(metric, metrics, it)),
            spread: context.spread(metric, value),
            currency,
        }
    };
    presentation(model).headlines.iter().map(headline).collect()
}

/// Those of [`headlines`] that tell a reader something about this run.
pub(crate) fn telling_headlines(
    model: ModelKind,
    currency: Currency,
    metrics: &MetricValues,
    context: &Context,
) -> Vec<Headline> {
    let mut all = headlines(model, currency, metrics, context);
    let gross = all.iter().find(|it| it.metric == "gross_losses");
    let gross = gross.map(Headline::texts);
    let is_changed_by_policy = |it: &Headline| {
        let mut others = context.without_policy.iter();
        others.any(|(_, other)| other.get(it.metric).is_some_and(|v| *v != Some(it.value)))
    };
    // Among prices, one that stays put is a finding. Among totals, one that is zero is not.
    let has_totals = presentation(model).days.is_some();
    all.retain(|it| match it.metric {
        _ if it.value.is_nan() => false,
        "losses" if gross == Some(it.texts()) => false,
        CAPACITY if it.spread.is_some_and(|it| it.lowest >= 1.0 - ROUNDING) => false,
        _ => !has_totals || it.values().any(|it| it != 0.0) || is_changed_by_policy(it),
    });
    if all.iter().all(|it| it.varying().is_none()) {
        all.iter_mut().for_each(|it| it.spread = None);
    }
    all
}

/// How some figures changed, as `raised forced sales by £2bn and defaults by 1`. `change` gives
/// each one's. The text is empty if none changed by much.
fn changes(all: &[Headline], change: impl Fn(&Headline) -> Option<f64>) -> String {
    let has_gross = all.iter().any(|it| it.metric == "gross_losses");
    let told = all.iter().filter(|it| match it.metric {
        "losses" => !has_gross,
        metric => metric != CAPACITY,
    });
    let changes = told.filter_map(|it| Some((it, change(it)?)));
    let is_large = |(it, change): &(&Headline, f64)| match Unit::of(it.metric) {
        Unit::Firms => true,
        Unit::Share if change.abs() < LEAST_SHARE => false,
        _ => change.abs() >= LEAST_CHANGE * it.value.abs(),
    };
    let changes = Vec::from_iter(changes.filter(is_large));
    let clauses = [("cut", -1.0), ("raised", 1.0)].map(|(verb, sign)| {
        let own = changes.iter().filter(|it| sign * it.1 > 0.0);
        let own = own.map(|(it, change)| {
            let size = it.show(change.abs()).replace('%', " percentage points");
            format!("{} by {size}", in_a_sentence(it.label))
        });
        let own = listed(own);
        (!own.is_empty()).then(|| format!("{verb} {own}"))
    });
    Vec::from_iter(clauses.into_iter().flatten()).join(", but ")
}

/// What feedback changed, if it changed anything by much.
pub(super) fn effect_of_feedback(all: &[Headline]) -> Option<String> {
    // The discount is feedback's alone, and has a sentence of its own.
    let change = |it: &Headline| it.added.filter(|_| it.metric != "peak_discount");
    Some(changes(all, change)).filter(|it| !it.is_empty())
}

/// A sentence for each policy, on how the run differs from the same one without that policy.
pub(crate) fn effects_of_policies(all: &[Headline], context: &Context) -> Vec<String> {
    let sentence = |(policy, without): &(String, MetricValues)| {
        let change = |it: &Headline| Some(it.value - (*without.get(it.metric)?)?);
        match changes(all, change) {
            none if none.is_empty() => {
                let lent = without.get("central_bank_peak_exposure").copied().flatten();
                let lent = lent.filter(|it| *it > 0.0 && context.without_policy.len() == 1);
                let lent = lent.zip(all.first()).map_or(String::new(), |(lent, it)| {
                    format!(
                        " Without it, firms still borrow {} from the central bank.",
                        it.currency.money(lent)
                    )
                });
                format!("The {policy} changed no headline by as much as 1%.{lent}")
            }
            changes => format!("The {policy} {changes}."),
        }
    };
    context.without_policy.iter().map(sentence).collect()
}

impl Headline {
    /// A value of this figure, with its unit.
    pub(crate) fn show(&self, value: f64) -> String {
        Unit::show_ranked(self.metric, value, self.currency)
    }

    fn values(&self) -> impl Iterator<Item = f64> {
        let seeds = self.spread.map(|it| [it.lowest, it.median, it.highest]);
        let others = (self.without_feedback.into_iter()).chain(seeds.into_iter().flatten());
        [self.value].into_iter().chain(others)
    }

    fn texts(&self) -> Vec<String> {
        self.values().map(|it| self.show(it)).collect()
    }

    /// The spread over seeds, if a reader could see that they differ.
    pub(super) fn varying(&self) -> Option<Spread> {
        (self.spread).filter(|it| self.show(it.lowest) != self.show(it.highest))
    }

    /// What feedback adds, as `+£2.9bn`, or `+1.6pp` for points of a percentage.
    pub(crate) fn added(&self) -> Option<String> {
        let added = self.added?;
        let is_rounding = added.abs() <= 1e-12 * self.value.abs();
        let added = if is_rounding { 0.0 } else { added };
        let text = self.show(added).replace('%', "pp");
        Some(format!("{}{text}", if added > 0.0 { "+" } else { "" }))
    }

    /// Says why what feedback adds is not the plain difference of two runs, where it is not.
    pub(crate) fn remark_on_ordered_defaults(all: &[Self]) -> Option<String> {
        let parts = [
            ("asset_sales", "sales"),
            ("gross_losses", "bankruptcy costs"),
        ];
        let parts = parts.into_iter().filter_map(|(metric, name)| {
            let it = all.iter().find(|it| it.metric == metric)?;
            let ordered = it.value - it.without_feedback? - it.added?;
            (ordered.abs() > ROUNDING * it.value.abs())
                .then(|| format!("{} of {name}", it.show(ordered)))
        });
        let parts = Some(listed(parts)).filter(|it| !it.is_empty())?;
        Some(format!(
            "The defaults that the scenario orders bring {parts}, which are not counted as feedback."
        ))
    }

    /// The headers and the cells of a table with a row for each figure. Empty columns are left out.
    pub(crate) fn columns(all: &[Self]) -> Vec<(String, Vec<String>)> {
        let seeds = all.iter().find_map(|it| it.spread).map_or(0, |it| it.seeds);
        let column = |header: &str, cell: fn(&Self) -> Option<String>| {
            let cells = all.iter().map(|it| cell(it).unwrap_or(NO_VALUE.into()));
            let is_used = all.iter().filter_map(cell).any(|it| !it.is_empty());
            is_used.then(|| (header.to_owned(), cells.collect()))
        };
        let columns = [
            column("median", |it| Some(it.show(it.spread?.median))),
            column(&format!("range of {seeds} seeds"), |it| {
                it.spread
                    .map(|_| it.range().unwrap_or("always the same".into()))
            }),
            column("this run", |it| Some(it.show(it.value))),
            column("which is", |it| Some(it.varying()?.place())),
            column("no feedback", |it| Some(it.show(it.without_feedback?))),
            column("it adds", Self::added),
        ];
        columns.into_iter().flatten().collect()
    }

    fn range(&self) -> Option<String> {
        let Spread {
            lowest, highest, ..
        } = self.varying()?;
        Some(format!("{} to {}", self.show(lowest), self.show(highest)))
    }

    /// It leads with the median, where the seeds differ.
    pub(super) fn tile(&self) -> Tile {
        let own = self.show(self.value);
        let (value, details) = match (self.varying().zip(self.range()), self.spread) {
            (Some((spread, range)), _) => {
                let seeds = format!("Median of {} seeds", spread.seeds);
                (
                    self.show(spread.median),
                    vec![seeds, format!("({range})"), format!("This run {own}")],
                )
            }
            (None, Some(spread)) if self.show(spread.median) == own => {
                (own, vec![format!("The same in all {} seeds", spread.seeds)])
            }
            (None, _) => (own, Vec::new()),
        };
        Tile {
            label: self.label,
            value,
            details,
        }
    }
}
