//! Objects, fields and parameters, each as a type and some bytes.

use std::ffi::{c_int, c_void};

use metricdb::metric::Object;
use metricdb::{FieldValue, Timestamp};

use crate::arguments::{bytes, utf8};
use crate::status::{Failure, Outcome};

/// Type: no value, and no bytes. Storing it removes a field.
pub const METRICDB_NULL: c_int = 0;
/// Type: UTF-8. The size does not count a final NUL.
pub const METRICDB_TEXT: c_int = 1;
/// Type: a bit string with the most significant bit first, or the object of your own metric.
pub const METRICDB_BYTES: c_int = 2;
/// Type: `float`s. A vector.
pub const METRICDB_FLOAT32: c_int = 3;
/// Type: `double`s. A vector, a place (latitude, then longitude), or one for a `float` field.
pub const METRICDB_FLOAT64: c_int = 4;
/// Type: an `int64_t`, for an `int` field.
pub const METRICDB_INT64: c_int = 5;
/// Type: one byte, which is 0 for false.
pub const METRICDB_BOOL: c_int = 6;
/// Type: an `int64_t` of microseconds since 1970 in UTC.
pub const METRICDB_TIMESTAMP: c_int = 7;
/// Type: texts that each end with a NUL, which the size counts. A set of tokens, or of tags.
pub const METRICDB_STRINGS: c_int = 8;
/// Type: a sparse vector. Each term is a text, a NUL and then, unaligned, its weight as a `float`.
pub const METRICDB_TERMS: c_int = 9;

/// What the caller passed as a type, a pointer and a size.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    data_type: c_int,
    bytes: &'a [u8],
}

impl<'a> Input<'a> {
    pub(crate) unsafe fn new(data_type: c_int, data: *const c_void, size: usize) -> Outcome<Self> {
        Ok(Self { data_type, bytes: bytes(data, size, "data")? })
    }

    pub(crate) fn object(self) -> Outcome<Object> {
        Ok(match self.data_type {
            METRICDB_TEXT => Object::Text(utf8(self.bytes, "data")?.to_owned()),
            METRICDB_BYTES => Object::Bits(self.bytes.to_vec()),
            METRICDB_FLOAT32 => Object::Vector(self.numbers(f32::from_ne_bytes)?),
            METRICDB_FLOAT64 => Object::Vector64(self.numbers(f64::from_ne_bytes)?),
            METRICDB_STRINGS => Object::Tokens(self.strings()?.collect()),
            METRICDB_TERMS => Object::Terms(self.terms()?.into_iter().collect()),
            _ => return Err(self.unfit("an object")),
        })
    }

    pub(crate) fn value(self) -> Outcome<FieldValue> {
        Ok(match self.data_type {
            METRICDB_NULL => FieldValue::Null,
            METRICDB_TEXT => FieldValue::Text(utf8(self.bytes, "data")?.to_owned()),
            METRICDB_STRINGS => FieldValue::tags(self.strings()?),
            METRICDB_INT64 | METRICDB_FLOAT64 | METRICDB_BOOL | METRICDB_TIMESTAMP => {
                let [only] = <[_; 1]>::try_from(self.list()?).map_err(|values: Vec<_>| {
                    Failure::misuse(format!("`data` has {} values, not one", values.len()))
                })?;
                only
            }
            _ => return Err(self.unfit("a field or a parameter")),
        })
    }

    pub(crate) fn list(self) -> Outcome<Vec<FieldValue>> {
        match self.data_type {
            METRICDB_INT64 => self.numbers(|bytes| FieldValue::Int(i64::from_ne_bytes(bytes))),
            METRICDB_FLOAT64 => self.numbers(|bytes| FieldValue::Float(f64::from_ne_bytes(bytes))),
            METRICDB_BOOL => self.numbers(|[byte]: [u8; 1]| FieldValue::Bool(byte != 0)),
            METRICDB_TIMESTAMP => self.numbers(|bytes| {
                FieldValue::Timestamp(Timestamp::from_micros(i64::from_ne_bytes(bytes)))
            }),
            METRICDB_STRINGS => Ok(self.strings()?.map(FieldValue::from).collect()),
            _ => Err(self.unfit("a list")),
        }
    }

    fn unfit(self, role: &str) -> Failure {
        Failure::misuse(format!("{} is not a type for {role}", self.data_type))
    }

    fn numbers<T, const N: usize>(self, convert: impl Fn([u8; N]) -> T) -> Outcome<Vec<T>> {
        match self.bytes.as_chunks::<N>() {
            (numbers, []) => Ok(numbers.iter().copied().map(convert).collect()),
            _ => Err(Failure::misuse(format!(
                "a size counts bytes, and {} is not a multiple of {N}",
                self.bytes.len()
            ))),
        }
    }

