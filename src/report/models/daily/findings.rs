//! The sentences that open a daily run's page.

use super::view::{Daily, MARGIN_CALLS, MET_BY, by_day, total_of};
use crate::experiments::attribution::{CHANNELS, TABLE};
use crate::report::frame::{largest, total};
use crate::report::words::{count, listed, number, percent, rounded, words};

impl Daily<'_> {
    pub(super) fn findings(&self) -> Vec<String> {
        let sentences = [
            Some(self.on_drain()),
            self.on_stress_measure(),
            self.on_margin(),
            Some(self.on_reactions()),
            self.on_sales(),
            self.on_repo(),
            Some(self.on_defaults()),
        ];
        sentences.into_iter().flatten().collect()
    }

    fn on_drain(&self) -> String {
        let [first, feedback] = ["e1", "e2"].map(|it| self.run.metric(it));
        let days = count(self.last_day as usize, "day");
        if first == 0.0 && feedback == 0.0 {
            return format!("Over {days} the scenario drained nothing from any firm.");
        }
        let from = if self.has_buffers {
            "firms' liquidity buffers"
        } else {
            "firms"
        };
        let shock = format!(
            "Over {days} the shock drained {} from {from}",
            self.run.money(first)
        );
        if feedback == 0.0 {
            return format!("{shock}, and feedback added nothing.");
        }
        let channels = self.run.table(TABLE).rows();
        let channels = channels.filter(|row| CHANNELS.contains(&row.text("channel")));
        let channel =
            largest(channels, |row| row.number("adds")).filter(|row| row.number("adds") > 0.0);
        let channel = channel.map_or(String::new(), |row| {
            let (name, without) = (
                words(row.text("channel")),
                self.run.money(row.number("e2_without")),
            );
            format!(" The strongest channel was {name}: without it, feedback is {without}.")
        });
        let amplified = match first > 0.0 {
            true => format!(", an amplification of {}", self.run.shown("amplification")),
            false => String::new(),
        };
        format!(
            "{shock}. Feedback added {}{amplified}.{channel}",
            self.run.money(feedback)
        )
    }

    /// Without this, a drain that is larger than all buffers together would read as a mistake.
    fn on_stress_measure(&self) -> Option<String> {
        let moves = Some(self.run.metric("stress_measure")).filter(|it| *it > 0.0)?;
        Some(format!(
            "Of all that was drained, {} is market moves on holdings, which count as stress but call \
             for no cash.",
            self.run.money(moves)
        ))
    }

    fn on_margin(&self) -> Option<String> {
        let all = total_of(self.sector_days.rows(), &MARGIN_CALLS);
        let sectors = self
            .sectors
            .iter()
            .map(|it| (it, total_of(self.of(it), &MARGIN_CALLS)));
        let (sector, most) = largest(sectors, |it| it.1).filter(|_| all > 0.0)?;
        let (day, peak) = largest(by_day(self.sector_days.rows(), &MARGIN_CALLS), |it| it.1)?;
        Some(format!(
            "Margin calls came to {}, with {} on day {day} alone. The {} sector faced {} of them.",
            self.run.money(all),
            self.run.money(peak),
            words(sector),
            percent(most / all)
        ))
    }

    fn on_reactions(&self) -> String {
        let (reacted, need) = (self.run.metric("firms_reacted"), self.run.metric("need"));
        let firms = count(self.run.summary.firms, "firm");
        let mut sources: Vec<_> = self
            .sources()
            .map(|it| (it, total(self.sector_days.rows(), it)))
            .collect();
        sources.retain(|source| source.1 > 0.0);
        sources.sort_by(|a, b| b.1.total_cmp(&a.1));
        let raised: f64 = sources.iter().map(|source| source.1).sum();
        let main = sources.iter().take(3);
        let main = main.map(|(name, it)| {
            format!("{} ({})", words(&name[MET_BY.len()..]), self.run.money(*it))
        });
        let opening = format!("{} of {firms} reacted", number(reacted));
        match (reacted > 0.0, raised > 0.0) {
            (false, _) => format!("None of the {firms} had to react."),
            _ if need == 0.0 || !self.has_buffers => format!("{opening}."),
            (_, false) => format!(
                "{opening}. They sought {} and raised none of it.",
                self.run.money(need)
            ),
            _ => format!(
                "{opening}. They sought {} and raised {}. The main sources: {}.",
                self.run.money(need),
                self.run.money(raised),
                listed(main)
            ),
        }
    }

    fn on_sales(&self) -> Option<String> {
        let sold = Some(self.run.metric("asset_sales")).filter(|sold| *sold > 0.0)?;
        let worst = largest(self.run.table("markets").rows(), |row| {
            -row.number("effect_of_sales_pct")
        })?;
        let fall = -worst.number("effect_of_sales_pct");
        Some(match fall > 0.0 {
            true => format!(
                "Firms sold {} of assets. The {} market felt it most: on day {} sales held its \
                 price {}% \
                 below the scenario's path.",
                self.run.money(sold),
                words(worst.text("market")),
                worst.day(),
                rounded(fall)
            ),
            false => format!(
                "Firms sold {} of assets. In this run no price falls below the scenario's own path.",
                self.run.money(sold)
            ),
        })
    }

    fn on_repo(&self) -> Option<String> {
        let asked = Some(self.run.metric("repo_asked")).filter(|asked| *asked > 0.0)?;
        let shut_out = match self.run.metric("repo_refused_share") {
            0.0 => String::new(),
            share => format!(
                " Of the non-banks that asked, {} got none on at least one day.",
                percent(share)
            ),
        };
        let granted = self.run.money(self.run.metric("repo_granted"));
        Some(format!(
            "Banks granted {granted} of the {} of new repo that was asked for.{shut_out}",
            self.run.money(asked)
        ))
    }

    fn on_defaults(&self) -> String {
        let scripted = self
            .run
            .table("firms")
            .having("default_reason", "event")
            .count();
        let all = self.run.metric("defaults") as usize;
        let firms = count(all, "firm");
        match (all, scripted) {
            (0, _) => "No firm defaulted.".into(),
            (_, 0) => format!("{firms} defaulted."),
            _ if all == scripted => {
                format!("{firms} defaulted because the scenario says so, and no other followed.")
            }
            _ => format!(
                "{firms} defaulted, {} of them because the scenario says so.",
                number(scripted as f64)
            ),
        }
    }
}
