//! The arithmetic of the text metrics: from counts to distances, and from counts to bounds.

use std::ops::RangeInclusive;

/// How a text metric compares two sequences of code points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TextMeasure {
    Levenshtein,
    Damerau,
    Ratio,
    LevenshteinRatio,
    JaroWinkler,
}

/// The lengths of two texts, in code points.
pub(crate) type LengthPair = (usize, usize);

impl TextMeasure {
    /// The distance of texts that are `edits` apart, under any measure but Jaro-Winkler.
    #[inline]
    pub(crate) fn of_edits(self, edits: usize, lengths: LengthPair) -> f64 {
        edits as f64 / self.divisor(lengths) as f64
    }

    /// Texts that are more edits apart lie beyond `cutoff`.
    #[inline]
    pub(crate) fn max_edits(self, cutoff: f64, lengths: LengthPair) -> usize {
        // The cast rounds down, and saturates for an infinite cut-off.
        match self.divisor(lengths) {
            1 => cutoff as usize,
            // The margin covers the rounding of the cut-off and of the product.
            divisor => (cutoff * divisor as f64 + 1e-6) as usize,
        }
    }

    /// The least distance of texts that have `shared` characters in common, counted with repeats,
    /// and a common prefix of at most `prefix`. It never rises with either number.
    #[inline]
    pub(crate) fn least(self, shared: usize, prefix: usize, (a, b): LengthPair) -> f64 {
        match self {
            Self::JaroWinkler => Jaro { matches: shared, crossed: 0, prefix }.distance((a, b)),
            Self::Ratio => self.of_edits(a + b - 2 * shared, (a, b)),
            _ => self.of_edits(a.max(b) - shared, (a, b)),
        }
    }

    /// The least distance from a text of `length` to any text of these `lengths`.
    #[inline]
    pub(crate) fn least_by_length(self, length: usize, lengths: &RangeInclusive<usize>) -> f64 {
        self.least_among(length.min(*lengths.end()), Jaro::MAX_PREFIX, length, lengths)
    }

    /// The fewest characters that a text of these `lengths` must share with one of `length` in
    /// order to lie within `cutoff`, if any number will do.
    pub(crate) fn min_shared(
        self,
        length: usize,
        lengths: &RangeInclusive<usize>,
        prefix: usize,
        cutoff: f64,
    ) -> Option<usize> {
        let most = length.min(*lengths.end());
        let (mut low, mut high) = (0, most + 1);
        while low < high {
            let middle = low.midpoint(high);
            match self.least_among(middle, prefix, length, lengths) <= cutoff {
                true => high = middle,
                false => low = middle + 1,
            }
        }
        (low <= most).then_some(low)
    }

    /// Of the texts that share so many characters, the shortest is the nearest.
    #[inline]
    fn least_among(
        self,
        shared: usize,
        prefix: usize,
        length: usize,
        lengths: &RangeInclusive<usize>,
    ) -> f64 {
        self.least(shared, prefix, (length, shared.max(*lengths.start())))
    }

    #[inline]
    fn divisor(self, (a, b): LengthPair) -> usize {
        match self {
            Self::Ratio => (a + b).max(1),
            Self::LevenshteinRatio => a.max(b).max(1),
            _ => 1,
        }
    }
}

/// The counts from which the Jaro-Winkler score follows.
#[derive(Clone, Copy)]
pub(crate) struct Jaro {
    pub(crate) matches: usize,
    /// The places at which the matched characters of the two texts differ, when both are in order.
    pub(crate) crossed: usize,
    pub(crate) prefix: usize,
}

impl Jaro {
    /// A longer common prefix counts as this long.
    pub(crate) const MAX_PREFIX: usize = 4;

    /// How far apart two characters may lie and still match.
    #[inline]
    pub(crate) fn window((a, b): LengthPair) -> usize {
        (a.max(b) / 2).saturating_sub(1)
    }

    /// One less the score, rounded once.
    #[inline]
    pub(crate) fn distance(self, (a, b): LengthPair) -> f64 {
        if self.matches == 0 {
            return if a + b == 0 { 0.0 } else { 1.0 };
        }
        // With m matches and t transpositions, Jaro's score is (m/a + m/b + (m - t)/m) / 3.
        let [a, b, m, t] = [a, b, self.matches, self.crossed / 2].map(|count| count as u128);
        let whole = 3 * a * b * m;
        let lacking = whole - (m * m * (a + b) + (m - t) * a * b);
        let is_raised = 10 * lacking < 3 * whole;
        let bonus = if is_raised { self.prefix.min(Self::MAX_PREFIX) } else { 0 };
        quotient(lacking * (10 - bonus as u128), 10 * whole)
    }
}

/// The nearest `f64` to a fraction of at most 1, whose divisor is below 2^80.
#[inline]
fn quotient(dividend: u128, divisor: u128) -> f64 {
    if divisor < 1 << f64::MANTISSA_DIGITS {
        return dividend as i64 as f64 / divisor as i64 as f64;
    }
    // Long division to 96 binary places. The last one marks a remainder, so that it breaks a tie.
    let (high, rest) = ((dividend << 48) / divisor, (dividend << 48) % divisor);
    let (low, rest) = ((rest << 48) / divisor, (rest << 48) % divisor);
    (high << 48 | low | u128::from(rest != 0)) as f64 / (1_u128 << 96) as f64
}
