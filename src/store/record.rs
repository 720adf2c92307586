//! One record: its number, and its stored form.

use std::ops::Range;

use super::btree::Node;
use super::varint::Varint;
use super::{Bytes, MAX_KEY_SIZE, MAX_OBJECT_SIZE, MAX_VALUE_SIZE, check_size};
use crate::decoder::Decoder;
use crate::pager::Pages;
use crate::{Error, Result};

/// A record's number. Numbers only grow, so they also give the order of insertion.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RecordId(pub(crate) u64);

impl RecordId {
    pub(crate) const ENCODED_SIZE: usize = 6;
    pub(super) const MAX: Self = Self((1 << 48) - 1);

    /// Big-endian, so that the bytes sort as the numbers do.
    #[inline]
    pub(crate) fn to_bytes(self) -> [u8; 6] {
        let [_, _, low @ ..] = self.0.to_be_bytes();
        low
    }

    #[inline]
    pub(crate) fn from_bytes([a, b, c, d, e, f]: [u8; 6]) -> Self {
        Self(u64::from_be_bytes([0, 0, a, b, c, d, e, f]))
    }

    /// The form in the key tree, without the top two bytes while they are zero. Trimming further
    /// would make replacements outgrow their cells and split full pages.
    pub(super) fn shorten(bytes: &[u8; 6]) -> &[u8] {
        bytes.strip_prefix(&[0, 0]).unwrap_or(bytes)
    }

    /// Reads the full or the short form.
    #[inline]
    pub(super) fn parse(bytes: &[u8]) -> Result<Self> {
        match *bytes {
            [a, b, c, d] => Ok(Self::from_bytes([0, 0, a, b, c, d])),
            [a, b, c, d, e, f] => Ok(Self::from_bytes([a, b, c, d, e, f])),
            _ => Err(Error::damaged(format!("a record id has {} bytes", bytes.len()))),
        }
    }
}

/// A record as it lies in its page.
#[derive(Clone)]
pub(crate) struct StoredRecord {
    id: RecordId,
    bytes: Bytes,
    layout: RecordLayout,
}

impl StoredRecord {
    #[inline]
    pub(super) fn parse(id: RecordId, bytes: Bytes) -> Result<Self> {
        Ok(Self { id, layout: RecordLayout::of(id, &bytes)?, bytes })
    }

    /// Reads a key and value of the id tree.
    pub(super) fn from_entry((id, bytes): (Bytes, Bytes)) -> Result<Self> {
        Self::parse(RecordId::parse(&id)?, bytes)
    }

    /// Reads a cell of the id tree, and reports its leaf as damaged if the cell holds no record.
    pub(super) fn in_leaf(pages: &dyn Pages, leaf: &Node, index: usize) -> Result<Self> {
        let record = Self::from_entry(leaf.entry(pages, index)?)
            .and_then(|record| record.parts().check_sizes().map(|()| record));
        record.map_err(|_| leaf.damaged("a cell does not hold a record"))
    }

    pub(crate) fn id(&self) -> RecordId {
        self.id
    }

    #[inline]
    pub(crate) fn key(&self) -> &[u8] {
        &self.bytes[self.layout.key_start..self.layout.object.start]
    }

    #[inline]
    pub(crate) fn object(&self) -> &[u8] {
        &self.bytes[self.layout.object.clone()]
    }

    /// The object as its metric decodes it: under an analyzer, the text as it was given.
    #[inline]
    pub(crate) fn given(&self) -> &[u8] {
        self.text().unwrap_or_else(|| self.object())
    }

    #[inline]
    pub(crate) fn value(&self) -> &[u8] {
        &self.bytes[self.layout.text_end.unwrap_or(self.layout.object.end)..]
    }

    pub(crate) fn parts(&self) -> RecordParts<'_> {
        RecordParts {
            text: self.text(),
            ..RecordParts::new(self.key(), self.object(), self.value())
        }
    }

    #[inline]
    fn text(&self) -> Option<&[u8]> {
        self.layout.text_end.map(|end| &self.bytes[self.layout.object.end..end])
    }

    /// The stored form of this record with another value.
    pub(super) fn with_value(&self, value: &[u8]) -> Vec<u8> {
        [&self.bytes[..self.bytes.len() - self.value().len()], value].concat()
    }
}

/// A record that is to be stored.
#[derive(Clone, Copy)]
pub(crate) struct RecordParts<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) object: &'a [u8],
    /// The text that an analyzer made the object of, if the two differ.
    pub(crate) text: Option<&'a [u8]>,
    pub(crate) value: &'a [u8],
}

impl<'a> RecordParts<'a> {
    pub(crate) fn new(key: &'a [u8], object: &'a [u8], value: &'a [u8]) -> Self {
        Self { key, object, text: None, value }
    }

    /// Refuses a record that is over a size limit.
    pub(crate) fn check_sizes(self) -> Result<()> {
        check_size("key", self.key.len(), MAX_KEY_SIZE)?;
        check_size("object", self.object.len(), MAX_OBJECT_SIZE)?;
        check_size("text", self.text.map_or(0, <[u8]>::len), MAX_OBJECT_SIZE)?;
        check_size("value", self.value.len(), MAX_VALUE_SIZE)
    }
}

/// Where the parts lie in a record: the lengths of key, object and any text, then those parts, then
/// the value.
#[derive(Clone)]
pub(super) struct RecordLayout {
    pub(super) key_start: usize,
    pub(super) object: Range<usize>,
    text_end: Option<usize>,
}

impl RecordLayout {
    /// Added to the length of the key if the record has a text. No key is so long.
    const HAS_TEXT: usize = 2 * MAX_KEY_SIZE;

    #[inline]
    pub(super) fn of(id: RecordId, bytes: &[u8]) -> Result<Self> {
        let parse = || {
            let (mut key_len, rest) = Varint::split(bytes)?;
            let (object_len, mut rest) = Varint::split(rest)?;
            let mut text_len = None;
            if key_len >= Self::HAS_TEXT {
                let (len, after) = Varint::split(rest)?;
                (key_len, text_len, rest) = (key_len - Self::HAS_TEXT, Some(len), after);
            }
            let key_start = bytes.len() - rest.len();
            let object = key_start + key_len..key_start + key_len + object_len;
            let text_end = text_len.map(|len| object.end + len);
            let fits = text_end.unwrap_or(object.end) <= bytes.len();
            fits.then_some(Self { key_start, object, text_end })
        };
        parse().ok_or_else(|| Error::damaged(format!("record {} is cut short", id.0)))
    }

    /// Calls `store` with the pieces of a record's stored form.
    #[inline]
    pub(super) fn encode<T>(parts: RecordParts, store: impl FnOnce(&[&[u8]]) -> T) -> T {
        let RecordParts { key, object, text, value } = parts;
        let object_len = Varint::new(object.len());
        let Some(text) = text else {
            return store(&[&Varint::new(key.len()), &object_len, key, object, value]);
        };
        let key_len = Varint::new(key.len() + Self::HAS_TEXT);
        store(&[&key_len, &object_len, &Varint::new(text.len()), key, object, text, value])
    }
}

impl Decoder<'_> {
    #[inline]
    pub(crate) fn record_id(&mut self) -> Result<RecordId> {
        self.array().map(RecordId::from_bytes)
    }
}
