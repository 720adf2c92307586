//! The arguments that choose what a read sees: its scope, and its condition and keys.

use metricdb::Condition;
use metricdb::dynamic::{self, Scope, Selection};
use pyo3::prelude::*;

use crate::columns::to_bytes;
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

pub(crate) fn from_python((text, parameters, keys): Restriction) -> Outcome<Selection> {
    let parameter = |(position, item): (usize, &Bound<PyAny>)| {
        value_from_python(item).map_err(|error| {
            Failure::invalid(format!("params[{position}]: {}", error.value(item.py())))
        })
    };
    let parameters = parameters.iter().enumerate().map(parameter).collect::<Outcome<Vec<_>>>()?;
    let condition = text.map(|text| Condition::parse(&text, &parameters)).transpose()?;
    let keys = keys.map(|keys| BadRows::new(0, false).convert_each(&keys, to_bytes)).transpose()?;
    Ok(Selection { condition, keys: keys.map(|keys| keys.into_iter().flatten().collect()) })
}
