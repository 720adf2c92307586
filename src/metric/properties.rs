//! What a space promises about its distances, and which fast paths may serve it.
//!
//! No index, planner or join knows a metric by name. A space that declares nothing gets only what
//! holds for every metric.

use std::fmt;

use super::Metric;
use super::similarity::Similarity;
use super::space::{Norm, Scale};
use super::text::TextMeasure;
use crate::cost::{self, Cost};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Properties {
    pub(crate) scale: Scale,
    /// Whether index distances obey the triangle inequality.
    pub(crate) is_metric: bool,
    pub(crate) similarity: Option<Similarity>,
    pub(crate) terms: Option<Terms>,
    pub(crate) cells: Option<CellKind>,
    /// How objects are compared, if they are texts that the kernels on columns of them can measure.
    pub(crate) text_measure: Option<TextMeasure>,
    /// Whether objects are plain bit strings, which a kernel can measure by their signatures' rule.
    pub(crate) has_plain_bits: bool,
    /// The cost of one distance, by the size of an object.
    pub(crate) distance_cost: Cost,
}

/// What the inverted lists may look objects up by. Each variant names the distance that it needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Terms {
    /// Pieces of a text, where the distance counts these edits.
    Text(Edits),
    /// Pieces of a bit string, where the distance counts the bits that differ.
    Bits,
    /// The tokens of a set, under the Jaccard distance.
    Tokens,
    /// The terms of a sparse vector, where the distance is the angle.
    Weights,
    /// The tokens of a bag, where the distance is the negated BM25 score.
    Bags,
}

/// What a join may partition objects by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CellKind {
    /// As for [`Terms`].
    Text(Edits),
    Bits,
    /// A grid on the points of `Space::embed`, whose distance is this norm.
    Points(Norm),
}

/// The edits of code points that each count as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Edits {
    /// Insertions, deletions and substitutions.
    Plain,
    /// Those, and swaps of neighbours.
    WithSwaps,
}

impl Properties {
    /// A metric of which nothing more is known.
    pub(crate) const METRIC: Self = Self {
        scale: Scale::Identity,
        is_metric: true,
        similarity: None,
        terms: None,
        cells: None,
        text_measure: None,
        has_plain_bits: false,
        distance_cost: cost::CUSTOM_DISTANCE,
    };

    pub(crate) fn of<M: Metric>(metric: &M) -> Self {
        metric.identify().map_or(Self::METRIC, |metric| metric.space().properties())
    }

    /// Whether a score depends on the whole collection. A probe then takes a weighted query, the
    /// score is not symmetric, and a record that scores nothing is no answer.
    pub(crate) fn needs_statistics(self) -> bool {
        self.terms == Some(Terms::Bags)
    }

    /// Refuses a distance that is no metric on behalf of `index`, which prunes by the triangle
    /// inequality.
    pub(crate) fn require_metric(self, index: impl fmt::Display, name: &str) -> Result<()> {
        if self.is_metric {
            return Ok(());
        }
        Err(Error::invalid_argument(format!(
            "{index} needs the triangle inequality, which {name} does not obey; \
             only a collection with the index auto can search by it"
        )))
    }
}
