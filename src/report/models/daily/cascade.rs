//! A cascade of defaults, round by round.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use plotly::Scatter;
use plotly::common::{HoverInfo, Line, Marker, Mode, Position};
use serde_json::json;

use super::view::Daily;
use crate::report::chart::{Axis, Chart, Series, places, plain};
use crate::report::frame::Row;
use crate::report::page::{Cell, Figure, Listing, Section};
use crate::report::style::{ALERT, INK, SLATE};
use crate::report::words::{count, listed, rounded, title};

const TITLE: &str = "Who failed";
/// Of a longer cascade the last round that is shown stands for the rest too.
const MOST_ROUNDS: usize = 30;
/// So many defaults of each round are drawn, and are named where there is room.
const DRAWN_IN_A_ROUND: usize = 25;
const NAMED_UP_TO_ROUNDS: usize = 10;
const NAMED_IN_THE_TABLE: usize = 4;

/// The defaults of one wave of one day.
struct Round<'a> {
    label: String,
    /// Largest first.
    firms: Vec<Row<'a>>,
    /// What they cost creditors that failed, and creditors that stood.
    losses: [f64; 2],
}

/// A credit loss of a firm that failed, with the round and the place in it of each end.
struct Blow {
    debtor: [usize; 2],
    creditor: [usize; 2],
    loss: f64,
}

pub(super) fn debtor_and_creditor(link: Row<'_>) -> [&str; 2] {
    // A fund owes those who hold its units.
    let ends = match link.text("kind") {
        "fund" => ["hub", "client"],
        _ => ["client", "hub"],
    };
    ends.map(|end| link.text(end))
}

/// The places in each round of the firms that are drawn. Those that brought down a firm that is
/// drawn come first, so that every chain is whole, and then the largest.
fn drawn(rounds: &[Round], worst: &BTreeMap<[usize; 2], &Blow>) -> Vec<Vec<usize>> {
    let mut places = vec![BTreeSet::new(); rounds.len()];
    for (number, round) in rounds.iter().enumerate().rev() {
        for place in 0..round.firms.len() {
            if places[number].len() < DRAWN_IN_A_ROUND {
                places[number].insert(place);
            }
        }
        let blows = places[number]
            .iter()
            .filter_map(|it| worst.get(&[number, *it]));
        for [round, place] in Vec::from_iter(blows.map(|it| it.debtor)) {
            places[round].insert(place);
        }
    }
    places.into_iter().map(Vec::from_iter).collect()
}

impl<'a> Daily<'a> {
    /// Empty unless some firm failed because another did.
    pub(super) fn cascade(&self) -> Section {
        let mut rounds = self.rounds();
        let blows = self.blows(&mut rounds);
        if !blows.iter().any(|it| it.debtor[0] < it.creditor[0]) {
            return Section::new(TITLE, []);
        }
        let figures = [
            self.chain(&rounds, &blows),
            self.defaults_by_round(&rounds),
            self.losses_by_round(&rounds),
        ];
        Section::new(TITLE, figures).with(self.round_listing(&rounds))
    }

