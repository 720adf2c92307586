//! The flag `--min-similarity`, and the column that goes with it.

use metricdb::metric::{Builtin, TypedBuiltin};

use crate::output::Cell;

/// Where the column lies among those of hits and of pairs: after the distance.
const POSITION: usize = 3;

#[derive(clap::Args)]
pub(super) struct Similarity {
    /// The least similarity, from 0 to 1, under a metric that has one
    #[arg(long, value_name = "S", allow_negative_numbers = true, value_parser = parse_threshold)]
    pub(super) min_similarity: Option<f64>,
}

impl Similarity {
    /// Scripts rely on the columns of the older metrics, which therefore gain it only with the flag.
    pub(super) fn column(&self, metric: TypedBuiltin) -> SimilarityColumn {
        let is_older = Builtin::ALL_FOR_AUTO.contains(&metric.builtin());
        SimilarityColumn { is_shown: self.min_similarity.is_some() || !is_older }
    }
}

#[derive(Clone, Copy)]
pub(super) struct SimilarityColumn {
    is_shown: bool,
}

impl SimilarityColumn {
    pub(super) fn cell(self, similarity: impl FnOnce() -> Option<f64>) -> Cell<'static> {
        self.is_shown.then(similarity).flatten().map_or(Cell::Absent, Cell::Distance)
    }

    /// The names or cells of a row, without this column unless it is shown.
    pub(super) fn apply<T: Copy>(self, row: &mut [T]) -> &[T] {
        if self.is_shown {
            return row;
        }
        row.copy_within(..POSITION, 1);
        &row[1..]
    }
}

fn parse_threshold(text: &str) -> Result<f64, &'static str> {
    let threshold = text.parse().ok().filter(|threshold| (0.0..=1.0).contains(threshold));
    threshold.ok_or("a similarity is a number from 0 to 1")
}
