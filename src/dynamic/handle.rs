//! Refuses the use of a handle after `close`, in a forked child and in a callback.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use metricdb_wal::Process;
use parking_lot::Mutex;

use super::HandleError;
use crate::{Error, Result};

thread_local! {
    static IN_CALLBACK: Cell<bool> = const { Cell::new(false) };
}

/// Runs a user's metric, filter or progress function, which must not unwind. Meanwhile all handles
/// refuse this thread, since it could wait for a lock that its own caller holds.
pub fn callback<T>(call: impl FnOnce() -> T) -> T {
    let outer = IN_CALLBACK.replace(true);
    let outcome = call();
    IN_CALLBACK.set(outer);
    outcome
}

/// A value that can be used only while its session is open.
pub(super) struct Handle<T> {
    /// Taken only when this is dropped.
    value: Option<T>,
    session: Arc<SessionState>,
}

/// Holds a snapshot, cursor or transaction. Closing the session empties it, so that a handle that
/// outlives the database keeps no lock and no mapping.
pub(super) type Slot<T> = Handle<Arc<Mutex<Option<T>>>>;

struct SessionState {
    process: Process,
    closed: AtomicBool,
    slots: Mutex<Vec<Weak<dyn Release>>>,
}

trait Release: Send + Sync {
    fn release(&self);
}

impl<T: Send> Release for Mutex<Option<T>> {
    fn release(&self) {
        self.lock().take();
    }
}

impl<T> Handle<T> {
    /// The first handle of a new session.
    pub(super) fn new(value: T) -> Self {
        let (process, closed) = (Process::current(), false.into());
        let session = Arc::new(SessionState { process, closed, slots: Mutex::default() });
        Self { value: Some(value), session }
    }

    /// Another handle of the same session.
    pub(super) fn sibling<U>(&self, value: U) -> Handle<U> {
        Handle { value: Some(value), session: Arc::clone(&self.session) }
    }

    /// A slot of the same session.
    pub(super) fn slot<U: Send + 'static>(&self, value: U) -> Slot<U> {
        let mut slots = self.session.slots.lock();
        let slot = Arc::new(Mutex::new(self.is_open().then_some(value)));
        // Pruning only when the list is full keeps the cost of a slot constant.
        if slots.len() == slots.capacity() {
            slots.retain(|slot| slot.strong_count() > 0);
            let live = slots.len();
            slots.reserve(live);
        }
        slots.push(Arc::<Mutex<Option<U>>>::downgrade(&slot));
        self.sibling(slot)
    }

    pub(super) fn get(&self) -> Result<&T> {
        match &self.value {
            _ if IN_CALLBACK.get() => Err(HandleError::InCallback.into()),
            _ if !self.session.process.is_current() => Err(HandleError::Forked.into()),
            value => value.as_ref().filter(|_| self.is_open()).ok_or(Error::Closed),
        }
    }

    /// False if the session is closed, or belongs to the parent process.
    pub(super) fn is_open(&self) -> bool {
        !self.session.closed.load(Ordering::Acquire) && self.session.process.is_current()
    }

    /// Ends the session and empties its slots, which waits for the calls that are using them.
    pub(super) fn close_session(&self) {
        self.session.closed.store(true, Ordering::Release);
        let slots = std::mem::take(&mut *self.session.slots.lock());
        slots.iter().filter_map(Weak::upgrade).for_each(|slot| slot.release());
    }
}

impl<T> Drop for Handle<T> {
    fn drop(&mut self) {
        // In a forked child, a rollback would change the parent's file. The parent's other threads
        // may also have held locks at the fork that nothing will ever release.
        if !self.session.process.is_current() {
            std::mem::forget(self.value.take());
        }
    }
}
