//! A collection's handle, and the reading of its records.

use std::sync::OnceLock;

use metricdb::Search;
use metricdb::dynamic::{self, Items, Scope, View, is_raw_uuid};
use metricdb::metric::ObjectKind;
use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString, PyType};

use crate::batches::{self, BatchSettings};
use crate::calls::without_gil;
use crate::columns::{ResultType, is_uuid, to_bytes};
use crate::cursor::{Cursor, Item};
use crate::database::describe;
use crate::errors::Outcome;
use crate::joins::{self, JoinSettings};
use crate::listing::{self, Listing};
use crate::metric::{self, Violation};
use crate::queries::{self, Criteria};
use crate::results;
use crate::rounding::RoundingWatch;
use crate::rows::Skipped;
use crate::selection::{self, Restriction, scope};

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Collection {
    pub(crate) handle: dynamic::Collection,
    pub(crate) object_kind: ObjectKind,
    pub(crate) keys: ResultType,
    pub(crate) values: ResultType,
    pub(crate) rounding: Option<Mutex<RoundingWatch>>,
    /// The field whose values each get one hit in a search.
    pub(crate) per: Option<String>,
    has_raw_uuids: OnceLock<bool>,
}

impl Collection {
    pub(crate) fn new(handle: dynamic::Collection, types: &[Bound<PyType>; 2]) -> Outcome<Self> {
        let metric = handle.get()?.metric();
        let object_kind = metric.object_kind();
        let rounding = metric.builtin().map(|metric| RoundingWatch::new(metric).into());
        let (keys, values) = (ResultType::of(&types[0])?, ResultType::of(&types[1])?);
        Ok(Self {
            handle,
            object_kind,
            keys,
            values,
            rounding,
            per: None,
            has_raw_uuids: OnceLock::new(),
        })
    }

    fn reading_through(&self, handle: dynamic::Collection) -> Self {
        let has_raw_uuids = self.has_raw_uuids.clone();
        Self { handle, rounding: None, per: None, has_raw_uuids, ..*self }
    }

    /// The stored form of a key. A UUID is its usual text, unless the collection's oldest key shows
    /// that it keeps UUIDs as 16 bytes.
    pub(crate) fn key(&self, key: &Bound<PyAny>) -> PyResult<Vec<u8>> {
        let has_raw_uuids = || {
            let oldest =
                self.handle.get().and_then(|whole| whole.view()?.records().next().transpose());
            oldest.is_ok_and(|oldest| oldest.is_some_and(|record| is_raw_uuid(record.key())))
        };
        if !key.is_instance_of::<PyString>()
            && is_uuid(key)?
            && *self.has_raw_uuids.get_or_init(has_raw_uuids)
        {
            return to_bytes(&key.getattr("bytes")?);
        }
        to_bytes(key)
    }

    /// Runs `work` on the selected records as the scope `at` sees them, without the GIL.
    pub(crate) fn read<T: Send>(
        &self,
        at: &Bound<PyAny>,
        work: impl FnOnce(&View) -> Outcome<T> + Send,
    ) -> Outcome<T> {
        self.detached(at, |handle, scope| handle.read(scope, work))
    }

    /// Like `read`, for the one search that `start` begins.
    pub(crate) fn run_search<T: Send>(
        &self,
        at: &Bound<PyAny>,
        start: impl for<'a> FnOnce(&View<'a>) -> Search<'a> + Send,
        run: impl FnOnce(Search) -> Outcome<T> + Send,
    ) -> Outcome<T> {
        self.detached(at, |handle, scope| handle.search(scope, start, run))
    }

    pub(crate) fn detached<T: Send>(
        &self,
        at: &Bound<PyAny>,
        work: impl FnOnce(&dynamic::Collection, Scope) -> Outcome<T> + Send,
    ) -> Outcome<T> {
        let scope = scope(at)?;
        without_gil(at.py(), || work(&self.handle, scope))
    }

    /// A cursor over the items that `open` takes from this collection, and from a join's other side.
    pub(crate) fn cursor(
        &self,
        at: &Bound<PyAny>,
        right: Option<(&dynamic::Collection, Scope)>,
        open: impl for<'a> FnOnce(&View<'a>, Option<&View<'a>>) -> Outcome<Items<'a, Item>> + Send,
    ) -> Outcome<Cursor> {
        self.detached(at, |handle, scope| handle.cursor(scope, right, open)).map(Cursor)
    }

    fn look_up<T: Send>(
        &self,
        at: &Bound<PyAny>,
        work: impl FnOnce(&View) -> metricdb::Result<T> + Send,
    ) -> Outcome<T> {
        self.detached(at, |handle, scope| Ok(handle.look_up(scope, work)?))
    }
}

