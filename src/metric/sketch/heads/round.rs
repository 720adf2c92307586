//! Rounds values to whole multiples of a step, and measures what that lost.

use super::Measure;
use super::offset::TINY;
use super::points::sum_pairs;

/// Adding this to a small `f32` leaves the nearest integer in the low bits.
const ROUNDER: f32 = 12_582_912.0;
/// Covers the rounding of a sum of `f32`s over the lanes of the longest vector.
pub(super) const SUM_MARGIN: f64 = 1.0 + 1.0 / 1024.0;

/// A positive `f32` whose low 16 bits are zero. Its product with a code is exact.
#[derive(Clone, Copy, Default)]
pub(super) struct Short(pub(super) u16);

impl Short {
    #[inline(always)]
    pub(super) fn at_least(value: f64) -> Self {
        let nearest = value as f32;
        let above = if f64::from(nearest) < value { nearest.next_up() } else { nearest };
        Self(above.to_bits().div_ceil(1 << 16) as u16)
    }

    #[inline(always)]
    pub(super) fn get(self) -> f32 {
        f32::from_bits(u32::from(self.0) << 16)
    }
}

/// The multiples of `step` from `lowest` to `highest`.
#[derive(Clone, Copy, Default)]
pub(super) struct Levels {
    pub(super) step: Short,
    lowest: f32,
    highest: f32,
}

impl Levels {
    #[inline(always)]
    pub(super) fn new(step: f64, lowest: i16, highest: i16) -> Self {
        Self {
            step: Short::at_least(step.max(TINY)),
            lowest: lowest.into(),
            highest: highest.into(),
        }
    }

    /// The finest levels from `-highest` to `highest` that clip none of the values.
    #[inline(always)]
    pub(super) fn covering(values: &[f32], highest: i16) -> Self {
        Self::new(largest(values) / f64::from(highest), -highest, highest)
    }

    /// An upper bound on the norm of what rounding takes from the values.
    #[inline(always)]
    pub(super) fn loss(self, measure: Measure, values: &[f32]) -> f64 {
        let (step, per_step) = (self.step.get(), 1.0 / self.step.get());
        let lost = |value: f32| value - step * (self.shifted_code(value * per_step) - ROUNDER);
        let norm = match measure {
            Measure::L1 => f64::from(sum_pairs(values, values, |value, _| lost(value).abs())),
            _ => f64::from(sum_pairs(values, values, |value, _| lost(value) * lost(value))).sqrt(),
        };
        norm * SUM_MARGIN
    }

    /// The nearest level's number, plus `ROUNDER`.
    #[inline(always)]
    fn shifted_code(self, steps: f32) -> f32 {
        let steps = if steps > self.lowest { steps } else { self.lowest };
        (if steps < self.highest { steps } else { self.highest }) + ROUNDER
    }
}

#[inline(always)]
pub(super) fn largest(values: &[f32]) -> f64 {
    f32::from_bits(values.iter().fold(0, |most, value| most.max(value.abs().to_bits()))).into()
}

/// Values as `step * codes`. It is reused from one point to the next.
#[derive(Default)]
pub(super) struct Rounded {
    pub(super) step: Short,
    pub(super) codes: Vec<i16>,
    /// The sum of the codes' squares.
    pub(super) squares: u64,
    /// See [`Levels::loss`].
    pub(super) loss: f64,
}

impl Rounded {
    #[inline(always)]
    pub(super) fn set(&mut self, measure: Measure, values: &[f32], levels: Levels) {
        let (per_step, mut squares) = (1.0 / levels.step.get(), 0);
        self.codes.resize(values.len(), 0);
        for (code, value) in self.codes.iter_mut().zip(values) {
            *code = levels.shifted_code(value * per_step).to_bits() as i16;
            squares += u64::from((i32::from(*code) * i32::from(*code)).cast_unsigned());
        }
        (self.step, self.squares, self.loss) = (levels.step, squares, levels.loss(measure, values));
    }

    #[inline(always)]
    pub(super) fn step(&self) -> f64 {
        self.step.get().into()
    }

    /// The square of the rounded vector's Euclidean length.
    #[inline(always)]
    pub(super) fn squared_length(&self) -> f64 {
        self.step() * self.step() * self.squares as f64
    }
}
