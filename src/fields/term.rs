//! Values as *terms*: byte strings that sort as the values do.
//!
//! A set of tags has a term for each tag, and any other value has one. So an index holds only
//! terms, and every comparison is a range of them.

use std::cmp::Ordering;

use super::{FieldType, FieldValue, Timestamp};
use crate::byte_order::compare_bytes;

const SIGN: u64 = 1 << 63;

/// The terms from `start` on and below `end`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TermRange {
    pub(crate) start: Vec<u8>,
    pub(crate) end: Option<Vec<u8>>,
}

impl TermRange {
    #[inline]
    pub(crate) fn starts_after(&self, term: &[u8]) -> bool {
        compare_bytes(term, &self.start).is_lt()
    }

    #[inline]
    pub(crate) fn ends_after(&self, term: &[u8]) -> bool {
        self.end.as_ref().is_none_or(|end| compare_bytes(term, end).is_lt())
    }

    /// Keeps the terms that are in `other` too.
    pub(super) fn intersect(&mut self, other: &Self) {
        self.start = other.start.clone().max(std::mem::take(&mut self.start));
        self.end = self.end.take().into_iter().chain(other.end.clone()).min();
    }
}

impl FieldType {
    /// Calls `visit` with the terms of `value` as a value of this type, or says why it is none.
    pub(crate) fn encode(
        self,
        value: &FieldValue,
        mut visit: impl FnMut(&[u8]),
    ) -> Result<(), String> {
        match (self, value) {
            (Self::Text, FieldValue::Text(text)) => visit(text.as_bytes()),
            (Self::Tags, FieldValue::Tags(tags)) => {
                tags.iter().for_each(|tag| visit(tag.as_bytes()))
            }
            (_, FieldValue::Float(number)) if !number.is_finite() => {
                return Err(format!("{number} is not a finite number"));
            }
            _ => match self.nearest_word(value)? {
                (word, Ordering::Equal) => visit(&word.to_be_bytes()),
                _ => return Err(self.mismatch(value)),
            },
        }
        Ok(())
    }

    /// The value that has these terms, if there is one.
    pub(crate) fn decode<'t>(
        self,
        mut terms: impl Iterator<Item = &'t [u8]>,
    ) -> Option<FieldValue> {
        let text = |term: &[u8]| String::from_utf8(term.to_vec()).ok();
        if self == Self::Tags {
            return terms.map(text).collect::<Option<_>>().map(FieldValue::Tags);
        }
        let term = terms.next().filter(|_| terms.next().is_none())?;
        let word = term.try_into().ok().map(u64::from_be_bytes);
        let int = word.map(|word| (word ^ SIGN) as i64);
        match self {
            Self::Int => int.map(FieldValue::Int),
            Self::Timestamp => int.map(|micros| Timestamp::from_micros(micros).into()),
            Self::Bool => int.filter(|int| matches!(int, 0 | 1)).map(|int| (int == 1).into()),
            Self::Float => {
                let bits = word.map(|word| if word & SIGN == 0 { !word } else { word ^ SIGN });
                bits.map(f64::from_bits).filter(|number| number.is_finite()).map(FieldValue::Float)
            }
            Self::Text | Self::Tags => text(term).map(FieldValue::Text),
        }
    }

    /// The least term that is not below `value`, and the least that is above it. They are the same
    /// if no value of this type equals it, as for an `int` and 2.5.
    pub(super) fn bounds(self, value: &FieldValue) -> Result<[Vec<u8>; 2], String> {
        let (term, order) = match (self, value) {
            (Self::Text, FieldValue::Text(text)) => (text.as_bytes().to_vec(), Ordering::Equal),
            _ => {
                self.nearest_word(value).map(|(word, order)| (word.to_be_bytes().into(), order))?
            }
        };
        let next = [&term[..], &[0]].concat();
        Ok(match order {
            Ordering::Less => [next.clone(), next],
            Ordering::Equal => [term, next],
            Ordering::Greater => [term.clone(), term],
        })
    }

    /// The term of a value of this type that is next to `value`, and how it compares with `value`.
    fn nearest_word(self, value: &FieldValue) -> Result<(u64, Ordering), String> {
        let exactly = |int: i64| (int as u64 ^ SIGN, Ordering::Equal);
        Ok(match (self, value) {
            (_, FieldValue::Float(number)) if number.is_nan() => {
                return Err("NaN cannot be compared".to_owned());
            }
            (Self::Int, FieldValue::Int(int)) => exactly(*int),
            (Self::Bool, FieldValue::Int(int @ (0 | 1))) => exactly(*int),
            (Self::Bool, FieldValue::Bool(truth)) => exactly((*truth).into()),
            (Self::Timestamp, FieldValue::Timestamp(instant)) => exactly(instant.micros()),
            (Self::Timestamp, FieldValue::Text(text)) => {
                exactly(text.parse::<Timestamp>().map_err(|error| error.to_string())?.micros())
            }
            (Self::Int, FieldValue::Float(float)) => {
                (exactly(*float as i64).0, compare_exactly(*float as i64, *float))
            }
            (Self::Float, FieldValue::Float(float)) => (float_word(*float), Ordering::Equal),
            (Self::Float, FieldValue::Int(int)) => {
                (float_word(*int as f64), compare_exactly(*int, *int as f64).reverse())
            }
            _ => return Err(self.mismatch(value)),
        })
    }

    fn mismatch(self, value: &FieldValue) -> String {
        format!("its type is {self}, which cannot hold {}", value.describe())
    }
}

/// Flips the bits so that they sort as the numbers do. Adding zero turns -0 into 0.
fn float_word(number: f64) -> u64 {
    let bits = (number + 0.0).to_bits();
    if bits & SIGN == 0 { bits | SIGN } else { !bits }
}

/// Compares without rounding the int to a float, which would lose its last digits.
fn compare_exactly(int: i64, float: f64) -> Ordering {
    let floor = float.floor();
    let fraction = if float > floor { Ordering::Less } else { Ordering::Equal };
    i128::from(int).cmp(&(floor as i128)).then(fraction)
}
