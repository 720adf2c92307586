//! Lower bounds from signatures, one by one and for a whole box of them.

mod bits;
mod columns;
#[cfg(target_arch = "aarch64")]
mod neon;
mod popcount;

pub(crate) use self::columns::SignatureColumns;
use crate::metric::space::{Signature, SignatureRule};

const WORDS: usize = Signature::MAX_WORDS;

impl SignatureRule {
    /// A lower bound on the distance to any object that lacks at least `missing` of the query's
    /// bits, has at least `extra` others, and whose weight lies from `lightest` to `heaviest`.
    #[inline(always)]
    fn bound(
        self,
        (missing, extra): (u32, u32),
        weight: u16,
        (lightest, heaviest): (u16, u16),
    ) -> f32 {
        let (longer, shorter) = (lightest.saturating_sub(weight), weight.saturating_sub(heaviest));
        let (missing, extra) = (missing as i32, extra as i32);
        let differing = (missing + extra).max(i32::from(longer | shorter)) as f32;
        match self {
            // The edits are at least the characters that either side has over the other, and
            // those two numbers differ by exactly the difference in length.
            Self::Edits => (missing + i32::from(longer)).max(extra + i32::from(shorter)) as f32,
            Self::Hamming => differing,
            // With h differing elements, the distance is 2h / (|q| + |x| + h), which rises with h.
            Self::Jaccard if weight.max(heaviest) < u16::MAX => {
                let total = f32::from(weight) + f32::from(heaviest) + differing;
                (2.0 - 4.0 * f32::EPSILON) * differing / if total > 0.0 { total } else { 1.0 }
            }
            Self::Jaccard | Self::Opaque => 0.0,
        }
    }

    /// A lower bound on the distance between two signatures' objects.
    #[inline]
    pub(crate) fn between(self, query: &Signature, other: &Signature) -> f32 {
        let mismatches = (only_in(query.words, other.words), only_in(other.words, query.words));
        self.bound(mismatches, query.weight, (other.weight, other.weight))
    }
}

/// How many bits the first has that the second lacks.
#[inline(always)]
fn only_in(first: [u64; WORDS], second: [u64; WORDS]) -> u32 {
    (0..WORDS).map(|word| (first[word] & !second[word]).count_ones()).sum()
}

/// How many bits are set in each byte of a signature.
pub(crate) type ByteCounts = [u8; WORDS * 8];

/// What a group of signatures has in common.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct SignatureBox {
    /// The bits that every member has, and the least weight.
    pub(crate) low: Signature,
    /// The bits that some member has, and the greatest weight.
    pub(crate) high: Signature,
    pub(crate) fewest: ByteCounts,
    pub(crate) most: ByteCounts,
}

impl SignatureBox {
    #[inline]
    pub(crate) fn around(signature: &Signature) -> Self {
        let bytes: ByteCounts = bytemuck::cast(signature.words.map(u64::to_le));
        let counts = bytes.map(|byte| byte.count_ones() as u8);
        Self { low: *signature, high: *signature, fewest: counts, most: counts }
    }

    #[inline]
    pub(crate) fn including(mut self, signature: &Signature) -> Self {
        for (word, bits) in signature.words.into_iter().enumerate() {
            self.low.words[word] &= bits;
            self.high.words[word] |= bits;
        }
        self.low.weight = self.low.weight.min(signature.weight);
        self.high.weight = self.high.weight.max(signature.weight);
        for (byte, count) in Self::around(signature).most.into_iter().enumerate() {
            self.fewest[byte] = self.fewest[byte].min(count);
            self.most[byte] = self.most[byte].max(count);
        }
        self
    }

    /// A lower bound on the distance to every member, from the box around the query alone.
    #[inline(always)]
    pub(crate) fn bound(&self, rule: SignatureRule, query: &Self) -> f32 {
        rule.bound(self.mismatches(query), query.low.weight, (self.low.weight, self.high.weight))
    }

    /// Whether the box needs no [growth](Self::growth) for a member's box. The bits alone refuse
    /// most boxes, at a fraction of the cost.
    #[inline(always)]
    pub(crate) fn contains(&self, member: &Self) -> bool {
        let mut stray = 0;
        for word in 0..WORDS {
            let bits = member.low.words[word];
            stray |= self.low.words[word] & !bits | bits & !self.high.words[word];
        }
        stray == 0 && self.growth(member) == 0
    }

    /// How much the box must grow to contain a new member's box. A step in weight loosens the
    /// bound more than a bit does, so it counts double.
    #[inline(always)]
    pub(crate) fn growth(&self, member: &Self) -> u32 {
        let ((missing, extra), weight) = (self.mismatches(member), member.low.weight);
        let steps =
            self.low.weight.saturating_sub(weight) | weight.saturating_sub(self.high.weight);
        missing + extra + 2 * u32::from(steps)
    }

    /// The bits that every member lacks of the query's, and has beyond them, at the least.
    #[inline(always)]
    fn mismatches(&self, query: &Self) -> (u32, u32) {
        let over = |first: &ByteCounts, second: &ByteCounts| {
            first
                .iter()
                .zip(second)
                .map(|(a, b)| a.saturating_sub(*b))
                .fold(0, u8::wrapping_add)
                .into()
        };
        (
            only_in(query.low.words, self.high.words).max(over(&query.fewest, &self.most)),
            only_in(self.low.words, query.high.words).max(over(&self.fewest, &query.most)),
        )
    }
}
