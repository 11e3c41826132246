//! Who lost and who gained, by sector and by firm.

use indexmap::IndexMap;

use super::view::{Daily, LOSSES, ROUNDING, losses};
use crate::models::bridge;
use crate::report::chart::Chart;
use crate::report::frame::{MINOR, Row, largest, leading, total};
use crate::report::page::{Cell, Figure, Listing, Section};
use crate::report::run_tables::LOSS;
use crate::report::words::{count, listed, number, percent, rounded, title, words};

/// The losers that are drawn and listed. There is room for half as many gainers.
const FIRMS_DRAWN: usize = 10;
const FIRMS_LISTED: usize = 100;
/// A peak is told if it is this many times the last close's loss.
const PEAK_OVER_CLOSE: f64 = 1.0 + MINOR;

/// One sector's equity, and what changed it.
#[derive(Default)]
struct Sector<'a> {
    name: &'a str,
    firms: usize,
    opening: f64,
    closing: f64,
    /// Net of gains.
    loss: f64,
    unrecognised: f64,
}

/// The firms that lost and those that gained, each from the largest amount down.
pub(super) struct Losses<'a> {
    sectors: Vec<Sector<'a>>,
    losers: Vec<(Row<'a>, f64)>,
    gainers: Vec<(Row<'a>, f64)>,
}

/// The words for the part of a firm's bridge that did most to its loss, or to its gain.
pub(super) fn main_cause(firm: Row, leaving_out: &str) -> String {
    let sign = firm.number(LOSS).signum();
    let parts = bridge(firm.headers()).filter(|it| it.0 != leaving_out);
    let parts = parts.map(|(column, role, name)| (name, sign * role.loss() * firm.number(column)));
    largest(parts, |it| it.1).map_or(String::new(), |it| words(it.0))
}

impl<'a> Losses<'a> {
    pub(super) fn of(daily: &Daily<'a>) -> Self {
        let sector = |name: &&'a str| {
            let loss = daily.of(name).map(losses).sum();
            (
                *name,
                Sector {
                    name,
                    loss,
                    ..Sector::default()
                },
            )
        };
        let mut sectors: IndexMap<_, _> = daily.sectors.iter().map(sector).collect();
        let (mut losers, mut gainers) = (Vec::new(), Vec::new());
        for firm in daily.run.table("firms").rows() {
            if let Some(sector) = sectors.get_mut(firm.text("sector")) {
                sector.firms += 1;
                sector.opening += firm.number("opening_equity");
                sector.closing += firm.number("closing_equity");
                sector.unrecognised += total([firm], "unrecognised_losses");
            }
            match firm.number(LOSS) {
                dust if dust.abs() <= ROUNDING * firm.number("size") => {}
                loss @ 0.0.. => losers.push((firm, loss)),
                gain @ ..0.0 => gainers.push((firm, -gain)),
                _ => {}
            }
        }
        for firms in [&mut losers, &mut gainers] {
            firms.sort_by(|a, b| b.1.total_cmp(&a.1));
        }
        let mut sectors = Vec::from_iter(sectors.into_values());
        sectors.sort_by(|a, b| b.loss.total_cmp(&a.loss));
        Self {
            sectors,
            losers,
            gainers,
        }
    }

    /// The largest losers, and then half as many gainers, with the largest last.
    fn extremes(&self, losers: usize) -> impl Iterator<Item = Row<'a>> {
        let gainers = self.gainers.iter().take(losers / 2).rev();
        self.losers
            .iter()
            .take(losers)
            .chain(gainers)
            .map(|it| it.0)
    }
}

fn share_of_equity(amount: f64, equity: f64) -> f64 {
    if equity > 0.0 {
        amount / equity
    } else {
        f64::NAN
    }
}

impl<'a> Daily<'a> {
    pub(super) fn on_losses(&self, losses: &Losses) -> Vec<String> {
        if losses.losers.is_empty() && losses.gainers.is_empty() {
            return vec!["No firm lost or gained anything.".into()];
        }
        let mut sentences = match losses.sectors.len() {
            1 => vec![self.on_one_sector(losses)],
            _ => self.on_sectors(&losses.sectors),
        };
        let hidden: f64 = losses.sectors.iter().map(|it| it.unrecognised).sum();
        sentences.extend((hidden > 0.0).then(|| {
            format!(
                "Their accounts do not yet show {} of the losses.",
                self.run.money(hidden)
            )
        }));
        sentences.extend(self.on_peak_losses());
        sentences.extend(self.on_single_firms(losses));
        sentences
    }

