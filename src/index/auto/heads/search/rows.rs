//! Reads the rows of candidates, a segment at a time for all queries.

use super::super::page::PageLayout;
use super::super::segment::Segment;
use super::{Candidate, Search, State};
use crate::Result;
use crate::index::Query;
use crate::metric::sketch::heads::ROWS_AT_A_TIME;
use crate::pager::{Page, PageKind, Pages};
use crate::prefetch::{CACHE_LINE, prefetch_lines};
use crate::store::RecordId;

/// The CPU finds the rest of a longer row by itself.
const MOST_PREFETCHED_LINES: usize = 14;

/// How many of the best estimates are likely to include the `limit` nearest members.
pub(super) fn promising(limit: usize) -> usize {
    limit.saturating_mul(2).saturating_add(8)
}

impl State {
    /// The estimate of the candidate with this rank, counted from 1. It leaves the best `rank`
    /// estimates at the start of `scratch`.
    pub(super) fn estimate_at(&self, rank: usize, scratch: &mut Vec<f32>) -> f32 {
        scratch.clear();
        scratch.extend(self.candidates.iter().map(|candidate| candidate.score.estimate));
        *scratch.select_nth_unstable_by(rank - 1, f32::total_cmp).1
    }

    /// Like `Vec::retain`, but with no branch for the CPU to mispredict.
    #[inline]
    pub(super) fn retain_candidates(&mut self, mut keep: impl FnMut(&Candidate) -> bool) {
        let (candidates, mut kept) = (self.candidates.as_mut_slice(), 0);
        for index in 0..candidates.len() {
            let candidate = candidates[index];
            candidates[kept] = candidate;
            kept += usize::from(keep(&candidate));
        }
        self.candidates.truncate(kept);
    }
}

impl Search<'_, '_> {
    /// Settles the promising candidates, since they rule out most others. A query that then has more
    /// than `may_wait` settles them all.
    pub(super) fn refine(&mut self, may_wait: usize) -> Result<()> {
        for (state, query) in self.states.iter_mut().zip(&*self.queries) {
            let count = query.goal().limit.map_or(usize::MAX, promising);
            if count < state.candidates.len() / 2 {
                let limit = state.estimate_at(count, &mut self.estimates);
                state.due.extend(
                    state.candidates.extract_if(.., |candidate| candidate.score.estimate <= limit),
                );
            }
        }
        self.offer_due()?;
        for state in &mut self.states {
            let test = state.test;
            state.retain_candidates(|candidate| test.passes(candidate.score));
            if state.candidates.len() > may_wait {
                std::mem::swap(&mut state.due, &mut state.candidates);
            }
        }
        self.offer_due()
    }

    /// Shows each query those of its due candidates that their rows do not rule out.
    pub(super) fn offer_due(&mut self) -> Result<()> {
        if self.states.iter().all(|state| state.due.is_empty()) {
            return Ok(());
        }
        self.read_due_rows(|_, (query, state), id, (at_least, at_most)| {
            if at_least <= state.guess.min(query.radius()) {
                state.unsettled += usize::from(at_most > query.certain_radius());
                query.consider_between(id, at_least, at_most)?;
            }
            Ok(())
        })?;
        for (state, query) in self.states.iter_mut().zip(&mut *self.queries) {
            state.update_test(query.tighten_radius());
        }
        Ok(())
    }

    /// Calls `visit` with the bounds of each due candidate, and with its query's number.
    pub(super) fn read_due_rows(
        &mut self,
        mut visit: impl FnMut(usize, (&mut Query, &mut State), RecordId, (f64, f64)) -> Result<()>,
    ) -> Result<()> {
        let lists: Vec<_> =
            self.states.iter_mut().map(|state| std::mem::take(&mut state.due)).collect();
        let mut unread: Vec<_> = lists.iter().map(Vec::as_slice).collect();
        let mut pages =
            RowPages { pages: self.reading.pages, layout: &self.index.layout, held: Vec::new() };
        while let Some(position) =
            unread.iter().filter_map(|list| Some(list.first()?.segment)).min()
        {
            let segment = &self.index.directory.segments()[position as usize];
            pages.held.clear();
            pages.held.resize(segment.row_pages.len(), None);
            for (number, (query, state)) in
                self.queries.iter_mut().zip(&mut self.states).enumerate()
            {
                let count = unread[number]
                    .iter()
                    .take_while(|candidate| candidate.segment == position)
                    .count();
                query.count_sketches(count);
                for window in
                    unread[number].split_off(..count).unwrap_or_default().chunks(ROWS_AT_A_TIME)
                {
                    let rows = pages.rows(segment, window, query)?;
                    let [at_least, at_most] = state.sketch.row.bounds_each(&rows[..window.len()]);
                    for (nth, candidate) in window.iter().enumerate() {
                        let id = segment.id(candidate.offset);
                        visit(number, (query, state), id, (at_least[nth], at_most[nth]))?;
                    }
                }
            }
        }
        for (state, mut list) in self.states.iter_mut().zip(lists) {
            list.clear();
            state.due = list;
        }
        Ok(())
    }
}

/// The pages of rows of one segment, each read when a query first needs it.
struct RowPages<'a> {
    pages: &'a dyn Pages,
    layout: &'a PageLayout,
    held: Vec<Option<Page>>,
}

impl RowPages<'_> {
    /// The rows of a few candidates. They go through each step together, so that their cache misses overlap.
    #[inline]
    fn rows(
        &mut self,
        segment: &Segment,
        window: &[Candidate],
        query: &mut Query,
    ) -> Result<[&[u8]; ROWS_AT_A_TIME]> {
        let (mut places, mut is_all_held) = ([(0, 0); ROWS_AT_A_TIME], true);
        for (place, candidate) in places.iter_mut().zip(window) {
            let (slot, per_page) = (candidate.slot, self.layout.rows_per_page as u16);
            *place = (usize::from(slot / per_page), usize::from(slot % per_page));
            if self.held[place.0].is_none() {
                self.pages.prefetch(segment.row_pages[place.0]);
                is_all_held = false;
            }
        }
        let places = &places[..window.len()];
        if !is_all_held {
            for &(page, _) in places {
                if self.held[page].is_none() {
                    self.held[page] =
                        Some(self.pages.read(segment.row_pages[page], PageKind::HeadRows)?);
                    query.count_pages(1);
                }
            }
        }
        let mut rows = [&[][..]; ROWS_AT_A_TIME];
        let lines = (self.layout.row_size.div_ceil(CACHE_LINE) + 1).min(MOST_PREFETCHED_LINES);
        for (row, &(page, index)) in rows.iter_mut().zip(places) {
            *row = self.held[page].as_ref().map_or(&[], |page| self.layout.row(page.body(), index));
            prefetch_lines(row.as_ptr(), lines);
        }
        Ok(rows)
    }
}
