//! Points side by side, and sums over their coordinates.

use crate::decoder::Decoder;
use crate::metric::sketch::LANES;
use crate::metric::space::Space;
use crate::{Error, Result};

/// Points of one dimension. Zeros pad each to a whole number of registers.
#[derive(Clone, PartialEq)]
pub(crate) struct Points {
    dimension: usize,
    values: Vec<f32>,
    /// How far each point may be from the object that it stands for.
    errors: Vec<f64>,
}

impl Points {
    pub(crate) fn new(dimension: usize) -> Self {
        Self::zeros(0, dimension)
    }

    pub(crate) fn zeros(count: usize, dimension: usize) -> Self {
        let values = vec![0.0; count * dimension.next_multiple_of(LANES)];
        Self { dimension, values, errors: vec![0.0; count] }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.errors.len()
    }

    pub(crate) fn dimension(&self) -> usize {
        self.dimension
    }

    pub(crate) fn clear(&mut self) {
        self.values.clear();
        self.errors.clear();
    }

    pub(crate) fn reserve(&mut self, count: usize) {
        self.values.reserve_exact(count * self.stride());
    }

    /// Adds the point that stands for an object.
    pub(crate) fn embed(&mut self, space: &dyn Space, object: &[u8]) -> Result<()> {
        let start = self.values.len();
        let error = space.embed(object, &mut self.values)?;
        if self.values.len() - start != self.dimension {
            return Err(Error::damaged("a vector does not have the dimension of its index"));
        }
        self.values.resize(start + self.stride(), 0.0);
        self.errors.push(error);
        Ok(())
    }

    /// Copies some of the points.
    pub(crate) fn subset(&self, indexes: impl IntoIterator<Item = usize>) -> Self {
        let mut subset = Self::new(self.dimension);
        for index in indexes {
            subset.values.extend_from_slice(self.get(index));
            subset.errors.push(self.errors[index]);
        }
        subset
    }

    /// A point with its padding.
    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> &[f32] {
        &self.values[index * self.stride()..][..self.stride()]
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, index: usize) -> &mut [f32] {
        let stride = self.stride();
        &mut self.values[index * stride..][..stride]
    }

    /// Two points, of which `earlier` has the lower index.
    #[inline(always)]
    pub(super) fn pair_mut(&mut self, earlier: usize, later: usize) -> [&mut [f32]; 2] {
        let stride = self.stride();
        let (before, after) = self.values.split_at_mut(later * stride);
        [&mut before[earlier * stride..][..stride], &mut after[..stride]]
    }

    #[inline(always)]
    pub(super) fn error(&self, index: usize) -> f64 {
        self.errors[index]
    }

    /// The square of a point's Euclidean length.
    #[inline(always)]
    pub(crate) fn squared_length(&self, index: usize) -> f64 {
        dot(self.get(index), self.get(index))
    }

    pub(super) fn decode(decoder: &mut Decoder, count: usize, dimension: usize) -> Result<Self> {
        let stored = decoder.take(count * dimension * size_of::<f32>())?.as_chunks().0;
        let mut points = Self::zeros(count, dimension);
        for (index, stored) in stored.chunks_exact(dimension).enumerate() {
            for (value, bytes) in points.get_mut(index).iter_mut().zip(stored) {
                *value = f32::from_le_bytes(*bytes);
            }
        }
        if !points.values.iter().fold(true, |all, value| all & value.is_finite()) {
            return Err(Error::damaged("the axes or the centre of an index are not finite"));
        }
        Ok(points)
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        self.dimension.next_multiple_of(LANES)
    }
}

/// Sums a term of each pair of values, in lanes and so in the same order on every CPU.
#[inline(always)]
pub(super) fn sum_pairs<T>(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> T) -> T
where
    T: Copy + Default + std::ops::Add<Output = T>,
{
    let mut sums = [T::default(); LANES];
    for (a, b) in a.as_chunks::<LANES>().0.iter().zip(b.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            sums[lane] = sums[lane] + term(a[lane], b[lane]);
        }
    }
    merge_lanes(sums)
}

#[inline(always)]
pub(super) fn merge_lanes<T: Copy + std::ops::Add<Output = T>>(sums: [T; LANES]) -> T {
    // Without this the compiler shapes the caller's loop after the merge, and vectorises little.
    let sums = std::hint::black_box(sums);
    let [a, b, c, d] = std::array::from_fn(|lane| {
        (sums[lane] + sums[lane + 8]) + (sums[lane + 4] + sums[lane + 12])
    });
    (a + c) + (b + d)
}

/// The dot product of two padded points, in `f64`, where it can neither overflow nor underflow.
#[inline(always)]
pub(super) fn dot(a: &[f32], b: &[f32]) -> f64 {
    sum_pairs(a, b, |a, b| f64::from(a) * f64::from(b))
}
