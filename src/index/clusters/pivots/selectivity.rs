//! What share of the records some pivots leave to be measured, as their trial found it.

use crate::decoder::Decoder;
use crate::{Error, Result};

/// The shares of random pairs for which a level is kept.
const SHARES: [f64; 8] = [0.001, 0.004, 0.016, 0.06, 0.25, 0.5, 0.75, 0.95];
/// Even on noise a query may lie near a record, and then pivots rule out nearly all the others.
const MIN_EXPONENT: f64 = 0.1;

#[derive(Clone, Copy)]
pub(super) struct Selectivity {
    /// A query whose answers are the share s of the records measures s to this power of them.
    exponent: f32,
    /// No more than each of the `SHARES` of random pairs have a lower level.
    levels: [u8; SHARES.len()],
}

impl Selectivity {
    /// From queries that found the share `near` and measured the share `measured`, both between 0
    /// and 1, and from how many pairs had each level.
    pub(super) fn new(near: f64, measured: f64, histogram: &[u32; 256]) -> Self {
        let pairs = f64::from(histogram.iter().sum::<u32>());
        let level_at = |share: f64| {
            let mut below = 0;
            let is_reached = |count: &u32| {
                below += count;
                f64::from(below) > share * pairs
            };
            histogram.iter().position(is_reached).unwrap_or(0) as u8
        };
        let exponent = (libm::log(measured) / libm::log(near)).clamp(MIN_EXPONENT, 1.0) as f32;
        Self { exponent, levels: SHARES.map(level_at) }
    }

    /// The share that a query measures if its answers are the share `near`, and its radius
    /// reaches to `last_level`.
    pub(super) fn measured(&self, near: f64, last_level: u8, is_limited: bool) -> f64 {
        let rank = self.levels.partition_point(|level| *level <= last_level);
        let by_radius = SHARES.get(rank).copied().unwrap_or(1.0);
        match is_limited || rank == 0 {
            true => by_radius.min(libm::pow(near, self.exponent.into())),
            false => by_radius,
        }
    }

    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.exponent.to_le_bytes());
        bytes.extend(self.levels);
    }

    pub(super) fn decode(decoder: &mut Decoder) -> Result<Self> {
        let (exponent, levels) = (decoder.f32()?, decoder.array()?);
        match (0.0..=1.0).contains(&exponent) {
            true => Ok(Self { exponent, levels }),
            false => Err(Error::damaged("the selectivity of some pivots is impossible")),
        }
    }
}
