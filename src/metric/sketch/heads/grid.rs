//! The heads of L1, which round all points on one grid so that codes can be subtracted.
//!
//! A coordinate becomes a byte. Those beyond the grid move to its edge, which brings no two points
//! farther apart and so costs a lower bound nothing in exactness.

use super::offset::Offset;
use super::round::{Levels, Rounded};
use super::{Codec, Measure, Points};

/// More than the rounding of one coordinate's place on the grid.
const PLACE_ERROR: f64 = 1.0 / 8192.0;

/// The distance between a member's levels, in steps of the grid.
pub(super) fn cell(bits: usize) -> i16 {
    1 << (8 - bits)
}

/// The highest byte that a member can have.
fn edge(bits: usize) -> i16 {
    256 - cell(bits)
}

impl Codec {
    /// Rounds an offset to every `spacing`th step of the grid, and returns its whole error in steps.
    #[inline(always)]
    pub(super) fn round_to_grid(&self, offset: Offset, spacing: i16, rounded: &mut Rounded) -> f64 {
        let (edge, dimension) = (edge(self.shape.bits), self.shape.dimension);
        let mut places = vec![0.0; offset.values.len()];
        for (place, value) in places.iter_mut().zip(&offset.values[..dimension]) {
            *place = (value * self.grid + f32::from(edge) / 2.0).clamp(0.0, edge.into());
        }
        rounded.set(Measure::L1, &places, Levels::new(spacing.into(), 0, edge / spacing));
        rounded.loss + offset.size.error * f64::from(self.grid) + PLACE_ERROR * dimension as f64
    }
}

/// The grid that loses least from some offsets, to rounding and at its edges together.
pub(super) fn fit(offsets: &Points, bits: usize) -> f32 {
    let values = || (0..offsets.len()).flat_map(|index| &offsets.get(index)[..offsets.dimension()]);
    let count = values().count() as f32;
    let mean = (values().map(|value| value.abs()).sum::<f32>() / count).max(1e-9);
    let steps = f32::from(edge(bits)) / 2.0;
    let loss = |reach: f32| {
        let clipped: f32 = values().map(|value| (value.abs() - reach).max(0.0)).sum();
        clipped + count * reach / steps * f32::from(cell(bits)) / 4.0
    };
    let reaches = [1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 7.0, 10.0, 16.0, 32.0].map(|times| times * mean);
    let best =
        reaches.map(|reach| (loss(reach), reach)).into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
    steps / best.map_or(mean, |(_, reach)| reach)
}
