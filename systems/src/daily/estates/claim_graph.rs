//! The debts that may not be paid in full, and the firms at their two ends.

use ebbtide_components::network::{ContractKind, Form, Link};
use ebbtide_components::{Failure, FirmId};

use super::contagion::{Debtor, Edge, Node, Tranche};
use crate::daily::Books;
use crate::daily::ledger::Tally;

/// It is kept between valuations, for its memory.
#[derive(Default)]
pub(super) struct ClaimGraph {
    /// By firm id: its position among the nodes, if it has been added since the last `clear`.
    positions: Vec<u32>,
    pub firms: Vec<FirmId>,
    pub nodes: Vec<Node>,
    /// For each node, the share of its secured debt that collateral does not cover.
    pub uncovered: Vec<f64>,
    pub edges: Vec<Edge>,
    /// For each edge, its link, and its tranche if the scenario has ranks.
    pub links: Vec<u32>,
    pub tranches: Vec<Tranche>,
}

impl ClaimGraph {
    pub(super) fn clear(&mut self, firms: usize) {
        self.positions.resize(firms, 0);
        self.firms.clear();
        self.nodes.clear();
        self.uncovered.clear();
        self.edges.clear();
        self.links.clear();
        self.tranches.clear();
    }

    pub(super) fn position(&self, firm: FirmId) -> usize {
        self.positions[firm.index()] as usize
    }

    /// Adds a firm, with all its claims at par.
    pub(super) fn add_firm(&mut self, books: &Books, own: Option<&Failure>) {
        let secured = books.secured_debt();
        let covered = secured.min(books.pledged_value());
        let written_down =
            books.ledger.totals[Tally::CreditLosses] - books.ledger.counterparties.claims_cancelled;
        let fails = books.fails_if_insolvent(own);
        self.positions[books.id.index()] = self.nodes.len() as u32;
        self.firms.push(books.id);
        (self.uncovered).push(if covered < secured {
            1.0 - covered / secured
        } else {
            0.0
        });
        self.nodes.push(Node {
            debtor: Debtor {
                has_failed: books.has_failed(),
                outside_assets: books.sheet.assets() + written_down - covered,
                receipts: 0.0,
                debts: books.sheet.liabilities() - covered,
                opening_equity: books.ledger.standing.opening_equity,
            },
            fails_below: fails.then(|| books.sheet.equity() - books.book_equity()),
            dust: books.dust(),
            value: 1.0,
            wave: None,
            edges: 0..0,
        });
    }

    /// Adds a debt between two nodes. A debtor's debts must be added one after another.
    pub(super) fn add_debt(
        &mut self,
        (debtor, creditor): (usize, usize),
        number: usize,
        link: &Link,
    ) {
        let ([secured, unsecured], is_receipt) = (link.debts(), link.form == Form::Loan);

        let own = &mut self.nodes[debtor].edges;
        if own.end == 0 {
            own.start = self.edges.len();
        }
        own.end = self.edges.len() + 1;
        self.links.push(number as u32);
        self.edges.push(Edge {
            creditor: creditor as u32,
            amount: self.uncovered[debtor] * secured + unsecured,
            is_receipt,
        });
    }

    /// Once all debts are added, moves each firm's unsecured loans out of its outside assets.
    pub(super) fn count_receipts(&mut self) {
        // Creditors come in no order, and a list of the sums alone is small enough to cache.
        let mut receipts = vec![0.0; self.nodes.len()];
        for edge in self.edges.iter().filter(|it| it.is_receipt) {
            receipts[edge.creditor as usize] += edge.amount;
        }
        for (node, receipts) in self.nodes.iter_mut().zip(receipts) {
            node.debtor.receipts = receipts;
            node.debtor.outside_assets -= receipts;
        }
    }

    /// Gives the debt that was last added its place among all that its debtor owes.
    pub(super) fn rank_debt(&mut self, debtor: usize, books: &Books, kind: ContractKind) {
        let contracts = &books.conditions.rules.contracts;
        let (rank, all) = (contracts[kind].rank, self.nodes[debtor].debtor.debts);
        let mut ordinary = all;
        let (mut ahead, mut width) = (0.0, 0.0);
        let mut count = |other: i8, amount: f64| {
            ahead += f64::from(other > rank) * amount / all;
            width += f64::from(other == rank) * amount / all;
        };
        for (kind, lines) in contracts.loans().filter(|it| contracts[it.0].rank != 0) {
            let is_secured = contracts[kind].form == Form::SecuredLoan;
            let part = if is_secured {
                self.uncovered[debtor]
            } else {
                1.0
            };
            let amount = part * books.sheet.amount(lines.borrowed);
            ordinary -= amount;
            count(contracts[kind].rank, amount);
        }
        count(0, ordinary.max(0.0));
        self.tranches.push(Tranche { ahead, width });
    }

    /// The share of an edge's amount that is lost when its debtor's debts are worth `value`.
    #[inline]
    pub(super) fn lost(&self, edge: usize, value: f64) -> f64 {
        1.0 - self.tranches.get(edge).map_or(value, |it| it.value(value))
    }
}
