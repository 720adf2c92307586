//! The clusters of one index, and how a member joins them.

use std::sync::Arc;

use fastrand::Rng;

use super::balls::Balls;
use super::boxes::{BoxList, Boxes};
use super::columns::Columns;
use super::directory::{Cluster, Directory};
use super::geometry::{Capacity, Centres, Geometry, MIN_SPLIT_SHARE};
use super::layout::ClusterLayout;
use super::means::{MeanBlocks, Means};
use super::page::MemberPage;
use super::pivots::{PivotBoxList, PivotBoxes, Pivots};
use super::rows::{Row, Rows};
use super::settings::Settings;
use super::state::StoredSet;
use crate::index::{PreparedDistance, ReadContext, WriteContext};
use crate::metric::rounding::StoredDistance;
use crate::metric::space::Space;
use crate::pager::{Page, PageId, PageKind, Pages};
use crate::store::RecordId;
use crate::{Error, Result};

pub(super) struct ClusterSet {
    pub(super) settings: Settings,
    pub(super) columns: Columns,
    pub(super) geometry: Arc<dyn Geometry>,
    pub(super) centres: Box<dyn Centres>,
    pub(super) directory: Directory,
    pub(super) pivots: Option<Arc<Pivots>>,
}

impl Clone for ClusterSet {
    fn clone(&self) -> Self {
        let (geometry, directory) = (self.geometry.clone(), self.directory.clone());
        let (centres, pivots) = (self.centres.fork(), self.pivots.clone());
        Self { geometry, centres, directory, pivots, ..*self }
    }
}

/// Keeps a page in memory for as long as a `MemberPage` reads it.
pub(super) struct PageBody(Page);

impl AsRef<[u8]> for PageBody {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self.0.body()
    }
}

/// A callback that gets a member's id, its codes if any, and its object, and returns whether to go on.
type MemberVisitor<'a> = dyn FnMut(RecordId, &[u8], &[u8]) -> Result<bool> + 'a;

impl ClusterSet {
    /// Reads the directory, and arranges its centres.
    pub(super) fn load(reading: &ReadContext, state: &StoredSet) -> Result<Self> {
        let StoredSet { settings, layout, .. } = *state;
        let directory = Directory::load(reading.pages, state.directory)?;
        let pivots =
            state.pivots.map(|pivots| pivots.load(reading.pages)).transpose()?.map(Arc::new);
        let columns = Columns::new(layout, reading.pages.body_size());
        let (geometry, mut centres): (Arc<dyn Geometry>, Box<dyn Centres>) =
            match (layout, pivots.clone()) {
                (ClusterLayout::Means(sketches), _) => {
                    let (cluster_size, origin) = (settings.cluster_size, state.origin.clone());
                    let means = Means { sketches, columns, cluster_size, origin };
                    (Arc::new(means.clone()), Box::new(MeanBlocks::new(means)))
                }
                (ClusterLayout::Boxes(signatures), _) => {
                    let boxes = Boxes { signatures, columns, cluster_size: settings.cluster_size };
                    (Arc::new(boxes), Box::new(BoxList::new(boxes)))
                }
                (ClusterLayout::PivotBoxes(_), Some(pivots)) => {
                    let boxes = PivotBoxes { pivots, columns, cluster_size: settings.cluster_size };
                    (Arc::new(boxes.clone()), Box::new(PivotBoxList::new(boxes)))
                }
                (ClusterLayout::Balls(signatures), _) => {
                    Balls { signatures, pivots: None, columns, settings }.with_its_centres()
                }
                (ClusterLayout::PivotBalls(_) | ClusterLayout::PivotBoxes(_), pivots) => {
                    Balls { signatures: None, pivots, columns, settings }.with_its_centres()
                }
            };
        if columns.most_members() == 0
            || !directory.iter().all(|cluster| geometry.is_centre(&cluster.centre))
        {
            return Err(Error::damaged("a cluster index's centres do not fit its layout"));
        }
        (0..directory.len()).try_for_each(|slot| centres.add(reading.space, &directory, slot))?;
        Ok(Self { settings, columns, geometry, centres, directory, pivots })
    }

    #[inline]
    pub(super) fn read(&self, pages: &dyn Pages, page: PageId) -> Result<MemberPage<PageBody>> {
        self.view(pages.read(page, PageKind::Cluster)?)
    }

    #[inline(always)]
    pub(super) fn view(&self, page: Page) -> Result<MemberPage<PageBody>> {
        MemberPage::open(page.id(), PageBody(page), self.columns)
    }

