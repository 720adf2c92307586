//! Records that are known only by bounds on their distance.
//!
//! Most are ruled out before they are ever fetched. The rest are fetched together, for all queries
//! of a batch, which costs a fraction of fetching them one by one.

use super::{Match, Query};
use crate::Result;
use crate::metric::space::Scale;
use crate::store::RecordId;
use crate::watch::SORTED_AT_ONCE;

/// Without a limit the radius never shrinks, so records wait only to be fetched together.
const MAX_WITHOUT_LIMIT: usize = 64;
/// With a limit, this many records may wait, and four more for each answer wanted.
const MAX_WITH_LIMIT: usize = 4096;
const MIN_ROUND: usize = 16;

#[derive(Default)]
pub(super) struct Deferred {
    /// The records that are not fetched yet, each with its lower bound as its distance.
    waiting: Vec<Match>,
    /// The least upper bounds. The `limit`th least is a radius that holds all answers.
    upper_bounds: Vec<f64>,
    /// Whether any came since the last radius was selected.
    has_new_bounds: bool,
}

impl Deferred {
    /// Adds an upper bound. When enough have gathered, returns a radius that holds `limit` records.
    /// One selection for many bounds is much cheaper than a heap, and only delays the radius a little.
    #[inline]
    fn add_upper_bound(&mut self, at_most: f64, limit: usize) -> Option<f64> {
        self.upper_bounds.push(at_most);
        self.has_new_bounds = true;
        (self.upper_bounds.len() >= limit.saturating_add(limit / 4)).then(|| self.radius(limit))?
    }

    fn radius(&mut self, limit: usize) -> Option<f64> {
        let last = limit.checked_sub(1).filter(|last| *last < self.upper_bounds.len())?;
        let radius = *self.upper_bounds.select_nth_unstable_by(last, f64::total_cmp).1;
        self.upper_bounds.truncate(limit);
        self.has_new_bounds = false;
        Some(radius)
    }
}

impl Query<'_> {
    /// Like `consider_stored`, for a record whose index distance is known to lie within bounds.
    /// Equal bounds under `Scale::Identity` are taken as the reported distance.
    #[inline]
    pub(crate) fn consider_between(
        &mut self,
        id: RecordId,
        at_least: f64,
        at_most: f64,
    ) -> Result<()> {
        if !self.could_take(id, at_least) {
            return Ok(());
        }
        if at_least == at_most && self.scale == Scale::Identity {
            return self.offer_match(Match { distance: at_most, id });
        }
        if at_most <= self.certain_radius {
            self.count_unseen(1);
            return Ok(());
        }
        let max_waiting = match (self.goal.limit, self.goal.is_filtered()) {
            (None, _) => MAX_WITHOUT_LIMIT,
            // A record that the filter may yet refuse proves nothing about the radius.
            (Some(_), true) => return self.consider_stored(id),
            (Some(limit), false) => {
                self.watch.reserve(&mut self.deferred.upper_bounds, 1)?;
                if at_most < self.best.radius
                    && let Some(radius) = self.deferred.add_upper_bound(at_most, limit)
                {
                    self.best.shrink_to(self.scale.reported_at_most(radius));
                }
                limit.saturating_mul(4).saturating_add(MAX_WITH_LIMIT)
            }
        };
        self.watch.reserve(&mut self.deferred.waiting, 1)?;
        self.deferred.waiting.push(Match { distance: at_least, id });
        // Dropping what the radius has since ruled out usually makes room enough.
        if self.deferred.waiting.len() >= max_waiting && self.prune_waiting() > max_waiting / 4 * 3
        {
            Self::fetch_waiting(std::slice::from_mut(self))?;
        }
        Ok(())
    }

    /// Measures the waiting records of queries that read the same collection.
    ///
    /// It takes the least lower bounds first, in growing rounds, since each round shrinks the radius.
    pub(super) fn fetch_waiting(queries: &mut [Self]) -> Result<()> {
        let Some(&Self { reading, object, goal, watch, .. }) = queries.first() else {
            return Ok(());
        };
        let mut round = goal.limit.unwrap_or(usize::MAX).max(MIN_ROUND);
        let mut wanted = Vec::new();
        loop {
            wanted.clear();
            for (index, query) in queries.iter_mut().enumerate() {
                watch.spend(4 * query.deferred.waiting.len())?;
                let nearest = query.take_nearest(round);
                watch.reserve(&mut wanted, nearest.len())?;
                wanted.extend(nearest.map(|id| (id, index)));
            }
            if wanted.is_empty() {
                return Ok(());
            }
            for part in wanted.chunks_mut(SORTED_AT_ONCE) {
                reading.fetch_each(part, object.len(), |&index, record| {
                    queries[index].consider_record(record)
                })?;
            }
            round = round.saturating_add(round / 4);
        }
    }

    fn take_nearest(&mut self, count: usize) -> impl ExactSizeIterator<Item = RecordId> {
        let rest = self.prune_waiting().saturating_sub(count);
        let waiting = &mut self.deferred.waiting;
        if rest > 0 {
            waiting.select_nth_unstable_by(rest, |a, b| b.cmp(a));
        }
        waiting.drain(rest..).map(|candidate| candidate.id)
    }

    /// Shrinks the radius as far as the upper bounds so far allow, and returns it.
    pub(crate) fn tighten_radius(&mut self) -> f64 {
        let limit = self.goal.limit.filter(|_| self.deferred.has_new_bounds);
        if let Some(radius) = limit.and_then(|limit| self.deferred.radius(limit)) {
            self.best.shrink_to(self.scale.reported_at_most(radius));
        }
        self.best.radius
    }

    /// Drops the records that can no longer be answers, and says how many still wait.
    fn prune_waiting(&mut self) -> usize {
        self.tighten_radius();
        let mut waiting = std::mem::take(&mut self.deferred.waiting);
        waiting.retain(|candidate| self.could_take(candidate.id, candidate.distance));
        self.deferred.waiting = waiting;
        self.deferred.waiting.len()
    }
}
