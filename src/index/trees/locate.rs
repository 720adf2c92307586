//! Finds the element that stands for a record.

use super::element::Element;
use super::family::{Family, Spot, Step};
use super::layout::Layout;
use super::route::{Rank, Traveller};
use super::tree::Tree;
use super::walk::{Agenda, HeldPages};
use crate::index::ReadContext;
use crate::metric::rounding::StoredDistance;
use crate::store::RecordId;
use crate::{Error, Result};

pub(super) struct Found {
    /// The record's own element, or the one whose twin it is.
    pub(super) element: Element<'static>,
    pub(super) spot: Spot,
    /// The path to the node above it.
    pub(super) path: Vec<Step>,
}

/// The record that is being looked for.
struct Wanted<'a> {
    id: RecordId,
    traveller: Traveller<'a>,
}

impl<L: Layout> Tree<L> {
    pub(super) fn locate(
        &self,
        reading: &ReadContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<Found> {
        let mut wanted = Wanted { id, traveller: Traveller::new(reading.space, object.to_vec())? };
        if let Some(found) = self.retrace(reading, &mut wanted)? {
            return Ok(found);
        }
        // A user's metric may round differently here than on the machine that built the tree.
        let mut found = None;
        self.walk(reading.pages, self.top, &mut |_, family, path| {
            if found.is_none() {
                found = self.find_in(reading, family, path, &wanted, None)?;
            }
            Ok(())
        })?;
        found.ok_or_else(|| Error::damaged(format!("record {} is missing from its index", id.0)))
    }

    /// Repeats the choices of the insertion. The id tells which siblings were there to choose
    /// from, so this is a single path, unless a cluster evicted the element at some later time.
    fn retrace(&self, reading: &ReadContext, wanted: &mut Wanted) -> Result<Option<Found>> {
        let Some(top) = self.top else { return Ok(None) };
        let mut held = HeldPages::<L>::new(reading.pages);
        let mut fuel = self.fuel(reading.pages);
        let mut agenda = Agenda::new(Vec::new(), (top, None));
        while let Some((link, to_parent)) = agenda.pop() {
            let family = held.family(link)?;
            if let Some(found) = self.find_in(reading, &family, &agenda.path, wanted, to_parent)? {
                return Ok(Some(found));
            }
            let nodes = family.nodes().collect::<Result<Vec<_>>>()?;
            fuel.burn(link, nodes.len())?;
            agenda.enter(link);
            let mut choices: Vec<(usize, Rank)> = Vec::new();
            for (index, node) in nodes.iter().enumerate() {
                let was_there = node.created <= wanted.id;
                if !was_there && node.oldest > wanted.id {
                    continue;
                }
                let rank = wanted.traveller.rank(reading, &node.element)?;
                if choices.last().is_none_or(|&(_, best)| rank.beats(best)) {
                    if was_there {
                        choices.clear();
                    }
                    choices.push((index, rank));
                }
            }
            for (index, rank) in choices {
                let (node, distance) = (&nodes[index], StoredDistance::new(rank.distance));
                let may_hold = node.oldest <= wanted.id && distance <= node.covering_radius;
                if let Some(below) = node.below.filter(|_| may_hold) {
                    agenda.push(index, (below, Some(distance)));
                }
            }
        }
        Ok(None)
    }

    /// Looks in one family. The distance to its parent, if known, narrows down the cluster.
    fn find_in(
        &self,
        reading: &ReadContext,
        family: &Family,
        path: &[Step],
        wanted: &Wanted,
        to_parent: Option<StoredDistance>,
    ) -> Result<Option<Found>> {
        let stands_for_it = |element: &Element| -> Result<bool> {
            Ok(element.id == wanted.id
                || element.has_twins
                    && wanted.traveller.equals(reading, element)?
                    && self.twins.contains(reading.pages, element.id, wanted.id)?)
        };
        let found = |element: Element, end| {
            let spot = Spot { page: family.link.page, end };
            Ok(Some(Found { element: element.into_owned(), spot, path: path.to_vec() }))
        };
        let mut nodes = family.nodes();
        while let Some(node) = nodes.next().transpose()? {
            if stands_for_it(&node.element)? {
                return found(node.element, nodes.offset());
            }
        }
        if to_parent.is_some_and(|distance| distance > family.cluster_radius) {
            return Ok(None);
        }
        let mut members = family.members();
        while let Some(member) = members.next().transpose()? {
            if to_parent.is_none_or(|distance| distance == member.distance)
                && stands_for_it(&member.element)?
            {
                return found(member.element, members.offset());
            }
        }
        Ok(None)
    }
}
