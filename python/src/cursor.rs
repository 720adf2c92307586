//! Iteration over records, and over hits nearest first.

use std::ops::Bound::{Excluded, Included, Unbounded};

use metricdb::metric::Object;
use metricdb::{Fields, Hit, Metric};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::calls::without_gil;
use crate::collection::Collection;
use crate::errors::Outcome;
use crate::metric::{AnyView, either};
use crate::session::Slot;
use crate::{fields, objects, results};

/// As many as the first round of a nearest-first search finds, so that no fetch starts a round early.
const ITEMS_PER_FETCH: usize = 16;

/// A record without its metric's type.
pub(crate) struct Record {
    key: Vec<u8>,
    object: Object,
    value: Vec<u8>,
    fields: Fields,
}

impl Record {
    pub(crate) fn new<M: Metric<Object = Object>>(record: metricdb::Record<M>) -> Self {
        Self {
            key: record.key().into(),
            value: record.value().into(),
            fields: record.fields().clone(),
            object: record.into_object(),
        }
    }

    /// A tuple of the key, the object, the value and the fields, if there are any.
    pub(crate) fn to_python<'py>(
        &self,
        py: Python<'py>,
        collection: &Collection,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (key, value) =
            (collection.keys.item(py, &self.key)?, collection.values.item(py, &self.value)?);
        let fields = (!self.fields.is_empty()).then(|| fields::to_python(py, &self.fields));
        (key, objects::to_python(py, &self.object)?, value, fields.transpose()?)
            .into_bound_py_any(py)
    }
}

pub(crate) enum Item {
    Record(Record),
    /// A hit, and whether it has its object.
    Hit(Hit, bool),
}

pub(crate) type Items<'a> = Box<dyn Iterator<Item = metricdb::Result<Item>> + Send + 'a>;
pub(crate) type KeyBounds = (Option<Vec<u8>>, Option<Vec<u8>>);

/// The records between two keys, or with no bounds, all of them in the order of insertion.
pub(crate) fn records<'a>(view: &AnyView<'a>, bounds: Option<KeyBounds>) -> Items<'a> {
    let range = bounds
        .map(|(start, stop)| (start.map_or(Unbounded, Included), stop.map_or(Unbounded, Excluded)));
    either!(view, view => {
        let records = range.map_or_else(|| view.records(), |range| view.range(range));
        Box::new(records.map(|record| Ok(Item::Record(Record::new(record?)))))
    })
}

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Cursor(pub(crate) Slot<Items<'static>>);

#[pymethods]
impl Cursor {
    /// The next few records or hits, or none at the end.
    fn fetch<'py>(
        &self,
        py: Python<'py>,
        collection: &Collection,
    ) -> Outcome<Vec<Bound<'py, PyAny>>> {
        let slot = self.0.get()?;
        let found: Vec<Item> = without_gil(py, || {
            let mut slot = slot.lock();
            let items = slot.as_mut().ok_or(metricdb::Error::Closed)?;
            Ok(items.take(ITEMS_PER_FETCH).collect::<metricdb::Result<_>>()?)
        })?;
        let convert = |item| match item {
            Item::Record(record) => Ok(record.to_python(py, collection)?),
            Item::Hit(hit, has_object) => results::hit(py, collection, hit, has_object),
        };
        found.into_iter().map(convert).collect()
    }
}
