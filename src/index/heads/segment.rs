//! A run of members with nearby ids, and the pages that hold them.

use super::model::Models;
use super::page::{Member, PageLayout};
use crate::decoder::Decoder;
use crate::pager::{PageId, PageKind, PageWriter, Pages};
use crate::store::{PageVisitor, RecordId};
use crate::{Error, Result};

/// Members lie in *slots*, numbered from 0 in the order of their ids. All pages but the last of
/// each kind are full, so a slot's number says where its head and its row are.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Segment {
    /// The id in slot 0. The others are stored as 16-bit offsets from it.
    pub(super) first: RecordId,
    /// The number of the model that made its sketches.
    pub(super) model: u8,
    last_offset: u16,
    pub(super) slots: u16,
    /// The slots whose records are deleted.
    pub(super) dead: u16,
    /// Each page with the offset of its first member.
    head_pages: Vec<(PageId, u16)>,
    pub(super) row_pages: Vec<PageId>,
}

/// What is known of a page of heads without reading it.
#[derive(Clone, Copy)]
pub(super) struct PageSummary {
    pub(super) page: PageId,
    pub(super) first_slot: usize,
    pub(super) slots: usize,
    /// No member's id lies outside these two.
    pub(super) oldest: RecordId,
    pub(super) newest: RecordId,
}

impl Segment {
    pub(super) fn starting_at(first: RecordId, model: u8) -> Self {
        let (head_pages, row_pages) = Default::default();
        Self { first, model, last_offset: 0, slots: 0, dead: 0, head_pages, row_pages }
    }

    #[inline]
    pub(super) fn id(&self, offset: u16) -> RecordId {
        RecordId(self.first.0 + u64::from(offset))
    }

    pub(super) fn last(&self) -> RecordId {
        self.id(self.last_offset)
    }

    /// `None` if the id is out of the segment's reach.
    pub(super) fn offset_of(&self, id: RecordId) -> Option<u16> {
        id.0.checked_sub(self.first.0)?.try_into().ok()
    }

    pub(super) fn end(&self) -> RecordId {
        RecordId(self.last().0 + 1)
    }

    pub(super) fn live(&self) -> usize {
        usize::from(self.slots - self.dead)
    }

    #[inline]
    pub(super) fn summaries(
        &self,
        layout: &PageLayout,
    ) -> impl Iterator<Item = PageSummary> + Clone {
        self.head_pages.iter().enumerate().map(|(index, &(page, offset))| {
            let next = self.head_pages.get(index + 1);
            let first_slot = index * layout.heads_per_page;
            PageSummary {
                page,
                first_slot,
                slots: (usize::from(self.slots) - first_slot).min(layout.heads_per_page),
                oldest: self.id(offset),
                newest: self.id(next.map_or(self.last_offset, |(_, next)| next - 1)),
            }
        })
    }

    /// Adds a member that is newer than the others, if there is a slot and an offset for it.
    pub(super) fn try_push(
        &mut self,
        pages: &mut PageWriter,
        layout: &PageLayout,
        (id, member): (RecordId, Member),
    ) -> Result<bool> {
        let slot = usize::from(self.slots);
        if slot > 0 && id <= self.last() {
            return Err(Error::damaged(format!("record {} is out of order in its index", id.0)));
        }
        let Some(offset) = self.offset_of(id).filter(|_| slot < layout.segment_size) else {
            return Ok(false);
        };
        if slot % layout.heads_per_page == 0 {
            self.head_pages.push((pages.allocate(PageKind::Heads)?, offset));
        }
        if slot % layout.rows_per_page == 0 {
            self.row_pages.push(pages.allocate(PageKind::HeadRows)?);
        }
        let heads =
            pages.modify(self.head_pages[slot / layout.heads_per_page].0, PageKind::Heads)?;
        layout.write_head(heads, slot % layout.heads_per_page, offset, member);
        let rows = pages.modify(self.row_pages[slot / layout.rows_per_page], PageKind::HeadRows)?;
        layout.write_row(rows, slot % layout.rows_per_page, member);
        (self.slots, self.last_offset) = (self.slots + 1, offset);
        Ok(true)
    }

