//! New loans. Each bank shares what it will lend pro rata, committed lines first.

use std::ops::Range;

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::network::{LinkKind, Network};

use super::lenders::{Lender, Lenders, beyond_dust};
use super::{Post, Request, Want};
use crate::daily::Conditions;

/// Each pass fills a request, a link or a bank, so few are needed; this bounds the rare long chain.
const MAX_PASSES: usize = 16;

/// Why a bank gave what it gave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Granted,
    NoCapacity,
    BankStress,
    BorrowerStress,
    LinkLimit,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Granted => "granted",
            Self::NoCapacity => "no_capacity",
            Self::BankStress => "bank_stress",
            Self::BorrowerStress => "borrower_stress",
            Self::LinkLimit => "link_limit",
        }
    }
}

/// One bank's answer to a traced firm.
#[derive(Clone, Copy, Debug)]
pub struct Decision {
    pub round: u32,
    pub borrower: FirmId,
    pub bank: FirmId,
    pub product: &'static str,
    /// Its part of the request. It may grant more when other banks have no room.
    pub asked: f64,
    pub granted: f64,
    pub verdict: Verdict,
}

/// Today's decisions. The recorder empties it.
#[derive(Resource, Default)]
pub struct Decisions(pub Vec<Decision>);

/// One request as it stands with one bank.
struct Ask {
    bank: u32,
    /// What is left of the link's limit.
    cap: f64,
    /// The share of what it is asked that the bank would lend, if it had the room.
    willingness: f64,
    /// What the bank is asked in this pass.
    asked: f64,
    granted: f64,
}

struct Borrower {
    request: u32,
    /// One for each of its links to banks.
    asks: Range<u32>,
    /// What no bank has yet lent or refused.
    unmet: f64,
}

#[derive(Default)]
pub(super) struct Scratch {
    asks: Vec<Ask>,
    borrowers: Vec<Borrower>,
    /// The positions in `borrowers` of those that could still get more.
    active: Vec<u32>,
    asked_banks: Vec<u32>,
}

/// The banks, as they stand towards committed lines or towards all other requests.
struct Banks<'a> {
    lenders: &'a mut Lenders,
    asked: &'a mut Vec<u32>,
    committed: bool,
}

impl Scratch {
    #[inline(never)]
    pub(super) fn lend(
        &mut self,
        requests: &[(FirmId, Request)],
        network: &mut Network,
        post: &mut Post,
        (lenders, decisions): (&mut Lenders, &mut Decisions),
        conditions: &Conditions,
    ) {
        for committed in [true, false] {
            self.share(requests, network, lenders, committed);
            for borrower in &self.borrowers {
                let (id, request) = &requests[borrower.request as usize];
                let asks = &self.asks[borrower.asks()];
                book(asks, *id, request.want, network, post);
                if request.traced || !network.dealings().is_empty() {
                    let round = conditions.round();
                    record(asks, (*id, request), (network, lenders), round, decisions);
                }
            }
        }
    }

    /// Splits what is unmet among the banks with room, and lets each share its room. What a bank
    /// refuses is not asked again, so two halves of a bank lend what the whole would.
    fn share(
        &mut self,
        requests: &[(FirmId, Request)],
        network: &Network,
        lenders: &mut Lenders,
        committed: bool,
    ) {
        let mut banks = Banks {
            lenders,
            asked: &mut self.asked_banks,
            committed,
        };
        self.asks.clear();
        self.borrowers.clear();
        for (index, (id, request)) in requests.iter().enumerate() {
            let wanted = match request.want {
                Want::CommittedRepo | Want::CreditFacility => committed,
                want => want == Want::Repo && !committed,
            };
            if !wanted {
                continue;
            }
            let (first, numbers) = (self.asks.len(), network.of_kind(*id, LinkKind::Bank));
            let links = network.links(numbers.clone()).iter().zip(numbers);
            self.asks.extend(links.map(|(link, number)| Ask {
                bank: link.hub.index() as u32,
                cap: (network.limit(number) - link.exposure - link.unsecured).max(0.0),
                willingness: match committed {
                    true => 1.0,
                    false => willingness(&banks.lenders[link.hub.index()], request),
                },
                asked: 0.0,
                granted: 0.0,
            }));
            if banks.ask(&mut self.asks[first..], request.amount) {
                self.active.push(self.borrowers.len() as u32);
            }
            self.borrowers.push(Borrower {
                request: index as u32,
                asks: first as u32..self.asks.len() as u32,
                unmet: request.amount,
            });
        }
        for pass in 1..=MAX_PASSES {
            if self.active.is_empty() {
                break;
            }
            banks.decide();
            let mut kept = 0;
            for position in 0..self.active.len() {
                let borrower = &mut self.borrowers[self.active[position] as usize];
                let asks = &mut self.asks[borrower.asks()];
                let wants_more = banks.answer(asks, &mut borrower.unmet) && pass < MAX_PASSES;
                if wants_more && banks.ask(asks, borrower.unmet) {
                    self.active[kept] = self.active[position];
                    kept += 1;
                }
            }
            self.active.truncate(kept);
        }
    }
}

