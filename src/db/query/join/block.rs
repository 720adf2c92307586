//! Records copied out of their pages.

use std::ops::Range;

use crate::db::source::Source;
use crate::prefetch::prefetch;
use crate::store::RecordId;
use crate::watch::Watch;
use crate::{Error, Result};

pub(super) const ALL_IDS: Range<RecordId> = RecordId(0)..RecordId(u64::MAX);

/// How many selected records are fetched together.
const FETCHED_AT_ONCE: usize = 256;

/// The ids, objects and keys of some records, by rising id. A record's position is its slot.
#[derive(Default)]
pub(super) struct Block {
    spans: Vec<Span>,
    /// Each record's object, then its key.
    bytes: Vec<u8>,
}

#[derive(Clone, Copy)]
struct Span {
    id: RecordId,
    start: usize,
    object_len: u32,
    key_len: u32,
}

impl Block {
    pub(super) const EMPTY: &Self = &Self { spans: Vec::new(), bytes: Vec::new() };

    /// Reads the selected records among `ids` until `is_full`, but at least one if there is any.
    /// It leaves the rest in `ids`, which is empty if no record remains.
    pub(super) fn read(
        source: &Source,
        ids: &mut Range<RecordId>,
        is_full: impl Fn(&Self) -> bool,
        watch: &Watch,
    ) -> Result<Self> {
        let (reading, mut block) = (source.reading(), Self::default());
        let mut first_unread = None;
        let mut take = |id, key: &[u8], object: &[u8]| {
            if first_unread.is_none() && (block.is_empty() || !is_full(&block)) {
                block.push(id, key, object);
            } else {
                first_unread.get_or_insert(id);
            }
            first_unread.is_none()
        };
        if let Some(selection) = &source.selection {
            let next = |id: &RecordId| selection.first_from(RecordId(id.0 + 1));
            let selected = std::iter::successors(selection.first_from(ids.start), next);
            let mut selected =
                selected.take_while(|id| *id < ids.end).map(|id| (id, ())).peekable();
            let mut has_room = true;
            while has_room && selected.peek().is_some() {
                let mut wanted: Vec<_> = selected.by_ref().take(FETCHED_AT_ONCE).collect();
                reading.fetch_each(&mut wanted, 0, |(), record| {
                    has_room = take(record.id(), record.key(), record.object());
                    watch.spend(record.object().len() + 64)
                })?;
            }
        } else {
            let (mut least, mut outcome) = (ids.start, Ok(()));
            reading.objects.scan(ids.start).visit_while(reading.pages, |id, key, object| {
                outcome = match id >= std::mem::replace(&mut least, RecordId(id.0 + 1)) {
                    true => watch.spend(object.len() + 16),
                    false => Err(Error::damaged("records are out of order")),
                };
                outcome.is_ok() && id < ids.end && take(id, key, object)
            })?;
            outcome?;
        }
        ids.start = first_unread.unwrap_or(ids.end);
        Ok(block)
    }

    /// Like `read`, from this block. It is `None` unless the first of `ids` lies within the block.
    pub(super) fn copy(
        &self,
        ids: &mut Range<RecordId>,
        is_full: impl Fn(&Self) -> bool,
    ) -> Option<Self> {
        let (start, end) = (self.first_slot_from(ids.start), self.first_slot_from(ids.end));
        if start >= end || ids.start < self.id(0) {
            return None;
        }
        let mut block = Self::default();
        for slot in start..end {
            block.push(self.id(slot), self.key(slot), self.object(slot));
            ids.start = RecordId(self.id(slot).0 + 1);
            if is_full(&block) {
                break;
            }
        }
        Some(block)
    }

    /// Appends a record, whose id must be greater than all before.
    #[inline]
    pub(super) fn push(&mut self, id: RecordId, key: &[u8], object: &[u8]) {
        self.spans.push(Span {
            id,
            start: self.bytes.len(),
            object_len: object.len() as u32,
            key_len: key.len() as u32,
        });
        self.bytes.extend_from_slice(object);
        self.bytes.extend_from_slice(key);
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.spans.shrink_to_fit();
        self.bytes.shrink_to_fit();
    }

    pub(super) fn len(&self) -> usize {
        self.spans.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    pub(super) fn slots(&self) -> Range<u32> {
        0..self.len() as u32
    }

    pub(super) fn ids(&self) -> Vec<RecordId> {
        self.spans.iter().map(|span| span.id).collect()
    }

    pub(super) fn mean_object_size(&self) -> usize {
        self.spans.iter().map(|span| span.object_len as usize).sum::<usize>() / self.len().max(1)
    }

    /// The bytes that the records take in memory.
    pub(super) fn size(&self) -> usize {
        self.len() * size_of::<Span>() + self.bytes.len()
    }

    #[inline]
    pub(super) fn id(&self, slot: u32) -> RecordId {
        self.spans[slot as usize].id
    }

    #[inline]
    pub(super) fn object(&self, slot: u32) -> &[u8] {
        let span = self.spans[slot as usize];
        &self.bytes[span.start..][..span.object_len as usize]
    }

    #[inline]
    pub(super) fn key(&self, slot: u32) -> &[u8] {
        let span = self.spans[slot as usize];
        &self.bytes[span.start + span.object_len as usize..][..span.key_len as usize]
    }

    /// The first slot whose id is `id` or greater, or the length if there is none.
    #[inline]
    pub(super) fn first_slot_from(&self, id: RecordId) -> u32 {
        let (Some(first), Some(last)) = (self.spans.first(), self.spans.last()) else { return 0 };
        // Ids rise by at least one for each slot, so only the gaps among them need a search.
        let at_most = id.0.saturating_sub(first.id.0).min(self.len() as u64) as usize;
        let from_id_on = last.id.0.saturating_add(1).saturating_sub(id.0);
        let at_least = ((self.len() as u64).saturating_sub(from_id_on) as usize).min(at_most);
        (at_least + self.spans[at_least..at_most].partition_point(|span| span.id < id)) as u32
    }

    #[inline]
    pub(super) fn slot_of(&self, id: RecordId) -> Option<u32> {
        let slot = self.first_slot_from(id);
        (self.spans.get(slot as usize)?.id == id).then_some(slot)
    }

    /// The first of the two cache misses on the way to a record's bytes.
    #[inline]
    pub(super) fn prefetch_span(&self, slot: u32) {
        prefetch(self.spans.as_ptr().wrapping_add(slot as usize).cast());
    }

    /// Like `prefetch_span`, for the slot that an id has if none before it is missing.
    #[inline]
    pub(super) fn prefetch_span_near(&self, id: RecordId) {
        let first = self.spans.first().map_or(0, |span| span.id.0);
        self.prefetch_span(id.0.wrapping_sub(first) as u32);
    }

    #[inline]
    pub(super) fn prefetch_key(&self, slot: u32) {
        prefetch(self.key(slot).as_ptr());
    }

    #[inline]
    pub(super) fn prefetch_object(&self, slot: u32) {
        prefetch(self.object(slot).as_ptr());
    }
}
