//! What a firm paid under a clearing house's default waterfall.
//!
//! The table `drains` has all of it as `outflow`, with whatever else a script or a plugin asked
//! for. The layers in `breakdowns` show what it was.

use super::firm_rows::FirmRows;
use super::story::{Day, Drain, ROUNDING, Story};
use crate::models::{BREAKDOWNS, DEFAULT_WATERFALL};
use crate::report::frame::total;

/// The breakdown that a member has.
const OF_MEMBER: &str = "part_in_default_waterfalls";
/// The layers that a member pays in cash, with their words.
const CALLED: [(&str, &str); 2] = [
    ("assessments", "assessments"),
    ("haircuts_on_gains", "haircuts on gains"),
];
const OTHER: &str = "other calls";

impl Story {
    pub(crate) fn is_clearing_house(&self) -> bool {
        self.breakdowns.contains_key(DEFAULT_WATERFALL)
    }

    /// Gives each day's outflows their purposes, and those of the whole run all that its days had.
    pub(super) fn with_outflows_named(mut self, tables: &FirmRows) -> Self {
        let mut has_others = false;
        for day in &mut self.days {
            if !day.drains.iter().any(Drain::is_outflow) {
                continue;
            }
            let purposes = purposes(tables, day, ROUNDING * self.size);
            has_others |= purposes.is_empty();
            let drains = day.drains.iter_mut().chain(&mut self.drains);
            for drain in drains.filter(|it| it.is_outflow()) {
                drain.purposes.extend(&purposes);
            }
        }
        for drain in self.drains.iter_mut().filter(|it| !it.purposes.is_empty()) {
            // It comes last in the list.
            if drain.purposes.shift_remove(OTHER) || has_others {
                drain.purposes.insert(OTHER);
            }
        }
        self
    }
}

/// What a day's outflow was for. It is empty if no default waterfall had a part in it.
fn purposes(tables: &FirmRows, day: &Day, dust: f64) -> Vec<&'static str> {
    // The layer at the close before, and at this one.
    let layer = |breakdown, part: &str| {
        [f64::from(day.day) - 1.0, f64::from(day.day)].map(|close| {
            let rows = tables.table(BREAKDOWNS).having("breakdown", breakdown);
            let rows = rows.filter(|it| it.day() == close && it.text("part") == part);
            total(rows, "amount")
        })
    };
    let is_used = |[before, now]: [f64; 2]| before.max(now) > dust;
    let rise = |[before, now]: [f64; 2]| now - before;
    let mut of_survivors = CALLED.iter().map(|it| it.0).chain(["fund_of_survivors"]);
    if of_survivors.any(|it| is_used(layer(DEFAULT_WATERFALL, it))) {
        return vec!["refunds to members"];
    }

    let layers = |keep: &dyn Fn([f64; 2]) -> bool| {
        let kept = CALLED.iter().filter(|it| keep(layer(OF_MEMBER, it.0)));
        Vec::from_iter(kept.map(|it| it.1))
    };
    let mut purposes = layers(&|it| rise(it) > dust);
    if purposes.is_empty() {
        // A layer can be called on in one round and refunded by more in another.
        purposes = layers(&|it| rise(it) < -dust);
    }
    // A member gets a claim on the estates for all that it bears, in cash or out of the fund.
    let claims = day.events.iter().filter(|it| it.action == "claim_bought");
    let from_fund = rise(layer(OF_MEMBER, "fund_of_survivors")).max(0.0);
    let called = claims.map(|it| it.amount).sum::<f64>() - from_fund;
    let outflows = day.drains.iter().filter(|it| it.is_outflow());
    if called <= dust {
        purposes.clear();
    } else if purposes.is_empty() {
        purposes.push("calls that were refunded");
    } else if outflows.map(|it| it.amount).sum::<f64>() > called + dust {
        purposes.push(OTHER);
    }
    purposes
}
