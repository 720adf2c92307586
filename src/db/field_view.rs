//! A collection as it is searched through the index on one of its text fields.

use std::borrow::Borrow;

use super::query::Targets;
use super::{Batch, Join, Search, View};
use crate::metric::Levenshtein;
use crate::{Metric, Result};

/// The records that have one text field, to search and join by that field's
/// [index](crate::Transaction::create_index). It comes from [`View::on`].
///
/// Hits and pairs are those of the whole records, with their own objects, values and fields.
///
/// ```
/// use metricdb::metric::{Builtin, L2};
/// use metricdb::{CollectionOptions, Database, Fields};
///
/// let docs = Database::in_memory()?.collection("docs", L2)?;
/// docs.create_index("body", Builtin::Bm25, &CollectionOptions::new())?;
/// docs.insert_with_fields("1", &[0.1, 0.9], b"", &Fields::new().with("body", "Wing flutter"))?;
/// docs.insert_with_fields("2", &[0.8, 0.3], b"", &Fields::new().with("body", "Heat flow"))?;
///
/// assert_eq!(docs.on("body")?.search("flutter").run()?[0].key(), b"1");
/// let fused = docs.search_hybrid(Some(&[0.7, 0.4]), [("body", "flutter")]).limit(2).run()?;
/// assert_eq!(fused[0].key(), b"1");
/// # Ok::<(), metricdb::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FieldView<'a>(View<'a, Levenshtein>);

impl<'a, M: Metric> View<'a, M> {
    /// Those of the view's records that have a text field, to search by that field's index.
    pub fn on(&self, field: &str) -> Result<FieldView<'a>> {
        self.on_field(field, Levenshtein).map(FieldView)
    }
}

impl<'a> FieldView<'a> {
    /// Starts a search for the records whose texts are nearest to `query`.
    pub fn search(&self, query: &str) -> Search<'a> {
        self.0.search(query)
    }

    /// As [`View::search_like`]. The record must have the field.
    pub fn search_like(&self, key: impl AsRef<[u8]>) -> Search<'a> {
        self.0.search_like(key)
    }

    /// As [`View::search_batch`].
    pub fn search_batch<'q, Q: Borrow<str> + ?Sized + 'q>(
        &self,
        queries: impl IntoIterator<Item = &'q Q>,
    ) -> Batch<'a> {
        self.0.search_batch(queries)
    }

    /// As [`View::join`].
    pub fn join(&self, radius: f64) -> Join<'a> {
        self.0.join(radius)
    }

    /// As [`View::join_with`]. The two indexes must have the same metric.
    pub fn join_with(&self, right: &Self, radius: f64) -> Join<'a> {
        self.0.join_with(&right.0, radius)
    }

    pub(super) fn target(&self, query: &str) -> Result<Targets<'a>> {
        self.0.target(query)
    }
}
