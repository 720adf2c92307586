//! Removal, which repeats the insertions whose paths depended on the removed node.

use super::{DsatTree, NodeId, SlotEntry};
use crate::Result;
use crate::memory::SlotDistance;

/// More reinsertions than removing a node at random takes on average.
const USUAL_REINSERTIONS: usize = 256;

/// How many times over removals may rebuild the tree, beyond the usual, before it is shuffled.
const TOLERATED_REBUILDS: usize = 4;

impl DsatTree {
    /// Removes a slot, without asking for a distance to it.
    ///
    /// The tree is left as if the node had never come. But removing the oldest again and again
    /// would rebuild everything each time, so a run of costly removals ends in a shuffle.
    pub(crate) fn remove(&mut self, slot: usize, between: &mut SlotDistance) -> Result<()> {
        let id = self.node_of(slot)?;
        let SlotEntry { previous, next, .. } = self.member(slot);
        match (previous, next) {
            (None, None) => self.atomically(|tree| tree.remove_node(id, between))?,
            (None, Some(successor)) => self.node_mut(id).slot = successor,
            (Some(previous), _) => self.members.get_mut(previous).next = next,
        }
        if let Some(next) = next {
            self.members.get_mut(next).previous = previous;
        }
        *self.members.get_mut(slot) = SlotEntry::default();
        Ok(())
    }

    fn remove_node(&mut self, id: NodeId, between: &mut SlotDistance) -> Result<()> {
        let parent = self.node(id).parent;
        let mut displaced = match parent {
            Some(parent) => {
                let (created, affected) = (self.node(id).created, self.first_affected(id, parent));
                self.detach_below(parent, |other| other == created || other >= affected)
            }
            None => {
                self.root = None;
                self.subtree(id)
            }
        };
        displaced.retain(|&other| other != id);
        self.forget_pivot(id, parent);
        self.node_mut(id).next_sibling = self.free.replace(id);

        self.excess_reinsertions =
            (self.excess_reinsertions + displaced.len()).saturating_sub(USUAL_REINSERTIONS);
        let nodes = self.node_count() + displaced.len();
        if self.excess_reinsertions > TOLERATED_REBUILDS * nodes
            && displaced.len() > USUAL_REINSERTIONS
        {
            self.excess_reinsertions = 0;
            return self.reinsert_shuffled(parent, displaced, between);
        }
        // With their old timestamps they would reach the parent again, so they start there.
        displaced.sort_by_cached_key(|&other| self.node(other).created);
        for other in displaced {
            self.reinsert(other, parent.or(self.root), between)?;
        }
        if let Some(parent) = parent {
            self.tighten_to_root(parent);
        }
        Ok(())
    }

    /// The first time at which an insertion could have gone another way without this node: when
    /// one chose it, or found its sibling list full.
    fn first_affected(&self, id: NodeId, parent: NodeId) -> u64 {
        let chosen = self.node(id).first_child.map(|child| self.node(child).created);
        let full =
            self.children(parent).nth(self.arity - 1).map(|last| self.node(last).created + 1);
        chosen.into_iter().chain(full).min().unwrap_or(u64::MAX)
    }

    /// Detaches each node below `top` whose creation time passes `goes`, with its subtree, and
    /// returns them all.
    /// The nodes above `top` still count and cover them.
    pub(super) fn detach_below(&mut self, top: NodeId, goes: impl Fn(u64) -> bool) -> Vec<NodeId> {
        let (mut staying, mut displaced) = (vec![top], Vec::new());
        let mut expanded = 0;
        while let Some(&id) = staying.get(expanded) {
            expanded += 1;
            let (cut, kept): (Vec<_>, Vec<_>) =
                self.children(id).partition(|&child| goes(self.node(child).created));
            if !cut.is_empty() {
                displaced.extend(cut.into_iter().flat_map(|child| self.subtree(child)));
                self.set_children(id, &kept);
            }
            staying.extend(kept);
        }
        staying.into_iter().rev().for_each(|id| self.tighten(id));
        displaced
    }

    fn set_children(&mut self, id: NodeId, children: &[NodeId]) {
        let mut next = None;
        for &child in children.iter().rev() {
            self.node_mut(child).next_sibling = next.replace(child);
        }
        self.node_mut(id).first_child = next;
    }
}
