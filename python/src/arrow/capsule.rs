//! Takes arrays out of the capsules of the Arrow PyCapsule interface.

#![allow(unsafe_code, reason = "a capsule holds a raw pointer")]

use std::ffi::CStr;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{ArrayRef, make_array, new_empty_array};
use arrow_schema::Field;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::errors::Failure;

/// The type of a table or column, and its chunks, of which there is at least one.
pub(super) fn import(source: &Bound<PyAny>) -> PyResult<(Field, Vec<ArrayRef>)> {
    if source.hasattr("__arrow_c_stream__")? {
        return import_stream(&source.call_method0("__arrow_c_stream__")?.cast_into()?);
    }
    let capsules: (Bound<PyCapsule>, Bound<PyCapsule>) =
        source.call_method0("__arrow_c_array__")?.extract()?;
    let schema = capsules.0.pointer_checked(Some(c"arrow_schema"))?.cast::<FFI_ArrowSchema>();
    let array = capsules.1.pointer_checked(Some(c"arrow_array"))?.cast::<FFI_ArrowArray>();
    // SAFETY: capsules of these names hold these structures, and they outlive the reference.
    // A consumer may move the array out.
    let (schema, array) = unsafe { (schema.as_ref(), FFI_ArrowArray::from_raw(array.as_ptr())) };
    Ok((Field::try_from(schema).map_err(unreadable)?, vec![import_array(array, schema)?]))
}

/// The crate's own reader takes only streams of tables, and a chunked column is a stream too.
fn import_stream(capsule: &Bound<PyCapsule>) -> PyResult<(Field, Vec<ArrayRef>)> {
    let pointer = capsule.pointer_checked(Some(c"arrow_array_stream"))?.cast();
    // SAFETY: a capsule of this name holds a stream, which a consumer may move out.
    let mut stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr()) };
    let (Some(get_schema), Some(get_next), Some(_)) =
        (stream.get_schema(), stream.get_next(), stream.release())
    else {
        return Err(unreadable("the stream was already read"));
    };
    let (py, mut schema, mut chunks) = (capsule.py(), FFI_ArrowSchema::empty(), Vec::new());
    // SAFETY: the stream is not released, and `schema` is there to be filled.
    check(unsafe { get_schema(&mut stream, &mut schema) }, &mut stream)?;
    let field = Field::try_from(&schema).map_err(unreadable)?;
    loop {
        py.check_signals()?;
        let mut array = FFI_ArrowArray::empty();
        // SAFETY: as above. The GIL is released, since the producer's threads may need it.
        check(py.detach(|| unsafe { get_next(&mut stream, &mut array) }), &mut stream)?;
        if array.is_released() {
            break;
        }
        chunks.push(import_array(array, &schema)?);
    }
    if chunks.is_empty() {
        chunks.push(new_empty_array(field.data_type()));
    }
    Ok((field, chunks))
}

fn import_array(array: FFI_ArrowArray, schema: &FFI_ArrowSchema) -> PyResult<ArrayRef> {
    // SAFETY: the producer promises that its array agrees with its schema.
    let data = unsafe { from_ffi(array, schema) }.map_err(unreadable)?;
    data.validate().map_err(unreadable)?;
    Ok(make_array(data))
}

fn check(status: i32, stream: &mut FFI_ArrowArrayStream) -> PyResult<()> {
    if status == 0 {
        return Ok(());
    }
    // SAFETY: after a failure, this returns null or a C string that lasts until the next call.
    let message = stream.get_last_error().and_then(|get| unsafe {
        let text = get(stream);
        (!text.is_null()).then(|| CStr::from_ptr(text).to_string_lossy().into_owned())
    });
    Err(unreadable(message.unwrap_or_else(|| format!("error {status}"))))
}

fn unreadable(cause: impl std::fmt::Display) -> PyErr {
    Failure::invalid(format!("cannot read the Arrow data: {cause}")).into()
}
