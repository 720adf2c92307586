//! The write transaction.

use std::sync::atomic::{AtomicU64, Ordering};

use metricdb::{CollectionOptions, dynamic};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict, PyType};

use crate::calls::{Reporter, interruptible, without_gil};
use crate::collection::Collection;
use crate::columns::array;
use crate::database::{IndexChoice, describe, index_options};
use crate::errors::Outcome;
use crate::fields::PackedColumn;
use crate::metric;
use crate::rows::{BadRows, Skipped};
use crate::writes::{Chunk, Row, Writes};

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Transaction {
    pub(crate) handle: dynamic::Transaction,
    changes: AtomicU64,
}

impl Transaction {
    pub(crate) fn new(handle: dynamic::Transaction) -> Self {
        Self { handle, changes: AtomicU64::new(0) }
    }

    /// Runs `work` without the GIL. An exception from a callback rolls the transaction back.
    pub(crate) fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut metricdb::Transaction) -> Outcome<T> + Send,
    ) -> Outcome<T> {
        without_gil(py, || self.handle.write(work))
    }

    fn writes<'a>(&'a self, collection: &'a Collection) -> Writes<'a> {
        Writes { transaction: self, collection }
    }

    pub(crate) fn count_change(&self) {
        self.changes.fetch_add(1, Ordering::Relaxed);
    }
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
        text: (bool, bool, Option<String>),
    ) -> Outcome<Collection> {
        let options = CollectionOptions::new().index(index_options(index)?);
        let options = options.normalize(text.0).fold_case(text.1);
        let analyzer = text.2.map(|steps| steps.parse()).transpose()?;
        let options = analyzer.into_iter().fold(options, CollectionOptions::analyzer);
        let (py, metric) = (metric.py(), metric::parse(metric)?);
        let handle = without_gil(py, || Ok(self.handle.collection(name, metric, &options)?))?;
        Collection::new(handle, &types)
    }

    fn collection_info<'py>(
        &self,
        py: Python<'py>,
        name: &str,
    ) -> Outcome<Option<Bound<'py, PyDict>>> {
        let info = without_gil(py, || Ok(self.handle.collection_info(name)?))?;
        Ok(info.map(|info| describe(py, &info)).transpose()?)
    }

    fn drop_collection(&self, py: Python, name: &str) -> Outcome<bool> {
        without_gil(py, || Ok(self.handle.drop_collection(name)?))
    }

    fn rename_collection(&self, py: Python, old: &str, new: &str) -> Outcome<()> {
        without_gil(py, || Ok(self.handle.rename_collection(old, new)?))
    }

    fn create_index(
        &self,
        py: Python,
        collection: &Collection,
        measure: (String, String, Option<String>),
        index: IndexChoice,
    ) -> Outcome<()> {
        let (field, metric, analyzer) = measure;
        let (collection, metric) = (collection.handle.get()?, metric.parse()?);
        let analyzer = analyzer.map(|steps| steps.parse()).transpose()?;
        let options = CollectionOptions::new().index(index_options(index)?);
        let options = analyzer.into_iter().fold(options, CollectionOptions::analyzer);
        self.run(py, |transaction| {
            Ok(transaction.create_index(collection, &field, metric, &options)?)
        })
    }

    fn drop_index(&self, py: Python, collection: &Collection, field: &str) -> Outcome<bool> {
        let collection = collection.handle.get()?;
        self.run(py, |transaction| Ok(transaction.drop_index(collection, field)?))
    }

    fn set_metadata(
        &self,
        py: Python,
        collection: &Collection,
        metadata: Vec<(String, String)>,
    ) -> Outcome<()> {
        let collection = collection.handle.get()?;
        self.run(py, |transaction| Ok(transaction.set_metadata(collection, metadata)?))
    }

    /// Says whether there was a record.
    fn set_value(
        &self,
        collection: &Collection,
        key: &Bound<PyAny>,
        value: &Bound<PyAny>,
    ) -> Outcome<bool> {
        let (py, key, value) =
            (key.py(), collection.key(key)?, self.writes(collection).new_value(value)?);
        let collection = collection.handle.get()?;
        self.run(py, |transaction| Ok(transaction.set_value(collection, key, value)?))
    }

    /// `count` whole numbers that are not keys, as the bytes of an `int64` array.
    fn unused_keys<'py>(
        &self,
        py: Python<'py>,
        collection: &Collection,
        count: usize,
    ) -> Outcome<Bound<'py, PyByteArray>> {
        let keys = without_gil(py, || Ok(self.handle.unused_keys(&collection.handle, count)?))?;
        Ok(array(py, keys.into_iter().map(u64::to_ne_bytes))?)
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
        let (collection, field_type) = (collection.handle.get()?, field_type.parse()?);
        self.run(py, |transaction| Ok(transaction.declare_field(collection, name, field_type)?))
    }

    fn drop_field(&self, py: Python, collection: &Collection, name: &str) -> Outcome<bool> {
        let collection = collection.handle.get()?;
        self.run(py, |transaction| Ok(transaction.drop_field(collection, name)?))
    }

    fn set_selected_fields(&self, subset: &Collection, fields: &Bound<PyDict>) -> Outcome<u64> {
        let (py, fields) = (fields.py(), crate::fields::from_python(fields)?);
        self.run(py, |transaction| {
            let changed = subset.handle.set_selected_fields(transaction, &fields)?;
            self.count_change();
            Ok(changed)
        })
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
        self.run(py, |transaction| {
            let deleted = subset.handle.delete_selected(transaction)?;
            self.count_change();
            Ok(deleted)
        })
    }

    fn commit(&self, py: Python, reporter: Reporter) -> Outcome<()> {
        let commit = |transaction: metricdb::Transaction| {
            interruptible(&reporter, |on_progress| transaction.commit_with_progress(on_progress))
        };
        without_gil(py, || self.handle.finish(commit))
    }

    /// Does nothing if the transaction has ended.
    fn rollback(&self, py: Python) {
        py.detach(|| self.handle.finish(|_| Ok::<_, metricdb::Error>(())).ok());
    }
}
