//! Routing on all threads.
//!
//! A district is some firms with neighbouring ids, their mail, and their links as clients. Districts
//! work side by side. What concerns a hub they leave as notices, which one thread takes in the order
//! of the districts. So each hub's sums are in the order of its clients, however the work is shared.

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use ebbtide_components::FirmId;
use ebbtide_components::network::{Network, Part};

use super::post::{Boxes, Post};
use crate::daily::Conditions;
use crate::daily::visit::{Firms, Group};
pub(super) use crate::daily::workers::FIRMS_IN_A_TASK as FIRMS_IN_A_DISTRICT;

/// Amounts, each for one firm.
pub(super) type Notices = Vec<(FirmId, f64)>;

pub(super) struct District<'a> {
    pub firms: Group<'a>,
    pub links: Part<'a>,
    pub post: Boxes<'a>,
}

#[derive(SystemParam)]
pub(in crate::daily) struct Routing<'w, 's> {
    firms: Firms<'w, 's>,
    network: ResMut<'w, Network>,
    post: ResMut<'w, Post>,
    conditions: Res<'w, Conditions>,
}

impl<'w, 's> Routing<'w, 's> {
    #[inline]
    pub(super) fn exchange(&mut self) -> Exchange<'_, 'w, 's> {
        Exchange {
            firms: &mut self.firms,
            network: &mut self.network,
            post: &mut self.post,
            conditions: &self.conditions,
        }
    }
}

/// All that routing works on.
pub(super) struct Exchange<'a, 'w, 's> {
    pub firms: &'a mut Firms<'w, 's>,
    pub network: &'a mut Network,
    pub post: &'a mut Post,
    pub conditions: &'a Conditions,
}

impl Exchange<'_, '_, '_> {
    /// Gives each district its own item of `papers`.
    #[inline]
    pub(super) fn each<T: Send>(
        &mut self,
        papers: impl IntoIterator<Item = T>,
        work: impl Fn(District, T) + Sync,
    ) {
        let firms = self.firms.split(FIRMS_IN_A_DISTRICT);
        let parts = firms.zip(self.network.split(FIRMS_IN_A_DISTRICT));
        let districts = parts.zip(self.post.split(FIRMS_IN_A_DISTRICT));
        let districts = districts.map(|((firms, links), post)| District { firms, links, post });
        (self.conditions.workers).each(districts.zip(papers), |(it, own)| work(it, own));
    }

    /// Whether hubs' data is too much for the cache.
    #[inline]
    pub(super) fn is_large(&self) -> bool {
        self.firms.roster.entities.len() > 4 * FIRMS_IN_A_DISTRICT
    }
}

/// An empty item for each district.
pub(super) fn for_each_district<T: Default>(firms: usize) -> Vec<T> {
    let count = firms.div_ceil(FIRMS_IN_A_DISTRICT);
    std::iter::repeat_with(T::default).take(count).collect()
}
