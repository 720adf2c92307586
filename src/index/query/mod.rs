//! One search in progress: what it wants, what it has found, and how far it must still look.
//!
//! Range, k-NN, filtered and counting searches and joins differ only here. An index just shows
//! the query every record that it cannot rule out.

mod condition;
mod count;
mod deferred;
mod goal;

use self::deferred::Deferred;
pub(crate) use self::goal::{Answer, Filter, Goal, Measured};
use super::planner::Route;
use super::{AccessPath, ReadContext, Stats};
use crate::memory::Collector;
pub(crate) use crate::memory::Match;
use crate::metric::properties::Properties;
use crate::metric::space::{Probe, Scale};
use crate::store::{RecordId, StoredRecord};
use crate::watch::Watch;
use crate::{Result, cost};

/// The rough nanoseconds for reading a page, as a `Watch` counts them.
const PAGE_WORK: usize = 256;
/// A built-in distance between objects up to this size is so quick that telling the `Watch` of each
/// would slow a scan. It is told of so many at a time.
const MAX_QUICK_SIZE: usize = 64;
const QUICK_DISTANCES_AT_A_TIME: u64 = 32;

pub(crate) struct Query<'a> {
    reading: ReadContext<'a>,
    object: &'a [u8],
    probe: Box<dyn Probe + 'a>,
    scale: Scale,
    goal: Goal<'a>,
    watch: &'a Watch<'a>,
    /// Distances to objects below this size are quick.
    quick_below: usize,
    best: Collector,
    /// See [`certain_radius`](Self::certain_radius).
    certain_radius: f64,
    counted_only: u64,
    tested_candidates: u64,
    deferred: Deferred,
    stats: Stats,
    pub(super) route: Route,
}

impl<'a> Query<'a> {
    /// A radius that rules out everything.
    const FINISHED: f64 = f64::NEG_INFINITY;

    pub(crate) fn new(
        reading: ReadContext<'a>,
        object: &'a [u8],
        goal: Goal<'a>,
        watch: &'a Watch<'a>,
    ) -> Result<Self> {
        watch.spend(object.len())?;
        let Properties { scale, distance_cost, .. } = reading.space.properties();
        let is_quick = object.len() <= MAX_QUICK_SIZE && distance_cost != cost::CUSTOM_DISTANCE;
        Ok(Self {
            reading,
            object,
            probe: reading.space.probe(object)?,
            scale,
            goal,
            watch,
            quick_below: if is_quick { MAX_QUICK_SIZE + 1 } else { 0 },
            best: Collector::new(scale, goal.radius, goal.limit),
            certain_radius: count::certain_radius(&goal, scale),
            counted_only: 0,
            tested_candidates: 0,
            deferred: Deferred::default(),
            stats: Stats::one_query(),
            route: Route::default(),
        })
    }

