//! Counting records without measuring them, because their upper bounds lie inside the radius.

use super::{Goal, Query};
use crate::metric::space::Scale;
use crate::store::RecordId;

/// See [`Query::certain_radius`].
pub(super) fn certain_radius(goal: &Goal, scale: Scale) -> f64 {
    if !goal.count_only || goal.limit.is_some() || goal.is_filtered() {
        return f64::NEG_INFINITY;
    }
    // `reach` adds a margin for the rounding of chords. Here the margin goes the other way.
    let index = scale.to_index(goal.radius);
    let margin = if index.is_finite() { scale.reach(goal.radius) - index } else { 0.0 };
    index - 2.0 * margin
}

impl Query<'_> {
    /// An eligible record within this index distance is a match, and needs only to be counted.
    /// It is minus infinity unless the search is a count with no limit and no filter.
    #[inline]
    pub(crate) fn certain_radius(&self) -> f64 {
        self.certain_radius
    }

    /// Whether every record with an id from `oldest` to `newest` is eligible, so that a page of
    /// them can be counted without reading it.
    #[inline]
    pub(crate) fn are_all_eligible(&self, oldest: RecordId, newest: RecordId) -> bool {
        let Goal { first, excluded, selection, condition, .. } = self.goal;
        oldest >= first
            && selection.is_none()
            && condition.is_none()
            && excluded.is_none_or(|id| !(oldest..=newest).contains(&id))
    }

    /// Counts eligible records that lie within the [`certain_radius`](Self::certain_radius).
    #[inline]
    pub(crate) fn count_unseen(&mut self, records: u64) {
        self.counted_only += records;
    }
}
