//! Distance functions: the built-in ones, and the trait for your own.
//!
//! | Object | Metrics |
//! |---|---|
//! | `[f32]` | [`L2`], [`L1`], [`Linf`], [`Angular`], [`Cosine`], [`InnerProduct`] |
//! | `[f64]`, `[f16]`, `[i8]`, `[u8]` | the same, as a [`Typed`] |
//! | `[latitude, longitude]` | [`Haversine`] |
//! | `str` | [`Levenshtein`], [`Damerau`], [`Ratio`], [`LevenshteinRatio`], [`JaroWinkler`] |
//! | `str`, by its tokens | [`Bm25`], and `Jaccard` and `SparseAngular` as an [`OnText`] |
//! | bits, as `[u8]` | [`Hamming`], [`Tanimoto`] |
//! | [`TokenSet`] | [`Jaccard`] |
//! | [`TermWeights`] | [`SparseAngular`] |
//!
//! [`Builtin`] picks one of these at run time, and [`TypedBuiltin`] also the [`Dtype`] of its vectors.
//! For anything else, implement [`Metric`] and try it with [`find_violation`].

mod analyzer;
mod angle;
pub(crate) mod any;
mod audit;
mod bits;
mod builtin;
mod custom;
mod double_double;
mod haversine;
mod object;
pub(crate) mod properties;
pub(crate) mod rounding;
mod sets;
pub(crate) mod similarity;
pub(crate) mod sketch;
pub(crate) mod space;
#[cfg(test)]
mod tests;
pub(crate) mod text;
mod text_form;
mod typed_builtin;
pub(crate) mod vector;

use std::borrow::Cow;

pub use analyzer::{Analysis, Analyzer};
pub use audit::{Rule, Violation, find_violation};
pub use bits::{Hamming, Tanimoto};
pub use builtin::Builtin;
#[doc(no_inline)]
pub use half::f16;
pub use haversine::Haversine;
pub use object::{Object, ObjectKind};
pub(crate) use sets::{Bag, Statistics, WeightedQuery};
pub use sets::{Bm25, Jaccard, OnText, SparseAngular, TermWeights, TokenSet};
pub use text::{Damerau, JaroWinkler, Levenshtein, LevenshteinRatio, Ratio};
pub(crate) use text_form::TextForm;
pub use typed_builtin::TypedBuiltin;
pub use vector::{Angular, Cosine, Dtype, Element, InnerProduct, L1, L2, Linf, Typed};

use crate::Result;

/// A distance function, and the encoding of the objects that it measures.
///
/// Searches are exact as long as the distance is finite, not negative, 0 from an object to itself,
/// symmetric, and obeys the triangle inequality. Rounding is allowed for up to one part in
/// 100,000 of each distance, which `f32` sums meet and the arccosine of a dot product does not.
/// Different objects may be 0 apart. [`find_violation`] tests all this on your data.
///
/// The first four methods are required. The metric is only ever called on objects that you stored
/// or searched for, never on a mean or other made-up object.
///
/// ```
/// use std::borrow::Cow;
/// use metricdb::{Error, Metric, Result};
///
/// /// Hours apart on a 24-hour clock.
/// struct Clock;
///
/// impl Metric for Clock {
///     type Object = u8;
///
///     fn name(&self) -> &str {
///         "clock"
///     }
///
///     fn distance(&self, a: &u8, b: &u8) -> f64 {
///         let hours = a.abs_diff(*b) % 24;
///         hours.min(24 - hours).into()
///     }
///
///     fn encode(&self, hour: &u8, bytes: &mut Vec<u8>) -> Result<()> {
///         bytes.push(*hour);
///         Ok(())
///     }
///
///     fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, u8>> {
///         match bytes {
///             [hour] => Ok(Cow::Borrowed(hour)),
///             _ => Err(Error::invalid_object("an hour is one byte")),
///         }
///     }
/// }
///
/// assert_eq!(Clock.distance(&23, &1), 2.0);
/// ```
pub trait Metric: typed_builtin::Identify + Send + Sync + 'static {
    /// What is measured: `str`, a slice, or a type of yours that is `Clone`.
    type Object: ToOwned + Sync + ?Sized;

    /// Stored with the collection, so that it is never searched under another metric. The file
    /// tells yours from a built-in one of the same name.
    fn name(&self) -> &str;

    /// The distance between two objects.
    ///
    /// Built-in metrics never panic. They return NaN for objects of different dimensions, and a
    /// meaningless number or NaN for an object that [`encode`](Self::encode) refuses.
    fn distance(&self, a: &Self::Object, b: &Self::Object) -> f64;

    /// Appends the object's bytes.
    ///
    /// # Errors
    /// [`Error::invalid_object`](crate::Error::invalid_object) if the metric cannot measure it.
    fn encode(&self, object: &Self::Object, bytes: &mut Vec<u8>) -> Result<()>;

    /// The inverse of [`encode`](Self::encode).
    ///
    /// # Errors
    /// [`Error::invalid_object`](crate::Error::invalid_object) if the bytes are no object.
    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, Self::Object>>;

    /// Settings that change the distances or the sketches; stored and compared like the name.
    fn parameters(&self) -> String {
        String::new()
    }

    /// A length that all objects of a collection must share.
    fn dimension(&self, _object: &Self::Object) -> Option<usize> {
        None
    }

    /// Exactly [`distance`](Self::distance) if that is at most `cutoff`, and otherwise any number
    /// above `cutoff`. Override it to give up early. The cut-off may be infinite.
    fn distance_within(&self, a: &Self::Object, b: &Self::Object, _cutoff: f64) -> f64 {
        self.distance(a, b)
    }

    /// Does the work that all distances from `query` share. The returned function then stands in
    /// for [`distance_within`](Self::distance_within).
    fn prepare(&self, _query: &Self::Object) -> Option<PreparedQuery<'_, Self::Object>> {
        None
    }

    /// A summary of the object that is stored in the index, for [`sketch_bound`](Self::sketch_bound)
    /// to rule the object out without reading it. Give one for every object or for none. If you
    /// change what the bits mean, change the name or the parameters too.
    fn sketch(&self, _object: &Self::Object) -> Option<u64> {
        None
    }

    /// A number that is never above the distance between any objects with these two sketches.
    fn sketch_bound(&self, _a: u64, _b: u64) -> f64 {
        0.0
    }
}

/// From an object and a cut-off to its distance from one query: see [`Metric::prepare`].
pub type PreparedQuery<'a, T> = Box<dyn FnMut(&T, f64) -> f64 + 'a>;
