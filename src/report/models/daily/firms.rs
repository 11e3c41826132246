//! Single firms: the network, and those that were hit hardest.

use super::view::{Daily, cash_called};
use crate::report::frame::Row;
use crate::report::page::{Cell, Listing, Section};
use crate::report::run_tables::SOLD;
use crate::report::words::{count, percent, rounded, title, words};

const FIRMS_LISTED: usize = 100;

impl Daily<'_> {
    pub(super) fn firms(&self) -> Section {
        let has_links = self.run.table("network").rows().next().is_some();
        Section::new("Firms", has_links.then(|| self.network())).with(self.most_stressed())
    }

    pub(super) fn stress(&self, firm: Row) -> f64 {
        match self.has_buffers {
            true => firm.number("peak_stress"),
            false => (firm.number("e1") + firm.number("e2")) / firm.number("size"),
        }
    }

    pub(super) fn stress_in_words(&self) -> &'static str {
        match self.has_buffers {
            true => "Stress is the largest day's drain as a share of that morning's buffer.",
            false => "Stress is the run's whole drain as a share of the firm's size.",
        }
    }

    pub(super) fn name_and_sector(&self, firm: Row) -> [Cell; 2] {
        let sector = firm.text("sector");
        let sector = Cell::text(title(sector)).dot(self.style.colour(sector));
        [Cell::text(firm.text("name")), sector]
    }

    fn most_stressed(&self) -> Listing {
        let firms = self.run.table("firms").rows();
        let mut firms: Vec<_> = firms.map(|it| (self.stress(it), it)).collect();
        firms.sort_by(|a, b| b.0.total_cmp(&a.0));
        let cells = |(stress, firm): &(f64, Row)| {
            let [name, sector] = self.name_and_sector(*firm);
            let amount = |column| Cell::shown(firm.number(column), rounded);
            vec![
                name,
                sector,
                Cell::shown(*stress, percent),
                amount("size"),
                Cell::shown(cash_called(*firm), rounded),
                amount("e1"),
                amount("e2"),
                self.outcome(*firm),
            ]
        };
        let caption = format!(
            "{} of {}. {} Select a heading to sort. The command ebbtide explain tells any firm's \
             story.",
            firms.len().min(FIRMS_LISTED),
            count(firms.len(), "firm"),
            self.stress_in_words(),
        );
        let headers = [
            "Firm",
            "Sector",
            "Stress",
            &self.in_millions("Size"),
            &self.in_millions("Cash called"),
            &self.in_millions("E1"),
            &self.in_millions("E2"),
            "Outcome",
        ];
        let rows = firms.iter().take(FIRMS_LISTED).map(cells);
        Listing::new("The most stressed firms", &caption, &headers, rows).searchable()
    }

    fn outcome(&self, firm: Row) -> Cell {
        let (day, reason) = (firm.number("default_day"), firm.text("default_reason"));
        if !reason.is_empty() {
            return Cell::text(format!("Defaulted on day {day} ({})", words(reason)))
                .class("alert");
        }
        let flags = [
            ("reacted", "reacted"),
            ("breached", "breached"),
            ("refused_repo", "was refused repo"),
        ];
        let flags = flags.into_iter().filter(|it| firm.number(it.0) > 0.0);
        let amounts = [
            (SOLD, "sold", ""),
            ("margin_found", "paid", " of clients' margin"),
            ("credit_losses", "lost", " on defaults"),
        ];
        let amounts = amounts.into_iter().filter(|it| firm.number(it.0) > 0.0);
        let amounts =
            amounts.map(|it| format!("{} {}{}", it.1, self.run.money(firm.number(it.0)), it.2));
        let text = match Vec::from_iter(flags.map(|it| it.1.into()).chain(amounts)).join(", ") {
            none if none.is_empty() => "No reaction".into(),
            told => title(&told),
        };
        Cell::text(text).class("prose")
    }
}
