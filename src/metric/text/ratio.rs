//! Edit distances as shares of the texts' lengths.

use super::column::{Indels, Plain};
use super::{PreparedText, Text, TextMeasure, TextMetric, impl_metric};
use crate::Result;
use crate::watch::Watch;

/// The fewest insertions and deletions of code points that turn one text into another, over the
/// sum of their lengths. It is 1 less RapidFuzz's `ratio` / 100.
///
/// It breaks the triangle inequality, so only the index `auto` takes it.
///
/// ```
/// use metricdb::metric::{Metric, Ratio};
///
/// assert_eq!(Ratio.distance("Jon Smith", "John Smiths"), 0.1);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ratio;

impl_metric!(Ratio, "ratio");

impl TextMetric for Ratio {
    const MEASURE: TextMeasure = TextMeasure::Ratio;

    #[inline]
    fn measure(query: &mut PreparedText, text: Text, cutoff: f64, watch: &Watch) -> Result<f64> {
        query.edit_distance::<Indels<u64>>(Self::MEASURE, text, cutoff, watch)
    }
}

/// The [`Levenshtein`](super::Levenshtein) distance over the length of the longer text.
///
/// It breaks the triangle inequality, so only the index `auto` takes it.
///
/// ```
/// use metricdb::metric::{LevenshteinRatio, Metric};
///
/// assert_eq!(LevenshteinRatio.distance("niño", "ninos"), 0.4);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LevenshteinRatio;

impl_metric!(LevenshteinRatio, "levenshtein-ratio");

impl TextMetric for LevenshteinRatio {
    const MEASURE: TextMeasure = TextMeasure::LevenshteinRatio;

    #[inline]
    fn measure(query: &mut PreparedText, text: Text, cutoff: f64, watch: &Watch) -> Result<f64> {
        query.edit_distance::<Plain<u64>>(Self::MEASURE, text, cutoff, watch)
    }
}
