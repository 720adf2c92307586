//! Waiting for other handles.
//!
//! Shared writers queue by ticket. A ticket is a lock, so a waiter that dies leaves the queue.

use std::time::{Duration, Instant};

use super::{CLEANUP, HandleLocks, LockGuard, QUEUE, RANGE, TURN};
use crate::pager::sync::sleep;
use crate::{Error, Result};

const MIN_PAUSE: Duration = Duration::from_micros(10);
const MAX_PAUSE: Duration = Duration::from_millis(2);
/// If the turn stays free for this long, the waiters ahead are stopped, and may be passed.
const STALL_TIMEOUT: Duration = Duration::from_millis(100);
/// Removing the shared state takes a few calls, so only a stopped process takes this long.
const CLEANUP_TIMEOUT: Duration = Duration::from_secs(30);

/// Pauses that grow with the time spent waiting, because no call waits for a lock with a timeout.
pub(crate) struct Backoff {
    start: Instant,
    timeout: Duration,
}

impl Backoff {
    pub(crate) fn new(timeout: Duration) -> Self {
        Self { start: Instant::now(), timeout }
    }

    /// Sleeps for a moment, unless the time is up. Says whether it did.
    pub(crate) fn pause(&self) -> bool {
        let waited = self.start.elapsed();
        if waited < self.timeout {
            sleep((waited / 16).clamp(MIN_PAUSE, MAX_PAUSE));
        }
        waited < self.timeout
    }
}

impl HandleLocks {
    /// The right to write, if it is free, whoever else waits for it.
    pub(crate) fn try_take_turn(&self) -> Result<Option<LockGuard>> {
        self.try_hold_alone(TURN)
    }

    /// The right to write, after all who asked earlier.
    pub(crate) fn wait_for_turn(&self, backoff: &Backoff) -> Result<LockGuard> {
        let last = self.all_locked(QUEUE..QUEUE + RANGE)?.into_iter().max();
        if last.is_none()
            && let Some(turn) = self.try_take_turn()?
        {
            return Ok(turn);
        }
        let ticket = last.map_or(QUEUE, |last| last + 1);
        let _ticket = self.hold(ticket)?;
        let mut last_seen_taken = Instant::now();
        loop {
            let is_first = !self.is_locked(QUEUE..ticket)?;
            if !is_first && self.is_locked(TURN..TURN + 1)? {
                last_seen_taken = Instant::now();
            } else if (is_first || last_seen_taken.elapsed() > STALL_TIMEOUT)
                && let Some(turn) = self.try_take_turn()?
            {
                return Ok(turn);
            }
            self.pause(backoff)?;
        }
    }

    /// Lets a handle that left before this one came finish removing the shared state.
    pub(crate) fn wait_for_cleanup(&self) -> Result<()> {
        let backoff = Backoff::new(CLEANUP_TIMEOUT);
        while self.is_locked(CLEANUP..CLEANUP + 1)? {
            self.pause(&backoff)?;
        }
        Ok(())
    }

    fn pause(&self, backoff: &Backoff) -> Result<()> {
        if backoff.pause() {
            return Ok(());
        }
        Err(Error::Busy { path: self.main.location.path.clone(), timeout: backoff.timeout })
    }
}