    pub(super) fn insert(
        &mut self,
        writing: &mut WriteContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<()> {
        let mut row_bytes = Vec::new();
        self.geometry.make_row(writing.space, object, &mut row_bytes)?;
        self.insert_row(writing, Row::new(id, &row_bytes))
    }

    pub(super) fn insert_row(&mut self, writing: &mut WriteContext, row: Row) -> Result<()> {
        if self.directory.len() == 0 {
            return self.add_cluster(writing, &[row]);
        }
        let slot = self.centres.choose_cluster(writing.space, &self.directory, row.bytes)?;
        let cluster = self.directory.get(slot)?.clone();
        if self.overflows(&cluster, &[row]) {
            return self.rebuild(writing, slot, &[row], None);
        }
        let distance = self.geometry.distances(writing.space, &cluster.centre, &[row])?[0];
        if self.is_better_centre(&writing.reading(), &cluster, row, distance)? {
            let centre = self.geometry.centre_of(writing.space, &[row], &mut Rng::with_seed(0))?;
            return self.rebuild(writing, slot, &[row], Some(centre));
        }
        self.append(writing, slot, row, StoredDistance::new(distance))
    }

    /// Makes a new cluster of some rows.
    pub(super) fn add_cluster(&mut self, writing: &mut WriteContext, rows: &[Row]) -> Result<()> {
        let centre =
            self.geometry.centre_of(writing.space, rows, &mut Rng::with_seed(rows[0].id.0))?;
        let cluster = self.write_cluster(writing, centre, rows, &mut Vec::new())?;
        self.put(writing.space, self.directory.len(), cluster)
    }

    /// Writes a cluster anew with some more members, as two if it overflows.
    pub(super) fn rebuild(
        &mut self,
        writing: &mut WriteContext,
        slot: usize,
        more: &[Row],
        centre: Option<Vec<u8>>,
    ) -> Result<()> {
        let (space, old) = (writing.space, self.directory.get(slot)?.clone());
        let members = self.rows_of(&writing.reading(), &old)?;
        let mut rows: Vec<Row> = members.iter().chain(more.iter().copied()).collect();
        let Some(last) = rows.last() else {
            return Err(old.pages[0].page.damaged("it has no members"));
        };
        let mut random = Rng::with_seed(last.id.0);
        let mut spare = old.pages.iter().rev().map(|summary| summary.page).collect();
        if rows.len() > 1 && self.overflows(&old, more) {
            let fewest_others = (rows.len() as f64 * MIN_SPLIT_SHARE).ceil() as usize;
            let (size, [first, second]) = match self.split_off_copies(&mut rows, fewest_others) {
                Some(copies) => self.geometry.with_centres(space, &rows, copies, &mut random)?,
                None => self.geometry.split(space, &old.centre, &mut rows, &mut random)?,
            };
            let first = self.write_cluster(writing, first, &rows[..size], &mut spare)?;
            let second = self.write_cluster(writing, second, &rows[size..], &mut spare)?;
            self.put(space, slot, first)?;
            self.put(space, self.directory.len(), second)?;
        } else {
            let centre =
                centre.map_or_else(|| self.geometry.centre_of(space, &rows, &mut random), Ok)?;
            let cluster = self.write_cluster(writing, centre, &rows, &mut spare)?;
            self.put(space, slot, cluster)?;
        }
        spare.into_iter().try_for_each(|page| writing.pages.free(page))
    }

    /// Stores a cluster in the directory, and keeps the centres in step.
    pub(super) fn put(&mut self, space: &dyn Space, slot: usize, cluster: Cluster) -> Result<()> {
        if slot < self.directory.len() {
            if self.directory.get(slot)?.centre == cluster.centre {
                self.directory.set(slot, cluster);
                return self.centres.resize(space, &self.directory, slot);
            }
            self.centres.remove(space, &self.directory, slot)?;
        }
        self.directory.set(slot, cluster);
        self.centres.add(space, &self.directory, slot)
    }

    pub(super) fn capacity(&self) -> Capacity {
        self.geometry.capacity(self.directory.members())
    }

    pub(super) fn load_of(&self, rows: &[Row]) -> usize {
        rows.iter().map(|row| self.columns.load(self.geometry.object(row.bytes))).sum()
    }

    pub(super) fn rows_of(&self, reading: &ReadContext, cluster: &Cluster) -> Result<Rows> {
        let (mut rows, mut row_bytes) = (Rows::default(), Vec::new());
        self.for_each_member(reading, cluster, &mut |id, codes, object| {
            if codes.is_empty() {
                self.geometry.make_row(reading.space, object, &mut row_bytes)?;
            } else {
                // Each code would cost a call of the metric to make again.
                codes.clone_into(&mut row_bytes);
                row_bytes.extend_from_slice(object);
            }
            rows.push(id, &row_bytes);
            Ok(true)
        })?;
        Ok(rows)
    }

    fn overflows(&self, cluster: &Cluster, more: &[Row]) -> bool {
        self.capacity().share(cluster.load() + self.load_of(more), cluster.count() + more.len())
            > 1.0
    }

    /// Visits the members, roughly the farthest first, and says whether it got through them all.
    fn for_each_member(
        &self,
        reading: &ReadContext,
        cluster: &Cluster,
        visit: &mut MemberVisitor,
    ) -> Result<bool> {
        for summary in cluster.pages.iter().rev() {
            let page = self.read(reading.pages, summary.page)?;
            for index in (0..page.len()).rev() {
                let size = self.columns.code_size();
                let (id, codes) = (page.id(index), &page.codes()[index * size..][..size]);
                let go_on = match page.inline(index)? {
                    Some(object) => visit(id, codes, object)?,
                    None => visit(id, codes, reading.fetch(id)?.object())?,
                };
                if !go_on {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Whether the cluster would have a smaller radius around the new member.
    fn is_better_centre(
        &self,
        reading: &ReadContext,
        cluster: &Cluster,
        row: Row,
        distance: f64,
    ) -> Result<bool> {
        if !self.settings.recentre || self.geometry.centre_record(&cluster.centre).is_none() {
            return Ok(false);
        }
        let radius = cluster.radius().at_least();
        if distance >= radius || distance == 0.0 {
            return Ok(false);
        }
        let mut prepared = PreparedDistance::new(reading.space, self.geometry.object(row.bytes))?;
        self.for_each_member(
            reading,
            cluster,
            &mut |_, _, object| Ok(prepared.to(object)? < radius),
        )
    }
}
