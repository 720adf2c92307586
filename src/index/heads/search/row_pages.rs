//! The pages of rows of one segment, each read when a query first needs it.

use super::super::page::{MAX_ROW_PAGES, PageLayout};
use super::super::segment::Segment;
use crate::Result;
use crate::metric::sketch::heads::{ROWS_AT_A_TIME, RowQuery};
use crate::pager::{Page, PageKind, Pages};

pub(super) struct RowPages<'a> {
    pages: &'a dyn Pages,
    layout: &'a PageLayout,
    /// The place in its part of the segment whose pages are held.
    position: Option<u32>,
    held: Vec<Option<Page>>,
    /// For each slot that was last asked for, its page in `held` and its place in that page.
    places: Vec<(u16, u16)>,
}

impl<'a> RowPages<'a> {
    pub(super) fn new(pages: &'a dyn Pages, layout: &'a PageLayout) -> Self {
        Self { pages, layout, position: None, held: Vec::new(), places: Vec::new() }
    }

    /// Reads the pages of these slots, and says how many were new. All are announced before any is
    /// read, so that their cache misses overlap.
    #[inline]
    pub(super) fn hold(
        &mut self,
        (position, segment): (u32, &Segment),
        slots: impl Iterator<Item = u16>,
    ) -> Result<u64> {
        if self.position.replace(position) != Some(position) {
            self.held.clear();
            self.held.resize(segment.row_pages.len(), None);
        }
        let per_page = self.layout.rows_per_page as u16;
        self.places.clear();
        self.places.extend(slots.map(|slot| (slot / per_page, slot % per_page)));
        const { assert!(MAX_ROW_PAGES <= u64::BITS as usize) };
        let wanted = self.places.iter().fold(0_u64, |pages, (page, _)| pages | 1 << page);
        let missing = ones(wanted).filter(|page| self.held[*page].is_none());
        let missing = missing.fold(0_u64, |pages, page| {
            self.pages.prefetch(segment.row_pages[page]);
            pages | 1 << page
        });
        for page in ones(missing) {
            self.held[page] = Some(self.pages.read(segment.row_pages[page], PageKind::HeadRows)?);
        }
        Ok(missing.count_ones().into())
    }

    /// The rows of the slots that were last held. The first few start to load for `query`.
    #[inline]
    pub(super) fn rows(&self, query: &RowQuery) -> Vec<&[u8]> {
        let row = |&(page, index): &(u16, u16)| match &self.held[usize::from(page)] {
            Some(page) => self.layout.row(page.body(), index.into()),
            None => &[],
        };
        let rows: Vec<_> = self.places.iter().map(row).collect();
        rows.iter().take(ROWS_AT_A_TIME).for_each(|row| query.prefetch(row));
        rows
    }
}

/// The positions of the set bits, lowest first.
#[inline]
pub(super) fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(position)
    })
}
