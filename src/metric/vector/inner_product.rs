//! The negated inner product.

use super::{Value, Vector, VectorMetric, impl_metric};
use crate::metric::space::{Norm, Scale};

/// Larger `float64` values are refused, so that no sum of products overflows.
pub(super) const LARGEST_FACTOR: f64 = 1e150;

/// The dot product, negated so that the greatest product is the nearest. Distances and radii may
/// be negative: a product of at least 0.8 is a radius of -0.8.
///
/// It is no metric, and a vector need not be nearest to itself. Only the `auto` index takes it.
///
/// ```
/// use metricdb::metric::{InnerProduct, Metric};
///
/// assert_eq!(InnerProduct.distance(&[1.0, 2.0], &[3.0, 4.0]), -11.0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct InnerProduct;

impl_metric!(InnerProduct, "inner-product");

impl VectorMetric for InnerProduct {
    const NORM: Norm = Norm::L2;
    const SCALE: Scale = Scale::Signed;

    #[inline(always)]
    fn measure<A: Value, B: Value>(a: Vector<A>, b: Vector<B>, _cutoff: f64) -> f64 {
        // Plain negation would give -0.0, which sorts apart from 0.0.
        0.0 - a.dot(b)
    }
}
