//! The angle between sparse vectors.

use std::borrow::Cow;
use std::f64::consts::FRAC_PI_2;

use super::TermWeights;
use super::entries::{self, Entries, SIGNATURE_BITS, hash, signature_bit};
use crate::cost;
use crate::metric::analyzer::Tokens;
use crate::metric::angle::{Angle, angle_from_chords};
use crate::metric::properties::{Properties, Terms};
use crate::metric::similarity::Similarity;
use crate::metric::space::{Probe, Scale, Signature, SignatureRule, Sketching, Space, malformed};
use crate::metric::{Metric, TextForm};
use crate::{Error, Result};

const EXPECTED: &str = "a list of weighted terms";

/// The angle in radians between two documents, each a vector with one dimension for every term.
/// Documents that share no term are exactly π/2 apart. One with no terms is refused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SparseAngular;

impl Metric for SparseAngular {
    type Object = TermWeights;

    fn name(&self) -> &str {
        "sparse-angular"
    }

    fn distance(&self, a: &TermWeights, b: &TermWeights) -> f64 {
        TermSpace.distance(&a.bytes, &b.bytes).unwrap_or(f64::NAN)
    }

    fn encode(&self, terms: &TermWeights, bytes: &mut Vec<u8>) -> Result<()> {
        validate(terms)?;
        bytes.extend(&terms.bytes);
        Ok(())
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, TermWeights>> {
        let invalid = || Error::invalid_object(format!("the bytes are not {EXPECTED}"));
        let terms = TermWeights::from_bytes(bytes).ok_or_else(invalid)?;
        validate(&terms)?;
        Ok(Cow::Owned(terms))
    }
}

fn validate(terms: &TermWeights) -> Result<()> {
    if let Some((term, weight)) = terms.iter().find(|(_, weight)| !weight.is_finite()) {
        let cause = if weight.is_nan() { "NaN" } else { "infinite" };
        return Err(Error::invalid_object(format!("the weight of the term {term:?} is {cause}")));
    }
    if terms.is_empty() {
        let reason = "no term has a weight, and a zero vector has no direction";
        return Err(Error::invalid_object(reason));
    }
    Ok(())
}

/// Encoded terms, with their squared length and the factor that gives them unit length.
#[derive(Clone, Copy)]
struct UnitVector<'a> {
    bytes: &'a [u8],
    squares: f64,
    scale: f64,
}

impl<'a> UnitVector<'a> {
    fn read(bytes: &'a [u8]) -> Result<Self> {
        let mut terms = Entries(bytes);
        let squares: f64 = terms.by_ref().map(|(_, weight)| square(widen(weight))).sum();
        if terms.reached_end() && squares.is_normal() {
            Ok(Self { bytes, squares, scale: 1.0 / squares.sqrt() })
        } else {
            Err(malformed(EXPECTED))
        }
    }

    fn angle_to(self, other: Self) -> f64 {
        // `read` has seen that neither side is cut short.
        let (own, theirs, mut dot) = (Entries(self.bytes), Entries(other.bytes), 0.0);
        own.clone().merge(theirs.clone(), |own, theirs| {
            if let (Some(own), Some(theirs)) = (own, theirs) {
                dot += widen(own) * widen(theirs);
            }
        });
        if dot == 0.0 {
            return FRAC_PI_2;
        }
        let pairs = || {
            let mut pairs = Vec::new();
            own.merge(theirs, |a, b| pairs.push((a.map_or(0.0, widen), b.map_or(0.0, widen))));
            pairs.into_iter()
        };
        Angle::new(dot, [self.squares, other.squares], pairs).radians()
    }

    /// The angle as indexes store it. Its last bits are part of the file format.
    fn stored_angle_to(self, other: Self) -> f64 {
        let (mut chord, mut antipodal, mut overlap) = (0.0, 0.0, false);
        Entries(self.bytes).merge(Entries(other.bytes), |own, theirs| {
            overlap |= own.is_some() && theirs.is_some();
            let own = own.map_or(0.0, widen) * self.scale;
            let theirs = theirs.map_or(0.0, widen) * other.scale;
            chord += square(own - theirs);
            antipodal += square(own + theirs);
        });
        if overlap { angle_from_chords(chord, || antipodal) } else { FRAC_PI_2 }
    }

    /// Each term's bit in a signature, and its share of the squared length.
    fn shares(self) -> impl Iterator<Item = (usize, f64)> {
        Entries(self.bytes)
            .map(move |(term, weight)| (signature_bit(term), square(widen(weight) * self.scale)))
    }

