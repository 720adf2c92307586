//! Where the bytes of vector sketches lie: in a column each of codes, factors and sizes.

use std::ops::Range;

use super::VectorSketches;
use super::dot::{QUAD, STRIP};
use super::quantize::from_upper_half;
use crate::metric::sketch::{LANES, PrefetchOffset};

/// The upper halves of two `f32`s: the error in steps, then the step.
pub(super) type Factors = [u8; 4];
/// The norm of the codes, squared under L2, as an `f32`.
pub(super) type Size = [u8; 4];
const TRAILER_SIZE: usize = size_of::<Factors>() + size_of::<Size>();

/// The sketches of one page's members.
#[derive(Clone, Copy)]
pub(crate) struct VectorColumns<'p> {
    pub(super) count: usize,
    pub(super) ahead: PrefetchOffset,
    pub(super) codes: &'p [u8],
    /// These two run on to the end of the page, so that a last block can usually be read whole.
    pub(super) factors: &'p [Factors],
    pub(super) sizes: &'p [Size],
}

impl VectorSketches {
    /// The bytes of one member's sketch.
    #[inline]
    pub(crate) fn size(self) -> usize {
        self.stride() + TRAILER_SIZE
    }

    /// The first `count` sketches of columns that start `bytes` and have `capacity` cells.
    #[inline]
    pub(crate) fn columns(
        self,
        bytes: &[u8],
        (count, capacity): (usize, usize),
        ahead: PrefetchOffset,
    ) -> VectorColumns<'_> {
        let (codes, rest) = bytes.split_at(capacity * self.stride());
        let factors = rest.as_chunks().0;
        VectorColumns { count, ahead, codes, factors, sizes: &factors[capacity..] }
    }

    /// Visits the places of a member's sketch among the columns, in the order of its bytes.
    #[inline]
    pub(crate) fn for_each_piece(
        self,
        capacity: usize,
        index: usize,
        mut visit: impl FnMut(Range<usize>),
    ) {
        let stride = self.stride();
        let mut piece = |start: usize, len: usize| visit(start..start + len);
        if self.interleaved {
            let first = index / LANES * LANES * stride + index % LANES * QUAD;
            (0..stride / QUAD).for_each(|quad| piece(first + quad * LANES * QUAD, QUAD));
        } else {
            piece(index * stride, stride);
        }
        piece(capacity * stride + index * 4, 4);
        piece(capacity * (stride + 4) + index * 4, 4);
    }

    /// The bytes of a member's codes, with their padding.
    #[inline]
    pub(super) fn stride(self) -> usize {
        match self.interleaved {
            true => self.dimension.next_multiple_of(QUAD),
            false => self.dimension.next_multiple_of(STRIP),
        }
    }
}

#[inline(always)]
pub(super) fn step_and_error(factors: Factors) -> (f32, f32) {
    let both = u32::from_le_bytes(factors);
    (f32::from_bits(both & 0xffff_0000), from_upper_half(both as u16))
}

/// The first `count` cells of one block of a column, and then zeros. The bytes that lie there
/// might read as subnormal numbers, which are very slow.
#[inline(always)]
pub(super) fn padded(column: &[[u8; 4]], block: usize, count: usize) -> [[u8; 4]; LANES] {
    let rest = &column[block * LANES..];
    let mut cells = rest.first_chunk().copied().unwrap_or_else(|| cut_short(rest));
    for (lane, cell) in (0..).zip(&mut cells) {
        let mask = u32::from(lane < count as u32).wrapping_neg();
        *cell = (u32::from_ne_bytes(*cell) & mask).to_ne_bytes();
    }
    cells
}

#[cold]
fn cut_short(cells: &[[u8; 4]]) -> [[u8; 4]; LANES] {
    std::array::from_fn(|lane| cells.get(lane).copied().unwrap_or_default())
}
