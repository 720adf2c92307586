//! A member's row: every coordinate of its offset in a byte, which bounds a distance from both sides.
//!
//! The argument is that of [`bound`](super::bound) with no tails, and holds in both directions.

use bytemuck::Zeroable;
use byteorder::{ByteOrder, LE};

use super::offset::{Offset, Units};
use super::points::merge_lanes;
use super::round::{Levels, Rounded, Short};
use super::simd::{self, Kernel, STRIP, Simd};
use super::{Measure, Shape};
use crate::metric::sketch::{Isa, LANES};

/// The step, the error and the sum of the codes' squares.
pub(super) const HEADER_SIZE: usize = 8;
/// How many bytes after a row must be readable. Their values do not matter.
pub(crate) const ROW_OVERREAD: usize = STRIP;
pub(crate) const ROWS_AT_A_TIME: usize = 16;

const HIGHEST_CODE: i16 = 127;

/// What an offset's error must cover for the arithmetic of a comparison. L1 sums in `f32`. L2 takes
/// the root of a difference of squares in `f64`.
#[inline(always)]
fn inherited_error(shape: Shape, offset: Offset) -> f64 {
    let roundings = if shape.measure == Measure::L1 { shape.dimension / LANES + LANES } else { 1 };
    offset.size.error + offset.size.length * roundings as f64 * f64::from(f32::EPSILON)
}

#[inline(always)]
pub(super) fn append(shape: Shape, offset: Offset, rounded: &mut Rounded, row: &mut Vec<u8>) {
    rounded.set(shape.measure, offset.values, Levels::covering(offset.values, HIGHEST_CODE));
    let error = Short::at_least(rounded.loss + inherited_error(shape, offset));
    let header = rounded.squares << 32 | u64::from(error.0) << 16 | u64::from(rounded.step.0);
    row.extend_from_slice(&header.to_le_bytes());
    let start = row.len();
    row.resize(start + shape.dimension, 0);
    for (byte, code) in row[start..].iter_mut().zip(&rounded.codes) {
        *byte = *code as u8;
    }
}

/// The query's side of a comparison with rows.
pub(crate) struct RowQuery {
    isa: Isa,
    measure: Measure,
    /// Under L1, the offset without its padding.
    values: Vec<f32>,
    /// Otherwise the offset in up to 16 bits, so that its rounding hardly widens the bounds.
    rounded: Rounded,
    squared_length: f64,
    /// An upper bound on the length of the query's own offset.
    length: f64,
    error: f64,
    units: Units,
    per_unit: f64,
}

impl RowQuery {
    #[inline(always)]
    pub(super) fn new(shape: Shape, isa: Isa, offset: Offset, units: Units) -> Self {
        let (mut values, mut rounded) = (Vec::new(), Rounded::default());
        if shape.measure == Measure::L1 {
            values.extend_from_slice(&offset.values[..shape.dimension]);
        } else {
            // The dot product with a row must fit in 32 bits.
            let highest = i32::MAX as usize / 128 / shape.dimension;
            let levels = Levels::covering(offset.values, highest.try_into().unwrap_or(i16::MAX));
            rounded.set(shape.measure, offset.values, levels);
            rounded.codes.resize(shape.dimension.next_multiple_of(STRIP), 0);
        }
        Self {
            isa,
            measure: shape.measure,
            values,
            squared_length: rounded.squared_length(),
            length: offset.size.length + offset.size.error,
            error: rounded.loss + inherited_error(shape, offset),
            rounded,
            units,
            per_unit: 1.0 / units.factor,
        }
    }

    /// The least and the greatest that the index distance to a member can be. `row` starts with
    /// the member's row and goes on for at least [`ROW_OVERREAD`] bytes.
    pub(crate) fn bounds(&self, row: &[u8]) -> (f64, f64) {
        let [at_least, at_most] = self.bounds_each(&[row]);
        (at_least[0], at_most[0])
    }

    /// [`bounds`](Self::bounds) for up to [`ROWS_AT_A_TIME`] rows, whose roots then overlap.
    #[inline]
    pub(crate) fn bounds_each(&self, rows: &[&[u8]]) -> [[f64; ROWS_AT_A_TIME]; 2] {
        simd::run(self.isa, Compare { query: self, rows })
    }

