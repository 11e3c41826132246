//! A run beside its scenario's published figures, and the figures that it leaves out.

use super::page::{Cell, Listing, Section};
use super::words::{count, listed, number, title};
use crate::models::no_price;
use crate::published::{Comparison, LeftOut, Verdict};

/// How the run stands against all of the scenario's figures, if any is missed or left out.
pub(crate) fn coverage(shown: &[Comparison], left_out: &[LeftOut]) -> Option<String> {
    let with = |is: fn(Verdict) -> bool| shown.iter().filter(|it| is(it.verdict)).count();
    let verdicts = [
        (with(|it| it == Verdict::Within), "within tolerance"),
        (with(is_a_miss), "missed"),
        (
            with(|it| matches!(it, Verdict::OneSeed | Verdict::OtherSettings)),
            "not judged",
        ),
    ];
    let told = verdicts.iter().filter(|it| it.0 > 0);
    let told = listed(told.map(|(figures, verdict)| format!("{figures} {verdict}")));
    let all = count(shown.len() + left_out.len(), "published figure");
    if left_out.is_empty() {
        return (verdicts[1].0 > 0).then(|| format!("The scenario has {all}: {told}."));
    }
    let opening = match shown.len() {
        0 => format!("This run shows none of the scenario's {all}"),
        shown => format!("This run shows {shown} of the scenario's {all}: {told}"),
    };
    let misses = match left_out.iter().filter(|it| it.is_known_miss()).count() {
        0 => String::new(),
        misses => format!(", and the model is known to miss {misses} of those"),
    };
    Some(format!(
        "{opening}. It takes other runs to judge {}{misses}.",
        match shown.len() {
            0 => "them".into(),
            _ => count(left_out.len(), "more figure"),
        }
    ))
}

/// The same for a page's findings, which have room for it only if there is a miss.
pub(super) fn finding(shown: &[Comparison], left_out: &[LeftOut]) -> Option<String> {
    let has_miss =
        shown.iter().any(|it| is_a_miss(it.verdict)) || left_out.iter().any(LeftOut::is_known_miss);
    coverage(shown, left_out).filter(|_| has_miss)
}

fn is_a_miss(verdict: Verdict) -> bool {
    verdict.fails() || verdict.is_of_known_miss()
}

pub(super) fn section(shown: &[Comparison], left_out: &[LeftOut]) -> Section {
    Section::new("Published figures", [])
        .with(beside_model(shown, left_out))
        .with(not_shown(left_out))
}

fn described(label: &str, source: &str, note: &str) -> Cell {
    let detail = match note {
        "" => source.to_owned(),
        note => format!("{}. {note}", source.trim_end_matches('.')),
    };
    Cell::text(label).detail(detail).class("prose")
}

fn verdict(figure: &Comparison) -> Cell {
    let cell = match figure.verdict {
        Verdict::Within => Cell::text("Within"),
        Verdict::Outside => Cell::text("Outside").class("alert"),
        Verdict::KnownMiss | Verdict::Worse => Cell::text("Known miss").class("alert"),
        Verdict::OneSeed | Verdict::OtherSettings => Cell::text("Not judged"),
    };
    cell.detail(match figure.verdict {
        Verdict::Worse => "worse than recorded".into(),
        Verdict::OneSeed => format!("needs {} seeds", figure.seeds),
        Verdict::OtherSettings => "other settings".into(),
        _ if figure.spread.is_some() => "on the median".into(),
        _ => String::new(),
    })
}

fn beside_model(figures: &[Comparison], left_out: &[LeftOut]) -> Listing {
    let has_seeds = figures.iter().any(|figure| figure.spread.is_some());
    let row = |figure: &Comparison| {
        let value = figure.model.unwrap_or(f64::NAN);
        let (model, own) = match figure.spread {
            None if figure.lacks_price() => {
                let cell = || Cell::metric(&figure.metric, no_price::end(&figure.metric));
                (cell(), cell())
            }
            None => (Cell::number(value), Cell::number(value)),
            Some(spread) => {
                let [lowest, highest] = [spread.lowest, spread.highest].map(number);
                let median = format!("median, from {lowest} to {highest}");
                let place = match spread.place() {
                    level if level.is_empty() => level,
                    place => format!("{place} seeds"),
                };
                (
                    Cell::number(spread.median).detail(median),
                    Cell::number(value).detail(place),
                )
            }
        };
        let cells = [
            described(&figure.label, &figure.source, &figure.note),
            Cell::number(figure.published.unwrap_or(f64::NAN)),
            model,
            Cell::text(&figure.tolerance),
            verdict(figure),
            Cell::text(title(&figure.status)),
        ];
        cells.into_iter().chain(has_seeds.then_some(own)).collect()
    };
    let headers = [
        "Figure",
        "Published",
        "Model",
        "Tolerance",
        "Verdict",
        "Status",
        "This seed alone",
    ];
    let caption = "Only a predicted figure tests the model: a parameter was tuned to a fitted one, \
                   and a selected one helped to choose between readings. The command ebbtide \
                   validate judges every figure.";
    let caption = coverage(figures, left_out)
        .into_iter()
        .chain([caption.into()]);
    Listing::new(
        "Published beside model",
        &Vec::from_iter(caption).join(" "),
        &headers[..headers.len() - usize::from(!has_seeds)],
        figures.iter().map(row),
    )
}

fn not_shown(figures: &[LeftOut]) -> Listing {
    let mut figures = Vec::from_iter(figures);
    figures.sort_by_key(|it| !it.is_known_miss());
    let has_miss = figures.first().is_some_and(|it| it.is_known_miss());
    let row = |figure: &&LeftOut| {
        let status = match figure.is_known_miss() {
            true => Cell::text("Known miss").class("alert"),
            false => Cell::text(title(&figure.status)),
        };
        let cells = [
            described(&figure.label, &figure.source, &figure.note),
            Cell::number(figure.published.unwrap_or(f64::NAN)),
            status,
        ];
        let recorded = Cell::number(figure.recorded.unwrap_or(f64::NAN));
        cells
            .into_iter()
            .chain(has_miss.then_some(recorded))
            .collect()
    };
    let headers = [
        "Figure",
        "Published",
        "Status",
        "Model, as the scenario records it",
    ];
    let listing = Listing::new(
        "The figures that this run leaves out",
        "Each needs a run with other settings, or two runs. The command ebbtide validate does them.",
        &headers[..headers.len() - usize::from(!has_miss)],
        figures.iter().map(row),
    );
    if has_miss { listing } else { listing.folded() }
}
