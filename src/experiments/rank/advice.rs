//! Notices a ranking that says little, and tries other options until one tells the firms apart.

use serde::{Deserialize, Serialize};

use super::{Cases, Ranked, Ranking, USUAL_METRIC};
use crate::experiments::Progress;
use crate::numbers::{count, number, rounded};
use crate::scenario::Scenario;

/// The failures on which each remedy is tried.
const CASES_TRIED: usize = 20;

/// A key, its value, and what that does.
type Change = (&'static str, &'static str, &'static str);
const CALM: Change = ("shock.scale", "0", "with no shock");
const NO_EVENTS: Change = ("events", "[]", "without the scenario's events");
const CASCADE: Change = (
    "contagion.rule",
    "Cascade",
    "with even a solvent firm's failure costing its creditors",
);
/// Changes, and another metric. Those that alter the model's rules come late.
const REMEDIES: [(&[Change], Option<&str>); 7] = [
    (&[CALM], None),
    (&[], Some("asset_sales")),
    (&[CASCADE], None),
    (&[CALM, CASCADE], None),
    (&[CALM, NO_EVENTS], None),
    (&[], Some("gross_losses")),
    (&[CALM], Some("asset_sales")),
];

#[derive(Serialize, Deserialize)]
pub(crate) struct Advice {
    /// Why the ranking says little.
    pub reason: String,
    /// What to do, in a sentence.
    pub remedy: String,
    /// The options of a ranking that says more, to follow the scenario and its `--set`. It is empty
    /// if none was found.
    pub options: Vec<String>,
}

struct Unseen;

impl Progress for Unseen {
    fn start(&self, _: u64, _: u64) {}

    fn advance(&self) {}
}

impl Ranking {
    /// `options` are those that chose the cases, the seeds and the firms.
    pub(crate) fn advise(&mut self, scenario: &Scenario, cases: &Cases, options: Vec<String>) {
        let Some(reason) = self.flaw(cases) else {
            return;
        };
        let found = REMEDIES.iter().find(|(changes, metric)| {
            let metric = metric.unwrap_or(&self.metric);
            let is_new = !changes.is_empty() || metric != self.metric;
            is_new && self.helps(scenario, cases, changes, metric) == Some(true)
        });
        let (remedy, options) = match found {
            Some(&(changes, metric)) => {
                let settings = changes
                    .iter()
                    .map(|it| ["--set".into(), format!("{}={}", it.0, it.1)]);
                let mut added = Vec::from_iter(settings.flatten());
                let mut effects = Vec::from_iter(changes.iter().map(|it| it.2.to_owned()));
                effects.extend(metric.map(|it| format!("by {it}")));
                let typed = added.iter().map(String::as_str);
                let typed = typed.chain(metric.into_iter().flat_map(|it| ["--metric", it]));
                let remedy = format!(
                    "To tell the {}s apart, rank them {}: add {}.",
                    self.noun(),
                    effects.join(" and "),
                    Vec::from_iter(typed).join(" ")
                );
                let metric = metric.unwrap_or(&self.metric);
                if metric != USUAL_METRIC {
                    added.extend(["--metric", metric].map(String::from));
                }
                (remedy, [options, added].concat())
            }
            None => {
                let remedy = "A trial with no shock, with the rule Cascade or by forced sales did no \
                    better. Choose a metric that a failure can reach: `check --metrics` lists them.";
                (remedy.into(), Vec::new())
            }
        };
        self.notes.insert(0, format!("{reason} {remedy}"));
        self.advice = Some(Advice {
            reason,
            remedy,
            options,
        });
    }

    /// Ranks a few of the cases with the first seed. `None` if the scenario refuses the changes.
    fn helps(
        &self,
        scenario: &Scenario,
        cases: &Cases,
        changes: &[Change],
        metric: &str,
    ) -> Option<bool> {
        let mut scenario = scenario.clone();
        for (key, value, _) in changes {
            scenario.set(key, value).ok()?;
        }
        let simulation = scenario.check().ok()?;
        let cases = cases.some(CASES_TRIED, &simulation)?;
        let trial = Self::of(
            &simulation,
            (metric, &cases),
            self.seed..self.seed + 1,
            &Unseen,
        );
        let trial = trial.ok()?;
        let harmful = trial.firms.iter().filter(|it| it.value > Some(0.0)).count();
        Some(trial.flaw(&cases).is_none() && 4 * harmful >= trial.firms.len())
    }

    /// Why the order tells a reader little, if it does.
    fn flaw(&self, cases: &Cases) -> Option<String> {
        let (noun, metric, all) = (self.noun(), &self.metric, self.firms.len());
        let (most, level) = (self.firms.first()?.value?, self.leaders().len());
        let anyway = self.baseline_defaults.unwrap_or_default();
        // Failing earlier than it would have can still tell against a firm, unless most firms fail.
        let most_fail = 2.0 * anyway > cases.firms_in_system() as f64;
        let is_idle = |firm: &&Ranked| {
            firm.defaults.is_some_and(|it| it < 0.5) && (most_fail || firm.value <= Some(0.0))
        };
        let idle = self.firms.iter().filter(is_idle).count();
        if 2 * idle > all && anyway > 0.0 {
            let failing = match anyway {
                1.0 => "1 firm fails".into(),
                _ => format!("{} firms fail", rounded(anyway)),
            };
            let others = if idle < all {
                " The others come first, however small they are."
            } else {
                ""
            };
            let mean = if self.seeds > 1 { "on average " } else { "" };
            return Some(format!(
                "This ranking says little, because {mean}{failing} anyway. Of the {} tried, {} would add no \
                 default by failing.{others}",
                count(all, noun),
                number(idle as f64)
            ));
        }
        if most <= 0.0 {
            let mut reason =
                format!("No {noun}'s failure adds to {metric}, so there is nothing to rank.");
            if metric == USUAL_METRIC {
                reason += " A failure costs other firms nothing if it owes them nothing, or if it pays \
                    them in full, as a solvent firm does under the rule Clearing with no bankruptcy costs.";
            }
            return Some(reason);
        }
        (level > 1 && 2 * level > all).then(|| {
            format!(
                "This ranking says little, because {} of the {} add the same to {metric}. They are in \
                 the order of their names.",
                number(level as f64),
                count(all, noun)
            )
        })
    }
}
