//! Fields to and from Python, singly and as columns.

use metricdb::{FieldType, FieldValue, Fields, Timestamp};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyFrozenSet, PyInt, PyList, PyString};

use crate::calls::Pace;
use crate::errors::raised::InvalidInputError;
use crate::errors::{Failure, Outcome};
use crate::rows::BadRows;

const MODULE: &str = "metricdb._fields";

/// A field's value, or a parameter of a condition.
pub(crate) fn value_from_python(item: &Bound<PyAny>) -> PyResult<FieldValue> {
    static CLASSIFY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();

    if let Ok(text) = item.cast::<PyString>() {
        return Ok(text.to_str()?.into());
    }
    if let Ok(truth) = item.cast::<PyBool>() {
        return Ok(truth.is_true().into());
    }
    if item.is_instance_of::<PyInt>() {
        let too_large = |_| Failure::invalid("an int must fit in 64 bits, with its sign").into();
        return item.extract::<i64>().map(Into::into).map_err(too_large);
    }
    if let Ok(number) = item.cast::<PyFloat>() {
        return Ok(number.value().into());
    }
    if item.is_none() {
        return Ok(FieldValue::Null);
    }
    let classified = CLASSIFY.import(item.py(), MODULE, "classify")?.call1((item,))?;
    let (field_type, plain): (Bound<PyString>, Bound<PyAny>) = classified.extract()?;
    match field_type.to_str()? {
        "timestamp" => Ok(Timestamp::from_micros(plain.extract()?).into()),
        "tags" => Ok(FieldValue::tags(plain.extract::<Vec<String>>()?)),
        _ => value_from_python(&plain),
    }
}

fn named_value(name: &str, item: &Bound<PyAny>) -> PyResult<FieldValue> {
    value_from_python(item).map_err(|error| {
        match error.is_instance_of::<InvalidInputError>(item.py()) {
            true => Failure::invalid(format!("invalid field {name:?}: {}", error.value(item.py())))
                .into(),
            false => error,
        }
    })
}

/// The fields of one record.
pub(crate) fn from_python(fields: &Bound<PyDict>) -> PyResult<Fields> {
    let convert = |(name, item): (Bound<PyAny>, Bound<PyAny>)| {
        let name: String = name.extract()?;
        named_value(&name, &item).map(|value| (name, value))
    };
    fields.iter().map(convert).collect()
}

/// A dict of the fields of one record.
pub(crate) fn to_python<'py>(py: Python<'py>, fields: &Fields) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    for (name, value) in fields.iter() {
        dict.set_item(name, value_to_python(py, value)?)?;
    }
    Ok(dict)
}

pub(crate) fn value_to_python<'py>(
    py: Python<'py>,
    value: &FieldValue,
) -> PyResult<Bound<'py, PyAny>> {
    static TO_DATETIME: PyOnceLock<Py<PyAny>> = PyOnceLock::new();

    let item = cell(py, value)?;
    match value {
        FieldValue::Timestamp(_) => TO_DATETIME.import(py, MODULE, "to_datetime")?.call1((item,)),
        _ => Ok(item),
    }
}

/// A list of one field's values in many records, with timestamps as microseconds.
pub(crate) fn column_to_python<'py, 'a>(
    py: Python<'py>,
    name: &str,
    records: impl Iterator<Item = &'a Fields>,
) -> PyResult<Bound<'py, PyList>> {
    let (list, mut pace) = (PyList::empty(py), Pace::default());
    for fields in records {
        pace.step(py, 0)?;
        list.append(cell(py, fields.get(name).unwrap_or(&FieldValue::Null))?)?;
    }
    Ok(list)
}

fn cell<'py>(py: Python<'py>, value: &FieldValue) -> PyResult<Bound<'py, PyAny>> {
    match value {
        FieldValue::Int(number) => number.into_bound_py_any(py),
        FieldValue::Float(number) => number.into_bound_py_any(py),
        FieldValue::Text(text) => text.into_bound_py_any(py),
        FieldValue::Bool(truth) => truth.into_bound_py_any(py),
        FieldValue::Timestamp(instant) => instant.micros().into_bound_py_any(py),
        FieldValue::Tags(tags) => Ok(PyFrozenSet::new(py, tags)?.into_any()),
        _ => Ok(py.None().into_bound(py)),
    }
}

/// A field's name; its type, if the column tells it; a list of its values, or the bytes of an
/// array of eight-byte ones; and a byte for each row that is 1 where the value is missing.
pub(crate) type PackedColumn<'py> =
    (String, Option<String>, Bound<'py, PyAny>, Bound<'py, PyBytes>);

/// The fields of a chunk of rows.
pub(crate) struct FieldColumns {
    columns: Vec<Column>,
    /// Reused for each row, so that the names are allocated once.
    row: Fields,
}

struct Column {
    name: String,
    field_type: Option<FieldType>,
    /// `None` for a value that was refused.
    values: Vec<Option<FieldValue>>,
}

impl FieldColumns {
    pub(crate) fn new(packed: Vec<PackedColumn>, bad_rows: &mut BadRows) -> Outcome<Self> {
        let columns = packed.into_iter().map(|column| Column::new(column, bad_rows));
        Ok(Self { columns: columns.collect::<Outcome<_>>()?, row: Fields::new() })
    }

    /// The names and types of the columns that tell their type.
    pub(crate) fn types(&self) -> impl Iterator<Item = (&str, FieldType)> {
        self.columns.iter().filter_map(|column| Some((column.name.as_str(), column.field_type?)))
    }

    /// The fields of a row, unless one of them was refused. Each row can be taken once.
    pub(crate) fn take(&mut self, row: usize) -> Option<&Fields> {
        for column in &mut self.columns {
            self.row.set(&column.name, column.values.get_mut(row)?.take()?);
        }
        Some(&self.row)
    }
}

impl Column {
    fn new(
        (name, field_type, cells, missing): PackedColumn,
        bad_rows: &mut BadRows,
    ) -> Outcome<Self> {
        let field_type = field_type.map(|name| name.parse()).transpose()?;
        let Ok(array) = cells.cast::<PyBytes>() else {
            let values = bad_rows.convert_each(&cells, |item| named_value(&name, item))?;
            return Ok(Self { name, field_type, values });
        };
        let value = |(&bytes, &missing): (&[u8; 8], &u8)| match field_type {
            _ if missing != 0 => FieldValue::Null,
            Some(FieldType::Float) => f64::from_ne_bytes(bytes).into(),
            Some(FieldType::Bool) => (bytes != [0; 8]).into(),
            Some(FieldType::Timestamp) => Timestamp::from_micros(i64::from_ne_bytes(bytes)).into(),
            _ => i64::from_ne_bytes(bytes).into(),
        };
        let cells = array.as_bytes().as_chunks().0.iter().zip(missing.as_bytes());
        Ok(Self { name, field_type, values: cells.map(value).map(Some).collect() })
    }
}
