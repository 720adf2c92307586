//! Insertion, and the shuffle that keeps sorted input from forming a chain.

use std::num::NonZeroU32;

use super::hybrid::Pivot;
use super::{DsatTree, Node, NodeId, SlotEntry};
use crate::memory::SlotDistance;
use crate::memory::descent::{self, MeasuredChild};
use crate::{Error, Result};

/// The path of a slot from the root to its place.
#[derive(Default)]
struct Route {
    /// The nodes passed and their distances. The last is the parent, or a node at distance zero.
    path: Vec<(NodeId, f64)>,
    /// The parent's youngest child.
    last_sibling: Option<NodeId>,
    /// In a hybrid tree, the pivots to choose from, from the root down.
    pivots: Vec<Pivot>,
}

impl DsatTree {
    /// Adds a slot that is not in the tree.
    pub(crate) fn insert(
        &mut self,
        slot: usize,
        extent: f64,
        between: &mut SlotDistance,
    ) -> Result<()> {
        let route =
            self.route(self.root, true, &mut |other| between(slot, self.node(other).slot))?;
        if let Some(&(equal, 0.0)) = route.path.last() {
            self.cover(&route.path, extent);
            self.add_duplicate(equal, slot, extent);
            return Ok(());
        }
        match self.ancestor_to_shuffle(&route) {
            None => self.add_leaf(slot, extent, &route),
            Some(top) => self.atomically(|tree| {
                tree.add_leaf(slot, extent, &route)?;
                let displaced = tree.detach_below(top, |_| true);
                tree.reinsert_shuffled(Some(top), displaced, between)?;
                tree.mark_shuffled(top);
                Ok(())
            }),
        }
    }

    /// Reinserts the nodes detached from below `top` in random order, with new timestamps.
    pub(super) fn reinsert_shuffled(
        &mut self,
        top: Option<NodeId>,
        mut displaced: Vec<NodeId>,
        between: &mut SlotDistance,
    ) -> Result<()> {
        if let Some(top) = top {
            self.tighten_to_root(top);
        }
        fastrand::Rng::with_seed(self.clock).shuffle(&mut displaced);
        for &id in &displaced {
            self.node_mut(id).created = self.tick();
            self.reinsert(id, self.root, between)?;
        }
        displaced.into_iter().for_each(|id| self.mark_shuffled(id));
        Ok(())
    }

    /// Puts a detached node back below `top`, in whose subtree it must be the youngest. The
    /// sizes of the nodes above `top` are left to the caller.
    pub(super) fn reinsert(
        &mut self,
        id: NodeId,
        top: Option<NodeId>,
        between: &mut SlotDistance,
    ) -> Result<()> {
        let slot = self.node(id).slot;
        let known = self.pivots.as_ref().map_or(&[][..], |table| table.of(id));
        let mut route = self.route(top, false, &mut |other| match known
            .iter()
            .find(|pivot| pivot.node == other)
        {
            Some(pivot) => Ok(pivot.distance),
            None => between(slot, self.node(other).slot),
        })?;
        if let Some(top) = top.map(|top| self.node(top)).filter(|top| top.parent.is_some()) {
            let above = known.iter().filter(|pivot| self.node(pivot.node).created < top.created);
            route.pivots.splice(..0, above.copied());
        }
        self.attach(id, &route);
        Ok(())
    }

    fn route(
        &self,
        top: Option<NodeId>,
        stop_at_equal: bool,
        distance_to: &mut dyn FnMut(NodeId) -> Result<f64>,
    ) -> Result<Route> {
        let Some(top) = top else { return Ok(Route::default()) };
        let mut depth = self.path_to_root(top).count();
        let (mut id, mut distance) = (top, distance_to(top)?);
        let (mut route, mut branches) = (Route::default(), Vec::<MeasuredChild<NodeId>>::new());
        loop {
            route.path.push((id, distance));
            if stop_at_equal && distance == 0.0 {
                return Ok(route);
            }
            if let Some(table) = &self.pivots {
                table.gather(id, distance, &branches, &mut route.pivots);
            }
            branches.clear();
            for id in self.children(id) {
                branches.push(MeasuredChild {
                    id,
                    distance: distance_to(id)?,
                    size: self.node(id).size,
                });
            }
            match descent::choose(distance, &branches, self.arity, depth) {
                Some(next) => (id, distance) = (next.id, next.distance),
                None => return Ok(Route { last_sibling: branches.last().map(|b| b.id), ..route }),
            }
            depth += 1;
        }
    }

    fn ancestor_to_shuffle(&self, route: &Route) -> Option<NodeId> {
        if !descent::is_too_deep(route.path.len(), self.node_count()) {
            return None;
        }
        route.path.iter().map(|&(id, _)| id).find(|&id| {
            let node = self.node(id);
            descent::is_due_for_shuffle(node.size, node.shuffled_size)
        })
    }

    fn mark_shuffled(&mut self, id: NodeId) {
        let node = self.node_mut(id);
        node.shuffled_size = node.size;
    }

    fn add_leaf(&mut self, slot: usize, extent: f64, route: &Route) -> Result<()> {
        let id = self.allocate()?;
        *self.node_mut(id) = Node { slot, extent, created: self.tick(), ..Node::default() };
        *self.members.get_mut(slot) = SlotEntry { node: Some(id), extent, ..SlotEntry::default() };
        self.attach(id, route);
        Ok(())
    }

    fn allocate(&mut self) -> Result<NodeId> {
        if let Some(id) = self.free {
            self.free = self.node(id).next_sibling;
            return Ok(id);
        }
        let number = NonZeroU32::MIN.checked_add(self.allocated).ok_or_else(|| {
            Error::invalid_argument(format!("a tree holds at most {} distinct objects", u32::MAX))
        })?;
        self.allocated = number.get();
        Ok(NodeId(number))
    }

    /// Makes a node a leaf at the end of `route`.
    fn attach(&mut self, id: NodeId, route: &Route) {
        let Node { slot, created, extent, .. } = self.node(id);
        let parent = route.path.last().map(|&(parent, _)| parent);
        let leaf = self.node_mut(id);
        *leaf = Node { slot, created, extent, parent, size: 1, ..Node::default() };
        leaf.cover(0.0, extent);
        for &(ancestor, distance) in &route.path {
            let ancestor = self.node_mut(ancestor);
            ancestor.cover(distance, extent);
            ancestor.size += 1;
        }
        match (route.last_sibling, parent) {
            (Some(sibling), _) => self.node_mut(sibling).next_sibling = Some(id),
            (None, Some(parent)) => self.node_mut(parent).first_child = Some(id),
            (None, None) => self.root = Some(id),
        }
        if let Some(table) = &mut self.pivots {
            table.place_leaf(id, parent, &route.pivots);
        }
    }

    /// Makes a slot the second member of a node.
    fn add_duplicate(&mut self, id: NodeId, slot: usize, extent: f64) {
        let node = self.node_mut(id);
        node.extent = node.extent.max(extent);
        let first = node.slot;
        let next = self.members.get_mut(first).next.replace(slot);
        if let Some(next) = next {
            self.members.get_mut(next).previous = Some(slot);
        }
        *self.members.get_mut(slot) =
            SlotEntry { node: Some(id), previous: Some(first), next, extent };
    }
}
