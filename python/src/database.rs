//! The open file, and the turn to write to it.

use std::path::PathBuf;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use metricdb::dynamic::{self, HandleError, Session};
use metricdb::metric::Dtype;
use metricdb::{CollectionInfo, Durability, Error, IndexOptions, Options};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyTuple, PyType};

use crate::calls::{Reporter, begin_exit, interruptible, without_gil};
use crate::collection::Collection;
use crate::errors::Outcome;
use crate::metric;
use crate::selection::Snapshot;
use crate::transaction::Transaction;

/// How long the interpreter's exit waits for a daemon thread's call to end.
const EXIT_TIMEOUT: Duration = Duration::from_secs(10);

/// An index kind and its parameters, as text.
pub(crate) type IndexChoice = (String, Vec<(String, String)>);

pub(crate) fn index_options((kind, parameters): IndexChoice) -> Outcome<IndexOptions> {
    let defaults = IndexOptions::new(kind.parse()?);
    Ok(parameters.iter().fold(defaults, |options, (name, value)| options.set(name, value)))
}

/// The attributes of the Python `CollectionInfo`.
pub(crate) fn describe<'py>(
    py: Python<'py>,
    info: &CollectionInfo,
) -> PyResult<Bound<'py, PyDict>> {
    let parameters: std::collections::BTreeMap<_, _> = info.index().parameters().collect();
    let attributes = PyDict::new(py);
    attributes.set_item("name", info.name())?;
    attributes.set_item("metric", info.metric())?;
    attributes.set_item("custom_metric", info.builtin().is_none())?;
    attributes.set_item("dimension", info.dimension())?;
    attributes.set_item("records", info.records())?;
    attributes.set_item("index", info.index().kind().name())?;
    attributes.set_item("index_parameters", parameters)?;
    let layout = PyTuple::new(py, info.layout().iter().map(|path| path.name()))?;
    attributes.set_item("layout", layout)?;
    attributes.set_item("normalize", info.normalizes())?;
    attributes.set_item("fold_case", info.folds_case())?;
    attributes.set_item("analyzer", info.analyzer().map(|analyzer| analyzer.to_string()))?;
    attributes.set_item("dtype", info.dtype().map(Dtype::name))?;
    let fields = info.fields().map(|(name, field_type)| (name, field_type.name()));
    attributes.set_item("fields", fields.into_py_dict(py)?)?;
    let field_indexes = info.field_indexes().iter().map(|index| {
        let analyzer = index.analyzer().map(|analyzer| analyzer.to_string());
        (index.field(), (index.metric(), analyzer, index.index().kind().name(), index.records()))
    });
    attributes.set_item("field_indexes", field_indexes.into_py_dict(py)?)?;
    attributes.set_item("metadata", info.metadata().into_py_dict(py)?)?;
    Ok(attributes)
}

/// The Python `OpenOptions`.
#[derive(FromPyObject)]
struct OpenOptions {
    create: bool,
    read_only: bool,
    mapped: bool,
    relaxed: bool,
    shared: bool,
    timeout: Option<Duration>,
    cache_size: Option<usize>,
    page_size: Option<usize>,
}

impl From<OpenOptions> for Options {
    fn from(chosen: OpenOptions) -> Self {
        let mut options = Self::new()
            .create(chosen.create)
            .read_only(chosen.read_only)
            .mapped(chosen.mapped)
            .shared(chosen.shared)
            .durability(if chosen.relaxed { Durability::Relaxed } else { Durability::Full });
        if let Some(bytes) = chosen.cache_size {
            options = options.cache_size(bytes);
        }
        if let Some(bytes) = chosen.page_size {
            options = options.page_size(bytes);
        }
        if let Some(timeout) = chosen.timeout {
            options = options.busy_timeout(timeout);
        }
        options
    }
}

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Database(Session);

/// The right to write, until it is released or becomes a transaction.
#[pyclass(module = "metricdb._native")]
pub(crate) struct Turn(Option<dynamic::Turn>);

#[pymethods]
impl Turn {
    fn begin(&mut self, py: Python) -> Outcome<Transaction> {
        let turn = self.0.take().ok_or(Error::Closed)?;
        Ok(Transaction::new(without_gil(py, || Ok(turn.begin()?))?))
    }

    fn release(&mut self) {
        self.0 = None;
    }
}

#[pymethods]
impl Database {
    #[new]
    fn open(py: Python, path: Option<PathBuf>, options: OpenOptions) -> Outcome<Self> {
        let options = Options::from(options);
        let open = || Ok(path.map_or_else(|| options.open_in_memory(), |path| options.open(path))?);
        Ok(Self(Session::new(without_gil(py, open)?)))
    }

