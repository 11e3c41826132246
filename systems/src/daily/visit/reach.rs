//! How much of each firm's books to fetch from memory before a rule gets there.

use std::mem::offset_of;

use super::Parts;
use crate::daily::access::BookParts;
use crate::daily::ledger::{Ledger, Tally, Totals};
use crate::daily::prefetch;

/// A sheet is fetched so many firms ahead, so that it has come when the lines that it points to are.
pub(super) const FIRMS_AHEAD: usize = 8;
const REST_AHEAD: usize = 2;

/// What a rule mostly reads. Each takes in the one before. A wrong one costs only time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::daily) enum Reach {
    /// The built-in lines, and the ledger as far as the totals of what drains a buffer.
    Head,
    /// The scenario's lines, and the firm's parameters.
    Lines,
    Whole,
}

type Located = <BookParts as Parts>::Located;

impl Reach {
    /// Fetches for `count` of the firms that are to come.
    ///
    /// # Safety
    ///
    /// The table has these rows, and nothing else changes them meanwhile.
    #[inline(always)]
    pub(super) unsafe fn fetch_ahead(self, parts: Located, to_come: &[u32], count: usize) {
        for position in 0..count {
            if let Some(row) = to_come.get(position + FIRMS_AHEAD) {
                fetch_sheet(parts, *row as usize);
            }
            if let Some(row) = to_come.get(position + REST_AHEAD) {
                self.fetch_ledger(parts, *row as usize);
                if self > Self::Head {
                    // SAFETY: the caller's promise.
                    unsafe { fetch_lines(parts, *row as usize) };
                }
            }
        }
    }

    /// Fetches what lies in the tables.
    #[inline(always)]
    pub(super) fn fetch(self, parts: Located, row: usize) {
        fetch_sheet(parts, row);
        self.fetch_ledger(parts, row);
    }

    #[inline(always)]
    fn fetch_ledger(self, (.., ledger, orders, _, _): Located, row: usize) {
        const HEAD: usize = offset_of!(Ledger, totals) + Totals::offset_of(Tally::Need);
        let ledger = ledger.wrapping_add(row).cast::<u8>();
        prefetch::bytes(ledger, HEAD + prefetch::CACHE_LINE - 1);
        if self == Self::Whole {
            let rest = HEAD.next_multiple_of(prefetch::CACHE_LINE) + prefetch::CACHE_LINE;
            prefetch::bytes(ledger.wrapping_add(rest), size_of::<Ledger>() - rest);
        }
        if self > Self::Head {
            prefetch::item(orders.wrapping_add(row));
        }
    }
}

#[inline(always)]
fn fetch_sheet((_, _, _, _, _, sheet, ..): Located, row: usize) {
    prefetch::item(sheet.wrapping_add(row));
}

/// # Safety
///
/// The table has this row, and nothing else changes it meanwhile.
#[inline(always)]
pub(super) unsafe fn fetch_lines((_, _, parameters, _, _, sheet, ..): Located, row: usize) {
    // SAFETY: the caller's promise.
    let (sheet, parameters) = unsafe { (&*sheet.add(row), &*parameters.add(row)) };
    prefetch::bytes(sheet.declared().as_ptr(), 4 * prefetch::CACHE_LINE);
    prefetch::bytes(parameters.values().as_ptr(), prefetch::CACHE_LINE);
}
