//! Guesses the final radius of a search with a limit, from a sample of the pages.
//!
//! If the sample is a sixteenth of the members, it holds about a sixteenth of the k answers, and
//! rarely three standard deviations more. The radius of so many in the sample is the guess.

use super::part::Part;
use super::rows::promising;
use super::scan::{Pass, PlacedPage, Scanner};
use super::{Search, State};
use crate::Result;

const PAGES_PER_SAMPLED: usize = 16;
/// In a smaller index a guess saves less than it costs.
const MIN_SEGMENTS: usize = 2;
/// A larger limit keeps too many candidates in memory, and leaves little to rule out.
const LARGEST_LIMIT: usize = 1 << 14;

impl<'a> Search<'a, '_> {
    pub(super) fn guess_radii(&mut self, parts: &[Part<'a>]) -> Result<()> {
        // A record that a filter may yet refuse says nothing about the radius.
        let goal =
            self.queries.first().map(|query| query.goal()).filter(|goal| !goal.is_filtered());
        let Some(limit @ ..=LARGEST_LIMIT) = goal.and_then(|goal| goal.limit) else {
            return Ok(());
        };
        if parts.iter().map(|part| part.segments.len()).sum::<usize>() < MIN_SEGMENTS {
            return Ok(());
        }
        let expected = limit as f64 / PAGES_PER_SAMPLED as f64;
        let rank = (expected + 3.0 * expected.sqrt() + 1.5) as usize;
        let mut upper_bounds = vec![Vec::new(); self.queries.len()];
        self.for_each_part(parts, |search| search.sample(promising(rank), &mut upper_bounds))?;
        for (state, mut bounds) in self.states.iter_mut().zip(upper_bounds) {
            if bounds.len() >= rank {
                let radius = *bounds.select_nth_unstable_by(rank - 1, f64::total_cmp).1;
                // A query widens the radius that it proves from the same bound a little.
                let scale = self.reading.space.scale();
                state.guess = scale.reach(scale.reported_at_most(radius));
            }
        }
        Ok(())
    }

    /// Adds for each query the upper bounds of the `kept` best members in a sample of the part.
    fn sample(&mut self, kept: usize, upper_bounds: &mut [Vec<f64>]) -> Result<()> {
        self.states
            .iter_mut()
            .for_each(|state| state.test = state.sketch.head.estimated_within(f32::INFINITY));
        let pages = PlacedPage::all(self.part).skip(PAGES_PER_SAMPLED / 2);
        let mut scanner = Scanner::new(self, pages.step_by(PAGES_PER_SAMPLED));
        while scanner.scan_next(self, Pass::Sample)?.is_some() {
            if scanner.max_pending() >= 3 * kept {
                (self.states.iter_mut().filter(|state| state.candidates.len() >= 2 * kept))
                    .for_each(|state| state.keep_best(kept, &mut self.estimates));
            }
        }
        for state in &mut self.states {
            state.keep_best(kept, &mut self.estimates);
            std::mem::swap(&mut state.due, &mut state.candidates);
        }
        self.read_due_rows(|number, (query, _), id, (_, at_most)| {
            upper_bounds[number].extend(query.is_eligible(id).then_some(at_most));
            Ok(())
        })
    }
}

impl State {
    /// Drops all but the `count` candidates with the best estimates, and scans for better ones.
    fn keep_best(&mut self, count: usize, scratch: &mut Vec<f32>) {
        if self.candidates.len() > count {
            let limit = self.estimate_at(count, scratch);
            // Many may tie at the limit, and only as many stay as there is room for.
            let mut room = scratch[..count].iter().filter(|estimate| **estimate == limit).count();
            self.retain_candidates(|candidate| {
                let is_tie = (candidate.score.estimate == limit) & (room > 0);
                room -= usize::from(is_tie);
                (candidate.score.estimate < limit) | is_tie
            });
            self.test = self.sketch.head.estimated_within(limit.next_down());
        }
    }
}
