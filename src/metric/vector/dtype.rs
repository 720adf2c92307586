//! The types in which a vector's values can be stored.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result};

/// The type in which a collection stores its vectors' values. Parses from, and displays as, its name.
///
/// Distances are computed in `f64` from the stored values, whatever their type. Objects and queries
/// are both converted to it: the floats round to the nearest value, and the integers take only
/// whole numbers. A value beyond the type's range is an error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dtype {
    /// `float32`: about 7 digits.
    #[default]
    Float32,
    /// `float64`: about 16 digits, up to ±1e300.
    Float64,
    /// `float16`: about 3 digits, up to ±65,504.
    Float16,
    /// `int8`: whole numbers from -128 to 127.
    Int8,
    /// `uint8`: whole numbers from 0 to 255.
    Uint8,
}

/// Evaluates `$body` with `$element` as the Rust type of `$dtype`.
macro_rules! with_element {
    ($dtype:expr, $element:ident => $body:expr) => {
        with_element!(@arms $dtype, $element, $body;
            Float32: f32, Float64: f64, Float16: half::f16, Int8: i8, Uint8: u8)
    };
    (@arms $dtype:expr, $element:ident, $body:expr; $($variant:ident: $type:ty),*) => {
        match $dtype {
            $($crate::metric::Dtype::$variant => {
                type $element = $type;
                $body
            })*
        }
    };
}
pub(super) use with_element;

impl Dtype {
    /// Every type.
    pub const ALL: &[Self] =
        &[Self::Float32, Self::Float64, Self::Float16, Self::Int8, Self::Uint8];

    /// The type's name, which is also NumPy's: `float32`, say.
    pub fn name(self) -> &'static str {
        match self {
            Self::Float32 => "float32",
            Self::Float64 => "float64",
            Self::Float16 => "float16",
            Self::Int8 => "int8",
            Self::Uint8 => "uint8",
        }
    }

    /// The bytes of one value.
    pub fn size(self) -> usize {
        with_element!(self, T => size_of::<T>())
    }

    /// The values that the type holds, as a phrase for messages.
    pub(super) fn range(self) -> &'static str {
        match self {
            Self::Float32 => "numbers up to ±3.4e38",
            Self::Float64 => "numbers up to ±1e300",
            Self::Float16 => "numbers up to ±65504",
            Self::Int8 => "whole numbers from -128 to 127",
            Self::Uint8 => "whole numbers from 0 to 255",
        }
    }
}

impl fmt::Display for Dtype {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Dtype {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.iter().copied().find(|dtype| dtype.name() == name).ok_or_else(|| {
            let known: Vec<_> = Self::ALL.iter().map(|dtype| dtype.name()).collect();
            let known = known.join(", ");
            Error::invalid_argument(format!("unknown dtype {name:?}; vectors can be {known}"))
        })
    }
}