impl Borrower {
    #[inline]
    fn asks(&self) -> Range<usize> {
        self.asks.start as usize..self.asks.end as usize
    }
}

impl Ask {
    #[inline(always)]
    fn wanted(&self) -> f64 {
        (self.willingness * self.asked).min(self.cap)
    }
}

impl Banks<'_> {
    #[inline(always)]
    fn room(&self, bank: u32) -> f64 {
        let lender = &self.lenders[bank as usize];
        match self.committed {
            true => lender.room,
            false => lender.willing_room,
        }
    }

    /// Splits `unmet` by size among the banks that could lend, and says whether there are any.
    #[inline(always)]
    fn ask(&mut self, asks: &mut [Ask], unmet: f64) -> bool {
        let mut open = 0.0;
        for ask in &mut *asks {
            let is_open = ask.cap > 0.0 && self.room(ask.bank) > 0.0;
            ask.asked = if is_open {
                self.lenders[ask.bank as usize].weight()
            } else {
                0.0
            };
            open += ask.asked;
        }
        for ask in asks.iter_mut().filter(|ask| ask.asked > 0.0) {
            ask.asked = unmet * (ask.asked / open);
            if ask.wanted() > 0.0 {
                let lender = &mut self.lenders[ask.bank as usize];
                if lender.demand == 0.0 {
                    self.asked.push(ask.bank);
                }
                lender.demand += ask.wanted();
            }
        }
        open > 0.0
    }

    fn decide(&mut self) {
        while let Some(bank) = self.asked.pop() {
            let room = self.room(bank);
            let lender = &mut self.lenders[bank as usize];
            let lent = room.min(lender.demand);
            lender.fill = if lent > 0.0 {
                lent / lender.demand
            } else {
                0.0
            };
            lender.room = beyond_dust(lender.room - lent, lender.size);
            lender.willing_room = beyond_dust(lender.willing_room - lent, lender.size);
            lender.demand = 0.0;
        }
    }

    /// Takes what is granted or refused off `unmet`, and says whether any is left.
    #[inline(always)]
    fn answer(&self, asks: &mut [Ask], unmet: &mut f64) -> bool {
        let before = *unmet;
        for ask in asks {
            let granted = ask.wanted() * self.lenders[ask.bank as usize].fill;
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

fn willingness(lender: &Lender, request: &Request) -> f64 {
    (lender.willingness - lender.borrower_stress_aversion * request.stress).clamp(0.0, 1.0)
}

#[inline]
fn book(asks: &[Ask], borrower: FirmId, want: Want, network: &mut Network, post: &mut Post) {
    let links = network.links_mut(network.of_kind(borrower, LinkKind::Bank));
    let mut granted = 0.0;
    for (ask, link) in asks.iter().zip(links).filter(|it| it.0.granted != 0.0) {
        granted += ask.granted;
        let bank = post.to_lender(link.hub);
        if want == Want::CreditFacility {
            link.unsecured += ask.granted;
            bank.lent_unsecured += ask.granted;
        } else {
            link.exposure += ask.granted;
            bank.lent_secured += ask.granted;
        }
    }
    post.to(borrower).granted = granted;
}

/// Keeps each bank's part of a request, and what came of it, for the tables.
fn record(
    asks: &[Ask],
    (borrower, request): (FirmId, &Request),
    (network, lenders): (&mut Network, &Lenders),
    round: u32,
    decisions: &mut Decisions,
) {
    let lender = |ask: &Ask| &lenders[ask.bank as usize];
    let per_size = request.amount / asks.iter().map(|it| lender(it).weight()).sum::<f64>();
    for (ask, link) in asks.iter().zip(network.of_kind(borrower, LinkKind::Bank)) {
        let asked = per_size * lender(ask).weight();
        network.record(link, asked, ask.granted);
        if request.traced {
            decisions.0.push(Decision {
                round,
                borrower,
                bank: network.hub(link),
                product: product(request.want),
                asked,
                granted: ask.granted,
                verdict: verdict((ask, link), asked, request, lender(ask), network),
            });
        }
    }
}

fn product(want: Want) -> &'static str {
    match want {
        Want::CommittedRepo => "committed_repo",
        Want::CreditFacility => "credit_facility",
        _ => "repo",
    }
}

fn verdict(
    (ask, number): (&Ask, usize),
    asked: f64,
    request: &Request,
    lender: &Lender,
    network: &Network,
) -> Verdict {
    const NEARLY: f64 = 1.0 - 1e-9;
    let link = &network[number];
    let stress_bound =
        request.want == Want::Repo && ask.granted >= NEARLY * ask.willingness * asked;
    let for_own_stress = 1.0 - lender.willingness;
    if ask.granted >= NEARLY * asked {
        Verdict::Granted
    } else if link.exposure + link.unsecured >= NEARLY * network.limit(number) {
        Verdict::LinkLimit
    } else if stress_bound && lender.borrower_stress_aversion * request.stress > for_own_stress {
        Verdict::BorrowerStress
    } else if stress_bound || lender.room > 0.0 {
        Verdict::BankStress
    } else {
        Verdict::NoCapacity
    }
}
