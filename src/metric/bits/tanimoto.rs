//! Tanimoto distance.

use super::{BitMetric, count_ones, impl_metric};
use crate::metric::properties::Properties;
use crate::metric::similarity::Similarity;
use crate::metric::space::SignatureRule;

/// One minus the Tanimoto similarity: the bits set in just one of two strings, over the bits set in
/// either. Two strings with no set bit are 0 apart. Pad them with zero bits to whole bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tanimoto;

impl_metric!(Tanimoto, "tanimoto");

impl BitMetric for Tanimoto {
    const RULE: SignatureRule = SignatureRule::Jaccard;
    const PROPERTIES: Properties =
        Properties { similarity: Some(Similarity::Complement), ..Properties::METRIC };

    #[inline(always)]
    fn measure(a: &[u8], b: &[u8]) -> f64 {
        // One rounding, so that 3 bits in 10 are within a radius of 0.3. With 1 - 0.7 they are not.
        count_ones(a, b, |a, b| a ^ b) as f64 / count_ones(a, b, |a, b| a | b).max(1) as f64
    }
}