#[pymethods]
impl Collection {
    /// Names the codec in `metricdb._objects` that prepares its objects.
    #[getter]
    fn kind(&self) -> Outcome<&'static str> {
        let Some(metric) = self.handle.get()?.metric().builtin() else { return Ok("plain") };
        Ok(match self.object_kind {
            ObjectKind::Vector => metric.dtype().name(),
            ObjectKind::Place => "place",
            ObjectKind::Text => "text",
            ObjectKind::Bits => "bits",
            ObjectKind::Tokens => "tokens",
            ObjectKind::Terms => "terms",
            _ => "plain",
        })
    }

    #[getter]
    fn calls_python(&self) -> Outcome<bool> {
        Ok(self.handle.get()?.metric().builtin().is_none())
    }

    /// A handle that reads only those of this one's records that pass `restriction`.
    fn subset(&self, restriction: Restriction) -> Outcome<Self> {
        let handle = self.handle.subset(selection::from_python(self, restriction)?)?;
        Ok(self.reading_through(handle))
    }

    /// A handle whose searches measure by the index `on` a field, and keep one hit `per` value of one.
    fn searching(&self, on: Option<&str>, per: Option<String>) -> Outcome<Self> {
        let object_kind = if on.is_some() { ObjectKind::Text } else { self.object_kind };
        Ok(Self { object_kind, per, ..self.reading_through(self.handle.on(on)?) })
    }

    fn search_hybrid<'py>(
        &self,
        at: &Bound<'py, PyAny>,
        query: Option<Bound<PyAny>>,
        texts: Vec<(String, String)>,
        depth: Option<usize>,
        criteria: Criteria,
    ) -> Outcome<queries::Found<'py>> {
        queries::search_hybrid(self, at, (query, texts), depth, criteria)
    }

    fn find_violation(&self, rows: &Bound<PyAny>, samples: usize) -> Outcome<Option<Violation>> {
        metric::find_violation(self, rows, samples)
    }

    fn take_rounding_warning(&self, rows: usize) -> Option<String> {
        self.rounding.as_ref()?.lock().take_warning(rows)
    }

    fn info<'py>(&self, at: &Bound<'py, PyAny>) -> Outcome<Bound<'py, PyDict>> {
        Ok(describe(at.py(), &self.detached(at, |handle, scope| Ok(handle.info(scope)?))?)?)
    }

    fn len(&self, at: &Bound<PyAny>) -> Outcome<u64> {
        self.look_up(at, |view| Ok(view.len()))
    }

    fn contains(&self, at: &Bound<PyAny>, key: &Bound<PyAny>) -> Outcome<bool> {
        let key = self.key(key)?;
        self.look_up(at, |view| view.contains(key))
    }

    fn record<'py>(
        &self,
        at: &Bound<'py, PyAny>,
        key: &Bound<PyAny>,
    ) -> Outcome<Option<Bound<'py, PyAny>>> {
        let key = self.key(key)?;
        let found = self.look_up(at, |view| view.get(key))?;
        Ok(found.map(|record| results::record(at.py(), self, &record)).transpose()?)
    }

    fn records(&self, at: &Bound<PyAny>, listing: Listing) -> Outcome<Cursor> {
        listing::records(self, at, listing)
    }

    fn distinct<'py>(&self, at: &Bound<'py, PyAny>, field: &str) -> Outcome<Bound<'py, PyDict>> {
        listing::distinct(self, at, field)
    }

    fn search<'py>(
        &self,
        at: &Bound<PyAny>,
        query: &Bound<'py, PyAny>,
        by_key: bool,
        criteria: Criteria,
    ) -> Outcome<queries::Found<'py>> {
        queries::search(self, at, query, by_key, criteria)
    }

    fn explain(
        &self,
        at: &Bound<PyAny>,
        query: &Bound<PyAny>,
        criteria: Criteria,
    ) -> Outcome<queries::Explained> {
        queries::explain(self, at, query, criteria)
    }

    fn nearest_first(
        &self,
        at: &Bound<PyAny>,
        query: &Bound<PyAny>,
        criteria: Criteria,
    ) -> Outcome<Cursor> {
        queries::nearest_first(self, at, query, criteria)
    }

    fn count(&self, at: &Bound<PyAny>, query: &Bound<PyAny>, criteria: Criteria) -> Outcome<u64> {
        queries::count(self, at, query, criteria)
    }

    fn search_batch<'py>(
        &self,
        at: &Bound<PyAny>,
        queries: &Bound<'py, PyAny>,
        criteria: Criteria,
        settings: BatchSettings,
    ) -> Outcome<(batches::Columns<'py>, Skipped)> {
        batches::run(self, at, queries, criteria, settings)
    }

    fn iter_batch(
        &self,
        at: &Bound<PyAny>,
        queries: &Bound<PyAny>,
        criteria: Criteria,
        settings: BatchSettings,
    ) -> Outcome<(Cursor, Skipped)> {
        batches::pieces(self, at, queries, criteria, settings)
    }

    fn iter_join(
        &self,
        at: &Bound<PyAny>,
        right: Option<(PyRef<Self>, Bound<PyAny>)>,
        settings: JoinSettings,
    ) -> Outcome<Cursor> {
        joins::pieces(self, at, right.as_ref().map(|(right, at)| (&**right, at)), &settings)
    }

    fn join<'py>(
        &self,
        at: &Bound<'py, PyAny>,
        right: Option<(PyRef<Self>, Bound<PyAny>)>,
        settings: JoinSettings,
    ) -> Outcome<joins::Columns<'py>> {
        joins::join(self, at, right.as_ref().map(|(right, at)| (&**right, at)), &settings)
    }

    fn groups<'py>(
        &self,
        at: &Bound<'py, PyAny>,
        settings: JoinSettings,
    ) -> Outcome<Vec<Bound<'py, PyList>>> {
        joins::groups(self, at, &settings)
    }
}
