//! The sentences that open a daily run's page.

use super::view::{
    Daily, LOSSES, MARGIN_CALLS, MET_BY, ROUNDING, by_day, cash_called, losses, total_of,
};
use crate::experiments::attribution::{CHANNELS, TABLE};
use crate::report::frame::{Row, largest};
use crate::report::metrics::Unit;
use crate::report::words::{count, listed, number, percent, words};

impl Daily<'_> {
    pub(super) fn findings(&self) -> Vec<String> {
        let sentences = [
            self.on_run_outs(),
            Some(self.on_losses()),
            self.on_peak_losses(),
            self.on_feedback(),
            self.on_margin(),
            self.on_flight(),
            Some(self.on_reactions()),
            self.on_sales(),
            self.on_securities(),
            self.on_repo(),
            Some(self.on_defaults()),
            self.on_contagion(),
            self.on_support(),
        ];
        sentences.into_iter().flatten().collect()
    }

    fn on_losses(&self) -> String {
        let days = count(self.last_day as usize, "day");
        let net: f64 = self.sector_days.rows().map(losses).sum();
        // A folder from an earlier release has only net losses.
        let has_gross = self.sector_days.headers().any(|it| it == "gross_losses");
        let lost = |row: Row| {
            if has_gross {
                row.number("gross_losses")
            } else {
                losses(row)
            }
        };
        let all: f64 = self.sector_days.rows().map(lost).sum();
        let sectors = (self.sectors.iter()).map(|it| (it, self.of(it).map(lost).sum::<f64>()));
        let money = |amount: f64| self.run.money(amount);
        let lead = match largest(sectors, |it| it.1) {
            _ if all <= 0.0 && net < 0.0 => {
                return format!("Over {days} firms gained {}.", money(-net));
            }
            _ if all <= 0.0 => return format!("Over {days} firms lost nothing."),
            Some((sector, most)) if self.sectors.len() > 1 => format!(
                "Over {days} firms lost {}. The {} sector lost most: {}.",
                money(all),
                words(sector),
                money(most)
            ),
            _ => format!("Over {days} firms lost {}.", money(all)),
        };
        match net {
            ..0.0 => format!(
                "{lead} Other firms gained more, so that together they gained {}.",
                money(-net)
            ),
            _ if net < all && money(net) != money(all) => format!(
                "{lead} Net of other firms' gains, the loss was {}.",
                money(net)
            ),
            _ => lead,
        }
    }

    /// Where prices come back, the last close hides the worst of it.
    fn on_peak_losses(&self) -> Option<String> {
        let days = LOSSES.through(self.sector_days.rows()).pop()?.1;
        let ((day, peak), last) = (*largest(&days, |it| it.1)?, days.last()?.1);
        let shown = self.run.money(peak);
        (peak > 0.0 && shown != self.run.money(last))
            .then(|| format!("Net losses stood highest on day {day}, at {shown}."))
    }

    fn on_feedback(&self) -> Option<String> {
        let without = self.run.context.without_feedback.as_ref()?;
        let figures = [
            ("gross_losses", "gross losses"),
            ("losses", "net losses"),
            ("cash_called", "cash called"),
            ("asset_sales", "forced sales"),
            ("defaults", "defaults"),
        ];
        let changes = figures.into_iter().filter_map(|(metric, name)| {
            let (with, without) = (self.run.metric(metric), (*without.get(metric)?)?);
            let show = |it| Unit::of(metric).show(it, self.style.currency);
            let verb = if with > without { "raised" } else { "cut" };
            let is_changed = (with - without).abs() > ROUNDING * with.abs();
            is_changed.then(|| format!("{verb} {name} by {}", show((with - without).abs())))
        });
        let channels = self.run.table(TABLE).rows();
        let channels = channels.filter(|row| CHANNELS.contains(&row.text("channel")));
        let strongest = largest(channels, |row| row.number("adds_losses"));
        let strongest = strongest
            .filter(|row| row.number("adds_losses") > 0.0)
            .map_or(String::new(), |row| {
                let (name, adds) = (words(row.text("channel")), row.number("adds_losses"));
                format!(
                    " The channel that adds most to net losses is {name}, with {}.",
                    self.run.money(adds)
                )
            });
        Some(match listed(changes) {
            none if none.is_empty() => "Feedback changed no loss, call, sale or default.".into(),
            changes => format!("Feedback {changes}.{strongest}"),
        })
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
            "Firms were called for {} of cash or collateral. Margin was {} of that, with {} on day \
             {day} alone, and the {} sector faced {} of it.",
            self.run
                .money(self.sector_days.rows().map(cash_called).sum()),
            self.run.money(all),
            self.run.money(peak),
            words(sector),
            percent(most / all)
        ))
    }

    fn on_flight(&self) -> Option<String> {
        let moved = Some(self.run.metric("inflows")).filter(|moved| *moved > 0.0)?;
        Some(format!(
            "Outflows came to {}, of which {} ran to safer firms and money funds.",
            self.run.money(self.run.metric("outflows")),
            self.run.money(moved)
        ))
    }

    fn on_reactions(&self) -> String {
        let (reacted, need) = (self.run.metric("firms_reacted"), self.run.metric("need"));
        let firms = count(self.run.summary.firms, "firm");
        let mut sources: Vec<_> = self
            .sources()
            .map(|it| (it, Self::raised_from(self.sector_days.rows(), it)))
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
            (_, false) if need == 0.0 => format!("{opening}."),
            (_, false) => format!(
                "{opening}. They sought {} and raised none of it.",
                self.run.money(need)
            ),
            _ => format!(
                "{opening}. To meet calls and mend their constraints they found {}, mainly from {}.",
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
        Some(match fall > 100.0 * ROUNDING {
            true => format!(
                "Forced sales came to {}. The {} market felt it most: on day {} sales held its \
                 price {} below the scenario's path.",
                self.run.money(sold),
                words(worst.text("market")),
                worst.day(),
                percent(fall / 100.0)
            ),
            false if self.on_securities().is_some() => {
                format!("Forced sales came to {}.", self.run.money(sold))
            }
            false => format!(
                "Forced sales came to {}. In this run no price falls below the scenario's own path.",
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

    fn on_support(&self) -> Option<String> {
        let money = |amount: f64| self.run.money(amount);
        let positive = |metric| Some(self.run.metric(metric)).filter(|it| *it > 0.0);
        let exposure = positive("central_bank_peak_exposure").map(|peak| {
            let result = match self.run.metric("central_bank_gain") {
                0.0 => "had neither gained nor lost".into(),
                gain @ 0.0.. => format!("had gained {}", money(gain)),
                loss => format!("had lost {}", money(-loss)),
            };
            let peak = money(peak);
            format!(
                "The central bank's exposure peaked at {peak}, and by the last close it {result}."
            )
        });
        let capital = positive("capital_injected")
            .map(|it| format!("The authorities put in {} of capital.", money(it)));
        let sentences = Vec::from_iter(exposure.into_iter().chain(capital));
        (!sentences.is_empty()).then(|| sentences.join(" "))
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
