//! Long byte strings in linked overflow pages.

use byteorder::{ByteOrder, LE};

use super::bytes::Parts;
use super::{MAX_OBJECT_SIZE, MAX_VALUE_SIZE, PageVisitor, check_size};
use crate::Result;
use crate::pager::{PageId, PageKind, PageWriter, Pages};

/// The most memory to reserve for a chain before reading it, since its length may be damaged.
const MAX_RESERVATION: usize = 2 * MAX_OBJECT_SIZE + MAX_VALUE_SIZE;

/// A byte string of any length in its own chain of pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Chain {
    pub(crate) first: PageId,
    pub(crate) len: u32,
}

impl Chain {
    pub(super) const ENCODED_SIZE: usize = 8;

    pub(crate) fn write(pages: &mut PageWriter, bytes: &[u8]) -> Result<Self> {
        Self::write_parts(pages, Parts::new(&[bytes]))
    }

    pub(crate) fn read(self, pages: &dyn Pages) -> Result<Vec<u8>> {
        self.read_after(pages, &[])
    }

    pub(crate) fn free(self, pages: &mut PageWriter) -> Result<()> {
        let mut owned = Vec::new();
        self.visit_pages(pages, &mut |page, _| {
            owned.push(page);
            Ok(())
        })?;
        // Last page first, so that a stack of free pages hands them out in their old order.
        owned.into_iter().rev().try_for_each(|page| pages.free(page))
    }

    pub(crate) fn visit_pages(self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.follow(pages, |page, data| visit(page, Link::SIZE + data.len()))
    }

    /// How many of the string's bytes one page holds.
    pub(super) fn page_capacity(pages: &dyn Pages) -> usize {
        pages.body_size() - Link::SIZE
    }

    pub(super) fn write_parts(pages: &mut PageWriter, mut parts: Parts) -> Result<Self> {
        check_size("stored value", parts.len(), u32::MAX as usize)?;
        let chain = Self { first: pages.allocate(PageKind::Overflow)?, len: parts.len() as u32 };
        let mut page = chain.first;
        while page != Link::END {
            let is_last = parts.len() <= Self::page_capacity(pages);
            let next = if is_last { Link::END } else { pages.allocate(PageKind::Overflow)? };
            let link = Link { next, remaining: parts.len() };
            parts.move_into(link.write(pages.modify(page, PageKind::Overflow)?));
            page = next;
        }
        Ok(chain)
    }

    /// `start`, followed by the chain's bytes.
    pub(super) fn read_after(self, pages: &dyn Pages, start: &[u8]) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(start.len() + MAX_RESERVATION.min(self.len as usize));
        bytes.extend_from_slice(start);
        self.follow(pages, |_, data| {
            bytes.extend_from_slice(data);
            Ok(())
        })?;
        Ok(bytes)
    }

    pub(super) fn to_bytes(self) -> [u8; Self::ENCODED_SIZE] {
        (u64::from(self.len) << 32 | u64::from(self.first.0)).to_le_bytes()
    }

    pub(super) fn from_bytes(bytes: [u8; Self::ENCODED_SIZE]) -> Self {
        let both = u64::from_le_bytes(bytes);
        Self { first: PageId(both as u32), len: (both >> 32) as u32 }
    }

    /// Visits the chain's pages. Each states how many bytes remain, so a cycle is detected.
    fn follow(
        self,
        pages: &dyn Pages,
        mut visit: impl FnMut(PageId, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let (mut id, mut remaining) = (self.first, self.len as usize);
        loop {
            let page = pages.read(id, PageKind::Overflow)?;
            let (link, data) = Link::read(page.body());
            let is_last = remaining <= data.len();
            if link.remaining != remaining || is_last != (link.next == Link::END) {
                return Err(id.damaged("an overflow chain does not have its recorded length"));
            }
            visit(id, &data[..remaining.min(data.len())])?;
            if is_last {
                return Ok(());
            }
            (id, remaining) = (link.next, remaining - data.len());
        }
    }
}

/// The header of an overflow page.
struct Link {
    next: PageId,
    /// The bytes in this page and in all that follow it.
    remaining: usize,
}

impl Link {
    const SIZE: usize = 8;
    const END: PageId = PageId(0);

    /// The header, and the data after it.
    fn read(body: &[u8]) -> (Self, &[u8]) {
        let next = PageId(LE::read_u32(body));
        (Self { next, remaining: LE::read_u32(&body[4..]) as usize }, &body[Self::SIZE..])
    }

    /// Writes the header and returns the room after it.
    fn write(self, body: &mut [u8]) -> &mut [u8] {
        LE::write_u32(body, self.next.0);
        LE::write_u32(&mut body[4..], self.remaining as u32);
        &mut body[Self::SIZE..]
    }
}
