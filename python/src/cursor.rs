//! Iteration over records, hits, and the pieces of batches and joins.

use metricdb::dynamic::{self, AnyMetric};
use metricdb::{Entry, Hit, Record};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::batches::Answers;
use crate::calls::without_gil;
use crate::collection::Collection;
use crate::errors::Outcome;
use crate::joins::Matches;
use crate::results;

pub(crate) enum Item {
    Record(Record<AnyMetric>),
    Entry(Entry),
    /// A hit, and whether it has its object.
    Hit(Hit, bool),
    Answers(Answers),
    Matches(Matches),
}

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Cursor(pub(crate) dynamic::Cursor<Item>);

#[pymethods]
impl Cursor {
    /// Up to `count` more items, or none at the end.
    fn fetch<'py>(
        &self,
        py: Python<'py>,
        collection: &Collection,
        count: usize,
    ) -> Outcome<Vec<Bound<'py, PyAny>>> {
        let convert = |item| match item {
            Item::Record(record) => Ok(results::record(py, collection, &record)?),
            Item::Entry(entry) => Ok(results::entry(py, collection, &entry)?),
            Item::Hit(hit, has_object) => results::hit(py, collection, hit, has_object),
            Item::Answers(piece) => Ok(piece.columns(py, collection)?.into_bound_py_any(py)?),
            Item::Matches(piece) => Ok(piece.columns(py, collection)?.into_bound_py_any(py)?),
        };
        without_gil(py, || Ok(self.0.fetch(count)?))?.into_iter().map(convert).collect()
    }
}
