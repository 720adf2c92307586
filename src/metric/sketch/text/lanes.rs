//! The operations that the text kernels are written in, for each instruction set.
//!
//! Each type is a pair of registers, so that one half works while the other waits for a result.
#![cfg_attr(target_arch = "x86_64", allow(unsafe_code, reason = "SIMD instructions"))]

use std::ops::{BitAnd, BitOr, BitXor, Not};

use bytemuck::{Pod, Zeroable, cast};
use wide::{i16x8, u8x16, u16x8};

use crate::metric::sketch::Isa;
use crate::metric::text::column::Word;

/// Lanes of 16 bits, which some operations take as twice as many bytes.
pub(super) trait Lanes: Word + Pod {
    const BYTES: usize = size_of::<Self>();
    const WORDS: usize = Self::BYTES / 2;

    /// Repeats four bytes.
    fn repeat(quad: u32) -> Self;
    /// A wrapping difference.
    fn minus(self, other: Self) -> Self;
    /// Adds the bits in which the other two differ.
    fn or_differing(self, a: Self, b: Self) -> Self;
    fn shift_right(self, bits: u32) -> Self;
    /// All ones in the lanes that are zero.
    fn is_zero(self) -> Self;
    /// The highest bit of each lane.
    fn signs(self) -> u64;

    /// The saturating sums and differences of bytes.
    fn plus_bytes(self, other: Self) -> Self;
    fn minus_bytes(self, other: Self) -> Self;
    /// A bit for each byte that is zero.
    fn zero_bytes(self) -> u128;

    #[inline(always)]
    fn splat(word: u16) -> Self {
        Self::repeat(u32::from(word) * 0x1_0001)
    }

    #[inline(always)]
    fn load_bytes(bytes: &[u8], at: usize) -> Self {
        bytemuck::pod_read_unaligned(&bytes[at..at + Self::BYTES])
    }

    /// Reads little-endian words.
    #[inline(always)]
    fn load_words(bytes: &[u8], at: usize) -> Self {
        let mut words = [Self::load_bytes(bytes, at)];
        if cfg!(target_endian = "big") {
            let words: &mut [u16] = bytemuck::cast_slice_mut(&mut words);
            words.iter_mut().for_each(|word| *word = word.swap_bytes());
        }
        words[0]
    }

    #[inline(always)]
    fn lowest_bit(self) -> Self {
        self & Self::zero().minus(self)
    }

    #[inline(always)]
    fn count_ones(self) -> Self {
        let (twos, fours) = (Self::splat(0x5555), Self::splat(0x3333));
        let pairs = self.minus(self.shift_right(1) & twos);
        let nibbles = (pairs & fours).plus(pairs.shift_right(2) & fours);
        let bytes = nibbles.plus(nibbles.shift_right(4)) & Self::splat(0x0f0f);
        bytes.plus(bytes.shift_right(8)) & Self::splat(0xff)
    }
}

/// Work that is compiled once for each instruction set. `run` must be `#[inline(always)]`.
pub(super) trait Kernel {
    type Output;

    fn run<V: Lanes>(self) -> Self::Output;
}

#[inline]
pub(super) fn run<K: Kernel>(isa: Isa, kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    return x86::run(isa, kernel);
    #[cfg(not(target_arch = "x86_64"))]
    {
        let _ = isa;
        kernel.run::<Portable>()
    }
}

/// Defines a pair of `$register`s from each operation on one, whose operands are `$a`, `$b` and `$c`.
macro_rules! lanes {
    (
        $(#[$doc:meta])* $name:ident($register:ty), $guard:ident, |$a:ident, $b:ident, $c:ident| {
            or_differing: $or_differing:expr,
            and: $and:expr, or: $or:expr, xor: $xor:expr, plus: $plus:expr, minus: $minus:expr,
            plus_bytes: $plus_bytes:expr, minus_bytes: $minus_bytes:expr, equal: $equal:expr,
            shift_right: $shift:expr, signs: $signs:expr, zero_bytes: $zeros:expr $(,)?
        }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Pod, Zeroable)]
        #[repr(transparent)]
        struct $name([$register; 2]);

        impl BitAnd for $name {
            type Output = Self;
            lanes!(@binary bitand, $guard, |$a, $b| $and);
        }

        impl BitOr for $name {
            type Output = Self;
            lanes!(@binary bitor, $guard, |$a, $b| $or);
        }

        impl BitXor for $name {
            type Output = Self;
            lanes!(@binary bitxor, $guard, |$a, $b| $xor);
        }

        impl Not for $name {
            type Output = Self;

            #[inline(always)]
            fn not(self) -> Self {
                self ^ Self::repeat(u32::MAX)
            }
        }

        impl $name {
            lanes!(@binary equal, $guard, |$a, $b| $equal);
        }

        impl Word for $name {
            lanes!(@binary plus, $guard, |$a, $b| $plus);

            #[inline(always)]
            fn zero() -> Self {
                Self::zeroed()
            }

            #[inline(always)]
            fn last_row(self) -> Self {
                self.shift_right(15)
            }
        }

        impl Lanes for $name {
            lanes!(@binary minus, $guard, |$a, $b| $minus);
            lanes!(@binary plus_bytes, $guard, |$a, $b| $plus_bytes);
            lanes!(@binary minus_bytes, $guard, |$a, $b| $minus_bytes);

            #[inline(always)]
            fn or_differing(self, first: Self, second: Self) -> Self {
                Self([
                    { let ($a, $b, $c) = (self.0[0], first.0[0], second.0[0]); $guard!($or_differing) },
                    { let ($a, $b, $c) = (self.0[1], first.0[1], second.0[1]); $guard!($or_differing) },
                ])
            }

            #[inline(always)]
            fn repeat(quad: u32) -> Self {
                Self([cast([quad; size_of::<$register>() / 4]); 2])
            }

            #[inline(always)]
            fn shift_right(self, $b: u32) -> Self {
                Self(lanes!(@both self, |$a| $guard!($shift)))
            }

            #[inline(always)]
            fn is_zero(self) -> Self {
                self.equal(Self::zeroed())
            }

            #[inline(always)]
            fn signs(self) -> u64 {
                let [low, high] = lanes!(@both self, |$a| u64::from($guard!($signs)));
                low | high << (Self::WORDS / 2)
            }

            #[inline(always)]
            fn zero_bytes(self) -> u128 {
                let $b = <$register>::zeroed();
                let [low, high] = lanes!(@both self, |$a| u128::from($guard!($zeros)));
                low | high << (Self::BYTES / 2)
            }
        }
    };
    (@both $pair:expr, |$a:ident| $value:expr) => {
        [{ let $a = $pair.0[0]; $value }, { let $a = $pair.0[1]; $value }]
    };
    (@binary $method:ident, $guard:ident, |$a:ident, $b:ident| $value:expr) => {
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            Self([
                { let ($a, $b) = (self.0[0], other.0[0]); $guard!($value) },
                { let ($a, $b) = (self.0[1], other.0[1]); $guard!($value) },
            ])
        }
    };
}

