//! The vectors of the `wide` crate, which use what SIMD every CPU of the target has.

use bytemuck::cast;
use wide::{i16x16, i32x8, u16x16};

use super::Strip;
use super::blocked::Registers;

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Registers for Portable {
    type Register = i32x8;
    type Block = [i32x8; 2];
    const MOST_SUMS: usize = 4;

    #[inline(always)]
    fn run(self, work: impl FnOnce()) {
        work();
    }

    /// It multiplies the low bytes of each 16 bits, and then the high bytes.
    #[inline(always)]
    fn add_products(self, sums: i32x8, codes: i32x8, query: i32x8) -> i32x8 {
        let (codes, query): (u16x16, i16x16) = (cast(codes), cast(query));
        let [low, high]: [i16x16; 2] = cast([codes & u16x16::splat(0xff), codes >> 8_u32]);
        sums + low.dot(query << 8_u32 >> 8_u32) + high.dot(query >> 8_u32)
    }

    #[inline(always)]
    fn load_strip(self, strip: Strip) -> i32x8 {
        cast(strip)
    }

    #[inline(always)]
    fn totals(self, [a, b, c, d]: [i32x8; 4]) -> [i32; 4] {
        [a.reduce_add(), b.reduce_add(), c.reduce_add(), d.reduce_add()]
    }
}
