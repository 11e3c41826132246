//! What a claim on each firm is worth, when that depends on what its own claims are worth.

use ebbtide_components::rules::{Contagion, ContagionRule};

/// Near its critical point DebtRank needs thousands of sweeps. This only stops a rule that cycles.
const MAX_SWEEPS: u32 = 1_000_000;
/// A smaller change in a claim's value, as a share of par, is not passed on.
const SETTLED: f64 = 1e-14;

/// A firm as its unsecured creditors see it. Collateral, and the debt that it covers, are left out.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Debtor {
    /// Whether it has defaulted.
    pub has_failed: bool,
    /// Its assets but for `receipts`, at market value.
    pub outside_assets: f64,
    /// What its unsecured loans to linked firms are now worth.
    pub receipts: f64,
    /// What it owes, to firms and to outside creditors.
    pub debts: f64,
    /// Its equity before the first day.
    pub opening_equity: f64,
}

impl Debtor {
    /// Its assets less its debts.
    pub fn equity(&self) -> f64 {
        self.outside_assets + self.receipts - self.debts
    }

    fn bankruptcy_costs(&self, terms: &Contagion) -> f64 {
        (1.0 - terms.external_recovery.value()) * self.outside_assets.max(0.0)
            + (1.0 - terms.interbank_recovery.value()) * self.receipts.max(0.0)
    }

    /// The share of its debts that it could pay after these costs.
    fn cover(&self, costs: f64) -> f64 {
        let means = self.outside_assets + self.receipts - costs;
        if means >= self.debts {
            1.0
        } else {
            (means / self.debts).max(0.0)
        }
    }
}

/// Gives what a claim on a firm is worth, as a share of par.
pub type ContagionFunction = fn(&Debtor) -> f64;

#[derive(Clone, Copy)]
pub(super) struct Rule<'a> {
    pub terms: &'a Contagion,
    pub custom: Option<ContagionFunction>,
}

impl Rule<'_> {
    fn value(self, it: &Debtor, dust: f64) -> f64 {
        match (self.custom, self.terms.rule) {
            (Some(rule), _) => rule(it).clamp(0.0, 1.0).max(0.0),
            (_, ContagionRule::DebtRank) if it.has_failed || it.opening_equity <= 0.0 => 0.0,
            // An unstable network would blow rounding error up into a collapse.
            (_, ContagionRule::DebtRank) if it.equity() >= it.opening_equity - dust => 1.0,
            (_, ContagionRule::DebtRank) => (it.equity() / it.opening_equity).clamp(0.0, 1.0),
            _ if !it.has_failed => 1.0,
            (_, ContagionRule::Clearing) => it.cover(it.bankruptcy_costs(self.terms)),
            (_, ContagionRule::Cascade) => self.terms.recovery.value(),
        }
    }

    /// Whether a firm whose losses have just reached its equity has failed.
    fn fails_at_zero(self) -> bool {
        self.custom.is_none() && self.terms.rule != ContagionRule::Clearing
    }

    /// The value that default destroys, where `loss_at` gives what linked creditors write off when
    /// the debts are worth some share of par. What they lose beyond their share of the debtor's shortfall
    /// goes to nobody, and nor does the surplus of an estate whose creditors lose.
    pub(super) fn costs(self, node: &Node, loss_at: impl Fn(f64) -> f64) -> f64 {
        let (it, relief) = (&node.debtor, loss_at(node.value));
        match self.terms.rule {
            ContagionRule::Clearing if self.custom.is_none() => {
                f64::from(it.has_failed) * it.bankruptcy_costs(self.terms)
            }
            _ if it.has_failed && it.equity() > 0.0 && relief > node.dust => relief + it.equity(),
            _ => (relief - loss_at(it.cover(0.0))).max(0.0),
        }
    }
}

pub(super) struct Node {
    pub debtor: Debtor,
    /// The equity below which it fails, if insolvency makes it.
    pub fails_below: Option<f64>,
    pub dust: f64,
    pub value: f64,
    /// Set if it fails here: 0 for a firm that was insolvent before any claim was written down.
    pub wave: Option<u32>,
    /// Its debts, as positions in the list of edges.
    pub edges: std::ops::Range<usize>,
}

