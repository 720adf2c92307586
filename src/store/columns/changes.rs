//! Changes to fields that wait in memory, and how they are merged into the segments.

use std::ops::Range;

use super::find_segment;
use super::segment::{Entry, Segment, SegmentKey, offset_of};
use crate::Result;
use crate::pager::PageWriter;
use crate::store::{BTree, RecordId};

/// The memory that waiting changes may take.
const MAX_BYTES: usize = 512 << 10;
/// A larger segment is cut, so that changing one value rewrites little. This size fits in a cell
/// of the smallest page.
const SEGMENT_SIZE: usize = 2000;

#[derive(Clone, Default)]
pub(super) struct Changes {
    /// Those of each column, oldest first.
    columns: Vec<Vec<Change>>,
    count: usize,
    /// Where each term lies in `bytes`.
    terms: Vec<Range<u32>>,
    bytes: Vec<u8>,
}

#[derive(Clone)]
struct Change {
    id: RecordId,
    /// The new value's part of `Changes::terms`, or `None` to remove the value.
    terms: Option<Range<u32>>,
}

/// Takes the terms of a new value.
pub(super) struct NewValue<'a> {
    changes: &'a mut Changes,
    column: usize,
}

impl NewValue<'_> {
    pub(super) fn push(&mut self, term: &[u8]) {
        let Changes { columns, terms, bytes, .. } = self.changes;
        terms.push(bytes.len() as u32..(bytes.len() + term.len()) as u32);
        bytes.extend_from_slice(term);
        if let Some(Change { terms: Some(held), .. }) = columns[self.column].last_mut() {
            held.end += 1;
        }
    }
}

impl Changes {
    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub(super) fn is_full(&self) -> bool {
        let terms = self.terms.len() * size_of::<Range<u32>>() + self.bytes.len();
        self.count * size_of::<Change>() + terms >= MAX_BYTES
    }

    pub(super) fn start_value(&mut self, column: u16, id: RecordId) -> NewValue<'_> {
        let start = self.terms.len() as u32;
        self.push(column, Change { id, terms: Some(start..start) });
        NewValue { changes: self, column: column.into() }
    }

    pub(super) fn remove(&mut self, column: u16, id: RecordId) {
        self.push(column, Change { id, terms: None });
    }

    /// If the record's value has changed: its terms, unless it was removed.
    pub(super) fn latest(
        &self,
        column: u16,
        id: RecordId,
    ) -> Option<Option<impl Iterator<Item = &[u8]>>> {
        let change = self.columns.get(usize::from(column))?.iter().rfind(|change| change.id == id);
        change.map(|change| change.terms.clone().map(|terms| self.terms(terms)))
    }

    pub(super) fn write(mut self, pages: &mut PageWriter, tree: BTree) -> Result<()> {
        for (column, mut changes) in (0..).zip(std::mem::take(&mut self.columns)) {
            // Only the newest change of each record counts, and the sort is stable.
            changes.reverse();
            changes.sort_by_key(|change| change.id);
            changes.dedup_by_key(|change| change.id);
            let mut rest = &changes[..];
            while let Some(first) = rest.first() {
                let wanted = SegmentKey { column, last: first.id };
                rest = &rest[self.merge(pages, (tree, wanted), rest)?..];
            }
        }
        Ok(())
    }

    /// Applies the changes that belong in the same segment as the first, and says how many did.
    fn merge(
        &self,
        pages: &mut PageWriter,
        (tree, wanted): (BTree, SegmentKey),
        changes: &[Change],
    ) -> Result<usize> {
        // The bytes are copied, so that the page need not be when it is written.
        let old = find_segment(pages, tree, wanted)?.map(|(key, bytes)| (key, bytes.to_vec()));
        let (key, mut entries) = match &old {
            Some((key, bytes)) => (*key, Segment::parse(bytes)?.entries()),
            None => (SegmentKey { last: wanted.id(u8::MAX), ..wanted }, Vec::new()),
        };
        let changes = &changes[..changes.partition_point(|change| change.id <= key.last)];
        let held = entries.len();
        entries.retain(|(at, _)| changes.binary_search_by_key(&key.id(*at), |c| c.id).is_err());
        let mut has_changed = entries.len() < held;
        for Change { id, terms } in changes {
            let Some(terms) = terms.clone() else { continue };
            entries.push((offset_of(*id), None));
            entries.extend(self.terms(terms).map(|term| (offset_of(*id), Some(term))));
            has_changed = true;
        }
        entries.sort_by_key(|(offset, _)| *offset);
        if has_changed {
            write_segments(pages, tree, key, &entries)?;
        }
        Ok(changes.len())
    }

    fn push(&mut self, column: u16, change: Change) {
        if self.columns.len() <= column.into() {
            self.columns.resize_with(usize::from(column) + 1, Vec::new);
        }
        self.columns[usize::from(column)].push(change);
        self.count += 1;
    }

    fn terms(&self, terms: Range<u32>) -> impl Iterator<Item = &[u8]> {
        let terms = self.terms[terms.start as usize..terms.end as usize].iter();
        terms.map(|term| &self.bytes[term.start as usize..term.end as usize])
    }
}

/// Replaces the segment at `key` with as many as the entries need.
fn write_segments(
    pages: &mut PageWriter,
    tree: BTree,
    key: SegmentKey,
    entries: &[Entry],
) -> Result<()> {
    if entries.is_empty() {
        return tree.remove(pages, &key.to_bytes()).map(drop);
    }
    let bytes = Segment::encode(entries);
    if bytes.len() <= SEGMENT_SIZE {
        return tree.insert(pages, &key.to_bytes(), &bytes);
    }
    let records: Vec<_> = entries.chunk_by(|a, b| a.0 == b.0).collect();
    if records.len() == 1 {
        return tree.insert(pages, &key.to_bytes(), &bytes);
    }
    let pieces = bytes.len().div_ceil(SEGMENT_SIZE);
    let mut rest = entries;
    for piece in records.chunks(records.len().div_ceil(pieces)) {
        let (entries, later) = rest.split_at(piece.iter().map(|record| record.len()).sum());
        // The last piece keeps the old key, so that together they cover the same ids.
        let last = entries.last().filter(|_| !later.is_empty()).map(|(at, _)| key.id(*at));
        write_segments(pages, tree, SegmentKey { last: last.unwrap_or(key.last), ..key }, entries)?;
        rest = later;
    }
    Ok(())
}
