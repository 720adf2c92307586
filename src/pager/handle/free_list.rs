//! The free-page list: a chain of trunk pages, each a stack of page numbers.
//!
//! A trunk is a free page too, and is handed out after the last page that it lists.

use byteorder::{ByteOrder, LE};

use super::{PageSnapshot, PageWriter, Pages};
use crate::pager::file::Roots;
use crate::pager::page::{PageId, PageKind};
use crate::{Error, Result};

const NEXT_AT: usize = 0;
const COUNT_AT: usize = 4;
const ENTRIES_AT: usize = 8;

/// What a free page holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FreePage {
    Trunk,
    Unused,
}

struct Trunk<Body> {
    body: Body,
    count: usize,
}

impl<Body: AsRef<[u8]>> Trunk<Body> {
    fn parse(id: PageId, body: Body) -> Result<Self> {
        let trunk = Self { count: LE::read_u32(&body.as_ref()[COUNT_AT..]) as usize, body };
        if trunk.count > trunk.capacity() {
            return Err(id.damaged("it lists more free pages than it has room for"));
        }
        Ok(trunk)
    }

    fn capacity(&self) -> usize {
        (self.body.as_ref().len() - ENTRIES_AT) / 4
    }

    fn next(&self) -> PageId {
        PageId(LE::read_u32(&self.body.as_ref()[NEXT_AT..]))
    }

    fn entry(&self, index: usize) -> PageId {
        PageId(LE::read_u32(&self.body.as_ref()[ENTRIES_AT + 4 * index..]))
    }
}

impl<'a> Trunk<&'a mut [u8]> {
    fn head(writer: &'a mut PageWriter) -> Result<Option<Self>> {
        match writer.roots.free_list {
            PageId(0) => Ok(None),
            head => Self::parse(head, writer.modify(head, PageKind::FreeList)?).map(Some),
        }
    }

    fn push(self, id: PageId) {
        LE::write_u32(&mut self.body[ENTRIES_AT + 4 * self.count..], id.0);
        LE::write_u32(&mut self.body[COUNT_AT..], self.count as u32 + 1);
    }

    fn pop(&mut self) -> Option<PageId> {
        self.count = self.count.checked_sub(1)?;
        LE::write_u32(&mut self.body[COUNT_AT..], self.count as u32);
        Some(self.entry(self.count))
    }
}

pub(crate) fn push(writer: &mut PageWriter, id: PageId) -> Result<()> {
    let Roots { free_list: head, free_count, .. } = writer.roots;
    match Trunk::head(writer)? {
        Some(trunk) if trunk.count < trunk.capacity() => trunk.push(id),
        _ => {
            LE::write_u32(&mut writer.reset(id, PageKind::FreeList)?[NEXT_AT..], head.0);
            writer.roots.free_list = id;
        }
    }
    writer.roots.free_count = free_count.checked_add(1).ok_or_else(wrong_length)?;
    Ok(())
}

/// The page that was pushed last.
pub(crate) fn pop(writer: &mut PageWriter) -> Result<Option<PageId>> {
    let Roots { free_list: head, free_count, .. } = writer.roots;
    let Some(mut trunk) = Trunk::head(writer)? else { return Ok(None) };
    let (id, head) = trunk.pop().map_or((head, trunk.next()), |id| (id, head));
    writer.roots.free_count = free_count.checked_sub(1).ok_or_else(wrong_length)?;
    writer.roots.free_list = head;
    Ok(Some(id))
}

pub(crate) fn walk(
    snapshot: &PageSnapshot,
    visit: &mut dyn FnMut(PageId, FreePage) -> Result<()>,
) -> Result<()> {
    let (roots, page_size) = (snapshot.commit.roots, snapshot.commit.reader.page_size);
    // Counting down also ends a chain that loops.
    let (mut id, mut remaining) = (roots.free_list, roots.free_count as usize);
    while id.0 != 0 {
        let page = snapshot.read(id, PageKind::FreeList)?;
        let trunk = Trunk::parse(id, page.body())?;
        remaining = remaining.checked_sub(1 + trunk.count).ok_or_else(wrong_length)?;
        visit(id, FreePage::Trunk)?;
        for entry in (0..trunk.count).map(|index| trunk.entry(index)) {
            roots.check_bounds(entry, page_size)?;
            visit(entry, FreePage::Unused)?;
        }
        id = trunk.next();
    }
    if remaining == 0 { Ok(()) } else { Err(wrong_length()) }
}

pub(crate) fn wrong_length() -> Error {
    PageId(0).damaged("the free list is not as long as the header says")
}
