//! What rules for one firm, on any thread, leave for the systems that follow.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;

use crate::daily::Books;
use crate::daily::ledger::DefaultReason;
use crate::daily::waterfall::Plan;

#[derive(Resource, Default)]
pub(crate) struct Traffic {
    pub(super) waiting: AtomicBool,
    /// By firm id, whether its plan has something that routing has not seen.
    has_news: Box<[AtomicBool]>,
    /// Firms that have defaulted and have not been wound up.
    pub failed: FirmList,
    pub late_with_margin: FirmList,
}

#[derive(Default)]
pub(crate) struct FirmList(Mutex<Vec<FirmId>>);

impl FirmList {
    pub(crate) fn push(&self, id: FirmId) {
        let mut ids = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        ids.push(id);
    }

    fn is_empty(&self) -> bool {
        (self.0.lock()).is_ok_and(|ids| ids.is_empty())
    }

    /// Empties the list, in the order of firm ids.
    pub(crate) fn take(&self) -> Vec<FirmId> {
        let mut ids = std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
        ids.sort_unstable();
        ids
    }
}

impl Traffic {
    pub(crate) fn for_firms(count: usize) -> Self {
        Self {
            has_news: (0..count).map(|_| AtomicBool::new(false)).collect(),
            ..Self::default()
        }
    }

    #[inline]
    pub(crate) fn report_waiting(&self, firm: FirmId, plan: &Plan) {
        if plan.needs_routing() {
            self.has_news[firm.index()].store(true, Relaxed);
            // Reading first keeps threads from fighting over the cache line.
            if !self.is_waiting() {
                self.waiting.store(true, Relaxed);
            }
        }
    }

    /// Those of these firms that have reported since this was last asked.
    #[inline]
    pub(super) fn take_news(&self, ids: Range<usize>) -> impl Iterator<Item = FirmId> {
        let flags = ids.clone().zip(&self.has_news[ids]);
        flags.filter(|(_, it)| it.load(Relaxed)).map(|(id, it)| {
            it.store(false, Relaxed);
            FirmId::new(id)
        })
    }

    #[inline]
    pub(crate) fn is_waiting(&self) -> bool {
        self.waiting.load(Relaxed)
    }

    pub(crate) fn has_failures(&self) -> bool {
        !self.failed.is_empty()
    }

    pub(crate) fn has_late_margin(&self) -> bool {
        !self.late_with_margin.is_empty()
    }

    /// Puts a firm into default.
    #[cold]
    pub(crate) fn fail(&self, books: &mut Books, reason: DefaultReason) {
        books.fail(reason);
        self.failed.push(books.id);
    }
}
