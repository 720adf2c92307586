//! Measures the records that the lists could not rule out.

use crate::Result;
use crate::index::{Match, Query, ReadContext};

/// Measures those candidates, each under a lower bound on its index distance, that could be answers.
///
/// With a limit it takes the least bounds first, in growing rounds, since each round shrinks the
/// radius. Without one it leaves the fetching to the query, which does it for a whole batch.
pub(super) fn verify(
    reading: &ReadContext,
    query: &mut Query,
    candidates: &mut Vec<Match>,
) -> Result<()> {
    let Some(mut round) = query.goal().limit else {
        candidates.sort_unstable_by_key(|candidate| candidate.id);
        return (candidates.drain(..))
            .try_for_each(|found| query.consider_between(found.id, found.distance, f64::INFINITY));
    };
    loop {
        candidates.retain(|candidate| query.could_take(candidate.id, candidate.distance));
        if candidates.is_empty() {
            return Ok(());
        }
        let start = move_nearest_to_end(candidates, round);
        measure(reading, query, &candidates[start..])?;
        candidates.truncate(start);
        round = round.saturating_mul(2);
    }
}

/// Moves the `count` least candidates to the end, and returns where they start.
pub(super) fn move_nearest_to_end(candidates: &mut [Match], count: usize) -> usize {
    let start = candidates.len().saturating_sub(count.max(1));
    if start > 0 {
        candidates.select_nth_unstable_by(start, |a, b| b.cmp(a));
    }
    start
}

/// Fetches and measures each candidate that its bound still allows when its turn comes.
pub(super) fn measure(
    reading: &ReadContext,
    query: &mut Query,
    candidates: &[Match],
) -> Result<()> {
    let mut wanted: Vec<_> = candidates.iter().map(|found| (found.id, found.distance)).collect();
    reading.fetch_each(&mut wanted, query.object().len(), |&bound, record| {
        if query.could_take(record.id(), bound) { query.consider_record(record) } else { Ok(()) }
    })
}
