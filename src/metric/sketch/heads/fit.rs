//! Fits a centre, a scale and principal axes to a sample. Only speed depends on how well.

use fastrand::Rng;

use super::axes::Axes;
use super::offset::unit_scale;
use super::points::sum_pairs;
use super::{Codec, Matrix, Measure, Points, Shape, grid};
use crate::metric::sketch::{Isa, vectorized};

/// A point this many times farther out than the median one is left out of the fit.
const OUTLIER: f64 = 16.0;
const POINTS_FOR_MEDIANS: usize = 63;
const POINTS_AT_A_TIME: usize = 256;
/// The axes need not be eigenvectors, only hold about as much variance as those do.
const ITERATIONS: usize = 6;

/// What a sample says about a collection. It makes a [`Codec`] for any shape.
pub(crate) struct Fit {
    /// The centre and the scale, with no axes.
    plain: Codec,
    /// A few of the sample's offsets.
    offsets: Points,
    /// By falling variance.
    axes: Points,
    /// For each number of axes from 0, the share of the variance that they hold.
    shares: Vec<f32>,
}

impl Fit {
    /// Fits the points of `sample` at `indexes`, which are not empty. `most_axes` is at most the dimension.
    pub(crate) fn new(
        measure: Measure,
        sample: &Points,
        indexes: &[usize],
        most_axes: usize,
    ) -> Self {
        let dimension = sample.dimension();
        let (typical, length) = without_outliers(sample, indexes);
        let plain = Codec {
            shape: Shape { measure, dimension, axes: None, bits: 8 },
            centre: mean(sample, &typical),
            scale: unit_scale(length),
            grid: 1.0,
            axes: None,
        };
        let offsets = |indexes: &mut dyn Iterator<Item = &usize>| {
            plain.member_offsets(Isa::chosen(), &sample.subset(indexes.copied())).into_values()
        };
        let (mut axes, mut shares) = (Points::new(dimension), vec![0.0]);
        if most_axes > 0 {
            let mut covariance = Points::zeros(dimension, dimension);
            for indexes in typical.chunks(POINTS_AT_A_TIME) {
                let columns = transposed(&offsets(&mut indexes.iter()));
                Matrix::new(&columns).add_products(Isa::chosen(), &columns, &mut covariance);
            }
            (axes, shares) = principal_axes(covariance, most_axes);
        }
        let offsets =
            offsets(&mut typical.iter().step_by(typical.len().div_ceil(POINTS_AT_A_TIME)));
        Self { plain, offsets, axes, shares }
    }

    /// Points less the centre and times the scale, which keeps their squares within `f32`.
    pub(crate) fn offsets(&self, points: &Points) -> Points {
        self.plain.member_offsets(Isa::chosen(), points).into_values()
    }

    /// The share of the sample's variance that lies on the first `axes`.
    pub(crate) fn variance_share(&self, axes: usize) -> f32 {
        self.shares[axes]
    }

    /// `None` if rounding left the axes too far from orthonormal.
    pub(crate) fn codec(&self, shape: Shape) -> Option<Codec> {
        let mut codec = Codec { shape, ..self.plain.clone() };
        if let Some(count) = shape.axes {
            codec.axes = Some(Axes::new(&mixed(self.axes.subset(0..count)))?);
        } else if shape.measure == Measure::L1 {
            codec.grid = grid::fit(&self.offsets, shape.bits);
        }
        Some(codec)
    }
}

/// The points that are not outliers, and their typical distance from the middle. Medians find
/// both, since one huge point would carry a mean away.
fn without_outliers(sample: &Points, indexes: &[usize]) -> (Vec<usize>, f64) {
    let few =
        sample.subset(indexes.iter().copied().step_by(indexes.len().div_ceil(POINTS_FOR_MEDIANS)));
    let middle: Vec<f32> = (0..few.get(0).len())
        .map(|coordinate| {
            median((0..few.len()).map(|index| few.get(index)[coordinate].into())) as f32
        })
        .collect();
    let square = |a: f32, b: f32| (f64::from(a) - f64::from(b)) * (f64::from(a) - f64::from(b));
    let distances: Vec<f64> =
        indexes.iter().map(|index| sum_pairs(sample.get(*index), &middle, square).sqrt()).collect();
    let typical = median(distances.iter().copied().filter(|distance| *distance > 0.0));
    let kept = indexes.iter().zip(distances).filter(|(_, distance)| *distance <= OUTLIER * typical);
    (kept.map(|(index, _)| *index).collect(), typical)
}