/// An amount at risk, owed to another node.
pub(super) struct Edge {
    pub creditor: u32,
    pub amount: f64,
    /// Whether it is on an unsecured link.
    pub is_receipt: bool,
}

/// Where a debt stands in the order of payment, as shares of all its debtor's debts.
#[derive(Clone, Copy)]
pub(super) struct Tranche {
    /// The debts of a higher rank.
    pub ahead: f64,
    /// The debts of its own rank.
    pub width: f64,
}

impl Tranche {
    /// What such a debt is worth, as a share of par, when all the debts together are worth `value`.
    pub(super) fn value(self, value: f64) -> f64 {
        match value < 1.0 && self.width > 0.0 {
            true => ((value - self.ahead) / self.width).clamp(0.0, 1.0),
            false => 1.0,
        }
    }
}

/// The nodes to look at in the next sweep. They come out in order, which spares the cache in a
/// large network, and a sweep that touches few costs little.
struct Touched {
    bits: Vec<u64>,
    /// The positions of the words that are not zero.
    words: Vec<usize>,
}

impl Touched {
    fn all(count: usize) -> Self {
        let (bits, words) = (vec![0; count.div_ceil(64)], Vec::new());
        let mut all = Self { bits, words };
        (0..count).for_each(|it| all.insert(it));
        all
    }

    #[inline]
    fn insert(&mut self, node: usize) {
        let word = &mut self.bits[node / 64];
        if *word == 0 {
            self.words.push(node / 64);
        }
        *word |= 1 << (node % 64);
    }

    #[inline]
    fn take_each(&mut self, mut visit: impl FnMut(usize)) {
        self.words.sort_unstable();
        for word in self.words.drain(..) {
            let mut bits = std::mem::take(&mut self.bits[word]);
            while bits != 0 {
                visit(64 * word + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
    }
}

/// Starts with every claim at par and lowers them together, which finds the greatest solution.
/// Returns whether they settled. `tranches` has one for each edge, or none if all ranks are equal.
pub(super) fn solve(rule: Rule, nodes: &mut [Node], edges: &[Edge], tranches: &[Tranche]) -> bool {
    let mut touched = Touched::all(nodes.len());
    // What has yet to be added to each node's outside assets and receipts. Rounding error stays
    // here. Were it lost, a small change could go round a nearly critical ring for ever.
    let mut arrived = [(); 2].map(|()| vec![0.0; nodes.len()]);
    let (mut changes, mut wave) = (Vec::new(), 0);
    for sweep in 0..MAX_SWEEPS {
        let mut any_failed = sweep == 0;
        touched.take_each(|index| {
            let node = &mut nodes[index];
            let sums = [&mut node.debtor.outside_assets, &mut node.debtor.receipts];
            for (sum, steps) in sums.into_iter().zip(&mut arrived) {
                let (before, step) = (*sum, &mut steps[index]);
                *sum += *step;
                *step -= *sum - before;
            }
            let margin = if rule.fails_at_zero() {
                node.dust
            } else {
                -node.dust
            };
            let is_insolvent = |level: f64| node.debtor.equity() < level + margin;
            if !node.debtor.has_failed && node.fails_below.is_some_and(is_insolvent) {
                (node.debtor.has_failed, node.wave) = (true, Some(wave));
                any_failed = true;
            }
            let value = rule.value(&node.debtor, node.dust);
            if (value - node.value).abs() > SETTLED {
                changes.push((node.edges.clone(), node.value, value));
                node.value = value;
            }
        });
        if changes.is_empty() {
            return true;
        }
        wave += u32::from(any_failed);
        for (debts, old, new) in changes.drain(..) {
            for (number, edge) in debts.clone().zip(&edges[debts]) {
                let change = tranches
                    .get(number)
                    .map_or(new - old, |it| it.value(new) - it.value(old));
                let creditor = edge.creditor as usize;
                arrived[usize::from(edge.is_receipt)][creditor] += change * edge.amount;
                touched.insert(creditor);
            }
        }
    }
    false
}
