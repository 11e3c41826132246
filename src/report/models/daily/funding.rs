//! Calls for cash, and where the cash came from.

use super::view::{Daily, MARGIN_CALLS, MET_BY, by_day, total_of};
use crate::report::chart::{Chart, Series};
use crate::report::frame::{MINOR, leading, total};
use crate::report::page::{Figure, Section};
use crate::report::style::{ALERT, INK, SLATE};
use crate::report::words::{count, listed, number, part_of, percent, title, words};

/// Flows below this share of all needs are rounding, and would draw as stray lines.
const LEAST_FLOW: f64 = 1e-6;

impl Daily<'_> {
    pub(super) fn on_reactions(&self) -> Vec<String> {
        let (reacted, need) = (self.run.metric("firms_reacted"), self.run.metric("need"));
        let money = |amount| self.run.money(amount);
        let sources = self
            .sources()
            .map(|it| (it, Self::raised_from(self.sector_days.rows(), it)));
        let sources = Vec::from_iter(sources);
        let raised: f64 = sources.iter().map(|source| source.1.max(0.0)).sum();
        let main = leading(sources);
        let source = |column: &str| match &column[MET_BY.len()..] {
            "sponsor" => "sponsors".into(),
            "central_bank" => "the central bank".into(),
            other => words(other),
        };
        let main = match main[..] {
            [(only, amount)] => format!("{} of it from {}", part_of(amount, raised), source(only)),
            _ => {
                let each = main
                    .iter()
                    .map(|it| format!("{} ({})", source(it.0), money(it.1)));
                format!("mainly from {}", listed(each))
            }
        };
        let opening = format!(
            "{} of {} reacted",
            number(reacted),
            count(self.run.summary.firms, "firm")
        );
        let lead = (reacted > 0.0).then(|| match raised > 0.0 {
            true => format!("{opening} and found {}, {main}.", money(raised)),
            false if need > 0.0 => {
                format!("{opening}, but found none of the {} sought.", money(need))
            }
            false => format!("{opening}."),
        });
        let asked = self.run.metric("repo_asked");
        let refused = asked - self.run.metric("repo_granted");
        let repo = (refused > 0.0 && refused >= MINOR * raised).then(|| {
            format!(
                "Banks refused {} of the {} of new repo that was asked for.",
                percent(refused / asked),
                money(asked)
            )
        });
        [lead, repo, self.on_run_outs()]
            .into_iter()
            .flatten()
            .collect()
    }

    pub(super) fn funding(&self) -> Section {
        let kinds = MARGIN_CALLS.map(|kind| (title(kind), self.stack_of_sectors(&[kind])));
        let all = ("All calls".to_owned(), self.stack_of_sectors(&MARGIN_CALLS));
        let figures = [
            Figure::menu(
                "Margin calls by sector and day",
                "Variation margin, top-ups of repo collateral, and rises in initial margin.",
                [all].into_iter().chain(kinds),
            )
            .wide(),
            Figure::new(
                "From needs to the sources that met them",
                "All that each sector's firms found over the run, to meet calls or to mend a \
                 constraint, and the liquidity that they sought in vain.",
                self.needs_to_sources(),
            )
            .wide(),
            Figure::new(
                "Repo asked, granted and refused, by day",
                "Each bar is the new repo that firms asked their banks for.",
                self.repo_by_day(),
            ),
            Figure::new(
                "Repo asked, granted and refused, by sector",
                "The same requests, over the whole run.",
                self.repo_by_sector(),
            ),
        ];
        let flight = (self.run.metric("inflows") > 0.0).then(|| {
            let views = ["outflows", "inflows"].map(|it| (title(it), self.stack_of_sectors(&[it])));
            let caption = "What firms were asked for, and the part that was placed with safer \
                           firms and money funds.";
            Figure::menu("Outflows and inflows by sector and day", caption, views).wide()
        });
        let calls = [self.calls_by_cause()].into_iter().chain(flight);
        Section::new("Margin and funding", calls.chain(figures))
    }

    fn needs_to_sources(&self) -> Chart {
        let sources: Vec<_> = self.sources().collect();
        let raised = sources
            .iter()
            .map(|it| Self::raised_from(self.sector_days.rows(), it));
        let least = LEAST_FLOW * raised.fold(total(self.sector_days.rows(), "need"), f64::max);
        let mut links = Vec::new();
        let not_raised = self.sectors.len() + sources.len();
        for (from, sector) in self.sectors.iter().enumerate() {
            let amounts = sources
                .iter()
                .map(|it| Self::raised_from(self.of(sector), it));
            let unmet = total(self.of(sector), "need") - total_of(self.of(sector), &sources);
            let amounts = amounts.chain([unmet]);
            let ends = (self.sectors.len()..).zip(amounts);
            links.extend(
                ends.filter(|end| end.1 > least)
                    .map(|(to, amount)| (from, to, amount)),
            );
        }
        let sectors = self
            .sectors
            .iter()
            .map(|it| (title(it), self.style.colour(it)));
        let sources = sources.iter().map(|it| (title(&it[MET_BY.len()..]), INK));
        let nodes = sectors.chain(sources).chain([("Not raised".into(), ALERT)]);
        let nodes = nodes.enumerate().map(|(node, (name, colour))| {
            let own = links.iter().filter(|link| link.0 == node || link.1 == node);
            (
                format!("{name} {}", self.run.money(own.map(|link| link.2).sum())),
                colour,
            )
        });
        let nodes: Vec<_> = nodes.collect();
        if links.iter().all(|link| link.1 == not_raised) {
            links.clear();
        }
        links
            .iter_mut()
            .for_each(|link| link.2 = self.style.money(link.2));
        Chart::flow(&nodes, &links, self.style.money_unit())
    }

    fn repo_by_day(&self) -> Chart {
        let [asked, granted] =
            ["repo_asked", "repo_granted"].map(|it| by_day(self.sector_days.rows(), &[it]));
        let refused = asked.iter().zip(&granted);
        let refused = refused.map(|((day, asked), granted)| (*day, (asked - granted.1).max(0.0)));
        let refused = self.amounts("Refused", ALERT, refused.collect());
        let chart = self
            .stack()
            .columns(self.amounts("Granted", SLATE, granted));
        chart.columns(refused)
    }

    fn repo_by_sector(&self) -> Chart {
        let sum = |sector, column| self.style.money(total(self.of(sector), column));
        let sectors = self.sectors.iter().copied();
        let askers = sectors.filter(|sector| sum(sector, "repo_asked") > 0.0);
        let granted = askers
            .clone()
            .map(|it| (title(it), sum(it, "repo_granted")));
        let refused = |sector| (sum(sector, "repo_asked") - sum(sector, "repo_granted")).max(0.0);
        let refused = askers.clone().map(|it| (title(it), refused(it)));
        (Chart::of_rows(self.style.money_unit(), askers.count()).stacked())
            .bars(Series::new("Granted", SLATE, granted))
            .bars(Series::new("Refused", ALERT, refused))
    }
}
