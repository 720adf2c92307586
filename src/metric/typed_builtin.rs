//! A built-in metric together with the type in which its vectors are stored.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use super::any::AnyMetric;
use super::sets::on_text;
use super::space::Space;
use super::{
    Analyzer, Builtin, Dtype, Levenshtein, Metric, Object, ObjectKind, PreparedQuery, vector,
};
use crate::{Error, Result};

/// A [`Builtin`] metric and a [`Dtype`], both chosen at run time.
///
/// It takes [`Object::Vector`] and [`Object::Vector64`] alike, as objects and as queries, and
/// converts them to its type. It gives back `Vector64` for `float64`, and `Vector` for the other
/// types, whose values an `f32` holds exactly. With `float32` it is the same as the plain `Builtin`.
///
/// ```
/// use metricdb::Database;
/// use metricdb::metric::{Builtin, Dtype, Object};
///
/// let metric = Builtin::Cosine.with_dtype(Dtype::Float16)?;
/// let embeddings = Database::in_memory()?.collection("embeddings", metric)?;
/// embeddings.insert("a", &Object::Vector(vec![0.1, 2.0]), b"")?;
///
/// let stored = embeddings.get("a")?.unwrap().into_object();
/// assert_eq!(stored, Object::Vector(vec![0.099975586, 2.0]));
/// # Ok::<(), metricdb::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TypedBuiltin {
    pub(super) builtin: Builtin,
    pub(super) dtype: Dtype,
    /// Whether a metric on tokens takes text in their place.
    pub(super) is_on_text: bool,
}

impl Builtin {
    /// This metric on vectors that are stored as `dtype`.
    ///
    /// # Errors
    /// [`Error::InvalidArgument`] if the metric is not one on vectors, unless `dtype` is the default.
    pub fn with_dtype(self, dtype: Dtype) -> Result<TypedBuiltin> {
        match self.object_kind() {
            kind if kind != ObjectKind::Vector && dtype != Dtype::default() => {
                let reason = format!("only vectors are stored as {dtype}; {self} measures {kind}");
                Err(Error::invalid_argument(reason))
            }
            _ => Ok(TypedBuiltin { builtin: self, dtype, is_on_text: false }),
        }
    }

    /// This metric on [`Object::Text`]: an [`OnText`](super::OnText) for `jaccard` and
    /// `sparse-angular`, and the metric itself if it takes text anyway.
    ///
    /// # Errors
    /// [`Error::InvalidArgument`] for any other metric.
    pub fn on_text(self) -> Result<TypedBuiltin> {
        match self.object_kind() {
            ObjectKind::Text => Ok(self.into()),
            ObjectKind::Tokens | ObjectKind::Terms => {
                Ok(TypedBuiltin { is_on_text: true, ..self.into() })
            }
            kind => Err(Error::invalid_argument(format!(
                "an analyzer needs a metric on text; {self} measures {kind}"
            ))),
        }
    }
}

impl TypedBuiltin {
    /// The metric.
    pub fn builtin(self) -> Builtin {
        self.builtin
    }

    /// The type of its vectors' values. A metric on other objects has the default.
    pub fn dtype(self) -> Dtype {
        self.dtype
    }

    /// The kind of object that it measures.
    pub fn object_kind(self) -> ObjectKind {
        if self.is_on_text { ObjectKind::Text } else { self.builtin.object_kind() }
    }

    pub(crate) fn is_on_text(self) -> bool {
        self.is_on_text
    }

    /// The analyzer of a metric that compares the tokens of texts, unless another is chosen.
    pub(crate) fn default_analyzer(self) -> Option<Analyzer> {
        let is_bm25 = self.builtin == Builtin::Bm25;
        self.is_on_text.then_some(Analyzer::WORDS).or(is_bm25.then_some(Analyzer::FOLDED_WORDS))
    }

    pub(crate) fn space(self) -> Arc<dyn Space> {
        self.builtin.space(self.dtype)
    }

    /// The distance between two objects as they would be stored, or NaN if one cannot be.
    pub(super) fn distance_as_stored(self, a: &Object, b: &Object) -> f64 {
        if let (Some(analyzer), Object::Text(a), Object::Text(b)) = (self.default_analyzer(), a, b)
        {
            return on_text::distance(&*self.space(), analyzer, [a, b]);
        }
        let (mut first, mut second) = (Vec::new(), Vec::new());
        (self.encode(a, &mut first).and_then(|()| self.encode(b, &mut second)))
            .and_then(|()| self.space().distance(&first, &second))
            .unwrap_or(f64::NAN)
    }

    fn is_plain(self) -> bool {
        self.dtype == Dtype::default() && !self.is_on_text
    }
}

impl From<Builtin> for TypedBuiltin {
    fn from(builtin: Builtin) -> Self {
        Self { builtin, dtype: Dtype::default(), is_on_text: false }
    }
}

impl Metric for TypedBuiltin {
    type Object = Object;

    fn name(&self) -> &str {
        self.builtin.name()
    }

    fn distance(&self, a: &Object, b: &Object) -> f64 {
        self.distance_within(a, b, f64::INFINITY)
    }

    fn encode(&self, object: &Object, bytes: &mut Vec<u8>) -> Result<()> {
        match object {
            _ if self.is_plain() => self.builtin.encode(object, bytes),
            Object::Text(text) if self.is_on_text => Levenshtein.encode(text, bytes),
            _ if self.is_on_text => Err(Error::invalid_object(format!(
                "{self} with an analyzer measures text, not {}",
                object.kind()
            ))),
            Object::Vector(values) => vector::convert(*self, values, bytes),
            Object::Vector64(values) => vector::convert(*self, values, bytes),
            _ => Err(self.builtin.wrong_kind(object)),
        }
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, Object>> {
        match self.is_plain() {
            true => self.builtin.decode(bytes),
            false if self.is_on_text => Builtin::Levenshtein.decode(bytes),
            false => vector::decode_object(*self, bytes).map(Cow::Owned),
        }
    }

    fn dimension(&self, object: &Object) -> Option<usize> {
        self.builtin.dimension(object)
    }

    fn distance_within(&self, a: &Object, b: &Object, cutoff: f64) -> f64 {
        match self.is_plain() {
            true => self.builtin.distance_within(a, b, cutoff),
            false => self.distance_as_stored(a, b),
        }
    }

    fn prepare(&self, query: &Object) -> Option<PreparedQuery<'_, Object>> {
        self.builtin.prepare(query).filter(|_| self.is_plain())
    }
}

/// Displays as the metric's name alone.
impl fmt::Display for TypedBuiltin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.builtin.fmt(formatter)
    }
}

/// Recognises the built-in metrics by their types. Every type has this one implementation, so no
/// outside metric can pass itself off as one of them.
pub trait Identify {
    /// The built-in metric that this is.
    #[doc(hidden)]
    fn identify(&self) -> Option<TypedBuiltin>;
}

impl<T: Any> Identify for T {
    fn identify(&self) -> Option<TypedBuiltin> {
        let metric: &dyn Any = self;
        (Builtin::of(metric).map(TypedBuiltin::from))
            .or_else(|| metric.downcast_ref().copied())
            .or_else(|| metric.downcast_ref().and_then(AnyMetric::builtin))
            .or_else(|| vector::identify_typed(metric))
            .or_else(|| on_text::identify_on_text(metric))
    }
}
