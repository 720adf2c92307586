//! The invariants of a cluster index.

use super::copies::are_copies;
use super::directory::{Cluster, PageSummary};
use super::page::Member;
use super::rows::{Row, Rows};
use super::set::ClusterSet;
use crate::index::ReadContext;
use crate::metric::rounding::StoredDistance;
use crate::store::RecordId;
use crate::{Error, Result};

impl ClusterSet {
    pub(super) fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        for cluster in self.directory.iter() {
            let mut absent_centre = self.geometry.centre_record(&cluster.centre);
            for summary in cluster.pages.iter() {
                for row in self.check_page(reading, cluster, summary)?.iter() {
                    if absent_centre.take_if(|centre| *centre == row.id).is_some() {
                        self.check_centre(reading, cluster, row)?;
                    }
                    found(row.id)?;
                }
            }
            if absent_centre.is_some() {
                return Err(cluster.pages[0].page.damaged("its cluster's centre is not a member"));
            }
        }
        Ok(())
    }

    /// Compares the clusters in memory with those just read from the file.
    pub(super) fn check_against(&self, reading: &ReadContext, stored: &Self) -> Result<()> {
        if !self.directory.iter().eq(stored.directory.iter()) {
            return Err(Error::damaged("the clusters in memory differ from those in the file"));
        }
        self.centres.check(reading.space, &self.directory)
    }

    fn check_centre(&self, reading: &ReadContext, cluster: &Cluster, row: Row) -> Result<()> {
        let centre =
            self.geometry.centre_of(reading.space, &[row], &mut fastrand::Rng::with_seed(0))?;
        match *cluster.centre == centre {
            true => Ok(()),
            false => {
                Err(cluster.pages[0].page.damaged("its cluster's centre differs from the record"))
            }
        }
    }

    /// Derives each member anew from its record, and returns the rows.
    fn check_page(
        &self,
        reading: &ReadContext,
        cluster: &Cluster,
        summary: &PageSummary,
    ) -> Result<Rows> {
        let (space, page) = (reading.space, self.read(reading.pages, summary.page)?);
        let (mut rows, mut row_bytes) = (Rows::default(), Vec::new());
        for index in 0..page.len() {
            self.geometry.make_row(
                space,
                reading.fetch(page.id(index))?.object(),
                &mut row_bytes,
            )?;
            rows.push(page.id(index), &row_bytes);
        }
        if page.holds_copies() && !are_copies(reading, rows.iter().map(|row| row.id))? {
            return Err(summary.page.damaged("its members are marked as equal, but differ"));
        }
        let distances =
            self.geometry.distances(space, &cluster.centre, &rows.iter().collect::<Vec<_>>())?;

        let mut derived = PageSummary { count: 0, used: 0, load: 0, ..*summary };
        let (mut stored_distances, mut sketch, mut stored_sketch) =
            (page.distances(), Vec::new(), Vec::new());
        for (index, (row, distance)) in rows.iter().zip(distances).enumerate() {
            let fault = |what| Err(summary.page.damaged(format!("record {} has {what}", row.id.0)));
            let (object, distance) =
                (self.geometry.object(row.bytes), StoredDistance::new(distance));
            sketch.clear();
            stored_sketch.clear();
            self.geometry.sketch(space, &cluster.centre, row.bytes, &mut sketch)?;
            page.read_sketch(index, &mut stored_sketch);
            let member = Member {
                id: row.id,
                distance,
                sketch: &sketch,
                inline: self.columns.inline(object),
            };
            if page.inline(index)? != member.inline {
                return fault("another object in the index");
            } else if stored_distances.next().is_some_and(|stored| stored != distance) {
                return fault("a wrong distance to its centre");
            } else if stored_sketch != sketch {
                return fault("a wrong sketch");
            } else if self.geometry.widen(&cluster.centre, row.bytes).is_some() {
                return fault("a place outside its cluster's box");
            }
            self.account(&mut derived, &member, object);
        }
        if derived != *summary || page.len() == 0 {
            return Err(summary
                .page
                .damaged("its members do not match the cluster's directory entry"));
        }
        Ok(rows)
    }
}
