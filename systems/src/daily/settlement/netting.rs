//! Receipts that fall due together with a firm's own payments, and so spare its buffer.

use ebbtide_components::FirmId;

use crate::daily::Conditions;
use crate::daily::access::Firms;
use crate::daily::ledger::Cause;

/// By firm id: what has just fallen due from it, and to it. It is empty until something does.
#[derive(Default)]
pub(crate) struct Netting(Vec<[f64; 2]>);

impl Netting {
    fn of(&mut self, firm: FirmId) -> &mut [f64; 2] {
        if self.0.len() <= firm.index() {
            self.0.resize(firm.index() + 1, [0.0; 2]);
        }
        &mut self.0[firm.index()]
    }

    pub(crate) fn owes(&mut self, firm: FirmId, amount: f64) {
        self.of(firm)[0] += amount;
    }

    pub(crate) fn awaits(&mut self, firm: FirmId, amount: f64) {
        self.of(firm)[1] += amount;
    }

    /// Takes the lesser of the two off each firm's drain. If a receipt then fails to come, the
    /// firm's own payment is overdue, and that sends it down its waterfall.
    pub(crate) fn book(self, firms: &mut Firms, conditions: &Conditions) {
        let netted = self.0.into_iter().map(|[owed, awaited]| owed.min(awaited));
        for (id, netted) in netted.enumerate().filter(|it| it.1 > 0.0) {
            (firms.books(FirmId::new(id), conditions)).drain(Cause::ReceiptsNetted, -netted);
        }
    }
}
