//! A collection's handle, and the reading of its records.

use std::ops::Bound::{Excluded, Included, Unbounded};

use metricdb::Metric;
use metricdb::metric::{Object, ObjectKind};
use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyType};

use crate::calls::without_gil;
use crate::columns::{ResultType, to_bytes};
use crate::database::{Snapshot, describe};
use crate::errors::Outcome;
use crate::metric::{AnyCollection, AnyView, either};
use crate::objects;
use crate::queries::{self, Criteria};
use crate::session::SessionHandle;
use crate::transaction::Transaction;

/// The state that a read sees: a `Snapshot`, a `Transaction`, or `None` for the latest commit.
pub(crate) type Scope<'a, 'py> = Option<&'a Bound<'py, PyAny>>;

pub(crate) fn transaction_in<'a>(scope: Scope<'a, '_>) -> Option<&'a Transaction> {
    Some(scope?.cast::<Transaction>().ok()?.get())
}

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Collection {
    handle: SessionHandle<AnyCollection>,
    pub(crate) object_kind: ObjectKind,
    pub(crate) keys: ResultType,
    pub(crate) values: ResultType,
}

impl Collection {
    pub(crate) fn new(
        handle: SessionHandle<AnyCollection>,
        types: &[Bound<PyType>; 2],
    ) -> Outcome<Self> {
        let object_kind = either!(handle.get()?, collection => collection.metric().object_kind());
        Ok(Self {
            handle,
            object_kind,
            keys: ResultType::of(&types[0])?,
            values: ResultType::of(&types[1])?,
        })
    }

    pub(crate) fn get(&self) -> PyResult<&AnyCollection> {
        self.handle.get()
    }

    /// Runs `work` on the collection as `scope` sees it, without the GIL.
    pub(crate) fn read<T: Send>(
        &self,
        py: Python,
        scope: Scope,
        work: impl FnOnce(&AnyView) -> Outcome<T> + Send,
    ) -> Outcome<T> {
        if let Some(transaction) = transaction_in(scope) {
            let collection = self.get()?;
            return transaction.run(py, |transaction| {
                work(&either!(map collection, collection => transaction.view(collection)?))
            });
        }
        let view = self.committed(scope)?;
        without_gil(py, move || work(&view))
    }

    /// The view for a scope that is not a transaction.
    pub(crate) fn committed(&self, scope: Scope) -> Outcome<AnyView<'static>> {
        let collection = self.get()?;
        let Some(snapshot) = scope else {
            return Ok(either!(map collection, collection => collection.view()?));
        };
        let snapshot = snapshot.cast::<Snapshot>().map_err(PyErr::from)?.get().get()?;
        Ok(either!(map collection, collection => snapshot.view(collection)?))
    }

    fn row<'py>(&self, py: Python<'py>, record: &Record) -> PyResult<Row<'py>> {
        let object = objects::to_python(py, &record.object)?;
        Ok((self.keys.item(py, &record.key)?, object, self.values.item(py, &record.value)?))
    }
}

