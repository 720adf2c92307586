//! From the sums of a scan to bounds on distances.
//!
//! It works in units of the query's step. Its numbers are then near 1 whatever the data's
//! magnitude, and one that overflows anyway only lets a member through.

use super::columns::{VectorColumns, padded, step_and_error};
use super::quantize::Quantized;
use super::{MEMBER_BIAS, VectorSketches};
use crate::metric::sketch::{Isa, LANES, Passed};
use crate::metric::space::Norm;

/// The terms of the bound that depend on the query alone.
#[derive(Clone, Copy, Default)]
pub(super) struct QueryBound {
    squared: bool,
    step: f64,
    pub(super) per_step: f32,
    size: f32,
    /// What the members' bias adds to each dot product.
    pub(super) bias: i32,
    /// All that the query's side may be off by, as a distance.
    error: f64,
    /// The `f32` arithmetic is off by at most this share of the two sizes together.
    rounding: f32,
}

impl QueryBound {
    /// From the rounded query, the sum of its codes, and any further error.
    pub(super) fn new(
        sketches: VectorSketches,
        (rounded, sum): (Quantized, i32),
        slack: f64,
    ) -> Self {
        let squared = sketches.norm == Norm::L2;
        // Under L2 the long sum is in integers, and a dozen roundings remain.
        let roundings = if squared { 16 } else { 16 + sketches.stride() };
        Self {
            squared,
            step: rounded.step.into(),
            per_step: 1.0 / rounded.step,
            size: rounded.size as f32,
            bias: sum.wrapping_mul(MEMBER_BIAS.into()),
            error: rounded.error * f64::from(rounded.step) + slack,
            rounding: roundings as f32 * f32::EPSILON,
        }
    }

    /// The radius plus the query's error, in steps, and a little more for the test's own rounding.
    #[inline(always)]
    fn limit(&self, radius: f64) -> f32 {
        ((radius + self.error) * f64::from(self.per_step) * 1.00001 + 0.001) as f32
    }

    /// d(q', x') in steps, or its square, and how far rounding may have moved that.
    #[inline(always)]
    fn estimate<const SQUARED: bool>(&self, ratio: f32, total: i32, size: [u8; 4]) -> (f32, f32) {
        let size = f32::from_le_bytes(size);
        if SQUARED {
            let sizes = self.size + ratio * (ratio * size);
            let dot = total.wrapping_sub(self.bias) as f32;
            (sizes - (ratio + ratio) * dot, sizes * self.rounding)
        } else {
            (f32::from_bits(total as u32), (self.size + ratio * size) * self.rounding)
        }
    }

    /// The first block from `first` on in which any member passes, for the `nth` query of `totals`.
    #[inline]
    pub(super) fn next_block<const Q: usize>(
        &self,
        isa: Isa,
        radius: f64,
        totals: (&[[[i32; LANES]; Q]], usize),
        columns: &VectorColumns,
        first: usize,
    ) -> Option<(usize, Passed)> {
        let limit = self.limit(radius);
        match self.squared {
            true => isa.run(
                #[inline(always)]
                move || self.find::<true, Q>(limit, totals, columns, first),
            ),
            false => isa.run(
                #[inline(always)]
                move || self.find::<false, Q>(limit, totals, columns, first),
            ),
        }
    }

    #[inline(always)]
    fn find<const SQUARED: bool, const Q: usize>(
        self,
        limit: f32,
        (totals, nth): (&[[[i32; LANES]; Q]], usize),
        &VectorColumns { count, ahead, factors, sizes, .. }: &VectorColumns,
        first: usize,
    ) -> Option<(usize, Passed)> {
        let (whole, left) = (count / LANES, count % LANES);
        let blocks =
            (&totals[..whole], &factors.as_chunks().0[..whole], &sizes.as_chunks().0[..whole]);
        for block in first..whole {
            let (totals, factors, sizes) =
                (&blocks.0[block][nth], &blocks.1[block], &blocks.2[block]);
            ahead.fetch_like(factors);
            ahead.fetch_like(sizes);
            let passed = self.passes::<SQUARED>(limit, totals, factors, sizes);
            if !passed.is_empty() {
                return Some((block, passed));
            }
        }
        let totals = &totals.get(whole).filter(|_| first <= whole)?[nth];
        for column in [factors, sizes] {
            ahead.fetch_like(column.as_ptr().wrapping_add(count - 1));
        }
        let (factors, sizes) = (padded(factors, whole, left), padded(sizes, whole, left));
        let passed = self.passes::<SQUARED>(limit, totals, &factors, &sizes).among_first(left);
        (!passed.is_empty()).then_some((whole, passed))
    }

