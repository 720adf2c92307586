//! Keys and values to and from Python, singly and as columns.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyByteArray, PyBytes, PyInt, PyList, PyString, PyType};

use crate::errors::Failure;
use crate::objects::wrong_type;

/// Lets any bytes pass through a `str` unchanged, as file names do.
const LOSSLESS: &str = "surrogateescape";
const ITEMS_PER_SIGNAL_CHECK: usize = 4096;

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
    if item.is_instance_of::<PyBool>() || !item.hasattr(pyo3::intern!(item.py(), "__index__"))? {
        return Err(wrong_type("str, bytes or int as a key or value", item));
    }
    to_bytes(item.call_method0("__index__")?.str()?.as_any())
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

    pub(crate) fn item<'py>(self, py: Python<'py>, bytes: &[u8]) -> PyResult<Bound<'py, PyAny>> {
        match self {
            Self::Bytes => Ok(PyBytes::new(py, bytes).into_any()),
            Self::Int => whole_number(bytes)?.into_bound_py_any(py),
            Self::Str => match str::from_utf8(bytes) {
                Ok(text) => Ok(PyString::new(py, text).into_any()),
                Err(_) => PyBytes::new(py, bytes).call_method1("decode", ("utf-8", LOSSLESS)),
            },
        }
    }

    pub(crate) fn list<'py, 'a>(
        self,
        py: Python<'py>,
        items: impl Iterator<Item = &'a [u8]>,
    ) -> PyResult<Bound<'py, PyList>> {
        let list = PyList::empty(py);
        for (count, bytes) in items.enumerate() {
            if count % ITEMS_PER_SIGNAL_CHECK == 0 {
                py.check_signals()?;
            }
            list.append(self.item(py, bytes)?)?;
        }
        Ok(list)
    }

    /// A list; for whole numbers, the bytes of an `int64` array; or if every item is empty, as the
    /// values often are, a tuple of one item and its count.
    pub(crate) fn column<'py, 'a>(
        self,
        py: Python<'py>,
        items: impl Iterator<Item = &'a [u8]> + Clone,
    ) -> PyResult<Bound<'py, PyAny>> {
        if let Self::Int = self {
            let numbers = items.map(whole_number).collect::<PyResult<Vec<_>>>()?;
            return Ok(array(py, numbers.into_iter().map(i64::to_ne_bytes)).into_any());
        }
        match items.clone().all(<[u8]>::is_empty) {
            true => (self.item(py, b"")?, items.count()).into_bound_py_any(py),
            false => Ok(self.list(py, items)?.into_any()),
        }
    }
}

/// Parses a number in its canonical form only, so that the key `007` never comes back as 7.
fn whole_number(bytes: &[u8]) -> PyResult<i64> {
    let canonical = !matches!(bytes, [b'+', ..] | [b'0', _, ..] | [b'-', b'0', ..]);
    let number = str::from_utf8(bytes).ok().and_then(|text| text.parse().ok());
    let message = || format!("\"{}\" is not the text of a 64-bit int", bytes.escape_ascii());
    Ok(number.filter(|_| canonical).ok_or_else(|| Failure::invalid(message()))?)
}

/// The memory of a NumPy array of eight-byte numbers.
pub(crate) fn array(py: Python, values: impl Iterator<Item = [u8; 8]>) -> Bound<PyByteArray> {
    PyByteArray::new(py, values.collect::<Vec<_>>().as_flattened())
}

/// Many short byte strings in one allocation.
#[derive(Default)]
pub(crate) struct ByteStrings {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl ByteStrings {
    pub(crate) fn push(&mut self, string: &[u8]) {
        self.bytes.extend_from_slice(string);
        self.ends.push(self.bytes.len());
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        self.ends
            .iter()
            .scan(0, |start, &end| Some(&self.bytes[std::mem::replace(start, end)..end]))
    }
}
