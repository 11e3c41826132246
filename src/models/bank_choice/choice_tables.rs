//! The tables of a run, and the few rows of them that the terminal shows.

use ebbtide_components::bank_choice::Choice;
use ebbtide_systems::bank_choice::{Case, Estimate, Optimum, STANDARDS};

use super::Findings;
use super::metrics::{SHARES, STATISTICS};
use crate::table::Table;

/// Columns that many of the tables have.
impl Table {
    pub(super) fn with_estimates<'a>(
        self,
        name: &str,
        of: impl Iterator<Item = &'a Estimate> + Clone,
    ) -> Self {
        self.with_numbers(name, of.clone().map(|estimate| estimate.value))
            .with_numbers(format!("{name}_se"), of.map(Estimate::standard_error))
    }

    pub(super) fn with_choices(self, choices: impl Iterator<Item = Choice> + Clone) -> Self {
        self.with_numbers(
            "liquid_assets",
            choices.clone().map(|choice| choice.liquid_assets),
        )
        .with_numbers(
            SHARES[0],
            choices.clone().map(|choice| choice.sub_investment_grade),
        )
        .with_numbers(SHARES[1], choices.map(|choice| choice.short_funding))
    }

    /// Some of the columns, under a title.
    fn excerpt(&self, title: &str, names: &[&str]) -> Self {
        let columns = self
            .columns
            .iter()
            .filter(|column| names.contains(&&*column.name));
        Self {
            name: title.into(),
            columns: columns.cloned().collect(),
        }
    }
}

fn certainty_equivalent(case: &Case, utility: &Estimate) -> Estimate {
    utility.map(|utility| case.preferences.certainty_equivalent(utility))
}

