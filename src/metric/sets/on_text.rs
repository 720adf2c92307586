//! The metrics on tokens, for collections that take and return plain text.

use std::borrow::Cow;

use super::{Jaccard, SparseAngular};
use crate::Result;
use crate::metric::analyzer::Analyzer;
use crate::metric::space::Space;
use crate::metric::{Builtin, Levenshtein, Metric, TypedBuiltin};

/// [`Jaccard`] or [`SparseAngular`] on the tokens that a collection's [`Analyzer`] finds in a text.
///
/// Without an analyzer, and outside a collection, the tokens are the text's `words`. Under
/// `SparseAngular` a token's weight is its count. Two texts without tokens are 0 apart.
///
/// ```
/// use metricdb::metric::{Jaccard, OnText};
/// use metricdb::{CollectionOptions, Database};
///
/// let options = CollectionOptions::new().analyzer("fold,shingles=2".parse()?);
/// let pages = Database::in_memory()?.collection_with("pages", OnText(Jaccard), &options)?;
/// pages.insert("1", "To be, or not to be!", b"")?;
/// assert_eq!(pages.search("to be or not").run()?[0].similarity(), Some(0.75));
/// # Ok::<(), metricdb::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OnText<M>(pub M);

macro_rules! impl_on_text {
    ($($metric:ident),*) => {
        $(impl Metric for OnText<$metric> {
            type Object = str;

            fn name(&self) -> &str {
                self.0.name()
            }

            fn distance(&self, a: &str, b: &str) -> f64 {
                distance(&*TypedBuiltin::from(Builtin::$metric).space(), Analyzer::WORDS, [a, b])
            }

            fn encode(&self, text: &str, bytes: &mut Vec<u8>) -> Result<()> {
                Levenshtein.encode(text, bytes)
            }

            fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, str>> {
                Levenshtein.decode(bytes)
            }
        })*

        pub(in crate::metric) fn identify_on_text(metric: &dyn std::any::Any) -> Option<TypedBuiltin> {
            $(if metric.is::<OnText<$metric>>() {
                return Builtin::$metric.on_text().ok();
            })*
            None
        }
    };
}
impl_on_text!(Jaccard, SparseAngular);

/// The distance between the tokens of two texts, or NaN if one is too long.
pub(in crate::metric) fn distance(space: &dyn Space, analyzer: Analyzer, texts: [&str; 2]) -> f64 {
    let [a, b] = texts.map(|text| analyzer.encode(space, text));
    a.and_then(|a| space.distance(&a, &b?)).unwrap_or(f64::NAN)
}
