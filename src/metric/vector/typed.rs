//! Vector metrics on slices of any element type.

use std::any::Any;
use std::borrow::Cow;
use std::marker::PhantomData;

use super::dtype::with_element;
use super::{Angular, Cosine, Element, InnerProduct, L1, L2, Linf, distance, encoding};
use crate::metric::{Builtin, Dtype, TypedBuiltin};
use crate::{Metric, Result};

/// A vector metric on slices of `T`, which are stored as that type. It comes from
/// [`L2::typed`] and the like.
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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Typed<T> {
    metric: Builtin,
    element: PhantomData<T>,
}

impl<T> Typed<T> {
    pub(super) const fn new(metric: Builtin) -> Self {
        Self { metric, element: PhantomData }
    }
}

impl<T: Element> From<Typed<T>> for TypedBuiltin {
    fn from(typed: Typed<T>) -> Self {
        Self { builtin: typed.metric, dtype: T::DTYPE }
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
        match self.metric {
            Builtin::L2 => distance::<L2, T>(a, b, cutoff),
            Builtin::L1 => distance::<L1, T>(a, b, cutoff),
            Builtin::Linf => distance::<Linf, T>(a, b, cutoff),
            Builtin::Angular => distance::<Angular, T>(a, b, cutoff),
            Builtin::Cosine => distance::<Cosine, T>(a, b, cutoff),
            Builtin::InnerProduct => distance::<InnerProduct, T>(a, b, cutoff),
            _ => f64::NAN,
        }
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
