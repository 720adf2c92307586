//! Reads a query's lists one term at a time, the shortest first, in the manner of MaxScore.
//!
//! A list admits new candidates only while a record that lacks all earlier terms could still be an
//! answer, which is the prefix filter, and only those whose own payloads allow it. Later lists just refine the candidates' scores.

use super::scores::Scores;
use super::{Overlap, Sets};
use crate::index::lists::page::Postings;
use crate::index::lists::reader::{List, RunReader};
use crate::index::lists::scheme::Searcher;
use crate::index::lists::verify::{measure, move_nearest_to_end, verify};
use crate::index::{Match, Query};
use crate::store::RecordId;
use crate::{Result, cost};

/// Fetching and measuring a record costs about as much as reading this many postings.
const POSTINGS_PER_FETCH: usize = (cost::FETCH.fixed_ns / cost::SCORED_POSTING) as usize;

/// Within a list, the best are first measured when there are this many candidates for each answer.
const CANDIDATES_PER_ANSWER: usize = 64;

/// One of the query's terms in one run.
struct QueryList {
    list: List,
    number: f32,
    /// The most that this list and all later ones can add to a score.
    max_gain: f32,
    /// The same for the later ones alone.
    later_gain: f32,
}

/// The working memory of a batch.
pub(super) struct Search<'s, O: Overlap> {
    lists: &'s Searcher<'s, Sets<O>>,
    terms: Vec<(O::Term, f32)>,
    scores: Scores,
    candidates: Vec<Match>,
    /// For a query with a limit, the records that it has been offered or has ruled out.
    settled: Vec<RecordId>,
}

impl<'s, O: Overlap> Search<'s, O> {
    pub(super) fn new(lists: &'s Searcher<'s, Sets<O>>) -> Self {
        let scores = Scores::new(lists.runs.iter().map(|run| run.extent.span).max().unwrap_or(0));
        Self { lists, terms: Vec::new(), scores, candidates: Vec::new(), settled: Vec::new() }
    }

    pub(super) fn answer(&mut self, query: &mut Query) -> Result<()> {
        self.terms.clear();
        self.settled.clear();
        let overlap = &O::prepare(query.object(), &mut self.terms)?;
        let first = query.goal().first;
        for run in self.lists.runs.iter().filter(|run| run.extent.end() > first) {
            let unread_gain = self.score(run, overlap, query)?;
            self.rank(run, overlap, query, unread_gain);
            self.scores.clear();
            if query.is_limited() && query.cutoff() >= O::UNRELATED {
                self.settled.extend(self.candidates.iter().map(|candidate| candidate.id));
            }
            verify(self.lists.reading, query, &mut self.candidates)?;
        }
        self.lists.count_pages(query)?;
        if query.cutoff() >= O::UNRELATED {
            self.offer_unrelated(query)?;
        }
        Ok(())
    }

    pub(super) fn finish(self) {
        self.scores.recycle();
    }

    /// The query's lists that are not empty, the shortest first.
    fn find_lists(&self, run: &RunReader<Sets<O>>) -> Result<Vec<QueryList>> {
        let mut lists = Vec::with_capacity(self.terms.len());
        let found = run.find_each(self.terms.iter().map(|(term, _)| *term))?;
        for (list, &(_, number)) in found.into_iter().zip(&self.terms) {
            lists.extend((list.len > 0).then_some(QueryList {
                list,
                number,
                max_gain: 0.0,
                later_gain: 0.0,
            }));
        }
        lists.sort_unstable_by_key(|each| each.list.len);
        let mut mass = 0.0;
        for each in lists.iter_mut().rev() {
            each.later_gain = O::max_gain(mass);
            mass += O::mass(each.number);
            each.max_gain = O::max_gain(mass);
        }
        Ok(lists)
    }

