//! Records, hits and statistics as Python objects. Fields are converted only if they are asked for.

use metricdb::dynamic::AnyMetric;
use metricdb::metric::Object;
use metricdb::{Entry, FieldType, Fields, Hit, Hits, Record, Stats};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyList, PyTuple, PyType};
use pyo3::{IntoPyObjectExt, intern};

use crate::collection::Collection;
use crate::columns::array;
use crate::errors::Outcome;
use crate::{fields, objects};

/// The attributes of the Python `Stats`, in order.
pub(crate) type Counts = (u64, u64, u64, u64, Vec<&'static str>);

/// Columns of one length.
pub(crate) type Table<'py> = (Vec<Bound<'py, PyAny>>, Counts);

pub(crate) fn counts(stats: Stats) -> Counts {
    let paths = stats.paths().map(|path| path.name()).collect();
    (stats.queries(), stats.distances(), stats.sketches(), stats.pages(), paths)
}

/// A tuple of the key, the object, the value and the fields, if there are any.
pub(crate) fn record<'py>(
    py: Python<'py>,
    collection: &Collection,
    record: &Record<AnyMetric>,
) -> PyResult<Bound<'py, PyAny>> {
    let object = objects::to_python(py, record.object())?;
    record_tuple(py, collection, (record.key(), record.value(), record.fields()), Some(object))
}

/// The same as for a record, with None for its object.
pub(crate) fn entry<'py>(
    py: Python<'py>,
    collection: &Collection,
    entry: &Entry,
) -> PyResult<Bound<'py, PyAny>> {
    record_tuple(py, collection, (entry.key(), entry.value(), entry.fields()), None)
}

fn record_tuple<'py>(
    py: Python<'py>,
    collection: &Collection,
    (key, value, fields): (&[u8], &[u8], &Fields),
    object: Option<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyAny>> {
    let (key, value) = (collection.keys.item(py, key)?, collection.values.item(py, value)?);
    let fields = (!fields.is_empty()).then(|| fields::to_python(py, fields)).transpose()?;
    (key, object, value, fields).into_bound_py_any(py)
}

/// A Python `Hit`. Its object, if it has one, is still to be unpacked by the codec.
pub(crate) fn hit<'py>(
    py: Python<'py>,
    collection: &Collection,
    hit: Hit,
    has_object: bool,
) -> Outcome<Bound<'py, PyAny>> {
    static HIT: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    static NEW_TUPLE: PyOnceLock<Py<PyAny>> = PyOnceLock::new();

    let (key, value) =
        (collection.keys.item(py, hit.key())?, collection.values.item(py, hit.value())?);
    // `Hit(...)` would run Python code for each hit, and `tuple.__new__(Hit, ...)` runs none.
    let find_new = || py.get_type::<PyTuple>().getattr("__new__").map(Bound::unbind);
    let arguments = (HIT.import(py, "metricdb._results", "Hit")?, (key, hit.distance(), value));
    let result = NEW_TUPLE.get_or_try_init(py, find_new)?.bind(py).call1(arguments)?;
    if let Some(similarity) = hit.similarity() {
        result.setattr(intern!(py, "similarity"), similarity)?;
    }
    if has_object {
        let object = objects::to_python(py, &object_of(collection, &hit)?)?;
        result.setattr(intern!(py, "object"), object)?;
    }
    if !hit.fields().is_empty() {
        result.setattr(intern!(py, "_stored_fields"), HitFields(hit))?;
    }
    Ok(result)
}

/// An array, or `None` if the metric has no similarity.
pub(crate) fn similarities<'py>(
    py: Python<'py>,
    each: impl Iterator<Item = Option<f64>> + Clone,
) -> PyResult<Bound<'py, PyAny>> {
    if each.clone().next() == Some(None) {
        return Ok(py.None().into_bound(py));
    }
    Ok(array(py, each.map(|similarity| similarity.unwrap_or(f64::NAN).to_ne_bytes()))?.into_any())
}

pub(crate) fn object_of(collection: &Collection, hit: &Hit) -> Outcome<Object> {
    Ok(hit.object(collection.handle.get()?)?.into_owned())
}

/// The fields of one hit.
#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct HitFields(Hit);

#[pymethods]
impl HitFields {
    fn to_dict<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        fields::to_python(py, self.0.fields())
    }
}

/// The fields of all the hits of a batch.
#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct BatchFields {
    pub(crate) schema: Vec<(String, FieldType)>,
    pub(crate) answers: Vec<Hits>,
}

#[pymethods]
impl BatchFields {
    /// Each field's name, type and values.
    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Vec<(&str, &str, Bound<'py, PyList>)>> {
        let records = || self.answers.iter().flatten().map(Hit::fields);
        let columns = self.schema.iter().map(|(name, field_type)| {
            Ok((name.as_str(), field_type.name(), fields::column_to_python(py, name, records())?))
        });
        columns.collect()
    }
}
