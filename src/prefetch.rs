//! Asks the CPU for memory before it is needed, so that cache misses overlap.
#![allow(unsafe_code, reason = "the prefetch instruction")]

pub(crate) const CACHE_LINE: usize = 64;

/// The values are x86's `_MM_HINT_T0` and `_MM_HINT_T1`.
const FIRST_LEVEL: i32 = 3;
const SECOND_LEVEL: i32 = 2;

/// Starts loading the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch(address: *const u8) {
    load_into::<FIRST_LEVEL>(address);
}

/// Starts loading `lines` cache lines from `start` on.
#[inline(always)]
pub(crate) fn prefetch_lines(start: *const u8, lines: usize) {
    (0..lines).for_each(|line| prefetch(start.wrapping_add(line * CACHE_LINE)));
}

/// Starts loading one line of a long scan. It goes to the second-level cache, which is larger than
/// the first and can wait for more lines at once.
#[inline(always)]
pub(crate) fn prefetch_streaming(address: *const u8) {
    load_into::<SECOND_LEVEL>(address);
}

#[inline(always)]
fn load_into<const LEVEL: i32>(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 CPU has SSE, and a prefetch never faults or changes what is read.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<LEVEL>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: every 64-bit ARM CPU has `prfm`, which never faults or changes what is read. Stable
    // Rust has no intrinsic for it.
    unsafe {
        use std::arch::asm;
        match LEVEL {
            FIRST_LEVEL => {
                asm!("prfm pldl1keep, [{}]", in(reg) address, options(readonly, nostack, preserves_flags))
            }
            _ => {
                asm!("prfm pldl2keep, [{}]", in(reg) address, options(readonly, nostack, preserves_flags))
            }
        }
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
