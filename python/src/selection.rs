//! The arguments that choose what a read sees: its scope, and its condition and keys.

use metricdb::dynamic::{self, Scope, Selection};
use metricdb::{Condition, Parameter};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::collection::Collection;
use crate::errors::{Failure, Outcome};
use crate::fields::value_from_python;
use crate::rows::BadRows;
use crate::transaction::Transaction;

/// A `Snapshot`, a `Transaction`, or `None` for the latest commit.
pub(crate) fn scope<'a>(scope: &'a Bound<PyAny>) -> PyResult<Scope<'a>> {
    if scope.is_none() {
        return Ok(Scope::Latest);
    }
    match scope.cast::<Snapshot>() {
        Ok(snapshot) => Ok(Scope::Snapshot(&snapshot.get().0)),
        Err(_) => Ok(Scope::Transaction(&scope.cast::<Transaction>()?.get().handle)),
    }
}

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Snapshot(pub(crate) dynamic::Snapshot);

#[pymethods]
impl Snapshot {
    fn close(&self) {
        self.0.close();
    }
}

/// The text of a condition, its parameters, and a list of keys.
pub(crate) type Restriction<'py> =
    (Option<String>, Vec<Bound<'py, PyAny>>, Option<Bound<'py, PyAny>>);

/// `metricdb._fields.parameters` has made a list of every collection of values.
fn parameter_from_python(item: &Bound<PyAny>) -> PyResult<Parameter> {
    let Ok(list) = item.cast::<PyList>() else {
        return value_from_python(item).map(Parameter::Value);
    };
    list.iter().map(|value| value_from_python(&value)).collect::<PyResult<_>>().map(Parameter::List)
}

pub(crate) fn from_python(
    collection: &Collection,
    (text, parameters, keys): Restriction,
) -> Outcome<Selection> {
    let parameter = |(position, item): (usize, &Bound<PyAny>)| {
        parameter_from_python(item).map_err(|error| {
            Failure::invalid(format!("params[{position}]: {}", error.value(item.py())))
        })
    };
    let parameters = parameters.iter().enumerate().map(parameter).collect::<Outcome<Vec<_>>>()?;
    let condition = text.map(|text| Condition::parse_with_lists(&text, &parameters)).transpose()?;
    let keys = keys
        .map(|keys| BadRows::new(0, false).convert_each(&keys, |key| collection.key(key)))
        .transpose()?;
    Ok(Selection { condition, keys: keys.map(|keys| keys.into_iter().flatten().collect()) })
}
