//! Every cluster's centre and pages: in memory, and in a B+tree that is read once.

use std::collections::BTreeMap;
use std::ops::Bound::Unbounded;
use std::sync::Arc;

use crate::decoder::Decoder;
use crate::metric::rounding::{StoredDistance, gap};
use crate::pager::{PageId, PageWriter, Pages};
use crate::shared_array::SharedArray;
use crate::store::{BTree, Bytes, PageVisitor, RecordId};
use crate::{Error, Result};

/// What is known of a page's members without reading it. The ranges may be wider than needed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct PageSummary {
    pub(super) page: PageId,
    pub(super) count: u16,
    pub(super) used: u16,
    pub(super) load: u16,
    pub(super) nearest: StoredDistance,
    pub(super) farthest: StoredDistance,
    pub(super) oldest: RecordId,
    pub(super) newest: RecordId,
}

impl PageSummary {
    pub(super) fn empty(page: PageId) -> Self {
        let (nearest, farthest) = (StoredDistance(f32::INFINITY), StoredDistance(0.0));
        Self {
            page,
            count: 0,
            used: 0,
            load: 0,
            nearest,
            farthest,
            oldest: RecordId(u64::MAX),
            newest: RecordId(0),
        }
    }

    /// Widens the ranges to take in a member.
    pub(super) fn cover(&mut self, id: RecordId, distance: StoredDistance) {
        self.nearest.0 = self.nearest.0.min(distance.0);
        self.farthest.0 = self.farthest.0.max(distance.0);
        (self.oldest, self.newest) = (self.oldest.min(id), self.newest.max(id));
    }

    /// A lower bound for every member: d(q, x) >= |d(q, c) - d(c, x)|.
    #[inline]
    pub(super) fn bound(&self, to_centre: f64) -> f64 {
        gap(to_centre, self.farthest.at_most()).max(gap(self.nearest.at_least(), to_centre))
    }

    fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.page.0.to_le_bytes());
        bytes.extend([self.count, self.used, self.load].into_iter().flat_map(u16::to_le_bytes));
        bytes.extend([self.nearest.0, self.farthest.0].into_iter().flat_map(f32::to_le_bytes));
        bytes.extend([self.oldest, self.newest].into_iter().flat_map(RecordId::to_bytes));
    }

    fn decode(decoder: &mut Decoder) -> Result<Self> {
        Ok(Self {
            page: PageId(decoder.u32()?),
            count: decoder.u16()?,
            used: decoder.u16()?,
            load: decoder.u16()?,
            nearest: StoredDistance(decoder.f32()?),
            farthest: StoredDistance(decoder.f32()?),
            oldest: decoder.record_id()?,
            newest: decoder.record_id()?,
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Cluster {
    /// Only the geometry can read it.
    pub(super) centre: Arc<[u8]>,
    pub(super) pages: Arc<[PageSummary]>,
}

impl Cluster {
    pub(super) fn radius(&self) -> StoredDistance {
        StoredDistance(self.pages.iter().map(|summary| summary.farthest.0).fold(0.0, f32::max))
    }

    pub(super) fn count(&self) -> usize {
        self.pages.iter().map(|summary| usize::from(summary.count)).sum()
    }

    pub(super) fn load(&self) -> usize {
        self.pages.iter().map(|summary| usize::from(summary.load)).sum()
    }
}

/// The clusters, in slots numbered from 0 without gaps.
#[derive(Clone)]
pub(super) struct Directory {
    tree: BTree,
    clusters: SharedArray<Cluster>,
    len: usize,
    members: u64,
    /// The slots that the tree is behind on, and whether their centres changed too.
    stale: BTreeMap<usize, bool>,
}

/// A cluster has two entries, since its pages change far more often than its centre.
const CENTRE: u8 = 0;
const PAGES: u8 = 1;

fn key(slot: usize, part: u8) -> [u8; 5] {
    let [a, b, c, d] = (slot as u32).to_be_bytes();
    [a, b, c, d, part]
}

impl Directory {
    pub(super) fn load(pages: &dyn Pages, tree: BTree) -> Result<Self> {
        let mut directory = Self {
            tree,
            clusters: SharedArray::default(),
            len: 0,
            members: 0,
            stale: BTreeMap::new(),
        };
        let mut entries = tree.range(Unbounded, Unbounded);
        let (mut summaries, mut page_total) = (Vec::new(), 0);
        while let Some((centre_key, centre)) = entries.next(pages)? {
            let slot = directory.len;
            let in_order = |(pages_key, _): &(Bytes, _)| {
                *centre_key == key(slot, CENTRE) && **pages_key == key(slot, PAGES)
            };
            let Some((_, encoded)) = entries.next(pages)?.filter(in_order) else {
                return Err(tree.root.damaged(format!("the directory lacks cluster {slot}")));
            };
            let mut decoder = Decoder::new(&encoded, "a cluster's list of pages");
            summaries.clear();
            while !decoder.is_empty() {
                summaries.push(PageSummary::decode(&mut decoder)?);
            }
            page_total += summaries.len();
            if summaries.is_empty() || page_total > pages.page_count() as usize {
                return Err(tree
                    .root
                    .damaged(format!("cluster {slot} has an impossible number of pages")));
            }
            directory.put(
                slot,
                Cluster { centre: Arc::from(&*centre), pages: Arc::from(&summaries[..]) },
            );
        }
        Ok(directory)
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn members(&self) -> u64 {
        self.members
    }

    #[inline]
    pub(super) fn get(&self, slot: usize) -> Result<&Cluster> {
        self.clusters.get(slot).ok_or_else(|| Error::damaged(format!("there is no cluster {slot}")))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Cluster> {
        self.clusters.first(self.len)
    }

    /// Replaces a cluster, or adds one in slot `len`.
    pub(super) fn set(&mut self, slot: usize, cluster: Cluster) {
        let kept = slot < self.len
            && self.get(slot).is_ok_and(|old| Arc::ptr_eq(&old.centre, &cluster.centre));
        *self.stale.entry(slot).or_default() |= !kept;
        self.put(slot, cluster);
    }

    /// Takes out the cluster in the last slot.
    pub(super) fn pop(&mut self) -> Cluster {
        self.len -= 1;
        self.stale.insert(self.len, true);
        let cluster = std::mem::take(self.clusters.get_mut(self.len));
        self.members -= cluster.count() as u64;
        cluster
    }

    pub(super) fn flush(&mut self, pages: &mut PageWriter) -> Result<()> {
        let mut encoded = Vec::new();
        for (slot, centre_changed) in std::mem::take(&mut self.stale) {
            if slot >= self.len {
                self.tree.remove(pages, &key(slot, CENTRE))?;
                self.tree.remove(pages, &key(slot, PAGES))?;
                continue;
            }
            let cluster = self.get(slot)?;
            if centre_changed {
                self.tree.insert(pages, &key(slot, CENTRE), &cluster.centre)?;
            }
            encoded.clear();
            cluster.pages.iter().for_each(|summary| summary.encode(&mut encoded));
            self.tree.insert(pages, &key(slot, PAGES), &encoded)?;
        }
        Ok(())
    }

    /// It reads no page of members, so an index whose members are damaged can still be replaced.
    pub(super) fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.tree.visit_pages(pages, visit)?;
        let mut summaries = self.iter().flat_map(|cluster| cluster.pages.iter());
        summaries.try_for_each(|summary| visit(summary.page, summary.used.into()))
    }

    fn put(&mut self, slot: usize, cluster: Cluster) {
        self.len = self.len.max(slot + 1);
        self.members += cluster.count() as u64;
        self.members -= std::mem::replace(self.clusters.get_mut(slot), cluster).count() as u64;
    }
}
