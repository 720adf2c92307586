//! One record: its number, and its stored form.

use std::ops::Range;

use super::btree::Node;
use super::varint::Varint;
use super::{Bytes, Records};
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
        let record = Self::from_entry(leaf.entry(pages, index)?).and_then(|record| {
            Records::check_sizes(record.key(), record.object(), record.value()).map(|()| record)
        });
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

    #[inline]
    pub(crate) fn value(&self) -> &[u8] {
        &self.bytes[self.layout.object.end..]
    }

    /// The stored form of this record with another value.
    pub(super) fn with_value(&self, value: &[u8]) -> Vec<u8> {
        [&self.bytes[..self.bytes.len() - self.value().len()], value].concat()
    }
}

/// Where the parts lie in a record: the lengths of key and object, then key, object and value.
#[derive(Clone)]
pub(super) struct RecordLayout {
    pub(super) key_start: usize,
    pub(super) object: Range<usize>,
}

impl RecordLayout {
    #[inline]
    pub(super) fn of(id: RecordId, bytes: &[u8]) -> Result<Self> {
        let parse = || {
            let (key_len, rest) = Varint::split(bytes)?;
            let (object_len, rest) = Varint::split(rest)?;
            let key_start = bytes.len() - rest.len();
            let object = key_start + key_len..key_start + key_len + object_len;
            (object.end <= bytes.len()).then_some(Self { key_start, object })
        };
        parse().ok_or_else(|| Error::damaged(format!("record {} is cut short", id.0)))
    }

    /// Calls `store` with the pieces of a record's stored form.
    #[inline]
    pub(super) fn encode<T>(
        key: &[u8],
        object: &[u8],
        value: &[u8],
        store: impl FnOnce(&[&[u8]]) -> T,
    ) -> T {
        store(&[&Varint::new(key.len()), &Varint::new(object.len()), key, object, value])
    }
}

impl Decoder<'_> {
    #[inline]
    pub(crate) fn record_id(&mut self) -> Result<RecordId> {
        self.array().map(RecordId::from_bytes)
    }
}