macro_rules! safe {
    ($value:expr) => {
        $value
    };
}

#[inline(always)]
fn bytes(words: u16x8) -> u8x16 {
    cast(words)
}

lanes! {
    /// The vectors of the `wide` crate: NEON on ARM, SSE2 on x86, and plain integers elsewhere.
    Portable(u16x8), safe, |a, b, c| {
        or_differing: a | (b ^ c),
        and: a & b,
        or: a | b,
        xor: a ^ b,
        plus: a + b,
        minus: a - b,
        plus_bytes: cast(bytes(a).saturating_add(bytes(b))),
        minus_bytes: cast(bytes(a).saturating_sub(bytes(b))),
        equal: cast(a.simd_eq(b)),
        shift_right: a >> b,
        signs: cast::<_, i16x8>(a).to_bitmask(),
        zero_bytes: bytes(a).simd_eq(bytes(b)).to_bitmask(),
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::*;
    use crate::metric::sketch::isa::Level;
    use crate::metric::sketch::isa::x86::{with_avx2, with_avx512};

    #[inline]
    pub(super) fn run<K: Kernel>(isa: Isa, kernel: K) -> K::Output {
        match isa.level() {
            // SAFETY: an `Isa` is only made for a level whose features were detected.
            Level::Avx512 => unsafe {
                with_avx512(
                    #[inline(always)]
                    || kernel.run::<Avx512>(),
                )
            },
            // SAFETY: as above.
            Level::Avx2 => unsafe {
                with_avx2(
                    #[inline(always)]
                    || kernel.run::<Avx2>(),
                )
            },
            Level::Portable => run_portable(kernel),
        }
    }

    #[inline(never)]
    fn run_portable<K: Kernel>(kernel: K) -> K::Output {
        kernel.run::<Portable>()
    }

    macro_rules! detected {
        ($value:expr) => {
            // SAFETY: only `run` names the types below, and only for a CPU that has their
            // instructions. None of those takes a pointer.
            unsafe { $value }
        };
    }

    lanes! {
        Avx2(__m256i), detected, |a, b, c| {
            or_differing: _mm256_or_si256(a, _mm256_xor_si256(b, c)),
            and: _mm256_and_si256(a, b),
            or: _mm256_or_si256(a, b),
            xor: _mm256_xor_si256(a, b),
            plus: _mm256_add_epi16(a, b),
            minus: _mm256_sub_epi16(a, b),
            plus_bytes: _mm256_adds_epu8(a, b),
            minus_bytes: _mm256_subs_epu8(a, b),
            equal: _mm256_cmpeq_epi16(a, b),
            shift_right: _mm256_srl_epi16(a, _mm_cvtsi32_si128(b as i32)),
            signs: _mm_movemask_epi8(_mm_packs_epi16(
                _mm256_castsi256_si128(a),
                _mm256_extracti128_si256::<1>(a),
            )) as u32,
            zero_bytes: _mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b)) as u32,
        }
    }

    lanes! {
        Avx512(__m512i), detected, |a, b, c| {
            or_differing: _mm512_ternarylogic_epi32::<0xf6>(a, b, c),
            and: _mm512_and_epi32(a, b),
            or: _mm512_or_epi32(a, b),
            xor: _mm512_xor_epi32(a, b),
            plus: _mm512_add_epi16(a, b),
            minus: _mm512_sub_epi16(a, b),
            plus_bytes: _mm512_adds_epu8(a, b),
            minus_bytes: _mm512_subs_epu8(a, b),
            equal: _mm512_movm_epi16(_mm512_cmpeq_epi16_mask(a, b)),
            shift_right: _mm512_srl_epi16(a, _mm_cvtsi32_si128(b as i32)),
            signs: _mm512_movepi16_mask(a),
            zero_bytes: _mm512_cmpeq_epi8_mask(a, b),
        }
    }
}
