//! Metrics on bit strings, which are stored as they are.

mod hamming;
mod tanimoto;

pub use hamming::Hamming;
pub use tanimoto::Tanimoto;

use super::properties::Properties;
use super::sketch::vectorized;
use super::space::{Probe, Signature, SignatureRule, Sketching, Space, malformed};
use crate::{Error, Result, cost};

/// What sets one metric on bit strings apart from the other.
pub(super) trait BitMetric: Copy + Send + Sync + 'static {
    const RULE: SignatureRule;
    const PROPERTIES: Properties = Properties::METRIC;

    /// The distance itself, for strings of one length.
    fn measure(a: &[u8], b: &[u8]) -> f64;
}

/// NaN if the lengths differ.
#[inline]
fn distance<M: BitMetric>(a: &[u8], b: &[u8]) -> f64 {
    if a.len() != b.len() {
        return f64::NAN;
    }
    vectorized(
        #[inline(always)]
        || M::measure(a, b),
    )
}

/// The set bits of `a` and `b` after `merge` has combined them word by word.
#[inline(always)]
fn count_ones(a: &[u8], b: &[u8], merge: impl Fn(u64, u64) -> u64) -> u64 {
    let ((words_a, tail_a), (words_b, tail_b)) = (a.as_chunks(), b.as_chunks());
    let mut count = u64::from(merge(word(tail_a), word(tail_b)).count_ones());
    for (&a, &b) in words_a.iter().zip(words_b) {
        count += u64::from(merge(u64::from_le_bytes(a), u64::from_le_bytes(b)).count_ones());
    }
    count
}

/// Up to eight bytes as a little-endian word.
#[inline(always)]
fn word(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte))
}

fn validated(bits: &[u8]) -> Result<&[u8]> {
    if bits.is_empty() { Err(Error::invalid_object("the bit string is empty")) } else { Ok(bits) }
}

/// Implements `Metric` for a `BitMetric`.
macro_rules! impl_metric {
    ($metric:ident, $name:literal) => {
        impl $crate::Metric for $metric {
            type Object = [u8];

            fn name(&self) -> &str {
                $name
            }

            fn distance(&self, a: &[u8], b: &[u8]) -> f64 {
                super::distance::<Self>(a, b)
            }

            fn encode(&self, bits: &[u8], bytes: &mut Vec<u8>) -> $crate::Result<()> {
                super::validated(bits).map(|bits| bytes.extend_from_slice(bits))
            }

            fn decode<'a>(&self, bytes: &'a [u8]) -> $crate::Result<std::borrow::Cow<'a, [u8]>> {
                super::validated(bytes).map(Into::into)
            }

            fn dimension(&self, bits: &[u8]) -> Option<usize> {
                Some(bits.len().saturating_mul(8))
            }
        }
    };
}
use impl_metric;

#[derive(Clone, Copy)]
pub(super) struct BitSpace<M>(pub(super) M);

impl<M: BitMetric> Space for BitSpace<M> {
    fn probe(&self, object: &[u8]) -> Result<Box<dyn Probe + '_>> {
        Ok(Box::new(BitProbe { space: *self, query: object.into() }))
    }

    #[inline]
    fn distance(&self, a: &[u8], b: &[u8]) -> Result<f64> {
        if a.is_empty() || a.len() != b.len() {
            return Err(malformed("a bit string of the collection's length"));
        }
        Ok(distance::<M>(a, b))
    }

    fn properties(&self) -> Properties {
        Properties { has_plain_bits: true, distance_cost: cost::SIMD_DISTANCE, ..M::PROPERTIES }
    }

    fn sketching(&self, sample: &[u8]) -> Result<Sketching> {
        let words = sample.len().div_ceil(8).clamp(1, Signature::MAX_WORDS);
        Ok(Sketching::Signature { rule: M::RULE, words })
    }

    /// Folding by XOR can cancel a difference between two strings, but never makes one.
    fn signature(&self, object: &[u8]) -> Result<Signature> {
        let mut words = [0; Signature::MAX_WORDS];
        let mut weight = 0;
        for (index, chunk) in object.chunks(8).enumerate() {
            let bits = word(chunk);
            words[index % Signature::MAX_WORDS] ^= bits;
            weight += bits.count_ones() as usize;
        }
        Ok(Signature::new(words, weight))
    }
}

struct BitProbe<M> {
    space: BitSpace<M>,
    query: Box<[u8]>,
}

impl<M: BitMetric> Probe for BitProbe<M> {
    fn distance_within(&mut self, object: &[u8], _cutoff: f64) -> Result<f64> {
        self.space.distance(&self.query, object)
    }
}
