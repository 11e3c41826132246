//! Asks the processor for memory a little before it is needed. A wrong guess costs only time.
//!
//! Rules read a large world too sparsely for the hardware to see the pattern.

pub(super) const CACHE_LINE: usize = 64;

/// Fetches so many bytes from `start`, which need not point to anything.
#[inline(always)]
pub(super) fn bytes<T>(start: *const T, count: usize) {
    for offset in (0..count).step_by(CACHE_LINE) {
        line(start.cast::<i8>().wrapping_add(offset));
    }
}

/// Fetches one of a list of items, whose neighbours will be fetched too.
#[inline(always)]
pub(super) fn item<T>(item: *const T) {
    bytes(item, size_of::<T>());
}

/// Fetches well ahead in a list that is being read in order, perhaps with gaps.
#[inline(always)]
pub(super) fn beyond<T>(item: &T) {
    let ahead = std::ptr::from_ref(item).wrapping_add(1024_usize.div_ceil(size_of::<T>()));
    bytes(ahead, 2 * CACHE_LINE);
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn line(address: *const i8) {
    use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
    // SAFETY: every x86-64 processor has the instruction, and it never faults, whatever the address.
    unsafe { _mm_prefetch::<_MM_HINT_T1>(address) };
}

#[cfg(not(target_arch = "x86_64"))]
fn line(_: *const i8) {}
