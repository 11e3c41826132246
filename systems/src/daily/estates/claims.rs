//! Creditors write their claims down to what they are worth, and back up.

use bevy_ecs::prelude::*;
use ebbtide_components::network::{LinkKind, Network};
use ebbtide_components::rules::ContagionRule;
use ebbtide_components::{Failure, FirmId};

use super::contagion::{ContagionFunction, Debtor, Edge, Node, Rule, solve};
use super::{Estate, Estates, Settlement, creditors_lines};
use crate::daily::conditions::{Clock, Valuation};
use crate::daily::ledger::{Cause, DefaultReason, Note, Tally};
use crate::daily::pending::Pending;
use crate::daily::{Books, Conditions};

const NO_NODE: u32 = u32::MAX;
/// A loss can go round a ring of claims and fund units, one lap for each valuation.
const MAX_VALUATIONS: u32 = 1_000;

#[derive(Resource, Default)]
pub struct Claims {
    /// A plugin's rule, in place of the scenario's.
    pub custom_rule: Option<ContagionFunction>,
    /// Whether values ever failed to settle.
    pub unsettled: bool,
    /// The firms that owe on unsecured links.
    borrowers: Vec<FirmId>,
    /// By firm id: its position among the nodes, while claims are being valued.
    positions: Vec<u32>,
    /// The round of the last valuation, and how many it has had.
    valuations: (Clock, u32),
}

impl Claims {
    /// Whether every claim is at par unless an estate is short.
    fn follow_shortfalls_alone(&self, conditions: &Conditions) -> bool {
        let terms = &conditions.rules.contagion;
        let is_costless = terms.external_recovery.value() == 1.0;
        let is_clearing = self.custom_rule.is_none() && terms.rule == ContagionRule::Clearing;
        self.borrowers.is_empty() && is_clearing && is_costless
    }

    pub(in crate::daily) fn on(network: &Network, conditions: &Conditions) -> Self {
        let links = network
            .all()
            .filter(|_| conditions.rules.contagion.lines.is_some());
        let loans = links.filter(|link| network[*link].kind == LinkKind::Unsecured);
        let mut borrowers: Vec<_> = loans.map(|link| network.client(link)).collect();
        borrowers.dedup();
        Self {
            borrowers,
            ..Self::default()
        }
    }
}

/// The debts that may not be paid in full, and the firms at their two ends.
struct ClaimGraph<'a> {
    positions: &'a mut [u32],
    firms: Vec<FirmId>,
    nodes: Vec<Node>,
    /// For each node, the share of its secured debt that collateral does not cover.
    uncovered: Vec<f64>,
    edges: Vec<Edge>,
    links: Vec<u32>,
}

impl ClaimGraph<'_> {
    /// Adds a firm, with all its claims at par.
    fn node(&mut self, books: &Books, own: Option<&Failure>) {
        let secured = books.secured_debt();
        let covered = secured.min(books.pledged_value());
        let assets = books.sheet.assets() + books.ledger.totals[Tally::CreditLosses];
        let fails = own.unwrap_or(&books.behaviour().failure).on_insolvency;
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
                outside_assets: assets - covered,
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
}

/// Whether any claim could be worth less than par.
pub(in crate::daily) fn any_at_risk(estates: Res<Estates>, claims: Res<Claims>) -> bool {
    !(estates.0.is_empty() && claims.borrowers.is_empty())
}

