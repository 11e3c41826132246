//! Sets up each house's book before the first day, and refuses one that cannot be.

use std::collections::{BTreeMap, BTreeSet};

use ebbtide::plugin::{bevy_ecs::prelude::*, *};

use super::book::{Account, Book, Choice, ClientAccount, MemberAccount, Record, Terms};
use super::components::{Client, House, Member, Positions};
use super::deposits::{can_be_posted_from, refuse_stray_deposits};
use super::margin_model::MarginModel;
use super::waterfall::Shares;
use super::{CLOSE_OUT, FUND, Houses, MARGIN, WITHHELD};

/// A book is matched if its net position is within this share of its gross one.
const MATCHED: f64 = 1e-6;

/// The firms that take part, by id.
struct Opening<'a, 'w, 's> {
    members: BTreeMap<FirmId, &'a Member>,
    clients: BTreeMap<FirmId, &'a Client>,
    deals: &'a mut Dealings<'w, 's>,
    names: &'a Names,
    refusals: &'a mut Refusals,
}

/// A position, and whether it was drawn and not listed.
type Position = (f64, bool);

pub(super) fn open(
    mut houses: Query<(&FirmId, &mut House, &mut Failure)>,
    members: Query<(&FirmId, &Member)>,
    clients: Query<(&FirmId, &Client)>,
    (mut deals, names, roster): (Dealings, Res<Names>, Res<Roster>),
    (mut order, mut refusals): (ResMut<Houses>, ResMut<Refusals>),
) {
    let mut opening = Opening {
        members: members.iter().map(|(id, it)| (*id, it)).collect(),
        clients: clients.iter().map(|(id, it)| (*id, it)).collect(),
        deals: &mut deals,
        names: &names,
        refusals: &mut refusals,
    };
    let mut houses = Vec::from_iter(&mut houses);
    houses.sort_by_key(|it| *it.0);
    let (mut cleared, mut served) = (BTreeMap::new(), BTreeSet::new());
    for (id, house, failure) in &mut houses {
        if let Some(other) = cleared.insert(house.contract, **id) {
            let (kind, [one, other]) = (
                names.of_contract(house.contract),
                [**id, other].map(|it| names.of_firm(it)),
            );
            let cause = format!("`{other}` and `{one}` both clear `{kind}`");
            let fix = "give each house a type and a `contract` of its own, and its cohort `keeps_count: true`";
            return opening.refusals.component::<House>(**id, cause, fix);
        }
        // Until the waterfall has run, a member's default leaves it short of equity and of cash.
        (failure.on_insolvency, failure.grace_days) = (false, NonNegative::fixed(f64::INFINITY));
        house.book = opening.book(**id, house);
        served.extend(
            house
                .book
                .iter()
                .flat_map(|it| &it.clients)
                .map(|it| it.own.firm),
        );
        order.0.push(roster.entity(**id));
    }
    if opening.refusals.is_empty() {
        opening.refuse_the_unserved(&cleared, &served);
        let books = Vec::from_iter(houses.iter().flat_map(|it| &it.1.book));
        refuse_stray_deposits(&books, &mut deals, &names, &mut refusals);
    }
}

