//! Calls from Python into the engine, and callbacks from the engine into Python.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::OnceLock;
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use metricdb::{Progress, dynamic};
use pyo3::exceptions::PySystemExit;
use pyo3::prelude::*;

use crate::errors::Outcome;

/// The time between checks for Ctrl-C. A check takes the GIL, which may mean waiting for another
/// thread.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// The thread that is shutting the interpreter down, once there is one.
static EXITING_THREAD: OnceLock<ThreadId> = OnceLock::new();

/// A Python function that takes the units done and the units in all.
pub(crate) type Reporter = Option<Py<PyAny>>;

/// Runs `work` without the GIL, and catches the exception of any [`callback`] within it.
pub(crate) fn without_gil<T: Send>(
    py: Python,
    work: impl FnOnce() -> Outcome<T> + Send,
) -> Outcome<T> {
    ensure_not_exiting()?;
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(work)));
    ensure_not_exiting()?;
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
