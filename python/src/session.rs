//! Refuses the use of the engine's handles after `close`, in a forked child and in a callback.

use std::process;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use pyo3::prelude::*;

use crate::calls::{ensure_not_exiting, in_callback};
use crate::errors::raised::{ClosedError, TransactionError};

/// One opening of a database, by one process.
pub(crate) struct Session {
    process: u32,
    closed: AtomicBool,
    slots: Mutex<Vec<Weak<dyn Release>>>,
}

impl Session {
    pub(crate) fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Acquire)
    }

    /// Ends the session and empties its slots. It may wait for a callback, so release the GIL first.
    pub(crate) fn close(&self) {
        self.closed.store(true, Ordering::Release);
        let slots = std::mem::take(&mut *self.slots.lock());
        slots.iter().filter_map(Weak::upgrade).for_each(|slot| slot.release());
    }
}

/// Holds a snapshot, cursor or transaction. Closing the session empties it, so that a Python object
/// that outlives the database keeps no lock and no mapping.
pub(crate) type Slot<T> = SessionHandle<Arc<Mutex<Option<T>>>>;

trait Release: Send + Sync {
    fn release(&self);
}

impl<T: Send> Release for Mutex<Option<T>> {
    fn release(&self) {
        self.lock().take();
    }
}

/// A handle of the engine that can be used only while its session is open.
pub(crate) struct SessionHandle<T> {
    /// Taken only when this is dropped.
    handle: Option<T>,
    pub(crate) session: Arc<Session>,
}

impl<T> SessionHandle<T> {
    /// The first handle of a new session.
    pub(crate) fn new(handle: T) -> Self {
        let session =
            Session { process: process::id(), closed: false.into(), slots: Mutex::default() };
        Self { handle: Some(handle), session: Arc::new(session) }
    }

    /// Another handle of the same session.
    pub(crate) fn sibling<U>(&self, handle: U) -> SessionHandle<U> {
        SessionHandle { handle: Some(handle), session: Arc::clone(&self.session) }
    }

    /// A slot of the same session.
    pub(crate) fn slot<U: Send + 'static>(&self, handle: U) -> Slot<U> {
        let slot = Arc::new(Mutex::new(Some(handle)));
        let mut slots = self.session.slots.lock();
        // Pruning only when the list is full keeps the cost of a slot constant.
        if slots.len() == slots.capacity() {
            slots.retain(|slot| slot.strong_count() > 0);
            let live = slots.len();
            slots.reserve(live);
        }
        slots.push(Arc::<Mutex<Option<U>>>::downgrade(&slot));
        self.sibling(slot)
    }

    pub(crate) fn get(&self) -> PyResult<&T> {
        if in_callback() {
            // The callback could wait for a lock that its own caller holds.
            return Err(TransactionError::new_err(
                "a metric, filter, progress function or signal handler cannot use a database \
                 during another call",
            ));
        }
        ensure_not_exiting()?;
        self.if_open().ok_or_else(|| {
            ClosedError::new_err(if self.is_inherited() {
                "the database was opened before this process was forked; open it again here"
            } else {
                "the database is closed"
            })
        })
    }

    /// The handle, or `None` if the session is closed or belongs to the parent process.
    pub(crate) fn if_open(&self) -> Option<&T> {
        let ended = self.session.is_closed() || self.is_inherited();
        self.handle.as_ref().filter(|_| !ended)
    }

    /// Whether this process is a forked child of the one that opened the database.
    fn is_inherited(&self) -> bool {
        self.session.process != process::id()
    }
}

impl<T> Drop for SessionHandle<T> {
    fn drop(&mut self) {
        // A rollback here would change the parent's file, and the parent's other threads may have
        // held locks at the fork that nothing will ever release.
        if self.is_inherited() {
            std::mem::forget(self.handle.take());
        }
    }
}
