//! Creditors write their claims down to what they are worth, and back up.

use bevy_ecs::prelude::*;
use ebbtide_components::network::{ContractKind, Network};
use ebbtide_components::rules::ContagionRule;
use ebbtide_components::{Failure, FirmId};
use petgraph::visit::{EdgeRef, IntoEdges};

use super::claim_graph::ClaimGraph;
use super::contagion::{ContagionFunction, Rule, solve};
use super::{Estate, Estates, Parties};
use crate::daily::conditions::{Clock, Valuation};
use crate::daily::ledger::{Cause, DefaultReason, Note, Tally};
use crate::daily::pending::Pending;
use crate::daily::{Books, Conditions};

/// A loss can go round a ring of claims and fund units, one lap for each valuation.
const MAX_VALUATIONS: u32 = 1_000;

#[derive(Resource, Default)]
pub struct Claims {
    /// A plugin's rule, in place of the scenario's.
    pub custom_rule: Option<ContagionFunction>,
    /// Whether values ever failed to settle.
    pub unsettled: bool,
    /// The firms that owe on `unsecured` links or on those of a declared kind. It is sorted.
    borrowers: Vec<FirmId>,
    graph: ClaimGraph,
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

    pub(in crate::daily) fn on(network: &Network) -> Self {
        let (contracts, mut claims) = (network.contracts(), Self::default());
        if contracts.loans().next().is_some() {
            let loans =
                (network.all()).filter(|it| contracts.own_lines(network[*it].kind).is_some());
            claims.add_borrowers(loans.map(|link| network.client(link)));
        }
        claims
    }

    pub(in crate::daily) fn add_borrowers(&mut self, new: impl Iterator<Item = FirmId>) {
        self.borrowers.extend(new);
        self.borrowers.sort();
        self.borrowers.dedup();
        self.borrowers.shrink_to_fit();
    }
}

/// Whether any claim could be worth less than par.
pub(in crate::daily) fn any_at_risk(estates: Res<Estates>, claims: Res<Claims>) -> bool {
    !(estates.0.is_empty() && claims.borrowers.is_empty())
}

pub(in crate::daily) fn value_claims(
    mut with: Parties,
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
    with.book_entries(conditions);
    let pays_in_full = |estate: &Estate| {
        let books = with.firms.books(estate.id, conditions);
        books.sheet.equity() >= 0.0 && books.ledger.relief_on_lines() == 0.0
    };
    if claims.follow_shortfalls_alone(conditions) && estates.0.iter().all(pays_in_full) {
        return;
    }
    let graph = &mut claims.graph;
    with.draw(
        graph,
        (&estates.0, &claims.borrowers),
        &failures,
        conditions,
    );
    let rule = Rule {
        terms: &conditions.rules.contagion,
        custom: claims.custom_rule,
    };
    claims.unsettled |= !solve(rule, &mut graph.nodes, &graph.edges, &graph.tranches);
    let mut valuation = with.book_values(graph, rule, (conditions, &pending));

    let (round, count) = claims.valuations;
    claims.valuations = (now.clock, if round == now.clock { count + 1 } else { 0 });
    if claims.valuations.1 >= MAX_VALUATIONS {
        claims.unsettled |= std::mem::take(&mut valuation.changed_values);
    }
    now.valuation = valuation;
}

impl Parties<'_, '_> {
    /// Fills the graph with the debts of estates, and with the loans of borrowers that stand.
    fn draw(
        &mut self,
        graph: &mut ClaimGraph,
        (estates, borrowers): (&[Estate], &[FirmId]),
        failures: &Query<&Failure>,
        conditions: &Conditions,
    ) {
        let (firms, network) = (&mut self.firms, &*self.network);
        let contracts = &conditions.rules.contracts;
        let mut is_party = vec![false; firms.roster.entities.len()];
        estates.iter().for_each(|it| is_party[it.id.index()] = true);
        let standing = borrowers.iter().filter(|id| !is_party[id.index()]);
        let loans = standing.flat_map(|id| network.edges(*id));
        let loans = loans.filter(|link| contracts.own_lines(link.kind).is_some());
        let of_estates = estates.iter().flat_map(|it| it.debts.iter().copied());
        let debts = Vec::from_iter(of_estates.chain(loans.map(|link| link.id())));

        // Reading the firms' books in the order of ids is faster than in that of the debts.
        for link in &debts {
            is_party[network.client(*link).index()] = true;
            is_party[network.hub(*link).index()] = true;
        }
        graph.clear(is_party.len());
        for id in (0..is_party.len())
            .filter(|id| is_party[*id])
            .map(FirmId::new)
        {
            let failure = failures.get(firms.roster.entity(id)).ok();
            graph.add_firm(&firms.books(id, conditions), failure);
        }
        let has_ranks = contracts.iter().any(|(_, terms)| terms.rank != 0);
        for link in debts {
            let (debtor, creditor) = network.debtor_and_creditor(link);
            let ends = (graph.position(debtor), graph.position(creditor));
            graph.add_debt(ends, link, &network[link]);
            if has_ranks {
                graph.rank_debt(ends.0, &firms.books(debtor, conditions), network[link].kind);
            }
        }
        graph.count_receipts();
    }

