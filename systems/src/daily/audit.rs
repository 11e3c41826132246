//! The checks that end each day: one that money is conserved, and one that value is.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::lines::{CASH, OVERDUE};
use ebbtide_components::network::{Link, Network};

use super::funds::FundState;
use super::ledger::{Accounts, AccountsItem, Tally};
use super::{Conditions, Roster};

/// The last close's residuals, as shares of the system's opening assets.
#[derive(Resource, Debug, Default)]
pub struct Audit {
    pub(super) opening_assets: f64,
    pub ledger_residual: f64,
    pub value_residual: f64,
}

// What is added up over firms. Each sum should be zero.
const OWN_LEDGERS: usize = 0;
const CASH_BETWEEN_FIRMS: usize = 1;
const BORROWED: usize = 2;
const LENT: usize = 3;
const OWN_BRIDGES: usize = 4;
const VALUE_BETWEEN_FIRMS: usize = 5;
const WRITE_OFFS: usize = 6;
type Sums = [f64; 7];

/// The ledger: each balance sheet balances; holdings add up to their lines; each firm's cash is what
/// its flows add up to; flows between firms cancel; and debtors, creditors and the network agree on
/// what is owed.
///
/// The value bridge: what a firm's lines are worth is its opening equity plus the market moves,
/// costs and transfers in its totals; what one firm gains from another, the other gives up; and what
/// creditors write off is what their debtors are let off. So the wealth of firms and outside parties
/// together changes only by market moves, less trading and bankruptcy costs.
pub(super) fn audit(
    firms: Query<(&FirmId, Accounts, Option<&FundState>)>,
    (conditions, network, roster): (Res<Conditions>, Res<Network>, Res<Roster>),
    mut audit: ResMut<Audit>,
) {
    let (lines, network) = (conditions.rules.lines.iter(), &*network);
    let added = &conditions.rules.totals[..];
    let signs: Vec<_> = lines.map(|line| line.side.sign()).collect();
    let count = |sums: &mut Sums, (id, firm, fund): (&FirmId, AccountsItem, Option<&FundState>)| {
        let (sheet, ends, totals) = (firm.sheet, &firm.counterparties, &firm.totals);
        let net_assets = sheet.weighted_sum(&signs);
        let to_firms = ends.arrears.as_ref().map_or(0.0, |it| it.to_firms);
        let cash = sheet.amount(CASH) - (sheet.amount(OVERDUE) - to_firms);
        let unexplained = cash - ends.cash_from_firms - ends.cash_from_outside;
        sums[OWN_LEDGERS] += (net_assets - sheet.equity()).abs() + unexplained.abs();
        if let (Some(holdings), Some(all)) = (firm.holdings, &conditions.securities) {
            sums[OWN_LEDGERS] += holdings.imbalance(sheet, all, &conditions.lines);
        }
        sums[CASH_BETWEEN_FIRMS] += ends.cash_from_firms;
        let on_links = owed_on(network.links(network.of_client(*id)));
        sums[BORROWED] += ends.owed() - on_links;
        sums[LENT] += ends.lent_to_firms - on_links;

        let explained = firm.standing.opening_equity + totals.change_in_equity(added);
        let worth = net_assets + firm.margin.unsettled_gain + firm.effect_of_default();
        sums[OWN_BRIDGES] += (worth - explained).abs();
        let to_holders = fund.map_or(0.0, |it| it.linked_units * it.price - it.linked_cost);
        sums[VALUE_BETWEEN_FIRMS] += ends.equity_from_firms - to_holders;
        sums[WRITE_OFFS] += totals[Tally::CreditLosses] - totals[Tally::DebtRelief];
    };
    let add = |a: Sums, b: Sums| std::array::from_fn(|index| a[index] + b[index]);
    let mut sums = (conditions.workers).sum((&firms, &roster.entities), Sums::default, count, add);
    let made = owed_on(network.made());
    sums[BORROWED] -= made;
    sums[LENT] -= made;
    let whole = Some(audit.opening_assets).filter(|it| *it > 0.0);
    let residual =
        |sums: &[f64]| sums.iter().map(|it| it.abs()).sum::<f64>() / whole.unwrap_or(1.0);
    audit.ledger_residual = residual(&sums[..OWN_BRIDGES]);
    audit.value_residual = residual(&sums[OWN_BRIDGES..]);
}

#[inline]
fn owed_on(links: &[Link]) -> f64 {
    let debts = links.iter().map(Link::debts);
    debts.fold(0.0, |sum, [secured, unsecured]| sum + secured + unsecured)
}
