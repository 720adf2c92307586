//! Chooses the child that an object descends to.

use super::child_list::{Entry, Node};
use super::element::Element;
use super::layout::TreeLayout;
use super::tree::Tree;
use crate::Result;
use crate::index::{PreparedDistance, ReadContext};
use crate::metric::rounding::StoredDistance;
use crate::metric::space::Space;

/// An object that descends the tree, prepared for its distances to the nodes.
pub(crate) struct InsertionCursor<'a> {
    object: Vec<u8>,
    prepared: PreparedDistance<'a>,
    checksum: u32,
}

/// A node's distance from the descending object, which goes below the lowest-ranked sibling.
#[derive(Clone, Copy)]
pub(super) struct Rank {
    pub(super) distance: f64,
    /// Spreads ties evenly, or equidistant objects would form a chain. It is a hash of the
    /// object's bytes, so that a deletion can repeat the choice.
    tie_breaker: u64,
    pub(super) is_equal: bool,
}

impl Rank {
    pub(super) fn beats(self, other: Self) -> bool {
        (self.distance, self.tie_breaker) < (other.distance, other.tie_breaker)
    }
}

/// The sibling nearest to the descending object.
#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub(crate) index: usize,
    pub(crate) distance: StoredDistance,
    /// The node has the very same object.
    pub(crate) is_equal: bool,
}

impl<'a> InsertionCursor<'a> {
    pub(crate) fn new(space: &'a dyn Space, object: Vec<u8>) -> Result<Self> {
        Ok(Self {
            prepared: PreparedDistance::new(space, &object)?,
            checksum: crc32fast::hash(&object),
            object,
        })
    }

    pub(crate) fn of(reading: &ReadContext<'a>, element: &Element) -> Result<Self> {
        Self::new(reading.space, element.object(reading)?.into_owned())
    }

    pub(super) fn object(&self) -> &[u8] {
        &self.object
    }

    pub(super) fn equals(&self, reading: &ReadContext, element: &Element) -> Result<bool> {
        Ok(*element.object(reading)? == *self.object)
    }

    pub(super) fn rank(&mut self, reading: &ReadContext, element: &Element) -> Result<Rank> {
        let object = element.object(reading)?;
        Ok(Rank {
            distance: self.prepared.to(&object)?,
            tie_breaker: mix(u64::from(self.checksum) << 32 ^ element.id.0),
            is_equal: *object == *self.object,
        })
    }

    /// The nearest of `siblings`, if there is any.
    pub(crate) fn choose(
        &mut self,
        reading: &ReadContext,
        siblings: &[Node],
    ) -> Result<Option<Choice>> {
        let mut best: Option<(usize, Rank)> = None;
        for (index, node) in siblings.iter().enumerate() {
            let rank = self.rank(reading, &node.element)?;
            if best.is_none_or(|(_, best)| rank.beats(best)) {
                best = Some((index, rank));
            }
        }
        Ok(best.map(|(index, Rank { distance, is_equal, .. })| Choice {
            index,
            distance: StoredDistance::new(distance),
            is_equal,
        }))
    }
}

impl<L: TreeLayout> Tree<L> {
    /// Whether there is room for `new_entry` beside `siblings`.
    pub(crate) fn has_room(&self, body_size: usize, siblings: &[Node], new_entry: &Node) -> bool {
        let bytes = || siblings.iter().chain([new_entry]).map(Node::size).sum::<usize>();
        siblings.len() < self.arity && bytes() <= self.layout.capacity(body_size).node_bytes
    }
}

impl Choice {
    /// Whether the object becomes another sibling, instead of going below the nearest one.
    /// A tie is enough to make a second child, so that a tree of equidistant objects branches.
    pub(crate) fn prefers_parent(self, to_parent: StoredDistance, siblings: usize) -> bool {
        to_parent < self.distance || (to_parent == self.distance && siblings < 2)
    }
}

/// The finaliser of SplitMix64. It is part of the file format.
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}
