//! Insertion. The whole path is measured before the first change, so a failure changes nothing.

use super::{DsaclTree, Element, Node, ROOT};
use crate::Result;
use crate::memory::SlotDistance;
use crate::memory::descent::{self, MeasuredChild};

/// What an insertion does at one node of its path.
struct InsertionStep {
    node: usize,
    arriving: Element,
    /// The arriving element itself, or the member that it evicts, or nothing.
    leaving: Option<Element>,
}

impl DsaclTree {
    pub(in crate::memory) fn insert(
        &mut self,
        slot: usize,
        between: &mut SlotDistance,
    ) -> Result<()> {
        let steps = self.plan(slot, between)?;
        let Some(depth) = self.depth_to_shuffle(&steps) else {
            self.apply(slot, &steps);
            return Ok(());
        };
        let mut changed = self.clone();
        changed.apply(slot, &steps);
        changed.shuffle_below(&steps[..=depth], between)?;
        *self = changed;
        Ok(())
    }

    fn plan(&self, slot: usize, between: &mut SlotDistance) -> Result<Vec<InsertionStep>> {
        let (mut steps, mut branches) = (Vec::new(), Vec::new());
        let Some(root) = self.root() else { return Ok(steps) };
        let (mut id, mut node) = (ROOT, root);
        let mut arriving =
            Element { slot, entered: self.clock + 1, distance: between(slot, root.centre)? };
        loop {
            let leaving = self.overflow(node, arriving);
            steps.push(InsertionStep { node: id, arriving, leaving });
            let Some(leaving) = leaving else { return Ok(steps) };
            branches.clear();
            for child @ (_, Node { centre, size, .. }) in self.children(node) {
                let distance = between(leaving.slot, *centre)?;
                branches.push(MeasuredChild { id: child, distance, size: *size });
            }
            let next = descent::choose(leaving.distance, &branches, self.arity, steps.len());
            let Some(next) = next else { return Ok(steps) };
            (id, node) = next.id;
            arriving = Element { distance: next.distance, ..leaving };
        }
    }

    /// The element that has to move on when another arrives.
    fn overflow(&self, node: &Node, arriving: Element) -> Option<Element> {
        if arriving.distance == 0.0 || node.cluster.len() < self.cluster_size {
            return None;
        }
        let evicted = node.cluster.last().filter(|last| arriving.distance < last.distance);
        Some(evicted.copied().unwrap_or(arriving))
    }

    fn apply(&mut self, slot: usize, steps: &[InsertionStep]) {
        self.clock += 1;
        for step in steps {
            self.node_mut(step.node).receive(step.arriving, step.leaving);
        }
        match steps.last() {
            None => {
                self.add_node(slot, self.clock);
            }
            Some(&InsertionStep { node, leaving: Some(centre), .. }) => {
                let child = self.add_node(centre.slot, centre.entered);
                self.node_mut(node).children.push(child);
            }
            Some(_) => {}
        }
    }

    fn add_node(&mut self, centre: usize, oldest: u64) -> usize {
        let id = self.free.pop().unwrap_or(self.allocated);
        self.allocated = self.allocated.max(id + 1);
        let (created, nearest_below) = (self.clock, f64::INFINITY);
        *self.node_mut(id) =
            Node { centre, created, oldest, nearest_below, size: 1, ..Node::default() };
        id
    }

    /// If the path is too deep, the first step whose subtree is due for a shuffle.
    fn depth_to_shuffle(&self, steps: &[InsertionStep]) -> Option<usize> {
        if !descent::is_too_deep(steps.len(), self.allocated - self.free.len()) {
            return None;
        }
        let is_due = |node: &Node| descent::is_due_for_shuffle(node.size, node.shuffled_size);
        steps.iter().position(|step| self.node(step.node).is_some_and(is_due))
    }

    /// Removes everything below the last node of `path`, and reinserts it in random order.
    fn shuffle_below(&mut self, path: &[InsertionStep], between: &mut SlotDistance) -> Result<()> {
        let Some(top) = path.last().map(|step| step.node) else { return Ok(()) };
        let (mut to_free, mut slots) = (std::mem::take(&mut self.node_mut(top).children), vec![]);
        while let Some(id) = to_free.pop() {
            let node = std::mem::take(self.node_mut(id));
            slots.push(node.centre);
            slots.extend(node.cluster.iter().map(|member| member.slot).chain(node.duplicates));
            to_free.extend(node.children);
            self.free.push(id);
        }
        let taken = u32::try_from(slots.len()).unwrap_or(u32::MAX);
        for step in path {
            let node = self.node_mut(step.node);
            node.size = node.size.saturating_sub(taken);
        }
        fastrand::Rng::with_seed(self.clock).shuffle(&mut slots);
        for slot in slots {
            let steps = self.plan(slot, between)?;
            self.apply(slot, &steps);
        }
        let mut unmarked = vec![top];
        while let Some(id) = unmarked.pop() {
            let node = self.node_mut(id);
            node.shuffled_size = node.size;
            unmarked.extend(&node.children);
        }
        Ok(())
    }
}

impl Node {
    fn receive(&mut self, arriving: Element, leaving: Option<Element>) {
        self.size = self.size.saturating_add(1);
        self.oldest = self.oldest.min(arriving.entered);
        self.covering_radius = self.covering_radius.max(arriving.distance);
        if let Some(leaving) = leaving {
            self.nearest_below = self.nearest_below.min(leaving.distance);
            if leaving.slot == arriving.slot {
                return;
            }
            self.cluster.pop();
        }
        if arriving.distance == 0.0 {
            self.duplicates.push(arriving.slot);
        } else {
            let place = self.cluster.partition_point(|member| member.distance <= arriving.distance);
            self.cluster.insert(place, arriving);
        }
    }
}
