//! Salvage, which needs no open database.

use std::path::PathBuf;

use metricdb::{Options, SalvagedCollection};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::calls::{Reporter, interruptible, without_gil};
use crate::columns::ResultType;
use crate::errors::Outcome;

/// Whether the copy is complete, the attributes of each `SalvagedCollection`, and the problems.
type Report<'py> = (bool, Vec<Bound<'py, PyDict>>, Vec<String>);

#[pyfunction]
pub(crate) fn salvage<'py>(
    py: Python<'py>,
    path: PathBuf,
    destination: PathBuf,
    cache_size: Option<usize>,
    reporter: Reporter,
) -> Outcome<Report<'py>> {
    let options = cache_size.into_iter().fold(Options::new(), Options::cache_size);
    let report = without_gil(py, || {
        let task = || options.salvage(path, destination);
        interruptible(&reporter, |on_progress| task().progress(on_progress).run())
    })?;
    let describe = |collection: &SalvagedCollection| {
        let attributes = PyDict::new(py);
        attributes.set_item("name", collection.name())?;
        attributes.set_item("recovered", collection.recovered())?;
        attributes.set_item("lost", collection.lost())?;
        attributes.set_item("unknown_commit", collection.is_of_unknown_commit())?;
        attributes.set_item("may_lack_fields", collection.may_lack_fields())?;
        let lost_keys = collection.lost_keys().iter().map(Vec::as_slice);
        attributes.set_item("lost_keys", ResultType::Str.list(py, lost_keys)?)?;
        Ok(attributes)
    };
    let collections = report.collections().iter().map(describe).collect::<PyResult<_>>()?;
    let problems = report.problems().iter().map(ToString::to_string).collect();
    Ok((report.is_complete(), collections, problems))
}
