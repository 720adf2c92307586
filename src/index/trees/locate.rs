//! Finds the element that stands for a record.

use super::child_list::{ChildList, ElementPosition, PathStep};
use super::element::Element;
use super::layout::TreeLayout;
use super::route::{InsertionCursor, Rank};
use super::tree::Tree;
use super::walk::{PendingNodes, RecentPages};
use crate::index::ReadContext;
use crate::metric::rounding::StoredDistance;
use crate::store::RecordId;
use crate::{Error, Result};

pub(super) struct LocatedElement {
    /// The record's own element, or the one that it duplicates.
    pub(super) element: Element<'static>,
    pub(super) position: ElementPosition,
    /// The path to the node above it.
    pub(super) path: Vec<PathStep>,
}

/// The record that is being looked for.
struct SoughtRecord<'a> {
    id: RecordId,
    cursor: InsertionCursor<'a>,
}

impl<L: TreeLayout> Tree<L> {
    pub(super) fn locate(
        &self,
        reading: &ReadContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<LocatedElement> {
        let mut wanted =
            SoughtRecord { id, cursor: InsertionCursor::new(reading.space, object.to_vec())? };
        if let Some(found) = self.retrace(reading, &mut wanted)? {
            return Ok(found);
        }
        // A user's metric may round differently here than on the machine that built the tree.
        let mut found = None;
        self.walk(reading.pages, self.top, &mut |_, list, path| {
            if found.is_none() {
                found = self.find_in(reading, list, path, &wanted, None)?;
            }
            Ok(())
        })?;
        found.ok_or_else(|| Error::damaged(format!("record {} is missing from its index", id.0)))
    }

    /// Repeats the choices of the insertion. The id tells which siblings were there to choose
    /// from, so this is a single path, unless a cluster evicted the element at some later time.
    fn retrace(
        &self,
        reading: &ReadContext,
        wanted: &mut SoughtRecord,
    ) -> Result<Option<LocatedElement>> {
        let Some(top) = self.top else { return Ok(None) };
        let mut recent = RecentPages::<L>::new(reading.pages);
        let mut budget = self.step_budget(reading.pages);
        let mut pending = PendingNodes::new(Vec::new(), (top, None));
        while let Some((link, to_parent)) = pending.pop() {
            let list = recent.child_list(link)?;
            if let Some(found) = self.find_in(reading, &list, &pending.path, wanted, to_parent)? {
                return Ok(Some(found));
            }
            let nodes = list.nodes().collect::<Result<Vec<_>>>()?;
            budget.spend(link, nodes.len())?;
            pending.enter(link);
            let mut choices: Vec<(usize, Rank)> = Vec::new();
            for (index, node) in nodes.iter().enumerate() {
                let was_there = node.created <= wanted.id;
                if !was_there && node.oldest > wanted.id {
                    continue;
                }
                let rank = wanted.cursor.rank(reading, &node.element)?;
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
                    pending.push(index, (below, Some(distance)));
                }
            }
        }
        Ok(None)
    }

    /// Looks in one child list. The distance to its parent, if known, narrows down the cluster.
    fn find_in(
        &self,
        reading: &ReadContext,
        list: &ChildList,
        path: &[PathStep],
        wanted: &SoughtRecord,
        to_parent: Option<StoredDistance>,
    ) -> Result<Option<LocatedElement>> {
        let stands_for_it = |element: &Element| -> Result<bool> {
            Ok(element.id == wanted.id
                || element.has_duplicates
                    && wanted.cursor.equals(reading, element)?
                    && self.duplicates.contains(reading.pages, element.id, wanted.id)?)
        };
        let found = |element: Element, end| {
            let position = ElementPosition { page: list.link.page, end };
            Ok(Some(LocatedElement {
                element: element.into_owned(),
                position,
                path: path.to_vec(),
            }))
        };
        let mut nodes = list.nodes();
        while let Some(node) = nodes.next().transpose()? {
            if stands_for_it(&node.element)? {
                return found(node.element, nodes.offset());
            }
        }
        if to_parent.is_some_and(|distance| distance > list.cluster_radius) {
            return Ok(None);
        }
        let mut members = list.members();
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