impl Findings<'_> {
    pub(super) fn tables(&self) -> Vec<Table> {
        vec![
            self.firms(),
            self.markets(),
            self.actions(),
            self.network(),
            self.utility_grid(),
            self.utility_table(),
            self.optima(),
            Table::new("optimum_region").with_choices(self.decision.region.0.iter().copied()),
            self.constraint_lines(),
            self.payoff_statistics(),
            self.liquid_assets_experiment(),
            self.payoff_histogram(),
        ]
    }

    pub(super) fn highlights(&self) -> Vec<Table> {
        let choice = [
            "kind",
            "risk_aversion",
            "liquid_assets",
            SHARES[0],
            SHARES[1],
        ];
        let optimum = [&choice[..], &["certainty_equivalent", "at_grid_end"]].concat();
        let payoff = [
            &["kind", "liquid_assets"][..],
            &STATISTICS.map(|(name, _)| name),
        ]
        .concat();
        vec![
            self.best_nodes(),
            self.optima().excerpt("Optimal choices", &optimum),
            self.payoff_statistics().excerpt("Equity payoff", &payoff),
        ]
    }

    fn best_nodes(&self) -> Table {
        let mut cases = self.sorted_cases();
        cases.retain(|case| self.is_base(case));
        let nodes = cases.iter().map(|case| self.study.best_node(case));
        let at_end = nodes.clone().map(|node| self.is_at_grid_end(node));
        let aversions = cases.iter().map(|case| case.preferences.risk_aversion);
        let utilities = cases.iter().map(|case| &case.utilities[case.best_node()]);
        Table::new("Best node of each grid")
            .with_numbers("risk_aversion", aversions)
            .with_choices(nodes)
            .with_estimates("utility", utilities)
            .with_integers("at_grid_end", at_end.map(i64::from))
    }

    /// Whether each optimum is only the end of the search, and whether it may jump.
    fn with_limits<'a>(
        &self,
        table: Table,
        optima: impl Iterator<Item = &'a Optimum> + Clone,
    ) -> Table {
        let at_end = optima
            .clone()
            .map(|best| self.is_at_grid_end(best.reported()));
        let has_rival = optima.map(|best| self.study.has_rival(best));
        table
            .with_integers("at_grid_end", at_end.map(i64::from))
            .with_integers("has_rival", has_rival.map(i64::from))
    }

    pub(super) fn with_ratios(
        &self,
        table: Table,
        choices: impl Iterator<Item = Choice> + Clone,
    ) -> Table {
        STANDARDS
            .into_iter()
            .enumerate()
            .fold(table, |table, (index, standard)| {
                let ratio = |choice: Choice| match choice.shares().iter().any(|it| it.is_nan()) {
                    true => f64::NAN,
                    false => self.model.ratios(choice)[index].value().unwrap_or(f64::NAN),
                };
                table.with_numbers(format!("{standard}_ratio"), choices.clone().map(ratio))
            })
    }

    /// The cases in order of risk aversion, and then the raised liquid assets.
    fn sorted_cases(&self) -> Vec<&Case> {
        let mut cases: Vec<_> = self.cases().iter().collect();
        let in_base = cases.partition_point(|case| self.is_base(case));
        let aversion = |case: &Case| case.preferences.risk_aversion;
        cases[..in_base].sort_by(|a, b| aversion(a).total_cmp(&aversion(b)));
        cases
    }

    pub(super) fn is_base(&self, case: &Case) -> bool {
        case.liquid_assets == self.study.point.liquid_assets
    }

    fn utility_grid(&self) -> Table {
        let cases = self.sorted_cases();
        let rows = cases.iter().flat_map(|&case| {
            let nodes = self.study.nodes(case.liquid_assets).into_iter();
            nodes
                .zip(&case.utilities)
                .map(move |(node, utility)| (case, node, utility))
        });
        let sure = rows
            .clone()
            .map(|(case, _, utility)| certainty_equivalent(case, utility));
        let sure: Vec<_> = sure.collect();
        let is_tied = |(case, _, utility): (&Case, _, _)| {
            case.best
                .as_ref()
                .is_some_and(|best| self.study.is_tied(best, utility))
        };
        let reference = cases.iter().flat_map(|case| {
            let aversion = case.preferences.risk_aversion;
            let utilities = self
                .model
                .spec
                .reference_utilities(case.liquid_assets, aversion);
            utilities.unwrap_or_else(|| vec![f64::NAN; case.utilities.len()])
        });
        let nodes = rows.clone().map(|(_, node, _)| node);
        let table = Table::new("utility_grid")
            .with_numbers(
                "risk_aversion",
                rows.clone().map(|row| row.0.preferences.risk_aversion),
            )
            .with_choices(nodes.clone())
            .with_estimates("utility", rows.clone().map(|(_, _, utility)| utility))
            .with_estimates("certainty_equivalent", sure.iter())
            .with_integers("tied_with_best", rows.map(is_tied).map(i64::from))
            .with_numbers("reference_utility", reference);
        self.with_ratios(table, nodes)
    }

    /// The base case's grids as the paper lays them out.
    fn utility_table(&self) -> Table {
        let mut cases = self.sorted_cases();
        cases.retain(|case| self.is_base(case));
        let (nodes, levels) = (
            self.study.nodes(self.study.point.liquid_assets),
            self.study.axes[1].nodes,
        );
        let rows = cases
            .iter()
            .flat_map(|&case| (0..levels).map(move |level| (case, level)));
        let table = Table::new("utility_table")
            .with_numbers(
                "risk_aversion",
                rows.clone().map(|row| row.0.preferences.risk_aversion),
            )
            .with_numbers(
                SHARES[1],
                rows.clone().map(|(_, level)| nodes[level].short_funding),
            );
        // Enough decimals to tell the columns apart.
        let step = nodes[levels].sub_investment_grade - nodes[0].sub_investment_grade;
        let decimals = (3..17)
            .find(|&places| step * 10_u64.pow(places) as f64 >= 2.0)
            .unwrap_or(17) as usize;
        (0..nodes.len())
            .step_by(levels)
            .fold(table, |table, first| {
                let name = format!(
                    "{}_{:.decimals$}",
                    SHARES[0], nodes[first].sub_investment_grade
                );
                let column = rows
                    .clone()
                    .map(|(case, level)| case.utilities[first + level].value);
                table.with_numbers(name, column)
            })
    }

    fn optima(&self) -> Table {
        let mut rows: Vec<(&str, &Case, &Optimum)> = Vec::new();
        for case in self.sorted_cases() {
            rows.extend(case.best.as_ref().map(|optimum| ("best", case, optimum)));
            rows.extend(
                case.constrained
                    .as_ref()
                    .map(|optimum| ("constrained", case, optimum)),
            );
        }
        let optima = rows.iter().map(|(_, _, optimum)| optimum);
        let sure = rows
            .iter()
            .map(|(_, case, best)| certainty_equivalent(case, &best.utility));
        let sure: Vec<_> = sure.collect();
        let table = Table::new("optima")
            .with_texts("kind", rows.iter().map(|(kind, ..)| *kind))
            .with_numbers(
                "risk_aversion",
                rows.iter().map(|row| row.1.preferences.risk_aversion),
            )
            .with_numbers("liquid_assets", rows.iter().map(|row| row.1.liquid_assets))
            .with_estimates(SHARES[0], optima.clone().map(|best| &best.shares[0]))
            .with_estimates(SHARES[1], optima.clone().map(|best| &best.shares[1]))
            .with_estimates("utility", optima.clone().map(|best| &best.utility))
            .with_estimates("certainty_equivalent", sure.iter());
        let table = self.with_ratios(table, optima.clone().map(|best| best.reported()));
        self.with_limits(table, optima.copied())
    }

    /// The bank's own optimum at each level of liquid assets.
    fn own_optima(&self) -> impl Iterator<Item = &Optimum> + Clone {
        let cases = self.cases().iter();
        let own =
            cases.filter(|case| case.preferences.risk_aversion == self.model.spec.risk_aversion);
        own.filter_map(|case| case.best.as_ref())
    }

    fn constraint_lines(&self) -> Table {
        let mut rows = Vec::new();
        for level in self.own_optima().map(|best| best.choice.liquid_assets) {
            for (standard, boundary) in STANDARDS.into_iter().zip(self.model.boundaries(level)) {
                let ends = boundary.ends().into_iter().flatten();
                rows.extend(ends.map(|shares| (standard, Choice::new(level, shares))));
            }
        }
        Table::new("constraint_lines")
            .with_texts("constraint", rows.iter().map(|(standard, _)| *standard))
            .with_choices(rows.iter().map(|(_, choice)| *choice))
    }

    fn payoff_statistics(&self) -> Table {
        let payoffs = self.decision.payoffs.statistics.iter();
        let kind = |row| if row == 0 { "point" } else { "best" };
        let optima = self.own_optima().map(Optimum::reported);
        let table = Table::new("payoff_statistics")
            .with_texts("kind", (0..payoffs.len()).map(kind))
            .with_choices([self.study.point].into_iter().chain(optima));
        STATISTICS
            .into_iter()
            .fold(table, |table, (name, statistic)| {
                table.with_estimates(name, payoffs.clone().map(statistic))
            })
    }

    /// How far the optimum moves from the base case's. Each error is that of the difference.
    fn liquid_assets_experiment(&self) -> Table {
        let optima: Vec<_> = self.own_optima().collect();
        let table = Table::new("liquid_assets_experiment");
        let table = table.with_choices(optima.iter().map(|best| best.reported()));
        let table = SHARES
            .into_iter()
            .enumerate()
            .fold(table, |table, (axis, share)| {
                let change = |best: &&Optimum| best.shares[axis].minus(&optima[0].shares[axis]);
                let changes: Vec<_> = optima.iter().map(change).collect();
                table.with_estimates(&format!("{share}_change"), changes.iter())
            });
        self.with_limits(table, optima.into_iter())
    }

    fn payoff_histogram(&self) -> Table {
        let bins = self.decision.payoffs.histogram.iter();
        Table::new("payoff_histogram")
            .with_numbers("from", bins.clone().map(|bin| bin.from))
            .with_numbers("to", bins.clone().map(|bin| bin.to))
            .with_estimates("probability", bins.map(|bin| &bin.probability))
    }
}
