//! The conditions and lists of keys that narrow a view.

use std::sync::Arc;

use metricdb::Condition;
use pyo3::prelude::*;

use crate::columns::{ByteStrings, to_bytes};
use crate::errors::{Failure, Outcome};
use crate::fields::value_from_python;
use crate::metric::{AnyView, either};
use crate::rows::BadRows;

/// The text of a condition, its parameters, and a list of keys.
pub(crate) type Restriction<'py> =
    (Option<String>, Vec<Bound<'py, PyAny>>, Option<Bound<'py, PyAny>>);

/// The records that pass a condition, are among some keys, and are in the parent selection.
pub(crate) struct Selection {
    parent: Option<Arc<Self>>,
    condition: Option<Condition>,
    keys: Option<ByteStrings>,
}

impl Selection {
    pub(crate) fn new(
        parent: Option<Arc<Self>>,
        (text, parameters, keys): Restriction,
    ) -> Outcome<Self> {
        let parameter = |(position, item): (usize, &Bound<PyAny>)| {
            value_from_python(item).map_err(|error| {
                Failure::invalid(format!("params[{position}]: {}", error.value(item.py())))
            })
        };
        let parameters =
            parameters.iter().enumerate().map(parameter).collect::<Outcome<Vec<_>>>()?;
        let condition = text.map(|text| Condition::parse(&text, &parameters)).transpose()?;
        Ok(Self { parent, condition, keys: keys.as_ref().map(keys_from_python).transpose()? })
    }

    /// The condition, if there is nothing else to the selection.
    pub(crate) fn only_condition(&self) -> Option<&Condition> {
        self.condition.as_ref().filter(|_| self.parent.is_none() && self.keys.is_none())
    }

    pub(crate) fn narrow<'a>(&self, mut view: AnyView<'a>) -> metricdb::Result<AnyView<'a>> {
        if let Some(parent) = &self.parent {
            view = parent.narrow(view)?;
        }
        if let Some(condition) = &self.condition {
            view = either!(map view, view => view.matching(condition)?);
        }
        if let Some(keys) = &self.keys {
            view = either!(map view, view => view.among(keys.iter())?);
        }
        Ok(view)
    }
}

fn keys_from_python(items: &Bound<PyAny>) -> PyResult<ByteStrings> {
    let mut keys = ByteStrings::default();
    BadRows::new(0, false).convert_each(items, |key| to_bytes(key).map(|key| keys.push(&key)))?;
    Ok(keys)
}
