//! A metric whose objects have any size, to fill pages in every way.

use std::borrow::Cow;

use metricdb::{Error, Metric, Result};

/// Manhattan distance on a grid. Padding sets an object's size, and is not measured.
pub struct Grid;

impl Metric for Grid {
    type Object = [u8];

    fn name(&self) -> &str {
        "grid"
    }

    fn distance(&self, a: &[u8], b: &[u8]) -> f64 {
        let coordinate = |object: &[u8], axis| object.get(axis).copied().unwrap_or(0);
        (0..2).map(|axis| f64::from(coordinate(a, axis).abs_diff(coordinate(b, axis)))).sum()
    }

    fn encode(&self, object: &[u8], bytes: &mut Vec<u8>) -> Result<()> {
        bytes.extend_from_slice(object);
        Ok(())
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, [u8]>> {
        if bytes.is_empty() { Err(Error::invalid_object("no bytes")) } else { Ok(bytes.into()) }
    }
}

/// Around the sizes at which a page holds many objects, a few, or only their ids.
const SIZES: [usize; 16] = [1, 2, 2, 3, 8, 20, 50, 50, 120, 120, 300, 500, 800, 958, 959, 5000];

/// A point of the [`Grid`], padded to one of the sizes.
pub fn padded_point([x, y, size]: [u8; 3]) -> Vec<u8> {
    let mut object = vec![x, y];
    object.resize(SIZES[usize::from(size % 16)], size / 128);
    object
}
