//! Hamming distance.

use super::{BitMetric, count_ones, impl_metric};
use crate::metric::properties::{CellKind, Properties, Terms};
use crate::metric::space::SignatureRule;

/// The number of bits in which two bit strings differ. Pad them with zero bits to whole bytes.
///
/// ```
/// use metricdb::metric::{Hamming, Metric};
///
/// let (a, b) = (0xff00_u64.to_be_bytes(), 0xfe01_u64.to_be_bytes());
/// assert_eq!(Hamming.distance(&a, &b), 2.0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Hamming;

impl_metric!(Hamming, "hamming");

impl BitMetric for Hamming {
    const RULE: SignatureRule = SignatureRule::Hamming;
    const PROPERTIES: Properties =
        Properties { terms: Some(Terms::Bits), cells: Some(CellKind::Bits), ..Properties::METRIC };

    #[inline(always)]
    fn measure(a: &[u8], b: &[u8]) -> f64 {
        count_ones(a, b, |a, b| a ^ b) as f64
    }
}
