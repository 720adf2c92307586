//! Levenshtein distance.

use super::column::Plain;
use super::{PreparedText, Text, TextMeasure, TextMetric, impl_metric};
use crate::Result;
use crate::watch::Watch;

/// The fewest insertions, deletions and substitutions of code points that turn one text into another.
///
/// ```
/// use metricdb::metric::{Levenshtein, Metric};
///
/// assert_eq!(Levenshtein.distance("niño", "ninos"), 2.0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Levenshtein;

impl_metric!(Levenshtein, "levenshtein");

impl TextMetric for Levenshtein {
    const MEASURE: TextMeasure = TextMeasure::Levenshtein;

    #[inline]
    fn measure(query: &mut PreparedText, text: Text, cutoff: f64, watch: &Watch) -> Result<f64> {
        query.edit_distance::<Plain<u64>>(Self::MEASURE, text, cutoff, watch)
    }
}
