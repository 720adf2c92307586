//! Builds part of a tree anew, when it has grown too deep or holds too many dead elements.
//!
//! The build is top-down: the nodes of a child list are picked first, and then every other element
//! is compared with all of them. So the nodes are `created` at time zero. Elements keep their ids,
//! because the ancestors' timestamps refer to them.

use super::child_list::{Entry, Link, Member, Node, PathStep};
use super::element::ObjectStorage;
use super::layout::TreeLayout;
use super::route::InsertionCursor;
use super::tree::Tree;
use super::walk::PendingNodes;
use crate::index::{ReadContext, WriteContext};
use crate::metric::rounding::StoredDistance;
use crate::pager::{PageId, Pages};
use crate::store::RecordId;
use crate::{Error, Result};

/// Objects beyond this many bytes stay in their records until they are needed.
const OBJECT_BUDGET: usize = if cfg!(test) { 16 << 10 } else { 16 << 20 };
/// How many elements are tried as nodes of a child list, for each place in it.
const TRIES_PER_NODE: usize = 4;

/// Elements that belong below one node.
type Bag = Vec<Member<'static>>;

impl<L: TreeLayout> Tree<L> {
    /// If the new node at the end of `path` is too deep, rebuilds the smallest subtree around it
    /// that is too high for its size, as a scapegoat tree does.
    pub(super) fn limit_height(
        &mut self,
        writing: &mut WriteContext,
        mut path: Vec<PathStep>,
    ) -> Result<()> {
        let depth = path.len();
        if depth <= self.height_limit(self.counts.nodes) {
            return Ok(());
        }
        let mut size = 0;
        while let Some(step) = path.pop() {
            let is_new = path.len() + 1 == depth;
            size += self.count_beside(writing.pages, step, is_new)?;
            let limit = self.height_limit(size);
            if depth - path.len() > limit || path.is_empty() {
                let height = self.rebuild(writing, path, Some(step.list))?;
                // Some metrics have no shallow tree. Raise the limit, or rebuilds would repeat.
                if height > limit / 4 * 3 {
                    self.height_factor = self.height_factor.saturating_add(self.height_factor / 2);
                }
                break;
            }
        }
        Ok(())
    }

    fn height_limit(&self, nodes: u64) -> usize {
        (f64::from(self.height_factor) * (4.0 + (nodes.max(1) as f64).log2())) as usize
    }

    /// Counts the nodes in `step`'s child list and their descendants. The descendants of `step`
    /// itself count only if `with_own` is set.
    fn count_beside(&self, pages: &dyn Pages, step: PathStep, with_own: bool) -> Result<u64> {
        let page = pages.read(step.list.page, L::PAGE_KIND)?;
        let mut count = 0;
        for (index, node) in L::child_list(step.list, page.body())?.nodes().enumerate() {
            count += 1;
            let below = node?.below.filter(|_| with_own || index != step.index);
            self.walk(pages, below, &mut |_, list, _| {
                count += list.nodes().count() as u64;
                Ok(())
            })?;
        }
        Ok(count)
    }

    /// Replaces `start`, the child list below `path`, and all below it. Returns the new height.
    pub(super) fn rebuild(
        &mut self,
        writing: &mut WriteContext,
        path: Vec<PathStep>,
        start: Option<Link>,
    ) -> Result<usize> {
        let (mut bag, shrunk) = self.delete_subtree(writing, start)?;
        self.link(writing.pages, &path, None)?;
        if let Some(&parent) = path.last() {
            Self::measure_to(&writing.reading(), parent, &mut bag)?;
        }
        fastrand::Rng::with_seed(self.counts.elements ^ bag.len() as u64).shuffle(&mut bag);

        let (base, mut height) = (path.len(), 0);
        let mut pending = PendingNodes::new(path, bag);
        while let Some(bag) = pending.pop() {
            if !bag.is_empty() {
                self.build_list(writing, &mut pending, bag)?;
                height = height.max(pending.path.len() - base);
                writing.advance(0)?;
            }
        }
        L::merge_underfull(self, writing, &shrunk)?;
        Ok(height)
    }

