//! Insertion, which appends to the last page of a class, and deletion, which closes the gap.

use std::collections::BTreeMap;

use super::Lengths;
use super::class::Class;
use super::directory::{Entry, NO_ID};
use crate::index::WriteContext;
use crate::metric::sketch::text::TextLayout;
use crate::pager::{PageKind, PageWriter, Pages};
use crate::store::RecordId;
use crate::{Error, Result};

impl Lengths {
    /// Adds the records from `first` on, which are newer than all members.
    pub(super) fn append(&mut self, writing: &mut WriteContext, first: RecordId) -> Result<()> {
        // The directory learns of each last page when it is full, or at the end.
        let mut last_pages = BTreeMap::<Class, (TextLayout, Entry)>::new();
        writing.for_each_record(first, |WriteContext { pages, .. }, id, object| {
            let class = Class::of(object);
            let (layout, last) = match last_pages.get(&class) {
                Some(&(layout, last)) => (layout, Some(last)),
                None => (class.layout(*pages), self.directory.up_to(*pages, class, NO_ID)?),
            };
            let with_room = last.filter(|last| last.len < layout.capacity());
            let (mut entry, tag) = match with_room.and_then(|last| Some((last, last.tag_of(id)?))) {
                Some(place) => place,
                None => {
                    if let Some(&(_, full)) = last_pages.get(&class) {
                        self.directory.put(pages, class, full)?;
                    }
                    self.count_page(class, 1);
                    (Entry { first: id, page: pages.allocate(PageKind::Texts)?, len: 0 }, 0)
                }
            };
            let body = pages.modify(entry.page, PageKind::Texts)?;
            layout.write(body, (entry.len, tag), &mut self.alphabet, object)?;
            entry.len += 1;
            last_pages.insert(class, (layout, entry));
            Ok(())
        })?;
        (last_pages.into_iter())
            .try_for_each(|(class, (_, last))| self.directory.put(writing.pages, class, last))
    }

    /// Moves the last member of a record's page into its place.
    pub(super) fn delete(
        &mut self,
        pages: &mut PageWriter,
        id: RecordId,
        class: Class,
    ) -> Result<()> {
        let missing = || Error::damaged(format!("record {} is missing from its index", id.0));
        let mut entry = self.directory.up_to(pages, class, id)?.ok_or_else(missing)?;
        let layout = class.layout(pages);
        let body = pages.modify(entry.page, PageKind::Texts)?;
        let block = entry.block(layout, body);
        let member = (0..entry.len).find(|member| entry.id(block, *member) == id);
        let member = member.ok_or_else(missing)?;
        entry.len -= 1;
        for (gap, last) in layout.parts(member).zip(layout.parts(entry.len)) {
            body.copy_within(last.clone(), gap.start);
            body[last].fill(0);
        }
        if entry.len == 0 {
            return self.drop_page(pages, class, entry);
        }
        if entry.len <= layout.capacity() / 2 {
            let [before, after] = self.directory.neighbours(pages, class, entry)?;
            for (older, newer) in
                [before.zip(Some(entry)), Some(entry).zip(after)].into_iter().flatten()
            {
                if self.try_merge(pages, class, older, newer)? {
                    return Ok(());
                }
            }
        }
        self.directory.put(pages, class, entry)
    }

    /// Moves the members of `newer` to the page before it, if they fit.
    fn try_merge(
        &mut self,
        pages: &mut PageWriter,
        class: Class,
        older: Entry,
        newer: Entry,
    ) -> Result<bool> {
        let (layout, len) = (class.layout(pages), older.len + newer.len);
        if len > layout.capacity() {
            return Ok(false);
        }
        let source = pages.read(newer.page, PageKind::Texts)?;
        let block = newer.block(layout, source.body());
        let tags = (0..newer.len).map(|member| older.tag_of(newer.id(block, member)));
        let Some(tags) = tags.collect::<Option<Vec<_>>>() else { return Ok(false) };
        let body = pages.modify(older.page, PageKind::Texts)?;
        for (member, tag) in tags.into_iter().enumerate() {
            for (to, from) in layout.parts(older.len + member).zip(layout.parts(member)) {
                body[to].copy_from_slice(&block.bytes[from]);
            }
            layout.set_tag(body, older.len + member, tag);
        }
        self.drop_page(pages, class, newer)?;
        self.directory.put(pages, class, Entry { len, ..older }).map(|()| true)
    }

    fn drop_page(&mut self, pages: &mut PageWriter, class: Class, entry: Entry) -> Result<()> {
        self.count_page(class, -1);
        self.directory.remove(pages, class, entry)?;
        pages.free(entry.page)
    }

    fn count_page(&mut self, class: Class, change: i32) {
        let position = self.classes.partition_point(|(other, _)| *other < class);
        if self.classes.get(position).is_none_or(|(other, _)| *other != class) {
            self.classes.insert(position, (class, 0));
        }
        let (_, count) = &mut self.classes[position];
        *count = count.saturating_add_signed(change);
        if *count == 0 {
            self.classes.remove(position);
        }
    }
}
