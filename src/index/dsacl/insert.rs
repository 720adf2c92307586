//! Insertion: a cluster takes a newcomer that is near enough, and passes its farthest members down.

use super::page::{Contents, NodePage};
use super::{Dsacl, DsaclStar, KIND};
use crate::Result;
use crate::index::WriteContext;
use crate::index::trees::{
    Agenda, Element, Entry, Layout, Link, Member, Node, Spot, Step, Traveller,
};
use crate::metric::rounding::StoredDistance;
use crate::pager::Pages;
use crate::store::RecordId;

/// Elements on their way down from one node, with their distances to its centre.
type Movers = Vec<Member<'static>>;

/// The family below a node, if it has one yet, and the elements that are to enter it.
type Delivery = (Option<Link>, Movers);

struct Insertion<'a, 'w> {
    tree: &'a mut DsaclStar,
    writing: &'a mut WriteContext<'w>,
    /// The new record. Of all that move, it alone may become a twin.
    id: RecordId,
    is_twin: bool,
    agenda: Agenda<Delivery>,
    /// The path to the deepest node made so far.
    deepest: Vec<Step>,
}

pub(super) fn insert(
    tree: &mut DsaclStar,
    writing: &mut WriteContext,
    id: RecordId,
    object: &[u8],
) -> Result<Vec<Step>> {
    let element = Element::new(id, object, writing.pages.body_size()).into_owned();
    let newcomer = Member { element, distance: StoredDistance::default() };
    let mut fuel = tree.fuel(writing.pages);
    let agenda = Agenda::new(Vec::new(), (tree.top, vec![newcomer]));
    let mut insertion =
        Insertion { tree, writing, id, is_twin: false, agenda, deepest: Vec::new() };
    while let Some((below, movers)) = insertion.agenda.pop() {
        if let Some(link) = below {
            fuel.burn(link, 1)?;
        }
        insertion.deliver(below, movers)?;
    }
    insertion.tree.counts.elements += u64::from(!insertion.is_twin);
    Ok(insertion.deepest)
}

impl Insertion<'_, '_> {
    fn deliver(&mut self, below: Option<Link>, arrivals: Movers) -> Result<()> {
        let is_top = self.agenda.path.is_empty();
        let link = match below {
            Some(link) => {
                self.agenda.enter(link);
                link
            }
            None => {
                let (pages, path) = (&mut *self.writing.pages, &mut self.agenda.path);
                Dsacl::attach(self.tree, pages, path, &[], &[], StoredDistance(f32::INFINITY))?
            }
        };
        let mut leaving = if is_top { arrivals } else { self.admit(link, arrivals)? };
        let mut deliveries: Vec<Delivery> = Vec::new();
        while let Some(mover) = leaving.pop() {
            leaving.extend(self.pass_on(link, mover, is_top, &mut deliveries)?);
        }
        for (index, delivery) in deliveries.into_iter().enumerate() {
            if !delivery.1.is_empty() {
                self.agenda.push(index, delivery);
            }
        }
        Ok(())
    }

