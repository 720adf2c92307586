//! The hybrid DSAT: a node keeps distances that its insertion computed anyway, and a query that
//! has measured the same pivots can rule the node out for free.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{DsatTree, Node, NodeId};
use crate::memory::descent::MeasuredChild;
use crate::memory::pruning::beyond_bisector;
use crate::memory::slots::separation;
use crate::metric::rounding::gap;
use crate::shared_array::SharedArray;

#[derive(Clone, Copy, Debug)]
pub(in crate::memory) struct PivotRules {
    /// Whether the ancestors' older siblings are pivots too (H-DSAT2), or only the ancestors.
    pub(in crate::memory) older_siblings: bool,
    /// Pivots for each node, on average (the papers' k).
    pub(in crate::memory) budget: usize,
    pub(in crate::memory) keep: Keep,
    /// The part of its budget that an inner node keeps; the rest goes to leaves (the papers' ρ).
    pub(in crate::memory) inner_share: f64,
    /// Whether to measure a ruled-out node that may cut an older sibling's subtree short (the D
    /// search), or never to measure one (the F search).
    pub(in crate::memory) exact_cuts: bool,
}

/// Which pivots stay when there is no room for all.
#[derive(Clone, Copy, Debug)]
pub(in crate::memory) enum Keep {
    Latest,
    Nearest,
}

#[derive(Clone, Copy)]
pub(super) struct Pivot {
    pub(super) node: NodeId,
    pub(super) distance: f64,
}

#[derive(Clone)]
pub(super) struct PivotTable {
    rules: PivotRules,
    lists: SharedArray<Option<Arc<[Pivot]>>>,
    list_count: usize,
    pivot_count: usize,
}

impl PivotTable {
    pub(super) fn new(rules: PivotRules) -> Self {
        Self { rules, lists: SharedArray::default(), list_count: 0, pivot_count: 0 }
    }

    pub(super) fn of(&self, id: NodeId) -> &[Pivot] {
        self.lists.get(id.index()).and_then(Option::as_deref).unwrap_or_default()
    }

    /// Adds the pivots that an insertion gains by choosing `ancestor` among `branches`.
    pub(super) fn gather(
        &self,
        ancestor: NodeId,
        distance: f64,
        branches: &[MeasuredChild<NodeId>],
        pivots: &mut Vec<Pivot>,
    ) {
        if self.rules.older_siblings {
            let older = branches.iter().take_while(|branch| branch.id != ancestor);
            pivots.extend(older.map(|branch| Pivot { node: branch.id, distance: branch.distance }));
        }
        pivots.push(Pivot { node: ancestor, distance });
    }

    /// Gives a new leaf as many of `candidates` as the budget allows.
    pub(super) fn place_leaf(&mut self, id: NodeId, parent: Option<NodeId>, candidates: &[Pivot]) {
        let PivotRules { budget, inner_share, .. } = self.rules;
        self.set(id, None);
        let mut allowed = budget;
        if inner_share < 1.0 {
            let inner_limit = (inner_share * budget as f64).round() as usize;
            if let Some(parent) = parent.filter(|&parent| self.of(parent).len() > inner_limit) {
                self.set(parent, Some(self.best(self.of(parent), inner_limit)));
            }
            allowed = budget.saturating_mul(self.list_count + 1).saturating_sub(self.pivot_count);
        }
        self.set(id, Some(self.best(candidates, allowed)));
    }

    fn best(&self, pivots: &[Pivot], count: usize) -> Arc<[Pivot]> {
        let surplus = pivots.len().saturating_sub(count);
        match self.rules.keep {
            Keep::Latest => pivots[surplus..].into(),
            Keep::Nearest => {
                let mut pivots = pivots.to_vec();
                pivots.sort_by(|a, b| b.distance.total_cmp(&a.distance));
                pivots[surplus..].into()
            }
        }
    }

    fn set(&mut self, id: NodeId, list: Option<Arc<[Pivot]>>) {
        if let Some(new) = &list {
            self.list_count += 1;
            self.pivot_count += new.len();
        }
        if let Some(old) = std::mem::replace(self.lists.get_mut(id.index()), list) {
            self.list_count -= 1;
            self.pivot_count -= old.len();
        }
    }
}

impl DsatTree {
    /// Drops a removed node's pivots, and the node as a pivot of those that stay in the tree.
    pub(super) fn forget_pivot(&mut self, removed: NodeId, parent: Option<NodeId>) {
        let Some(mut table) = self.pivots.take() else { return };
        table.set(removed, None);
        if let Some(parent) = parent.filter(|_| table.rules.older_siblings) {
            for id in self.subtree(parent) {
                if table.of(id).iter().any(|pivot| pivot.node == removed) {
                    let others = table.of(id).iter().filter(|pivot| pivot.node != removed);
                    table.set(id, Some(others.copied().collect()));
                }
            }
        }
        self.pivots = Some(table);
    }
}

