//! Damerau-Levenshtein distance.

use super::column::WithSwaps;
use super::{Levenshtein, PreparedText, Text, TextMeasure, TextMetric, impl_metric};
use crate::Result;
use crate::watch::Watch;

/// Like [`Levenshtein`], but swapping two neighbouring code points is one edit.
///
/// This is the unrestricted form, which may edit between swapped characters. The restricted one
/// (optimal string alignment) breaks the triangle inequality.
///
/// ```
/// use metricdb::metric::{Damerau, Metric};
///
/// assert_eq!(Damerau.distance("recieve", "receive"), 1.0);
/// assert_eq!(Damerau.distance("ca", "abc"), 2.0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Damerau;

impl_metric!(Damerau, "damerau");

impl TextMetric for Damerau {
    const MEASURE: TextMeasure = TextMeasure::Damerau;

    #[inline]
    fn measure(query: &mut PreparedText, text: Text, cutoff: f64, watch: &Watch) -> Result<f64> {
        // A swap replaces at most two Levenshtein edits, which are faster to count.
        if query.is_short() && 2.0 * cutoff < query.length as f64 {
            let at_least = Levenshtein::measure(query, text, 2.0 * cutoff, watch)? / 2.0;
            if at_least > cutoff {
                return Ok(at_least.ceil());
            }
        }
        query.edit_distance::<WithSwaps<u64>>(Self::MEASURE, text, cutoff, watch)
    }
}
