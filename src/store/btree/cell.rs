//! One key with its payload: a value, the start of a long value, or a child's page number.

use std::borrow::Cow;

use super::node;
use crate::pager::{PageId, PageWriter, Pages};
use crate::store::Chain;
use crate::store::bytes::Parts;
use crate::store::varint::Varint;
use crate::{Error, Result};

/// The most bytes that the two lengths in front of a cell take.
const MAX_LENGTHS_SIZE: usize = 5;

/// A cell as it is stored.
#[derive(Clone, Copy)]
pub(in crate::store) struct Cell<'a> {
    pub(in crate::store) key: &'a [u8],
    /// The value, or its start if the rest is in `chain`.
    pub(in crate::store) inline: &'a [u8],
    pub(in crate::store) chain: Option<Chain>,
    /// The whole cell.
    pub(super) bytes: &'a [u8],
}

impl<'a> Cell<'a> {
    /// The cell at the front of `bytes`.
    #[inline]
    pub(super) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (key_field, rest) = Varint::split(bytes)?;
        let (inline_len, rest) = Varint::split(rest)?;
        let (key, mut rest) = rest.split_at_checked(key_field >> 1)?;
        let mut chain = None;
        if key_field & 1 == 1 {
            let (reference, after) = rest.split_first_chunk()?;
            (chain, rest) = (Some(Chain::from_bytes(*reference)), after);
        }
        let (inline, rest) = rest.split_at_checked(inline_len)?;
        Some(Self { key, inline, chain, bytes: &bytes[..bytes.len() - rest.len()] })
    }

    /// A cell that was encoded in memory, on its way to a page.
    pub(super) fn reparse(bytes: &'a [u8]) -> Result<Self> {
        Self::parse(bytes).ok_or_else(|| Error::damaged("a B+tree cell is malformed"))
    }

    #[inline]
    pub(in crate::store) fn value(&self, pages: &dyn Pages) -> Result<Cow<'a, [u8]>> {
        Ok(match self.chain {
            None => Cow::Borrowed(self.inline),
            Some(chain) => Cow::Owned(chain.read_after(pages, self.inline)?),
        })
    }

    /// The page that a branch's cell points to.
    #[inline]
    pub(super) fn child(&self) -> Option<PageId> {
        Some(PageId(u32::from_le_bytes(self.inline.try_into().ok()?)))
    }

    /// The room that the cell takes in a page, with its slot.
    pub(super) fn size_with_slot(&self) -> usize {
        self.bytes.len() + node::SLOT_SIZE
    }
}

/// A cell that is about to be written.
#[derive(Clone, Copy)]
pub(in crate::store) struct NewCell<'a> {
    pub(super) key: &'a [u8],
    inline: Parts<'a>,
    chain: Option<Chain>,
}

impl<'a> NewCell<'a> {
    /// The cell that holds all of `value`, if that is small enough.
    #[inline]
    pub(super) fn whole(pages: &PageWriter, key: &'a [u8], value: Parts<'a>) -> Option<Self> {
        (value.len() <= inline_limit(pages, key)).then_some(Self {
            key,
            inline: value,
            chain: None,
        })
    }

    /// Calls `place` with the cell for `value`, after writing what does not fit in it to a chain.
    pub(super) fn spilling<T>(
        pages: &mut PageWriter,
        key: &[u8],
        mut value: Parts,
        place: impl FnOnce(&mut PageWriter, NewCell) -> Result<T>,
    ) -> Result<T> {
        if let Some(cell) = NewCell::whole(pages, key, value) {
            return place(pages, cell);
        }
        // Keeping the remainder in the cell leaves every page of the chain full.
        let remainder = value.len() % Chain::page_capacity(pages);
        let fits = remainder + Chain::ENCODED_SIZE <= inline_limit(pages, key);
        let mut start = vec![0; if fits { remainder } else { 0 }];
        value.move_into(&mut start);
        let chain = Some(Chain::write_parts(pages, value)?);
        place(pages, NewCell { key, inline: Parts::new(&[&start]), chain })
    }

    /// Calls `place` with a branch's cell.
    pub(super) fn pointing<T>(key: &[u8], child: PageId, place: impl FnOnce(NewCell) -> T) -> T {
        place(NewCell { key, inline: Parts::new(&[&child.0.to_le_bytes()]), chain: None })
    }

    #[inline]
    pub(super) fn size(&self) -> usize {
        let [key_field, inline_len] = self.lengths();
        let reference = if self.chain.is_some() { Chain::ENCODED_SIZE } else { 0 };
        key_field.len() + inline_len.len() + self.key.len() + reference + self.inline.len()
    }

    /// Fills `target`, which has `size` bytes.
    #[inline]
    pub(super) fn write(mut self, target: &mut [u8]) {
        let [key_field, inline_len] = self.lengths();
        let reference = self.chain.map(Chain::to_bytes);
        let reference = reference.as_ref().map_or(&[][..], |bytes| bytes);
        let (front, back) = target.split_at_mut(target.len() - self.inline.len());
        Parts::new(&[&key_field, &inline_len, self.key, reference]).move_into(front);
        self.inline.move_into(back);
    }

    pub(super) fn to_vec(self) -> Vec<u8> {
        let mut bytes = vec![0; self.size()];
        self.write(&mut bytes);
        bytes
    }

    #[inline]
    fn lengths(&self) -> [Varint; 2] {
        let key_field = self.key.len() << 1 | usize::from(self.chain.is_some());
        [Varint::new(key_field), Varint::new(self.inline.len())]
    }
}

/// No cell takes over half a page, so a full page and one more cell always fit in two.
fn inline_limit(pages: &PageWriter, key: &[u8]) -> usize {
    node::capacity(pages.body_size()) / 2 - node::SLOT_SIZE - MAX_LENGTHS_SIZE - key.len()
}
