//! Vector metrics straight on page bytes, which need not be aligned.

use std::marker::PhantomData;

use super::{Value, Vector, VectorMetric, distance, vectorized};
use crate::Result;
use crate::metric::Builtin;
use crate::metric::space::{Probe, Scale, Sketching, Space, malformed};

const EXPECTED: &str = "a valid vector of the collection's dimension";

pub(in crate::metric) struct VectorSpace<M>(pub(in crate::metric) M);

impl<M: VectorMetric> Space for VectorSpace<M> {
    fn probe(&self, object: &[u8]) -> Result<Box<dyn Probe + '_>> {
        let Vector { values, scale } = read::<M>(object)?;
        let values = values.iter().map(|value| value.widen()).collect();
        Ok(Box::new(VectorProbe::<M> { values, scale, metric: PhantomData }))
    }

    fn distance(&self, a: &[u8], b: &[u8]) -> Result<f64> {
        finite(distance::<M, _>(values(a)?, values(b)?, f64::INFINITY))
    }

    fn builtin(&self) -> Option<Builtin> {
        Builtin::of(&self.0)
    }

    fn scale(&self) -> Scale {
        Scale::of(&self.0)
    }

    fn sketching(&self, sample: &[u8]) -> Result<Sketching> {
        Ok(Sketching::Vector { norm: M::NORM, dimension: values(sample)?.len() })
    }

    fn embed(&self, object: &[u8], point: &mut Vec<f32>) -> Result<f64> {
        let Vector { values, scale } = read::<M>(object)?;
        if M::DIRECTIONAL {
            point.extend(values.iter().map(|value| (value.widen() * scale) as f32));
        } else {
            point.extend(values.iter().map(|&value| f32::from_le_bytes(value)));
        }
        Ok(self.scale().point_error())
    }
}

/// The query, widened once.
struct VectorProbe<M> {
    values: Vec<f64>,
    scale: f64,
    metric: PhantomData<M>,
}

impl<M: VectorMetric> Probe for VectorProbe<M> {
    fn distance_within(&mut self, object: &[u8], cutoff: f64) -> Result<f64> {
        let query = Vector { values: &self.values, scale: self.scale };
        let values = values(object)?;
        if values.len() != query.values.len() {
            return Err(malformed(EXPECTED));
        }
        finite(vectorized(
            #[inline(always)]
            || M::measure(query, Vector::new::<M>(values), cutoff),
        ))
    }
}

#[inline]
fn values(bytes: &[u8]) -> Result<&[[u8; 4]]> {
    match bytes.as_chunks() {
        (values @ [_, ..], []) => Ok(values),
        _ => Err(malformed(EXPECTED)),
    }
}

/// A vector that is known to be measurable.
fn read<M: VectorMetric>(bytes: &[u8]) -> Result<Vector<'_, [u8; 4]>> {
    let values = values(bytes)?;
    let (vector, all_finite) = vectorized(
        #[inline(always)]
        || {
            let is_finite = |value: &[u8; 4]| f32::from_le_bytes(*value).is_finite();
            (
                Vector::new::<M>(values),
                values.iter().fold(true, |all, value| all & is_finite(value)),
            )
        },
    );
    if all_finite && vector.scale.is_finite() { Ok(vector) } else { Err(malformed(EXPECTED)) }
}

/// Sums of `f32` values cannot overflow an `f64`, so only an invalid vector gives anything else.
#[inline]
fn finite(distance: f64) -> Result<f64> {
    if distance.is_finite() { Ok(distance) } else { Err(malformed(EXPECTED)) }
}