    #[getter]
    fn is_open(&self) -> bool {
        self.0.is_open()
    }

    #[getter]
    fn is_mounted_alone(&self) -> Outcome<bool> {
        Ok(self.0.database()?.is_mounted_alone())
    }

    fn cache_size_for(&self, py: Python, name: &str) -> Outcome<u64> {
        without_gil(py, || Ok(self.0.database()?.snapshot()?.index_usage(name)?.cache_size()))
    }

    fn ensure_usable(&self) -> Outcome<()> {
        Ok(self.0.database().map(drop)?)
    }

    fn close(&self, py: Python) -> Outcome<()> {
        without_gil(py, || if self.0.is_open() { Ok(self.0.close()?) } else { Ok(()) })
    }

    /// Closes without waiting for a transaction, which is rolled back. If a daemon thread is stuck
    /// in a call, it gives up and leaves the log for the next opening.
    fn close_at_exit(&self, py: Python) -> Outcome<()> {
        if !self.0.is_open() {
            return Ok(());
        }
        begin_exit();
        let (session, (sender, receiver)) = (self.0.clone(), mpsc::channel());
        thread::spawn(move || sender.send(session.close()));
        without_gil(py, move || Ok(receiver.recv_timeout(EXIT_TIMEOUT).unwrap_or(Ok(()))?))
    }

    fn collections<'py>(&self, py: Python<'py>) -> Outcome<Vec<Bound<'py, PyDict>>> {
        let collections = self.0.database()?.collections()?;
        Ok(collections.iter().map(|info| describe(py, info)).collect::<PyResult<_>>()?)
    }

    fn collection_info<'py>(
        &self,
        py: Python<'py>,
        name: &str,
    ) -> Outcome<Option<Bound<'py, PyDict>>> {
        let info = self.0.database()?.collection_info(name)?;
        Ok(info.map(|info| describe(py, &info)).transpose()?)
    }

    fn existing_collection(
        &self,
        name: &str,
        metric: &Bound<PyAny>,
        types: [Bound<PyType>; 2],
        analyzer: Option<&str>,
    ) -> Outcome<Collection> {
        let handle = self.0.collection(name, metric::parse(metric)?)?;
        if let Some(analyzer) = analyzer {
            handle.info(dynamic::Scope::Latest)?.require_analyzer(analyzer.parse()?)?;
        }
        Collection::new(handle, &types)
    }

    /// `None` if another writer has the turn throughout `timeout` seconds.
    fn take_turn(&self, py: Python, timeout: f64) -> Outcome<Option<Turn>> {
        without_gil(py, || match self.0.take_turn(Duration::try_from_secs_f64(timeout).ok()) {
            Err(Error::Handle(HandleError::TurnTaken)) => Ok(None),
            turn => Ok(Some(Turn(Some(turn?)))),
        })
    }

    fn sync(&self, py: Python) -> Outcome<()> {
        let database = self.0.database()?;
        without_gil(py, || Ok(database.sync()?))
    }

    fn snapshot(&self) -> Outcome<Snapshot> {
        Ok(Snapshot(self.0.snapshot()?))
    }

    fn reindex(
        &self,
        py: Python,
        name: &str,
        index: IndexChoice,
        reporter: Reporter,
    ) -> Outcome<()> {
        let (database, index) = (self.0.database()?, index_options(index)?);
        without_gil(py, || {
            interruptible(&reporter, |on_progress| {
                database.reindex(name, index).progress(on_progress).run()
            })
        })
    }

    /// The problems, what was skipped, and the numbers of pages and records.
    fn check(
        &self,
        py: Python,
        reporter: Reporter,
    ) -> Outcome<(Vec<String>, Vec<String>, u64, u64)> {
        let database = self.0.database()?;
        let report = without_gil(py, || {
            interruptible(&reporter, |on_progress| database.check().progress(on_progress).run())
        })?;
        let problems = report.problems().iter().map(ToString::to_string).collect();
        Ok((problems, report.skipped().to_vec(), report.pages(), report.records()))
    }

    fn compact(&self, py: Python, reporter: Reporter) -> Outcome<()> {
        let database = self.0.database()?;
        without_gil(py, || {
            interruptible(&reporter, |on_progress| database.compact().progress(on_progress).run())
        })
    }

    fn backup(&self, py: Python, destination: PathBuf, reporter: Reporter) -> Outcome<()> {
        let database = self.0.database()?;
        without_gil(py, || {
            interruptible(&reporter, |on_progress| {
                database.backup(destination).progress(on_progress).run()
            })
        })
    }
}
