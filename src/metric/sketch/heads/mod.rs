//! Two sketches of a long vector: a short *head* that a search scans, and a *row* that it reads
//! only if the head cannot rule the vector out.
//!
//! A head holds the vector's coordinates on a few principal axes, in 4 or 8 bits each. A row holds
//! all its coordinates in 8 bits. [`bound`] says why both give true bounds, whatever the axes are.
#![allow(clippy::needless_range_loop, reason = "iterators keep a kernel's sums out of registers")]

mod axes;
mod bound;
mod fit;
mod grid;
mod matrix;
mod offset;
mod points;
mod round;
mod row;
mod scan;
#[cfg(test)]
mod tests;

use self::axes::Axes;
use self::bound::HeadQuery;
pub(crate) use self::bound::{HeadTest, Score};
pub(crate) use self::fit::Fit;
pub(crate) use self::matrix::Matrix;
pub(crate) use self::points::Points;
use self::round::Rounded;
pub(crate) use self::row::{ROW_OVERREAD, ROWS_AT_A_TIME, RowBounds, RowQuery};
pub(crate) use self::scan::{HeadBlocks, ScanBuffer, Survivor, gather_head, scatter_head};
use super::Isa;
pub(crate) use super::simd::GROUP;
use crate::decoder::Decoder;
use crate::metric::space::{Norm, Sketching};
use crate::{Error, Result};

/// The four numbers that follow a head's codes.
const FACTORS_SIZE: usize = 8;

/// What the sketches bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    L1,
    L2,
    /// The negated inner product.
    Product,
}

impl Measure {
    /// The measure and the dimension of a space that can have heads.
    pub(crate) fn of(sketching: Sketching) -> Option<(Self, usize)> {
        match sketching {
            Sketching::Vector { norm: Norm::L1, dimension } => Some((Self::L1, dimension)),
            Sketching::Vector { norm: Norm::L2, dimension } => Some((Self::L2, dimension)),
            Sketching::Product { dimension } => Some((Self::Product, dimension)),
            _ => None,
        }
    }
}

/// The form and size of the sketches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(crate) measure: Measure,
    pub(crate) dimension: usize,
    /// The number of axes. `None` if a head holds the vector's own coordinates.
    pub(crate) axes: Option<usize>,
    /// For each code of a head: 4 or 8.
    pub(crate) bits: usize,
}

impl Shape {
    const MEASURES: [Measure; 3] = [Measure::L1, Measure::L2, Measure::Product];
    const NO_AXES: u16 = u16::MAX;

    pub(crate) fn head_size(self) -> usize {
        self.width() * self.bits / 8 + FACTORS_SIZE
    }

    pub(crate) fn row_size(self) -> usize {
        row::HEADER_SIZE + self.dimension
    }

    pub(crate) fn encode(self, bytes: &mut Vec<u8>) {
        bytes.extend([self.measure as u8, self.bits as u8]);
        bytes.extend((self.dimension as u16).to_le_bytes());
        bytes.extend(self.axes.map_or(Self::NO_AXES, |axes| axes as u16).to_le_bytes());
    }

    pub(crate) fn decode(decoder: &mut Decoder) -> Result<Self> {
        let (measure, bits) = (usize::from(decoder.u8()?), usize::from(decoder.u8()?));
        let (Some(&measure), 4 | 8) = (Self::MEASURES.get(measure), bits) else {
            return Err(Error::unsupported(format!("heads of measure {measure} in {bits} bits")));
        };
        let dimension = usize::from(decoder.u16()?);
        let axes = Some(decoder.u16()?).filter(|axes| *axes != Self::NO_AXES).map(usize::from);
        if dimension == 0 || axes.is_some_and(|axes| axes > dimension || measure == Measure::L1) {
            return Err(Error::damaged("an index of heads has an impossible number of axes"));
        }
        Ok(Self { measure, dimension, axes, bits })
    }

    /// The codes in a head, with those that fill up its last group.
    fn width(self) -> usize {
        self.axes.unwrap_or(self.dimension).next_multiple_of(GROUP)
    }
}

/// Makes the sketches of one index, and prepares its queries.
#[derive(Clone, PartialEq)]
pub(crate) struct Codec {
    shape: Shape,
    /// Sketches describe a point's offset from here. It is padded like a point.
    centre: Vec<f32>,
    /// A power of two that brings a typical offset's length near 1, so that `f32` has range to spare.
    scale: f32,
    /// Under L1, the steps of the [`grid`] in one unit of a scaled offset.
    grid: f32,
    axes: Option<Axes>,
}

/// A query, prepared for the sketches of one [`Codec`].
pub(crate) struct QuerySketch {
    pub(crate) head: HeadQuery,
    pub(crate) row: RowQuery,
}

impl Codec {
    pub(crate) fn shape(&self) -> Shape {
        self.shape
    }

    /// Appends each point's head and row. The bytes are the same on every CPU.
    pub(crate) fn sketch(
        &self,
        isa: Isa,
        points: &Points,
        heads: &mut Vec<u8>,
        rows: &mut Vec<u8>,
    ) {
        let (offsets, mut rounded) = (self.member_offsets(isa, points), Rounded::default());
        isa.run(
            #[inline(always)]
            || {
                for index in 0..points.len() {
                    let offset = offsets.get(index);
                    self.append_head(offset, &mut rounded, heads);
                    row::append(self.shape, offset, &mut rounded, rows);
                }
            },
        );
    }

    /// Prepares each point as a query for the kernels of `isa`.
    pub(crate) fn prepare(&self, isa: Isa, points: &Points) -> Vec<QuerySketch> {
        let offsets = self.query_offsets(isa, points);
        let mut sketches = Vec::with_capacity(points.len());
        isa.run(
            #[inline(always)]
            || {
                for index in 0..points.len() {
                    let offset = offsets.get(index);
                    let units = self.units(offset);
                    let head = HeadQuery::new(self, isa, offset, units);
                    sketches.push(QuerySketch {
                        head,
                        row: RowQuery::new(self.shape, isa, offset, units),
                    });
                }
            },
        );
        sketches
    }

    /// Whether the axes are as near to orthonormal as the bounds assume.
    pub(crate) fn has_sound_axes(&self) -> bool {
        self.axes.as_ref().is_none_or(Axes::is_sound)
    }

    /// Appends everything but the shape.
    pub(crate) fn encode(&self, bytes: &mut Vec<u8>) {
        let values = [&[self.scale, self.grid], &self.centre[..self.shape.dimension]];
        bytes.extend(values.into_iter().flatten().flat_map(|value| value.to_le_bytes()));
        if let Some(axes) = &self.axes {
            axes.encode(bytes);
        }
    }

    pub(crate) fn decode(shape: Shape, decoder: &mut Decoder) -> Result<Self> {
        let (scale, grid) = (decoder.f32()?, decoder.f32()?);
        let centre = Points::decode(decoder, 1, shape.dimension)?.get(0).to_vec();
        let axes =
            shape.axes.map(|count| Axes::decode(decoder, count, shape.dimension)).transpose()?;
        let is_power_of_two = |value: f32| value.is_normal() && value.to_bits() << 9 == 0;
        if !(is_power_of_two(scale) && scale > 0.0 && grid.is_normal() && grid > 0.0) {
            return Err(Error::damaged("an index of heads has an impossible scale"));
        }
        Ok(Self { shape, centre, scale, grid, axes })
    }
}
