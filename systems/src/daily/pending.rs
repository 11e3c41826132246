//! The firms that a later system must attend to. Parallel systems add to it from any thread.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use bevy_ecs::prelude::*;
use ebbtide_components::FirmId;

use super::Books;
use super::ledger::DefaultReason;
use super::routing::Want;
use super::waterfall::Plan;

#[derive(Resource, Default)]
pub(super) struct Pending {
    any_waiting: AtomicBool,
    another_round: AtomicBool,
    /// By firm id, whether its plan needs routing.
    is_waiting: Box<[AtomicBool]>,
    /// Firms that have defaulted and have not been wound up.
    pub failed: FirmList,
    /// Firms that may be unable to pay at this close.
    pub short: FirmList,
    pub late_with_margin: FirmList,
    /// Firms that have paused for a loan from the central bank.
    pub at_facility: FirmList,
}

#[derive(Default)]
pub(super) struct FirmList(Mutex<Vec<FirmId>>);

impl FirmList {
    fn lock(&self) -> MutexGuard<'_, Vec<FirmId>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn push(&self, id: FirmId) {
        self.lock().push(id);
    }

    pub(super) fn peek(&self) -> Vec<FirmId> {
        self.lock().clone()
    }

    /// Empties the list, in the order of firm ids.
    pub(super) fn take(&self) -> Vec<FirmId> {
        let mut ids = std::mem::take(&mut *self.lock());
        ids.sort_unstable();
        ids
    }
}

impl Pending {
    pub(super) fn for_firms(count: usize) -> Self {
        Self {
            is_waiting: (0..count).map(|_| AtomicBool::new(false)).collect(),
            ..Self::default()
        }
    }

    /// Notes whether a firm's plan needs routing.
    #[inline]
    pub(super) fn report(&self, firm: FirmId, plan: &Plan) {
        if plan
            .request
            .is_some_and(|it| matches!(it.want, Want::Facility(_)))
        {
            return self.at_facility.push(firm);
        }
        let needs_routing = plan.needs_routing();
        self.is_waiting[firm.index()].store(needs_routing, Relaxed);
        // Reading first keeps threads from fighting over the cache line.
        if needs_routing && !self.any_waiting() {
            self.any_waiting.store(true, Relaxed);
        }
    }

    #[inline]
    pub(super) fn is_waiting(&self, firm: FirmId) -> bool {
        self.is_waiting[firm.index()].load(Relaxed)
    }

    /// Whether any firm has reported a need since the last routing pass began.
    #[inline]
    pub(super) fn any_waiting(&self) -> bool {
        self.any_waiting.load(Relaxed)
    }

    pub(super) fn begin_routing(&self) {
        self.any_waiting.store(false, Relaxed);
    }

    /// A firm has put off reacting until the next round, so there must be one.
    pub(super) fn ask_for_another_round(&self) {
        self.another_round.store(true, Relaxed);
    }

    pub(super) fn take_another_round(&self) -> bool {
        self.another_round.swap(false, Relaxed)
    }

    /// Puts a firm into default.
    #[cold]
    pub(super) fn fail(&self, books: &mut Books, reason: DefaultReason) {
        books.fail(reason);
        self.failed.push(books.id);
    }
}

pub(super) fn any_failure(pending: Res<Pending>) -> bool {
    !pending.failed.lock().is_empty()
}

pub(super) fn any_at_facility(pending: Res<Pending>) -> bool {
    !pending.at_facility.lock().is_empty()
}

pub(super) fn any_short(pending: Res<Pending>) -> bool {
    !pending.short.lock().is_empty()
}

pub(super) fn any_late_margin(pending: Res<Pending>) -> bool {
    !pending.late_with_margin.lock().is_empty()
}
