//! The dot products of many points with many others.

use bytemuck::{Zeroable, cast};

use super::Points;
use super::simd::{self, Kernel, Simd};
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
        let in_fours = if S::HAS_MANY_REGISTERS { panels / 4 * 4 } else { 0 };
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
        for (nth, point) in points.iter_mut().enumerate() {
            *point = &self.points.get(first_point + nth)[..dimension];
        }
        for (nth, panel) in panels.iter_mut().enumerate() {
            *panel = self.matrix.panel(first_panel + nth);
        }
        let mut sums = [[S::Floats::zeroed(); PANELS]; POINTS];
        for coordinate in 0..dimension {
            for (sums, point) in sums.iter_mut().zip(points) {
                for (sum, panel) in sums.iter_mut().zip(panels) {
                    *sum = simd.add(*sum, simd.scale(cast(panel[coordinate].0), point[coordinate]));
                }
            }
        }
        for (nth, sums) in sums.into_iter().enumerate() {
            let totals = self.totals.get_mut(first_point + nth).as_chunks_mut::<LANES>().0;
            for (total, sum) in totals[first_panel..].iter_mut().zip(sums) {
                *total = cast(simd.add(cast(*total), sum));
            }
        }
    }
}
