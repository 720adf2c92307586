//! Reads the rows of candidates, a segment at a time for all queries.

use super::row_pages::RowPages;
use super::{Candidate, Search, State};
use crate::Result;
use crate::index::Query;
use crate::metric::sketch::heads::{ROWS_AT_A_TIME, RowQuery};
use crate::store::RecordId;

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

    /// Shows the query a member, unless the bounds from its row rule it out.
    #[inline]
    pub(super) fn offer(
        &mut self,
        query: &mut Query,
        id: RecordId,
        (at_least, at_most): (f64, f64),
    ) -> Result<()> {
        if at_least > self.guess.min(query.radius()) {
            return Ok(());
        }
        self.unsettled += usize::from(at_most > query.certain_radius());
        query.consider_between(id, at_least, at_most)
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
            state.scanned_rows = 0;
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
        self.read_due_rows(|_, (query, state), id, bounds| state.offer(query, id, bounds))?;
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
        let mut pages = RowPages::new(self.reading.pages, self.part.layout);
        while let Some(position) =
            unread.iter().filter_map(|list| Some(list.first()?.segment)).min()
        {
            let segment = &self.part.segments[position as usize];
            for (number, (query, state)) in
                self.queries.iter_mut().zip(&mut self.states).enumerate()
            {
                let count = unread[number]
                    .iter()
                    .take_while(|candidate| candidate.segment == position)
                    .count();
                let Some(due @ [_, ..]) = unread[number].split_off(..count) else { continue };
                query.count_sketches(count);
                query.count_pages(
                    pages.hold((position, segment), due.iter().map(|each| each.slot))?,
                )?;
                let rows = pages.rows(&state.sketch.row);
                for (start, window) in (0..).step_by(ROWS_AT_A_TIME).zip(due.chunks(ROWS_AT_A_TIME))
                {
                    let [[at_least, at_most]] =
                        RowQuery::bounds_each([&state.sketch.row], &rows[start..]);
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
