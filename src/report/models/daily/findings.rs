//! The paragraphs that open a daily run's page.
//!
//! Each answers one question with whatever was largest in this run. A question that the run gives
//! no answer to is left out.

use super::defaults::Defaults;
use super::losses::Losses;
use super::view::Daily;
use crate::experiments::attribution::{CHANNELS, TABLE};
use crate::report::frame::largest;
use crate::report::headlines::{Headline, effect_of_feedback, effects_of_policies};
use crate::report::page::Finding;
use crate::report::words::{listed, words};

impl<'a> Daily<'a> {
    pub(super) fn findings(
        &self,
        (losses, defaults): (&Losses, &Defaults<'a>),
        breakdown: Option<String>,
    ) -> Vec<Finding> {
        let headlines = self.run.headlines();
        let mut policies = effects_of_policies(&headlines, &self.run.context);
        // Firms may have their own access to the central bank.
        let support = if policies.is_empty() {
            "Support"
        } else {
            "Policy"
        };
        policies.extend(self.on_support());
        let mut failures = self.on_defaults(defaults);
        failures.extend(breakdown);
        let mut paragraphs = vec![
            ("Shock", self.on_shock()),
            ("Losses", self.on_losses(losses)),
            ("Drains", self.on_calls()),
            (support, policies),
            ("Sales", self.on_sales()),
            ("Cash", self.on_reactions()),
            ("Feedback", self.on_feedback(&headlines)),
        ];
        // A failure outranks all else, unless it was put into the scenario.
        let place = if defaults.has_unordered() { 1 } else { 3 };
        paragraphs.insert(place, ("Defaults", failures));
        let told = paragraphs.into_iter().filter(|it| !it.1.is_empty());
        told.map(|it| Finding::on(it.0, it.1.join(" "))).collect()
    }

    fn on_feedback(&self, headlines: &[Headline]) -> Vec<String> {
        let Some(effect) = effect_of_feedback(headlines) else {
            return Vec::new();
        };
        let lead = format!("Feedback between firms {effect}.");
        let house = self.failed_house().map(|_| {
            "A clearing house that fails ends every position, so less can be lost or called after it.".into()
        });
        let ordered = Headline::remark_on_ordered_defaults(headlines);
        let channels = [
            ("adds_asset_sales", "forced sales"),
            ("adds_losses", "net losses"),
        ];
        let channels = channels.map(|(column, figure)| self.on_channel(column, figure));
        [Some(lead), house, ordered]
            .into_iter()
            .chain(channels)
            .flatten()
            .collect()
    }

    /// With `--attribution`, the channel that changes a figure most, up or down.
    fn on_channel(&self, column: &str, figure: &str) -> Option<String> {
        let channels = self.run.table(TABLE).rows();
        let channels = channels.filter(|row| CHANNELS.contains(&row.text("channel")));
        let row = largest(channels, |row| row.number(column).abs())?;
        let (name, adds) = (words(row.text("channel")), row.number(column));
        let (verb, size) = (
            if adds > 0.0 { "adds" } else { "takes off" },
            self.run.money(adds.abs()),
        );
        (adds != 0.0).then(|| {
            format!("The channel that matters most to {figure} is {name}, which {verb} {size}.")
        })
    }

    fn on_support(&self) -> Vec<String> {
        let money = |amount: f64| self.run.money(amount);
        let positive = |metric| Some(self.run.metric(metric)).filter(|it| *it > 0.0);
        let deeds = [
            ("central_bank_purchases", "bought", ""),
            (
                "central_bank_facility_lent",
                "lent",
                " through its facility",
            ),
        ];
        let deeds = deeds.iter().filter_map(|(metric, verb, how)| {
            Some(format!("{verb} {}{how}", money(positive(*metric)?)))
        });
        let mut deeds = Vec::from_iter(deeds);
        // Firms' own borrowing from it needs no policy, and shows only in its exposure.
        let exposure = positive("central_bank_peak_exposure").map(money);
        let exposure = exposure.filter(|peak| !deeds.iter().any(|it| it.contains(peak)));
        deeds.extend(
            exposure.map(|peak| format!("had at most {peak} out in all its loans and purchases")),
        );
        deeds.extend(match self.run.metric("central_bank_gain") {
            gain if gain > 0.0 => Some(format!("gained {}", money(gain))),
            loss if loss < 0.0 => Some(format!("lost {}", money(-loss))),
            _ => None,
        });
        let bank = (!deeds.is_empty()).then(|| format!("The central bank {}.", listed(deeds)));
        let capital = positive("capital_injected")
            .map(|it| format!("The authorities put in {} of capital.", money(it)));
        bank.into_iter().chain(capital).collect()
    }
}
