//! Angles between vectors, accurate over the whole range.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use super::double_double::DoubleDouble;

/// Beyond this cosine, or its negative, rounding in the dot product would cost too many digits.
const NEARLY_PARALLEL: f64 = 1.0 - 1.0 / 128.0;
/// Two estimates of a squared sine that differ by less than this share are equally good.
const AGREEMENT: f64 = 256.0 * f64::EPSILON;
/// The only other whole degrees that vectors can make are 0, 90 and the supplements (Niven's theorem).
const WHOLE_DEGREES: [(f64, f64); 3] =
    [(0.866_025_403_784_438_6, 30.0), (FRAC_1_SQRT_2, 45.0), (0.5, 60.0)];

/// The angle between two vectors.
///
/// Where their dot product and squared norms are exact, as for small integers, the cosine and
/// 1 - cos are rounded only once. Equal angles then give equal bits, and a radius written as a
/// literal finds the records that lie on it.
#[derive(Clone, Copy)]
pub(super) struct Angle {
    cosine: DoubleDouble,
    /// Only for vectors that are nearly parallel or nearly opposite.
    sine_squared: Option<DoubleDouble>,
}

impl Angle {
    /// From a·b and `[a·a, b·b]`. Only near 0 and π does it ask for the vectors' pairs of values.
    #[inline(never)]
    pub(super) fn new<I>(dot: f64, squares: [f64; 2], pairs: impl FnOnce() -> I) -> Self
    where
        I: Iterator<Item = (f64, f64)> + Clone,
    {
        let lengths_squared = DoubleDouble::product(squares[0], squares[1]);
        let cosine = DoubleDouble::from(dot) / lengths_squared.sqrt();
        let sine_squared = (cosine.rounded().abs() > NEARLY_PARALLEL).then(|| {
            // The first is exact if the sums are, and the second is accurate whatever they are.
            let from_sums = (lengths_squared - DoubleDouble::product(dot, dot)) / lengths_squared;
            let from_values = small_sine_squared(pairs(), squares);
            let agree = (from_sums.rounded() - from_values).abs() < from_values * AGREEMENT;
            if agree { from_sums } else { from_values.into() }
        });
        Self { cosine, sine_squared }
    }

    /// 1 - cos, from 0 to 2.
    pub(super) fn versine(self) -> f64 {
        let one = DoubleDouble::ONE;
        let Some(sine_squared) = self.sine_squared else { return (one - self.cosine).rounded() };
        let one_plus_cosine = one + (one - sine_squared).sqrt();
        if self.is_obtuse() { one_plus_cosine } else { sine_squared / one_plus_cosine }.rounded()
    }

    /// From 0 to π. A whole number of degrees gives the same bits as `f64::to_radians`.
    pub(super) fn radians(self) -> f64 {
        let cosine = self.cosine.rounded();
        if let Some(sine_squared) = self.sine_squared {
            let acute = libm::asin(sine_squared.rounded().sqrt());
            return if self.is_obtuse() { PI - acute } else { acute };
        }
        match WHOLE_DEGREES.iter().find(|(exact, _)| *exact == cosine.abs()) {
            Some((_, degrees)) if self.is_obtuse() => (180.0 - degrees).to_radians(),
            Some((_, degrees)) => degrees.to_radians(),
            None => libm::acos(cosine),
        }
    }

    fn is_obtuse(self) -> bool {
        self.cosine.rounded() < 0.0
    }
}

/// The squared sine between vectors a and b that are nearly parallel or nearly opposite.
///
/// With i the place of the largest product, r = aᵢ b - bᵢ a spans the same plane with a as b does.
/// But r is far from parallel to a, so nothing cancels; and it is exactly 0 for multiples.
#[cold]
fn small_sine_squared(pairs: impl Iterator<Item = (f64, f64)> + Clone, [aa, bb]: [f64; 2]) -> f64 {
    let (mut a_i, mut b_i) = (0.0_f64, 0.0_f64);
    for (a, b) in pairs.clone() {
        if (a * b).abs() > (a_i * b_i).abs() {
            (a_i, b_i) = (a, b);
        }
    }
    let (mut rr, mut ar, mut br) = (0.0, 0.0, 0.0);
    for (a, b) in pairs {
        let r = a_i * b - b_i * a;
        (rr, ar, br) = (rr + r * r, ar + a * r, br + b * r);
    }
    // Either vector gives the answer. The mean of the two is the same whichever comes first.
    let by_a = (rr - ar * (ar / aa)) / (a_i * a_i * bb);
    let by_b = (rr - br * (br / bb)) / (b_i * b_i * aa);
    ((by_a + by_b) / 2.0).max(0.0)
}

/// The angle between unit vectors u and v, from |u - v|² and, only past a right angle, |u + v|².
///
/// The arcsine is ill-conditioned near 1, so an obtuse angle is measured from the antipode.
#[inline(always)]
pub(super) fn angle_from_chords(
    chord_squared: f64,
    antipodal_squared: impl FnOnce() -> f64,
) -> f64 {
    let arc = |squared: f64| 2.0 * libm::asin(squared.sqrt() / 2.0);
    if chord_squared > 2.0 { PI - arc(antipodal_squared()) } else { arc(chord_squared) }
}