#[pymethods]
impl Collection {
    /// Names the codec in `metricdb._objects` that prepares its objects.
    #[getter]
    fn kind(&self) -> PyResult<&'static str> {
        Ok(match self.object_kind {
            _ if self.calls_python()? => "plain",
            ObjectKind::Vector => "vector",
            ObjectKind::Place => "place",
            ObjectKind::Bits => "bits",
            _ => "plain",
        })
    }

    #[getter]
    fn calls_python(&self) -> PyResult<bool> {
        Ok(matches!(self.get()?, AnyCollection::Function(_)))
    }

    fn info<'py>(&self, py: Python<'py>, scope: Scope) -> Outcome<Bound<'py, PyDict>> {
        let info = self.read(py, scope, |view| Ok(either!(view, view => view.info())))?;
        Ok(describe(py, &info)?)
    }

    // A view of a transaction indexes its pending records, which breaks up a bulk load. So `len`,
    // `contains` and `record` ask the transaction directly.

    fn len(&self, py: Python, scope: Scope) -> Outcome<u64> {
        match transaction_in(scope) {
            Some(transaction) => either!(self.get()?, collection => {
                transaction.run(py, |transaction| Ok(transaction.len(collection)?))
            }),
            None => self.read(py, scope, |view| Ok(either!(view, view => view.len()))),
        }
    }

    fn contains(&self, py: Python, scope: Scope, key: &Bound<PyAny>) -> Outcome<bool> {
        let key = to_bytes(key)?;
        match transaction_in(scope) {
            Some(transaction) => either!(self.get()?, collection => {
                transaction.run(py, |transaction| Ok(transaction.contains(collection, key)?))
            }),
            None => self.read(py, scope, |view| Ok(either!(view, view => view.contains(key)?))),
        }
    }

    fn record<'py>(&self, scope: Scope, key: &Bound<'py, PyAny>) -> Outcome<Option<Row<'py>>> {
        let (py, key) = (key.py(), to_bytes(key)?);
        let found = match transaction_in(scope) {
            Some(transaction) => either!(self.get()?, collection => {
                transaction.run(py, |transaction| Ok(transaction.get(collection, key)?.map(Record::new)))
            }),
            None => self
                .read(py, scope, |view| Ok(either!(view, view => view.get(key)?.map(Record::new)))),
        }?;
        Ok(found.map(|record| self.row(py, &record)).transpose()?)
    }

    /// The records between two keys, or with no bounds, all of them in the order of insertion.
    fn records(
        &self,
        py: Python,
        scope: Scope,
        bounds: Option<[Option<Bound<PyAny>>; 2]>,
    ) -> Outcome<Cursor> {
        let convert = |key: &Option<Bound<PyAny>>| key.as_ref().map(to_bytes).transpose();
        let bounds = match &bounds {
            Some([start, stop]) => Some((convert(start)?, convert(stop)?)),
            None => None,
        };
        let records: Records = if transaction_in(scope).is_some() {
            // The transaction may change before the iteration ends.
            let all =
                self.read(py, scope, |view| Ok(Vec::from_iter(read_records(view, bounds))))?;
            Box::new(all.into_iter())
        } else {
            read_records(&self.committed(scope)?, bounds)
        };
        Ok(Cursor(self.handle.sibling(Mutex::new(records))))
    }

    fn search<'py>(
        &self,
        scope: Scope,
        query: &Bound<'py, PyAny>,
        by_key: bool,
        criteria: Criteria,
    ) -> Outcome<queries::Found<'py>> {
        queries::search(self, scope, query, by_key, criteria)
    }

    fn count(&self, scope: Scope, query: &Bound<PyAny>, criteria: Criteria) -> Outcome<u64> {
        queries::count(self, scope, query, criteria)
    }

    fn search_batch<'py>(
        &self,
        scope: Scope,
        queries: &Bound<'py, PyAny>,
        criteria: Criteria,
        threads: usize,
    ) -> Outcome<queries::Table<'py>> {
        queries::batch(self, scope, queries, criteria, threads)
    }

    fn join<'py>(
        &self,
        py: Python<'py>,
        scope: Scope,
        right: Option<(PyRef<Self>, Option<Bound<PyAny>>)>,
        settings: queries::JoinSettings,
    ) -> Outcome<queries::Table<'py>> {
        let right = right.as_ref().map(|(collection, scope)| (&**collection, scope.as_ref()));
        queries::join(py, (self, scope), right, settings)
    }

    fn groups<'py>(
        &self,
        py: Python<'py>,
        scope: Scope,
        settings: queries::JoinSettings,
    ) -> Outcome<Vec<Bound<'py, PyList>>> {
        queries::groups(py, self, scope, settings)
    }
}

/// A key, an object and a value.
type Row<'py> = (Bound<'py, PyAny>, Bound<'py, PyAny>, Bound<'py, PyAny>);

/// A record without its metric's type.
struct Record {
    key: Vec<u8>,
    object: Object,
    value: Vec<u8>,
}

impl Record {
    fn new<M: Metric<Object = Object>>(record: metricdb::Record<M>) -> Self {
        Self {
            key: record.key().into(),
            value: record.value().into(),
            object: record.into_object(),
        }
    }
}

type Records<'a> = Box<dyn Iterator<Item = metricdb::Result<Record>> + Send + 'a>;
type KeyBounds = (Option<Vec<u8>>, Option<Vec<u8>>);

fn read_records<'a>(view: &AnyView<'a>, bounds: Option<KeyBounds>) -> Records<'a> {
    let range = bounds
        .map(|(start, stop)| (start.map_or(Unbounded, Included), stop.map_or(Unbounded, Excluded)));
    either!(view, view => {
        let records = range.map_or_else(|| view.records(), |range| view.range(range));
        Box::new(records.map(|record| record.map(Record::new)))
    })
}

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Cursor(SessionHandle<Mutex<Records<'static>>>);

#[pymethods]
impl Cursor {
    /// The next few records, or none at the end.
    fn fetch<'py>(&self, py: Python<'py>, collection: &Collection) -> Outcome<Vec<Row<'py>>> {
        const RECORDS_PER_FETCH: usize = 32;

        let records = self.0.get()?;
        let found: Vec<Record> = without_gil(py, || {
            Ok(records.lock().by_ref().take(RECORDS_PER_FETCH).collect::<metricdb::Result<_>>()?)
        })?;
        Ok(found.iter().map(|record| collection.row(py, record)).collect::<PyResult<_>>()?)
    }
}
