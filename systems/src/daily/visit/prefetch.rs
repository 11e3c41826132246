//! Asks the processor for a firm's books a little before a visit reaches them.
//!
//! A rule reads each firm's books too sparsely for the hardware to see the pattern. A wrong guess
//! costs only time.

use super::FIRMS_AT_A_TIME;
use super::parts::Parts;
use crate::daily::access::BookParts;

const CACHE_LINE: usize = 64;

/// Fetches the first block of these rows, and for the second what says where its lines are.
///
/// # Safety
///
/// The table has these rows, and nothing else changes them meanwhile.
#[inline]
pub(super) unsafe fn books(parts: <BookParts as Parts>::Located, rows: &[u32]) {
    let (_, _, parameters, _, _, sheet, ledger, ..) = parts;
    let mut rows = rows.iter().map(|row| *row as usize);
    for row in rows.by_ref().take(FIRMS_AT_A_TIME) {
        // SAFETY: the caller's promise.
        let (sheet, parameters) = unsafe { (&*sheet.add(row), &*parameters.add(row)) };
        fetch(sheet.declared().as_ptr(), 4 * CACHE_LINE);
        fetch(parameters.values().as_ptr(), CACHE_LINE);
        fetch(ledger.wrapping_add(row), 8 * CACHE_LINE);
    }
    for row in rows.take(FIRMS_AT_A_TIME) {
        fetch(sheet.wrapping_add(row), 3 * CACHE_LINE);
    }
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
