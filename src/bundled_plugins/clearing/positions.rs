//! Who has what position at the opening, and whether the book is matched.

use std::collections::{BTreeMap, BTreeSet};

use ebbtide::plugin::FirmId;

use super::book::Terms;
use super::components::{Client, House, Positions};
use super::opening::Opening;

/// A book is matched if its net position is within this share of its gross one.
const MATCHED: f64 = 1e-6;

/// A position, and whether it was drawn and not listed.
type Position = (f64, bool);

impl Opening<'_, '_, '_> {
    /// Each member's position, and each client's with its member if that is listed.
    #[expect(clippy::type_complexity, reason = "it is taken apart at once")]
    pub(super) fn positions(
        &mut self,
        terms: &Terms,
    ) -> Option<(
        BTreeMap<FirmId, Position>,
        Vec<(FirmId, Option<FirmId>, Position)>,
    )> {
        let (mut members, mut clients, names) = (BTreeMap::new(), Vec::new(), self.names);
        let (kind, house) = (
            names.of_contract(terms.contract),
            names.of_firm(terms.house),
        );
        let mut hubs = BTreeSet::new();
        for (firm, hub, position) in self.deals.links(terms.contract) {
            let (name, other) = (names.of_firm(firm), names.of_firm(hub));
            let (cause, fix) = if hub == terms.house && self.members.contains_key(&firm) {
                members.insert(firm, (position, false));
                continue;
            } else if hub == terms.house {
                let fix = "link a client to its member, or give the firm's type a `CcpMember`";
                (
                    format!("`{name}` has `{kind}` with the house `{house}`, and is no member"),
                    fix,
                )
            } else if !self.members.contains_key(&hub) {
                let fix = "make the hub the house, or a firm whose type has a `CcpMember`";
                (
                    format!("`{name}` clears `{kind}` through `{other}`, which is no member"),
                    fix,
                )
            } else if !self.clients.contains_key(&firm) {
                let fix = "give its type a `CcpClient`, or swap the two names: the member or the house is the hub";
                (
                    format!("`{name}` clears `{kind}` through `{other}`, and is no client"),
                    fix,
                )
            } else {
                clients.push((firm, Some(hub), (position, false)));
                hubs.insert(hub);
                continue;
            };
            self.refusals.links(cause, fix);
        }
        let mut draw = |firm: FirmId, positions: &Positions| {
            let books = self.deals.books(firm);
            Some((
                positions.get(&terms.contract)?.of(books.parameters()) * books.size(),
                true,
            ))
        };
        let listed = BTreeSet::from_iter(clients.iter().map(|it| it.0));
        for (firm, member) in self.members.iter().filter(|it| !listed.contains(it.0)) {
            let drawn = draw(*firm, &member.positions);
            if let Some(position) = drawn.or(hubs.contains(firm).then_some((0.0, false))) {
                members.entry(*firm).or_insert(position);
            }
        }
        for (firm, client) in self.clients.iter().filter(|it| !listed.contains(it.0)) {
            clients.extend(draw(*firm, &client.positions).map(|it| (*firm, None, it)));
        }
        clients.sort_by_key(|it| (it.0, it.1));
        if let Some((firm, ..)) = clients
            .iter()
            .find(|it| members.contains_key(&it.0) || hubs.contains(&it.0))
        {
            let cause = format!(
                "`{}` is both a member and a client for `{kind}`",
                names.of_firm(*firm)
            );
            self.refusals
                .component::<Client>(*firm, cause, "make it one of the two");
        }
        self.refusals.is_empty().then_some((members, clients))
    }

    /// Returns the rounding error that is left, which outside parties hold.
    pub(super) fn match_book(
        &mut self,
        terms: &Terms,
        may_scale: bool,
        mut all: Vec<&mut Position>,
    ) -> Option<f64> {
        let [longs, shorts] =
            [1.0, -1.0].map(|side| all.iter().fold(0.0, |sum, it| sum + (side * it.0).max(0.0)));
        let net: f64 = longs - shorts;
        if net.abs() > MATCHED * (longs + shorts) {
            let is_scaled = |it: &Position| may_scale && it.1 && it.0 * net > 0.0;
            let drawn = all
                .iter()
                .filter(|it| is_scaled(it))
                .fold(0.0, |sum, it| sum + it.0);
            if drawn.abs() <= net.abs() {
                let cause = format!(
                    "the book of `{}` in `{}` is not matched: longs add up to {longs:.2}, and shorts to {shorts:.2}",
                    self.names.of_firm(terms.house),
                    self.names.of_contract(terms.contract)
                );
                let fix = match may_scale {
                    true => {
                        "make them add up to zero: `match_book` scales only drawn positions, and cannot here"
                    }
                    false => {
                        "make members' own positions and their clients' add up to zero, or set `match_book: true` to scale drawn ones"
                    }
                };
                match all.iter().any(|it| it.1) {
                    true => self.refusals.component::<House>(terms.house, cause, fix),
                    false => self.refusals.links(cause, fix),
                }
                return None;
            }
            all.iter_mut()
                .filter(|it| is_scaled(it))
                .for_each(|it| it.0 *= 1.0 - net / drawn);
        }
        Some(all.iter().fold(0.0, |sum, it| sum - it.0))
    }
}
