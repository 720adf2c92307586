//! A record as a tree holds it.

use std::borrow::Cow;

use crate::Result;
use crate::index::ReadContext;
use crate::pager::{PageId, PageWriter};
use crate::store::{Chain, RecordId};

const MARKED: u16 = 1 << 15;
const HAS_TWINS: u16 = 1 << 14;
/// The bits that give the object's length. With all of them set, the object lies elsewhere.
const LENGTH: u16 = HAS_TWINS - 1;
/// Always reserved for an object that lies elsewhere, so that marking never grows a page.
const CHAIN_SIZE: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Element<'a> {
    pub(crate) id: RecordId,
    /// The record is gone, but the object still guides searches.
    pub(super) marked: bool,
    /// Younger records have the very same object.
    pub(super) has_twins: bool,
    pub(super) held: Held<'a>,
}

/// Where an element's object is.
#[derive(Clone, Debug)]
pub(super) enum Held<'a> {
    Inline(Cow<'a, [u8]>),
    InRecord,
    /// A large object that has outlived its record.
    InChain(Chain),
}

impl<'a> Element<'a> {
    pub(super) const MIN_SIZE: usize = RecordId::ENCODED_SIZE + size_of::<u16>();

    pub(crate) fn new(id: RecordId, object: &'a [u8], body_size: usize) -> Self {
        let held = Held::choose(object.into(), body_size);
        Self { id, marked: false, has_twins: false, held }
    }

    /// Whether it stands for no record at all.
    pub(super) fn is_dead(&self) -> bool {
        self.marked && !self.has_twins
    }

    pub(crate) fn object(&self, reading: &ReadContext) -> Result<Cow<'_, [u8]>> {
        Ok(match &self.held {
            Held::Inline(object) => Cow::Borrowed(object),
            Held::InRecord => reading.fetch(self.id)?.object().to_vec().into(),
            Held::InChain(chain) => chain.read(reading.pages)?.into(),
        })
    }

    /// Readies the element for the loss of its record, whose object is `object`.
    pub(super) fn mark(&mut self, pages: &mut PageWriter, object: &[u8]) -> Result<()> {
        self.marked = true;
        if matches!(self.held, Held::InRecord) {
            self.held = Held::InChain(Chain::write(pages, object)?);
        }
        Ok(())
    }

    /// Gives up a copy of the object that the record can supply again.
    pub(super) fn unload(&mut self) {
        if !self.marked {
            self.held = Held::InRecord;
        }
    }

    /// Undoes `unload`.
    pub(super) fn reload(&mut self, reading: &ReadContext) -> Result<()> {
        if matches!(self.held, Held::InRecord) {
            let object = self.object(reading)?.into_owned();
            self.held = Held::choose(object.into(), reading.pages.body_size());
        }
        Ok(())
    }

    pub(crate) fn into_owned(self) -> Element<'static> {
        let held = match self.held {
            Held::Inline(object) => Held::Inline(object.into_owned().into()),
            Held::InRecord => Held::InRecord,
            Held::InChain(chain) => Held::InChain(chain),
        };
        Element { id: self.id, marked: self.marked, has_twins: self.has_twins, held }
    }

    pub(super) fn size(&self) -> usize {
        match &self.held {
            Held::Inline(object) => Self::MIN_SIZE + object.len(),
            _ => Self::MIN_SIZE + CHAIN_SIZE,
        }
    }

    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        let marked = if self.marked { MARKED } else { 0 };
        let has_twins = if self.has_twins { HAS_TWINS } else { 0 };
        let length = match &self.held {
            Held::Inline(object) => object.len() as u16,
            _ => LENGTH,
        };
        bytes.extend(self.id.to_bytes());
        bytes.extend((marked | has_twins | length).to_le_bytes());
        match &self.held {
            Held::Inline(object) => bytes.extend_from_slice(object),
            Held::InRecord => bytes.extend([0; CHAIN_SIZE]),
            Held::InChain(chain) => {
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
        let held = if head & LENGTH == LENGTH {
            let first = PageId(u32::from_le_bytes(take(bytes)?));
            let len = u32::from_le_bytes(take(bytes)?);
            if marked { Held::InChain(Chain { first, len }) } else { Held::InRecord }
        } else {
            Held::Inline(bytes.split_off(..usize::from(head & LENGTH))?.into())
        };
        Some(Self { id, marked, has_twins: head & HAS_TWINS != 0, held })
    }
}

impl<'a> Held<'a> {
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
