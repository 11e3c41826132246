//! New loans. Each bank shares what it will lend pro rata, committed lines first.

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
    link: u32,
    bank: u32,
    /// What is left of the link's limit.
    cap: f64,
    /// The share of what it is asked that the bank would lend, if it had the room.
    willingness: f64,
    size: f64,
    asked: f64,
    wanted: f64,
    granted: f64,
}

struct Open {
    request: u32,
    asks: std::ops::Range<u32>,
    /// What no bank has yet lent or refused.
    unmet: f64,
}

#[derive(Default)]
pub(super) struct Scratch {
    asks: Vec<Ask>,
    borrowers: Vec<Open>,
    /// The positions in `borrowers` of those that could still get more.
    active: Vec<u32>,
    asked_banks: Vec<u32>,
}

impl Scratch {
    pub(super) fn lend(
        &mut self,
        requests: &[(FirmId, Request)],
        network: &mut Network,
        post: &mut Post,
        (lenders, decisions): (&mut Lenders, &mut Decisions),
        conditions: &Conditions,
    ) {
        for committed in [true, false] {
            self.gather(requests, network, lenders, committed);
            for _ in 0..MAX_PASSES {
                if self.active.is_empty() {
                    break;
                }
                self.share_once(lenders, committed);
            }
            for borrower in &self.borrowers {
                let (id, request) = &requests[borrower.request as usize];
                let asks = &self.asks[borrower.asks.start as usize..borrower.asks.end as usize];
                let per_size = request.amount / asks.iter().map(|it| it.size).sum::<f64>();
                for ask in asks {
                    let asked = per_size * ask.size;
                    book(ask, asked, *id, request.want, network, post);
                    if request.traced {
                        let lender = &lenders[ask.bank as usize];
                        decisions.0.push(Decision {
                            round: conditions.round(),
                            borrower: *id,
                            bank: FirmId::new(ask.bank as usize),
                            product: product(request.want),
                            asked,
                            granted: ask.granted,
                            verdict: verdict(ask, asked, request, lender, network),
                        });
                    }
                }
            }
        }
    }

    fn gather(
        &mut self,
        requests: &[(FirmId, Request)],
        network: &Network,
        lenders: &Lenders,
        committed: bool,
    ) {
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
            let first = self.asks.len() as u32;
            for number in network.of_kind(*id, LinkKind::Bank) {
                let link = &network[number];
                let bank = network.hub(number).index();
                let willingness = if committed {
                    1.0
                } else {
                    willingness(&lenders[bank], request)
                };
                let headroom = (network.limit(number) - link.exposure - link.unsecured).max(0.0);
                self.asks.push(Ask {
                    link: number as u32,
                    bank: bank as u32,
                    cap: headroom,
                    willingness,
                    size: lenders[bank].size.max(1e-100),
                    asked: 0.0,
                    wanted: 0.0,
                    granted: 0.0,
                });
            }
            self.borrowers.push(Open {
                request: index as u32,
                asks: first..self.asks.len() as u32,
                unmet: request.amount,
            });
        }
        self.active.clear();
        self.active.extend(0..self.borrowers.len() as u32);
    }

    /// Splits what is unmet among the banks with room, and lets each share its room. What a bank
    /// refuses is not asked again, so two halves of a bank lend what the whole would.
    fn share_once(&mut self, lenders: &mut Lenders, committed: bool) {
        let room = |lender: &Lender| {
            if committed {
                lender.room
            } else {
                lender.willing_room
            }
        };
        let Self {
            asks,
            borrowers,
            active,
            asked_banks,
        } = self;
        active.retain(|index| {
            let borrower = &borrowers[*index as usize];
            let asks = &mut asks[borrower.asks.start as usize..borrower.asks.end as usize];
            let is_open = |ask: &Ask, lenders: &Lenders| {
                ask.cap > 0.0 && room(&lenders[ask.bank as usize]) > 0.0
            };
            let open = asks.iter().filter(|ask| is_open(ask, lenders));
            let open: f64 = open.map(|ask| ask.size).sum();
            for ask in asks {
                (ask.asked, ask.wanted) = (0.0, 0.0);
                if is_open(ask, lenders) {
                    ask.asked = borrower.unmet * (ask.size / open);
                    ask.wanted = (ask.willingness * ask.asked).min(ask.cap);
                }
                if ask.wanted > 0.0 {
                    let lender = &mut lenders[ask.bank as usize];
                    if lender.demand == 0.0 {
                        asked_banks.push(ask.bank);
                    }
                    lender.demand += ask.wanted;
                }
            }
            open > 0.0
        });
        for bank in asked_banks.drain(..) {
            let lender = &mut lenders[bank as usize];
            let lent = room(lender).min(lender.demand);
            lender.fill = if lent > 0.0 {
                lent / lender.demand
            } else {
                0.0
            };
            lender.room = beyond_dust(lender.room - lent, lender.size);
            lender.willing_room = beyond_dust(lender.willing_room - lent, lender.size);
            lender.demand = 0.0;
        }
        active.retain(|index| {
            let borrower = &mut borrowers[*index as usize];
            let before = borrower.unmet;
            for ask in &mut asks[borrower.asks.start as usize..borrower.asks.end as usize] {
                let granted = ask.wanted * lenders[ask.bank as usize].fill;
                ask.granted += granted;
                ask.cap -= granted;
                borrower.unmet -= match ask.willingness > 0.0 {
                    true => granted / ask.willingness,
                    false => ask.asked,
                };
            }
            borrower.unmet > 8.0 * f64::EPSILON * before
        });
    }
}

fn willingness(lender: &Lender, request: &Request) -> f64 {
    (lender.willingness - lender.borrower_stress_aversion * request.stress).clamp(0.0, 1.0)
}

fn book(
    ask: &Ask,
    asked: f64,
    borrower: FirmId,
    want: Want,
    network: &mut Network,
    post: &mut Post,
) {
    network.record(ask.link as usize, asked, ask.granted);
    if ask.granted == 0.0 {
        return;
    }
    let link = &mut network[ask.link as usize];
    post.to(borrower).granted += ask.granted;
    let bank = post.to(FirmId::new(ask.bank as usize));
    if want == Want::CreditFacility {
        link.unsecured += ask.granted;
        bank.lent_unsecured += ask.granted;
    } else {
        link.exposure += ask.granted;
        bank.lent_secured += ask.granted;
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
    ask: &Ask,
    asked: f64,
    request: &Request,
    lender: &Lender,
    network: &Network,
) -> Verdict {
    const NEARLY: f64 = 1.0 - 1e-9;
    let link = &network[ask.link as usize];
    let stress_bound =
        request.want == Want::Repo && ask.granted >= NEARLY * ask.willingness * asked;
    let for_own_stress = 1.0 - lender.willingness;
    if ask.granted >= NEARLY * asked {
        Verdict::Granted
    } else if link.exposure + link.unsecured >= NEARLY * network.limit(ask.link as usize) {
        Verdict::LinkLimit
    } else if stress_bound && lender.borrower_stress_aversion * request.stress > for_own_stress {
        Verdict::BorrowerStress
    } else if stress_bound || lender.room > 0.0 {
        Verdict::BankStress
    } else {
        Verdict::NoCapacity
    }
}
