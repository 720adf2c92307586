//! Deletion: the member leaves its page, and a cluster that gets too small is dissolved.

use super::directory::PageSummary;
use super::page::MemberPage;
use super::rows::{Row, Rows};
use super::set::ClusterSet;
use super::settings::Variant;
use crate::Result;
use crate::index::{ReadContext, WriteContext};
use crate::metric::space::Space;
use crate::pager::PageKind;
use crate::store::RecordId;

#[derive(Clone, Copy)]
struct MemberPosition {
    slot: usize,
    /// Which of the cluster's pages.
    page: usize,
    index: usize,
}

impl ClusterSet {
    /// Says whether the record was a member. With `anywhere` it is sought in all clusters, and not
    /// only in those that should hold its object.
    pub(super) fn remove(
        &mut self,
        writing: &mut WriteContext,
        (id, object): (RecordId, &[u8]),
        anywhere: bool,
    ) -> Result<bool> {
        let mut row_bytes = Vec::new();
        self.geometry.make_row(writing.space, object, &mut row_bytes)?;
        let row = Row::new(id, &row_bytes);
        let Some(position) = self.locate(&writing.reading(), row, anywhere)? else {
            return Ok(false);
        };

        let mut cluster = self.directory.get(position.slot)?.clone();
        let mut pages = cluster.pages.to_vec();
        if !self.remove_from_page(
            writing,
            &mut pages[position.page],
            position.index,
            self.geometry.object(&row_bytes),
        )? {
            writing.pages.free(pages.remove(position.page).page)?;
        }
        cluster.pages = pages.into();
        self.put(writing.space, position.slot, cluster.clone())?;

        let is_underfull =
            self.capacity().share(cluster.load(), cluster.count()) < self.settings.min_fill;
        let is_scattered = cluster.pages.len() > 2 * cluster.load().div_ceil(self.columns.room());
        if cluster.pages.is_empty() || (is_underfull && self.directory.len() > 1) {
            self.dissolve(writing, position.slot)?;
        } else if is_scattered || self.geometry.centre_record(&cluster.centre) == Some(id) {
            self.rebuild(writing, position.slot, &[], None)?;
        }
        Ok(true)
    }

    /// Finds a member. There is no map from ids to clusters, which every split would have to update.
    /// The summaries' ranges of distances and ids narrow the search to a page or two.
    fn locate(
        &self,
        reading: &ReadContext,
        row: Row,
        anywhere: bool,
    ) -> Result<Option<MemberPosition>> {
        let look_in = |slot: usize, distance: Option<f64>| -> Result<Option<MemberPosition>> {
            for (page, summary) in self.directory.get(slot)?.pages.iter().enumerate() {
                if (summary.oldest..=summary.newest).contains(&row.id)
                    && distance.is_none_or(|distance| summary.bound(distance) <= 0.0)
                    && let Some(index) = self.read(reading.pages, summary.page)?.position(row.id)
                {
                    return Ok(Some(MemberPosition { slot, page, index }));
                }
            }
            Ok(None)
        };
        if anywhere {
            let mut slots = 0..self.directory.len();
            return slots.find_map(|slot| look_in(slot, None).transpose()).transpose();
        }
        let mut found = None;
        self.centres.covering(
            reading.space,
            &self.directory,
            row.bytes,
            &mut |slot, distance| {
                found = look_in(slot, Some(distance))?;
                Ok(found.is_some())
            },
        )?;
        Ok(found)
    }

    /// Returns whether the page has members left.
    fn remove_from_page(
        &self,
        writing: &mut WriteContext,
        summary: &mut PageSummary,
        index: usize,
        object: &[u8],
    ) -> Result<bool> {
        let body = writing.pages.modify(summary.page, PageKind::Cluster)?;
        let mut page = MemberPage::open(summary.page, body, self.columns)?;
        page.remove(index)?;
        summary.count = page.len() as u16;
        summary.used = summary.used.saturating_sub(self.columns.used(object) as u16);
        summary.load = summary.load.saturating_sub(self.columns.load(object) as u16);
        if let Some(farthest) = page.distances().map(|distance| distance.0).reduce(f32::max) {
            summary.farthest.0 = farthest;
        }
        Ok(page.len() > 0)
    }

    /// Drops a cluster, and returns its members.
    pub(super) fn take_cluster(&mut self, writing: &mut WriteContext, slot: usize) -> Result<Rows> {
        let (space, cluster) = (writing.space, self.directory.get(slot)?.clone());
        let members = self.rows_of(&writing.reading(), &cluster)?;
        cluster.pages.iter().try_for_each(|summary| writing.pages.free(summary.page))?;

        let last = self.directory.len() - 1;
        self.centres.remove(space, &self.directory, last)?;
        let moved = self.directory.pop();
        if slot != last {
            self.put(space, slot, moved)?;
        }
        Ok(members)
    }

    fn dissolve(&mut self, writing: &mut WriteContext, slot: usize) -> Result<()> {
        let (space, members) = (writing.space, self.take_cluster(writing, slot)?);
        let rows: Vec<Row> = members.iter().collect();
        let Some(target) = self.cluster_for_group(space, &rows)? else {
            return rows.into_iter().try_for_each(|row| self.insert_row(writing, row));
        };
        let mut centre = self.directory.get(target)?.centre.to_vec();
        for row in &rows {
            centre = self.geometry.widen(&centre, row.bytes).unwrap_or(centre);
        }
        self.rebuild(writing, target, &rows, Some(centre))
    }

    /// The one cluster that a dissolved cluster's members should all join, if there is one.
    fn cluster_for_group(&self, space: &dyn Space, rows: &[Row]) -> Result<Option<usize>> {
        // The last row is the one that was nearest the centre.
        let Some(central) = rows.last() else { return Ok(None) };
        if rows.iter().all(|row| row.bytes == central.bytes)
            && let Some(slot) = self.cluster_with_nearest_ids(space, central)?
        {
            return Ok(Some(slot));
        }
        // In a DSC the members are near each other, so one search and one rewrite serve them all.
        let is_dsc = self.columns.layout.has_balls() && self.settings.variant != Variant::Dlc;
        is_dsc
            .then(|| self.centres.choose_cluster(space, &self.directory, central.bytes))
            .transpose()
    }

    /// Of the clusters centred on a copy of `row`, the one whose ids are nearest to its own. Only
    /// their ranges of ids tell the pages of equal objects apart, so those must not overlap.
    fn cluster_with_nearest_ids(&self, space: &dyn Space, row: &Row) -> Result<Option<usize>> {
        let mut best = None;
        self.centres.covering(space, &self.directory, row.bytes, &mut |slot, distance| {
            for summary in self.directory.get(slot)?.pages.iter().filter(|_| distance == 0.0) {
                let gap = summary
                    .oldest
                    .0
                    .saturating_sub(row.id.0)
                    .max(row.id.0.saturating_sub(summary.newest.0));
                best = Some(best.unwrap_or((gap, slot)).min((gap, slot)));
            }
            Ok(false)
        })?;
        Ok(best.map(|(_, slot)| slot))
    }
}
