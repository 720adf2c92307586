//! The dynamic spatial approximation tree (DSAT), over slot numbers.
//!
//! Each slot stands for a ball, whose radius is the slot's extent: zero for a plain object, the
//! cluster's radius for a centre. Slots at distance zero from a node share that node.

mod check;
mod hybrid;
mod insert;
mod remove;
mod search;
#[cfg(test)]
mod tests;

use std::iter::successors;
use std::num::NonZeroU32;

use self::hybrid::PivotTable;
pub(super) use self::hybrid::{Keep, PivotRules};
use super::SlotDistance;
use crate::shared_array::SharedArray;
use crate::{Error, Result};

/// A DSAT whose clones share all that neither has changed. A change that fails leaves it as it was.
#[derive(Clone)]
pub(crate) struct DsatTree {
    arity: usize,
    root: Option<NodeId>,
    nodes: SharedArray<Node>,
    members: SharedArray<SlotEntry>,
    /// How many node ids were ever handed out.
    allocated: u32,
    /// The unused ones among them, linked by `next_sibling`.
    free: Option<NodeId>,
    clock: u64,
    /// How many more nodes recent removals have reinserted than is usual.
    excess_reinsertions: usize,
    /// Only a hybrid DSAT has pivots.
    pivots: Option<PivotTable>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct NodeId(NonZeroU32);

impl NodeId {
    fn index(self) -> usize {
        self.0.get() as usize
    }
}

#[derive(Clone, Copy, Default)]
struct Node {
    /// The first of its members, which is measured for all of them.
    slot: usize,
    created: u64,
    parent: Option<NodeId>,
    first_child: Option<NodeId>,
    next_sibling: Option<NodeId>,
    /// The nodes in its subtree, itself included.
    size: u32,
    /// Its size when its subtree was last shuffled.
    shuffled_size: u32,
    /// No slot below is farther away (the papers' R).
    covering_radius: f64,
    /// No point of any ball at or below it is farther away (the papers' CRZ).
    zone_radius: f64,
    /// No member has a greater extent.
    extent: f64,
    /// No slot at or below it has a greater extent.
    widest_extent: f64,
}

/// A slot's place in the list of those that share a node.
#[derive(Clone, Copy, Default)]
struct SlotEntry {
    node: Option<NodeId>,
    previous: Option<usize>,
    next: Option<usize>,
    extent: f64,
}

impl Node {
    /// Grows the radii to cover a ball of radius `extent` whose centre is `distance` away.
    fn cover(&mut self, distance: f64, extent: f64) {
        self.covering_radius = self.covering_radius.max(distance);
        self.zone_radius = self.zone_radius.max(distance + extent);
        self.widest_extent = self.widest_extent.max(extent);
    }
}

impl DsatTree {
    /// An empty tree whose nodes have at most `arity` children, which is at least two.
    pub(crate) fn new(arity: usize) -> Self {
        Self {
            arity: arity.max(2),
            root: None,
            nodes: SharedArray::default(),
            members: SharedArray::default(),
            allocated: 0,
            free: None,
            clock: 0,
            excess_reinsertions: 0,
            pivots: None,
        }
    }

    /// An empty tree that keeps distances from its insertions, to save others later.
    pub(super) fn with_pivots(arity: usize, rules: PivotRules) -> Self {
        Self { pivots: Some(PivotTable::new(rules)), ..Self::new(arity) }
    }

    /// Changes the radius of a slot's ball. Only growth costs distances, one for each ancestor.
    pub(crate) fn set_extent(
        &mut self,
        slot: usize,
        extent: f64,
        between: &mut SlotDistance,
    ) -> Result<()> {
        let id = self.node_of(slot)?;
        let member = self.member(slot);
        if extent > self.node(id).extent {
            let mut path = vec![(id, 0.0)];
            for ancestor in self.path_to_root(id).skip(1) {
                path.push((ancestor, between(slot, self.node(ancestor).slot)?));
            }
            self.cover(&path, extent);
            self.node_mut(id).extent = extent;
        } else if member.previous.is_none() && member.next.is_none() {
            self.node_mut(id).extent = extent;
            self.tighten_to_root(id);
        }
        self.members.get_mut(slot).extent = extent;
        Ok(())
    }

    fn node(&self, id: NodeId) -> Node {
        self.nodes.get(id.index()).copied().unwrap_or_default()
    }

    fn node_mut(&mut self, id: NodeId) -> &mut Node {
        self.nodes.get_mut(id.index())
    }

    fn member(&self, slot: usize) -> SlotEntry {
        self.members.get(slot).copied().unwrap_or_default()
    }

    fn node_of(&self, slot: usize) -> Result<NodeId> {
        let missing = || Error::damaged(format!("slot {slot} is not in the tree"));
        self.member(slot).node.ok_or_else(missing)
    }

    fn node_count(&self) -> usize {
        self.root.map_or(0, |root| self.node(root).size as usize)
    }

    /// Oldest first.
    fn children(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        successors(self.node(id).first_child, |&child| self.node(child).next_sibling)
    }

    /// The node, then its ancestors up to the root.
    fn path_to_root(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        successors(Some(id), |&id| self.node(id).parent)
    }

    /// The node and all below it, parents before their children.
    fn subtree(&self, id: NodeId) -> Vec<NodeId> {
        let mut found = vec![id];
        let mut expanded = 0;
        while let Some(&next) = found.get(expanded) {
            found.extend(self.children(next));
            expanded += 1;
        }
        found
    }

    fn slots_of(&self, id: NodeId) -> impl Iterator<Item = usize> {
        successors(Some(self.node(id).slot), |&slot| self.member(slot).next)
    }

    /// Grows each node of `path` over a ball at the given distance from it.
    fn cover(&mut self, path: &[(NodeId, f64)], extent: f64) {
        for &(id, distance) in path {
            self.node_mut(id).cover(distance, extent);
        }
    }

    /// Recomputes a node's size and radii from its children, without measuring.
    fn tighten(&mut self, id: NodeId) {
        let (mut size, mut widest) = (1, self.node(id).extent);
        for child in self.children(id).map(|child| self.node(child)) {
            size += child.size;
            widest = widest.max(child.widest_extent);
        }
        let node = self.node_mut(id);
        if size == 1 {
            node.covering_radius = 0.0;
        }
        node.size = size;
        node.shuffled_size = node.shuffled_size.min(size);
        node.widest_extent = widest;
        node.zone_radius = node.zone_radius.min(node.covering_radius + widest);
    }

    fn tighten_to_root(&mut self, id: NodeId) {
        for id in self.path_to_root(id).collect::<Vec<_>>() {
            self.tighten(id);
        }
    }

    fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    /// Keeps a change of many steps only if all of them succeed.
    fn atomically(&mut self, change: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let mut changed = self.clone();
        change(&mut changed)?;
        *self = changed;
        Ok(())
    }
}
