//! The objects of a metric that is chosen at run time.

use std::fmt;

use super::{TermWeights, TokenSet};

/// An object of any [`Builtin`](super::Builtin) metric.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Object {
    /// For `l2`, `l1`, `linf`, `angular`, `cosine` and `inner-product`.
    Vector(Vec<f32>),
    /// For `haversine`: latitude, then longitude, in degrees.
    Place([f64; 2]),
    /// For `levenshtein`, `damerau`, `ratio`, `levenshtein-ratio` and `jaro-winkler`.
    Text(String),
    /// For `hamming` and `tanimoto`: a bit string, padded with zero bits to whole bytes.
    Bits(Vec<u8>),
    /// For `jaccard`.
    Tokens(TokenSet),
    /// For `sparse-angular`.
    Terms(TermWeights),
    /// For the same metrics as [`Vector`](Self::Vector), with the digits that `float64` keeps.
    Vector64(Vec<f64>),
}

impl Object {
    /// Which kind of object this is.
    pub fn kind(&self) -> ObjectKind {
        match self {
            Self::Vector(_) | Self::Vector64(_) => ObjectKind::Vector,
            Self::Place(_) => ObjectKind::Place,
            Self::Text(_) => ObjectKind::Text,
            Self::Bits(_) => ObjectKind::Bits,
            Self::Tokens(_) => ObjectKind::Tokens,
            Self::Terms(_) => ObjectKind::Terms,
        }
    }
}

/// Which variant of [`Object`] a metric takes. Displays as a phrase for messages: "a vector".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ObjectKind {
    /// [`Object::Vector`] or [`Object::Vector64`].
    Vector,
    /// [`Object::Place`].
    Place,
    /// [`Object::Text`].
    Text,
    /// [`Object::Bits`].
    Bits,
    /// [`Object::Tokens`].
    Tokens,
    /// [`Object::Terms`].
    Terms,
}

impl fmt::Display for ObjectKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Vector => "a vector",
            Self::Place => "a place",
            Self::Text => "text",
            Self::Bits => "a bit string",
            Self::Tokens => "a set of tokens",
            Self::Terms => "weighted terms",
        })
    }
}
