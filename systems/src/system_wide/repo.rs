//! The two short repo markets: lenders to dealers, and dealers to borrowers (equations 30 and 31).
//!
//! Each is one pool, so a firm depends on its counterparties' sector and on no single one of them.

use bevy_ecs::prelude::*;
use ebbtide_components::BalanceSheet;
use ebbtide_components::system_wide::lines::{
    CASH, CUSTOMER_DEPOSITS, SHORT_REPO, SHORT_REVERSE_REPO,
};
use ebbtide_components::system_wide::{
    Dealer, Deleveraging, LeverageTarget, LiabilityHedge, Limit, MoneyFund, Reason, share,
};

use super::books::{Books, Firms, in_order};

#[derive(Resource, Default)]
pub(super) struct RepoMarket {
    pub borrowers: Vec<Entity>,
    pub dealers: Vec<Entity>,
    money_funds: Vec<Entity>,
    banks: Vec<Entity>,
    /// What borrowers ask of dealers.
    pub wanted: f64,
    /// The share of `wanted` that is refused.
    refused: f64,
    /// The share of their repo book that money market funds will keep with dealers.
    pub confidence: f64,
    /// What dealers ask of lenders.
    pub funding_wanted: f64,
    /// The share of `funding_wanted` that is refused.
    pub funding_refused: f64,
}

impl RepoMarket {
    pub fn among(world: &World, firms: &[Entity]) -> Self {
        let those = |has_role: fn(EntityRef) -> bool| {
            let firms = firms.iter().copied();
            firms.filter(|firm| has_role(world.entity(*firm))).collect()
        };
        Self {
            borrowers: those(|firm| {
                firm.contains::<LiabilityHedge>() || firm.get() == Some(&LeverageTarget::RepoFirst)
            }),
            dealers: those(|firm| firm.contains::<Dealer>()),
            money_funds: those(|firm| firm.contains::<MoneyFund>()),
            banks: those(|firm| firm.contains::<Deleveraging>()),
            ..Self::default()
        }
    }

    /// Moves a borrower to the short repo that it is granted, which may leave an overdraft.
    pub fn draw(&self, books: &mut Books) {
        let refused = books.response.repo_wanted * self.refused;
        let change = books.response.repo_wanted - refused - books.amount(SHORT_REPO);
        books.exchange(Reason::Repo, SHORT_REPO, change, CASH);
        books.note_forced(Limit::Funding, refused);
    }
}

/// Shares demand among lenders: by their opening books as far as their offers allow, and what is
/// left by their spare offers.
pub(super) struct Allocation {
    demand_per_pound_lent: f64,
    spare_taken: f64,
    /// The demand that no offer meets.
    unmet: f64,
}

impl Allocation {
    /// Each lender is given as its opening book and its offer. `switching` is the share of what
    /// one lender refuses that is asked of the others.
    pub fn new(
        demand: f64,
        lenders: impl Iterator<Item = (f64, f64)> + Clone,
        switching: f64,
    ) -> Self {
        let opening_total: f64 = lenders.clone().map(|lender| lender.0).sum();
        let demand_per_pound_lent = share(demand, opening_total);
        let (mut placed, mut spare) = (0.0, 0.0);
        for (opening, offer) in lenders {
            let first = offer.min(opening * demand_per_pound_lent);
            placed += first;
            spare += offer - first;
        }
        let left = (demand - placed).max(0.0);
        // In a market that opens empty, nobody has a lender to stay with.
        let asked = if opening_total > 0.0 {
            left * switching
        } else {
            left
        };
        Self {
            demand_per_pound_lent,
            spare_taken: share(asked, spare).min(1.0),
            unmet: left - asked.min(spare),
        }
    }

    /// What a lender would lend if no lender had a limit.
    pub fn asked_of(&self, opening: f64) -> f64 {
        opening * self.demand_per_pound_lent
    }

    pub fn of(&self, opening: f64, offer: f64) -> f64 {
        let first = offer.min(self.asked_of(opening));
        first + (offer - first) * self.spare_taken
    }
}

/// Money market funds lend first, out of their deposits. Banks create deposits for the rest.
pub(super) fn fund_dealers(mut market: ResMut<RepoMarket>, mut firms: Firms<()>) {
    let mut unmet = market.funding_wanted;
    for (lenders, counter) in [
        (&market.money_funds, CASH),
        (&market.banks, CUSTOMER_DEPOSITS),
    ] {
        let mut offers = Vec::with_capacity(lenders.len());
        in_order(lenders, &mut firms, |books, ()| {
            offers.push((
                books.amount(SHORT_REVERSE_REPO),
                books.response.repo_offered,
            ));
        });
        let allocation = Allocation::new(unmet, offers.iter().copied(), 1.0);
        in_order(lenders, &mut firms, |books, ()| {
            let lent = books.amount(SHORT_REVERSE_REPO);
            let change = allocation.of(lent, books.response.repo_offered) - lent;
            books.exchange(Reason::Repo, SHORT_REVERSE_REPO, change, counter);
        });
        unmet = allocation.unmet;
    }
    market.funding_refused = share(unmet, market.funding_wanted);
}

/// Every borrower is refused the same share of the balance that it wants.
pub(super) fn ration_borrowers(mut market: ResMut<RepoMarket>, sheets: Query<&BalanceSheet>) {
    let dealers = market.dealers.iter().flat_map(|firm| sheets.get(*firm));
    let lent: f64 = dealers.map(|sheet| sheet.amount(SHORT_REVERSE_REPO)).sum();
    market.refused = share(market.wanted - lent, market.wanted).max(0.0);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lender_with_room_takes_over_from_one_without() {
        let lenders = [(60.0, 20.0), (20.0, 50.0), (20.0, 110.0)];
        let lent = |demand, switching| {
            let allocation = Allocation::new(demand, lenders.into_iter(), switching);
            let amounts = lenders.map(|(opening, offer)| allocation.of(opening, offer).round());
            (amounts, allocation.unmet)
        };
        assert_eq!(lent(100.0, 1.0), ([20.0, 30.0, 50.0], 0.0));
        assert_eq!(lent(100.0, 0.5), ([20.0, 25.0, 35.0], 20.0));
        assert_eq!(lent(200.0, 1.0), ([20.0, 50.0, 110.0], 20.0));
    }
}
