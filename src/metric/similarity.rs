//! Similarities, which users think in, from the distances that searches go by.
//!
//! A threshold becomes the greatest distance whose similarity reaches it. So a search finds exactly
//! the records whose reported similarity is the threshold or more.

use std::f64::consts::PI;

/// How a space's similarity follows from its reported distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Similarity {
    /// One minus the distance.
    Complement,
    /// The cosine of the distance.
    Cosine,
    /// The negated distance, over the score that the query would get as a record.
    ShareOfOwnScore,
}

impl Similarity {
    /// `own_score` serves only `ShareOfOwnScore`.
    #[inline]
    fn at(self, distance: f64, own_score: f64) -> f64 {
        match self {
            Self::Complement => 1.0 - distance,
            Self::Cosine => libm::cos(distance),
            Self::ShareOfOwnScore => -distance / own_score,
        }
    }

    /// The greatest distance whose similarity is at least `threshold`, which is from 0 to 1.
    pub(crate) fn radius(self, threshold: f64, own_score: f64) -> f64 {
        let reaches = |distance| {
            let raw = self.at(distance, own_score);
            if (raw - threshold).abs() > 2.0 * TOLERANCE {
                return raw > threshold;
            }
            nearby_fraction(raw) >= threshold
        };
        let (mut inside, mut outside) = match self {
            Self::Complement => (0.0, 2.0),
            Self::Cosine => (0.0, PI),
            Self::ShareOfOwnScore => (-own_score, own_score),
        };
        loop {
            let middle = f64::midpoint(inside, outside);
            if !(inside < middle && middle < outside) {
                return inside;
            }
            *(if reaches(middle) { &mut inside } else { &mut outside }) = middle;
        }
    }
}

/// A similarity with the rounding errors of its distance, or NaN if the metric has none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RawSimilarity(f64);

impl RawSimilarity {
    #[inline]
    pub(crate) fn new(rule: Option<Similarity>, distance: f64, own_score: f64) -> Self {
        Self(rule.map_or(f64::NAN, |rule| rule.at(distance, own_score)))
    }

    pub(crate) fn get(self) -> Option<f64> {
        (!self.0.is_nan()).then(|| nearby_fraction(self.0))
    }
}

impl PartialEq for RawSimilarity {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

/// More than the rounding of a distance, and of the step from there, moves a similarity.
const TOLERANCE: f64 = 2.0 * f64::EPSILON;
/// Fractions with such denominators lie more than twice the tolerance apart.
const MAX_DENOMINATOR: u64 = 1 << 24;

/// The simple fraction within the tolerance of `value` if there is one, and otherwise `value`.
///
/// This makes 1 − 0.7 into 0.3, and keeps values in order. By Legendre's theorem, such a fraction
/// is a convergent of the value's continued fraction.
fn nearby_fraction(value: f64) -> f64 {
    const ONE: u64 = 1 << 61;
    if value.abs() >= 2.0 {
        return value;
    }
    let (mut dividend, mut divisor) = ((value.abs() * ONE as f64) as u64, ONE);
    let (mut earlier, mut latest) = ((0_u64, 1_u64), (1_u64, 0_u64));
    while let Some(quotient) = dividend.checked_div(divisor) {
        let denominator = quotient.saturating_mul(latest.1).saturating_add(earlier.1);
        if denominator > MAX_DENOMINATOR {
            break;
        }
        (earlier, latest) = (latest, (quotient * latest.0 + earlier.0, denominator));
        (dividend, divisor) = (divisor, dividend % divisor);
        // The fraction lies the remainder, over its denominator, from the value.
        if divisor <= denominator * (TOLERANCE * ONE as f64) as u64 {
            return (latest.0 as f64 / denominator as f64).copysign(value) + 0.0;
        }
    }
    value
}
