//! What a search wants, and what it finds.

use crate::index::{PathEstimate, PendingCondition, Stats};
use crate::memory::Match;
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
    /// In place of a selection, for a query on its own: only records that pass this count.
    pub(crate) condition: Option<&'a PendingCondition<'a>>,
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

impl Goal<'_> {
    /// Whether an eligible record may yet be refused, so that its bounds prove nothing.
    #[inline]
    pub(crate) fn is_filtered(&self) -> bool {
        self.filter.is_some() || self.condition.is_some()
    }
}

impl Default for Goal<'_> {
    fn default() -> Self {
        Self {
            radius: f64::INFINITY,
            limit: None,
            filter: None,
            selection: None,
            condition: None,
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

/// What a finished search found.
#[derive(Default)]
pub(crate) struct Answer {
    pub(crate) matches: Vec<Match>,
    pub(crate) count: u64,
    pub(crate) stats: Stats,
    pub(crate) estimates: Vec<PathEstimate>,
    pub(crate) tested_candidates: u64,
    /// Set by the caller for a weighted query: the score that it would get as a record.
    pub(crate) own_score: f64,
}
