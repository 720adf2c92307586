//! Tighter bounds in few dimensions, from a query that is not rounded.
//!
//! A query far from a cluster has a far coarser step than the members, so its rounding would be
//! most of the error. With few values, a second look at a member costs much less than its record.

use super::VectorSketches;
use super::columns::{VectorColumns, step_and_error};
use super::dot::QUAD;
use crate::metric::sketch::LANES;
use crate::metric::sketch::point::values;

const MAX_DIMENSIONS: usize = 2 * QUAD;
/// Far more than the share of the two offsets' sizes that the arithmetic in `f64` can lose.
const ROUNDING: f64 = 1e-12;

/// A query's offset from a centre, in `f64`.
#[derive(Clone, Copy)]
pub(super) struct ExactOffset {
    values: [f64; MAX_DIMENSIONS],
    slack: f64,
}

impl ExactOffset {
    /// `None` if there are too many dimensions. `slack` is any error that the caller knows of.
    #[inline]
    pub(super) fn new(
        sketches: VectorSketches,
        point: &[u8],
        centre: &[u8],
        slack: f64,
    ) -> Option<Self> {
        if !sketches.interleaved || sketches.dimension > MAX_DIMENSIONS {
            return None;
        }
        let mut offset = Self { values: [0.0; _], slack };
        for (slot, (value, centre)) in
            offset.values.iter_mut().zip(values(point).zip(values(centre)))
        {
            *slot = f64::from(value) - f64::from(centre);
            offset.slack += slot.abs() * ROUNDING;
        }
        Some(offset)
    }

    /// The least and the greatest that the distance to a member can be.
    #[inline(always)]
    pub(super) fn range(
        &self,
        sketches: VectorSketches,
        columns: &VectorColumns,
        index: usize,
    ) -> (f64, f64) {
        let (step, error) = step_and_error(columns.factors[index]);
        let (step, quads) = (f64::from(step), sketches.dimension.div_ceil(QUAD));
        let codes =
            &columns.codes.as_chunks::<QUAD>().0[index / LANES * LANES * quads + index % LANES..];
        let distance = sketches.norm.specialize(
            #[inline(always)]
            |norm| {
                let mut total = 0.0;
                for (quad, values) in self.values.as_chunks::<QUAD>().0[..quads].iter().enumerate()
                {
                    for (value, code) in values.iter().zip(codes[quad * LANES]) {
                        let code = f64::from(i32::from(code) - i32::from(super::MEMBER_BIAS));
                        total = norm.accumulate(total, value - step * code);
                    }
                }
                norm.finish(total)
            },
        );
        let error = step * f64::from(error) + self.slack + distance * ROUNDING;
        // Only a damaged page or an offset that overflowed gives a bound that is not finite.
        if (distance + error).is_finite() {
            ((distance - error).max(0.0), distance + error)
        } else {
            (0.0, f64::INFINITY)
        }
    }
}
