//! Verifies the invariants of a DSAT that a search relies on.

use super::{DsatTree, NodeId};
use crate::memory::SlotDistance;
use crate::memory::slots::separation;
use crate::metric::rounding::gap;
use crate::{Error, Result};

/// Slots that share a node may differ by this much, since a chord has an absolute error.
const NEGLIGIBLE: f64 = 1e-9;

impl DsatTree {
    /// Costs about as many distances as building the tree.
    pub(crate) fn check(&self, between: &mut SlotDistance) -> Result<()> {
        for id in self.root.map(|root| self.subtree(root)).unwrap_or_default() {
            self.check_links(id)?;
            self.check_members(id, between)?;
            self.check_ancestors(id, between)?;
            self.check_pivots(id, between)?;
        }
        Ok(())
    }

    fn check_links(&self, id: NodeId) -> Result<()> {
        let node = self.node(id);
        let (mut size, mut latest) = (1, node.created);
        for child in self.children(id).map(|child| self.node(child)) {
            require(child.parent == Some(id), child.slot, "names the wrong parent")?;
            require(child.created > latest, child.slot, "is out of order in time")?;
            (size, latest) = (size + child.size, child.created);
        }
        require(self.children(id).count() <= self.arity, node.slot, "has too many children")?;
        require(size == node.size, node.slot, "miscounts its subtree")
    }

    fn check_members(&self, id: NodeId, between: &mut SlotDistance) -> Result<()> {
        let node = self.node(id);
        let mut previous = None;
        for slot in self.slots_of(id) {
            let member = self.member(slot);
            require(member.node == Some(id) && member.previous == previous, slot, "is mislinked")?;
            require(member.extent <= node.extent, slot, "is wider than its node")?;
            let is_equal = previous.is_none() || between(slot, node.slot)? <= NEGLIGIBLE;
            require(is_equal, slot, "differs from the node that it shares")?;
            previous = Some(slot);
        }
        Ok(())
    }

    fn check_pivots(&self, id: NodeId, between: &mut SlotDistance) -> Result<()> {
        let slot = self.node(id).slot;
        for pivot in self.pivots.iter().flat_map(|table| table.of(id)) {
            let other = self.node(pivot.node).slot;
            let is_right = self.member(other).node == Some(pivot.node)
                && separation(pivot.distance, between(slot, other)?) <= NEGLIGIBLE;
            require(is_right, slot, "has a stale pivot")?;
        }
        Ok(())
    }

    fn check_ancestors(&self, id: NodeId, between: &mut SlotDistance) -> Result<()> {
        let node = self.node(id);
        let exceeds = |far, near| gap(far, near) > NEGLIGIBLE;
        for above in self.path_to_root(id) {
            let ancestor = self.node(above);
            let distance = if above == id { 0.0 } else { between(node.slot, ancestor.slot)? };
            let is_covered = !exceeds(distance, ancestor.covering_radius)
                && !exceeds(distance + node.extent, ancestor.zone_radius)
                && node.extent <= ancestor.widest_extent;
            require(is_covered, node.slot, "lies outside an ancestor's radius")?;

            let Some(parent) = ancestor.parent.filter(|_| above != id) else { continue };
            for sibling in self.children(parent).filter(|&sibling| sibling != above) {
                let sibling = self.node(sibling);
                let was_nearer = sibling.created < node.created
                    && exceeds(distance, between(node.slot, sibling.slot)?);
                require(!was_nearer, node.slot, "is not below the nearest branch")?;
            }
        }
        Ok(())
    }
}

fn require(holds: bool, slot: usize, fault: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::damaged(format!("slot {slot} of a tree {fault}"))) }
}
