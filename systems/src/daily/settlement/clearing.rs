//! The greatest clearing vector of Eisenberg and Noe (2001): each debtor pays the lesser of what it
//! owes and its cash plus its receipts, pro rata.
//!
//! It starts with everything paid, and cuts the payments of debtors who lack the means. No cut goes
//! further than the solution, so the result is the greatest one.

use std::collections::VecDeque;
use std::ops::Range;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

/// A gap below this share of what a debtor owes is rounding error.
const ROUNDING: f64 = 1e-14;
/// So many sweeps over all debtors settle most cases. Cuts that outlast them are going round rings.
const PLAIN_SWEEPS: usize = 4;
/// The most sweeps in one series. Only a fault could need so many.
const LONGEST_SERIES: usize = 400;

/// A firm that may not be able to pay all that it owes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Debtor {
    /// To anybody. It is above zero.
    pub owes: f64,
    /// Its cash, and all that it is owed.
    pub means: f64,
}

/// What one of the debtors owes another, with their positions.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Debt {
    pub payer: u32,
    pub payee: u32,
    pub amount: f64,
}

/// The share of what it owes that each debtor pays, and whether that was found to the last digits.
pub(super) fn shares_paid(debtors: &[Debtor], debts: &[Debt]) -> (Vec<f64>, bool) {
    let mut clearing = Clearing::new(debtors, debts);
    let is_exact = !clearing.nodes.iter().any(Node::is_short) || {
        let order = clearing.payers_first();
        clearing.sweep(&order, PLAIN_SWEEPS, &mut Vec::new()) || clearing.clear_rings(&order)
    };
    let shares = clearing.nodes.iter().map(|it| it.pays / it.owes);
    (shares.collect(), is_exact)
}

struct Node {
    owes: f64,
    pays: f64,
    /// What it pays beyond its means. It is negative if it has cash to spare.
    gap: f64,
    debts: Range<u32>,
}

impl Node {
    fn is_short(&self) -> bool {
        self.gap.min(self.pays) > ROUNDING * self.owes
    }
}

struct Clearing {
    nodes: Vec<Node>,
    /// In the order of their payers.
    debts: Vec<Debt>,
}

impl Clearing {
    fn new(debtors: &[Debtor], debts: &[Debt]) -> Self {
        let mut counts = vec![0; debtors.len()];
        debts.iter().for_each(|it| counts[it.payer as usize] += 1);
        let mut start = 0;
        let nodes = debtors.iter().zip(counts).map(|(debtor, count)| {
            start += count;
            Node {
                owes: debtor.owes,
                pays: debtor.owes,
                gap: debtor.owes - debtor.means,
                debts: start - count..start - count,
            }
        });
        let (mut nodes, mut sorted) = (Vec::from_iter(nodes), vec![Debt::default(); debts.len()]);
        for debt in debts {
            let end = &mut nodes[debt.payer as usize].debts.end;
            sorted[*end as usize] = *debt;
            *end += 1;
        }
        Self {
            nodes,
            debts: sorted,
        }
    }

    fn debts_of(&self, debtor: usize) -> &[Debt] {
        let own = &self.nodes[debtor].debts;
        &self.debts[own.start as usize..own.end as usize]
    }

    /// Lowers a debtor's payments by up to `amount`, and returns by how much.
    #[inline]
    fn cut(&mut self, debtor: usize, amount: f64) -> f64 {
        let node = &mut self.nodes[debtor];
        let amount = amount.min(node.pays);
        if amount <= 0.0 {
            return 0.0;
        }
        node.pays -= amount;
        node.gap -= amount;
        let share = amount / node.owes;
        for debt in &self.debts[node.debts.start as usize..node.debts.end as usize] {
            self.nodes[debt.payee as usize].gap += share * debt.amount;
        }
        amount
    }