/// Zero if there are no values.
fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    match values.len() {
        0 => 0.0,
        count => *values.select_nth_unstable_by(count / 2, f64::total_cmp).1,
    }
}

fn mean(sample: &Points, indexes: &[usize]) -> Vec<f32> {
    let mut sums = vec![0.0; sample.get(0).len()];
    for &index in indexes {
        sums.iter_mut().zip(sample.get(index)).for_each(|(sum, value)| *sum += f64::from(*value));
    }
    sums.into_iter().map(|sum| (sum / indexes.len() as f64) as f32).collect()
}

fn transposed(points: &Points) -> Points {
    let mut columns = Points::zeros(points.dimension(), points.len());
    for coordinate in 0..points.dimension() {
        for (index, value) in columns.get_mut(coordinate)[..points.len()].iter_mut().enumerate() {
            *value = points.get(index)[coordinate];
        }
    }
    columns
}

/// Orthogonal iteration: multiplying by the covariance turns any axes towards the principal ones.
/// It returns them with their cumulative shares of the variance.
fn principal_axes(mut covariance: Points, count: usize) -> (Points, Vec<f32>) {
    let dimension = covariance.dimension();
    let variance: f32 = (0..dimension).map(|index| covariance.get(index)[index]).sum();
    // A little variance in every direction keeps the axes apart where the data has none.
    let floor = (variance * 1e-5).max(1e-10);
    (0..dimension).for_each(|index| covariance.get_mut(index)[index] += floor);
    let matrix = Matrix::new(&covariance);
    drop(covariance);

    let (mut axes, mut random) = (Points::zeros(count, dimension), Rng::with_seed(1));
    for axis in 0..count {
        axes.get_mut(axis)[..dimension].fill_with(|| random.f32() - 0.5);
    }
    let mut variances = Vec::new();
    for _ in 0..ITERATIONS {
        axes = matrix.products(Isa::chosen(), &axes);
        variances = orthonormalize(&mut axes);
    }
    let mut shares = vec![0.0];
    for (axis, along) in variances.into_iter().enumerate() {
        shares.push(shares[axis] + along / variance.max(floor));
    }
    (axes, shares)
}

/// Gram-Schmidt. It returns each vector's length outside those before it.
fn orthonormalize(vectors: &mut Points) -> Vec<f32> {
    let mut lengths = Vec::with_capacity(vectors.len());
    vectorized(
        #[inline(always)]
        || {
            for later in 0..vectors.len() {
                let mut length = vectors.squared_length(later).sqrt();
                // A pass that cancels most of a vector leaves rounding errors for another to remove.
                for _ in 0..3 {
                    for earlier in 0..later {
                        let [earlier, later] = vectors.pair_mut(earlier, later);
                        let along = sum_pairs(earlier, later, |a, b| a * b);
                        later
                            .iter_mut()
                            .zip(earlier)
                            .for_each(|(value, axis)| *value -= along * *axis);
                    }
                    let before =
                        std::mem::replace(&mut length, vectors.squared_length(later).sqrt());
                    if length > before / 2.0 {
                        break;
                    }
                }
                vectors.get_mut(later).iter_mut().for_each(|value| *value /= length as f32);
                lengths.push(length as f32);
            }
        },
    );
    lengths
}

/// Other axes for the same subspace, which share its variance evenly, so that one step suits all
/// the codes of a head. Each round turns random pairs of axes by 45 degrees.
fn mixed(mut axes: Points) -> Points {
    let (mut order, mut random) = (Vec::from_iter(0..axes.len()), Rng::with_seed(1));
    for _ in 0..2 * axes.len().max(1).ilog2() + 2 {
        random.shuffle(&mut order);
        for &[a, b] in order.as_chunks().0 {
            let [a, b] = axes.pair_mut(a.min(b), a.max(b));
            for (a, b) in a.iter_mut().zip(b) {
                let half = std::f32::consts::FRAC_1_SQRT_2;
                (*a, *b) = ((*a + *b) * half, (*a - *b) * half);
            }
        }
    }
    axes
}
