//! Metrics on `f32` vectors, which are stored as little-endian values and nothing else.

mod angular;
mod cosine;
mod l1;
mod l2;
mod lanes;
mod linf;
mod space;

use std::borrow::Cow;

pub use angular::Angular;
pub use cosine::Cosine;
pub use l1::L1;
pub use l2::L2;
pub use linf::Linf;
pub(super) use space::VectorSpace;

use self::lanes::Value;
use super::sketch::vectorized;
use super::space::Norm;
use crate::{Error, Result};

/// What sets one vector metric apart from the others.
pub(super) trait VectorMetric: super::Metric<Object = [f32]> {
    /// The norm under which embedded points have their objects' index distance.
    const NORM: Norm;
    /// Whether only a vector's direction counts.
    const DIRECTIONAL: bool = false;

    /// The distance itself, for vectors of one length. It is inlined into each instruction set's
    /// copy, and may return anything above `cutoff` once it knows that the distance is.
    fn measure<A: Value, B: Value>(a: Vector<A>, b: Vector<B>, cutoff: f64) -> f64;
}

/// Values, and the factor that gives them unit length if the metric is directional.
#[derive(Clone, Copy)]
pub(super) struct Vector<'a, V> {
    values: &'a [V],
    scale: f64,
}

impl<'a, V: Value> Vector<'a, V> {
    #[inline(always)]
    fn new<M: VectorMetric>(values: &'a [V]) -> Self {
        let scale = if M::DIRECTIONAL { lanes::sum(values, values, |x, _| x * x) } else { 1.0 };
        Self { values, scale: 1.0 / scale.sqrt() }
    }

    /// |u + sign v|² for the unit vectors u of `self` and v of `other`.
    #[inline(always)]
    fn chord_squared<W: Value>(self, sign: f64, other: Vector<W>) -> f64 {
        let (own_scale, other_scale) = (self.scale, sign * other.scale);
        lanes::sum(self.values, other.values, |x, y| {
            let side = x * own_scale + y * other_scale;
            side * side
        })
    }
}

/// NaN if the lengths differ.
#[inline]
fn distance<M: VectorMetric, V: Value>(a: &[V], b: &[V], cutoff: f64) -> f64 {
    if a.len() != b.len() {
        return f64::NAN;
    }
    vectorized(
        #[inline(always)]
        || M::measure(Vector::new::<M>(a), Vector::new::<M>(b), cutoff),
    )
}

fn validate<M: VectorMetric>(metric: &M, vector: &[f32]) -> Result<()> {
    // This fold vectorises. The search for the position does not, so it runs only after a failure.
    let finite = vector.iter().fold(true, |finite, value| finite & value.is_finite());
    let reason = if !finite {
        let index = vector.iter().take_while(|value| value.is_finite()).count();
        let cause = if vector[index].is_nan() { "NaN" } else { "infinite" };
        format!("the vector's value at index {index} is {cause}")
    } else if vector.is_empty() {
        "the vector is empty".to_owned()
    } else if M::DIRECTIONAL && vector.iter().all(|&value| value == 0.0) {
        format!("a zero vector has no direction, so {} cannot measure it", metric.name())
    } else {
        return Ok(());
    };
    Err(Error::invalid_object(reason))
}

fn encode<M: VectorMetric>(metric: &M, vector: &[f32], bytes: &mut Vec<u8>) -> Result<()> {
    validate(metric, vector)?;
    bytes.extend(vector.iter().flat_map(|value| value.to_le_bytes()));
    Ok(())
}

fn decode<M: VectorMetric>(metric: &M, bytes: &[u8]) -> Result<Cow<'static, [f32]>> {
    let (values, []) = bytes.as_chunks() else {
        return Err(Error::invalid_object(format!("{} bytes are not a vector", bytes.len())));
    };
    let vector: Vec<f32> = values.iter().map(|&value| f32::from_le_bytes(value)).collect();
    validate(metric, &vector)?;
    Ok(Cow::Owned(vector))
}

/// Implements `Metric` for a `VectorMetric`.
macro_rules! impl_metric {
    ($metric:ident, $name:literal) => {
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
                super::encode(self, vector, bytes)
            }

            fn decode<'a>(&self, bytes: &'a [u8]) -> $crate::Result<std::borrow::Cow<'a, [f32]>> {
                super::decode(self, bytes)
            }

            fn dimension(&self, vector: &[f32]) -> Option<usize> {
                Some(vector.len())
            }
        }
    };
}
use impl_metric;
