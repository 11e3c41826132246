//! The results of routing, on their way to the firms that must book them.

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;
use fixedbitset::FixedBitSet;

use super::{LenderMail, Mail};

/// A box for each firm. It is emptied when it is next used, so clearing them all is quick.
struct Boxes<T> {
    used: FixedBitSet,
    contents: Vec<T>,
}

impl<T: Clone + Default> Boxes<T> {
    fn for_firms(count: usize) -> Self {
        Self {
            used: FixedBitSet::with_capacity(count),
            contents: vec![T::default(); count],
        }
    }

    #[inline(always)]
    fn to(&mut self, firm: FirmId) -> &mut T {
        let content = &mut self.contents[firm.index()];
        if !self.used.put(firm.index()) {
            *content = T::default();
        }
        content
    }

    #[inline(always)]
    fn of(&self, firm: FirmId) -> Option<&T> {
        (self.used.contains(firm.index())).then(|| &self.contents[firm.index()])
    }
}

/// The mail of one pass. A firm that has any as a lender has the other kind too.
#[derive(Resource)]
pub(crate) struct Post {
    all: Boxes<Mail>,
    lenders: Boxes<LenderMail>,
}

impl Post {
    pub(crate) fn for_firms(count: usize) -> Self {
        Self {
            all: Boxes::for_firms(count),
            lenders: Boxes::for_firms(count),
        }
    }

    pub(crate) fn clear(&mut self) {
        self.all.used.clear();
        self.lenders.used.clear();
    }

    #[inline(always)]
    pub(crate) fn to(&mut self, firm: FirmId) -> &mut Mail {
        self.all.to(firm)
    }

    #[inline(always)]
    pub(crate) fn to_lender(&mut self, firm: FirmId) -> &mut LenderMail {
        if !self.lenders.used.contains(firm.index()) {
            self.to(firm);
        }
        self.lenders.to(firm)
    }

    #[inline(always)]
    pub(crate) fn of(&self, firm: FirmId) -> Option<&Mail> {
        self.all.of(firm)
    }

    #[inline(always)]
    pub(crate) fn of_lender(&self, firm: FirmId) -> Option<&LenderMail> {
        self.lenders.of(firm)
    }
}

pub(in crate::daily) fn with_mail(world: &World) -> &FixedBitSet {
    &world.resource::<Post>().all.used
}

pub(in crate::daily) fn empty_post(mut post: ResMut<Post>) {
    post.clear();
}
