//! Iteration over records, and over hits nearest first.

use metricdb::dynamic::{self, AnyMetric};
use metricdb::{Entry, Hit, Record};
use pyo3::prelude::*;

use crate::calls::without_gil;
use crate::collection::Collection;
use crate::errors::Outcome;
use crate::results;

/// As many as the first round of a nearest-first search finds, so that no fetch starts a round early.
const ITEMS_PER_FETCH: usize = 16;

pub(crate) enum Item {
    Record(Record<AnyMetric>),
    Entry(Entry),
    /// A hit, and whether it has its object.
    Hit(Hit, bool),
}

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Cursor(pub(crate) dynamic::Cursor<Item>);

#[pymethods]
impl Cursor {
    /// The next few records or hits, or none at the end.
    fn fetch<'py>(
        &self,
        py: Python<'py>,
        collection: &Collection,
    ) -> Outcome<Vec<Bound<'py, PyAny>>> {
        let convert = |item| match item {
            Item::Record(record) => Ok(results::record(py, collection, &record)?),
            Item::Entry(entry) => Ok(results::entry(py, collection, &entry)?),
            Item::Hit(hit, has_object) => results::hit(py, collection, hit, has_object),
        };
        without_gil(py, || Ok(self.0.fetch(ITEMS_PER_FETCH)?))?.into_iter().map(convert).collect()
    }
}
