//! How often each condition of `--chance` holds, at every point of a batch.

use indexmap::IndexMap;

use super::view::Batch;
use crate::error::Result;
use crate::experiments::batch::{CHANCES, NO_PRICE};
use crate::report::frame::{Row, rows};
use crate::report::page::{Cell, Listing};
use crate::report::words::{count, listed, number, percent};

const ROWS_LISTED: usize = 200;

/// One condition at one point, or at all of them.
#[derive(Clone, Default)]
struct Chance {
    settings: String,
    runs: f64,
    met: f64,
    failed: f64,
    no_price: f64,
}

impl Chance {
    fn share(&self) -> f64 {
        self.met / self.runs
    }

    fn in_words(&self) -> String {
        let runs = count(self.runs as usize, "run");
        format!(
            "in {} of {runs}, or {}",
            number(self.met),
            percent(self.share())
        )
    }
}

impl Batch<'_> {
    fn settings_of(&self, row: Row) -> String {
        listed(
            self.design
                .keys
                .iter()
                .map(|key| format!("{key}={}", row.written(key))),
        )
    }

    /// A sentence for each condition, with the settings at which it is most and least likely.
    pub(super) fn on_chances(&self) -> Result<Vec<String>> {
        if self.design.chances.is_empty() {
            return Ok(Vec::new());
        }
        let mut conditions = IndexMap::<String, (Chance, Option<[Chance; 2]>)>::new();
        for batch in self.tally.open(CHANCES)? {
            for row in rows(&batch?) {
                let [runs, met, failed] = ["runs", "met", "failed"].map(|it| row.number(it));
                let own = Chance {
                    settings: self.settings_of(row),
                    runs,
                    met,
                    failed,
                    no_price: row.number(NO_PRICE),
                };
                let (all, ends) = conditions.entry(row.text("condition").into()).or_default();
                (all.runs, all.met, all.failed) =
                    (all.runs + runs, all.met + met, all.failed + failed);
                all.no_price += own.no_price;
                match ends {
                    _ if own.share().is_nan() => {}
                    None => *ends = Some([own.clone(), own]),
                    Some([lowest, _]) if own.share() < lowest.share() => *lowest = own,
                    Some([_, highest]) if own.share() > highest.share() => *highest = own,
                    Some(_) => {}
                }
            }
        }
        let sentence = |(condition, (all, ends)): (String, (Chance, Option<[Chance; 2]>))| {
            let mut text = match ends.filter(|[lowest, highest]| lowest.share() < highest.share()) {
                Some([lowest, highest]) => format!(
                    "{condition} holds most often with {}: {}. It holds least often with {}: {}.",
                    highest.settings,
                    highest.in_words(),
                    lowest.settings,
                    lowest.in_words()
                ),
                None if self.is_one_point() => format!("{condition} holds {}.", all.in_words()),
                None => format!(
                    "{condition} holds {}, whatever the settings.",
                    all.in_words()
                ),
            };
            if all.failed > 0.0 {
                text += &format!(
                    " It may also hold in the {} that failed.",
                    number(all.failed)
                );
            }
            if all.no_price > 0.0 {
                text += " Runs with no price are counted too, as lying beyond every price.";
            }
            // An earlier release has no such column, and met no condition for lack of a price.
            if all.no_price.is_nan() && self.tally.no_price > 0 {
                text += " The release that ran this batch did not count a run for having no price.";
            }
            text
        };
        Ok(conditions.into_iter().map(sentence).collect())
    }

    pub(super) fn chances(&self) -> Result<Listing> {
        let table = match self.design.chances.is_empty() {
            true => Default::default(),
            false => self.tally.first_rows(CHANCES, ROWS_LISTED + 1, |_| true)?,
        };
        let keys = || self.design.keys.iter();
        let cells = |row: Row| {
            let settings = keys().map(|key| Cell::code(row.written(key)));
            let counts = ["runs", "met", "failed"].map(|it| Cell::number(row.number(it)));
            let shares =
                ["chance", "chance_with_failed"].map(|it| Cell::shown(row.number(it), percent));
            let condition = [Cell::code(row.text("condition"))].into_iter();
            condition
                .chain(settings)
                .chain(counts)
                .chain(shares)
                .collect()
        };
        let mut headers = vec!["Condition"];
        headers.extend(keys().map(String::as_str));
        headers.extend(["Runs", "Met", "Failed", "Chance", "If failed runs met it"]);
        let mut caption = "The share of runs in which each condition holds.".to_owned();
        if table.rows().count() > ROWS_LISTED {
            caption += &format!(" These are the first {ROWS_LISTED} rows of the table chances.");
        }
        Ok(Listing::new(
            "Chances",
            &caption,
            &headers,
            table.rows().take(ROWS_LISTED).map(cells),
        ))
    }
}
