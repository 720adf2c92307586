//! Which columns a cluster page has, and how much room a member takes.

use super::layout::ClusterLayout;
use crate::metric::sketch::{LANES, VectorSketches, pivots};
use crate::store::RecordId;

/// The count, the capacity, the start of the objects, a flag and a spare byte.
pub(super) const HEADER_SIZE: usize = 8;
/// Codes start on a cache line, so that no load straddles two.
const ALIGNED_START: usize = 64;
pub(super) const DISTANCE_SIZE: usize = 4;
/// An object's offset and length.
pub(super) const POINTER_SIZE: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Columns {
    pub(super) layout: ClusterLayout,
    body_size: usize,
}

impl Columns {
    pub(super) fn new(layout: ClusterLayout, body_size: usize) -> Self {
        Self { layout, body_size }
    }

    /// Where the first column starts. The sketches come first, then distances, ids and pointers.
    pub(super) fn start(&self) -> usize {
        if self.has_objects() { HEADER_SIZE } else { ALIGNED_START }
    }

    pub(super) fn sketch_size(&self) -> usize {
        match self.layout {
            ClusterLayout::Balls(None) => 0,
            ClusterLayout::Balls(Some(signatures)) | ClusterLayout::Boxes(signatures) => {
                signatures.size()
            }
            ClusterLayout::Means(sketches) => sketches.size(),
            ClusterLayout::PivotBoxes(count) | ClusterLayout::PivotBalls(count) => {
                pivots::code_size(count)
            }
        }
    }

    /// The size of a sketch that is the codes of pivots, and otherwise 0.
    #[inline]
    pub(super) fn code_size(&self) -> usize {
        self.layout.pivots().map_or(0, pivots::code_size)
    }

    pub(super) fn distance_size(&self) -> usize {
        if self.layout.has_balls() { DISTANCE_SIZE } else { 0 }
    }

    pub(super) fn has_objects(&self) -> bool {
        match self.layout {
            ClusterLayout::Balls(_)
            | ClusterLayout::PivotBoxes(_)
            | ClusterLayout::PivotBalls(_) => true,
            ClusterLayout::Boxes(signatures) => !signatures.are_whole,
            ClusterLayout::Means(_) => false,
        }
    }

    /// The bytes of one member over all columns.
    pub(super) fn member_size(&self) -> usize {
        let pointer = if self.has_objects() { POINTER_SIZE } else { 0 };
        self.sketch_size() + self.distance_size() + RecordId::ENCODED_SIZE + pointer
    }

    /// A page's capacity is a multiple of this.
    pub(super) fn capacity_multiple(&self) -> usize {
        if matches!(self.layout, ClusterLayout::Means(VectorSketches { interleaved: true, .. })) {
            LANES
        } else {
            1
        }
    }

    pub(super) fn most_members(&self) -> usize {
        (self.body_size - self.start()) / self.member_size() / self.capacity_multiple()
            * self.capacity_multiple()
    }

    /// The load that fills a page.
    pub(super) fn room(&self) -> usize {
        match self.has_objects() {
            true => self.body_size - self.start(),
            false => self.most_members() * self.member_size(),
        }
    }

    /// The object if the page holds it. Larger ones are fetched from the records.
    pub(super) fn inline<'o>(&self, object: &'o [u8]) -> Option<&'o [u8]> {
        (self.has_objects() && object.len() <= self.body_size / 16).then_some(object)
    }

    /// The bytes that a member with this object takes in a page.
    pub(super) fn used(&self, object: &[u8]) -> usize {
        self.member_size() + self.inline(object).map_or(0, <[u8]>::len)
    }

    /// The room that a member counts for. A large object counts for more than it takes, since a split
    /// holds all of a cluster's objects in memory.
    pub(super) fn load(&self, object: &[u8]) -> usize {
        let is_fetched = self.has_objects() && self.inline(object).is_none();
        self.used(object)
            + if is_fetched { (object.len() / 256).min(self.body_size / 5) } else { 0 }
    }
}
