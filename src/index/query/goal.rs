//! What a search wants, and what it finds.

use std::cmp::Ordering;

use crate::index::{PathEstimate, Stats};
use crate::store::{IdSet, RecordId};

/// Accepts or refuses a record by its key and value.
pub(crate) type Filter<'a> = dyn Fn(&[u8], &[u8]) -> bool + Sync + 'a;

/// Which records a search wants.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'a> {
    /// The greatest reported distance, inclusive.
    pub(crate) radius: f64,
    pub(crate) limit: Option<usize>,
    pub(crate) filter: Option<&'a Filter<'a>>,
    /// Only these records count.
    pub(crate) selection: Option<&'a IdSet>,
    /// Records with a lower id do not count.
    pub(crate) first: RecordId,
    pub(crate) excluded: Option<RecordId>,
    /// Without a limit, matches are counted and not kept.
    pub(crate) count_only: bool,
    /// Without a limit, the search ends at this many matches, whichever they are.
    pub(crate) enough: Option<usize>,
    /// Whether the answer is to have the planner's estimates.
    pub(crate) is_explained: bool,
}

impl Default for Goal<'_> {
    fn default() -> Self {
        Self {
            radius: f64::INFINITY,
            limit: None,
            filter: None,
            selection: None,
            first: RecordId(0),
            excluded: None,
            count_only: false,
            enough: None,
            is_explained: false,
        }
    }
}

/// A distance from the query, on both scales.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measured {
    pub(crate) reported: f64,
    pub(crate) index: f64,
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

/// What a finished search found.
pub(crate) struct Answer {
    pub(crate) matches: Vec<Match>,
    pub(crate) count: u64,
    pub(crate) stats: Stats,
    pub(crate) estimates: Vec<PathEstimate>,
}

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
