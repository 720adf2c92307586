//! A member's row: every coordinate of its offset in a byte, which bounds a distance from both sides.
//!
//! The argument is that of [`bound`](super::bound) with no tails, and holds in both directions.

use bytemuck::{Zeroable, cast};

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
    #[inline]
    pub(crate) fn bounds(&self, row: &[u8]) -> (f64, f64) {
        const UNKNOWN: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
        let Some((header, codes)) = row.split_first_chunk::<HEADER_SIZE>() else { return UNKNOWN };
        let header = u64::from_le_bytes(*header);
        let (step, error) = (Short(header as u16).get(), Short((header >> 16) as u16).get());
        let (estimate, slack) = if self.measure == Measure::L1 {
            (self.sum_differences(step, codes).into(), self.error + f64::from(error))
        } else {
            let (step, error) = (f64::from(step), f64::from(error));
            let total = simd::run(self.isa, Dot { codes, query: &self.rounded.codes });
            let product = step * self.rounded.step() * f64::from(total);
            let squared_length = step * step * f64::from((header >> 32) as u32);
            if self.measure == Measure::L2 {
                let squared = squared_length + self.squared_length - 2.0 * product;
                (squared.max(0.0).sqrt(), self.error + error)
            } else {
                let slack = self.error * squared_length.sqrt() + self.length * error;
                (-product - self.units.shift, slack + self.units.shift_error)
            }
        };
        match (estimate + slack).is_finite() {
            true => ((estimate - slack) * self.per_unit, (estimate + slack) * self.per_unit),
            false => UNKNOWN,
        }
    }

    #[inline]
    fn sum_differences(&self, step: f32, codes: &[u8]) -> f32 {
        self.isa.run(
            #[inline(always)]
            || {
                let difference =
                    |value: f32, code: u8| (value - step * f32::from(code as i8)).abs();
                let (values, rest) = self.values.as_chunks::<LANES>();
                let mut sums = [0.0; LANES];
                for (values, codes) in values.iter().zip(codes.as_chunks::<LANES>().0) {
                    for lane in 0..LANES {
                        sums[lane] += difference(values[lane], codes[lane]);
                    }
                }
                let rest = rest.iter().zip(&codes[values.len() * LANES..]);
                rest.fold(merge_lanes(sums), |sum, (value, code)| sum + difference(*value, *code))
            },
        )
    }
}

struct Dot<'a> {
    codes: &'a [u8],
    query: &'a [i16],
}

impl Kernel for Dot<'_> {
    type Output = i32;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> i32 {
        let mut sums = S::Ints::zeroed();
        for (codes, query) in self.codes.as_chunks().0.iter().zip(self.query.as_chunks().0) {
            sums = simd.add_strip(sums, codes, query);
        }
        cast::<_, [i32; LANES]>(sums).into_iter().fold(0, i32::wrapping_add)
    }
}
