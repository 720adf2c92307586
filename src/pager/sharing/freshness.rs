//! Tells without a lock or a system call that a snapshot is still the latest commit.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::{Duration, Instant};

use super::SharedState;
use crate::pager::page::Version;

/// Stands for the published position while the handle has no shared state.
pub(crate) const NO_STATE: u64 = u64::MAX;

/// What a handle found when it last looked at its file.
///
/// A new commit shows in the shared state at once. The first log and a compaction show only in the
/// file's header and name, which a handle looks at once in each poll interval. Writers wait that
/// long after either before they commit.
pub(crate) struct Freshness {
    opened_at: Instant,
    interval: Duration,
    /// The time of the last rename. Times are in nanoseconds after `opened_at`.
    renamed_at: AtomicU64,
    valid_until: AtomicU64,
    published: AtomicU64,
    newest: AtomicU64,
}

impl Freshness {
    pub(crate) fn new(interval: Duration) -> Self {
        let [renamed_at, valid_until, published, newest] = [0, 0, NO_STATE, 0].map(AtomicU64::new);
        Self { opened_at: Instant::now(), interval, renamed_at, valid_until, published, newest }
    }

    #[inline]
    pub(crate) fn is_latest(&self, version: Version, state: Option<&SharedState>) -> bool {
        // `newest` is read last, because it is written first.
        self.is_valid()
            && state.map_or(NO_STATE, SharedState::latest) == self.published.load(Acquire)
            && version >= self.newest.load(Acquire)
    }

    /// Whether the last look at the file's name still counts.
    #[inline]
    pub(crate) fn is_valid(&self) -> bool {
        self.now() < self.valid_until.load(Acquire)
    }

    #[inline]
    pub(crate) fn now(&self) -> u64 {
        self.opened_at.elapsed().as_nanos() as u64
    }

    pub(crate) fn set_newest(&self, version: Version) {
        self.newest.store(version, Release);
    }

    pub(crate) fn set_published(&self, published: u64) {
        self.published.store(published, Release);
    }

    /// `looked_at` is a time before the look began.
    pub(crate) fn renew(&self, looked_at: u64) {
        self.valid_until.store(looked_at + self.interval.as_nanos() as u64, Release);
    }

    pub(crate) fn note_renamed(&self) {
        self.renamed_at.store(self.now(), Release);
    }

    /// How much longer another handle may believe that an earlier file has this one's name.
    pub(crate) fn until_name_is_seen(&self) -> Duration {
        self.interval
            .saturating_sub(Duration::from_nanos(self.now() - self.renamed_at.load(Acquire)))
    }

    pub(crate) fn expire(&self) {
        self.valid_until.store(0, Release);
    }
}
