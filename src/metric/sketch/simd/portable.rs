//! The vectors of the `wide` crate, which use what SIMD every CPU of the target has.

use bytemuck::cast;
use wide::{f32x16, i16x8, i16x16, i16x32, i32x4, i32x8, i32x16, u8x64, u16x16, u16x32};

use super::{GROUP, STRIP, Simd, quad};
use crate::metric::sketch::isa::sign_bits;

#[derive(Clone, Copy)]
pub(super) struct Portable;

/// The low and the high byte of each 16 bits, unsigned.
#[inline(always)]
fn bytes(codes: i32x16) -> [i16x32; 2] {
    [cast::<_, i16x32>(codes) & i16x32::splat(0xff), cast(cast::<_, u16x32>(codes) >> 8)]
}

/// Likewise for four of the query's signed codes, once for each member.
#[inline(always)]
fn signed_bytes(query: &[u8; GROUP], nth: usize) -> [i16x32; 2] {
    let pairs: i16x8 = cast(i32x4::splat(quad(query, nth)));
    [cast([pairs << 8_u32 >> 8_u32; 4]), cast([pairs >> 8_u32; 4])]
}

impl Simd for Portable {
    type Ints = i32x16;
    type Floats = f32x16;
    const REGISTERS: usize = 4;
    type Register = i32x8;
    const MAX_SUMS: usize = 4;

    #[inline(always)]
    fn add(self, a: f32x16, b: f32x16) -> f32x16 {
        a + b
    }

    #[inline(always)]
    fn mul(self, a: f32x16, b: f32x16) -> f32x16 {
        a * b
    }

    #[inline(always)]
    fn to_floats(self, ints: i32x16) -> f32x16 {
        ints.round_float()
    }

    #[inline(always)]
    fn not_above(self, values: f32x16, limit: f32) -> u16 {
        !sign_bits(cast(values.simd_gt(f32x16::splat(limit)))) as u16
    }

    #[inline(always)]
    fn and(self, ints: i32x16, mask: u32) -> i32x16 {
        ints & i32x16::splat(mask.cast_signed())
    }

    #[inline(always)]
    fn raise_halves(self, ints: i32x16) -> i32x16 {
        ints << 16
    }

    #[inline(always)]
    fn total(self, sums: i32x16) -> i32 {
        sums.reduce_add()
    }

    #[inline(always)]
    fn nibbles<const RAISED: bool>(self, codes: i32x16) -> [i32x16; 2] {
        match RAISED {
            true => [self.and(codes << 4, 0xf0f0_f0f0), self.and(codes, 0xf0f0_f0f0)],
            false => [self.and(codes, 0x0f0f_0f0f), self.and(codes >> 4, 0x0f0f_0f0f)],
        }
    }

    #[inline(always)]
    fn add_products<const LINES: usize>(
        self,
        mut sums: i32x16,
        codes: [i32x16; 2],
        query: &[u8; GROUP],
    ) -> i32x16 {
        for nth in 0..2 {
            let (codes, query) = (bytes(codes[nth]), signed_bytes(query, nth));
            sums += codes[0].dot(query[0]) + codes[1].dot(query[1]);
        }
        sums
    }

    #[inline(always)]
    fn add_differences(self, sums: i32x16, codes: [i32x16; 2], query: &[u8; GROUP]) -> i32x16 {
        let mut pairs = i16x32::ZERO;
        for nth in 0..2 {
            let [codes, query]: [u8x64; 2] = cast([codes[nth], i32x16::splat(quad(query, nth))]);
            let [low, high] = bytes(cast(codes.max(query) - codes.min(query)));
            pairs += low + high;
        }
        sums + pairs.dot(i16x32::ONE)
    }

    #[inline(always)]
    fn add_strip(self, sums: i32x16, codes: &[u8; STRIP], query: &[i16; STRIP]) -> i32x16 {
        sums + i16x32::from_i8x32(cast(*codes)).dot(cast(*query))
    }

    /// It multiplies the low bytes of each 16 bits, and then the high bytes.
    #[inline(always)]
    fn add_quads(self, sums: i32x8, codes: i32x8, query: i32x8) -> i32x8 {
        let (codes, query): (u16x16, i16x16) = (cast(codes), cast(query));
        let [low, high]: [i16x16; 2] = cast([codes & u16x16::splat(0xff), codes >> 8_u32]);
        sums + low.dot(query << 8_u32 >> 8_u32) + high.dot(query >> 8_u32)
    }

    #[inline(always)]
    fn totals(self, [a, b, c, d]: [i32x8; 4]) -> [i32; 4] {
        [a.reduce_add(), b.reduce_add(), c.reduce_add(), d.reduce_add()]
    }
}
