//! A page of postings. Only this module knows its offsets.
//!
//! After the header come four columns: the terms, where each term's postings end, and the
//! postings' ids and payloads.

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::{bytes_of, cast_slice, pod_read_unaligned};
use byteorder::{ByteOrder, LE};

use super::scheme::{Scheme, Term};
use crate::pager::{Page, PageId, PageKind, PageWriter, Pages};
use crate::prefetch::{CACHE_LINE, prefetch, prefetch_lines};
use crate::{Error, Result};

/// The numbers of terms and of postings, and zeros that keep each term within one cache line.
const HEADER_SIZE: usize = 16;
const END_SIZE: usize = 2;
const ID_SIZE: usize = 4;
/// A hash rarely lies more than this many terms from where even spacing would put it.
const GUESS_ERROR: usize = 20;

pub(super) type StoredTerm<S> = <<S as Scheme>::Term as Term>::Bytes;

fn term_size<S: Scheme>() -> usize {
    size_of::<S::Term>() + END_SIZE
}

fn posting_size<S: Scheme>() -> usize {
    ID_SIZE + size_of::<S::Payload>()
}

/// How many postings a page holds if they are all of one term.
pub(super) fn most_postings<S: Scheme>(body_size: usize) -> usize {
    (body_size - HEADER_SIZE - term_size::<S>()) / posting_size::<S>()
}

/// A page whose columns are known to lie within it.
pub(super) struct PostingsPage<S> {
    page: Page,
    terms: usize,
    postings: usize,
    scheme: PhantomData<S>,
}

impl<S: Scheme> PostingsPage<S> {
    #[inline]
    pub(super) fn read(pages: &dyn Pages, id: PageId) -> Result<Self> {
        let page = pages.read(id, PageKind::Postings)?;
        let [terms, postings] = [0, 2].map(|at| LE::read_u16(&page.body()[at..]).into());
        let page = Self { page, terms, postings, scheme: PhantomData };
        if terms == 0 || page.used_bytes() > page.page.body().len() {
            return Err(page.damaged("its postings do not fit in it"));
        }
        Ok(page)
    }

    pub(super) fn used_bytes(&self) -> usize {
        HEADER_SIZE + self.terms * term_size::<S>() + self.postings * posting_size::<S>()
    }

    /// The number of postings.
    pub(super) fn len(&self) -> usize {
        self.postings
    }

    /// The distinct terms, ascending. There is at least one.
    #[inline]
    pub(super) fn terms(&self) -> &[StoredTerm<S>] {
        cast_slice(&self.page.body()[HEADER_SIZE..][..self.terms * size_of::<S::Term>()])
    }

    /// Which of the page's postings belong to `term`.
    #[inline]
    pub(super) fn find(&self, term: S::Term) -> Result<Range<usize>> {
        self.range_if_at(count_below(self.terms(), term), term)
    }

    /// Starts loading what `find_near` is likely to read.
    #[inline]
    pub(super) fn prefetch_near(&self, index: usize) {
        let (terms, near) = (self.terms(), self.around(index));
        prefetch_lines(
            terms[near.clone()].as_ptr().cast(),
            size_of_val(&terms[near]) / CACHE_LINE + 1,
        );
        prefetch(terms.as_ptr_range().end.cast::<u8>().wrapping_add(index * END_SIZE));
    }

    /// Like `find`, for a term that is likely to be near `index`. Its postings start to load.
    #[inline]
    pub(super) fn find_near(&self, term: S::Term, index: usize) -> Result<Range<usize>> {
        let near = self.around(index);
        let range = match count_below(&self.terms()[near.clone()], term) {
            below if (1..near.len()).contains(&below) => self.range_if_at(near.start + below, term),
            _ => self.find(term),
        }?;
        let postings = self.postings(range.clone());
        prefetch(postings.ids.as_ptr().cast());
        prefetch(postings.payloads.as_ptr());
        Ok(range)
    }

    #[inline]
    fn around(&self, index: usize) -> Range<usize> {
        let index = index.min(self.terms);
        index.saturating_sub(GUESS_ERROR)..self.terms.min(index + GUESS_ERROR)
    }

    #[inline]
    fn range_if_at(&self, index: usize, term: S::Term) -> Result<Range<usize>> {
        match self.terms().get(index) {
            Some(found) if S::Term::load(*found) == term => self.range_of(index),
            _ => Ok(0..0),
        }
    }

    /// Which of the page's postings belong to the term at `index`.
    #[inline]
    pub(super) fn range_of(&self, index: usize) -> Result<Range<usize>> {
        let ends = &self.page.body()[HEADER_SIZE + self.terms * size_of::<S::Term>()..];
        let end_of = |index: usize| usize::from(LE::read_u16(&ends[index * END_SIZE..]));
        let range = index.checked_sub(1).map_or(0, end_of)..end_of(index);
        if range.is_empty() || range.end > self.postings {
            return Err(self.damaged("a term's postings lie outside it"));
        }
        Ok(range)
    }

