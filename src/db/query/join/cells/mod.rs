//! Maps objects to cells so that two within the radius always meet in one.
//!
//! A cell is known by a 32-bit hash. Two cells with the same hash only cost extra distances. Each
//! object also has a 32-bit summary, which rules out most others in its cells before they are read.

mod bits;
mod grid;
mod list;
mod text;

#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(super) use self::list::CellList;
use super::block::Block;
use crate::metric::properties::{CellKind, Edits};
use crate::metric::space::Space;
use crate::{Result, cost};

/// The most cells that one object is stored in.
const MAX_STORED: usize = 256;

/// If `left` and `right` are within the radius, `searched(left)` has a cell of `stored(right)`,
/// and their summaries pass the filter. Both methods add one object to `list`.
pub(super) trait Cells: Send + Sync {
    fn stored(&self, object: &[u8], list: &mut CellList) -> Result<()>;

    fn searched(&self, object: &[u8], list: &mut CellList) -> Result<()>;

    /// The most cells that `stored` adds.
    fn most_stored(&self) -> usize;

    fn filter(&self) -> Filter;
}

/// How far apart the summaries of two objects within the radius can be.
#[derive(Clone, Copy)]
pub(super) enum Filter {
    DifferingBits(u32),
    /// A summary is four coordinates modulo 256. This bounds the sum of their squared differences.
    Ball(u32),
    /// Likewise, but it bounds the largest difference.
    Cube(u8),
}

impl Filter {
    #[inline(always)]
    pub(super) fn passes(self, a: u32, b: u32) -> bool {
        let apart = |shift: u32| ((a >> shift).wrapping_sub(b >> shift) as i8).unsigned_abs();
        let square = |shift| u32::from(apart(shift)) * u32::from(apart(shift));
        match self {
            Self::DifferingBits(most) => (a ^ b).count_ones() <= most,
            Self::Ball(most) => square(0) + square(8) + square(16) + square(24) <= most,
            Self::Cube(most) => apart(0).max(apart(8)).max(apart(16)).max(apart(24)) <= most,
        }
    }
}

/// Ever finer cells: each has fewer objects in a cell than the one before, and takes more lookups.
type Series = Box<dyn Iterator<Item = Box<dyn Cells>>>;

/// Whether there are cells for this metric and radius.
pub(super) fn serve(space: &dyn Space, radius: f64) -> bool {
    space.properties().cells.is_some() && radius.is_finite()
}

/// The cells that are worth trying for objects like those of `sample`, which is not empty.
pub(super) fn choices(space: &Arc<dyn Space>, radius: f64, sample: &Block) -> Result<Vec<Series>> {
    let objects: Vec<&[u8]> = sample.slots().map(|slot| sample.object(slot)).collect();
    choices_for(space, radius, &objects)
}

fn choices_for(space: &Arc<dyn Space>, radius: f64, sample: &[&[u8]]) -> Result<Vec<Series>> {
    // The cast rounds down, as a whole distance allows.
    let errors = radius as usize;
    Ok(match space.properties().cells {
        Some(CellKind::Text(edits)) => {
            vec![text::series(errors, edits == Edits::WithSwaps, sample)?]
        }
        Some(CellKind::Bits) => vec![bits::series(errors, sample[0].len())],
        Some(CellKind::Points(norm)) => grid::series(space, norm, radius, sample)?,
        None => Vec::new(),
    })
}

/// The rough nanoseconds that it takes to make and try the choices, however few the records are.
pub(super) fn planning_cost(space: &dyn Space, radius: f64) -> f64 {
    match space.properties().cells {
        // A string searches with a pattern for each piece, shift and length.
        Some(CellKind::Text(_)) => cost::CELL_PATTERN * (radius.floor() + 1.0).powi(3),
        _ => 0.0,
    }
}

/// Adds a value to a hash.
#[inline]
fn mix(hash: u64, value: u64) -> u64 {
    let product = u128::from(hash ^ value ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

#[inline]
fn cell_of(hash: u64) -> u32 {
    (mix(hash, 0) >> 32) as u32
}

/// The numbers of pieces to try for `errors` errors, each with its subsets of that many pieces.
///
/// An object cut into pieces has errors in at most `errors` of them, so one of the subsets covers
/// them all. More pieces leave more of the object outside a subset, but there are more subsets.
fn piece_counts(errors: usize) -> impl Iterator<Item = usize> {
    let more = move |&pieces: &usize| {
        (errors > 0).then(|| pieces + (pieces / 6).max(1).min(pieces - errors))
    };
    std::iter::successors((errors < 64).then(|| errors + 1), more)
        .take_while(move |&pieces| pieces <= 64 && subset_count(pieces, errors) <= MAX_STORED)
}

/// The binomial coefficient, or more than `MAX_STORED`.
fn subset_count(pieces: usize, size: usize) -> usize {
    let grow = |count: usize, taken: usize| {
        if count > MAX_STORED { count } else { count * (pieces - taken) / (taken + 1) }
    };
    (0..size.min(pieces - size)).fold(1, grow)
}

/// Each subset of `size` among `pieces`, as a bit mask.
fn subsets(pieces: usize, size: usize) -> Vec<u64> {
    if size == 0 {
        return vec![0];
    }
    let with_highest =
        |highest| subsets(highest, size - 1).into_iter().map(move |rest| rest | 1 << highest);
    (size - 1..pieces).flat_map(with_highest).collect()
}
