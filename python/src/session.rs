//! Refuses the use of the engine's handles after `close`, in a forked child and in a callback.

use std::process;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::prelude::*;

use crate::calls::in_callback;
use crate::errors::raised::{ClosedError, TransactionError};

/// One opening of a database, by one process.
struct Session {
    process: u32,
    closed: AtomicBool,
}

/// A handle of the engine that can be used only while its session is open.
pub(crate) struct SessionHandle<T> {
    /// Taken only when this is dropped.
    handle: Option<T>,
    session: Arc<Session>,
}

impl<T> SessionHandle<T> {
    /// The first handle of a new session.
    pub(crate) fn new(handle: T) -> Self {
        let session = Session { process: process::id(), closed: AtomicBool::new(false) };
        Self { handle: Some(handle), session: Arc::new(session) }
    }

    /// Another handle of the same session.
    pub(crate) fn sibling<U>(&self, handle: U) -> SessionHandle<U> {
        SessionHandle { handle: Some(handle), session: Arc::clone(&self.session) }
    }

    pub(crate) fn get(&self) -> PyResult<&T> {
        if in_callback() {
            // The callback could wait for a lock that its own caller holds.
            return Err(TransactionError::new_err(
                "a metric, filter or signal handler cannot use a database during another call",
            ));
        }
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
        let ended = self.session.closed.load(Ordering::Acquire) || self.is_inherited();
        self.handle.as_ref().filter(|_| !ended)
    }

    /// Whether this process is a forked child of the one that opened the database.
    fn is_inherited(&self) -> bool {
        self.session.process != process::id()
    }

    pub(crate) fn end_session(&self) {
        self.session.closed.store(true, Ordering::Release);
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
