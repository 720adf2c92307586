//! The best-first traversal behind range and nearest-neighbour queries.

use super::{DsaclTree, Node};
use crate::Result;
use crate::memory::SlotVisitor;
use crate::memory::frontier::Frontier;
use crate::memory::pruning::{InheritedBounds, PruningRule, Sibling, Subtree};
use crate::metric::rounding::gap;

impl DsaclTree {
    pub(in crate::memory) fn search(&self, visitor: &mut dyn SlotVisitor) -> Result<()> {
        let Some(root) = self.root() else { return Ok(()) };
        let (mut rule, mut frontier) = (PruningRule::default(), Frontier::new());
        let mut siblings = Vec::new();
        let distance = visitor.measure(root.centre)?;
        frontier.push(
            gap(distance, root.covering_radius),
            (root, distance, InheritedBounds::default()),
        );
        while let Some((bound, (node, distance, inherited))) = frontier.pop_within(visitor.radius())
        {
            let bound_since = |entered| rule.bound(inherited, Subtree::since(entered));
            node.search_cluster(distance, bound_since, visitor)?;

            // A query deep inside the cluster is far from all that the cluster passed down.
            let bound = bound.max(gap(node.nearest_below, distance));
            siblings.clear();
            for (_, child) in self.children(node) {
                let wanted = bound.max(bound_since(child.oldest)) <= visitor.radius();
                let distance = if wanted { visitor.measure(child.centre)? } else { f64::INFINITY };
                siblings.push(Sibling { created: child.created, distance });
            }
            let radius = visitor.radius();
            for (index, (_, child)) in self.children(node).enumerate() {
                let (distance, subtree) = (siblings[index].distance, Subtree::since(child.oldest));
                let outside = gap(distance, child.covering_radius);
                if distance.is_finite()
                    && outside <= radius
                    && let Some((own, below)) =
                        rule.descend(inherited, &siblings, index, subtree, radius)
                {
                    frontier.push(bound.max(outside).max(own), (child, distance, below));
                }
            }
        }
        Ok(())
    }
}

impl Node {
    fn search_cluster(
        &self,
        distance: f64,
        bound_since: impl Fn(u64) -> f64,
        visitor: &mut dyn SlotVisitor,
    ) -> Result<()> {
        for &slot in &self.duplicates {
            visitor.consider(slot, 0.0, distance)?;
        }
        let radius = visitor.radius();
        let too_near =
            self.cluster.partition_point(|member| gap(distance, member.distance) > radius);
        for member in &self.cluster[too_near..] {
            if gap(member.distance, distance) > visitor.radius() {
                break;
            }
            if bound_since(member.entered) <= visitor.radius() {
                visitor.consider(member.slot, member.distance, distance)?;
            }
        }
        Ok(())
    }
}
