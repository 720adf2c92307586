//! Calls from Python into the engine, and callbacks from the engine into Python.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::{Duration, Instant};

use metricdb::Progress;
use pyo3::prelude::*;

use crate::errors::Outcome;

/// The time between checks for Ctrl-C. A check takes the GIL, which may mean waiting for another thread.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

thread_local! {
    static IN_CALLBACK: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` without the GIL, and catches the exception of any [`callback`] within it.
pub(crate) fn without_gil<T: Send>(
    py: Python,
    work: impl FnOnce() -> Outcome<T> + Send,
) -> Outcome<T> {
    py.detach(|| catch_unwind(AssertUnwindSafe(work))).unwrap_or_else(|payload| {
        match payload.downcast::<PyErr>() {
            Ok(exception) => Err((*exception).into()),
            Err(panic) => resume_unwind(panic),
        }
    })
}

/// Runs Python code for a metric or a filter, which have no way to return an error.
///
/// An exception unwinds as a panic. The engine stops its work and passes the panic to the calling
/// thread, where [`without_gil`] turns it back into the exception.
pub(crate) fn callback<T>(call: impl FnOnce(Python) -> PyResult<T>) -> T {
    with_gil(call).unwrap_or_else(|exception| resume_unwind(Box::new(exception)))
}

/// Whether this thread is running Python code in the middle of a call into the engine.
pub(crate) fn in_callback() -> bool {
    IN_CALLBACK.get()
}

fn with_gil<T>(call: impl FnOnce(Python) -> PyResult<T>) -> PyResult<T> {
    IN_CALLBACK.set(true);
    let outcome = Python::attach(call);
    IN_CALLBACK.set(false);
    outcome
}

/// Gives `work` a progress callback that cancels it when a signal handler raises, as Ctrl-C's does.
pub(crate) fn interruptible<T>(
    work: impl FnOnce(&mut dyn FnMut(Progress) -> ControlFlow<()>) -> metricdb::Result<T>,
) -> Outcome<T> {
    let (mut last_check, mut interruption) = (Instant::now(), None);
    let outcome = work(&mut |_| {
        if interruption.is_none() && last_check.elapsed() >= SIGNAL_INTERVAL {
            interruption = with_gil(|py| py.check_signals()).err();
            last_check = Instant::now();
        }
        if interruption.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    interruption.map_or_else(|| Ok(outcome?), |exception| Err(exception.into()))
}
