//! Reads the fields of format version 2, which lie column by column in one B+tree.
//!
//! Column 0 marks the live records, and each field has a column after it. A column is cut into
//! segments, each within a window of 256 ids.

use std::ops::Bound;

use super::row::TAG_END;
use crate::decoder::Decoder;
use crate::fields::{Predicate, Resolved};
use crate::pager::Pages;
use crate::store::{BTree, IdSet, RecordId};
use crate::{Error, FieldType, Result};

const WINDOW: u64 = 256;
const LIVE: usize = 0;

#[derive(Clone, Copy)]
pub(super) struct Columns {
    pub(super) tree: BTree,
}

impl Columns {
    /// A record's stored value of one field.
    pub(super) fn value(
        self,
        pages: &dyn Pages,
        (field, field_type): (usize, FieldType),
        id: RecordId,
    ) -> Result<Option<Vec<u8>>> {
        let wanted = ((field as u64 + 1) << 48 | id.0).to_be_bytes();
        let Some((key, bytes)) = self.tree.first_from(pages, &wanted)? else { return Ok(None) };
        let segment = Segment::parse(&key, &bytes)?;
        let is_here = segment.field() == Some(field) && segment.ids().contains(id);
        Ok(is_here.then(|| segment.value(field_type, id)))
    }

    /// The records for which `condition` is true.
    pub(super) fn select(self, pages: &dyn Pages, condition: &Resolved) -> Result<IdSet> {
        let present = |column| self.collect(pages, column, |segment| segment.present);
        let select = |part| self.select(pages, part);
        Ok(match condition {
            Resolved::Constant(true) => present(LIVE)?,
            Resolved::Constant(false) => IdSet::default(),
            Resolved::Missing(field) => present(LIVE)?.difference(&present(field + 1)?),
            Resolved::Present(field, predicate) => {
                self.collect(pages, field + 1, |segment| segment.passing(predicate))?
            }
            Resolved::All(parts) => parts.iter().try_fold(present(LIVE)?, |all, part| {
                select(part).map(|ids| all.intersection(&ids))
            })?,
            Resolved::Any(parts) => parts
                .iter()
                .try_fold(IdSet::default(), |any, part| select(part).map(|ids| any.union(&ids)))?,
        })
    }

    /// The records that `pick` takes from each segment of a column.
    fn collect(
        self,
        pages: &dyn Pages,
        column: usize,
        pick: impl Fn(&Segment) -> [u64; 4],
    ) -> Result<IdSet> {
        let [start, end] = [column, column + 1].map(|column| (column as u16).to_be_bytes());
        let mut ids = IdSet::default();
        let segments = self.tree.range(Bound::Included(&start), Bound::Excluded(&end));
        segments.for_each(pages, |key, bytes| {
            Segment::parse(key, bytes).map(|segment| segment.add_to(&mut ids, pick(&segment)))
        })?;
        Ok(ids)
    }
}

/// A stored segment whose parts lie within its bytes.
pub(super) struct Segment<'a> {
    column: usize,
    /// The first id of its window, and the last that it may hold.
    pub(super) window: [RecordId; 2],
    present: [u64; 4],
    term_count: usize,
    /// The size of an end.
    width: usize,
    term_ends: &'a [u8],
    member_ends: &'a [u8],
    members: &'a [u8],
    terms: &'a [u8],
}

impl<'a> Segment<'a> {
    pub(super) fn parse(key: &[u8], bytes: &'a [u8]) -> Result<Self> {
        let mut key = Decoder::new(key, "the key of a field's segment");
        let (column, last) = (key.u16()?.swap_bytes().into(), key.record_id()?);
        let mut rest = Decoder::new(bytes, "a field's segment");
        let present = [rest.u64()?, rest.u64()?, rest.u64()?, rest.u64()?];
        let (width, term_count) = (usize::from(rest.u8()?), rest.u32()? as usize);
        if !matches!(width, 2 | 4) {
            return Err(malformed());
        }
        let mut ends = || rest.take(term_count.saturating_mul(width));
        let (term_ends, member_ends) = (ends()?, ends()?);
        let members = rest.take(start_of(member_ends, width, term_count))?;
        let terms = rest.take(start_of(term_ends, width, term_count))?;
        let window = [RecordId(last.0 / WINDOW * WINDOW), last];
        Ok(Self {
            column,
            window,
            present,
            term_count,
            width,
            term_ends,
            member_ends,
            members,
            terms,
        })
    }

    /// The position of its field, unless it marks the live records.
    pub(super) fn field(&self) -> Option<usize> {
        self.column.checked_sub(1)
    }

    /// The records that have the field.
    pub(super) fn ids(&self) -> IdSet {
        let mut ids = IdSet::default();
        self.add_to(&mut ids, self.present);
        ids
    }

    /// The stored value of one of its [`ids`](Self::ids).
    pub(super) fn value(&self, field_type: FieldType, id: RecordId) -> Vec<u8> {
        let (offset, mut stored) = ((id.0 % WINDOW) as u8, Vec::new());
        for (term, _) in self.entries().filter(|(_, members)| members.contains(&offset)) {
            stored.extend_from_slice(term);
            stored.extend((field_type == FieldType::Tags).then_some(TAG_END));
        }
        stored
    }

    fn passing(&self, predicate: &Predicate) -> [u64; 4] {
        let mut matching = [0; 4];
        for (_, members) in self.entries().filter(|(term, _)| predicate.matches(term)) {
            members.iter().for_each(|at| matching[usize::from(at / 64)] |= 1 << (at % 64));
        }
        let flip = if predicate.is_negated { u64::MAX } else { 0 };
        std::array::from_fn(|word| self.present[word] & (matching[word] ^ flip))
    }

    fn add_to(&self, ids: &mut IdSet, bits: [u64; 4]) {
        let firsts = (self.window[0].0..).step_by(64).map(RecordId);
        firsts.zip(bits).for_each(|(first, word)| ids.insert_word(first, word));
    }

    /// Each term, with the offsets in the window of the records that have it.
    fn entries(&self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
        let part = |bytes: &'a [u8], ends, index| {
            let [start, end] = [index, index + 1].map(|part| start_of(ends, self.width, part));
            bytes.get(start..end).unwrap_or_default()
        };
        (0..self.term_count).map(move |index| {
            (part(self.terms, self.term_ends, index), part(self.members, self.member_ends, index))
        })
    }
}

/// Where a part starts, which is where the one before it ends.
#[inline]
fn start_of(ends: &[u8], width: usize, part: usize) -> usize {
    match part.checked_sub(1).and_then(|before| ends.get(before * width..part * width)) {
        Some(&[a, b]) => u16::from_le_bytes([a, b]).into(),
        Some(&[a, b, c, d]) => u32::from_le_bytes([a, b, c, d]) as usize,
        _ => 0,
    }
}

#[cold]
pub(super) fn malformed() -> Error {
    Error::damaged("a field's segment is malformed")
}