    fn strings(self) -> Outcome<impl Iterator<Item = &'a str>> {
        if self.bytes.last().is_some_and(|&last| last != 0) {
            return Err(Failure::misuse("the last string has no NUL within the size"));
        }
        Ok(utf8(self.bytes, "data")?.split_terminator('\0'))
    }

    fn terms(self) -> Outcome<Vec<(&'a str, f32)>> {
        let cut_short = || Failure::misuse("the last term has no NUL and weight within the size");
        let (mut terms, mut rest) = (Vec::new(), self.bytes);
        while !rest.is_empty() {
            let end = rest.iter().position(|&byte| byte == 0).ok_or_else(cut_short)?;
            let (weight, after) = rest[end + 1..].split_first_chunk().ok_or_else(cut_short)?;
            terms.push((utf8(&rest[..end], "data")?, f32::from_ne_bytes(*weight)));
            rest = after;
        }
        Ok(terms)
    }
}

/// Bytes to lend to the caller. They are aligned for any type, and a NUL follows them.
pub(crate) struct Output {
    pub(crate) data_type: c_int,
    pub(crate) words: Vec<u64>,
    pub(crate) size: usize,
}

impl Output {
    pub(crate) fn new(data_type: c_int, bytes: &[u8]) -> Self {
        let (whole, rest) = bytes.as_chunks::<8>();
        let mut last = [0; 8];
        last[..rest.len()].copy_from_slice(rest);
        let words = whole.iter().copied().chain([last]).map(u64::from_ne_bytes).collect();
        Self { data_type, words, size: bytes.len() }
    }

    pub(crate) fn object(object: &Object) -> Outcome<Self> {
        Ok(match object {
            Object::Text(text) => Self::new(METRICDB_TEXT, text.as_bytes()),
            Object::Bits(bits) => Self::new(METRICDB_BYTES, bits),
            Object::Vector(values) => Self::numbers(METRICDB_FLOAT32, values, f32::to_ne_bytes),
            Object::Vector64(values) => Self::numbers(METRICDB_FLOAT64, values, f64::to_ne_bytes),
            Object::Place(degrees) => Self::numbers(METRICDB_FLOAT64, degrees, f64::to_ne_bytes),
            Object::Tokens(tokens) => {
                Self::strings(METRICDB_STRINGS, tokens.iter().map(|token| (token, [])))?
            }
            Object::Terms(terms) => {
                let terms = terms.iter().map(|(term, weight)| (term, weight.to_ne_bytes()));
                Self::strings(METRICDB_TERMS, terms)?
            }
            other => return Err(Failure::invalid(format!("C has no type for {}", other.kind()))),
        })
    }

    pub(crate) fn value(value: &FieldValue) -> Outcome<Self> {
        Ok(match value {
            FieldValue::Null => Self::new(METRICDB_NULL, &[]),
            FieldValue::Int(number) => Self::new(METRICDB_INT64, &number.to_ne_bytes()),
            FieldValue::Float(number) => Self::new(METRICDB_FLOAT64, &number.to_ne_bytes()),
            FieldValue::Text(text) => Self::new(METRICDB_TEXT, text.as_bytes()),
            FieldValue::Bool(flag) => Self::new(METRICDB_BOOL, &[u8::from(*flag)]),
            FieldValue::Timestamp(at) => Self::new(METRICDB_TIMESTAMP, &at.micros().to_ne_bytes()),
            FieldValue::Tags(tags) => {
                Self::strings(METRICDB_STRINGS, tags.iter().map(|tag| (tag.as_str(), [])))?
            }
            other => return Err(Failure::invalid(format!("C has no type for {other}"))),
        })
    }

    fn numbers<T: Copy, const N: usize>(
        data_type: c_int,
        numbers: &[T],
        convert: fn(T) -> [u8; N],
    ) -> Self {
        Self::new(data_type, &numbers.iter().copied().flat_map(convert).collect::<Vec<_>>())
    }

    /// Each string with a NUL and its suffix.
    fn strings<'a, const N: usize>(
        data_type: c_int,
        strings: impl Iterator<Item = (&'a str, [u8; N])>,
    ) -> Outcome<Self> {
        let mut bytes = Vec::new();
        for (string, suffix) in strings {
            if string.contains('\0') {
                return Err(Failure::invalid(format!("C would split {string:?} at its NUL")));
            }
            bytes.extend(string.bytes().chain([0]).chain(suffix));
        }
        Ok(Self::new(data_type, &bytes))
    }
}
