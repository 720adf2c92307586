//! Bags of tokens under `bm25`.

use siphasher::sip128::SipHasher13;

use super::{Overlap, Payload};
use crate::Result;
use crate::metric::{Bag, WeightedQuery};

/// A count of this many stands for any greater one too.
const MAX_COUNT: u8 = u8::MAX;

/// The term of a token. Scores depend on how long its list is, so no two tokens may share one.
///
/// A token of up to 15 bytes is spelt out, with its length. A longer one has a hash of 120 bits.
#[inline]
pub(super) fn term_of(token: &[u8]) -> u128 {
    /// An odd factor spreads the terms evenly, and keeps them distinct.
    const GOLDEN_RATIO: u128 = 0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835;
    let mut bytes = [0; 16];
    if token.len() >= bytes.len() {
        return (SipHasher13::new().hash(token).as_u128() | 0xff).wrapping_mul(GOLDEN_RATIO);
    }
    bytes[0] = token.len() as u8;
    bytes[1..=token.len()].copy_from_slice(token);
    u128::from_le_bytes(bytes).wrapping_mul(GOLDEN_RATIO)
}

/// A posting carries the token's count in its record, the greatest count there, and the record's
/// length. A score is the BM25 score in `f32`, or more where one of those did not fit.
pub(in crate::index::lists) struct Bags {
    /// The damping of an empty record, and what each token adds to it.
    damping: [f32; 2],
    /// Makes up for rounding, and negates.
    factor: f64,
}

impl Bags {
    /// The share of a token's weight that the count in byte `place` of a payload earns. It works on
    /// whole words, so that the compiler can use SIMD.
    #[inline(always)]
    fn share(&self, payload: Payload, place: u32) -> f32 {
        let word = i32::from_le_bytes(payload);
        let (count, length) = (word >> (8 * place) & 0xff, word >> 16 & 0xffff);
        let count = if count == i32::from(MAX_COUNT) { i32::MAX } else { count } as f32;
        count / (count + (self.damping[0] + self.damping[1] * length as f32))
    }
}

impl Overlap for Bags {
    type Term = u128;

    const UNRELATED: f64 = 0.0;

    fn postings(object: &[u8], mut emit: impl FnMut(u128, Payload)) -> Result<()> {
        let bag = Bag::read(object)?;
        let narrow = |count: u32| count.try_into().unwrap_or(MAX_COUNT);
        let max_count = narrow(bag.counts().map(|(_, count)| count).max().unwrap_or(0));
        let [low, high] = bag.length.try_into().unwrap_or(u16::MAX).to_le_bytes();
        for (token, count) in bag.counts() {
            emit(term_of(token), [narrow(count), max_count, low, high]);
        }
        Ok(())
    }

    /// A sum of n positive parts is off by less than n + 16 epsilons.
    fn prepare(query: &[u8], terms: &mut Vec<(u128, f32)>) -> Result<Self> {
        let query = WeightedQuery::read(query)?;
        terms.extend(query.weights().map(|(token, weight)| (term_of(token), weight as f32)));
        let damping = [query.damping(0), query.damping(1) - query.damping(0)];
        let factor = -1.0 - (terms.len() + 16) as f64 * f64::from(f32::EPSILON);
        Ok(Self { damping: damping.map(|part| part as f32), factor })
    }

    #[inline(always)]
    fn gain(&self, own: f32, theirs: Payload) -> f32 {
        own * self.share(theirs, 0)
    }

    #[inline(always)]
    fn bound(&self, score: f32, unread_gain: f32, theirs: Payload) -> f64 {
        f64::from(score + unread_gain * self.share(theirs, 1)) * self.factor
    }

    #[inline(always)]
    fn bound_complete(&self, score: f32, _: Payload) -> f64 {
        f64::from(score) * self.factor
    }

    fn bound_unseen(&self, unread_gain: f32) -> f64 {
        f64::from(unread_gain) * self.factor
    }
}
