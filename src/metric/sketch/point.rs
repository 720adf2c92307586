//! Arithmetic on points, which are little-endian `f32`s wherever they lie.
//!
//! Distances are taken in `f64`, where no `f32` input can overflow or underflow.

use super::{LANES, vectorized};
use crate::metric::space::Norm;

pub(crate) const VALUE_SIZE: usize = 4;

#[inline(always)]
pub(crate) fn values(point: &[u8]) -> impl ExactSizeIterator<Item = f32> + Clone {
    point.as_chunks().0.iter().map(|value| f32::from_le_bytes(*value))
}

pub(crate) fn encode(values: impl ExactSizeIterator<Item = f32>, point: &mut Vec<u8>) {
    let start = point.len();
    point.resize(start + values.len() * VALUE_SIZE, 0);
    for (bytes, value) in point[start..].as_chunks_mut().0.iter_mut().zip(values) {
        *bytes = value.to_le_bytes();
    }
}

impl Norm {
    /// Adds one coordinate's difference to a running total.
    #[inline(always)]
    pub(super) fn accumulate(self, total: f64, difference: f64) -> f64 {
        match self {
            Self::L1 => total + difference.abs(),
            Self::L2 => total + difference * difference,
            Self::Linf if difference.abs() > total => difference.abs(),
            Self::Linf => total,
        }
    }

    /// The length of a vector whose coordinates gave this total.
    #[inline(always)]
    pub(super) fn finish(self, total: f64) -> f64 {
        if self == Self::L2 { total.sqrt() } else { total }
    }

    /// Calls `work` with a constant, so that its loops are compiled once for each norm.
    #[inline(always)]
    pub(super) fn specialize<R>(self, work: impl FnOnce(Self) -> R) -> R {
        match self {
            Self::L1 => work(Self::L1),
            Self::L2 => work(Self::L2),
            Self::Linf => work(Self::Linf),
        }
    }

    pub(crate) fn between(self, a: &[u8], b: &[u8]) -> f64 {
        vectorized(
            #[inline(always)]
            || {
                self.specialize(
                    #[inline(always)]
                    |norm| {
                        let add = |total, a: f32, b: f32| {
                            norm.accumulate(total, f64::from(a) - f64::from(b))
                        };
                        norm.finish(fold_in_lanes(a, b, add, |a, b| {
                            if norm == Self::Linf { a.max(b) } else { a + b }
                        }))
                    },
                )
            },
        )
    }

    /// The distance from `point` to the farthest corner of the box between `low` and `high`.
    pub(crate) fn to_farthest_corner(self, point: &[u8], low: &[u8], high: &[u8]) -> f64 {
        let sides = values(point).zip(values(low).zip(values(high))).map(|(value, (low, high))| {
            (f64::from(value) - f64::from(low)).max(f64::from(high) - f64::from(value))
        });
        self.finish(sides.fold(0.0, |total, side| self.accumulate(total, side)))
    }

    /// The distances from `point` to a block of points that is stored coordinate by coordinate.
    #[inline(always)]
    pub(crate) fn to_points(self, point: &[u8], block: &[[f32; LANES]]) -> [f64; LANES] {
        self.to_block(point, block, |value, others, lane| {
            f64::from(value) - f64::from(others[lane])
        })
    }

    /// Likewise to boxes, each coordinate of which is given as its least and its greatest value.
    #[inline(always)]
    pub(crate) fn to_boxes(self, point: &[u8], block: &[[[f32; LANES]; 2]]) -> [f64; LANES] {
        self.to_block(point, block, |value, [least, greatest], lane| {
            let nearest = if value < least[lane] { least[lane] } else { value };
            let nearest = if nearest > greatest[lane] { greatest[lane] } else { nearest };
            f64::from(value) - f64::from(nearest)
        })
    }

    #[inline(always)]
    fn to_block<T>(
        self,
        point: &[u8],
        block: &[T],
        difference: impl Fn(f32, &T, usize) -> f64,
    ) -> [f64; LANES] {
        self.specialize(
            #[inline(always)]
            |norm| {
                let mut totals = [0.0; LANES];
                for (value, others) in values(point).zip(block) {
                    for (lane, total) in totals.iter_mut().enumerate() {
                        *total = norm.accumulate(*total, difference(value, others, lane));
                    }
                }
                for total in &mut totals {
                    *total = norm.finish(*total);
                }
                totals
            },
        )
    }
}

/// Folds two points' coordinates in independent lanes, which vectorise, and merges the lanes.
#[inline(always)]
fn fold_in_lanes<T: Copy + Default>(
    a: &[u8],
    b: &[u8],
    add: impl Fn(T, f32, f32) -> T,
    merge: impl Fn(T, T) -> T,
) -> T {
    let (a_blocks, a_rest) = a.as_chunks::<{ LANES * VALUE_SIZE }>();
    let (b_blocks, b_rest) = b.as_chunks::<{ LANES * VALUE_SIZE }>();
    let rest =
        values(a_rest).zip(values(b_rest)).fold(T::default(), |total, (a, b)| add(total, a, b));
    if a_blocks.is_empty() {
        return rest;
    }
    let mut totals = [T::default(); LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        let [a, b]: [[[u8; VALUE_SIZE]; LANES]; 2] = [bytemuck::cast(*a), bytemuck::cast(*b)];
        for lane in 0..LANES {
            totals[lane] =
                add(totals[lane], f32::from_le_bytes(a[lane]), f32::from_le_bytes(b[lane]));
        }
    }
    // Without this the compiler shapes the loop after the merge, and leaves its registers half empty.
    std::hint::black_box(totals).into_iter().fold(rest, merge)
}

/// The dot product in `f32`: good enough to choose sides, never to prune.
#[inline(always)]
pub(crate) fn rough_dot(a: &[u8], b: &[u8]) -> f32 {
    fold_in_lanes(a, b, |total: f32, a, b| total + a * b, |a, b| a + b)
}

/// The mean of some points, or zeros if there are none.
pub(crate) fn mean<'p>(points: impl Iterator<Item = &'p [u8]>, dimension: usize) -> Vec<u8> {
    let (mut sums, mut count) = (vec![0.0; dimension], 0_usize);
    vectorized(
        #[inline(always)]
        || {
            for point in points {
                sums.iter_mut()
                    .zip(values(point))
                    .for_each(|(sum, value)| *sum += f64::from(value));
                count += 1;
            }
        },
    );
    let mut mean = Vec::with_capacity(dimension * VALUE_SIZE);
    encode(sums.into_iter().map(|sum| (sum / count.max(1) as f64) as f32), &mut mean);
    mean
}
