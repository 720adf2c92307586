//! Jaccard distance.

use std::borrow::Cow;

use super::TokenSet;
use super::entries::{self, Entries, hash, signature_bit};
use crate::cost;
use crate::metric::analyzer::Tokens;
use crate::metric::properties::{Properties, Terms};
use crate::metric::similarity::Similarity;
use crate::metric::space::{Probe, Signature, SignatureRule, Sketching, Space, malformed};
use crate::metric::{Metric, TextForm};
use crate::{Error, Result};

const EXPECTED: &str = "a set of tokens";

/// One minus the Jaccard similarity: the tokens in just one of two sets, over the tokens in either.
/// Two empty sets are 0 apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Jaccard;

impl Metric for Jaccard {
    type Object = TokenSet;

    fn name(&self) -> &str {
        "jaccard"
    }

    fn distance(&self, a: &TokenSet, b: &TokenSet) -> f64 {
        TokenSpace.distance(&a.bytes, &b.bytes).unwrap_or(f64::NAN)
    }

    fn encode(&self, tokens: &TokenSet, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.extend(&tokens.bytes);
        Ok(())
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, TokenSet>> {
        let invalid = || Error::invalid_object(format!("the bytes are not {EXPECTED}"));
        TokenSet::from_bytes(bytes).map(Cow::Owned).ok_or_else(invalid)
    }
}

impl TokenSet {
    /// The number of tokens in an encoded set, and their hashes.
    pub(crate) fn hashes(object: &[u8]) -> Result<(usize, impl Iterator<Item = u64>)> {
        let mut tokens = Entries::<0>(object);
        let count = tokens.by_ref().count();
        let hashes = Entries::<0>(object).map(|(token, _)| hash(token));
        if tokens.reached_end() { Ok((count, hashes)) } else { Err(malformed(EXPECTED)) }
    }
}

pub(in crate::metric) struct TokenSpace;

impl Space for TokenSpace {
    fn properties(&self) -> Properties {
        let (terms, similarity) = (Some(Terms::Tokens), Some(Similarity::Complement));
        Properties { terms, similarity, distance_cost: cost::SET_DISTANCE, ..Properties::METRIC }
    }

    fn probe(&self, object: &[u8]) -> Result<Box<dyn Probe + '_>> {
        Ok(Box::new(TokenProbe(object.into())))
    }

    fn distance(&self, a: &[u8], b: &[u8]) -> Result<f64> {
        let (mut unshared, mut all) = (0_usize, 0_usize);
        let merged = Entries::<0>(a).merge(Entries(b), |a, b| {
            unshared += usize::from(a.is_none() || b.is_none());
            all += 1;
        });
        merged.map(|()| unshared as f64 / all.max(1) as f64).ok_or_else(|| malformed(EXPECTED))
    }

    fn normalize(&self, object: &mut Vec<u8>, form: TextForm) -> Result<()> {
        let tokens = Jaccard.decode(object)?;
        *object = tokens.iter().map(|token| form.apply(token)).collect::<TokenSet>().bytes;
        Ok(())
    }

    fn encode_tokens(&self, sorted: &Tokens, bytes: &mut Vec<u8>) {
        for (token, _) in entries::count_repeats(sorted.iter().map(str::as_bytes)) {
            entries::push(bytes, token, &[]);
        }
    }

    fn sketching(&self, _sample: &[u8]) -> Result<Sketching> {
        Ok(Sketching::Signature { rule: SignatureRule::Jaccard, words: Signature::MAX_WORDS })
    }

    /// Each token flips its bit, so the tokens that two sets share cancel out.
    fn signature(&self, object: &[u8]) -> Result<Signature> {
        let (mut words, mut count) = ([0; Signature::MAX_WORDS], 0);
        let mut tokens = Entries::<0>(object);
        for bit in tokens.by_ref().map(|(token, _)| signature_bit(token)) {
            words[bit / 64] ^= 1 << (bit % 64);
            count += 1;
        }
        if tokens.reached_end() {
            Ok(Signature::new(words, count))
        } else {
            Err(malformed(EXPECTED))
        }
    }
}

struct TokenProbe(Box<[u8]>);

impl Probe for TokenProbe {
    fn distance_within(&mut self, object: &[u8], _cutoff: f64) -> Result<f64> {
        TokenSpace.distance(&self.0, object)
    }
}
