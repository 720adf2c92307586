//! Replaces pivots that no longer suit the records, a few clusters in each commit.
//!
//! The clusters with the old pivots retire. New records join a new set, and take some old ones
//! with them. Until the last has moved, a search goes through both sets.

use super::layout::ClusterLayout;
use super::pivots::{self, Review};
use super::state::StoredSet;
use super::{Clusters, SETTLED_SIZE};
use crate::Result;
use crate::index::WriteContext;
use crate::store::RecordId;

/// Old records move whenever the ids pass a multiple of this.
const IDS_PER_SLICE: u64 = 16;
/// Whole clusters move until they have had this many members.
const MIN_SLICE: u64 = 64;

impl Clusters {
    /// Whether a large commit of `count` records may keep the pivots, and so the members' codes.
    pub(super) fn keeps_pivots(&self, writing: &mut WriteContext, count: u64) -> Result<bool> {
        let has_pivots = self.current.as_ref().is_some_and(|set| set.pivots.is_some());
        let held = writing.objects.len().saturating_sub(count);
        // Where most records are new, new pivots cost little more than a review.
        Ok(has_pivots
            && self.retiring.is_none()
            && held >= SETTLED_SIZE.max(count / 2)
            && matches!(self.review(writing, count)?, Review::Keep))
    }

    /// Starts a renewal if a review is due and asks for one. That is whenever the ids pass a
    /// multiple of the collection's size, rounded down to a power of two.
    pub(super) fn renew_if_due(
        &mut self,
        writing: &mut WriteContext,
        first: RecordId,
    ) -> Result<()> {
        let period = writing.objects.len().checked_ilog2().unwrap_or(0);
        if self.retiring.is_none()
            && first.0 >> period != writing.objects.next_id().0 >> period
            && let Review::Change(pivots) = self.review(writing, 1 << period)?
        {
            let new = StoredSet::create(writing, self.settings, ClusterLayout::PLAIN, pivots)?;
            self.retiring = self.current.replace(Box::new(new));
        }
        Ok(())
    }

    /// Moves the old records that are due with the new ones from `first` on.
    pub(super) fn move_retiring(
        &mut self,
        writing: &mut WriteContext,
        first: RecordId,
    ) -> Result<()> {
        let (Some(current), Some(retiring)) = (&mut self.current, &mut self.retiring) else {
            return Ok(());
        };
        let end = writing.objects.next_id();
        let mut due = (end.0 / IDS_PER_SLICE).saturating_sub(first.0 / IDS_PER_SLICE) * MIN_SLICE;
        let reading = writing.reading();
        let (new, old) = (current.get_mut(&reading)?, retiring.get_mut(&reading)?);
        while due > 0
            && let Some(last) = old.directory.len().checked_sub(1)
        {
            for row in old.take_cluster(writing, last)?.iter() {
                new.insert(writing, row.id, old.geometry.object(row.bytes))?;
                due = due.saturating_sub(1);
                writing.advance(0)?;
            }
        }
        self.free_emptied(writing)
    }

    fn review(&self, writing: &mut WriteContext, new_records: u64) -> Result<Review> {
        match &self.current {
            Some(set) if set.layout.may_have_pivots(&self.settings, writing.pages) => {
                let current = set.get(&writing.reading())?.pivots.as_deref();
                pivots::review(writing, self.settings.pivots, current, new_records)
            }
            _ => Ok(Review::Keep),
        }
    }
}
