//! The angle between vectors.

use super::{RoughVersine, Value, Vector, VectorMetric, impl_metric};
use crate::metric::angle::{Angle, angle_from_chords};
use crate::metric::space::{Norm, Scale};

/// The angle between two vectors in radians, from 0 to π. The zero vector is refused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Angular;

impl_metric!(Angular, "angular");

impl VectorMetric for Angular {
    const NORM: Norm = Norm::L2;
    const SCALE: Scale = Scale::Arc(1.0);

    #[inline(always)]
    fn measure<A: Value, B: Value>(a: Vector<A>, b: Vector<B>, cutoff: f64) -> f64 {
        // An arc is no shorter than its chord, which is √(2 (1 - cos)).
        let angle = a.angle_within(b, cutoff * cutoff / 2.0);
        angle.map_or_else(|RoughVersine(rough)| (2.0 * rough).sqrt(), Angle::radians)
    }

    #[inline(always)]
    fn measure_by_chord<A: Value, B: Value>(a: Vector<A>, b: Vector<B>) -> f64 {
        angle_from_chords(
            a.chord_squared(-1.0, b),
            #[inline(always)]
            || a.chord_squared(1.0, b),
        )
    }
}
