//! A collection's handle, and the reading of its records.

use std::sync::Arc;

use metricdb::metric::ObjectKind;
use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyType};

use crate::calls::without_gil;
use crate::columns::{ResultType, to_bytes};
use crate::cursor::{self, Cursor, Items, Record};
use crate::database::describe;
use crate::errors::Outcome;
use crate::joins::{self, JoinSettings};
use crate::metric::{AnyCollection, AnyView, Either, either};
use crate::queries::{self, BatchSettings, Criteria};
use crate::rounding::RoundingWatch;
use crate::selection::{Restriction, Selection};
use crate::session::SessionHandle;
use crate::snapshot::Snapshot;
use crate::transaction::Transaction;

/// The state that a read sees: a `Snapshot`, a `Transaction`, or `None` for the latest commit.
pub(crate) type Scope<'a, 'py> = Option<&'a Bound<'py, PyAny>>;

pub(crate) fn transaction_in<'a>(scope: Scope<'a, '_>) -> Option<&'a Transaction> {
    Some(scope?.cast::<Transaction>().ok()?.get())
}

pub(crate) fn snapshot_in<'a>(scope: Scope<'a, '_>) -> Option<&'a Snapshot> {
    Some(scope?.cast::<Snapshot>().ok()?.get())
}

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Collection {
    handle: SessionHandle<AnyCollection>,
    /// The records that reads see, or `None` for all.
    pub(crate) selection: Option<Arc<Selection>>,
    pub(crate) object_kind: ObjectKind,
    pub(crate) keys: ResultType,
    pub(crate) values: ResultType,
    pub(crate) rounding: Option<Mutex<RoundingWatch>>,
}

impl Collection {
    pub(crate) fn new(
        handle: SessionHandle<AnyCollection>,
        types: &[Bound<PyType>; 2],
    ) -> Outcome<Self> {
        let object_kind = either!(handle.get()?, collection => collection.metric().object_kind());
        let rounding = match handle.get()? {
            Either::Builtin(collection) => Some(RoundingWatch::new(*collection.metric()).into()),
            Either::Function(_) => None,
        };
        let (keys, values) = (ResultType::of(&types[0])?, ResultType::of(&types[1])?);
        Ok(Self { handle, selection: None, object_kind, keys, values, rounding })
    }

    pub(crate) fn get(&self) -> PyResult<&AnyCollection> {
        self.handle.get()
    }

    /// Runs `work` on the selected records as `scope` sees them, without the GIL.
    pub(crate) fn read<T: Send>(
        &self,
        py: Python,
        scope: Scope,
        work: impl FnOnce(&AnyView) -> Outcome<T> + Send,
    ) -> Outcome<T> {
        if let Some(transaction) = transaction_in(scope) {
            return transaction.run(py, |transaction| work(&self.uncommitted(transaction)?));
        }
        let snapshot = snapshot_in(scope);
        without_gil(py, || work(&self.committed(snapshot)?))
    }

    /// The selected records in a snapshot, or in the latest commit.
    pub(crate) fn committed(&self, snapshot: Option<&Snapshot>) -> Outcome<AnyView<'static>> {
        match snapshot {
            Some(snapshot) => snapshot.view(self.get()?, self.selection.as_ref()),
            None => self.narrow(either!(map self.get()?, collection => collection.view()?)),
        }
    }

    /// The selected records in a transaction.
    pub(crate) fn uncommitted<'t>(
        &self,
        transaction: &'t mut metricdb::Transaction,
    ) -> Outcome<AnyView<'t>> {
        self.narrow(either!(map self.get()?, collection => transaction.view(collection)?))
    }

    pub(crate) fn narrow<'a>(&self, view: AnyView<'a>) -> Outcome<AnyView<'a>> {
        match &self.selection {
            Some(selection) => Ok(selection.narrow(view)?),
            None => Ok(view),
        }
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
            let snapshot = snapshot_in(scope);
            without_gil(py, || open(&self.committed(snapshot)?))?
        };
        Ok(Cursor(self.handle.slot(items)))
    }

    /// The scope's transaction, if it can answer without a view. A view would index the pending
    /// records, which breaks up a bulk load.
    fn direct<'a>(&self, scope: Scope<'a, '_>) -> Option<&'a Transaction> {
        transaction_in(scope).filter(|_| self.selection.is_none())
    }
}

#[pymethods]
impl Collection {
    /// Names the codec in `metricdb._objects` that prepares its objects.
    #[getter]
    fn kind(&self) -> PyResult<&'static str> {
        let Either::Builtin(collection) = self.get()? else { return Ok("plain") };
        Ok(match self.object_kind {
            ObjectKind::Vector => collection.metric().dtype().name(),
            ObjectKind::Place => "place",
            ObjectKind::Text => "text",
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

    /// A handle that reads only those of this one's records that pass `restriction`.
    fn subset(&self, restriction: Restriction) -> Outcome<Self> {
        let selection = Some(Arc::new(Selection::new(self.selection.clone(), restriction)?));
        let handle = self.handle.sibling(self.get()?.clone());
        Ok(Self { handle, selection, rounding: None, ..*self })
    }

    fn take_rounding_warning(&self, rows: usize) -> Option<String> {
        self.rounding.as_ref()?.lock().take_warning(rows)
    }

    fn info<'py>(&self, py: Python<'py>, scope: Scope) -> Outcome<Bound<'py, PyDict>> {
        let info = match transaction_in(scope) {
            Some(transaction) => either!(self.get()?, collection => {
                transaction.run(py, |transaction| Ok(transaction.info(collection)?))
            }),
            None => self.read(py, scope, |view| Ok(either!(view, view => view.info()))),
        }?;
        Ok(describe(py, &info)?)
    }

    fn len(&self, py: Python, scope: Scope) -> Outcome<u64> {
        match self.direct(scope) {
            Some(transaction) => either!(self.get()?, collection => {
                transaction.run(py, |transaction| Ok(transaction.len(collection)?))
            }),
            None => self.read(py, scope, |view| Ok(either!(view, view => view.len()))),
        }
    }

    fn contains(&self, py: Python, scope: Scope, key: &Bound<PyAny>) -> Outcome<bool> {
        let key = to_bytes(key)?;
        match self.direct(scope) {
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
        let found = match self.direct(scope) {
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
        settings: BatchSettings,
    ) -> Outcome<queries::BatchResult<'py>> {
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
