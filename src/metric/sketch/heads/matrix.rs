//! The dot products of many points with many others.

use bytemuck::{Zeroable, cast};

use super::Points;
use crate::metric::sketch::simd::{self, Kernel, Simd};
use crate::metric::sketch::{Isa, LANES};

/// Vectors in panels of sixteen, each panel coordinate by coordinate.
#[derive(Clone, PartialEq)]
pub(crate) struct Matrix {
    count: usize,
    dimension: usize,
    panels: Vec<Lanes>,
}

/// Aligned, so that no load straddles two cache lines.
#[derive(Clone, Copy, PartialEq)]
#[repr(align(64))]
struct Lanes([f32; LANES]);

impl Matrix {
    pub(crate) fn new(vectors: &Points) -> Self {
        let (count, dimension) = (vectors.len(), vectors.dimension());
        let mut panels = vec![Lanes([0.0; LANES]); count.div_ceil(LANES) * dimension];
        for index in 0..count {
            let panel = &mut panels[index / LANES * dimension..][..dimension];
            for (lanes, value) in panel.iter_mut().zip(vectors.get(index)) {
                lanes.0[index % LANES] = *value;
            }
        }
        Self { count, dimension, panels }
    }

    pub(super) fn dimension(&self) -> usize {
        self.dimension
    }

    /// The vectors that it was made from.
    pub(super) fn vectors(&self) -> Points {
        let mut vectors = Points::zeros(self.count, self.dimension);
        for index in 0..self.count {
            for (value, lanes) in vectors.get_mut(index).iter_mut().zip(self.panel(index / LANES)) {
                *value = lanes.0[index % LANES];
            }
        }
        vectors
    }

    /// For each point, its dot products with all the vectors. Each is summed in `f32` in the order
    /// of the coordinates, so every CPU gives the same bits.
    pub(crate) fn products(&self, isa: Isa, points: &Points) -> Points {
        let mut products = Points::zeros(points.len(), self.count);
        self.add_products(isa, points, &mut products);
        products
    }

    pub(super) fn add_products(&self, isa: Isa, points: &Points, totals: &mut Points) {
        simd::run(isa, Products { matrix: self, points, totals });
    }

    #[inline(always)]
    fn panel(&self, index: usize) -> &[Lanes] {
        &self.panels[index * self.dimension..][..self.dimension]
    }
}

struct Products<'a> {
    matrix: &'a Matrix,
    points: &'a Points,
    totals: &'a mut Points,
}

impl Kernel for Products<'_> {
    type Output = ();

    /// The tiles are as large as the registers allow.
    #[inline(always)]
    fn run<S: Simd>(mut self, simd: S) {
        let panels = self.matrix.count.div_ceil(LANES);
        let in_fours = if const { S::REGISTERS > 16 } { panels / 4 * 4 } else { 0 };
        for panel in (0..in_fours).step_by(4) {
            self.all_points::<S, 4>(simd, panel);
        }
        for panel in in_fours..panels {
            self.all_points::<S, 1>(simd, panel);
        }
    }
}

impl Products<'_> {
    #[inline(always)]
    fn all_points<S: Simd, const PANELS: usize>(&mut self, simd: S, panel: usize) {
        let in_fours = self.points.len() / 4 * 4;
        for point in (0..in_fours).step_by(4) {
            self.tile::<S, 4, PANELS>(simd, point, panel);
        }
        for point in in_fours..self.points.len() {
            self.tile::<S, 1, PANELS>(simd, point, panel);
        }
    }

    #[inline(always)]
    fn tile<S: Simd, const POINTS: usize, const PANELS: usize>(
        &mut self,
        simd: S,
        first_point: usize,
        first_panel: usize,
    ) {
        let dimension = self.matrix.dimension;
        let (mut points, mut panels) = ([&[][..]; POINTS], [&[][..]; PANELS]);
        for nth in 0..POINTS {
            points[nth] = &self.points.get(first_point + nth)[..dimension];
        }
        for nth in 0..PANELS {
            panels[nth] = self.matrix.panel(first_panel + nth);
        }
        let mut sums = [[S::Floats::zeroed(); PANELS]; POINTS];
        for coordinate in 0..dimension {
            for point in 0..POINTS {
                let value = cast([points[point][coordinate]; LANES]);
                for panel in 0..PANELS {
                    let products = simd.mul(cast(panels[panel][coordinate].0), value);
                    sums[point][panel] = simd.add(sums[point][panel], products);
                }
            }
        }
        for point in 0..POINTS {
            let totals = self.totals.get_mut(first_point + point).as_chunks_mut::<LANES>().0;
            let totals = &mut totals[first_panel..][..PANELS];
            for panel in 0..PANELS {
                totals[panel] = cast(simd.add(cast(totals[panel]), sums[point][panel]));
            }
        }
    }
}
