//! Which way an object goes down a tree.

use super::element::Element;
use super::family::{Entry, Node};
use super::layout::Layout;
use super::tree::Tree;
use crate::Result;
use crate::index::{PreparedDistance, ReadContext};
use crate::metric::rounding::StoredDistance;
use crate::metric::space::Space;

/// An object on its way down.
pub(crate) struct Traveller<'a> {
    object: Vec<u8>,
    prepared: PreparedDistance<'a>,
    checksum: u32,
}

/// How much a traveller likes a node. It goes below the one that it ranks lowest.
#[derive(Clone, Copy)]
pub(super) struct Rank {
    pub(super) distance: f64,
    /// Settles ties evenly, or equidistant objects would form a chain. It follows from the
    /// object's bytes, so that a deletion can retrace the choice.
    lot: u64,
    pub(super) is_equal: bool,
}

impl Rank {
    pub(super) fn beats(self, other: Self) -> bool {
        (self.distance, self.lot) < (other.distance, other.lot)
    }
}

/// The sibling that a traveller chose.
#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub(crate) index: usize,
    pub(crate) distance: StoredDistance,
    /// The node has the very same object.
    pub(crate) is_equal: bool,
}

impl<'a> Traveller<'a> {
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
            lot: mix(u64::from(self.checksum) << 32 ^ element.id.0),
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

impl<L: Layout> Tree<L> {
    /// Whether there is room for `newcomer` beside `siblings`.
    pub(crate) fn has_room(&self, body_size: usize, siblings: &[Node], newcomer: &Node) -> bool {
        let bytes = || siblings.iter().chain([newcomer]).map(Node::size).sum::<usize>();
        siblings.len() < self.arity && bytes() <= self.layout.room(body_size).node_bytes
    }
}

impl Choice {
    /// Whether the traveller belongs beside the `siblings` that it chose from, not below one.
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
