//! Verifies the invariants of a paged tree that a search relies on.

use rustc_hash::{FxHashMap, FxHashSet};

use super::child_list::{ChildList, PathStep};
use super::element::Element;
use super::layout::TreeLayout;
use super::route::InsertionCursor;
use super::tree::{Counts, Tree};
use crate::index::ReadContext;
use crate::metric::rounding::{StoredDistance, gap};
use crate::pager::{Page, PageId};
use crate::store::RecordId;
use crate::{Error, Result};

impl<L: TreeLayout> Tree<L> {
    pub(super) fn verify(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        let (mut counts, mut duplicates) = (Counts::default(), 0u64);
        let mut seen = FxHashSet::default();
        let mut unreached = FxHashMap::<PageId, usize>::default();
        // The page of each child list on the path.
        let mut above = Vec::new();
        self.walk(reading.pages, self.top, &mut |page, list, path| {
            ensure(seen.insert(list.link), list, "two nodes have the same children")?;
            let left = unreached.entry(page.id()).or_insert(L::occupancy(page)?.0);
            *left = left.saturating_sub(1);
            self.verify_shape(list, path, reading.objects.next_id())?;
            self.layout.check_list(list, path)?;

            above.truncate(path.len());
            let nodes = list.nodes().map(|node| node.map(|node| (node.element, None)));
            let members = list.members().map(|m| m.map(|m| (m.element, Some(m.distance))));
            for entry in nodes.chain(members) {
                let (element, in_cluster) = entry?;
                counts.elements += 1;
                counts.nodes += u64::from(in_cluster.is_none());
                counts.dead += u64::from(element.is_dead());
                let cursor = InsertionCursor::of(reading, &element)?;
                duplicates +=
                    self.verify_records(reading, list, &element, cursor.object(), found)?;
                let mut check = ElementCheck { reading, list, id: element.id, cursor };
                check.verify_route::<L>(path, &above, in_cluster)?;
            }
            above.push(page.clone());
            Ok(())
        })?;

        if let Some((page, _)) = unreached.iter().find(|(_, left)| **left > 0) {
            return Err(page.damaged("it holds nodes that the tree does not reach"));
        }
        self.layout.check_pages(&|page| unreached.contains_key(&page))?;
        if counts != self.counts {
            let stated = self.counts;
            return Err(Error::damaged(format!("a tree has {counts:?}, but says {stated:?}")));
        }
        let mut all = self.duplicates.all();
        while all.next(reading.pages)?.is_some() {
            duplicates = duplicates.checked_sub(1).ok_or_else(|| {
                Error::damaged("a tree lists an equal object that belongs to no element")
            })?;
        }
        Ok(())
    }

    fn verify_shape(&self, list: &ChildList, path: &[PathStep], now: RecordId) -> Result<()> {
        let nodes = list.nodes().collect::<Result<Vec<_>>>()?;
        let members = list.members().collect::<Result<Vec<_>>>()?;
        let capacity = self.layout.capacity(list.body.len());
        let (arity, cluster_size) =
            if path.is_empty() { (1, 0) } else { (self.arity, capacity.members) };
        let require = |holds, otherwise| ensure(holds, list, otherwise);

        require(nodes.len() + members.len() > 0, "a node links to nothing")?;
        require(nodes.len() <= arity, "a node has more children than the arity allows")?;
        require(list.node_bytes.len() <= capacity.node_bytes, "siblings take over half a page")?;
        require(nodes.is_sorted_by_key(|node| node.created), "siblings are out of order")?;
        // A marked element has no record, so nothing else checks its id.
        let is_past = nodes.iter().all(|node| node.element.id < now && node.created <= now)
            && members.iter().all(|member| member.element.id < now);
        require(is_past, "an element is younger than the newest record")?;
        let ages_agree = nodes.iter().all(|node| node.oldest <= node.element.id);
        require(ages_agree, "a node is older than its timestamp says")?;
        require(members.len() <= cluster_size, "a cluster has too many members")?;
        require(members.is_sorted_by_key(|member| member.distance), "a cluster is out of order")?;
        let radius_agrees = members.last().is_none_or(|last| last.distance == list.cluster_radius);
        require(radius_agrees, "a cluster's radius is not that of its last member")
    }

