//! How far the distance between two points may be from that between their objects.
//!
//! Unit vectors and `float64` values are rounded to `f32`, which moves a point p by at most
//! ε‖p‖ + u, where ε is 2⁻²⁴ and u covers underflow. A member's point p lies within d of the
//! query's point q, so ‖p‖ <= ‖q‖ + d, and the two together moved by at most 2ε‖q‖ + 2u + εd.
//! The first two terms are the query's slack, and the last is a share of the distance.
//!
//! A value beyond the range of `f32` is clamped. That only brings points closer, so lower bounds
//! hold. Upper bounds hold as long as both points are too small to have been clamped.

use crate::metric::sketch::point::VALUE_SIZE;
use crate::metric::space::{Norm, Space};

/// Four times ε, which also covers the arithmetic in `f64` before the rounding.
const SHARE: f64 = 2.0 * f32::EPSILON as f64;

#[derive(Clone, Copy)]
pub(super) struct PointError {
    pub(super) slack: f64,
    /// From this distance on, a member's point may have been clamped.
    least_clamped: f64,
}

impl PointError {
    pub(super) fn of_query(space: &dyn Space, norm: Norm, point: &[u8]) -> Self {
        if space.has_exact_points() {
            return Self { slack: 0.0, least_clamped: f64::INFINITY };
        }
        let length = norm.between(point, &vec![0; point.len()]);
        let underflow = (point.len() / VALUE_SIZE) as f64 * f64::from(f32::from_bits(1));
        Self {
            slack: SHARE * length + underflow,
            least_clamped: f64::from(f32::MAX / 2.0) - length,
        }
    }

    /// From a lower bound between points that allows for the slack, to one between objects.
    #[inline(always)]
    pub(super) fn at_least(self, distance: f64) -> f64 {
        distance * (1.0 - SHARE)
    }

    /// An upper bound between points below which objects are surely within `radius`.
    pub(super) fn certain(self, radius: f64) -> f64 {
        (radius * (1.0 - SHARE)).min(self.least_clamped)
    }

    /// From an upper bound between points that allows for the slack, to one between objects.
    #[inline(always)]
    pub(super) fn at_most(self, distance: f64) -> f64 {
        if distance < self.least_clamped { distance * (1.0 + SHARE) } else { f64::INFINITY }
    }
}
