//! The table of built-in metrics, for choosing one at run time.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use super::bits::BitSpace;
use super::haversine::PlaceSpace;
use super::sets::{BagSpace, TermSpace, TokenSpace};
use super::space::Space;
use super::text::TextSpace;
use super::{
    Angular, Bm25, Cosine, Damerau, Dtype, Hamming, Haversine, InnerProduct, Jaccard, JaroWinkler,
    L1, L2, Levenshtein, LevenshteinRatio, Linf, Metric, Object, ObjectKind, PreparedQuery, Ratio,
    SparseAngular, Tanimoto, TypedBuiltin, vector,
};
use crate::{Error, Result};

/// Defines `Builtin` from rows of `metric: object variant, space;`.
macro_rules! builtins {
    ($($metric:ident: $variant:ident, $space:expr;)*) => {
        /// A built-in metric chosen at run time. Parses from, and displays as, its name.
        ///
        /// It stores the same name and bytes as the metric's own type, so either opens a collection
        /// that the other created. Its vectors are stored as `float32`; [`with_dtype`](Self::with_dtype)
        /// chooses another type.
        ///
        /// ```
        /// use metricdb::metric::{Builtin, Metric, Object};
        ///
        /// let metric: Builtin = "levenshtein".parse()?;
        /// let (a, b) = (Object::Text("colour".into()), Object::Text("color".into()));
        /// assert_eq!(metric.distance(&a, &b), 1.0);
        /// # Ok::<(), metricdb::Error>(())
        /// ```
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Builtin {
            $(#[doc = concat!("[`", stringify!($metric), "`].")] $metric,)*
        }

        impl Builtin {
            /// Every built-in metric. Later releases may add to this list, at its end.
            ///
            /// The index `auto` takes them all. The other kinds refuse those that break the triangle
            /// inequality.
            pub const KNOWN: &[Self] = &[$(Self::$metric),*];

            /// The kind of object that it measures.
            pub fn object_kind(self) -> ObjectKind {
                match self { $(Self::$metric => ObjectKind::$variant,)* }
            }

            pub(super) fn space(self, dtype: Dtype) -> Arc<dyn Space> {
                match self { $(Self::$metric => $space(dtype),)* }
            }

            pub(super) fn of(metric: &dyn Any) -> Option<Self> {
                $(if metric.is::<$metric>() {
                    return Some(Self::$metric);
                })*
                metric.downcast_ref().copied()
            }
        }

        impl Metric for Builtin {
            type Object = Object;

            fn name(&self) -> &str {
                match self { $(Self::$metric => $metric.name(),)* }
            }

            fn distance(&self, a: &Object, b: &Object) -> f64 {
                self.distance_within(a, b, f64::INFINITY)
            }

            fn encode(&self, object: &Object, bytes: &mut Vec<u8>) -> Result<()> {
                match (self, object) {
                    $((Self::$metric, Object::$variant(object)) => $metric.encode(object, bytes),)*
                    (_, Object::Vector64(values)) if self.object_kind() == ObjectKind::Vector => {
                        vector::convert(TypedBuiltin::from(*self), values, bytes)
                    }
                    _ => Err(self.wrong_kind(object)),
                }
            }

            fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, Object>> {
                Ok(Cow::Owned(match self {
                    $(Self::$metric => Object::$variant($metric.decode(bytes)?.into_owned()),)*
                }))
            }

            fn dimension(&self, object: &Object) -> Option<usize> {
                match (self, object) {
                    $((Self::$metric, Object::$variant(object)) => $metric.dimension(object),)*
                    (_, Object::Vector64(values)) if self.object_kind() == ObjectKind::Vector => {
                        Some(values.len())
                    }
                    _ => None,
                }
            }

            fn distance_within(&self, a: &Object, b: &Object, cutoff: f64) -> f64 {
                match (self, a, b) {
                    $((Self::$metric, Object::$variant(a), Object::$variant(b)) => {
                        $metric.distance_within(a, b, cutoff)
                    })*
                    _ => TypedBuiltin::from(*self).distance_as_stored(a, b),
                }
            }

            fn prepare(&self, query: &Object) -> Option<PreparedQuery<'_, Object>> {
                match (self, query) {
                    $((Self::$metric, Object::$variant(query)) => {
                        let mut prepared = $metric.prepare(query)?;
                        Some(Box::new(move |object, cutoff| match object {
                            Object::$variant(object) => prepared(object, cutoff),
                            _ => f64::NAN,
                        }))
                    })*
                    _ => None,
                }
            }
        }
    };
}

// New rows go last, since the fixed lists are prefixes of this one.
builtins! {
    L2: Vector, vector::space::<L2>;
    L1: Vector, vector::space::<L1>;
    Linf: Vector, vector::space::<Linf>;
    Angular: Vector, vector::space::<Angular>;
    Cosine: Vector, vector::space::<Cosine>;
    Haversine: Place, untyped(PlaceSpace);
    Levenshtein: Text, untyped(TextSpace(Levenshtein));
    Damerau: Text, untyped(TextSpace(Damerau));
    Hamming: Bits, untyped(BitSpace(Hamming));
    Tanimoto: Bits, untyped(BitSpace(Tanimoto));
    Jaccard: Tokens, untyped(TokenSpace);
    SparseAngular: Terms, untyped(TermSpace);
    InnerProduct: Vector, vector::space::<InnerProduct>;
    Ratio: Text, untyped(TextSpace(Ratio));
    LevenshteinRatio: Text, untyped(TextSpace(LevenshteinRatio));
    JaroWinkler: Text, untyped(TextSpace(JaroWinkler));
    Bm25: Text, untyped(BagSpace);
}

/// Makes the space of a metric whose objects have no [`Dtype`].
fn untyped(space: impl Space + 'static) -> impl FnOnce(Dtype) -> Arc<dyn Space> {
    |_| Arc::new(space)
}

impl Builtin {
    /// Twelve metrics that work with every kind of index. This list never changes;
    /// [`KNOWN`](Self::KNOWN) has every built-in.
    pub const ALL: &[Self] = Self::KNOWN.split_at(Self::InnerProduct as usize).0;

    /// [`ALL`](Self::ALL) and the inner product. This list never changes either.
    pub const ALL_FOR_AUTO: &[Self] = Self::KNOWN.split_at(Self::ALL.len() + 1).0;

    pub(super) fn wrong_kind(self, object: &Object) -> Error {
        let (expected, actual) = (self.object_kind(), object.kind());
        Error::invalid_object(format!("{self} measures {expected}, not {actual}"))
    }
}

impl fmt::Display for Builtin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Builtin {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::KNOWN.iter().copied().find(|metric| metric.name() == name).ok_or_else(|| {
            let known = Self::KNOWN.iter().map(Metric::name).collect::<Vec<_>>().join(", ");
            Error::invalid_argument(format!(
                "unknown metric {name:?}; the built-in ones are {known}"
            ))
        })
    }
}