    /// See [`Comparison::count_certain`](super::Comparison::count_certain).
    pub(super) fn count_certain<const Q: usize>(
        self,
        isa: Isa,
        (inner, outer): (f64, f64),
        (totals, nth): (&[[[i32; LANES]; Q]], usize),
        &VectorColumns { count, factors, sizes, .. }: &VectorColumns,
        uncertain: &mut Vec<usize>,
    ) -> u64 {
        // The mirror image of `limit`. It stays finite, so that an infinite error proves nothing.
        let inner = ((inner - self.error) * f64::from(self.per_step) * 0.99999 - 0.001) as f32;
        let (inner, outer) = (if inner > 1e18 { 1e18 } else { inner }, self.limit(outer));
        isa.run(
            #[inline(always)]
            move || {
                let mut counted = 0;
                for (block, totals) in totals.iter().enumerate() {
                    let left = (count - block * LANES).min(LANES);
                    let (factors, sizes) =
                        (padded(factors, block, left), padded(sizes, block, left));
                    let (possible, certain) = match self.squared {
                        true => (
                            self.passes::<true>(outer, &totals[nth], &factors, &sizes),
                            self.is_inside::<true>(inner, &totals[nth], &factors, &sizes),
                        ),
                        false => (
                            self.passes::<false>(outer, &totals[nth], &factors, &sizes),
                            self.is_inside::<false>(inner, &totals[nth], &factors, &sizes),
                        ),
                    };
                    counted += u64::from(certain.among_first(left).0.count_ones());
                    for lane in Passed(possible.0 & !certain.0).among_first(left) {
                        uncertain.push(block * LANES + lane);
                    }
                }
                counted
            },
        )
    }

    /// Which members surely have d(q', x') + e(q) + e(x) <= radius. A NaN does not.
    #[inline(always)]
    fn is_inside<const SQUARED: bool>(
        self,
        limit: f32,
        totals: &[i32; LANES],
        factors: &[[u8; 4]; LANES],
        sizes: &[[u8; 4]; LANES],
    ) -> Passed {
        Passed::where_true(
            #[inline(always)]
            |lane| {
                let (estimate, rounding, error) =
                    self.member::<SQUARED>(totals[lane], factors[lane], sizes[lane]);
                let reach = limit - error;
                (reach > 0.0) & (estimate + rounding <= if SQUARED { reach * reach } else { reach })
            },
        )
    }

    /// A member's `estimate` with its rounding, and its own error in the query's steps.
    #[inline(always)]
    fn member<const SQUARED: bool>(
        &self,
        total: i32,
        factors: [u8; 4],
        size: [u8; 4],
    ) -> (f32, f32, f32) {
        let (step, error) = step_and_error(factors);
        let ratio = step * self.per_step;
        let (estimate, rounding) = self.estimate::<SQUARED>(ratio, total, size);
        (estimate, rounding, ratio * error)
    }

    /// Which members may have d(q', x') <= radius + e(q) + e(x). A NaN passes.
    #[inline(always)]
    fn passes<const SQUARED: bool>(
        self,
        limit: f32,
        totals: &[i32; LANES],
        factors: &[[u8; 4]; LANES],
        sizes: &[[u8; 4]; LANES],
    ) -> Passed {
        Passed::where_true(
            #[inline(always)]
            |lane| {
                let (estimate, rounding, error) =
                    self.member::<SQUARED>(totals[lane], factors[lane], sizes[lane]);
                let reach = limit + error;
                let too_far = estimate - rounding > if SQUARED { reach * reach } else { reach };
                !too_far
            },
        )
    }

    /// The least and the greatest that d(q, x) can be.
    #[inline(always)]
    pub(super) fn range(&self, total: i32, factors: [u8; 4], size: [u8; 4]) -> (f64, f64) {
        let (step, error) = step_and_error(factors);
        let (estimate, rounding) = match self.squared {
            true => self.estimate::<true>(step * self.per_step, total, size),
            false => self.estimate::<false>(step * self.per_step, total, size),
        };
        let (low, high) = ((estimate - rounding).max(0.0), estimate + rounding);
        let (low, high) = if self.squared { (low.sqrt(), high.sqrt()) } else { (low, high) };
        let error = self.error + f64::from(step) * f64::from(error);
        if !high.is_finite() {
            return (0.0, f64::INFINITY);
        }
        ((f64::from(low) * self.step - error).max(0.0), f64::from(high) * self.step + error)
    }
}
