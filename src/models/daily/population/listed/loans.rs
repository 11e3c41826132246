//! Listed loans that have lines of their own, which must agree with the books at both ends.

use ebbtide_components::LineId;
use ebbtide_components::network::{ContractKind, DebtLines};

use super::link_warnings::{about_firms, name_some};
use super::{ListedLink, ListedLinks, ROUNDING};
use crate::error::Problem;
use crate::inputs::Inputs;
use crate::models::daily::population::{Population, Source};
use crate::models::daily::vocabulary::Vocabulary;
use crate::numbers::number;
use crate::spreadsheet::quote;

impl Population {
    pub(super) fn match_loans(
        &mut self,
        inputs: &Inputs,
        place: (&str, &Vocabulary),
        ListedLinks {
            links,
            reversal,
            guess,
            ..
        }: &ListedLinks,
    ) {
        let kinds = Vec::from_iter(self.contracts.loans());
        let fit_reversed = kinds.iter().all(|(kind, lines)| {
            let lines = [lines.lent, lines.borrowed];
            lines
                .into_iter()
                .zip(self.loan_sums(*kind, links))
                .all(|(line, sums)| self.overdrawn(line, &sums).is_empty())
        });
        let reversal = fit_reversed.then_some(reversal.as_str());
        // Totals that the loans exceed the other way round settle a guess.
        guess
            .iter()
            .filter(|_| reversal.is_some())
            .for_each(|it| inputs.warn(it.clone()));
        let is_open = |firm: &usize| {
            kinds
                .iter()
                .any(|it| self.listed_cell(*firm, it.1.lent).is_none())
        };
        let unjudged = Vec::from_iter((0..self.members.len()).filter(is_open));
        for kind in kinds {
            self.match_lines(inputs, place, kind, (links, reversal));
        }
        let is_insolvent = |firm: &usize| {
            let [equity, gross] = [|it| it, f64::abs]
                .map(|weight| self.listed_total(*firm, |line| weight(line.side().sign())));
            equity
                .zip(gross)
                .is_some_and(|(equity, gross)| equity < -ROUNDING * gross)
        };
        self.warn(
            (inputs, place.0),
            unjudged.into_iter().filter(is_insolvent).collect(),
            "with its loans added up, a firm owes more than it has before any shock",
            "check its amounts, and that the client of each link is the borrower",
        );
    }

    fn warn(&self, (inputs, label): (&Inputs, &str), firms: Vec<usize>, cause: &str, fix: &str) {
        if let Some(warning) = about_firms(self, label, firms, cause, fix) {
            inputs.warn(warning);
        }
    }

    /// What each firm has borrowed, and what it has lent.
    fn loan_sums(&self, kind: ContractKind, links: &[ListedLink]) -> [Vec<f64>; 2] {
        let mut sums = [(); 2].map(|()| vec![0.0; self.members.len()]);
        for loan in links
            .iter()
            .filter(|it| it.kind == kind && it.exposure > 0.0)
        {
            sums[0][loan.client as usize] += loan.exposure;
            sums[1][loan.hub as usize] += loan.exposure;
        }
        sums
    }

    /// The firms whose `sums` are beyond a line that is given, each with that line's amount.
    fn overdrawn(&self, line: LineId, sums: &[f64]) -> Vec<(usize, f64)> {
        let given = (0..sums.len()).filter_map(|firm| Some((firm, self.listed_cell(firm, line)?)));
        given
            .filter(|(firm, given)| sums[*firm] > given * (1.0 + ROUNDING))
            .collect()
    }

    /// Gives a listed firm's blank line the sum of its loans, and refuses loans beyond a line that
    /// is given. Scaling them down would change who fails.
    fn match_lines(
        &mut self,
        inputs: &Inputs,
        (label, names): (&str, &Vocabulary),
        (kind, lines): (ContractKind, DebtLines),
        (links, reversal): (&[ListedLink], Option<&str>),
    ) {
        let (contract, loans) = (&names.contracts[kind.index()], || {
            links.iter().filter(|it| it.kind == kind)
        });
        let (sums, firms) = (self.loan_sums(kind, links), 0..self.members.len());

        for (line, sums) in [lines.borrowed, lines.lent].into_iter().zip(&sums) {
            if let [(firm, given), others @ ..] = &self.overdrawn(line, sums)[..] {
                let name = names.line_name(line);
                let mut cause = format!(
                    "the {contract} exposures of {} add up to {}, which is more than its `{name}` of {}",
                    quote(&self.names[*firm]),
                    number(sums[*firm]),
                    number(*given)
                );
                if !others.is_empty() {
                    let others = Vec::from_iter(others.iter().map(|it| it.0));
                    cause += &format!("; so it is with {}", name_some(self, &others));
                }
                let fix = match reversal {
                    Some(reversal) => format!(
                        "the loans would fit `{name}` with each borrower as the lender; if that is meant, {reversal}"
                    ),
                    None => format!(
                        "make the two agree, or leave `{name}` blank to have it added up from the links"
                    ),
                };
                inputs.report(Problem::new(label, cause, fix));
            }
            self.fill_blanks(line, sums);
        }

        let is_drawn =
            |firm: &usize| sums[0][*firm] + sums[1][*firm] > 0.0 && !self.has_listed_sheet(*firm);
        self.warn(
            (inputs, label),
            firms.filter(is_drawn).collect(),
            &format!("a firm's balance sheet is drawn, and its {contract} exposures are scaled down in any \
             seed in which they exceed it"),
            "list its lines in `population.file`",
        );
        let has_none = |firm: u32, line| {
            let cell = self.listed_cell(firm as usize, line);
            self.has_listed_sheet(firm as usize) && cell.is_none_or(|amount| amount == 0.0)
        };
        let blank = loans().filter(|it| it.exposure.is_nan());
        let empty =
            blank.filter(|it| has_none(it.client, lines.borrowed) || has_none(it.hub, lines.lent));
        self.warn(
            (inputs, label),
            empty.map(|loan| loan.client as usize).collect(),
            &format!("a borrower's {contract} loan is zero, because it has no exposure and no line to share"),
            "give the exposure, or both firms' totals",
        );
    }

    fn fill_blanks(&mut self, line: LineId, amounts: &[f64]) {
        let listed = &mut self.listed;
        let known = listed.lines.iter().position(|(it, _)| *it == line);
        let column = known.unwrap_or_else(|| {
            listed
                .lines
                .push((line, vec![f64::NAN; listed.kinds.len()]));
            listed.lines.len() - 1
        });
        for (member, amount) in self.members.iter().zip(amounts) {
            if let Source::Row(row) = member.source
                && *amount > 0.0
                && listed.has_sheet(row as usize)
                && listed.lines[column].1[row as usize].is_nan()
            {
                listed.lines[column].1[row as usize] = *amount;
            }
        }
    }
}
