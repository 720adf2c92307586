//! Cosine distance.

use super::{RoughVersine, Value, Vector, VectorMetric, impl_metric};
use crate::metric::angle::Angle;
use crate::metric::space::{Norm, Scale};

/// One minus the cosine of the angle between two vectors, from 0 to 2. The zero vector is refused.
///
/// This breaks the triangle inequality, so indexes work on the chord between the unit vectors,
/// which ranks objects the same way. Radii and results are always 1 - cos.
///
/// ```
/// use metricdb::metric::{Cosine, Metric};
///
/// assert_eq!(Cosine.distance(&[2.0, 0.0], &[0.0, 8.0]), 1.0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cosine;

impl_metric!(Cosine, "cosine");

impl VectorMetric for Cosine {
    const NORM: Norm = Norm::L2;
    const SCALE: Scale = Scale::Versine;

    #[inline(always)]
    fn measure<A: Value, B: Value>(a: Vector<A>, b: Vector<B>, cutoff: f64) -> f64 {
        a.angle_within(b, cutoff).map_or_else(|RoughVersine(rough)| rough, Angle::versine)
    }

    #[inline(always)]
    fn measure_by_chord<A: Value, B: Value>(a: Vector<A>, b: Vector<B>) -> f64 {
        // Half the squared chord is 1 - cos.
        (a.chord_squared(-1.0, b) / 2.0).clamp(0.0, 2.0)
    }
}
