//! Scans the signatures of a page: a test in whole numbers for sixteen members at a time, and then
//! the bound itself for the few that pass.

use bytemuck::Zeroable;

use super::WORDS;
use super::popcount::{Bits, Count, Popcount, with_popcount};
use crate::metric::sketch::{Isa, LANES, Passed, PrefetchOffset};
use crate::metric::space::{Signature, SignatureRule};

/// Jaccard's test counts in 256ths: so coarse that a saturated weight lets every member pass.
const JACCARD_UNIT: i32 = 256;
/// Jaccard's limit stops here, so that its product with two weights fits in 32 bits. No member is
/// lost, since no distance exceeds 1, which a limit of `JACCARD_UNIT` already allows.
const JACCARD_MOST: u16 = 1 << 13;

/// The signatures of one page's members: a column for each word in use, and the weights.
#[derive(Clone, Copy)]
pub(crate) struct SignatureColumns<'p> {
    pub(crate) count: usize,
    pub(crate) ahead: PrefetchOffset,
    /// Each column runs on to a whole block, with any contents. Unused words have empty columns.
    pub(crate) words: [&'p [[u8; 8]]; WORDS],
    pub(crate) weights: &'p [[u8; 2]],
}

impl SignatureColumns<'_> {
    pub(crate) fn get(&self, index: usize) -> Signature {
        Signature {
            words: self
                .words
                .map(|column| column.get(index).map_or(0, |word| u64::from_le_bytes(*word))),
            weight: u16::from_le_bytes(self.weights[index]),
        }
    }

    /// Replaces `survivors` with the index and the lower bound of each member that may lie within
    /// `radius`.
    #[inline]
    pub(crate) fn scan(
        &self,
        isa: Isa,
        rule: SignatureRule,
        test: (&Signature, f64),
        survivors: &mut Vec<(usize, f32)>,
    ) {
        use SignatureRule::*;
        survivors.clear();
        let used = self.words.iter().take_while(|column| !column.is_empty()).count();
        // Each arm passes constants, so that its loop is compiled for that case alone.
        with_popcount!(isa, |popcount| match (rule, used) {
            (Edits, 1) => self.filter::<1, _>(popcount, Edits, test, survivors),
            (Hamming, 1) => self.filter::<1, _>(popcount, Hamming, test, survivors),
            (Hamming, 2) => self.filter::<2, _>(popcount, Hamming, test, survivors),
            (Hamming, 3) => self.filter::<3, _>(popcount, Hamming, test, survivors),
            (Hamming, WORDS) => self.filter::<WORDS, _>(popcount, Hamming, test, survivors),
            (Jaccard, 1) => self.filter::<1, _>(popcount, Jaccard, test, survivors),
            (Jaccard, 2) => self.filter::<2, _>(popcount, Jaccard, test, survivors),
            (Jaccard, 3) => self.filter::<3, _>(popcount, Jaccard, test, survivors),
            (Jaccard, WORDS) => self.filter::<WORDS, _>(popcount, Jaccard, test, survivors),
            _ => survivors.extend(
                (0..self.count)
                    .map(|index| (index, rule.between(test.0, &self.get(index))))
                    .filter(|(_, bound)| f64::from(*bound) <= test.1),
            ),
        });
    }

    #[inline(always)]
    fn filter<const USED: usize, P: Popcount>(
        self,
        popcount: P,
        rule: SignatureRule,
        (&query, radius): (&Signature, f64),
        survivors: &mut Vec<(usize, f32)>,
    ) {
        let (blocks, limit) = (self.count.div_ceil(LANES), rule.limit(radius));
        let words: [_; USED] =
            std::array::from_fn(|word| &self.words[word].as_chunks::<LANES>().0[..blocks]);
        let zero = P::Count::from(0);
        for (block, weights) in self.weights.as_chunks::<LANES>().0[..blocks].iter().enumerate() {
            let (mut missing, mut extra) = (P::Sums::zeroed(), P::Sums::zeroed());
            for (column, ours) in words.iter().zip(query.words) {
                let members = &column[block];
                self.ahead.fetch_like(&members[0]);
                self.ahead.fetch_like(&members[LANES / 2]);
                if rule == SignatureRule::Edits {
                    popcount.add(&mut missing, members, Bits::OnlyInQuery, ours);
                    popcount.add(&mut extra, members, Bits::OnlyInMember, ours);
                } else {
                    // These rules use only the sum.
                    popcount.add(&mut missing, members, Bits::Differing, ours);
                }
            }
            if rule != SignatureRule::Hamming {
                self.ahead.fetch_like(weights);
            }
            let (missing, extra) = (popcount.counts(missing), popcount.counts(extra));
            let mut margins = [zero; LANES];
            for lane in 0..LANES {
                let weights = (query.weight, u16::from_le_bytes(weights[lane]));
                margins[lane] = rule.margin(limit, (missing[lane], extra[lane]), weights);
            }
            if margins.iter().fold(P::Count::from(-1), |all, margin| all & *margin) < zero {
                continue;
            }
            let passed = Passed::where_true(
                #[inline(always)]
                |lane| margins[lane] >= zero,
            );
            for lane in passed.among_first(self.count - block * LANES) {
                let weight = u16::from_le_bytes(weights[lane]);
                let mismatches = (missing[lane].into() as u32, extra[lane].into() as u32);
                let bound = rule.bound(mismatches, query.weight, (weight, weight));
                survivors.push((block * LANES + lane, bound));
            }
        }
    }
}

impl SignatureRule {
    /// The radius as `margin` takes it.
    #[inline(always)]
    fn limit(self, radius: f64) -> i32 {
        if self != Self::Jaccard {
            return (radius as i32).max(0);
        }
        // 2h / (|q| + |x| + h) <= r is h <= (|q| + |x|) r / (2 - r).
        let share = radius / (2.0 - radius).max(0.0);
        i32::from(((share * f64::from(JACCARD_UNIT)) as u16).min(JACCARD_MOST)) + 2
    }

    /// Less than zero only if the member lies beyond the radius.
    #[inline(always)]
    fn margin<C: Count>(self, limit: i32, (missing, extra): (C, C), weights: (u16, u16)) -> C {
        let (ours, theirs) = (C::from(weights.0.into()), C::from(weights.1.into()));
        let (limit, zero) = (C::from(limit), C::from(0));
        match self {
            Self::Edits => {
                limit - (missing + (theirs - ours).max(zero)).max(extra + (ours - theirs).max(zero))
            }
            Self::Hamming => limit - missing,
            Self::Jaccard => (ours + theirs) * limit - missing * C::from(JACCARD_UNIT),
            Self::Opaque => zero,
        }
    }
}
