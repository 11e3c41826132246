//! The results of routing, on their way to the firms that must book them.

use std::ops::Range;

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;

use super::Mail;
use crate::daily::prefetch;

/// What a firm can be told of its loans to others.
#[derive(Clone, Copy)]
pub(crate) enum Item {
    LentSecured,
    LentUnsecured,
    /// Repo that its clients have repaid.
    RepaidByFirms,
    /// Repo to clients that outside lenders have taken over.
    TakenOver,
    /// Repo that outside borrowers have repaid.
    RepaidByOutsiders,
    /// What else linked firms have paid of their dues.
    RepaidUnsecured,
    MarginRepaid,
}

const ITEMS: usize = Item::MarginRepaid as usize + 1;

const NOBODY: Range<usize> = Range {
    start: usize::MAX,
    end: 0,
};

/// A firm's box is in use. It is emptied when it is next used, so that clearing them all is quick.
const HAS_MAIL: u8 = 1;
const IS_LENDER: u8 = 2;

/// The mail of one pass. Each list is by firm id.
#[derive(Resource)]
pub(crate) struct Post {
    flags: Vec<u8>,
    mail: Vec<Mail>,
    /// Clients reach their lenders in no order, so each item has a list that stays in the cache.
    items: [Vec<f64>; ITEMS],
    /// For each item, from the first lender that has it to the last.
    told: [Range<usize>; ITEMS],
}

/// The boxes of firms with neighbouring ids.
pub(super) struct Boxes<'a> {
    first: usize,
    flags: &'a mut [u8],
    mail: &'a mut [Mail],
}

#[inline(always)]
fn open<'a>(flags: &mut u8, mail: &'a mut Mail) -> &'a mut Mail {
    if *flags & HAS_MAIL == 0 {
        prefetch::beyond(mail);
        (*flags, *mail) = (*flags | HAS_MAIL, Mail::NONE);
    }
    mail
}

impl Boxes<'_> {
    #[inline(always)]
    pub(super) fn to(&mut self, firm: FirmId) -> &mut Mail {
        let place = firm.index() - self.first;
        open(&mut self.flags[place], &mut self.mail[place])
    }
}

impl Post {
    pub(crate) fn for_firms(count: usize) -> Self {
        Self {
            flags: vec![0; count],
            mail: vec![Mail::NONE; count],
            items: std::array::from_fn(|_| vec![0.0; count]),
            told: [NOBODY; _],
        }
    }

    pub(super) fn clear(&mut self) {
        self.flags.fill(0);
        for (amounts, told) in self.items.iter_mut().zip(&mut self.told) {
            let told = std::mem::replace(told, NOBODY);
            amounts.get_mut(told).unwrap_or_default().fill(0.0);
        }
    }

    #[inline]
    pub(super) fn split(&mut self, firms: usize) -> impl Iterator<Item = Boxes<'_>> {
        let parts = self
            .flags
            .chunks_mut(firms)
            .zip(self.mail.chunks_mut(firms));
        parts.enumerate().map(move |(number, (flags, mail))| Boxes {
            first: number * firms,
            flags,
            mail,
        })
    }

    #[inline(always)]
    pub(super) fn to(&mut self, firm: FirmId) -> &mut Mail {
        open(&mut self.flags[firm.index()], &mut self.mail[firm.index()])
    }

    #[inline(always)]
    pub(crate) fn tell_lender(&mut self, firm: FirmId, item: Item, amount: f64) {
        let (id, told) = (firm.index(), &mut self.told[item as usize]);
        *told = told.start.min(id)..told.end.max(id + 1);
        self.flags[id] |= IS_LENDER;
        self.items[item as usize][id] += amount;
    }

    /// Posts each notice to its lender, and takes it off the list.
    #[inline(never)]
    pub(super) fn tell_lenders(&mut self, item: Item, notices: &mut Vec<(FirmId, f64)>) {
        (notices.iter()).for_each(|(firm, amount)| self.tell_lender(*firm, item, *amount));
        notices.clear();
    }

    /// `None` if the firm has no mail, even as a lender.
    #[inline(always)]
    pub(super) fn of(&self, firm: FirmId) -> Option<&Mail> {
        prefetch::beyond(&self.mail[firm.index()]);
        match self.flags[firm.index()] {
            0 => None,
            IS_LENDER => Some(&Mail::NONE),
            _ => Some(&self.mail[firm.index()]),
        }
    }

    #[inline(always)]
    pub(super) fn is_lender(&self, firm: FirmId) -> bool {
        self.flags[firm.index()] & IS_LENDER != 0
    }

    #[inline(always)]
    pub(super) fn item(&self, firm: FirmId, item: Item) -> f64 {
        match self.told[item as usize].end {
            0 => 0.0,
            _ => self.items[item as usize][firm.index()],
        }
    }

    #[inline]
    pub(super) fn repo_returned(&self, lender: FirmId) -> f64 {
        let item = |item| self.item(lender, item);
        item(Item::RepaidByFirms) + item(Item::TakenOver) + item(Item::RepaidByOutsiders)
    }
}

pub(in crate::daily) fn with_mail(world: &World) -> &[u8] {
    &world.resource::<Post>().flags
}

pub(in crate::daily) fn empty_post(mut post: ResMut<Post>) {
    post.clear();
}
