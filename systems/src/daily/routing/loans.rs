//! New loans. Each bank shares what it will lend pro rata, committed lines first.
//!
//! A borrower splits what is unmet among its banks that have room, and each bank shares its room.
//! What a bank refuses is not asked again, so two halves of a bank lend what the whole would.

use std::ops::Range;

use ebbtide_components::FirmId;
use ebbtide_components::network::LinkKind;

use super::decisions::NEARLY;
use super::districts::{District, Exchange, Notices};
use super::requests::Filed;
use super::{Decision, Decisions, Item, Lenders, Request, Requests, Want};
use crate::daily::prefetch;

/// Each pass fills a request, a link or a bank, so few are needed; this bounds the rare long chain.
const MAX_PASSES: usize = 16;

/// One request as it stands with one bank.
struct Ask {
    bank: FirmId,
    /// What is left of the link's limit.
    cap: f64,
    willingness: f64,
    /// What the bank is asked in this pass.
    asked: f64,
    granted: f64,
}

/// A borrower that could still get more.
#[derive(Clone, Copy)]
struct Borrower {
    /// Where its asks start and end.
    asks: (u32, u32),
    /// What no bank has yet lent or refused.
    unmet: f64,
}

/// One district's borrowers.
#[derive(Default)]
struct Local {
    /// For each request in turn, one for each of its links to banks.
    asks: Vec<Ask>,
    active: Vec<Borrower>,
    /// What banks are asked for, and in the end what they lend against collateral.
    notices: Notices,
    lent_unsecured: Notices,
    decisions: Vec<Decision>,
}

#[derive(Default)]
pub(super) struct Scratch(Vec<Local>);

/// The banks, as they stand towards committed lines or towards all other requests.
#[derive(Clone, Copy)]
struct Banks<'a> {
    lenders: &'a Lenders,
    want: Want,
    are_many: bool,
}

impl Scratch {
    #[inline(never)]
    pub(super) fn lend(
        &mut self,
        requests: &Requests,
        exchange: &mut Exchange,
        lenders: &mut Lenders,
        decisions: &mut Decisions,
    ) {
        self.0.resize_with(requests.0.len(), Local::default);
        let (are_many, round) = (exchange.is_large(), exchange.conditions.round());
        for want in [Want::CommittedRepo, Want::Repo] {
            if !requests.has_like(want) {
                continue;
            }
            exchange.each(self.0.iter_mut().zip(&requests.0), |it, (local, filed)| {
                local.open(it, filed, Banks::of(lenders, want, are_many));
            });
            for pass in 1..=MAX_PASSES {
                if self.0.iter().all(|it| it.active.is_empty()) {
                    break;
                }
                self.0
                    .iter_mut()
                    .for_each(|it| lenders.hear(&mut it.notices));
                lenders.decide(want != Want::Repo);
                let waiting = self.0.iter_mut().filter(|it| !it.active.is_empty());
                exchange.conditions.workers.each(waiting, |local| {
                    local.take_answers(Banks::of(lenders, want, are_many), pass < MAX_PASSES);
                });
            }
            exchange.each(self.0.iter_mut().zip(&requests.0), |it, (local, filed)| {
                local.book(it, filed, Banks::of(lenders, want, are_many), round);
            });
            for local in &mut self.0 {
                (exchange.post).tell_lenders(Item::LentSecured, &mut local.notices);
                (exchange.post).tell_lenders(Item::LentUnsecured, &mut local.lent_unsecured);
                decisions.0.append(&mut local.decisions);
            }
        }
    }
}

impl Local {
    fn open(&mut self, mut district: District, filed: &Filed, banks: Banks) {
        let limit = district.links.limits();
        self.asks.clear();
        for (id, _) in filed.like(banks.want) {
            let links = district.links.of_kind(*id, LinkKind::Bank);
            self.asks.extend(links.map(|(number, link)| {
                prefetch::beyond(link);
                banks.fetch(link.hub);
                Ask {
                    bank: link.hub,
                    cap: (limit(number) - link.exposure - link.unsecured).max(0.0),
                    willingness: 0.0,
                    asked: 0.0,
                    granted: 0.0,
                }
            }));
        }
        let mut first = 0;
        for (id, request) in filed.like(banks.want) {
            let end = first + district.links.numbers(*id, LinkKind::Bank).len();
            let asks = &mut self.asks[first..end];
            for ask in &mut *asks {
                ask.willingness = banks.lenders[ask.bank].willingness_towards(request);
            }
            if banks.ask(asks, request.amount, &mut self.notices) {
                self.active.push(Borrower {
                    asks: (first as u32, end as u32),
                    unmet: request.amount,
                });
            }
            first = end;
        }
    }

