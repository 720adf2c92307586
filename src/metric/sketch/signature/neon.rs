//! NEON counts the bits of each byte. Adding up bytes before they are widened saves most of the
//! instructions that a compiler would spend on each word.
#![allow(unsafe_code, reason = "SIMD instructions")]

use std::arch::aarch64::*;

use bytemuck::cast;

use super::popcount::{Bits, Line, Popcount, Words};
use crate::metric::sketch::LANES;
use crate::metric::sketch::neon::Neon;

impl<const DOTPROD: bool> Popcount for Neon<DOTPROD> {
    type Count = i32;
    /// A count for each byte of each member.
    type Sums = [[uint8x16_t; 4]; 2];

    #[inline(always)]
    fn add(self, sums: &mut Self::Sums, words: &Words, bits: Bits, query: u64) {
        for (sum, two) in sums.as_flattened_mut().iter_mut().zip(words.as_chunks::<2>().0) {
            // SAFETY: `self` proves NEON.
            unsafe {
                let (ours, theirs) = (vreinterpretq_u8_u64(vdupq_n_u64(query)), cast(*two));
                let chosen = match bits {
                    Bits::OnlyInQuery => vbicq_u8(ours, theirs),
                    Bits::OnlyInMember => vbicq_u8(theirs, ours),
                    Bits::Differing => veorq_u8(ours, theirs),
                };
                *sum = vaddq_u8(*sum, vcntq_u8(chosen));
            }
        }
    }

    #[inline(always)]
    fn counts(self, sums: Self::Sums) -> [i32; LANES] {
        // SAFETY: `self` proves NEON.
        let widen = |[a, b, c, d]: [uint8x16_t; 4]| unsafe {
            // Two steps leave a member with two bytes, each of at most 4 * 4 * 8 bits.
            let eight = vpaddlq_u8(vpaddq_u8(vpaddq_u8(a, b), vpaddq_u8(c, d)));
            [vmovl_u16(vget_low_u16(eight)), vmovl_high_u16(eight)]
        };
        cast([widen(sums[0]), widen(sums[1])])
    }

    /// A lane could overflow only after 2³² bits, which no page holds.
    #[inline(always)]
    fn differing(self, a: &[Line], b: &[Line], reading: impl Fn(*const u8)) -> u64 {
        // SAFETY: `self` proves NEON.
        unsafe {
            let mut sums = vdupq_n_u32(0);
            for (a, b) in a.iter().zip(b) {
                reading(b.as_ptr());
                let [a, b]: [[uint8x16_t; 4]; 2] = [cast(*a), cast(*b)];
                let count = |at: usize| vcntq_u8(veorq_u8(a[at], b[at]));
                let bytes = vaddq_u8(vaddq_u8(count(0), count(1)), vaddq_u8(count(2), count(3)));
                sums = vpadalq_u16(sums, vpaddlq_u8(bytes));
            }
            vaddlvq_u32(sums)
        }
    }
}
