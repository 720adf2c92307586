//! A collection's handle, and the reading of its records.

use metricdb::metric::ObjectKind;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyType};

use crate::calls::without_gil;
use crate::columns::{ResultType, to_bytes};
use crate::cursor::{self, Cursor, Items, Record};
use crate::database::{Snapshot, describe};
use crate::errors::Outcome;
use crate::joins::{self, JoinSettings};
use crate::metric::{AnyCollection, AnyView, either};
use crate::queries::{self, Criteria};
use crate::rows::Skipped;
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

    /// A cursor over the items that `open` takes from a view.
    pub(crate) fn cursor(
        &self,
        py: Python,
        scope: Scope,
        open: impl for<'a> FnOnce(&AnyView<'a>) -> Outcome<Items<'a>> + Send,
    ) -> Outcome<Cursor> {
        let items: Items = if transaction_in(scope).is_some() {
            // The transaction may change before the iteration ends.
            Box::new(self.read(py, scope, |view| Ok(Vec::from_iter(open(view)?)))?.into_iter())
        } else {
            let view = self.committed(scope)?;
            without_gil(py, || open(&view))?
        };
        Ok(Cursor(self.handle.slot(items)))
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
            ObjectKind::Tokens => "tokens",
            ObjectKind::Terms => "terms",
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

    fn record<'py>(
        &self,
        scope: Scope,
        key: &Bound<'py, PyAny>,
    ) -> Outcome<Option<Bound<'py, PyAny>>> {
        let (py, key) = (key.py(), to_bytes(key)?);
        let found = match transaction_in(scope) {
            Some(transaction) => either!(self.get()?, collection => {
                transaction.run(py, |transaction| Ok(transaction.get(collection, key)?.map(Record::new)))
            }),
            None => self
                .read(py, scope, |view| Ok(either!(view, view => view.get(key)?.map(Record::new)))),
        }?;
        Ok(found.map(|record| record.to_python(py, self)).transpose()?)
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
        self.cursor(py, scope, |view| Ok(cursor::records(view, bounds)))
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

    fn nearest_first(
        &self,
        scope: Scope,
        query: &Bound<PyAny>,
        criteria: Criteria,
    ) -> Outcome<Cursor> {
        queries::nearest_first(self, scope, query, criteria)
    }

    fn count(&self, scope: Scope, query: &Bound<PyAny>, criteria: Criteria) -> Outcome<u64> {
        queries::count(self, scope, query, criteria)
    }

    fn search_batch<'py>(
        &self,
        scope: Scope,
        queries: &Bound<'py, PyAny>,
        criteria: Criteria,
        settings: queries::BatchSettings,
    ) -> Outcome<(queries::Table<'py>, Skipped)> {
        queries::batch(self, scope, queries, criteria, settings)
    }

    fn join<'py>(
        &self,
        py: Python<'py>,
        scope: Scope,
        right: Option<(PyRef<Self>, Option<Bound<PyAny>>)>,
        settings: JoinSettings,
    ) -> Outcome<queries::Table<'py>> {
        let right = right.as_ref().map(|(collection, scope)| (&**collection, scope.as_ref()));
        joins::join(py, (self, scope), right, &settings)
    }

    fn groups<'py>(
        &self,
        py: Python<'py>,
        scope: Scope,
        settings: JoinSettings,
    ) -> Outcome<Vec<Bound<'py, PyList>>> {
        joins::groups(py, self, scope, &settings)
    }
}
