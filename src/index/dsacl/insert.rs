//! Insertion: a cluster takes a new element that is near enough, and evicts its farthest members.

use super::page::{DecodedNodePage, NodePage};
use super::{Dsacl, DsaclStar, KIND};
use crate::Result;
use crate::index::WriteContext;
use crate::index::trees::{
    Element, ElementPosition, Entry, InsertionCursor, Link, Member, Node, PathStep, PendingNodes,
    TreeLayout,
};
use crate::metric::rounding::StoredDistance;
use crate::pager::Pages;
use crate::store::RecordId;

/// Elements on their way down from one node, with their distances to its centre.
type Descending = Vec<Member<'static>>;

/// The child list below a node, if it has one yet, and the elements that are to enter it.
type QueuedInsert = (Option<Link>, Descending);

struct Insertion<'a, 'w> {
    tree: &'a mut DsaclStar,
    writing: &'a mut WriteContext<'w>,
    /// The new record. Only it can become a duplicate; evicted members cannot.
    id: RecordId,
    is_duplicate: bool,
    pending: PendingNodes<QueuedInsert>,
    /// The path to the deepest node made so far.
    deepest: Vec<PathStep>,
}

pub(super) fn insert(
    tree: &mut DsaclStar,
    writing: &mut WriteContext,
    id: RecordId,
    object: &[u8],
) -> Result<Vec<PathStep>> {
    let element = Element::new(id, object, writing.pages.body_size()).into_owned();
    let new_entry = Member { element, distance: StoredDistance::default() };
    let mut budget = tree.step_budget(writing.pages);
    let pending = PendingNodes::new(Vec::new(), (tree.top, vec![new_entry]));
    let mut insertion =
        Insertion { tree, writing, id, is_duplicate: false, pending, deepest: Vec::new() };
    while let Some((below, arrivals)) = insertion.pending.pop() {
        if let Some(link) = below {
            budget.spend(link, 1)?;
        }
        insertion.insert_into(below, arrivals)?;
    }
    insertion.tree.counts.elements += u64::from(!insertion.is_duplicate);
    Ok(insertion.deepest)
}

impl Insertion<'_, '_> {
    fn insert_into(&mut self, below: Option<Link>, arrivals: Descending) -> Result<()> {
        let is_top = self.pending.path.is_empty();
        let link = match below {
            Some(link) => {
                self.pending.enter(link);
                link
            }
            None => {
                let (pages, path) = (&mut *self.writing.pages, &mut self.pending.path);
                Dsacl::attach(self.tree, pages, path, &[], &[], StoredDistance(f32::INFINITY))?
            }
        };
        let mut leaving = if is_top { arrivals } else { self.admit(link, arrivals)? };
        let mut queued: Vec<QueuedInsert> = Vec::new();
        while let Some(member) = leaving.pop() {
            leaving.extend(self.pass_down(link, member, is_top, &mut queued)?);
        }
        for (index, insert) in queued.into_iter().enumerate() {
            if !insert.1.is_empty() {
                self.pending.push(index, insert);
            }
        }
        Ok(())
    }

    /// Adds the arrivals that are near enough or fit. Returns the others, and the evicted members.
    fn admit(&mut self, link: Link, arrivals: Descending) -> Result<Descending> {
        let page = self.writing.pages.read(link.page, KIND)?;
        let view = NodePage::new(link.page, page.body())?;
        let list = view.child_list();
        let has_room = view.member_count() < self.tree.layout.cluster_size;
        let (admitted, mut leaving): (Descending, Descending) =
            arrivals.into_iter().partition(|arrival| {
                arrival.distance < list.cluster_radius || has_room && arrival.size() <= view.free()
            });
        let mut joining = Descending::new();
        for arrival in admitted {
            match self.equal_member(&view, &arrival)? {
                Some((position, owner)) => self.become_duplicate(position, owner)?,
                None => joining.push(arrival),
            }
        }
        drop(page);
        if !joining.is_empty() {
            leaving.extend(self.rewrite(link, |decoded| {
                for arrival in joining {
                    let members = &mut decoded.members;
                    let rank =
                        members.partition_point(|member| member.distance <= arrival.distance);
                    members.insert(rank, arrival);
                }
            })?);
        }
        Ok(leaving)
    }

