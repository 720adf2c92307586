//! Storing, reading, changing and deleting a record by its key.

use std::ffi::{c_int, c_void};

use metricdb::dynamic::AnyMetric;

use crate::arguments::{bytes, create, required};
use crate::collection::Collection;
use crate::cursor::{Cursor, Row};
use crate::data::Input;
use crate::fields::Fields;
use crate::status::{Failure, Outcome, guard};
use crate::transaction::Txn;

impl Collection {
    pub(crate) fn write<T>(
        &self,
        txn: Option<&Txn>,
        work: impl FnOnce(
            &mut metricdb::Transaction,
            &metricdb::Collection<AnyMetric>,
        ) -> metricdb::Result<T>,
    ) -> Outcome<T> {
        let whole = self.handle.get()?;
        self.db.write(txn, |transaction| Ok(transaction.write(|open| work(open, whole))?))
    }
}

fn no_record(key: &[u8]) -> Failure {
    Failure::not_found("record with the key", key)
}

fn require_found(existed: bool, key: &[u8]) -> Outcome {
    if existed { Ok(()) } else { Err(no_record(key)) }
}

/// Stores a record, in place of any with that key. `data` is its object. `value` is any bytes to
/// keep with it, and `fields` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_put(
    collection: Option<&Collection>,
    txn: Option<&Txn>,
    key: *const c_void,
    key_size: usize,
    data_type: c_int,
    data: *const c_void,
    size: usize,
    value: *const c_void,
    value_size: usize,
    fields: Option<&Fields>,
) -> c_int {
    guard(|| {
        let collection = required(collection, "collection")?;
        let (key, value) = (bytes(key, key_size, "key")?, bytes(value, value_size, "value")?);
        let object = collection.adapt(Input::new(data_type, data, size)?.object()?)?;
        collection.write(txn, |open, whole| match fields {
            Some(fields) => open.insert_with_fields(whole, key, &object, value, &fields.0),
            None => open.insert(whole, key, &object, value),
        })?;
        Ok(())
    })
}

/// Reads a record, or gives METRICDB_NOT_FOUND. The cursor is already on it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_get(
    collection: Option<&Collection>,
    txn: Option<&Txn>,
    key: *const c_void,
    key_size: usize,
    out: *mut *mut Cursor,
) -> c_int {
    create(out, || {
        let (collection, key) = (required(collection, "collection")?, bytes(key, key_size, "key")?);
        let record = collection.handle.look_up(collection.db.scope(txn)?, |view| view.get(key))?;
        Ok(Cursor::on(Row::record(record.ok_or_else(|| no_record(key))?)))
    })
}

/// Changes a record's value, or gives METRICDB_NOT_FOUND.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_set_value(
    collection: Option<&Collection>,
    txn: Option<&Txn>,
    key: *const c_void,
    key_size: usize,
    value: *const c_void,
    value_size: usize,
) -> c_int {
    guard(|| {
        let collection = required(collection, "collection")?;
        let (key, value) = (bytes(key, key_size, "key")?, bytes(value, value_size, "value")?);
        require_found(collection.write(txn, |open, whole| open.set_value(whole, key, value))?, key)
    })
}

/// Changes the named fields of a record and keeps its others, or gives METRICDB_NOT_FOUND.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_set_fields(
    collection: Option<&Collection>,
    txn: Option<&Txn>,
    key: *const c_void,
    key_size: usize,
    fields: Option<&Fields>,
) -> c_int {
    guard(|| {
        let (collection, key) = (required(collection, "collection")?, bytes(key, key_size, "key")?);
        let fields = &required(fields, "fields")?.0;
        let existed = collection.write(txn, |open, whole| open.set_fields(whole, key, fields))?;
        require_found(existed, key)
    })
}

/// Deletes a record, or gives METRICDB_NOT_FOUND.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_delete(
    collection: Option<&Collection>,
    txn: Option<&Txn>,
    key: *const c_void,
    key_size: usize,
) -> c_int {
    guard(|| {
        let (collection, key) = (required(collection, "collection")?, bytes(key, key_size, "key")?);
        require_found(collection.write(txn, |open, whole| open.delete(whole, key))?, key)
    })
}
