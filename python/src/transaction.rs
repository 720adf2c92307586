//! The write transaction.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};

use metricdb::CollectionOptions;
use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyType};

use crate::calls::{interruptible, without_gil};
use crate::collection::Collection;
use crate::columns::{array, to_bytes};
use crate::database::{IndexChoice, index_options};
use crate::errors::raised::TransactionError;
use crate::errors::{Failure, Outcome};
use crate::metric::{self, either};
use crate::objects::{self, each_row};
use crate::session::SessionHandle;

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Transaction {
    /// Empty during a call, and once the transaction has ended.
    slot: SessionHandle<Mutex<Option<metricdb::Transaction>>>,
    changes: AtomicU64,
    /// For each collection, the next whole number to try as a key.
    next_keys: Mutex<HashMap<String, u64>>,
}

impl Transaction {
    pub(crate) fn new<T>(session: &SessionHandle<T>, transaction: metricdb::Transaction) -> Self {
        Self {
            slot: session.sibling(Mutex::new(Some(transaction))),
            changes: AtomicU64::new(0),
            next_keys: Mutex::default(),
        }
    }

    /// Runs `work` without the GIL. An exception from a callback unwinds past the point where the
    /// transaction is put back, which rolls it back.
    pub(crate) fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut metricdb::Transaction) -> Outcome<T> + Send,
    ) -> Outcome<T> {
        let slot = self.slot.get()?;
        without_gil(py, || {
            let mut transaction = take(slot)?;
            let outcome = work(&mut transaction);
            *slot.lock() = Some(transaction);
            outcome
        })
    }

    fn count_change(&self) {
        self.changes.fetch_add(1, Ordering::Relaxed);
    }
}

fn take(slot: &Mutex<Option<metricdb::Transaction>>) -> PyResult<metricdb::Transaction> {
    let ended = || TransactionError::new_err("the transaction was rolled back after an error");
    slot.lock().take().ok_or_else(ended)
}

#[pymethods]
impl Transaction {
    /// Grows with every row that `insert` or `delete` applies.
    #[getter]
    fn changes(&self) -> u64 {
        self.changes.load(Ordering::Relaxed)
    }

    fn collection(
        &self,
        name: &str,
        metric: &Bound<PyAny>,
        types: [Bound<PyType>; 2],
        index: IndexChoice,
        text: (bool, bool),
    ) -> Outcome<Collection> {
        let options = CollectionOptions::new().index(index_options(index)?);
        let options = options.normalize(text.0).fold_case(text.1);
        let (py, metric) = (metric.py(), metric::parse(metric)?);
        let collection = self.run(py, |transaction| {
            Ok(either!(map metric, metric => transaction.collection_with(name, metric, &options)?))
        })?;
        Collection::new(self.slot.sibling(collection), &types)
    }

    fn drop_collection(&self, py: Python, name: &str) -> Outcome<bool> {
        self.next_keys.lock().insert(name.to_owned(), 0);
        self.run(py, |transaction| Ok(transaction.drop_collection(name)?))
    }

    /// `count` whole numbers that are not keys, as the bytes of an `int64` array.
    fn unused_keys<'py>(
        &self,
        py: Python<'py>,
        collection: &Collection,
        count: usize,
    ) -> Outcome<Bound<'py, PyByteArray>> {
        let keys = either!(collection.get()?, collection => self.run(py, |transaction| {
            let mut next_keys = self.next_keys.lock();
            // Starting from the length, not from 0, keeps many small additions linear.
            let committed = || collection.len().unwrap_or(0);
            let next = next_keys.entry(collection.name().to_owned()).or_insert_with(committed);
            let mut keys = Vec::with_capacity(count);
            while keys.len() < count {
                if !transaction.contains(collection, next.to_string())? {
                    keys.push(next.to_ne_bytes());
                }
                *next += 1;
            }
            Ok(keys)
        }))?;
        Ok(array(py, keys.into_iter()))
    }

    /// Stores rows. `first` is the position of the first in the caller's input, for messages.
    fn insert(
        &self,
        collection: &Collection,
        first: usize,
        objects: &Bound<PyAny>,
        keys: &Bound<PyAny>,
        values: Option<&Bound<PyAny>>,
    ) -> Outcome<()> {
        let py = objects.py();
        let objects = objects::rows_from_python(collection.object_kind, objects, first)?;
        let keys = each_row(keys, first, to_bytes)?;
        let values = values.map_or(Ok(Vec::new()), |values| each_row(values, first, to_bytes))?;
        either!(collection.get()?, collection => self.run(py, |transaction| {
            for (row, (key, object)) in keys.iter().zip(&objects).enumerate() {
                let value = values.get(row).map_or(&[][..], Vec::as_slice);
                let stored = transaction.insert(collection, key, object, value);
                stored.map_err(|error| Failure::in_row(first + row, error))?;
                self.count_change();
            }
            Ok(())
        }))
    }

    /// Says whether it replaced a record.
    fn put(
        &self,
        collection: &Collection,
        key: &Bound<PyAny>,
        item: &Bound<PyAny>,
        value: &Bound<PyAny>,
    ) -> Outcome<bool> {
        let (py, key, value) = (key.py(), to_bytes(key)?, to_bytes(value)?);
        let object = objects::from_python(collection.object_kind, item)?;
        either!(collection.get()?, collection => self.run(py, |transaction| {
            Ok(transaction.insert(collection, key, &object, value)?)
        }))
    }

    /// Counts the keys that had a record.
    fn delete(&self, collection: &Collection, first: usize, keys: &Bound<PyAny>) -> Outcome<usize> {
        let (py, keys) = (keys.py(), each_row(keys, first, to_bytes)?);
        either!(collection.get()?, collection => self.run(py, |transaction| {
            let mut deleted = 0;
            for key in &keys {
                if transaction.delete(collection, key)? {
                    deleted += 1;
                    self.count_change();
                }
            }
            Ok(deleted)
        }))
    }

    fn commit(&self, py: Python) -> Outcome<()> {
        let slot = self.slot.get()?;
        without_gil(py, || {
            let transaction = take(slot)?;
            interruptible(|on_progress| transaction.commit_with_progress(on_progress))
        })
    }

    /// Does nothing if the transaction has ended.
    fn rollback(&self, py: Python) {
        if let Some(slot) = self.slot.if_open() {
            py.detach(|| drop(slot.lock().take()));
        }
    }
}