    /// Books the solution at both ends of each debt, and fails the firms that it leaves insolvent.
    fn book_values(
        &mut self,
        graph: &ClaimGraph,
        rule: Rule,
        (conditions, pending): (&Conditions, &Pending),
    ) -> Valuation {
        let (firms, network) = (&mut self.firms, &mut *self.network);
        let (mut valuation, mut write_downs) = (Valuation::default(), Vec::new());
        for (index, (node, id)) in graph.nodes.iter().zip(&graph.firms).enumerate() {
            if node.edges.is_empty() && !node.debtor.has_failed {
                continue;
            }
            let (uncovered, mut on_links) = (graph.uncovered[index], 0.0);
            for edge in node.edges.clone() {
                let (link, lost) = (graph.links[edge] as usize, graph.lost(edge, node.value));
                let [secured, unsecured] = network[link].debts();
                let losses = [lost * uncovered * secured, lost * unsecured];
                let before = network.written_down(link);
                on_links += secured + unsecured;
                if losses != before {
                    network.write_down_to(link, losses);
                    let changes = [losses[0] - before[0], losses[1] - before[1]];
                    let creditor = graph.firms[graph.edges[edge].creditor as usize];
                    write_downs.push((creditor, *id, network[link].kind, changes));
                }
            }
            let mut books = firms.books(*id, conditions);
            // If an estate's own books owe more than these links do, the audit will see it.
            let owed = &books.ledger.counterparties;
            let left_out = f64::from(books.ledger.standing.wound_up) * (owed.owed() - on_links);
            let left_out = books.unless_dust(left_out);
            let loss_at = |value: f64| {
                let losses =
                    (node.edges.clone()).map(|it| graph.lost(it, value) * graph.edges[it].amount);
                losses.fold((1.0 - value) * left_out, |sum, loss| sum + loss)
            };
            let cancelled = owed.debts_cancelled;
            for (tally, amount) in [
                (Tally::DebtRelief, loss_at(node.value) + cancelled),
                (Tally::BankruptcyCosts, rule.costs(node, loss_at)),
            ] {
                let before = books.ledger.totals[tally];
                if amount != before {
                    books.ledger.totals[tally] = amount;
                    valuation.changed_values |= (amount - before).abs() > node.dust;
                }
            }
            if let Some(wave) = node.wave {
                books.ledger.standing.default_wave = wave;
                pending.fail(&mut books, DefaultReason::Insolvent);
                let has_other_links = network.edges(*id).count() > node.edges.len();
                let is_late = books.ledger.counterparties.arrears.is_some();
                valuation.is_incomplete |= has_other_links || is_late;
            }
        }
        write_downs.sort_by_key(|it| it.0);
        for own in write_downs.chunk_by(|a, b| a.0 == b.0) {
            let books = &mut firms.books(own[0].0, conditions);
            own.iter()
                .for_each(|it| write_down(books, it.1, it.2, it.3));
        }
        valuation
    }
}

pub(in crate::daily) fn write_down(
    books: &mut Books,
    debtor: FirmId,
    kind: ContractKind,
    changes: [f64; 2],
) {
    let lines = books.conditions.rules.contracts.creditors_lines(kind);
    let loss = books.write_off(lines[0], changes[0]) + books.write_off(lines[1], changes[1]);
    books.drain(Cause::CounterpartyDefault, loss);
    if loss.abs() > books.dust() {
        books.note(Note::CreditLoss(debtor), loss, loss);
    }
}
