//! The write transaction.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};

use metricdb::CollectionOptions;
use metricdb::front_end::Numbering;
use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict, PyType};

use crate::calls::{Reporter, interruptible, without_gil};
use crate::collection::Collection;
use crate::columns::array;
use crate::database::{IndexChoice, index_options};
use crate::errors::Outcome;
use crate::errors::raised::TransactionError;
use crate::fields::PackedColumn;
use crate::metric::{self, either};
use crate::rows::{BadRows, Skipped};
use crate::session::{SessionHandle, Slot};
use crate::writes::{Chunk, Row, Writes};

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Transaction {
    /// Empty during a call, and once the transaction has ended.
    slot: Slot<metricdb::Transaction>,
    changes: AtomicU64,
    /// For each collection, the keys for rows that have none.
    numberings: Mutex<HashMap<String, Numbering>>,
}

impl Transaction {
    pub(crate) fn new<T>(session: &SessionHandle<T>, transaction: metricdb::Transaction) -> Self {
        Self {
            slot: session.slot(transaction),
            changes: AtomicU64::new(0),
            numberings: Mutex::default(),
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
            // If the session was closed meanwhile, its `close` is waiting for this rollback.
            let mut slot = slot.lock();
            *slot = Some(transaction).filter(|_| !self.slot.session.is_closed());
            outcome
        })
    }

    fn writes<'a>(&'a self, collection: &'a Collection) -> Writes<'a> {
        Writes { transaction: self, collection }
    }

    pub(crate) fn count_change(&self) {
        self.changes.fetch_add(1, Ordering::Relaxed);
    }
}

fn take(slot: &Mutex<Option<metricdb::Transaction>>) -> PyResult<metricdb::Transaction> {
    let ended = || TransactionError::new_err("the transaction was rolled back after an error");
    slot.lock().take().ok_or_else(ended)
}

#[pymethods]
impl Transaction {
    /// Grows with every row that is stored, changed or deleted.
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
        self.numberings.lock().insert(name.to_owned(), Numbering::new(0, false));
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
            let mut numberings = self.numberings.lock();
            // Starting from the length, not from 0, keeps many small additions linear.
            let from_length = || Numbering::new(collection.len().unwrap_or(0), false);
            let numbering = numberings.entry(collection.name().to_owned()).or_insert_with(from_length);
            let next_key = |_| {
                numbering.next_free(transaction, collection)?;
                Ok(numbering.advance().to_ne_bytes())
            };
            (0..count).map(next_key).collect::<Outcome<Vec<_>>>()
        }))?;
        Ok(array(py, keys.into_iter()))
    }

    /// Stores a chunk of rows. `first` is its position in the caller's input.
    fn insert(
        &self,
        collection: &Collection,
        first: usize,
        chunk: Chunk,
        skips: bool,
    ) -> Outcome<Skipped> {
        self.writes(collection).insert(chunk, BadRows::new(first, skips))
    }

    fn put(&self, collection: &Collection, row: Row) -> Outcome<bool> {
        self.writes(collection).put(row)
    }

    fn declare_field(
        &self,
        py: Python,
        collection: &Collection,
        name: &str,
        field_type: &str,
    ) -> Outcome<()> {
        let field_type = field_type.parse()?;
        either!(collection.get()?, collection => self.run(py, |transaction| {
            Ok(transaction.declare_field(collection, name, field_type)?)
        }))
    }

    fn set_fields(
        &self,
        collection: &Collection,
        key: &Bound<PyAny>,
        fields: &Bound<PyDict>,
    ) -> Outcome<()> {
        self.writes(collection).set_fields(key, fields)
    }

    fn set_field_columns(
        &self,
        collection: &Collection,
        first: usize,
        keys: &Bound<PyAny>,
        fields: Vec<PackedColumn>,
    ) -> Outcome<()> {
        self.writes(collection).set_field_columns(keys, fields, BadRows::new(first, false))
    }

    fn delete(&self, collection: &Collection, first: usize, keys: &Bound<PyAny>) -> Outcome<u64> {
        self.writes(collection).delete_keys(keys, BadRows::new(first, false))
    }

    fn delete_selected(&self, py: Python, subset: &Collection) -> Outcome<u64> {
        self.writes(subset).delete_selected(py)
    }

    fn commit(&self, py: Python, reporter: Reporter) -> Outcome<()> {
        let slot = self.slot.get()?;
        without_gil(py, || {
            let transaction = take(slot)?;
            interruptible(&reporter, |on_progress| transaction.commit_with_progress(on_progress))
        })
    }

    /// Does nothing if the transaction has ended.
    fn rollback(&self, py: Python) {
        if let Some(slot) = self.slot.if_open() {
            py.detach(|| drop(slot.lock().take()));
        }
    }
}
