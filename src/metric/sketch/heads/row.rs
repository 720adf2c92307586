//! A member's row: every coordinate of its offset in a byte, which bounds a distance from both sides.
//!
//! The argument is that of [`bound`](super::bound) with no tails, and holds in both directions.

use bytemuck::Zeroable;
use byteorder::{ByteOrder, LE};

use super::offset::{Offset, Units};
use super::points::merge_lanes;
use super::round::{Levels, Rounded, Short};
use super::{Measure, Shape};
use crate::metric::sketch::simd::{self, Kernel, STRIP, Simd};
use crate::metric::sketch::{Isa, LANES};
use crate::prefetch::{CACHE_LINE, prefetch_lines};

/// The step, the error and the sum of the codes' squares.
pub(super) const HEADER_SIZE: usize = 8;
/// How many bytes after a row must be readable. Their values do not matter.
pub(crate) const ROW_OVERREAD: usize = STRIP;
pub(crate) const ROWS_AT_A_TIME: usize = 16;

/// The least and the greatest that the index distance to each of a few members can be.
pub(crate) type RowBounds = [[f64; ROWS_AT_A_TIME]; 2];

const HIGHEST_CODE: i16 = 127;
/// The CPU finds the rest of a longer row by itself.
const MAX_PREFETCHED_LINES: usize = 14;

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

/// Some of a query's codes, in one cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Strip([i16; STRIP]);

/// The headers of a few rows, as columns that vectorise.
#[derive(Default)]
struct Headers {
    steps: [f32; ROWS_AT_A_TIME],
    errors: [f32; ROWS_AT_A_TIME],
    squares: [f64; ROWS_AT_A_TIME],
}

/// The query's side of a comparison with rows.
pub(crate) struct RowQuery {
    isa: Isa,
    measure: Measure,
    prefetched_lines: usize,
    /// Under L1, the offset without its padding.
    values: Vec<f32>,
    /// Otherwise the offset in up to 16 bits, so that its rounding hardly widens the bounds.
    strips: Vec<Strip>,
    step: f64,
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
            prefetched_lines: (shape.row_size().div_ceil(CACHE_LINE) + 1).min(MAX_PREFETCHED_LINES),
            values,
            squared_length: rounded.squared_length(),
            length: offset.size.length + offset.size.error,
            error: rounded.loss + inherited_error(shape, offset),
            strips: rounded.codes.as_chunks().0.iter().copied().map(Strip).collect(),
            step: rounded.step(),
            units,
            per_unit: 1.0 / units.factor,
        }
    }

    /// The least and the greatest that the index distance to a member can be. `row` starts with
    /// the member's row and goes on for at least [`ROW_OVERREAD`] bytes.
    pub(crate) fn bounds(&self, row: &[u8]) -> (f64, f64) {
        let [[at_least, at_most]] = Self::bounds_each([self], &[row]);
        (at_least[0], at_most[0])
    }

    /// [`bounds`](Self::bounds) for each query and the first [`ROWS_AT_A_TIME`] rows, whose roots
    /// then overlap. It prefetches as many of the later rows. The queries come from one call of
    /// `prepare`.
    #[inline]
    pub(crate) fn bounds_each<const Q: usize>(
        queries: [&Self; Q],
        rows: &[&[u8]],
    ) -> [RowBounds; Q] {
        simd::run(queries[0].isa, Compare { queries, rows })
    }

    /// Whether several queries cost less together than apart.
    pub(crate) fn shares_work(&self) -> bool {
        self.measure != Measure::L1
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, row: &[u8]) {
        prefetch_lines(row.as_ptr(), self.prefetched_lines);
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
    fn estimate(
        &self,
        measure: Measure,
        (headers, nth): (&Headers, usize),
        total: f64,
    ) -> (f64, f64) {
        let (step, error) = (f64::from(headers.steps[nth]), f64::from(headers.errors[nth]));
        let (product, squared_length) =
            (step * self.step * total, step * step * headers.squares[nth]);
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
        headers: &Headers,
        totals: &[f64; ROWS_AT_A_TIME],
    ) -> RowBounds {
        let [mut at_least, mut at_most] = [[0.0; ROWS_AT_A_TIME]; 2];
        for nth in 0..ROWS_AT_A_TIME {
            let (estimate, slack) = self.estimate(measure, (headers, nth), totals[nth]);
            // This is zero, or NaN after an overflow. `max` and `min` turn NaN into no bound at all.
            let overflow = (estimate + slack) * 0.0;
            at_least[nth] = ((estimate - slack) * self.per_unit + overflow).max(f64::NEG_INFINITY);
            at_most[nth] = ((estimate + slack) * self.per_unit + overflow).min(f64::INFINITY);
        }
        [at_least, at_most]
    }
}

#[derive(Clone, Copy)]
struct Compare<'a, const Q: usize> {
    queries: [&'a RowQuery; Q],
    rows: &'a [&'a [u8]],
}

impl<const Q: usize> Kernel for Compare<'_, Q> {
    type Output = [RowBounds; Q];

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let (Self { queries, rows }, first) = (self, self.queries[0]);
        let (mut headers, mut totals) = (Headers::default(), [[0.0; ROWS_AT_A_TIME]; Q]);
        let mut strips = [&first.strips[..]; Q];
        for nth in 1..Q {
            strips[nth] = &queries[nth].strips[..strips[0].len()];
        }
        for row in 0..rows.len().min(ROWS_AT_A_TIME) {
            if let Some(later) = rows.get(row + ROWS_AT_A_TIME) {
                first.prefetch(later);
            }
            let (header, codes) = rows[row].split_at(HEADER_SIZE);
            let step = Short(LE::read_u16(header)).get();
            headers.steps[row] = step;
            headers.errors[row] = Short(LE::read_u16(&header[2..])).get();
            headers.squares[row] = LE::read_u32(&header[4..]).into();
            if first.measure == Measure::L1 {
                for nth in 0..Q {
                    totals[nth][row] = queries[nth].sum_differences(step, codes).into();
                }
            } else {
                let sums = dots(simd, codes, strips);
                for nth in 0..Q {
                    totals[nth][row] = simd.total(sums[nth]).into();
                }
            }
        }
        let mut bounds = [RowBounds::default(); Q];
        for nth in 0..Q {
            let (query, totals) = (queries[nth], &totals[nth]);
            // A constant measure gives each its own loop, which vectorises.
            bounds[nth] = match first.measure {
                Measure::L1 => query.finish(Measure::L1, &headers, totals),
                Measure::L2 => query.finish(Measure::L2, &headers, totals),
                Measure::Product => query.finish(Measure::Product, &headers, totals),
            };
        }
        bounds
    }
}

/// A row's product with each query, spread over the lanes. The queries share the widening of its codes.
#[inline(always)]
fn dots<S: Simd, const Q: usize>(simd: S, codes: &[u8], queries: [&[Strip]; Q]) -> [S::Ints; Q] {
    let (codes, mut sums) = (&codes.as_chunks().0[..queries[0].len()], [S::Ints::zeroed(); Q]);
    for strip in 0..codes.len() {
        for nth in 0..Q {
            sums[nth] = simd.add_strip(sums[nth], &codes[strip], &queries[nth][strip].0);
        }
    }
    sums
}