    fn take_answers(&mut self, banks: Banks, may_ask_again: bool) {
        if banks.are_many {
            for ask in self.active.iter().flat_map(|it| &self.asks[it.asks()]) {
                prefetch::beyond(ask);
                banks.fetch(ask.bank);
            }
        }
        let mut kept = 0;
        for position in 0..self.active.len() {
            let mut borrower = self.active[position];
            let asks = &mut self.asks[borrower.asks()];
            let wants_more = banks.answer(asks, &mut borrower.unmet) && may_ask_again;
            if wants_more && banks.ask(asks, borrower.unmet, &mut self.notices) {
                self.active[kept] = borrower;
                kept += 1;
            }
        }
        self.active.truncate(kept);
    }

    fn book(&mut self, mut district: District, filed: &Filed, banks: Banks, round: u32) {
        let mut first = 0;
        for (id, request) in filed.like(banks.want) {
            let links = district.links.of_kind(*id, LinkKind::Bank);
            let (own, mut granted) = (first..first + links.len(), 0.0);
            for ((_, link), ask) in links.zip(&self.asks[own.clone()]) {
                prefetch::beyond(link);
                prefetch::beyond(ask);
                let (owed, lent) = match request.want {
                    _ if ask.granted == 0.0 => continue,
                    Want::CreditFacility => (&mut link.unsecured, &mut self.lent_unsecured),
                    _ => (&mut link.exposure, &mut self.notices),
                };
                *owed += ask.granted;
                lent.push((ask.bank, ask.granted));
                granted += ask.granted;
            }
            district.post.to(*id).granted = granted;
            first = own.end;
            if request.traced || district.links.keeps_dealings() {
                self.record(&mut district, (*id, request), own, banks.lenders, round);
            }
        }
    }

    /// Keeps each bank's part of a request, and what came of it, for the tables.
    #[inline(never)]
    fn record(
        &mut self,
        district: &mut District,
        (borrower, request): (FirmId, &Request),
        asks: Range<usize>,
        lenders: &Lenders,
        round: u32,
    ) {
        let (asks, links) = (&self.asks[asks], &mut district.links);
        let whole: f64 = asks.iter().map(|ask| lenders[ask.bank].weight()).sum();
        for (ask, number) in asks.iter().zip(links.numbers(borrower, LinkKind::Bank)) {
            let asked = request.amount / whole * lenders[ask.bank].weight();
            links.record(number, asked, ask.granted);
            if request.traced {
                let (limit, link) = (links.limits()(number), links.link(number));
                let is_at_limit = link.exposure + link.unsecured >= NEARLY * limit;
                self.decisions.push(Decision::of(
                    (borrower, request),
                    (ask.bank, &lenders[ask.bank]),
                    (asked, ask.granted),
                    (round, is_at_limit),
                ));
            }
        }
    }
}

impl Borrower {
    #[inline(always)]
    fn asks(&self) -> Range<usize> {
        self.asks.0 as usize..self.asks.1 as usize
    }
}

impl Ask {
    #[inline(always)]
    fn wanted(&self) -> f64 {
        (self.willingness * self.asked).min(self.cap)
    }
}

impl<'a> Banks<'a> {
    #[inline]
    fn of(lenders: &'a Lenders, want: Want, are_many: bool) -> Self {
        Self {
            lenders,
            want,
            are_many,
        }
    }

    #[inline(always)]
    fn fetch(self, bank: FirmId) {
        if self.are_many {
            prefetch::item(&self.lenders[bank]);
        }
    }

    /// Splits `unmet` by size among the banks that could lend, and says whether there are any.
    #[inline(always)]
    fn ask(self, asks: &mut [Ask], unmet: f64, notices: &mut Notices) -> bool {
        let mut open = 0.0;
        for ask in &mut *asks {
            let lender = &self.lenders[ask.bank];
            let is_open = ask.cap > 0.0 && lender.room_for(self.want != Want::Repo) > 0.0;
            ask.asked = if is_open { lender.weight() } else { 0.0 };
            open += ask.asked;
        }
        for ask in asks.iter_mut().filter(|ask| ask.asked > 0.0) {
            ask.asked = unmet * (ask.asked / open);
            if ask.wanted() > 0.0 {
                notices.push((ask.bank, ask.wanted()));
            }
        }
        open > 0.0
    }

    /// Takes what is granted or refused off `unmet`, and says whether any is left.
    #[inline(always)]
    fn answer(self, asks: &mut [Ask], unmet: &mut f64) -> bool {
        let before = *unmet;
        for ask in asks {
            let granted = ask.wanted() * self.lenders[ask.bank].fill;
            ask.granted += granted;
            ask.cap -= granted;
            *unmet -= match ask.willingness > 0.0 {
                true => granted / ask.willingness,
                false => ask.asked,
            };
        }
        *unmet > 8.0 * f64::EPSILON * before
    }
}
