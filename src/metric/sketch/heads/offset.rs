//! Centres, scales and projects points: the first step for members and queries alike.

use super::points::{dot, sum_pairs};
use super::{Codec, Measure, Points};
use crate::metric::sketch::Isa;

/// Every error is at least this, which covers whatever underflows in `f32`.
pub(super) const TINY: f64 = 1.0 / (1_u64 << 40) as f64;
/// A longer offset gets no bounds at all, so that nothing overflows in `f32`.
const HUGE: f64 = (1_u64 << 40) as f64;

/// A point as y = scale (x - centre).
#[derive(Clone, Copy)]
pub(super) struct Offset<'a> {
    pub(super) values: &'a [f32],
    /// The coordinates on the axes, or `values` if there are none.
    pub(super) head: &'a [f32],
    pub(super) size: Size,
    /// How far `head` may be from the exact projection of `values`.
    pub(super) head_error: f64,
    /// The least and the greatest that the length of the part outside the axes can be.
    pub(super) tail: [f64; 2],
}

#[derive(Clone, Copy)]
pub(super) struct Size {
    /// The norm of the offset.
    pub(super) length: f64,
    /// How far the offset may be from that of the object itself. Infinite for no bounds.
    pub(super) error: f64,
    scale: f32,
}

/// Converts between index distances and the units in which sketches are compared.
#[derive(Clone, Copy)]
pub(super) struct Units {
    /// A distance times this, plus `shift`, is in the sketches' units.
    pub(super) factor: f64,
    pub(super) shift: f64,
    pub(super) shift_error: f64,
}

impl Units {
    pub(super) fn times(self, by: f64) -> Self {
        Self {
            factor: self.factor * by,
            shift: self.shift * by,
            shift_error: self.shift_error * by,
        }
    }
}

pub(super) struct Offsets {
    values: Points,
    sizes: Vec<Size>,
    /// The projections, and their error as a share of an offset's length.
    heads: Option<(Points, f64)>,
}

impl Offsets {
    #[inline(always)]
    pub(super) fn get(&self, index: usize) -> Offset<'_> {
        let (values, size) = (self.values.get(index), self.sizes[index]);
        let Some((heads, error)) = &self.heads else {
            return Offset { values, head: values, size, head_error: 0.0, tail: [0.0; 2] };
        };
        let (along, head_error) = (heads.squared_length(index).sqrt(), error * size.length + TINY);
        let outside = |along: f64| (size.length * size.length - along * along).max(0.0).sqrt();
        let tail = [outside(along + head_error), outside((along - head_error).max(0.0))];
        Offset { values, head: heads.get(index), size, head_error, tail }
    }

    pub(super) fn into_values(self) -> Points {
        self.values
    }
}

impl Codec {
    pub(super) fn member_offsets(&self, isa: Isa, points: &Points) -> Offsets {
        self.offsets(isa, points, &self.centre, Some(self.scale))
    }

    /// A query for the inner product is not centred, and has a scale of its own.
    pub(super) fn query_offsets(&self, isa: Isa, points: &Points) -> Offsets {
        match self.shape.measure {
            Measure::Product => self.offsets(isa, points, &vec![0.0; self.centre.len()], None),
            Measure::L1 | Measure::L2 => self.member_offsets(isa, points),
        }
    }

    /// For the inner product, -q·x = -q·(x - centre) - q·centre, and the last term is the shift.
    #[inline(always)]
    pub(super) fn units(&self, query: Offset) -> Units {
        let scale = f64::from(self.scale);
        if self.shape.measure != Measure::Product {
            return Units { factor: scale, shift: 0.0, shift_error: 0.0 };
        }
        Units {
            factor: scale * f64::from(query.size.scale),
            shift: scale * dot(query.values, &self.centre),
            shift_error: scale * query.size.error * dot(&self.centre, &self.centre).sqrt(),
        }
    }

    fn offsets(&self, isa: Isa, points: &Points, centre: &[f32], scale: Option<f32>) -> Offsets {
        let (mut values, mut sizes) = (points.clone(), Vec::with_capacity(points.len()));
        isa.run(
            #[inline(always)]
            || {
                for index in 0..points.len() {
                    let scale =
                        scale.unwrap_or_else(|| unit_scale(points.squared_length(index).sqrt()));
                    let offset = values.get_mut(index);
                    for (value, centre) in offset.iter_mut().zip(centre) {
                        *value = (*value - centre) * scale;
                    }
                    let length = match self.shape.measure {
                        Measure::L1 => sum_pairs(offset, offset, |value, _| f64::from(value.abs())),
                        Measure::L2 | Measure::Product => dot(offset, offset).sqrt(),
                    };
                    // Half of the second term is for the subtraction above. The other half covers
                    // all rounding in `f64`, the metric's own included.
                    let error = points.error(index) * f64::from(scale)
                        + length * f64::from(f32::EPSILON)
                        + TINY;
                    if length + error <= HUGE {
                        sizes.push(Size { length, error, scale });
                    } else {
                        offset.fill(0.0);
                        sizes.push(Size { length: 0.0, error: f64::INFINITY, scale });
                    }
                }
            },
        );
        let heads = self.axes.as_ref().map(|axes| (axes.project(isa, &values), axes.error()));
        Offsets { values, sizes, heads }
    }
}

/// The power of two that brings `length` near 1, within the range of `f32`.
pub(super) fn unit_scale(length: f64) -> f32 {
    let exponent = if length > 0.0 { libm::ilogb(length).clamp(-120, 120) } else { 0 };
    libm::ldexpf(1.0, -exponent)
}
