//! Spreads queries over threads.
//!
//! The threads live only as long as the call, so nothing is left running in a process that forks.

use std::num::NonZero;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

use parking_lot::Mutex;

use crate::watch::{REPORT_INTERVAL, Watch};
use crate::{Error, Result};

/// The most queries that share one pass over the pages. Their state must stay in the CPU's cache.
pub(super) const QUERIES_PER_PASS: usize = 256;

/// `requested`, or the number of cores for zero.
pub(super) fn thread_count(requested: usize) -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));
    if requested == 0 { *CORES } else { requested }
}

/// Equal chunks of at most `max` items, as many for each thread.
pub(super) fn split_evenly<T>(items: &[T], threads: usize, max: usize) -> Vec<&[T]> {
    let threads = thread_count(threads).clamp(1, items.len().max(1));
    let count = items.len().div_ceil(max).next_multiple_of(threads).max(1);
    items.chunks(items.len().div_ceil(count).max(1)).collect()
}

/// Calls `work` on each chunk, with its thread's watch, and returns the results in the chunks' order.
///
/// The calling thread works too, and passes the reports of all threads on to `watch`. The first
/// error or panic stops them all.
pub(super) fn map_each<T: Sync, R: Send>(
    chunks: &[&[T]],
    threads: usize,
    watch: &Watch,
    work: impl Fn(&[T], &Watch) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let threads = thread_count(threads).min(chunks.len());
    let shared = &Shared::default();
    let take_chunks = &|report: &dyn Fn(u64) -> Result<()>| {
        let _guard = StopOnPanic(shared);
        let (watch, mut results) = (Watch::new(report, threads), Vec::new());
        while !shared.has_stopped.load(Relaxed) {
            let index = shared.next_chunk.fetch_add(1, Relaxed);
            let Some(chunk) = chunks.get(index) else { break };
            results.extend(shared.stop_on_error(work(chunk, &watch)).map(|result| (index, result)));
        }
        results
    };
    let report = |units| {
        shared.report(units)?;
        watch.advance(shared.finished.swap(0, Relaxed))
    };

    let mut results = thread::scope(|scope| {
        let _guard = StopOnPanic(shared);
        // Nothing is sent. The channel closes when the last helper ends.
        let (sender, helpers_ended) = mpsc::channel::<()>();
        // A thread that the system refuses only leaves more for the others.
        let spawn = |sender| {
            let help = move || {
                let _held = sender;
                take_chunks(&|units| shared.report(units))
            };
            thread::Builder::new().spawn_scoped(scope, help).ok()
        };
        let senders = std::iter::repeat_n(sender, threads.saturating_sub(1));
        let helpers: Vec<_> = senders.filter_map(spawn).collect();
        let mut results = take_chunks(&report);
        while helpers_ended.recv_timeout(REPORT_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            shared.stop_on_error(report(0));
        }
        for helper in helpers {
            results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    shared.first_error.lock().take().map_or_else(|| report(0), Err)?;
    results.sort_unstable_by_key(|(index, _)| *index);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

#[derive(Default)]
struct Shared {
    next_chunk: AtomicUsize,
    /// The units of work that are finished, and that the calling thread has yet to pass on.
    finished: AtomicU64,
    has_stopped: AtomicBool,
    first_error: Mutex<Option<Error>>,
}

impl Shared {
    fn report(&self, units: u64) -> Result<()> {
        self.finished.fetch_add(units, Relaxed);
        if self.has_stopped.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    fn stop_on_error<T>(&self, outcome: Result<T>) -> Option<T> {
        let stop = |error| {
            // The error goes first, so that it is not lost to those of the threads that it stops.
            self.first_error.lock().get_or_insert(error);
            self.has_stopped.store(true, Relaxed);
        };
        outcome.map_err(stop).ok()
    }
}

struct StopOnPanic<'a>(&'a Shared);

impl Drop for StopOnPanic<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.0.has_stopped.store(true, Relaxed);
        }
    }
}