    /// The encoded query object.
    pub(crate) fn object(&self) -> &'a [u8] {
        self.object
    }

    /// Which records the search wants.
    pub(crate) fn goal(&self) -> &Goal<'a> {
        &self.goal
    }

    pub(crate) fn watch(&self) -> &'a Watch<'a> {
        self.watch
    }

    pub(crate) fn probe(&self) -> &dyn Probe {
        self.probe.as_ref()
    }

    /// No answer is at a greater index distance. It shrinks as a k-NN search goes on.
    #[inline]
    pub(crate) fn radius(&self) -> f64 {
        self.best.radius
    }

    /// No answer is at a greater reported distance.
    #[inline]
    pub(crate) fn cutoff(&self) -> f64 {
        self.best.cutoff
    }

    /// Whether the radius can shrink, so that it pays to look at near things first.
    pub(crate) fn is_limited(&self) -> bool {
        self.goal.limit.is_some()
    }

    /// Whether a record whose index distance is `at_least` or more could still be an answer.
    #[inline]
    pub(crate) fn could_take(&self, id: RecordId, at_least: f64) -> bool {
        self.is_eligible(id) && self.could_take_any(id, id, at_least)
    }

    /// Likewise for a group of records whose ids lie from `oldest` to `newest`.
    #[inline]
    pub(crate) fn could_take_any(&self, oldest: RecordId, newest: RecordId, at_least: f64) -> bool {
        if at_least > self.best.radius || newest < self.goal.first {
            return false;
        }
        // A tie with the worst answer goes to the older record.
        self.worst().is_none_or(|worst| {
            let no_nearer = match self.scale {
                Scale::Identity => at_least.max(0.0) >= worst.distance,
                Scale::Signed => at_least >= worst.distance,
                Scale::Arc(_) | Scale::Versine => worst.distance == 0.0,
            };
            !(no_nearer && oldest > worst.id)
        })
    }

    /// Forgets the matches of a search with a limit, so that it can be shown every record again.
    /// The radius that they proved stays.
    pub(crate) fn restart(&mut self) {
        self.best.matches.clear();
        self.deferred = Deferred::default();
    }

    pub(crate) fn note_path(&mut self, path: AccessPath) {
        self.stats.note_path(path);
    }

    /// It fails if the search must stop, so an index should count its pages as it goes.
    #[inline]
    pub(crate) fn count_pages(&mut self, pages: u64) -> Result<()> {
        self.stats.pages += pages;
        self.watch.spend(pages as usize * PAGE_WORK)
    }

    pub(crate) fn count_sketches(&mut self, sketches: usize) {
        self.stats.sketches += sketches as u64;
        self.watch.owe(sketches);
    }

    /// Counts distances that an index computed by its own means.
    pub(crate) fn count_distances(&mut self, distances: usize) {
        self.stats.distances += distances as u64;
        self.watch.owe(distances);
    }

    /// Measures an object without offering it as an answer, such as the centre of a cluster.
    pub(crate) fn measure(&mut self, object: &[u8]) -> Result<Measured> {
        let reported = self.distance_within(object, f64::INFINITY)?;
        Ok(Measured { reported, index: self.scale.to_index(reported) })
    }

    /// Shows the query a live record that it has measured.
    pub(crate) fn offer(&mut self, id: RecordId, distance: Measured) -> Result<()> {
        self.offer_match(Match { distance: distance.reported, id })
    }

    /// Measures a live record, with a cut-off, and offers it.
    #[inline]
    pub(crate) fn consider(&mut self, id: RecordId, object: &[u8]) -> Result<()> {
        let distance = self.distance_within(object, self.best.cutoff)?;
        self.offer_match(Match { distance, id })
    }

    /// Like `consider`, for an object that must be fetched from the records.
    pub(crate) fn consider_stored(&mut self, id: RecordId) -> Result<()> {
        self.consider_record(&self.reading.fetch(id)?)
    }

    /// Ends queries that read the same collection and have the same limit.
    pub(crate) fn finish(mut queries: Vec<Self>) -> Result<Vec<Answer>> {
        Self::fetch_waiting(&mut queries)?;
        queries.into_iter().map(Self::into_answer).collect()
    }

    fn into_answer(self) -> Result<Answer> {
        let matches = self.best.into_sorted(self.watch)?;
        let count = self.counted_only + matches.len() as u64;
        Ok(Answer {
            matches,
            count,
            stats: self.stats,
            estimates: self.route.estimates,
            tested_candidates: self.tested_candidates,
            own_score: 0.0,
        })
    }

    /// Like `consider`, for a record that is already fetched.
    pub(crate) fn consider_record(&mut self, record: &StoredRecord) -> Result<()> {
        self.count_pages(1)?;
        if self.goal.filter.is_none_or(|accepts| accepts(record.key(), record.value())) {
            let distance = self.distance_within(record.object(), self.best.cutoff)?;
            let candidate = Match { distance, id: record.id() };
            if self.improves(candidate) {
                self.keep(candidate)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn distance_within(&mut self, object: &[u8], cutoff: f64) -> Result<f64> {
        self.stats.distances += 1;
        if object.len() < self.quick_below {
            if !self.stats.distances.is_multiple_of(QUICK_DISTANCES_AT_A_TIME) {
                return self.probe.distance_within(object, cutoff);
            }
            self.watch.owe(QUICK_DISTANCES_AT_A_TIME as usize * MAX_QUICK_SIZE);
        }
        self.probe.distance_watched(object, cutoff, self.watch)
    }

    #[inline]
    fn offer_match(&mut self, candidate: Match) -> Result<()> {
        if !self.improves(candidate) {
            return Ok(());
        }
        if let Some(accepts) = self.goal.filter {
            self.count_pages(1)?;
            let record = self.reading.fetch(candidate.id)?;
            if !accepts(record.key(), record.value()) {
                return Ok(());
            }
        }
        self.keep(candidate)
    }

    /// Whether the goal admits a record, leaving aside its distance, the filter and a pending
    /// condition.
    #[inline]
    pub(crate) fn is_eligible(&self, id: RecordId) -> bool {
        id >= self.goal.first
            && Some(id) != self.goal.excluded
            && self.goal.selection.is_none_or(|ids| ids.contains(id))
    }

    #[inline]
    fn improves(&self, candidate: Match) -> bool {
        self.best.admits(candidate)
            && self.best.radius != Self::FINISHED
            && self.is_eligible(candidate.id)
    }

    /// The farthest match, once there are `limit` of them. A better one replaces it.
    #[inline]
    pub(crate) fn worst(&self) -> Option<&Match> {
        self.best.worst()
    }

    /// Adds a match for which `improves` holds, if it passes the pending condition.
    fn keep(&mut self, found: Match) -> Result<()> {
        if !self.passes_condition(found.id)? {
            return Ok(());
        }
        if self.goal.count_only && !self.is_limited() {
            self.counted_only += 1;
            return Ok(());
        }
        self.best.keep(found, self.watch)?;
        if Some(self.best.matches.len()) == self.goal.enough && !self.is_limited() {
            self.best.radius = Self::FINISHED;
        }
        Ok(())
    }
}
