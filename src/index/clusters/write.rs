//! Puts members into pages, and keeps the pages' summaries true.

use super::directory::{Cluster, PageSummary};
use super::page::{Member, MemberPage};
use super::rows::Row;
use super::set::ClusterSet;
use crate::Result;
use crate::index::WriteContext;
use crate::metric::rounding::StoredDistance;
use crate::pager::{PageId, PageKind, PageWriter};

impl ClusterSet {
    /// Adds a member to the page whose range of distances suits it best, and changes no other.
    pub(super) fn append(
        &mut self,
        writing: &mut WriteContext,
        slot: usize,
        row: Row,
        distance: StoredDistance,
    ) -> Result<()> {
        let mut cluster = self.directory.get(slot)?.clone();
        let mut sketch = Vec::new();
        self.geometry.sketch(writing.space, &cluster.centre, row.bytes, &mut sketch)?;
        let object = self.geometry.object(row.bytes);
        let member =
            Member { id: row.id, distance, sketch: &sketch, inline: self.columns.inline(object) };

        let mut pages = cluster.pages.to_vec();
        let cost = |summary: &PageSummary| summary.bound(distance.at_most());
        let best = (pages.iter_mut())
            .filter(|summary| {
                usize::from(summary.load) + self.columns.load(object) <= self.columns.room()
                    && self.may_join(&cluster, summary, distance)
            })
            .min_by(|a, b| cost(a).total_cmp(&cost(b)));
        if let Some(summary) = best {
            self.update_mark(writing, summary.page, row.id)?;
            self.push(writing.pages, summary.page, member)?;
            self.account(summary, &member, object);
        } else {
            let summary = self.write_page(writing.pages, None, &[member], [object])?;
            self.mark_copies(writing, summary.page, [row].into_iter())?;
            pages.push(summary);
        }
        cluster.pages = pages.into();
        if let Some(wider) = self.geometry.widen(&cluster.centre, row.bytes) {
            cluster.centre = wider.into();
        }
        self.put(writing.space, slot, cluster)
    }

    fn push(&self, pages: &mut PageWriter, id: PageId, member: Member) -> Result<()> {
        let body = pages.modify(id, PageKind::Cluster)?;
        if MemberPage::open(id, &mut *body, self.columns)?.push(&member) {
            return Ok(());
        }
        // The page has room, but not where the member needs it: its columns or its objects are full.
        let old = MemberPage::open(id, body.to_vec(), self.columns)?;
        let mut sketches = Vec::new();
        (0..old.len()).for_each(|index| old.read_sketch(index, &mut sketches));
        let (size, mut distances) = (self.columns.sketch_size(), old.distances());
        let mut members = Vec::with_capacity(old.len() + 1);
        for index in 0..old.len() {
            let (distance, sketch) =
                (distances.next().unwrap_or_default(), &sketches[index * size..][..size]);
            members.push(Member {
                id: old.id(index),
                distance,
                sketch,
                inline: old.inline(index)?,
            });
        }
        members.push(member);
        body.fill(0);
        MemberPage::write(id, body, self.columns, &members)
    }

    /// Writes members in the order of their distance to the centre, into spare pages first.
    pub(super) fn write_cluster(
        &self,
        writing: &mut WriteContext,
        centre: Vec<u8>,
        rows: &[Row],
        spare: &mut Vec<PageId>,
    ) -> Result<Cluster> {
        let distances = self.geometry.distances(writing.space, &centre, rows)?;
        let mut ordered: Vec<_> =
            distances.into_iter().map(StoredDistance::new).zip(rows).collect();
        ordered.sort_unstable_by(|a, b| a.0.0.total_cmp(&b.0.0).then(a.1.id.cmp(&b.1.id)));

        let (mut pages, mut sketches, mut rest) = (Vec::new(), Vec::new(), &ordered[..]);
        while !rest.is_empty() {
            let objects = rest.iter().map(|(_, row)| self.geometry.object(row.bytes));
            let mut load = 0;
            let fitting = objects.clone().take_while(|object| {
                load += self.columns.load(object);
                load <= self.columns.room()
            });
            let here;
            (here, rest) = rest.split_at(fitting.count().max(1));

            sketches.clear();
            for (_, row) in here {
                self.geometry.sketch(writing.space, &centre, row.bytes, &mut sketches)?;
            }
            let size = self.columns.sketch_size();
            let members: Vec<_> = (here.iter().zip(objects.clone()).enumerate())
                .map(|(index, (&(distance, row), object))| Member {
                    id: row.id,
                    distance,
                    sketch: &sketches[index * size..][..size],
                    inline: self.columns.inline(object),
                })
                .collect();
            let summary = self.write_page(writing.pages, spare.pop(), &members, objects)?;
            self.mark_copies(writing, summary.page, here.iter().map(|(_, row)| **row))?;
            pages.push(summary);
        }
        Ok(Cluster { centre: centre.into(), pages: pages.into() })
    }

    fn write_page<'o>(
        &self,
        pages: &mut PageWriter,
        spare: Option<PageId>,
        members: &[Member],
        objects: impl IntoIterator<Item = &'o [u8]>,
    ) -> Result<PageSummary> {
        let id = spare.map_or_else(|| pages.allocate(PageKind::Cluster), Ok)?;
        MemberPage::write(id, pages.reset(id, PageKind::Cluster)?, self.columns, members)?;
        let mut summary = PageSummary::empty(id);
        members
            .iter()
            .zip(objects)
            .for_each(|(member, object)| self.account(&mut summary, member, object));
        Ok(summary)
    }

    pub(super) fn account(&self, summary: &mut PageSummary, member: &Member, object: &[u8]) {
        summary.cover(member.id, member.distance);
        summary.count = summary.count.saturating_add(1);
        summary.used = summary.used.saturating_add(self.columns.used(object) as u16);
        summary.load = summary.load.saturating_add(self.columns.load(object) as u16);
    }
}
