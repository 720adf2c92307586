//! The NEON instructions that heads, sketches and signatures share.
#![allow(unsafe_code, reason = "SIMD instructions")]

use std::arch::aarch64::*;
use std::arch::{asm, is_aarch64_feature_detected as has};

use super::isa::{Isa, Level};

/// Proves that the CPU has NEON, and the dot-product instructions if `DOTPROD`.
#[derive(Clone, Copy)]
pub(super) struct Neon<const DOTPROD: bool>(());

impl<const DOTPROD: bool> Neon<DOTPROD> {
    const LEVEL: Level = if DOTPROD { Level::Dotprod } else { Level::Neon };

    #[inline(always)]
    pub(super) fn of(isa: Isa) -> Option<Self> {
        (isa.level() == Self::LEVEL).then_some(Self(()))
    }

    /// Runs a kernel that is written in these instructions.
    #[inline(always)]
    pub(super) fn run<R>(self, work: impl FnOnce() -> R) -> R {
        #[cfg(test)]
        LAST_RUN.set(Self::LEVEL);
        match DOTPROD {
            // SAFETY: `self` proves the dot-product instructions.
            true => unsafe { with_dotprod(work) },
            false => work(),
        }
    }

    /// Adds to each lane the dot product of its four signed bytes in `a` and in `b`, for each of
    /// the `N` pairs. Without `DOTPROD`, the sum of `2 * N` products must fit in 16 bits.
    #[inline(always)]
    pub(super) fn add_dots<const N: usize>(
        self,
        mut sums: int32x4_t,
        pairs: [(int8x16_t, int8x16_t); N],
    ) -> int32x4_t {
        // SAFETY: `self` proves NEON, and with `DOTPROD` what `sdot` needs.
        unsafe {
            if DOTPROD {
                for (a, b) in pairs {
                    sums = sdot(sums, a, b);
                }
                return sums;
            }
            let (mut low, mut high) = (vdupq_n_s16(0), vdupq_n_s16(0));
            for (a, b) in pairs {
                let b = hide_from_optimizer(b);
                low = vmlal_s8(low, vget_low_s8(a), vget_low_s8(b));
                high = vmlal_high_s8(high, a, b);
            }
            vpadalq_s16(sums, vpaddq_s16(low, high))
        }
    }

    /// Adds to each lane its four unsigned bytes in `a` and its four in `b`.
    #[inline(always)]
    pub(super) fn add_bytes(self, sums: uint32x4_t, a: uint8x16_t, b: uint8x16_t) -> uint32x4_t {
        // SAFETY: `self` proves NEON, and with `DOTPROD` what `udot` needs.
        unsafe {
            match DOTPROD {
                true => udot(udot(sums, a, vdupq_n_u8(1)), b, vdupq_n_u8(1)),
                false => vpadalq_u16(sums, vpadalq_u8(vpaddlq_u8(a), b)),
            }
        }
    }

    /// Members' codes less their bias of 128. NEON multiplies only bytes that are signed alike.
    #[inline(always)]
    pub(super) fn without_bias(self, codes: int8x16_t) -> int8x16_t {
        // SAFETY: `self` proves NEON.
        unsafe { veorq_s8(codes, vdupq_n_s8(i8::MIN)) }
    }
}

#[cfg(test)]
thread_local! {
    /// The level of this thread's last NEON kernel.
    pub(super) static LAST_RUN: std::cell::Cell<Level> = const { std::cell::Cell::new(Level::Portable) };
}

/// The kernels assume that a register's lanes lie in little-endian order.
pub(super) fn detect() -> impl Iterator<Item = Level> {
    let neon = cfg!(target_endian = "little") && has!("neon");
    let dotprod = neon && has!("dotprod");
    [neon.then_some(Level::Neon), dotprod.then_some(Level::Dotprod)].into_iter().flatten()
}

#[target_feature(enable = "dotprod")]
pub(super) fn with_dotprod<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// If the compiler sees that the two halves are equal, it spends an instruction on each register
/// that they multiply to move its high half down.
#[inline(always)]
fn hide_from_optimizer(mut bytes: int8x16_t) -> int8x16_t {
    // SAFETY: there is no instruction.
    unsafe {
        asm!("/* {:v} */", inout(vreg) bytes, options(pure, nomem, nostack, preserves_flags));
    }
    bytes
}

/// Stands in for `vdotq_s32`, which stable Rust lacks.
#[inline]
#[target_feature(enable = "dotprod")]
fn sdot(mut sums: int32x4_t, a: int8x16_t, b: int8x16_t) -> int32x4_t {
    // SAFETY: the function's feature provides the instruction, which touches only its registers.
    unsafe {
        asm!(
            "sdot {:v}.4s, {:v}.16b, {:v}.16b",
            inout(vreg) sums, in(vreg) a, in(vreg) b,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    sums
}

/// Stands in for `vdotq_u32`, likewise.
#[inline]
#[target_feature(enable = "dotprod")]
fn udot(mut sums: uint32x4_t, a: uint8x16_t, b: uint8x16_t) -> uint32x4_t {
    // SAFETY: as in `sdot`.
    unsafe {
        asm!(
            "udot {:v}.4s, {:v}.16b, {:v}.16b",
            inout(vreg) sums, in(vreg) a, in(vreg) b,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    sums
}
