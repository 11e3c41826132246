//! What has fallen due on links. A debtor pays from its cash, pro rata, and no more.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use ebbtide_components::network::{LinkKind, Network};

use super::Post;
use crate::daily::Conditions;
use crate::daily::books::Firms;

#[derive(Resource, Default)]
pub(crate) struct Dues {
    /// Each link on which something is due, after its debtor.
    links: Vec<(FirmId, u32)>,
    /// The firms whose outside lenders have called in a debt. They pay whenever others do.
    pub called_from_outside: Vec<FirmId>,
}

impl Dues {
    /// Adds to what is due on a link. The debtor must note the same in its arrears.
    #[inline]
    pub(crate) fn add(&mut self, network: &mut Network, link: usize, amount: f64) {
        if amount > 0.0 {
            if network[link].due == 0.0 {
                let (debtor, _) = network.debtor_and_creditor(link);
                self.links.push((debtor, link as u32));
            }
            network[link].due += amount;
        }
    }

    /// Posts the payments. `paid` is told what is left of each debtor's cash.
    pub(super) fn collect(
        &mut self,
        network: &mut Network,
        post: &mut Post,
        mut means_of: impl FnMut(FirmId) -> (f64, f64),
        mut paid: impl FnMut(FirmId, f64),
    ) {
        for debtor in &self.called_from_outside {
            post.to(*debtor);
        }
        let is_open = |network: &Network, link: u32| {
            let link = &network[link as usize];
            link.due > 0.0 && !link.is_frozen
        };
        self.links.retain(|(_, link)| is_open(network, *link));
        self.links.sort();
        self.links.dedup();
        for own in self.links.chunk_by(|a, b| a.0 == b.0) {
            let (debtor, links) = (own[0].0, own.iter().map(|it| it.1 as usize));
            let (cash, outside) = means_of(debtor);
            let due = links.clone().fold(outside, |sum, it| sum + network[it].due);
            let share = (cash / due).min(1.0);
            if share <= 0.0 {
                continue;
            }
            post.to(debtor).share_paid = share;
            paid(debtor, (cash - due).max(0.0));
            for number in links {
                let mail = post.to(network.debtor_and_creditor(number).1);
                let link = &mut network[number];
                let amount = share * link.due;
                link.due -= amount;
                match link.kind {
                    LinkKind::Fund => mail.paid_by_funds += amount,
                    LinkKind::Derivative => mail.margin_repaid += amount,
                    kind => {
                        link.exposure = (link.exposure - amount).max(0.0);
                        match kind {
                            LinkKind::Unsecured => mail.repaid_unsecured += amount,
                            _ => mail.repaid_by_firms += amount,
                        }
                    }
                }
            }
        }
        self.links.retain(|(_, link)| is_open(network, *link));
    }
}

pub(in crate::daily) fn collect_dues(
    mut firms: Firms,
    conditions: Res<Conditions>,
    (mut network, mut post, mut dues): (ResMut<Network>, ResMut<Post>, ResMut<Dues>),
) {
    let means_of = |id| firms.books(id, &conditions).means();
    dues.collect(&mut network, &mut post, means_of, |_, _| {});
}
