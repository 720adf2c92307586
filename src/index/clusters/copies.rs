//! Keeps copies of one vector in pages of their own, and marks those pages.
//!
//! Sketches cannot order records that are equally far from a query, so each would have to be
//! fetched. In a marked page one record stands for all. Only vector pages need the mark, since the
//! others hold their objects; and only format version 2 has it, since older releases would not clear it.

use fastrand::Rng;

use super::directory::{Cluster, PageSummary};
use super::geometry::sample;
use super::layout::ClusterLayout;
use super::page::MemberPage;
use super::rows::Row;
use super::set::ClusterSet;
use crate::Result;
use crate::index::{ReadContext, WriteContext};
use crate::metric::rounding::StoredDistance;
use crate::pager::{PageId, PageKind, Pages};
use crate::store::RecordId;

/// Copies are looked for among this many rows, and must be a quarter of them.
const SAMPLE_SIZE: usize = 16;
/// A page with this many members at one distance from the centre is kept for more of them.
const MIN_RESERVING: u16 = 8;

impl ClusterSet {
    /// If many rows are equal, and at least `fewest_others` differ, moves the equal ones to the
    /// front and returns their number. A cut by a plane would leave a few others in each of their pages.
    pub(super) fn split_off_copies(&self, rows: &mut [Row], fewest_others: usize) -> Option<usize> {
        if !self.marks_copies() {
            return None;
        }
        let sample = sample(rows, SAMPLE_SIZE, &mut Rng::with_seed(rows.len() as u64));
        let count = |rows: &[Row], bytes| rows.iter().filter(|row| row.bytes == bytes).count();
        let common = sample.iter().find(|row| count(&sample, row.bytes) >= SAMPLE_SIZE / 4)?.bytes;
        let copies = count(rows, common);
        if copies < self.columns.most_members() / 2 || rows.len() - copies < fewest_others {
            return None;
        }
        rows.sort_unstable_by_key(|row| row.bytes != common);
        Some(copies)
    }

    /// Whether a new member at `distance` from the centre may join a page of `cluster`. Pages of
    /// copies and pages of other members are kept apart.
    pub(super) fn may_join(
        &self,
        cluster: &Cluster,
        page: &PageSummary,
        distance: StoredDistance,
    ) -> bool {
        let is_reserved =
            |page: &PageSummary| page.count >= MIN_RESERVING && page.nearest == page.farthest;
        let is_alike = |page: &PageSummary| page.nearest == distance && page.farthest == distance;
        !self.marks_copies()
            || is_alike(page)
            || !(is_reserved(page)
                || cluster.pages.iter().any(|page| is_reserved(page) && is_alike(page)))
    }

    fn marks_copies(&self) -> bool {
        matches!(self.columns.layout, ClusterLayout::Means(_))
    }

    /// Marks a page that was just written with these rows, if they are copies.
    pub(super) fn mark_copies<'r>(
        &self,
        writing: &mut WriteContext,
        page: PageId,
        rows: impl Iterator<Item = Row<'r>> + Clone,
    ) -> Result<()> {
        let can_mark = self.marks_copies() && writing.pages.format_version() >= 2;
        let first = rows.clone().next().map(|row| row.bytes);
        // Different objects may round to the same point, so inexact points need a second look.
        if can_mark
            && rows.clone().all(|row| Some(row.bytes) == first)
            && (writing.space.has_exact_points()
                || are_copies(&writing.reading(), rows.map(|row| row.id))?)
        {
            self.set_mark(writing, page, true)?;
        }
        Ok(())
    }

    /// Clears the mark of a page that `id` is about to join, unless it is another copy.
    pub(super) fn update_mark(
        &self,
        writing: &mut WriteContext,
        page: PageId,
        id: RecordId,
    ) -> Result<()> {
        let first = {
            let page = self.read(writing.pages, page)?;
            (page.holds_copies() && page.len() > 0).then(|| page.id(0))
        };
        match first {
            Some(first) if !are_copies(&writing.reading(), [first, id].into_iter())? => {
                self.set_mark(writing, page, false)
            }
            _ => Ok(()),
        }
    }

    fn set_mark(&self, writing: &mut WriteContext, page: PageId, holds_copies: bool) -> Result<()> {
        let body = writing.pages.modify(page, PageKind::Cluster)?;
        MemberPage::open(page, body, self.columns)?.set_holds_copies(holds_copies);
        Ok(())
    }
}

/// Whether some records all have the same object.
pub(super) fn are_copies(
    reading: &ReadContext,
    ids: impl Iterator<Item = RecordId>,
) -> Result<bool> {
    let mut ids = ids.peekable();
    let Some(first) = ids.next().filter(|_| ids.peek().is_some()) else { return Ok(true) };
    let first = reading.fetch(first)?;
    for id in ids {
        if reading.fetch(id)?.object() != first.object() {
            return Ok(false);
        }
    }
    Ok(true)
}
