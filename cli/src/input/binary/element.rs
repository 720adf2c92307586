//! The number types of binary arrays, and how a row of them becomes an object.

use metricdb::dynamic::{pack_flags, pack_integers};
use metricdb::metric::{Object, ObjectKind};

use crate::input::{InputError, MAX_OBJECT_BYTES, Request};
use crate::notation::{place, refill_bits, refill_vector, refill_vector64};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::input) enum Class {
    Bool,
    Unsigned,
    Signed,
    Float,
}

#[derive(Clone, Copy)]
pub(in crate::input) struct Element {
    pub(in crate::input) class: Class,
    /// 1, 2, 4 or 8 bytes.
    pub(in crate::input) size: usize,
    pub(in crate::input) big_endian: bool,
}

impl Element {
    /// The kind of object to make of such numbers, if the metric can take them.
    pub(super) fn kind_for(self, request: &Request) -> Result<ObjectKind, InputError> {
        match request.kind() {
            Some(kind @ (ObjectKind::Vector | ObjectKind::Place)) => Ok(kind),
            Some(ObjectKind::Bits) if self.class != Class::Float => Ok(ObjectKind::Bits),
            Some(ObjectKind::Bits) => Err(InputError::fatal(
                "it holds floats, but bit strings need booleans, or integers with the bits packed",
            )),
            Some(_) => Err(InputError::fatal("it holds numbers, but the metric measures text")),
            None => Err(InputError::fatal("it holds numbers, not keys")),
        }
    }

    /// The bytes in a row of `width` elements, unless no object can be that long.
    pub(super) fn row_bytes(self, width: u64, kind: ObjectKind) -> Option<usize> {
        let stored_bytes = if kind == ObjectKind::Bits { self.size } else { size_of::<f32>() };
        let width = usize::try_from(width).ok()?;
        (1..=MAX_OBJECT_BYTES / stored_bytes).contains(&width).then(|| width * self.size)
    }

    pub(super) fn decode(
        self,
        bytes: &[u8],
        kind: ObjectKind,
        object: &mut Object,
    ) -> Result<(), String> {
        let numbers = bytes.chunks_exact(self.size).map(|item| self.number(item));
        match kind {
            ObjectKind::Place => *object = place(&numbers.collect::<Vec<_>>())?,
            ObjectKind::Bits => refill_bits(object, |bits| match self.class {
                Class::Bool => pack_flags(bytes, bits),
                _ => pack_integers(bytes, self.size, self.big_endian, bits),
            }),
            // These types have more digits than an `f32` holds.
            _ if self.size == 8 || (self.size == 4 && self.class != Class::Float) => {
                refill_vector64(object, |vector| vector.extend(numbers));
            }
            _ => refill_vector(object, |vector| match (self.class, self.size, self.big_endian) {
                (Class::Float, 4, false) => {
                    vector.extend(bytes.as_chunks().0.iter().map(|&item| f32::from_le_bytes(item)));
                }
                (Class::Unsigned, 1, _) => vector.extend(bytes.iter().map(|&byte| f32::from(byte))),
                _ => vector.extend(numbers.map(|number| number as f32)),
            }),
        }
        Ok(())
    }

    fn number(self, item: &[u8]) -> f64 {
        let append = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
        let word = match self.big_endian {
            true => item.iter().fold(0, append),
            false => item.iter().rev().fold(0, append),
        };
        let unused_bits = 64 - 8 * self.size;
        match (self.class, self.size) {
            (Class::Bool | Class::Unsigned, _) => word as f64,
            (Class::Signed, _) => ((word << unused_bits).cast_signed() >> unused_bits) as f64,
            (Class::Float, 2) => half_precision(word as u16),
            (Class::Float, 4) => f32::from_bits(word as u32).into(),
            (Class::Float, _) => f64::from_bits(word),
        }
    }
}

/// IEEE 754 binary16: a sign, five bits of exponent and ten of fraction.
fn half_precision(bits: u16) -> f64 {
    let (exponent, fraction) = (bits >> 10 & 31, u64::from(bits & 1023));
    let in_smallest_steps = match exponent {
        0 => fraction as f64,
        31 if fraction == 0 => f64::INFINITY,
        31 => f64::NAN,
        _ => ((1024 + fraction) << (exponent - 1)) as f64,
    };
    let sign = if bits >> 15 == 1 { -1.0 } else { 1.0 };
    sign * in_smallest_steps / f64::from(1 << 24)
}