    /// Reports the records that `element` stands for, and returns how many of them are duplicates.
    fn verify_records(
        &self,
        reading: &ReadContext,
        list: &ChildList,
        element: &Element,
        object: &[u8],
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<u64> {
        let mut report = |id| {
            let is_equal = reading.fetch(id)?.object() == object;
            ensure(is_equal, list, "an object differs from its record's")?;
            found(id)
        };
        if !element.marked {
            report(element.id)?;
        }
        let mut count = 0;
        if element.has_duplicates {
            let mut duplicates = self.duplicates.of(element.id);
            while let Some(duplicate) = duplicates.next(reading.pages)? {
                ensure(duplicate > element.id, list, "an equal object is older than its element")?;
                report(duplicate)?;
                count += 1;
            }
            ensure(count > 0, list, "an element's equal objects are missing")?;
        }
        Ok(count)
    }
}

/// Checks one element's distances to its ancestors and their siblings.
struct ElementCheck<'a> {
    reading: &'a ReadContext<'a>,
    list: &'a ChildList<'a>,
    id: RecordId,
    cursor: InsertionCursor<'a>,
}

impl ElementCheck<'_> {
    /// `pages` holds the page of each step of `path`. For a member of a cluster, `in_cluster` is
    /// its stored distance to the centre.
    fn verify_route<L: TreeLayout>(
        &mut self,
        path: &[PathStep],
        pages: &[Page],
        in_cluster: Option<StoredDistance>,
    ) -> Result<()> {
        let mut to_parent = None;
        for (step, page) in path.iter().zip(pages) {
            let passed = L::child_list(step.list, page.body())?;
            self.verify_inner_radius(&passed, to_parent)?;
            to_parent = Some(self.verify_choice(&passed, step.index)?);
        }
        match in_cluster.zip(to_parent) {
            Some((stored, distance)) => {
                let agrees = stored.0 >= 0.0 && stored.separation(distance) <= 0.0;
                self.require(agrees, "has a wrong distance to its centre")
            }
            None => self.verify_inner_radius(self.list, to_parent),
        }
    }

    fn verify_inner_radius(&self, passed: &ChildList, to_parent: Option<f64>) -> Result<()> {
        let holds =
            to_parent.is_none_or(|distance| gap(passed.inner_radius.at_least(), distance) <= 0.0);
        self.require(holds, "is nearer to an ancestor than that one's cluster allows")
    }

    /// Returns the distance to the node `chosen`, which the element lies below.
    fn verify_choice(&mut self, passed: &ChildList, chosen: usize) -> Result<f64> {
        let (mut distance, mut to_sibling) = (0.0, f64::INFINITY);
        for (index, node) in passed.nodes().enumerate() {
            let node = node?;
            if index == chosen {
                distance = self.cursor.rank(self.reading, &node.element)?.distance;
                let covered = gap(distance, node.covering_radius.at_most()) <= 0.0;
                self.require(covered, "lies outside an ancestor's covering radius")?;
                self.require(node.oldest <= self.id, "is older than an ancestor's timestamp says")?;
            } else if index < chosen || node.created <= self.id {
                to_sibling =
                    to_sibling.min(self.cursor.rank(self.reading, &node.element)?.distance);
            }
        }
        self.require(gap(distance, to_sibling) <= 0.0, "is nearer to an ancestor's sibling")?;
        Ok(distance)
    }

    fn require(&self, holds: bool, otherwise: &str) -> Result<()> {
        if holds {
            return Ok(());
        }
        Err(self.list.link.page.damaged(format!("record {} {otherwise}", self.id.0)))
    }
}

pub(super) fn ensure(holds: bool, list: &ChildList, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(list.link.page.damaged(otherwise)) }
}
