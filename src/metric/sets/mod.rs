//! Metrics on sets and bags of strings, with and without weights.

mod bm25;
mod entries;
mod jaccard;
pub(super) mod on_text;
mod sparse_angular;
mod term_weights;
mod token_set;

pub(super) use bm25::BagSpace;
pub use bm25::Bm25;
pub(crate) use bm25::{Bag, Statistics, WeightedQuery};
pub use jaccard::Jaccard;
pub(super) use jaccard::TokenSpace;
pub use on_text::OnText;
pub use sparse_angular::SparseAngular;
pub(super) use sparse_angular::TermSpace;
pub use term_weights::TermWeights;
pub use token_set::TokenSet;
