//! Chooses what to cut a group of signatures by.

use crate::index::clusters::layout::Signatures;
use crate::metric::space::{Signature, SignatureRule};

/// Each side of a cut by weight gets at least one part in this many.
const MAX_LOPSIDED: usize = 8;
/// Hamming's bound is the greater of the gaps in weight and in bits, not their sum. A cut by weight
/// must therefore open a gap as large as several cuts by bits.
const MIN_HAMMING_WEIGHT_GAP: f64 = 4.0;

#[derive(Clone, Copy)]
enum Quantity {
    Weight,
    /// The bits that are set under a mask in one word.
    Bits {
        word: usize,
        mask: u64,
    },
}

impl Quantity {
    #[inline(always)]
    fn of(self, signature: &Signature) -> u32 {
        match self {
            Self::Weight => signature.weight.into(),
            Self::Bits { word, mask } => (signature.words[word] & mask).count_ones(),
        }
    }
}

/// Whether a quantity reaches a threshold.
#[derive(Clone, Copy)]
pub(super) struct CutFeature {
    quantity: Quantity,
    threshold: u32,
    smaller_side: usize,
    /// How much the cut adds to the bound between one signature and another's side, on average.
    gap: f64,
}

impl CutFeature {
    pub(super) fn best_cut(sample: &[Signature], layout: Signatures) -> Self {
        let by_weight = Self::near_median(Quantity::Weight, sample);
        let least_gap =
            if layout.rule == SignatureRule::Hamming { MIN_HAMMING_WEIGHT_GAP } else { 0.0 };
        if by_weight.smaller_side * MAX_LOPSIDED >= sample.len() && by_weight.gap >= least_gap {
            return by_weight;
        }
        // A byte's count sets the sides further apart than one bit, but an edit distance gains more
        // from knowing which characters differ.
        let width = if layout.rule == SignatureRule::Edits { 1 } else { 8 };
        let masked =
            |bit: usize| Quantity::Bits { word: bit / 64, mask: ((1 << width) - 1) << (bit % 64) };
        let cuts =
            (0..layout.words * 64).step_by(width).map(|bit| Self::near_median(masked(bit), sample));
        cuts.max_by(|a, b| a.gap.total_cmp(&b.gap)).unwrap_or(by_weight)
    }

    /// Below zero if the quantity is below the threshold, and the more so the farther it is.
    #[inline(always)]
    pub(super) fn score(self, signature: &Signature) -> f32 {
        self.quantity.of(signature) as f32 + 0.5 - self.threshold as f32
    }

    fn near_median(quantity: Quantity, sample: &[Signature]) -> Self {
        let mut values: Vec<u32> = sample.iter().map(|signature| quantity.of(signature)).collect();
        let median = *values.select_nth_unstable(sample.len() / 2).1;
        let [at, above] = [median, median + 1].map(|threshold| {
            let below = values.iter().filter(|value| **value < threshold).count();
            let reaching = values.len() - below;
            let gaps = values.iter().map(|&value| match value < threshold {
                true => (threshold - value) as usize * reaching,
                false => (value + 1 - threshold) as usize * below,
            });
            let gap = gaps.sum::<usize>() as f64 / values.len().pow(2) as f64;
            Self { quantity, threshold, smaller_side: below.min(reaching), gap }
        });
        if above.smaller_side > at.smaller_side { above } else { at }
    }
}
