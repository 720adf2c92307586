//! The pages of each class in the order of their ids. It is a B+tree, and none of it is in memory.

use std::ops::Bound::Included;

use super::class::Class;
use crate::Result;
use crate::decoder::Decoder;
use crate::metric::sketch::text::{TextBlock, TextLayout};
use crate::pager::{PageId, PageWriter, Pages};
use crate::store::{BTree, Cursor, RecordId};

/// An id that no record reaches.
pub(super) const NO_ID: RecordId = RecordId(u64::MAX >> 16);

#[derive(Clone, Copy)]
pub(super) struct Directory(pub(super) BTree);

/// One page. Its members' ids lie from `first` to just before the `first` of the class's next page.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) first: RecordId,
    pub(super) page: PageId,
    pub(super) len: usize,
}

impl Entry {
    pub(super) fn block(self, layout: TextLayout, bytes: &[u8]) -> TextBlock<'_> {
        TextBlock { layout, bytes, len: self.len }
    }

    /// A member's tag is its id less `first`.
    pub(super) fn tag_of(self, id: RecordId) -> Option<u32> {
        id.0.checked_sub(self.first.0)?.try_into().ok()
    }

    #[inline]
    pub(super) fn id(self, block: TextBlock, member: usize) -> RecordId {
        RecordId(self.first.0 + u64::from(block.tag(member)))
    }
}

fn key(class: Class, first: RecordId) -> [u8; 7] {
    let [a, b, c, d, e, f] = first.to_bytes();
    [class.0, a, b, c, d, e, f]
}

impl Directory {
    pub(super) fn put(self, pages: &mut PageWriter, class: Class, entry: Entry) -> Result<()> {
        let ([a, b, c, d], [e, f]) = (entry.page.0.to_le_bytes(), (entry.len as u16).to_le_bytes());
        self.0.insert(pages, &key(class, entry.first), &[a, b, c, d, e, f])
    }

    pub(super) fn remove(self, pages: &mut PageWriter, class: Class, entry: Entry) -> Result<()> {
        self.0.remove(pages, &key(class, entry.first)).map(drop)
    }

    /// Replaces `entries` by those of a class.
    pub(super) fn list(
        self,
        pages: &dyn Pages,
        class: Class,
        entries: &mut Vec<Entry>,
    ) -> Result<()> {
        let capacity = class.layout(pages).capacity();
        entries.clear();
        self.between(class, RecordId(0), NO_ID).for_each(pages, |key, value| {
            let entry = self.decode(key, value, capacity)?;
            if entries.last().is_some_and(|last| last.first >= entry.first) {
                return Err(self.0.root.damaged("the pages of its index are out of order"));
            }
            entries.push(entry);
            Ok(())
        })
    }

    /// The last page that starts at or before `id`.
    pub(super) fn up_to(
        self,
        pages: &dyn Pages,
        class: Class,
        id: RecordId,
    ) -> Result<Option<Entry>> {
        let found = self.between(class, RecordId(0), id).next_back(pages)?;
        let capacity = class.layout(pages).capacity();
        found.map(|(key, value)| self.decode(&key, &value, capacity)).transpose()
    }

    /// The pages before and after this one.
    pub(super) fn neighbours(
        self,
        pages: &dyn Pages,
        class: Class,
        entry: Entry,
    ) -> Result<[Option<Entry>; 2]> {
        let before = entry.first.0.checked_sub(1).map(|id| self.up_to(pages, class, RecordId(id)));
        let after = self.between(class, RecordId(entry.first.0 + 1), NO_ID).next(pages)?;
        let capacity = class.layout(pages).capacity();
        let after = after.map(|(key, value)| self.decode(&key, &value, capacity));
        Ok([before.transpose()?.flatten(), after.transpose()?])
    }

    fn between(self, class: Class, least: RecordId, most: RecordId) -> Cursor {
        self.0.range(Included(&key(class, least)), Included(&key(class, most)))
    }

    #[inline]
    fn decode(self, key: &[u8], value: &[u8], capacity: usize) -> Result<Entry> {
        let mut value = Decoder::new(value, "an entry of an index's directory");
        let (page, len) = (PageId(value.u32()?), usize::from(value.u16()?));
        match key.get(1..).and_then(|id| id.try_into().ok()) {
            Some(first) if (1..=capacity).contains(&len) => {
                Ok(Entry { first: RecordId::from_bytes(first), page, len })
            }
            _ => Err(self.0.root.damaged("an entry of its index is impossible")),
        }
    }
}