impl Opening<'_, '_, '_> {
    fn refuse_the_unserved(
        &mut self,
        cleared: &BTreeMap<ContractKind, FirmId>,
        served: &BTreeSet<FirmId>,
    ) {
        let names = self.names;
        let uncleared = |positions: &Positions| {
            let kind = positions.keys().find(|it| !cleared.contains_key(it))?;
            Some(format!("no house clears `{}`", names.of_contract(*kind)))
        };
        let fix = "add a firm with a `CentralCounterparty` that has it as its `contract`";
        if let Some((id, cause)) =
            (self.members.iter()).find_map(|(id, it)| Some((id, uncleared(&it.positions)?)))
        {
            return self.refusals.component::<Member>(*id, cause, fix);
        }
        for (id, client) in &self.clients {
            if let Some(cause) = uncleared(&client.positions) {
                return self.refusals.component::<Client>(*id, cause, fix);
            } else if cleared.is_empty() {
                let cause = format!(
                    "`{}` is a client, and no firm is a house",
                    names.of_firm(*id)
                );
                return self.refusals.component::<Client>(
                    *id,
                    cause,
                    "add a firm whose type has a `CentralCounterparty`",
                );
            } else if !served.contains(id) {
                let cause = format!("the client `{}` has no member", names.of_firm(*id));
                let fix = "link it to one, or give its type `positions` so that one is drawn";
                self.refusals.links(cause, fix);
            }
        }
    }

    fn book(&mut self, id: FirmId, house: &House) -> Option<Book> {
        let (terms, model, fund) = self.terms(id, house)?;
        let (mut members, mut clients) = self.positions(&terms)?;
        let positions = members
            .values_mut()
            .chain(clients.iter_mut().map(|it| &mut it.2));
        let outside = self.match_book(&terms, house.match_book, positions.collect())?;
        let mut book = Book {
            terms,
            model,
            members: Vec::new(),
            clients: Vec::new(),
            outside,
            marked_at: 0.0,
            last_morning: 0.0,
            defaulters: Vec::new(),
            troubled: Vec::new(),
            defaults_seen: 0,
            own_capital_used: 0.0,
            failed_on: None,
            record: Record::default(),
        };
        for (firm, (position, is_drawn)) in members {
            (self.deals).add_to_position(firm, terms.contract, id, f64::from(is_drawn) * position);
            book.members.push(MemberAccount {
                own: Account::new(firm, position),
                weight: f64::from(self.members[&firm].takes_clients)
                    * self.deals.books(firm).size(),
                shares: Shares::default(),
                recent_calls: [0.0; 2],
                default: None,
            });
        }
        let (choice, kind) = (
            Choice::among(&book.members),
            self.names.of_contract(terms.contract),
        );
        for (firm, hub, (position, is_drawn)) in clients {
            let stream = self.names.stream(firm, "clearing").named(kind);
            let member = match hub {
                Some(hub) => book
                    .members
                    .binary_search_by_key(&hub, |it| it.own.firm)
                    .ok(),
                None => choice.pick(stream.named("member").uniform()),
            };
            let Some(member) = member else {
                let cause = format!(
                    "the client `{}` has no member for `{kind}`",
                    self.names.of_firm(firm)
                );
                let fix = "link it to one, or give a member of that house `takes_clients: true`";
                self.refusals.component::<Client>(firm, cause, fix);
                return None;
            };
            let hub = book.members[member].own.firm;
            (self.deals).add_to_position(firm, terms.contract, hub, f64::from(is_drawn) * position);
            book.clients.push(ClientAccount {
                own: Account::new(firm, position),
                member,
                has_failed: false,
                is_done: false,
                stream,
            });
        }
        if fund > 0.0 && book.has_listed_fund(self.deals) {
            let name = self.names.of_firm(id);
            let cause = format!(
                "the house `{name}` has a `default_fund`, and its members' parts are listed too"
            );
            let fix = "set `default_fund` to 0, or remove the links of that kind";
            self.refusals.component::<House>(id, cause, fix);
        }
        book.take_opening_margin(self.deals);
        book.take_opening_fund(fund, self.deals);
        Some(book)
    }

    /// Also gives the size of the fund.
    fn terms(&mut self, id: FirmId, house: &House) -> Option<(Terms, MarginModel, f64)> {
        let (is_position, names) = (self.deals.is_position(house.contract), self.names);
        let books = self.deals.books(id);
        let (of, equity) = (books.parameters(), books.sheet().equity());
        let terms = Terms {
            house: id,
            contract: house.contract,
            margin: names.contract(MARGIN)?,
            margin_held: names.line(&format!("{MARGIN}_held"))?,
            fund: names.contract(FUND)?,
            withheld: names.contract(WITHHELD)?,
            close_out: names.total(CLOSE_OUT)?,
            factor: house.factor,
            sensitivity: house.sensitivity.of(of),
            own_capital: house.own_capital.of(of),
            assessments: house.assessments.of(of),
            gain_haircuts: house.gain_haircuts.of(of),
            close_out_days: house.close_out_days.of(of),
            clients_moved: house.clients_moved.of(of),
            posted_from: house.posted_from,
        };
        let (model, fund) = (
            MarginModel::new(&house.margin, of),
            house.default_fund.of(of),
        );
        let (cause, fix) = if !is_position {
            let kind = names.of_contract(house.contract);
            (
                format!("clears `{kind}`, which is no position"),
                "declare the kind in `contracts`, as `(position: true)`",
            )
        } else if terms.own_capital > equity {
            let cause = format!(
                "has an `own_capital` of {}, and equity of only {equity}",
                terms.own_capital
            );
            (
                cause,
                "lower it, or raise the house's cash, which must include any fund and margin that links list",
            )
        } else if terms.close_out_days < 1.0 {
            (
                format!("has a `close_out_days` of {}", terms.close_out_days),
                "give 1 or more",
            )
        } else if house.posted_from.is_some_and(|it| !can_be_posted_from(it)) {
            (
                "cannot have this `posted_from`".into(),
                "name an asset from `lines`, or `initial_margin`",
            )
        } else if terms.sensitivity == 0.0 {
            (
                "has a `sensitivity` of 0".into(),
                "give what a position of 1 gains when the factor rises by 1",
            )
        } else if model.lacks_stressed_volatility() {
            (
                "has a `stressed_weight` and no `stressed_volatility`".into(),
                "give both in `margin`",
            )
        } else if self.members.contains_key(&id) || self.clients.contains_key(&id) {
            (
                "is also a member or a client".into(),
                "give the house a type without `CcpMember` or `CcpClient`",
            )
        } else {
            return Some((terms, model, fund));
        };
        let cause = format!("the house `{}` {cause}", names.of_firm(id));
        self.refusals.component::<House>(id, cause, fix);
        None
    }

    /// Each member's position, and each client's with its member if that is listed.
    #[expect(clippy::type_complexity, reason = "it is taken apart at once")]
    fn positions(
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
    fn match_book(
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
