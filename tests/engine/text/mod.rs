//! Analyzers, BM25 and similarities.

mod analyzers;
mod bm25;
mod collections;
mod field_indexes;
mod similarity;

use metricdb::CollectionOptions;
use metricdb::metric::{Analysis, Analyzer};

fn analyzed_by(steps: &str) -> CollectionOptions {
    CollectionOptions::new().analyzer(steps.parse().unwrap())
}

/// The analyzed text, or the tokens with bars between.
fn analyze(steps: &str, text: &str) -> String {
    match steps.parse::<Analyzer>().unwrap().analyze(text).unwrap() {
        Analysis::Text(text) => text,
        Analysis::Tokens(tokens) => tokens.join("|"),
    }
}
