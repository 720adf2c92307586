//! A sparse vector whose dimensions are strings, held in its stored form.

use std::fmt;

use super::entries::{self, Entries};

/// Terms with weights, for [`SparseAngular`](super::SparseAngular). Collect it from pairs in any
/// order. The weights of a repeated term add up, and a term of weight 0 is left out.
///
/// ```
/// use metricdb::metric::TermWeights;
///
/// let counts: TermWeights = "b a b".split(' ').map(|term| (term, 1.0)).collect();
/// assert_eq!(counts.iter().collect::<Vec<_>>(), [("a", 1.0), ("b", 2.0)]);
/// ```
#[derive(Clone, Default, PartialEq)]
pub struct TermWeights {
    pub(super) bytes: Vec<u8>,
}

impl TermWeights {
    /// The terms in order, each with its weight.
    pub fn iter(&self) -> impl Iterator<Item = (&str, f32)> {
        terms(&self.bytes)
    }

    /// Counts the terms.
    pub fn len(&self) -> usize {
        Entries::<4>(&self.bytes).count()
    }

    /// Whether there is no term.
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// `None` unless `bytes` are exactly what some terms are stored as.
    pub(super) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Some(terms(bytes).collect()).filter(|terms: &Self| terms.bytes == bytes)
    }
}

fn terms(bytes: &[u8]) -> impl Iterator<Item = (&str, f32)> {
    Entries(bytes).text().map(|(term, weight)| (term, f32::from_le_bytes(weight)))
}

impl<S: AsRef<str>> FromIterator<(S, f32)> for TermWeights {
    fn from_iter<I: IntoIterator<Item = (S, f32)>>(terms: I) -> Self {
        let mut terms: Vec<(S, f32)> = terms.into_iter().collect();
        // Sorting the weights too makes their rounded sum independent of the order they came in.
        terms.sort_unstable_by(|a, b| a.0.as_ref().cmp(b.0.as_ref()).then(a.1.total_cmp(&b.1)));
        let mut bytes = Vec::new();
        for repeats in terms.chunk_by(|a, b| a.0.as_ref() == b.0.as_ref()) {
            let weight = repeats.iter().map(|&(_, weight)| f64::from(weight)).sum::<f64>() as f32;
            if weight != 0.0 {
                entries::push(&mut bytes, repeats[0].0.as_ref().as_bytes(), &weight.to_le_bytes());
            }
        }
        Self { bytes }
    }
}

impl fmt::Debug for TermWeights {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_map().entries(self.iter()).finish()
    }
}