    fn signature(self) -> Signature {
        let (mut words, mut count) = ([0; Signature::MAX_WORDS], 0);
        for (bit, _) in self.shares() {
            words[bit / 64] |= 1 << (bit % 64);
            count += 1;
        }
        Signature::new(words, count)
    }
}

impl TermWeights {
    /// The hash of each term of an encoded vector, with its weight in the unit vector.
    pub(crate) fn unit_weights(object: &[u8]) -> Result<impl Iterator<Item = (u64, f64)>> {
        let scale = UnitVector::read(object)?.scale;
        Ok(Entries(object).map(move |(term, weight)| (hash(term), widen(weight) * scale)))
    }
}

fn widen(weight: [u8; 4]) -> f64 {
    f32::from_le_bytes(weight).into()
}

fn square(value: f64) -> f64 {
    value * value
}

pub(in crate::metric) struct TermSpace;

impl Space for TermSpace {
    fn properties(&self) -> Properties {
        Properties {
            scale: Scale::Arc(1.0),
            terms: Some(Terms::Weights),
            similarity: Some(Similarity::Cosine),
            distance_cost: cost::SET_DISTANCE,
            ..Properties::METRIC
        }
    }

    fn probe(&self, object: &[u8]) -> Result<Box<dyn Probe + '_>> {
        let query = UnitVector::read(object)?;
        let mut shares = [0.0; SIGNATURE_BITS];
        query.shares().for_each(|(bit, share)| shares[bit] += share);
        let signature = query.signature();
        let UnitVector { squares, scale, .. } = query;
        Ok(Box::new(TermProbe { bytes: object.into(), squares, scale, signature, shares }))
    }

    fn distance(&self, a: &[u8], b: &[u8]) -> Result<f64> {
        Ok(UnitVector::read(a)?.angle_to(UnitVector::read(b)?))
    }

    fn stored_distance(&self, a: &[u8], b: &[u8]) -> Result<f64> {
        Ok(UnitVector::read(a)?.stored_angle_to(UnitVector::read(b)?))
    }

    fn normalize(&self, object: &mut Vec<u8>, form: TextForm) -> Result<()> {
        let terms = SparseAngular.decode(object)?;
        let terms = terms.iter().map(|(term, weight)| (form.apply(term), weight)).collect();
        // Terms that became equal may have cancelled out, or overflowed.
        validate(&terms)?;
        *object = terms.bytes;
        Ok(())
    }

    /// A vector needs a direction, so a text without tokens gets the empty term.
    fn encode_tokens(&self, sorted: &Tokens, bytes: &mut Vec<u8>) {
        let tokens = sorted.iter().chain(sorted.iter().next().is_none().then_some(""));
        for (token, count) in entries::count_repeats(tokens.map(str::as_bytes)) {
            entries::push(bytes, token, &(count as f32).to_le_bytes());
        }
    }

    fn sketching(&self, _sample: &[u8]) -> Result<Sketching> {
        Ok(Sketching::Signature { rule: SignatureRule::Opaque, words: Signature::MAX_WORDS })
    }

    fn signature(&self, object: &[u8]) -> Result<Signature> {
        UnitVector::read(object).map(UnitVector::signature)
    }
}

struct TermProbe {
    bytes: Box<[u8]>,
    squares: f64,
    scale: f64,
    signature: Signature,
    /// How much of the query's squared length lies on each bit.
    shares: [f64; SIGNATURE_BITS],
}

impl TermProbe {
    fn vector(&self) -> UnitVector<'_> {
        UnitVector { bytes: &self.bytes, squares: self.squares, scale: self.scale }
    }
}

impl Probe for TermProbe {
    fn distance_within(&mut self, object: &[u8], _cutoff: f64) -> Result<f64> {
        Ok(self.vector().angle_to(UnitVector::read(object)?))
    }

    fn stored_distance(&mut self, object: &[u8]) -> Result<f64> {
        Ok(self.vector().stored_angle_to(UnitVector::read(object)?))
    }

    /// The object lies in the span of its own terms, and the query's distance from that span is at
    /// least the length of the terms whose bits the object lacks: sin(angle) >= sqrt(missing).
    fn bound(&self, signature: &Signature) -> f64 {
        /// Far more than the rounding error of a sum over as many terms as an object can hold.
        const MARGIN: f64 = 1e-7;

        let mut missing = 0.0;
        for (word, shares) in self.shares.as_chunks::<64>().0.iter().enumerate() {
            let mut bits = self.signature.words[word] & !signature.words[word];
            while bits != 0 {
                missing += shares[bits.trailing_zeros() as usize];
                bits &= bits - 1;
            }
        }
        libm::asin((missing.sqrt() - MARGIN).clamp(0.0, 1.0))
    }
}
