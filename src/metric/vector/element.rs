//! The Rust types of a vector's values, and their bytes.

use bytemuck::Pod;
use half::f16;

use super::Dtype;

/// Larger `float64` values are refused, so that no distance and no sum of a few overflows.
const LARGEST_FLOAT64: f64 = 1e300;

/// A type of vector values: `f32`, `f64`, [`f16`](struct@f16), `i8` or `u8`.
///
/// No other can be added, and the items of its supertraits are not part of the stable API.
pub trait Element: Storable {
    /// How its vectors are stored.
    const DTYPE: Dtype;
}

/// A vector's value as it lies in a caller's slice, a page or a prepared query.
pub trait Value: Copy {
    /// Whether squares and products of such values can leave the range of an `f64`.
    const IS_FLOAT64: bool = false;

    /// Exact for every value that a collection can hold.
    fn as_f64(self) -> f64;
}

/// The private part of [`Element`].
pub trait Storable: Value + Send + Sync + 'static {
    /// A value in a page: little-endian, and not aligned.
    type Bytes: Value + Pod;

    fn to_stored(self) -> Self::Bytes;

    fn from_stored(bytes: Self::Bytes) -> Self;

    /// The nearest float, or the equal integer. It may still be out of range.
    fn nearest(value: f64) -> Option<Self>;

    /// Whether a collection can hold it.
    fn is_in_range(self) -> bool;
}

/// Implements the traits from rows of `type as stored type: dtype, as_f64, nearest, is_in_range;`.
macro_rules! elements {
    ($($type:ty as $bytes:ty: $dtype:ident, $as_f64:expr, $nearest:expr, $in_range:expr;)*) => {$(
        impl Element for $type {
            const DTYPE: Dtype = Dtype::$dtype;
        }

        impl Value for $type {
            const IS_FLOAT64: bool = matches!(Dtype::$dtype, Dtype::Float64);

            #[inline(always)]
            fn as_f64(self) -> f64 {
                $as_f64(self)
            }
        }

        impl Value for $bytes {
            const IS_FLOAT64: bool = <$type>::IS_FLOAT64;

            #[inline(always)]
            fn as_f64(self) -> f64 {
                <$type>::from_stored(self).as_f64()
            }
        }

        impl Storable for $type {
            type Bytes = $bytes;

            #[inline(always)]
            fn to_stored(self) -> $bytes {
                bytemuck::cast(self.to_le_bytes())
            }

            #[inline(always)]
            fn from_stored(bytes: $bytes) -> Self {
                Self::from_le_bytes(bytemuck::cast(bytes))
            }

            #[inline]
            fn nearest(value: f64) -> Option<Self> {
                $nearest(value)
            }

            #[inline(always)]
            fn is_in_range(self) -> bool {
                $in_range(self)
            }
        }
    )*};
}

elements! {
    f32 as [u8; 4]: Float32, f64::from, |value| Some(value as f32), f32::is_finite;
    f64 as [u8; 8]: Float64, f64::from, Some, |value: f64| value.abs() <= LARGEST_FLOAT64;
    f16 as [u8; 2]: Float16, half_as_f64, |value| Some(nearest_half(value)), f16::is_finite;
    i8 as [i8; 1]: Int8, f64::from, |value| if_equal(value as i8, value), |_| true;
    u8 as [u8; 1]: Uint8, f64::from, |value| if_equal(value as u8, value), |_| true;
}

#[inline]
fn if_equal<T: Value>(integer: T, value: f64) -> Option<T> {
    (integer.as_f64() == value).then_some(integer)
}

/// Unlike `f16::to_f64` it has no branch, so loops over it vectorise.
#[inline(always)]
fn half_as_f64(half: f16) -> f64 {
    let bits = u32::from(half.to_bits());
    let (exponent, fraction) = (bits >> 10 & 31, bits & 1023);
    let significand = if exponent == 0 { fraction } else { fraction | 1024 };
    // The unit is 2^(exponent - 25). Infinities and NaN get one that is not finite.
    let unit = if exponent == 31 { 255 } else { exponent.max(1) + (127 - 25) };
    (significand.cast_signed() as f32 * f32::from_bits(bits >> 15 << 31 | unit << 23)).into()
}

/// `f16::from_f64` rounds twice on some CPUs, so this rounds first and then converts exactly.
#[inline]
fn nearest_half(value: f64) -> f16 {
    const EXPONENT_BITS: u64 = 0x7ff << 52;
    let power_of_two = f64::from_bits(value.to_bits() & EXPONENT_BITS);
    let step = power_of_two.max(f16::MIN_POSITIVE.to_f64_const()) / 1024.0;
    f16::from_f32(((value / step).round_ties_even() * step) as f32)
}
