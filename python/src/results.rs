//! Hits and statistics as Python objects.

use metricdb::{Hit, Stats};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::collection::Collection;

/// The attributes of the Python `Stats`, in order.
pub(crate) type Counts = (u64, u64, u64, u64, Vec<&'static str>);

pub(crate) fn counts(stats: Stats) -> Counts {
    let paths = stats.paths().map(|path| path.name()).collect();
    (stats.queries(), stats.distances(), stats.sketches(), stats.pages(), paths)
}

/// A Python `Hit`.
pub(crate) fn hit<'py>(
    py: Python<'py>,
    collection: &Collection,
    hit: &Hit,
) -> PyResult<Bound<'py, PyAny>> {
    static NEW_HIT: PyOnceLock<Py<PyAny>> = PyOnceLock::new();

    let (key, value) =
        (collection.keys.item(py, hit.key())?, collection.values.item(py, hit.value())?);
    NEW_HIT.import(py, "metricdb._results", "new_hit")?.call1(((key, hit.distance(), value),))
}
