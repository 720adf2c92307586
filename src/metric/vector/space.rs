//! Vector metrics straight on page bytes, which need not be aligned.

use std::marker::PhantomData;
use std::sync::Arc;

use super::dtype::with_element;
use super::{Dtype, Element, Value, Vector, VectorMetric, distance, measure, rescaled, vectorized};
use crate::metric::properties::{CellKind, Properties};
use crate::metric::similarity::Similarity;
use crate::metric::space::{Norm, Probe, Scale, Sketching, Space, malformed};
use crate::{Result, cost};

const EXPECTED: &str = "a valid vector of the collection's dimension";
/// An origin is worth keeping if the data lie this many times nearer to it than to zero.
const MIN_ORIGIN_GAIN: f64 = 16.0;

pub(in crate::metric) fn space<M: VectorMetric>(dtype: Dtype) -> Arc<dyn Space> {
    with_element!(dtype, T => Arc::new(VectorSpace::<M, T>(PhantomData)))
}

struct VectorSpace<M, T>(PhantomData<(M, T)>);

impl<M: VectorMetric, T> VectorSpace<M, T> {
    /// All are metrics but the inner product.
    const IS_METRIC: bool = !matches!(M::SCALE, Scale::Signed);
}

impl<M: VectorMetric, T: Element> Space for VectorSpace<M, T> {
    fn probe(&self, object: &[u8]) -> Result<Box<dyn Probe + '_>> {
        Ok(Box::new(VectorProbe::<M, T>::new(object)?))
    }

    fn distance(&self, a: &[u8], b: &[u8]) -> Result<f64> {
        // Only the default type gets kernels of its own for this, since each is much code.
        if const { matches!(T::DTYPE, Dtype::Float32) } {
            finite(distance::<M, _>(values::<T>(a)?, values::<T>(b)?, f64::INFINITY))
        } else {
            VectorProbe::<M, T>::new(a)?.distance_within(b, f64::INFINITY)
        }
    }

    fn stored_distance(&self, a: &[u8], b: &[u8]) -> Result<f64> {
        match M::DIRECTIONAL {
            true => VectorProbe::<M, T>::new(a)?.stored_distance(b),
            false => self.distance(a, b),
        }
    }

    fn properties(&self) -> Properties {
        Properties {
            scale: M::SCALE,
            is_metric: Self::IS_METRIC,
            similarity: match M::SCALE {
                Scale::Arc(_) => Some(Similarity::Cosine),
                Scale::Versine => Some(Similarity::Complement),
                Scale::Identity | Scale::Signed => None,
            },
            cells: Self::IS_METRIC.then_some(CellKind::Points(M::NORM)),
            distance_cost: cost::SIMD_DISTANCE,
            ..Properties::METRIC
        }
    }

    fn sketching(&self, sample: &[u8]) -> Result<Sketching> {
        let dimension = values::<T>(sample)?.len();
        Ok(match Self::IS_METRIC {
            true => Sketching::Vector { norm: M::NORM, dimension },
            false => Sketching::Product { dimension },
        })
    }

    fn embed(&self, object: &[u8], point: &mut Vec<f32>) -> Result<f64> {
        let vector = read::<M, T>(object)?;
        if M::DIRECTIONAL && T::IS_FLOAT64 && vector.is_extreme() {
            Ok(push_unit(Vector::new(&rescaled(vector.values), true), point))
        } else if M::DIRECTIONAL {
            Ok(push_unit(vector, point))
        } else if T::IS_FLOAT64 {
            Ok(push_rounded(M::NORM, vector.values.iter().map(|value| value.as_f64()), point))
        } else {
            point.extend(vector.values.iter().map(|value| value.as_f64() as f32));
            Ok(0.0)
        }
    }

    fn has_exact_points(&self) -> bool {
        !M::DIRECTIONAL && !T::IS_FLOAT64
    }

    /// The median of each coordinate, which outliers do not move.
    fn origin(&self, sample: &[&[u8]]) -> Result<Vec<f64>> {
        if M::DIRECTIONAL || !T::IS_FLOAT64 {
            return Ok(Vec::new());
        }
        let vectors = sample.iter().map(|object| read::<M, T>(object).map(|vector| vector.values));
        let vectors = vectors.collect::<Result<Vec<_>>>()?;
        let dimension = vectors.iter().map(|values| values.len()).min().unwrap_or(0);
        let (mut origin, mut offset, mut spread) = (Vec::new(), 0.0_f64, 0.0_f64);
        for axis in 0..dimension {
            let mut column: Vec<_> = vectors.iter().map(|values| values[axis].as_f64()).collect();
            column.sort_unstable_by(f64::total_cmp);
            let [low, median, high] = [1, 2, 3].map(|quartile| column[column.len() * quartile / 4]);
            origin.push(median);
            (offset, spread) = (offset.max(median.abs()), spread.max(high - low));
        }
        Ok(if offset > MIN_ORIGIN_GAIN * spread { origin } else { Vec::new() })
    }

    fn embed_from(&self, origin: &[f64], object: &[u8], point: &mut Vec<f32>) -> Result<f64> {
        if origin.is_empty() || !T::IS_FLOAT64 {
            return self.embed(object, point);
        }
        let values = read::<M, T>(object)?.values;
        if values.len() != origin.len() {
            return Err(malformed(EXPECTED));
        }
        let offsets = values.iter().zip(origin).map(|(value, origin)| value.as_f64() - origin);
        Ok(push_rounded(M::NORM, offsets, point))
    }
}

