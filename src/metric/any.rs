//! One type for the built-in metrics and a front end's callbacks.

use std::borrow::Cow;

use super::{Builtin, Metric, Object, ObjectKind, TypedBuiltin};
use crate::{Error, Result};

/// Any metric that a front end can name.
pub enum AnyMetric {
    /// A built-in one, with all its fast paths.
    Builtin(TypedBuiltin),
    /// The user's function.
    Callback(CallbackMetric),
}

/// A function of two texts, which are stored as UTF-8, or of two byte strings of any length.
pub struct CallbackMetric {
    /// Stored with the collection.
    pub name: String,
    /// Whether it takes [`Object::Text`] rather than [`Object::Bits`].
    pub takes_text: bool,
    /// Any thread may call it, and several at once.
    pub distance: Box<Distance>,
}

type Distance = dyn Fn(&Object, &Object) -> f64 + Send + Sync;

impl From<TypedBuiltin> for AnyMetric {
    fn from(metric: TypedBuiltin) -> Self {
        Self::Builtin(metric)
    }
}

impl AnyMetric {
    /// The metric, unless it is a callback.
    pub fn builtin(&self) -> Option<TypedBuiltin> {
        match self {
            Self::Builtin(metric) => Some(*metric),
            Self::Callback(_) => None,
        }
    }

    /// The kind of object that it measures.
    pub fn object_kind(&self) -> ObjectKind {
        match self {
            Self::Builtin(metric) => metric.object_kind(),
            Self::Callback(metric) if metric.takes_text => ObjectKind::Text,
            Self::Callback(_) => ObjectKind::Bits,
        }
    }
}

impl Metric for AnyMetric {
    type Object = Object;

    fn name(&self) -> &str {
        match self {
            Self::Builtin(metric) => metric.name(),
            Self::Callback(metric) => &metric.name,
        }
    }

    fn distance(&self, a: &Object, b: &Object) -> f64 {
        match self {
            Self::Builtin(metric) => metric.distance(a, b),
            Self::Callback(metric) => (metric.distance)(a, b),
        }
    }

    fn encode(&self, object: &Object, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.extend_from_slice(match (self, object, self.object_kind()) {
            (Self::Builtin(metric), ..) => return metric.encode(object, bytes),
            (_, Object::Text(text), ObjectKind::Text) => text.as_bytes(),
            (_, Object::Bits(bits), ObjectKind::Bits) => bits,
            (.., kind) => {
                let reason = format!("{} measures {kind}, not {}", self.name(), object.kind());
                return Err(Error::invalid_object(reason));
            }
        });
        Ok(())
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, Object>> {
        match self {
            Self::Builtin(metric) => metric.decode(bytes),
            Self::Callback(metric) if metric.takes_text => Builtin::Levenshtein.decode(bytes),
            Self::Callback(_) => Ok(Cow::Owned(Object::Bits(bytes.to_vec()))),
        }
    }

    fn dimension(&self, object: &Object) -> Option<usize> {
        self.builtin()?.dimension(object)
    }
}