    /// An order in which payers come before their payees, as far as rings allow, so that one sweep
    /// carries a cut a whole lap. The next is always a debtor with the fewest payers still to come.
    fn payers_first(&self) -> Vec<usize> {
        const PLACED: u32 = u32::MAX;
        let mut payers = vec![0; self.nodes.len()];
        self.debts
            .iter()
            .for_each(|it| payers[it.payee as usize] += 1);
        // Debtors by that count. An entry is stale once its debtor has been placed.
        let mut waiting =
            vec![VecDeque::new(); 1 + payers.iter().copied().max().unwrap_or(0) as usize];
        for (debtor, count) in payers.iter().enumerate() {
            waiting[*count as usize].push_back(debtor as u32);
        }
        let (mut order, mut fewest) = (Vec::with_capacity(payers.len()), 0);
        while order.len() < payers.len() {
            let Some(debtor) = waiting[fewest].pop_front().map(|it| it as usize) else {
                fewest += 1;
                continue;
            };
            if std::mem::replace(&mut payers[debtor], PLACED) == PLACED {
                continue;
            }
            order.push(debtor);
            for debt in self.debts_of(debtor) {
                let count = &mut payers[debt.payee as usize];
                if *count != PLACED {
                    *count -= 1;
                    waiting[*count as usize].push_back(debt.payee);
                    fewest = fewest.min(*count as usize);
                }
            }
        }
        order
    }

    /// Clears each group of debtors who all reach each other, after the groups that pay into it.
    fn clear_rings(&mut self, order: &[usize]) -> bool {
        let mut graph = DiGraph::<(), ()>::with_capacity(self.nodes.len(), self.debts.len());
        for _ in &self.nodes {
            graph.add_node(());
        }
        graph.extend_with_edges(self.debts.iter().map(|it| (it.payer, it.payee)));
        let (mut is_exact, mut places) = (true, vec![0; order.len()]);
        for (place, debtor) in order.iter().enumerate() {
            places[*debtor] = place;
        }
        for group in kosaraju_scc(&graph).iter().rev() {
            let mut group = Vec::from_iter(group.iter().map(|it| it.index()));
            group.sort_unstable_by_key(|it| places[*it]);
            is_exact &= self.clear_group(&group);
        }
        is_exact
    }

    /// A ring that leaks little shrinks its cuts by little in each lap. But if one series of sweeps
    /// cuts at least r times what the last did, for every debtor, so will all later ones. The rest
    /// of that geometric series can then be cut at once.
    fn clear_group(&mut self, group: &[usize]) -> bool {
        let (mut earlier, mut later) = (Vec::new(), Vec::new());
        // A cut may take several sweeps to come round, so each length of series gets a turn.
        for sweeps in 1..=LONGEST_SERIES {
            for (cuts, sweeps) in [(&mut later, 1), (&mut earlier, sweeps)] {
                if self.sweep(group, sweeps, cuts) {
                    return true;
                }
            }
            if self.sweep(group, sweeps, &mut later) {
                return true;
            }
            let counts = |it: &usize| earlier[*it] > ROUNDING * self.nodes[group[*it]].owes;
            let members = Vec::from_iter((0..group.len()).filter(counts));
            let ratios = members.iter().map(|it| later[*it] / earlier[*it]);
            let ratio = ratios.fold(1.0, f64::min);
            for member in members.into_iter().filter(|_| ratio < 1.0) {
                self.cut(group[member], later[member] * ratio / (1.0 - ratio));
            }
        }
        false
    }

