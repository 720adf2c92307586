//! Progress reports and cancellation for long work.

use std::cell::RefCell;
use std::fmt;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crate::watch::Watch;
use crate::{Error, Result};

/// How far a long operation has come, in units of its own: records, queries or pages.
///
/// A callback that receives it runs on the caller's thread. Returning [`ControlFlow::Break`] ends
/// the operation with [`Error::Cancelled`], and nothing is changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    done: u64,
    total: u64,
}

impl Progress {
    /// The units finished.
    pub fn done(&self) -> u64 {
        self.done
    }

    /// The units in all.
    pub fn total(&self) -> u64 {
        self.total
    }
}

type Callback<'a> = Box<dyn FnMut(Progress) -> ControlFlow<()> + 'a>;

/// Adds up finished work and tells the user's callback, if there is one.
#[derive(Default)]
pub(super) struct Meter<'a> {
    callback: Option<Callback<'a>>,
    done: u64,
    total: u64,
}

impl<'a> Meter<'a> {
    pub(super) fn new(callback: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        Self { callback: Some(Box::new(callback)), done: 0, total: 0 }
    }

    /// Announces `units` more of work.
    pub(super) fn add_total(&mut self, units: u64) {
        self.total = self.total.saturating_add(units);
    }

    /// Counts `units` as finished. Zero only gives the user a chance to cancel.
    pub(super) fn advance(&mut self, units: u64) -> Result<()> {
        self.done = self.done.saturating_add(units).min(self.total);
        let progress = Progress { done: self.done, total: self.total };
        match self.callback.as_mut().map(|callback| callback(progress)) {
            Some(ControlFlow::Break(())) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}

/// When the user wants a query to stop.
#[derive(Default)]
pub(super) struct StopRules<'a> {
    pub(super) timeout: Option<Duration>,
    pub(super) cancel_if: Option<Box<dyn Fn() -> bool + Send + Sync + 'a>>,
}

impl StopRules<'_> {
    /// Starts the clock, and runs `work` under a watch that applies these rules and feeds `meter`.
    pub(super) fn run<T>(&self, meter: Meter, work: impl FnOnce(&Watch) -> Result<T>) -> Result<T> {
        if self.timeout.is_none() && self.cancel_if.is_none() && meter.callback.is_none() {
            return work(&Watch::idle());
        }
        let deadline = self.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let check = || {
            if self.cancel_if.as_ref().is_some_and(|is_cancelled| is_cancelled()) {
                return Err(Error::Cancelled);
            }
            let is_late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
            if is_late { Err(Error::TimedOut) } else { Ok(()) }
        };
        check()?;
        let meter = RefCell::new(meter);
        work(&Watch::new(&|units| check().and_then(|()| meter.borrow_mut().advance(units)), 1))
    }
}

type Work<'a, T> = Box<dyn FnOnce(&mut Meter) -> Result<T> + 'a>;

/// A long operation that starts when [`run`](Self::run) is called.
///
/// ```
/// use std::ops::ControlFlow;
/// # use metricdb::{Database, IndexKind, metric::Levenshtein};
/// # let db = Database::in_memory()?;
/// # db.collection("words", Levenshtein)?.insert("1", "colour", b"")?;
///
/// db.reindex("words", IndexKind::Dsc)
///     .progress(|progress| {
///         eprintln!("{} of {}", progress.done(), progress.total());
///         ControlFlow::Continue(())
///     })
///     .run()?;
/// # Ok::<(), metricdb::Error>(())
/// ```
#[must_use = "a task does nothing until it is run"]
pub struct Task<'a, T> {
    work: Work<'a, T>,
    meter: Meter<'a>,
}

impl<'a, T> Task<'a, T> {
    pub(super) fn new(work: impl FnOnce(&mut Meter) -> Result<T> + 'a) -> Self {
        Self { work: Box::new(work), meter: Meter::default() }
    }

    /// Reports to `callback`, which may cancel.
    pub fn progress(mut self, callback: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        self.meter = Meter::new(callback);
        self
    }

    /// Does the work.
    pub fn run(mut self) -> Result<T> {
        (self.work)(&mut self.meter)
    }
}

impl<T> fmt::Debug for Task<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Task").finish_non_exhaustive()
    }
}
