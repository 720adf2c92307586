//! Metrics on vectors, whose values may be stored in any [`Dtype`].

mod angular;
mod cosine;
mod dtype;
mod element;
mod encoding;
mod inner_product;
mod l1;
mod l2;
mod lanes;
mod linf;
mod rounding_check;
mod space;
mod typed;

pub use angular::Angular;
pub use cosine::Cosine;
pub use dtype::Dtype;
pub use element::Element;
pub(super) use encoding::{convert, decode_object};
pub use inner_product::InnerProduct;
pub use l1::L1;
pub use l2::L2;
pub use linf::Linf;
pub use rounding_check::RoundingCheck;
pub(super) use space::space;
pub use typed::Typed;
pub(super) use typed::identify_typed;

use self::element::Value;
use super::angle::Angle;
use super::sketch::vectorized;
use super::space::{Norm, Scale};

/// Far more than the error of a cosine that was computed in plain `f64`.
const ROUGH_COSINE_ERROR: f64 = 1e-9;

/// What sets one vector metric apart from the others.
pub(super) trait VectorMetric: super::Metric<Object = [f32]> {
    /// The norm under which embedded points have their objects' index distance.
    const NORM: Norm;
    const SCALE: Scale = Scale::Identity;
    /// Whether only a vector's direction counts.
    const DIRECTIONAL: bool = matches!(Self::SCALE, Scale::Arc(_) | Scale::Versine);

    /// The distance itself, for vectors of one length. It is inlined into each instruction set's
    /// copy, and may return anything above `cutoff` once it knows that the distance is.
    fn measure<A: Value, B: Value>(a: Vector<A>, b: Vector<B>, cutoff: f64) -> f64;

    /// For a directional metric, the distance that indexes store: see `Probe::stored_distance`.
    #[inline(always)]
    fn measure_by_chord<A: Value, B: Value>(a: Vector<A>, b: Vector<B>) -> f64 {
        Self::measure(a, b, f64::INFINITY)
    }
}

/// Values, and the sum of their squares if the metric is directional.
#[derive(Clone, Copy)]
pub(super) struct Vector<'a, V> {
    values: &'a [V],
    squares: f64,
}

impl<'a, V: Value> Vector<'a, V> {
    #[inline(always)]
    fn new(values: &'a [V], is_directional: bool) -> Self {
        let squares = if is_directional { lanes::sum(values, values, |x, _| x * x) } else { 1.0 };
        Self { values, squares }
    }

    /// Whether the products in an angle could overflow or underflow. Only `float64` can get there.
    #[inline(always)]
    fn is_extreme(self) -> bool {
        !(1e-100..=1e100).contains(&self.squares)
    }

    /// The factor that gives it unit length.
    #[inline(always)]
    fn scale(self) -> f64 {
        1.0 / self.squares.sqrt()
    }

    #[inline(always)]
    fn dot<W: Value>(self, other: Vector<W>) -> f64 {
        lanes::sum(self.values, other.values, |x, y| x * y)
    }

    /// The angle to `other`, unless 1 - cos is clearly above `cutoff`.
    #[inline(always)]
    fn angle_within<W: Value>(self, other: Vector<W>, cutoff: f64) -> Result<Angle, RoughVersine> {
        let dot = self.dot(other);
        let rough = 1.0 - dot / (self.squares * other.squares).sqrt();
        if rough - ROUGH_COSINE_ERROR > cutoff {
            return Err(RoughVersine(rough));
        }
        let pairs = || self.values.iter().zip(other.values).map(|(x, y)| (x.as_f64(), y.as_f64()));
        Ok(Angle::new(dot, [self.squares, other.squares], pairs))
    }

    /// |u + sign v|² for the unit vectors u of `self` and v of `other`.
    #[inline(always)]
    fn chord_squared<W: Value>(self, sign: f64, other: Vector<W>) -> f64 {
        let (own_scale, other_scale) = (self.scale(), sign * other.scale());
        lanes::sum(self.values, other.values, |x, y| {
            let side = x * own_scale + y * other_scale;
            side * side
        })
    }
}

/// An estimate of 1 - cos that is above the cut-off.
struct RoughVersine(f64);

/// NaN if the lengths differ.
#[inline]
fn distance<M: VectorMetric, V: Value>(a: &[V], b: &[V], cutoff: f64) -> f64 {
    if a.len() != b.len() {
        return f64::NAN;
    }
    vectorized(
        #[inline(always)]
        || measure::<M, V, V, false>(Vector::new(a, M::DIRECTIONAL), b, cutoff),
    )
}

/// The distance between vectors of one length and of any magnitude.
#[inline(always)]
fn measure<M: VectorMetric, A: Value, B: Value, const BY_CHORD: bool>(
    a: Vector<A>,
    b: &[B],
    cutoff: f64,
) -> f64 {
    let b = Vector::new(b, M::DIRECTIONAL);
    if const { M::DIRECTIONAL && B::IS_FLOAT64 } && (a.is_extreme() || b.is_extreme()) {
        measure_rescaled::<M>(&rescaled(a.values), &rescaled(b.values), BY_CHORD)
    } else if BY_CHORD {
        M::measure_by_chord(a, b)
    } else {
        M::measure(a, b, cutoff)
    }
}

#[cold]
fn measure_rescaled<M: VectorMetric>(a: &[f64], b: &[f64], by_chord: bool) -> f64 {
    let (a, b) = (Vector::new(a, M::DIRECTIONAL), Vector::new(b, M::DIRECTIONAL));
    if by_chord { M::measure_by_chord(a, b) } else { M::measure(a, b, f64::INFINITY) }
}

/// The same direction, with the largest value near 1.
#[cold]
fn rescaled<V: Value>(values: &[V]) -> Vec<f64> {
    let values = values.iter().map(|value| value.as_f64());
    let scale = scale_to_one(values.clone().map(f64::abs).fold(0.0, f64::max));
    values.map(|value| value * scale).collect()
}

/// A power of two that brings `magnitude` near 1. Multiplying by it does not round.
fn scale_to_one(magnitude: f64) -> f64 {
    libm::scalbn(1.0, -libm::ilogb(magnitude).clamp(-1000, 1000))
}

/// Implements `Metric` for a `VectorMetric`.
macro_rules! impl_metric {
    ($metric:ident, $name:literal) => {
        impl $metric {
            /// This metric on slices of `T` rather than of `f32`. They are stored as that type.
            pub const fn typed<T: super::Element>(self) -> super::Typed<T> {
                super::Typed::new::<Self>($crate::metric::Builtin::$metric)
            }
        }

        impl $crate::Metric for $metric {
            type Object = [f32];

            fn name(&self) -> &str {
                $name
            }

            fn distance(&self, a: &[f32], b: &[f32]) -> f64 {
                self.distance_within(a, b, f64::INFINITY)
            }

            fn distance_within(&self, a: &[f32], b: &[f32], cutoff: f64) -> f64 {
                super::distance::<Self, f32>(a, b, cutoff)
            }

            fn encode(&self, vector: &[f32], bytes: &mut Vec<u8>) -> $crate::Result<()> {
                super::encoding::encode($crate::metric::Builtin::$metric, vector, bytes)
            }

            fn decode<'a>(&self, bytes: &'a [u8]) -> $crate::Result<std::borrow::Cow<'a, [f32]>> {
                super::encoding::decode($crate::metric::Builtin::$metric, bytes).map(Into::into)
            }

            fn dimension(&self, vector: &[f32]) -> Option<usize> {
                Some(vector.len())
            }
        }
    };
}
use impl_metric;