pub(in crate::daily) fn value_claims(
    mut with: Settlement,
    failures: Query<&Failure>,
    (mut now, pending): (ResMut<Conditions>, Res<Pending>),
    (mut estates, claims): (ResMut<Estates>, ResMut<Claims>),
) {
    now.valuation = Valuation::default();
    let (conditions, claims) = (&*now, claims.into_inner());
    if !conditions.feeds_back(|it| it.defaults) {
        return;
    }
    for estate in &mut estates.0 {
        with.settle_hedges(estate, conditions);
    }
    with.book_receipts(conditions);
    let Settlement { firms, network, .. } = &mut with;
    let pays_in_full = |estate: &Estate| {
        let books = firms.books(estate.id, conditions);
        books.sheet.equity() >= 0.0 && books.ledger.totals[Tally::DebtRelief] == 0.0
    };
    if claims.follow_shortfalls_alone(conditions) && estates.0.iter().all(pays_in_full) {
        return;
    }
    claims
        .positions
        .resize(firms.roster.entities.len(), NO_NODE);
    let mut graph = ClaimGraph {
        positions: &mut claims.positions,
        firms: Vec::new(),
        nodes: Vec::new(),
        uncovered: Vec::new(),
        edges: Vec::new(),
        links: Vec::new(),
    };
    let mut node = |graph: &mut ClaimGraph, id: FirmId| {
        if graph.positions[id.index()] == NO_NODE {
            let failure = failures.get(firms.roster.entity(id)).ok();
            graph.node(&firms.books(id, conditions), failure);
        }
        graph.positions[id.index()] as usize
    };
    // Adding the borrowers first reads their books in the order of ids, which is faster.
    for id in &claims.borrowers {
        node(&mut graph, *id);
    }
    let mut receipts = vec![0.0; graph.nodes.len()];
    let mut add_debtor =
        |graph: &mut ClaimGraph, id: FirmId, links: &mut dyn Iterator<Item = usize>| {
            let (debtor, first) = (node(graph, id), graph.edges.len());
            for link in links {
                let creditor = node(graph, network.debtor_and_creditor(link).1);
                let [secured, unsecured] = network[link].debts();
                let is_receipt = network[link].kind == LinkKind::Unsecured;
                if is_receipt {
                    receipts.resize(graph.nodes.len(), 0.0);
                    receipts[creditor] += unsecured;
                }
                graph.links.push(link as u32);
                graph.edges.push(Edge {
                    creditor: creditor as u32,
                    amount: graph.uncovered[debtor] * secured + unsecured,
                    is_receipt,
                });
            }
            graph.nodes[debtor].edges = first..graph.edges.len();
        };
    for estate in &estates.0 {
        add_debtor(&mut graph, estate.id, &mut estate.debts.iter().copied());
    }
    for id in &claims.borrowers {
        if estates.0.binary_search_by_key(id, |it| it.id).is_err() {
            add_debtor(
                &mut graph,
                *id,
                &mut network.of_kind(*id, LinkKind::Unsecured),
            );
        }
    }
    for (node, receipts) in graph.nodes.iter_mut().zip(receipts) {
        node.debtor.receipts = receipts;
        node.debtor.outside_assets -= receipts;
    }

    let rule = Rule {
        terms: &conditions.rules.contagion,
        custom: claims.custom_rule,
    };
    claims.unsettled |= !solve(rule, &mut graph.nodes, &graph.edges);

    let mut valuation = Valuation::default();
    for (index, (node, id)) in graph.nodes.iter().zip(&graph.firms).enumerate() {
        graph.positions[id.index()] = NO_NODE;
        let (lost, uncovered) = (1.0 - node.value, graph.uncovered[index]);
        let mut books = firms.books(*id, conditions);
        // An estate's side comes from its own books, so that the audit can compare the two.
        let owed = &books.ledger.counterparties;
        let at_risk = match books.ledger.standing.wound_up {
            true => uncovered * owed.owed_secured + owed.owed_unsecured,
            false => graph.edges[node.edges.clone()]
                .iter()
                .map(|it| it.amount)
                .sum(),
        };
        for (tally, amount) in [
            (Tally::DebtRelief, lost * at_risk + 0.0),
            (
                Tally::BankruptcyCosts,
                rule.costs(node, lost * at_risk, at_risk),
            ),
        ] {
            let before = std::mem::replace(&mut books.ledger.totals[tally], amount);
            valuation.changed_values |= (amount - before).abs() > node.dust;
        }
        if let Some(wave) = node.wave {
            books.ledger.standing.default_wave = wave;
            pending.fail(&mut books, DefaultReason::Insolvent);
            let has_other_links = network.of_client(*id).len() > node.edges.len();
            let is_late = books.ledger.counterparties.arrears.is_some();
            valuation.left_debts_out |= has_other_links || is_late;
        }
        for link in graph.links[node.edges.clone()]
            .iter()
            .map(|it| *it as usize)
        {
            let [secured, unsecured] = network[link].debts();
            let losses = [lost * uncovered * secured, lost * unsecured];
            let before = network.written_down(link);
            if losses != before {
                network.write_down_to(link, losses);
                let mut books = firms.books(network.debtor_and_creditor(link).1, conditions);
                let changes = [losses[0] - before[0], losses[1] - before[1]];
                write_down(&mut books, *id, network[link].kind, changes);
            }
        }
    }
    let (round, count) = claims.valuations;
    claims.valuations = (now.clock, if round == now.clock { count + 1 } else { 0 });
    if claims.valuations.1 >= MAX_VALUATIONS {
        claims.unsettled |= std::mem::take(&mut valuation.changed_values);
    }
    now.valuation = valuation;
}

fn write_down(books: &mut Books, debtor: FirmId, kind: LinkKind, changes: [f64; 2]) {
    let (mut loss, lines) = (0.0, creditors_lines(kind, books.conditions));
    for (line, mut change) in lines.into_iter().zip(changes) {
        // A claim that is written off whole leaves nothing, and not rounding error below zero.
        let left = books.sheet.amount(line) - change;
        if (-books.dust()..0.0).contains(&left) {
            change = books.sheet.amount(line);
        }
        books.sheet.book(line, -change);
        loss += change;
    }
    books.drain(Cause::CounterpartyDefault, loss);
    if loss.abs() > books.dust() {
        books.note(Note::CreditLoss(debtor), loss, loss);
    }
}
