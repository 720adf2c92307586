//! Hits and statistics as Python objects. Fields are converted only if they are asked for.

use metricdb::metric::Object;
use metricdb::{FieldType, Hit, Hits, Stats};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyList};

use crate::collection::Collection;
use crate::errors::Outcome;
use crate::metric::either;
use crate::{fields, objects};

/// The attributes of the Python `Stats`, in order.
pub(crate) type Counts = (u64, u64, u64, u64, Vec<&'static str>);

pub(crate) fn counts(stats: Stats) -> Counts {
    let paths = stats.paths().map(|path| path.name()).collect();
    (stats.queries(), stats.distances(), stats.sketches(), stats.pages(), paths)
}

/// A Python `Hit`. Its object, if it has one, is still to be unpacked by the codec.
pub(crate) fn hit<'py>(
    py: Python<'py>,
    collection: &Collection,
    hit: Hit,
    has_object: bool,
) -> Outcome<Bound<'py, PyAny>> {
    static NEW_HIT: PyOnceLock<Py<PyAny>> = PyOnceLock::new();

    let (key, value) =
        (collection.keys.item(py, hit.key())?, collection.values.item(py, hit.value())?);
    let new_hit = NEW_HIT.import(py, "metricdb._results", "new_hit")?;
    let result = new_hit.call1(((key, hit.distance(), value),))?;
    if has_object {
        let object = objects::to_python(py, &object_of(collection, &hit)?)?;
        result.setattr(intern!(py, "object"), object)?;
    }
    if !hit.fields().is_empty() {
        result.setattr(intern!(py, "_stored_fields"), HitFields(hit))?;
    }
    Ok(result)
}

pub(crate) fn object_of(collection: &Collection, hit: &Hit) -> Outcome<Object> {
    Ok(either!(collection.get()?, collection => hit.object(collection)?.into_owned()))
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