    fn rounds(&self) -> Vec<Round<'a>> {
        let mut waves: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for firm in self.run.table("firms").rows() {
            let when = ["default_day", "default_wave"].map(|column| firm.number(column));
            if !when[1].is_nan() {
                waves
                    .entry(when.map(|it| it as u32))
                    .or_default()
                    .push(firm);
            }
        }
        let mut rounds: Vec<Round> = Vec::new();
        for (index, ([day, wave], mut firms)) in waves.into_iter().enumerate() {
            if index < MOST_ROUNDS {
                let label = match self.last_day > 1.0 {
                    true => format!("Day {day}, round {wave}"),
                    false => format!("Round {wave}"),
                };
                let losses = [0.0; 2];
                rounds.push(Round {
                    label,
                    firms,
                    losses,
                });
            } else {
                rounds[MOST_ROUNDS - 1].label = "Later".into();
                rounds[MOST_ROUNDS - 1].firms.append(&mut firms);
            }
        }
        for round in &mut rounds {
            (round.firms).sort_by(|a, b| b.number("size").total_cmp(&a.number("size")));
        }
        rounds
    }

    /// Also adds up each round's losses.
    fn blows(&self, rounds: &mut [Round]) -> Vec<Blow> {
        let mut place_of = HashMap::new();
        for (number, round) in rounds.iter().enumerate() {
            let firms = round.firms.iter().enumerate();
            place_of.extend(firms.map(|(place, firm)| (firm.text("name"), [number, place])));
        }
        let mut blows = Vec::new();
        let links = self.run.table("network").rows();
        for link in links.filter(|link| link.number("credit_loss") > 0.0) {
            let ends = debtor_and_creditor(link);
            let [debtor, creditor] = ends.map(|end| place_of.get(end).copied());
            let (Some(debtor), loss) = (debtor, link.number("credit_loss")) else {
                continue;
            };
            rounds[debtor[0]].losses[usize::from(creditor.is_none())] += loss;
            blows.extend(creditor.map(|creditor| Blow {
                debtor,
                creditor,
                loss,
            }));
        }
        blows
    }

    fn chain(&self, rounds: &[Round], blows: &[Blow]) -> Figure {
        // Each default is traced to the earlier one that cost it most.
        let mut worst: BTreeMap<[usize; 2], &Blow> = BTreeMap::new();
        for blow in blows.iter().filter(|it| it.debtor[0] < it.creditor[0]) {
            let known = worst.entry(blow.creditor).or_insert(blow);
            *known = if blow.loss > known.loss { blow } else { known };
        }
        let drawn = drawn(rounds, &worst);
        let row = |[round, place]: [usize; 2]| drawn[round].binary_search(&place).ok();
        let at = |end: [usize; 2]| {
            let middle = (drawn[end[0]].len() - 1) as f64 / 2.0;
            [end[0] as f64, middle - row(end).unwrap_or(0) as f64]
        };
        let ends = worst.values().map(|blow| [blow.debtor, blow.creditor]);
        let shown = ends.filter(|ends| row(ends[1]).is_some());
        let lines: Vec<_> = shown.map(|ends| ends.map(at)).collect();

        let firms = rounds.iter().enumerate().flat_map(|(number, round)| {
            (drawn[number].iter()).map(move |place| ([number, *place], round.firms[*place]))
        });
        let firms: Vec<_> = firms.collect();
        let names = firms.iter().map(|(_, firm)| plain(firm.text("name")));
        let hover = |(place, firm): &([usize; 2], Row)| {
            let (name, size) = (
                plain(firm.text("name")),
                self.run.money(firm.number("size")),
            );
            let cause = worst.get(place).map(|Blow { debtor, loss, .. }| {
                let debtor = plain(rounds[debtor[0]].firms[debtor[1]].text("name"));
                format!("<br>Lost {} on {debtor}", self.run.money(*loss))
            });
            format!("{name}<br>Size {size}{}", cause.unwrap_or_default())
        };
        let sizes = || firms.iter().map(|(_, firm)| firm.number("size"));
        let biggest = sizes().fold(f64::MIN_POSITIVE, f64::max);
        let pixels = sizes().map(|size| 7 + (15.0 * (size / biggest).sqrt()) as usize);
        let colours = firms
            .iter()
            .map(|it| self.style.colour(it.1.text("sector")));
        let marker = Marker::new()
            .size_array(pixels.collect())
            .color_array(colours.collect())
            .opacity(1.0)
            .line(Line::new().color(INK).width(0.7));
        let along = |axis: usize| places(firms.iter().map(|(place, _)| at(*place)[axis]));
        let circles = Scatter::new(along(0), along(1))
            .mode(match rounds.len() <= NAMED_UP_TO_ROUNDS {
                true => Mode::MarkersText,
                false => Mode::Markers,
            })
            .marker(marker)
            .text_array(names.collect())
            .text_position(Position::MiddleRight)
            .hover_text_array(firms.iter().map(hover).collect())
            .hover_info(HoverInfo::Text)
            .clip_on_axis(false);

        let labels = Vec::from_iter(rounds.iter().map(|round| &*round.label));
        let across = Axis::titled("")
            .with("tickvals", Vec::from_iter(0..rounds.len()))
            .with("ticktext", labels)
            .with("zeroline", false)
            .with("range", json!([-0.3, rounds.len() as f64 - 0.3]));
        let tallest = drawn.iter().map(Vec::len).max().unwrap_or(0);
        let chart = Chart::new(across, Axis::hidden()).height((120 + 24 * tallest).max(300));
        let chart = chart.segments(&lines, 1.5).trace(circles).without_legend();
        let caption = format!(
            "Each circle is a default, and grows with the firm's size. A line leads to it from the \
             earlier default that cost it most. Round 0 failed before any claim was written down, \
             and each later round on the losses of those before. Of a round of more than \
             {DRAWN_IN_A_ROUND}, those that a line starts from are drawn, and then the largest."
        );
        let chart = chart.with("hovermode", "closest");
        Figure::new("Who brought down whom", &caption, chart).wide()
    }

    fn defaults_by_round(&self, rounds: &[Round]) -> Figure {
        let chart = Chart::new(Axis::names(""), Axis::titled("Firms")).stacked();
        let chart = self.sectors.iter().fold(chart, |chart, sector| {
            let counts = rounds.iter().map(|round| {
                let firms = round.firms.iter().filter(|it| it.text("sector") == *sector);
                (round.label.clone(), firms.count() as f64)
            });
            chart.columns(Series::new(
                &title(sector),
                self.style.colour(sector),
                counts,
            ))
        });
        Figure::new(
            "Defaults by round",
            "The firms that failed in each round.",
            chart,
        )
    }

    fn losses_by_round(&self, rounds: &[Round]) -> Figure {
        let series = |part: usize, name, colour| {
            let loss = |round: &Round| (round.label.clone(), self.style.money(round.losses[part]));
            Series::new(name, colour, rounds.iter().map(loss))
        };
        let chart = Chart::new(Axis::names(""), Axis::titled(self.style.money_unit()))
            .stacked()
            .columns(series(0, "Creditors that failed", ALERT))
            .columns(series(1, "Creditors that stood", SLATE));
        let caption = "What linked creditors had lost by the end on each round's defaults.";
        Figure::new("Credit losses by round", caption, chart)
    }

    fn round_listing(&self, rounds: &[Round]) -> Listing {
        let cells = |round: &Round| {
            let names = round.firms.iter().take(NAMED_IN_THE_TABLE);
            let more = round.firms.len().saturating_sub(NAMED_IN_THE_TABLE);
            let more = (more > 0).then(|| count(more, "other"));
            vec![
                Cell::text(&round.label),
                Cell::number(round.firms.len() as f64),
                Cell::shown(round.losses.iter().sum(), rounded),
                Cell::text(listed(names.map(|it| it.text("name").into()).chain(more))),
            ]
        };
        let losses = self.in_millions("Lost by their creditors");
        let headers = ["Round", "Defaults", &losses, "Firms, largest first"];
        let caption =
            "The columns default_day and default_wave of the table firms give each firm's round.";
        Listing::new("The rounds", caption, &headers, rounds.iter().map(cells)).folded()
    }
}
