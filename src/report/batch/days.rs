//! The fan charts of a batch, from the tables that `--tables` kept.

use super::tally::is_chosen;
use super::view::Batch;
use crate::error::Result;
use crate::report::fans::Fans;
use crate::report::frame::rows;
use crate::report::page::Section;
use crate::report::words::count;
use crate::shocks::SHOCK;

const RUNS_IN_FANS: u64 = 2000;

impl Batch<'_> {
    /// Fans over a sweep would mean nothing, so they are of the central point's runs.
    pub(super) fn days(&self) -> Result<Section> {
        let mut fans = Fans::new(self.design.model);
        let (manifest, tables) = (self.tally.manifest, &self.design.tables);
        let is_kept = |table: &&str| {
            (tables.iter()).any(|it| it == table || it == "all" && self.tally.has(table))
        };
        if manifest.runs > manifest.failed {
            for table in fans.tables().into_iter().filter(is_kept) {
                self.fill(&mut fans, table)?;
            }
        }
        let runs = match self.tally.runs_at_a_point() {
            runs @ ..=RUNS_IN_FANS => count(runs as usize, "run"),
            _ => format!(
                "about {}, evenly spread",
                count(RUNS_IN_FANS as usize, "run")
            ),
        };
        let runs = format!("Across {runs}.{}", self.held(&[]));
        Ok(fans.section(self.design.currency, &runs))
    }

    fn fill(&self, fans: &mut Fans, table: &str) -> Result<()> {
        let (mut first, mut runs) = (None, 0);
        for batch in self.tally.open(table)? {
            let batch = batch?;
            for (index, row) in rows(&batch).enumerate() {
                if !self.tally.is_central(row) {
                    continue;
                }
                let keys = self.design.ranges.iter().map(|it| row.written(&it.key));
                let run = Vec::from_iter(keys.chain(["seed", SHOCK].map(|it| row.written(it))));
                let texts = || {
                    let texts = batch.columns.iter().filter_map(|it| it.values.text(index));
                    Vec::from_iter(texts.map(String::from))
                };
                // Two samples of whole numbers can be equal. The second repeats the first row.
                let goes_on = first.as_ref().is_some_and(|(own, day, own_texts)| {
                    *own == run && (*day != row.day() || *own_texts != texts())
                });
                if !goes_on {
                    fans.end_run();
                    first = Some((run, row.day(), texts()));
                    runs += 1;
                }
                if is_chosen(runs - 1, self.tally.runs_at_a_point(), RUNS_IN_FANS) {
                    fans.add_row(table, row);
                }
            }
        }
        fans.end_run();
        Ok(())
    }
}