    fn on_one_sector(&self, losses: &Losses) -> String {
        let sides = [("lost", &losses.losers), ("gained", &losses.gainers)];
        let sides = sides
            .iter()
            .filter(|it| !it.1.is_empty())
            .map(|(verb, firms)| {
                let amount = self.run.money(firms.iter().map(|it| it.1).sum());
                format!("{} {verb} {amount}", count(firms.len(), "firm"))
            });
        let Sector { loss, opening, .. } = losses.sectors[0];
        match share_of_equity(loss, opening) {
            share @ 0.0.. => {
                format!(
                    "{}. That took {} of all equity.",
                    listed(sides),
                    percent(share)
                )
            }
            _ => format!("{}.", listed(sides)),
        }
    }

    fn on_sectors(&self, sectors: &[Sector]) -> Vec<String> {
        let money = |amount: f64| self.run.money(amount);
        let side = |verb: &str, sign: f64| {
            let all = leading(sectors.iter().map(|it| (it, sign * it.loss)));
            let ((first, most), others) = all.split_first()?;
            let (name, amount) = (words(first.name), money(*most));
            // A sponsor's stake is written down outside its losses, so that no loss counts twice.
            let transfers = total(
                self.sector_days.having("sector", first.name),
                "other_transfers",
            );
            let text = match share_of_equity(*most, first.opening) {
                _ if sign < 0.0 && -transfers > MINOR * most => {
                    let change = first.closing - first.opening;
                    format!(
                        "The {name} sector gained most on its own positions: {amount}. Its stakes in \
                         other firms and its transfers cost it {}, and its equity {} by {}.",
                        money(-transfers),
                        if change < 0.0 { "fell" } else { "rose" },
                        money(change.abs())
                    )
                }
                share @ 0.0.. => format!(
                    "The {name} sector {verb} most: {amount}, or {} of its opening equity.",
                    percent(share)
                ),
                _ => format!("The {name} sector {verb} most: {amount}."),
            };
            let others = others
                .iter()
                .map(|it| format!("the {} sector ({})", words(it.0.name), money(it.1)));
            Some(match listed(others) {
                none if none.is_empty() => text,
                others => format!("{text} Next came {others}."),
            })
        };
        let sides = [side("lost", 1.0), side("gained", -1.0)];
        let net = match sectors.iter().map(|it| it.loss).sum::<f64>() {
            gain @ ..0.0 => format!("Together, firms gained {}.", money(-gain)),
            loss => format!("Together, firms lost {}.", money(loss)),
        };
        sides.into_iter().flatten().chain([net]).collect()
    }

    /// Where prices come back, the last close hides the worst of it.
    fn on_peak_losses(&self) -> Option<String> {
        let days = LOSSES.through(self.sector_days.rows()).pop()?.1;
        let ((day, peak), last) = (*largest(&days, |it| it.1)?, days.last()?.1);
        let shown = self.run.money(peak);
        (peak > (PEAK_OVER_CLOSE * last).max(-MINOR * last))
            .then(|| format!("At the worst, on day {day}, they had lost {shown}."))
    }

    fn on_single_firms(&self, losses: &Losses) -> Option<String> {
        let (verb, firms) = match losses.losers.is_empty() {
            true => ("gained", &losses.gainers),
            false => ("lost", &losses.losers),
        };
        let (first, most) = firms.first().filter(|_| self.run.summary.firms > 1)?;
        let (name, most) = (first.text("name"), self.run.money(*most));
        let shares = losses.losers.iter();
        let shares = shares.map(|it| (it.0, share_of_equity(it.1, it.0.number("opening_equity"))));
        // Those that lost it all are among the defaults.
        let hardest = largest(shares, |it| it.1).filter(|it| it.1 < 1.0 - ROUNDING);
        let hardest = hardest.map_or(String::new(), |(firm, share)| match firm.text("name") {
            same if same == name => format!(", which is {} of its equity", percent(share)),
            other => format!(
                ", and {other} the largest share of its equity ({})",
                percent(share)
            ),
        });
        Some(format!(
            "Of single firms, {name} {verb} most ({most}){hardest}."
        ))
    }

