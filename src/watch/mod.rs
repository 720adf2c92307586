//! Stops a query that is cancelled, out of time or out of memory.
//!
//! Each thread of a query has a [`Watch`], and tells it of the work done and the memory taken. Most
//! such calls only change a counter. A check runs when a counter says that one is due.

mod free_memory;

use std::cell::Cell;
use std::time::{Duration, Instant};

use crate::{Error, Result};

/// The time between reports, unless work is finished sooner.
pub(crate) const REPORT_INTERVAL: Duration = Duration::from_millis(5);
/// The most work between two readings of the clock. It takes about 0.1 ms.
pub(crate) const MAX_STRIDE: usize = 1 << 17;
/// A stride that takes longer is shortened, since the cost of its work was underestimated.
const MAX_STRIDE_TIME: Duration = Duration::from_millis(1);
/// The most items that are sorted in one go, which takes a few milliseconds.
pub(crate) const SORTED_AT_ONCE: usize = 1 << 17;

/// The bytes that a query may take between two checks of the free memory.
const MEMORY_STEP: usize = 8 << 20;

/// Takes the number of queries or records finished since its last call, and fails to stop the work.
type Report<'a> = &'a dyn Fn(u64) -> Result<()>;

pub(crate) struct Watch<'a> {
    report: Option<(Report<'a>, Cell<Times>)>,
    /// The work that may be done before the clock is read again.
    credit: Cell<isize>,
    stride: Cell<usize>,
    /// How many threads take memory as this one does.
    threads: usize,
    /// The bytes that those threads have taken, and how many of them the last check covered.
    allocated: Cell<usize>,
    checked: Cell<usize>,
}

#[derive(Clone, Copy)]
struct Times {
    last_reading: Instant,
    last_report: Instant,
}

impl<'a> Watch<'a> {
    /// A watch for work that only a lack of memory can stop.
    #[inline]
    pub(crate) fn idle() -> Self {
        let (stride, allocated, checked) = Default::default();
        Self { report: None, credit: Cell::new(isize::MAX), stride, threads: 1, allocated, checked }
    }

    /// A watch for one of `threads` threads that share some work.
    pub(crate) fn new(report: Report<'a>, threads: usize) -> Self {
        let now = Instant::now();
        let times = Cell::new(Times { last_reading: now, last_report: now });
        Self { report: Some((report, times)), credit: Cell::new(0), threads, ..Self::idle() }
    }

    /// Reports queries or records as finished. Zero only gives the user a chance to cancel.
    pub(crate) fn advance(&self, finished: u64) -> Result<()> {
        self.report.as_ref().map_or(Ok(()), |(report, _)| report(finished))
    }

    /// Counts `work`, in rough nanoseconds, and fails if the query must stop.
    #[inline]
    pub(crate) fn spend(&self, work: usize) -> Result<()> {
        self.owe(work);
        if self.credit.get() < 0 { self.read_clock() } else { Ok(()) }
    }

    /// Like `spend`, but leaves the check to the next call of that.
    #[inline]
    pub(crate) fn owe(&self, work: usize) {
        self.credit.set(self.credit.get().wrapping_sub_unsigned(work));
    }

    #[cold]
    fn read_clock(&self) -> Result<()> {
        let Some((report, times)) = &self.report else {
            self.credit.set(isize::MAX);
            return Ok(());
        };
        let (now, Times { last_reading, last_report }) = (Instant::now(), times.get());
        let is_slow = now - last_reading > MAX_STRIDE_TIME;
        let stride = if is_slow { self.stride.get() / 8 } else { self.stride.get() * 4 + 1024 };
        self.stride.set(stride.min(MAX_STRIDE));
        self.credit.set(self.stride.get().cast_signed());
        let is_due = now - last_report >= REPORT_INTERVAL;
        times.set(Times { last_reading: now, last_report: if is_due { now } else { last_report } });
        if is_due { report(0) } else { Ok(()) }
    }

    /// Counts `bytes` that an answer is about to take, and fails if they are not to be had.
    ///
    /// A failed allocation aborts the process, and so does a system that has promised more memory
    /// than it has. So the answer must stop growing while there is still room.
    #[inline]
    pub(crate) fn allocate(&self, bytes: usize) -> Result<()> {
        let allocated = self.allocated.get().saturating_add(bytes.saturating_mul(self.threads));
        self.allocated.set(allocated);
        if allocated - self.checked.get() < MEMORY_STEP {
            return Ok(());
        }
        self.checked.set(allocated);
        if free_memory::has_room(bytes, allocated) { Ok(()) } else { Err(Error::OutOfMemory) }
    }

    /// `Vec::reserve` for a part of an answer.
    #[inline]
    pub(crate) fn reserve<T>(&self, items: &mut Vec<T>, more: usize) -> Result<()> {
        if more <= items.capacity() - items.len() {
            return Ok(());
        }
        self.allocate(more.max(items.capacity()).saturating_mul(size_of::<T>()))?;
        items.try_reserve(more).map_err(|_| Error::OutOfMemory)
    }

    /// `sort_unstable` in steps, between which the query may stop.
    pub(crate) fn sort<T: Ord>(&self, items: &mut [T]) -> Result<()> {
        self.spend(items.len() * 16)?;
        if items.len() <= SORTED_AT_ONCE {
            items.sort_unstable();
            return Ok(());
        }
        let (lower, _, upper) = items.select_nth_unstable(items.len() / 2);
        self.sort(lower).and_then(|()| self.sort(upper))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_sort_in_steps_equals_one_in_one_go() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut items: Vec<_> = (0..3 * SORTED_AT_ONCE).map(|_| random.u16(..)).collect();
        let mut expected = items.clone();
        expected.sort_unstable();
        Watch::idle().sort(&mut items).unwrap();
        assert!(items == expected);
    }
}
