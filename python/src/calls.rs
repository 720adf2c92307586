//! Calls from Python into the engine, and callbacks from the engine into Python.

use std::cell::Cell;
use std::hint::black_box;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::OnceLock;
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use metricdb::{Error, Progress, dynamic};
use pyo3::exceptions::PySystemExit;
use pyo3::prelude::*;

use crate::errors::{Failure, Outcome};

/// The time between checks for Ctrl-C. A check takes the GIL, which may mean waiting for another
/// thread.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// The thread that is shutting the interpreter down, once there is one.
static EXITING_THREAD: OnceLock<ThreadId> = OnceLock::new();

thread_local! {
    /// When this thread's call last checked for Ctrl-C, or first asked whether a check is due.
    static LAST_CHECK: Cell<Option<Instant>> = const { Cell::new(None) };
    /// The exception for which this thread's call is being cancelled.
    static INTERRUPTION: Cell<Option<PyErr>> = const { Cell::new(None) };
}

/// A Python function that takes the units done and the units in all.
pub(crate) type Reporter = Option<Py<PyAny>>;

/// Runs `work` without the GIL, and catches the exception of any [`callback`] within it.
pub(crate) fn without_gil<T: Send>(
    py: Python,
    work: impl FnOnce() -> Outcome<T> + Send,
) -> Outcome<T> {
    ensure_not_exiting()?;
    LAST_CHECK.set(None);
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(work)));
    INTERRUPTION.take().map_or_else(ensure_not_exiting, Err)?;
    outcome.unwrap_or_else(|payload| match payload.downcast::<PyErr>() {
        Ok(exception) => Err((*exception).into()),
        Err(panic) => resume_unwind(panic),
    })
}

/// Runs Python code for a metric or a filter, which have no way to return an error.
///
/// An exception unwinds as a panic. The engine stops its work and passes the panic to the calling
/// thread, where [`without_gil`] turns it back into the exception.
pub(crate) fn callback<T>(call: impl FnOnce(Python) -> PyResult<T>) -> T {
    with_gil(call).unwrap_or_else(|exception| resume_unwind(Box::new(exception)))
}

fn with_gil<T>(call: impl FnOnce(Python) -> PyResult<T>) -> PyResult<T> {
    ensure_not_exiting()?;
    dynamic::callback(|| Python::attach(call))
}

/// Whether a signal handler has raised, as Ctrl-C's does. [`without_gil`] then raises the same.
pub(crate) fn is_interrupted() -> bool {
    let last_check = LAST_CHECK.get();
    if last_check.is_some_and(|last| last.elapsed() < SIGNAL_INTERVAL) {
        return false;
    }
    // The first question only starts the clock, so that a short query never waits for the GIL.
    let exception = last_check.and_then(|_| with_gil(|py| py.check_signals()).err());
    LAST_CHECK.set(Some(Instant::now()));
    exception.map(|exception| INTERRUPTION.set(Some(exception))).is_some()
}

/// Lets the conversion of a large answer stop for Ctrl-C, and before memory runs out. A small
/// allocation that fails would abort the interpreter.
#[derive(Default)]
pub(crate) struct Pace {
    unchecked_bytes: usize,
}

impl Pace {
    /// Roughly what a small Python object takes.
    pub(crate) const ITEM_BYTES: usize = 256;
    const BYTES_PER_CHECK: usize = 4 << 20;

    /// Counts one item, whose contents take `bytes`.
    pub(crate) fn step(&mut self, py: Python, bytes: usize) -> PyResult<()> {
        self.unchecked_bytes += Self::ITEM_BYTES + bytes;
        if self.unchecked_bytes < Self::BYTES_PER_CHECK {
            return Ok(());
        }
        self.unchecked_bytes = 0;
        py.check_signals()?;
        Ok(ensure_free_memory().map_err(Failure::from)?)
    }
}

/// Fails unless another 16 MiB can be allocated.
pub(crate) fn ensure_free_memory() -> metricdb::Result<()> {
    black_box(&mut Vec::<u8>::new()).try_reserve(16 << 20).map_err(|_| Error::OutOfMemory)
}

/// Gives `work` a progress callback that tells `reporter`. It cancels the work when the reporter
/// or a signal handler raises, as Ctrl-C's does.
pub(crate) fn interruptible<T>(
    reporter: &Reporter,
    work: impl FnOnce(&mut dyn FnMut(Progress) -> ControlFlow<()>) -> metricdb::Result<T>,
) -> Outcome<T> {
    let report = |py: Python, progress: Progress| {
        py.check_signals()?;
        let arguments = (progress.done(), progress.total());
        reporter.as_ref().map_or(Ok(()), |reporter| reporter.call1(py, arguments).map(drop))
    };
    let (mut last_check, mut last_total, mut interruption) = (Instant::now(), None, None);
    let outcome = work(&mut |progress| {
        let has_new_total = last_total.replace(progress.total()) != Some(progress.total());
        let is_due = last_check.elapsed() >= SIGNAL_INTERVAL || has_new_total && reporter.is_some();
        if interruption.is_none() && is_due {
            interruption = with_gil(|py| report(py, progress)).err();
            last_check = Instant::now();
        }
        if interruption.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    interruption.map_or_else(|| Ok(outcome?), |exception| Err(exception.into()))
}

/// Notes that this thread is shutting the interpreter down.
pub(crate) fn begin_exit() {
    EXITING_THREAD.get_or_init(|| thread::current().id());
}

/// Stops a daemon thread whose database is being closed at exit. `SystemExit` is the one exception
/// that ends a thread without a traceback.
pub(crate) fn ensure_not_exiting() -> PyResult<()> {
    match EXITING_THREAD.get() {
        Some(&exiting) if exiting != thread::current().id() => Err(PySystemExit::new_err(())),
        _ => Ok(()),
    }
}
