//! The best-first traversal behind range and nearest-neighbour queries.

use super::hybrid::PivotFilter;
use super::{DsatTree, Node, NodeId};
use crate::Result;
use crate::memory::SlotVisitor;
use crate::memory::frontier::Frontier;
use crate::memory::pruning::{InheritedBounds, PruningRule, Sibling, Subtree};
use crate::metric::rounding::gap;

impl DsatTree {
    /// Visits every slot whose ball may meet the query's, by rising lower bound.
    pub(crate) fn search(&self, visitor: &mut dyn SlotVisitor) -> Result<()> {
        DsatSearch::new(self, visitor, true).run()
    }

    /// Visits every slot that may itself lie in the query's ball, as soon as it is measured.
    pub(crate) fn search_points(&self, visitor: &mut dyn SlotVisitor) -> Result<()> {
        DsatSearch::new(self, visitor, false).run()
    }
}

enum Work {
    Visit { slot: usize, distance: f64 },
    Expand { id: NodeId, distance: f64, inherited: InheritedBounds },
}

struct DsatSearch<'a> {
    tree: &'a DsatTree,
    visitor: &'a mut dyn SlotVisitor,
    with_extents: bool,
    rule: PruningRule,
    filter: Option<PivotFilter<'a>>,
    frontier: Frontier<Work>,
    /// The children of the node being expanded, and what the query knows of each.
    children: Vec<NodeId>,
    siblings: Vec<Sibling>,
}

impl<'a> DsatSearch<'a> {
    fn new(tree: &'a DsatTree, visitor: &'a mut dyn SlotVisitor, with_extents: bool) -> Self {
        Self {
            tree,
            visitor,
            with_extents,
            rule: PruningRule::default(),
            filter: tree.pivots.as_ref().map(PivotFilter::new),
            frontier: Frontier::new(),
            children: Vec::new(),
            siblings: Vec::new(),
        }
    }

    fn run(mut self) -> Result<()> {
        self.children.extend(self.tree.root);
        self.expand_children(f64::NEG_INFINITY, InheritedBounds::default())?;
        while let Some((bound, work)) = self.frontier.pop_within(self.visitor.radius()) {
            match work {
                Work::Visit { slot, distance } => self.visitor.visit(slot, distance)?,
                Work::Expand { id, distance, inherited } => {
                    self.measure_duplicates(id, distance)?;
                    self.children.clear();
                    self.children.extend(self.tree.children(id));
                    self.expand_children(bound, inherited)?;
                }
            }
        }
        Ok(())
    }

    fn expand_children(&mut self, parent_bound: f64, inherited: InheritedBounds) -> Result<()> {
        self.siblings.clear();
        if let Some(filter) = &mut self.filter {
            filter.start_list();
        }
        for index in 0..self.children.len() {
            let id = self.children[index];
            let (node, radius) = (self.tree.node(id), self.visitor.radius());
            let wanted = self.rule.bound(inherited, self.subtree(&node)) <= radius
                && self.filter.as_ref().is_none_or(|filter| filter.wants(id, &node, radius));
            let distance = if wanted { self.measure(node.slot)? } else { f64::INFINITY };
            if let Some(filter) = self.filter.as_mut().filter(|_| wanted) {
                filter.record(id, &node, distance, radius);
            }
            self.siblings.push(Sibling { created: node.created, distance });
        }
        let radius = self.visitor.radius();
        for (index, &id) in self.children.iter().enumerate() {
            let (node, distance) = (self.tree.node(id), self.siblings[index].distance);
            let cover = if self.with_extents { node.zone_radius } else { node.covering_radius };
            let outside = gap(distance, cover);
            let is_alone = || node.size == 1 && self.tree.member(node.slot).next.is_none();
            if distance.is_infinite() || outside > radius || is_alone() {
                continue;
            }
            let subtree = self.subtree(&node);
            if let Some((bound, inherited)) =
                self.rule.descend(inherited, &self.siblings, index, subtree, radius)
            {
                let bound = bound.max(outside).max(parent_bound);
                self.frontier.push(bound, Work::Expand { id, distance, inherited });
            }
        }
        Ok(())
    }

    /// Objects at distance zero may still differ in rounding, so each duplicate is measured.
    fn measure_duplicates(&mut self, id: NodeId, distance: f64) -> Result<()> {
        for slot in self.tree.slots_of(id).skip(1) {
            let radius = self.visitor.radius();
            if gap(distance, self.extent(slot)) <= radius {
                self.measure(slot)?;
            } else if !self.with_extents || gap(distance, self.tree.node(id).extent) > radius {
                break;
            }
        }
        Ok(())
    }

    fn measure(&mut self, slot: usize) -> Result<f64> {
        let distance = self.visitor.distance(slot)?;
        let bound = gap(distance, self.extent(slot));
        if bound <= self.visitor.radius() {
            if self.with_extents {
                self.frontier.push(bound, Work::Visit { slot, distance });
            } else {
                self.visitor.visit(slot, distance)?;
            }
        }
        Ok(distance)
    }

    fn extent(&self, slot: usize) -> f64 {
        if self.with_extents { self.tree.member(slot).extent } else { 0.0 }
    }

    fn subtree(&self, node: &Node) -> Subtree {
        let extent = if self.with_extents { node.widest_extent } else { 0.0 };
        Subtree { oldest: node.created, extent }
    }
}
