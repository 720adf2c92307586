//! Numbers of about 106 bits, so that a short formula rounds only once, at its end.
//!
//! These are Dekker's and Knuth's error-free sums and products. They use no fused multiply-add,
//! which not every CPU has. Magnitudes must stay well inside the range of an `f64`.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// The unevaluated sum of an `f64` and what that one misses.
#[derive(Clone, Copy, Debug)]
pub(super) struct DoubleDouble {
    high: f64,
    low: f64,
}

impl DoubleDouble {
    pub(super) const ONE: Self = Self { high: 1.0, low: 0.0 };

    /// The exact product.
    pub(super) fn product(a: f64, b: f64) -> Self {
        let (high, (a1, a2), (b1, b2)) = (a * b, split(a), split(b));
        Self { high, low: ((a1 * b1 - high) + (a1 * b2 + a2 * b1)) + a2 * b2 }
    }

    /// The nearest `f64`.
    pub(super) fn rounded(self) -> f64 {
        self.high
    }

    /// The root of a positive number, by one step of Newton's method.
    pub(super) fn sqrt(self) -> Self {
        let root = self.high.sqrt();
        Self::sum(root, (self - Self::product(root, root)).high / (2.0 * root))
    }

    /// The exact sum.
    fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let from_b = high - a;
        Self { high, low: (a - (high - from_b)) + (b - from_b) }
    }
}

/// Two halves of 26 bits each, whose products are exact.
fn split(value: f64) -> (f64, f64) {
    let shifted = value * f64::from((1 << 27) + 1);
    let upper = shifted - (shifted - value);
    (upper, value - upper)
}

impl From<f64> for DoubleDouble {
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Neg for DoubleDouble {
    type Output = Self;

    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Add for DoubleDouble {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (highs, lows) = (Self::sum(self.high, other.high), Self::sum(self.low, other.low));
        let partial = Self::sum(highs.high, highs.low + lows.high);
        Self::sum(partial.high, partial.low + lows.low)
    }
}

impl Sub for DoubleDouble {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul<f64> for DoubleDouble {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        let leading = Self::product(self.high, factor);
        Self::sum(leading.high, leading.low + self.low * factor)
    }
}

impl Div for DoubleDouble {
    type Output = Self;

    fn div(self, divisor: Self) -> Self {
        let quotient = self.high / divisor.high;
        Self::sum(quotient, (self - divisor * quotient).high / divisor.high)
    }
}