    pub(super) fn losses(&self, losses: &Losses<'a>) -> Section {
        let (style, unit) = (self.style, self.style.money_unit());
        let sectors = losses.sectors.iter().filter(|_| losses.sectors.len() > 1);
        let sectors =
            sectors.map(|it| (title(it.name), style.colour(it.name), style.money(-it.loss)));
        let firms = losses.extremes(FIRMS_DRAWN).map(|it| {
            let colour = style.colour(it.text("sector"));
            (
                it.text("name").into(),
                colour,
                style.money(-it.number(LOSS)),
            )
        });
        let figures = [
            Figure::new(
                "Gains and losses by sector",
                "On market moves, sales and defaults, by the last close. A loss is negative. It leaves out \
                 what sponsors lose on their stakes, which is the loss of the firms that they own.",
                Chart::ranking(unit, sectors.collect()),
            ),
            Figure::new(
                "The firms that lost and gained most",
                "On market moves, sales and defaults, by the last close. A failed firm's loss \
                 leaves out what other firms have written off its debts.",
                Chart::ranking(unit, firms.collect()),
            ),
        ];
        Section::new("Who lost", figures).with(self.equity_by_sector(losses))
    }

    fn equity_by_sector(&self, losses: &Losses) -> Listing {
        let has_hidden = losses.sectors.iter().any(|it| it.unrecognised != 0.0);
        let cells = |it: &Sector| {
            let amount = |amount: f64| {
                let is_dust = amount.abs() <= ROUNDING * it.opening.abs();
                Cell::shown(if is_dust { 0.0 } else { amount }, rounded)
            };
            let mut cells = vec![
                Cell::text(title(it.name)).dot(self.style.colour(it.name)),
                Cell::shown(it.firms as f64, number),
                amount(it.opening),
                amount(-it.loss),
                Cell::shown(share_of_equity(-it.loss, it.opening), percent),
                amount(it.closing - it.opening + it.loss - it.unrecognised),
            ];
            cells.extend(has_hidden.then(|| amount(it.unrecognised)));
            cells.push(amount(it.closing));
            cells
        };
        let mut headers = vec![
            "Sector".to_owned(),
            "Firms".into(),
            self.in_millions("Opening equity"),
            self.in_millions("Gain or loss"),
            "Share of equity".into(),
            self.in_millions("Capital and transfers"),
        ];
        headers.extend(has_hidden.then(|| self.in_millions("Loss not yet in the accounts")));
        headers.push(self.in_millions("Closing equity"));
        let is_still = losses.losers.is_empty() && losses.gainers.is_empty();
        Listing::new(
            "Equity by sector",
            "Capital and transfers are what owners put in or took out, and changes in the value of \
             sponsors' stakes. Gains and losses add up to the metric losses, which counts a fund's \
             loss again at a firm that holds its units. The metric gross_losses counts each loss \
             once, where it arose, and sets no firm's gain against it.",
            &Vec::from_iter(headers.iter().map(String::as_str)),
            losses.sectors.iter().filter(|_| !is_still).map(cells),
        )
    }

    pub(super) fn losses_by_firm(&self, losses: &Losses<'a>) -> Listing {
        let cells = |firm: Row| {
            let (gain, equity) = (-firm.number(LOSS), firm.number("opening_equity"));
            let mut cells = Vec::from(self.name_and_sector(firm));
            cells.extend([
                Cell::shown(equity, rounded),
                Cell::shown(gain, rounded),
                Cell::shown(share_of_equity(gain, equity), percent),
                Cell::text(title(&main_cause(firm, ""))),
                Cell::shown(firm.number("closing_equity"), rounded),
            ]);
            cells
        };
        let (losers, gainers) = (losses.losers.len(), losses.gainers.len());
        let caption = format!(
            "{} of the {} that lost, and {} of the {} that gained. Closing equity also has \
             capital, transfers and stakes.",
            losers.min(FIRMS_LISTED),
            count(losers, "firm"),
            gainers.min(FIRMS_LISTED / 2),
            number(gainers as f64),
        );
        let [equity, gain, closing] =
            ["Opening equity", "Gain or loss", "Closing equity"].map(|it| self.in_millions(it));
        let headers = [
            "Firm",
            "Sector",
            &equity,
            &gain,
            "Share of equity",
            "Mainly from",
            &closing,
        ];
        let rows = losses.extremes(FIRMS_LISTED).map(cells);
        Listing::new("Gains and losses by firm", &caption, &headers, rows)
            .searchable()
            .folded()
    }
}