    /// Lets the cluster take whom it wants. Returns the others, and those that it evicts for them.
    fn admit(&mut self, link: Link, arrivals: Movers) -> Result<Movers> {
        let page = self.writing.pages.read(link.page, KIND)?;
        let view = NodePage::new(link.page, page.body())?;
        let family = view.family();
        let has_seat = view.member_count() < self.tree.layout.cluster_size;
        let (admitted, mut leaving): (Movers, Movers) = arrivals.into_iter().partition(|arrival| {
            arrival.distance < family.cluster_radius || has_seat && arrival.size() <= view.free()
        });
        let mut joining = Movers::new();
        for arrival in admitted {
            match self.equal_member(&view, &arrival)? {
                Some((spot, owner)) => self.become_twin(spot, owner)?,
                None => joining.push(arrival),
            }
        }
        drop(page);
        if !joining.is_empty() {
            leaving.extend(self.rewrite(link, |contents| {
                for arrival in joining {
                    let members = &mut contents.members;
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
    ) -> Result<Option<(Spot, Element<'static>)>> {
        if arrival.element.id != self.id {
            return Ok(None);
        }
        let (reading, family) = (self.writing.reading(), page.family());
        let object = arrival.element.object(&reading)?;
        let mut members = family.members();
        while let Some(member) = members.next().transpose()? {
            if member.distance == arrival.distance && member.element.object(&reading)? == object {
                let spot = Spot { page: family.link.page, end: members.offset() };
                return Ok(Some((spot, member.element.into_owned())));
            }
        }
        Ok(None)
    }

    /// Makes `mover` the centre of a new child, or adds it to the delivery for the nearest child.
    /// Returns the members that a new child pushes out of the page.
    fn pass_on(
        &mut self,
        link: Link,
        mover: Member<'static>,
        is_top: bool,
        deliveries: &mut Vec<Delivery>,
    ) -> Result<Movers> {
        let Member { element, distance: to_centre } = mover;
        let reading = self.writing.reading();
        let page = reading.pages.read(link.page, KIND)?;
        let family = Dsacl::family(link, page.body())?;
        let children = family.nodes().collect::<Result<Vec<_>>>()?;
        let choice = Traveller::of(&reading, &element)?.choose(&reading, &children)?;
        if let Some(choice) = choice.filter(|choice| choice.is_equal && element.id == self.id) {
            let owner = children[choice.index].element.clone().into_owned();
            self.become_twin(family.spot_of(choice.index), owner)?;
            return Ok(Movers::new());
        }

        // Only records after this one are sure to have been compared with the new child.
        let child = Node::leaf(element, RecordId(self.id.0 + 1));
        let may_join = !is_top && self.tree.has_room(family.body.len(), &children, &child);
        let Some(choice) =
            choice.filter(|choice| !(may_join && choice.prefers_parent(to_centre, children.len())))
        else {
            let index = children.len();
            drop(page);
            return self.add_child(Step { family: link, index }, child, to_centre);
        };

        let chosen = &children[choice.index];
        let (id, distance) = (child.element.id, choice.distance);
        let is_covered = distance <= chosen.covering_radius && id >= chosen.oldest;
        let is_above_floor = to_centre >= family.floor;
        deliveries.resize(children.len(), Delivery::default());
        deliveries[choice.index].0 = chosen.below;
        deliveries[choice.index].1.push(Member { element: child.element, distance });
        drop(page);
        if !is_covered {
            let step = Step { family: link, index: choice.index };
            DsaclStar::update_node(self.writing.pages, step, |node| node.cover(id, distance))?;
        }
        if !is_above_floor && !is_top {
            NodePage::modify(self.writing.pages, link.page)?.set_floor(to_centre);
        }
        Ok(Movers::new())
    }

    fn add_child(
        &mut self,
        step: Step,
        child: Node<'static>,
        to_centre: StoredDistance,
    ) -> Result<Movers> {
        self.tree.counts.nodes += 1;
        if let Some((_, above)) = self.agenda.path.split_last()
            && above.len() >= self.deepest.len()
        {
            self.deepest = [above, &[step]].concat();
        }
        self.rewrite(step.family, |contents| {
            contents.nodes.push(child);
            contents.floor = StoredDistance(contents.floor.0.min(to_centre.0));
        })
    }

    fn become_twin(&mut self, spot: Spot, owner: Element) -> Result<()> {
        self.is_twin = true;
        self.tree.add_twin(self.writing.pages, spot, owner, self.id)
    }

    /// Changes a page, and returns the farthest members if they no longer fit.
    fn rewrite(&mut self, link: Link, change: impl FnOnce(&mut Contents)) -> Result<Movers> {
        let body = self.writing.pages.read(link.page, KIND)?.body().to_vec();
        let mut contents = Contents::read(&Dsacl::family(link, &body)?)?;
        change(&mut contents);
        let room = self.tree.layout.room(body.len());
        let evicted = room.evict(&contents.nodes, &mut contents.members);
        contents.write(self.writing.pages, link.page)?;
        Ok(evicted)
    }
}