    #[inline(always)]
    fn dot<S: Simd>(&self, simd: S, codes: &[u8]) -> i32 {
        let query = self.rounded.codes.as_chunks().0;
        let (codes, mut sums) = (&codes.as_chunks().0[..query.len()], S::Ints::zeroed());
        for strip in 0..query.len() {
            sums = simd.add_strip(sums, &codes[strip], &query[strip]);
        }
        simd.total(sums)
    }

    #[inline(always)]
    fn sum_differences(&self, step: f32, codes: &[u8]) -> f32 {
        let difference = |value: f32, code: u8| (value - step * f32::from(code as i8)).abs();
        let (values, rest) = self.values.as_chunks::<LANES>();
        let mut sums = [0.0; LANES];
        for (values, codes) in values.iter().zip(codes.as_chunks::<LANES>().0) {
            for lane in 0..LANES {
                sums[lane] += difference(values[lane], codes[lane]);
            }
        }
        let rest = rest.iter().zip(&codes[values.len() * LANES..]);
        rest.fold(merge_lanes(sums), |sum, (value, code)| sum + difference(*value, *code))
    }

    /// The distance between the rounded offsets, and how far the true one may be from it.
    #[inline(always)]
    fn estimate(&self, measure: Measure, header: u64, total: f64) -> (f64, f64) {
        let (step, error) =
            (f64::from(Short(header as u16).get()), f64::from(Short((header >> 16) as u16).get()));
        let (product, squared_length) =
            (step * self.rounded.step() * total, step * step * f64::from((header >> 32) as u32));
        match measure {
            Measure::L1 => (total, self.error + error),
            Measure::L2 => (
                (squared_length + self.squared_length - 2.0 * product).abs().sqrt(),
                self.error + error,
            ),
            Measure::Product => {
                let slack = self.error * squared_length.sqrt() + self.length * error;
                (-product - self.units.shift, slack + self.units.shift_error)
            }
        }
    }

    #[inline(always)]
    fn finish(
        &self,
        measure: Measure,
        headers: &[u64; ROWS_AT_A_TIME],
        totals: &[f64; ROWS_AT_A_TIME],
    ) -> [[f64; ROWS_AT_A_TIME]; 2] {
        let [mut at_least, mut at_most] = [[0.0; ROWS_AT_A_TIME]; 2];
        for nth in 0..ROWS_AT_A_TIME {
            let (estimate, slack) = self.estimate(measure, headers[nth], totals[nth]);
            let is_known = (estimate + slack).abs() < f64::INFINITY;
            at_least[nth] =
                if is_known { (estimate - slack) * self.per_unit } else { f64::NEG_INFINITY };
            at_most[nth] =
                if is_known { (estimate + slack) * self.per_unit } else { f64::INFINITY };
        }
        [at_least, at_most]
    }
}

struct Compare<'a> {
    query: &'a RowQuery,
    rows: &'a [&'a [u8]],
}

impl Kernel for Compare<'_> {
    type Output = [[f64; ROWS_AT_A_TIME]; 2];

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let (Self { query, rows }, mut headers, mut totals) =
            (self, [0; ROWS_AT_A_TIME], [0.0; ROWS_AT_A_TIME]);
        for nth in 0..rows.len() {
            let (header, codes) = rows[nth].split_at(HEADER_SIZE);
            headers[nth] = LE::read_u64(header);
            totals[nth] = match query.measure {
                Measure::L1 => {
                    query.sum_differences(Short(headers[nth] as u16).get(), codes).into()
                }
                Measure::L2 | Measure::Product => query.dot(simd, codes).into(),
            };
        }
        // A constant measure gives each its own loop, which vectorises.
        match query.measure {
            Measure::L1 => query.finish(Measure::L1, &headers, &totals),
            Measure::L2 => query.finish(Measure::L2, &headers, &totals),
            Measure::Product => query.finish(Measure::Product, &headers, &totals),
        }
    }
}