    /// Deletes a subtree. Returns its live elements, and the pages that lost only some lists.
    fn delete_subtree(
        &mut self,
        writing: &mut WriteContext,
        start: Option<Link>,
    ) -> Result<(Bag, Vec<PageId>)> {
        let (mut bag, mut lists, mut chains) = (Bag::new(), Vec::new(), Vec::new());
        let (mut counts, mut bytes) = (self.counts, 0);
        self.walk(writing.pages, start, &mut |_, list, _| {
            lists.push(list.link);
            counts.nodes = counts.nodes.saturating_sub(list.nodes().count() as u64);
            for element in list.elements() {
                let mut element = element?;
                counts.elements = counts.elements.saturating_sub(1);
                if element.is_dead() {
                    counts.dead = counts.dead.saturating_sub(1);
                    if let ObjectStorage::InChain(chain) = element.storage {
                        chains.push(chain);
                    }
                    continue;
                }
                bytes += element.size();
                if bytes > OBJECT_BUDGET {
                    element.unload();
                }
                bag.push(Member { element: element.into_owned(), distance: Default::default() });
            }
            Ok(())
        })?;
        self.counts = counts;
        lists.sort_unstable();
        if let Some(pair) = lists.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(pair[0].page.damaged("two nodes have the same children"));
        }
        chains.into_iter().try_for_each(|chain| chain.free(writing.pages))?;
        Ok((bag, self.layout.release(writing.pages, &lists)?))
    }

    fn measure_to(reading: &ReadContext, parent: PathStep, bag: &mut Bag) -> Result<()> {
        let page = reading.pages.read(parent.list.page, L::PAGE_KIND)?;
        let parent = L::child_list(parent.list, page.body())?.nodes().nth(parent.index);
        let parent = parent.ok_or_else(|| Error::damaged("a node of the tree is missing"))??;
        for Member { element, distance } in bag {
            let rank = InsertionCursor::of(reading, element)?.rank(reading, &parent.element)?;
            *distance = StoredDistance::new(rank.distance);
        }
        Ok(())
    }

    /// Stores one child list made from `bag`, and queues the other elements below its nodes.
    fn build_list(
        &mut self,
        writing: &mut WriteContext,
        pending: &mut PendingNodes<Bag>,
        mut bag: Bag,
    ) -> Result<()> {
        let reading = writing.reading();
        let is_top = pending.path.is_empty();
        let mut members = if is_top { Bag::new() } else { self.pick_cluster(&reading, &mut bag)? };
        let mut inner_radius =
            bag.iter().map(|member| member.distance.0).fold(f32::INFINITY, f32::min);
        let mut nodes = self.pick_nodes(&reading, &mut bag, is_top)?;

        let capacity = self.layout.capacity(reading.pages.body_size());
        for farthest in capacity.evict(&nodes, &mut members) {
            inner_radius = inner_radius.min(farthest.distance.0);
            bag.push(farthest);
        }

        let mut bags = vec![Bag::new(); nodes.len()];
        for Member { element, .. } in bag {
            let choice = InsertionCursor::of(&reading, &element)?.choose(&reading, &nodes)?;
            let choice =
                choice.ok_or_else(|| Error::damaged("a child list has no room for a node"))?;
            nodes[choice.index].cover(element.id, choice.distance);
            bags[choice.index].push(Member { element, distance: choice.distance });
        }
        L::attach(
            self,
            writing.pages,
            &mut pending.path,
            &nodes,
            &members,
            StoredDistance(inner_radius),
        )?;
        self.counts.nodes += nodes.len() as u64;
        self.counts.elements += (nodes.len() + members.len()) as u64;
        bags.into_iter().enumerate().for_each(|(index, bag)| pending.push(index, bag));
        Ok(())
    }

    /// Takes as many of the nearest elements as a cluster without children can hold.
    fn pick_cluster(&self, reading: &ReadContext, bag: &mut Bag) -> Result<Bag> {
        let capacity = self.layout.capacity(reading.pages.body_size());
        if capacity.members == 0 {
            return Ok(Bag::new());
        }
        bag.sort_by(|a, b| a.distance.0.total_cmp(&b.distance.0));
        let (mut count, mut bytes) = (0, 0);
        for member in bag.iter_mut().take(capacity.members) {
            member.element.reload(reading)?;
            bytes += member.size();
            if bytes > capacity.bytes {
                break;
            }
            count += 1;
        }
        let cluster = bag.drain(..count).collect();
        fastrand::Rng::with_seed(bag.len() as u64).shuffle(bag);
        Ok(cluster)
    }

    /// Picks nodes among the last few elements of `bag`, by the rule that an insertion uses.
    fn pick_nodes(
        &self,
        reading: &ReadContext,
        bag: &mut Bag,
        is_top: bool,
    ) -> Result<Vec<Node<'static>>> {
        let tries = if is_top { 1 } else { TRIES_PER_NODE * self.arity };
        let mut nodes = Vec::new();
        for index in (0..bag.len()).rev().take(tries) {
            let mut candidate = Node::leaf(bag[index].element.clone(), RecordId(0));
            candidate.element.reload(reading)?;
            if !self.has_room(reading.pages.body_size(), &nodes, &candidate) {
                break;
            }
            let choice =
                InsertionCursor::of(reading, &candidate.element)?.choose(reading, &nodes)?;
            if choice.is_none_or(|choice| choice.prefers_parent(bag[index].distance, nodes.len())) {
                nodes.push(candidate);
                bag.swap_remove(index);
            }
        }
        Ok(nodes)
    }
}
