//! An element: a record's id and object as a tree stores them.

use std::borrow::Cow;

use crate::Result;
use crate::index::ReadContext;
use crate::pager::{PageId, PageWriter};
use crate::store::{Chain, RecordId};

const MARKED: u16 = 1 << 15;
const HAS_DUPLICATES: u16 = 1 << 14;
/// The bits that give the object's length. With all of them set, the object lies elsewhere.
const LENGTH: u16 = HAS_DUPLICATES - 1;
/// Always reserved for an object that lies elsewhere, so that marking never grows a page.
const CHAIN_SIZE: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Element<'a> {
    pub(crate) id: RecordId,
    /// The record is gone, but the object still guides searches.
    pub(super) marked: bool,
    /// Younger records have the very same object.
    pub(super) has_duplicates: bool,
    pub(super) storage: ObjectStorage<'a>,
}

/// Where an element's object is.
#[derive(Clone, Debug)]
pub(super) enum ObjectStorage<'a> {
    Inline(Cow<'a, [u8]>),
    InRecord,
    /// An overflow chain keeps a large object whose record was deleted.
    InChain(Chain),
}

impl<'a> Element<'a> {
    pub(super) const MIN_SIZE: usize = RecordId::ENCODED_SIZE + size_of::<u16>();

    pub(crate) fn new(id: RecordId, object: &'a [u8], body_size: usize) -> Self {
        let storage = ObjectStorage::choose(object.into(), body_size);
        Self { id, marked: false, has_duplicates: false, storage }
    }

    /// Whether its record is deleted and it has no duplicates, so that it only guides searches.
    pub(super) fn is_dead(&self) -> bool {
        self.marked && !self.has_duplicates
    }

    pub(crate) fn object(&self, reading: &ReadContext) -> Result<Cow<'_, [u8]>> {
        Ok(match &self.storage {
            ObjectStorage::Inline(object) => Cow::Borrowed(object),
            ObjectStorage::InRecord => reading.fetch(self.id)?.object().to_vec().into(),
            ObjectStorage::InChain(chain) => chain.read(reading.pages)?.into(),
        })
    }

    /// Marks the element as deleted. If only the record held `object`, it is copied to a chain.
    pub(super) fn mark(&mut self, pages: &mut PageWriter, object: &[u8]) -> Result<()> {
        self.marked = true;
        if matches!(self.storage, ObjectStorage::InRecord) {
            self.storage = ObjectStorage::InChain(Chain::write(pages, object)?);
        }
        Ok(())
    }

    /// Drops the inline copy of the object to save memory, if the record still has it.
    pub(super) fn unload(&mut self) {
        if !self.marked {
            self.storage = ObjectStorage::InRecord;
        }
    }

    /// Undoes `unload`.
    pub(super) fn reload(&mut self, reading: &ReadContext) -> Result<()> {
        if matches!(self.storage, ObjectStorage::InRecord) {
            let object = self.object(reading)?.into_owned();
            self.storage = ObjectStorage::choose(object.into(), reading.pages.body_size());
        }
        Ok(())
    }

    pub(crate) fn into_owned(self) -> Element<'static> {
        let storage = match self.storage {
            ObjectStorage::Inline(object) => ObjectStorage::Inline(object.into_owned().into()),
            ObjectStorage::InRecord => ObjectStorage::InRecord,
            ObjectStorage::InChain(chain) => ObjectStorage::InChain(chain),
        };
        Element { id: self.id, marked: self.marked, has_duplicates: self.has_duplicates, storage }
    }

    pub(super) fn size(&self) -> usize {
        match &self.storage {
            ObjectStorage::Inline(object) => Self::MIN_SIZE + object.len(),
            _ => Self::MIN_SIZE + CHAIN_SIZE,
        }
    }

    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        let marked = if self.marked { MARKED } else { 0 };
        let has_duplicates = if self.has_duplicates { HAS_DUPLICATES } else { 0 };
        let length = match &self.storage {
            ObjectStorage::Inline(object) => object.len() as u16,
            _ => LENGTH,
        };
        bytes.extend(self.id.to_bytes());
        bytes.extend((marked | has_duplicates | length).to_le_bytes());
        match &self.storage {
            ObjectStorage::Inline(object) => bytes.extend_from_slice(object),
            ObjectStorage::InRecord => bytes.extend([0; CHAIN_SIZE]),
            ObjectStorage::InChain(chain) => {
                bytes.extend(chain.first.0.to_le_bytes());
                bytes.extend(chain.len.to_le_bytes());
            }
        }
    }

    #[inline]
    pub(super) fn decode(bytes: &mut &'a [u8]) -> Option<Self> {
        let id = RecordId::from_bytes(take(bytes)?);
        let head = u16::from_le_bytes(take(bytes)?);
        let marked = head & MARKED != 0;
        let storage = if head & LENGTH == LENGTH {
            let first = PageId(u32::from_le_bytes(take(bytes)?));
            let len = u32::from_le_bytes(take(bytes)?);
            if marked {
                ObjectStorage::InChain(Chain { first, len })
            } else {
                ObjectStorage::InRecord
            }
        } else {
            ObjectStorage::Inline(bytes.split_off(..usize::from(head & LENGTH))?.into())
        };
        Some(Self { id, marked, has_duplicates: head & HAS_DUPLICATES != 0, storage })
    }
}

impl<'a> ObjectStorage<'a> {
    /// A tree must be able to branch, so two nodes and their overhead always fit in half a page.
    fn choose(object: Cow<'a, [u8]>, body_size: usize) -> Self {
        if object.len() + 64 <= body_size / 4 { Self::Inline(object) } else { Self::InRecord }
    }
}

/// Takes a field off the front of `bytes`.
#[inline]
pub(super) fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (field, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*field)
}
