//! Finds the lists of one run.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Range;

use super::deleted::Bitmap;
use super::page::{Postings, PostingsPage, most_postings};
use super::run::{Directory, Extent, Run};
use super::scheme::Scheme;
use crate::Result;
use crate::pager::Pages;
use crate::store::RecordId;

/// How many terms are looked up together.
const WINDOW: usize = 16;

/// Where the postings of one term lie. It holds no page, so a query can have any number of them.
pub(super) struct List {
    /// Places in the directory.
    pages: Range<usize>,
    /// The first posting in the first page, and the end of the postings in the last.
    ends: (usize, usize),
    pub(super) len: usize,
}

pub(super) struct RunReader<'a, S> {
    pub(super) extent: Extent,
    pages: &'a dyn Pages,
    directory: &'a Directory,
    deleted: Option<&'a Bitmap>,
    pages_read: Cell<u64>,
    scheme: PhantomData<S>,
}

impl<'a, S: Scheme> RunReader<'a, S> {
    pub(super) fn new(pages: &'a dyn Pages, run: &'a Run) -> Result<Self> {
        Ok(Self {
            extent: run.extent,
            pages,
            directory: run.directory(pages)?,
            deleted: (run.deleted.len() > 0).then(|| run.deleted.bitmap(pages)).transpose()?,
            pages_read: Cell::new(0),
            scheme: PhantomData,
        })
    }

    /// The id of a posting's record, unless that has been deleted.
    #[inline]
    pub(super) fn live_id(&self, offset: u32) -> Option<RecordId> {
        let is_live = self.deleted.is_none_or(|deleted| !deleted.contains(offset));
        is_live.then(|| RecordId(self.extent.first.0 + u64::from(offset)))
    }

    pub(super) fn take_pages_read(&self) -> u64 {
        self.pages_read.take()
    }

    /// The place of the first page, from place `from` on, that has `term` or a greater one.
    #[inline]
    pub(super) fn place_of(&self, term: S::Term, from: usize) -> Option<usize> {
        let (rest, term) = (self.directory.last_terms.get(from..)?, term.into());
        if *rest.first()? >= term {
            return Some(from);
        }
        let skipped = rest.partition_point(|last| *last < term);
        (skipped < rest.len()).then_some(from + skipped)
    }

    /// Whether no page from place `end` on has `term` or a lesser one.
    #[inline]
    pub(super) fn ends_before(&self, term: S::Term, end: usize) -> bool {
        let lasts = &self.directory.last_terms;
        end >= lasts.len() || lasts[end - 1] > term.into()
    }

    #[inline]
    pub(super) fn prefetch(&self, place: usize) {
        self.pages.prefetch(self.directory.pages[place]);
    }

    /// The page at a place that `place_of` gave.
    #[inline]
    pub(super) fn page(&self, place: usize) -> Result<PostingsPage<S>> {
        self.pages_read.set(self.pages_read.get() + 1);
        PostingsPage::read(self.pages, self.directory.pages[place])
    }

    /// The places of the pages that may have postings of `term`.
    #[inline]
    pub(super) fn places_of(&self, term: S::Term) -> Range<usize> {
        let Some(first) = self.place_of(term, 0) else { return 0..0 };
        let (rest, term) = (&self.directory.last_terms[first..], term.into());
        let ending_in_it =
            if rest[0] == term { rest.partition_point(|last| *last == term) } else { 0 };
        first..first + rest.len().min(ending_in_it + 1)
    }

    /// Finds each term's list and its length, by reading only its first and last pages.
    ///
    /// A window of terms goes through each step together, so that their cache misses overlap.
    pub(super) fn find_each(&self, terms: impl Iterator<Item = S::Term>) -> Result<Vec<List>> {
        let places: Vec<_> = terms.map(|term| (term, self.places_of(term))).collect();
        let (mut lists, mut firsts) = (Vec::with_capacity(places.len()), Vec::new());
        for window in places.chunks(WINDOW) {
            let starts = || window.iter().map(|(_, pages)| pages.clone().next());
            starts().flatten().for_each(|place| self.prefetch(place));
            for (start, (term, _)) in starts().zip(window) {
                firsts.push(start.map(|place| self.page_near(place, *term)).transpose()?);
            }
            for (first, (term, pages)) in firsts.drain(..).zip(window) {
                let head = first.map_or(Ok(0..0), |(page, near)| page.find_near(*term, near))?;
                lists.push(self.list_from(head, *term, pages.clone())?);
            }
        }
        Ok(lists)
    }

    /// A page, and the index that `term` has in it if the terms are spread evenly, as hashes are.
    #[inline]
    fn page_near(&self, place: usize, term: S::Term) -> Result<(PostingsPage<S>, usize)> {
        let (page, lasts) = (self.page(place)?, &self.directory.last_terms);
        let before = place.checked_sub(1).map_or(0, |before| lasts[before]);
        let low_bits = (8 * size_of::<S::Term>()).saturating_sub(64);
        let [passed, all] =
            [term.into(), lasts[place]].map(|to| (to.saturating_sub(before) >> low_bits) as u64);
        let near = (passed as f64 / all.max(1) as f64 * page.terms().len() as f64) as usize;
        page.prefetch_near(near);
        Ok((page, near))
    }

    /// The list whose postings in the first of its `pages` are `head`.
    fn list_from(&self, head: Range<usize>, term: S::Term, pages: Range<usize>) -> Result<List> {
        if pages.len() < 2 {
            return Ok(List { pages, ends: (head.start, head.end), len: head.len() });
        }
        let tail = self.page(pages.end - 1)?.find(term)?;
        let between = (pages.len() - 2) * most_postings::<S>(self.pages.body_size());
        Ok(List { pages, ends: (head.start, tail.end), len: head.len() + between + tail.len() })
    }

    /// Calls `visit` with a list's postings, a page at a time.
    #[inline]
    pub(super) fn for_each_part(
        &self,
        list: &List,
        mut visit: impl FnMut(Postings<S>) -> Result<()>,
    ) -> Result<()> {
        for place in list.pages.clone() {
            let page = self.page(place)?;
            let start = if place == list.pages.start { list.ends.0 } else { 0 };
            let end = if place + 1 == list.pages.end { list.ends.1 } else { page.len() };
            visit(page.postings(start..end))?;
        }
        Ok(())
    }
}
