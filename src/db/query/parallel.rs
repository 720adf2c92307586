//! Spreads queries over threads.
//!
//! The threads live only as long as the call, so nothing is left running in a process that forks.

use std::num::NonZero;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use crate::Result;
use crate::db::progress::Meter;

/// The most queries that share one pass over the pages. Their state must stay in the CPU's cache.
pub(super) const QUERIES_PER_PASS: usize = 256;

/// `requested`, or the number of cores for zero.
pub(super) fn thread_count(requested: usize) -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));
    if requested == 0 { *CORES } else { requested }
}

/// Equal chunks of at most `most` items, as many for each thread.
pub(super) fn split_evenly<T>(items: &[T], threads: usize, most: usize) -> Vec<&[T]> {
    let threads = thread_count(threads).clamp(1, items.len().max(1));
    let count = items.len().div_ceil(most).next_multiple_of(threads).max(1);
    items.chunks(items.len().div_ceil(count).max(1)).collect()
}

/// Calls `work` on equal chunks of `items`, and returns its results in the items' order.
///
/// The calling thread works too, and is the only one that reports progress.
pub(super) fn map_chunks<T: Sync, R: Send>(
    items: &[T],
    threads: usize,
    meter: &mut Meter,
    work: impl Fn(&[T]) -> Result<Vec<R>> + Sync,
) -> Result<Vec<R>> {
    let chunks = split_evenly(items, threads, QUERIES_PER_PASS);
    let results = map_each(&chunks, threads, &mut |items| meter.advance(items as u64), work)?;
    Ok(results.into_iter().flatten().collect())
}

/// Calls `work` on each chunk, and returns its results in the chunks' order.
///
/// Between its own chunks, the calling thread tells `report` how many more items are finished.
pub(super) fn map_each<T: Sync, R: Send>(
    chunks: &[&[T]],
    threads: usize,
    report: &mut dyn FnMut(usize) -> Result<()>,
    work: impl Fn(&[T]) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let threads = thread_count(threads).min(chunks.len());
    let (next, finished) = (AtomicUsize::new(0), AtomicUsize::new(0));

    let take_chunks = |after_each: &mut dyn FnMut() -> Result<()>| {
        let _stop_the_others = Exhaust { next: &next, end: chunks.len() };
        let mut results = Vec::new();
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(chunk) = chunks.get(index) else { return Ok(results) };
            results.push((index, work(chunk)?));
            finished.fetch_add(chunk.len(), Ordering::Relaxed);
            after_each()?;
        }
    };
    let mut report = || report(finished.swap(0, Ordering::Relaxed));

    let mut results = thread::scope(|scope| {
        // A thread that the system refuses only leaves more for the others.
        let spawn =
            |_| thread::Builder::new().spawn_scoped(scope, || take_chunks(&mut || Ok(()))).ok();
        let helpers: Vec<_> = (1..threads).filter_map(spawn).collect();
        let mut outcomes = vec![take_chunks(&mut report)];
        for helper in helpers {
            outcomes.push(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        outcomes.into_iter().collect::<Result<Vec<_>>>()
    })?
    .into_iter()
    .flatten()
    .collect::<Vec<_>>();
    report()?;
    results.sort_unstable_by_key(|(index, _)| *index);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

/// Leaves no chunk to take once a thread stops, whether it finished, failed or panicked.
struct Exhaust<'a> {
    next: &'a AtomicUsize,
    end: usize,
}

impl Drop for Exhaust<'_> {
    fn drop(&mut self) {
        self.next.fetch_max(self.end, Ordering::Relaxed);
    }
}
