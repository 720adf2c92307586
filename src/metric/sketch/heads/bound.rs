//! The lower bound that a head gives, and why it is true.
//!
//! Let y be a member's offset. On orthonormal axes it splits into its projection and a tail of
//! length t. The head holds the projection rounded to c, and an error e that is measured, not
//! assumed: what rounding and clipping lost, plus [`Axes::error`](super::axes::Axes::error), plus the
//! error of y itself. Primes mark the same for the query, whose rounded head is h.
//!
//! - L2. Replacing each tail by its length brings no two points farther apart. So by the triangle
//!   inequality a member within r has |h - c|² + (t - t')² <= (r + e + e')².
//! - Inner product. By Cauchy and Schwarz, y·y' <= h·c + e'|c| + |y'|e + tt'.
//! - L1. There are no axes, and a member within r has |h - c|₁ <= r + e + e'.
//!
//! Nothing here asks that the axes suit the data: bad ones only make t large. A tail's length is
//! known within limits, and each term takes the limit that favours the member. All three rules then
//! have one form, a [`HeadTest`], which is linear in four factors that the head stores. It is
//! evaluated in `f32`, and `MARGIN` covers that. Whatever is too large to bound fails no test.

use super::offset::{Offset, TINY, Units};
use super::round::{Levels, Rounded, Short, largest};
use super::{Codec, GROUP, Measure, Shape, grid};
use crate::metric::sketch::Isa;
use crate::metric::sketch::simd;

/// The share of each term that is given up. A test rounds about ten times, by 2⁻²⁴ each.
const MARGIN: f64 = 1.0 / (1 << 18) as f64;
/// The error code replaces the low byte of the size, which moves the size by less than this share.
const SIZE_MARGIN: f64 = 1.0 / (1 << 14) as f64;
/// With 4 bits it pays to clip the largest values, so each of these shares of the full step is tried.
const STEP_SHARES: [f64; 4] = [1.0, 0.85, 0.72, 0.6];

/// Where the step and the error code lie in a head's last two words. The tail has the other half
/// of the step's word, and the size is all of the other word.
pub(super) const STEP_BITS: u32 = 0xffff_0000;
pub(super) const ERROR_BITS: u32 = 0xff;

/// A member fails if `its size + total * its step * the scan's total + tail * its tail +
/// error * its step * its error code` exceeds `limit`.
#[derive(Clone, Copy, Default)]
pub(crate) struct HeadTest {
    pub(super) total: f32,
    pub(super) tail: f32,
    pub(super) error: f32,
    pub(super) limit: f32,
}

/// What a scan learnt of a member: enough to test it again at a smaller radius.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Score {
    /// The test's first two terms, which rank members about as their distances do.
    pub(crate) estimate: f32,
    /// Its first three terms.
    pub(super) base: f32,
    /// The member's step times its error code.
    pub(super) error: f32,
}

impl HeadTest {
    /// From a head's last two words, and the scan's total.
    #[inline(always)]
    pub(super) fn score(&self, [size, step_and_tail]: [u32; 2], total: i32) -> Score {
        let (step, tail) =
            (f32::from_bits(step_and_tail & STEP_BITS), Short(step_and_tail as u16).get());
        let estimate = f32::from_bits(size) + self.total * (step * total as f32);
        Score {
            estimate,
            base: estimate + self.tail * tail,
            error: step * (size & ERROR_BITS) as f32,
        }
    }

    #[inline]
    pub(crate) fn passes(&self, score: Score) -> bool {
        let fails = score.base + self.error * score.error > self.limit;
        !fails
    }
}

impl Shape {
    /// What is added to a signed code to store it.
    fn bias(self) -> i16 {
        if self.measure == Measure::L1 { 0 } else { 1 << (self.bits - 1) }
    }

    /// How much of its offset a head does not show: the tail and the error, taken at right angles.
    pub(crate) fn loss(self, head: &[u8]) -> f64 {
        let Some(&[error_code, _, _, _, a, b, c, d]) = head.last_chunk() else { return 0.0 };
        let [tail, step] = [[a, b], [c, d]].map(|bytes| Short(u16::from_le_bytes(bytes)).get());
        libm::hypot(tail.into(), f64::from(step) * f64::from(error_code) * self.error_unit())
    }

    /// The error, in steps, that one unit of the error code stands for.
    fn error_unit(self) -> f64 {
        let width = self.width().max(GROUP) as f64;
        match self.measure {
            Measure::L1 => width * f64::from(grid::cell(self.bits)) / 256.0,
            Measure::L2 | Measure::Product => width.sqrt() / 256.0,
        }
    }
}

