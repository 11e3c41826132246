//! Totals that cannot be met, and networks that are too large, found before any run.

use ebbtide_components::network::ContractKind;
use ebbtide_systems::random::StreamKey;

use super::{Reconstruction, Task};
use crate::inputs::Inputs;
use crate::models::daily::population::{MAX_LINKS, Population};
use crate::models::daily::types::AgentType;
use crate::numbers::number;
use crate::spreadsheet::quote;

/// Totals are met to within this share, or something is said.
const TOLERANCE: f64 = 1e-9;
const KEY: &str = "population.reconstruct";

impl Population {
    /// Returns the most links that a run places from totals.
    pub(in crate::models::daily::population) fn check_totals(
        &self,
        inputs: &Inputs,
        types: &[AgentType],
    ) -> usize {
        let Some(reconstruction) = self.reconstruction else {
            return 0;
        };
        // Drawn totals differ with the seed, and are never meant to agree.
        let is_listed = (0..self.members.len()).all(|firm| self.has_listed_sheet(firm));
        if !is_listed && !reconstruction.is_asked_for {
            return 2 * self.members.len() * self.contracts.loans().count();
        }
        let (streams, parallel) = (StreamKey::new(0), false);
        let firms = self.draw_firms(types, (streams, None), parallel);
        let known = self.known_links(types, &firms, streams, parallel);
        let tasks = self.tasks(types, self.rooms(&firms), &known);
        let Reconstruction { method, .. } = reconstruction;
        let links = tasks.iter().map(|task| task.links(method)).sum();
        if links > MAX_LINKS {
            let [links, limit] = [links, MAX_LINKS].map(|count| number(count as f64));
            let cause = format!("would make {links} links, and the limit on links is {limit}");
            let fix = "choose MinimumDensity, which makes about two for each firm";
            inputs.report(inputs.problem_at(KEY, &cause, fix));
        }
        let is_open = |task: &Task| task.open.sums()[1] > 0.0;
        if reconstruction.is_asked_for && !tasks.iter().any(is_open) {
            let cause = "has no effect, because no firm has unsecured or repo borrowing that the \
                         link file leaves open";
            let fix = "remove it, or set `population.links` to None to place every loan";
            inputs.warn(inputs.problem_at(KEY, cause, fix));
        }
        let has_unsecured = self.contracts[ContractKind::UNSECURED].lines.is_some();
        if !reconstruction.is_asked_for && has_unsecured && !tasks.iter().any(is_open) {
            let cause = "gives no firm any unsecured borrowing, so there are no such loans";
            let fix = "add each firm's totals on the lines of `contagion.lines`, or list the loans \
                       in `population.links`";
            inputs.warn(inputs.problem_at("population.file", cause, fix));
        }
        let key = match reconstruction.is_asked_for {
            true => KEY,
            false => "population.file",
        };
        // What banks do not borrow from money funds goes on to the next task.
        let last = tasks
            .iter()
            .filter(|it| it.kind != ContractKind::MONEY_FUND);
        // A declared kind that no firm lends under only ranks or secures debts to outside parties.

        let last = last.filter(|it| !it.kind.is_declared() || it.open.sums()[0] > 0.0);
        for task in last.filter(|task| is_listed && is_open(task)) {
            self.check_task(inputs, key, task);
        }
        links
    }

    fn check_task(&self, inputs: &Inputs, key: &str, task: &Task) {
        let (has_own_lines, balanced) = (
            self.contracts.own_lines(task.kind).is_some(),
            task.open.balanced(),
        );
        let name = if has_own_lines {
            &self.contracts[task.kind].name
        } else {
            "repo"
        };
        // Repo has but one line for each side, so that line may be partly with outside parties.
        let totals = match has_own_lines && self.listed_links.is_empty() {
            true => &task.open,
            false => &balanced,
        };
        let (firm, [lent, borrowed]) = (totals.busiest(), totals.sums());
        let (lends, borrows) = (totals.lent[firm], totals.borrowed[firm]);
        let [all_lent, all_borrowed] = task.open.sums();
        if lends + borrows > (1.0 + TOLERANCE) * lent.min(borrowed) {
            let (lends, borrows) = (task.open.lent[firm], task.open.borrowed[firm]);
            let (does, own, they_do, theirs) = match lends > all_borrowed - borrows {
                true => ("lends", lends, "borrow", all_borrowed - borrows),
                false => ("borrows", borrows, "lend", all_lent - lends),
            };
            let cause = format!(
                "has {name} totals that cannot be met: {} {does} {}, and all other firms together \
                 {they_do} {}",
                quote(&self.names[firm]),
                number(own),
                number(theirs.max(0.0))
            );
            let fix = "correct its totals, leave out what is with outside parties, or list its \
                       loans in `population.links`";
            inputs.report(inputs.problem_at(key, &cause, fix));
        } else if (all_lent - all_borrowed).abs() > TOLERANCE * all_lent.max(all_borrowed) {
            let larger = match all_lent > all_borrowed {
                true => "lending",
                false => "borrowing",
            };
            let cause = format!(
                "has {name} lending of {} and borrowing of {} to place, so {} of the {larger} is \
                 taken to be with outside parties, pro rata",
                number(all_lent),
                number(all_borrowed),
                number((all_lent - all_borrowed).abs())
            );
            let fix = "make the two sums agree, if every loan is between these firms";
            inputs.warn(inputs.problem_at(key, &cause, fix));
        }
    }
}