    fn equal_member(
        &self,
        page: &NodePage<&[u8]>,
        arrival: &Member,
    ) -> Result<Option<(ElementPosition, Element<'static>)>> {
        if arrival.element.id != self.id {
            return Ok(None);
        }
        let (reading, list) = (self.writing.reading(), page.child_list());
        let object = arrival.element.object(&reading)?;
        let mut members = list.members();
        while let Some(member) = members.next().transpose()? {
            if member.distance == arrival.distance && member.element.object(&reading)? == object {
                let position = ElementPosition { page: list.link.page, end: members.offset() };
                return Ok(Some((position, member.element.into_owned())));
            }
        }
        Ok(None)
    }

    /// Makes `member` the centre of a new child, or queues it for the nearest child.
    /// Returns the members that a new child pushes out of the page.
    fn pass_down(
        &mut self,
        link: Link,
        member: Member<'static>,
        is_top: bool,
        queued: &mut Vec<QueuedInsert>,
    ) -> Result<Descending> {
        let Member { element, distance: to_centre } = member;
        let reading = self.writing.reading();
        let page = reading.pages.read(link.page, KIND)?;
        let list = Dsacl::child_list(link, page.body())?;
        let children = list.nodes().collect::<Result<Vec<_>>>()?;
        let choice = InsertionCursor::of(&reading, &element)?.choose(&reading, &children)?;
        if let Some(choice) = choice.filter(|choice| choice.is_equal && element.id == self.id) {
            let owner = children[choice.index].element.clone().into_owned();
            self.become_duplicate(list.position_of(choice.index), owner)?;
            return Ok(Descending::new());
        }

        // Only records after this one are sure to have been compared with the new child.
        let child = Node::leaf(element, RecordId(self.id.0 + 1));
        let may_join = !is_top && self.tree.has_room(list.body.len(), &children, &child);
        let Some(choice) =
            choice.filter(|choice| !(may_join && choice.prefers_parent(to_centre, children.len())))
        else {
            let index = children.len();
            drop(page);
            return self.add_child(PathStep { list: link, index }, child, to_centre);
        };

        let chosen = &children[choice.index];
        let (id, distance) = (child.element.id, choice.distance);
        let is_covered = distance <= chosen.covering_radius && id >= chosen.oldest;
        let is_outside_inner_radius = to_centre >= list.inner_radius;
        queued.resize(children.len(), QueuedInsert::default());
        queued[choice.index].0 = chosen.below;
        queued[choice.index].1.push(Member { element: child.element, distance });
        drop(page);
        if !is_covered {
            let step = PathStep { list: link, index: choice.index };
            DsaclStar::update_node(self.writing.pages, step, |node| node.cover(id, distance))?;
        }
        if !is_outside_inner_radius && !is_top {
            NodePage::modify(self.writing.pages, link.page)?.set_inner_radius(to_centre);
        }
        Ok(Descending::new())
    }

    fn add_child(
        &mut self,
        step: PathStep,
        child: Node<'static>,
        to_centre: StoredDistance,
    ) -> Result<Descending> {
        self.tree.counts.nodes += 1;
        if let Some((_, above)) = self.pending.path.split_last()
            && above.len() >= self.deepest.len()
        {
            self.deepest = [above, &[step]].concat();
        }
        self.rewrite(step.list, |decoded| {
            decoded.nodes.push(child);
            decoded.inner_radius = StoredDistance(decoded.inner_radius.0.min(to_centre.0));
        })
    }

    fn become_duplicate(&mut self, position: ElementPosition, owner: Element) -> Result<()> {
        self.is_duplicate = true;
        self.tree.add_duplicate(self.writing.pages, position, owner, self.id)
    }

    /// Changes a page, and returns the farthest members if they no longer fit.
    fn rewrite(
        &mut self,
        link: Link,
        change: impl FnOnce(&mut DecodedNodePage),
    ) -> Result<Descending> {
        let body = self.writing.pages.read(link.page, KIND)?.body().to_vec();
        let mut decoded = DecodedNodePage::read(&Dsacl::child_list(link, &body)?)?;
        change(&mut decoded);
        let capacity = self.tree.layout.capacity(body.len());
        let evicted = capacity.evict(&decoded.nodes, &mut decoded.members);
        decoded.write(self.writing.pages, link.page)?;
        Ok(evicted)
    }
}
