//! Real deletion: the member leaves its page, and a cluster that gets too thin is dissolved.

use super::directory::PageSummary;
use super::layout::Layout;
use super::page::MemberPage;
use super::rows::Row;
use super::set::ClusterSet;
use super::settings::Variant;
use crate::index::{ReadContext, WriteContext};
use crate::metric::space::Space;
use crate::pager::PageKind;
use crate::store::RecordId;
use crate::{Error, Result};

#[derive(Clone, Copy)]
struct Place {
    slot: usize,
    /// Which of the cluster's pages.
    page: usize,
    index: usize,
}

impl ClusterSet {
    pub(super) fn remove(
        &mut self,
        writing: &mut WriteContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<()> {
        let mut staged = Vec::new();
        self.geometry.stage(writing.space, object, &mut staged)?;
        let place = self.locate(&writing.reading(), Row::new(id, &staged))?;

        let mut cluster = self.directory.get(place.slot)?.clone();
        let mut pages = cluster.pages.to_vec();
        if !self.take_out(
            writing,
            &mut pages[place.page],
            place.index,
            self.geometry.object(&staged),
        )? {
            writing.pages.free(pages.remove(place.page).page)?;
        }
        cluster.pages = pages.into();
        self.put(writing.space, place.slot, cluster.clone())?;

        let is_thin =
            self.capacity().share(cluster.load(), cluster.count()) < self.settings.min_fill;
        let is_scattered = cluster.pages.len() > 2 * cluster.load().div_ceil(self.columns.room());
        if cluster.pages.is_empty() || (is_thin && self.directory.len() > 1) {
            self.dissolve(writing, place.slot)
        } else if is_scattered || self.geometry.centre_record(&cluster.centre) == Some(id) {
            self.rebuild(writing, place.slot, &[], None)
        } else {
            Ok(())
        }
    }

    /// Nothing maps ids to clusters, so that a split need not update a thousand entries. The
    /// summaries' ranges of distances and ids leave a page or two to look in.
    fn locate(&self, reading: &ReadContext, row: Row) -> Result<Place> {
        let look_in = |slot: usize, distance: Option<f64>| -> Result<Option<Place>> {
            for (page, summary) in self.directory.get(slot)?.pages.iter().enumerate() {
                if (summary.oldest..=summary.newest).contains(&row.id)
                    && distance.is_none_or(|distance| summary.bound(distance) <= 0.0)
                    && let Some(index) = self.read(reading.pages, summary.page)?.position(row.id)
                {
                    return Ok(Some(Place { slot, page, index }));
                }
            }
            Ok(None)
        };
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
        // A user's metric that breaks the rules must not make a record impossible to delete.
        let anywhere =
            || (0..self.directory.len()).find_map(|slot| look_in(slot, None).transpose());
        let missing = || Err(Error::damaged(format!("record {} is not in its index", row.id.0)));
        found.map(Ok).or_else(anywhere).unwrap_or_else(missing)
    }

    /// Says whether the page has members left.
    fn take_out(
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

    fn dissolve(&mut self, writing: &mut WriteContext, slot: usize) -> Result<()> {
        let (space, cluster) = (writing.space, self.directory.get(slot)?.clone());
        let members = self.rows_of(&writing.reading(), &cluster)?;
        cluster.pages.iter().try_for_each(|summary| writing.pages.free(summary.page))?;

        let last = self.directory.len() - 1;
        self.centres.forget(space, &self.directory, last)?;
        let moved = self.directory.pop();
        if slot != last {
            self.put(space, slot, moved)?;
        }

        let rows: Vec<Row> = members.iter().collect();
        let Some(home) = self.home_for_group(space, &rows)? else {
            return rows.into_iter().try_for_each(|row| self.insert_row(writing, row));
        };
        let mut centre = self.directory.get(home)?.centre.to_vec();
        for row in &rows {
            centre = self.geometry.widen(&centre, row.bytes).unwrap_or(centre);
        }
        self.rebuild(writing, home, &rows, Some(centre))
    }

    /// The one cluster that a dissolved cluster's members should all join, if there is one.
    fn home_for_group(&self, space: &dyn Space, rows: &[Row]) -> Result<Option<usize>> {
        // The last row is the one that was nearest the centre.
        let Some(central) = rows.last() else { return Ok(None) };
        if rows.iter().all(|row| row.bytes == central.bytes)
            && let Some(slot) = self.neighbour_in_age(space, central)?
        {
            return Ok(Some(slot));
        }
        // In a DSC the members are near each other, so one search and one rewrite serve them all.
        let is_dsc = matches!(self.columns.layout, Layout::Balls(_))
            && self.settings.variant != Variant::Dlc;
        is_dsc.then(|| self.centres.home(space, &self.directory, central.bytes)).transpose()
    }

    /// Of the clusters centred on a copy of `row`, the one whose ids are nearest to its own. Only
    /// their ranges of ids tell the pages of equal objects apart, so those must not overlap.
    fn neighbour_in_age(&self, space: &dyn Space, row: &Row) -> Result<Option<usize>> {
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
