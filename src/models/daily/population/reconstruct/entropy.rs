//! Maximum entropy: the loans that are spread as evenly as the totals allow.
//!
//! Rescaling the rows and columns of the totals' outer product, with a zero diagonal, tends to loans
//! of p(i) q(j) / u, where p and q each add up to 1. That can take millions of sweeps when one firm is
//! on nearly every loan, so the limit is found directly. Given u, a firm's two totals leave a quadratic
//! in its p, and bisection finds the u at which these add up. Only the leading firm can take the
//! larger root.

use super::totals::{ROUNDING, Totals, sum};

/// Firm i lends firm j `u * lends[i] * borrows[j]`, unless one of them leads.
pub(super) struct Spread {
    u: f64,
    /// p / u and q / u, on the smaller root.
    lends: Vec<f64>,
    borrows: Vec<f64>,
    lenders: Vec<u32>,
    leader: usize,
    /// The leading firm's p and q.
    of_leader: [f64; 2],
}

struct Solver<'a> {
    totals: &'a Totals,
    /// For each firm, (√lent + √borrowed)² and (√lent − √borrowed)², over the leader's first.
    reach: Vec<[f64; 2]>,
    leader: usize,
    /// The u at which the leader's two roots meet.
    largest_u: f64,
}

impl<'a> Solver<'a> {
    fn new(totals: &'a Totals) -> Self {
        let firms = totals.lent.iter().zip(&totals.borrowed);
        let roots = firms.map(|(lent, borrowed)| (lent.sqrt(), borrowed.sqrt()));
        let reach: Vec<_> = roots.map(|(a, b)| [a + b, a - b].map(|x| x * x)).collect();
        let leader = (0..reach.len()).max_by(|a, b| reach[*a][0].total_cmp(&reach[*b][0]));
        let leader = leader.unwrap_or(0);
        let most = reach[leader][0];
        Self {
            reach: reach.iter().map(|it| it.map(|x| x / most)).collect(),
            largest_u: 1.0 / most,
            totals,
            leader,
        }
    }

    /// As `t` goes from 0 to 1, u rises to its largest. The roots are smooth in `t`, and not in u.
    fn u(&self, t: f64) -> f64 {
        self.largest_u * t * (2.0 - t)
    }

    /// A firm's p / u and q / u on the smaller root.
    fn factors(&self, firm: usize, t: f64) -> [f64; 2] {
        let (lent, borrowed) = (self.totals.lent[firm], self.totals.borrowed[firm]);
        if lent == 0.0 || borrowed == 0.0 {
            return [lent, borrowed];
        }
        let [outer, inner] = self.reach[firm].map(|x| (1.0 - x) + x * (1.0 - t) * (1.0 - t));
        let (middle, gap) = (1.0 + (outer * inner).sqrt(), (lent - borrowed) * self.u(t));
        [2.0 * lent / (middle + gap), 2.0 * borrowed / (middle - gap)]
    }

    /// The sum of p / u over all but the leader.
    fn others(&self, t: f64) -> f64 {
        let others = (0..self.reach.len()).filter(|firm| *firm != self.leader);
        sum(others.map(|firm| self.factors(firm, t)[0]))
    }

    /// Whether the leader takes the larger root, and the `t` at which the p add up to 1.
    fn solve(&self) -> (bool, f64) {
        let on_smaller = |t| self.u(t) * (self.others(t) + self.factors(self.leader, t)[0]) < 1.0;
        // On the larger root, the leader's p is 1 less its q on the smaller.
        let on_larger = |t| self.others(t) > (1.0 + 4.0 * f64::EPSILON) * self.borrowed(t);
        if self.others(0.0) <= (1.0 + ROUNDING) * self.borrowed(0.0) {
            // The leader is on every loan.
            (true, 0.0)
        } else if on_smaller(1.0) {
            (true, last_true(on_larger))
        } else {
            (false, last_true(on_smaller))
        }
    }

    fn borrowed(&self, t: f64) -> f64 {
        self.factors(self.leader, t)[1]
    }
}

/// The point from 0 to 1 at which `holds` stops holding, to the last bit.
fn last_true(holds: impl Fn(f64) -> bool) -> f64 {
    // The bits of positive numbers are in the numbers' order.
    let (mut low, mut high) = (0, 1.0_f64.to_bits());
    while high - low > 1 {
        let middle = low.midpoint(high);
        match holds(f64::from_bits(middle)) {
            true => low = middle,
            false => high = middle,
        }
    }
    f64::from_bits(low)
}

impl Spread {
    /// `totals` are placeable, and not all zero.
    pub(super) fn of(totals: &Totals) -> Self {
        let solver = Solver::new(totals);
        let ((is_larger, t), firms) = (solver.solve(), 0..totals.lent.len());
        let factors = firms
            .clone()
            .map(|firm| <(f64, f64)>::from(solver.factors(firm, t)));
        let (lends, borrows): (Vec<_>, Vec<_>) = factors.collect();
        let (u, leader) = (solver.u(t), solver.leader);
        let [p, q] = [u * lends[leader], u * borrows[leader]];
        let lenders = firms.filter(|firm| lends[*firm] > 0.0);
        Self {
            lenders: lenders.map(|firm| firm as u32).collect(),
            of_leader: if is_larger {
                [1.0 - q, 1.0 - p]
            } else {
                [p, q]
            },
            u,
            lends,
            borrows,
            leader,
        }
    }

    /// A firm's lenders in order, with what each lends it.
    pub(super) fn loans_to(&self, borrower: usize) -> impl Iterator<Item = (u32, f64)> {
        let borrows = self.borrows[borrower];
        let lenders = if borrows > 0.0 { &*self.lenders } else { &[] };
        let q = match borrower == self.leader {
            true => self.of_leader[1],
            false => self.u * borrows,
        };
        let loans = lenders.iter().map(move |&lender| match lender as usize {
            same if same == borrower => (lender, 0.0),
            leader if leader == self.leader => (lender, self.of_leader[0] * borrows),
            other => (lender, self.lends[other] * q),
        });
        loans.filter(|(_, amount)| *amount > 0.0)
    }
}
