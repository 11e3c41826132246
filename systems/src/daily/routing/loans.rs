//! New loans. Each bank shares what it will lend pro rata, committed lines first.
//!
//! A borrower splits its request among its banks by their size. If a bank lacks capacity, the
//! borrower asks its other banks for the rest. If a bank refuses because of stress, the borrower
//! does not ask for that part again.

use std::ops::Range;

use ebbtide_components::FirmId;
use ebbtide_components::network::ContractKind;

use super::chunks::{Amounts, Chunk, Routing};
use super::decisions::NEARLY;
use super::requests::ChunkRequests;
use super::{Decision, Decisions, Flow, Lenders, Request, Requests, Want};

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

/// One chunk's borrowers.
#[derive(Default)]
struct Borrowers {
    /// For each request in turn, one for each of its links to banks.
    asks: Vec<Ask>,
    active: Vec<Borrower>,
    /// What banks are asked for in each pass. After the last, what they lend against collateral.
    by_bank: Amounts,
    lent_unsecured: Amounts,
    decisions: Vec<Decision>,
}

/// Working space for each chunk, which is kept so that lending does not allocate.
#[derive(Default)]
pub(in crate::daily) struct Loans(Vec<Borrowers>);

/// The banks, as they stand towards committed lines or towards all other requests.
#[derive(Clone, Copy)]
struct Banks<'a> {
    lenders: &'a Lenders,
    want: Want,
}

impl Loans {
    #[inline(never)]
    pub(super) fn lend(
        &mut self,
        requests: &Requests,
        routing: &mut Routing,
        lenders: &mut Lenders,
        decisions: &mut Decisions,
    ) {
        self.0.resize_with(requests.0.len(), Borrowers::default);
        let round = routing.conditions.round();
        for want in [Want::CommittedRepo, Want::Repo] {
            if !requests.has_like(want) {
                continue;
            }
            routing.each_chunk(
                self.0.iter_mut().zip(&requests.0),
                |it, (local, requests)| {
                    local.open(it, requests, Banks { lenders, want });
                },
            );
            for pass in 1..=MAX_PASSES {
                if self.0.iter().all(|it| it.active.is_empty()) {
                    break;
                }
                self.0
                    .iter_mut()
                    .for_each(|it| lenders.add_demands(&mut it.by_bank));
                lenders.decide(want != Want::Repo);
                let waiting = self.0.iter_mut().filter(|it| !it.active.is_empty());
                routing.conditions.workers.each(waiting, |local| {
                    local.take_answers(Banks { lenders, want }, pass < MAX_PASSES);
                });
            }
            routing.each_chunk(
                self.0.iter_mut().zip(&requests.0),
                |it, (local, requests)| {
                    local.book(it, requests, Banks { lenders, want }, round);
                },
            );
            for local in &mut self.0 {
                if want == Want::CommittedRepo {
                    (routing.transfers).add_all(Flow::LentOnLines, &mut local.by_bank.clone());
                }
                (routing.transfers).add_all(Flow::LentSecured, &mut local.by_bank);
                (routing.transfers).add_all(Flow::LentUnsecured, &mut local.lent_unsecured);
                decisions.0.append(&mut local.decisions);
            }
        }
    }
}

impl Borrowers {
    fn open(&mut self, mut chunk: Chunk, requests: &ChunkRequests, banks: Banks) {
        let limit = chunk.links.limits();
        self.asks.clear();
        for (id, _) in requests.like(banks.want) {
            let links = chunk.links.of_kind(*id, ContractKind::BANK);
            self.asks.extend(links.map(|(number, link)| Ask {
                bank: link.hub,
                cap: (limit(number) - link.exposure - link.unsecured).max(0.0),
                willingness: 0.0,
                asked: 0.0,
                granted: 0.0,
            }));
        }
        let mut first = 0;
        for (id, request) in requests.like(banks.want) {
            let end = first + chunk.links.numbers(*id, ContractKind::BANK).len();
            let asks = &mut self.asks[first..end];
            for ask in &mut *asks {
                ask.willingness = banks.lenders[ask.bank].willingness_towards(request);
            }
            if banks.ask(asks, request.amount, &mut self.by_bank) {
                self.active.push(Borrower {
                    asks: (first as u32, end as u32),
                    unmet: request.amount,
                });
            }
            first = end;
        }
    }

    fn take_answers(&mut self, banks: Banks, may_ask_again: bool) {
        let mut kept = 0;
        for position in 0..self.active.len() {
            let mut borrower = self.active[position];
            let asks = &mut self.asks[borrower.asks()];
            let wants_more = banks.answer(asks, &mut borrower.unmet) && may_ask_again;
            if wants_more && banks.ask(asks, borrower.unmet, &mut self.by_bank) {
                self.active[kept] = borrower;
                kept += 1;
            }
        }
        self.active.truncate(kept);
    }

    fn book(&mut self, mut chunk: Chunk, requests: &ChunkRequests, banks: Banks, round: u32) {
        let mut first = 0;
        for (id, request) in requests.like(banks.want) {
            let links = chunk.links.of_kind(*id, ContractKind::BANK);
            let (own, mut granted) = (first..first + links.len(), 0.0);
            for ((_, link), ask) in links.zip(&self.asks[own.clone()]) {
                let (owed, lent) = match request.want {
                    _ if ask.granted == 0.0 => continue,
                    Want::CreditFacility => (&mut link.unsecured, &mut self.lent_unsecured),
                    _ => (&mut link.exposure, &mut self.by_bank),
                };
                *owed += ask.granted;
                lent.push((ask.bank, ask.granted));
                granted += ask.granted;
            }
            chunk.transfers.to(*id).granted = granted;
            first = own.end;
            if request.traced || chunk.links.keeps_dealings() {
                self.record(&mut chunk, (*id, request), own, banks.lenders, round);
            }
        }
    }

    /// Keeps each bank's part of a request, and what came of it, for the tables.
    #[inline(never)]
    fn record(
        &mut self,
        chunk: &mut Chunk,
        (borrower, request): (FirmId, &Request),
        asks: Range<usize>,
        lenders: &Lenders,
        round: u32,
    ) {
        let (asks, links) = (&self.asks[asks], &mut chunk.links);
        let whole: f64 = asks.iter().map(|ask| lenders[ask.bank].weight()).sum();
        for (ask, number) in asks.iter().zip(links.numbers(borrower, ContractKind::BANK)) {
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

impl Banks<'_> {
    /// Splits `unmet` by size among the banks that could lend, and says whether there are any.
    #[inline(always)]
    fn ask(self, asks: &mut [Ask], unmet: f64, demands: &mut Amounts) -> bool {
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
                demands.push((ask.bank, ask.wanted()));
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
