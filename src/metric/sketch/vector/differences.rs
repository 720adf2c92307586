//! The L1 and L∞ distances between rounded offsets, which no dot product gives.

use super::columns::{VectorColumns, padded, step_and_error};
use super::dot::{QUAD, QuadBlock, STRIP};
use super::{MEMBER_BIAS, QueryOffset, VectorSketches};
use crate::metric::sketch::{Isa, LANES};
use crate::metric::space::Norm;

type Keep<'k> = dyn FnMut(usize, [i32; LANES]) + 'k;

impl VectorSketches {
    /// Hands `keep` the bits of each sixteen members' `f32` distances, in the query's steps.
    pub(super) fn differences(
        self,
        isa: Isa,
        offset: &QueryOffset,
        columns: VectorColumns,
        keep: &mut Keep,
    ) {
        isa.run(
            #[inline(always)]
            || match self.norm {
                Norm::Linf => {
                    self.merge_differences(offset, columns, keep, |a, b| if b > a { b } else { a })
                }
                _ => self.merge_differences(offset, columns, keep, |a, b| a + b),
            },
        );
    }

    #[inline(always)]
    fn merge_differences(
        self,
        offset: &QueryOffset,
        columns: VectorColumns,
        keep: &mut Keep,
        merge: impl Fn(f32, f32) -> f32,
    ) {
        let difference = |query: u8, ratio: f32, code: u32| {
            (f32::from(query as i8)
                - ratio * ((code & 0xff) as i32 - i32::from(MEMBER_BIAS)) as f32)
                .abs()
        };
        let (per_step, blocks) = (offset.bound.per_step, columns.count.div_ceil(LANES));
        for (block, codes) in columns.codes.chunks(self.stride() * LANES).take(blocks).enumerate() {
            let ratios = padded(columns.factors, block, columns.count - block * LANES)
                .map(|factors| step_and_error(factors).0 * per_step);
            let mut sums = [0.0; LANES];
            if self.interleaved {
                let blocks: &[QuadBlock] = codes.as_chunks().0;
                for (quad, block) in offset.codes.as_chunks::<QUAD>().0.iter().zip(blocks) {
                    // With the lanes outermost, the compiler vectorises this loop as a whole.
                    for (lane, codes) in block.as_chunks().0.iter().enumerate() {
                        for (place, query) in quad.iter().enumerate() {
                            let code = u32::from_le_bytes(*codes) >> (8 * place);
                            sums[lane] = merge(sums[lane], difference(*query, ratios[lane], code));
                        }
                    }
                }
            } else {
                for ((row, ratio), sum) in
                    codes.chunks_exact(self.stride()).zip(ratios).zip(&mut sums)
                {
                    let mut parts = [0.0; STRIP];
                    for (query, codes) in
                        offset.codes.as_chunks::<STRIP>().0.iter().zip(row.as_chunks::<STRIP>().0)
                    {
                        for lane in 0..STRIP {
                            parts[lane] = merge(
                                parts[lane],
                                difference(query[lane], ratio, codes[lane].into()),
                            );
                        }
                    }
                    *sum = parts.into_iter().fold(0.0, &merge);
                }
            }
            keep(block, bytemuck::cast(sums));
        }
    }
}
