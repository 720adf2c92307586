//! Storing, changing and deleting records in a transaction.

use metricdb::metric::Object;
use metricdb::{Error, Fields};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::collection::Collection;
use crate::columns::to_bytes;
use crate::errors::Outcome;
use crate::errors::raised::NotFoundError;
use crate::fields::{self, FieldColumns, PackedColumn};
use crate::objects;
use crate::rows::{BadRows, Skipped};
use crate::transaction::Transaction;

/// The objects, the keys, the values and the fields of some rows.
pub(crate) type Chunk<'py> =
    (Bound<'py, PyAny>, Bound<'py, PyAny>, Option<Bound<'py, PyAny>>, Vec<PackedColumn<'py>>);
/// The key, the object, the value and the fields of one record.
pub(crate) type Row<'py> =
    (Bound<'py, PyAny>, Bound<'py, PyAny>, Bound<'py, PyAny>, Bound<'py, PyDict>);

/// One call's writes to one collection.
pub(crate) struct Writes<'a> {
    pub(crate) transaction: &'a Transaction,
    pub(crate) collection: &'a Collection,
}

impl Writes<'_> {
    pub(crate) fn insert(&self, chunk: Chunk, mut bad_rows: BadRows) -> Outcome<Skipped> {
        let (objects, keys, values, fields) = chunk;
        let (py, kind) = (keys.py(), self.collection.object_kind);
        let objects = objects::rows_from_python(kind, &objects, &mut bad_rows)?;
        let keys = bad_rows.convert_each(&keys, |key| self.new_key(key))?;
        let values = match &values {
            Some(values) => bad_rows.convert_each(values, |value| self.new_value(value))?,
            None => vec![Some(Vec::new()); keys.len()],
        };
        let mut fields = FieldColumns::new(fields, &mut bad_rows)?;
        self.transaction.run(py, |transaction| {
            self.declare_fields(transaction, &fields)?;
            let collection = self.collection.handle.get()?;
            for (row, record) in keys.iter().zip(&objects).zip(&values).enumerate() {
                let (((Some(key), Some(object)), Some(value)), Some(fields)) =
                    (record, fields.take(row))
                else {
                    continue;
                };
                match transaction.insert_with_fields(collection, key, object, value, fields) {
                    Ok(_) => self.note_stored(object),
                    Err(error) => bad_rows.refuse(row, error)?,
                }
            }
            Ok(bad_rows.into_skipped())
        })
    }

    /// Says whether it replaced a record.
    pub(crate) fn put(&self, (key, object, value, fields): Row) -> Outcome<bool> {
        let (py, key, value) = (key.py(), self.new_key(&key)?, self.new_value(&value)?);
        let object = objects::from_python(self.collection.object_kind, &object)?;
        let fields = fields::from_python(&fields)?;
        let collection = self.collection.handle.get()?;
        let replaced = self.transaction.run(py, |transaction| {
            Ok(transaction.insert_with_fields(collection, key, &object, value, &fields)?)
        })?;
        self.note_stored(&object);
        Ok(replaced)
    }

    pub(crate) fn set_fields(&self, key: &Bound<PyAny>, fields: &Bound<PyDict>) -> Outcome<()> {
        let (py, key, fields) = (key.py(), self.collection.key(key)?, fields::from_python(fields)?);
        self.transaction.run(py, |transaction| Ok(self.set_row(transaction, &key, &fields)??))
    }

    pub(crate) fn set_field_columns(
        &self,
        keys: &Bound<PyAny>,
        fields: Vec<PackedColumn>,
        mut bad_rows: BadRows,
    ) -> Outcome<()> {
        let (py, keys) = (keys.py(), bad_rows.convert_each(keys, |key| self.collection.key(key))?);
        let mut fields = FieldColumns::new(fields, &mut bad_rows)?;
        self.transaction.run(py, |transaction| {
            self.declare_fields(transaction, &fields)?;
            for (row, key) in keys.iter().enumerate() {
                if let (Some(key), Some(fields)) = (key, fields.take(row)) {
                    self.set_row(transaction, key, fields)?
                        .or_else(|error| bad_rows.refuse(row, error))?;
                }
            }
            Ok(())
        })
    }

    /// Counts the keys that had a record.
    pub(crate) fn delete_keys(&self, keys: &Bound<PyAny>, mut bad_rows: BadRows) -> Outcome<u64> {
        let (py, keys) = (keys.py(), bad_rows.convert_each(keys, |key| self.collection.key(key))?);
        let (collection, mut deleted) = (self.collection.handle.get()?, 0);
        self.transaction.run(py, |transaction| {
            for key in keys.iter().flatten() {
                if transaction.delete(collection, key)? {
                    deleted += 1;
                    self.transaction.count_change();
                }
            }
            Ok(deleted)
        })
    }

    /// The inner error is the engine's, which may be the fault of the row.
    fn set_row(
        &self,
        transaction: &mut metricdb::Transaction,
        key: &[u8],
        fields: &Fields,
    ) -> Outcome<Result<(), Error>> {
        let existed = transaction.set_fields(self.collection.handle.get()?, key, fields);
        if let Ok(false) = existed {
            let key = String::from_utf8_lossy(key);
            return Err(
                NotFoundError::new_err(format!("there is no record with the key {key:?}")).into()
            );
        }
        Ok(existed.map(|_| self.transaction.count_change()))
    }

    /// Gives a new field the type of its whole column, which its first value may not tell.
    fn declare_fields(
        &self,
        transaction: &mut metricdb::Transaction,
        fields: &FieldColumns,
    ) -> Outcome<()> {
        let collection = self.collection.handle.get()?;
        let info = transaction.info(collection)?;
        for (name, field_type) in fields.types() {
            if info.fields().all(|(known, _)| known != name) {
                transaction.declare_field(collection, name, field_type)?;
                self.transaction.count_change();
            }
        }
        Ok(())
    }

    fn new_key(&self, key: &Bound<PyAny>) -> PyResult<Vec<u8>> {
        self.collection.keys.check(self.collection.key(key)?)
    }

    /// An empty value passes under any type, since it is that of a record that was given none.
    pub(crate) fn new_value(&self, value: &Bound<PyAny>) -> PyResult<Vec<u8>> {
        let bytes = to_bytes(value)?;
        if bytes.is_empty() { Ok(bytes) } else { self.collection.values.check(bytes) }
    }

    fn note_stored(&self, object: &Object) {
        self.transaction.count_change();
        if let Some(rounding) = &self.collection.rounding {
            rounding.lock().observe(object);
        }
    }
}
