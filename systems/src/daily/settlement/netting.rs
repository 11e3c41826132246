//! Receipts that fall due together with a firm's own payments, and so spare its buffer.

use ebbtide_components::{ContractKind, FirmId};

use crate::daily::access::Firms;
use crate::daily::ledger::Cause;
use crate::daily::{Books, Conditions};

/// What has just fallen due.
#[derive(Default)]
pub(crate) struct Netting {
    /// By firm id, as far as the last firm that owes anything.
    owed: Vec<f64>,
    awaited: Vec<(FirmId, ContractKind, f64)>,
}

impl Netting {
    pub(crate) fn owes(&mut self, firm: FirmId, amount: f64) {
        self.owed.resize(self.owed.len().max(firm.index() + 1), 0.0);
        self.owed[firm.index()] += amount;
    }

    pub(crate) fn awaits(&mut self, firm: FirmId, kind: ContractKind, amount: f64) {
        self.awaited.push((firm, kind, amount));
    }

    /// Each creditor, and what has fallen due to it.
    pub(crate) fn creditors(&self) -> impl Iterator<Item = (FirmId, f64)> {
        self.awaited.iter().map(|it| (it.0, it.2))
    }

    /// Takes the lesser of the two off each firm's drain, and lets it count on those receipts.
    pub(crate) fn book(mut self, firms: &mut Firms, conditions: &Conditions) {
        let owed = |firm: FirmId| self.owed.get(firm.index()).copied().unwrap_or(0.0);
        self.awaited.retain(|it| it.2 > 0.0 && owed(it.0) > 0.0);
        self.awaited.sort_by_key(|it| it.0);
        for own in self.awaited.chunk_by(|a, b| a.0 == b.0) {
            let mut books = firms.books(own[0].0, conditions);
            let awaited: f64 = own.iter().map(|it| it.2).sum();
            books.drain(Cause::ReceiptsNetted, -awaited.min(owed(own[0].0)));
            books.count_on(own.iter().map(|it| (it.1, it.2)));
        }
    }
}

/// The receipts that a firm counts on, for one round, to meet its payments. One late member of a
/// ring holds up all of it, and the others should not each raise the whole amount at once.
#[derive(Clone, Debug, Default)]
pub struct CountedOn {
    receipts: Vec<(ContractKind, f64)>,
    /// Whether the round is still to come.
    is_new: bool,
}

impl Books<'_> {
    /// Lets the firm count on receipts that have just fallen due.
    pub(super) fn count_on(&mut self, receipts: impl IntoIterator<Item = (ContractKind, f64)>) {
        let counted = &mut self.arrears().counted_on;
        if !std::mem::replace(&mut counted.is_new, true) {
            counted.receipts.clear();
        }
        for (kind, amount) in receipts {
            match counted.receipts.iter_mut().find(|it| it.0 == kind) {
                Some(sum) => sum.1 += amount,
                None => counted.receipts.push((kind, amount)),
            }
        }
    }

    #[inline]
    fn counted_on(&mut self) -> Option<&mut CountedOn> {
        let arrears = self.ledger.counterparties.arrears.as_mut();
        arrears.map(|it| &mut it.counted_on)
    }

    /// Before each round's waterfall: it stops counting on receipts that have had their round.
    #[inline]
    pub(crate) fn review_receipts(&mut self) {
        if let Some(counted) = self.counted_on()
            && !std::mem::take(&mut counted.is_new)
        {
            counted.receipts.clear();
        }
    }

    #[inline]
    pub(super) fn note_receipt(&mut self, kind: ContractKind, amount: f64) {
        let receipts = self
            .counted_on()
            .into_iter()
            .flat_map(|it| &mut it.receipts);
        for awaited in receipts.filter(|it| it.0 == kind) {
            awaited.1 = (awaited.1 - amount).max(0.0);
        }
    }

    /// Whether it is leaving any payment to receipts that have yet to come.
    #[inline]
    pub(crate) fn counts_on_receipts(&self) -> bool {
        let has_arrears = self.ledger.counterparties.arrears.is_some();
        has_arrears && self.overdue() - self.uncovered() > self.dust()
    }

    /// What is overdue beyond the receipts that it counts on.
    #[inline]
    pub(crate) fn uncovered(&self) -> f64 {
        let arrears = self.ledger.counterparties.arrears.iter();
        let receipts = arrears.flat_map(|it| &it.counted_on.receipts);
        receipts.fold(self.overdue(), |left, it| (left - it.1).max(0.0))
    }
}
