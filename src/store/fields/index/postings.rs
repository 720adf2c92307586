//! The postings of one field in memory, and the terms by which the index knows values.
//!
//! A long term is *shortened* to its start and a checksum, so that long texts take little room.
//! Shortened terms with the same start are in no useful order, and their rows must settle it.

use std::cmp::Ordering;

use smallvec::SmallVec;

use crate::FieldType;
use crate::byte_order::leading_word;
use crate::fields::TermRange;
use crate::store::RecordId;
use crate::store::fields::row::{TAG_END, terms};

/// A longer term is shortened.
pub(in crate::store::fields) const MAX_WHOLE_TERM: usize = 64;
/// Stands for the empty set of tags, so that every value has a posting.
pub(in crate::store::fields) const NO_TAGS: &[u8] = &[TAG_END];

pub(in crate::store::fields) type Term = SmallVec<[u8; 96]>;

/// Calls `visit` once with each term under which the index holds a stored value.
#[inline]
pub(in crate::store::fields) fn for_each_term(
    field_type: FieldType,
    stored: &[u8],
    mut visit: impl FnMut(&[u8]),
) {
    if field_type == FieldType::Tags && stored.is_empty() {
        return visit(NO_TAGS);
    }
    let mut shortened = Vec::new();
    for term in terms(field_type, stored) {
        if term.len() <= MAX_WHOLE_TERM { visit(term) } else { shortened.push(shorten(term)) }
    }
    // Two long tags can have the same start and checksum.
    shortened.sort_unstable();
    shortened.dedup();
    shortened.iter().for_each(|term| visit(term));
}

fn shorten(term: &[u8]) -> Term {
    let mut short = Term::from_slice(&term[..MAX_WHOLE_TERM]);
    short.extend_from_slice(&crc32fast::hash(term).to_be_bytes());
    short
}

/// Whether the index tells exactly which terms lie in `ranges`.
pub(super) fn are_exact(ranges: &[TermRange]) -> bool {
    let mut bounds = ranges.iter().flat_map(|range| range.end.iter().chain([&range.start]));
    bounds.all(|bound| bound.len() <= MAX_WHOLE_TERM)
}

/// Ascending and disjoint ranges that hold the index's term for every term in `ranges`.
pub(super) fn widen(ranges: &[TermRange]) -> Vec<TermRange> {
    let widen = |TermRange { start, end }: &TermRange| {
        let is_one_term = end.as_ref().is_some_and(|end| end.split_last() == Some((&0, start)));
        if is_one_term {
            let start =
                if start.len() > MAX_WHOLE_TERM { shorten(start).to_vec() } else { start.clone() };
            return TermRange { end: Some([&start[..], &[0]].concat()), start };
        }
        let end = end.as_ref().map(|end| match end.len() {
            ..=MAX_WHOLE_TERM => end.clone(),
            _ => [&end[..MAX_WHOLE_TERM], &[u8::MAX; 5]].concat(),
        });
        TermRange { start: start[..start.len().min(MAX_WHOLE_TERM)].to_vec(), end }
    };
    let mut wide: Vec<_> = ranges.iter().map(widen).collect();
    wide.sort_unstable();
    wide.dedup_by(|later, earlier| {
        let overlaps = earlier.ends_after(&later.start);
        if overlaps {
            earlier.end = earlier.end.take().zip(later.end.take()).map(|(a, b)| a.max(b));
        }
        overlaps
    });
    wide
}

/// A record under one term, which lies in its [`Postings`] unless it is short.
#[derive(Clone, Copy)]
pub(super) struct Posting {
    leading: [u8; 8],
    pub(super) id: RecordId,
    start: u32,
    len: u8,
    /// Among changes: whether the posting is to go.
    pub(super) is_removal: bool,
}

/// The bytes of the terms that are too long for their postings.
#[derive(Clone, Default)]
pub(super) struct Terms(Vec<u8>);

impl Terms {
    #[inline]
    pub(super) fn of<'a>(&'a self, posting: &'a Posting) -> &'a [u8] {
        match usize::from(posting.len) {
            len @ ..=8 => &posting.leading[..len],
            len => &self.0[posting.start as usize..][..len],
        }
    }

    #[inline]
    pub(super) fn compare_terms(&self, a: &Posting, b: &Posting) -> Ordering {
        u64::from_be_bytes(a.leading).cmp(&u64::from_be_bytes(b.leading)).then_with(|| {
            if a.len.min(b.len) <= 8 { a.len.cmp(&b.len) } else { self.of(a).cmp(self.of(b)) }
        })
    }

    /// The order of the index: by term, and then by id.
    #[inline]
    pub(super) fn compare(&self, a: &Posting, b: &Posting) -> Ordering {
        self.compare_terms(a, b).then(a.id.cmp(&b.id))
    }
}

#[derive(Clone, Default)]
pub(super) struct Postings {
    pub(super) list: Vec<Posting>,
    pub(super) terms: Terms,
}

impl Postings {
    /// The memory that a posting takes, with its share of spare capacity and of a sort's buffer.
    pub(super) fn size_of(term: &[u8]) -> usize {
        2 * (size_of::<Posting>() + if term.len() > 8 { term.len() } else { 0 })
    }

    #[inline]
    pub(super) fn extend(
        &mut self,
        term: &[u8],
        ids: impl Iterator<Item = RecordId>,
        is_removal: bool,
    ) {
        let (leading, start) = (leading_word(term).to_be_bytes(), self.terms.0.len() as u32);
        if term.len() > 8 {
            self.terms.0.extend_from_slice(term);
        }
        let len = term.len() as u8;
        self.list.extend(ids.map(|id| Posting { leading, id, start, len, is_removal }));
    }

    /// Equal postings keep their order, and stretches that are sorted already are only merged.
    pub(super) fn sort(&mut self) {
        self.list.sort_by(|a, b| self.terms.compare(a, b));
    }

    /// [`sort`](Self::sort) for postings whose ids ascend. It is faster where terms repeat.
    pub(super) fn sort_by_term(&mut self) {
        self.list.sort_by(|a, b| self.terms.compare_terms(a, b));
    }

    /// Sorts, and replaces each series of equal postings by the one that `choose` picks, if any.
    pub(super) fn resolve(&mut self, choose: impl Fn(&[Posting]) -> Option<Posting>) {
        self.sort();
        let equals = self.list.chunk_by(|a, b| a.id == b.id && self.terms.compare(a, b).is_eq());
        self.list = equals.filter_map(choose).collect();
    }
}
