//! Objects to and from Python. Arrays are passed as the bytes of their values, in the machine's order.

use metricdb::dynamic::place;
use metricdb::metric::{Object, ObjectKind};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{
    PyByteArray, PyBytes, PyDict, PyFrozenSet, PyIterator, PyList, PyString, PyTuple,
};

use crate::calls::Pace;
use crate::columns::array;
use crate::errors::{Failure, Outcome};
use crate::rows::BadRows;

pub(crate) fn wrong_type(expected: &str, found: &Bound<PyAny>) -> PyErr {
    let found = found.get_type().name().map(|name| name.to_string()).unwrap_or_default();
    PyTypeError::new_err(format!("expected {expected}, not {found}"))
}

pub(crate) fn from_python(kind: ObjectKind, object: &Bound<PyAny>) -> PyResult<Object> {
    match kind {
        ObjectKind::Text => Ok(Object::Text(text(object)?)),
        ObjectKind::Tokens => {
            let tokens = items(object, "a set or list of str")?.map(|token| text(&token?));
            tokens.collect::<PyResult<_>>().map(Object::Tokens)
        }
        ObjectKind::Terms => {
            let pairs = match object.getattr_opt("items")? {
                Some(items) => items.call0()?,
                None => object.clone(),
            };
            let terms = items(&pairs, "a dict from str to weight")?;
            terms
                .map(|pair| pair?.extract::<(String, f32)>())
                .collect::<PyResult<_>>()
                .map(Object::Terms)
        }
        ObjectKind::Vector | ObjectKind::Place => {
            let (bytes, item_size): (Bound<PyBytes>, usize) = object.extract()?;
            unpack(kind, bytes.as_bytes(), item_size)
        }
        _ => match object.cast::<PyBytes>() {
            Ok(bytes) => unpack(kind, bytes.as_bytes(), 1),
            Err(_) => Err(wrong_type("bytes", object)),
        },
    }
}

/// Reads objects from a list, or from the bytes of an array, the size of its items and its number
/// of rows.
pub(crate) fn rows_from_python(
    kind: ObjectKind,
    rows: &Bound<PyAny>,
    bad_rows: &mut BadRows,
) -> PyResult<Vec<Option<Object>>> {
    if !rows.is_instance_of::<PyTuple>() {
        return bad_rows.convert_each(rows, |object| from_python(kind, object));
    }
    let (bytes, item_size, count): (Bound<PyBytes>, usize, usize) = rows.extract()?;
    let bytes = bytes.as_bytes();
    let width = bytes.len() / count.max(1);
    let unpack_row = |row| unpack(kind, &bytes[row * width..][..width], item_size);
    (0..count).map(|row| bad_rows.check(rows.py(), row, unpack_row(row))).collect()
}

fn unpack(kind: ObjectKind, bytes: &[u8], item_size: usize) -> PyResult<Object> {
    match (kind, bytes.as_chunks()) {
        (ObjectKind::Vector, (values, _)) if item_size == size_of::<f64>() => {
            Ok(Object::Vector64(values.iter().copied().map(f64::from_ne_bytes).collect()))
        }
        (ObjectKind::Vector, _) => Ok(Object::Vector(
            bytes.as_chunks().0.iter().copied().map(f32::from_ne_bytes).collect(),
        )),
        (ObjectKind::Place, (values, _)) => {
            let degrees: Vec<_> = values.iter().copied().map(f64::from_ne_bytes).collect();
            Ok(place(&degrees).map_err(Failure::invalid)?)
        }
        _ => Ok(Object::Bits(bytes.to_vec())),
    }
}

fn text(object: &Bound<PyAny>) -> PyResult<String> {
    let string = object.cast::<PyString>().map_err(|_| wrong_type("str", object))?;
    Ok(string.to_str()?.to_owned())
}

/// Iterates over a container. A string is not one, or its letters would pass for tokens.
fn items<'py>(object: &Bound<'py, PyAny>, expected: &str) -> PyResult<Bound<'py, PyIterator>> {
    if object.is_instance_of::<PyString>() {
        return Err(wrong_type(expected, object));
    }
    object.try_iter()
}

pub(crate) fn to_python<'py>(py: Python<'py>, object: &Object) -> PyResult<Bound<'py, PyAny>> {
    match object {
        Object::Vector(values) => {
            let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_ne_bytes()).collect();
            Ok(PyByteArray::new(py, &bytes).into_any())
        }
        Object::Vector64(values) => {
            Ok(array(py, values.iter().map(|value| value.to_ne_bytes()))?.into_any())
        }
        Object::Place([latitude, longitude]) => (latitude, longitude).into_bound_py_any(py),
        Object::Text(text) => text.into_bound_py_any(py),
        Object::Bits(bits) => Ok(PyBytes::new(py, bits).into_any()),
        Object::Tokens(tokens) => Ok(PyFrozenSet::new(py, tokens.iter())?.into_any()),
        Object::Terms(terms) => {
            let weights = PyDict::new(py);
            terms.iter().try_for_each(|(term, weight)| weights.set_item(term, weight))?;
            Ok(weights.into_any())
        }
        other => Err(PyTypeError::new_err(format!("Python has no form for {}", other.kind()))),
    }
}

/// Roughly the bytes that Python needs for the object.
fn size(object: &Object) -> usize {
    match object {
        Object::Vector(values) => size_of_val(&**values),
        Object::Vector64(values) => size_of_val(&**values),
        Object::Text(text) => text.len(),
        Object::Bits(bits) => bits.len(),
        Object::Tokens(tokens) => tokens.len() * Pace::ITEM_BYTES,
        Object::Terms(terms) => terms.len() * Pace::ITEM_BYTES,
        _ => 0,
    }
}

pub(crate) fn list<'py>(
    py: Python<'py>,
    objects: impl Iterator<Item = Outcome<Object>>,
) -> Outcome<Bound<'py, PyAny>> {
    let (list, mut pace) = (PyList::empty(py), Pace::default());
    for object in objects {
        let object = object?;
        pace.step(py, size(&object))?;
        list.append(to_python(py, &object)?)?;
    }
    Ok(list.into_any())
}
