//! The fields to store with a record.

use std::ffi::{c_char, c_int, c_void};

use crate::arguments::{create, free, required, text};
use crate::data::Input;
use crate::status::guard;

/// Named values to store with a record. One handle can serve many records.
pub struct Fields(pub(crate) metricdb::Fields);

/// Makes an empty set of fields.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_fields_new(out: *mut *mut Fields) -> c_int {
    create(out, || Ok(Fields(metricdb::Fields::new())))
}

/// Sets a field to a TEXT, INT64, FLOAT64, BOOL or TIMESTAMP, to tags as STRINGS, or to METRICDB_NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_fields_set(
    fields: Option<&mut Fields>,
    name: *const c_char,
    data_type: c_int,
    data: *const c_void,
    size: usize,
) -> c_int {
    guard(|| {
        let value = Input::new(data_type, data, size)?.value()?;
        required(fields, "fields")?.0.set(text(name, "name")?, value);
        Ok(())
    })
}

/// Frees a set of fields.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_fields_free(fields: *mut Fields) {
    free(fields);
}