    /// Copies out the live members of one page of heads, with their rows.
    pub(super) fn read(
        &self,
        pages: &dyn Pages,
        layout: &PageLayout,
        summary: PageSummary,
    ) -> Result<Members> {
        let page = pages.read(summary.page, PageKind::Heads)?;
        let (heads, mut members) = (layout.heads(page.body()), Members::default());
        for index in (0..summary.slots).filter(|index| heads.is_live(*index)) {
            let (slot, start) = (summary.first_slot + index, members.heads.len());
            members.ids.push(self.id(heads.offset(index)));
            members.labels.push(heads.label(index));
            members.heads.resize(start + layout.head_size, 0);
            heads.read_head(index, &mut members.heads[start..]);
            let rows =
                pages.read(self.row_pages[slot / layout.rows_per_page], PageKind::HeadRows)?;
            members.rows.extend_from_slice(
                &layout.row(rows.body(), slot % layout.rows_per_page)[..layout.row_size],
            );
        }
        Ok(members)
    }

    pub(super) fn visit_pages(&self, layout: &PageLayout, visit: &mut PageVisitor) -> Result<()> {
        for summary in self.summaries(layout) {
            visit(summary.page, layout.head_bytes(summary.slots))?;
        }
        for (index, page) in self.row_pages.iter().enumerate() {
            let rows =
                (usize::from(self.slots) - index * layout.rows_per_page).min(layout.rows_per_page);
            visit(*page, rows * layout.row_size)?;
        }
        Ok(())
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = [self.slots, self.dead, self.last_offset].map(u16::to_le_bytes).concat();
        for (page, offset) in &self.head_pages {
            bytes.extend(page.0.to_le_bytes());
            bytes.extend(offset.to_le_bytes());
        }
        bytes.extend(self.row_pages.iter().flat_map(|page| page.0.to_le_bytes()));
        // Without this byte, which format 2 lacks, the length is even.
        bytes.extend((self.model > 0).then_some(self.model));
        bytes
    }

    /// `None` if the numbers contradict each other or the layout.
    pub(super) fn decode(
        first: RecordId,
        bytes: &[u8],
        layouts: &Models<PageLayout>,
    ) -> Result<Option<Self>> {
        let (bytes, model) = bytes.split_at(bytes.len() / 2 * 2);
        let model = model.first().copied().unwrap_or(0);
        let layout = layouts.get(model)?;
        let mut decoder = Decoder::new(bytes, "a segment of an index");
        let (slots, dead, last_offset) = (decoder.u16()?, decoder.u16()?, decoder.u16()?);
        let head_pages = (0..usize::from(slots).div_ceil(layout.heads_per_page))
            .map(|_| Ok((PageId(decoder.u32()?), decoder.u16()?)))
            .collect::<Result<Vec<_>>>()?;
        let row_pages = (0..usize::from(slots).div_ceil(layout.rows_per_page))
            .map(|_| decoder.u32().map(PageId))
            .collect::<Result<_>>()?;
        let is_sound = dead < slots
            && usize::from(slots) <= layout.segment_size
            && head_pages.is_sorted_by(|a, b| a.1 < b.1)
            && head_pages.last().is_some_and(|(_, offset)| *offset <= last_offset)
            && decoder.is_empty();
        Ok(is_sound.then_some(Self {
            first,
            model,
            last_offset,
            slots,
            dead,
            head_pages,
            row_pages,
        }))
    }
}

/// Some members outside their pages.
#[derive(Default)]
pub(super) struct Members {
    pub(super) ids: Vec<RecordId>,
    pub(super) labels: Vec<u8>,
    pub(super) heads: Vec<u8>,
    pub(super) rows: Vec<u8>,
}

impl Members {
    pub(super) fn iter(&self, layout: &PageLayout) -> impl Iterator<Item = (RecordId, Member<'_>)> {
        let sketches =
            self.heads.chunks_exact(layout.head_size).zip(self.rows.chunks_exact(layout.row_size));
        (self.ids.iter().zip(&self.labels).zip(sketches))
            .map(|((&id, &label), (head, row))| (id, Member { head, row, label }))
    }
}
