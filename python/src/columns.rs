//! Keys and values to and from Python, singly and as columns.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyByteArray, PyBytes, PyInt, PyList, PyString, PyType};

use crate::calls::Pace;
use crate::errors::Failure;
use crate::objects::wrong_type;

/// Lets any bytes pass through a `str` unchanged, as file names do.
const LOSSLESS: &str = "surrogateescape";

/// The stored form of a key or a value.
pub(crate) fn to_bytes(item: &Bound<PyAny>) -> PyResult<Vec<u8>> {
    if let Ok(string) = item.cast::<PyString>() {
        return match string.to_str() {
            Ok(text) => Ok(text.into()),
            Err(_) => to_bytes(&item.call_method1("encode", ("utf-8", LOSSLESS))?),
        };
    }
    if let Some(number) = item.cast_exact::<PyInt>().ok().and_then(|int| int.extract::<i64>().ok())
    {
        return Ok(number.to_string().into());
    }
    if let Ok(bytes) = item.cast::<PyBytes>() {
        return Ok(bytes.as_bytes().into());
    }
    if let Ok(bytes) = item.cast::<PyByteArray>() {
        return Ok(bytes.to_vec());
    }
    if is_uuid(item)? {
        return to_bytes(item.str()?.as_any());
    }
    if item.is_instance_of::<PyBool>() || !item.hasattr(pyo3::intern!(item.py(), "__index__"))? {
        return Err(wrong_type("str, bytes or int, or a UUID, as a key or value", item));
    }
    to_bytes(item.call_method0("__index__")?.str()?.as_any())
}

pub(crate) fn is_uuid(item: &Bound<PyAny>) -> PyResult<bool> {
    static UUID: PyOnceLock<Py<PyType>> = PyOnceLock::new();

    item.get_type().is_subclass(UUID.import(item.py(), "uuid", "UUID")?)
}

/// The type in which keys or values come back.
#[derive(Clone, Copy)]
pub(crate) enum ResultType {
    Str,
    Bytes,
    Int,
}

impl ResultType {
    pub(crate) fn of(class: &Bound<PyType>) -> PyResult<Self> {
        let py = class.py();
        let forms = [
            (py.get_type::<PyString>(), Self::Str),
            (py.get_type::<PyBytes>(), Self::Bytes),
            (py.get_type::<PyInt>(), Self::Int),
        ];
        let form = forms.into_iter().find_map(|(known, form)| known.is(class).then_some(form));
        let message = || format!("keys and values come back as str, bytes or int, not {class}");
        Ok(form.ok_or_else(|| Failure::invalid(message()))?)
    }

    /// Refuses to store what could not come back as this type.
    pub(crate) fn check(self, bytes: Vec<u8>) -> PyResult<Vec<u8>> {
        if let Self::Int = self {
            whole_number(&bytes)?;
        }
        Ok(bytes)
    }

    pub(crate) fn item<'py>(self, py: Python<'py>, bytes: &[u8]) -> PyResult<Bound<'py, PyAny>> {
        match self {
            Self::Bytes => Ok(PyBytes::new(py, bytes).into_any()),
            Self::Int => {
                let text = whole_number(bytes)?;
                text.parse::<i64>().map_or_else(
                    |_| py.get_type::<PyInt>().call1((text,)),
                    |number| number.into_bound_py_any(py),
                )
            }
            Self::Str => match str::from_utf8(bytes) {
                Ok(_) => Ok(PyString::from_bytes(py, bytes)?.into_any()),
                Err(_) => PyBytes::new(py, bytes).call_method1("decode", ("utf-8", LOSSLESS)),
            },
        }
    }

    pub(crate) fn list<'py, 'a>(
        self,
        py: Python<'py>,
        items: impl Iterator<Item = &'a [u8]>,
    ) -> PyResult<Bound<'py, PyList>> {
        let (list, mut pace) = (PyList::empty(py), Pace::default());
        for bytes in items {
            pace.step(py, bytes.len())?;
            list.append(self.item(py, bytes)?)?;
        }
        Ok(list)
    }

    /// A list; for numbers that fit, the bytes of an `int64` array; or if every item is empty, as the
    /// values often are, a tuple of one item and its count.
    pub(crate) fn column<'py, 'a>(
        self,
        py: Python<'py>,
        items: impl Iterator<Item = &'a [u8]> + Clone,
    ) -> PyResult<Bound<'py, PyAny>> {
        let number = |bytes| whole_number(bytes).ok()?.parse::<i64>().ok();
        if matches!(self, Self::Int) && items.clone().all(|bytes| number(bytes).is_some()) {
            let numbers = items.map(|bytes| number(bytes).unwrap_or_default().to_ne_bytes());
            return Ok(array(py, numbers)?.into_any());
        }
        match items.clone().all(<[u8]>::is_empty) {
            true => (self.item(py, b"")?, items.count()).into_bound_py_any(py),
            false => Ok(self.list(py, items)?.into_any()),
        }
    }
}

/// The text of a number in its canonical form only, so that the key `007` never comes back as 7.
fn whole_number(bytes: &[u8]) -> PyResult<&str> {
    let digits = bytes.strip_prefix(b"-").unwrap_or(bytes);
    let is_canonical = bytes == b"0"
        || matches!(digits, [b'1'..=b'9', rest @ ..] if rest.iter().all(u8::is_ascii_digit));
    let message = || format!("\"{}\" is not the text of an int", bytes.escape_ascii());
    let text = str::from_utf8(bytes).ok().filter(|_| is_canonical);
    Ok(text.ok_or_else(|| Failure::invalid(message()))?)
}

/// The memory of a NumPy array of eight-byte numbers.
pub(crate) fn array(
    py: Python,
    values: impl Iterator<Item = [u8; 8]> + Clone,
) -> PyResult<Bound<PyByteArray>> {
    PyByteArray::new_with(py, values.clone().count() * 8, |bytes| {
        bytes.as_chunks_mut().0.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
        Ok(())
    })
}
