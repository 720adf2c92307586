//! Reads the rows of candidates, a segment at a time for all queries.

use super::{Search, State};
use crate::Result;
use crate::index::Query;
use crate::pager::{Page, PageKind};
use crate::prefetch::{CACHE_LINE, prefetch_lines};
use crate::store::RecordId;

/// Rows are prefetched this many at a time, so that their cache misses overlap.
const WINDOW: usize = 16;
/// The CPU finds the rest of a longer row by itself.
const MOST_PREFETCHED_LINES: usize = 8;

/// How many of the best estimates are likely to include the `limit` nearest members.
pub(super) fn promising(limit: usize) -> usize {
    limit.saturating_mul(2).saturating_add(8)
}

impl State {
    /// The estimate of the candidate with this rank, counted from 1.
    pub(super) fn estimate_at(&self, rank: usize) -> f32 {
        let mut estimates: Vec<f32> =
            self.candidates.iter().map(|candidate| candidate.score.estimate).collect();
        *estimates.select_nth_unstable_by(rank - 1, f32::total_cmp).1
    }
}

impl Search<'_, '_> {
    /// Settles all waiting candidates: the promising ones first, since they rule out most others.
    pub(super) fn refine(&mut self) -> Result<()> {
        for (state, query) in self.states.iter_mut().zip(&*self.queries) {
            let count = query.goal().limit.map_or(usize::MAX, promising);
            if count < state.candidates.len() / 2 {
                let limit = state.estimate_at(count);
                state.due.extend(
                    state.candidates.extract_if(.., |candidate| candidate.score.estimate <= limit),
                );
            }
        }
        self.offer_due()?;
        for state in &mut self.states {
            std::mem::swap(&mut state.due, &mut state.candidates);
            let test = state.test;
            state.due.retain(|candidate| test.passes(candidate.score));
        }
        self.offer_due()
    }

    fn offer_due(&mut self) -> Result<()> {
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
        let (layout, pages) = (&self.index.layout, self.reading.pages);
        let lines = (layout.row_size.div_ceil(CACHE_LINE) + 1).min(MOST_PREFETCHED_LINES);
        let lists: Vec<_> =
            self.states.iter_mut().map(|state| std::mem::take(&mut state.due)).collect();
        let mut unread: Vec<_> = lists.iter().map(Vec::as_slice).collect();
        let mut held: Vec<Option<Page>> = Vec::new();
        while let Some(position) =
            unread.iter().filter_map(|list| list.first()).map(|first| first.segment).min()
        {
            let segment = &self.index.directory.segments()[position as usize];
            held.clear();
            held.resize(segment.row_pages.len(), None);
            for (number, (query, state)) in
                self.queries.iter_mut().zip(&mut self.states).enumerate()
            {
                let count =
                    unread[number].partition_point(|candidate| candidate.segment == position);
                let candidates = unread[number].split_off(..count).unwrap_or_default();
                query.count_sketches(count);
                for window in candidates.chunks(WINDOW) {
                    let mut places = [(0, 0); WINDOW];
                    for (place, candidate) in places.iter_mut().zip(window) {
                        let (slot, per_page) =
                            (u32::from(candidate.slot), layout.rows_per_page as u32);
                        *place = ((slot / per_page) as usize, (slot % per_page) as usize);
                        if held[place.0].is_none() {
                            pages.prefetch(segment.row_pages[place.0]);
                        }
                    }
                    for &(page, index) in &places[..window.len()] {
                        let page = match &mut held[page] {
                            Some(page) => page,
                            empty => {
                                query.count_pages(1);
                                empty.insert(
                                    pages.read(segment.row_pages[page], PageKind::HeadRows)?,
                                )
                            }
                        };
                        prefetch_lines(layout.row(page.body(), index).as_ptr(), lines);
                    }
                    for (&(page, index), candidate) in places.iter().zip(window) {
                        let row = held[page]
                            .as_ref()
                            .map_or(&[][..], |page| layout.row(page.body(), index));
                        let bounds = state.sketch.row.bounds(row);
                        visit(number, (query, state), segment.id(candidate.offset), bounds)?;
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
