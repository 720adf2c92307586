//! A row: the values of one record's fields, in the order of the fields.
//!
//! A *stored value* is the value's term or, for tags, each term followed by [`TAG_END`].

use crate::byte_order::{leading_word, push_cut};
use crate::store::varint::Varint;
use crate::{Error, FieldType, FieldValue, Result};

/// No UTF-8 text has this byte.
pub(super) const TAG_END: u8 = 0xff;
/// A longer value lies outside its row, so that the other fields stay quick to read and to change.
pub(super) const MAX_INLINE_SIZE: usize = 256;

/// The low bits of a slot's header give its form. Up to 8, that is the size of a packed word.
const FORM_BITS: u32 = 4;
const INLINE: usize = 9;
const OUTSIDE: usize = 10;
const SIGN: u64 = 1 << 63;

/// What a row holds for one field.
#[derive(Clone, Copy)]
pub(super) enum Slot<'a> {
    /// A stored value of eight bytes, as every number has.
    Word([u8; 8]),
    Inline(&'a [u8]),
    Outside,
}

impl<'a> Slot<'a> {
    pub(super) fn of(stored: &'a [u8]) -> Self {
        match stored.try_into() {
            Ok(word) => Self::Word(word),
            Err(_) if stored.len() > MAX_INLINE_SIZE => Self::Outside,
            Err(_) => Self::Inline(stored),
        }
    }
}

/// The slots of a row, each with its field's position.
pub(super) struct Slots<'a> {
    rest: &'a [u8],
    next_field: usize,
}

impl<'a> Slots<'a> {
    pub(super) fn new(row: &'a [u8]) -> Self {
        Self { rest: row, next_field: 0 }
    }

    #[inline]
    pub(super) fn next(&mut self) -> Result<Option<(usize, Slot<'a>)>> {
        if self.rest.is_empty() { Ok(None) } else { self.parse().map(Some).ok_or_else(malformed) }
    }

    #[inline]
    pub(super) fn find(mut self, wanted: usize) -> Result<Option<Slot<'a>>> {
        while let Some((field, slot)) = self.next()? {
            if field >= wanted {
                return Ok((field == wanted).then_some(slot));
            }
        }
        Ok(None)
    }

    #[inline]
    fn parse(&mut self) -> Option<(usize, Slot<'a>)> {
        let (header, mut rest) = Varint::split(self.rest)?;
        let slot = match header % (1 << FORM_BITS) {
            size @ ..INLINE => {
                let packed = leading_word(rest.split_off(..size)?).swap_bytes();
                Slot::Word((packed >> 1 ^ (packed & 1).wrapping_neg() ^ SIGN).to_be_bytes())
            }
            INLINE => {
                let size;
                (size, rest) = Varint::split(rest)?;
                Slot::Inline(rest.split_off(..size)?)
            }
            OUTSIDE => Slot::Outside,
            _ => return None,
        };
        let field = self.next_field.checked_add(header >> FORM_BITS)?;
        (self.rest, self.next_field) = (rest, field + 1);
        Some((field, slot))
    }
}

/// Takes a row's slots in the order of their fields.
pub(super) struct RowBuilder {
    pub(super) bytes: Vec<u8>,
    next_field: usize,
}

impl RowBuilder {
    pub(super) fn with_capacity(bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), next_field: 0 }
    }

    #[inline]
    pub(super) fn push(&mut self, field: usize, slot: Slot) {
        let skipped = field - std::mem::replace(&mut self.next_field, field + 1);
        let header = |form| skipped << FORM_BITS | form;
        match slot {
            Slot::Word(word) => {
                // Zigzag coding gives the ints near zero few bytes, whatever their sign.
                let int = (u64::from_be_bytes(word) ^ SIGN).cast_signed();
                let packed = (int << 1 ^ int >> 63).cast_unsigned();
                let size = 8 - packed.leading_zeros() as usize / 8;
                self.push_varint(header(size));
                push_cut(&mut self.bytes, packed.to_le_bytes(), size);
            }
            Slot::Inline(stored) => {
                self.push_varint(header(INLINE));
                self.push_varint(stored.len());
                self.bytes.extend_from_slice(stored);
            }
            Slot::Outside => self.push_varint(header(OUTSIDE)),
        }
    }

    #[inline]
    fn push_varint(&mut self, value: usize) {
        Varint::new(value).iter().for_each(|byte| self.bytes.push(*byte));
    }
}

/// The terms of a stored value.
#[inline]
pub(super) fn terms(field_type: FieldType, stored: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(stored);
    std::iter::from_fn(move || {
        let bytes = rest.take()?;
        if field_type != FieldType::Tags {
            return Some(bytes);
        }
        let end = bytes.iter().position(|byte| *byte == TAG_END)?;
        rest = Some(&bytes[end + 1..]);
        Some(&bytes[..end])
    })
}

#[inline]
pub(super) fn decode(field_type: FieldType, stored: &[u8]) -> Result<FieldValue> {
    (field_type.decode(terms(field_type, stored)))
        .ok_or_else(|| Error::damaged("a field's value is not of its type"))
}

#[cold]
pub(super) fn malformed() -> Error {
    Error::damaged("a row of fields is malformed")
}
