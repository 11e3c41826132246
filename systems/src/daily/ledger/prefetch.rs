//! Asks the processor for the books of firms that a system will reach shortly.
//!
//! A large world does not fit in the cache, and a system reads each firm's books too sparsely for
//! the hardware to see the pattern. Firms lie in memory in the order in which they are visited, so
//! what is wanted next is a little past what is wanted now. A wrong guess costs only time.

use ebbtide_components::BalanceSheet;

use super::Accounts;

const CACHE_LINE: usize = 64;
const FIRMS_AHEAD: usize = 8;
/// The part of [`Accounts`] that most systems use.
const BUSY_BYTES: usize = 5 * CACHE_LINE;

#[inline]
pub(in crate::daily) fn books_ahead(sheet: &BalanceSheet, accounts: &Accounts) {
    let values = sheet.storage();
    // Each firm's parameters are allocated beside its sheet.
    let stride = size_of_val(values) + 2 * CACHE_LINE;
    fetch(
        values
            .as_ptr()
            .cast::<u8>()
            .wrapping_add(FIRMS_AHEAD * stride),
        stride,
    );
    fetch(
        std::ptr::from_ref(accounts)
            .wrapping_add(FIRMS_AHEAD)
            .cast(),
        BUSY_BYTES,
    );
}

#[cfg(target_arch = "x86_64")]
#[inline]
fn fetch(start: *const u8, bytes: usize) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    for offset in (0..bytes).step_by(CACHE_LINE) {
        // SAFETY: every x86-64 processor has the instruction, and it never faults, whatever the
        // address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(start.wrapping_add(offset).cast()) };
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn fetch(_: *const u8, _: usize) {}
