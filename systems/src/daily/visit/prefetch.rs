//! Asks the processor for a firm's books a little before a visit reaches them.
//!
//! A rule reads each firm's books too sparsely for the hardware to see the pattern. A wrong guess
//! costs only time.

use super::parts::Parts;
use crate::daily::access::Ledger;

const CACHE_LINE: usize = 64;

/// # Safety
///
/// The table has this row, and nothing else changes it meanwhile.
#[inline]
pub(super) unsafe fn books(ledger: <Ledger as Parts>::Located, row: usize) {
    let (_, _, parameters, _, sheet, liquidity, _, totals, counterparties, _, orders, ..) = ledger;
    // SAFETY: the caller's promise.
    let (sheet, parameters) = unsafe { (&*sheet.add(row), &*parameters.add(row)) };
    let (lines, bytes) = sheet.outlying();
    fetch(lines, bytes);
    fetch(parameters.values().as_ptr(), CACHE_LINE);
    fetch(totals.wrapping_add(row), 3 * CACHE_LINE);
    fetch(liquidity.wrapping_add(row), CACHE_LINE);
    fetch(counterparties.wrapping_add(row), CACHE_LINE);
    fetch(orders.wrapping_add(row), CACHE_LINE);
}

#[cfg(target_arch = "x86_64")]
#[inline]
fn fetch<T>(start: *const T, bytes: usize) {
    use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
    for offset in (0..bytes).step_by(CACHE_LINE) {
        // SAFETY: every x86-64 processor has the instruction, and it never faults, whatever the
        // address.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(start.cast::<i8>().wrapping_add(offset)) };
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn fetch<T>(_: *const T, _: usize) {}
