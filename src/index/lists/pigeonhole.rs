//! The search that strings and hashes share.
//!
//! An object is cut into pieces, and r + 1 *shares* are dealt among them. An object within r edits
//! of the query then has a piece with fewer edits than shares, which the lists can find. A search
//! with a limit widens r until it has its answers. Either kind gives up when it has spent its budget.

use super::reader::RunReader;
use super::scheme::{Scheme, Searcher};
use super::verify::verify;
use crate::index::{Match, Measured, Query};
use crate::store::RecordId;
use crate::{Result, cost};

/// One query, prepared for the lists of scheme `S`.
pub(super) trait Pieces<S> {
    /// A search at the next radius costs at least this many times as much.
    const GROWTH: f64 = 3.0;

    /// The next radius worth a search when `radius` was too small, or the first after zero.
    fn widen(&self, radius: usize) -> usize;

    /// Adds a run's records that may lie within `radius`, or gives up.
    fn collect(&self, run: &RunReader<S>, radius: usize, found: &mut Collector) -> Result<()>;
}

/// How many of `shares` each of `pieces` gets. Where they do not go evenly, they are spread out,
/// and the first piece has the most.
pub(super) fn deal(shares: usize, pieces: usize) -> impl Iterator<Item = usize> + Clone {
    let up_to = move |piece: usize| (piece * shares).div_ceil(pieces);
    (0..pieces).map(move |piece| up_to(piece + 1) - up_to(piece))
}

/// What a posting says of its record's distance.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Bound {
    pub(super) edits: u16,
    /// Whether the least such bound of a record is its distance.
    pub(super) is_exact: bool,
}

/// The candidates of a search at one radius, and the cost of all searches for the query so far.
pub(super) struct Collector<'q, 'a> {
    query: &'q mut Query<'a>,
    pub(super) candidates: &'q mut Vec<(RecordId, Bound)>,
    cost: f64,
    budget: f64,
}

impl Collector<'_, '_> {
    /// Adds a posting's record, if it is live and the query wants it.
    #[inline]
    pub(super) fn add<S: Scheme>(&mut self, run: &RunReader<S>, offset: u32, bound: Bound) {
        self.cost += cost::ADMITTED_POSTING;
        if let Some(id) = run.live_id(offset).filter(|id| self.query.is_eligible(*id)) {
            self.candidates.push((id, bound));
            self.cost += if bound.is_exact { cost::OFFER } else { cost::FETCH.fixed_ns };
        }
    }

    /// Drops the candidates from `start` on, none of which is exact, and what they would have cost.
    pub(super) fn truncate(&mut self, start: usize) {
        self.cost -= cost::FETCH.fixed_ns * self.candidates.drain(start..).len() as f64;
    }

    /// Counts terms or postings that were compared with the query, and what that cost.
    #[inline]
    pub(super) fn spend(&mut self, compared: usize, cost: f64) {
        self.query.count_sketches(compared);
        self.cost += cost;
    }

    pub(super) fn can_afford(&self, cost: f64) -> bool {
        self.cost + cost <= self.budget
    }

    pub(super) fn give_up(&mut self) {
        self.budget = f64::NEG_INFINITY;
    }

    #[inline]
    pub(super) fn has_given_up(&self) -> bool {
        !self.can_afford(0.0)
    }
}

/// [`Scheme::search`] for a scheme whose queries `prepare` cuts into pieces.
pub(super) fn search<S: Scheme, P: Pieces<S>>(
    lists: &Searcher<S>,
    queries: &mut [Query],
    prepare: impl Fn(&[u8]) -> Result<P>,
) -> Result<()> {
    let mut candidates = Vec::new();
    for query in queries {
        let pieces = prepare(query.object())?;
        let budget = if lists.is_forced { f64::INFINITY } else { query.budget() };
        let mut found = Collector { query, candidates: &mut candidates, cost: 0.0, budget };
        widen(lists, &pieces, &mut found)?;
        lists.count_pages(query)?;
    }
    Ok(())
}

/// The radius of a query's first search, in whole edits.
pub(super) fn first_radius(query: &Query) -> usize {
    // The cast rounds down, and saturates for an infinite cut-off.
    if query.is_limited() { 0 } else { (query.cutoff() as usize).min(u16::MAX.into()) }
}

/// Searches at the query's radius, or with a limit at growing radii until one holds the answers.
fn widen<S: Scheme, P: Pieces<S>>(
    lists: &Searcher<S>,
    pieces: &P,
    found: &mut Collector,
) -> Result<()> {
    let (is_limited, first) = (found.query.is_limited(), found.query.goal().first);
    let mut next = if is_limited { pieces.widen(0) } else { usize::MAX };
    // The candidates of earlier radii, by id.
    let mut offered: Vec<RecordId> = Vec::new();
    loop {
        // The cast rounds down, and saturates for an infinite cut-off.
        let radius = next.min(found.query.cutoff() as usize).min(u16::MAX.into());
        let cost_before = found.cost;
        found.candidates.clear();
        for run in lists.runs.iter().filter(|run| run.extent.end() > first) {
            pieces.collect(run, radius, found)?;
            if found.has_given_up() {
                found.query.give_up(radius as f64);
                return Ok(());
            }
        }
        let Collector { query, candidates, .. } = found;
        candidates.sort_unstable_by_key(|(id, bound)| id.0 << u16::BITS | u64::from(bound.edits));
        candidates.dedup_by_key(|(id, _)| *id);
        candidates.retain(|(id, _)| offered.binary_search(id).is_err());
        offer(lists, query, candidates)?;
        if !is_limited || query.cutoff() < (radius + 1) as f64 {
            return Ok(());
        }
        offered.extend(candidates.iter().map(|(id, _)| *id));
        offered.sort();
        next = pieces.widen(radius);
        if !found.can_afford((found.cost - cost_before) * P::GROWTH) {
            found.query.give_up((radius + 1) as f64);
            return Ok(());
        }
    }
}

fn offer<S>(lists: &Searcher<S>, query: &mut Query, found: &[(RecordId, Bound)]) -> Result<()> {
    let mut doubtful = Vec::new();
    for &(id, bound) in found {
        let distance = bound.edits.into();
        if bound.is_exact {
            query.offer(id, Measured { reported: distance, index: distance })?;
        } else {
            doubtful.push(Match { distance, id });
        }
    }
    verify(lists.reading, query, &mut doubtful)
}
