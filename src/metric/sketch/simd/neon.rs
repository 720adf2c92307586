//! The instructions of NEON, in which sixteen lanes take four registers.
#![allow(unsafe_code, reason = "SIMD instructions")]

use std::arch::aarch64::*;

use bytemuck::cast;

use super::{GROUP, STRIP, Simd, instructions, quad};
use crate::metric::sketch::isa::sign_bits;
use crate::metric::sketch::neon::Neon;

/// Evaluates an expression for each quarter of sixteen lanes.
macro_rules! quarters {
    (|$quarter:ident| $value:expr) => {
        quarters!(|$quarter| $value, for 0, 1, 2, 3)
    };
    (|$quarter:ident| $value:expr, for $($index:literal),*) => {
        [$({
            let $quarter = $index;
            $value
        }),*]
    };
}

impl<const DOTPROD: bool> Simd for Neon<DOTPROD> {
    type Ints = [int32x4_t; 4];
    type Floats = [float32x4_t; 4];
    const REGISTERS: usize = 8;
    /// Two registers serve as one, which then holds a strip.
    type Register = [int32x4_t; 2];
    const MAX_SUMS: usize = 8;
    const REMOVES_BYTE_BIAS: bool = true;

    instructions! {
        fn add(a: Self::Floats, b: Self::Floats) -> Self::Floats { quarters!(|at| vaddq_f32(a[at], b[at])) }
        fn mul(a: Self::Floats, b: Self::Floats) -> Self::Floats { quarters!(|at| vmulq_f32(a[at], b[at])) }
        fn add_scaled(sums: Self::Floats, values: Self::Floats, by: f32) -> Self::Floats {
            quarters!(|at| vfmaq_n_f32(sums[at], values[at], by))
        }
        fn to_floats(ints: Self::Ints) -> Self::Floats { quarters!(|at| vcvtq_f32_s32(ints[at])) }
        fn not_above(values: Self::Floats, limit: f32) -> u16 {
            !sign_bits(cast(quarters!(|at| vcgtq_f32(values[at], vdupq_n_f32(limit))))) as u16
        }
        fn and(ints: Self::Ints, mask: u32) -> Self::Ints {
            quarters!(|at| vandq_s32(ints[at], vdupq_n_s32(mask.cast_signed())))
        }
        fn total(sums: Self::Ints) -> i32 {
            vaddvq_s32(vaddq_s32(vaddq_s32(sums[0], sums[1]), vaddq_s32(sums[2], sums[3])))
        }
        fn raise_halves(ints: Self::Ints) -> Self::Ints { quarters!(|at| vshlq_n_s32::<16>(ints[at])) }
        fn nibbles<const RAISED: bool>(codes: Self::Ints) -> [Self::Ints; 2] {
            let codes: [uint8x16_t; 4] = cast(codes);
            cast(match RAISED {
                true => [quarters!(|at| vshlq_n_u8::<4>(codes[at])), quarters!(|at| vandq_u8(codes[at], vdupq_n_u8(0xf0)))],
                false => [quarters!(|at| vandq_u8(codes[at], vdupq_n_u8(0x0f))), quarters!(|at| vshrq_n_u8::<4>(codes[at]))],
            })
        }
        fn add_strip(sums: Self::Ints, codes: &[u8; STRIP], query: &[i16; STRIP]) -> Self::Ints {
            let (codes, query): ([int8x8_t; 4], [int16x8_t; 4]) = (cast(*codes), cast(*query));
            quarters!(|at| {
                let codes = vmovl_s8(codes[at]);
                vmlal_high_s16(vmlal_s16(sums[at], vget_low_s16(codes), vget_low_s16(query[at])), codes, query[at])
            })
        }
        fn totals(sums: [Self::Register; 4]) -> [i32; 4] {
            let [a, b, c, d] = quarters!(|at| vaddq_s32(sums[at][0], sums[at][1]));
            cast(vpaddq_s32(vpaddq_s32(a, b), vpaddq_s32(c, d)))
        }
    }

    #[inline(always)]
    fn add_quads(
        self,
        sums: Self::Register,
        codes: Self::Register,
        query: Self::Register,
    ) -> Self::Register {
        let pair = |half: usize| (self.without_bias(cast(codes[half])), cast(query[half]));
        [self.add_dots(sums[0], [pair(0)]), self.add_dots(sums[1], [pair(1)])]
    }

    #[inline(always)]
    fn add_products<const LINES: usize>(
        self,
        sums: Self::Ints,
        codes: [Self::Ints; 2],
        query: &[u8; GROUP],
    ) -> Self::Ints {
        let pair = |nth: usize, at: usize| {
            let codes = cast(codes[nth][at]);
            (if LINES == 1 { codes } else { self.without_bias(codes) }, cast(repeated(query, nth)))
        };
        quarters!(|at| self.add_dots(sums[at], [pair(0, at), pair(1, at)]))
    }

    #[inline(always)]
    fn add_differences(
        self,
        sums: Self::Ints,
        codes: [Self::Ints; 2],
        query: &[u8; GROUP],
    ) -> Self::Ints {
        // SAFETY: `self` proves NEON.
        let apart = |nth: usize, at: usize| unsafe {
            vabdq_u8(cast(codes[nth][at]), cast(repeated(query, nth)))
        };
        cast(quarters!(|at| self.add_bytes(cast(sums[at]), apart(0, at), apart(1, at))))
    }
}

/// Four of the query's codes, once for each lane of a register.
#[inline(always)]
fn repeated(query: &[u8; GROUP], nth: usize) -> int32x4_t {
    // SAFETY: only `Neon`'s methods call this.
    unsafe { vdupq_n_s32(quad(query, nth)) }
}