    /// Scores a run's records, and returns the most that the lists which it left unread could add.
    fn score(&mut self, run: &RunReader<Sets<O>>, overlap: &O, query: &mut Query) -> Result<f32> {
        let (oldest, end) = (run.extent.first, run.extent.end());
        let least_offset = query.goal().first.0.saturating_sub(oldest.0) as u32;
        let limit = query.goal().limit;
        // The best candidates are measured whenever the postings to read have grown severalfold.
        let mut next_measuring = limit.map_or(usize::MAX, |k| k.saturating_mul(POSTINGS_PER_FETCH));
        let mut postings_read = 0;
        let mut max_candidates =
            limit.map_or(usize::MAX, |k| k.saturating_mul(CANDIDATES_PER_ANSWER));
        for QueryList { list, number, max_gain, later_gain } in self.find_lists(run)? {
            postings_read += list.len;
            if postings_read >= next_measuring && self.scores.len() > 0 {
                self.measure_best(run, overlap, query, limit.unwrap_or(0))?;
                next_measuring = postings_read.saturating_mul(4);
            }
            let admits = query.could_take_any(oldest, end, overlap.bound_unseen(max_gain));
            if !admits && list.len >= self.scores.len() {
                let radius = query.radius();
                self.scores
                    .retain(|each, score| overlap.bound(score, max_gain, each.payload) <= radius);
                if self.scores.len() * POSTINGS_PER_FETCH * 8 <= list.len {
                    return Ok(max_gain);
                }
            }
            let looks_up = self.scores.are_few_for(list.len);
            query.count_sketches(if looks_up && !admits { self.scores.len() } else { list.len });
            if self.scores.len() > 0 {
                run.for_each_part(&list, |postings| {
                    let postings = from_offset(postings, least_offset);
                    if !looks_up {
                        return self.scores.update(overlap, number, &postings);
                    }
                    self.scores.look_up(overlap, number, &postings);
                    Ok(())
                })?;
            }
            if !admits {
                continue;
            }
            let mut newest = None;
            run.for_each_part(&list, |postings| {
                if self.scores.len() >= max_candidates {
                    self.measure_best(run, overlap, query, limit.unwrap_or(0))?;
                    max_candidates = self.scores.len().saturating_mul(2);
                }
                let (postings, radius) = (from_offset(postings, least_offset), query.radius());
                self.scores.admit((overlap, number), &postings, &mut newest, |payload| {
                    overlap.bound(overlap.gain(number, payload), later_gain, payload) <= radius
                })
            })?;
        }
        Ok(0.0)
    }

    /// Collects the candidates that could be answers, if `unread_gain` is added to their scores.
    fn rank(&mut self, run: &RunReader<Sets<O>>, overlap: &O, query: &Query, unread_gain: f32) {
        self.candidates.clear();
        let radius = query.radius();
        self.scores.for_each(|each, score| {
            let distance = match unread_gain {
                0.0 => overlap.bound_complete(score, each.payload),
                _ => overlap.bound(score, unread_gain, each.payload),
            };
            if distance <= radius
                && let Some(id) =
                    run.live_id(each.offset).filter(|id| query.could_take(*id, distance))
            {
                self.candidates.push(Match { distance, id });
            }
        });
    }

    /// Measures the `count` candidates with the best scores so far, to shrink the radius early.
    fn measure_best(
        &mut self,
        run: &RunReader<Sets<O>>,
        overlap: &O,
        query: &mut Query,
        count: usize,
    ) -> Result<()> {
        self.candidates.clear();
        let mut worst = f64::INFINITY;
        self.scores.for_each(|each, score| {
            let distance = overlap.bound_complete(score, each.payload);
            if distance < worst
                && let Some(id) = run.live_id(each.offset).filter(|id| query.is_eligible(*id))
            {
                self.candidates.push(Match { distance, id });
                if self.candidates.len() > count.saturating_mul(4) {
                    worst = self.candidates.select_nth_unstable(count).1.distance;
                    self.candidates.truncate(count);
                }
            }
        });
        let start = move_nearest_to_end(&mut self.candidates, count);
        for best in &mut self.candidates[start..] {
            // A score that is not complete bounds nothing.
            best.distance = f64::MIN;
            self.scores.mark_measured((best.id.0 - run.extent.first.0) as u32);
            self.settled.push(best.id);
        }
        measure(self.lists.reading, query, &self.candidates[start..])
    }

    /// Offers the oldest of the other records to a query that has too few answers among those that
    /// share a term with it. They all tie, so it needs no more than its limit.
    fn offer_unrelated(&mut self, query: &mut Query) -> Result<()> {
        let (reading, runs) = (self.lists.reading, &self.lists.runs);
        let end = runs.last().map_or(RecordId(0), |run| run.extent.end());
        self.settled.sort_unstable();
        let mut records = reading.objects.scan(query.goal().first);
        while let Some(record) = records.next(reading.pages)?.filter(|record| record.id() < end) {
            let unrelated = Match { distance: O::UNRELATED, id: record.id() };
            if query.worst().is_some_and(|worst| *worst < unrelated) {
                break;
            }
            if query.is_eligible(record.id()) && self.settled.binary_search(&record.id()).is_err() {
                query.consider_record(&record)?;
            }
        }
        Ok(())
    }
}

/// The postings whose offsets are `least` or more.
#[inline]
fn from_offset<O: Overlap>(postings: Postings<Sets<O>>, least: u32) -> Postings<Sets<O>> {
    if least == 0 {
        return postings;
    }
    let start = postings.ids.partition_point(|id| u32::from_le_bytes(*id) < least);
    postings.slice(start..postings.ids.len())
}
