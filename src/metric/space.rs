//! A metric as the engine sees it: over encoded objects, with its type erased.

use std::sync::Arc;

use super::analyzer::Tokens;
use super::custom::CustomSpace;
use super::properties::Properties;
use super::{Metric, TextForm};
use crate::watch::Watch;
use crate::{Error, Result};

/// The engine's view of `metric`.
pub(crate) fn space_of<M: Metric>(metric: &Arc<M>) -> Arc<dyn Space> {
    match M::identify(metric) {
        Some(builtin) => builtin.space(),
        None => Arc::new(CustomSpace(Arc::clone(metric))),
    }
}

/// The error for stored bytes that should hold `what` and do not.
#[cold]
pub(super) fn malformed(what: &str) -> Error {
    Error::damaged(format!("a stored object is not {what}"))
}

/// Objects come from disk, so every method answers bytes that make no sense with an error.
pub(crate) trait Space: Send + Sync {
    /// Gets ready to measure many distances from one object.
    fn probe(&self, object: &[u8]) -> Result<Box<dyn Probe + '_>>;

    /// The reported distance, with nothing prepared.
    fn distance(&self, a: &[u8], b: &[u8]) -> Result<f64>;

    /// Like [`Probe::stored_distance`], with nothing prepared.
    fn stored_distance(&self, a: &[u8], b: &[u8]) -> Result<f64> {
        self.distance(a, b)
    }

    fn properties(&self) -> Properties;

    fn scale(&self) -> Scale {
        self.properties().scale
    }

    /// Rewrites the text inside an encoded object.
    fn normalize(&self, _object: &mut Vec<u8>, _form: TextForm) -> Result<()> {
        Ok(())
    }

    /// In a space of tokens, appends the object that has these.
    fn encode_tokens(&self, _sorted: &Tokens, _bytes: &mut Vec<u8>) {}

    /// The kind of sketch that bounds distances in a collection whose objects are like `sample`.
    fn sketching(&self, _sample: &[u8]) -> Result<Sketching> {
        Ok(Sketching::None)
    }

    /// Under `Sketching::Vector` and `Sketching::Product`, appends the point that stands for
    /// `object`, and returns an upper bound on how far rounding to finite `f32`s moved it.
    ///
    /// The norm of two points' difference is their objects' index distance, to within the sum of
    /// their errors.
    fn embed(&self, _object: &[u8], _point: &mut Vec<f32>) -> Result<f64> {
        Ok(0.0)
    }

    /// Whether `embed` loses nothing. If it does, it rounds each coordinate to the nearest finite `f32`.
    fn has_exact_points(&self) -> bool {
        false
    }

    /// An origin near the sampled objects for `embed_from`, or no values if zero does as well.
    fn origin(&self, _sample: &[&[u8]]) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// Like `embed`, for the object's offset from an `origin`. Vectors of `float64` that lie far
    /// from zero then keep their differences.
    fn embed_from(&self, _origin: &[f64], object: &[u8], point: &mut Vec<f32>) -> Result<f64> {
        self.embed(object, point)
    }

    /// Under `Sketching::Signature`, the object's signature.
    fn signature(&self, _object: &[u8]) -> Result<Signature> {
        Ok(Signature::default())
    }
}

/// An object that is prepared for measuring many distances from it.
pub(crate) trait Probe {
    /// The reported distance to `object` if it is at most `cutoff`, and otherwise any number
    /// above `cutoff`. The cut-off may be infinite.
    fn distance_within(&mut self, object: &[u8], cutoff: f64) -> Result<f64>;

    /// `distance_within` for a query, which `watch` may stop. A probe whose time is not linear in
    /// the object's size must override it.
    fn distance_watched(&mut self, object: &[u8], cutoff: f64, watch: &Watch) -> Result<f64> {
        watch.spend(object.len() + 16)?;
        self.distance_within(object, cutoff)
    }

    /// The distance that indexes store and route by, on the reported scale.
    ///
    /// `check` and deletions compute it again, so its last bits are part of the file format. For
    /// angles it may therefore differ from the reported distance, by far less than `Scale::reach` adds.
    fn stored_distance(&mut self, object: &[u8]) -> Result<f64> {
        self.distance_within(object, f64::INFINITY)
    }

    /// Under `SignatureRule::Opaque`, a lower bound on the reported distance to the signature's owner.
    fn bound(&self, _signature: &Signature) -> f64 {
        0.0
    }
}

/// How reported distances map to index distances, which bounds and the triangle inequality apply to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scale {
    Identity,
    /// Reports the arc on a sphere of this radius; indexes the chord of the unit sphere.
    Arc(f64),
    /// Reports 1 - cos; indexes the chord of the unit sphere.
    Versine,
    /// Like `Identity`, for a negated score, which may be below zero.
    Signed,
}

impl Scale {
    /// Far more than the rounding error of a chord that was computed in `f64`.
    const CHORD_ERROR: f64 = 1e-9;

    #[inline]
    pub(crate) fn to_index(self, reported: f64) -> f64 {
        match self {
            Self::Identity | Self::Signed => reported,
            Self::Arc(radius) => 2.0 * ((reported / radius).min(std::f64::consts::PI) / 2.0).sin(),
            Self::Versine => (2.0 * reported).sqrt(),
        }
    }

    /// An index distance beyond which no object is reported within `radius`.
    #[inline]
    pub(crate) fn reach(self, radius: f64) -> f64 {
        match self {
            Self::Identity | Self::Signed => radius,
            _ => self.to_index(radius) + Self::CHORD_ERROR,
        }
    }

    /// A reported distance that no object within the index distance `index` exceeds.
    #[inline]
    pub(crate) fn reported_at_most(self, index: f64) -> f64 {
        let chord = index + Self::CHORD_ERROR;
        match self {
            Self::Identity | Self::Signed => index,
            Self::Arc(_) if chord >= 2.0 => f64::INFINITY,
            Self::Arc(radius) => 2.0 * radius * (chord / 2.0).asin(),
            Self::Versine => chord * chord / 2.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sketching {
    None,
    Vector {
        norm: Norm,
        dimension: usize,
    },
    /// Vectors under the inner product, which no norm bounds.
    Product {
        dimension: usize,
    },
    /// Only the first `words` of each signature can be other than zero.
    Signature {
        rule: SignatureRule,
        words: usize,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Norm {
    L1,
    L2,
    Linf,
}

/// A few bits that stand for an object, and its size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Signature {
    pub(crate) words: [u64; Self::MAX_WORDS],
    /// Code points, set bits or tokens; `u16::MAX` stands for that many or more.
    pub(crate) weight: u16,
}

impl Signature {
    pub(crate) const MAX_WORDS: usize = 4;

    pub(super) fn new(words: [u64; Self::MAX_WORDS], weight: usize) -> Self {
        Self { words, weight: weight.try_into().unwrap_or(u16::MAX) }
    }
}

/// What two signatures say about their objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SignatureRule {
    /// Each bit that only one side has is a character that the other side lacks.
    Edits,
    /// Each differing bit is a bit in which the objects differ.
    Hamming,
    /// Each differing bit is an element of the sets' symmetric difference.
    Jaccard,
    /// Only `Probe::bound` knows.
    Opaque,
}