/// Decides, for one search of plain points, which nodes of a sibling list are worth measuring.
pub(super) struct PivotFilter<'a> {
    table: &'a PivotTable,
    measured: FxHashMap<NodeId, f64>,
    /// The least distance in the list so far.
    nearest_older: f64,
    /// The distances of the older siblings whose subtrees will be entered with no cut in time.
    uncut: Vec<f64>,
}

impl<'a> PivotFilter<'a> {
    pub(super) fn new(table: &'a PivotTable) -> Self {
        Self { table, measured: FxHashMap::default(), nearest_older: f64::INFINITY, uncut: vec![] }
    }

    pub(super) fn start_list(&mut self) {
        self.nearest_older = f64::INFINITY;
        self.uncut.clear();
    }

    pub(super) fn wants(&self, id: NodeId, node: &Node, radius: f64) -> bool {
        let bound_by = |pivot: &Pivot| {
            self.measured.get(&pivot.node).map(|&to_query| separation(to_query, pivot.distance))
        };
        let at_least = self.table.of(id).iter().filter_map(bound_by).fold(0.0, f64::max);
        self.is_feasible(node, at_least, radius)
            || self.uncut.iter().any(|&older| beyond_bisector(older, at_least) > radius)
    }

    pub(super) fn record(&mut self, id: NodeId, node: &Node, distance: f64, radius: f64) {
        self.measured.insert(id, distance);
        if self.table.rules.exact_cuts {
            self.uncut.retain(|&older| beyond_bisector(older, distance) <= radius);
            if node.size > 1 && self.is_feasible(node, distance, radius) {
                self.uncut.push(distance);
            }
        }
        self.nearest_older = self.nearest_older.min(distance);
    }

    /// Whether a node that is `at_least` this far away can have an answer in its subtree.
    fn is_feasible(&self, node: &Node, at_least: f64, radius: f64) -> bool {
        gap(at_least, node.covering_radius) <= radius
            && beyond_bisector(at_least, self.nearest_older) <= radius
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tree_with(keep: Keep, budget: usize, inner_share: f64) -> DsatTree {
        let mut random = fastrand::Rng::with_seed(1);
        let points: Vec<_> = (0..500).map(|_| (random.f64(), random.f64())).collect();
        let between = &mut |a: usize, b: usize| {
            Ok((points[a].0 - points[b].0).hypot(points[a].1 - points[b].1))
        };
        let rules =
            PivotRules { older_siblings: true, budget, keep, inner_share, exact_cuts: false };
        let mut tree = DsatTree::with_pivots(4, rules);
        (0..points.len()).for_each(|slot| tree.insert(slot, 0.0, between).unwrap());
        tree
    }

    fn distances(tree: &DsatTree, slot: usize) -> Vec<f64> {
        let pivots = tree.pivots.as_ref().unwrap().of(tree.node_of(slot).unwrap());
        pivots.iter().map(|pivot| pivot.distance).collect()
    }

    #[test]
    fn a_budget_keeps_the_latest_or_the_nearest_pivots() {
        let unlimited = tree_with(Keep::Latest, usize::MAX, 1.0);
        let (latest, nearest) = (tree_with(Keep::Latest, 3, 1.0), tree_with(Keep::Nearest, 3, 1.0));
        for slot in 0..500 {
            let mut all = distances(&unlimited, slot);
            let surplus = all.len().saturating_sub(3);
            assert_eq!(distances(&latest, slot), all[surplus..]);
            all.sort_by(|a, b| b.total_cmp(a));
            assert_eq!(distances(&nearest, slot), all[surplus..]);
        }
    }

    #[test]
    fn leaves_take_what_inner_nodes_give_up_within_the_budget() {
        let tree = tree_with(Keep::Nearest, 4, 0.25);
        let count = |slot| distances(&tree, slot).len();
        let is_leaf = |slot: &usize| tree.node(tree.node_of(*slot).unwrap()).size == 1;
        let (leaves, inner): (Vec<_>, Vec<_>) = (0..500).partition(is_leaf);
        assert_eq!(inner.into_iter().map(count).max(), Some(1));
        assert!(leaves.into_iter().any(|slot| count(slot) > 4));
        assert!((1900..=2000).contains(&(0..500).map(count).sum::<usize>()));
    }
}
