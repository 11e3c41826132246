//! Single firms: the network, and those that were hit hardest.

use super::Daily;
use crate::report::frame::Row;
use crate::report::page::{Cell, Listing, Section};
use crate::report::words::{count, percent, rounded, title, words};

const FIRMS_LISTED: usize = 50;

impl Daily<'_> {
    pub(super) fn firms(&self) -> Section {
        Section::new("Firms", [self.network()]).with(self.most_stressed())
    }

    fn most_stressed(&self) -> Listing {
        let firms = self.run.table("firms").rows();
        let mut firms: Vec<_> = firms.map(|it| (it.number("peak_stress"), it)).collect();
        firms.sort_by(|a, b| b.0.total_cmp(&a.0));
        let cells = |(stress, firm): &(f64, Row)| {
            let sector = firm.text("sector");
            let amount = |column| Cell::shown(firm.number(column), rounded);
            vec![
                Cell::text(firm.text("name")),
                Cell::text(title(sector)).dot(self.style.colour(sector)),
                Cell::shown(*stress, percent),
                amount("size"),
                amount("margin_calls"),
                amount("e1"),
                amount("e2"),
                outcome(*firm),
            ]
        };
        let caption = format!(
            "{} of {}, by peak stress: the largest day's drain as a share of that morning's \
             buffer. Select a heading to sort. For a firm's story, run ebbtide explain on this \
             folder with --firm and its name.",
            firms.len().min(FIRMS_LISTED),
            count(firms.len(), "firm"),
        );
        let headers = [
            "Firm",
            "Sector",
            "Peak stress",
            "Size (£m)",
            "Margin calls (£m)",
            "E1 (£m)",
            "E2 (£m)",
            "Outcome",
        ];
        let rows = firms.iter().take(FIRMS_LISTED).map(cells);
        Listing::new("The most stressed firms", &caption, &headers, rows)
    }
}

fn outcome(firm: Row) -> Cell {
    let (day, reason) = (firm.number("default_day"), firm.text("default_reason"));
    if !reason.is_empty() {
        return Cell::text(format!("Defaulted on day {day} ({})", words(reason))).class("alert");
    }
    let flags = ["reacted", "breached", "refused_repo"].into_iter();
    let flags: Vec<_> = flags.filter(|flag| firm.number(flag) > 0.0).collect();
    Cell::text(match flags.is_empty() {
        true => "No reaction".into(),
        false => title(&flags.join(", ")),
    })
}
