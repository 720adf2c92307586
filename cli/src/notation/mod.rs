//! Objects and the values of fields as text: in arguments, cells, lines and JSON.

mod bits;
mod crs;
pub(crate) mod dates;
pub(crate) mod fields;
pub(crate) mod json;
mod literal;
mod numbers;
mod points;
mod sets;
pub(crate) mod uuid;
mod write;

use std::borrow::Cow;

pub(crate) use metricdb::dynamic::place;
use metricdb::metric::{Dtype, Object, ObjectKind};

pub use self::bits::Hashes;
pub(crate) use self::bits::{push_hex_bytes, unlikely_as_hex};
pub(crate) use self::crs::ForeignSystem;
pub use self::dates::DateOrder;
pub(crate) use self::literal::are_all_lists;
pub use self::numbers::Decimal;
pub(crate) use self::numbers::{
    could_be_thousands, decimal_mark, has_decimal_comma, is_number, is_number_list, ungrouped,
};
pub(crate) use self::points::is_point;
pub(crate) use self::write::{push_field_json, push_field_text, push_json, push_list, push_text};

/// How the objects of one input are spelled.
#[derive(Clone, Copy)]
pub(crate) struct Notation {
    pub(crate) kind: ObjectKind,
    /// The type that a vector's numbers will be rounded to.
    pub(crate) dtype: Dtype,
    /// `None` reads hex, but refuses what looks like a decimal hash.
    pub(crate) hashes: Option<Hashes>,
    pub(crate) decimal: Decimal,
    /// Whether a plain pair of numbers is a longitude and then a latitude.
    pub(crate) is_longitude_first: bool,
    /// Whether `[dark red, green]` is a list of tokens. Otherwise only quoted items make one.
    pub(crate) has_unquoted_lists: bool,
}

impl Notation {
    pub(crate) fn new(
        kind: ObjectKind,
        dtype: Dtype,
        hashes: Option<Hashes>,
        decimal: Option<Decimal>,
    ) -> Self {
        let decimal = decimal.unwrap_or(Decimal::Point);
        Self { kind, dtype, hashes, decimal, is_longitude_first: false, has_unquoted_lists: false }
    }

    /// Parses `text` into `object`, whose buffer is used again. An error is the cause, in words.
    pub(crate) fn parse(self, text: &str, object: &mut Object) -> Result<(), String> {
        match self.kind {
            ObjectKind::Vector | ObjectKind::Place => match points::parse(text) {
                Some(point) => *object = point?.into_object(self.kind)?,
                None => {
                    let (items, decimal) = numbers::split_list(text, self.decimal);
                    return Self { decimal, ..self }.parse_numbers(items, object);
                }
            },
            ObjectKind::Text => refill_text(object, |buffer| buffer.push_str(text)),
            ObjectKind::Bits => {
                return refill_bits(object, |buffer| bits::parse(text, self.hashes, buffer));
            }
            ObjectKind::Tokens => {
                *object = Object::Tokens(sets::parse_tokens(text, self.has_unquoted_lists)?);
            }
            ObjectKind::Terms => {
                *object = Object::Terms(sets::parse_terms(text, self.has_unquoted_lists)?);
            }
            _ => return Err("the command line cannot read this metric's objects".into()),
        }
        Ok(())
    }

    /// Parses an object that is spread over several cells.
    pub(crate) fn parse_cells<'a>(
        self,
        cells: impl Iterator<Item = Cow<'a, str>>,
        object: &mut Object,
    ) -> Result<(), String> {
        if self.is_numeric() {
            return self.parse_numbers(cells, object);
        }
        let filled: Vec<_> = cells.filter(|cell| !cell.is_empty()).collect();
        self.parse(&filled.join(" "), object)
    }

    pub(crate) fn is_numeric(self) -> bool {
        matches!(self.kind, ObjectKind::Vector | ObjectKind::Place)
    }

    /// Whether any text at all is an object, so that nothing tells data from a label.
    pub(crate) fn is_free_text(self) -> bool {
        !self.is_numeric() && self.kind != ObjectKind::Bits
    }

    fn parse_numbers(
        self,
        items: impl Iterator<Item: AsRef<str>>,
        object: &mut Object,
    ) -> Result<(), String> {
        if self.kind == ObjectKind::Place {
            let degrees = items.map(|item| numbers::parse(item.as_ref(), self.decimal));
            let mut degrees = degrees.collect::<Result<Vec<_>, _>>()?;
            if self.is_longitude_first {
                // GeoJSON may give an altitude third.
                degrees.truncate(if degrees.len() == 3 { 2 } else { degrees.len() });
                degrees.reverse();
            }
            *object = place(&degrees)?;
            return Ok(());
        }
        let parse = match self.dtype {
            Dtype::Float32 => numbers::parse_for_single,
            _ => numbers::parse,
        };
        refill_vector64(object, |vector| {
            for item in items {
                vector.push(parse(item.as_ref(), self.decimal)?);
            }
            Ok(())
        })
    }
}

/// An object that owns no memory yet.
pub(crate) fn blank() -> Object {
    Object::Vector(Vec::new())
}

macro_rules! refill {
    ($name:ident, $variant:ident, $buffer:ty) => {
        /// Empties the object, keeping its allocation where it can, and lets `fill` write it.
        pub(crate) fn $name<T>(object: &mut Object, fill: impl FnOnce(&mut $buffer) -> T) -> T {
            let mut buffer = match std::mem::replace(object, blank()) {
                Object::$variant(buffer) => buffer,
                _ => <$buffer>::new(),
            };
            buffer.clear();
            let outcome = fill(&mut buffer);
            *object = Object::$variant(buffer);
            outcome
        }
    };
}
refill!(refill_vector, Vector, Vec<f32>);
refill!(refill_vector64, Vector64, Vec<f64>);
refill!(refill_bits, Bits, Vec<u8>);
refill!(refill_text, Text, String);
