//! Sets up each house's book before the first day, and refuses one that cannot be.

use std::collections::{BTreeMap, BTreeSet};

use ebbtide::plugin::{bevy_ecs::prelude::*, *};

use super::book::{Account, Book, Choice, ClientAccount, MemberAccount, Record, Terms};
use super::components::{Client, House, Member, Positions};
use super::deposits::{can_be_posted_from, refuse_stray_deposits};
use super::margin_model::MarginModel;
use super::waterfall::Shares;
use super::{CLOSE_OUT, FUND, Houses, MARGIN, WITHHELD};

/// The firms that take part, by id.
pub(super) struct Opening<'a, 'w, 's> {
    pub members: BTreeMap<FirmId, &'a Member>,
    pub clients: BTreeMap<FirmId, &'a Client>,
    pub deals: &'a mut Dealings<'w, 's>,
    pub names: &'a Names,
    pub refusals: &'a mut Refusals,
}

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
        if book.members.is_empty() {
            let name = self.names.of_firm(id);
            let cause = format!("the house `{name}` has no members, so it clears nothing");
            let fix = format!(
                "give a type a `CcpMember` with `positions` in `{kind}`, or link members to the house with that kind"
            );
            self.refusals.warn::<House>(id, cause, &fix);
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
}
