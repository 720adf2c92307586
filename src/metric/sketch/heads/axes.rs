//! Nearly orthonormal axes, and how far a projection on them can be off.

use super::points::dot;
use super::{Matrix, Points};
use crate::decoder::Decoder;
use crate::metric::sketch::{Isa, vectorized};
use crate::{Error, Result};

/// Axes that are farther than this from orthonormal are not used.
const MAX_DEVIATION: f32 = 1.0 / 256.0;

#[derive(Clone, PartialEq)]
pub(super) struct Axes {
    matrix: Matrix,
    count: usize,
    /// With the axes as the rows of P, an upper bound on the Frobenius norm of PPᵀ - I.
    deviation: f32,
}

impl Axes {
    pub(super) fn new(vectors: &Points) -> Option<Self> {
        let deviation = deviation(vectors);
        (deviation <= MAX_DEVIATION).then(|| Self {
            matrix: Matrix::new(vectors),
            count: vectors.len(),
            deviation,
        })
    }

    pub(super) fn project(&self, isa: Isa, points: &Points) -> Points {
        self.matrix.products(isa, points)
    }

    /// How far `project` can be from the exact projection on the nearest orthonormal axes, as a
    /// share of the point's length.
    ///
    /// Those axes differ from these by at most the deviation. Each of the m sums of d products in
    /// `f32` is off by at most d units in the last place of the point's length.
    pub(super) fn error(&self) -> f64 {
        let roundings = (self.count as f64).sqrt() * self.matrix.dimension() as f64 + 2.0;
        f64::from(self.deviation) + 1.02 * roundings * f64::from(f32::EPSILON) / 2.0
    }

    pub(super) fn is_sound(&self) -> bool {
        deviation(&self.matrix.vectors()) <= self.deviation
    }

    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.deviation.to_le_bytes());
        let vectors = self.matrix.vectors();
        let values = (0..self.count).flat_map(|axis| &vectors.get(axis)[..vectors.dimension()]);
        bytes.extend(values.flat_map(|value| value.to_le_bytes()));
    }

    pub(super) fn decode(decoder: &mut Decoder, count: usize, dimension: usize) -> Result<Self> {
        let deviation = decoder.f32()?;
        if !(0.0..=MAX_DEVIATION).contains(&deviation) {
            return Err(Error::damaged("the axes of an index are not orthonormal"));
        }
        Ok(Self {
            matrix: Matrix::new(&Points::decode(decoder, count, dimension)?),
            count,
            deviation,
        })
    }
}

fn deviation(vectors: &Points) -> f32 {
    let squares = vectorized(
        #[inline(always)]
        || {
            let mut squares = 0.0;
            for later in 0..vectors.len() {
                let excess = vectors.squared_length(later) - 1.0;
                squares += excess * excess;
                for earlier in 0..later {
                    let product = dot(vectors.get(earlier), vectors.get(later));
                    squares += 2.0 * product * product;
                }
            }
            squares
        },
    );
    // The last term covers the rounding of the sums above.
    (squares.sqrt() as f32).next_up() + f32::EPSILON
}
