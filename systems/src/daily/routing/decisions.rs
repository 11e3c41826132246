//! Why each bank answered a traced firm as it did.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;

use super::lenders::Lender;
use super::{Request, Want};

/// A share that counts as the whole, allowing for rounding error.
pub(super) const NEARLY: f64 = 1.0 - 1e-9;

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

impl Decision {
    /// `is_at_limit` is whether the link has been drawn as far as it goes.
    pub(super) fn of(
        (borrower, request): (FirmId, &Request),
        (bank, lender): (FirmId, &Lender),
        (asked, granted): (f64, f64),
        (round, is_at_limit): (u32, bool),
    ) -> Self {
        let willing = lender.willingness_towards(request);
        let stress_bound = request.want == Want::Repo && granted >= NEARLY * willing * asked;
        let for_own_stress = 1.0 - lender.willingness;
        let verdict = if granted >= NEARLY * asked {
            Verdict::Granted
        } else if is_at_limit {
            Verdict::LinkLimit
        } else if stress_bound && lender.borrower_stress_aversion * request.stress > for_own_stress
        {
            Verdict::BorrowerStress
        } else if stress_bound || lender.room > 0.0 {
            Verdict::BankStress
        } else {
            Verdict::NoCapacity
        };
        let product = match request.want {
            Want::CommittedRepo => "committed_repo",
            Want::CreditFacility => "credit_facility",
            _ => "repo",
        };
        Self {
            round,
            borrower,
            bank,
            product,
            asked,
            granted,
            verdict,
        }
    }
}
