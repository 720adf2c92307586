//! Sketches, which are short summaries of objects that bound their distances, and their kernels.

pub(crate) mod heads;
mod isa;
#[cfg(target_arch = "aarch64")]
mod neon;
pub(crate) mod pivots;
pub(crate) mod point;
mod signature;
mod simd;
pub(crate) mod text;
mod vector;

#[cfg(test)]
mod tests;

pub(crate) use isa::{Isa, vectorized};
pub(crate) use signature::{SignatureBox, SignatureColumns};
pub(crate) use vector::{QueryOffset, VectorColumns, VectorSketches};

use crate::prefetch::prefetch_streaming;

/// How many members a kernel handles at once: the 32-bit lanes of the widest register.
pub(crate) const LANES: usize = 16;

/// The distance in memory from the page being scanned to the next one.
///
/// Pages are scattered in memory, so the CPU cannot guess the next. A kernel that asks for each
/// line of it while reading the same line of this one keeps the memory bus busy throughout.
#[derive(Clone, Copy, Default)]
pub(crate) struct PrefetchOffset(usize);

impl PrefetchOffset {
    pub(crate) fn from_to(page: &[u8], next: &[u8]) -> Self {
        Self(next.as_ptr().addr().wrapping_sub(page.as_ptr().addr()))
    }

    #[inline(always)]
    fn is_none(self) -> bool {
        self.0 == 0
    }

    #[inline(always)]
    fn fetch_like<T>(self, item: *const T) {
        prefetch_streaming(item.cast::<u8>().wrapping_add(self.0));
    }
}

/// The lanes of one block that passed a test, lowest first.
#[derive(Clone, Copy)]
struct Passed(u32);

impl Passed {
    #[inline(always)]
    fn where_true(passes: impl Fn(usize) -> bool) -> Self {
        let mut flags = [0; LANES];
        for (lane, flag) in flags.iter_mut().enumerate() {
            *flag = -i32::from(passes(lane));
        }
        // Nearly every block fails, and to see that is cheaper than to pack the bits.
        let any = flags.iter().fold(0, |any, flag| any | flag) != 0;
        Self(if any { isa::sign_bits(flags) } else { 0 })
    }

    /// Without the lanes from `count` on.
    #[inline(always)]
    fn among_first(self, count: usize) -> Self {
        Self(self.0 & ((1 << count.min(LANES)) - 1))
    }

    #[inline(always)]
    fn is_empty(&self) -> bool {
        self.0 == 0
    }
}

impl Iterator for Passed {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let lane = (!self.is_empty()).then(|| self.0.trailing_zeros() as usize)?;
        self.0 &= self.0 - 1;
        Some(lane)
    }
}
