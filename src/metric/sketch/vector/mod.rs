//! The sketch of a vector: its offset from the cluster's centre, in one byte for each value.
//!
//! With x' and q' the rounded member and query, and e what each lost,
//! `d(q', x') - e(q) - e(x) <= d(q, x) <= d(q', x') + e(q) + e(x)`.

mod bound;
mod columns;
mod differences;
mod dot;
mod exact;
mod quantize;

use self::bound::QueryBound;
pub(crate) use self::columns::VectorColumns;
use self::dot::{Members, Products};
use self::exact::ExactOffset;
use self::quantize::{quantize, upper_half_at_least};
use super::{Isa, LANES, vectorized};
use crate::metric::rounding::StoredDistance;
use crate::metric::space::Norm;

const MEMBER_LEVELS: u8 = 127;
const MEMBER_BIAS: u8 = 128;

/// How the vectors of one index are sketched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct VectorSketches {
    pub(crate) norm: Norm,
    pub(crate) dimension: usize,
    /// Whether sixteen members' codes alternate four by four, rather than lie in rows.
    pub(crate) interleaved: bool,
}

/// A query's rounded offset from one centre.
#[derive(Default)]
pub(crate) struct QueryOffset {
    codes: Vec<u8>,
    bound: QueryBound,
    exact: Option<ExactOffset>,
}

impl VectorSketches {
    /// Appends a member's sketch.
    pub(crate) fn encode(self, point: &[u8], centre: &[u8], sketch: &mut Vec<u8>) {
        let start = sketch.len();
        sketch.resize(start + self.stride(), MEMBER_BIAS);
        let codes = &mut sketch[start..];
        let rounded = vectorized(
            #[inline(always)]
            || quantize(self.norm, (point, centre), (MEMBER_LEVELS, MEMBER_BIAS), 0.0, codes),
        );
        sketch.extend(upper_half_at_least(StoredDistance::new(rounded.error).0).to_le_bytes());
        sketch.extend(upper_half_at_least(rounded.step).to_le_bytes());
        sketch.extend((rounded.size as f32).to_le_bytes());
    }

    /// Rounds the query for a cluster, as finely as `isa` can compare it. `slack` is any further
    /// error that the caller knows of.
    pub(crate) fn prepare(
        self,
        isa: Isa,
        point: &[u8],
        (centre, radius): (&[u8], f32),
        slack: f64,
        offset: &mut QueryOffset,
    ) {
        // A query that lies on the centre would otherwise make every member's step look infinite.
        let least_step = radius.min(f32::MAX) / 65536.0;
        offset.codes.resize(self.stride(), 0);
        let (codes, levels) = (&mut offset.codes[..], super::simd::highest_quad_code(isa));
        let (rounded, sum) = isa.run(
            #[inline(always)]
            || {
                let rounded = quantize(self.norm, (point, centre), (levels, 0), least_step, codes);
                (
                    rounded,
                    codes.iter().map(|code| code.cast_signed().into()).fold(0, i32::wrapping_add),
                )
            },
        );
        offset.bound = QueryBound::new(self, (rounded, sum), slack);
        offset.exact = ExactOffset::new(self, point, centre, slack);
    }

    /// Compares `Q` queries with a page's members. Several cost much less together than apart.
    #[inline]
    pub(crate) fn compare<'a, const Q: usize>(
        self,
        isa: Isa,
        offsets: [&'a QueryOffset; Q],
        columns: VectorColumns<'a>,
        scratch: &'a mut Vec<[i32; LANES]>,
    ) -> Comparison<'a, Q> {
        let VectorColumns { ahead, codes, count, .. } = columns;
        let len = count.div_ceil(LANES) * Q;
        if scratch.len() < len {
            scratch.resize(len, [0; LANES]);
        }
        let totals = scratch[..len].as_chunks_mut().0;
        if self.norm == Norm::L2 {
            let members = match self.interleaved {
                true => Members::Interleaved(codes.as_chunks().0),
                false => Members::Rows(codes.as_chunks().0, count),
            };
            let queries = offsets.map(|offset| &offset.codes[..]);
            let biases = offsets.map(|offset| offset.bound.bias);
            Products { queries, biases, members, dots: totals }.compute(isa, ahead);
        } else {
            for (nth, offset) in offsets.into_iter().enumerate() {
                self.differences(isa, offset, columns, &mut |block, sums| {
                    totals[block][nth] = sums
                });
            }
        }
        Comparison { sketches: self, isa, offsets, columns, totals }
    }
}

/// For each query and member, the dot product of the codes under L2, and otherwise their distance.
pub(crate) struct Comparison<'a, const Q: usize> {
    sketches: VectorSketches,
    isa: Isa,
    offsets: [&'a QueryOffset; Q],
    columns: VectorColumns<'a>,
    totals: &'a [[[i32; LANES]; Q]],
}

impl<const Q: usize> Comparison<'_, Q> {
    /// Calls `accept` with the index and the distance bounds of each member that may lie within
    /// `radius` of the `nth` query. It answers with the radius from then on.
    #[inline]
    pub(crate) fn for_each_candidate<E>(
        &self,
        nth: usize,
        mut radius: f64,
        mut accept: impl FnMut(usize, f64, f64) -> Result<f64, E>,
    ) -> Result<(), E> {
        let Self { isa, offsets, columns, totals, .. } = self;
        let (bound, mut next) = (&offsets[nth].bound, 0);
        while let Some((block, passed)) =
            bound.next_block(*isa, radius, (totals, nth), columns, next)
        {
            for lane in passed {
                let index = block * LANES + lane;
                let (at_least, at_most) = self.range(nth, index);
                if at_least <= radius {
                    radius = accept(index, at_least, at_most)?;
                }
            }
            next = block + 1;
        }
        Ok(())
    }

    /// Appends the index of each member that may lie within `radius` of the `nth` query.
    #[inline]
    pub(crate) fn list_candidates(&self, nth: usize, radius: f64, indexes: &mut Vec<usize>) {
        let (bound, mut next) = (&self.offsets[nth].bound, 0);
        while let Some((block, passed)) =
            bound.next_block(self.isa, radius, (self.totals, nth), &self.columns, next)
        {
            indexes.extend(passed.map(|lane| block * LANES + lane));
            next = block + 1;
        }
    }

    /// Counts the members that surely lie within the first radius of the `nth` query, and appends
    /// to `uncertain` the index of each other member that may lie within the second.
    #[inline]
    pub(crate) fn count_certain(
        &self,
        nth: usize,
        radii: (f64, f64),
        uncertain: &mut Vec<usize>,
    ) -> u64 {
        let bound = &self.offsets[nth].bound;
        bound.count_certain(self.isa, radii, (self.totals, nth), &self.columns, uncertain)
    }

    /// The least and the greatest that the distance from the `nth` query to a member can be.
    #[inline(always)]
    pub(crate) fn range(&self, nth: usize, index: usize) -> (f64, f64) {
        let (QueryOffset { bound, exact, .. }, columns) = (self.offsets[nth], &self.columns);
        match exact {
            Some(exact) => exact.range(self.sketches, columns, index),
            None => {
                let total = self.totals[index / LANES][nth][index % LANES];
                bound.range(total, columns.factors[index], columns.sizes[index])
            }
        }
    }
}
