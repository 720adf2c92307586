//! Keeps the best matches of one search, on disk or in memory, and shrinks its radius to them.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::metric::space::Scale;
use crate::store::RecordId;
use crate::watch::Watch;
use crate::{Error, Result};

pub(crate) struct Collector {
    scale: Scale,
    limit: Option<usize>,
    /// No answer has a greater reported distance.
    pub(crate) cutoff: f64,
    /// The cut-off as an index distance.
    pub(crate) radius: f64,
    /// The farthest is on top.
    pub(crate) matches: BinaryHeap<Match>,
}

impl Collector {
    pub(crate) fn new(scale: Scale, cutoff: f64, limit: Option<usize>) -> Self {
        Self { scale, limit, cutoff, radius: scale.reach(cutoff), matches: BinaryHeap::new() }
    }

    #[inline]
    pub(crate) fn admits(&self, candidate: Match) -> bool {
        candidate.distance <= self.cutoff && self.worst().is_none_or(|worst| candidate < *worst)
    }

    /// The farthest match, once there are `limit` of them. A better one replaces it.
    #[inline]
    pub(crate) fn worst(&self) -> Option<&Match> {
        self.matches.peek().filter(|_| Some(self.matches.len()) == self.limit)
    }

    /// Adds a match that it `admits`.
    #[inline]
    pub(crate) fn keep(&mut self, found: Match, watch: &Watch) -> Result<()> {
        if Some(self.matches.len()) != self.limit {
            if self.matches.len() == self.matches.capacity() {
                watch.allocate(size_of_val(self.matches.as_slice()))?;
                self.matches.try_reserve(1).map_err(|_| Error::OutOfMemory)?;
            }
            self.matches.push(found);
        } else if let Some(mut worst) = self.matches.peek_mut() {
            *worst = found;
        }
        if let Some(worst) = self.worst() {
            self.shrink_to(worst.distance);
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn shrink_to(&mut self, cutoff: f64) {
        if cutoff < self.cutoff {
            (self.cutoff, self.radius) = (cutoff, self.scale.reach(cutoff));
        }
    }

    pub(crate) fn into_sorted(self, watch: &Watch) -> Result<Vec<Match>> {
        let mut matches = self.matches.into_vec();
        watch.sort(&mut matches).map(|()| matches)
    }
}

/// A record and a distance, in the order of answers: by distance, then by age.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Match {
    pub(crate) distance: f64,
    pub(crate) id: RecordId,
}

impl Ord for Match {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        // One comparison of 128 bits needs no branch.
        let key =
            |found: &Self| u128::from(ordered_bits(found.distance)) << 64 | u128::from(found.id.0);
        key(self).cmp(&key(other))
    }
}

/// Bits that compare as the numbers do. Adding zero makes both zeros alike.
#[inline]
fn ordered_bits(distance: f64) -> u64 {
    let bits = (distance + 0.0).to_bits();
    bits ^ ((bits.cast_signed() >> 63).cast_unsigned() | 1 << 63)
}

impl PartialOrd for Match {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Match {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Match {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_sort_by_signed_distance_and_then_by_id() {
        let distances = [f64::MIN, -2.0, -1e-300, 0.0, -0.0, 0.0, 1e-300, 2.0, f64::INFINITY];
        let at = |id: usize| Match { distance: distances[id], id: RecordId(id as u64) };
        assert!((1..distances.len()).all(|id| at(id - 1) < at(id)));
        assert!(Match { id: RecordId(99), ..at(1) } < at(2));
    }
}