    /// Closes each member's gap in turn, so many times, and adds up the cuts. Says whether no
    /// member is short.
    fn sweep(&mut self, group: &[usize], times: usize, cuts: &mut Vec<f64>) -> bool {
        cuts.clear();
        cuts.resize(group.len(), 0.0);
        for _ in 0..times {
            if !group.iter().any(|it| self.nodes[*it].is_short()) {
                return true;
            }
            for (debtor, sum) in group.iter().zip(&mut *cuts) {
                *sum += self.cut(*debtor, self.nodes[*debtor].gap);
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use rand::RngExt;

    use super::*;
    use crate::random::StreamKey;

    /// Each firm has cash, and owes something outside. Returns what each pays in all.
    fn paid(firms: &[(f64, f64)], debts: &[(u32, u32, f64)]) -> Vec<f64> {
        let debtors = firms.iter().map(|&(means, owes)| Debtor { owes, means });
        let mut debtors = Vec::from_iter(debtors);
        let debts = debts.iter().map(|&(payer, payee, amount)| {
            debtors[payer as usize].owes += amount;
            debtors[payee as usize].means += amount;
            Debt {
                payer,
                payee,
                amount,
            }
        });
        let debts = Vec::from_iter(debts);
        let (shares, is_exact) = shares_paid(&debtors, &debts);
        assert!(is_exact);
        Vec::from_iter(
            shares
                .iter()
                .zip(debtors)
                .map(|(share, it)| share * it.owes),
        )
    }

    #[track_caller]
    fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
        let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance;
        assert!(
            found.iter().zip(expected).all(is_close),
            "{found:?} is not {expected:?}"
        );
    }

    #[test]
    fn a_ring_pays_what_goes_round_it() {
        let equal = [(0, 1, 100.0), (1, 2, 100.0), (2, 0, 100.0)];
        assert_eq!(paid(&[(0.0, 0.0); 3], &equal), [100.0; 3]);
        let unequal = [(0, 1, 100.0), (1, 2, 60.0), (2, 0, 30.0)];
        let found = paid(&[(20.0, 0.0), (0.0, 0.0), (0.0, 0.0)], &unequal);
        assert_close(&found, &[50.0, 50.0, 30.0], 1e-12);
    }

    /// The first firm's cash of 0.0004 is all that can leave the ring, so it pays 40% of everything.
    #[test]
    fn a_long_ring_with_a_small_leak_is_solved() {
        const FIRMS: u32 = 10_000;
        let mut firms = vec![(0.0, 0.0); FIRMS as usize];
        firms[0] = (0.0004, 0.001);
        let ring = Vec::from_iter((0..FIRMS).map(|it| (it, (it + 7) % FIRMS, 100.0)));
        assert_close(&paid(&firms, &ring)[1..], &[40.0; FIRMS as usize - 1], 1e-6);
    }

    /// Eisenberg and Noe's own method: solve a linear system for each set of defaulters in turn.
    fn by_fictitious_default(firms: &[(f64, f64)], debts: &[(u32, u32, f64)]) -> Vec<f64> {
        let count = firms.len();
        let mut owed = DMatrix::<f64>::zeros(count, count);
        for &(payer, payee, amount) in debts {
            owed[(payee as usize, payer as usize)] += amount;
        }
        let owes = DVector::from_fn(count, |it, _| firms[it].1 + owed.column(it).sum());
        let (mut shares, mut short) = (DVector::repeat(count, 1.0), vec![false; count]);
        for _ in 0..count {
            let receipts = &owed * &shares;
            (0..count).for_each(|it| short[it] |= firms[it].0 + receipts[it] < owes[it] - 1e-9);
            let left = DMatrix::from_fn(count, count, |row, column| match short[row] {
                true => f64::from(row == column) * owes[row] - owed[(row, column)],
                false => f64::from(row == column),
            });
            let right = DVector::from_fn(count, |it, _| if short[it] { firms[it].0 } else { 1.0 });
            shares = left.lu().solve(&right).unwrap();
        }
        Vec::from_iter(shares.component_mul(&owes).iter().copied())
    }

    #[test]
    fn random_networks_clear_as_by_fictitious_default() {
        for seed in 0..2_000 {
            let mut random = StreamKey::new(seed).generator();
            let count = random.random_range(2..14);
            // The smaller the cash and the outside debts, the more laps a cut takes to die out.
            let scale = [50.0, 1.0, 0.001][seed as usize % 3];
            let mut draw = || scale * random.random_range(-1.0..1.0_f64).max(0.0);
            let firms = Vec::from_iter((0..count).map(|_| (draw(), draw())));
            let debts = (0..count * (1 + seed as u32 % 4)).map(|it| {
                let payee = (it + random.random_range(1..count)) % count;
                (it % count, payee, random.random_range(1.0..100.0))
            });
            let debts = Vec::from_iter(debts);
            assert_close(
                &paid(&firms, &debts),
                &by_fictitious_default(&firms, &debts),
                // A ring that leaks a millionth in each lap multiplies rounding error by a million.
                1e-5,
            );
        }
    }
}
