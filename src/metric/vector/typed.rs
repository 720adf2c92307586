//! Vector metrics on slices of any element type.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;

use super::dtype::with_element;
use super::{Element, VectorMetric, distance, encoding};
use crate::metric::{Builtin, Dtype, TypedBuiltin};
use crate::{Metric, Result};

/// A vector metric on slices of `T`, which are stored as that type. It comes from
/// [`L2::typed`](crate::metric::L2::typed) and the like.
///
/// A [`TypedBuiltin`] of the same metric and type opens the same collections.
///
/// ```
/// use metricdb::Database;
/// use metricdb::metric::L2;
///
/// // As `f32`, a northing of 5,400,000 m is good to only half a metre.
/// let survey = Database::in_memory()?.collection("survey", L2.typed::<f64>())?;
/// survey.insert("peg", &[500_000.0, 5_400_000.0], b"")?;
/// let hits = survey.search(&[500_000.0, 5_400_000.125]).limit(1).run()?;
/// assert_eq!(hits[0].distance(), 0.125);
/// # Ok::<(), metricdb::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Typed<T> {
    metric: Builtin,
    distance_within: fn(&[T], &[T], f64) -> f64,
}

impl<T: Element> Typed<T> {
    pub(super) const fn new<M: VectorMetric>(metric: Builtin) -> Self {
        Self { metric, distance_within: distance::<M, T> }
    }
}

impl<T> PartialEq for Typed<T> {
    fn eq(&self, other: &Self) -> bool {
        self.metric == other.metric
    }
}

impl<T> Eq for Typed<T> {}

impl<T> fmt::Debug for Typed<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Typed").field("metric", &self.metric).finish_non_exhaustive()
    }
}

impl<T: Element> From<Typed<T>> for TypedBuiltin {
    fn from(typed: Typed<T>) -> Self {
        Self { builtin: typed.metric, dtype: T::DTYPE, is_on_text: false }
    }
}

impl<T: Element> Metric for Typed<T> {
    type Object = [T];

    fn name(&self) -> &str {
        self.metric.name()
    }

    fn distance(&self, a: &[T], b: &[T]) -> f64 {
        self.distance_within(a, b, f64::INFINITY)
    }

    fn distance_within(&self, a: &[T], b: &[T], cutoff: f64) -> f64 {
        (self.distance_within)(a, b, cutoff)
    }

    fn encode(&self, vector: &[T], bytes: &mut Vec<u8>) -> Result<()> {
        encoding::encode(self.metric, vector, bytes)
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, [T]>> {
        encoding::decode(self.metric, bytes).map(Cow::Owned)
    }

    fn dimension(&self, vector: &[T]) -> Option<usize> {
        Some(vector.len())
    }
}

/// The metric and the type, if `metric` is a [`Typed`].
pub(in crate::metric) fn identify_typed(metric: &dyn Any) -> Option<TypedBuiltin> {
    Dtype::ALL.iter().find_map(|dtype| {
        with_element!(dtype, T => metric.downcast_ref::<Typed<T>>().map(|typed| (*typed).into()))
    })
}
