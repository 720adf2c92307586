//! Names the rows of the caller's input that are refused, or collects them to be skipped.

use std::collections::BTreeMap;
use std::fmt::Display;

use metricdb::Error;
use metricdb::dynamic::is_bad_row;
use pyo3::exceptions::{PyBaseException, PyException};
use pyo3::prelude::*;

use crate::errors::raised::InvalidInputError;
use crate::errors::{Failure, Outcome};

/// Each skipped row's position in the caller's input, with its exception.
pub(crate) type Skipped = Vec<(usize, PyErr)>;

/// The refused rows of one chunk of the input. Rows are counted from the start of the chunk.
pub(crate) struct BadRows {
    /// The position of the chunk in the input.
    first: usize,
    /// Whether to go on after a refused row.
    skips: bool,
    errors: BTreeMap<usize, PyErr>,
}

impl BadRows {
    pub(crate) fn new(first: usize, skips: bool) -> Self {
        Self { first, skips, errors: BTreeMap::new() }
    }

    pub(crate) fn skips(&self) -> bool {
        self.skips
    }

    /// Converts each item of a list. An item that is an exception stands for a row that the Python
    /// modules refused already.
    pub(crate) fn convert_each<T>(
        &mut self,
        items: &Bound<PyAny>,
        mut convert: impl FnMut(&Bound<PyAny>) -> PyResult<T>,
    ) -> PyResult<Vec<Option<T>>> {
        let convert_row = |(row, item): (usize, PyResult<Bound<PyAny>>)| {
            let item = item?;
            let converted = match item.is_instance_of::<PyBaseException>() {
                true => Err(PyErr::from_value(item)),
                false => convert(&item),
            };
            self.check(items.py(), row, converted)
        };
        items.try_iter()?.enumerate().map(convert_row).collect()
    }

    /// The result of a row's conversion, or `None` if the row is to be skipped.
    pub(crate) fn check<T>(
        &mut self,
        py: Python,
        row: usize,
        converted: PyResult<T>,
    ) -> PyResult<Option<T>> {
        let error = match converted {
            Ok(value) => return Ok(Some(value)),
            Err(interruption) if !interruption.is_instance_of::<PyException>(py) => {
                return Err(interruption);
            }
            Err(error) if error.is_instance_of::<InvalidInputError>(py) => {
                self.invalid(row, error.value(py))
            }
            Err(error) => {
                error.add_note(py, format!("in row {}", self.first + row))?;
                error
            }
        };
        self.add(row, error).map(|()| None)
    }

    /// Takes an error of the engine, which is the row's fault only if the row was refused.
    pub(crate) fn refuse(&mut self, row: usize, error: Error) -> Outcome<()> {
        if is_bad_row(&error) { self.refuse_because(row, error) } else { Err(error.into()) }
    }

    pub(crate) fn refuse_because(&mut self, row: usize, reason: impl Display) -> Outcome<()> {
        Ok(self.add(row, self.invalid(row, reason))?)
    }

    pub(crate) fn into_skipped(self) -> Skipped {
        self.errors.into_iter().map(|(row, error)| (self.first + row, error)).collect()
    }

    fn invalid(&self, row: usize, reason: impl Display) -> PyErr {
        Failure::invalid(format!("row {}: {reason}", self.first + row)).into()
    }

    fn add(&mut self, row: usize, error: PyErr) -> PyResult<()> {
        if !self.skips {
            return Err(error);
        }
        self.errors.entry(row).or_insert(error);
        Ok(())
    }
}
