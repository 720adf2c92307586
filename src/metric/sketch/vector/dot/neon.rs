//! The instructions of NEON. Two of its registers serve as one, which then holds a strip.
#![allow(unsafe_code, reason = "SIMD instructions")]

use std::arch::aarch64::*;

use bytemuck::cast;

use super::Strip;
use super::blocked::Registers;
use crate::metric::sketch::neon::Neon;

type Pair = [int32x4_t; 2];

impl<const DOTPROD: bool> Registers for Neon<DOTPROD> {
    type Register = Pair;
    type Block = [Pair; 2];
    const MOST_SUMS: usize = 8;
    const REMOVES_BIAS: bool = true;

    #[inline(always)]
    fn run(self, work: impl FnOnce()) {
        Neon::run(self, work);
    }

    #[inline(always)]
    fn add_products(self, sums: Pair, codes: Pair, query: Pair) -> Pair {
        let pair = |half: usize| (self.without_bias(cast(codes[half])), cast(query[half]));
        [self.add_dots(sums[0], [pair(0)]), self.add_dots(sums[1], [pair(1)])]
    }

    #[inline(always)]
    fn load_strip(self, strip: Strip) -> Pair {
        cast(strip)
    }

    #[inline(always)]
    fn totals(self, [a, b, c, d]: [Pair; 4]) -> [i32; 4] {
        // SAFETY: `self` proves NEON.
        unsafe {
            let ab = vpaddq_s32(vaddq_s32(a[0], a[1]), vaddq_s32(b[0], b[1]));
            let cd = vpaddq_s32(vaddq_s32(c[0], c[1]), vaddq_s32(d[0], d[1]));
            cast(vpaddq_s32(ab, cd))
        }
    }
}