/// Appends the unit vector, and returns a bound on its rounding.
#[inline]
fn push_unit<V: Value>(vector: Vector<V>, point: &mut Vec<f32>) -> f64 {
    let scale = vector.scale();
    point.extend(vector.values.iter().map(|value| (value.as_f64() * scale) as f32));
    f32::EPSILON.into()
}

/// Appends the nearest finite `f32`s, and returns a bound on the norm of what they lost.
fn push_rounded(norm: Norm, values: impl Iterator<Item = f64>, point: &mut Vec<f32>) -> f64 {
    let (mut largest, mut count) = (0.0_f64, 0.0_f64);
    for value in values {
        let rounded = (value as f32).clamp(f32::MIN, f32::MAX);
        point.push(rounded);
        // The value may itself be a rounded difference.
        let lost = (value - f64::from(rounded)).abs() + value.abs() * f64::EPSILON;
        (largest, count) = (largest.max(lost), count + 1.0);
    }
    let widest = match norm {
        Norm::L1 => count,
        Norm::L2 => count.sqrt(),
        Norm::Linf => 1.0,
    };
    crate::metric::rounding::widen(largest * widest)
}

/// The query, converted to `f64` once.
struct VectorProbe<M, T> {
    values: Vec<f64>,
    squares: f64,
    types: PhantomData<(M, T)>,
}

impl<M: VectorMetric, T: Element> VectorProbe<M, T> {
    fn new(object: &[u8]) -> Result<Self> {
        let Vector { values, squares } = read::<M, T>(object)?;
        let values = values.iter().map(|value| value.as_f64()).collect();
        Ok(Self { values, squares, types: PhantomData })
    }

    #[inline(always)]
    fn measure<const BY_CHORD: bool>(&self, object: &[u8], cutoff: f64) -> Result<f64> {
        let query = Vector { values: &self.values, squares: self.squares };
        let values = values::<T>(object)?;
        if values.len() != query.values.len() {
            return Err(malformed(EXPECTED));
        }
        finite(vectorized(
            #[inline(always)]
            || measure::<M, _, _, BY_CHORD>(query, values, cutoff),
        ))
    }
}

impl<M: VectorMetric, T: Element> Probe for VectorProbe<M, T> {
    fn distance_within(&mut self, object: &[u8], cutoff: f64) -> Result<f64> {
        self.measure::<false>(object, cutoff)
    }

    fn stored_distance(&mut self, object: &[u8]) -> Result<f64> {
        if M::DIRECTIONAL {
            self.measure::<true>(object, f64::INFINITY)
        } else {
            self.distance_within(object, f64::INFINITY)
        }
    }
}

#[inline]
fn values<T: Element>(bytes: &[u8]) -> Result<&[T::Bytes]> {
    match bytemuck::try_cast_slice(bytes) {
        Ok(values @ [_, ..]) => Ok(values),
        _ => Err(malformed(EXPECTED)),
    }
}

/// A vector that is known to be measurable.
#[inline]
fn read<M: VectorMetric, T: Element>(bytes: &[u8]) -> Result<Vector<'_, T::Bytes>> {
    read_checked::<T>(bytes, M::DIRECTIONAL)
}

fn read_checked<T: Element>(bytes: &[u8], is_directional: bool) -> Result<Vector<'_, T::Bytes>> {
    let values = values::<T>(bytes)?;
    let (vector, all_in_range) = vectorized(
        #[inline(always)]
        || {
            let is_in_range = |value: &T::Bytes| T::from_stored(*value).is_in_range();
            let all_in_range = values.iter().fold(true, |all, value| all & is_in_range(value));
            (Vector::new(values, is_directional), all_in_range)
        },
    );
    let is_zero = vector.squares == 0.0 && values.iter().all(|value| value.as_f64() == 0.0);
    if all_in_range && !is_zero { Ok(vector) } else { Err(malformed(EXPECTED)) }
}

/// No distance between valid vectors overflows, so only an invalid one gives anything else.
#[inline]
fn finite(distance: f64) -> Result<f64> {
    if distance.is_finite() { Ok(distance) } else { Err(malformed(EXPECTED)) }
}
