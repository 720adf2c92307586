//! Cells for vectors and places: a grid on a few coordinates of their points.
//!
//! Under any of the norms, two points within a radius differ by at most that radius on each axis.
//! A point is stored in its own cell, and searches the cells that the box around it touches.

use super::{CellList, Cells, Series, cell_of, mix};
use crate::Result;
use crate::metric::rounding::widen;
use crate::metric::space::Space;

/// The widths of a cell to try, in radii, each with the most axes that it may have. On each axis a
/// search touches up to three narrow cells, or two of the others.
const WIDTHS: [(f64, usize); 4] = [(2.01, 10), (1.01, 6), (4.0, 12), (16.0, 12)];
const AXIS_COUNTS: [usize; 8] = [1, 2, 3, 4, 6, 8, 10, 12];

/// Twice the relative error of rounding to an `f32`, and a margin.
const ROUNDING: f64 = 1.01 * f32::EPSILON as f64;
/// The least difference between two `f32`s.
const TINIEST: f64 = f32::from_bits(1) as f64;
/// Beyond this many cells from zero, an `f32` is too coarse for cells of one width.
const LINEAR_CELLS: f64 = (1 << 20) as f64;
/// Keeps round numbers away from the borders of cells.
const OFFSET: f64 = 0.381_966;

struct Grid<'a> {
    space: &'a dyn Space,
    axes: Vec<usize>,
    /// The radius, as a distance between points.
    reach: f64,
    cells_per_unit: f64,
}

pub(super) fn series<'a>(
    space: &'a dyn Space,
    radius: f64,
    sample: &[&[u8]],
) -> Result<Vec<Series<'a>>> {
    // No two `f32`s are farther apart than the cap, which keeps the arithmetic finite.
    let reach = widen(space.scale().reach(radius)).min(1e39) + 2.0 * TINIEST;
    let best = best_axes(space, reach, sample)?;
    let series = |(width, most_axes): (f64, usize)| -> Series<'a> {
        let mut counts = AXIS_COUNTS.map(|count| count.min(most_axes).min(best.len())).to_vec();
        counts.dedup();
        let best = best.clone();
        Box::new(counts.into_iter().map(move |count| {
            let axes = best[..count].to_vec();
            Box::new(Grid { space, axes, reach, cells_per_unit: (width * reach).recip() }) as _
        }))
    };
    Ok(WIDTHS.map(series).into())
}

/// All axes, starting with the one that most often sets two points of `sample` apart.
fn best_axes(space: &dyn Space, reach: f64, sample: &[&[u8]]) -> Result<Vec<usize>> {
    let (mut scores, mut points) = (Vec::<f64>::new(), Vec::new());
    for (one, other) in sample.iter().zip(&sample[sample.len() / 2..]) {
        points.clear();
        space.embed(one, &mut points)?;
        let dimension = points.len();
        space.embed(other, &mut points)?;
        scores.resize(dimension, 0.0);
        for (score, (&a, &b)) in scores.iter_mut().zip(points.iter().zip(&points[dimension..])) {
            *score += ((f64::from(a) - f64::from(b)).abs() / reach).min(16.0);
        }
    }
    let mut axes: Vec<usize> = (0..scores.len()).collect();
    axes.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
    Ok(axes)
}

impl Grid<'_> {
    /// The number of the cell that holds a coordinate. It never falls as the coordinate rises.
    ///
    /// Far from zero the cells widen with the spacing of `f32`s, so that rounding spans few of them.
    #[inline]
    fn position(&self, coordinate: f64) -> i64 {
        let scaled = coordinate * self.cells_per_unit + OFFSET;
        if scaled.abs() < LINEAR_CELLS {
            return (scaled + LINEAR_CELLS) as i64 - LINEAR_CELLS as i64;
        }
        let beyond = (scaled.abs().to_bits() - LINEAR_CELLS.to_bits()) >> 32;
        let magnitude = LINEAR_CELLS as i64 + beyond as i64;
        if scaled < 0.0 { -magnitude } else { magnitude }
    }

    /// The object's coordinates on the grid's axes. A damaged object may have too few.
    fn coordinates<'p>(
        &'p self,
        object: &[u8],
        point: &'p mut Vec<f32>,
    ) -> Result<impl Iterator<Item = f64> + use<'p>> {
        point.clear();
        self.space.embed(object, point)?;
        let axes = &self.axes;
        Ok(axes.iter().map(|&axis| point.get(axis).copied().map_or(0.0, f64::from)))
    }
}

impl Cells for Grid<'_> {
    fn stored(&self, object: &[u8], list: &mut CellList) -> Result<()> {
        let positions = self.coordinates(object, &mut list.point)?.map(|x| self.position(x));
        list.cells.push(cell_of(positions.fold(0, |hash, position| mix(hash, position as u64))));
        Ok(())
    }

    fn searched(&self, object: &[u8], list: &mut CellList) -> Result<()> {
        let CellList { cells, hashes, point, .. } = list;
        hashes.clear();
        hashes.push(0);
        let mut start = 0;
        for coordinate in self.coordinates(object, point)? {
            // Both points may have been rounded to `f32`.
            let reach = self.reach + ROUNDING * (coordinate.abs() + self.reach);
            let end = hashes.len();
            for position in self.position(coordinate - reach)..self.position(coordinate + reach) + 1
            {
                for index in start..end {
                    hashes.push(mix(hashes[index], position as u64));
                }
            }
            start = end;
        }
        cells.extend(hashes[start..].iter().map(|&hash| cell_of(hash)));
        Ok(())
    }

    fn most_stored(&self) -> usize {
        1
    }
}
