//! Levenshtein distance.

use super::{EditMetric, Edits, PreparedText, Text, impl_metric, stripes};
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

impl EditMetric for Levenshtein {
    const EDITS: Edits = Edits::Plain;

    #[inline]
    fn edits(query: &mut PreparedText, text: Text, limit: usize, watch: &Watch) -> Result<usize> {
        let length = text.code_points();
        let length_gap = length.abs_diff(query.length);
        if length_gap > limit || query.length == 0 {
            Ok(length_gap)
        } else if query.is_short() {
            Ok(query.pattern.distance(text, length))
        } else {
            let PreparedText { pattern, characters, other, carries, .. } = query;
            text.copy_to(other);
            stripes::distance(characters, other, limit, pattern, carries, watch)
        }
    }
}
