//! Cells for vectors and places: a grid on a few coordinates of their points.
//!
//! Under any of the norms, two points within a radius differ by at most that radius on each axis.
//! A point is stored in its own cell, and searches the cells that the box around it touches.

use std::sync::Arc;

use super::{CellList, Cells, Filter, Series, cell_of, mix};
use crate::Result;
use crate::metric::rounding::widen;
use crate::metric::space::{Norm, Space};

/// The widths of a cell to try, in radii, each with the most axes that it may have. On each axis a
/// search touches up to three narrow cells, or two of the others.
const WIDTHS: [(f64, usize); 4] = [(2.01, 10), (1.01, 6), (4.0, 12), (16.0, 12)];
const AXIS_COUNTS: [usize; 8] = [1, 2, 3, 4, 6, 8, 10, 12];

/// The steps that a summary divides the radius into.
const SUMMARY_STEPS: u8 = 48;

/// Twice the relative error of rounding to an `f32`, and a margin.
const ROUNDING: f64 = 1.01 * f32::EPSILON as f64;
/// The least difference between two `f32`s.
const TINIEST: f64 = f32::from_bits(1) as f64;
/// Beyond this many cells from zero, an `f32` is too coarse for cells of one width.
const LINEAR_CELLS: f64 = (1 << 20) as f64;
/// Keeps round numbers away from the borders of cells.
const OFFSET: f64 = 0.381_966;

struct Grid {
    space: Arc<dyn Space>,
    norm: Norm,
    /// The best first. The summary has the first four, and the grid the first `grid_axes`.
    axes: Vec<usize>,
    grid_axes: usize,
    /// The radius, as a distance between points.
    reach: f64,
    cells_per_unit: f64,
}

pub(super) fn series(
    space: &Arc<dyn Space>,
    norm: Norm,
    radius: f64,
    sample: &[&[u8]],
) -> Result<Vec<Series>> {
    // No two `f32`s are farther apart than the cap, which keeps the arithmetic finite.
    let reach = widen(space.scale().reach(radius)).min(1e39) + 4.0 * TINIEST;
    let best = best_axes(space.as_ref(), reach, sample)?;
    let series = |(width, most_axes): (f64, usize)| -> Series {
        let space = space.clone();
        let mut counts = AXIS_COUNTS.map(|count| count.min(most_axes).min(best.len())).to_vec();
        counts.dedup();
        let best = best.clone();
        Box::new(counts.into_iter().map(move |grid_axes| {
            let (axes, cells_per_unit) = (best.clone(), (width * reach).recip());
            Box::new(Grid { space: space.clone(), norm, axes, grid_axes, reach, cells_per_unit })
                as _
        }))
    };
    Ok(WIDTHS.map(series).into())
}

/// The best axes, starting with the one that most often sets two points of `sample` apart.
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
    axes.truncate(AXIS_COUNTS[AXIS_COUNTS.len() - 1]);
    Ok(axes)
}

/// The number of the cell that holds a coordinate, which is given in cell widths. It never falls as
/// the coordinate rises, and never rises faster.
///
/// Far from zero the cells widen with the spacing of `f32`s, so that rounding a coordinate moves it
/// by at most an eighth of a cell.
#[inline]
fn position(coordinate: f64) -> i64 {
    let shifted = coordinate + OFFSET;
    if shifted.abs() < LINEAR_CELLS {
        return (shifted + LINEAR_CELLS) as i64 - LINEAR_CELLS as i64;
    }
    let beyond = (shifted.abs().to_bits() - LINEAR_CELLS.to_bits()) >> 32;
    let magnitude = LINEAR_CELLS as i64 + beyond as i64;
    if shifted < 0.0 { -magnitude } else { magnitude }
}

/// A damaged object may have too few coordinates.
#[inline]
fn coordinate(point: &[f32], axis: usize) -> f64 {
    point.get(axis).copied().map_or(0.0, f64::from)
}

impl Grid {
    /// Puts the object's point into `list`, and returns its summary.
    #[inline]
    fn embed(&self, object: &[u8], list: &mut CellList) -> Result<u32> {
        list.point.clear();
        self.space.embed(object, &mut list.point)?;
        let steps_per_unit = f64::from(SUMMARY_STEPS) / self.reach;
        let mut summary = 0;
        for &axis in self.axes.iter().take(4) {
            let steps = position(coordinate(&list.point, axis) * steps_per_unit);
            summary = summary << 8 | u32::from(steps as u8);
        }
        Ok(summary)
    }
}

impl Cells for Grid {
    fn stored(&self, object: &[u8], list: &mut CellList) -> Result<()> {
        let (summary, mut hash) = (self.embed(object, list)?, 0);
        for &axis in &self.axes[..self.grid_axes] {
            hash = mix(hash, position(coordinate(&list.point, axis) * self.cells_per_unit) as u64);
        }
        list.cells.push(cell_of(hash));
        list.end_object(summary);
        Ok(())
    }

    fn searched(&self, object: &[u8], list: &mut CellList) -> Result<()> {
        let summary = self.embed(object, list)?;
        let CellList { cells, hashes, point, .. } = list;
        hashes.clear();
        hashes.push(0);
        // From `start` on, `hashes` has a hash for each combination of positions on the axes so far.
        let mut start = 0;
        for &axis in &self.axes[..self.grid_axes] {
            let centre = coordinate(point, axis);
            // Both points may have been rounded to `f32`.
            let reach = self.reach + ROUNDING * (centre.abs() + self.reach);
            let at = |coordinate: f64| position(coordinate * self.cells_per_unit);
            let end = hashes.len();
            for position in at(centre - reach)..at(centre + reach) + 1 {
                for index in start..end {
                    hashes.push(mix(hashes[index], position as u64));
                }
            }
            start = end;
        }
        cells.extend(hashes[start..].iter().map(|&hash| cell_of(hash)));
        list.end_object(summary);
        Ok(())
    }

    fn most_stored(&self) -> usize {
        1
    }

    /// Rounding and cutting to whole steps add up to 1.25 steps on each of the four axes.
    fn filter(&self) -> Filter {
        if self.norm == Norm::Linf {
            Filter::Cube(SUMMARY_STEPS + 1)
        } else {
            Filter::Ball(u32::from(SUMMARY_STEPS + 3).pow(2))
        }
    }
}