impl Codec {
    /// Appends a member's codes and factors.
    #[inline(always)]
    pub(super) fn append_head(&self, offset: Offset, rounded: &mut Rounded, head: &mut Vec<u8>) {
        let shape = self.shape;
        let (step, error) = if shape.measure == Measure::L1 {
            (Short::at_least(1.0), self.round_to_grid(offset, grid::cell(shape.bits), rounded))
        } else {
            let inherited = offset.head_error + offset.size.error;
            rounded.set(shape.measure, offset.head, member_levels(shape, offset.head, inherited));
            (rounded.step, rounded.loss + inherited)
        };
        let unit = f64::from(step.get()) * shape.error_unit();
        let error_code = (error / unit).ceil();
        let (error, along) = (error_code * unit, rounded.squared_length());
        let [least_tail, most_tail] = offset.tail;
        let size = match shape.measure {
            Measure::L1 => -1.0,
            Measure::L2 => {
                let margin = MARGIN * (along + most_tail * most_tail + error * error);
                along + least_tail * least_tail - error * error - margin
            }
            Measure::Product => -along.sqrt(),
        };
        let size = (size - size.abs() * SIZE_MARGIN - TINY) as f32;
        let size_and_error = match error_code <= u8::MAX.into() {
            true => size.to_bits() & !ERROR_BITS | error_code as u32,
            false => f32::NEG_INFINITY.to_bits(),
        };

        let bias = shape.bias();
        for codes in rounded.codes[..shape.width()].as_chunks::<GROUP>().0 {
            let bytes = u64::from_le_bytes(codes.map(|code| (code + bias) as u8));
            match shape.bits {
                4 => head.extend_from_slice(&((bytes | bytes >> 28) as u32).to_le_bytes()),
                _ => head.extend_from_slice(&bytes.to_le_bytes()),
            }
        }
        let step_and_tail = u32::from(step.0) << 16 | u32::from(Short::at_least(most_tail).0);
        head.extend_from_slice(
            [size_and_error, step_and_tail].map(u32::to_le_bytes).as_flattened(),
        );
    }
}

/// The levels that lose least. Their step is large enough for the error code to hold `inherited`.
#[inline(always)]
fn member_levels(shape: Shape, head: &[f32], inherited: f64) -> Levels {
    let (highest, full) = (shape.bias() - 1, largest(head));
    let least_step =
        if inherited.is_finite() { inherited / (32.0 * shape.error_unit()) } else { 0.0 };
    let levels = |share: f64| {
        Levels::new((full * share / f64::from(highest)).max(least_step), -highest - 1, highest)
    };
    let mut best = (f64::INFINITY, levels(1.0));
    if shape.bits == 4 {
        for share in STEP_SHARES {
            let loss = levels(share).loss(shape.measure, head);
            if loss < best.0 {
                best = (loss, levels(share));
            }
        }
    }
    best.1
}

/// The query's side of the bound.
pub(crate) struct HeadQuery {
    pub(super) isa: Isa,
    pub(super) shape: Shape,
    pub(super) codes: Vec<[u8; GROUP]>,
    /// What the members' bias adds to each total.
    pub(super) bias: i32,
    units: Units,
    /// The parts of the test that do not depend on the radius.
    fixed: HeadTest,
    /// Under L1 and L2, e'.
    error: f64,
    /// Under L2, |h|² + t'².
    size: f64,
}

impl HeadQuery {
    #[inline(always)]
    pub(super) fn new(codec: &Codec, isa: Isa, offset: Offset, mut units: Units) -> Self {
        let (shape, mut rounded) = (codec.shape, Rounded::default());
        let error = if shape.measure == Measure::L1 {
            units.factor *= f64::from(codec.grid);
            codec.round_to_grid(offset, 1, &mut rounded)
        } else {
            let levels = Levels::covering(offset.head, simd::highest_query_code(isa, shape.bits));
            rounded.set(shape.measure, offset.head, levels);
            rounded.loss + offset.head_error + offset.size.error
        };
        let ([least_tail, most_tail], along) = (offset.tail, rounded.squared_length());
        let size = along + least_tail * least_tail - MARGIN * (along + most_tail * most_tail);
        let [total, tail, error_weight] = match shape.measure {
            Measure::L1 => [1.0, 0.0, 1.0 + MARGIN],
            Measure::L2 => [-2.0 * rounded.step(), 2.0 * most_tail, 0.0],
            Measure::Product => {
                // The size is -|c|, so the whole test is divided by its weight, e'.
                let extra = offset.size.error + MARGIN * (offset.size.length + error);
                let per_weight = 1.0 / (error + extra);
                units = units.times(per_weight);
                [-rounded.step(), most_tail + extra, offset.size.length + extra]
                    .map(|term| term * per_weight)
            }
        };
        let fixed = HeadTest {
            total: total as f32,
            tail: -tail as f32,
            error: -(error_weight * shape.error_unit()) as f32,
            limit: f32::INFINITY,
        };
        let codes = &rounded.codes[..shape.width()];
        let bias = codes.iter().map(|code| i32::from(*code)).sum::<i32>() * i32::from(shape.bias());
        let codes = codes.as_chunks().0.iter().map(|group| group.map(|code| code as u8)).collect();
        Self { isa, shape, codes, bias, units, fixed, error, size }
    }

    /// The test that every member within the index distance `radius` passes.
    pub(crate) fn within(&self, radius: f64) -> HeadTest {
        let (Units { factor, shift, shift_error }, mut test) = (self.units, self.fixed);
        let reach = radius * factor + self.error;
        let limit = match self.shape.measure {
            Measure::L1 => reach * (1.0 + MARGIN),
            Measure::L2 => {
                test.error = (-2.0 * reach * self.shape.error_unit()) as f32;
                reach * reach * (1.0 + MARGIN) - self.size
            }
            Measure::Product => radius * factor + shift + shift_error,
        };
        HeadTest { limit: (limit as f32).next_up(), ..test }
    }

    /// The test that the members whose [`Score::estimate`] is at most `limit` pass. It bounds nothing.
    pub(crate) fn estimated_within(&self, limit: f32) -> HeadTest {
        HeadTest { tail: 0.0, error: 0.0, limit, ..self.fixed }
    }
}
