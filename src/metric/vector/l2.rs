//! Euclidean distance.

use super::{Linf, Value, Vector, VectorMetric, impl_metric, lanes, scale_to_one};
use crate::metric::space::Norm;

/// Euclidean distance: the square root of the sum of squared differences.
///
/// ```
/// use metricdb::metric::{L2, Metric};
///
/// assert_eq!(L2.distance(&[0.0, 0.0], &[3.0, 4.0]), 5.0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct L2;

impl_metric!(L2, "l2");

impl VectorMetric for L2 {
    const NORM: Norm = Norm::L2;

    #[inline(always)]
    fn measure<A: Value, B: Value>(a: Vector<A>, b: Vector<B>, cutoff: f64) -> f64 {
        let square = |x: f64, y: f64| (x - y) * (x - y);
        let sum =
            lanes::reduce(a.values, b.values, square, |x, y| x + y, |sum| sum.sqrt() > cutoff);
        if B::IS_FLOAT64 && !(1e-280..=1e300).contains(&sum) {
            return measure_scaled(a, b);
        }
        sum.sqrt()
    }
}

/// The distance where the squares of `float64` differences may overflow or underflow.
#[cold]
fn measure_scaled<A: Value, B: Value>(a: Vector<A>, b: Vector<B>) -> f64 {
    let scale = scale_to_one(Linf::measure(a, b, f64::INFINITY));
    let square = |x: f64, y: f64| ((x - y) * scale) * ((x - y) * scale);
    lanes::sum(a.values, b.values, square).sqrt() / scale
}
