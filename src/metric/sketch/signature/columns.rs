//! Scans the signatures of a page: a test in whole numbers for sixteen members at a time, and then
//! the bound itself for the few that pass.

use super::WORDS;
use crate::metric::sketch::{Isa, LANES, Passed, PrefetchOffset};
use crate::metric::space::{Signature, SignatureRule};

/// Jaccard's test counts in 256ths: so coarse that a saturated weight lets every member pass.
const JACCARD_UNIT: i64 = 256;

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
        isa.run(
            #[inline(always)]
            move || match (rule, used) {
                (Edits, 1) => self.filter::<1>(Edits, test, survivors),
                (Hamming, 1) => self.filter::<1>(Hamming, test, survivors),
                (Hamming, 2) => self.filter::<2>(Hamming, test, survivors),
                (Hamming, 3) => self.filter::<3>(Hamming, test, survivors),
                (Hamming, WORDS) => self.filter::<WORDS>(Hamming, test, survivors),
                (Jaccard, 1) => self.filter::<1>(Jaccard, test, survivors),
                (Jaccard, 2) => self.filter::<2>(Jaccard, test, survivors),
                (Jaccard, 3) => self.filter::<3>(Jaccard, test, survivors),
                (Jaccard, WORDS) => self.filter::<WORDS>(Jaccard, test, survivors),
                _ => survivors.extend(
                    (0..self.count)
                        .map(|index| (index, rule.between(test.0, &self.get(index))))
                        .filter(|(_, bound)| f64::from(*bound) <= test.1),
                ),
            },
        );
    }

    #[inline(always)]
    fn filter<const USED: usize>(
        self,
        rule: SignatureRule,
        (&query, radius): (&Signature, f64),
        survivors: &mut Vec<(usize, f32)>,
    ) {
        let (blocks, limit) = (self.count.div_ceil(LANES), rule.limit(radius));
        let words: [_; USED] =
            std::array::from_fn(|word| &self.words[word].as_chunks::<LANES>().0[..blocks]);
        for (block, weights) in self.weights.as_chunks::<LANES>().0[..blocks].iter().enumerate() {
            // Lanes as wide as a word need no shuffling.
            let [mut missing, mut extra, mut margins] = [[0; LANES]; 3];
            for (column, ours) in words.iter().zip(query.words) {
                let members = &column[block];
                self.ahead.fetch_like(&members[0]);
                self.ahead.fetch_like(&members[LANES / 2]);
                for lane in 0..LANES {
                    let theirs = u64::from_le_bytes(members[lane]);
                    if rule == SignatureRule::Edits {
                        missing[lane] += i64::from((ours & !theirs).count_ones());
                        extra[lane] += i64::from((theirs & !ours).count_ones());
                    } else {
                        // These rules use only the sum.
                        missing[lane] += i64::from((ours ^ theirs).count_ones());
                    }
                }
            }
            if rule != SignatureRule::Hamming {
                self.ahead.fetch_like(weights);
            }
            for lane in 0..LANES {
                let weights = (query.weight.into(), u16::from_le_bytes(weights[lane]).into());
                margins[lane] = rule.margin(limit, (missing[lane], extra[lane]), weights);
            }
            if margins.iter().fold(-1, |all, margin| all & margin) < 0 {
                continue;
            }
            let passed = Passed::where_true(
                #[inline(always)]
                |lane| margins[lane] >= 0,
            );
            for lane in passed.among_first(self.count - block * LANES) {
                let weight = u16::from_le_bytes(weights[lane]);
                let mismatches = (missing[lane] as u32, extra[lane] as u32);
                let bound = rule.bound(mismatches, query.weight, (weight, weight));
                survivors.push((block * LANES + lane, bound));
            }
        }
    }
}

impl SignatureRule {
    /// The radius as `margin` takes it.
    #[inline(always)]
    fn limit(self, radius: f64) -> i64 {
        if self != Self::Jaccard {
            return (radius as u32).into();
        }
        // 2h / (|q| + |x| + h) <= r is h <= (|q| + |x|) r / (2 - r).
        let share = radius / (2.0 - radius).max(0.0);
        i64::from((share * JACCARD_UNIT as f64) as u16) + 2
    }

    /// Less than zero only if the member lies beyond the radius.
    #[inline(always)]
    fn margin(self, limit: i64, (missing, extra): (i64, i64), (ours, theirs): (i64, i64)) -> i64 {
        match self {
            Self::Edits => {
                limit - (missing + (theirs - ours).max(0)).max(extra + (ours - theirs).max(0))
            }
            Self::Hamming => limit - missing,
            Self::Jaccard => (ours + theirs) * limit - missing * JACCARD_UNIT,
            Self::Opaque => 0,
        }
    }
}