    /// The postings in a range that ends within the page.
    #[inline]
    pub(super) fn postings(&self, range: Range<usize>) -> Postings<'_, S> {
        let columns = &self.page.body()[HEADER_SIZE + self.terms * term_size::<S>()..];
        let (ids, payloads) = columns.split_at(self.postings * ID_SIZE);
        Postings { ids: ids.as_chunks().0, payloads, scheme: PhantomData }.slice(range)
    }

    #[cold]
    pub(super) fn damaged(&self, reason: &str) -> Error {
        self.page.id().damaged(reason)
    }
}

/// The number of terms below `term`. The probes of one round are independent, so their cache
/// misses overlap.
#[inline]
pub(super) fn count_below<T: Term>(terms: &[T::Bytes], term: T) -> usize {
    const WAYS: usize = 8;
    let (mut start, mut len) = (0, terms.len());
    while len > WAYS {
        let step = len.div_ceil(WAYS);
        let probe = |way: usize| T::load(terms[start + (way * step).min(len) - 1]) < term;
        let skipped = ((1..WAYS).filter(|way| probe(*way)).count() * step).min(len);
        (start, len) = (start + skipped, step.min(len - skipped));
    }
    start + terms[start..start + len].iter().filter(|stored| T::load(**stored) < term).count()
}

/// Postings of one term in one page, in the order of their records.
pub(super) struct Postings<'a, S> {
    /// Each is a record's id less that of the run's first record.
    pub(super) ids: &'a [[u8; ID_SIZE]],
    payloads: &'a [u8],
    scheme: PhantomData<S>,
}

impl<'a, S: Scheme> Postings<'a, S> {
    #[inline]
    pub(super) fn slice(&self, range: Range<usize>) -> Self {
        let size = size_of::<S::Payload>();
        let payloads = &self.payloads[range.start * size..range.end * size];
        Self { ids: &self.ids[range], payloads, scheme: PhantomData }
    }

    /// The payloads, for a scheme whose payload is not empty.
    #[inline]
    pub(super) fn payloads(&self) -> &'a [S::Payload] {
        cast_slice(self.payloads)
    }

    /// Each posting's offset from the run's first id, and its payload.
    pub(super) fn iter(&self) -> impl Iterator<Item = (u32, S::Payload)> {
        let size = size_of::<S::Payload>();
        self.ids.iter().enumerate().map(move |(index, id)| {
            (u32::from_le_bytes(*id), pod_read_unaligned(&self.payloads[index * size..][..size]))
        })
    }
}

/// A page that is being filled, in the order of terms and then of ids.
pub(super) struct PageBuilder<S: Scheme> {
    terms: Vec<S::Term>,
    ends: Vec<u16>,
    ids: Vec<[u8; ID_SIZE]>,
    payloads: Vec<u8>,
    /// The bytes that are still free.
    room: usize,
}

impl<S: Scheme> PageBuilder<S> {
    pub(super) fn new(body_size: usize) -> Self {
        let (terms, ends, ids, payloads) = Default::default();
        Self { terms, ends, ids, payloads, room: body_size - HEADER_SIZE }
    }

    /// Adds a posting if it fits, and says whether it did. It always fits in an empty page.
    #[inline]
    pub(super) fn push(&mut self, term: S::Term, offset: u32, payload: S::Payload) -> bool {
        let is_new = self.terms.last() != Some(&term);
        let size = posting_size::<S>() + if is_new { term_size::<S>() } else { 0 };
        let Some(room) = self.room.checked_sub(size) else { return false };
        self.room = room;
        self.ids.push(offset.to_le_bytes());
        self.payloads.extend_from_slice(bytes_of(&payload));
        if is_new {
            self.terms.push(term);
        } else {
            self.ends.pop();
        }
        self.ends.push(self.ids.len() as u16);
        true
    }

    /// Moves the postings, if there are any, to a new page. Returns it with its last term.
    pub(super) fn write(&mut self, pages: &mut PageWriter) -> Result<Option<(PageId, S::Term)>> {
        let Some(&last) = self.terms.last() else { return Ok(None) };
        let id = pages.allocate(PageKind::Postings)?;
        let body = pages.modify(id, PageKind::Postings)?;
        LE::write_u16_into(&[self.terms.len() as u16, self.ids.len() as u16], &mut body[..4]);
        self.room = body.len() - HEADER_SIZE;
        let mut at = HEADER_SIZE;
        let mut put = |bytes: &[u8]| {
            body[at..][..bytes.len()].copy_from_slice(bytes);
            at += bytes.len();
        };
        self.terms.drain(..).for_each(|term| put(bytes_of(&term.store())));
        self.ends.drain(..).for_each(|end| put(&end.to_le_bytes()));
        put(self.ids.drain(..).as_slice().as_flattened());
        put(self.payloads.drain(..).as_slice());
        Ok(Some((id, last)))
    }
}
